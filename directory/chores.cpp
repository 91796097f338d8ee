#include "directory/chores.hpp"

#include <algorithm>

#include "directory/copy_commands.hpp"
#include "directory/health.hpp"

namespace adios {
namespace {

using namespace std::chrono_literals;

constexpr size_t kFilesAtOnce = 32;
/// Lets a run of deletes share one sync.
constexpr Duration kGatherPause = 20ms;
constexpr Duration kFirstRetryPause = 250ms;
constexpr Duration kLongestRetryPause = 8s;
constexpr Duration kPatience = 5s;

}  // namespace

Chores::Chores(Services& services, PartitionId partition)
    : services_(services), partition_(partition) {
  if (!Tables(services_.store, partition_).scan(keys::chores(), 1).empty()) wake();
}

void Chores::wake() {
  if (!std::exchange(woken_, true) && !sweeping_) schedule(gather_pause());
}

/// Each sweep goes over what earlier ones left, so then they come less often.
Duration Chores::gather_pause() const {
  return std::clamp<Duration>(retry_pause_, kGatherPause, 2s);
}

void Chores::schedule(Duration delay) {
  services_.loop.cancel(timer_);
  timer_ = services_.loop.after(delay, lifetime_.guard([this] {
    sweeping_ = true;
    woken_ = left_some_ = false;
    sweep_from({});
  }));
}

void Chores::sweep_from(const Key<Empty>& after) {
  Tables tables(services_.store, partition_);
  const auto rows = tables.scan(keys::chores(), kFilesAtOnce, after);
  if (rows.empty()) return end_sweep();
  std::vector<Chore> chores;
  Tick newest = 0;
  for (const auto& row : rows) {
    const FileId id{keys::last_number(row.key.bytes)};
    std::optional<Node> node = tables.get(keys::node(id));
    std::optional<Arrangement> arrangement = node ? tables.arrangement_of(*node) : std::nullopt;
    // The end of the intent that holds a lock wakes us again.
    if (!node || !arrangement || tables.has(keys::lock(id))) continue;
    newest = std::max(newest, node->contents.version);
    chores.push_back({std::move(*node), std::move(*arrangement)});
  }
  const Key<Empty> last = rows.back().key;
  if (newest <= synced_) return run(chores, last);

  // Data is freed, and writers are fenced, only on the word of a record that is on disk.
  services_.router.ask(partition_, Barrier{}, kPatience,
                       lifetime_.guard([this, chores, last](const Result<Tick>& synced) {
                         left_some_ |= !synced;
                         if (!synced) return end_sweep();
                         synced_ = *synced;
                         run(chores, last);
                       }));
}

void Chores::end_sweep() {
  sweeping_ = false;
  retry_pause_ =
      left_some_ ? std::clamp(2 * retry_pause_, kFirstRetryPause, kLongestRetryPause) : 0s;
  if (woken_ || left_some_) schedule(woken_ ? gather_pause() : retry_pause_);
}

void Chores::run(const std::vector<Chore>& chores, const Key<Empty>& last) {
  const Gather all(2 * chores.size(), lifetime_.guard([this, last](const Result<>& done) {
    left_some_ |= !done;
    sweep_from(last);
  }));
  const Task nothing = [all] { all(Result<>()); };
  for (const Chore& chore : chores) {
    const Node& node = chore.node;
    // The end of a comparison wakes us again.
    const bool unsettled =
        !node.contents.cuts.empty() || (node.doubt != 0 && !awaits_comparison(chore.arrangement));
    node.is_dead() || node.has_retired ? drop(chore, all) : services_.loop.post(nothing);
    !node.is_dead() && unsettled ? survey(chore, all) : services_.loop.post(nothing);
  }
}

template <class M>
void Chores::call_owner(DeviceId device, const M& request, Callback<typename M::Reply> done) {
  const Result<Roster::Place> place = services_.roster.place(device);
  if (place) services_.health.probe(place->server->id);
  // Waiting for a server that is known to be away would hold up the chores of all other files.
  if (place && !services_.health.is_down(place->server->id))
    return services_.caller.call(place->server->id, request, kPatience, std::move(done));
  services_.loop.post([done = std::move(done),
                       why = place ? fail(Code::kUnreachable) : place.error()] { done(why); });
}

void Chores::drop(const Chore& chore, const Callback<Empty>& done) {
  const FileId id = chore.node.attributes.id;
  const Arrangement& arrangement = chore.arrangement;
  const bool dead = chore.node.is_dead();
  FragmentCopies copies = arrangement.retired;
  for (const FragmentCopy& copy : dead ? arrangement.all() : FragmentCopies()) {
    if (!has_copy(arrangement.layout, copy) || chore.node.contents.slots.at(copy.slot).used) {
      copies.push_back(copy);
    }
  }
  const auto gone = std::make_shared<Dropped>(Dropped{id, arrangement.revision});
  const Gather dropped(
      copies.size(), lifetime_.guard([this, dead, gone, done](const Result<>& all) {
        if (dead && all)
          return services_.router.ask(partition_, Forget{gone->file}, kPatience, done);
        if (!all && (dead || gone->copies.empty())) return done(all.error());
        services_.router.ask<Dropped>(
            partition_, *gone, kPatience,
            [all, done](const Result<Empty>& noted) { done(all ? noted : all.error()); });
      }));
  for (const FragmentCopy& copy : copies) {
    const Drop request{id, copy, dead ? std::nullopt : std::optional(arrangement.revision)};
    call_owner(copy.device, request, [copy, gone, dropped](const Result<Empty>& reply) {
      // A device that is lost has nothing to free, and asking again would not bring it back. If
      // it turns up again, a sweep finds what is left there.
      if (!reply && !reply.is(Code::kLost)) return dropped(reply);
      gone->copies.push_back(copy);
      dropped(Result<>());
    });
  }
}

void Chores::survey(const Chore& chore, const Callback<Empty>& done) {
  FragmentCopies copies = chore.arrangement.all();
  std::erase_if(copies, [&](const FragmentCopy& copy) {
    return chore.arrangement.state(copy) == CopyState::kStale;
  });
  const auto ends = std::make_shared<std::map<FragmentCopy, uint64_t>>();
  const Gather measured(copies.size(),
                        lifetime_.guard([this, chore, ends, done](const Result<>& all) {
                          all ? conclude(chore, *ends, done) : done(all.error());
                        }));
  for (const FragmentCopy& copy : copies) {
    call_owner(copy.device, Measure{chore.node.attributes.id, chore.node.contents.version, {copy}},
               [copy, ends, measured](const Result<Measure::Reply>& reply) {
                 if (reply) ends->emplace(copy, reply->file_end);
                 !reply&& is_damage(reply.error()) ? measured(Result<>()) : measured(reply);
               });
  }
}

/// The copies that have no end are lost.
void Chores::conclude(const Chore& chore, const std::map<FragmentCopy, uint64_t>& ends,
                      const Callback<Empty>& done) {
  const Arrangement& arrangement = chore.arrangement;
  const Contents& contents = chore.node.contents;
  Surveyed report{chore.node.attributes.id, contents.version, contents.generation,
                  std::vector(contents.slots.size(), UINT64_MAX), arrangement.revision};
  // A write that only some copies have has not returned.
  for (const auto& [copy, end] : ends) {
    if (arrangement.is_readable(copy))
      report.ends[copy.slot] = std::min(report.ends[copy.slot], end);
  }
  Demote lost{report.file, arrangement.revision, arrangement.all(), CopyState::kStale};
  std::erase_if(lost.copies, [&](const FragmentCopy& copy) {
    return ends.contains(copy) || arrangement.state(copy) == CopyState::kStale;
  });
  if (std::ranges::count(report.ends, UINT64_MAX) != 0) report.ends.clear();
  if (report.ends.empty() || lost.copies.empty()) {
    return services_.router.ask(partition_, report, kPatience, done);
  }
  // They may have missed a truncation. The new revision brings another survey.
  services_.router.ask<Demote>(partition_, lost, kPatience, [done](const Result<Record>& demoted) {
    done(demoted ? Result(Empty{}) : demoted.error());
  });
}

}  // namespace adios
