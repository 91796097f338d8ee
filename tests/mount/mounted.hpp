// Real mounts of real islands.
#pragma once

#include <fcntl.h>
#include <sys/stat.h>

#include <csignal>

#include "common/unique_fd.hpp"
#include "tests/tools/support.hpp"

/// Ends the test as skipped on a machine without FUSE, and as failed if that machine is CI's.
#define NEEDS_FUSE() \
  if (!::adios::test::has_fuse()) return

namespace adios::test {

inline void skip(const std::string& reason) { WARN("SKIPPED: " << reason); }

inline bool has_fuse() {
  if (UniqueFd(::open("/dev/fuse", O_RDWR | O_CLOEXEC))) return true;
  const std::string reason = from_errno(errno, "this test needs /dev/fuse").message;
  const char* const ci = std::getenv("CI");
  if (ci != nullptr && std::string_view(ci) == "true") FAIL(reason);
  skip(reason);
  return false;
}

/// `adios mount` on the folder `name` in the island's scratch folder, ended with this object.
class Mounted {
 public:
  Mounted(const TestIsland& island, const std::string& name, Arguments options = {})
      : path_(island.scratch() / name), log_(path_ + ".log") {
    std::filesystem::create_directory(path_);
    options.insert(options.begin(), {"mount", path_, "--log", log_});
    ok(island.adios(options));
    REQUIRE(wait_until([&] { return log().ends_with(": mounted\n"); }));
    const std::string lines = log();
    process_ = std::stoi(lines.substr(lines.rfind(" [") + 2));
  }
  Mounted(const Mounted&) = delete;
  Mounted& operator=(const Mounted&) = delete;
  ~Mounted() {
    if (run({"fusermount3", "-u", "-z", path_}).status != 0) return;
    const auto ended = [&] { return log().find(": unmounted\n") != std::string::npos; };
    // A mount namespace that another test has made meanwhile keeps its copy of the mount in use.
    if (!wait_until(ended, std::chrono::seconds(2))) ::kill(process_, SIGTERM);
    CHECK(wait_until(ended));
  }

  const std::string& path() const { return path_; }
  std::string operator/(const std::string& name) const { return path_ + "/" + name; }
  std::string log() const { return read_file(log_); }

 private:
  std::string path_;
  std::string log_;
  pid_t process_ = 0;
};

/// The errno of a system call; zero if it succeeded.
inline int errno_of(int64_t returned) { return returned < 0 ? errno : 0; }

inline UniqueFd must_open(const std::string& path, int flags) {
  UniqueFd file(::open(path.c_str(), flags | O_CLOEXEC, 0644));
  if (!file) FAIL(from_errno(errno, path).message);
  return file;
}

inline void write_at(const UniqueFd& file, off_t offset, std::string_view text) {
  REQUIRE(::pwrite(file.get(), text.data(), text.size(), offset) == std::ssize(text));
}

inline std::string read_at(const UniqueFd& file, off_t offset, size_t most) {
  std::string text(most, '\0');
  const ssize_t count = ::pread(file.get(), text.data(), most, offset);
  if (count < 0) FAIL(from_errno(errno, "pread").message);
  text.resize(count);
  return text;
}

inline struct stat status_of(const UniqueFd& file) {
  struct stat status{};
  REQUIRE(errno_of(::fstat(file.get(), &status)) == 0);
  return status;
}

inline struct stat status_of(const std::string& path) {
  struct stat status{};
  REQUIRE(errno_of(::lstat(path.c_str(), &status)) == 0);
  return status;
}

}  // namespace adios::test
