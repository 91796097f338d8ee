// Asking the owners of a file where their fragments end.
#pragma once

#include "libclient/detour.hpp"

namespace adios {

/// A part for each of `copies`.
std::vector<Part> parts_of(const FragmentCopies& copies);

/// The size of an unsettled file: the largest end of any fragment, or what the record knows.
/// kStale if it has been truncated or rearranged since `record`.
Result<uint64_t> measure_size(Session& session, const Record& record,
                              const Arrangement& arrangement);

}  // namespace adios
