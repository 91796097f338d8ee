#pragma once

#include "bench/report.hpp"

namespace adios::bench {

/// An SVG picture of one metric: a bar for each system's median, with a line over its range.
std::string plot(const Report::Section& section);

}  // namespace adios::bench
