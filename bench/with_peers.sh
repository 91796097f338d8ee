#!/usr/bin/env bash
# with_peers.sh ADIOS bench [ARGUMENT...]
#
# Starts GlusterFS and MooseFS, as installed from Debian's packages, and runs the benchmark with their
# mounts as its peers. Needs root.
#
# All of it runs in new namespaces. The network has only a loopback device, so the daemons reach
# nobody. When the first process there ends, the kernel ends the others and drops their mounts.
set -euo pipefail
PATH=$PATH:/usr/sbin:/sbin

# Both refuse 127.x.x.x for a server, so the loopback device gets these too.
readonly NET=10.0.1
readonly HOST=$NET.100
readonly SERVERS=(1 2 3 4)

die() {
  echo "with_peers: $*" >&2
  exit 1
}

await() {
  local deadline=$((SECONDS + 60))
  until "$@"; do
    ((SECONDS < deadline)) || die "gave up waiting for: $*"
    sleep 0.2
  done
}

# Stands a folder of ours in for one of the host's.
cover() {
  mkdir -p "$state/covers$1"
  mount --bind "$state/covers$1" "$1"
}

isolate() {
  local n
  ip link set lo up
  for n in "${SERVERS[@]}" 100; do ip address add "$NET.$n/32" dev lo; done
  printf '127.0.0.1 localhost\n%s %s\n' "$HOST" "$HOSTNAME" >"$state/hosts"
  mount --bind "$state/hosts" /etc/hosts
  cover /run
  cover /var/lib/glusterd
  cover /var/log/glusterfs
}

gluster_volume() {
  gluster --mode=script volume "$@"
}

bricks_serve() {
  (($(gluster_volume status "$1" --xml | grep -c '<status>1</status>') >= ${#SERVERS[@]}))
}

# NAME [LAYOUT...]. Shards spread one large file over the bricks. The two other options make O_DIRECT
# pass the client's caches but not the servers', as on our mount.
start_gluster_volume() {
  local name=$1
  gluster_volume create "$@" "${SERVERS[@]/#/$HOST:$state/$name-brick}" force
  gluster_volume set "$name" features.shard on
  gluster_volume set "$name" performance.strict-o-direct on
  gluster_volume set "$name" network.remote-dio on
  gluster_volume start "$name"
  await bricks_serve "$name"
  mkdir "$state/$name"
  glusterfs --volfile-server "$HOST" --volfile-id "$name" "$state/$name"
}

start_gluster() {
  mkdir -p /run/gluster
  glusterd
  await gluster_volume list
  start_gluster_volume gluster-1
  start_gluster_volume gluster-2 replica 2
}

# PROGRAM FOLDER SETTING... It runs at the priority of our servers.
start_moosefs_daemon() {
  printf '%s\n' "DATA_PATH = $2" 'WORKING_USER = root' 'WORKING_GROUP = root' 'NICE_LEVEL = 0' \
    'DISABLE_OOM_KILLER = 0' "${@:3}" >"$2/daemon.cfg"
  "$1" -c "$2/daemon.cfg" start
}

# Each chunk server reports the whole disk, once the master has taken it into service.
chunk_servers_serve() {
  local disk all
  disk=$(($(stat -f -c '%a * %S' "$state")))
  all=$(($(stat -f -c '%a * %S' "$state/moosefs")))
  ((all > disk * ${#SERVERS[@]} - disk / 2))
}

start_moosefs() {
  local n master=$state/moosefs-master folder
  mkdir "$master" "$state/moosefs"
  echo -n 'MFSM NEW' >"$master/metadata.mfs"
  echo "$NET.0/24 / rw,alldirs,admin,maproot=0" >"$master/exports"
  touch "$master/topology"
  start_moosefs_daemon mfsmaster "$master" "EXPORTS_FILENAME = $master/exports" \
    "TOPOLOGY_FILENAME = $master/topology"
  for n in "${SERVERS[@]}"; do
    folder=$state/moosefs-server$n
    mkdir -p "$folder/chunks"
    echo "$folder/chunks" >"$folder/disks"
    # Without the last setting, no sync ever reaches the disk.
    start_moosefs_daemon mfschunkserver "$folder" "HDD_CONF_FILENAME = $folder/disks" \
      "MASTER_HOST = $HOST" "BIND_HOST = $NET.$n" "CSSERV_LISTEN_HOST = $NET.$n" \
      'HDD_FSYNC_BEFORE_CLOSE = 1'
  done
  mfsmount "$state/moosefs" -H "$HOST" -o mfsnice=0,mfsallowoomkiller
  for n in 1 2; do
    mkdir "$state/moosefs/$n"
    mfssetgoal "$n" "$state/moosefs/$n"
    mfssettrashtime 0 "$state/moosefs/$n"
  done
  await chunk_servers_serve
}

takes_a_file() {
  timeout 30 dd if=/dev/zero of="$1/probe" count=1 conv=fsync status=none && rm "$1/probe"
}

start_peers() {
  local folder
  isolate
  start_gluster
  start_moosefs
  for folder in gluster-1 gluster-2 moosefs/1 moosefs/2; do
    await takes_a_file "$state/$folder"
  done
}

# The first process of the namespaces. It outlives the benchmark, to reap the servers of islands.
inside() {
  state=$1
  shift
  echo "with_peers: starting GlusterFS and MooseFS" >&2
  (start_peers) >"$state/start.log" 2>&1 &
  wait $! || die "the peers did not start:"$'\n'"$(tail "$state/start.log")"
  "$@" --dir "$state" \
    --peer "glusterfs=$state/gluster-1" --peer "moosefs=$state/moosefs/1" \
    --mirrored-peer "glusterfs=$state/gluster-2" --mirrored-peer "moosefs=$state/moosefs/2" &
  wait $!
}

take_down() {
  local first
  trap '' HUP INT TERM
  if [[ -n $keeper ]]; then
    # unshare returns only once its child, and so every process of the namespaces, has ended.
    first=$(ps -o pid= --ppid "$keeper") || first=$keeper
    kill -KILL "${first// /}" 2>/dev/null || true
    wait "$keeper" 2>/dev/null || true
  fi
  rm -rf --one-file-system "$state"
}

outside() {
  local word before='' parent=${TMPDIR:-/var/tmp} status=0
  (($# >= 2)) || die "usage: with_peers.sh ADIOS bench [ARGUMENT...]"
  ((EUID == 0)) || die "it needs root"
  for word in "$@"; do
    [[ $word != --existing ]] || die "a running island is out of reach from here; use --peer NAME=DIR"
    [[ $before != --dir ]] || parent=$word
    [[ $word != --dir=* ]] || parent=${word#--dir=}
    before=$word
  done
  parent=$(realpath -e -- "$parent")
  [[ $parent =~ ^[[:alnum:]/._-]+$ ]] || die "the peers take only letters, digits and /._- in: $parent"

  keeper=''
  state=$(mktemp -d -p "$parent" adios-peers-XXXXXX)
  trap take_down EXIT
  trap 'exit 129' HUP
  trap 'exit 130' INT
  trap 'exit 143' TERM
  setpriv --pdeathsig KILL unshare --net --mount --pid --mount-proc --kill-child \
    "$BASH" "${BASH_SOURCE[0]}" --inside "$state" "$@" &
  keeper=$!
  wait "$keeper" || status=$?
  keeper=''
  exit "$status"
}

if [[ ${1-} == --inside ]] && (($$ == 1)); then
  inside "${@:2}"
else
  outside "$@"
fi
