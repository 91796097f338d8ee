# shellcheck shell=bash
# What the tests of this folder share. Each runs in a scratch folder, which goes when it ends.
set -Eeuo pipefail
unset "${!ADIOS_@}" DESTDIR LD_LIBRARY_PATH
scratch=$(realpath "$(mktemp -d -t adios-install.XXXXXX)")
prefix=$scratch/prefix
cd "$scratch"

clean_up() {
  [[ ! -e $scratch/island/island.yaml ]] || adios down --force --conf "$scratch/island/island.yaml"
  rm -rf "$scratch"
}
trap clean_up EXIT
trap 'exit 1' INT TERM
trap 'echo "failed at line $LINENO, called from lines ${BASH_LINENO[*]}: $BASH_COMMAND" >&2' ERR

# needs PROGRAM...: skips the test without them.
needs() {
  local program
  for program; do
    command -v "$program" >/dev/null || { echo "SKIPPED: no $program" && exit 77; }
  done
}

# same GOT WANTED
same() { diff <(echo "$1") <(echo "$2"); }

# refuses TEXT COMMAND...: it fails with status 1, and says TEXT.
refuses() {
  local status=0
  "${@:2}" 2>said || status=$?
  cat said
  ((status == 1)) && grep -qF "$1" said
}

has_library() { [[ " $LIBRARIES " == *" $1 "* ]]; }

# Installs the build as $scratch/first, and moves that to $prefix.
install_and_move() {
  cmake --install "$BUILD" --prefix "$scratch/first" >/dev/null
  mv "$scratch/first" "$prefix"
  PATH=$prefix/bin:$PATH
}

start_island() {
  local exports
  exports=$(adios up "$scratch/island" --servers 1)
  eval "$exports"
}

# With the programs in PATH: the commands of the README, and "adios run".
try_commands() {
  start_island
  adios cp "$BASH" adios:/bash
  adios cat adios:/bash | cmp - "$BASH"
  adios run -- cmp /adios/bash "$BASH"
}

# build_consumer CMAKE_ARGUMENT...: builds a copy of consumer/ in the folder "consumer/build".
build_consumer() {
  cp -r "$SOURCE/tests/install/consumer" .
  cp "$SOURCE"/examples/{hello,frames,serving_ranks}.c consumer
  # shellcheck disable=SC2016 # The marks around a block of code.
  sed -n '/^```cpp$/,/^```$/{/^```/!p}' "$SOURCE/README.md" >consumer/readme.cpp
  cmake -S consumer -B consumer/build -G Ninja "$@"
  cmake --build consumer/build --parallel "$(nproc)"
}

readonly HELLO='Hello, island! (size 14, pointer at 14)'
try_consumer() {
  start_island
  same "$(consumer/build/hello)" "$HELLO"
  same "$(consumer/build/readme)" "7 1007 999007"
  same "$(adios cat adios:/hello)" "Hello, island!"
}
