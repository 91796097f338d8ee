#include "libclient/mount/mount.hpp"

#include <fcntl.h>
#include <sys/wait.h>

#include <array>
#include <filesystem>

#include "common/unique_fd.hpp"
#include "tools/command.hpp"
#include "tools/output.hpp"

namespace adios::tools {
namespace {

namespace fs = std::filesystem;

Result<std::string> mount_point(const std::string& written) {
  std::error_code error;
  const fs::path path = fs::canonical(written, error);
  if (error.value() == ENOTCONN) {
    return fail(Code::kIo, "{0}: a dead mount is in the way; end it with `fusermount3 -u {0}`",
                printable(written));
  }
  if (error) return from_errno(error.value(), printable(written));
  if (!fs::is_directory(path, error)) return from_errno(ENOTDIR, printable(written));
  return path.string();
}

Result<UniqueFd> open_log(const fs::path& path) {
  UniqueFd log(::open(path.c_str(), O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0600));
  if (const int cause = errno; !log) return from_errno(cause, printable(path.string()));
  return log;
}

Result<UniqueFd> open_default_log() {
  const char* const state = std::getenv("XDG_STATE_HOME");
  const char* const home = std::getenv("HOME");
  const bool has_state = state != nullptr && *state == '/';
  if (!has_state && home == nullptr) return fail(Code::kConfig, "HOME is not set");
  const fs::path folder =
      (has_state ? fs::path(state) : fs::path(home) / ".local/state") / "adios-island";
  std::error_code left_to_open;
  fs::create_directories(folder, left_to_open);
  return open_log(folder / "mount.log");
}

/// None for standard error.
Result<UniqueFd> choose_log(const Arguments& arguments) {
  if (arguments.has("log")) return open_log(arguments.text("log"));
  if (arguments.has("foreground")) return UniqueFd();
  Result<UniqueFd> log = open_default_log();
  if (log) return log;
  note(fmt::format("the mount will keep no log, unless --log names one: {}", log.error().message));
  return open_log("/dev/null");
}

/// Until the mount is usable, messages go to whoever started it.
Result<> serve(const Arguments& arguments, const Settings& settings, const std::string& directory,
               const std::function<void()>& on_ready) {
  const UniqueFd log = ADIOS_TRY(choose_log(arguments));
  SessionPtr session = ADIOS_TRY(Session::connect(settings));
  // Not before, so that Ctrl-C during the wait for the island leaves nothing to mount it later.
  if (!arguments.has("foreground")) ::setsid();
  return mount::serve(std::move(session), {directory, arguments.has("allow-other"), [&] {
                                             if (log) ::dup2(log.get(), STDERR_FILENO);
                                             on_ready();
                                           }});
}

/// Lets go of the starter's folder and streams, and tells it so.
void report_ready(int pipe) {
  const UniqueFd nothing(::open("/dev/null", O_RDWR | O_CLOEXEC));
  ::dup2(nothing.get(), STDIN_FILENO);
  ::dup2(nothing.get(), STDOUT_FILENO);
  std::ignore = ::chdir("/");
  std::ignore = ::write(pipe, "", 1);
  ::close(pipe);
}

Result<> await_ready(pid_t child, const UniqueFd& pipe) {
  char sign = 0;
  if (TEMP_FAILURE_RETRY(::read(pipe.get(), &sign, 1)) == 1) return {};
  int status = 0;
  if (::waitpid(child, &status, 0) == child && WIFSIGNALED(status)) {
    return fail(Code::kIo, "the mount was ended by signal {}", WTERMSIG(status));
  }
  return Error{Code::kIo, {}};
}

Result<> run_mount(const Arguments& arguments) {
  ADIOS_TRY(mount::check_fuse());
  const std::string directory = ADIOS_TRY(mount_point(arguments.operands[0]));
  const Settings settings = ADIOS_TRY(arguments.settings());
  if (arguments.has("foreground")) return serve(arguments, settings, directory, [] {});

  // A session does not survive a fork, so the child makes it.
  std::array<int, 2> ends{};
  if (::pipe2(ends.data(), O_CLOEXEC) != 0) return from_errno(errno, "pipe");
  const pid_t child = ::fork();
  if (child < 0) return from_errno(errno, "fork");
  if (child > 0) {
    ::close(ends[1]);
    return await_ready(child, UniqueFd(ends[0]));
  }
  constexpr int kPipe = STDERR_FILENO + 1;
  ::dup3(ends[1], kPipe, O_CLOEXEC);
  ::closefrom(kPipe + 1);
  return serve(arguments, settings, directory, [] { report_ready(kPipe); });
}

}  // namespace

Command mount_command() {
  return {.name = "mount",
          .summary = "Mount the island on a folder; \"fusermount3 -u DIR\" ends it",
          .operands = {"DIR", 1, 1},
          .options = {{"-f,--foreground", Takes::kNothing, "",
                       "Stay until it is unmounted, and log to standard error"},
                      {"--allow-other", Takes::kNothing, "", "Let other users in"},
                      {"--log", Takes::kText, "FILE",
                       "Log there, and not to ~/.local/state/adios-island/mount.log"}},
          .example = "mkdir mnt && adios mount mnt",
          .run = run_mount};
}

}  // namespace adios::tools
