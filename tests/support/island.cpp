#include "tests/support/island.hpp"

#include <poll.h>
#include <spawn.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include <algorithm>
#include <csignal>
#include <fstream>
#include <thread>

#include "common/unique_fd.hpp"
#include "libclient/session.hpp"

namespace adios::test {
namespace {

namespace fs = std::filesystem;

constexpr int kRunLimitMs = 120'000;
constexpr int kExitLimitMs = 30'000;

/// Whether the process is gone within the limit, with all its threads and files.
bool ends_within(pid_t pid, int limit_ms) {
  const UniqueFd process(static_cast<int>(::syscall(SYS_pidfd_open, pid, 0)));
  if (!process) return errno == ESRCH || errno == EINVAL;  // EINVAL: it is being reaped.
  pollfd watch{.fd = process.get(), .events = POLLIN};
  int ready = 0;
  do ready = ::poll(&watch, 1, limit_ms);
  while (ready < 0 && errno == EINTR);
  return ready == 1;
}

UniqueFd memory_file(const std::string& content) {
  UniqueFd file(::memfd_create("adios-test", MFD_CLOEXEC));
  ADIOS_INVARIANT(file);
  ADIOS_INVARIANT(::pwrite(file.get(), content.data(), content.size(), 0) == std::ssize(content));
  return file;
}

std::string content_of(const UniqueFd& file) {
  std::string content(::lseek(file.get(), 0, SEEK_END), '\0');
  ADIOS_INVARIANT(::pread(file.get(), content.data(), content.size(), 0) == std::ssize(content));
  return content;
}

Arguments environment_with(const Variables& variables) {
  Arguments entries;
  for (char** entry = environ; *entry != nullptr; ++entry) {
    const std::string text = *entry;
    const std::string name = text.substr(0, text.find('='));
    if (!name.starts_with("ADIOS_") && !variables.contains(name)) entries.push_back(text);
  }
  for (const auto& [name, value] : variables) entries.push_back(fmt::format("{}={}", name, value));
  return entries;
}

std::vector<char*> pointers_to(Arguments& words) {
  std::vector<char*> pointers;
  for (std::string& word : words) pointers.push_back(word.data());
  pointers.push_back(nullptr);
  return pointers;
}

/// Visits the entries of a folder under /proc, which may vanish meanwhile.
void each_entry(const fs::path& folder, const std::function<void(const fs::path&)>& visit) {
  std::error_code error;
  for (fs::directory_iterator entry(folder, error), end; !error && entry != end;
       entry.increment(error)) {
    visit(entry->path());
  }
}

std::string value_after(const Arguments& words, const std::string& flag) {
  const auto found = std::ranges::find(words, flag);
  return words.end() - found > 1 ? found[1] : "";
}

/// The servers that run from the island file `conf`. Asking the kernel also finds those that are
/// frozen, or that a failed `adios up` left behind.
std::multimap<std::string, pid_t> servers_of(const std::string& conf) {
  std::multimap<std::string, pid_t> servers;
  each_entry("/proc", [&](const fs::path& process) {
    const auto pid = static_cast<pid_t>(std::strtol(process.filename().c_str(), nullptr, 10));
    if (pid <= 0) return;
    std::ifstream command(process / "cmdline");
    Arguments words;
    for (std::string word; std::getline(command, word, '\0');) words.push_back(word);
    std::error_code ignored;
    if (!words.empty() && words[0].ends_with("ad_serv") &&
        fs::equivalent(value_after(words, "--conf"), conf, ignored)) {
      servers.emplace(value_after(words, "--name"), pid);
    }
  });
  return servers;
}

bool is_frozen(pid_t pid) {
  bool frozen = true;
  each_entry(fmt::format("/proc/{}/task", pid), [&](const fs::path& thread) {
    std::string line;
    std::getline(std::ifstream(thread / "stat"), line);
    frozen = frozen && line.find(") T ") != std::string::npos;
  });
  return frozen;
}

void require_success(const Outcome& outcome) {
  if (outcome.status != 0) FAIL("exit status " << outcome.status << ": " << outcome.err);
}

}  // namespace

std::string program(const std::string& name) { return fs::path(ADIOS_PROGRAM_DIR) / name; }

Outcome run(const Arguments& arguments, const std::string& input, const Variables& variables) {
  Arguments words = arguments;
  if (fs::exists(program(words.at(0)))) words[0] = program(words[0]);
  Arguments environment = environment_with(variables);
  const std::array streams{memory_file(input), memory_file(""), memory_file("")};

  posix_spawn_file_actions_t actions;
  ::posix_spawn_file_actions_init(&actions);
  for (int fd = 0; fd < 3; ++fd) {
    ::posix_spawn_file_actions_adddup2(&actions, streams.at(fd).get(), fd);
  }
  pid_t child = 0;
  const int error = ::posix_spawnp(&child, words[0].c_str(), &actions, nullptr,
                                   pointers_to(words).data(), pointers_to(environment).data());
  ::posix_spawn_file_actions_destroy(&actions);
  if (error != 0) FAIL(from_errno(error, words[0]).message);

  const bool ended = ends_within(child, kRunLimitMs);
  if (!ended) ::kill(child, SIGKILL);
  int status = 0;
  ADIOS_INVARIANT(TEMP_FAILURE_RETRY(::waitpid(child, &status, 0)) == child);
  if (!ended) FAIL(words[0] << " did not end in time: " << content_of(streams[2]));
  return {WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status), content_of(streams[1]),
          content_of(streams[2])};
}

bool wait_until(const std::function<bool()>& condition, Duration limit) {
  const Instant deadline = std::chrono::steady_clock::now() + limit;
  while (!condition()) {
    if (std::chrono::steady_clock::now() > deadline) return false;
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
  }
  return true;
}

TestIsland::TestIsland(Variables variables) : variables_(std::move(variables)) {}

// Delegating completes the object, so the destructor runs even if the start fails halfway.
TestIsland::TestIsland(int servers, int devices, Variables variables)
    : TestIsland(std::move(variables)) {
  require_success(run({"adios", "up", dir(), "--servers", std::to_string(servers), "--devices",
                       std::to_string(devices)},
                      "", variables_));
}

TestIsland::~TestIsland() {
  const auto servers = servers_of(conf());
  for (const auto& server : servers) ::kill(server.second, SIGKILL);
  for (const auto& server : servers) ends_within(server.second, kExitLimitMs);
}

Outcome TestIsland::adios(const Arguments& arguments, const std::string& input) const {
  Arguments words = arguments;
  words.insert(words.begin(), "adios");
  Variables variables = variables_;
  variables.emplace("ADIOS_CONF", conf());
  return run(words, input, variables);
}

Settings TestIsland::settings(const Flags& flags) const {
  const auto nothing = [](const std::string&) { return std::optional<std::string>(); };
  return must(load_settings(conf(), {.flags = flags, .environment = nothing}));
}

SessionPtr TestIsland::connect(const Flags& flags) const {
  return must(Session::connect(settings(flags)));
}

pid_t TestIsland::pid(const std::string& name) const {
  const auto servers = servers_of(conf());
  const auto found = servers.find(name);
  return found == servers.end() ? 0 : found->second;
}

void TestIsland::send(const std::string& name, int signal, bool await_end) const {
  const pid_t server = pid(name);
  if (server == 0 || ::kill(server, signal) != 0) FAIL("server " << name << " does not run");
  if (await_end && !ends_within(server, kExitLimitMs)) FAIL("server " << name << " did not end");
}

void TestIsland::stop(const std::string& name) const { send(name, SIGTERM, true); }
void TestIsland::kill(const std::string& name) const { send(name, SIGKILL, true); }
void TestIsland::thaw(const std::string& name) const { send(name, SIGCONT, false); }

void TestIsland::freeze(const std::string& name) const {
  send(name, SIGSTOP, false);
  const pid_t server = pid(name);
  if (!wait_until([&] { return is_frozen(server); })) FAIL("server " << name << " did not freeze");
}

void TestIsland::up() const { require_success(run({"adios", "up", dir()}, "", variables_)); }

void TestIsland::down() const {
  const auto servers = servers_of(conf());
  require_success(adios({"down", "--force"}));
  for (const auto& [name, server] : servers) {
    if (!ends_within(server, kExitLimitMs)) FAIL("server " << name << " did not end");
  }
}

}  // namespace adios::test
