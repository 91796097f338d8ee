#!/usr/bin/env bash
# Runs the commands of docs/deploy.md as an ordinary user, on an awkward network, and checks what
# the page promises. Usage: follow_page.sh BUILD_FOLDER
# shellcheck disable=SC2029 # Commands for ssh are meant to expand here.
set -Eeuo pipefail
self=$(readlink -f "$0")
PATH=$PATH:/usr/sbin

if [[ $1 != inside ]]; then
  apart=(unshare --net --pid --mount-proc --kill-child)
  ((UID == 0)) || apart+=(--user --map-root-user --map-auto)
  if ! "${apart[@]}" bash -c 'ip link add type bridge && ip link add type veth &&
      ip address add fd77::1 dev lo && nft add table inet t && setpriv --reuid=1001 true'; then
    echo "SKIPPED: cannot make namespaces with several users, a bridge, IPv6 and nftables"
    exit 77
  fi
  exec timeout --signal=KILL 240 env -i "PATH=$PATH" "${apart[@]}" "$self" inside "$(readlink -f "$1")"
fi

# shellcheck source=tests/deploy/hosts.sh
source "${self%/*}/hosts.sh"
umask 022
make_world "$2" "${self%/*}/../.."
trap 'echo "failed at line $LINENO: $BASH_COMMAND"; tail -n 20 /opt/hosts/*/run/journal' ERR
readonly desk=/opt/hosts/desk/home/alice

step() { echo "== ${SECONDS}s: $*"; }

# blocks HEADING: the commands below that heading, with a zero byte after each block.
blocks() {
  awk -v heading="## $1" '/^## / { here = $0 == heading }
    here && /^```$/ && inside { inside = 0; printf "%c", 0 }
    inside { print }
    here && /^```sh$/ { inside = 1 }' /opt/deploy.md
}

# follow HEADING: each block is a login of its own. Even an && list that fails ends it.
follow() {
  local block all
  step "$1"
  mapfile -d '' all < <(blocks "$1")
  ((${#all[@]} > 0))
  for block in "${all[@]}"; do ssh desk "set -eo pipefail; ${block//|| break/|| exit}" </dev/null; done
  echo "$1" >>/opt/followed
}

await() {
  local deadline=$((SECONDS + 30))
  until "$@"; do
    ((SECONDS < deadline))
    sleep 0.05
  done
}

# refused HOST COMMAND...: it fails for want of servers, and prints no result.
refused() {
  local said printed=/opt/printed.$BASHPID
  if said=$(ssh "$@" 2>&1 >"$printed"); then return 1; fi
  echo "$said"
  [[ ! -s $printed && $said =~ majority|no\ (answer|connection|leader)|timed\ out ]]
}

logged() { grep -qs "$2" "/opt/hosts/$1/run/journal"; }
all_up() { [[ $(ssh desk adios status --json | grep -c '"up": true') == 3 ]]; }
service() { ssh "$1" sudo systemctl "${@:2}" "adios-server@$1"; }

# The model: $desk/kept holds each file whose write was acknowledged.
# keep NAME SIZE
keep() {
  head -c "$2" /dev/urandom >"$desk/new-$1"
  ssh desk adios cp --stripe 64k "new-$1" "adios:/alice/kept/$1"
  mv "$desk/new-$1" "$desk/kept/$1"
}
all_is_kept() {
  ssh "$1" "rm -rf kept-copy && sudo adios cp -r adios:/alice/kept kept-copy && sudo chown -R alice kept-copy"
  diff -r "$desk/kept" "/opt/hosts/$1/home/alice/kept-copy"
}
# Writes in the background while a command runs. No write may fail.
while_writing() {
  local writer
  touch /opt/writing
  (for ((n = 0; n < 100; ++n)); do
    keep "at-$SECONDS-$n" 200K
    [[ -e /opt/writing ]] || break
  done) &
  writer=$!
  "$@"
  rm /opt/writing
  wait "$writer"
}

step "four hosts"
make_host desk 100
for n in 1 2 3; do
  make_host "node$n" "$n"
  drop "node$n" firewall 'tcp flags & (syn | ack) == syn tcp dport != 7701'
done
drop desk firewall 'tcp flags & (syn | ack) == syn' 'udp dport 53'
# node1 knows itself as Debian does, node2 has only IPv6, and the first address of node3 is silent.
drop node3 no_ipv6 'meta nfproto ipv6 tcp dport 7701'
for host in desk node2 node3; do
  printf '%s node1\n' 10.77.0.1 >"/opt/hosts/$host/etc/hosts"
done
echo "127.0.1.1 node1.example.org node1" >/opt/hosts/node1/etc/hosts
echo "fd77::2 node2" | tee -a /opt/hosts/*/etc/hosts >/dev/null
sed -i 's/10.77.0.1/fd77::1/' /opt/hosts/node2/etc/hosts
# Newer and older C libraries sort these differently unless told.
for host in desk node{1,2,3}; do
  printf 'precedence %s\n' '::/0 40' '::ffff:0:0/96 10' >"/opt/hosts/$host/etc/gai.conf"
done
name_node3() { printf '%s node3\n' fd77::3 10.77.0.3 | tee -a "$@" >/dev/null; }
touch "$desk/adios-island_1.deb"

follow "Install"
follow "Describe the island"
follow "Start the servers"
step "a name that does not resolve yet"
await logged node3 'node3:7701: cannot look up host'
await logged node1 'needs every server.*node3.*cannot look up host'
name_node3 /opt/hosts/*/etc/hosts
for n in 1 2 3; do await logged "node$n" 'serving island lab'; done
follow "Let users in"
all_up
[[ $(as_root node1 stat -c '%U %a' /srv/disk1/adios/identity) == "adios 6"[04]0 ]]
mkdir "$desk/kept"
ssh desk adios mkdir adios:/alice/kept
keep first 512K
all_is_kept node1

step "a partition"
cut_off() {
  drop node3 partition 'iif eth0 meta l4proto 6' # TCP
  for host in desk node1 node2; do drop "$host" partition 'ip saddr 10.77.0.3' 'ip6 saddr fd77::3'; done
  keep during 400K
}
while_writing cut_off
head -c 400K /dev/urandom >"$desk/patch"
ssh desk adios run -- dd if=patch of=/adios/alice/kept/first bs=1M conv=notrunc,fsync status=none
dd if="$desk/patch" of="$desk/kept/first" conv=notrunc status=none
refused node3 sudo adios --timeout 2s mkdir adios:/minority &
change=$!
refused node3 sudo adios --timeout 2s cat adios:/alice/kept/first &
stale_read=$!
all_is_kept desk
wait "$change"
wait "$stale_read"
# Such a connection would stay silent long after the partition has healed.
none_stuck() { as_root "$1" ss -Htn state established | awk '$2 > 0 && /fd77::3|10.77.0.3/ { exit 1 }'; }
for n in 1 2 3; do await none_stuck "node$n"; done

step "its healing"
for host in desk node{1,2,3}; do as_root "$host" nft delete table inet partition; done
await all_up
ssh desk adios heal --wait
listing=$(ssh desk adios ls -l adios:/ adios:/alice/kept)
for n in 1 2 3; do
  [[ $(ssh "node$n" sudo env "ADIOS_CC=node$n" adios --routing buddy ls -l adios:/ adios:/alice/kept) == "$listing" ]]
done
# Now what node3 has missed must come from node3.
service node1 stop
all_is_kept node3

step "a name server that never answers holds up only the name that needs it"
sed -i '/node3/d' /opt/hosts/node1/etc/hosts
sed -i 's/hosts: files/& dns/' /opt/hosts/node1/etc/nsswitch.conf
printf 'nameserver 10.77.0.100\noptions timeout:30 attempts:5\n' >/opt/hosts/node1/etc/resolv.conf
service node1 start
node1_dials_node2() { as_root node1 ss -Htn state established dst '[fd77::2]:7701' | grep -q .; }
await node1_dials_node2
service node2 restart
await node1_dials_node2
name_node3 /opt/hosts/node1/etc/hosts
# Nor does the server's end wait for it.
as_root node1 ss -Hun dst 10.77.0.100:53 | grep -q .
service node1 restart
ssh desk adios heal --wait

step "a disk fails"
rm -r /opt/hosts/node2/srv/disk0/adios
follow "Replace a disk"
service node3 stop
# Its silent address must not hide that the other one refuses.
is_refused() { ssh desk adios status | grep '^node3 .*Connection refused'; }
await is_refused
all_is_kept desk
service node3 start
await all_up

if (exec 3<>/dev/fuse) 2>/dev/null; then
  follow "Mount"
  follow "Back up the files"
  follow "Restore the files"
  as_root desk diff -r /home/alice/kept /mnt/adios/restored/alice/kept
  [[ $(as_root desk stat -c %U /mnt/adios/restored/alice/kept/first) == alice ]]
  ssh desk sudo umount /mnt/adios
else
  echo "without /dev/fuse, the sections on the mount are left out"
  printf '%s\n' "Mount" "Back up the files" "Restore the files" >>/opt/followed
fi

follow "Back up the whole island"
await all_up
ssh desk "adios rm adios:/alice/kept/first && adios cp patch adios:/alice/kept/later"
follow "Restore the whole island"
await all_up
ssh desk sudo adios fsck
all_is_kept desk

while_writing follow "Upgrade"
all_up
all_is_kept desk
ssh desk "sudo adios fsck && adios scrub"

step "no section of the page was left out"
diff <(awk '/^## / { heading = substr($0, 4) } /^```sh$/ { print heading }' /opt/deploy.md | sort -u) \
  <(sort /opt/followed)
