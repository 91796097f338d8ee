#include "libclient/holes.hpp"

#include <algorithm>

#include "comm/hole_messages.hpp"

namespace adios {

template <class M>
Result<std::map<uint32_t, typename M::Reply>> Holes::ask_owners(M request, Range range) {
  Session& session = file_.session();
  TransferPlan plan = ADIOS_TRY(file_.plan(0, {}, {}));
  ADIOS_TRY(session.learn_devices(file_.layout()));
  file_.aim(plan, range, request.generation);
  std::vector<std::pair<ServerId, M>> requests;
  for (const Part& part : plan.request.parts) {
    const Roster::Place place = ADIOS_TRY(session.roster().place(part.device));
    request.part = part;
    requests.emplace_back(place.server->id, request);
  }
  const auto replies = session.call_each(requests, session.patience(), true);
  std::map<uint32_t, typename M::Reply> by_slot;
  for (size_t index = 0; index < replies.size(); ++index) {
    by_slot[requests[index].second.part.slot] = ADIOS_TRY(replies[index]);
  }
  return by_slot;
}

Result<> Holes::punch(uint64_t offset, uint64_t length) {
  offset = std::min(offset, kMaxFileBytes);
  const Range range{offset, offset + std::min(length, kMaxFileBytes - offset)};
  return file_.atomically(true, {}, range, [&] {
    return file_.persist([&]() -> Result<> {
      const File::Knowledge known = ADIOS_TRY(file_.knowledge(false, true));
      const auto cycles =
          ADIOS_TRY(ask_owners(Punch{file_.id(), known.generation, known.epoch, {}, range}, range));
      const std::lock_guard lock(file_.mutex_);
      for (const auto& [slot, cycle] : cycles) file_.note_cycle(slot, cycle);
      file_.progress_.modified = true;
      ++file_.writes_begun_;
      return {};
    });
  });
}

Result<> Holes::extend(uint64_t size) {
  return file_.persist([&]() -> Result<> {
    ADIOS_TRY(file_.knowledge(false, true));
    ADIOS_TRY(file_.session().ask(file_.id(), Extend{file_.id(), file_.hold_.handle, size}));
    return {};
  });
}

Result<std::optional<uint64_t>> Holes::seek(uint64_t offset, bool to_data) {
  using Offset = std::optional<uint64_t>;
  return file_.persist([&]() -> Result<Offset> {
    const File::Knowledge known = ADIOS_TRY(file_.knowledge(false, false));
    const uint64_t size = ADIOS_TRY(file_.try_size(known));
    if (offset >= size) return Offset();
    const auto firsts = ADIOS_TRY(
        ask_owners(Seek{file_.id(), known.generation, {}, offset, to_data}, {offset, size}));
    uint64_t first = size;
    for (const auto& [slot, found] : firsts) first = std::min(first, found);
    return to_data && first == size ? Offset() : Offset(first);
  });
}

}  // namespace adios
