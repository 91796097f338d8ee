#include "libclient/bpfs/block_file.hpp"

namespace adios::bpfs {
namespace {

bool has_ended(const Pending<uint64_t>& count) {
  return count.wait_for(Duration(0)) == std::future_status::ready;
}

Range range_of(uint64_t first, uint64_t bytes) {
  return {first * kBlockBytes, first * kBlockBytes + bytes};
}

}  // namespace

Result<> BlockFile::allows_reading(Style style) const {
  if (facts_.mode == BPFS_WRITE_ONLY) {
    return fail(Code::kBadHandle, "{}: it is not open for reading", file_->label());
  }
  if (const BlockStreamPtr stream = live_stream(); stream && stream->style() != style) {
    return fail(Code::kBusy, "{}: a {} stream is on", file_->label(),
                stream->style() == Style::kBuffer ? "buffer" : "block");
  }
  return {};
}

Result<> BlockFile::allows_writing() const {
  if (facts_.mode != BPFS_READ_ONLY) return {};
  return fail(Code::kBadHandle, "{}: it is not open for writing", file_->label());
}

Result<BlockFile::Count> BlockFile::launch(Range range, bool writes,
                                           std::function<Result<uint64_t>()> work) {
  if (under_way_.size() >= kMaxUnderWay) under_way_.front().count.wait();
  std::erase_if(under_way_, [](const UnderWay& one) { return has_ended(one.count); });
  std::vector<Count> earlier;
  for (const UnderWay& other : under_way_) {
    if ((writes || other.writes) && other.range.begin < range.end &&
        range.begin < other.range.end) {
      earlier.push_back(other.count);
    }
  }
  const Count count =
      ADIOS_TRY(in_background<uint64_t>([earlier = std::move(earlier), work = std::move(work)] {
        for (const Count& other : earlier) other.wait();
        return work();
      }));
  under_way_.push_back({range, writes, count});
  return count;
}

Result<BlockFile::Count> BlockFile::launch_read(uint64_t first, MutableByteSpan memory,
                                                std::shared_ptr<Bytes> owner) {
  // A write beyond the range counts too: it turns the end of the file into a hole.
  return launch({first * kBlockBytes, UINT64_MAX}, false,
                [file = file_, first, memory, owner = std::move(owner)]() -> Result<uint64_t> {
                  return ADIOS_TRY(file->read(first * kBlockBytes, memory)).real;
                });
}

Result<BlockFile::Count> BlockFile::claim(Awaited& awaited, uint64_t block, std::string_view what) {
  const std::lock_guard lock(mutex_);
  const auto found = awaited.lower_bound(block);
  if (found == awaited.end() || found->first != block) {
    return fail(Code::kInvalid, "{}: no {} was started at block {}", file_->label(), what, block);
  }
  return std::move(awaited.extract(found).mapped());
}

Result<> BlockFile::start_buffer_read(uint64_t first, uint64_t blocks) {
  ADIOS_TRY(allows_reading(Style::kBuffer));
  if (live_stream()) return {};
  const std::lock_guard lock(mutex_);
  // What an earlier start has fetched may be out of date.
  unwant({first, first + blocks});
  wanted_.emplace(first, first + blocks);
  return fetch_ahead();
}

Result<Bytes> BlockFile::finish_buffer_read(uint64_t block) {
  ADIOS_TRY(allows_reading(Style::kBuffer));
  std::unique_lock lock(mutex_);
  const auto found = fetched_.find(block);
  const bool was_fetched = found != fetched_.end();
  if (const BlockStreamPtr stream = live_stream(); stream && !was_fetched) {
    lock.unlock();
    Bytes data(kBlockBytes);
    data.resize(ADIOS_TRY(stream->read(block, data)));
    return data;
  }
  const Fetch own = ADIOS_TRY(was_fetched ? Result<Fetch>(found->second) : fetch(block));
  unwant({block, block + 1});
  ADIOS_TRY(fetch_ahead());
  lock.unlock();

  own.data->resize(ADIOS_TRY(own.count.get()));
  if (own.data->empty()) {
    lock.lock();
    unwant({block, UINT64_MAX});  // A program stops waiting at the end of the file.
  }
  return std::move(*own.data);
}

Result<BlockFile::Fetch> BlockFile::fetch(uint64_t block) {
  const auto data = std::make_shared<Bytes>(kBlockBytes);
  Count count = ADIOS_TRY(launch_read(block, *data, data));
  return Fetch{data, std::move(count)};
}

Result<> BlockFile::fetch_ahead() {
  while (!wanted_.empty() && fetched_.size() < kMaxFetched) {
    const uint64_t block = wanted_.begin()->first;
    Fetch started = ADIOS_TRY(fetch(block));
    unwant({block, block + 1});
    fetched_.emplace(block, std::move(started));
  }
  return {};
}

void BlockFile::unwant(Range blocks) {
  fetched_.erase(fetched_.lower_bound(blocks.begin), fetched_.lower_bound(blocks.end));
  auto at = wanted_.upper_bound(blocks.begin);
  if (at != wanted_.begin() && std::prev(at)->second > blocks.begin) --at;
  while (at != wanted_.end() && at->first < blocks.end) {
    const auto [first, end] = *at;
    at = wanted_.erase(at);
    if (first < blocks.begin) wanted_.emplace(first, blocks.begin);
    if (end > blocks.end) wanted_.emplace(blocks.end, end);
  }
}

Result<> BlockFile::start_buffer_write(uint64_t block, Bytes data) {
  ADIOS_TRY(allows_writing());
  const Range range = range_of(block, data.size());
  auto work = [self = shared_from_this(), range, data = std::move(data)]() -> Result<uint64_t> {
    const Result<> written =
        without_exceptions([&] { return self->file_->write(range.begin, data); });
    if (written) return data.size();
    const std::lock_guard lock(self->shared_mutex_);
    if (!self->facts_.replies && !self->lost_write_) self->lost_write_ = written.error();
    return written.error();
  };
  const std::lock_guard lock(mutex_);
  Count count = ADIOS_TRY(launch(range, true, std::move(work)));
  if (facts_.replies) buffer_writes_.emplace(block, std::move(count));
  return {};
}

Result<uint64_t> BlockFile::finish_buffer_write(uint64_t block) {
  ADIOS_TRY(allows_writing());
  if (!facts_.replies) return kBlockBytes;
  const Count count = ADIOS_TRY(claim(buffer_writes_, block, "buffered write"));
  return count.get();
}

Result<> BlockFile::start_block_read(uint64_t first, MutableByteSpan memory) {
  ADIOS_TRY(allows_reading(Style::kBlock));
  const std::lock_guard lock(mutex_);
  if (const BlockStreamPtr stream = live_stream()) {
    // The bytes come unasked, so copying them is left to the wait: a slow stream ties up no worker.
    const auto read = [stream, first, memory] { return stream->read(first, memory); };
    streamed_reads_.push_back(std::async(std::launch::deferred, read).share());
    block_reads_.emplace(first, streamed_reads_.back());
    return {};
  }
  Count count = ADIOS_TRY(launch_read(first, memory, nullptr));
  block_reads_.emplace(first, std::move(count));
  return {};
}

Result<uint64_t> BlockFile::finish_block_read(uint64_t first) {
  const Count count = ADIOS_TRY(claim(block_reads_, first, "block read"));
  // In the order of their starts, which is likelier that of the stream than the waits' is.
  while (count.wait_for(Duration(0)) == std::future_status::deferred) {
    std::unique_lock lock(mutex_);
    if (streamed_reads_.empty()) break;
    const Count oldest = std::move(streamed_reads_.front());
    streamed_reads_.pop_front();
    lock.unlock();
    oldest.wait();
  }
  return count.get();
}

Result<> BlockFile::start_block_write(uint64_t first, ByteSpan memory) {
  ADIOS_TRY(allows_writing());
  const auto work = [file = file_, first, memory]() -> Result<uint64_t> {
    ADIOS_TRY(file->write(first * kBlockBytes, memory));
    return memory.size();
  };
  const std::lock_guard lock(mutex_);
  Count count = ADIOS_TRY(launch(range_of(first, memory.size()), true, work));
  block_writes_.emplace(first, std::move(count));
  return {};
}

Result<uint64_t> BlockFile::finish_block_write(uint64_t first) {
  const Count count = ADIOS_TRY(claim(block_writes_, first, "block write"));
  return count.get();
}

BlockStreamPtr BlockFile::live_stream() const {
  const std::lock_guard lock(shared_mutex_);
  return stream_ && stream_->is_on() ? stream_ : nullptr;
}

Result<> BlockFile::stream_on(const StreamOrder& order) {
  if (facts_.mode != BPFS_READ_ONLY) {
    return fail(Code::kInvalid, "{}: a stream needs BPFS_READ_ONLY", file_->label());
  }
  if (live_stream()) return fail(Code::kBusy, "{}: a stream is on already", file_->label());
  BlockStreamPtr stream = ADIOS_TRY(BlockStream::start(file_, order));
  const std::lock_guard lock(shared_mutex_);
  stream_.swap(stream);
  return {};
}

void BlockFile::stream_off() {
  std::unique_lock lock(shared_mutex_);
  const BlockStreamPtr stream = std::move(stream_);
  lock.unlock();
  if (stream) stream->stop();
}

Result<> BlockFile::failure_among(const Awaited& writes) {
  for (const auto& [block, count] : writes) ADIOS_TRY(count.get());
  return {};
}

BlockFile::Awaited BlockFile::unclaimed_writes() const {
  Awaited writes = buffer_writes_;
  writes.insert(block_writes_.begin(), block_writes_.end());
  return writes;
}

Result<> BlockFile::take_lost_write() {
  const std::lock_guard lock(shared_mutex_);
  const std::optional<Error> lost = std::exchange(lost_write_, std::nullopt);
  return lost ? Result<>(*lost) : Result<>();
}

Result<BlockFile::Job> BlockFile::prepare_sync() {
  ADIOS_TRY(allows_writing());
  const std::lock_guard lock(mutex_);
  return Job(
      [self = shared_from_this(), earlier = under_way_, writes = unclaimed_writes()]() -> Result<> {
        for (const UnderWay& transfer : earlier) transfer.count.wait();
        Result<> synced = self->file_->sync();
        ADIOS_TRY(self->take_lost_write());
        ADIOS_TRY(failure_among(writes));
        return synced;
      });
}

BlockFile::Job BlockFile::prepare_close() {
  const std::lock_guard lock(mutex_);
  return
      [self = shared_from_this(), earlier = under_way_, writes = unclaimed_writes()]() -> Result<> {
        self->stream_off();
        for (const UnderWay& transfer : earlier) transfer.count.wait();
        Result<> closed = self->file_->close();
        ADIOS_TRY(self->take_lost_write());
        ADIOS_TRY(failure_among(writes));
        return closed;
      };
}

}  // namespace adios::bpfs
