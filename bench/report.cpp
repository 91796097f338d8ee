#include "bench/report.hpp"

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>

#include "bench/targets.hpp"
#include "common/result.hpp"

namespace adios::bench {
namespace {

using Json = nlohmann::ordered_json;

std::string section_table(const Report::Section& section) {
  size_t width = 8;
  for (const Report::Row& row : section.rows) width = std::max(width, row.system.name.size());
  const Metric& metric = section.metric;
  std::string text = fmt::format("{} ({}): {}\n", metric.name, metric.unit, metric.conditions);
  const auto line = [&](std::string_view system, std::string_view servers, std::string_view median,
                        std::string_view range, std::string_view ratios) {
    text += fmt::format("  {:<{}} {:>7} {:>9}  {:<16} {}", system, width, servers, median, range,
                        ratios);
    text.erase(text.find_last_not_of(' ') + 1);
    text += '\n';
  };
  line("system", "servers", "median", "range", "");
  for (const Report::Row& row : section.rows) {
    const Summary summary = summarize(row.samples);
    std::string ratios;
    for (const auto& [baseline, ratio] : section.ratios(row)) {
      ratios += fmt::format("{}{:.0f}% of {}", ratios.empty() ? "" : ", ", ratio * 100, baseline);
    }
    line(row.system.name, row.system.servers == 0 ? "-" : std::to_string(row.system.servers),
         figure(summary.median), figure(summary.min) + " to " + figure(summary.max), ratios);
  }
  return text;
}

std::string targets_table(const std::vector<TargetOutcome>& outcomes) {
  constexpr std::string_view kLine = "  {:<16} {:<7} {:>7}  {:<22} {:>6} {:>8}  {}\n";
  std::string text = "targets: ratios of medians\n";
  text += fmt::format(kLine, "workload", "system", "servers", "against", "wanted", "measured",
                      "verdict");
  for (const TargetOutcome& outcome : outcomes) {
    // Rounded down, so that a miss never shows as the figure that was wanted.
    const std::string ratio =
        outcome.ratio ? fmt::format("{:.2f}", std::floor(*outcome.ratio * 100) / 100) : "-";
    text += fmt::format(kLine, outcome.metric, outcome.system, outcome.servers, outcome.against,
                        fmt::format("{:.2f}", outcome.wanted), ratio, outcome.verdict());
  }
  return text;
}

Json targets_json(const std::vector<TargetOutcome>& outcomes) {
  Json targets = Json::array();
  for (const TargetOutcome& outcome : outcomes) {
    targets.push_back({{"workload", outcome.metric},
                       {"system", outcome.system},
                       {"servers", outcome.servers},
                       {"against", outcome.against},
                       {"wanted", outcome.wanted},
                       {"ratio", outcome.ratio ? Json(*outcome.ratio) : Json()},
                       {"verdict", outcome.verdict()}});
  }
  return targets;
}

}  // namespace

std::string figure(double value) {
  const int decimals = value >= 100 ? 0 : value >= 10 ? 1 : 2;
  return fmt::format("{:.{}f}", value, decimals);
}

Summary summarize(std::vector<double> samples) {
  ADIOS_INVARIANT(!samples.empty());
  std::ranges::sort(samples);
  const size_t count = samples.size();
  return {(samples[(count - 1) / 2] + samples[count / 2]) / 2, samples.front(), samples.back()};
}

void Report::add(const Metric& metric, const System& system, double sample) {
  auto section = std::ranges::find_if(
      sections_, [&](const Section& known) { return known.metric.name == metric.name; });
  if (section == sections_.end()) section = sections_.insert(section, Section{metric, {}});
  auto row = std::ranges::find(section->rows, system, &Row::system);
  if (row == section->rows.end()) row = section->rows.insert(row, Row{system, {}});
  row->samples.push_back(sample);
}

bool Report::add_skipped(const std::string& line) {
  if (std::ranges::count(skipped_, line) > 0) return false;
  skipped_.push_back(line);
  return true;
}

const Report::Row* Report::Section::find(std::string_view system, uint32_t servers) const {
  for (const Row& row : rows) {
    if (row.system.name == system && row.system.servers == servers) return &row;
  }
  return nullptr;
}

std::vector<const Report::Row*> Report::Section::baselines(const Row& row) const {
  std::vector<const Row*> found;
  for (const Row& other : rows) {
    if (!other.system.is_baseline() || other.median() <= 0) continue;
    const Row* alike = find(other.system.name, row.system.servers);
    if (alike == nullptr || alike == &other) found.push_back(&other);
  }
  return found;
}

std::vector<std::pair<std::string, double>> Report::Section::ratios(const Row& row) const {
  std::vector<std::pair<std::string, double>> found;
  if (row.system.is_baseline()) return found;
  for (const Row* other : baselines(row)) {
    found.emplace_back(other->system.name, row.median() / other->median());
  }
  const Row* single = find(row.system.name, 1);
  if (single != nullptr && single != &row && single->median() > 0) {
    found.emplace_back("1 server", row.median() / single->median());
  }
  return found;
}

std::string Report::table() const {
  std::string text;
  const auto append = [&](const std::string& part) { text += (text.empty() ? "" : "\n") + part; };
  for (const Section& section : sections_) append(section_table(section));
  if (!skipped_.empty()) append("skipped\n");
  for (const std::string& line : skipped_) text += fmt::format("  {}\n", line);
  if (const auto outcomes = judge(*this); !outcomes.empty()) append(targets_table(outcomes));
  return text;
}

std::string Report::json() const {
  Json results = Json::array();
  for (const Section& section : sections_) {
    for (const Row& row : section.rows) {
      const Summary summary = summarize(row.samples);
      Json ratios = Json::object();
      for (const auto& [baseline, ratio] : section.ratios(row)) ratios[baseline] = ratio;
      results.push_back({{"workload", section.metric.name},
                         {"system", row.system.name},
                         {"servers", row.system.servers},
                         {"clients", row.system.clients},
                         {"unit", section.metric.unit},
                         {"median", summary.median},
                         {"min", summary.min},
                         {"max", summary.max},
                         {"runs", row.samples.size()},
                         {"conditions", section.metric.conditions},
                         {"ratios", ratios}});
    }
  }
  const Json all{
      {"results", results}, {"skipped", skipped_}, {"targets", targets_json(judge(*this))}};
  return all.dump(2, ' ', false, Json::error_handler_t::replace) + '\n';
}

}  // namespace adios::bench
