#include "libclient/buffered_file.hpp"

#include <algorithm>
#include <cstring>
#include <future>
#include <thread>

#include "libclient/block_cache.hpp"
#include "libclient/gatherer.hpp"
#include "libclient/task_pool.hpp"

namespace adios {
namespace {

/// A call this large keeps the servers busy by itself, and a copy would only cost.
constexpr uint64_t kLargeCallBytes = 4 * kMiB;
/// A list of scattered writes keeps many servers busy by itself, and fresh memory is slow to touch.
constexpr size_t kMaxListsUnderWay = 2;
constexpr Range kEverything{0, UINT64_MAX};

constinit TaskPool pool(8);
/// All alarms run for the same time, so they are due in the order of this queue.
constinit TaskPool alarm_queue(1);
constinit std::atomic<size_t> buffers_in_process = 0;

/// The memory of buffers that have gone. The allocator would give it back to the kernel, and to
/// touch it anew costs more than to fill it.
class SpareMemory {
 public:
  /// Empty if there is none.
  Bytes take() {
    const std::unique_lock lock(mutex_, std::try_to_lock);
    if (!lock || count_ == 0) return {};
    return std::move(spare_.at(--count_));
  }

  void give(Bytes memory) {
    const std::unique_lock lock(mutex_, std::try_to_lock);
    if (lock && count_ < spare_.size() && memory.capacity() >= BufferedFile::kBufferBytes) {
      spare_.at(count_++) = std::move(memory);
    }
  }

 private:
  /// Never waited for: a forked child may find it taken for ever.
  std::mutex mutex_;
  std::array<Bytes, BufferedFile::kMaxWriteBuffers> spare_;
  size_t count_ = 0;
};

/// Never freed: a file may be closed while the program exits.
SpareMemory& spare_memory() {
  static auto& memory = *new SpareMemory;
  return memory;
}

bool overlap(Range one, Range other) { return one.begin < other.end && other.begin < one.end; }

/// Cut off at the largest offset.
Range range_at(uint64_t offset, uint64_t bytes) {
  offset = std::min(offset, kMaxFileBytes);
  return {offset, offset + std::min(bytes, kMaxFileBytes - offset)};
}

}  // namespace

struct BufferedFile::Alarm {
  std::mutex mutex;
  BufferedFile* file = nullptr;  ///< Null once it is being destroyed.
};

struct BufferedFile::Buffer {
  Range range;                    ///< Of writes, their hull.
  Bytes data;                     ///< What was fetched.
  Gatherer writes{kBufferBytes};  ///< What is to be sent.
  bool outdated = false;
  std::shared_future<Result<ReadCount>> outcome;

  explicit Buffer(Range covered) : range(covered) { ++buffers_in_process; }
  Buffer(const Buffer&) = delete;
  Buffer& operator=(const Buffer&) = delete;
  ~Buffer() {
    spare_memory().give(data.empty() ? std::move(writes).take_memory() : std::move(data));
    --buffers_in_process;
  }

  /// Null if the process has too many.
  static BufferPtr make(Range covered) {
    auto buffer = std::make_shared<Buffer>(covered);
    return buffers_in_process <= kMaxProcessBuffers ? buffer : nullptr;
  }

  /// The task owns neither the buffer nor the file: both are kept until it has ended.
  void start(Runner runner, std::function<Result<ReadCount>()> transfer) {
    auto task = std::make_shared<std::packaged_task<Result<ReadCount>()>>(std::move(transfer));
    outcome = task->get_future();
    if (runner == Runner::kCaller || !pool.submit([task] { (*task)(); })) (*task)();
  }

  bool ended() const { return outcome.wait_for(Duration(0)) == std::future_status::ready; }

  /// Waits, and copies the real bytes from `offset` on. After a failure there are none: the caller
  /// then asks for just its own, which may lie on servers that are well.
  size_t copy_out(uint64_t offset, MutableByteSpan memory) const {
    const Result<ReadCount>& count = outcome.get();
    const uint64_t skipped = offset - range.begin;
    if (!count || count->real <= skipped) return 0;
    const size_t bytes = std::min<uint64_t>(memory.size(), count->real - skipped);
    std::memcpy(memory.data(), &data[skipped], bytes);
    return bytes;
  }
};

BufferedFile::BufferedFile(FilePtr file, Buffering buffering)
    : file_(std::move(file)), buffering_(buffering) {}

BufferedFile::~BufferedFile() {
  if (!usable()) return;
  if (alarm_) {
    const std::lock_guard lock(alarm_->mutex);
    alarm_->file = nullptr;
  }
  await_writes(kEverything);
  for (const BufferPtr& buffer : fetched_) buffer->outcome.wait();
}

/// Comes before the lock, which a forked child may find taken for ever.
Result<> BufferedFile::usable() const { return file_->session().usable(); }

/// Afterwards, since a fetch that starts during the change may still get the old bytes.
template <class F>
auto BufferedFile::then_forget(Range range, const F& change) {
  auto result = change();
  const std::lock_guard lock(mutex_);
  forget(range);
  return result;
}

Buffering BufferedFile::buffering() const {
  if (!usable()) return {};
  const std::lock_guard lock(mutex_);
  return buffering_;
}

Result<> BufferedFile::set_buffering(Buffering buffering) {
  ADIOS_TRY(usable());
  const std::lock_guard lock(mutex_);
  buffering_ = buffering;
  await_writes(kEverything);
  forget(kEverything);
  return take_failure();
}

Result<> BufferedFile::set_cache(uint64_t bytes) {
  ADIOS_TRY(usable());
  if (bytes > 0) {
    if (file_->write(0, {})) {
      return fail(Code::kInvalid, "{}: only a read-only handle can have a cache", file_->label());
    }
    ADIOS_TRY(file_->read(0, {}));  // Is it open for reading?
  }
  const std::lock_guard lock(mutex_);
  cache_ = bytes > 0 ? std::make_shared<BlockCache>(file_, bytes) : nullptr;
  return {};
}

ClientCacheCounts BufferedFile::cache_counts() const {
  if (!usable()) return {};
  const std::lock_guard lock(mutex_);
  return cache_ ? cache_->counts() : ClientCacheCounts{};
}

Result<ReadCount> BufferedFile::read(uint64_t position, MutableByteSpan memory,
                                     const FileView& view) {
  ADIOS_TRY(usable());
  const bool plain = view.pattern().is_whole_file() && !file_->atomic();
  std::unique_lock lock(mutex_);
  if (plain && cache_ && !fetched_at(position)) {
    const std::shared_ptr<BlockCache> cache = cache_;
    lock.unlock();
    return cache->read(position, memory);
  }
  // A write beyond the range counts too: it turns the end of the file into a hole.
  await_writes({position, UINT64_MAX});
  if (plain && buffering_.read_ahead) read_ahead(range_at(position, memory.size()));
  size_t copied = 0;
  while (plain && copied < memory.size()) {
    const BufferPtr buffer = fetched_at(position + copied);
    if (!buffer) break;
    lock.unlock();
    const size_t bytes = buffer->copy_out(position + copied, memory.subspan(copied));
    copied += bytes;
    if (copied == memory.size()) return ReadCount{.real = copied};
    lock.lock();
    if (bytes == 0) break;
  }
  lock.unlock();

  ReadCount count = ADIOS_TRY(file_->read(position + copied, memory.subspan(copied), view));
  count.real += copied;
  if (count.fictive > 0) {
    lock.lock();
    run_bytes_ = 0;
  }
  return count;
}

/// The window grows with the run. Near enough counts as following, since threads that share out a
/// sequential read arrive out of order.
void BufferedFile::read_ahead(Range wanted) {
  const uint64_t distance = std::max(wanted.begin, run_end_) - std::min(wanted.begin, run_end_);
  if (distance > kBufferBytes) run_bytes_ = 0;
  if (run_bytes_ > 0) {
    std::erase_if(fetched_, [&](const BufferPtr& one) {
      return one->range.end + kBufferBytes <= wanted.begin && one->ended();
    });
  }
  if (run_bytes_ > 0 && wanted.size() < kLargeCallBytes) {
    const uint64_t window = std::min(2 * run_bytes_, kMaxReadBuffers / 2 * kBufferBytes);
    fetch(range_at(wanted.begin, wanted.size() + window));
  }
  run_bytes_ += wanted.size();
  run_end_ = wanted.end;
}

Result<> BufferedFile::prefetch(uint64_t offset, uint64_t bytes) {
  ADIOS_TRY(file_->read(0, {}));  // Is it open for reading?
  const std::lock_guard lock(mutex_);
  if (bytes > 0) fetch(range_at(offset, bytes));
  return {};
}

void BufferedFile::fetch(Range range) {
  for (uint64_t at = range.begin - range.begin % kBufferBytes; at < range.end; at += kBufferBytes) {
    if (fetched_at(at)) continue;
    const BufferPtr buffer = make_room(range) ? Buffer::make({at, at + kBufferBytes}) : nullptr;
    if (!buffer) return;
    await_writes(buffer->range);
    buffer->start(Runner::kPool, [&file = *file_, &into = *buffer] {
      into.data = spare_memory().take();
      into.data.resize(kBufferBytes);
      return file.read(into.range.begin, into.data);
    });
    fetched_.push_back(buffer);
  }
}

bool BufferedFile::make_room(Range keep) {
  if (fetched_.size() < kMaxReadBuffers &&
      buffers_in_process < kMaxProcessBuffers - kBuffersKeptForWrites) {
    return true;
  }
  const auto spare = std::ranges::find_if(fetched_, [&](const BufferPtr& buffer) {
    return (buffer->outdated || !overlap(buffer->range, keep)) && buffer->ended();
  });
  if (spare == fetched_.end()) return false;
  fetched_.erase(spare);
  return true;
}

BufferedFile::BufferPtr BufferedFile::fetched_at(uint64_t offset) const {
  for (const BufferPtr& buffer : fetched_) {
    if (!buffer->outdated && overlap(buffer->range, {offset, offset + 1})) return buffer;
  }
  return nullptr;
}

void BufferedFile::forget(Range range) {
  if (cache_) cache_->clear();
  for (const BufferPtr& buffer : fetched_) buffer->outdated |= overlap(buffer->range, range);
  std::erase_if(fetched_, [](const BufferPtr& one) { return one->outdated && one->ended(); });
}

void BufferedFile::invalidate() {
  if (!usable()) return;
  const std::lock_guard lock(mutex_);
  forget(kEverything);
}

Result<> BufferedFile::write(uint64_t position, ByteSpan memory, const FileView& view) {
  ADIOS_TRY(usable());
  const bool plain = view.pattern().is_whole_file() && !file_->atomic();
  const Range range = plain ? range_at(position, memory.size()) : kEverything;
  {
    const std::lock_guard lock(mutex_);
    while (!sent_.empty() && sent_.front()->ended()) await_oldest_write();
    ADIOS_TRY(take_failure());
    const bool delays = buffering_.write_behind || buffering_.gather;
    if (delays && plain && range.size() == memory.size() && !memory.empty() &&
        memory.size() < kLargeCallBytes) {
      if (ADIOS_TRY(delay(position, memory))) return {};
    }
    await_writes(range);
  }
  return then_forget(range, [&] { return file_->write(position, memory, view); });
}

/// False if the buffers ran out. Unless they take scattered writes, those that are full end at
/// multiples of their size, as stripes do.
Result<bool> BufferedFile::delay(uint64_t offset, ByteSpan memory) {
  if (buffering_.timely && !alarm_is_set_) {
    if (!alarm_) {
      alarm_ = std::make_shared<Alarm>();
      alarm_->file = this;
    }
    alarm_is_set_ = set_alarm();
    if (!alarm_is_set_) return false;
  }
  forget({offset, offset + memory.size()});
  while (!memory.empty()) {
    if (gathering_ && !buffering_.gather && gathering_->range.end != offset) send_gathered();
    if (!gathering_) {
      ADIOS_TRY(file_->write(0, {}));  // Is it open for writing?
      const size_t most = buffering_.gather ? kMaxListsUnderWay : kMaxWriteBuffers;
      if (sent_.size() >= most) await_oldest_write();
      gathering_ = Buffer::make({offset, offset});
      if (!gathering_) return false;
      gathering_->writes.use(spare_memory().take());
    }
    Gatherer& writes = gathering_->writes;
    const uint64_t room = buffering_.gather ? writes.room() : kBufferBytes - offset % kBufferBytes;
    const ByteSpan part = memory.first(std::min<uint64_t>(memory.size(), room));
    writes.add(offset, part);
    gathering_->range = writes.hull();
    memory = memory.subspan(part.size());
    offset += part.size();
    if (part.size() == room || writes.room() == 0) send_gathered();
  }
  return true;
}

/// False if there is no thread for it, which can only be so the first time.
bool BufferedFile::set_alarm() {
  const auto due = std::chrono::steady_clock::now() + kMaxDelay;
  return static_cast<bool>(alarm_queue.submit([due, weak = std::weak_ptr(alarm_)] {
    if (!weak.expired()) std::this_thread::sleep_until(due);
    if (const std::shared_ptr<Alarm> alarm = weak.lock()) {
      const std::lock_guard lock(alarm->mutex);
      if (alarm->file != nullptr) alarm->file->send_overdue();
    }
  }));
}

/// It waits for no server, since one thread serves all files. Instead it comes again, until the
/// last buffer for writes has been given back.
void BufferedFile::send_overdue() {
  const std::unique_lock lock(mutex_, std::try_to_lock);
  if (lock) {
    while (!sent_.empty() && sent_.front()->ended()) await_oldest_write();
    const auto in_the_way = [&](const BufferPtr& one) {
      return overlap(one->range, gathering_->range);
    };
    if (gathering_ && sent_.size() < kMaxWriteBuffers && std::ranges::none_of(sent_, in_the_way)) {
      send_gathered();
    }
    alarm_is_set_ = !sent_.empty();
    if (!alarm_is_set_) return;
  }
  set_alarm();
}

void BufferedFile::send_gathered(Runner runner) {
  const BufferPtr buffer = std::exchange(gathering_, nullptr);
  await_writes(buffer->range);
  buffer->start(runner, [&file = file_, &writes = buffer->writes]() -> Result<ReadCount> {
    ADIOS_TRY(writes.write_to(file));
    return ReadCount{.real = writes.bytes()};
  });
  sent_.push_back(buffer);
}

void BufferedFile::await_oldest_write() {
  const BufferPtr buffer = std::move(sent_.front());
  sent_.pop_front();
  const Result<ReadCount>& stored = buffer->outcome.get();
  if (stored || failure_) return;
  failure_ = stored.error().within(
      fmt::format("delayed write of {} bytes at {}", buffer->writes.bytes(), buffer->range.begin));
}

void BufferedFile::await_writes(Range range) {
  const auto touches = [&](const BufferPtr& buffer) { return overlap(buffer->range, range); };
  if (gathering_ && touches(gathering_)) send_gathered(Runner::kCaller);
  while (std::ranges::any_of(sent_, touches)) await_oldest_write();
}

Result<> BufferedFile::take_failure() {
  if (!failure_) return {};
  return *std::exchange(failure_, std::nullopt);
}

bool BufferedFile::has_failure() const {
  if (!usable()) return false;
  const std::lock_guard lock(mutex_);
  return failure_.has_value();
}

Result<> BufferedFile::flush() {
  ADIOS_TRY(usable());
  const std::lock_guard lock(mutex_);
  await_writes(kEverything);
  return take_failure();
}

Result<uint64_t> BufferedFile::append(ByteSpan memory) {
  ADIOS_TRY(flush());
  return then_forget(kEverything, [&] { return file_->append(memory); });
}

Result<uint64_t> BufferedFile::size() {
  ADIOS_TRY(usable());
  {
    const std::lock_guard lock(mutex_);
    await_writes(kEverything);
  }
  return file_->size();
}

Result<> BufferedFile::set_size(uint64_t size) {
  ADIOS_TRY(flush());
  return then_forget(kEverything, [&] { return file_->set_size(size); });
}

Result<> BufferedFile::sync() {
  ADIOS_TRY(flush());
  return file_->sync();
}

Result<> BufferedFile::close() {
  ADIOS_TRY(usable());
  const std::lock_guard lock(mutex_);
  buffering_ = {};
  await_writes(kEverything);
  for (const BufferPtr& buffer : fetched_) buffer->outcome.wait();
  forget(kEverything);
  cache_.reset();
  Result<> closed = file_->close();
  return failure_ ? take_failure() : closed;
}

}  // namespace adios
