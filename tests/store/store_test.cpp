#include <signal.h>
#include <sqlite3.h>
#include <sys/wait.h>
#include <unistd.h>

#include <atomic>
#include <fstream>
#include <map>
#include <set>
#include <thread>

#include "directory/logged_store.hpp"
#include "directory/memory_store.hpp"
#include "tests/support/check.hpp"

namespace adios::test {
namespace {

using Model = std::map<std::string, std::string>;

Model scan(Store& store, const std::string& prefix = "", const std::string& from = "",
           size_t most = SIZE_MAX) {
  Model found;
  store.scan(prefix, from, [&](std::string_view key, ByteSpan value) {
    ADIOS_INVARIANT(found.empty() || found.rbegin()->first < key);
    found.emplace(key, text_of(value));
    return found.size() < most;
  });
  return found;
}

std::string random_key(Random& random) {
  std::string key(random.below(4), 0);
  for (char& letter : key) letter = "\0a\x80\xff"[random.below(4)];
  return key;
}

void change_and_compare(Store& store, Model& model, Random& random) {
  const std::string key = random_key(random);
  if (random.below(3) == 0) {
    store.erase(key);
    model.erase(key);
  } else {
    const Bytes value = random_bytes(random.below(random.below(9) == 0 ? 9000 : 4), random.next());
    store.put(key, value);
    model[key] = text_of(value);
  }
  const std::string probe = random_key(random);
  const std::optional<Bytes> value = store.get(probe);
  REQUIRE(value.has_value() == model.contains(probe));
  if (value) REQUIRE(text_of(*value) == model[probe]);

  const std::string prefix = probe.substr(0, 1);
  const size_t most = 1 + random.below(9);
  Model expected;
  for (const auto& entry : model) {
    if (entry.first.starts_with(prefix) && entry.first >= key && expected.size() < most) {
      expected.insert(entry);
    }
  }
  REQUIRE(scan(store, prefix, key, most) == expected);
}

/// The wait status of a child process that runs `body` and exits with its result.
int in_child(const std::function<int()>& body) {
  const pid_t child = ::fork();
  if (child == 0) ::_exit(body());
  int status = -1;
  ::waitpid(child, &status, 0);
  return status;
}

void run_sql(const std::string& file, const char* sql) {
  sqlite3* db = nullptr;
  sqlite3_open(file.c_str(), &db);
  const int status = sqlite3_exec(db, sql, nullptr, nullptr, nullptr);
  sqlite3_close(db);
  REQUIRE(status == SQLITE_OK);
}

TEST_CASE("a store on disk agrees with a map, and reopens at its last commit") {
  const TempDir dir;
  SeededRandom random(1);
  Model committed;
  for (int life = 0; life < 5; ++life) {
    const auto store = must(open_logged_store(dir / "store.db"));
    Model model = committed;
    REQUIRE(scan(*store) == model);
    for (int step = 0; step < 1500; ++step) {
      change_and_compare(*store, model, random);
      if (random.below(4) > 0) continue;
      must(store->commit());
      committed = model;
    }
    must(store->sync());
  }
}

TEST_CASE("the memory store agrees with a map, and a power cut takes only unsynced commits") {
  SeededRandom random(2);
  MemoryStore store;
  std::vector<Model> commits(1);  // From the last synced one on.
  std::set<size_t> numbers_lost;
  Model model;
  for (int step = 0; step < 4000; ++step) {
    change_and_compare(store, model, random);
    const uint64_t choice = random.below(20);
    if (choice < 6) {
      must(store.commit());
      commits.push_back(model);
    } else if (choice == 6) {
      must(store.sync());
      commits = {commits.back()};
    } else if (choice == 7) {
      store.crash();
      model = commits.back();
      REQUIRE(scan(store) == model);
    } else if (choice == 8) {
      store.power_cut(random);
      model = scan(store);
      const auto kept = std::find(commits.rbegin(), commits.rend(), model);
      REQUIRE((kept != commits.rend()));
      numbers_lost.insert(kept - commits.rbegin());
      commits = {model};
    }
  }
  CHECK(numbers_lost.size() > 3);
}

TEST_CASE("a killed process leaves its commits and nothing else") {
  const TempDir dir;
  const int status = in_child([&] {
    const auto store = open_logged_store(dir / "store.db").take();
    store->put("kept", bytes_of("1"));
    store->commit().take();
    store->put("dropped", Bytes(10 * kMiB));
    return ::raise(SIGKILL);
  });
  REQUIRE(WTERMSIG(status) == SIGKILL);
  CHECK(scan(*must(open_logged_store(dir / "store.db"))) == Model{{"kept", "1"}});
}

TEST_CASE("a redo log that was torn gives the commits before the tear, and never later ones") {
  const TempDir dir;
  const auto commit_each = [&](const std::vector<std::string>& keys) {
    const auto store = must(open_logged_store(dir / "store.db"));
    for (const std::string& key : keys) {
      store->put(key, bytes_of("x"));
      must(store->commit());
    }
  };
  commit_each({"folded", "early", "torn", "late"});
  std::fstream log(dir / "store.db-redo");
  const std::string bytes(std::istreambuf_iterator<char>(log), {});
  REQUIRE(bytes.find("torn") != std::string::npos);
  log.seekp(static_cast<std::streamoff>(bytes.find("torn"))).put('?').flush();
  CHECK(scan(*must(open_logged_store(dir / "store.db"))) == Model{{"folded", "x"}, {"early", "x"}});
  commit_each({"torn"});
  CHECK_FALSE(scan(*must(open_logged_store(dir / "store.db"))).contains("late"));

  std::filesystem::resize_file(dir / "store.db-redo", 100);
  CHECK(open_logged_store(dir / "store.db").is(Code::kCorrupt));
  std::filesystem::remove(dir / "store.db-redo");
  CHECK(open_logged_store(dir / "store.db").is(Code::kLost));
}

TEST_CASE("a store has one user, even after a sync and a refused opening") {
  const TempDir dir;
  const auto store = must(open_logged_store(dir / "store.db"));
  must(store->sync());
  CHECK_THAT(refusal(open_logged_store(dir / "store.db")).message, Catch::Contains("in use"));
  CHECK(in_child([&] {
          return ::lockf(::fileno(::fopen((dir / "store.db").c_str(), "r")), F_TEST, 0) == 0;
        }) == 0);
}

TEST_CASE("another thread can sync while commits and checkpoints go on") {
  const TempDir dir;
  auto store = must(open_logged_store(dir / "store.db"));
  std::atomic<bool> synced = true;
  {
    const std::jthread syncer([&](const std::stop_token& stop) {
      while (!stop.stop_requested()) synced = store->sync() && synced;
    });
    for (int i = 0; i < 600; ++i) {
      store->put(std::to_string(i), Bytes(20000));
      must(store->commit());
    }
  }
  CHECK(synced);
  CHECK(std::filesystem::file_size(dir / "store.db-wal") < 5 * kMiB);
  store.reset();
  CHECK(scan(*must(open_logged_store(dir / "store.db"))).size() == 600);
}

TEST_CASE("a store that was deleted while in use fails from its next sync on") {
  const TempDir dir;
  const auto store = must(open_logged_store(dir / "store.db"));
  std::filesystem::remove_all(dir.path());
  CHECK(store->sync().is(Code::kLost));
  CHECK(store->commit().is(Code::kLost));
}

TEST_CASE("a file that is not a store of this format is refused with the reason") {
  const TempDir dir;
  must(open_logged_store(dir / "newer.db"));
  run_sql(dir / "newer.db", "PRAGMA user_version=2");
  CHECK(open_logged_store(dir / "newer.db").is(Code::kVersion));
  run_sql(dir / "foreign.db", "CREATE TABLE t(x)");
  CHECK_THAT(refusal(open_logged_store(dir / "foreign.db")).message,
             Catch::Contains("another program"));
  std::ofstream(dir / "text.db") << std::string(5000, 'x');
  CHECK(open_logged_store(dir / "text.db").is(Code::kCorrupt));
  CHECK(open_logged_store(dir / "missing/store.db").is(Code::kNotFound));
}

TEST_CASE("the store's header carries its application id and format") {
  const TempDir dir;
  must(open_logged_store(dir / "store.db"));
  std::string header(72, 0);
  std::ifstream(dir / "store.db").read(header.data(), std::ssize(header));
  CHECK(header.substr(60, 4) == std::string("\0\0\0\1", 4));
  CHECK(header.substr(68, 4) == "ADIS");
}

}  // namespace
}  // namespace adios::test
