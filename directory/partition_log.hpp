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
  /// A log that ends before this has missed a change of homes. So a server that has dropped its
  /// log, or lost it, cannot help former homes to a majority.
  Position floor;

  bool operator==(const Ballot&) const = default;
  ADIOS_FIELDS(term, vote, leader, whole_at, knows_terms, floor)
};

/// Changes go to the store at once, and are committed with the journal's next commit.
class PartitionLog {
 public:
  PartitionLog(Services& services, PartitionId partition);

  /// Makes the log that a founder of the island starts with.
  static void found(Store& store, PartitionId partition, const std::vector<ServerId>& homes);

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

  /// None on a server that has no copy of the partition.
  const Homes& homes() const { return unapplied_.empty() ? marks_.homes : unapplied_.back(); }
  const Homes& applied_homes() const { return marks_.homes; }
  /// No log that ends before this may lead.
  Position floor() const { return std::max(ballot_.floor, marks_.homes.named_at); }
  void raise_floor(Position floor);

  void append(const LogEntry& entry);
  void drop_from(LogIndex index);
  using Applied = std::function<void(LogIndex, const LogEntry&, const Effects&)>;
  /// Runs the entries up to `index` on `rows`, and tells `each`, if any. False if the store failed.
  bool apply_through(LogIndex index, Store& rows, const Applied& each = {});
  /// Forgets applied entries up to `index`, once that is worth a write.
  void trim(LogIndex index);
  /// Runs `done` once ballot and log, as they are now, are on disk.
  void sync(Task done);

  /// Between these, the partition's rows are those of no entry. The log stays, to vote by.
  bool is_installing() const { return marks_.installing; }
  void begin_install();
  /// With no position and no homes, the log is as if it had never been.
  void end_install(Position position, Homes homes);

 private:
  struct Marks {
    Position base;
    LogIndex applied = 0;
    bool installing = false;
    Homes homes;  ///< As of `applied`.

    ADIOS_FIELDS(base, applied, installing, homes)
  };

  std::string entry_key(LogIndex index) const { return prefix_ + "e" + keys::number(index); }
  template <class T>
  void load(const std::string& key, T& value);
  void note_homes(const LogEntry& entry, LogIndex index);
  void save_marks();

  Services& services_;
  PartitionId partition_;
  std::string prefix_;
  Ballot ballot_;
  Marks marks_;
  std::deque<Term> terms_;
  std::deque<Homes> unapplied_;
  LogIndex synced_ = 0;
  uint64_t drops_ = 0;
  uint64_t ballots_set_ = 0;
  uint64_t ballots_synced_ = 0;
  Lifetime lifetime_;
};

/// What the keys of a partition's rows start with.
std::string rows_prefix(PartitionId partition);

}  // namespace adios
