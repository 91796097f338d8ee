#pragma once

#include <string>

#include "common/result.hpp"
#include "common/unique_fd.hpp"

namespace adios::tools {

/// A random name in the directory of `path`.
std::string hidden_sibling(const std::string& path);

/// A local file that gets its name in one step, or leaves nothing behind. One at a time.
///
/// It has no name until then. On a file system without O_TMPFILE it has a hidden one, which the
/// usual fatal signals remove, but SIGKILL cannot.
class Draft {
 public:
  Draft() = default;
  Draft(const Draft&) = delete;
  Draft& operator=(const Draft&) = delete;
  ~Draft();

  Result<> open(const std::string& path, uint32_t mode);
  int fd() const { return fd_.get(); }
  /// Closes the file, and replaces whatever has its name.
  Result<> publish();

 private:
  std::string path_;
  std::string hidden_path_;
  UniqueFd fd_;
  bool named_ = false;
};

}  // namespace adios::tools
