// A File's requests to the owners of its fragments, and what it learns from their answers.

#include <algorithm>

#include "comm/copy_messages.hpp"
#include "libclient/file.hpp"
#include "libclient/measure.hpp"
#include "libclient/server_cache.hpp"

namespace adios {
namespace {

/// A reader stays with one copy for this long, so that read-ahead on its server pays.
constexpr uint64_t kTurnBytes = 8 * kMiB;

}  // namespace

/// Each is aimed at its primary.
std::vector<Part> File::parts(const Knowledge& known, const Pattern& view, Range range) const {
  const Arrangement& arrangement = known.chart->arrangement;
  const Progress written = progress_under(known);
  std::vector<Part> found;
  for (const uint32_t slot : known.chart->fragmenter.owners(view, range)) {
    found.push_back({arrangement.primary(slot), written.ends.empty() ? 0 : written.ends[slot]});
  }
  return found;
}

/// Its ends count only in the generation and layout that they were written in.
Progress File::progress_under(const Knowledge& known) const {
  const std::lock_guard lock(mutex_);
  return is_alike(known) ? progress_ : Progress{known.generation};
}

Result<> File::read_from(const Knowledge& known, std::vector<Part>& parts, uint64_t position,
                         const Detour::Attempt& attempt) {
  Detour detour(*session_, id_, known.chart->arrangement);
  Result<> outcome =
      detour.read(parts, raw(session_->id()) / 2 + raw(id_) / 2 + position / kTurnBytes, attempt);
  if (detour.news()) ADIOS_TRY(learn_arrangement(*detour.news()));
  return outcome;
}

Result<> File::write_to(const Knowledge& known, const std::vector<Part>& parts,
                        const Detour::Attempt& attempt) {
  const Arrangement& arrangement = known.chart->arrangement;
  Detour detour(*session_, id_, arrangement);
  if (arrangement.is_plain()) return detour.change({}, {}, attempt);
  std::set<FragmentCopy> copies;
  for (const Part& part : parts) {
    copies.insert(part.copy);
    for (const FragmentCopy& mirror : arrangement.mirrors(part.copy.slot)) copies.insert(mirror);
  }
  return detour.change({copies.begin(), copies.end()}, progress_under(known), attempt);
}

Result<Tally> File::transfer(const Knowledge& known, TransferPlan& plan, Range range) {
  Transfer& request = plan.request;
  request.revision = known.chart->arrangement.revision;
  request.generation = known.generation;
  request.range = range;
  request.parts = parts(known, plan.view, range);
  plan.fragmenter = known.chart->fragmenter;
  Tally tally;
  const Detour::Attempt attempt = [&](Detour::Try& now) -> Result<> {
    plan.patience = now.patience;
    plan.hurried = now.hurried;
    // A second try leaves the buddy out, as it may be what failed.
    Result<Tally> outcome = session_->transfer(plan, !now.is_first);
    now.culprit = plan.culprit;
    tally = ADIOS_TRY(std::move(outcome));
    return {};
  };
  ADIOS_TRY(request.epoch == Epoch{} ? read_from(known, request.parts, range.begin, attempt)
                                     : write_to(known, request.parts, attempt));
  return tally;
}

/// With the lock held.
void File::note_cycle(const Witness& witness) {
  if (witness.held_in != ServerLife{})
    held_in_[{witness.copy, witness.held_in}] = ++held_witnesses_;
  PowerCycle& known = unsynced_in_.try_emplace(witness.copy, witness.cycle).first->second;
  if (std::exchange(known, witness.cycle) == witness.cycle) return;
  const Result<Roster::Place> place = session_->roster().place(witness.copy.device);
  progress_.torn = true;
  loss_ = fail(Code::kLost, "{}: its host went down, and writes since the last sync may be gone",
               session_->roster().label(place ? place->server->id : ServerId{}));
}

void File::fence(uint64_t version) {
  // An owner that does not confirm may serve by the old record until its lease on that is over.
  const Instant leases_end = session_->now() + kRecordLeaseAtMost;
  const ChartPtr chart = this->chart();
  const Arrangement& arrangement = chart->arrangement;
  FragmentCopies copies = copies_of(arrangement.layout);
  std::erase_if(copies, [&](const FragmentCopy& copy) { return !arrangement.is_readable(copy); });
  const auto replies = ask_owners(*session_, Measure{id_, version}, parts_of(copies), kRecordLease);
  const bool all_know = std::ranges::all_of(replies, [&](const Result<Measure::Reply>& reply) {
    return reply ? reply->revision == arrangement.revision
                 : reply.is(Code::kLost) && arrangement.is_plain();
  });
  if (!all_know) session_->pause(leases_end - session_->now());
}

Result<> File::sync() {
  ADIOS_TRY(persist([&] { return try_sync(); }));
  return confirm_locks();
}

Result<> File::try_sync() {
  ADIOS_TRY(knowledge(false, false));
  std::unique_lock lock(mutex_);
  const std::optional<uint64_t> quiet_since =
      writes_under_way_ == 0 ? std::optional(writes_begun_) : std::nullopt;
  lock.unlock();
  const Progress reported = progress();
  const Record record = ADIOS_TRY(session_->ask(id_, GetRecord{id_, reported.revision}));
  const ChartPtr chart = this->chart();
  const Arrangement& arrangement = chart->arrangement;
  if (record.arrangement || arrangement.revision != reported.revision) return fail(Code::kStale);
  ADIOS_TRY(ServerCache(*this).collect_held());

  FragmentCopies copies;
  std::vector<Part> parts;
  const bool all = !knows_all_writes(record);
  for (const FragmentCopy& copy : arrangement.all()) {
    const bool present = copy.layout_version == arrangement.layout.version;
    const uint64_t end = present && !reported.ends.empty() ? reported.ends[copy.slot] : 0;
    if (arrangement.state(copy) == CopyState::kStale) continue;
    if (present && !all && end == 0 && record.contents.slots.at(copy.slot).end == 0) continue;
    copies.push_back(copy);
    parts.push_back({copy, end});
  }
  const Measure question{id_,
                         std::max(raw(record.contents.generation), raw(reported.revision)),
                         {},
                         true,
                         reported.generation};
  std::vector<Measure::Reply> replies;
  const Detour::Attempt attempt = [&](Detour::Try& now) -> Result<> {
    replies = ADIOS_TRY(ask_owners(*session_, question, parts, now));
    return {};
  };
  ADIOS_TRY(Detour(*session_, id_, arrangement).change(copies, reported, attempt));
  ADIOS_TRY(send_progress<Flush>(reported));
  const std::vector<Witness> former = former_witnesses(arrangement);

  lock.lock();
  for (size_t index = 0; index < copies.size(); ++index)
    note_cycle({copies[index], replies[index].cycle});
  for (const Witness& witness : former) note_cycle(witness);
  if (quiet_since == writes_begun_) unsynced_in_.clear();
  const std::optional<Error> loss = std::exchange(loss_, {});
  return loss ? Result<>(*loss) : Result<>();
}

/// What became of the servers that took unsynced writes, and that the file has left since. One that
/// went down before the move may have handed on less than it was given.
std::vector<Witness> File::former_witnesses(const Arrangement& arrangement) {
  std::vector<Witness> found;
  std::vector<std::pair<ServerId, GetCycle>> questions;
  std::unique_lock lock(mutex_);
  for (const auto& [copy, cycle] : unsynced_in_) {
    const Result<Roster::Place> place = session_->roster().place(copy.device);
    if (!place || arrangement.uses(copy)) continue;
    found.push_back({copy, cycle});
    questions.emplace_back(place->server->id, GetCycle{});
  }
  lock.unlock();
  const auto replies = session_->call_each(questions, session_->patience() / 20, false);
  for (size_t index = 0; index < found.size(); ++index) {
    if (replies[index]) found[index].cycle = *replies[index];
  }
  return found;
}

/// Each write sets the modification time once, so times that are set after a report stand.
template <class C>
Result<> File::send_progress(Progress reported) {
  std::unique_lock lock(mutex_);
  reported.modified = std::exchange(progress_.modified, false);
  reported.torn = std::exchange(progress_.torn, false);
  lock.unlock();
  const Result<Empty> sent = session_->ask(id_, C{id_, hold_.handle, reported});
  if (sent) return {};
  lock.lock();
  progress_.modified |= reported.modified;
  progress_.torn |= reported.torn;
  return sent.error();
}
template Result<> File::send_progress<Report>(Progress reported);

}  // namespace adios
