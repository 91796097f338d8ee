#include "directory/chores.hpp"

#include <algorithm>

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
    std::optional<Layout> layout = tables.get(keys::layout(id));
    // The end of the intent that holds a lock wakes us again.
    if (!node || !layout || tables.has(keys::lock(id))) continue;
    newest = std::max(newest, node->contents.version);
    chores.push_back({std::move(*node), std::move(*layout)});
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
  const Gather all(chores.size(), lifetime_.guard([this, last](const Result<>& done) {
    left_some_ |= !done;
    sweep_from(last);
  }));
  for (const Chore& chore : chores) chore.node.is_dead() ? drop(chore, all) : survey(chore, all);
}

template <class M>
void Chores::call_owner(const M& request, Callback<typename M::Reply> done) {
  const Result<Roster::Place> place = services_.roster.place(request.part.device);
  if (!place) return services_.loop.post([done, error = place.error()] { done(error); });
  const ServerId owner = place->server->id;
  // Waiting for a server that is known to be away would hold up the chores of all other files.
  services_.health.probe(owner);
  if (!services_.health.is_down(owner))
    return services_.caller.call(owner, request, kPatience, std::move(done));
  services_.loop.post([done = std::move(done)] { done(fail(Code::kUnreachable)); });
}

void Chores::drop(const Chore& chore, const Callback<Empty>& done) {
  const FileId id = chore.node.attributes.id;
  const std::vector<SlotState>& slots = chore.node.contents.slots;
  const Gather dropped(std::ranges::count(slots, true, &SlotState::used),
                       lifetime_.guard([this, id, done](const Result<>& all) {
                         if (!all) return done(all.error());
                         services_.router.ask(partition_, Forget{id}, kPatience, done);
                       }));
  for (uint32_t slot = 0; slot < slots.size(); ++slot) {
    if (!slots[slot].used) continue;
    // A device that is lost has nothing to free, and asking again would not bring it back.
    call_owner(Drop{id, chore.layout.version, {slot, chore.layout.slots[slot].devices[0]}},
               [dropped](const Result<Empty>& reply) {
                 dropped(reply.is(Code::kLost) ? Empty{} : reply);
               });
  }
}

void Chores::survey(const Chore& chore, const Callback<Empty>& done) {
  const Contents& contents = chore.node.contents;
  const auto report = std::make_shared<Surveyed>(
      Surveyed{chore.node.attributes.id, contents.version, contents.generation,
               std::vector<uint64_t>(contents.slots.size())});
  const Gather measured(report->ends.size(),
                        lifetime_.guard([this, report, done](const Result<>& all) {
                          if (!all && !all.is(Code::kLost)) return done(all.error());
                          if (!all) report->ends.clear();
                          services_.router.ask(partition_, *report, kPatience, done);
                        }));
  for (uint32_t slot = 0; slot < report->ends.size(); ++slot) {
    const Part part{slot, chore.layout.slots[slot].devices[0]};
    call_owner(Measure{report->file, report->version, part},
               [report, slot, measured](const Result<Measure::Reply>& reply) {
                 if (reply) report->ends[slot] = reply->file_end;
                 measured(reply);
               });
  }
}

}  // namespace adios
