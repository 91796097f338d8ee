#include "conf/tuning.hpp"

#include <algorithm>
#include <array>

#include "common/ids.hpp"
#include "conf/values.hpp"

namespace adios::conf {
namespace {

using Text = std::string_view;

// In the order of their enums.
constexpr std::array<Text, 3> kRoutings{"auto", "buddy", "direct"};
constexpr std::array<Text, 3> kTransports{"auto", "tcp", "mpi"};
constexpr std::array<Text, 3> kBackends{"buffered", "direct", "memory"};
constexpr std::array<Text, 2> kSwitch{"off", "on"};
constexpr std::array<Text, 4> kLogLevels{"debug", "info", "warn", "error"};

template <class Field, class Value>
Result<> set(Field& field, Result<Value> value) {
  if (!value) return value.error();
  field = static_cast<Field>(std::move(value).take());
  return {};
}

Result<std::string> parse_mount_point(Text text) {
  if (!text.starts_with('/')) {
    return fail(Code::kConfig, "'{}' is not an absolute path", printable(text));
  }
  std::string path = ADIOS_TRY(absolute_path(text));
  if (path == "/") return fail(Code::kConfig, "'/' would hide every local file");
  return path;
}

constexpr std::array kKeys{
    TuningKey{"adios_dir",
              [](Tuning& to, Text text) { return set(to.adios_dir, parse_mount_point(text)); },
              [](const Tuning& from) { return from.adios_dir; }},
    TuningKey{"data_buflen",
              [](Tuning& to, Text text) {
                return set(to.data_buflen, parse_bytes(text, 4 * kKiB, 16 * kMiB));
              },
              [](const Tuning& from) { return write_bytes(from.data_buflen); }},
    TuningKey{
        "max_app",
        [](Tuning& to, Text text) { return set(to.max_app, parse_count(text, 1, 1U << 20U)); },
        [](const Tuning& from) { return std::to_string(from.max_app); }},
    TuningKey{
        "max_srv_file",
        [](Tuning& to, Text text) { return set(to.max_srv_file, parse_count(text, 1, 1U << 20U)); },
        [](const Tuning& from) { return std::to_string(from.max_srv_file); }},
    TuningKey{"frag_mem_entries",
              [](Tuning& to, Text text) {
                return set(to.frag_mem_entries, parse_count(text, 1, 1U << 24U));
              },
              [](const Tuning& from) { return std::to_string(from.frag_mem_entries); }},
    TuningKey{"srv_group_name",
              [](Tuning& to, Text text) { return set(to.srv_group_name, parse_name(text)); },
              [](const Tuning& from) { return from.srv_group_name; }},
    TuningKey{"timeout",
              [](Tuning& to, Text text) { return set(to.timeout, parse_duration(text)); },
              [](const Tuning& from) { return write_duration(from.timeout); }},
    TuningKey{"routing",
              [](Tuning& to, Text text) { return set(to.routing, parse_choice(text, kRoutings)); },
              [](const Tuning& from) { return std::string(kRoutings.at(raw(from.routing))); }},
    TuningKey{
        "transport",
        [](Tuning& to, Text text) { return set(to.transport, parse_choice(text, kTransports)); },
        [](const Tuning& from) { return std::string(kTransports.at(raw(from.transport))); }},
    TuningKey{"backend",
              [](Tuning& to, Text text) { return set(to.backend, parse_choice(text, kBackends)); },
              [](const Tuning& from) { return std::string(kBackends.at(raw(from.backend))); }},
    TuningKey{
        "log_level",
        [](Tuning& to, Text text) { return set(to.log_level, parse_choice(text, kLogLevels)); },
        [](const Tuning& from) { return std::string(kLogLevels.at(raw(from.log_level))); }},
    TuningKey{"max_log",
              [](Tuning& to, Text text) {
                return set(to.max_log, parse_bytes(text, 4 * kKiB, kKiB * kGiB));
              },
              [](const Tuning& from) { return write_bytes(from.max_log); }},
    TuningKey{"checksums",
              [](Tuning& to, Text text) { return set(to.checksums, parse_choice(text, kSwitch)); },
              [](const Tuning& from) { return std::string(kSwitch.at(from.checksums ? 1 : 0)); }},
    TuningKey{"repair_rate",
              [](Tuning& to, Text text) {
                return set(to.repair_rate, parse_bytes(text, kMiB, kKiB * kGiB));
              },
              [](const Tuning& from) { return write_bytes(from.repair_rate); }},
    TuningKey{"max_cache",
              [](Tuning& to, Text text) {
                return set(to.max_cache, parse_bytes(text, kMiB, kKiB * kGiB));
              },
              [](const Tuning& from) { return write_bytes(from.max_cache); }},
    TuningKey{"layout.stripe",
              [](Tuning& to, Text text) {
                return set(to.layout.stripe_bytes, parse_bytes(text, 1, kKiB * kGiB));
              },
              [](const Tuning& from) { return write_bytes(from.layout.stripe_bytes); }},
    TuningKey{
        "layout.width",
        [](Tuning& to, Text text) { return set(to.layout.width, parse_count(text, 1, 4096)); },
        [](const Tuning& from) { return std::to_string(from.layout.width); }},
    TuningKey{"layout.copies",
              [](Tuning& to, Text text) { return set(to.layout.copies, parse_count(text, 1, 8)); },
              [](const Tuning& from) { return std::to_string(from.layout.copies); }},
};

}  // namespace

std::span<const TuningKey> tuning_keys() { return kKeys; }

const TuningKey* find_tuning_key(std::string_view name) {
  const auto* found = std::ranges::find(kKeys, name, &TuningKey::name);
  return found == kKeys.end() ? nullptr : found;
}

std::string environment_name(std::string_view key) {
  std::string name = "ADIOS_";
  for (const char letter : key) {
    name += letter >= 'a' && letter <= 'z' ? static_cast<char>(letter - 'a' + 'A') : '_';
  }
  return name;
}

}  // namespace adios::conf
