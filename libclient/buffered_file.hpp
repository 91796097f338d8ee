// Read-ahead, write-behind and a cache over a File.
#pragma once

#include <deque>

#include "libclient/file.hpp"

namespace adios {

struct Buffering {
  bool read_ahead = false;    ///< Reads that follow one another fetch what comes next.
  bool write_behind = false;  ///< A write may return once its bytes are copied.
  bool timely = false;  ///< Delayed writes set out after about kMaxDelay, even if no call follows.
  bool gather = false;  ///< As `write_behind`, and scattered writes share a request too.
};

/// Of the cache of one handle, since its size was last set.
struct ClientCacheCounts {
  uint64_t capacity_bytes = 0;
  uint64_t used_bytes = 0;
  uint64_t hits = 0;    ///< Reads that needed no server.
  uint64_t misses = 0;  ///< Those that did.
};

class BlockCache;

/// Safe from any thread. By default, each call is the File's.
///
/// Reads see this object's own writes. They may miss what others wrote since the last `invalidate`,
/// though the end of the file is always asked for anew. Others see a delayed write after `flush`
/// at the latest. If one fails, the next write, append, set_size, flush, sync or close fails in
/// its stead, once. Large calls, and those with a view or in atomic mode, pass the buffers by.
class BufferedFile {
 public:
  /// What one request in the background moves.
  static constexpr uint64_t kBufferBytes = kMiB;
  static constexpr size_t kMaxReadBuffers = 16;
  static constexpr size_t kMaxWriteBuffers = 8;
  /// Of all files together. When they are taken, calls go unbuffered.
  static constexpr size_t kMaxProcessBuffers = 256;
  /// Of those, the last ones are for writes only: an idle reader keeps what it has fetched.
  static constexpr size_t kBuffersKeptForWrites = 64;
  static constexpr std::chrono::seconds kMaxDelay{1};

  explicit BufferedFile(FilePtr file, Buffering buffering = {});
  BufferedFile(const BufferedFile&) = delete;
  BufferedFile& operator=(const BufferedFile&) = delete;
  /// Flushes, and drops the error.
  ~BufferedFile();

  /// For what is not about bytes or size.
  File& file() const { return *file_; }

  Buffering buffering() const;
  /// Flushes and invalidates.
  Result<> set_buffering(Buffering buffering);

  /// Keeps up to `bytes` of what was read, in a new BlockCache that takes the place of read-ahead;
  /// 0 for none. kInvalid for a cache on a handle that may write.
  Result<> set_cache(uint64_t bytes);
  ClientCacheCounts cache_counts() const;

  // As those of File.
  Result<ReadCount> read(uint64_t position, MutableByteSpan memory, const FileView& view = {});
  Result<> write(uint64_t position, ByteSpan memory, const FileView& view = {});
  Result<uint64_t> append(ByteSpan memory);
  Result<uint64_t> size();
  Result<> set_size(uint64_t size);
  Result<> sync();
  /// Closes the file even if a delayed write has failed.
  Result<> close();

  /// Starts to fetch as much of the range as the buffers hold.
  Result<> prefetch(uint64_t offset, uint64_t bytes);
  /// Returns once the servers have every earlier write.
  Result<> flush();
  /// Whether a delayed write is known to have failed, and no call has said so yet.
  bool has_failure() const;
  /// Forgets what was fetched or cached.
  void invalidate();

 private:
  /// A caller that would only wait for the pool does the work itself.
  enum class Runner : uint8_t { kPool, kCaller };
  struct Alarm;
  struct Buffer;
  using BufferPtr = std::shared_ptr<Buffer>;

  Result<> usable() const;
  template <class F>
  auto then_forget(Range range, const F& change);
  bool set_alarm();
  void send_overdue();

  // With the lock held.
  Result<bool> delay(uint64_t offset, ByteSpan memory);
  void send_gathered(Runner runner = Runner::kPool);
  void await_oldest_write();
  void await_writes(Range range);
  Result<> take_failure();
  void read_ahead(Range wanted);
  void fetch(Range range);
  bool make_room(Range keep);
  BufferPtr fetched_at(uint64_t offset) const;
  void forget(Range range);

  const FilePtr file_;

  /// Background tasks never take it, so a holder may wait for them.
  mutable std::mutex mutex_;
  Buffering buffering_;
  BufferPtr gathering_;
  std::deque<BufferPtr> sent_;  ///< Oldest first; no two overlap.
  std::optional<Error> failure_;
  std::shared_ptr<Alarm> alarm_;  ///< Made for the first timely write, and then never changed.
  bool alarm_is_set_ = false;
  std::deque<BufferPtr> fetched_;  ///< Oldest first; each stays until its task has ended.
  uint64_t run_end_ = 0;           ///< Of the reads that have followed one another.
  uint64_t run_bytes_ = 0;
  std::shared_ptr<BlockCache> cache_;
};

}  // namespace adios
