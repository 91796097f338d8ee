// What a home stores to take part in a partition's agreement: its ballot and its log.
#pragma once

#include <deque>

#include "directory/agreement.hpp"
#include "directory/services.hpp"

namespace adios {

struct Ballot {
  Term term{};
  ServerId vote{};
  ServerId leader{};  ///< The last one that this home acknowledged, or was.
  /// The server's count of power cuts when this home was last known to be whole. None if blank.
  std::optional<uint64_t> whole_at;
  /// False for a blank home until it has heard every other: it may have voted in their terms.
  bool knows_terms = true;

  bool operator==(const Ballot&) const = default;
  ADIOS_FIELDS(term, vote, leader, whole_at, knows_terms)
};

/// Changes go to the store at once, and are committed with the journal's next commit.
class PartitionLog {
 public:
  PartitionLog(Services& services, PartitionId partition);

  const Ballot& ballot() const { return ballot_; }
  void set_ballot(const Ballot& ballot);
  bool is_ballot_synced() const { return ballots_synced_ == ballots_set_; }
  Soundness soundness() const;

  /// The entry before the first that is kept.
  Position base() const { return marks_.base; }
  Position last() const { return position(marks_.base.index + terms_.size()); }
  /// From `base` to `last`.
  Position position(LogIndex index) const;
  Result<LogEntry> at(LogIndex index) const;
  LogIndex applied() const { return marks_.applied; }
  LogIndex synced() const { return synced_; }

  void append(const LogEntry& entry);
  void drop_from(LogIndex index);
  void set_applied(LogIndex index);
  /// Forgets applied entries up to `index`, once that is worth a write.
  void trim(LogIndex index);
  /// Runs `done` once ballot and log, as they are now, are on disk.
  void sync(Task done);

  /// Between these, the partition's rows are those of no entry. The log stays, to vote by.
  bool is_installing() const { return marks_.installing; }
  void begin_install();
  void end_install(Position position);

 private:
  struct Marks {
    Position base;
    LogIndex applied = 0;
    bool installing = false;

    ADIOS_FIELDS(base, applied, installing)
  };

  std::string entry_key(LogIndex index) const { return prefix_ + "e" + keys::number(index); }
  template <class T>
  void load(const std::string& key, T& value);
  void save_marks();

  Services& services_;
  std::string prefix_;
  Ballot ballot_;
  Marks marks_;
  std::deque<Term> terms_;
  LogIndex synced_ = 0;
  uint64_t drops_ = 0;
  uint64_t ballots_set_ = 0;
  uint64_t ballots_synced_ = 0;
  Lifetime lifetime_;
};

/// What the keys of a partition's rows start with.
std::string rows_prefix(PartitionId partition);

}  // namespace adios
