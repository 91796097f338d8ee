// What all copies of one island descriptor share, in whichever process they are.
#pragma once

#include <fcntl.h>

#include "common/unique_fd.hpp"
#include "libclient/buffered_file.hpp"
#include "libclient/preload/protocol.hpp"

namespace adios::agent {

/// The two ends of a descriptor. The agent's end hangs up when the last copy of the other is
/// closed.
///
/// For a file that is open for writing they are a stream, which carries writes. Otherwise the
/// program's end is a socket that only listens: the kernel refuses to read and write it, while poll
/// finds it ready, as it would a file.
struct Ends {
  static Result<Ends> make(uint64_t agent_id, bool writes);

  UniqueFd agent;
  UniqueFd program;
  /// Below 2^63. Random, since any user can take a name that can be foreseen, and since an agent
  /// may have the id of one that died.
  uint64_t handle = 0;
};

class OpenFile;

/// The opens of one file. Its mutex guards them all, so that each sees the writes of the others.
struct Node {
  /// With the lock held: the servers get what all but `except` have been given to write.
  void settle(const OpenFile* except = nullptr);

  std::mutex mutex;
  std::vector<OpenFile*> opens;
};

/// Unless they say otherwise, its members need the lock of its node. Once a delayed write has
/// failed, so does every later write, sync and close.
class OpenFile {
 public:
  /// Hears of each file's first loss.
  using Witness = std::function<void(const Error&)>;

  /// `file` is null for a directory, and with O_PATH. Takes the lock.
  OpenFile(std::shared_ptr<Node> shared, Entry what, std::string label, int open_flags,
           FilePtr file, UniqueFd socket, Witness witness);
  OpenFile(const OpenFile&) = delete;
  OpenFile& operator=(const OpenFile&) = delete;

  /// Carries out the writes that come down the socket until it hangs up, and then closes the file.
  /// Takes the lock as needed.
  void serve();

  /// Null if there is none, or no longer.
  const std::shared_ptr<BufferedFile>& file() const { return file_; }
  bool has_lost_writes() const { return loss_ || (file_ && file_->has_failure()); }
  bool writes() const { return (flags & O_ACCMODE) != O_RDONLY; }
  /// One-way writes are safe while no other open of the file can overtake them.
  bool may_stream() const;

  /// Carries out the writes that wait in the socket, and says how many bytes they were.
  size_t drain();
  /// At an offset, or at preload::kAtOffset.
  Result<> write(int64_t at, ByteSpan bytes);
  /// Returns once the servers have every earlier write.
  Result<> flush();
  /// As `flush`, and the record has the size and the time.
  Result<> report();
  /// Needs a file.
  Result<> sync();
  /// Closes the file if no process has the descriptor any more.
  void close_if_abandoned();
  /// After a change of the file's bytes or size: nothing that was read ahead holds.
  void changed();

  const std::shared_ptr<Node> node;
  const Entry entry;
  int flags;
  uint64_t offset = 0;          ///< In a directory, it counts entries.
  std::vector<Listed> listing;  ///< Of a directory, as of the last read from its start.
  std::set<pid_t> lockers;      ///< The processes that have set fcntl locks through it.

 private:
  Result<> store(int64_t at, ByteSpan bytes);
  Result<> flush_buffers();
  /// Makes a failure stick. Gives the one that has, if any.
  Result<> vouch(const Result<>& outcome);

  const std::string label_;
  const UniqueFd socket_;
  const Witness witness_;
  std::shared_ptr<BufferedFile> file_;
  bool closed_ = false;
  Bytes arrived_;
  std::optional<Error> loss_;
};
using OpenFilePtr = std::shared_ptr<OpenFile>;

}  // namespace adios::agent
