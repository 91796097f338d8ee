#!/usr/bin/env bash
# Launches islands across four hosts, each a network namespace with a name and a disk of its own.
# Usage: hosts.sh ADIOS MPIRUN JOB_FILES
set -euo pipefail
self=$(readlink -f "$0")

# As mpirun's stand-in for ssh: agent HOST COMMAND...
if [[ $1 == agent ]]; then
  [[ -e /run/netns/$2 ]] || { echo "cannot reach $2" >&2 && exit 255; }
  exec ip netns exec "$2" unshare --uts "$self" on-host "${@:2}"
elif [[ $1 == on-host ]]; then
  hostname "$2"
  mount --bind "/run/disks/$2" /run/local
  # As on Debian, a host's own name stands for loopback.
  mount --bind "/run/disks/$2.hosts" /etc/hosts
  exec bash -c "${*:3}"
elif [[ $1 != inside ]]; then
  # When the first process of a PID namespace ends, so does all else, and every mount and link.
  apart=(unshare --user --map-root-user --net --uts --pid --mount-proc --kill-child)
  if ! PATH=$PATH:/usr/sbin "${apart[@]}" bash -c 'ip link add type bridge && ip link add type veth'; then
    echo "skipped: cannot make namespaces with a bridge between them"
    exit 77
  fi
  PATH=$PATH:/usr/sbin exec setsid --wait timeout --signal=KILL 240 "${apart[@]}" "$self" inside "$@"
fi

adios=$2 mpirun=$3 job_files=$4
trap 'echo "failed at line $LINENO"; tail -n 30 /run/*/island/launch.log' ERR
unset "${!ADIOS_@}" "${!SLURM_@}" "${!PBS_@}" "${!OMPI_@}"
mount -t tmpfs tmpfs /run
mkdir /run/{local,shared,tmp}
export TMPDIR=/run/tmp OMPI_MCA_plm_rsh_agent="$self agent" OMPI_MCA_plm_rsh_no_tree_spawn=1
export OMPI_MCA_pml=ob1 OMPI_MCA_btl=self,tcp OMPI_MCA_mpi_yield_when_idle=1

hostname login
ip link set lo up
ip link add switch up type bridge
ip address add 10.77.0.100/24 dev switch
printf '127.0.0.1 localhost\n10.77.0.100 login\n' >/run/hosts
for n in 1 2 3 4; do
  ip netns add "node$n"
  ip link add "port$n" up master switch type veth peer eth0 netns "node$n"
  ip -n "node$n" address add "10.77.0.$n/24" dev eth0
  ip -n "node$n" link set eth0 up
  ip -n "node$n" link set lo up
  mkdir -p "/run/disks/node$n"
  printf '127.0.0.1 localhost\n127.0.1.1 node%s\n' "$n" >"/run/disks/node$n.hosts"
  echo "10.77.0.$n node$n" >>/run/hosts
done
mount --bind /run/hosts /etc/hosts
head -c 6M /dev/urandom >/run/data

await() {
  local deadline=$((SECONDS + 30))
  until "$@"; do
    ((SECONDS < deadline))
    sleep 0.05
  done
}
none_runs() { ! grep -qsxE 'ad_serv|ad_supervisor|orted' /proc/[0-9]*/comm; }
serving() { [[ $("$adios" status | awk '$3 == "up" { sub(/:.*/, "", $2); print $2 }' | xargs) == "$*" ]]; }
pid_of() { "$adios" status | awk -v name="$1" '$1 == name { print $4 }'; }
data_is_there() { "$adios" cat adios:/data | cmp - /run/data; }
down() { "$adios" down --force && await none_runs; }
# launch FOLDER "HOST..." OPTION...
launch() {
  local exports
  tr ' ' '\n' <<<"$2" >/run/hostfile
  exports=$("$adios" launch "$1" --hostfile /run/hostfile "${@:3}") && eval "$exports"
}
# refused PATTERN, and the arguments of launch
refused() {
  if launch "${@:2}" 2>/run/error; then return 1; fi
  grep -E "$1" /run/error || { cat /run/error && false; }
  await none_runs
}
set -E

echo "== local disks, from a host that is not one of them"
launch /run/local/island "node1 node2 node3 node4"
serving 10.77.0.{1,2,3,4}
[[ $(cd /run/disks && echo */island/s*) == "node1/island/s1 node2/island/s2 node3/island/s3 node4/island/s4" ]]
"$adios" cp /run/data adios:/data
"$self" agent node3 "$adios" --conf /run/local/island cat adios:/data | cmp - /run/data

echo "== a killed server comes back"
killed=$(pid_of s2)
kill -9 "$killed"
is_back() { [[ $(pid_of s2) != "$killed" ]] && serving 10.77.0.{1,2,3,4}; }
await is_back
data_is_there
down

echo "== a host that is missing, unreachable or holds another island is named"
refused 'server s4, which last ran on 10.77.0.4' /run/local/island "node1 node2 node3"
refused 'node5' /run/local/island "node1 node2 node3 node5"
mkdir -p /run/disks/node{1,2}/other
(umask 077 && for n in 1 2; do echo "the key of island number $n" >"/run/disks/node$n/other/island.key"; done)
refused 'hosts node1 and node2 hold different islands' /run/local/other "node1 node2"
touch /run/disks/node3/blocked
refused 'host node3: /run/local/blocked' /run/local/blocked "node1 node3"

echo "== another order, two disks swapped, and no copy of the island file here"
rm -r /run/local/island
mv /run/disks/node1/island /run/disks/swapped
mv /run/disks/node2/island /run/disks/node1/
mv /run/disks/swapped /run/disks/node2/island
launch /run/local/island "node4 node1 node3 node2"
serving 10.77.0.{2,1,3,4}
data_is_there

echo "== the others go on when a host is lost"
mapfile -t lost < <(ip netns pids node4)
kill -9 "${lost[@]}"
unsupervised() { ! grep -qsx ad_supervisor /proc/[0-9]*/comm; }
await unsupervised
serving 10.77.0.{2,1,3}
"$adios" mkdir adios:/without-node4
down

echo "== a shared folder, taken over by other hosts"
launch /run/shared/island "node1 node2" --servers 3
serving 10.77.0.{1,2,1}
"$adios" cp /run/data adios:/data
down
launch /run/shared/island "node4 node3 node2"
serving 10.77.0.{4,2,3}
data_is_there
down

echo "== more hosts than servers, with the data on the last"
launch /run/local/small "node3" --servers 2
down
launch /run/local/small "node1 node2 node3"
serving 10.77.0.{3,3}
down

echo "== ranks that serve, on local disks"
job() {
  ADIOS_TRANSPORT=mpi "$mpirun" --allow-run-as-root --bind-to none -x ADIOS_TRANSPORT -H "$1" "$job_files" /run/local/job "${@:2}"
}
job node1,node2,node3,node4 sscc write | grep 'write: done on 2 ranks'
job node3,node2,node1 cbs read | grep 'read: done on 2 ranks'

echo "== the job script, in an allocation as Slurm describes it"
mkdir /run/input
cp /run/data /run/input/
PATH=${adios%/*}:${mpirun%/*}:$PATH ISLAND_DISK=/run/local OMPI_MCA_plm=rsh \
  OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_hwloc_base_binding_policy=none \
  SLURM_JOB_ID=7 SLURM_JOBID=7 SLURM_NODELIST='node[2-4]' SLURM_TASKS_PER_NODE='2(x3)' \
  "${self%/*}/../../examples/slurm_job.sh" /run/input /run/output \
  bash -c "$adios cp adios:/in/data adios:/out/\$HOSTNAME-\$OMPI_COMM_WORLD_RANK" 2>&1 | tee /run/said
grep -q '3 servers up on 3 hosts' /run/said
for result in node2-{0,1} node3-{2,3} node4-{4,5}; do cmp /run/data "/run/output/$result"; done
[[ -z $(find /run/disks -name island-7) ]]
await none_runs
