#!/usr/bin/env bash
# Builds and installs the product without MPI and FUSE.
# shellcheck source=tests/install/support.sh
source "${0%/*}/support.sh"

# Beside the usual build folder and with its flags, so that the compiler cache has most of it.
BUILD=$SOURCE/build-without-options
cmake -S "$SOURCE" --preset release -B "$BUILD" -DADIOS_BUILD_TESTS=OFF \
  -DADIOS_WITH_MPI=OFF -DADIOS_WITH_FUSE=OFF
cmake --build "$BUILD" --parallel "$(nproc)"
install_and_move

same "$(find "$prefix"/{include,"$LIBDIR"} -name '*mpi*' -o -name ad_supervisor)" ""
ldd "$prefix/$LIBDIR"/{*.so,adios-island/*} >linked
same "$(grep -E 'libmpi|libfuse' linked || true)" ""
try_commands
refuses "built without FUSE" adios mount .
refuses "built without MPI" adios launch launched
refuses "needs MPI" adios run --mpi -- true
