#!/usr/bin/env bash
# Builds consumer/ with the last commit of this repository inside it.
# shellcheck source=tests/install/support.sh
source "${0%/*}/support.sh"

needs git
build_consumer "-DREPOSITORY=file://$SOURCE" "-DCOMMIT=$(git -C "$SOURCE" rev-parse HEAD)"
PATH=$BUILD/bin:$PATH
try_consumer

# Only the client was built, and nothing of ours joins the project's own installation.
same "$(find consumer/build -name '*.so' -printf '%f\n' -o -name ad_serv -type f -print)" libadios-island.so
cmake --install consumer/build --prefix "$prefix"
[[ ! -e $prefix ]]
