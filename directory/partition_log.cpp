#include "directory/partition_log.hpp"

#include <algorithm>

#include "comm/map_messages.hpp"

namespace adios {
namespace {

/// Keeps a partition's log apart from its rows, which a snapshot replaces.
constexpr uint16_t kLogBit = 0x8000;
constexpr LogIndex kTrimAtOnce = 64;

std::string log_prefix(PartitionId partition) {
  return rows_prefix(static_cast<PartitionId>(raw(partition) | kLogBit));
}

}  // namespace

std::string rows_prefix(PartitionId partition) { return keys::number(raw(partition)).substr(6); }

template <class T>
void PartitionLog::load(const std::string& key, T& value) {
  const std::optional<Bytes> bytes = services_.store.get(key);
  if (!bytes) return;
  Result<T> stored = decode<T>(*bytes);
  stored ? void(value = std::move(*stored)) : services_.fail(stored.error());
}

PartitionLog::PartitionLog(Services& services, PartitionId partition)
    : services_(services), partition_(partition), prefix_(log_prefix(partition)) {
  ballot_ = services.store_was_lost ? Ballot{.knows_terms = false} : Ballot{.whole_at = 0};
  load(prefix_ + "b", ballot_);
  load(prefix_ + "m", marks_);
  bool whole = true;
  services.store.scan(prefix_ + "e", prefix_ + "e", [&](std::string_view key, ByteSpan entry) {
    whole = keys::last_number(key) == last().index + 1 && entry.size() > sizeof(Term);
    if (whole) terms_.push_back(decode<Term>(entry.first(sizeof(Term))).take());
    return whole;
  });
  for (LogIndex index = applied() + 1; whole && index <= last().index; ++index) {
    const Result<LogEntry> entry = at(index);
    whole = static_cast<bool>(entry);
    if (whole) note_homes(*entry, index);
  }
  if (!whole || marks_.applied < base().index || marks_.applied > last().index) {
    services.fail(fail(Code::kCorrupt, "the log of partition {} is damaged", raw(partition)));
  }
}

void PartitionLog::found(Store& store, PartitionId partition, const std::vector<ServerId>& homes) {
  store.put(log_prefix(partition) + "m", encode(Marks{.homes = {homes}}));
}

void PartitionLog::raise_floor(Position floor) {
  Ballot ballot = ballot_;
  ballot.floor = std::max(ballot.floor, floor);
  set_ballot(ballot);
}

void PartitionLog::note_homes(const LogEntry& entry, LogIndex index) {
  if (entry.stamped.order.opcode != SetHomes::kOpcode) return;
  Result<SetHomes> change = decode<SetHomes>(entry.stamped.order.body);
  if (!change) return services_.fail(change.error());
  unapplied_.push_back({std::move(change->servers), change->epoch, {entry.term, index}});
}

void PartitionLog::set_ballot(const Ballot& ballot) {
  if (ballot == ballot_) return;
  // Being whole again needs no sync: a power cut that takes it back makes it untrue anyway.
  Ballot promises = ballot;
  promises.whole_at = ballot_.whole_at;
  if (promises != ballot_) ++ballots_set_;
  ballot_ = ballot;
  services_.store.put(prefix_ + "b", encode(ballot_));
  services_.journal.changed();
}

Soundness PartitionLog::soundness() const {
  if (!ballot_.whole_at) return Soundness::kBlank;
  return ballot_.whole_at == services_.power_cuts ? Soundness::kSound : Soundness::kShaken;
}

Position PartitionLog::position(LogIndex index) const {
  if (index == base().index) return base();
  return {terms_.at(index - base().index - 1), index};
}

Result<LogEntry> PartitionLog::at(LogIndex index) const {
  return decode<LogEntry>(services_.store.get(entry_key(index)).value_or(Bytes()));
}

void PartitionLog::append(const LogEntry& entry) {
  terms_.push_back(entry.term);
  note_homes(entry, last().index);
  services_.store.put(entry_key(last().index), encode(entry));
  services_.journal.changed();
}

void PartitionLog::drop_from(LogIndex index) {
  for (; last().index >= index; terms_.pop_back()) services_.store.erase(entry_key(last().index));
  std::erase_if(unapplied_, [&](const Homes& homes) { return homes.named_at.index >= index; });
  synced_ = std::min(synced_, index - 1);
  ++drops_;
  services_.journal.changed();
}

bool PartitionLog::apply_through(LogIndex index, Store& rows, const Applied& each) {
  while (applied() < index) {
    const Result<LogEntry> entry = at(applied() + 1);
    const Result<Effects> effects =
        entry ? apply(rows, services_.roster, partition_, entry->stamped) : entry.error();
    if (!effects) {
      services_.fail(effects.error());
      return false;
    }
    ++marks_.applied;
    if (!unapplied_.empty() && unapplied_.front().named_at.index == applied()) {
      marks_.homes = std::move(unapplied_.front());
      unapplied_.pop_front();
    }
    save_marks();
    if (entry->stamped.order.opcode == EditMap::kOpcode) services_.map_applied();
    if (each) each(applied(), *entry, *effects);
  }
  return true;
}

void PartitionLog::trim(LogIndex index) {
  index = std::min(index, applied());
  if (index < base().index + kTrimAtOnce) return;
  while (base().index < index) {
    marks_.base = position(base().index + 1);
    terms_.pop_front();
    services_.store.erase(entry_key(base().index));
  }
  save_marks();
}

void PartitionLog::sync(Task done) {
  services_.journal.after_sync(lifetime_.guard(
      [this, index = last().index, drops = drops_, ballots = ballots_set_, done = std::move(done)] {
        if (drops == drops_) synced_ = std::max(synced_, index);
        ballots_synced_ = ballots;
        done();
      }));
}

void PartitionLog::begin_install() {
  marks_.installing = true;
  save_marks();
}

void PartitionLog::end_install(Position position, Homes homes) {
  drop_from(base().index + 1);
  synced_ = 0;
  marks_ = {position, position.index, false, std::move(homes)};
  save_marks();
  if (partition_ == kMapPartition) services_.map_applied();
}

void PartitionLog::save_marks() {
  services_.store.put(prefix_ + "m", encode(marks_));
  services_.journal.changed();
}

}  // namespace adios
