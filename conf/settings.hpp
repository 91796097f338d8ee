// The island file, checked, with its cascade applied.
#pragma once

#include <functional>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "common/bytes.hpp"
#include "common/loop.hpp"
#include "common/text.hpp"

namespace adios {

enum class Routing : uint8_t { kAuto, kBuddy, kDirect };
enum class TransportKind : uint8_t { kAuto, kTcp, kMpi };
enum class BackendKind : uint8_t { kBuffered, kDirect, kMemory };
enum class LogLevel : uint8_t { kDebug, kInfo, kWarn, kError };

/// For files made without a descriptor.
struct DefaultLayout {
  uint64_t stripe_bytes = kMiB;
  uint32_t width = 16;  ///< The most devices that a file is striped over.
  uint32_t copies = 1;
};

/// The settings that cascade: island, one server's entry, environment, flags.
struct Tuning {
  std::string adios_dir = "/adios";
  uint64_t data_buflen = kMiB;        ///< The most data in one message: 4 KiB to 16 MiB.
  uint32_t max_app = 4096;            ///< Clients of one buddy.
  uint32_t max_srv_file = 1024;       ///< Fragment files that one server keeps open.
  uint32_t frag_mem_entries = 65536;  ///< Extents that the fragmenter holds for one buffer.
  std::string srv_group_name = "adios_server";  ///< Servers found an island only within a group.
  Duration timeout = std::chrono::seconds(10);
  Routing routing = Routing::kAuto;
  TransportKind transport = TransportKind::kAuto;
  BackendKind backend = BackendKind::kBuffered;
  LogLevel log_level = LogLevel::kInfo;
  uint64_t max_log = 16 * kMiB;       ///< The size at which a server starts a new log file.
  bool checksums = true;              ///< Of stored bytes.
  uint64_t repair_rate = 256 * kMiB;  ///< What a server reads in a second for repairs and moves.
  uint64_t max_cache = 256 * kMiB;    ///< What a server gives to the caches of all files together.
  DefaultLayout layout;
};

struct ServerEntry {
  std::string name;
  Address address;
  std::vector<std::string> devices;  ///< Absolute folders.
  std::string store;                 ///< Absolute folder; by default "store" in the first device.
  Tuning tuning;
  std::optional<Address> metrics;  ///< Where it offers Prometheus metrics.
};

struct Settings {
  std::string file;  ///< Absolute; empty if no file was read.
  std::string island = "local";
  std::string key_file;       ///< Absolute; by default "island.key" beside the file.
  std::vector<Address> cc;    ///< Where a client enters; by default every server.
  uint32_t partitions = 256;  ///< Read at the island's first start only: 1 to 4096.
  Tuning tuning;
  std::vector<ServerEntry> servers;

  Result<ServerEntry> server(std::string_view name) const;
};

/// What overrides the file.
struct Overrides {
  using Environment = std::function<std::optional<std::string>(const std::string& name)>;

  /// By key as in the file ("routing", "layout.stripe").
  std::map<std::string, std::string> flags;
  /// Asked for ADIOS_ROUTING and its like; the process's own if empty.
  Environment environment;
};

/// Reads `file`; if that is empty, $ADIOS_CONF, else the user's and then the system's config
/// folder.
Result<Settings> load_settings(const std::string& file, const Overrides& overrides = {});
/// For a client that is given an address: as above, but with no island file anywhere the
/// overrides alone may name the key.
Result<Settings> load_client_settings(const Address& entry, const Overrides& overrides = {});
/// `file` places relative paths and names the text in errors.
Result<Settings> parse_settings(std::string_view yaml, const std::string& file,
                                const Overrides& overrides = {});
/// An island file that gives `settings` back, with paths under its folder written as relative.
std::string to_yaml(const Settings& settings);

}  // namespace adios
