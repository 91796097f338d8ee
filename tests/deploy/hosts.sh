# shellcheck shell=bash
# Hosts made of namespaces, each with its own name, addresses, /etc and disks, joined by a bridge.
# The caller is the first process in namespaces of its own, so all of this ends with it.

# make_world BUILD_FOLDER SOURCE_FOLDER
# Other users may be unable to enter the checkout, so what they need goes to /opt.
make_world() {
  local name build source
  # Either folder may lie below /opt.
  exec {build}<"$1" {source}<"$2"
  mount -t tmpfs -o mode=755 tmpfs /opt
  mkdir /opt/{bin,lib,stand-ins,hosts}
  install "/proc/$$/fd/$build"/bin/{adios,ad_serv,ad_agent} /opt/bin
  install "/proc/$$/fd/$build/lib/libadfsinvoke.so" /opt/lib
  install "/proc/$$/fd/$source"/{tests/deploy/stand_in.sh,docs/deploy.md} /opt
  sed 's|"@server@"|/opt/bin/ad_serv|' "/proc/$$/fd/$source/packaging/adios-server.service.in" >/opt/adios-server@.service
  exec {build}<&- {source}<&-
  for name in ssh scp sudo login apt-get systemctl; do
    ln -s ../stand_in.sh "/opt/stand-ins/$name"
  done
  PATH=/opt/stand-ins:/opt/bin:/usr/sbin:/usr/bin:/sbin:/bin
  cd /opt || return
  ip link add switch up type bridge mcast_snooping 0
}

# as_root HOST COMMAND...
as_root() { nsenter --target "$(<"/opt/hosts/$1.pid")" --mount --net --uts "${@:2}"; }

# make_host NAME NUMBER: at 10.77.0.NUMBER and fd77::NUMBER. Its files lie in /opt/hosts/NAME.
make_host() {
  local root=/opt/hosts/$1 folder pid
  mkdir -p "$root"/{etc,srv/disk{0,1},home/{alice,root},mnt,run,tmp}
  chown 1001:1001 "$root/home/alice"
  chmod 1777 "$root/tmp"
  cp -rP /etc/{alternatives,ld.so.cache} "$root/etc"
  printf '%s:x:%s:%s::/:/bin/bash\n' root 0 0 adios 901 901 alice 1001 1001 >"$root/etc/passwd"
  printf '%s:x:%s:\n' root 0 adios 901 alice 1001 >"$root/etc/group"
  printf '%s: files\n' passwd group hosts >"$root/etc/nsswitch.conf"
  echo "multi on" >"$root/etc/host.conf"

  read -r pid < <(unshare --net --mount --uts bash -c 'echo $$ && exec sleep infinity')
  echo "$pid" >"$root.pid"
  for folder in etc srv home mnt run tmp; do as_root "$1" mount -n --bind "$root/$folder" "/$folder"; done
  as_root "$1" hostname "$1"
  ip link add "port$2" up master switch type veth peer eth0 netns "$pid"
  as_root "$1" ip -batch - <<END
address add 10.77.0.$2/24 dev eth0
address add fd77::$2/64 dev eth0 nodad
link set eth0 up
link set lo up
END
}

# drop HOST TABLE RULE...: the host silently drops the packets that reach it and match a rule.
drop() {
  as_root "$1" nft -f - <<END
table inet $2 {
  chain input {
    type filter hook input priority 0
    $(printf '%s drop\n' "${@:3}")
  }
}
END
}
