#include "libclient/preload/channel.hpp"

#include <fcntl.h>
#include <spawn.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cinttypes>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <string_view>

namespace adios::preload {
namespace {

/// In the abstract name space, where a name goes with its socket. Two numbers in hex follow.
constexpr std::string_view kNamePrefix{"\0adfsinvoke.", 12};
constexpr size_t kDigits = 16;
constexpr socklen_t kNameLength =
    offsetof(sockaddr_un, sun_path) + kNamePrefix.size() + 2 * kDigits;

uint64_t from_hex(const char* digits) {
  uint64_t value = 0;
  for (const char digit : std::string_view(digits, kDigits)) {
    value = value << 4U | static_cast<uint64_t>(digit <= '9' ? digit - '0' : digit - 'a' + 10);
  }
  return value;
}

struct Envelope {
  explicit Envelope(Reply& reply) : part{&reply, sizeof reply} {}

  iovec part;
  alignas(cmsghdr) std::array<char, CMSG_SPACE(sizeof(int))> control{};
  msghdr header{.msg_iov = &part,
                .msg_iovlen = 1,
                .msg_control = control.data(),
                .msg_controllen = control.size()};
};

/// Programs count on getting the lowest free descriptor, and shells on having the first few.
int move_out_of_the_way(int fd) {
  rlimit limit{};
  ::getrlimit(RLIMIT_NOFILE, &limit);
  const int high = ::fcntl(fd, F_DUPFD_CLOEXEC, std::min<rlim_t>(limit.rlim_cur, 1024) * 3 / 4);
  if (high < 0) return fd;
  ::close(fd);
  return high;
}

}  // namespace

SocketName name_of(Identity identity) {
  SocketName name{.address = {.sun_family = AF_UNIX}, .length = kNameLength};
  char* digits = std::ranges::copy(kNamePrefix, name.address.sun_path).out;
  std::snprintf(digits, 2 * kDigits + 1, "%016" PRIx64 "%016" PRIx64, identity.agent,
                identity.handle);
  return name;
}

Identity identify(int fd) {
  const int saved = errno;
  SocketName name;
  const bool named = fd >= 0 && ::getsockname(fd, name.get(), &name.length) == 0;
  errno = saved;
  if (!named || name.length != kNameLength || name.address.sun_family != AF_UNIX ||
      std::string_view(name.address.sun_path, kNamePrefix.size()) != kNamePrefix) {
    return {};
  }
  const char* digits = name.address.sun_path + kNamePrefix.size();
  return {from_hex(digits), from_hex(digits + kDigits)};
}

bool send_reply(int socket, const Reply& reply, int fd) {
  Reply copy = reply;
  Envelope envelope(copy);
  if (fd < 0) {
    envelope.header.msg_controllen = 0;
  } else {
    cmsghdr* rights = CMSG_FIRSTHDR(&envelope.header);
    rights->cmsg_len = CMSG_LEN(sizeof fd);
    rights->cmsg_level = SOL_SOCKET;
    rights->cmsg_type = SCM_RIGHTS;
    std::memcpy(CMSG_DATA(rights), &fd, sizeof fd);
  }
  return TEMP_FAILURE_RETRY(::sendmsg(socket, &envelope.header, MSG_NOSIGNAL)) == sizeof reply;
}

int Channel::open(uint64_t agent) {
  close();
  const int fresh = ::socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0);
  if (fresh < 0) return errno;
  socket_ = move_out_of_the_way(fresh);
  struct stat status{};
  ::fstat(socket_, &status);
  inode_ = status.st_ino;
  process_ = ::getpid();

  SocketName name = name_of({agent});
  if (TEMP_FAILURE_RETRY(::connect(socket_, name.get(), name.length)) != 0) return errno;
  ucred peer{};
  socklen_t length = sizeof peer;
  if (::getsockopt(socket_, SOL_SOCKET, SO_PEERCRED, &peer, &length) != 0) return errno;
  if (peer.uid != ::geteuid()) return EACCES;
  const int failure = greet();
  if (failure == 0) agent_ = agent;
  return failure;
}

int Channel::greet() {
  Reply welcome;
  int memory = -1;
  int failure = EINTR;
  while (failure == EINTR) failure = receive(welcome, &memory, true);
  // An agent that is leaving drops those who wait at its door.
  if (failure != 0) return failure == EIO ? ECONNREFUSED : failure;
  void* mapped = ::mmap(nullptr, sizeof(Window), PROT_READ | PROT_WRITE, MAP_SHARED, memory, 0);
  failure = errno;
  ::close(memory);
  if (mapped == MAP_FAILED) return failure;
  window_ = static_cast<Window*>(mapped);
  if (welcome.result < 0) return EIO;
  return welcome.result == kProtocolVersion ? 0 : EPROTO;
}

void Channel::close() {
  if (owns_socket()) ::close(socket_);
  if (window_ != nullptr) ::munmap(window_, sizeof(Window));
  *this = {};
}

bool Channel::owns_socket() const {
  struct stat status{};
  return socket_ >= 0 && ::fstat(socket_, &status) == 0 && S_ISSOCK(status.st_mode) &&
         status.st_ino == inode_;
}

bool Channel::leads_to(uint64_t agent) const {
  return agent_ == agent && process_ == ::getpid() && owns_socket();
}

int Channel::receive(Reply& reply, int* passed, bool close_on_exec) const {
  Envelope envelope(reply);
  const ssize_t got = ::recvmsg(socket_, &envelope.header, close_on_exec ? MSG_CMSG_CLOEXEC : 0);
  if (got != sizeof reply) return got < 0 && errno == EINTR ? EINTR : EIO;
  if ((envelope.header.msg_flags & MSG_CTRUNC) != 0) return EMFILE;
  const cmsghdr* rights = CMSG_FIRSTHDR(&envelope.header);
  if (rights != nullptr && passed != nullptr) std::memcpy(passed, CMSG_DATA(rights), sizeof(int));
  return 0;
}

int Channel::exchange(const Request& request, Reply& reply, int* passed) {
  int failure = EINTR;
  if (TEMP_FAILURE_RETRY(::send(socket_, &request, sizeof request, MSG_NOSIGNAL)) < 0) {
    failure = EIO;
  }
  while (failure == EINTR) {
    failure = receive(reply, passed, (request.arguments[0] & O_CLOEXEC) != 0);
    if (failure == EINTR && (request.op == Op::kLockFile || request.op == Op::kLockRange)) {
      // The agent takes this as the word to stop waiting, and still says how it ended.
      ::shutdown(socket_, SHUT_WR);
      agent_ = 0;
    }
  }
  if (failure == EIO) agent_ = 0;
  return failure;
}

int start_agent(const char* program, uint64_t agent, char* const* environment, const char* folder) {
  std::array<char, kDigits + 1> id{};
  std::snprintf(id.data(), id.size(), "%016" PRIx64, agent);
  const std::array<char*, 3> words{const_cast<char*>(program), id.data(), nullptr};
  // The agent gets the settings, but must not have the library loaded into itself.
  size_t count = 0;
  while (environment[count] != nullptr) ++count;
  auto** variables = static_cast<char**>(std::calloc(count + 1, sizeof(char*)));
  if (variables == nullptr) return ENOMEM;
  std::copy_if(environment, environment + count, variables,
               [](std::string_view entry) { return !entry.starts_with("LD_PRELOAD="); });
  pid_t child = 0;
  posix_spawn_file_actions_t actions{};
  ::posix_spawn_file_actions_init(&actions);
  int failure = *folder != 0 ? ::posix_spawn_file_actions_addchdir_np(&actions, folder) : 0;
  if (failure == 0) {
    failure = ::posix_spawnp(&child, program, &actions, nullptr, words.data(), variables);
  }
  ::posix_spawn_file_actions_destroy(&actions);
  std::free(static_cast<void*>(variables));
  // The program's own handler may reap the child first, which is as good.
  if (failure == 0) TEMP_FAILURE_RETRY(::waitpid(child, nullptr, 0));
  return failure;
}

}  // namespace adios::preload
