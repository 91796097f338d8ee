#include "bench/subject.hpp"

#include <fcntl.h>

#include <algorithm>

#include "bench/interrupt.hpp"
#include "bench/scratch.hpp"
#include "bench/stopwatch.hpp"
#include "common/unique_fd.hpp"

namespace adios::bench {
namespace {

class PlainFile final : public Subject {
 public:
  explicit PlainFile(const std::string& folder) : folder_(folder), path_(folder + "/plain") {}

  Result<> create() {
    fd_ = UniqueFd(::open(path_.c_str(), O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0600));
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

 private:
  std::string folder_;
  std::string path_;
  UniqueFd fd_;
};

}  // namespace

Result<SubjectPtr> make_plain_file(const std::string& folder) {
  auto file = std::make_unique<PlainFile>(folder);
  ADIOS_TRY(file->create());
  return file;
}

Result<double> write_and_sync(Subject& file, const Content& content, uint64_t file_bytes) {
  Bytes buffer = content.buffer(std::min(kCallBytes, file_bytes));
  const Stopwatch watch;
  for (uint64_t offset = 0; offset < file_bytes; offset += buffer.size()) {
    ADIOS_TRY(check_interrupt());
    const auto part = std::span(buffer).first(std::min(buffer.size(), file_bytes - offset));
    content.stamp(offset, part);
    ADIOS_TRY(file.write(offset, part));
  }
  ADIOS_TRY(file.sync());
  return watch.seconds();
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

}  // namespace adios::bench
