// Compares the island's records with its fragments, while it is in use.
#pragma once

#include "libclient/names.hpp"

namespace adios {

/// Where repair puts a file that has lost bytes. What is left of it can still be read.
constexpr std::string_view kLostAndFound = "/lost+found";

struct Finding {
  enum class Kind : uint8_t {
    kOrphan,     ///< A fragment of no file. Repair removes it.
    kMissing,    ///< A file has lost bytes. Repair moves it to kLostAndFound.
    kOverlong,   ///< A power cut has kept writes that the record lost. Repair takes them in.
    kUnchecked,  ///< A server, a device or a directory could not be asked.
    kDegraded,   ///< One copy has lost bytes that another has.
  };

  Kind kind{};
  std::string path;  ///< Empty for an orphan or a whole device.
  std::string detail;
  bool repaired = false;
};

struct CheckCounts {
  uint64_t directories = 0;
  uint64_t files = 0;
  uint64_t fragments = 0;
};

/// Told what has been checked so far.
using CheckWatcher = std::function<void(const CheckCounts&)>;

/// Does not look into kLostAndFound. No repair removes a byte that a record knows of.
CheckCounts check_island(Session& session, bool repair,
                         const std::function<void(const Finding&)>& report,
                         const CheckWatcher& watcher);

}  // namespace adios
