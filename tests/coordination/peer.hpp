// Another client in a process of its own, which a test can stop and kill.
#pragma once

#include <poll.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>

#include <csignal>

#include "common/unique_fd.hpp"
#include "tests/libclient/harness.hpp"

namespace adios::test {

/// Its lease is 0.9 s.
inline Flags brisk() { return {{"timeout", "1500ms"}}; }

/// One end of the talk between a test and its peer.
class Line {
 public:
  explicit Line(int socket = -1) : socket_(socket) {}

  void say(const std::string& text) const {
    ::send(socket_.get(), text.data(), text.size(), MSG_NOSIGNAL);
  }
  /// Empty if nothing comes within `limit`.
  std::string hear(std::chrono::milliseconds limit = std::chrono::minutes(2)) const {
    pollfd watch{.fd = socket_.get(), .events = POLLIN};
    if (TEMP_FAILURE_RETRY(::poll(&watch, 1, static_cast<int>(limit.count()))) != 1) return {};
    std::string text(4096, '\0');
    text.resize(std::max<ssize_t>(::recv(socket_.get(), text.data(), text.size(), 0), 0));
    return text;
  }

 private:
  UniqueFd socket_;
};

/// "done", or what the error's code stands for.
template <class T>
std::string verdict(const Result<T>& result) {
  return std::string(result ? "done" : describe(result.error().code));
}
inline std::string verdict(Code code) { return std::string(describe(code)); }

/// Its last word is "end", or the message of the error that `work` returned.
class Peer : public Line {
 public:
  using Work = std::function<Result<>(const SessionPtr&, const Line&)>;

  Peer(const Settings& settings, const Work& work) {
    std::array<int, 2> ends{};
    REQUIRE(::socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends.data()) == 0);
    Line::operator=(Line(ends[0]));
    const Line other(ends[1]);
    pid_ = ::fork();
    ADIOS_INVARIANT(pid_ >= 0);
    if (pid_ > 0) return;
    ::prctl(PR_SET_PDEATHSIG, SIGKILL);
    const Result<SessionPtr> session = Session::connect(settings);
    const Result<> result = session ? work(*session, other) : session.error();
    other.say(result ? "end" : result.error().message);
    ::_exit(0);
  }
  Peer(const Peer&) = delete;
  Peer& operator=(const Peer&) = delete;
  ~Peer() { kill(); }

  void kill() {
    if (pid_ == 0) return;
    ::kill(pid_, SIGKILL);
    ::waitpid(std::exchange(pid_, 0), nullptr, 0);
  }
  void freeze() const {
    ::kill(pid_, SIGSTOP);
    siginfo_t info{};
    ::waitid(P_PID, pid_, &info, WSTOPPED | WEXITED | WNOWAIT);
  }
  void thaw() const { ::kill(pid_, SIGCONT); }

 private:
  pid_t pid_ = 0;
};

/// Runs `work` in `count` processes at once, each with its number.
inline void run_peers(const TestIsland& island, int count,
                      const std::function<Result<>(const SessionPtr&, int)>& work) {
  const Settings settings = island.settings();
  std::vector<std::unique_ptr<Peer>> peers;
  peers.reserve(count);
  for (int number = 0; number < count; ++number) {
    peers.push_back(std::make_unique<Peer>(
        settings, [&](const SessionPtr& session, const Line&) { return work(session, number); }));
  }
  for (const auto& peer : peers) REQUIRE(peer->hear() == "end");
}

inline std::string text_in(File& file) {
  std::string text(must(file.size()), '\0');
  REQUIRE(must(file.read(0, std::as_writable_bytes(std::span(text)))).real == text.size());
  return text;
}

}  // namespace adios::test
