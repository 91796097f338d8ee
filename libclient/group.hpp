// Processes that work together: groups by name, and the file pointers that they share.
#pragma once

#include "comm/coordination_commands.hpp"
#include "libclient/file.hpp"
#include "libclient/waiting.hpp"

namespace adios {

/// One membership of a group. Safe from any thread. Errors start with the group's name.
///
/// Ranks run from 0 in order of admission, and close up when a member goes. A collective call
/// takes in whoever is a member when it ends, and waits while their leases are alive. Each death
/// fails one collective call, the same one for every member, with kMemberLost; the next goes on
/// among the survivors. A member whose own lease ran out gets kMemberLost from then on.
class Group {
 public:
  /// Returns once `count` members have asked to join with that count; at once if `count` <= 0.
  /// If one comes with another count, it and those that wait get kInvalid. If one that waits
  /// dies, the others get kMemberLost.
  static Result<std::shared_ptr<Group>> join(const SessionPtr& session, const std::string& name,
                                             int64_t count, const Cancelled& cancelled = {});
  Group(const Group&) = delete;
  Group& operator=(const Group&) = delete;
  /// Leaves if that was not done, and drops the error.
  ~Group();

  const std::string& name() const { return name_; }
  /// For OpenOptions::group. A later group of the same name has another.
  const std::string& token() const { return token_; }
  /// As of the join or the last collective call that succeeded. Costs no message.
  Standing standing() const;
  /// As of now.
  Result<Standing> current_standing();

  /// Every member gives up to kMaxContributionBytes, and gets what all gave. A member makes one
  /// collective call at a time (kBusy). After an error other than kMemberLost, its next call
  /// resumes this one, and a contribution that had arrived stands.
  Result<Gathered> exchange(ByteSpan contribution, const Cancelled& cancelled = {});
  /// An exchange of nothing.
  Result<> barrier(const Cancelled& cancelled = {});

  /// The others go on without this member. Later calls fail, as does one that is waiting.
  Result<> leave();

 private:
  Group(SessionPtr session, std::string name, Seat seat);

  std::string label() const;
  Result<> present() const;
  Result<Gathered> take_part(uint64_t round, ByteSpan contribution, const Cancelled& cancelled);

  const SessionPtr session_;
  const std::string name_;
  const Seat seat_;
  std::string token_;

  mutable std::mutex mutex_;
  Standing standing_;
  uint64_t round_ = 0;
  bool exchanging_ = false;
  bool left_ = false;
};
using GroupPtr = std::shared_ptr<Group>;

/// The pointer shared by the handles of a file that were opened with one OpenOptions::group
/// (kInvalid without one). It starts at 0, and goes with the last of them. It counts the bytes
/// of a view, which all of them should agree on. This object has no state: make one for each
/// call. A handle that has used the pointer and then loses its lease gives kIo from then on.
class SharedPointer {
 public:
  explicit SharedPointer(File& file) : file_(file) {}

  Result<uint64_t> position();
  /// Both return the new position. kInvalid below 0, kOverflow beyond kMaxFileBytes.
  Result<uint64_t> seek(int64_t position);
  Result<uint64_t> seek_by(int64_t distance);
  /// Adds `bytes` in one step, and returns the position before.
  Result<uint64_t> advance(uint64_t bytes, const FileView& view = {});
  /// The same, but the pointer does not move past the end of the file.
  Result<Claim> advance_to_read(uint64_t bytes, const FileView& view = {});
  /// Moves the pointer to `position`, unless it is past that already.
  Result<> advance_to(uint64_t position);

  /// An advance and then the access. If the access fails, the pointer has moved all the same.
  Result<ReadCount> read(MutableByteSpan memory, const FileView& view = {});
  /// Returns the position that it wrote at.
  Result<uint64_t> write(ByteSpan memory, const FileView& view = {});

 private:
  template <class C>
  Result<typename C::Reply> ask(C command);

  File& file_;
};

}  // namespace adios
