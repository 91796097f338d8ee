// The ratios that the project aims for, held against a report.
#pragma once

#include <optional>

#include "bench/report.hpp"

namespace adios::bench {

struct TargetOutcome {
  std::string metric;
  std::string system;
  uint32_t servers = 0;
  std::string against;
  double wanted = 0;
  std::optional<double> ratio;  ///< None if the baseline was not measured.

  std::string verdict() const {
    return !ratio ? "no baseline" : *ratio >= wanted ? "met" : "missed";
  }
};

/// One for each target whose system of ours is in the report.
std::vector<TargetOutcome> judge(const Report& report);

}  // namespace adios::bench
