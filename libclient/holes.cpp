#include "libclient/holes.hpp"

#include <algorithm>

#include "comm/hole_messages.hpp"

namespace adios {

Result<> Holes::punch(uint64_t offset, uint64_t length) {
  offset = std::min(offset, kMaxFileBytes);
  const Range range{offset, offset + std::min(length, kMaxFileBytes - offset)};
  return file_.atomically(true, {}, range, [&] {
    return file_.persist_in_writing([&]() -> Result<> {
      const File::Knowledge known = ADIOS_TRY(file_.knowledge(false, true));
      const Punch request{
          file_.id(), known.chart->arrangement.revision, known.generation, known.epoch, {}, range};
      const std::vector<Part> parts = file_.parts(known, {}, range);
      std::vector<Witness> witnesses;
      ADIOS_TRY(file_.write_to(known, parts, [&](Detour::Try& now) -> Result<> {
        const Result<std::vector<Stored>> replies =
            ask_owners(file_.session(), request, parts, now);
        if (!replies) return Error{replies.error().code, replies.error().message, true};
        for (const auto& [seen, blame] : *replies) {
          witnesses.insert(witnesses.end(), seen.begin(), seen.end());
          if (!blame) continue;
          now.culprit = blame->culprit;
          return Error{blame->error.code, blame->error.message, true};
        }
        return {};
      }));
      const std::lock_guard lock(file_.mutex_);
      for (const Witness& witness : witnesses) file_.note_cycle(witness);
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
    const Seek request{file_.id(), known.chart->arrangement.revision, known.generation, {}, offset,
                       to_data};
    std::vector<Part> parts = file_.parts(known, {}, {offset, size});
    uint64_t first = size;
    const Detour::Attempt attempt = [&](Detour::Try& now) -> Result<> {
      for (const uint64_t found : ADIOS_TRY(ask_owners(file_.session(), request, parts, now)))
        first = std::min(first, found);
      return {};
    };
    ADIOS_TRY(file_.read_from(known, parts, 0, attempt));
    return to_data && first == size ? Offset() : Offset(first);
  });
}

}  // namespace adios
