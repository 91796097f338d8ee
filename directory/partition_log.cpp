#include "directory/partition_log.hpp"

#include <algorithm>

namespace adios {
namespace {

/// Keeps a partition's log apart from its rows, which a snapshot replaces.
constexpr uint16_t kLogBit = 0x8000;
constexpr LogIndex kTrimAtOnce = 64;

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
    : services_(services),
      prefix_(rows_prefix(static_cast<PartitionId>(raw(partition) | kLogBit))) {
  ballot_ = services.store_was_lost ? Ballot{.knows_terms = false} : Ballot{.whole_at = 0};
  load(prefix_ + "b", ballot_);
  load(prefix_ + "m", marks_);
  bool whole = true;
  services.store.scan(prefix_ + "e", prefix_ + "e", [&](std::string_view key, ByteSpan entry) {
    whole = keys::last_number(key) == last().index + 1 && entry.size() > sizeof(Term);
    if (whole) terms_.push_back(decode<Term>(entry.first(sizeof(Term))).take());
    return whole;
  });
  if (!whole || marks_.applied < base().index || marks_.applied > last().index) {
    services.fail(fail(Code::kCorrupt, "the log of partition {} is damaged", raw(partition)));
  }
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
  services_.store.put(entry_key(last().index), encode(entry));
  services_.journal.changed();
}

void PartitionLog::drop_from(LogIndex index) {
  for (; last().index >= index; terms_.pop_back()) services_.store.erase(entry_key(last().index));
  synced_ = std::min(synced_, index - 1);
  ++drops_;
  services_.journal.changed();
}

void PartitionLog::set_applied(LogIndex index) {
  marks_.applied = index;
  save_marks();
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

void PartitionLog::end_install(Position position) {
  drop_from(base().index + 1);
  synced_ = 0;
  marks_ = {position, position.index};
  save_marks();
}

void PartitionLog::save_marks() {
  services_.store.put(prefix_ + "m", encode(marks_));
  services_.journal.changed();
}

}  // namespace adios
