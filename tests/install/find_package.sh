#!/usr/bin/env bash
# Builds consumer/ against an installed prefix.
# shellcheck source=tests/install/support.sh
source "${0%/*}/support.sh"

install_and_move
components=
! has_library adios-island-mpi || components=mpi
build_consumer "-DCMAKE_PREFIX_PATH=$prefix" "-DCOMPONENTS=$components"
try_consumer
same "$(ADIOS_CONF=$scratch/own consumer/build/hello_embedded)" "$HELLO"
[[ -z $components || -x consumer/build/serving_ranks ]]

refuses "without the component other" cmake consumer/build -DCOMPONENTS=other
