// The state machine of a partition, fed by hand.

#include <set>

#include "directory/coordination.hpp"
#include "directory/memory_store.hpp"
#include "directory/placement.hpp"
#include "tests/support/check.hpp"

namespace adios {
namespace {

using test::must;

std::vector<ServerInfo> servers(uint32_t count, uint64_t devices = 1) {
  std::vector<ServerInfo> made;
  for (uint32_t number = 1; number <= count; ++number) {
    made.push_back({.id = ServerId{number}, .name = fmt::format("s{}", number)});
    for (uint64_t index = 0; index < devices; ++index) {
      made.back().devices.push_back({DeviceId{uint64_t{number} * 100 + index}});
    }
  }
  return made;
}

/// All partitions of an island in one store.
struct Partitions {
  explicit Partitions(uint16_t count)
      : roster(must(
            Roster::make({.servers = servers(1), .homes = choose_homes(servers(1), count, 1)}))) {
    for (uint16_t number = 0; number < count; ++number) must(own(PartitionId{number}, TakeOver{}));
  }

  template <class C>
  Result<typename C::Reply> give(PartitionId partition, const C& command, RequestId request) {
    const Order order{request, 0, who, C::kOpcode, encode(command)};
    std::optional<Outcome> outcome;
    if (must(classify(order, partition)) == OrderKind::kQuery) {
      outcome = must(query(store, *roster, partition, order));
    } else {
      effects = must(apply(store, *roster, partition, {order, 1000}));
      outcome = effects.outcome;
    }
    if (!outcome) return fail(Code::kCancelled, "an intent is open");
    if (const auto* error = std::get_if<Error>(&*outcome)) return *error;
    return decode<typename C::Reply>(std::get<Bytes>(*outcome));
  }
  template <class C>
  Result<typename C::Reply> own(PartitionId partition, const C& command) {
    return give(partition, command, {});
  }
  template <class C>
  Result<typename C::Reply> ask(FileId subject, const C& command) {
    return give(roster->partition_of(subject), command, {kClient, ++sequence});
  }

  static Open creating(const std::string& name, uint64_t handle = 1) {
    const Layout layout{.stripe_bytes = 10, .slots = {{{DeviceId{100}}}, {{DeviceId{100}}}}};
    return {kRootDirectory, name, {HandleId{handle}, true, true}, Placement{layout}, true, 0600};
  }
  FileId create(const std::string& name) {
    return must(ask(kRootDirectory, creating(name))).entry.id;
  }
  Record record(FileId id) { return must(ask(id, GetRecord{id})); }

  static constexpr ClientId kClient{7};
  MemoryStore store;
  RosterPtr roster;
  Credentials who;
  uint64_t sequence = 0;
  Effects effects;
};

TEST_CASE("a repeated request gets its first answer, and a new one is judged anew") {
  Partitions island(1);
  const RequestId request{ClientId{9}, 1};
  const Opened first = must(island.give({}, Partitions::creating("f"), request));
  const Opened again = must(island.give({}, Partitions::creating("f"), request));
  CHECK(again.entry.id == first.entry.id);
  CHECK(island.record(first.entry.id).contents.writers.size() == 1);
  CHECK(island.give({}, Partitions::creating("f"), {ClientId{9}, 2}).is(Code::kExists));
}

TEST_CASE("the last writer's close settles the size as the largest end, not the sum") {
  Partitions island(1);
  const FileId id = island.create("f");
  must(island.ask(id, Attach{id, {HandleId{2}, false, true}}));
  must(island.ask(id, Close{id, HandleId{1}, {{}, {25, 0}}}));
  CHECK_FALSE(island.record(id).attributes.settled);
  must(island.ask(id, Close{id, HandleId{2}, {{}, {5, 17}}}));
  CHECK(island.record(id).attributes.settled);
  CHECK(island.record(id).attributes.size == 25);
}

TEST_CASE("a writer whose lease ran out leaves the size open until the owners have reported") {
  Partitions island(1);
  const FileId id = island.create("f");
  const uint64_t before = island.record(id).contents.version;
  must(island.own({}, Expire{Partitions::kClient}));
  CHECK(island.effects.new_chore);
  CHECK(island.record(id).contents.writers.empty());
  must(island.own({}, Surveyed{id, before, {}, {3, 0}}));
  CHECK_FALSE(island.record(id).attributes.settled);
  must(island.own({}, Surveyed{id, island.record(id).contents.version, {}, {3, 14}}));
  CHECK(island.record(id).attributes.settled);
  CHECK(island.record(id).attributes.size == 14);
}

TEST_CASE("an append that comes late does not share its bytes with a later one") {
  Partitions island(1);
  const FileId id = island.create("f");
  CHECK(must(island.ask(id, Reserve{id, HandleId{1}, {}, 100})) == 0U);
  must(island.own({}, Expire{Partitions::kClient}));
  must(island.own({}, Surveyed{id, island.record(id).contents.version, {}, {0, 0}}));
  must(island.ask(id, Attach{id, {HandleId{2}, false, true}}));
  CHECK(must(island.ask(id, Reserve{id, HandleId{2}, {}, 100})) == 100U);
}

TEST_CASE("an open whose answer was lost can be closed by its handle alone") {
  Partitions island(1);
  const FileId lost = island.create("f");
  const FileId kept = must(island.ask(kRootDirectory, Partitions::creating("g", 2))).entry.id;
  must(island.ask(kRootDirectory, Close{.handle = HandleId{1}}));
  CHECK(island.record(lost).attributes.settled);
  CHECK_FALSE(island.record(kept).attributes.settled);
}

TEST_CASE("the record keeps the smallest cut until every owner has applied it") {
  Partitions island(1);
  const FileId id = island.create("f");
  for (const uint64_t size : {50, 5, 90}) must(island.ask(id, Truncate{id, HandleId{1}, size}));
  const Contents contents = island.record(id).contents;
  REQUIRE(contents.cuts.size() == 2);
  CHECK(contents.cuts[0].size == 5);
  must(island.own({}, Surveyed{id, contents.version, contents.generation, {0, 0}}));
  CHECK(island.record(id).contents.cuts.empty());
  CHECK(island.record(id).attributes.size == 90);
}

TEST_CASE("ids that a power cut has taken back are not given out again") {
  Partitions island(1);
  must(island.store.commit());
  std::set<FileId> lost;
  for (int number = 0; number < 100; ++number) lost.insert(island.create(std::to_string(number)));
  island.store.crash();
  must(island.own({}, TakeOver{}));
  CHECK(island.create("0") > *lost.rbegin());
}

TEST_CASE("the mode of a file and the sticky root hold other users off") {
  Partitions island(1);
  island.who = {1000, 1000};
  const FileId id = island.create("f");
  island.who = {1001, 1000};
  CHECK(island.ask(id, Attach{id, {HandleId{2}, true}}).is(Code::kAccess));
  CHECK(island.ask(kRootDirectory, Remove{kRootDirectory, "f"}).is(Code::kNotPermitted));
  island.who = {1000, 1000};
  must(island.ask(kRootDirectory, Remove{kRootDirectory, "f"}));
}

TEST_CASE("late copies of an intent's messages change nothing") {
  Partitions island(4);
  const FileId id = island.create("f");
  const PartitionId home = birth_partition(id);
  const IntentId intent{PartitionId{static_cast<uint16_t>((raw(home) + 1) % 4)}, 5000};
  const Prepare prepare{intent, intent.tick, {}, {Relink{id, 1}}};
  CHECK_FALSE(must(island.own(home, prepare)));
  CHECK(island.ask(id, GetRecord{id}).is(Code::kAgain));
  for (int copy = 0; copy < 2; ++copy) {
    must(island.own(home, Finish{intent, true}));
    CHECK(must(island.own(home, prepare)));
    CHECK(island.record(id).attributes.links == 2);
  }
}

TEST_CASE("a damaged row is an error, not an absent name") {
  Partitions island(1);
  island.create("f");
  island.store.put(std::string(2, '\0') + keys::entry(kRootDirectory, "f").bytes, bytes_of("x"));
  const Order order{.opcode = Lookup::kOpcode, .body = encode(Lookup{kRootDirectory, "f"})};
  CHECK(query(island.store, *island.roster, {}, order).is(Code::kCorrupt));
}

TEST_CASE("partitions and their leadership are spread evenly, on different servers") {
  const uint32_t count = GENERATE(1U, 2U, 3U, 4U, 7U, 64U);
  std::map<ServerId, double> leads;
  std::map<ServerId, double> holds;
  const size_t copies = std::min(count, 3U);
  for (const std::vector<ServerId>& homes : choose_homes(servers(count), 256, 3)) {
    REQUIRE(std::set(homes.begin(), homes.end()).size() == copies);
    ++leads[homes[0]];
    for (const ServerId home : homes) ++holds[home];
  }
  for (const ServerInfo& server : servers(count)) {
    CHECK(leads[server.id] <= 256.0 / count + 1);
    CHECK(holds[server.id] <= 1.05 * 256 * static_cast<double>(copies) / count + 1);
  }
}

TEST_CASE("the homes of a partition are on different machines") {
  std::vector<ServerInfo> island = servers(6);
  for (ServerInfo& server : island) server.machine = std::to_string(raw(server.id) % 3);
  for (const std::vector<ServerId>& homes : choose_homes(island, 256, 3)) {
    CHECK(std::set{raw(homes[0]) % 3, raw(homes[1]) % 3, raw(homes[2]) % 3}.size() == 3);
  }
}

TEST_CASE("the copies of a file over all devices load every server alike") {
  const auto [count, devices, copies] =
      GENERATE(table<uint32_t, uint32_t, uint32_t>({{4, 1, 2}, {4, 2, 3}, {5, 3, 3}, {16, 1, 3}}));
  const auto roster = must(Roster::make(
      {.servers = servers(count, devices), .homes = choose_homes(servers(count), 1, 1)}));
  const Usable any = [](ServerId, DeviceId) { return true; };
  for (uint64_t seed = 0; seed < 50; ++seed) {
    Layout layout;
    for (const DeviceId first : choose_devices(roster->map(), seed, SIZE_MAX, any)) {
      layout.slots.push_back({{first}});
    }
    std::vector<uint32_t> added(count);
    for (const DeviceId device : must(add_copies(*roster, layout, copies, seed, any))) {
      ++added.at(raw(device) / 100 - 1);
    }
    REQUIRE(added == std::vector(count, devices * (copies - 1)));
  }
}

TEST_CASE("a stripe goes to different servers first, and leaves unusable devices out") {
  const IslandMap map{.servers = servers(4, 3)};
  std::set<DeviceId> first;
  for (uint64_t seed = 0; seed < 200; ++seed) {
    const auto devices =
        choose_devices(map, seed, 16, [](ServerId server, DeviceId) { return raw(server) != 2; });
    REQUIRE(devices.size() == 9);
    CHECK(std::set{raw(devices[0]) / 100, raw(devices[1]) / 100, raw(devices[2]) / 100} ==
          std::set<uint64_t>{1, 3, 4});
    first.insert(devices[0]);
  }
  CHECK(first.size() == 9);
}

TEST_CASE("the id and the place of a directory never change") {
  CHECK(raw(make_directory_id(PartitionId{0x0a0b}, 3)) == 0x0a0b000000000007);
  // XXH64 of the bytes 01 00 00 00 00 00 00 00 is 9f29cb17a2a49995.
  CHECK(raw(Partitions(256).roster->partition_of(kRootDirectory)) == 0x95);
}

TEST_CASE("locks, pointers and groups leave no row behind, after a close or a death") {
  Partitions island(1);
  const FileId id = island.create("f");
  const HandleId handle{2};
  const Opened opened = must(island.ask(id, Attach{id, {.handle = handle, .group = "t"}}));
  const Tenant tenant{id, handle, opened.tenure};
  must(island.ask(id, SetLock{tenant, {.owner = 1}}));
  CHECK_FALSE(must(island.ask(id, SetLock{tenant, {.owner = 2}, Ticket{9}})).granted);
  must(island.ask(id, SeekPointer{tenant, 5}));
  const FileId group = must(island.ask(id, JoinGroup{"g", 0, HandleId{3}}));
  must(island.ask(id, Contribute{{group, HandleId{3}}, 0}));
  must(island.ask(id, JoinGroup{"g", 0, HandleId{4}}));
  must(island.ask(id, Contribute{{group, HandleId{3}}, 1}));
  must(island.ask(id, JoinGroup{"g", 2, HandleId{5}}));
  const auto present = [&] {
    Tables tables(island.store, {});
    const ClientId client = Partitions::kClient;
    return std::vector{tables.has(keys::lock_table(id)),
                       tables.has(keys::pointer(id, "t")),
                       tables.has(keys::group_id("g")),
                       tables.has(keys::group(group)),
                       tables.has(keys::open_round(group)),
                       tables.has(keys::full_round(group)),
                       tables.has(keys::contribution(group, {client, HandleId{3}})),
                       tables.has(keys::hold(client, group))};
  };
  CHECK(present() == std::vector(8, true));
  if (GENERATE(true, false)) {
    must(island.own({}, Expire{Partitions::kClient}));
  } else {
    for (uint64_t one = 1; one <= 5; ++one) must(island.ask(id, Close{.handle = HandleId{one}}));
  }
  CHECK(present() == std::vector(8, false));
}

TEST_CASE("a file takes no lock beyond the limit, and can still be unlocked") {
  Partitions island(1);
  const FileId id = island.create("f");
  const Tenant tenant{id, HandleId{1}, must(island.ask(id, Attach{id, {HandleId{1}}})).tenure};
  LockTable full;
  for (uint64_t at = 0; at < kMaxLocks; ++at) {
    full.held.push_back(
        {{Partitions::kClient, HandleId{1}}, {LockMode::kShared, 4 * at, 4 * at + 3}});
  }
  Tables tables(island.store, {});
  tables.put(keys::lock_table(id), full);
  must(tables.flush());
  CHECK(island.ask(id, SetLock{tenant, {LockMode::kExclusive, 3, 4}}).is(Code::kLimit));
  CHECK(island.ask(id, SetLock{tenant, {LockMode::kUnlocked, 1, 2}}).is(Code::kLimit));
  CHECK_FALSE(must(island.ask(id, SetLock{tenant, {LockMode::kUnlocked}})).holds_any);
}

}  // namespace
}  // namespace adios
