// dd writes a large file through the preload library, in small blocks and in large ones.
#include <algorithm>

#include "bench/island.hpp"
#include "bench/process.hpp"
#include "bench/stopwatch.hpp"
#include "bench/workload.hpp"
#include "common/text.hpp"
#include "libclient/session.hpp"

namespace adios::bench {
namespace {

Result<double> time_dd(const Context& context, Island& island, uint64_t block_bytes) {
  const BenchOptions& options = context.options;
  const Settings& settings = island.session()->settings();
  std::vector<std::string> variables{"ADIOS_CONF=" + settings.file, "ADIOS_TRANSPORT=tcp"};
  if (!options.routing.empty()) variables.push_back("ADIOS_ROUTING=" + options.routing);
  const SubjectPtr file = ADIOS_TRY(island.make_file());
  const Stopwatch watch;
  ADIOS_TRY(run_command(
      {options.adios_program, "run", "--", "dd", "if=/dev/zero",
       "of=" + settings.tuning.adios_dir + Island::kFileName, fmt::format("bs={}", block_bytes),
       fmt::format("count={}", options.file_bytes), "iflag=count_bytes", "conv=notrunc,fsync"},
      variables, context.scratch + "/dd.log"));
  const double seconds = watch.seconds();
  Bytes last(1);
  ADIOS_TRY(file->read(options.file_bytes - 1, last));
  ADIOS_TRY(file->discard());
  return seconds;
}

}  // namespace

Result<> run_preload(const Context& context) {
  const BenchOptions& options = context.options;
  const auto island =
      ADIOS_TRY(Island::start(options, context.scratch, std::ranges::max(options.servers)));
  const Metric metric{"preload-write", "MiB/s",
                      fmt::format("dd under adios run, start and sync included; {} in blocks of "
                                  "4 KiB, beside blocks of 1 MiB",
                                  format_size(options.file_bytes))};
  for (uint32_t run = 0; run < options.runs; ++run) {
    for (const auto& [name, block_bytes] : {std::pair("1MiB", kMiB), {"island", 4 * kKiB}}) {
      const double seconds = ADIOS_TRY(time_dd(context, *island, block_bytes));
      context.record(metric, {name, island->servers()}, in_mib(options.file_bytes) / seconds);
    }
  }
  return {};
}

}  // namespace adios::bench
