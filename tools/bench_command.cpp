// adios bench
#include "bench/bench.hpp"
#include "tools/command.hpp"

namespace adios::tools {
namespace {

std::vector<BenchPeer> peers_in(const Arguments& arguments, const std::string& option) {
  std::vector<BenchPeer> peers;
  if (!arguments.has(option)) return peers;
  for (const std::string& given : arguments.options.at(option)) {
    const size_t sign = given.find('=');
    peers.push_back(
        {given.substr(0, sign), sign == std::string::npos ? "" : given.substr(sign + 1)});
  }
  return peers;
}

Result<> check_bench(const Arguments& arguments) {
  if (arguments.has("existing") && arguments.has("servers")) {
    return fail(Code::kInvalid, "--servers does not go with --existing");
  }
  return {};
}

Result<> run(const Arguments& arguments) {
  BenchOptions options;
  options.adios_program = ADIOS_TRY(own_program());
  options.folder = arguments.text("dir");
  options.out_folder = arguments.text("out");
  options.peers = peers_in(arguments, "peer");
  options.mirrored_peers = peers_in(arguments, "mirrored-peer");
  if (arguments.has("existing")) {
    Settings settings = ADIOS_TRY(arguments.settings());
    options.island = std::make_shared<Settings>(std::move(settings));
  }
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
          .summary = "Measure an island against a plain file, bare TCP and other file systems",
          .options = {{"--dir", Takes::kText, "DIR", "A folder on the disk to measure"},
                      {"--existing", Takes::kNothing, "",
                       "Measure the configured island, and start none"},
                      {"--peer", Takes::kText, "NAME=DIR",
                       "Compare with the file system mounted there; repeatable"},
                      {"--mirrored-peer", Takes::kText, "NAME=DIR",
                       "The same, for one that keeps two copies"},
                      {"--out", Takes::kText, "DIR", "Write the table, JSON and SVG plots there"},
                      {"--servers", Takes::kCounts, "N,...", "Island sizes (default: 1,2,4)"},
                      {"--size", Takes::kSize, "SIZE", "Of the file (default: 1GiB)"},
                      {"--runs", Takes::kCount, "N", "Of each measurement (default: 3)"},
                      {"--workload", Takes::kTexts, "NAME,...", "Only these (default: all)"},
                      json_option()},
          .example = "adios bench --servers 1,4 --size 256MiB",
          .check = check_bench,
          .run = run};
}

}  // namespace adios::tools
