// Whether the views of a layout give every byte exactly one owner.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "xdgdl/layout.hpp"

namespace adios {

/// Checks every byte below kMaxFileBytes, and names the first at fault as "gap at byte N" or
/// "overlap at byte N". `name_of` gives a slot's name for that message.
///
/// The work depends only on the number of blocks, which kMaxBlocks limits, and never on repeats or
/// periods. A sound layout is always accepted. A faulty one, however it was made, passes with a
/// chance of about 2^-64.
Result<> check_coverage(const std::vector<View>& views,
                        const std::function<std::string(size_t slot)>& name_of);

}  // namespace adios
