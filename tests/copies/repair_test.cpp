#include "tests/coordination/peer.hpp"
#include "tests/copies/support.hpp"

namespace adios::test {
namespace {

namespace fs = std::filesystem;
using Catch::Contains;

uint64_t counted_by_servers(Session& session, uint64_t ServerCounters::* counter) {
  uint64_t sum = 0;
  for (const ServerReport& report : island_status(session))
    sum += must(report.status).counters.*counter;
  return sum;
}

TEST_CASE("with two copies, any server can die in the middle of writes and reads") {
  const TestIsland island(4);
  const SessionPtr session = island.connect();
  const Bytes fixed = random_bytes(2 * kMiB, 7);
  put(session, "/read", fixed, two_copies());
  const FilePtr read = open_to_read(island.connect(), "/read");
  Load reader([&](uint64_t) -> Result<> {
    Bytes seen(fixed.size());
    ADIOS_TRY(read->read(0, seen));
    return text_of(seen) == text_of(fixed) ? Result<>() : fail(Code::kCorrupt);
  });
  Churn churn(session, "/written", two_copies(), 2 * kMiB);

  // Each round also kills the partner of a server that has just been healed.
  for (const std::string victim : {"s1", "s2", "s3", "s4", "s1"}) {
    CAPTURE(victim);
    churn.let_run(5);
    island.kill(victim);
    churn.let_run(30);
    reader.let_run(2);
    CHECK_THAT(ok(island.adios({"status"})), Contains("1 degraded"));
    island.up();
    ok(island.adios({"heal", "--wait"}));
  }
  reader.stop();
  require_content(session, "/written", churn.finish());
  await_repair(*session, "/written");
  require_equal_copies(*session, "/written");
  // Nothing of what was under way at a kill looks like damage.
  ok(island.adios({"scrub"}));
}

TEST_CASE("a frozen server holds up the copies of its files only once") {
  const TestIsland island(3);
  const SessionPtr session = island.connect({{"timeout", "4s"}});
  Churn churn(session, "/f", two_copies(), kMiB);
  island.freeze("s2");
  churn.let_run(40);
  const Bytes content = churn.finish();
  const uint64_t before = must(session->counters()).transfer_requests;
  Bytes seen(content.size());
  must(open_to_read(session, "/f")->read(0, seen));
  CHECK((seen == content));
  CHECK(must(session->counters()).transfer_requests - before <= 2);
  island.thaw("s2");
  await_repair(*session, "/f");
  require_equal_copies(*session, "/f");
}

TEST_CASE("a wiped server gets back its files and names, and then stands in for another") {
  const TestIsland island(4, 1, {{"ADIOS_LAYOUT_COPIES", "2"}});
  const SessionPtr session = island.connect({{"layout.copies", "2"}});
  std::map<std::string, Bytes> files;
  for (uint64_t number = 0; number < 12; ++number) {
    const std::string folder = fmt::format("/d{}", number);
    must(make_directory(*session, folder));
    put(session, folder + "/f", files[folder + "/f"] = random_bytes(number * 70'001, number),
        {.stripe_bytes = 64 * kKiB});
  }
  const std::set<std::string> names = tree(*session);
  // A file leaves out a server that is slow to answer as it is made.
  const auto files_on_s2 = [&](Session& asked) {
    std::set<std::string> found;
    for (const auto& [path, content] : files) {
      const FileId id = must(stat(asked, path)).id;
      if (!fragment_files(island.dir() / "s2", id).empty()) found.insert(path);
    }
    return found;
  };
  const std::set<std::string> held = files_on_s2(*session);
  REQUIRE(held.size() >= 9);

  island.kill("s2");
  fs::remove_all(island.dir() / "s2");
  island.up();
  for (const auto& [path, content] : files) require_content(session, path, content);
  ok(island.adios({"heal", "--wait"}));
  const SessionPtr later = island.connect();
  CHECK(later->roster().find("s2")->devices.size() == 1);
  CHECK(files_on_s2(*later) == held);
  ok(island.adios({"fsck"}));

  for (const std::string victim : {"s1", "s3", "s4"}) {
    island.kill(victim);
    CHECK(tree(*session) == names);
    for (const auto& [path, content] : files) require_content(session, path, content);
    island.up();
  }
}

TEST_CASE("a flipped bit is an error with one copy, and is repaired with two") {
  const TestIsland island(3);
  const SessionPtr session = island.connect();
  const Bytes content = random_bytes(kMiB + 5, 3);
  const FileId one = put(session, "/one", content, {.width = 1});
  const FileId two = put(session, "/two", content, two_copies(1));
  const FragmentCopy sole = arrangement_of(*session, "/one").primary(0);
  const FragmentCopies pair = arrangement_of(*session, "/two").readable(0);
  ok(island.adios({"scrub"}));

  SECTION("scrub finds it") {
    flip_bit(file_of(*session, one, sole), kMiB + 4);
    // Each copy has what the other lacks.
    flip_bit(file_of(*session, two, pair[0]), 10);
    flip_bit(file_of(*session, two, pair[1]), 900'000);
    const Outcome found = island.adios({"scrub"});
    CHECK(found.status == 1);
    CHECK_THAT(found.out,
               Contains("damaged: adios:/one: server " + server_of(*session, sole.device)) &&
                   Contains("adios:/two"));
    await_repair(*session, "/two");
    require_equal_copies(*session, "/two");
    must(remove_file(*session, "/one"));
    ok(island.adios({"scrub"}));
    require_content(session, "/two", content);
  }
  SECTION("no reader gets it") {
    flip_bit(file_of(*session, one, sole), 300'000);
    const Outcome read = island.adios({"cat", "/one"});
    fails(read, 1,
          fmt::format("adios:/one: server {}, device 0", server_of(*session, sole.device)));
    CHECK(text_of(content).starts_with(read.out));
    require_read(*open_to_read(session, "/one"), 0, 4096, ByteSpan(content).first(4096));

    for (const FragmentCopy& copy : pair) {
      flip_bit(file_of(*session, two, copy), 300'000);
      // Clients differ in the copy that they prefer.
      REQUIRE(wait_until([&] {
        require_content(island.connect(), "/two", content);
        return same(read_file(file_of(*session, two, copy)), std::string(text_of(content)));
      }));
      await_repair(*session, "/two");
    }
  }
}

TEST_CASE("a copy that has missed a write is never read") {
  const TestIsland island(5);
  const SessionPtr session = island.connect();
  const Bytes old_bytes = random_bytes(100'000, 1);
  const Bytes new_bytes = random_bytes(100'000, 2);
  put(session, "/f", old_bytes, two_copies(1));
  std::vector<std::string> servers = servers_of(*session, "/f");
  if (GENERATE(false, true)) std::swap(servers[0], servers[1]);
  std::vector<FilePtr> readers;
  for (int count = 0; count < 3; ++count) {
    require_content(*readers.emplace_back(open_to_read(island.connect(brisk()), "/f")), old_bytes);
  }

  island.kill(servers[0]);
  must(open_to_change(session, "/f")->write(0, new_bytes));
  island.kill(servers[1]);
  const fs::path away = island.dir() / servers[1] / "dev0";
  fs::rename(away, island.scratch() / "away");
  island.up();
  Bytes seen(new_bytes.size());
  for (const FilePtr& reader : readers) CHECK_FALSE(reader->read(0, seen));
  CHECK(island.adios({"cat", "/f"}).status == 1);

  island.stop(servers[1]);
  fs::remove_all(away);
  fs::rename(island.scratch() / "away", away);
  island.up();
  require_content(session, "/f", new_bytes);
  await_repair(*session, "/f");
  require_equal_copies(*session, "/f");
}

TEST_CASE("two overlapping writers, one of them killed, leave identical copies") {
  const TestIsland island(3);
  const auto scribble = [](uint64_t seed) {
    return [seed](const SessionPtr& session, const Line& line) -> Result<> {
      const FilePtr file = ADIOS_TRY(
          File::open(session, "/f", {.write = true, .create = true, .distribution = two_copies()}));
      const Bytes bytes = random_bytes(2 * kMiB, seed);
      for (uint64_t round = 0; line.hear(std::chrono::milliseconds(0)).empty(); ++round) {
        ADIOS_TRY(file->write(round % 7 * seed * 1001, ByteSpan(bytes).subspan(round % 1000)));
        if (round == 10) line.say("writing");
      }
      return file->close();
    };
  };
  Peer killed(island.settings(brisk()), scribble(1));
  const Peer other(island.settings(), scribble(2));
  REQUIRE(killed.hear() == "writing");
  REQUIRE(other.hear() == "writing");
  killed.kill();
  other.say("stop");
  REQUIRE(other.hear() == "end");

  const SessionPtr session = island.connect();
  REQUIRE(wait_until([&] { return must(record_of(*session, "/f")).attributes.settled; }));
  require_equal_copies(*session, "/f");
  CHECK(counted_by_servers(*session, &ServerCounters::mended_bytes) == 0);
}

TEST_CASE("repair starts by itself, sends only what changed, and keeps holes") {
  const TestIsland island(3);
  const SessionPtr session = island.connect();
  Bytes content = random_bytes(8 * kMiB, 5);
  const FileId id = put(session, "/f", content, two_copies(1));
  const std::string victim = servers_of(*session, "/f")[0];
  island.kill(victim);

  const FilePtr file = open_to_change(session, "/f");
  must(file->write(5 * kMiB, bytes_of("changed")));
  must(Holes(*file).punch(kMiB, 2 * kMiB));
  must(file->set_size(7 * kMiB));
  must(file->write(64 * kMiB, bytes_of("far")));
  must(file->close());
  island.up();
  await_repair(*session, "/f");
  require_equal_copies(*session, "/f");
  CHECK(counted_by_servers(*session, &ServerCounters::mended_bytes) <= 256 * kKiB);
  CHECK(allocated_bytes(island, id) < 12 * kMiB);
}

TEST_CASE("reads spread over the copies, which lie evenly on different servers") {
  const TestIsland island(4, 2);
  const SessionPtr session = island.connect();
  put(session, "/wide", {}, {.copies = 3});
  std::map<std::string, int> load;
  for (const Slot& slot : arrangement_of(*session, "/wide").layout.slots) {
    std::set<std::string> servers;
    for (const DeviceId device : slot.devices)
      ++load[*servers.insert(server_of(*session, device)).first];
    CHECK(servers.size() == 3);
  }
  CHECK(load == std::map<std::string, int>{{"s1", 6}, {"s2", 6}, {"s3", 6}, {"s4", 6}});

  put(session, "/narrow", Bytes(16 * kMiB, std::byte{1}), two_copies(1));
  const auto sent = [&](const std::string& name) {
    const auto reports = island_status(*session);
    const auto report =
        std::ranges::find(reports, name, [](const ServerReport& one) { return one.server.name; });
    return must(report->status).counters.traffic.payload_bytes_sent;
  };
  const std::vector<std::string> servers = servers_of(*session, "/narrow");
  const std::array before{sent(servers[0]), sent(servers[1])};
  const FilePtr file = open_to_read(session, "/narrow");
  Bytes memory(kMiB);
  for (uint64_t offset = 0; offset < 16 * kMiB; offset += kMiB) must(file->read(offset, memory));
  CHECK(sent(servers[0]) - before[0] == 8 * kMiB);
  CHECK(sent(servers[1]) - before[1] == 8 * kMiB);
}

}  // namespace
}  // namespace adios::test
