#include <fcntl.h>
#include <poll.h>
#include <sys/stat.h>

#include <algorithm>
#include <filesystem>

#include "conf/island_folder.hpp"
#include "tools/draft.hpp"
#include "tools/interrupt.hpp"
#include "tools/paths.hpp"
#include "tools/volume.hpp"

namespace adios::tools {
namespace {

namespace fs = std::filesystem;

/// After a failed read or write. A descriptor that we inherit may be set not to block.
bool try_again(int fd, short event) {
  pollfd wanted{.fd = fd, .events = event};
  return errno == EINTR || (errno == EAGAIN && (::poll(&wanted, 1, -1) >= 0 || errno == EINTR));
}

/// Short only at the end of the file.
Result<size_t> read_fully(int fd, MutableByteSpan buffer, const std::string& label) {
  size_t done = 0;
  while (done < buffer.size()) {
    const ssize_t count = ::read(fd, buffer.data() + done, buffer.size() - done);
    if (count == 0) break;
    if (count < 0 && !try_again(fd, POLLIN)) return from_errno(errno, label);
    if (count > 0) done += count;
  }
  return done;
}

Result<> write_fully(int fd, ByteSpan bytes, const std::string& label) {
  while (!bytes.empty()) {
    const ssize_t count = ::write(fd, bytes.data(), bytes.size());
    if (count == 0) return from_errno(ENOSPC, label);
    if (count < 0 && !try_again(fd, POLLOUT)) return from_errno(errno, label);
    if (count > 0) bytes = bytes.subspan(count);
  }
  return {};
}

class LocalSource final : public Source {
 public:
  LocalSource(UniqueFd fd, std::string label, bool skips_holes)
      : fd_(std::move(fd)), label_(std::move(label)), skips_holes_(skips_holes) {}

  Result<Piece> read(MutableByteSpan buffer) override {
    if (skips_holes_) {
      const off_t data = ::lseek(fd_.get(), position_, SEEK_DATA);
      if (data < 0 && errno == ENXIO) return last_hole();
      const off_t hole = data < 0 ? data : ::lseek(fd_.get(), data, SEEK_HOLE);
      if (hole < 0 || ::lseek(fd_.get(), data, SEEK_SET) < 0) return from_errno(errno, label_);
      position_ = data;
      if (hole > data) buffer = buffer.first(std::min<size_t>(buffer.size(), hole - data));
    }
    const size_t count = ADIOS_TRY(read_fully(fd_.get(), buffer, label_));
    const Piece piece{static_cast<uint64_t>(position_), count, count < buffer.size()};
    position_ += static_cast<off_t>(count);
    return piece;
  }

  bool skips_holes() const override { return skips_holes_; }

 private:
  Result<Piece> last_hole() {
    const off_t end = ::lseek(fd_.get(), 0, SEEK_END);
    if (end < 0) return from_errno(errno, label_);
    return Piece{.offset = static_cast<uint64_t>(std::max(end, position_)), .last = true};
  }

  UniqueFd fd_;
  std::string label_;
  bool skips_holes_;
  off_t position_ = 0;
};

/// A pipe, a device or standard output, written in place and in order.
class StreamSink final : public Sink {
 public:
  StreamSink(UniqueFd fd, std::string label) : fd_(std::move(fd)), label_(std::move(label)) {}

  Result<> write(uint64_t offset, ByteSpan bytes) override {
    ADIOS_TRY(fill_to(offset));
    position_ += bytes.size();
    return write_fully(fd_.get(), bytes, label_);
  }

  Result<> finish(uint64_t size) override {
    ADIOS_TRY(fill_to(size));
    return ::close(fd_.release()) == 0 ? Result<>() : from_errno(errno, label_);
  }

  uint64_t hole_bytes() const override { return 0; }

 private:
  Result<> fill_to(uint64_t offset) {
    while (position_ < offset) {
      const Bytes zeros(std::min(offset - position_, kMiB));
      ADIOS_TRY(write_fully(fd_.get(), zeros, label_));
      position_ += zeros.size();
    }
    return {};
  }

  UniqueFd fd_;
  std::string label_;
  uint64_t position_ = 0;
};

class FileSink final : public Sink {
 public:
  Result<> open(const std::string& path, uint32_t mode) {
    label_ = printable(path);
    return draft_.open(path, mode);
  }

  Result<> write(uint64_t offset, ByteSpan bytes) override {
    if (::lseek(draft_.fd(), static_cast<off_t>(offset), SEEK_SET) < 0) {
      return from_errno(errno, label_);
    }
    return write_fully(draft_.fd(), bytes, label_);
  }

  Result<> finish(uint64_t size) override {
    if (::ftruncate(draft_.fd(), static_cast<off_t>(size)) != 0) return from_errno(errno, label_);
    return draft_.publish();
  }

  uint64_t hole_bytes() const override { return 4 * kKiB; }

 private:
  Draft draft_;
  std::string label_;
};

Result<std::unique_ptr<Sink>> stream_sink(int fd, std::string_view label) {
  if (fd < 0) return from_errno(errno, label);
  return std::make_unique<StreamSink>(UniqueFd(fd), std::string(label));
}

Result<std::unique_ptr<Sink>> standard_output() {
  return stream_sink(::fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 0), "standard output");
}

bool is_standard_output(const std::string& path) {
  struct stat named{};
  struct stat ours{};
  return ::stat(path.c_str(), &named) == 0 && ::fstat(STDOUT_FILENO, &ours) == 0 &&
         named.st_dev == ours.st_dev && named.st_ino == ours.st_ino;
}

class LocalVolume final : public Volume {
 public:
  std::string label(const std::string& path) const override { return printable(path); }

  Result<Node> examine(const std::string& path, Follow follow) override {
    if (path == "-") return Node{NodeKind::kSpecial, masked(0666)};
    const std::string what = label(path);
    struct stat found{};
    const int flags = follow == Follow::kYes ? 0 : AT_SYMLINK_NOFOLLOW;
    if (::fstatat(AT_FDCWD, path.c_str(), &found, flags) != 0) return from_errno(errno, what);
    const uint32_t mode = found.st_mode & 0777U;
    if (S_ISREG(found.st_mode)) return Node{NodeKind::kFile, mode, found.st_size};
    if (S_ISDIR(found.st_mode)) return Node{NodeKind::kDirectory, mode};
    if (S_ISLNK(found.st_mode)) return Node{NodeKind::kSymlink, mode};
    return Node{NodeKind::kSpecial, masked(mode & 0666U)};
  }

  Result<std::vector<std::string>> names_in(const std::string& directory) override {
    std::vector<std::string> names;
    std::error_code error;
    for (fs::directory_iterator at(directory, error), end; at != end; at.increment(error)) {
      names.push_back(at->path().filename());
    }
    if (error) return from_errno(error.value(), label(directory));
    std::ranges::sort(names);
    return names;
  }

  Result<> make_directory(const std::string& path, uint32_t mode) override {
    const std::string what = label(path);
    const mode_t mask = ::umask(0);
    const int error = ::mkdir(path.c_str(), mode) == 0 ? 0 : errno;
    ::umask(mask);
    return error == 0 ? Result<>() : from_errno(error, what);
  }

  Result<std::unique_ptr<Source>> open(const std::string& path) override {
    const bool standard = path == "-";
    const std::string what = standard ? "standard input" : label(path);
    UniqueFd fd(standard ? ::fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0)
                         : ::open(path.c_str(), O_RDONLY | O_NOCTTY | O_CLOEXEC));
    struct stat found{};
    if (!fd || ::fstat(fd.get(), &found) != 0) return from_errno(errno, what);
    // The files of /proc have bytes but claim a size of 0.
    const bool skips_holes = !standard && S_ISREG(found.st_mode) && found.st_size > 0 &&
                             (::lseek(fd.get(), 0, SEEK_DATA) >= 0 || errno == ENXIO);
    return std::make_unique<LocalSource>(std::move(fd), what, skips_holes);
  }

  Result<std::string> read_link(const std::string& path) override {
    std::error_code error;
    const fs::path target = fs::read_symlink(path, error);
    if (error) return from_errno(error.value(), label(path));
    return target.string();
  }

  Result<> make_link(const std::string& target, const std::string& path) override {
    const std::string what = label(path);
    if (::symlink(target.c_str(), path.c_str()) == 0) return {};
    if (errno != EEXIST) return from_errno(errno, what);
    const HeldInterrupts held;
    const std::string hidden = hidden_sibling(path);
    if (::symlink(target.c_str(), hidden.c_str()) != 0) return from_errno(errno, what);
    if (::rename(hidden.c_str(), path.c_str()) == 0) return {};
    const Error error = from_errno(errno, what);
    ::unlink(hidden.c_str());
    return error;
  }

  Result<std::unique_ptr<Sink>> create(const std::string& path, uint32_t mode, Follow follow,
                                       const Distribution& /*distribution*/) override {
    const bool follows = follow == Follow::kYes;
    if (path == "-" || (follows && is_standard_output(path))) return standard_output();
    const std::string what = label(path);
    const Result<Node> old = examine(path, follow);
    if (!old && !old.is(Code::kNotFound)) return old.error();
    if (old && old->kind == NodeKind::kSpecial) {
      return stream_sink(::open(path.c_str(), O_WRONLY | O_NOCTTY | O_CLOEXEC), what);
    }
    std::error_code error;
    const std::string target = old && follows ? fs::canonical(path, error).string() : path;
    if (error) return from_errno(error.value(), what);
    auto sink = std::make_unique<FileSink>();
    ADIOS_TRY(sink->open(target, mode));
    return sink;
  }
};

}  // namespace

std::unique_ptr<Volume> local_volume() { return std::make_unique<LocalVolume>(); }

Result<> write_small_file(const std::string& path, std::string_view text) {
  const std::string label = printable(path);
  Draft draft;
  ADIOS_TRY(draft.open(path, masked(0666)));
  ADIOS_TRY(write_fully(draft.fd(), bytes_of(text), label));
  if (::fsync(draft.fd()) != 0) return from_errno(errno, label);
  ADIOS_TRY(draft.publish());
  return sync_path(path.substr(0, path.rfind('/') + 1) + ".");
}

}  // namespace adios::tools
