// Between the pointer graphs of C callers and Views.
#pragma once

#include "libclient/native/ad_func.h"
#include "xdgdl/layout.hpp"

namespace adios::native {

/// Refuses a cycle, and stops at the limits of a View, however often a subtype is shared.
Result<View> to_view(const Access_Desc& desc);

/// The memory it points to is the caller's until ADIOS_View_free.
Access_Desc lend_desc(const View& view);

}  // namespace adios::native
