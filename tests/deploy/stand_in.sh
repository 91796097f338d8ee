#!/usr/bin/env bash
# What docs/deploy.md needs of ssh, scp, sudo, apt-get and systemctl, on the hosts of hosts.sh.
# It acts as the program by whose name it is called.
set -euo pipefail

start_server() {
  local state=/run/adios-server@$1
  : >"$state.starts"
  # As the unit does, it starts a server again that fails.
  (
    cd /
    until echo "$BASHPID" >"$state.keeper" && echo >>"$state.starts" &&
      setpriv --reuid=adios --regid=adios --init-groups --inh-caps=-all ad_serv --name "$1"; do
      sleep 0.2
    done
  ) </dev/null &>>/run/journal &
  until [[ -n $(ss -Hltn 'sport = 7701') ]] || (($(wc -l <"$state.starts") > 1)); do sleep 0.02; done
}

# stop_server NAME SIGNAL
stop_server() {
  local keeper servers
  keeper=$(<"/run/adios-server@$1.keeper")
  servers=$(<"/proc/$keeper/task/$keeper/children")
  kill -KILL "$keeper"
  for server in $servers; do
    kill "-$2" "$server"
    while [[ -e /proc/$server ]]; do sleep 0.02; done
  done
}

case ${0##*/} in
  sudo) exec setpriv --reuid=0 --regid=0 --clear-groups "$@" ;;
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
      stop) stop_server "$name" TERM ;;
      restart) stop_server "$name" TERM && start_server "$name" ;;
      "kill --signal=KILL") stop_server "$name" KILL ;;
      *) exit 2 ;;
    esac
    ;;
  *) exit 2 ;;
esac
