#include "libclient/read_stream.hpp"

#include <algorithm>
#include <cmath>
#include <condition_variable>
#include <cstring>
#include <deque>

#include "libclient/pace.hpp"
#include "libclient/task_pool.hpp"

namespace adios {
namespace {

/// Of one stream, at a time.
constexpr uint64_t kMostGrantsUnderWay = 8;
/// A window is cut no finer than this without need: a smaller grant costs as much.
constexpr uint64_t kWorthwhileGrantBytes = 64 * kKiB;
/// A paced stream arrives in steps of about this long.
constexpr double kGrantSeconds = 0.02;
constexpr uint64_t kMostStreamBuffers = 4096;

/// Its tasks wait for their deadlines, so a limit would let one stream hold up another.
constinit TaskPool stream_pool(SIZE_MAX);

Result<> check_stream_options(const StreamOptions& options) {
  if (std::isnan(options.bytes_per_second) || options.bytes_per_second < 0) {
    return fail(Code::kInvalid, "a stream cannot have {} bytes a second", options.bytes_per_second);
  }
  if (options.unit_bytes == 0) return fail(Code::kInvalid, "a stream's unit cannot be empty");
  if (std::max(options.window_bytes, options.unit_bytes) > ReadStream::kMaxWindowBytes) {
    return fail(Code::kLimit, "a stream's window is at most {} bytes", ReadStream::kMaxWindowBytes);
  }
  return {};
}

uint64_t stream_window_bytes(const StreamOptions& options) {
  return std::max(options.unit_bytes, options.window_bytes != 0 ? options.window_bytes
                                                                : ReadStream::kDefaultWindowBytes);
}

uint64_t stream_buffer_bytes(const StreamOptions& options) {
  const uint64_t window = stream_window_bytes(options);
  uint64_t bytes =
      std::max(window / kMostGrantsUnderWay, std::min(window / 2, kWorthwhileGrantBytes));
  const double step = options.bytes_per_second * kGrantSeconds;
  if (step > 0 && step < static_cast<double>(bytes)) bytes = static_cast<uint64_t>(step);
  return std::max<uint64_t>(bytes / options.unit_bytes, 1) * options.unit_bytes;
}

uint64_t stream_end(const StreamOptions& options) {
  const uint64_t limit = options.view.pattern().bytes_before(kMaxFileBytes);
  return options.position + std::min(options.bytes, limit - std::min(limit, options.position));
}

}  // namespace

/// Shared with the *granters*: tasks that grant buffers for as long as one is free.
class ReadStream::Flow : public std::enable_shared_from_this<Flow> {
 public:
  Flow(FilePtr file, const StreamOptions& options)
      : label_(file->label()),
        view_(options.view),
        buffer_bytes_(stream_buffer_bytes(options)),
        buffers_(std::min(stream_window_bytes(options) / buffer_bytes_, kMostStreamBuffers)),
        position_(options.position),
        file_(std::move(file)),
        ungranted_{options.position, stream_end(options)},
        pace_(options.bytes_per_second, kMostCatchUp, Clock::now()) {}

  Result<> start() {
    const std::lock_guard lock(mutex_);
    return add_granters();
  }

  Result<uint64_t> read(MutableByteSpan memory) {
    if (is_inherited()) return fail(Code::kBadHandle, "{}: the stream is the parent's", label_);
    const std::lock_guard turn(turn_);
    uint64_t copied = 0;
    while (true) {
      const Buffer* buffer = ADIOS_TRY(next_buffer(copied < memory.size()));
      if (buffer == nullptr) return copied;
      const Result<uint64_t>& real = *buffer->real;
      if (!real) return copied > 0 ? Result<uint64_t>(copied) : real;
      const uint64_t skipped = position_ - buffer->range.begin;
      const uint64_t bytes = std::min<uint64_t>(memory.size() - copied, *real - skipped);
      if (bytes == 0) return copied;
      std::memcpy(&memory[copied], &buffer->memory[skipped], bytes);
      copied += bytes;
      ADIOS_TRY(advance(bytes));
    }
  }

  uint64_t position() const { return position_; }

  uint64_t ready_bytes() const {
    if (is_inherited()) return 0;
    const std::lock_guard lock(mutex_);
    uint64_t end = position_;
    for (const Buffer& buffer : granted_) {
      if (!buffer.real || !*buffer.real) break;
      end = buffer.range.begin + **buffer.real;
      if (end < buffer.range.end) break;
    }
    return end - position_;
  }

  void stop() {
    if (is_inherited()) return;
    std::unique_lock lock(mutex_);
    stopped_ = true;
    lock.unlock();
    arrived_.notify_all();
    stopping_.notify_all();

    const std::lock_guard turn(turn_);
    lock.lock();
    arrived_.wait(lock, [&] { return std::ranges::all_of(granted_, &Buffer::has_arrived); });
    granted_.clear();
    spare_.clear();
    // A granter may outlive the stream, and must not be the one to close the file.
    const FilePtr file = std::move(file_);
    lock.unlock();
  }

 private:
  using Clock = std::chrono::steady_clock;

  struct Buffer {
    Range range;
    Bytes memory;
    std::optional<Result<uint64_t>> real;  ///< Until it is set, `memory` is the granter's.

    bool has_arrived() const { return real.has_value(); }
  };

  /// Comes before the locks, which a forked child may find taken for ever.
  bool is_inherited() const { return forks_ != fork_count(); }

  /// The oldest buffer, once it has arrived. Null at the end of the range, or if not `wanted`.
  Result<const Buffer*> next_buffer(bool wanted) {
    std::unique_lock lock(mutex_);
    arrived_.wait(lock, [&] {
      return stopped_ || !wanted ||
             (granted_.empty() ? ungranted_.empty() : granted_.front().has_arrived());
    });
    if (stopped_) return fail(Code::kCancelled, "{}: the stream was stopped", label_);
    const Buffer* oldest = wanted && !granted_.empty() ? &granted_.front() : nullptr;
    return oldest;
  }

  /// A buffer in which the stream ends or fails is never used up, and so says it again.
  Result<> advance(uint64_t bytes) {
    const std::lock_guard lock(mutex_);
    position_ += bytes;
    if (position_ < granted_.front().range.end) return {};
    spare_.push_back(std::move(granted_.front().memory));
    granted_.pop_front();
    return add_granters();
  }

  /// With the lock held.
  uint64_t grantable() const {
    if (stopped_ || ungranted_.empty()) return 0;
    return std::min(buffers_ - granted_.size(), (ungranted_.size() - 1) / buffer_bytes_ + 1);
  }

  /// With the lock held.
  Result<> add_granters() {
    for (; granters_ < std::min(under_way_ + grantable(), kMostGrantsUnderWay); ++granters_) {
      ADIOS_TRY(stream_pool.submit([flow = shared_from_this()] { flow->keep_granting(); }));
    }
    return {};
  }

  void keep_granting() {
    std::unique_lock lock(mutex_);
    while (grantable() > 0) {
      if (const Instant due = pace_.due(); Clock::now() < due) {
        stopping_.wait_until(lock, due);
        continue;
      }
      Buffer& buffer = grant();
      ++under_way_;
      lock.unlock();
      Result<uint64_t> real = fill(buffer);
      lock.lock();
      --under_way_;
      if (!real || *real < buffer.range.size()) ungranted_ = {};
      buffer.real = std::move(real);
      arrived_.notify_all();
    }
    --granters_;
  }

  /// With the lock held.
  Buffer& grant() {
    const uint64_t bytes = std::min(buffer_bytes_, ungranted_.size());
    Buffer& buffer = granted_.emplace_back();
    buffer.range = {ungranted_.begin, ungranted_.begin + bytes};
    if (!spare_.empty()) {
      buffer.memory = std::move(spare_.back());
      spare_.pop_back();
    }
    ungranted_.begin += bytes;
    pace_.spend(bytes, Clock::now());
    return buffer;
  }

  Result<uint64_t> fill(Buffer& buffer) const {
    try {
      buffer.memory.resize(buffer.range.size());
      return ADIOS_TRY(file_->read(buffer.range.begin, buffer.memory, view_)).real;
    } catch (const std::bad_alloc&) {
      return fail(Code::kLimit, "{}: out of memory for the stream", label_);
    }
  }

  const uint64_t forks_ = fork_count();
  const std::string label_;
  const FileView view_;
  const uint64_t buffer_bytes_;
  const uint64_t buffers_;

  std::mutex turn_;                 ///< A reader holds it throughout. Taken before `mutex_`.
  std::atomic<uint64_t> position_;  ///< Changes under both locks.

  mutable std::mutex mutex_;
  std::condition_variable arrived_;
  std::condition_variable stopping_;
  FilePtr file_;                ///< Stays while a buffer is under way.
  std::deque<Buffer> granted_;  ///< In order, the first holding `position_`.
  std::vector<Bytes> spare_;
  Range ungranted_;
  Pace pace_;
  uint64_t granters_ = 0;
  uint64_t under_way_ = 0;
  bool stopped_ = false;
};

Result<std::unique_ptr<ReadStream>> ReadStream::start(FilePtr file, const StreamOptions& options) {
  ADIOS_TRY(check_stream_options(options).within(file->label()));
  ADIOS_TRY(file->knowledge(true, false).within(file->label()));
  std::unique_ptr<ReadStream> stream(
      new ReadStream(std::make_shared<Flow>(std::move(file), options)));
  ADIOS_TRY(stream->flow_->start());
  return stream;
}

ReadStream::ReadStream(std::shared_ptr<Flow> flow) : flow_(std::move(flow)) {}

ReadStream::~ReadStream() { stop(); }

Result<uint64_t> ReadStream::read(MutableByteSpan memory) { return flow_->read(memory); }

uint64_t ReadStream::position() const { return flow_->position(); }

uint64_t ReadStream::ready_bytes() const { return flow_->ready_bytes(); }

void ReadStream::stop() { flow_->stop(); }

}  // namespace adios
