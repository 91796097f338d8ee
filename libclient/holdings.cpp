#include "libclient/holdings.hpp"

namespace adios {

Result<std::vector<Holding>> list_holdings(Session& session) {
  const ActingAs root({});
  std::vector<Holding> all;
  for (uint16_t number = 0; session.roster().has(PartitionId{number}); ++number) {
    for (ListHoldings next;;) {
      const ListHoldings::Reply page = ADIOS_TRY(session.ask(PartitionId{number}, next));
      if (page.empty()) break;
      all.insert(all.end(), page.begin(), page.end());
      next = {page.back().client, page.back().id};
    }
  }
  return all;
}

Result<uint64_t> release_holdings(Session& session, FileId id) {
  const ActingAs root({});
  return session.ask(id, ReleaseHoldings{id});
}

}  // namespace adios
