// Jobs and launches on this machine.
#pragma once

#include <unistd.h>

#include <csignal>
#include <fstream>

#include "tests/support/island.hpp"

namespace adios::test {

/// Loopback and shared memory only, and no rank keeps a core from the others.
inline Variables on_this_machine(Variables variables = {}) {
  variables.insert({{"OMPI_MCA_pml", "ob1"},
                    {"OMPI_MCA_btl", "self,vader"},
                    {"OMPI_MCA_btl_tcp_if_include", "lo"},
                    {"OMPI_MCA_oob_tcp_if_include", "lo"},
                    {"OMPI_MCA_mpi_yield_when_idle", "1"},
                    {"OMPI_MCA_ras", "^slurm,tm,lsf,gridengine"},
                    {"OMPI_MCA_plm", "isolated"}});
  return variables;
}

/// In a session of its own, since mpirun signals its whole process group when a job aborts.
inline Outcome mpirun(const Arguments& arguments, const Variables& variables = {}) {
  Arguments words{"setsid", "--wait", "timeout", "--kill-after=5", "100"};
  words.insert(words.end(), {MPIRUN, "--oversubscribe", "--bind-to", "none"});
  if (::geteuid() == 0) words.emplace_back("--allow-run-as-root");
  words.insert(words.end(), arguments.begin(), arguments.end());
  return run(words, "", on_this_machine(variables));
}

/// The standard output of what must succeed.
inline std::string output_of(const Outcome& outcome) {
  if (outcome.status != 0) FAIL("status " << outcome.status << ": " << outcome.out << outcome.err);
  return outcome.out;
}

inline std::string content_of_file(const std::string& path) {
  std::ifstream file(path);
  std::ostringstream content;
  content << file.rdbuf();
  return content.str();
}

inline size_t occurrences(const std::string& text, const std::string& part) {
  size_t count = 0;
  for (size_t at = 0; (at = text.find(part, at)) != std::string::npos; ++at) ++count;
  return count;
}

/// A scratch folder for an island. Whatever was started on it is killed with it.
class IslandFolder {
 public:
  IslandFolder() = default;
  ~IslandFolder() {
    // mpirun goes first, so that it can clear its own files away.
    for (const pid_t pid : processes(MPIRUN)) ::kill(pid, SIGTERM);
    static_cast<void>(wait_until([this] { return processes(MPIRUN).empty(); }));
    static_cast<void>(wait_until([this] {
      const std::vector<pid_t> left = processes();
      for (const pid_t pid : left) ::kill(pid, SIGKILL);
      return left.empty();
    }));
  }

  std::string dir() const { return scratch_ / "island"; }
  std::string operator/(const std::string& name) const { return dir() + "/" + name; }

  Outcome adios(Arguments words, const std::string& input = "") const {
    words.insert(words.begin(), "adios");
    return run(words, input, on_this_machine({{"ADIOS_CONF", *this / "island.yaml"}}));
  }

  /// Those whose command line has this folder and `part`.
  std::vector<pid_t> processes(const std::string& part = "") const {
    std::vector<pid_t> found;
    for (const auto& entry : std::filesystem::directory_iterator("/proc")) {
      const auto pid =
          static_cast<pid_t>(std::strtol(entry.path().filename().c_str(), nullptr, 10));
      std::string command = pid > 0 ? content_of_file(entry.path() / "cmdline") : "";
      std::ranges::replace(command, '\0', ' ');
      if (occurrences(command, dir()) > 0 && command.find(part) != std::string::npos)
        found.push_back(pid);
    }
    return found;
  }

 private:
  TempDir scratch_;
};

}  // namespace adios::test
