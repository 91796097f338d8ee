#include "bench/bench.hpp"

#include <algorithm>
#include <cstdio>
#include <fstream>
#include <set>

#include "bench/interrupt.hpp"
#include "bench/plot.hpp"
#include "bench/scratch.hpp"
#include "bench/workload.hpp"
#include "common/text.hpp"

namespace adios {
namespace bench {
namespace {

Result<> check_workload(const std::string& name) {
  std::string known;
  for (const Workload& workload : kWorkloads) {
    if (workload.name == name) return {};
    known += fmt::format("{}{}", known.empty() ? "" : ", ", workload.name);
  }
  return fail(Code::kInvalid, "there is no workload \"{}\"; choose from {}", printable(name),
              known);
}

Result<> check_peers(const std::vector<BenchPeer>& peers) {
  std::set<std::string> taken{"disk", "tcp", "island", "mount", "unix", "independent", "one copy"};
  for (const BenchPeer& peer : peers) {
    if (peer.name.empty() || peer.name != printable(peer.name) || peer.folder.empty()) {
      return fail(Code::kInvalid, "a peer needs a printable name and a folder: NAME=DIR");
    }
    if (!taken.insert(peer.name).second) {
      return fail(Code::kInvalid, "the name \"{}\" is taken by another system", peer.name);
    }
    // Now, and not after the minutes that the workloads before its first one take.
    ADIOS_TRY(Scratch::make(peer.folder, 0).within(peer.name));
  }
  return {};
}

Result<> check_options(const BenchOptions& options) {
  if (options.runs == 0) return fail(Code::kInvalid, "the number of runs must be at least 1");
  if (options.file_bytes == 0 || options.file_bytes > kMaxFileBytes) {
    return fail(Code::kInvalid, "the file's size must be from 1 to {} bytes", kMaxFileBytes);
  }
  if (options.servers.empty()) return fail(Code::kInvalid, "no number of servers is given");
  for (const uint32_t servers : options.servers) {
    if (servers == 0) return fail(Code::kInvalid, "an island needs at least 1 server");
    if (std::ranges::count(options.servers, servers) > 1) {
      return fail(Code::kInvalid, "the number of servers {} is given twice", servers);
    }
  }
  for (const std::string& name : options.workloads) ADIOS_TRY(check_workload(name));
  ADIOS_TRY(check_peers(options.peers));
  ADIOS_TRY(check_peers(options.mirrored_peers));
  std::error_code error;
  if (!options.out_folder.empty()) std::filesystem::create_directories(options.out_folder, error);
  if (error) return from_errno(error.value(), printable(options.out_folder));
  return {};
}

Result<Report> measure(const BenchOptions& options) {
  // One file exists at a time. The rest is for checksums, stores and logs.
  const uint64_t needed_bytes = options.file_bytes + options.file_bytes / 16 + 128 * kMiB;
  const InterruptGuard guard;
  const auto scratch = ADIOS_TRY(Scratch::make(options.folder, needed_bytes));
  std::fprintf(stderr, "measuring in %s\n", scratch->path().c_str());
  Report report;
  const Context context{options, scratch->path(), report};
  for (const Workload& workload : kWorkloads) {
    if (!options.workloads.empty() && std::ranges::count(options.workloads, workload.name) == 0) {
      continue;
    }
    if (options.island && workload.islands == Runs::kOnOwnIslands) {
      context.skip(workload.name, "it needs islands of its own");
    } else {
      ADIOS_TRY(workload.run(context).within(workload.name));
    }
  }
  ADIOS_TRY(check_interrupt());
  return report;
}

Result<> save(const Report& report, const std::filesystem::path& folder) {
  const auto write = [&](const std::string& name, const std::string& text) -> Result<> {
    std::ofstream file(folder / name);
    file << text;
    file.close();
    if (!file) return from_errno(errno, printable((folder / name).string()));
    return {};
  };
  ADIOS_TRY(write("results.txt", report.table()));
  ADIOS_TRY(write("results.json", report.json()));
  for (const Report::Section& section : report.sections()) {
    ADIOS_TRY(write(section.metric.name + ".svg", plot(section)));
  }
  return {};
}

}  // namespace

void Context::record(const Metric& metric, const System& system, double sample) const {
  report.add(metric, system, sample);
  const std::string servers = system.servers == 0 ? "" : fmt::format(" of {}", system.servers);
  std::fprintf(stderr, "%s, %s%s: %.2f %s\n", metric.name.c_str(), system.name.c_str(),
               servers.c_str(), sample, metric.unit.c_str());
}

void Context::skip(std::string_view what, std::string_view why) const {
  const std::string line = fmt::format("{}: {}", what, why);
  if (report.add_skipped(line)) std::fprintf(stderr, "skipped %s\n", line.c_str());
}

}  // namespace bench

Result<> run_bench(const BenchOptions& options) {
  ADIOS_TRY(bench::check_options(options));
  const bench::Report report = ADIOS_TRY(bench::measure(options));
  const std::string text = options.json ? report.json() : report.table();
  if (std::fputs(text.c_str(), stdout) == EOF || std::fflush(stdout) != 0) {
    return from_errno(errno, "standard output");
  }
  return options.out_folder.empty() ? Result<>() : bench::save(report, options.out_folder);
}

}  // namespace adios
