#include <sched.h>
#include <sys/mount.h>
#include <sys/wait.h>
#include <unistd.h>

#include <fstream>

#include "directory/logged_store.hpp"
#include "tests/support/check.hpp"

namespace adios::test {
namespace {

constexpr int kCannotMount = 77;

/// Mounts a small file system that only this process sees.
bool mount_small_disk(const TempDir& dir) {
  const std::string user = fmt::format("0 {} 1", ::geteuid());
  const std::string group = fmt::format("0 {} 1", ::getegid());
  if (::unshare(CLONE_NEWUSER | CLONE_NEWNS) != 0) return false;
  std::ofstream("/proc/self/uid_map") << user;
  std::ofstream("/proc/self/setgroups") << "deny";
  std::ofstream("/proc/self/gid_map") << group;
  return ::mount("tmpfs", dir.path().c_str(), "tmpfs", 0, "size=24m") == 0;
}

void fill_disk(const TempDir& dir) {
  std::ofstream(dir / "filler", std::ios::app) << std::string(24 * kMiB, 'x');
}

/// Runs in a child process, where a broken invariant takes the place of a failed assertion.
void use_full_disk(const TempDir& dir) {
  auto store = open_logged_store(dir / "store.db").take();
  store->put("while there is room", {});
  ADIOS_INVARIANT(store->commit());
  fill_disk(dir);
  int stored = 0;
  for (;; ++stored) {
    store->put(std::to_string(stored), Bytes(500));
    const Result<> committed = store->commit();
    if (committed) continue;
    ADIOS_INVARIANT(committed.is(Code::kNoSpace));
    break;
  }
  ADIOS_INVARIANT(stored > 1000);  // More than fits without the reserve.
  ADIOS_INVARIANT(!store->get(std::to_string(stored)));
  store->put("more than the cache", Bytes(10 * kMiB));
  ADIOS_INVARIANT(store->commit().is(Code::kNoSpace));

  store.reset();
  fill_disk(dir);
  store = open_logged_store(dir / "store.db").take();
  for (int key = 0; key < stored; ++key) {
    ADIOS_INVARIANT(store->get(std::to_string(key)) == Bytes(500));
    store->erase(std::to_string(key));
    ADIOS_INVARIANT(store->commit());
  }
  store->put("again", Bytes(500));
  ADIOS_INVARIANT(store->commit() && store->sync());
}

TEST_CASE("on a full disk a store refuses to grow, but reopens, reads and deletes") {
  const TempDir dir;
  const pid_t child = ::fork();
  if (child == 0) {
    ::signal(SIGABRT, SIG_DFL);
    if (!mount_small_disk(dir)) ::_exit(kCannotMount);
    use_full_disk(dir);
    ::_exit(0);
  }
  int status = -1;
  ::waitpid(child, &status, 0);
  if (WIFEXITED(status) && WEXITSTATUS(status) == kCannotMount) {
    WARN("not run: this machine allows no user namespaces");
    return;
  }
  CHECK(status == 0);
}

}  // namespace
}  // namespace adios::test
