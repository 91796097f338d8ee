#!/usr/bin/env bash
# The installed programs find each other and their libraries, and nothing of the build.
# shellcheck source=tests/install/support.sh
source "${0%/*}/support.sh"
export LC_ALL=C

install_and_move
same "$(ls "$prefix/bin")" $'ad_cp\nad_serv\nadios'
for program in "$prefix"/bin/* "$prefix/$LIBDIR"/adios-island/*; do
  same "$("$program" --version)" "${program##*/} $VERSION"
done
# An empty entry of a search path stands for the current folder.
readelf -d "$prefix/$LIBDIR"/{*.so,adios-island/*} | sed -n 's/.*PATH).*\[\(.*\)\]/\1/p' |
  tr : '\n' >search_paths
same "$(grep -F -e "$BUILD" search_paths || grep -nx '' search_paths || true)" ""

try_commands
ad_cp adios:/bash copy
cmp copy "$BASH"
same "$(adios run -- printenv LD_PRELOAD)" "$prefix/$LIBDIR/libadfsinvoke.so"
# Without "adios run", the library starts the agent, which is not in PATH.
LD_PRELOAD=$prefix/$LIBDIR/libadfsinvoke.so cmp /adios/bash "$BASH"
if has_library adios-island-mpiio; then
  same "$(adios run --mpi -- printenv LD_PRELOAD)" "$prefix/$LIBDIR/libadios-island-mpiio.so"
fi
