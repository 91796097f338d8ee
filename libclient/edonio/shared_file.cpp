#include "libclient/edonio/shared_file.hpp"

#include <algorithm>
#include <cstdio>

#include "libclient/server_cache.hpp"

namespace adios::edonio {

SharedFile::SharedFile(FilePtr file, Use use)
    : data_(std::move(file), {.gather = use == Use::kWrite}),
      use_(use),
      least_size_(use == Use::kRead ? data_.file().attributes().size : 0) {}

Result<> SharedFile::read(MutableByteSpan memory) {
  if (use_ == Use::kWrite) return fail(Code::kBadHandle, "{}: it is write-only", label());
  const std::lock_guard lock(mutex_);
  if (memory.empty()) return {};
  const uint64_t end = pointer_ + memory.size();
  if (end > least_size_) least_size_ = ADIOS_TRY(data_.size());
  if (end > least_size_ || ADIOS_TRY(data_.read(pointer_, memory)).fictive > 0) {
    return fail(Code::kInvalid, "{}: {} bytes at {} pass the end of the file", label(),
                memory.size(), pointer_);
  }
  pointer_ = end;
  return {};
}

Result<> SharedFile::write(ByteSpan memory) {
  if (use_ == Use::kRead) return fail(Code::kBadHandle, "{}: it is read-only", label());
  const std::lock_guard lock(mutex_);
  if (memory.size() > kMaxFileBytes - pointer_) {
    return fail(Code::kOverflow, "{}: the write would pass the largest offset", label());
  }
  const Result<> written = data_.write(pointer_, memory);
  // The failure may be that of an earlier write.
  if (!written && use_ == Use::kWrite && intact_) intact_ = written;
  if (written) pointer_ += memory.size();
  return written;
}

Result<uint64_t> SharedFile::seek(int64_t offset, int whence, int64_t most) {
  if (whence != SEEK_SET && whence != SEEK_CUR && whence != SEEK_END) {
    return fail(Code::kInvalid, "{}: whence {} is not 0, 1 or 2", label(), whence);
  }
  const std::lock_guard lock(mutex_);
  uint64_t origin = whence == SEEK_CUR ? pointer_ : 0;
  if (whence == SEEK_END) origin = ADIOS_TRY(data_.size());
  int64_t target = 0;
  if (__builtin_add_overflow(origin, offset, &target) || target > most) {
    return fail(Code::kOverflow, "{}: seek past offset {}", label(), most);
  }
  if (target < 0) return fail(Code::kInvalid, "{}: seek to offset {}", label(), target);
  pointer_ = target;
  return pointer_;
}

uint64_t SharedFile::position() const {
  const std::lock_guard lock(mutex_);
  return pointer_;
}

Result<> SharedFile::remember(const Result<>& outcome) {
  if (intact_) intact_ = outcome;
  return intact_;
}

Result<> SharedFile::send() {
  const std::lock_guard lock(mutex_);
  return remember(data_.flush());
}

Result<> SharedFile::sync() {
  const std::lock_guard lock(mutex_);
  data_.invalidate();
  return use_ == Use::kRead ? Result<>() : remember(data_.sync());
}

Result<> SharedFile::close() {
  const Result<> synced = sync();
  const Result<> closed = data_.close();
  return synced ? closed : synced;
}

Result<> SharedFile::set_data_cache(uint64_t bytes) {
  return data_.cache_counts().capacity_bytes == bytes ? Result<>() : data_.set_cache(bytes);
}

/// The size is an upper limit, so less will do where a server cannot spare it.
Result<> SharedFile::set_disk_cache(uint64_t bytes) {
  ServerCache cache(data_.file());
  const size_t servers = std::max<size_t>(ADIOS_TRY(cache.status()).size(), 1);
  for (uint64_t each = (bytes + servers - 1) / servers;; each /= 2) {
    const Result<> set = cache.set({.bytes = each});
    has_disk_cache_ = static_cast<bool>(set);
    if (!set.is(Code::kLimit) || each <= kMiB) return set;
  }
}

Result<> SharedFile::preload(uint64_t offset, uint64_t bytes) {
  const std::lock_guard lock(mutex_);
  if (!has_disk_cache_) ADIOS_TRY(set_disk_cache(bytes));
  return ServerCache(data_.file()).preload(offset, kMaxFileBytes - offset);
}

Result<> SharedFile::resize_disk_cache(uint64_t bytes) {
  const std::lock_guard lock(mutex_);
  return has_disk_cache_ ? set_disk_cache(bytes) : Result<>();
}

}  // namespace adios::edonio
