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

/// What it was measured on.
struct System {
  std::string name;
  uint32_t servers = 0;
  uint32_t clients = 1;

  static System island(uint32_t servers) { return {"island", servers}; }
  bool is_baseline() const { return name != "island"; }
  bool operator==(const System&) const = default;
};

struct Summary {
  double median = 0;
  double min = 0;
  double max = 0;
};

/// Of one sample or more.
Summary summarize(std::vector<double> samples);

/// Lists metrics and systems in the order of their first samples. An island's median is also given
/// as a ratio to that of each baseline of the same metric.
class Report {
 public:
  void add(const Metric& metric, const System& system, double sample);

  std::string table() const;
  std::string json() const;

 private:
  struct Row {
    System system;
    std::vector<double> samples;
  };
  struct Section {
    Metric metric;
    std::vector<Row> rows;

    /// By the baseline's name.
    std::vector<std::pair<std::string, double>> ratios(const Row& row) const;
  };

  std::vector<Section> sections_;
};

}  // namespace adios::bench
