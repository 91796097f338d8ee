#include "bench/scratch.hpp"

#include <fcntl.h>

#include <cstdlib>

#include "common/text.hpp"
#include "common/unique_fd.hpp"

namespace adios::bench {

namespace fs = std::filesystem;

Result<std::unique_ptr<Scratch>> Scratch::make(std::string parent, uint64_t needed_bytes) {
  if (parent.empty()) {
    const char* named = std::getenv("TMPDIR");
    parent = named != nullptr && *named != '\0' ? named : "/var/tmp";
  }
  std::error_code error;
  const fs::path absolute = fs::canonical(parent, error);
  if (error) return from_errno(error.value(), parent);
  const uint64_t free_bytes = fs::space(absolute, error).available;
  if (error) return from_errno(error.value(), parent);
  if (free_bytes < needed_bytes) {
    return fail(Code::kNoSpace, "{} has {} free, and the benchmark needs {}", parent,
                format_size(free_bytes), format_size(needed_bytes));
  }
  std::string name = absolute / "adios-bench-XXXXXX";
  if (::mkdtemp(name.data()) == nullptr) return from_errno(errno, parent);
  return std::unique_ptr<Scratch>(new Scratch(name));
}

Scratch::~Scratch() {
  std::error_code error;
  fs::remove_all(path_, error);
  if (error) std::fprintf(stderr, "cannot remove %s: %s\n", path_.c_str(), error.message().c_str());
}

Result<> sync_folder(const std::string& folder) {
  const UniqueFd fd(::open(folder.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  if (!fd || ::fsync(fd.get()) != 0) return from_errno(errno, folder);
  return {};
}

}  // namespace adios::bench
