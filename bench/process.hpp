// Starting processes, and what the kernel knows about them.
#pragma once

#include <sys/types.h>

#include <memory>
#include <string>
#include <vector>

#include "common/result.hpp"

namespace adios::bench {

/// Runs a command to its end, with its output in the file `log`; a failure quotes that. The command
/// sees `variables` ("NAME=value") in place of this process's ADIOS_ ones, and has a process group
/// of its own, so that Ctrl-C does not stop it half-way.
Result<> run_command(std::vector<std::string> words, std::vector<std::string> variables,
                     const std::string& log);

/// A command that runs beside the benchmark, started as by `run_command`. It gets SIGTERM when the
/// thread that started it ends, so not even a benchmark that is killed leaves it behind.
class Background {
 public:
  static Result<std::unique_ptr<Background>> start(std::vector<std::string> words,
                                                   std::vector<std::string> variables,
                                                   const std::string& log);
  Background(const Background&) = delete;
  Background& operator=(const Background&) = delete;
  /// Ends it, by force if need be.
  ~Background();

  /// Fails, quoting its output, once it has ended.
  Result<> check_running();

 private:
  Background(std::string name, std::string log, pid_t pid)
      : name_(std::move(name)), log_(std::move(log)), pid_(pid) {}

  std::string name_;
  std::string log_;
  pid_t pid_;
  std::optional<int> wait_status_;
};

/// The live processes that have exactly `words`, in a row, among their arguments.
std::vector<pid_t> processes_with_arguments(const std::vector<std::string>& words);

Result<uint64_t> peak_resident_bytes(pid_t pid);
/// Lowers the process's peak to what it holds now.
Result<> reset_peak_resident(pid_t pid);
/// Of all its threads, in user and kernel mode.
Result<double> cpu_seconds(pid_t pid);
/// Disk space that only the process's open descriptors keep in use.
uint64_t deleted_open_bytes(pid_t pid);

}  // namespace adios::bench
