#!/usr/bin/env bash
# Plants one include at a time in a scratch tree, and compares the verdict of check.sh.
set -euo pipefail

check=$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/check.sh
tree=$(mktemp -d)
trap 'rm -rf "$tree"' EXIT

expect() {
  local wanted=$1 file=$2 header=$3 verdict=allowed report
  mkdir -p "$tree/${file%/*}"
  printf '#include <vector>\n#include %s\n' "$header" >"$tree/$file"
  if ! report=$("$check" "$tree"); then
    verdict=broken
    [[ $report != "$file:2: "* ]] || verdict=refused
  fi
  rm "$tree/$file"
  if [[ $verdict != "$wanted" ]]; then
    echo "$header in $file: $verdict, but should be $wanted: $report"
    exit 1
  fi
}

expect refused common/a.hpp '"conf/settings.hpp"'
expect refused diskmgr/a.cpp '<server/server.hpp>'
expect refused diskmgr/a.cpp '"../comm/endpoint.hpp"'
expect refused comm/a.hpp '"xdgdl/descriptor.hpp"'
expect refused directory/a.cpp '"diskmgr/device.hpp"'
expect refused server/a.cpp '"tests/support/check.hpp"'
expect refused libclient/c/a.c '"server/server.hpp"'
expect refused libclient/a.cpp '"libclient/embedded/island.hpp"'
expect refused tools/a.cpp '"directory/partition.hpp"'
expect refused tools/a.cpp '<pugixml.hpp>'
expect refused server/a.cpp '<yaml-cpp/yaml.h>'

expect allowed comm/a.hpp '"xdgdl/layout.hpp"'
expect allowed directory/a.cpp '"comm/endpoint.hpp"'
expect allowed libclient/embedded/a.cpp '"server/server.hpp"'
expect allowed tools/a.cpp '"bench/bench.hpp"'
