// The benchmark harness behind `adios bench`.
#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "common/bytes.hpp"
#include "common/result.hpp"

namespace adios {

struct Settings;

/// Another file system, by a folder on its mount.
struct BenchPeer {
  std::string name;
  std::string folder;
};

struct BenchOptions {
  std::string adios_program;  ///< The `adios` command, which starts the islands.
  std::string folder;         ///< On the disk to measure. Empty: $TMPDIR, else /var/tmp.
  std::vector<uint32_t> servers{1, 2, 4};
  uint64_t file_bytes = kGiB;
  uint32_t runs = 3;
  std::vector<std::string> workloads;  ///< Empty: all.
  std::string routing;                 ///< Empty: the island's own setting.
  bool json = false;
  std::vector<BenchPeer> peers;            ///< They keep one copy of each byte.
  std::vector<BenchPeer> mirrored_peers;   ///< They keep two.
  std::string out_folder;                  ///< Gets the table, the JSON and the plots. Empty: none.
  std::shared_ptr<const Settings> island;  ///< A running island to measure. Null: start some.
};

/// Measures, and leaves no server, mount or file behind. The report goes to
/// standard output and progress to standard error. While it runs, SIGINT, SIGTERM, SIGHUP and
/// SIGPIPE make it clean up and fail with kCancelled.
Result<> run_bench(const BenchOptions& options);

}  // namespace adios
