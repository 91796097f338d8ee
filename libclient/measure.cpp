#include "libclient/measure.hpp"

#include <algorithm>

namespace adios {

std::vector<Part> parts_of(const FragmentCopies& copies) {
  std::vector<Part> parts;
  parts.reserve(copies.size());
  for (const FragmentCopy& copy : copies) parts.push_back({copy});
  return parts;
}

Result<uint64_t> measure_size(Session& session, const Record& record,
                              const Arrangement& arrangement) {
  const FileId id = record.attributes.id;
  const Generation generation = record.contents.generation;
  const Measure question{id, std::max(raw(generation), raw(arrangement.revision))};
  std::vector<Part> parts;
  parts.reserve(arrangement.layout.slots.size());
  for (uint32_t slot = 0; slot < arrangement.layout.slots.size(); ++slot) {
    parts.push_back({arrangement.primary(slot)});
  }
  uint64_t size = record.attributes.size;
  const Result<> measured =
      Detour(session, id, arrangement).read(parts, 0, [&](Detour::Try& now) -> Result<> {
        for (const Measure::Reply& fragment :
             ADIOS_TRY(ask_owners(session, question, parts, now))) {
          if (fragment.generation != generation || fragment.revision != arrangement.revision) {
            return fail(Code::kStale);
          }
          size = std::max(size, fragment.file_end);
        }
        return {};
      });
  if (!measured) return Error{measured.error().code, measured.error().message};
  return size;
}

}  // namespace adios
