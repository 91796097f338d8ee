#include "directory/mover.hpp"

#include <algorithm>
#include <deque>

#include "directory/copy_commands.hpp"
#include "directory/health.hpp"

namespace adios {
namespace {

using namespace std::chrono_literals;

constexpr size_t kFilesMovedAtOnce = 8;
constexpr size_t kSlotsAtOnce = 4;
constexpr Duration kBeforePass = 10ms;
constexpr Duration kFirstMovePause = 100ms;
constexpr Duration kLongestMovePause = 4s;
constexpr Duration kAbsencePoll = 500ms;
constexpr Duration kCommandPatience = 5s;
/// A step may wait behind others for the repair rate, and ends in a sync.
constexpr Duration kMendPatience = 60s;
constexpr Duration kLongestBusyPause = 1s;
/// Enough for each copy to be the source once.
constexpr unsigned kMostSetbacks = kMaxCopies;

}  // namespace

/// One try at one file, under one revision.
class Mover::Run : public std::enable_shared_from_this<Run> {
  /// A callback that keeps this run alive, and does nothing once the leader has gone.
  template <class F>
  auto then(F callback) {
    return mover_.lifetime_.guard(
        [self = shared_from_this(), callback](auto&&... results) { callback(results...); });
  }

 public:
  Run(Mover& mover, FileId file, Arrangement arrangement)
      : mover_(mover), services_(mover.services_), file_(file), now_(std::move(arrangement)) {}

  void start() {
    std::set<ServerId> unheard;
    for (const FragmentCopy& copy : now_.all()) {
      const Result<Roster::Place> place = services_.roster.place(copy.device);
      if (place && !services_.health.is_down(place->server->id) &&
          !services_.health.is_fresh(place->server->id)) {
        unheard.insert(place->server->id);
      }
    }
    const Gather heard(unheard.size(), then([this](const Result<>&) { plan(); }));
    for (const ServerId server : unheard) {
      services_.health.probe(server, [heard] { heard(Result<>()); });
    }
  }

 private:
  bool is_known(const FragmentCopy& copy) const {
    return !services_.roster.place(copy.device).is(Code::kLost);
  }

  /// Notes what cannot be done now, and whether it can be done later.
  bool can_use(const FragmentCopy& copy) {
    if (mover_.is_ready(copy.device)) return true;
    waits_ |= is_known(copy);
    return false;
  }

  bool can_use_all(const FragmentCopies& copies) {
    return std::ranges::count_if(copies, [this](const auto& copy) { return !can_use(copy); }) == 0;
  }

  /// What has to be done for a slot. `arriving` is set if the file can move now.
  std::optional<Mend> job_for(uint32_t slot, const std::optional<FragmentCopies>& arriving) {
    Mend job{file_, {}, now_.primary(slot)};
    // The copies that stay must be known to be whole, and on disk, before the others go.
    job.sync_source =
        arriving && !now_.restripes() && now_.next->slots[slot].devices.size() < now_.copies();
    for (const DeviceId device : now_.layout.slots[slot].devices) {
      const FragmentCopy copy{slot, device, now_.layout.version};
      const bool due = now_.state(copy) != CopyState::kCurrent ||
                       (job.sync_source && has_copy(*now_.next, copy));
      if (copy != job.source && due && can_use(copy)) job.targets.push_back(copy);
    }
    for (const FragmentCopy& copy : arriving.value_or(FragmentCopies())) {
      if (now_.restripes() || copy.slot == slot) job.targets.push_back(copy);
    }
    return job.sync_source || !job.targets.empty() ? std::optional(job) : std::nullopt;
  }

  /// A device that has been replaced is not waited for: trying it finds the cause of the loss.
  bool can_read(const FragmentCopy& source) {
    const Result<Roster::Place> place = services_.roster.place(source.device);
    return (place && place->server->devices[place->index].draining &&
            !services_.health.is_down(place->server->id) &&
            now_.readable(source.slot).size() == 1) ||
           can_use(source);
  }

  /// The copies that have to give way for one that can be the source. None does for one that may
  /// know less, if it is expected back.
  FragmentCopies in_the_way(uint32_t slot) {
    FragmentCopies copies = now_.readable(slot);
    const auto heir =
        std::ranges::find_if(copies, [this](const auto& copy) { return can_use(copy); });
    const auto leaves = [this](const FragmentCopy& copy) {
      return !is_known(copy) || (now_.next && !has_copy(*now_.next, copy));
    };
    if (heir == copies.end() ||
        (now_.state(*heir) != CopyState::kCurrent && !std::all_of(copies.begin(), heir, leaves)))
      return {};
    copies.erase(heir, copies.end());
    return copies;
  }

  void plan() {
    std::optional<FragmentCopies> arriving;
    if (now_.next && can_use_all(copies_of(*now_.next))) {
      arriving = copies_of(*now_.next);
      std::erase_if(*arriving, [this](const auto& copy) { return has_copy(now_.layout, copy); });
    }
    Demote replaced{file_, now_.revision, {}, CopyState::kUnsure};
    for (uint32_t slot = 0; slot < now_.layout.slots.size(); ++slot) {
      const std::optional<Mend> job = job_for(slot, arriving);
      if (!job || can_read(job->source)) continue;
      std::ranges::copy(in_the_way(slot), std::back_inserter(replaced.copies));
      arriving.reset();  // A move is made whole or not at all.
    }
    if (!replaced.copies.empty()) return tell(replaced);
    for (uint32_t slot = 0; slot < now_.layout.slots.size(); ++slot) {
      std::optional<Mend> job = job_for(slot, arriving);
      if (!job || !can_read(job->source)) continue;
      mended_.insert(job->targets.begin(), job->targets.end());
      jobs_.push_back(std::move(*job));
    }
    arrives_ = arriving.has_value();
    if (arrives_ || !jobs_.empty()) return enlist();
    if (waits_) return end({});
    tell(GiveUp{file_, now_.revision, "a copy was on a server or device that has been removed"});
  }

  void enlist() {
    Enlist command{file_, now_.revision, {mended_.begin(), mended_.end()}};
    std::erase_if(command.copies,
                  [this](const auto& copy) { return now_.state(copy) != CopyState::kStale; });
    if (command.copies.empty()) return work();
    services_.router.ask<Enlist>(mover_.partition_, command, kCommandPatience,
                                 then([this](const Result<Record>& record) {
                                   if (!record) return end(record.error());
                                   if (!record->arrangement) return end(fail(Code::kCorrupt));
                                   now_ = *record->arrangement;
                                   work();
                                 }));
  }

  void work() {
    for (; !jobs_.empty() && !blame_ && open_jobs_ < kSlotsAtOnce; jobs_.pop_front()) {
      ++open_jobs_;
      jobs_.front().revision = now_.revision;
      step(jobs_.front(), {});
    }
    if (open_jobs_ == 0) conclude();
  }

  void step(const Mend& job, Duration busy_pause) {
    const Result<Roster::Place> place = services_.roster.place(job.source.device);
    services_.caller.call(
        place ? place->server->id : ServerId{}, job, kMendPatience,
        then([this, job, busy_pause](const Result<Mend::Reply>& reply) {
          if (!reply.is(Code::kAgain) || blame_) return stepped(job, reply);
          const Duration pause = std::clamp<Duration>(2 * busy_pause, 5ms, kLongestBusyPause);
          services_.loop.after(pause, then([this, job, pause] { step(job, pause); }));
        }));
  }

  void stepped(Mend job, const Result<Mend::Reply>& reply) {
    if (!blame_) blame_ = reply ? reply->blame : Blame{reply.error()};
    if (!blame_) {
      for (const auto& [copy, cycle, held_in] : reply->witnesses) {
        if (cycles_.try_emplace(copy, cycle).first->second == cycle) continue;
        blame_ = Blame{fail(Code::kAgain, "a host has gone down, with what was sent to it")};
      }
      if (reply->damage) damage_ = Blame{*reply->damage, job.source};
      job.from = reply->next;
      job.end = reply->end;
    }
    // Slots take turns, since a target that has lost bytes refuses writes until its first step.
    if (!blame_ && job.from < job.end) jobs_.push_back(std::move(job));
    --open_jobs_;
    work();
  }

  void conclude() {
    if (!blame_) blame_ = damage_;
    if (!blame_) {
      mover_.setbacks_.erase(file_);
      return tell(Mended{file_, now_.revision, {mended_.begin(), mended_.end()}, arrives_});
    }
    const auto& [error, culprit] = *blame_;
    if (is_passing(error) || error.code == Code::kStale || !culprit) return end(error);
    const bool is_source =
        has_copy(now_.layout, *culprit) && *culprit == now_.primary(culprit->slot);
    if (++mover_.setbacks_[file_] > kMostSetbacks ||
        (is_source && now_.readable(culprit->slot).size() == 1)) {
      mover_.setbacks_.erase(file_);
      return tell(GiveUp{file_, now_.revision, error.message});
    }
    // The next try has another source, or starts the target afresh.
    tell(Demote{
        file_, now_.revision, {*culprit}, is_source ? CopyState::kUnsure : CopyState::kStale});
  }

  template <class C>
  void tell(const C& command) {
    services_.router.ask<C>(mover_.partition_, command, kCommandPatience,
                            then([this](const Result<typename C::Reply>& reply) {
                              end(reply ? Result<>() : reply.error());
                            }));
  }

  void end(const Result<>& outcome) {
    services_.loop.post(then([this, outcome] { mover_.finished(file_, outcome); }));
  }

  Mover& mover_;
  Services& services_;
  FileId file_;
  Arrangement now_;
  bool waits_ = false;
  bool arrives_ = false;
  std::deque<Mend> jobs_;
  size_t open_jobs_ = 0;
  std::set<FragmentCopy> mended_;
  std::map<FragmentCopy, PowerCycle> cycles_;
  std::optional<Blame> blame_;
  std::optional<Blame> damage_;
};

Mover::Mover(Services& services, PartitionId partition)
    : services_(services), partition_(partition) {
  if (!Tables(services_.store, partition_).ids(keys::moves(), 1, {}).empty()) wake();
}

void Mover::wake() {
  if (!std::exchange(woken_, true) && !cursor_) schedule(kBeforePass);
}

void Mover::schedule(Duration delay) {
  services_.loop.cancel(timer_);
  timer_ = services_.loop.after(delay, lifetime_.guard([this] {
    woken_ = false;
    cursor_ = FileId{};
    advance();
  }));
}

/// A pass does not wait for its last files, so a large one holds up no other.
void Mover::advance() {
  while (cursor_ && running_.size() < kFilesMovedAtOnce) {
    const auto next = Tables(services_.store, partition_).ids(keys::moves(), 1, *cursor_);
    cursor_ = next.empty() ? std::nullopt : std::optional(next[0]);
    if (cursor_) start(*cursor_);
    if (!cursor_ && woken_) return schedule(kBeforePass);
  }
  if (cursor_ || woken_) return;
  if (!std::exchange(failed_, false)) return;
  retry_pause_ = std::clamp(2 * retry_pause_, kFirstMovePause, kLongestMovePause);
  schedule(retry_pause_);
}

void Mover::start(FileId file) {
  Tables tables(services_.store, partition_);
  const std::optional<Node> node = tables.get(keys::node(file));
  std::optional<Arrangement> arrangement = node ? tables.arrangement_of(*node) : std::nullopt;
  if (!node || !arrangement) return;
  if (node->is_dead()) {
    failed_ |= tables.has(keys::lock(file));  // An intent may be about to give it a name.
    setbacks_.erase(file);
    return;
  }
  if (!running_.try_emplace(file, node->revision).second) return;
  std::make_shared<Run>(*this, file, std::move(*arrangement))->start();
}

void Mover::finished(FileId file, const Result<>& outcome) {
  const Revision revision = running_.extract(file).mapped();
  const std::optional<Node> node = Tables(services_.store, partition_).get(keys::node(file));
  failed_ |= !outcome;
  // A pass may have gone by while the file was running.
  if (outcome && node && node->revision != revision) {
    retry_pause_ = {};
    if (node->is_unwell) wake();
  }
  advance();
}

bool Mover::is_ready(DeviceId device) {
  const Result<Roster::Place> place = services_.roster.place(device);
  if (place.is(Code::kLost)) return false;
  if (place && services_.health.takes_files(place->server->id, device)) return true;
  absent_.insert(device);
  if (!std::exchange(watching_, true)) {
    services_.loop.after(kAbsencePoll, lifetime_.guard([this] { watch_absent(); }));
  }
  return false;
}

void Mover::watch_absent() {
  watching_ = false;
  if (Tables(services_.store, partition_).ids(keys::moves(), 1, {}).empty()) return absent_.clear();
  for (const DeviceId device : std::exchange(absent_, {})) {
    const Result<Roster::Place> place = services_.roster.place(device);
    if (place) services_.health.probe(place->server->id);
    if (place.is(Code::kLost) || is_ready(device)) wake();
  }
}

}  // namespace adios
