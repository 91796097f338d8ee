// The five I/O modes, by which the members of a party use one file. See docs/coordination.md.
#pragma once

#include "libclient/party.hpp"
#include "libclient/serial_queue.hpp"

namespace adios {

/// The C interfaces have the same numbers.
enum class IoMode : uint8_t {
  kUnix = 0,    ///< A pointer each; accesses are atomic.
  kLog = 1,     ///< The file's SharedPointer.
  kSync = 2,    ///< Collective; the members' bytes lie in the order of their numbers.
  kRecord = 3,  ///< The same layout without a message, if all use the same lengths.
  kGlobal = 4,  ///< Collective; all access the same bytes.
};

Result<IoMode> checked_io_mode(int64_t number);

enum class Flow : uint8_t { kRead, kWrite };

/// One member's file pointer, and the accesses at it. It starts in kUnix, and takes charge of the
/// file's atomic mode. Safe from any thread: calls take turns, and each but `start` first waits for
/// the accesses that were started before. Errors start with the path.
///
/// A collective call fails for all members alike, as Party::meet does, and then changes nothing.
/// Once an access has its offset, the pointer has moved, other than in kUnix, even if it fails.
class Coordinated {
 public:
  /// Gets the bytes moved. It runs on another thread, and may not call this object.
  using Completion = std::function<void(const Result<uint64_t>&)>;

  /// All members have opened `file` with one OpenOptions::group. Without a party, the mode cannot
  /// be set. With `append`, writes go to the end of the file.
  Coordinated(FilePtr file, std::optional<Party> party, bool append, uint64_t position = 0);
  Coordinated(const Coordinated&) = delete;
  Coordinated& operator=(const Coordinated&) = delete;
  /// Waits for the accesses under way, and leaves the party. It does not close the file.
  ~Coordinated();

  File& file() const { return *file_; }
  IoMode mode() const { return mode_; }
  /// Collective. `mode` is an IoMode's number. Where pointers merge, the farthest counts.
  Result<> set_mode(int64_t mode);

  /// Returns the bytes moved: all of `memory`, but for a read that meets the end of the file. A
  /// write never stores through `memory`.
  Result<uint64_t> transfer(Flow flow, MutableByteSpan memory);
  /// The same in the background, after those started before; it waits for no other member. Unless
  /// this fails, `done` is called once.
  Result<> start(Flow flow, MutableByteSpan memory, Completion done);
  /// Stands for an access whose arguments are bad, and returns `why` at once. Where accesses are
  /// collective, the others' fails with it too, so that all stay in step.
  Error refuse(Flow flow, const Error& why);

  /// As lseek. Collective in kSync, kRecord and kGlobal, where all must mean the same offset.
  Result<uint64_t> seek(int64_t offset, int whence);
  /// In kRecord, where member 0's next record starts.
  Result<uint64_t> position();
  /// Before a close. Outside kUnix, waits for all members, unless the party is known to be broken.
  /// kMismatch only if it is whole, and some member has made another call.
  Result<> finish();

 private:
  std::unique_lock<std::mutex> take_turn();
  Result<> enqueue(Task task);

  bool is_collective() const { return mode_ == IoMode::kSync || mode_ == IoMode::kGlobal; }
  bool appends(Flow flow) const { return append_ && flow == Flow::kWrite; }
  Result<> permits(Flow flow);
  Result<std::vector<uint64_t>> meet(Occasion occasion, uint64_t common,
                                     const Result<uint64_t>& own);
  Result<> agree_on_end();
  Result<uint64_t> seek_together(int64_t offset, int whence);
  Result<uint64_t> offset_from(uint64_t origin, int64_t offset) const;

  // An access is a claim, which decides its offset, and then a move.
  Result<uint64_t> access(Flow flow, MutableByteSpan memory);
  Result<uint64_t> append_alone(ByteSpan memory);
  Result<Claim> claim(Flow flow, uint64_t bytes);
  Result<Claim> claim_shared(Flow flow, uint64_t bytes);
  Result<Claim> claim_record(Flow flow, uint64_t bytes);
  Result<Claim> claim_together(Flow flow, uint64_t bytes);
  Result<uint64_t> move(Flow flow, Claim claim, MutableByteSpan memory);

  const FilePtr file_;
  const bool append_;
  std::atomic<IoMode> mode_ = IoMode::kUnix;

  /// These belong to the backlog while it has tasks, and else to whoever holds `turn_`.
  std::optional<Party> party_;
  uint64_t position_;  ///< Not used in kLog. Beyond that and kUnix, all members have the same.
  uint64_t end_ = 0;   ///< Of the file, as all members know it in those three modes.

  std::mutex turn_;
  SerialQueue backlog_;
};

}  // namespace adios
