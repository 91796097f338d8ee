#!/usr/bin/env bash
# Made island-1.tar.xz, with the first release. It is kept to show what is in there: never make
# that archive again. Usage: make_island.sh BUILD_FOLDER ARCHIVE
set -euo pipefail

if [[ $1 != inside ]]; then
  exec unshare --user --map-root-user --net --uts --pid --mount-proc --kill-child \
    "$0" inside "$(readlink -f "$1")" "$(readlink -f "$2")"
fi
PATH=$2/bin:$PATH:/usr/sbin
unset "${!ADIOS_@}"
umask 0 # Any user may run the test.
hostname fixture
ip link set lo up
mount -t tmpfs tmpfs /srv
mkdir -p /srv/island/{s1/dev{0,1},s2/dev0,s3/dev0}
cd /srv
# So that every opening is in a later boot, on this machine too.
echo 00000000-0000-4000-8000-000000000001 >boot_id
mount --bind boot_id /proc/sys/kernel/random/boot_id
(umask 077 && echo "the key of a test fixture" >island/island.key)
cat >island/island.yaml <<'END'
island: fixture
partitions: 4
servers:
  - {name: s1, port: 7701, devices: [s1/dev0], store: s1/store}
  - {name: s2, port: 7702, devices: [s2/dev0], store: s2/store}
  - {name: s3, port: 7703, devices: [s3/dev0], store: s3/store}
END
export ADIOS_CONF=/srv/island/island.yaml

# lines COUNT WIDTH: numbered from 1. Wide ones compress well.
lines() { seq -f "%0$(($2 - 1))g" "$1"; }

adios up island
# So that the island map has a change.
sed -i 's|s1/dev0|&, s1/dev1|' island/island.yaml
adios server add-device s1
adios run -- chmod 1777 /adios
adios mkdir -p adios:/dir/sub adios:/defaults
lines 10 8 | adios cp - adios:/dir/small
lines 600 1000 | adios cp --width 1 - adios:/long # Long enough for a file of sums.
lines 500 100 | adios cp --stripe 4k --width 4 --seed 7 - adios:/seeded
lines 3000 10 | adios cp --stripe 4k --copies 2 - adios:/copies
adios layout generate --servers s3,s1 --stripe 5 --weights 1,2 >descriptor.xml
lines 200 8 | adios cp --layout descriptor.xml - adios:/described
lines 10 8 | adios cp --stripe 64k - adios:/hole
lines 10 8 | adios run -- dd of=/adios/hole bs=1M seek=3 conv=notrunc,fsync status=none
lines 100 100 | adios cp - adios:/cut
lines 1 8 | adios cp - adios:/deleted
lines 2 8 | adios cp - adios:/old-name
adios ln adios:/dir/small adios:/hard
adios ln -s ../small adios:/dir/sub/soft
adios layout set adios:/defaults --stripe 8k --width 2 --copies 2
adios run -- setfattr -n user.colour -v blue /adios/dir/small
adios run -- setfattr -n user.bytes -v 0x00ff /adios/dir
adios run -- chmod 0646 /adios/dir/small
adios run -- chown 1234:5678 /adios/dir/small
adios run -- touch -d @1000000000.123456789 /adios/dir/small
adios run -- mkfifo /adios/dir/fifo
adios down

# A start folds the redo files into the databases, and a stop does not. So what follows lies only
# in the redo files, and partly overrides rows of the databases.
adios up island
adios truncate -s 5000 adios:/cut
adios rm adios:/deleted
adios mv adios:/old-name $'adios:/dir/new name \xff'
lines 200 100 | adios cp - adios:/defaults/late
adios truncate -s 0 adios:/empty
adios fsck

# One server has crashed, and its copies have missed a write.
kill -KILL "$(adios status --json | sed -n 's/.*"pid": \([0-9]*\).*/\1/p' | tail -n 1)"
lines 300 100 | adios run -- dd of=/adios/copies bs=1M conv=notrunc,fsync status=none
adios stat adios:/copies | grep stale
# A client holds a file and a lock on it, under a short lease.
adios --timeout 2s run -- bash -c 'exec 3>>/adios/empty && flock 3 && adios down --force && touch held' ||
  [[ -e held ]] # Its close fails.

rm island/{island.key,up.lock,s?/server.log}
tar -C island --sort=name --numeric-owner --mode=go-w -c . | (umask 022 && xz -9e >"$3")
