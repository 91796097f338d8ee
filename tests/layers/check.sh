#!/usr/bin/env bash
# check.sh ROOT: prints each #include under ROOT that crosses the layers the wrong way, and fails
# if there is one.
set -euo pipefail
cd "$1"

# What a folder may include besides itself and common/. An entry is the start of a path.
readonly CLIENT='comm/ fragmenter/ xdgdl/ conf/'
readonly STORAGE='diskmgr/ directory/'
declare -rA MAY_USE=(
  [common]=''
  [xdgdl]=''
  [conf]=''
  [diskmgr]=''
  [fragmenter]='xdgdl/'
  [comm]='xdgdl/layout.hpp fragmenter/fragmenter.hpp'
  [directory]='comm/ xdgdl/'
  [server]="$CLIENT $STORAGE"
  [libclient]="$CLIENT"
  [libclient/embedded]="$CLIENT libclient/ server/"
  [libclient/job]="$CLIENT libclient/ server/"
  [tools]="$CLIENT libclient/ bench/"
)
# Outside libraries that one folder wraps for all others.
declare -rA WRAPPED_BY=([pugixml]=xdgdl [pugiconfig]=xdgdl [yaml-cpp]=conf)

# Sets `reason` if a file in `layer` may not include `header`.
judge() {
  local layer=$1 header=$2 allowed
  local top=${header%%[/.]*}
  reason=
  [[ -n $top ]] || return 0
  if [[ -v WRAPPED_BY[$top] ]]; then
    [[ $layer == "${WRAPPED_BY[$top]}" ]] || reason="only ${WRAPPED_BY[$top]}/ may use $top"
  elif [[ $header == */* && (-v MAY_USE[$top] || $top == bench || $top == tests) ]]; then
    # The client library must stay free of the storage code that embedded/ and job/ bring in.
    if [[ $layer != libclient || ! $header =~ ^libclient/(embedded|job)/ ]]; then
      for allowed in common/ "$layer/" ${MAY_USE[$layer]}; do
        [[ $header != "$allowed"* ]] || return 0
      done
    fi
    reason="$layer/ may not include $header"
  fi
}

checked=0
faults=0
while IFS=: read -r file line text; do
  layer=${file%%/*}
  [[ ! $file =~ ^libclient/(embedded|job)/ ]] || layer=${BASH_REMATCH[0]%/}
  [[ -v MAY_USE[$layer] && $text =~ [\"\<]([^\"\>]+) ]] || continue
  header=${BASH_REMATCH[1]}
  [[ $header != ../* ]] || header=$(realpath -ms --relative-to=. "${file%/*}/$header")
  judge "$layer" "${header#./}"
  checked=$((checked + 1))
  if [[ -n $reason ]]; then
    echo "$file:$line: $reason"
    faults=$((faults + 1))
  fi
done < <(grep -rsHnE --include='*.[ch]' --include='*.[ch]pp' '^\s*#\s*include\b' "${!MAY_USE[@]}" |
  sort -u)

echo "$checked includes checked, $faults at fault"
((checked > 0 && faults == 0))
