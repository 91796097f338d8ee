#include "libclient/census.hpp"

#include "libclient/tree_walk.hpp"

namespace adios {

Result<> for_each_record(Session& session, Files which,
                         const std::function<Result<>(const Record&)>& visit) {
  const ActingAs root({});
  for (uint16_t number = 0; session.roster().has(PartitionId{number}); ++number) {
    for (Census next{{}, which == Files::kUnwell};;) {
      const Census::Reply page = ADIOS_TRY(session.ask(PartitionId{number}, next));
      if (page.empty()) break;
      for (const Record& record : page) {
        if (!record.arrangement) return fail(Code::kCorrupt, "a file has no layout");
        ADIOS_TRY(visit(record));
      }
      next.after = page.back().attributes.id;
    }
  }
  return {};
}

Result<Unwell> count_unwell(Session& session) {
  const Duration wait = std::min<Duration>(session.patience(), std::chrono::seconds(2));
  Unwell sum;
  for (uint16_t number = 0; session.roster().has(PartitionId{number}); ++number) {
    const Unwell some = ADIOS_TRY(session.ask(PartitionId{number}, CountUnwell{}, wait));
    sum = {sum.degraded + some.degraded, sum.moving + some.moving, sum.given_up + some.given_up};
  }
  return sum;
}

std::map<FileId, std::string> paths_of(Session& session, std::set<FileId> files) {
  const ActingAs root({});
  std::map<FileId, std::string> paths;
  for (TreeWalk walk(session); !walk.done() && !files.empty();) {
    static_cast<void>(walk.step([&](FileId, const Listed& one, const std::string& path) {
      if (files.erase(one.entry.id) != 0) paths[one.entry.id] = path;
      return true;
    }));
  }
  return paths;
}

Result<std::vector<uint64_t>> fragment_lengths(const Layout& layout, uint64_t size) {
  const Fragmenter fragmenter = ADIOS_TRY(Fragmenter::make(layout));
  std::vector<uint64_t> lengths(fragmenter.slots());
  for (uint32_t slot = 0; slot < lengths.size(); ++slot)
    lengths[slot] = fragmenter.local_offset(slot, size);
  return lengths;
}

}  // namespace adios
