// A file that is open through API0, with the transfers that have been started on it.
#pragma once

#include <deque>

#include "libclient/bpfs/block_stream.hpp"
#include "libclient/bpfs/mapping.hpp"
#include "libclient/bpfs/pending.hpp"

namespace adios::bpfs {

/// What an open was asked, and what it found.
struct OpenFacts {
  std::string name;
  uint32_t mode = 0;
  bool replies = false;  ///< The program waits for its buffered writes.
  FileStatus status;
};

/// Safe from any thread. A transfer begins once the earlier ones that could change its outcome, or
/// whose outcome it could change, have ended.
class BlockFile : public std::enable_shared_from_this<BlockFile> {
 public:
  static constexpr size_t kMaxUnderWay = 64;
  static constexpr size_t kMaxFetched = 32;

  BlockFile(FilePtr file, OpenFacts facts) : file_(std::move(file)), facts_(std::move(facts)) {}

  File& file() const { return *file_; }
  const OpenFacts& facts() const { return facts_; }

  Result<> start_buffer_read(uint64_t first, uint64_t blocks);
  /// As long as the file has bytes in the block.
  Result<Bytes> finish_buffer_read(uint64_t block);
  Result<> start_buffer_write(uint64_t block, Bytes data);
  Result<uint64_t> finish_buffer_write(uint64_t block);

  Result<> start_block_read(uint64_t first, MutableByteSpan memory);
  Result<uint64_t> finish_block_read(uint64_t first);
  Result<> start_block_write(uint64_t first, ByteSpan memory);
  Result<uint64_t> finish_block_write(uint64_t first);

  Result<> stream_on(const StreamOrder& order);
  void stream_off();

  /// What these return is for the background, and waits for the transfers started so far.
  using Job = std::function<Result<>()>;
  Result<Job> prepare_sync();
  Job prepare_close();

 private:
  using Count = Pending<uint64_t>;
  /// By first block. Those of one block are waited for in the order of their starts.
  using Awaited = std::multimap<uint64_t, Count>;

  struct UnderWay {
    Range range;
    bool writes = false;
    Count count;
  };
  struct Fetch {
    std::shared_ptr<Bytes> data;
    Count count;
  };

  Result<> allows_reading(Style style) const;
  Result<> allows_writing() const;
  BlockStreamPtr live_stream() const;
  Result<Count> claim(Awaited& awaited, uint64_t block, std::string_view what);
  Result<> take_lost_write();
  static Result<> failure_among(const Awaited& writes);

  // With `mutex_` held.
  Result<Count> launch(Range range, bool writes, std::function<Result<uint64_t>()> work);
  Result<Count> launch_read(uint64_t first, MutableByteSpan memory, std::shared_ptr<Bytes> owner);
  Result<Fetch> fetch(uint64_t block);
  Result<> fetch_ahead();
  void unwant(Range blocks);
  Awaited unclaimed_writes() const;

  const FilePtr file_;
  const OpenFacts facts_;

  /// Background tasks never take it, so a holder may wait for them.
  std::mutex mutex_;
  std::deque<UnderWay> under_way_;  ///< Oldest first.
  Awaited buffer_writes_;
  Awaited block_reads_;
  Awaited block_writes_;
  std::deque<Count> streamed_reads_;  ///< Those of `block_reads_` that a wait has yet to carry out.
  std::map<uint64_t, Fetch> fetched_;
  std::map<uint64_t, uint64_t> wanted_;  ///< From first block to end: started, but not fetched.

  /// Never held for long.
  mutable std::mutex shared_mutex_;
  BlockStreamPtr stream_;
  std::optional<Error> lost_write_;  ///< The first that failed with no one to wait for it.
};
using BlockFilePtr = std::shared_ptr<BlockFile>;

}  // namespace adios::bpfs
