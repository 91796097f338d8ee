#include "libclient/preload/process.hpp"

#include <fcntl.h>
#include <pthread.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cinttypes>
#include <cstdio>
#include <cstdlib>
#include <cstring>

#include "libclient/preload/channel.hpp"

namespace adios::preload {
namespace {

constexpr const char* kCwdMarker = "/adfsinvoke-cwd.";
/// Each but the last can meet an agent that is just leaving.
constexpr int kConnectTries = 8;

struct Slot {
  std::atomic<bool> taken = false;
  Channel channel;
};

constinit struct {
  std::atomic<bool> known = false;
  PathBuffer dir{};
  size_t dir_bytes = 0;
  uint64_t agent = 0;
  // As of the moment when `agent` was chosen: others with that id rely on the settings in them.
  char** environment = nullptr;
  PathBuffer settings_folder{};  ///< Empty if no setting is a relative path.
  std::atomic<mode_t> mask = 0;
  std::atomic<uint64_t> cwd = 0;
  std::array<Slot, 32> slots{};
} state;

/// Null without memory. It avoids malloc, whose own start may be what has called the library.
char** copy_environment() {
  size_t count = 0;
  size_t bytes = sizeof(char*);
  for (; environ != nullptr && environ[count] != nullptr; ++count) {
    bytes += sizeof(char*) + std::strlen(environ[count]) + 1;
  }
  void* memory = ::mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (memory == MAP_FAILED) return nullptr;
  auto** copy = static_cast<char**>(memory);
  auto* text = reinterpret_cast<char*>(copy + count + 1);
  for (size_t index = 0; index < count; ++index) {
    copy[index] = text;
    text = std::copy_n(environ[index], std::strlen(environ[index]) + 1, text);
  }
  return copy;
}

void keep_settings() {
  state.environment = copy_environment();
  const auto is_relative = [](const char* variable) {
    const char* path = std::getenv(variable);
    return path != nullptr && *path != 0 && *path != '/';
  };
  if (std::ranges::any_of(std::array{"ADIOS_CONF", "ADIOS_KEY_FILE", "HOME"}, is_relative) &&
      ADIOS_NEXT(getcwd)(state.settings_folder.data(), kPathBytes) == nullptr) {
    state.settings_folder = {'/'};
  }
}

/// Processes with the same identity and settings share an agent, so that each sees what the one
/// before has written. FNV-1a.
uint64_t shared_agent_id() {
  uint64_t hash = 0xcbf29ce484222325 + kProtocolVersion;
  const auto mix = [&](std::span<const std::byte> bytes) {
    for (const std::byte byte : bytes) hash = (hash ^ static_cast<uint8_t>(byte)) * 0x100000001b3;
  };
  std::array<gid_t, 256> ids{::geteuid(), ::getegid()};
  if (::getgroups(ids.size() - 2, &ids[2]) < 0) ids[2] = static_cast<gid_t>(::getpid());
  mix(input_of(ids));
  mix(std::as_bytes(std::span(std::string_view(state.settings_folder.data()))));
  // A sum, since shells reorder the environment.
  const uint64_t start = hash;
  uint64_t sum = hash;
  for (char** entry = state.environment; entry != nullptr && *entry != nullptr; ++entry) {
    const std::string_view text = *entry;
    if (text.starts_with("ADIOS_") || text.starts_with("HOME=") || text.starts_with("XDG_CONFIG")) {
      hash = start;
      mix(std::as_bytes(std::span(text)));
      sum += hash;
    }
  }
  return sum | 1U;
}

void drop_channels() {
  for (Slot& slot : state.slots) {
    slot.channel.close();
    slot.taken = false;
  }
}

/// Runs before the program can have threads: as a constructor, or from an earlier one's call.
[[gnu::constructor]] void learn() {
  if (state.known.load(std::memory_order_relaxed) || state.known.exchange(true)) return;
  const int saved = errno;
  const char* given = std::getenv(kDirVariable);
  std::string_view dir = given != nullptr ? given : "";
  while (dir.ends_with('/')) dir.remove_suffix(1);
  if (!dir.starts_with('/') || dir.size() >= kPathBytes) dir = kDefaultDir;
  std::ranges::copy(dir, state.dir.begin());
  state.dir_bytes = dir.size();

  keep_settings();
  const char* agent = std::getenv(kAgentVariable);
  state.agent = agent != nullptr ? std::strtoull(agent, nullptr, 16) : 0;
  if (state.agent == 0) state.agent = shared_agent_id();
  state.mask = ADIOS_NEXT(umask)(0);
  ADIOS_NEXT(umask)(state.mask);
  reread_cwd();
  ::pthread_atfork(nullptr, nullptr, drop_channels);
  errno = saved;
}

/// The one that was installed or built with this library, else the one in $PATH.
int start_own_agent() {
  if (state.environment == nullptr) return ENOMEM;
  const auto start = [](const char* program) {
    return start_agent(program, state.agent, state.environment, state.settings_folder.data());
  };
  Dl_info library{};
  PathBuffer program{};
  const char* slash =
      ::dladdr(&state, &library) != 0 ? std::strrchr(library.dli_fname, '/') : nullptr;
  for (const char* folder : {"adios-island", "../bin"}) {
    if (slash == nullptr) break;
    std::snprintf(program.data(), program.size(), "%.*s/%s/%s",
                  static_cast<int>(slash - library.dli_fname), library.dli_fname, folder,
                  kAgentProgram);
    if (start(program.data()) == 0) return 0;
  }
  return start(kAgentProgram);
}

/// A descriptor whose agent is gone is beyond help: a new agent would not know it.
int connect(Channel& channel, uint64_t agent, bool may_start) {
  int failure = channel.open(agent);
  for (int tries = 0; failure == ECONNREFUSED && may_start && tries < kConnectTries; ++tries) {
    failure = start_own_agent();
    if (failure == 0) failure = channel.open(agent);
  }
  if (failure == 0) return 0;
  if (failure == EIO) {
    warn(channel.window()->note.data());
  } else if (may_start) {
    warn("cannot reach or start ad_agent", std::strerror(failure));
  }
  channel.close();
  return failure == EMFILE || failure == EACCES ? failure : EIO;
}

bool put(PathBuffer& buffer, const char* text) {
  return ::memccpy(buffer.data(), text, 0, buffer.size()) != nullptr;
}

int64_t ask_on(Channel& channel, const Subject& subject, Call& call, PathBuffer* elsewhere) {
  const uint64_t agent = subject.open ? subject.open.agent : state.agent;
  if (!channel.leads_to(agent)) {
    if (const int failure = connect(channel, agent, !subject.open)) return -failure;
  }
  Window& window = *channel.window();
  if (!put(window.path, subject.path) || !put(window.text, call.text)) return -ENAMETOOLONG;
  if (call.input.size() > kDataBytes) return -E2BIG;
  std::ranges::copy(call.input, window.data.begin());

  const Request request{call.op,
                        call.follow,
                        static_cast<uint32_t>(call.input.size()),
                        subject.open.handle,
                        subject.directory,
                        call.arguments};
  Reply reply;
  int passed = -1;
  if (const int failure = channel.exchange(request, reply, &passed)) return -failure;
  if (reply.has_note) warn(window.note.data());
  if (reply.elsewhere && elsewhere != nullptr) {
    put(*elsewhere, window.path.data());
    return INT64_MIN;
  }
  std::copy_n(window.data.begin(), std::min<size_t>(reply.data_bytes, call.output.size()),
              call.output.begin());
  call.may_stream = reply.may_stream;
  return passed >= 0 ? passed : reply.result;
}

}  // namespace

std::string_view adios_dir() {
  learn();
  return {state.dir.data(), state.dir_bytes};
}

mode_t creation_mask() {
  learn();
  return state.mask;
}

uint64_t island_cwd() {
  learn();
  return state.cwd;
}

/// The kernel's current directory becomes a deleted one that is named after the id. That passes
/// through every kind of exec, and in it a call that gets past this library finds and makes
/// nothing.
int enter_island_directory(uint64_t id) {
  const char* own = std::getenv("TMPDIR");
  for (const char* folder : {"/dev/shm", "/tmp", own != nullptr ? own : "/var/tmp"}) {
    PathBuffer path{};
    const int outer = std::snprintf(path.data(), kPathBytes / 2, "%s/adfsinvoke.XXXXXX", folder);
    if (outer >= static_cast<int>(kPathBytes / 2)) continue;
    if (ADIOS_NEXT(mkdtemp)(path.data()) == nullptr) continue;
    // One level further down, so that ".." is as empty.
    std::snprintf(&path[outer], kPathBytes / 2, "%s%" PRIx64, kCwdMarker, id);
    const bool entered =
        ADIOS_NEXT(mkdir)(path.data(), 0700) == 0 && ADIOS_NEXT(chdir)(path.data()) == 0;
    ADIOS_NEXT(rmdir)(path.data());
    path[outer] = 0;
    ADIOS_NEXT(rmdir)(path.data());
    if (!entered) continue;
    state.cwd = id;
    return 0;
  }
  warn("entering an island directory takes a writable /dev/shm, /tmp or $TMPDIR");
  return refuse(EIO);
}

void reread_cwd() {
  PathBuffer path{};
  const bool read = ADIOS_NEXT(readlink)("/proc/self/cwd", path.data(), path.size() - 1) > 0;
  const char* marker = read ? std::strstr(path.data(), kCwdMarker) : nullptr;
  state.cwd = marker != nullptr ? std::strtoull(marker + std::strlen(kCwdMarker), nullptr, 16) : 0;
}

int64_t ask(const Subject& subject, Call& call, PathBuffer* elsewhere) {
  learn();
  const int saved = errno;
  // A thread that was cancelled half-way would leave its slot taken for ever.
  int cancellable = 0;
  ::pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancellable);
  auto* slot =
      std::ranges::find_if(state.slots, [](Slot& one) { return !one.taken.exchange(true); });
  Channel spare;
  const bool pooled = slot != state.slots.end();
  const int64_t result = ask_on(pooled ? slot->channel : spare, subject, call, elsewhere);
  if (pooled) slot->taken = false;
  spare.close();
  ::pthread_setcancelstate(cancellable, nullptr);
  errno = saved;
  if (result == INT64_MIN) return kElsewhere;
  return result < 0 ? refuse(static_cast<int>(-result)) : result;
}

void warn(const char* what, const char* cause) {
  ::dprintf(STDERR_FILENO, "adfsinvoke: %s%s%s\n", what, cause != nullptr ? ": " : "",
            cause != nullptr ? cause : "");
}

ADIOS_INTERPOSE(mode_t, umask, (mode_t mask)) {
  learn();
  state.mask = mask & 0777U;
  return ADIOS_NEXT(umask)(mask);
}

/// The child of a real vfork would change this state for its parent too.
ADIOS_INTERPOSE(pid_t, vfork, ()) { return ::fork(); }

}  // namespace adios::preload
