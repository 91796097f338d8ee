#!/usr/bin/env bash
# Builds the examples with the flags that pkg-config gives for an installed prefix.
# shellcheck source=tests/install/support.sh
source "${0%/*}/support.sh"

install_and_move
export PKG_CONFIG_PATH=$prefix/$LIBDIR/pkgconfig
for name in $LIBRARIES; do same "$(pkg-config --modversion "$name")" "$VERSION"; done

# build COMPILER EXAMPLE LIBRARY
build() {
  local flags
  read -ra flags < <(pkg-config --cflags --libs "$3")
  "$1" -o "$3" "$SOURCE/examples/$2" "${flags[@]}" "-Wl,-rpath,$(pkg-config --variable=libdir "$3")"
}
build cc hello.c adios-island
build cc hello.c adios-island-embedded
build cc pfslib_records.c adios-island-pfslib
build cc frames.c adios-island-bpfs
! has_library adios-island-mpi || build mpicc serving_ranks.c adios-island-mpi

start_island
same "$(./adios-island)" "$HELLO"
same "$(adios cat adios:/hello)" "Hello, island!"
same "$(ADIOS_CONF=$scratch/own ./adios-island-embedded)" "$HELLO"
./adios-island-pfslib
