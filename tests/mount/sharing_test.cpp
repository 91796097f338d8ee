// Two mounts of one island, and servers that go away.

#include <sys/file.h>
#include <sys/mman.h>

#include <algorithm>
#include <atomic>
#include <csignal>
#include <future>
#include <thread>

#include "tests/mount/mounted.hpp"

namespace adios::test {
namespace {

struct TwoMounts {
  TestIsland island{3};
  Mounted one{island, "one"};
  Mounted two{island, "two"};
};

int lock_range(const UniqueFd& file, int command, short type, off_t start, off_t length) {
  struct flock range{.l_type = type, .l_start = start, .l_len = length};
  return errno_of(::fcntl(file.get(), command, &range));
}

/// Whether a request waits for byte 0 and 1, of which only 0 is held: none may overtake it.
bool someone_waits(const UniqueFd& probe) {
  if (lock_range(probe, F_OFD_SETLK, F_WRLCK, 1, 1) == EAGAIN) return true;
  REQUIRE(lock_range(probe, F_OFD_SETLK, F_UNLCK, 1, 1) == 0);
  return false;
}

TEST_CASE("what one mount closed, the other opens whole") {
  NEEDS_FUSE();
  const TwoMounts both;
  const bool listed = GENERATE(false, true);
  SeededRandom random(1);
  for (int round = 0; round < 30; ++round) {
    CAPTURE(listed, round);
    if (listed) ok(run({"ls", "-l", both.two.path()}));
    const std::string content = random_text(random.below(round % 2 == 0 ? 3 * kMiB : 99), round);
    // The name goes to another file, while the old one lives on or not.
    if (round % 3 == 1) std::filesystem::rename(both.one / "f", both.one / "old");
    if (round % 3 == 2) std::filesystem::remove(both.one / "f");
    write_file(both.one / "f", content);
    const UniqueFd file = must_open(both.two / "f", O_RDONLY);
    REQUIRE(same(read_at(file, 0, 4 * kMiB), content));
    REQUIRE(status_of(file).st_size == std::ssize(content));
  }
}

TEST_CASE("a mapped write is there for the other mount once the mapping has ended") {
  NEEDS_FUSE();
  const TwoMounts both;
  write_file(both.one / "f", "before");
  void* const mapping =
      ::mmap(nullptr, 6, PROT_WRITE, MAP_SHARED, must_open(both.one / "f", O_RDWR).get(), 0);
  REQUIRE(mapping != MAP_FAILED);
  std::string_view("after!").copy(static_cast<char*>(mapping), 6);
  REQUIRE(::munmap(mapping, 6) == 0);
  CHECK(read_file(both.two / "f") == "after!");
}

TEST_CASE("listings on either mount do not change a copy in progress") {
  NEEDS_FUSE();
  const TwoMounts both;
  write_file(both.island.scratch() / "source", random_text(8 * kMiB + 17, 1));
  ok(shell(both.island, R"(
    trap 'touch stop; wait' EXIT; set -e
    for m in one two; do (until [ -e stop ]; do ls -l $m > /dev/null || :; done) & done
    for round in 1 2; do
      cp source one/a; dd if=source of=one/b bs=3001 status=none
      rm -f one/c; dd if=source of=one/c bs=70001 oflag=append conv=notrunc status=none
      for f in {one,two}/{a,b,c}; do cmp source $f; done
    done)"));
}

TEST_CASE("appends from two mounts are whole, and none is lost") {
  NEEDS_FUSE();
  const TwoMounts both;
  constexpr size_t kRecords = 100;
  constexpr size_t kBytes = 5000;
  const auto append = [&](const UniqueFd& file, char letter) {
    const std::string record(kBytes, letter);
    for (size_t index = 0; index < kRecords; ++index) {
      if (::write(file.get(), record.data(), kBytes) != kBytes) return;
    }
  };
  {
    const UniqueFd first = must_open(both.one / "log", O_WRONLY | O_CREAT | O_APPEND);
    const UniqueFd second = must_open(both.two / "log", O_RDWR | O_APPEND);
    const std::jthread other([&] { append(second, 'b'); });
    append(first, 'a');
  }
  const std::string log = read_file(both.one / "log");
  REQUIRE(log.size() == 2 * kRecords * kBytes);
  CHECK(std::ranges::count(log, 'a') == kRecords * kBytes);
  for (size_t at = 0; at < log.size(); at += kBytes) {
    REQUIRE(same(log.substr(at, kBytes), std::string(kBytes, log[at])));
  }
}

TEST_CASE("O_DIRECT passes every cache by") {
  NEEDS_FUSE();
  const TwoMounts both;
  const UniqueFd writer = must_open(both.one / "f", O_WRONLY | O_CREAT | O_DIRECT);
  const UniqueFd reader = must_open(both.two / "f", O_RDONLY | O_DIRECT);
  for (size_t round = 1; round < 6; ++round) {
    const std::string content = random_text(round * 4 * kKiB, round);
    write_at(writer, 0, content);
    REQUIRE(same(read_at(reader, 0, kMiB), content));
  }
}

TEST_CASE("an fcntl lock keeps the other mount out, and hands it what was written") {
  NEEDS_FUSE();
  const TwoMounts both;
  write_file(both.one / "f", "old");
  const UniqueFd holder = must_open(both.one / "f", O_RDWR);
  const UniqueFd other = must_open(both.two / "f", O_RDWR);
  REQUIRE(read_at(other, 0, 99) == "old");
  REQUIRE(lock_range(holder, F_SETLK, F_WRLCK, 10, 20) == 0);
  CHECK(lock_range(other, F_SETLK, F_RDLCK, 29, 0) == EAGAIN);
  struct flock found{.l_type = F_WRLCK};
  REQUIRE(::fcntl(other.get(), F_GETLK, &found) == 0);
  CHECK(std::tuple(found.l_type, found.l_start, found.l_len) == std::tuple(F_WRLCK, 10, 20));

  write_at(holder, 0, "newer");
  SECTION("when it is unlocked") { REQUIRE(lock_range(holder, F_SETLK, F_UNLCK, 0, 0) == 0); }
  SECTION("when the process closes any descriptor") { must_open(both.one / "f", O_RDONLY); }
  REQUIRE(lock_range(other, F_SETLK, F_WRLCK, 0, 0) == 0);
  CHECK(read_at(other, 0, 99) == "newer");
}

TEST_CASE("an flock keeps the other mount out until its last descriptor is closed") {
  NEEDS_FUSE();
  const TwoMounts both;
  UniqueFd holder = must_open(both.one / "f", O_RDWR | O_CREAT);
  const UniqueFd other = must_open(both.two / "f", O_RDONLY);
  REQUIRE(::flock(holder.get(), LOCK_EX) == 0);
  ::close(::dup(holder.get()));
  CHECK(errno_of(::flock(other.get(), LOCK_SH | LOCK_NB)) == EWOULDBLOCK);
  auto waiter = std::async([&] { return errno_of(::flock(other.get(), LOCK_SH)); });
  CHECK(::write(holder.get(), "data", 4) == 4);
  ::close(holder.release());
  CHECK(waiter.get() == 0);
  CHECK(read_at(other, 0, 99) == "data");
}

TEST_CASE("many waiting locks leave the mount usable, and each gets its turn") {
  NEEDS_FUSE();
  const TwoMounts both;
  write_file(both.one / "count", "0");
  CHECK(ok(shell(both.island, R"(
    exec 9< one/count; flock 9
    for i in {1..40}; do
      (touch started.$i; exec flock two/count sh -c 'n=$(cat two/count); echo $((n + 1)) 1<> two/count') 9<&- &
    done
    until [ $(ls | grep -c started) = 40 ]; do ls -l two > /dev/null; done
    echo usable > two/other; cat two/other two/count; echo
    flock -u 9; wait; cat one/count)")) == "usable\n0\n40\n");
}

TEST_CASE("a wait for a lock ends with a signal, or is refused as a deadlock") {
  NEEDS_FUSE();
  const TwoMounts both;
  std::future<int> waiter;  // Outlives the lock that it waits for.
  const UniqueFd waiting = must_open(both.two / "f", O_RDWR | O_CREAT);
  const UniqueFd probe = must_open(both.two / "f", O_RDWR);
  const UniqueFd holder = must_open(both.one / "f", O_RDWR);
  REQUIRE(lock_range(holder, F_OFD_SETLK, F_WRLCK, 0, 1) == 0);
  REQUIRE(lock_range(waiting, F_OFD_SETLK, F_WRLCK, 9, 1) == 0);

  struct sigaction interrupting{};
  interrupting.sa_handler = [](int) {};
  REQUIRE(::sigaction(SIGUSR1, &interrupting, nullptr) == 0);
  std::atomic<pthread_t> thread{};
  waiter = std::async(std::launch::async, [&] {
    thread = ::pthread_self();
    return lock_range(waiting, F_OFD_SETLKW, F_WRLCK, 0, 2);
  });
  REQUIRE(wait_until([&] { return someone_waits(probe); }));
  CHECK(lock_range(holder, F_OFD_SETLKW, F_WRLCK, 9, 1) == EDEADLK);
  REQUIRE(::pthread_kill(thread, SIGUSR1) == 0);
  CHECK(waiter.get() == EINTR);
  CHECK_FALSE(someone_waits(probe));
}

TEST_CASE("a mount and its open files outlive the restart of every server") {
  NEEDS_FUSE();
  const TestIsland island(3);
  const Mounted mount(island, "mnt");
  const std::string content = random_text(6 * kMiB, 1);
  // Another process writes. A child of this one would close the file as it starts, and so wait for
  // the very server that it is to start.
  const std::string pipe = island.scratch() / "pipe";
  REQUIRE(::mkfifo(pipe.c_str(), 0600) == 0);
  std::signal(SIGPIPE, SIG_IGN);
  auto writer = std::async(std::launch::async, [&] {
    return run({"dd", "if=" + pipe, "of=" + mount / "f", "bs=70001", "conv=fsync"});
  });
  {
    const UniqueFd feed = must_open(pipe, O_WRONLY);
    const auto send = [&](size_t part) {
      REQUIRE(::write(feed.get(), &content[part * kMiB], kMiB) == kMiB);
    };
    for (size_t server = 0; server < 3; ++server) {
      send(2 * server);
      island.kill(fmt::format("s{}", server + 1));
      island.up();
      send(2 * server + 1);
    }
    island.down();
    island.up();
  }
  ok(writer.get());
  CHECK(same(read_file(mount / "f"), content));
}

TEST_CASE("a delayed write that fails is reported by fsync and by close") {
  NEEDS_FUSE();
  const TestIsland island(3);
  const Mounted mount(island, "mnt", {"--timeout", "2s"});
  write_file(mount / ".vd.f", read_file(kLayouts + "five-seven.xml"));
  UniqueFd file = must_open(mount / "f", O_WRONLY | O_CREAT);
  island.kill("s2");
  write_at(file, 0, "bytes for two servers");
  SECTION("fsync first") { CHECK(::fsync(file.get()) == -1); }
  SECTION("though a copy of the descriptor was closed, and the server is back") {
    ::close(::dup(file.get()));
    island.up();
  }
  CHECK(::close(file.release()) == -1);
  CHECK_THAT(mount.log(), Catch::Contains("delayed write"));
}

}  // namespace
}  // namespace adios::test
