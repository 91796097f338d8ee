// Processes that make the same calls in the same order, and find out when they do not.
#pragma once

#include "libclient/group.hpp"

namespace adios {

/// What a member has come for.
enum class Occasion : uint8_t {
  kOpen,
  kSetMode,
  kSeek,
  kRead,
  kWrite,
  kClose,
  kFlush,
  kSetSize,
  kSetCaches,
  kPreload,
  kBarrier,
  kSum,
  kSequel  ///< A further step of the same call.
};

/// A group whose members have fixed numbers. It is broken for good once one of them has died or
/// left: every call then fails at once. For one thread at a time.
class Party {
 public:
  /// `standing` is this member's number and how many there are to be. Without it, the numbers are
  /// the ranks of the first meeting. A party that breaks lets go of `group`.
  Party(SessionPtr session, GroupPtr group, std::optional<Standing> standing = {})
      : session_(std::move(session)), group_(std::move(group)), standing_(standing) {}

  /// These three are for a party that has met.
  uint32_t number() const { return standing_->rank; }
  uint32_t size() const { return standing_->size; }
  /// For OpenOptions::group. Not of a broken party.
  const std::string& token() const { return group_->token(); }
  bool is_broken() const { return breach_.has_value(); }
  /// All members must have different numbers again by the next meeting.
  void renumber(uint32_t number) { standing_->rank = number; }

  /// Waits for all members, and returns the `own` of each, by number. They fail alike: with
  /// kMismatch unless all gave this `occasion` and `common`, with kInvalid if two have one number,
  /// or else with the first `own` that is an error, which tells the others whose it is.
  Result<std::vector<uint64_t>> meet(Occasion occasion, uint64_t common,
                                     const Result<uint64_t>& own = uint64_t{0});

  /// Collective. The same members with the same numbers in a group of their own, where they can
  /// meet whatever goes on in this one. kMismatch unless all give one `subject`.
  Result<Party> offshoot(uint64_t subject);

 private:
  Error broken_by(Error error);

  SessionPtr session_;
  GroupPtr group_;
  std::optional<Standing> standing_;
  std::optional<Error> breach_;
};

}  // namespace adios
