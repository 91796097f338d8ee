// The island file and the key, as they are handed from one host to another.
#pragma once

#include "common/codec.hpp"
#include "conf/settings.hpp"

namespace adios {

/// Each is empty if it is absent.
struct IslandCopy {
  std::string yaml;
  Bytes key;

  ADIOS_FIELDS(yaml, key)
};

/// What `yaml` says as the file island.yaml in `folder`, whatever the environment says.
Result<Settings> settings_in(const std::string& folder, std::string_view yaml,
                             const std::map<std::string, std::string>& flags = {});

Result<IslandCopy> read_island_copy(const std::string& folder);
/// Makes `folder` hold `copy`, durably. It replaces the island file, but never a key. Several hosts
/// may store the same copy in one shared folder at once.
Result<> store_island_copy(const std::string& folder, const IslandCopy& copy);

}  // namespace adios
