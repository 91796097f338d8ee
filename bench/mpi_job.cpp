#include "bench/mpi_job.hpp"

#include <unistd.h>

#include <filesystem>
#include <fstream>

#include "bench/interrupt.hpp"
#include "libclient/session.hpp"

namespace adios::bench {
namespace {

std::string beside_adios(const BenchOptions& options, const std::string& program) {
  return std::filesystem::path(options.adios_program).replace_filename(program);
}

}  // namespace

bool has_mpi_program(const Context& context, const std::string& program, std::string_view what) {
  if (::access(beside_adios(context.options, program).c_str(), X_OK) == 0) return true;
  context.skip(what, program + " was not built; it needs MPI, and no sanitizer");
  return false;
}

Result<std::vector<double>> run_job(const Context& context, const MpiJob& job, size_t count) {
  ADIOS_TRY(check_interrupt());
  const BenchOptions& options = context.options;
  const std::string result = context.scratch + "/job.seconds";
  ::unlink(result.c_str());
  std::vector<std::string> words{"setsid", "--wait", "timeout", "1800", "mpirun"};
  words.insert(words.end(), {"-n", std::to_string(job.ranks), "--host", "localhost"});
  words.insert(words.end(), {"--oversubscribe", "--bind-to", "none"});
  if (::geteuid() == 0) words.emplace_back("--allow-run-as-root");
  // Ranks that spin while they wait would take the cores from the servers, ours or a peer's.
  std::vector<std::string> variables{"OMPI_MCA_mpi_yield_when_idle=1", "OMPI_MCA_pml=ob1",
                                     "OMPI_MCA_btl=self,vader", "OMPI_MCA_oob_tcp_if_include=lo"};
  if (!options.routing.empty()) variables.push_back("ADIOS_ROUTING=" + options.routing);
  if (job.mpi_io_on != nullptr) {
    words.insert(words.end(), {options.adios_program, "run", "--mpi", "--"});
    variables.insert(variables.end(), {"ADIOS_TRANSPORT=tcp",
                                       "ADIOS_CONF=" + job.mpi_io_on->session()->settings().file});
  }
  words.push_back(beside_adios(options, job.program));
  words.insert(words.end(), job.arguments.begin(), job.arguments.end());
  words.push_back(result);
  ADIOS_TRY(run_command(words, variables, context.scratch + "/job.log"));

  std::vector<double> times(count);
  std::ifstream file(result);
  for (double& seconds : times) {
    if (!(file >> seconds) || seconds <= 0) return fail(Code::kIo, "{} holds no time", result);
  }
  return times;
}

}  // namespace adios::bench
