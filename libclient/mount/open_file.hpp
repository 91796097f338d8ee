// The files that are open on a mount.
#pragma once

#include <list>

#include "libclient/buffered_file.hpp"

namespace adios::mount {

class OpenFile;

/// What one open(2) made.
class Handle {
 public:
  Handle(OpenFile& open_file, FilePtr file, int open_flags);

  OpenFile& shared() const { return shared_; }
  File& file() const { return data_.file(); }
  /// As of the open.
  int flags() const { return flags_; }
  bool writable() const;

 private:
  friend class OpenFile;

  OpenFile& shared_;
  const int flags_;
  BufferedFile data_;

  // Under the OpenFile's lock.
  uint64_t changes_seen_ = 0;
  bool flushed_ = false;
  /// Of a delayed write. It stays, since the first close may be that of a child which ignores it.
  std::optional<Error> failure_;
};

enum class Cache : uint8_t { kUse, kBypass };

/// For this long, an open file's size is not asked for again when only its attributes change.
constexpr Duration kRecentTime = std::chrono::milliseconds(50);

/// What the kernel has just been told about a file.
struct Recent {
  Attributes attributes;  ///< Their size follows this mount's delayed writes.
  Instant measured;       ///< When the size was last known to include all others' writes too.
  /// The attributes are current while the mount has begun just so many changes.
  std::optional<uint64_t> changes_begun;
};

/// All handles of one file on this mount. Each sees what the others wrote, though each has buffers
/// of its own: only one at a time has delayed writes. Safe from any thread.
class OpenFile {
 public:
  /// Returns the bytes before the end of the file.
  Result<uint64_t> read(Handle& handle, uint64_t offset, MutableByteSpan memory, Cache cache);
  Result<> write(Handle& handle, uint64_t offset, ByteSpan memory, Cache cache);
  /// Runs what changes the bytes without a buffer, after the writes that came before it.
  Result<> change(const std::function<Result<>()>& unbuffered);

  /// Gives the servers every delayed write. A failure is kept for the handle that wrote.
  void drain();
  /// Drains, and brings the size and the modification time in the record up to date.
  void publish();
  /// The same, if there was a write since the modification time was set.
  void publish_time();
  /// Drains, for one who is about to set the modification time.
  void forget_modified();
  /// For close: drains and reports, and fails if a delayed write of `handle` ever did.
  Result<> flush(Handle& handle);
  /// For fsync, which is about the whole file: fails if a delayed write of any handle did.
  Result<> sync(Handle& handle);
  /// Without the delayed writes, as a handle that writes finds it; none if there is no such handle
  /// or it fails. A file's only writer need not ask each server for its fragment.
  std::optional<uint64_t> stored_size() const;
  /// Forgets what was read ahead, and what is recent.
  void invalidate();

  /// Rises with each write, open and `invalidate`.
  uint64_t changes() const;
  /// Does nothing if there were changes since `as_of`.
  void remember(const Recent& recent, uint64_t as_of);
  std::optional<Recent> recent(Instant now) const;

  bool has_direct_handle() const { return direct_handles_ > 0; }
  /// Whether a handle allows a mapping that changes the file.
  bool may_be_mapped() const;

  /// Notes that `owner` may have fcntl locks.
  void note_locks(uint64_t owner, const Handle& through);
  /// Notes a close(2) by `owner`, and returns whether it has locks to give up.
  bool note_close(uint64_t owner, Handle& handle);
  /// Whether there are locks of a handle whose release may be on its way.
  bool has_closing_locks() const;

  /// The kernel asks for "security.capability" before each write; this saves asking the servers.
  std::atomic<bool> lacks_capabilities = false;

 private:
  friend class OpenFiles;

  Handle& add(FilePtr file, int flags);
  Result<> close(Handle& handle);

  // With the lock held.
  void drain_locked();
  void fail_handle(Handle& handle, const Error& error);
  void report_others(const Handle* except);

  mutable std::mutex mutex_;
  std::list<Handle> handles_;
  Handle* delaying_ = nullptr;
  uint64_t changes_ = 0;      ///< Rises when what was read ahead may be out of date.
  uint64_t time_set_at_ = 0;  ///< The changes that came before the last `forget_modified`.
  std::optional<Recent> recent_;
  std::map<uint64_t, const Handle*> lock_owners_;
  std::atomic<size_t> direct_handles_ = 0;
};

/// Safe from any thread.
class OpenFiles {
 public:
  /// The handle lives until `close`.
  Handle& add(FilePtr file, int flags);
  Result<> close(Handle& handle);
  /// For the end of the mount, when no request is being served. Returns the failures.
  std::vector<Error> close_all();
  /// Null if the file is not open.
  std::shared_ptr<OpenFile> find(FileId id) const;

 private:
  struct Counted {
    std::shared_ptr<OpenFile> file = std::make_shared<OpenFile>();
    size_t handles = 0;
  };

  mutable std::mutex mutex_;
  std::map<FileId, Counted> files_;
};

}  // namespace adios::mount
