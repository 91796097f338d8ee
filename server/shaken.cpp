#include "server/shaken.hpp"

#include <algorithm>

namespace adios {
namespace {

using namespace std::chrono_literals;

constexpr size_t kShakenInPage = 4096;
constexpr Duration kReportPatience = 2s;
constexpr Duration kLongestReportPause = 8s;

}  // namespace

Shaken::Shaken(Loop& loop, Router& router, const Roster& roster, Disks& disks)
    : loop_(loop), router_(router), roster_(roster), listing_(disks.size()) {
  for (const auto& disk : disks) {
    disks_.emplace_back(disk.get())->postpone_settling();
    list(*disk, {});
  }
}

void Shaken::list(Disk& disk, const std::optional<FragmentName>& after) {
  using Names = std::vector<FragmentName>;
  disk.run<Names>(
      {}, Access::kAlone,
      [after](Device& device) { return device.list_shaken(after, kShakenInPage); },
      [this, &disk](const Result<Names>& page) {
        for (const FragmentName& name : page ? *page : Names()) {
          unreported_[name.file].push_back({name.slot, disk.id(), name.layout_version});
        }
        if (page && page->size() == kShakenInPage) return list(disk, page->back());
        if (--listing_ > 0) return;
        for (const Task& task : std::exchange(await_list_, {})) task();
        report_rest({}, 250ms);
      });
}

void Shaken::report(FileId file, Callback<> done) {
  if (listing_ > 0) {
    return await_list_.push_back([this, file, done = std::move(done)] { report(file, done); });
  }
  const auto found = unreported_.find(file);
  if (found == unreported_.end()) return done({});
  router_.ask(roster_.partition_of(file), Demote{file, {}, found->second, CopyState::kUnsure},
              kReportPatience, [this, file, done = std::move(done)](const Result<Record>& told) {
                if (!told && is_passing(told.error())) return done(told.error());
                unreported_.erase(file);
                done({});
              });
}

void Shaken::report_rest(FileId after, Duration pause) {
  const auto next = unreported_.upper_bound(after);
  if (next != unreported_.end()) {
    return report(next->first,
                  [this, file = next->first, pause](const Result<>&) { report_rest(file, pause); });
  }
  if (unreported_.empty()) {
    for (Disk* disk : disks_) disk->resume_settling();
    return;
  }
  loop_.after(pause, [this, pause] { report_rest({}, std::min(2 * pause, kLongestReportPause)); });
}

}  // namespace adios
