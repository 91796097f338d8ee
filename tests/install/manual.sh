#!/usr/bin/env bash
# What is installed beside the programs.
# shellcheck source=tests/install/support.sh
source "${0%/*}/support.sh"
export LC_ALL=C

needs groff
cmake --install "$BUILD" --prefix "with space" >/dev/null
prefix="$scratch/with space"
PATH=$prefix/bin:$PATH

# in_help PATTERN COMMAND...: the matches in its --help.
in_help() { "${@:2}" --help | grep -oP "$1" | sort -u; }
readonly COMMAND='^  \K[a-z][a-z-]*(?=  )' OPTION='^  (-\w,)*\K--[a-z-]+'

for program in adios ad_cp ad_serv; do
  groff -man -ww -Tascii -P-cbou "$prefix/share/man/man1/$program.1" >"$program.txt" 2>warnings
  same "$(<warnings)" ""
  options=$(in_help "$OPTION" "$program")
  for option in $options; do grep -qe "$option" "$program.txt"; done
done

# completions WORD...: for the last of them.
completions() {
  COMP_WORDS=("$@") COMP_CWORD=$(($# - 1))
  "$(complete -p "$1" | grep -oP -- '-F \K\S+')"
  printf '%s\n' "${COMPREPLY[@]}" | sort
}
for program in adios ad_cp; do
  # shellcheck source=/dev/null
  source "$prefix/share/bash-completion/completions/$program"
done
commands=$(in_help "$COMMAND" adios)
same "$(completions adios '')" "$commands"
for command in $commands; do
  grep -q "^ *adios $command \[OPTIONS\]" adios.txt
  same "$(completions adios "$command" --)" "$(in_help "$OPTION" adios "$command")"
done
same "$(completions adios --conf ls layout ch)" check
same "$(completions adios --conf = ls layout ch)" check
same "$(completions adios --conf l)" ""
same "$(completions adios run -- --)" ""
same "$(completions ad_cp --rec)" --recursive

unit=$prefix/lib/systemd/system/adios-server@.service
grep -qF "ExecStart=\"$prefix/bin/ad_serv\" " "$unit"
grep -q "^u $(sed -n 's/^User=//p' "$unit") " "$prefix/lib/sysusers.d/adios-island.conf"
if command -v systemd-analyze >/dev/null; then
  # It only warns of a key that it does not know.
  systemd-analyze verify --man=no "${unit/@.service/@node1.service}" 2>&1 | tee warnings
  same "$(grep adios warnings || true)" ""
fi
