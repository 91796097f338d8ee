#include <fcntl.h>
#include <unistd.h>

#include <filesystem>

#include "tools/command_line.hpp"
#include "tools/output.hpp"

namespace adios::tools {
namespace {

constexpr int kFailed = 1;
constexpr int kWrongUsage = 2;

Command adios_program() {
  return {.name = "adios",
          .summary = "Runs and uses an ADIOS island. Island paths are written adios:/dir/file.",
          .example = "eval \"$(adios up ./island)\" && adios cp data.bin adios:/ && adios down",
          .children = {
              up_command(),    launch_command(), down_command(),     status_command(),
              df_command(),    server_command(), cp_command(),       cat_command(),
              ls_command(),    stat_command(),   mkdir_command(),    ln_command(),
              mv_command(),    rm_command(),     truncate_command(), layout_command(),
              mount_command(), run_command(),    holds_command(),    release_command(),
              fsck_command(),  scrub_command(),  heal_command(),     rebalance_command(),
              bench_command(), init_command(),   top_command(),
          }};
}

Command ad_cp_program() {
  Command command = cp_command();
  command.name = "ad_cp";
  return command;
}

/// A closed standard descriptor would go to the next socket, and our output with it. Opened the
/// wrong way round, it stays taken and fails as a closed one does.
void reserve_standard_descriptors() {
  for (const int fd : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) {
    if (::fcntl(fd, F_GETFD) < 0) ::open("/dev/null", fd == STDIN_FILENO ? O_WRONLY : O_RDONLY);
  }
}

int run(const Command& program, std::vector<std::string> words) {
  const Result<Invocation> asked = read_command_line(program, std::move(words));
  if (!asked) {
    note(asked.error().message);
    return kWrongUsage;
  }
  Failures failures;
  print(asked->reply);
  if (asked->command != nullptr) failures.add(asked->command->run(asked->arguments));
  failures.add(flush_output());
  return failures.result() ? 0 : kFailed;
}

}  // namespace
}  // namespace adios::tools

int main(int argc, char** argv) {
  namespace tools = adios::tools;
  if (argc < 1) return tools::kWrongUsage;
  tools::reserve_standard_descriptors();
  const bool only_cp = std::filesystem::path(argv[0]).filename() == "ad_cp";
  return tools::run(only_cp ? tools::ad_cp_program() : tools::adios_program(),
                    {argv + 1, argv + argc});
}
