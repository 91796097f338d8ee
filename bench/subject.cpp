#include "bench/subject.hpp"

#include <fcntl.h>

#include <algorithm>

#include "bench/interrupt.hpp"
#include "bench/scratch.hpp"
#include "bench/stopwatch.hpp"
#include "common/unique_fd.hpp"

namespace adios::bench {
namespace {

class PlainFile : public Subject {
 public:
  explicit PlainFile(const std::string& folder) : folder_(folder), path_(folder + "/plain") {}

  Result<> open(int flags) {
    fd_ = UniqueFd();
    fd_ = UniqueFd(::open(path_.c_str(), O_RDWR | O_CLOEXEC | flags, 0600));
    if (!fd_) return from_errno(errno, path_);
    return {};
  }

  Result<> write(uint64_t offset, ByteSpan bytes) override {
    for (size_t done = 0; done < bytes.size();) {
      const ssize_t moved =
          ::pwrite(fd_.get(), &bytes[done], bytes.size() - done, static_cast<off_t>(offset + done));
      if (moved < 0) return from_errno(errno, path_);
      done += moved;
    }
    return {};
  }

  Result<> read(uint64_t offset, MutableByteSpan bytes) override {
    for (size_t done = 0; done < bytes.size();) {
      const ssize_t moved =
          ::pread(fd_.get(), &bytes[done], bytes.size() - done, static_cast<off_t>(offset + done));
      if (moved < 0) return from_errno(errno, path_);
      if (moved == 0) return fail(Code::kLost, "{} ends early, at byte {}", path_, offset + done);
      done += moved;
    }
    return {};
  }

  Result<> sync() override {
    if (::fsync(fd_.get()) != 0) return from_errno(errno, path_);
    return {};
  }

  Result<> discard() override {
    fd_ = UniqueFd();
    if (::unlink(path_.c_str()) != 0) return from_errno(errno, path_);
    return sync_folder(folder_);
  }

 protected:
  /// Of the pages that are clean.
  Result<> drop_cache() const {
    const int error = ::posix_fadvise(fd_.get(), 0, 0, POSIX_FADV_DONTNEED);
    if (error != 0) return from_errno(error, path_);
    return {};
  }

 private:
  std::string folder_;
  std::string path_;
  UniqueFd fd_;
};

class MountedFile final : public PlainFile {
 public:
  MountedFile(const std::string& folder, std::function<Result<>()> await_space)
      : PlainFile(folder), await_space_(std::move(await_space)) {}

  // The close ends what the mount's process holds of the file, and the advice what the kernel does.
  Result<> reopen(ClientCache cache) override {
    ADIOS_TRY(open(cache == ClientCache::kBypassed ? O_DIRECT : 0));
    return drop_cache();
  }

  Result<> discard() override {
    ADIOS_TRY(PlainFile::discard());
    return await_space_();
  }

 private:
  std::function<Result<>()> await_space_;
};

}  // namespace

Result<SubjectPtr> make_plain_file(const std::string& folder) {
  auto file = std::make_unique<PlainFile>(folder);
  ADIOS_TRY(file->open(O_CREAT | O_EXCL));
  return file;
}

Result<SubjectPtr> make_mounted_file(const std::string& folder,
                                     std::function<Result<>()> await_space) {
  auto file = std::make_unique<MountedFile>(folder, std::move(await_space));
  ADIOS_TRY(file->open(O_CREAT | O_EXCL));
  return file;
}

Result<double> write_through(Subject& file, const Content& content, uint64_t file_bytes) {
  Bytes buffer = content.buffer(std::min(kCallBytes, file_bytes));
  const Stopwatch watch;
  for (uint64_t offset = 0; offset < file_bytes; offset += buffer.size()) {
    ADIOS_TRY(check_interrupt());
    const auto part = std::span(buffer).first(std::min(buffer.size(), file_bytes - offset));
    content.stamp(offset, part);
    ADIOS_TRY(file.write(offset, part));
  }
  return watch.seconds();
}

Result<double> write_and_sync(Subject& file, const Content& content, uint64_t file_bytes) {
  const double write_seconds = ADIOS_TRY(write_through(file, content, file_bytes));
  const Stopwatch watch;
  ADIOS_TRY(file.sync());
  return write_seconds + watch.seconds();
}

Result<double> read_back(Subject& file, const Content& content, uint64_t file_bytes, Check check) {
  Bytes buffer(std::min(kCallBytes, file_bytes));
  const Stopwatch watch;
  for (uint64_t offset = 0; offset < file_bytes; offset += buffer.size()) {
    ADIOS_TRY(check_interrupt());
    const auto part = std::span(buffer).first(std::min(buffer.size(), file_bytes - offset));
    // Or the filler of the call before would pass for bytes that never arrived.
    if (check == Check::kEveryByte) std::ranges::fill(part, std::byte{0});
    ADIOS_TRY(file.read(offset, part));
    ADIOS_TRY(content.verify(offset, part, check));
  }
  return watch.seconds();
}

Result<Counted> repeat_for_a_second(uint64_t most,
                                    const std::function<Result<>(uint64_t)>& operation) {
  Counted counted;
  for (const Stopwatch watch; counted.operations < most && counted.seconds < 1;) {
    ADIOS_TRY(check_interrupt());
    ADIOS_TRY(operation(counted.operations++));
    counted.seconds = watch.seconds();
  }
  return counted;
}

}  // namespace adios::bench
