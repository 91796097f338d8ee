// The folder that holds all that a benchmark makes.
#pragma once

#include <filesystem>
#include <memory>

#include "common/result.hpp"

namespace adios::bench {

/// A new folder, removed with all it holds, except what is mounted in it.
class Scratch {
 public:
  /// Under `parent`; if that is empty, $TMPDIR, else /var/tmp (/tmp is often held in memory).
  /// kNoSpace unless `needed_bytes` are free there.
  static Result<std::unique_ptr<Scratch>> make(std::string parent, uint64_t needed_bytes);
  Scratch(const Scratch&) = delete;
  Scratch& operator=(const Scratch&) = delete;
  ~Scratch();

  const std::filesystem::path& path() const { return path_; }

 private:
  explicit Scratch(std::filesystem::path path) : path_(std::move(path)) {}

  std::filesystem::path path_;
};

/// Makes the file system of `folder` write what it has put off now, and not in the next timed turn.
Result<> sync_folder(const std::string& folder);

/// A virtual machine may hand free memory back to its host, and is then slow to touch it again.
/// Without this, a write would be quick or slow by what the system before it happened to free.
void warm_free_memory(uint64_t file_bytes);

}  // namespace adios::bench
