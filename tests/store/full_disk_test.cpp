#include <sched.h>
#include <sys/mount.h>
#include <sys/wait.h>
#include <unistd.h>

#include <fstream>
#include <map>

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

/// With one commit behind it, so that the next ones go to the redo log.
std::shared_ptr<Store> store_in_use(const TempDir& dir) {
  auto store = open_logged_store(dir / "store.db").take();
  store->put("first", bytes_of("old"));
  ADIOS_INVARIANT(store->commit());
  return store;
}

/// Fills the disk, and then the store. Returns the number of rows that it took.
int fill_up(const TempDir& dir, Store& store, const std::string& prefix, size_t row_bytes) {
  fill_disk(dir);
  for (int stored = 0;; ++stored) {
    store.put(prefix + std::to_string(stored), Bytes(row_bytes));
    const Result<> committed = store.commit();
    ADIOS_INVARIANT(committed || committed.is(Code::kNoSpace));
    if (!committed) return stored;
  }
}

void use_full_disk(const TempDir& dir) {
  auto store = store_in_use(dir);
  const int stored = fill_up(dir, *store, "", 500);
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

/// `body` runs in a child process, where a broken invariant takes the place of a failed assertion.
void on_small_disk(const std::function<void(const TempDir&)>& body) {
  const TempDir dir;
  const pid_t child = ::fork();
  if (child == 0) {
    ::signal(SIGABRT, SIG_DFL);
    if (!mount_small_disk(dir)) ::_exit(kCannotMount);
    body(dir);
    ::_exit(0);
  }
  int status = -1;
  ::waitpid(child, &status, 0);
  if (WIFEXITED(status) && WEXITSTATUS(status) == kCannotMount) {
    WARN("SKIPPED: this machine allows no user namespaces");
    return;
  }
  CHECK(status == 0);
}

void fill_up_and_delete(const TempDir& dir, std::shared_ptr<Store> store, size_t row_bytes) {
  const int stored = fill_up(dir, *store, "row ", row_bytes);
  store.reset();
  fill_disk(dir);
  store = open_logged_store(dir / "store.db").take();
  store->erase("first");
  ADIOS_INVARIANT(store->commit());
  for (int row = 0; row < stored; ++row) {
    ADIOS_INVARIANT(store->get("row " + std::to_string(row)) == Bytes(row_bytes));
    store->erase("row " + std::to_string(row));
    ADIOS_INVARIANT(store->commit());
  }
}

using RowSizes = std::map<std::string, size_t>;

RowSizes row_sizes(Store& store) {
  RowSizes found;
  store.scan("", "", [&](std::string_view key, ByteSpan value) {
    found.emplace(key, value.size());
    return true;
  });
  return found;
}

/// What is left of a synced store if, of the changes by `commit`, only the redo log's reach the
/// disk.
RowSizes after_power_cut(const TempDir& dir, Store& store, const std::function<void()>& commit) {
  const TempDir copy;
  ADIOS_INVARIANT(store.sync());
  for (const char* file : {"store.db", "store.db-wal"})
    std::filesystem::copy(dir / file, copy / file);
  commit();
  std::filesystem::copy(dir / "store.db-redo", copy / "store.db-redo");
  return row_sizes(*open_logged_store(copy / "store.db").take());
}

void fill_and_empty_by_turns(const TempDir& dir) {
  auto store = store_in_use(dir);
  RowSizes model = row_sizes(*store);
  SeededRandom random(1);
  int refusals = 0;
  const auto commit_some = [&] {
    RowSizes next = model;
    for (uint64_t left = 1 + random.below(4); left > 0; --left) {
      const std::string key = std::to_string(random.below(150));
      if (random.below(3) == 0) {
        next.erase(key);
        store->erase(key);
      } else {
        store->put(key, Bytes(next[key] = random.below(3000)));
      }
    }
    const bool is_huge = std::filesystem::exists(dir / "filler") && random.below(20) == 0;
    if (is_huge) store->put("huge", Bytes(3 * kMiB));
    const Result<> committed = store->commit();
    ADIOS_INVARIANT(committed ? !is_huge : committed.is(Code::kNoSpace));
    committed ? void(model = next) : void(++refusals);
  };
  for (int step = 0; step < 800; ++step) {
    if (step % 200 == 100) fill_disk(dir);
    if (step % 200 == 0) std::filesystem::remove(dir / "filler");
    if (random.below(10) == 0) {
      const RowSizes before = row_sizes(*store);
      const RowSizes left = after_power_cut(dir, *store, commit_some);
      ADIOS_INVARIANT(left == before || left == model);
    } else {
      commit_some();
    }
    if (random.below(15) == 0) {
      store.reset();
      store = open_logged_store(dir / "store.db").take();
    }
    ADIOS_INVARIANT(row_sizes(*store) == model);
  }
  ADIOS_INVARIANT(refusals > 0 && refusals < 100);
}

TEST_CASE("on a full disk a store refuses to grow, but reopens, reads and deletes") {
  on_small_disk(use_full_disk);
}

TEST_CASE("a commit that a full disk refuses leaves the rows that it would have changed") {
  on_small_disk([](const TempDir& dir) {
    auto store = store_in_use(dir);
    fill_disk(dir);
    store->put("first", Bytes(2 * kMiB));
    ADIOS_INVARIANT(store->commit().is(Code::kNoSpace));
    ADIOS_INVARIANT(text_of(store->get("first").value_or(Bytes())) == "old");
    store.reset();
    ADIOS_INVARIANT(open_logged_store(dir / "store.db").take()->get("first"));
  });
}

TEST_CASE("a store agrees with a map while its disk fills and empties, and through power cuts") {
  on_small_disk(fill_and_empty_by_turns);
}

TEST_CASE("deletes go on when the database has no room for what is in the redo log") {
  SECTION("with rows that each need a page of their own") {
    on_small_disk([](const TempDir& dir) { fill_up_and_delete(dir, store_in_use(dir), 1010); });
  }
  SECTION("after a refused commit has spent the reserve") {
    on_small_disk([](const TempDir& dir) {
      auto store = store_in_use(dir);
      fill_disk(dir);
      store->put("large", Bytes(2 * kMiB));
      ADIOS_INVARIANT(store->commit().is(Code::kNoSpace));
      fill_up_and_delete(dir, std::move(store), 500);
    });
  }
  SECTION("when the disk is full for the second time") {
    on_small_disk([](const TempDir& dir) {
      auto store = store_in_use(dir);
      fill_up(dir, *store, "earlier ", 500);
      store->put("first", bytes_of("new"));
      ADIOS_INVARIANT(store->commit());
      std::filesystem::remove(dir / "filler");
      store->put("first", bytes_of("old"));
      ADIOS_INVARIANT(store->commit());
      fill_up_and_delete(dir, std::move(store), 500);
    });
  }
}

}  // namespace
}  // namespace adios::test
