#include "libclient/native/open_file.hpp"

#include <cstdio>

namespace adios::native {

Result<ReadCount> OpenFile::read(At at, MutableByteSpan memory) {
  if (at) return file_->read(*at, memory);
  const std::scoped_lock lock(pointer_mutex_);
  const ReadCount count = ADIOS_TRY(file_->read(pointer_, memory));
  pointer_ += count.real;
  return count;
}

Result<ReadCount> OpenFile::write(At at, ByteSpan memory) {
  const ReadCount whole{.real = memory.size()};
  if (at) {
    ADIOS_TRY(file_->write(*at, memory));
    return whole;
  }
  const std::scoped_lock lock(pointer_mutex_);
  if (append_ && !memory.empty()) {
    pointer_ = ADIOS_TRY(file_->append(memory));
  } else {
    ADIOS_TRY(file_->write(pointer_, memory));
  }
  pointer_ += memory.size();
  return whole;
}

Result<> OpenFile::seek(int64_t offset, int whence) {
  if (whence != SEEK_SET && whence != SEEK_CUR && whence != SEEK_END) {
    return fail(Code::kInvalid, "{}: whence {} is not SEEK_SET, SEEK_CUR or SEEK_END",
                file_->label(), whence);
  }
  const std::scoped_lock lock(pointer_mutex_);
  uint64_t origin = whence == SEEK_CUR ? pointer_ : 0;
  if (whence == SEEK_END) origin = ADIOS_TRY(file_->size());
  int64_t target = 0;
  if (__builtin_add_overflow(origin, offset, &target)) {
    return fail(Code::kOverflow, "{}: seek past the largest offset", file_->label());
  }
  if (target < 0) return fail(Code::kInvalid, "{}: seek to offset {}", file_->label(), target);
  pointer_ = target;
  return {};
}

uint64_t OpenFile::position() const {
  const std::scoped_lock lock(pointer_mutex_);
  return pointer_;
}

ReadCount OpenFile::status() const {
  const std::scoped_lock lock(status_mutex_);
  return status_;
}

void OpenFile::set_status(ReadCount status) {
  const std::scoped_lock lock(status_mutex_);
  status_ = status;
}

}  // namespace adios::native
