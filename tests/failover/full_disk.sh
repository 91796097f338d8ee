#!/usr/bin/env bash
# A whole island on one small disk, stores included, is filled to the last byte. It must say so,
# stay readable, and take deletes. Usage: full_disk.sh PATH_OF_ADIOS
set -euo pipefail
adios=$1

if [[ ${2-} != inside ]]; then
  if ! unshare --user --map-root-user --mount true; then
    echo "skipped: cannot make a mount namespace"
    exit 77
  fi
  disk=$(mktemp -d)
  trap 'rmdir "$disk"' EXIT
  unshare --user --map-root-user --mount "$0" "$adios" inside "$disk"
  exit
fi

unset "${!ADIOS_@}"
mount -t tmpfs -o size=64m tmpfs "$3"
exports=$("$adios" up "$3/island" --servers 3)
eval "$exports"
trap '"$adios" down --force' EXIT

"$adios" cp "$0" adios:/kept
files=0
for size in 4M 64K; do
  while error=$(head -c "$size" /dev/urandom | "$adios" cp - "adios:/f$files" 2>&1); do
    ((++files < 1000))
  done
  grep -i "no space" <<<"$error"
done
# What the refused copies wrote is freed in the background, and may make room once more.
for ((fills = 1; ; ++fills)); do
  head -c 64M /dev/zero >>"$3/filler" 2>/dev/null && exit 1
  error=$("$adios" mkdir adios:/refused 2>&1) || break
  ((fills < 10))
  "$adios" rm -r adios:/refused
done
grep -i "no space" <<<"$error"

"$adios" cat adios:/kept | cmp - "$0"
[[ $("$adios" ls adios:/ | wc -l) == $((files + 1)) ]]
for ((file = 0; file < files; ++file)); do "$adios" rm "adios:/f$file"; done

# Space is freed in the background.
until head -c 8M /dev/urandom | "$adios" cp - adios:/again 2>/dev/null; do
  ((SECONDS < 120))
done
