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

/// Makes the file system commit deletions in `folder` now, and not inside the next timed sync.
Result<> sync_folder(const std::string& folder);

}  // namespace adios::bench
