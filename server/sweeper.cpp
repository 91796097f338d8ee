#include "server/sweeper.hpp"

#include <algorithm>

#include "common/callbacks.hpp"

namespace adios {
namespace {

using namespace std::chrono_literals;

constexpr size_t kPageFragments = 2048;
constexpr Duration kSweepPatience = 4s;
constexpr Duration kFirstSweep = 1min;
constexpr Duration kAfterSilence = 10min;
constexpr Duration kBetweenSweeps = 24h;
/// A sweep that no one waits for goes gently.
constexpr Duration kBetweenPages = 1s;

FragmentRef ref_of(const FragmentName& name) { return {name.file, name.layout_version, name.slot}; }
FragmentName name_of(const FragmentRef& ref) { return {ref.file, ref.layout_version, ref.slot}; }

}  // namespace

Sweeper::Sweeper(Loop& loop, Endpoint& endpoint, Router& router, const Roster& roster, Disks& disks,
                 Log log)
    : loop_(loop), router_(router), roster_(roster), disks_(disks), log_(std::move(log)) {
  endpoint.on<Sweep>([this](const Sweep& request, const Incoming& incoming) {
    const auto disk = std::ranges::find(disks_, request.device, &Disk::id);
    if (disk == disks_.end()) return incoming.answer(fail(Code::kInvalid, "no such device here"));
    sweep(**disk, request,
          [incoming](const Result<Sweep::Reply>& reply) { incoming.reply(reply); });
  });
  loop_.after(kFirstSweep, [this] { sweep_by_itself(0, {}); });
}

void Sweeper::sweep_by_itself(size_t disk, const std::optional<FragmentRef>& after) {
  sweep(*disks_[disk], {{}, after, true}, [this, disk, after](const Result<Sweep::Reply>& page) {
    if (!page && is_passing(page.error())) {
      loop_.after(kAfterSilence, [this, disk, after] { sweep_by_itself(disk, after); });
      return;
    }
    if (!page) {
      log_(LogLevel::kWarn, "the search for orphans has stopped: {}", page.error().message);
    } else if (!page->orphans.empty()) {
      log_(LogLevel::kInfo, "removed {} orphans from device {}", page->orphans.size(), disk);
    }
    const std::optional<FragmentRef> last = page ? page->last : std::nullopt;
    const size_t next = last ? disk : (disk + 1) % disks_.size();
    loop_.after(last || next > 0 ? kBetweenPages : kBetweenSweeps,
                [this, next, last] { sweep_by_itself(next, last); });
  });
}

void Sweeper::sweep(Disk& disk, const Sweep& request, const Callback<Sweep::Reply>& done) {
  const auto after = request.after ? std::optional(name_of(*request.after)) : std::nullopt;
  disk.run<std::vector<FragmentName>>(
      {}, Access::kAlone, [after](Device& device) { return device.list(after, kPageFragments); },
      [this, &disk, remove = request.remove, done](const Result<std::vector<FragmentName>>& page) {
        page ? judge(disk, *page, remove, done) : done(page.error());
      });
}

void Sweeper::judge(Disk& disk, const std::vector<FragmentName>& page, bool remove,
                    const Callback<Sweep::Reply>& done) {
  const auto both = [](const FindGone::Reply& gone) {
    Fragments all = gone.dead;
    all.insert(all.end(), gone.moved.begin(), gone.moved.end());
    return all;
  };
  const Callback<FindGone::Reply> report = [=, &disk](const Result<FindGone::Reply>& gone) {
    if (!gone) return done(gone.error());
    Sweep::Reply reply{page.size(), both(*gone)};
    if (page.size() == kPageFragments) reply.last = ref_of(page.back());
    if (!remove) return done(reply);
    const Gather removed(gone->dead.size(), [reply, done](const Result<>& all) {
      done(all ? Result(reply) : all.error());
    });
    for (const FragmentRef& orphan : gone->dead) {
      disk.run<void>(
          name_of(orphan), Access::kAlone,
          [orphan](Device& device) { return device.remove(name_of(orphan)); }, removed);
    }
  };
  Fragments fragments(page.size());
  std::ranges::transform(page, fragments.begin(), ref_of);
  // Only partitions that have an orphan are made to sync.
  find_gone({disk.id(), fragments},
            [=, this, device = disk.id()](const Result<FindGone::Reply>& gone) {
              if (!gone || !remove) return report(gone);
              find_gone({device, both(*gone), true}, report);
            });
}

void Sweeper::find_gone(const FindGone& question, const Callback<FindGone::Reply>& done) {
  std::map<PartitionId, Fragments> by_partition;
  for (const FragmentRef& one : question.fragments)
    by_partition[roster_.partition_of(one.file)].push_back(one);
  const auto gone = std::make_shared<FindGone::Reply>();
  const Gather all(by_partition.size(), [gone, done](const Result<>& answered) {
    done(answered ? Result(*gone) : answered.error());
  });
  for (const auto& [partition, some] : by_partition) {
    router_.ask(partition, FindGone{question.device, some, question.for_good}, kSweepPatience,
                [gone, all](const Result<FindGone::Reply>& reply) {
                  if (reply) {
                    std::ranges::copy(reply->dead, std::back_inserter(gone->dead));
                    std::ranges::copy(reply->moved, std::back_inserter(gone->moved));
                  }
                  all(reply);
                });
  }
}

}  // namespace adios
