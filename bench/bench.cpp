#include "bench/bench.hpp"

#include <algorithm>
#include <cstdio>

#include "bench/interrupt.hpp"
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
    if (options.workloads.empty() || std::ranges::count(options.workloads, workload.name) > 0) {
      ADIOS_TRY(workload.run(context).within(workload.name));
    }
  }
  ADIOS_TRY(check_interrupt());
  return report;
}

}  // namespace

void Context::record(const Metric& metric, const System& system, double sample) const {
  report.add(metric, system, sample);
  const std::string servers = system.servers == 0 ? "" : fmt::format(" of {}", system.servers);
  std::fprintf(stderr, "%s, %s%s: %.2f %s\n", metric.name.c_str(), system.name.c_str(),
               servers.c_str(), sample, metric.unit.c_str());
}

}  // namespace bench

Result<> run_bench(const BenchOptions& options) {
  ADIOS_TRY(bench::check_options(options));
  const bench::Report report = ADIOS_TRY(bench::measure(options));
  const std::string text = options.json ? report.json() : report.table();
  if (std::fputs(text.c_str(), stdout) == EOF || std::fflush(stdout) != 0) {
    return from_errno(errno, "standard output");
  }
  return {};
}

}  // namespace adios
