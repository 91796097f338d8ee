// adios run
#include <poll.h>
#include <spawn.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include <algorithm>
#include <csignal>
#include <cstring>
#include <filesystem>

#include "common/random.hpp"
#include "common/unique_fd.hpp"
#include "libclient/preload/channel.hpp"
#include "tools/command.hpp"
#include "tools/output.hpp"

namespace adios::tools {
namespace {

constexpr std::string_view kLibrary = "libadfsinvoke.so";
constexpr std::string_view kMpiLibrary = "libadios-island-mpiio.so";
// As shells have them.
constexpr int kCannotRun = 126;
constexpr int kNotFound = 127;
constexpr int kBySignal = 128;
/// An agent that takes longer to leave is serving something that the command left running.
constexpr int kAgentExitWaitMs = 200;

/// Installed programs lie in a folder among the libraries; built ones in bin, beside lib.
Result<std::string> find_library(const std::filesystem::path& programs, std::string_view name) {
  const std::filesystem::path above = programs.parent_path();
  const std::string library =
      (programs.filename() == "adios-island" ? above : above / "lib") / name;
  if (::access(library.c_str(), R_OK) == 0) return library;
  if (errno != ENOENT) return from_errno(errno, library);
  return fail(Code::kNotFound, "{} was not built{}", library,
              name == kMpiLibrary ? "; it needs MPI's development files" : "");
}

/// The value of LD_PRELOAD that adds the library `name`.
Result<std::string> preloading(const std::filesystem::path& programs, std::string_view name) {
  const std::string library = ADIOS_TRY(find_library(programs, name));
  if (library.find_first_of(": ") != std::string::npos) {
    return fail(Code::kInvalid, "{}: LD_PRELOAD cannot hold a path with a space or a colon",
                library);
  }
  const char* others = std::getenv("LD_PRELOAD");
  return others != nullptr ? others + (":" + library) : library;
}

/// Through the environment, so that whatever connects later gets the same settings.
Result<> export_settings(const Arguments& arguments, const std::string& libraries) {
  const Settings settings = ADIOS_TRY(arguments.settings());
  std::map<std::string, std::string> variables{{"LD_PRELOAD", libraries},
                                               {"ADIOS_CONF", settings.file},
                                               {preload::kDirVariable, settings.tuning.adios_dir}};
  for (const auto& [key, value] : arguments.overrides.flags) {
    std::string name = "ADIOS_" + key;
    std::ranges::transform(name, name.begin(), [](char c) { return std::toupper(c); });
    variables[name] = value;
  }
  for (const auto& [name, value] : variables) {
    if (::setenv(name.c_str(), value.c_str(), 1) != 0) return from_errno(errno, name);
  }
  return {};
}

std::vector<char*> as_argv(std::vector<std::string>& words) {
  std::vector<char*> pointers(words.size() + 1);
  std::ranges::transform(words, pointers.begin(), [](std::string& word) { return word.data(); });
  return pointers;
}

int explain_no_start(int failure, const std::string& program) {
  note(from_errno(failure, printable(program)).message);
  return failure == ENOENT ? kNotFound : kCannotRun;
}

/// A rank holds its own client, so nothing is left to wait for, and mpirun signals the rank itself.
[[noreturn]] void become(std::vector<std::string> words) {
  ::execvp(words[0].c_str(), as_argv(words).data());
  std::exit(explain_no_start(errno, words[0]));
}

/// What the terminal sends, the command has got by itself. But a hangup goes only to the leader of
/// the session.
bool is_to_pass_on(const siginfo_t& received) {
  if (received.si_signo == SIGCHLD) return false;
  return received.si_code != SI_KERNEL ||
         (received.si_signo == SIGHUP && ::getsid(0) == ::getpid());
}

/// The status as a shell gives it. Signals that ask us to end go on to the command, since its data
/// must still be waited for.
int run_to_end(std::vector<std::string> words) {
  sigset_t awaited{};
  sigset_t before{};
  for (const int number : {SIGCHLD, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2}) {
    ::sigaddset(&awaited, number);
  }
  ::signal(SIGCHLD, SIG_DFL);
  ::sigprocmask(SIG_BLOCK, &awaited, &before);
  posix_spawnattr_t options{};
  ::posix_spawnattr_init(&options);
  ::posix_spawnattr_setsigmask(&options, &before);
  ::posix_spawnattr_setflags(&options, POSIX_SPAWN_SETSIGMASK);
  pid_t child = 0;
  const int failure =
      ::posix_spawnp(&child, words[0].c_str(), nullptr, &options, as_argv(words).data(), environ);
  ::posix_spawnattr_destroy(&options);
  if (failure != 0) return explain_no_start(failure, words[0]);
  int status = 0;
  while (::waitpid(child, &status, WNOHANG) == 0) {
    siginfo_t received{};
    if (::sigwaitinfo(&awaited, &received) > 0 && is_to_pass_on(received)) {
      ::kill(child, received.si_signo);
    }
  }
  return WIFEXITED(status) ? WEXITSTATUS(status) : kBySignal + WTERMSIG(status);
}

Result<> finish(preload::Channel& channel) {
  preload::Reply reply;
  if (channel.exchange({preload::Op::kFinish}, reply) != 0) {
    return fail(Code::kIo, "the agent has died; what the command wrote may not be on the island");
  }
  if (reply.result < 0) return Error{Code::kIo, channel.window()->note.data()};
  // So that an "adios down" right after this finds no client.
  const UniqueFd agent(static_cast<int>(::syscall(SYS_pidfd_open, reply.result, 0)));
  channel.close();
  pollfd ended{agent.get(), POLLIN, 0};
  if (agent) ::poll(&ended, 1, kAgentExitWaitMs);
  return {};
}

Result<> run_preloaded(const Arguments& arguments) {
  const auto programs = std::filesystem::path(ADIOS_TRY(own_program())).parent_path();
  const bool mpi = arguments.has("mpi");
  const std::string libraries = ADIOS_TRY(preloading(programs, mpi ? kMpiLibrary : kLibrary));
  ADIOS_TRY(export_settings(arguments, libraries));
  if (mpi) become(arguments.operands);

  const auto agent = SystemRandom().id<uint64_t>();
  if (::setenv(preload::kAgentVariable, fmt::format("{:x}", agent).c_str(), 1) != 0) {
    return from_errno(errno, preload::kAgentVariable);
  }
  const std::string program = programs / preload::kAgentProgram;
  if (const int failure = preload::start_agent(program.c_str(), agent, environ)) {
    return from_errno(failure, program);
  }
  preload::Channel channel;
  if (const int failure = channel.open(agent)) {
    return failure == EIO ? Error{Code::kIo, channel.window()->note.data()}
                          : from_errno(failure, "connecting to the agent");
  }
  const int status = run_to_end(arguments.operands);
  Result<> stored = finish(channel);
  if (status == 0) return stored;
  if (!stored) note(stored.error().message);
  std::exit(status);
}

}  // namespace

Command run_command() {
  return {.name = "run",
          .summary = "Run a program that sees the island as the folder /adios",
          .operands = {"-- COMMAND [ARGUMENT...]", 1, Operands::kAny, true},
          .options = {{.names = "--mpi",
                       .help = "Give the program MPI-IO on adios: names, in place of the folder"}},
          .example = "adios run -- tar xf sources.tar -C /adios",
          .run = run_preloaded};
}

}  // namespace adios::tools
