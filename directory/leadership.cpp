// An order's way through its leader: into the log, through the state machine, to its answer.

#include "directory/leadership.hpp"

#include <algorithm>

#include "comm/attribute_commands.hpp"
#include "directory/health.hpp"
#include "directory/map_commands.hpp"

namespace adios {
namespace {

constexpr unsigned kMostPlacements = 2;

Answer to_answer(const Outcome& outcome) {
  return std::visit([](const auto& held) { return Answer(held); }, outcome);
}

/// Such an entry could not be applied on a full disk, and would hold up all after it.
bool adds_rows(const Order& order, Tables tables) {
  if (order.opcode == Open::kOpcode) {
    const Result<Open> open = decode<Open>(order.body);
    return open && open->create && !tables.has(keys::entry(open->directory, open->name));
  }
  return order.opcode == MakeNode::kOpcode || order.opcode == SetXattr::kOpcode ||
         order.opcode == SetDefaultLayout::kOpcode;
}

/// The greatest value that at least `count` of `values` reach.
LogIndex reached_by(size_t count, std::vector<LogIndex> values) {
  std::ranges::sort(values, std::greater());
  return values[count - 1];
}

}  // namespace

Error no_majority(size_t homes, const std::string& causes) {
  return fail(Code::kUnreachable, "no majority: these names need {} of their {} servers: {}",
              majority_of(homes), homes, causes);
}

Leadership::Leadership(Services& services, PartitionId partition, PartitionLog& log,
                       std::function<void(Term, const Error&)> resign)
    : services_(services),
      partition_(partition),
      log_(log),
      term_(log.ballot().term),
      resign_(std::move(resign)),
      first_index_(log.last().index + 1) {
  for (const ServerId home : log.homes().servers) {
    if (home != services.self) followers_.push_back({.id = home, .next = first_index_});
  }
  propose({{.opcode = TakeOver::kOpcode}, OrderKind::kDurableChange, [](const Answer&) {}});
}

void Leadership::submit(Job job) {
  if (duties_) duties_->leases.renew(job.order.request.client);
  const Instant now = services_.loop.now();
  if (may_start(job, now)) return start(std::move(job));
  waiting_.emplace_back(now, std::move(job));
  send_to_all(true);
}

bool Leadership::may_start(const Job& job, Instant arrived) const {
  if (!duties_) return false;
  const std::optional<Instant> followed = confirmed();
  if (followed >= arrived) return true;
  if (job.kind == OrderKind::kQuery) {
    return followed && services_.loop.now() < *followed + kLeaderLease;
  }
  // A change that has entered the log may take effect whenever a majority returns. So while a
  // majority is in doubt it stays out, and can be refused for certain.
  const auto reachable = std::ranges::count_if(followers_, [this](const Follower& follower) {
    return follower.votes && !follower.failure && services_.health.serves_names(follower.id);
  });
  return static_cast<size_t>(reachable) + 1 >= majority();
}

void Leadership::start_waiting() {
  for (auto& [arrived, job] : std::exchange(waiting_, {})) {
    may_start(job, arrived) ? start(std::move(job))
                            : void(waiting_.emplace_back(arrived, std::move(job)));
  }
}

void Leadership::start(Job job) {
  if (adds_rows(job.order, Tables(services_.store, partition_)) && !services_.has_room()) {
    return job.answer(fail(Code::kNoSpace, "{}: no space left on the disk of its store",
                           services_.roster.label(services_.self)));
  }
  if (job.order.opcode == Open::kOpcode || job.order.opcode == Rearrange::kOpcode)
    return place(std::move(job));
  if (const Result<> fits = fit_to_map(job.order, partition_, services_.store, services_.roster);
      !fits) {
    return job.answer(fits.error());
  }
  if (job.kind != OrderKind::kQuery) return propose(std::move(job));
  open_.emplace(++last_ticket_, std::move(job.answer));
  if (job.order.opcode == GetHomes::kOpcode) {
    const HomesReport report = report_homes(decode<GetHomes>(job.order.body).take());
    return answer_once_stored(last_ticket_, encode(report));
  }
  const Result<Outcome> outcome = query(services_.store, services_.roster, partition_, job.order);
  if (!outcome) return services_.fail(outcome.error());
  if (job.order.opcode == GetLease::kOpcode) {
    duties_->fences.asked(decode<GetLease>(job.order.body).take(), *outcome);
  }
  answer_once_stored(last_ticket_, to_answer(*outcome));
  // Renewing early keeps a steady run of queries from ever waiting.
  const bool renewing = std::ranges::any_of(
      followers_, [](const Follower& follower) { return follower.busy && !follower.snapshot; });
  if (!renewing && confirmed() < services_.loop.now() - kLeaderLease / 2) send_to_all(true);
}

/// Gives a new or moving file devices on servers that have been heard from just now.
void Leadership::place(Job job) {
  Health& health = services_.health;
  Order placed = job.order;
  const uint64_t epoch = services_.roster.map().epoch;
  const Result<std::vector<DeviceId>> devices =
      place_file(placed, services_.store, services_.roster, services_.stripes,
                 [&](ServerId server, DeviceId device) {
                   const bool usable = health.takes_files(server, device);
                   if (!usable) health.probe(server);
                   return usable;
                 });
  if (services_.roster.map().epoch != epoch) return place(std::move(job));
  if (!devices) return job.answer(devices.error());
  std::set<ServerId> unheard;
  for (const DeviceId device : *devices) {
    const Result<Roster::Place> owner = services_.roster.place(device);
    if (owner && !health.is_fresh(owner->server->id)) unheard.insert(owner->server->id);
  }
  if (unheard.empty() || ++job.placements > kMostPlacements) {
    job.order = std::move(placed);
    return propose(std::move(job));
  }
  open_.emplace(++last_ticket_, job.answer);
  const Gather heard(unheard.size(),
                     lifetime_.guard([this, job, ticket = last_ticket_](const Result<>&) {
                       open_.erase(ticket);
                       submit(job);
                     }));
  for (const ServerId server : unheard) health.probe(server, [heard] { heard(Result<>()); });
}

void Leadership::propose(Job job) {
  const LogIndex index = log_.last().index + 1;
  const bool durable = job.kind == OrderKind::kDurableChange || index % kMostUnsyncedEntries == 0;
  log_.append({term_, durable, {std::move(job.order), services_.loop.wall_ns()}});
  open_.emplace(++last_ticket_, std::move(job.answer));
  proposed_.emplace(index, last_ticket_);
  if (durable) {
    await_disks_.push_back(last_durable_ = index);
    log_.sync(lifetime_.guard([this] { commit(); }));
  }
  send_entry(durable);
  services_.journal.after_commit(lifetime_.guard([this, index] {
    stored_ = index;
    commit();
  }));
}

void Leadership::commit() {
  std::vector<LogIndex> stored{stored_};
  std::vector<LogIndex> synced{log_.synced()};
  for (const Follower& follower : followers_) {
    if (!follower.votes) continue;
    // A blank home's vote would not defend what it holds.
    const bool counts = follower.soundness != Soundness::kBlank;
    stored.push_back(counts ? follower.match : 0);
    synced.push_back(counts ? follower.synced : 0);
  }
  const LogIndex on_disks = reached_by(majority(), std::move(synced));
  while (!await_disks_.empty() && await_disks_.front() <= on_disks) await_disks_.pop_front();
  LogIndex committed = reached_by(majority(), std::move(stored));
  if (!await_disks_.empty()) committed = std::min(committed, await_disks_.front() - 1);
  // Entries of earlier terms are safe only under one of our own.
  if (committed < first_index_ || committed <= log_.applied()) return;
  // Nor may new homes commit anything while a power cut could bring the former ones back.
  if (committed < log_.homes().named_at.index) return;

  WatchedStore store(services_.store, [this](std::string_view key) {
    for (Follower& follower : followers_) {
      if (follower.snapshot) follower.snapshot->changed(key);
    }
  });
  const auto each = [this](LogIndex index, const LogEntry& entry, const Effects& effects) {
    if (index >= first_index_) applied(index, entry, effects);
  };
  if (!log_.apply_through(committed, store, each)) return;
  log_.trim(trim_through());
  // The followers are yet to hear of this, and the ticks may have stopped while it took its time.
  services_.wake(partition_);
  start_waiting();
}

void Leadership::applied(LogIndex index, const LogEntry& entry, const Effects& effects) {
  const RequestId request = entry.stamped.order.request;
  if (!duties_) {
    duties_.emplace(services_, partition_, [this](Opcode opcode, Bytes body, const Task& done) {
      const Order order{.opcode = opcode, .body = std::move(body)};
      submit({order, classify(order, partition_).take(),
              [&loop = services_.loop, done](const Answer&) { loop.post(done); }});
    });
  }
  if (effects.lease_ms) duties_->leases.grant(request.client, *effects.lease_ms);
  if (effects.new_intent) duties_->intents.drive(*effects.new_intent);
  if (effects.new_chore) duties_->chores.wake();
  if (effects.new_move) duties_->mover.wake();
  for (const FileId file : effects.to_fence) duties_->fences.raise(file);

  const uint64_t ticket = proposed_.extract(index).mapped();
  if (effects.outcome) {
    answer_once_stored(ticket, to_answer(*effects.outcome));
  } else {
    await_intent_.emplace(request, ticket);
  }
  if (!effects.concluded) return;
  while (const auto waiter = await_intent_.extract(effects.concluded->first)) {
    answer_once_stored(waiter.mapped(), to_answer(effects.concluded->second));
  }
}

/// Only a commit tells that the store has not failed, and so that what was read is true.
void Leadership::answer_once_stored(uint64_t ticket, Answer answer) {
  services_.journal.after_commit(lifetime_.guard(
      [this, ticket, answer = std::move(answer)] { open_.extract(ticket).mapped()(answer); }));
}

void Leadership::abandon(const Error& error) {
  for (const auto& [arrived, job] : waiting_) job.answer(Error{error.code, error.message});
  for (const auto& [ticket, answer] : open_) answer(Error{error.code, error.message, true});
}

}  // namespace adios
