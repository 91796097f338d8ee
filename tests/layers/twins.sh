#!/usr/bin/env bash
# Fails if two files define a type of the same name in one namespace. The linker would give both
# the same inline members, without a word.
set -euo pipefail
cd "$1"

# shellcheck disable=SC2016  # The dollars are awk's.
twins=$(find . -path './build*' -prune -o -name '*.[ch]pp' -print0 | xargs -0 awk '
  FNR == 1 { depth = 0 }
  /^namespace .*\{$/ { scope[++depth] = $2 }
  /^\}  \/\/ namespace/ { --depth }
  { sub(/^enum /, "") }
  /^(struct|class) [A-Za-z]+( final)?( :[^;]*$|( :.*)? \{)/ {
    name = ""
    for (level = 1; level <= depth; ++level) name = name scope[level] "::"
    if (name ~ /\{/) next
    name = name $2
    if (name in seen) print name ": " seen[name] " and " FILENAME
    seen[name] = FILENAME
  }')
[[ -z $twins ]] || {
  echo "$twins" >&2
  exit 1
}
