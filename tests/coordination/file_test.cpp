// Locks, atomic mode, and what one handle tells the others.

#include "libclient/locks.hpp"
#include "tests/coordination/peer.hpp"

namespace adios::test {
namespace {

using namespace std::chrono_literals;
using enum LockMode;

/// Waits for `lock` on "/f", and holds it until the test's next word.
Peer::Work locker(Lock lock) {
  return [lock](const SessionPtr& session, const Line& line) -> Result<> {
    const FilePtr file = ADIOS_TRY(File::open(session, "/f", {.read = true, .write = true}));
    line.say(verdict(Locks(*file).lock(lock, [&, told = false]() mutable {
      if (!std::exchange(told, true)) line.say("waiting");
      return false;
    })));
    line.hear();
    return file->close();
  };
}

TEST_CASE("locks split, merge and conflict as in a model of each byte") {
  constexpr uint64_t kBytes = 24;
  constexpr uint64_t kOwners = 3;
  const TestIsland island(1);
  const FilePtr file = create(island.connect(), "/f");
  std::array<std::array<LockMode, kBytes>, kOwners> model{};
  SeededRandom random(3);
  for (int step = 0; step < 1000; ++step) {
    const uint64_t begin = random.below(kBytes);
    const Lock lock{static_cast<LockMode>(random.below(3)), begin,
                    std::min(kBytes, begin + 1 + random.below(8)), random.below(kOwners)};
    std::optional<uint64_t> first;
    for (uint64_t owner = 0; owner < kOwners && lock.mode != kUnlocked; ++owner) {
      for (uint64_t at = lock.begin; at < lock.end && owner != lock.owner; ++at) {
        const LockMode held = model[owner][at];
        if (held == kUnlocked || (held == kShared && lock.mode == kShared)) continue;
        uint64_t start = at;
        while (start > 0 && model[owner][start - 1] == held) --start;
        first = std::min(start, first.value_or(start));
      }
    }
    CAPTURE(step);
    const std::optional<Lock> found = must(Locks(*file).conflict(lock));
    REQUIRE(found.has_value() == first.has_value());
    REQUIRE(verdict(Locks(*file).try_lock(lock)) == (first ? verdict(Code::kBusy) : "done"));
    if (found) {
      REQUIRE(found->begin == *first);
      REQUIRE(model[found->owner][found->end - 1] == found->mode);
      REQUIRE((found->end == kBytes || model[found->owner][found->end] != found->mode));
    } else {
      std::fill(&model[lock.owner][lock.begin], &model[lock.owner][lock.end - 1] + 1, lock.mode);
    }
  }
}

TEST_CASE("locks keep to their space, need access, and end with their handle") {
  const TestIsland island(1);
  const SessionPtr session = island.connect();
  const FilePtr file = create(session, "/f");
  const FilePtr reader = open_to_read(island.connect(), "/f");
  must(Locks(*file).try_lock({.pid = 42}));
  CHECK(must(Locks(*reader).conflict({kShared, 5, 6})).value().pid == 42);
  must(Locks(*reader).try_lock({kExclusive, 0, 1, 0, LockSpace::kWholeFile}));
  CHECK(Locks(*file).try_lock({kShared, 7, 8, 0, LockSpace::kWholeFile}).is(Code::kBusy));
  CHECK(Locks(*reader).try_lock({}).is(Code::kBadHandle));
  CHECK(Locks(*file).try_lock({kShared, 5, 5}).is(Code::kInvalid));
  CHECK(Locks(*file).try_lock({.space = LockSpace::kAtomic}).is(Code::kInvalid));
  must(open_to_change(session, "/f")->close());
  CHECK(Locks(*reader).try_lock({kShared}).is(Code::kBusy));
  must(file->close());
  must(Locks(*reader).try_lock({kShared}));
  CHECK(Locks(*file).lock({}).is(Code::kBadHandle));
}

TEST_CASE("a waiting writer keeps new readers out, but not the one it waits for") {
  const TestIsland island(1);
  const FilePtr file = create(island.connect(), "/f");
  Locks locks(*file);
  must(locks.try_lock({kShared, 0, 10, 1}));
  CHECK(locks.lock({kExclusive, 0, 30, 2}, [] { return true; }).is(Code::kCancelled));
  must(locks.try_lock({kShared, 20, 30, 3}));
  must(locks.unlock({.owner = 3}));

  const Peer writer(island.settings(), locker({kExclusive, 0, 30}));
  REQUIRE(writer.hear() == "waiting");
  CHECK(locks.try_lock({kShared, 20, 30, 3}).is(Code::kBusy));
  must(locks.try_lock({kExclusive, 0, 20, 1}));
  must(locks.unlock({.owner = 1}));
  CHECK(writer.hear() == "done");
}

TEST_CASE("two owners that both upgrade do not wait for each other for ever") {
  const TestIsland island(1);
  const FilePtr file = create(island.connect(), "/f");
  Locks locks(*file);
  const LockSpace space = GENERATE(LockSpace::kRanges, LockSpace::kWholeFile);
  for (const uint64_t owner : {1, 2}) must(locks.try_lock({kShared, 0, 9, owner, space}));
  std::string second;
  must(locks.lock({kExclusive, 0, 9, 1, space}, [&] {
    second = verdict(locks.lock({kExclusive, 0, 9, 2, space}, [] { return true; }));
    must(locks.unlock({.owner = 2, .space = space}));
    return false;
  }));
  // As with flock, the first has given up its shared lock in order to wait.
  CHECK(second == (space == LockSpace::kRanges ? verdict(Code::kBusy) : "done"));
}

TEST_CASE("processes that count under a lock lose no step") {
  const TestIsland island(2);
  const FilePtr own = create(island.connect(), "/f");
  run_peers(island, 4, [](const SessionPtr& session, int /*number*/) -> Result<> {
    const FilePtr file = ADIOS_TRY(File::open(session, "/f", {.read = true, .write = true}));
    for (int step = 0; step < 50; ++step) {
      ADIOS_TRY(Locks(*file).lock({}));
      const uint64_t size = ADIOS_TRY(file->size());
      ADIOS_TRY(file->write(size, bytes_of("x")));
      ADIOS_TRY(Locks(*file).unlock({}));
    }
    return {};
  });
  CHECK(text_in(*own) == std::string(200, 'x'));
}

TEST_CASE("a slow holder of a lock is waited for, and a dead holder or waiter is not") {
  const TestIsland island(1);
  const FilePtr file = create(island.connect(brisk()), "/f");
  Peer holder(island.settings(brisk()), locker({}));
  REQUIRE(holder.hear() == "done");
  Peer waiter(island.settings(brisk()), locker({}));
  REQUIRE(waiter.hear() == "waiting");
  REQUIRE(waiter.hear(2s).empty());
  waiter.kill();
  holder.kill();
  must(Locks(*file).lock({}));
}

TEST_CASE("a holder that was stopped gets errors, and writes nothing over the next one's bytes") {
  const TestIsland island(3);
  const FilePtr file = create(island.connect(), "/f", {.stripe_bytes = 4 * kKiB});
  const bool writes = GENERATE(true, false);
  const Peer holder(
      island.settings(brisk()), [&](const SessionPtr& session, const Line& line) -> Result<> {
        const FilePtr held = ADIOS_TRY(File::open(session, "/f", {.read = true, .write = true}));
        const FilePtr plain = ADIOS_TRY(File::open(session, "/f", {.write = true}));
        ADIOS_TRY(Locks(*plain).lock({}));
        ADIOS_TRY(Locks(*plain).unlock({}));
        ADIOS_TRY(Locks(*held).lock({}));
        Bytes old(24 * kKiB, std::byte{'o'});
        line.say("locked");
        std::string last = "done";
        while (last == "done")
          last = writes ? verdict(held->write(0, old)) : verdict(held->read(0, old));
        line.say(verdict(Locks(*held).try_lock({})));
        line.say(verdict(held->write(0, old)));
        line.say(verdict(held->close()));
        return plain->write(old.size(), bytes_of("!"));
      });
  REQUIRE(holder.hear() == "locked");
  holder.freeze();
  must(Locks(*file).lock({}));
  const std::string fresh(24 * kKiB, 'n');
  must(file->write(0, bytes_of(fresh)));
  holder.thaw();
  for (int call = 0; call < 3; ++call) CHECK(holder.hear() == verdict(Code::kIo));
  CHECK(holder.hear() == "end");
  CHECK((text_in(*file) == fresh + "!"));
}

TEST_CASE("from the moment that a lock is granted, owners refuse the holder whose lease ran out") {
  const TestIsland island(1);
  const SessionPtr session = island.connect();
  const FilePtr file = create(session, "/f");
  const FileId id = file->id();
  // Bare commands, so that nothing renews the lease or looks at it before a write.
  const SessionPtr silent = island.connect();
  const Hold hold{.handle = HandleId{1}, .write = true, .lease_ms = 900};
  const Opened opened = must(silent->ask(id, Attach{id, hold}));
  must(silent->ask(id, SetLock{{id, hold.handle, opened.tenure}}));
  const Fragmenter fragmenter = must(Fragmenter::make(file->layout()));
  Bytes memory(1);
  TransferPlan plan{{.file = id,
                     .epoch = opened.epoch,
                     .range = {0, 1},
                     .parts = {{{0, file->layout().slots[0].devices[0]}}}},
                    fragmenter,
                    {},
                    memory,
                    0,
                    silent->patience()};
  must(silent->transfer(plan, true));
  must(Locks(*file).lock({}));
  CHECK(silent->transfer(plan, true).is(Code::kStale));
}

TEST_CASE("in atomic mode no read sees parts of two writes, through a view or not") {
  const TestIsland island(3);
  put(island.connect(), "/f", Bytes(48 * kKiB), {.stripe_bytes = 4 * kKiB});
  const FileView halves = must(FileView::make({.skip = kKiB, .blocks = {{.count = kKiB}}}));
  run_peers(island, 4, [&](const SessionPtr& session, int number) -> Result<> {
    const FilePtr file = ADIOS_TRY(File::open(session, "/f", {.read = true, .write = true}));
    file->set_atomic(true);
    const bool whole = number % 2 == 0;
    for (int step = 0; step < 25; ++step) {
      Bytes memory((whole ? 48 : 24) * kKiB, static_cast<std::byte>(number * 50 + step));
      ADIOS_TRY(file->write(0, memory, whole ? FileView() : halves));
      memory.resize(24 * kKiB);
      ADIOS_TRY(file->read(0, memory, halves));
      if (memory != Bytes(memory.size(), memory[0])) return fail(Code::kCorrupt, "a torn read");
    }
    return {};
  });
}

TEST_CASE("a file opens by id, without a name only for a client that holds it") {
  const TestIsland island(1);
  const SessionPtr session = island.connect();
  const SessionPtr other = island.connect();
  const FileId id = put(session, "/f", bytes_of("abc"));
  const FilePtr file = must(File::open(session, id, {.read = true}));
  CHECK(file->attributes().size == 3);
  must(remove_file(*other, "/f"));
  CHECK(File::open(other, id, {.read = true}).is(Code::kNotFound));
  CHECK(text_in(*must(File::open(session, id, {.read = true}))) == "abc");
  CHECK(must(File::open(session, id, {.write = true, .truncate = true}))->attributes().size == 0);
  CHECK(File::open(session, id, {.write = true, .create = true}).is(Code::kInvalid));
  CHECK(File::open(session, kRootDirectory, {.read = true}).is(Code::kIsDirectory));
}

TEST_CASE("a write sets the modification time once, at a report or the close, or not at all") {
  const TestIsland island(1);
  const SessionPtr session = island.connect();
  const FilePtr file = create(session, "/f");
  const auto recorded = [&] { return must(record_of(*session, "/f")).attributes; };
  must(file->write(0, bytes_of("abc")));
  must(file->report());
  const Attributes reported = recorded();
  CHECK(reported.size == 3);
  CHECK(reported.mtime_ns != file->attributes().mtime_ns);
  must(file->report());
  must(file->sync());
  must(file->write(3, bytes_of("d")));
  file->forget_modified();
  must(file->close());
  CHECK(recorded().size == 4);
  CHECK(recorded().mtime_ns == reported.mtime_ns);
}

}  // namespace
}  // namespace adios::test
