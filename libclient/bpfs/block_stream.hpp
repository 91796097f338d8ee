// A stream whose blocks are asked for by number, and not always in their order.
#pragma once

#include "libclient/bpfs/boundary.hpp"
#include "libclient/read_stream.hpp"

namespace adios::bpfs {

/// Whether data travels in system buffers, or in the program's own storage.
enum class Style : uint8_t { kBuffer, kBlock };

/// As for bpfs_start_buffer_stream_on.
struct StreamOrder {
  Style style = Style::kBuffer;
  uint32_t first = 0;
  uint32_t stride = 1;
  uint32_t blocks = 0;
  uint32_t rate_blocks = 0;
  uint32_t rate_seconds = 0;
};

/// Safe from any thread.
class BlockStream {
 public:
  static Result<std::shared_ptr<BlockStream>> start(const FilePtr& file, const StreamOrder& order);
  BlockStream(FilePtr file, const StreamOrder& order, std::unique_ptr<ReadStream> bytes);

  Style style() const { return order_.style; }
  bool is_on() const { return on_; }
  /// Fills `memory`, which is whole blocks, from block `first` on, and returns how far. Once the
  /// stream is off, the bytes come from the file.
  Result<uint64_t> read(uint64_t first, MutableByteSpan memory);
  void stop();

 private:
  // With the lock held. Each moves one block.
  Result<uint64_t> take(uint64_t block, MutableByteSpan memory);
  Result<uint64_t> receive(MutableByteSpan memory);

  const FilePtr file_;
  const StreamOrder order_;
  const std::unique_ptr<ReadStream> bytes_;
  std::atomic<bool> on_ = true;

  std::mutex mutex_;
  // These count the blocks of the stream, not of the file.
  uint64_t next_ = 0;
  std::map<uint64_t, Bytes> passed_over_;
  bool drained_ = false;
};
using BlockStreamPtr = std::shared_ptr<BlockStream>;

}  // namespace adios::bpfs
