// The back ends that keep their files in a folder: through the page cache, or past it.
#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/statvfs.h>

#include <algorithm>
#include <atomic>
#include <cerrno>
#include <chrono>
#include <filesystem>
#include <mutex>
#include <set>

#include "common/machine.hpp"
#include "common/setup.hpp"
#include "common/unique_fd.hpp"
#include "diskmgr/aligned_buffer.hpp"
#include "diskmgr/backend.hpp"

namespace adios {
namespace {

using Clock = std::chrono::steady_clock;

/// A descriptor goes on working after its file is deleted, so that has to be looked for. Looking
/// no more often than this keeps a busy file at one system call for a read or write.
constexpr auto kVerifyInterval = std::chrono::milliseconds(1);
/// Writeback starts whenever this much was written in sequence, so that a sync has less to do.
constexpr uint64_t kWritebackBytes = 4 * kMiB;
constexpr uint64_t kBounceBytes = kMiB;

constexpr uint64_t align_down(uint64_t bytes) { return bytes - bytes % kDiskAlignment; }
constexpr uint64_t align_up(uint64_t bytes) { return align_down(bytes + kDiskAlignment - 1); }
bool is_aligned(const std::byte* start) {
  return reinterpret_cast<uintptr_t>(start) % kDiskAlignment == 0;
}

class PosixFile : public BackendFile {
 public:
  PosixFile(UniqueFd fd, std::string path, uint64_t size)
      : fd_(std::move(fd)), path_(std::move(path)), size_(size) {}

  uint64_t size() const final { return size_; }

  Result<> shorten(uint64_t bytes) final {
    ADIOS_TRY(verify());
    if (::ftruncate(fd(), static_cast<off_t>(bytes)) != 0) return failure("shorten");
    size_ = bytes;
    return {};
  }

  Result<> punch(uint64_t offset, uint64_t bytes) final {
    ADIOS_TRY(verify());
    if (::fallocate(fd(), FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, static_cast<off_t>(offset),
                    static_cast<off_t>(bytes)) != 0)
      return failure("punch a hole in");
    return {};
  }

  Result<uint64_t> seek(uint64_t offset, bool to_data) final {
    const off_t found = ::lseek(fd(), static_cast<off_t>(offset), to_data ? SEEK_DATA : SEEK_HOLE);
    if (found < 0 && errno != ENXIO) return failure("seek in");
    ADIOS_TRY(verify());
    return found < 0 ? size_ : static_cast<uint64_t>(found);
  }

  Result<> sync() final {
    if (::fdatasync(fd()) != 0) return failure("sync");
    return verify();
  }

  Result<> verify() final {
    struct stat status{};
    if (::fstat(fd(), &status) != 0) return failure("examine");
    if (status.st_nlink == 0) return fail(Code::kLost, "{} was deleted while in use", path_);
    if (static_cast<uint64_t>(status.st_size) < size_) return shortened();
    verified_ = Clock::now();
    return {};
  }

 protected:
  int fd() const { return fd_.get(); }

  Error failure(std::string_view verb) const {
    const int cause = errno;
    return from_errno(cause, fmt::format("cannot {} {}", verb, path_));
  }

  Result<> verify_if_due() {
    return Clock::now() - verified_.load() < kVerifyInterval ? Result<>() : verify();
  }

  /// Reads into `target` until its first `needed` bytes are filled.
  Result<> read_at_least(uint64_t offset, MutableByteSpan target, size_t needed) {
    for (size_t done = 0; done < needed;) {
      const ssize_t got = ::pread(fd(), target.data() + done, target.size() - done,
                                  static_cast<off_t>(offset + done));
      if (got == 0) return shortened();
      if (got < 0 && errno != EINTR) return failure("read");
      if (got > 0) done += got;
    }
    return {};
  }

  Result<> write_all(uint64_t offset, ByteSpan source) {
    while (!source.empty()) {
      const ssize_t put = ::pwrite(fd(), source.data(), source.size(), static_cast<off_t>(offset));
      if (put < 0 && errno == EINTR) continue;
      if (put < 0) return failure("write");
      if (put == 0) return fail(Code::kIo, "cannot write {}: it takes no more bytes", path_);
      offset += put;
      source = source.subspan(put);
      size_ = std::max(size_, offset);
    }
    return {};
  }

 private:
  Error shortened() const { return fail(Code::kLost, "{} was shortened while in use", path_); }

  UniqueFd fd_;
  std::string path_;
  uint64_t size_;
  std::atomic<Clock::time_point> verified_ = Clock::now();
};

class BufferedFile final : public PosixFile {
 public:
  using PosixFile::PosixFile;

  Result<> read(uint64_t offset, MutableByteSpan target) override {
    ADIOS_TRY(verify_if_due());
    return read_at_least(offset, target, target.size());
  }

  Result<> write(uint64_t offset, ByteSpan source) override {
    ADIOS_TRY(verify_if_due());
    ADIOS_TRY(write_all(offset, source));
    // Large writes that take turns, as those of several ranks do, never form a long run.
    const bool is_large_jump = offset != run_end_ && source.size() >= kWritebackBytes / 8;
    if (offset != run_end_) run_start_ = offset;
    run_end_ = offset + source.size();
    if (is_large_jump || run_end_ - run_start_ >= kWritebackBytes) {
      // Only a hint: the next sync reports a failure. The last page may be written again.
      const uint64_t end = align_down(run_end_);
      ::sync_file_range(fd(), static_cast<off_t>(run_start_), static_cast<off_t>(end - run_start_),
                        SYNC_FILE_RANGE_WRITE);
      run_start_ = end;
    }
    return {};
  }

 private:
  // Written in sequence, and not yet handed to the disk.
  uint64_t run_start_ = 0;
  uint64_t run_end_ = 0;
};

class DirectFile final : public PosixFile {
 public:
  using PosixFile::PosixFile;

  Result<> read(uint64_t offset, MutableByteSpan target) override {
    ADIOS_TRY(verify_if_due());
    AlignedBuffer bounce;
    while (!target.empty()) {
      const uint64_t skip = offset % kDiskAlignment;
      uint64_t bytes = align_down(target.size());
      if (skip == 0 && bytes > 0 && is_aligned(target.data())) {
        ADIOS_TRY(read_at_least(offset, target.first(bytes), bytes));
      } else {
        bytes = std::min<uint64_t>(target.size(), kBounceBytes);
        const MutableByteSpan blocks = bounce.take(align_up(skip + bytes));
        ADIOS_TRY(read_at_least(offset - skip, blocks, skip + bytes));
        std::memcpy(target.data(), blocks.data() + skip, bytes);
      }
      offset += bytes;
      target = target.subspan(bytes);
    }
    return {};
  }

  Result<> write(uint64_t offset, ByteSpan source) override {
    ADIOS_TRY(verify_if_due());
    const uint64_t head = std::min<uint64_t>(align_up(offset) - offset, source.size());
    const uint64_t body = align_down(source.size() - head);
    ADIOS_TRY(write_part_of_block(offset, source.first(head)));
    ADIOS_TRY(write_blocks(offset + head, source.subspan(head, body)));
    return write_part_of_block(offset + head + body, source.subspan(head + body));
  }

 private:
  Result<> write_blocks(uint64_t offset, ByteSpan source) {
    if (is_aligned(source.data())) return write_all(offset, source);
    AlignedBuffer bounce;
    for (uint64_t done = 0; done < source.size(); done += kBounceBytes) {
      const MutableByteSpan blocks = bounce.take(std::min(source.size() - done, kBounceBytes));
      std::memcpy(blocks.data(), source.data() + done, blocks.size());
      ADIOS_TRY(write_all(offset + done, blocks));
    }
    return {};
  }

  /// Through the page cache, which Linux flushes before direct I/O on the same page. Padding the
  /// block instead would leave the file too long if the process died before trimming it.
  Result<> write_part_of_block(uint64_t offset, ByteSpan source) {
    if (source.empty()) return {};
    if (::fcntl(fd(), F_SETFL, 0) != 0) return failure("write");
    Result<> written = write_all(offset, source);
    if (::fcntl(fd(), F_SETFL, O_DIRECT) != 0) return failure("write");
    return written;
  }
};

class FolderBackend final : public Backend {
 public:
  FolderBackend(std::string path, UniqueFd folder, bool direct)
      : path_(std::move(path)), folder_(std::move(folder)), direct_(direct) {}
  /// A forked child shares the lock, and would keep it past our close.
  ~FolderBackend() override { ::flock(folder_.get(), LOCK_UN); }

  std::string place() const override { return path_; }
  uint64_t boot() const override { return boot_; }

  Result<std::unique_ptr<BackendFile>> open(const std::string& name) override {
    UniqueFd fd = open_file(name, 0);
    if (!fd && errno == ENOENT) return nullptr;
    struct stat status{};
    if (!fd || ::fstat(fd.get(), &status) != 0) return failure("open", name);
    return wrap(std::move(fd), name, status.st_size);
  }

  Result<std::unique_ptr<BackendFile>> create(const std::string& name) override {
    UniqueFd fd = open_file(name, O_CREAT | O_EXCL);
    if (!fd && errno == ENOENT && !subfolder_of(name).empty()) {
      if (::mkdirat(folder_.get(), subfolder_of(name).c_str(), 0700) != 0 && errno != EEXIST) {
        return failure("create", name);
      }
      fd = open_file(name, O_CREAT | O_EXCL);
    }
    if (!fd) return failure("create", name);
    return wrap(std::move(fd), name, 0);
  }

  Result<> remove(const std::string& name) override {
    if (::unlinkat(folder_.get(), name.c_str(), 0) == 0 || errno == ENOENT) return {};
    return failure("remove", name);
  }

  Result<> sync_name(const std::string& name) override {
    const std::string subfolder = subfolder_of(name);
    if (subfolder.empty()) return sync_path_to_folder();
    const UniqueFd fd = open_folder(subfolder);
    if (!fd && errno == ENOENT) return {};
    if (!fd || ::fsync(fd.get()) != 0) return failure("sync", subfolder);
    const std::lock_guard lock(mutex_);
    if (synced_subfolders_.contains(subfolder)) return {};
    if (::fsync(folder_.get()) != 0) return failure("sync", "");
    synced_subfolders_.insert(subfolder);
    return {};
  }

  Result<> sync_all() override {
    return ::syncfs(folder_.get()) == 0 ? Result<>() : failure("sync", "");
  }

  Result<Space> space() override {
    struct statvfs disk{};
    struct stat status{};
    if (::fstatvfs(folder_.get(), &disk) != 0 || ::fstat(folder_.get(), &status) != 0) {
      return failure("examine", "");
    }
    return Space{disk.f_blocks * disk.f_frsize, disk.f_bavail * disk.f_frsize, status.st_dev};
  }

  /// Other failures, such as a full disk, are left to the calls that they stop.
  bool refuses_direct_io() {
    const std::string name = "direct-probe";
    const bool refused = !open_file(name, O_CREAT) && errno == EINVAL;
    ::unlinkat(folder_.get(), name.c_str(), 0);
    return refused;
  }

 private:
  static std::string subfolder_of(const std::string& name) {
    const size_t slash = name.find('/');
    return slash == std::string::npos ? "" : name.substr(0, slash);
  }

  UniqueFd open_file(const std::string& name, int flags) const {
    flags |= O_RDWR | O_CLOEXEC | (direct_ ? O_DIRECT : 0);
    return UniqueFd(::openat(folder_.get(), name.c_str(), flags, 0600));
  }

  UniqueFd open_folder(const std::string& name) const {
    return UniqueFd(::openat(folder_.get(), name.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  }

  std::unique_ptr<BackendFile> wrap(UniqueFd fd, const std::string& name, uint64_t size) const {
    std::string path = path_ + "/" + name;
    if (direct_) return std::make_unique<DirectFile>(std::move(fd), std::move(path), size);
    return std::make_unique<BufferedFile>(std::move(fd), std::move(path), size);
  }

  /// The folder and those above it may be new. One that we cannot read is not of our making.
  Result<> sync_path_to_folder() const {
    struct stat below{};
    for (std::string step = ".";; step += "/..") {
      const UniqueFd fd = open_folder(step);
      if (!fd && errno == EACCES) return {};
      struct stat here{};
      if (!fd || ::fstat(fd.get(), &here) != 0) return failure("sync", step);
      if (step != "." && (here.st_dev != below.st_dev || here.st_ino == below.st_ino)) return {};
      if (::fsync(fd.get()) != 0) return failure("sync", step);
      below = here;
    }
  }

  Error failure(std::string_view verb, std::string_view name) const {
    const int cause = errno;
    Error error = from_errno(cause, fmt::format("cannot {} {}/{}", verb, path_, name));
    // A client must not take the device's trouble for an answer about its own file's name.
    if (error.code != Code::kNoSpace) error.code = Code::kIo;
    return error;
  }

  const std::string path_;
  const UniqueFd folder_;  ///< Holds the lock.
  const bool direct_;
  const uint64_t boot_ = boot_id();
  std::mutex mutex_;
  std::set<std::string> synced_subfolders_;
};

Result<std::shared_ptr<Backend>> open_folder_backend(const std::string& path, bool direct) {
  ADIOS_TRY(make_writable_folder(path, "the device folder"));
  const auto failure = [&](std::string_view verb) {
    const int cause = errno;
    return from_errno(cause, fmt::format("cannot {} the device folder {}", verb, path));
  };
  UniqueFd folder(::open(path.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  if (!folder) return failure("open");
  if (::flock(folder.get(), LOCK_EX | LOCK_NB) != 0) {
    if (errno != EWOULDBLOCK) return failure("lock");
    return fail(Code::kBusy,
                "the device folder {} is in use by another server or device; stop that server, "
                "or give each its own folder",
                path);
  }
  auto backend = std::make_shared<FolderBackend>(path, std::move(folder), direct);
  if (direct && backend->refuses_direct_io()) {
    return fail(Code::kUnsupported,
                "the file system of {} refuses O_DIRECT: use the buffered back end", path);
  }
  return backend;
}

}  // namespace

Result<std::shared_ptr<Backend>> open_buffered_backend(const std::string& folder) {
  return open_folder_backend(folder, false);
}

Result<std::shared_ptr<Backend>> open_direct_backend(const std::string& folder) {
  return open_folder_backend(folder, true);
}

}  // namespace adios
