#include "bench/report.hpp"

#include <algorithm>
#include <nlohmann/json.hpp>

#include "common/result.hpp"

namespace adios::bench {
namespace {

std::string figure(double value) {
  const int decimals = value >= 100 ? 0 : value >= 10 ? 1 : 2;
  return fmt::format("{:.{}f}", value, decimals);
}

std::string line(std::string_view system, std::string_view servers, std::string_view median,
                 std::string_view range, std::string_view ratios) {
  std::string text =
      fmt::format("  {:<8} {:>7} {:>9}  {:<16} {}", system, servers, median, range, ratios);
  text.erase(text.find_last_not_of(' ') + 1);
  return text + '\n';
}

}  // namespace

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

std::vector<std::pair<std::string, double>> Report::Section::ratios(const Row& row) const {
  std::vector<std::pair<std::string, double>> found;
  if (row.system.is_baseline()) return found;
  for (const Row& other : rows) {
    const double base = summarize(other.samples).median;
    if (other.system.is_baseline() && base > 0) {
      found.emplace_back(other.system.name, summarize(row.samples).median / base);
    }
  }
  return found;
}

std::string Report::table() const {
  std::string text;
  for (const Section& section : sections_) {
    const Metric& metric = section.metric;
    if (!text.empty()) text += '\n';
    text += fmt::format("{} ({}): {}\n", metric.name, metric.unit, metric.conditions);
    text += line("system", "servers", "median", "range", "");
    for (const Row& row : section.rows) {
      const Summary summary = summarize(row.samples);
      std::string ratios;
      for (const auto& [baseline, ratio] : section.ratios(row)) {
        ratios += fmt::format("{}{:.0f}% of {}", ratios.empty() ? "" : ", ", ratio * 100, baseline);
      }
      text +=
          line(row.system.name, row.system.servers == 0 ? "-" : std::to_string(row.system.servers),
               figure(summary.median), figure(summary.min) + " to " + figure(summary.max), ratios);
    }
  }
  return text;
}

std::string Report::json() const {
  using Json = nlohmann::ordered_json;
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
  return Json{{"results", results}}.dump(2) + '\n';
}

}  // namespace adios::bench
