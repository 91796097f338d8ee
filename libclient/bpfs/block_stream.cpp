#include "libclient/bpfs/block_stream.hpp"

namespace adios::bpfs {
namespace {

uint64_t queue_blocks(const StreamOrder& order) {
  if (order.rate_blocks == 0 || order.rate_seconds != 0) {
    return ReadStream::kDefaultWindowBytes / kBlockBytes;
  }
  return std::min<uint64_t>(order.rate_blocks, ReadStream::kMaxWindowBytes / kBlockBytes);
}

}  // namespace

Result<BlockStreamPtr> BlockStream::start(const FilePtr& file, const StreamOrder& order) {
  if (order.stride == 0) return fail(Code::kInvalid, "{}: the stride is 0", file->label());
  StreamOptions options{.window_bytes = queue_blocks(order) * kBlockBytes,
                        .unit_bytes = kBlockBytes};
  if (order.stride == 1) {
    options.position = order.first * kBlockBytes;
  } else {
    View view{order.first * kBlockBytes, (order.stride - 1) * kBlockBytes};
    view.blocks.push_back({.count = kBlockBytes});
    options.view = ADIOS_TRY(FileView::make(std::move(view)));
  }
  if (order.blocks != 0) options.bytes = order.blocks * kBlockBytes;
  if (order.rate_seconds != 0) {
    options.bytes_per_second =
        static_cast<double>(order.rate_blocks * kBlockBytes) / order.rate_seconds;
  }
  std::unique_ptr<ReadStream> bytes = ADIOS_TRY(ReadStream::start(file, options));
  return std::make_shared<BlockStream>(file, order, std::move(bytes));
}

BlockStream::BlockStream(FilePtr file, const StreamOrder& order, std::unique_ptr<ReadStream> bytes)
    : file_(std::move(file)), order_(order), bytes_(std::move(bytes)) {}

Result<uint64_t> BlockStream::read(uint64_t first, MutableByteSpan memory) {
  const std::lock_guard lock(mutex_);
  uint64_t done = 0;
  while (on_ && done < memory.size()) {
    const Result<uint64_t> taken =
        take(first + done / kBlockBytes, memory.subspan(done, kBlockBytes));
    if (taken.is(Code::kCancelled)) break;
    if (drained_ && (passed_over_.empty() || (taken && *taken == 0))) stop();
    if (!taken) return taken.error();
    done += *taken;
    if (*taken < kBlockBytes) return done;
  }
  return done + ADIOS_TRY(file_->read(first * kBlockBytes + done, memory.subspan(done))).real;
}

void BlockStream::stop() {
  on_ = false;
  bytes_->stop();
}

Result<uint64_t> BlockStream::take(uint64_t block, MutableByteSpan memory) {
  const uint64_t index = (block - order_.first) / order_.stride;
  if (block < order_.first || (block - order_.first) % order_.stride != 0 ||
      (order_.blocks != 0 && index >= order_.blocks)) {
    return fail(Code::kInvalid, "{}: block {} is not one of the stream's", file_->label(), block);
  }
  if (index < next_) {
    const auto kept = passed_over_.extract(index);
    if (kept.empty()) {
      return fail(Code::kInvalid, "{}: block {} of the stream was read", file_->label(), block);
    }
    std::ranges::copy(kept.mapped(), memory.begin());
    return kept.mapped().size();
  }
  if (!drained_ && passed_over_.size() + (index - next_) > queue_blocks(order_)) {
    return fail(Code::kLimit, "{}: block {} would leave more than {} blocks of the stream unread",
                file_->label(), block, queue_blocks(order_));
  }
  while (next_ < index) {
    Bytes early(kBlockBytes);
    const uint64_t bytes = ADIOS_TRY(receive(early));
    if (bytes == 0) return bytes;
    early.resize(bytes);
    passed_over_.emplace(next_ - 1, std::move(early));
  }
  return receive(memory);
}

Result<uint64_t> BlockStream::receive(MutableByteSpan memory) {
  Result<uint64_t> bytes = bytes_->read(memory);
  // Only the next read tells a failure within the block from the end of the file.
  if (bytes && *bytes > 0 && *bytes < memory.size()) {
    if (const auto rest = bytes_->read(memory.subspan(*bytes)); !rest) bytes = rest.error();
  }
  if (!bytes) {
    stop();
    return bytes;
  }
  if (*bytes > 0) ++next_;
  drained_ = *bytes < memory.size() || next_ == order_.blocks;
  return bytes;
}

}  // namespace adios::bpfs
