#include "libclient/mount/open_file.hpp"

#include <fcntl.h>

#include <algorithm>

namespace adios::mount {

Handle::Handle(OpenFile& open_file, FilePtr file, int open_flags)
    : shared_(open_file),
      flags_(open_flags),
      data_(std::move(file), {.read_ahead = true, .write_behind = true, .timely = true}) {}

bool Handle::writable() const { return (flags_ & O_ACCMODE) != O_RDONLY; }

Result<uint64_t> OpenFile::read(Handle& handle, uint64_t offset, MutableByteSpan memory,
                                Cache cache) {
  {
    const std::lock_guard lock(mutex_);
    if (delaying_ != &handle || cache == Cache::kBypass) drain_locked();
    if (std::exchange(handle.changes_seen_, changes_) != changes_) handle.data_.invalidate();
  }
  return ADIOS_TRY(cache == Cache::kBypass ? handle.file().read(offset, memory)
                                           : handle.data_.read(offset, memory))
      .real;
}

Result<> OpenFile::write(Handle& handle, uint64_t offset, ByteSpan memory, Cache cache) {
  if (cache == Cache::kBypass) return change([&] { return handle.file().write(offset, memory); });
  const std::lock_guard lock(mutex_);
  if (delaying_ != &handle) drain_locked();
  delaying_ = &handle;
  // A handle's buffers follow its own writes.
  if (handle.changes_seen_ == changes_) ++handle.changes_seen_;
  ++changes_;
  Result<> written = handle.data_.write(offset, memory);
  if (!written) fail_handle(handle, written.error());
  if (recent_) {
    recent_->attributes.size = std::max(recent_->attributes.size, offset + memory.size());
    recent_->changes_begun.reset();
  }
  return written;
}

Result<> OpenFile::change(const std::function<Result<>()>& unbuffered) {
  drain();
  Result<> changed = unbuffered();
  invalidate();
  return changed;
}

void OpenFile::drain_locked() {
  Handle* const handle = std::exchange(delaying_, nullptr);
  if (handle == nullptr) return;
  if (const Result<> stored = handle->data_.flush(); !stored) fail_handle(*handle, stored.error());
}

void OpenFile::fail_handle(Handle& handle, const Error& error) {
  if (!handle.failure_) handle.failure_ = error;
  recent_.reset();
}

/// A report that fails is made again by that handle's own close.
void OpenFile::report_others(const Handle* except) {
  for (const Handle& handle : handles_) {
    if (&handle != except && handle.writable()) static_cast<void>(handle.file().report());
  }
}

void OpenFile::drain() {
  const std::lock_guard lock(mutex_);
  drain_locked();
}

void OpenFile::publish() {
  const std::lock_guard lock(mutex_);
  drain_locked();
  report_others(nullptr);
}

void OpenFile::publish_time() {
  const std::lock_guard lock(mutex_);
  drain_locked();
  if (time_set_at_ != changes_) report_others(nullptr);
}

void OpenFile::forget_modified() {
  const std::lock_guard lock(mutex_);
  drain_locked();
  for (const Handle& handle : handles_) handle.file().forget_modified();
  time_set_at_ = changes_;
}

Result<> OpenFile::flush(Handle& handle) {
  if (!handle.writable()) return {};
  const std::lock_guard lock(mutex_);
  drain_locked();
  if (handle.failure_) return *handle.failure_;
  // Until the release settles the size, others ask the fragments for it anyway.
  return time_set_at_ == changes_ ? Result<>() : handle.file().report();
}

Result<> OpenFile::sync(Handle& handle) {
  {
    const std::lock_guard lock(mutex_);
    drain_locked();
    for (const Handle& one : handles_) {
      if (one.failure_) return *one.failure_;
    }
    report_others(&handle);
  }
  return handle.file().sync();
}

std::optional<uint64_t> OpenFile::stored_size() const {
  const std::lock_guard lock(mutex_);
  const auto writer = std::ranges::find_if(handles_, &Handle::writable);
  if (writer == handles_.end()) return std::nullopt;
  const Result<uint64_t> size = writer->file().size();
  return size ? std::optional(*size) : std::nullopt;
}

void OpenFile::invalidate() {
  const std::lock_guard lock(mutex_);
  ++changes_;
  recent_.reset();
}

uint64_t OpenFile::changes() const {
  const std::lock_guard lock(mutex_);
  return changes_;
}

void OpenFile::remember(const Recent& recent, uint64_t as_of) {
  const std::lock_guard lock(mutex_);
  if (as_of == changes_) recent_ = recent;
}

std::optional<Recent> OpenFile::recent(Instant now) const {
  const std::lock_guard lock(mutex_);
  const bool holds = recent_ && now - recent_->measured < kRecentTime && !has_direct_handle();
  return holds ? recent_ : std::nullopt;
}

bool OpenFile::may_be_mapped() const {
  const std::lock_guard lock(mutex_);
  return std::ranges::any_of(handles_,
                             [](const Handle& one) { return (one.flags_ & O_ACCMODE) == O_RDWR; });
}

void OpenFile::note_locks(uint64_t owner, const Handle& through) {
  const std::lock_guard lock(mutex_);
  lock_owners_[owner] = &through;
}

bool OpenFile::note_close(uint64_t owner, Handle& handle) {
  const std::lock_guard lock(mutex_);
  handle.flushed_ = true;
  return lock_owners_.erase(owner) > 0;
}

bool OpenFile::has_closing_locks() const {
  const std::lock_guard lock(mutex_);
  return std::ranges::any_of(lock_owners_, [](const auto& one) { return one.second->flushed_; });
}

Handle& OpenFile::add(FilePtr file, int flags) {
  const std::lock_guard lock(mutex_);
  // Or an older handle would fill the kernel's cache with what it read before this open.
  ++changes_;
  recent_.reset();
  lacks_capabilities = false;
  if ((flags & O_DIRECT) != 0) ++direct_handles_;
  return handles_.emplace_back(*this, std::move(file), flags);
}

Result<> OpenFile::close(Handle& handle) {
  const std::lock_guard lock(mutex_);
  if (delaying_ == &handle) delaying_ = nullptr;
  Result<> closed = handle.data_.close();
  if ((handle.flags_ & O_DIRECT) != 0) --direct_handles_;
  std::erase_if(lock_owners_, [&](const auto& one) { return one.second == &handle; });
  handles_.remove_if([&](const Handle& one) { return &one == &handle; });
  return closed;
}

Handle& OpenFiles::add(FilePtr file, int flags) {
  std::unique_lock lock(mutex_);
  Counted& counted = files_[file->id()];
  ++counted.handles;
  lock.unlock();
  return counted.file->add(std::move(file), flags);
}

Result<> OpenFiles::close(Handle& handle) {
  const FileId id = handle.file().id();
  Result<> closed = handle.shared().close(handle);
  const std::lock_guard lock(mutex_);
  if (--files_.at(id).handles == 0) files_.erase(id);
  return closed;
}

std::vector<Error> OpenFiles::close_all() {
  std::vector<Error> failures;
  while (!files_.empty()) {
    Handle& handle = files_.begin()->second.file->handles_.front();
    // Its program will not get to hear of an earlier failure either.
    const Result<> stored = handle.shared().flush(handle);
    const Result<> closed = close(handle);
    if (!stored || !closed) failures.push_back(stored ? closed.error() : stored.error());
  }
  return failures;
}

std::shared_ptr<OpenFile> OpenFiles::find(FileId id) const {
  const std::lock_guard lock(mutex_);
  const auto found = files_.find(id);
  return found != files_.end() ? found->second.file : nullptr;
}

}  // namespace adios::mount
