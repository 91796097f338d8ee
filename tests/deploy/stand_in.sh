#!/usr/bin/env bash
# What docs/deploy.md needs of ssh, scp, sudo, apt-get and systemctl, on the hosts of hosts.sh.
# It acts as the program by whose name it is called.
set -euo pipefail

unit() { sed -n "s/^$1=//p" /opt/adios-server@.service | grep .; }

# As the unit says, in a process group of its own. It does not wait until the server listens.
start_server() {
  local command
  [[ $(unit Type) == exec && $(unit Restart) == on-failure ]]
  read -ra command < <(unit ExecStart)
  set -m
  (
    set +m
    umask "$(unit UMask)"
    until env -i -C / "PATH=$PATH" setpriv "--reuid=$(unit User)" "--regid=$(unit Group)" --init-groups \
      --inh-caps=-all --bounding-set=-all --no-new-privs "${command[@]//%i/$1}"; do
      sleep 0.2
    done
  ) </dev/null &>>/run/journal &
  echo $! >"/run/$1.group"
}

# Fails where systemd would lose patience.
stop_server() {
  local group deadline=$((SECONDS + 60))
  group=$(<"/run/$1.group")
  kill -TERM -- "-$group"
  while kill -0 -- "-$group" 2>/dev/null; do
    ((SECONDS < deadline))
    sleep 0.02
  done
}

case ${0##*/} in
  sudo) exec setpriv --reuid=0 --regid=0 --clear-groups env HOME=/home/root "$@" ;;
  # The user keeps only the capabilities that the stand-in for sudo needs.
  login)
    exec setpriv --reuid=alice --regid=alice --init-groups --inh-caps=-all,+setuid,+setgid \
      --ambient-caps=+setuid,+setgid env -C /home/alice HOME=/home/alice USER=alice "$@"
    ;;
  ssh) exec sudo nsenter --target "$(<"/opt/hosts/$1.pid")" --mount --net --uts login bash -c "${*:2}" ;;
  scp) exec ssh "${2%%:*}" "cat >${2#*:}" <"$1" ;;
  apt-get) [[ $UID == 0 && $1 == install && -f ${!#} ]] ;;
  systemctl)
    [[ $UID == 0 && ${!#} == adios-server@* ]]
    name=${!#} && name=${name#*@}
    case ${*:1:$#-1} in
      start | "enable --now") start_server "$name" ;;
      stop) stop_server "$name" ;;
      restart)
        stop_server "$name"
        start_server "$name"
        ;;
      *) exit 2 ;;
    esac
    ;;
  *) exit 2 ;;
esac
