#include "libclient/measure.hpp"

#include <algorithm>

namespace adios {

std::vector<Result<Measure::Reply>> measure(Session& session, FileId file, const Layout& layout,
                                            const MeasureOptions& options) {
  std::vector<std::pair<ServerId, Measure>> requests;
  const Result<> learnt = session.learn_devices(layout);
  for (uint32_t slot = 0; slot < layout.slots.size(); ++slot) {
    if (options.wanted && !options.wanted(slot)) continue;
    const Part part{slot, layout.slots[slot].devices.at(0),
                    options.progress.ends.empty() ? 0 : options.progress.ends[slot]};
    const Result<Roster::Place> place = session.roster().place(part.device);
    requests.emplace_back(
        place ? place->server->id : ServerId{},
        Measure{file, options.record_version, part, options.sync, options.progress.generation});
  }
  if (!learnt) return {requests.size(), learnt.error()};
  return session.call_each(requests, options.single_try.value_or(session.patience()),
                           !options.single_try);
}

Result<uint64_t> measure_size(Session& session, const Record& record, const Layout& layout) {
  uint64_t size = record.attributes.size;
  for (const Result<Measure::Reply>& reply :
       measure(session, record.attributes.id, layout, {raw(record.contents.generation)})) {
    const Measure::Reply fragment = ADIOS_TRY(reply);
    if (fragment.generation != record.contents.generation) return fail(Code::kStale);
    size = std::max(size, fragment.file_end);
  }
  return size;
}

}  // namespace adios
