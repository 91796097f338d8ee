#include "libclient/interface.hpp"

#include <charconv>
#include <cstdlib>
#include <deque>
#include <fstream>

namespace adios {
namespace {

struct KnownIslands {
  std::mutex mutex;
  std::deque<Islands> all;  ///< Calls under way may use the earlier ones.
  std::optional<std::string> fault;
  std::string configuration;
};

/// Changes when ADIOS_MPI_Init points the process to another island.
std::string island_configuration() {
  const char* const file = std::getenv("ADIOS_CONF");
  const char* const start = std::getenv("ADIOS_JOB_START");
  return fmt::format("{} {}", file != nullptr ? file : "", start != nullptr ? start : "");
}

}  // namespace

Islands& configured_islands() {
  auto& known = per_process<KnownIslands>();
  const std::lock_guard lock(known.mutex);
  const std::string configuration = island_configuration();
  const bool is_same =
      std::exchange(known.configuration, configuration) == configuration && !known.all.empty();
  if (is_same && !known.fault) return known.all.back();
  Result<Settings> settings = load_settings("");
  const auto fault = settings ? std::nullopt : std::optional(settings.error().message);
  if (!is_same || fault != known.fault) known.all.emplace_back(std::move(settings));
  known.fault = fault;
  return known.all.back();
}

uint32_t process_umask() {
  constexpr std::string_view kField = "Umask:\t";
  uint32_t mask = 022;
  std::ifstream status("/proc/self/status");
  for (std::string line; std::getline(status, line);) {
    if (line.starts_with(kField)) {
      std::from_chars(line.data() + kField.size(), line.data() + line.size(), mask, 8);
    }
  }
  return mask;
}

}  // namespace adios
