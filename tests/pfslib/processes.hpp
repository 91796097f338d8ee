// A PFSLib program of several real processes.
#pragma once

#define PFSLIB_NO_MACROS
#include <pfslib.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>

#include <atomic>
#include <csignal>
#include <fstream>
#include <thread>

#include "tests/support/island.hpp"

/// For the processes of a Program, which cannot fail a test themselves.
#define EXPECT(...) ::adios::test::expect((__VA_ARGS__), #__VA_ARGS__, __LINE__)
#define EXPECT_ERRNO(number, ...) EXPECT((errno = 0, (__VA_ARGS__)) == -1 && errno == (number))

namespace adios::test {

constexpr int kProcesses = 4;
constexpr int kFresh = O_RDWR | O_CREAT | O_TRUNC;
constexpr int kKilled = 128 + SIGKILL;

inline void expect(bool holds, const char* text, int line) {
  if (holds) return;
  pfslib_perror(fmt::format("line {}: {}", line, text).c_str());
  ::_exit(2);
}

inline std::string local_text(const std::string& path) {
  std::ifstream file(path);
  return {std::istreambuf_iterator<char>(file), {}};
}

class Program {
 public:
  /// Gets the number of a process, which has called pfslib_init.
  using Work = std::function<void(int)>;

  Program() {
    void* memory = ::mmap(nullptr, sizeof *arrivals_, PROT_READ | PROT_WRITE,
                          MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    REQUIRE(memory != MAP_FAILED);
    arrivals_ = new (memory) std::atomic<int>(0);
  }
  Program(const Program&) = delete;
  Program& operator=(const Program&) = delete;
  ~Program() { ::munmap(arrivals_, sizeof *arrivals_); }

  const TestIsland& island() const { return island_; }

  /// Returns what the processes wrote to standard error. They must end with these `statuses`.
  std::string run(const Work& work, const std::vector<int>& statuses = {0, 0, 0, 0}) {
    const std::string log = island_.scratch() / fmt::format("errors-{}", ++runs_);
    *arrivals_ = 0;
    count_ = static_cast<int>(statuses.size());
    std::vector<pid_t> children;
    for (int me = 0; me < count_; ++me) {
      children.push_back(::fork());
      ADIOS_INVARIANT(children.back() >= 0);
      if (children.back() == 0) become(me, log, work);
    }
    std::vector<int> ended;
    for (const pid_t child : children) {
      int status = 0;
      ::waitpid(child, &status, 0);
      ended.push_back(WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status));
    }
    std::string errors = local_text(log);
    INFO(errors);
    REQUIRE(ended == statuses);
    return errors;
  }

  void arrive() { ++*arrivals_; }
  int arrivals() const { return *arrivals_; }
  /// A barrier that PFSLib has no part in.
  void meet() {
    arrive();
    for (passed_ += count_; *arrivals_ < passed_;) {
      std::this_thread::sleep_for(std::chrono::microseconds(200));
    }
  }
  /// The processes run `step` one after the other, the last first.
  void backwards(int me, const std::function<void()>& step) {
    for (int turn = count_ - 1; turn >= 0; --turn) {
      if (turn == me) step();
      meet();
    }
  }

  std::string content(const std::string& path) const {
    const Outcome outcome = island_.adios({"cat", "adios:" + path});
    INFO(outcome.err);
    REQUIRE(outcome.status == 0);
    return outcome.out;
  }
  void store(const std::string& path, const std::string& text) const {
    REQUIRE(island_.adios({"cp", "-", "adios:" + path}, text).status == 0);
  }

 private:
  [[noreturn]] void become(int me, const std::string& log, const Work& work) const {
    ::prctl(PR_SET_PDEATHSIG, SIGKILL);
    ::alarm(60);
    ::dup2(::openat(AT_FDCWD, log.c_str(), O_WRONLY | O_CREAT | O_APPEND, 0600), STDERR_FILENO);
    // The exit handlers and buffers are those of the test.
    ::on_exit([](int status, void*) { ::_exit(status); }, nullptr);
    ::setenv("ADIOS_CONF", island_.conf().c_str(), 1);
    ::setenv("ADIOS_TIMEOUT", "2500ms", 1);
    pfslib_init("localhost", count_, me);
    work(me);
    ::_exit(0);
  }

  TestIsland island_{2};
  std::atomic<int>* arrivals_ = nullptr;
  int runs_ = 0;
  int count_ = 0;
  int passed_ = 0;
};

}  // namespace adios::test
