// A home taking its leader's entries, or its snapshot.

#include <algorithm>

#include "directory/replica.hpp"

namespace adios {
namespace {

/// The leader hears of us this soon even if the disk is slow, and asks again.
constexpr Duration kLongestSilence = std::chrono::milliseconds(200);

}  // namespace

/// Whether `leader` is to be followed.
Result<bool> Replica::follow(Term term, ServerId leader) {
  services_.wake(partition_);
  if (!log_.ballot().knows_terms) {
    last_caller_ = leader;
    look_for_leader();
    return fail(Code::kAgain, "{} has lost its store, and waits to hear from the other servers",
                services_.roster.label(services_.self));
  }
  if (term < log_.ballot().term) return false;
  enter_term(term);
  ADIOS_INVARIANT(!leadership_);
  Ballot ballot = log_.ballot();
  ballot.leader = leader_ = leader;

  log_.set_ballot(ballot);
  promised_until_ = services_.loop.now() + kVoterPromise;
  vote_timeouts_ = 0;
  ++times_followed_;
  turn_away(Redirect{leader});
  return true;
}

void Replica::receive(const Append& append, const Callback<Receipt>& reply) {
  const Result<bool> follows = follow(append.term, append.leader);
  if (!follows) return reply(follows.error());
  if (!*follows) return reply(Receipt{log_.ballot().term});
  const Receipt receipt = take_entries(append);
  const bool accepted = receipt.kind == Receipt::Kind::kAccepted;
  acknowledge(receipt, accepted ? std::min(append.sync_through, receipt.index) : 0, reply);
  if (accepted) apply_soon(append, receipt.index);
  if (accepted && append.hand_over && can_lead()) {
    promised_until_ = {};
    canvass(false, true);
  }
}

Receipt Replica::take_entries(const Append& append) {
  using enum Receipt::Kind;
  const auto receipt = [&](Receipt::Kind kind, LogIndex index = 0) {
    return Receipt{append.term, kind, log_.soundness(), index};
  };
  // The entries alone do not tell who the first homes were.
  if (log_.is_installing() || log_.homes().servers.empty()) return receipt(kNeedsSnapshot);
  LogIndex index = append.previous.index;
  if (index > log_.last().index) return receipt(kMismatch, log_.last().index);
  if (index < log_.base().index) return receipt(kMismatch, log_.base().index);
  // An entry that was applied can be overruled only after a power cut of the other homes.
  if (log_.position(index) != append.previous) {
    return index <= log_.applied() ? receipt(kNeedsSnapshot) : receipt(kMismatch, log_.applied());
  }
  for (const LogEntry& entry : append.entries) {
    if (++index <= log_.last().index) {
      if (log_.position(index).term == entry.term) continue;
      if (index <= log_.applied()) return receipt(kNeedsSnapshot);
      log_.drop_from(index);
    }
    log_.append(entry);
  }
  if (index >= append.last) become_whole();
  return receipt(kAccepted, index);
}

/// The leader waits for the receipt and not for this, so the receipt goes first. Within a term the
/// entries that matched stay as they are.
void Replica::apply_soon(const Append& append, LogIndex matched) {
  const Task apply =
      lifetime_.guard([this, term = append.term, committed = std::min(append.committed, matched),
                       trimmed = std::min(append.trim_through, matched)] {
        if (log_.ballot().term != term || log_.is_installing() || log_.last().index < committed)
          return;
        if (log_.apply_through(committed, services_.store)) log_.trim(trimmed);
      });
  services_.journal.after_commit([&loop = services_.loop, apply] { loop.post(apply); });
}

void Replica::receive(const Snapshot& piece, const Callback<Receipt>& reply) {
  const Result<bool> follows = follow(piece.term, piece.leader);
  if (!follows) return reply(follows.error());
  *follows ? acknowledge(take_piece(piece), 0, reply) : reply(Receipt{log_.ballot().term});
}

Receipt Replica::take_piece(const Snapshot& piece) {
  Receipt receipt{piece.term, Receipt::Kind::kNeedsSnapshot, log_.soundness()};
  const std::tuple place(piece.term, piece.number, piece.piece);
  const bool begins = piece.piece == 0 && place > next_piece_;
  if (!begins && (place != next_piece_ || !log_.is_installing())) return receipt;
  next_piece_ = {piece.term, piece.number, piece.piece + 1};

  const std::string prefix = rows_prefix(partition_);
  if (begins) {
    log_.raise_floor(piece.homes.named_at);
    log_.begin_install();
    erase_rows(services_.store, prefix);
  }
  install_rows(services_.store, prefix, piece.rows);
  services_.journal.changed();
  if (piece.end) log_.end_install(*piece.end, piece.homes);
  receipt.kind = piece.end ? Receipt::Kind::kAccepted : Receipt::Kind::kNextPiece;
  receipt.index = piece.end ? piece.end->index : 0;
  return receipt;
}

void Replica::acknowledge(Receipt receipt, LogIndex sync_through, const Callback<Receipt>& reply) {
  const auto open = std::make_shared<Callback<Receipt>>(reply);
  const Task send = lifetime_.guard([this, receipt, open] {
    if (!*open) return;
    // Without our ballot on disk, a power cut could make us forget whom we have followed.
    const bool binding = receipt.term == log_.ballot().term && log_.is_ballot_synced();
    Receipt sent = binding ? receipt : Receipt{log_.ballot().term, {}, receipt.soundness};
    sent.synced = log_.synced();
    std::exchange(*open, nullptr)(sent);
  });
  if (log_.is_ballot_synced() && log_.synced() >= sync_through) {
    return services_.journal.after_commit(send);
  }
  const TimerId timer = services_.loop.after(
      kLongestSilence, lifetime_.guard([this, send] { services_.journal.after_commit(send); }));
  log_.sync([this, timer, send] {
    services_.loop.cancel(timer);
    send();
  });
}

}  // namespace adios
