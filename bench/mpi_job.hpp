// Running one of the benchmark's MPI programs.
#pragma once

#include "bench/island.hpp"
#include "bench/workload.hpp"

namespace adios::bench {

struct MpiJob {
  std::string program;  ///< Beside `adios`.
  /// One more is added: the local file that the program writes its times to.
  std::vector<std::string> arguments;
  uint32_t ranks = 1;
  const Island* mpi_io_on = nullptr;  ///< Null: the program runs without our MPI-IO.
};

/// If it was not built, says that `what` is skipped.
bool has_mpi_program(const Context& context, const std::string& program, std::string_view what);

/// The job's `count` times, in seconds.
Result<std::vector<double>> run_job(const Context& context, const MpiJob& job, size_t count);

}  // namespace adios::bench
