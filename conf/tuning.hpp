// The one table of cascading keys: the file, the environment, flags and to_yaml all follow it.
// Private to conf/.
#pragma once

#include <span>
#include <string>
#include <string_view>

#include "conf/settings.hpp"

namespace adios::conf {

struct TuningKey {
  std::string_view name;  ///< A dot marks a key inside a map: "layout.stripe".
  Result<> (*read)(Tuning& tuning, std::string_view text);
  std::string (*write)(const Tuning& tuning);
};

std::span<const TuningKey> tuning_keys();
/// Null if there is none.
const TuningKey* find_tuning_key(std::string_view name);
/// "ADIOS_LAYOUT_STRIPE" for "layout.stripe".
std::string environment_name(std::string_view key);

}  // namespace adios::conf
