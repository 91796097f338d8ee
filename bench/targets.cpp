#include "bench/targets.hpp"

#include <strings.h>

#include <algorithm>
#include <array>

namespace adios::bench {
namespace {

constexpr std::string_view kBestPeer = "best peer";
constexpr std::string_view kLinks = "links";
constexpr uint32_t kTargetServers = 4;

struct Goal {
  std::string_view metric;
  std::string_view system;
  std::string_view against;  ///< kBestPeer, or a baseline's name in any case.
  double ratio;
};

constexpr std::array kGoals{
    Goal{"sequential-write", "island", kBestPeer, 2.5},
    Goal{"sequential-write", "island", "disk", 0.6},
    Goal{"sequential-write", "mount", kBestPeer, 1.5},
    Goal{"sequential-read", "island", kBestPeer, 3},
    Goal{"sequential-read", "island", "tcp", 0.7},
    Goal{"sequential-read", "mount", kBestPeer, 2},
    Goal{"random-read", "island", kBestPeer, 3},
    Goal{"random-read", "mount", kBestPeer, 1.5},
    Goal{"random-write", "island", kBestPeer, 2},
    Goal{"random-write", "mount", kBestPeer, 1.2},
    Goal{"create", "island", kBestPeer, 1.5},
    Goal{"create", "mount", "glusterfs", 3},
    Goal{"delete", "island", kBestPeer, 1.5},
    Goal{"delete", "mount", "glusterfs", 3},
    Goal{"untar", "mount", kBestPeer, 1.5},
    Goal{"shaped-write", "island", kLinks, 0.9},
    Goal{"shaped-write", "mount", kLinks, 0.8},
    Goal{"shaped-read", "island", kLinks, 0.9},
    Goal{"shaped-read", "mount", kLinks, 0.8},
    Goal{"view-write", "island", "contiguous", 0.5},
    Goal{"view-read", "island", "contiguous", 0.5},
    Goal{"elements-write", "island", "calls", 10},
    Goal{"elements-write", "island", kBestPeer, 10},
    Goal{"elements-read", "island", "calls", 10},
    Goal{"elements-read", "island", kBestPeer, 10},
};

/// Shaped links are judged at every size. The rest is judged at 4 servers, or else the most.
std::vector<const Report::Row*> rows_to_judge(const Report::Section& section, const Goal& goal) {
  std::vector<const Report::Row*> rows;
  for (const Report::Row& row : section.rows) {
    if (row.system.name == goal.system) rows.push_back(&row);
  }
  if (rows.empty() || goal.against == kLinks) return rows;
  if (const Report::Row* usual = section.find(goal.system, kTargetServers)) return {usual};
  return {std::ranges::max(rows, {}, [](const Report::Row* row) { return row->system.servers; })};
}

TargetOutcome judge_row(const Report::Section& section, const Report::Row& row, const Goal& goal) {
  TargetOutcome outcome{section.metric.name, row.system.name, row.system.servers,
                        std::string(goal.against), goal.ratio};
  const bool any_peer = goal.against == kBestPeer;
  const Report::Row* best = nullptr;
  for (const Report::Row* other : section.baselines(row)) {
    const bool meant = any_peer
                           ? other->system.side == Side::kPeer
                           : ::strcasecmp(other->system.name.c_str(), outcome.against.c_str()) == 0;
    if (meant && (best == nullptr || other->median() > best->median())) best = other;
  }
  if (best == nullptr) return outcome;
  if (any_peer) outcome.against += ", " + best->system.name;
  outcome.ratio = row.median() / best->median();
  return outcome;
}

}  // namespace

std::vector<TargetOutcome> judge(const Report& report) {
  std::vector<TargetOutcome> outcomes;
  for (const Goal& goal : kGoals) {
    for (const Report::Section& section : report.sections()) {
      if (section.metric.name != goal.metric) continue;
      for (const Report::Row* row : rows_to_judge(section, goal)) {
        outcomes.push_back(judge_row(section, *row, goal));
      }
    }
  }
  return outcomes;
}

}  // namespace adios::bench
