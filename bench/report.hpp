// Samples, their statistics, and the two forms of output.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace adios::bench {

/// One measured quantity.
struct Metric {
  std::string name;  ///< "workload" in the output.
  std::string unit;
  std::string conditions;  ///< For the reader: are caches warm, is a sync included?
};

enum class Side : uint8_t { kBaseline, kPeer, kOurs };

/// What it was measured on.
struct System {
  std::string name;
  uint32_t servers = 0;
  uint32_t clients = 1;
  Side side = name == "island" ? Side::kOurs : Side::kBaseline;

  static System island(uint32_t servers) { return {"island", servers}; }
  static System ours(std::string name, uint32_t servers) {
    return {std::move(name), servers, 1, Side::kOurs};
  }
  bool is_baseline() const { return side != Side::kOurs; }
  bool operator==(const System&) const = default;
};

struct Summary {
  double median = 0;
  double min = 0;
  double max = 0;
};

/// Of one sample or more.
Summary summarize(std::vector<double> samples);

/// With three digits or more.
std::string figure(double value);

/// Lists metrics and systems in the order of their first samples. The median of each of our systems
/// is also given as a ratio to each baseline of the same metric, and to itself on one server.
class Report {
 public:
  struct Row {
    System system;
    std::vector<double> samples;

    double median() const { return summarize(samples).median; }
  };
  struct Section {
    Metric metric;
    std::vector<Row> rows;

    /// Null if there is none.
    const Row* find(std::string_view system, uint32_t servers) const;
    /// A baseline that was measured at several sizes of island counts only at that of `row`.
    std::vector<const Row*> baselines(const Row& row) const;
    /// By the baseline's name.
    std::vector<std::pair<std::string, double>> ratios(const Row& row) const;
  };

  void add(const Metric& metric, const System& system, double sample);
  /// Whether the line is new.
  bool add_skipped(const std::string& line);

  const std::vector<Section>& sections() const { return sections_; }
  std::string table() const;
  std::string json() const;

 private:
  std::vector<Section> sections_;
  std::vector<std::string> skipped_;
};

}  // namespace adios::bench
