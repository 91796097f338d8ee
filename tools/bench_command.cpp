// adios bench
#include "bench/bench.hpp"
#include "tools/command.hpp"

namespace adios::tools {
namespace {

Result<> run(const Arguments& arguments) {
  BenchOptions options;
  options.adios_program = ADIOS_TRY(own_program());
  options.folder = arguments.text("dir");
  options.peer_folder = arguments.text("peer");
  options.file_bytes = arguments.size("size").value_or(options.file_bytes);
  options.runs = arguments.count("runs").value_or(options.runs);
  options.routing = arguments.text("routing");
  options.json = arguments.has("json");
  if (arguments.has("workload")) options.workloads = arguments.options.at("workload");
  if (arguments.has("servers")) {
    options.servers.clear();
    for (const std::string& count : arguments.options.at("servers")) {
      options.servers.push_back(*parse_count(count));
    }
  }
  return run_bench(options);
}

}  // namespace

Command bench_command() {
  return {.name = "bench",
          .summary = "Measure islands of its own against a plain file and a bare TCP stream",
          .options = {{"--dir", Takes::kText, "DIR", "A folder on the disk to measure"},
                      {"--peer", Takes::kText, "DIR",
                       "A folder on another file system, for checkpoint and copies"},
                      {"--servers", Takes::kCounts, "N,...", "Island sizes (default: 1,2,4)"},
                      {"--size", Takes::kSize, "SIZE", "Of the file (default: 1GiB)"},
                      {"--runs", Takes::kCount, "N", "Of each measurement (default: 3)"},
                      {"--workload", Takes::kTexts, "NAME,...", "Only these (default: all)"},
                      json_option()},
          .example = "adios bench --servers 1,4 --size 256MiB",
          .run = run};
}

}  // namespace adios::tools
