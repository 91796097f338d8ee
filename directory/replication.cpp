// A leader and its followers. Each has one message under way, so entries batch up by themselves.

#include <algorithm>

#include "directory/health.hpp"
#include "directory/leadership.hpp"

namespace adios {
namespace {

constexpr Duration kReceiptTimeout = std::chrono::milliseconds(1500);
/// The longest that a slow follower can hold up an entry which the other would take.
constexpr Duration kGatherEntries = std::chrono::milliseconds(4);
constexpr size_t kAppendBytes = 512 * kKiB;
constexpr size_t kAppendEntries = 512;
/// A home that has missed more than this gets a snapshot.
constexpr LogIndex kMostKeptEntries = 8 * kMostUnsyncedEntries;

}  // namespace

std::optional<Instant> Leadership::confirmed() const {
  std::vector<std::optional<Instant>> times{services_.loop.now()};
  for (const Follower& follower : followers_) {
    if (follower.votes) times.push_back(follower.acknowledged);
  }
  std::ranges::sort(times, std::greater());
  return times[majority() - 1];
}

/// Entries stay until no home can lose them again.
LogIndex Leadership::trim_through() const {
  LogIndex everywhere = log_.synced();
  for (const Follower& follower : followers_) everywhere = std::min(everywhere, follower.synced);
  return std::max(everywhere, log_.applied() - std::min(log_.applied(), kMostKeptEntries));
}

void Leadership::send_to_all(bool even_without_news) {
  for (Follower& follower : followers_) {
    follower.wanted |= even_without_news;
    send(follower);
  }
}

void Leadership::send_entry(bool durable) {
  const auto quickest = std::ranges::find(followers_, quickest_, &Follower::id);
  if (durable || majority() != 2 || quickest == followers_.end() || !quickest->is_whole()) {
    for_all_ = log_.last().index;
  } else if (!std::exchange(is_gathering_, true)) {
    services_.loop.after(kGatherEntries, lifetime_.guard([this] {
      is_gathering_ = false;
      for_all_ = log_.last().index;
      send_to_all(false);
    }));
  }
  send_to_all(false);
}

void Leadership::send(Follower& follower) {
  const LogIndex offered = follower.id == quickest_ ? log_.last().index : for_all_;
  const bool has_news = follower.next <= offered || follower.synced < last_durable_;
  if (follower.busy || follower.failure || !(has_news || follower.wanted)) return;
  follower.busy = true;
  follower.wanted = false;
  if (!follower.snapshot &&
      (follower.next <= log_.base().index || follower.next > log_.last().index + 1)) {
    follower.snapshot.emplace(rows_prefix(partition_), ++snapshots_);
  }
  const Sending sent{services_.loop.now(), log_.applied(), log_.last().index};
  const auto receive = follower.lifetime.guard([this, &follower, sent](Result<Receipt> receipt) {
    received(follower, sent, std::move(receipt));
  });
  if (!follower.snapshot) {
    const Result<Append> append = next_append(follower);
    if (!append) return services_.fail(append.error());
    return services_.caller.call(follower.id, *append, kReceiptTimeout, receive);
  }
  Snapshot piece = follower.snapshot->next_piece(services_.store, log_.position(log_.applied()));
  piece.partition = partition_;
  piece.term = term_;
  piece.leader = services_.self;
  piece.homes = log_.applied_homes();
  // A store that has failed may have skipped rows.
  services_.journal.after_commit(follower.lifetime.guard([this, &follower, piece, receive] {
    services_.caller.call(follower.id, piece, kReceiptTimeout, receive);
  }));
}

Result<Append> Leadership::next_append(const Follower& follower) const {
  Append append{.partition = partition_,
                .term = term_,
                .leader = services_.self,
                .previous = log_.position(follower.next - 1),
                .last = log_.last().index,
                .committed = log_.applied(),
                .sync_through = last_durable_,
                .trim_through = trim_through()};
  size_t bytes = 0;
  for (LogIndex index = follower.next;
       index <= append.last && append.entries.size() < kAppendEntries; ++index) {
    LogEntry entry = ADIOS_TRY(log_.at(index));
    bytes +=
        entry.stamped.order.body.size() + entry.stamped.order.who.groups.size() * sizeof(uint32_t);
    if (bytes > kAppendBytes && !append.entries.empty()) break;
    append.entries.push_back(std::move(entry));
  }
  return append;
}

void Leadership::received(Follower& follower, const Sending& sent, Result<Receipt> receipt) {
  follower.busy = false;
  if (!receipt) return lost(follower, receipt.error());
  if (receipt->term > term_)
    return resign_(receipt->term, fail(Code::kAgain, "the leader has changed"));
  services_.health.answered(follower.id);
  follower.soundness = receipt->soundness;
  if (receipt->kind != Receipt::Kind::kNotReady) follower.acknowledged = sent.time;
  if (receipt->kind == Receipt::Kind::kAccepted) {
    follower.told_committed = std::min(sent.committed, receipt->index);
    if (receipt->index >= sent.last) follower.caught_up = sent.time;
  }
  take_receipt(follower, *receipt);
  if (!follower.votes) {
    follower.wanted |= !follower.is_whole();
    if (keeps_up(follower)) steer_soon();
  }
  const LogIndex applied = log_.applied();
  commit();
  if (log_.applied() > applied) quickest_ = follower.id;
  start_waiting();
  send(follower);
}

void Leadership::take_receipt(Follower& follower, const Receipt& receipt) {
  switch (receipt.kind) {
    case Receipt::Kind::kAccepted:

      follower.snapshot.reset();
      follower.match = std::min(receipt.index, log_.last().index);
      follower.synced = std::min(receipt.synced, follower.match);
      follower.next = follower.match + 1;
      break;
    case Receipt::Kind::kNotReady:
      follower.snapshot.reset();
      break;
    case Receipt::Kind::kNextPiece:
      break;
    case Receipt::Kind::kMismatch:
      follower.match = std::min(follower.match, receipt.index);
      follower.synced = std::min(follower.synced, receipt.index);
      follower.next = receipt.index + 1;
      break;
    case Receipt::Kind::kNeedsSnapshot:
      follower.snapshot.reset();
      follower.match = follower.synced = follower.next = 0;
      break;
  }
  follower.wanted |= receipt.kind != Receipt::Kind::kAccepted;
}

void Leadership::lost(Follower& follower, const Error& error) {
  follower.failure = error;
  follower.snapshot.reset();
  services_.health.doubt(follower.id);
  services_.wake(partition_);
  std::string causes;
  const size_t homes = log_.homes().servers.size();
  size_t left = homes;
  for (const Follower& one : followers_) {
    if (!one.votes || !one.failure) continue;
    causes += (causes.empty() ? "" : "; ") + one.failure->message;
    --left;
  }
  if (left < majority()) resign_(term_, no_majority(homes, causes));
}

void Leadership::returned(ServerId home) {
  const auto follower = std::ranges::find(followers_, home, &Follower::id);
  if (follower == followers_.end()) return;
  follower->failure.reset();
  follower->wanted = true;
  send(*follower);
}

bool Leadership::tick() {
  const LogIndex last = log_.last().index;
  const bool quiet = std::exchange(last_at_tick_, last) == last;
  bool more = !quiet;
  for (Follower& follower : followers_) {
    if (follower.failure) services_.health.probe(follower.id);
    if (services_.health.serves_names(follower.id)) follower.failure.reset();
    const bool whole = follower.soundness == Soundness::kSound && !follower.failure;
    // Under load, the next entry tells what is committed.
    const bool lags = !whole || follower.match < last || follower.told_committed < log_.applied();
    follower.wanted |= lags && quiet;
    send(follower);
    more |= lags;
  }
  more |= steer();
  return give_way() || more;
}

}  // namespace adios
