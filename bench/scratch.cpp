#include "bench/scratch.hpp"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/sysinfo.h>

#include <cstdio>
#include <cstdlib>

#include "common/text.hpp"
#include "common/unique_fd.hpp"

namespace adios::bench {

namespace fs = std::filesystem;

namespace {

// A mount that could not be ended may show a user's island, so the walk must not enter it.
Result<> remove_within(const fs::path& path, dev_t device) {
  struct stat entry{};
  if (::lstat(path.c_str(), &entry) != 0) return from_errno(errno, path.native());
  Result<> outcome;
  if (S_ISDIR(entry.st_mode)) {
    if (entry.st_dev != device) return fail(Code::kBusy, "{}: it is a mount", path.native());
    std::error_code error;
    for (fs::directory_iterator at(path, error), end; !error && at != end; at.increment(error)) {
      if (Result<> removed = remove_within(at->path(), device); !removed) outcome = removed;
    }
  }
  if (outcome && std::remove(path.c_str()) != 0) return from_errno(errno, path.native());
  return outcome;
}

}  // namespace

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
  struct stat top{};
  if (::lstat(path_.c_str(), &top) != 0) return;
  if (const Result<> removed = remove_within(path_, top.st_dev); !removed) {
    std::fprintf(stderr, "cannot remove %s\n", removed.error().message.c_str());
  }
}

Result<> sync_folder(const std::string& folder) {
  const UniqueFd fd(::open(folder.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  if (!fd || ::syncfs(fd.get()) != 0) return from_errno(errno, folder);
  return {};
}

void warm_free_memory(uint64_t file_bytes) {
  struct sysinfo machine{};
  if (::sysinfo(&machine) != 0) return;
  const uint64_t bytes = std::min<uint64_t>(4 * file_bytes, machine.freeram / 2 * machine.mem_unit);
  void* const memory =
      ::mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (memory == MAP_FAILED) return;
  ::madvise(memory, bytes, MADV_HUGEPAGE);
  ::madvise(memory, bytes, MADV_POPULATE_WRITE);
  ::munmap(memory, bytes);
}

}  // namespace adios::bench
