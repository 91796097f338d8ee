#include <nlohmann/json.hpp>

#include "tests/copies/support.hpp"

namespace adios::test {
namespace {

using Catch::Contains;

size_t copies_of(Session& session, const Path& path) {
  return arrangement_of(session, path).copies();
}

/// By server.
std::map<std::string, uint64_t> stored_bytes(Session& session,
                                             const std::vector<std::string>& paths) {
  std::map<std::string, uint64_t> bytes;
  for (const std::string& path : paths) {
    for (const FragmentReport& fragment : must(fragments_of(session, path)))
      bytes[fragment.server] += must(fragment.bytes);
  }
  return bytes;
}

TEST_CASE("copies are asked for by file, by directory and by island") {
  const TestIsland island(3);
  const SessionPtr session = island.connect();
  must(make_directory(*session, "/safe"));
  ok(island.adios({"layout", "set", "/safe", "--stripe", "8k"}));
  ok(island.adios({"layout", "set", "/safe", "--copies", "2"}));
  must(make_directory(*session, "/safe/below"));
  ok(island.adios({"cp", "-", "adios:/safe/below/plain"}, "a"));
  ok(island.adios({"cp", "--layout", layout_file("three-servers"), "-", "adios:/safe/described"},
                  "b"));
  ok(island.adios({"cp", "--copies", "3", "-", "adios:/safe/three"}, "c"));
  put(session, "/one", {});
  put(island.connect({{"layout.copies", "3"}}), "/island", {});
  CHECK(copies_of(*session, "/safe/below/plain") == 2);
  CHECK(copies_of(*session, "/safe/described") == 2);
  CHECK(copies_of(*session, "/safe/three") == 3);
  CHECK(arrangement_of(*session, "/safe/three").layout.stripe_bytes == 8 * kKiB);
  CHECK(copies_of(*session, "/one") == 1);
  CHECK(copies_of(*session, "/island") == 3);

  fails(island.adios({"cp", "--copies", "4", "-", "adios:/four"}, "d"), 1,
        "4 copies need 4 servers");
  fails(island.adios({"layout", "set", "/one", "--copies", "4"}), 1, "4 copies need 4 servers");
  fails(island.adios({"server", "drain", "s1"}), 1, "3 copies");
  ok(island.adios({"layout", "set", "-r", "/safe", "--copies", "1"}));
  CHECK(copies_of(*session, "/safe/below/plain") == 1);
  CHECK(ok(island.adios({"cat", "/safe/below/plain", "/safe/described", "/safe/three"})) == "abc");

  const ActingAs stranger({12345, 12345});
  CHECK(
      start_move(*session, must(stat(*session, "/one")).id, two_copies()).is(Code::kNotPermitted));
}

TEST_CASE("layout set moves a file while it is read and written") {
  const TestIsland island(4);
  const SessionPtr session = island.connect();
  Churn churn(session, "/f", {.width = 1}, 3 * kMiB);
  const std::vector<Arguments> steps{
      {"--copies", "2"}, {"--stripe", "5000", "--width", "3"},
      {"--seed", "7"},   {"--layout", layout_file("weighted"), "--copies", "3"},
      {"--copies", "1"}, {"--stripe", "256k"}};
  for (Arguments step : steps) {
    CAPTURE(step);
    step.insert(step.begin(), {"layout", "set", "adios:/f"});
    ok(island.adios(step));
    churn.let_run(20);
  }
  const Bytes content = churn.finish();
  require_content(session, "/f", content);
  const Layout layout = arrangement_of(*session, "/f").layout;
  CHECK(layout.stripe_bytes == 256 * kKiB);
  CHECK(layout.slots.size() == 4);
  REQUIRE(wait_until([&] { return arrangement_of(*session, "/f").retired.empty(); }));
  CHECK(allocated_bytes(island, must(stat(*session, "/f")).id) < content.size() + 256 * kKiB);
}

TEST_CASE("a move keeps holes and the size, and goes on by itself after all servers were killed") {
  const TestIsland island(3, 1, {{"ADIOS_REPAIR_RATE", "2MiB"}});
  const SessionPtr session = island.connect();
  const Bytes data = random_bytes(6 * kMiB, 9);
  const FilePtr file = create(session, "/f", {.width = 1});
  must(file->write(kGiB, data));
  must(file->write(2 * kGiB, Bytes(8192, std::byte{1})));
  must(Holes(*file).punch(2 * kGiB, 8192));
  must(file->close());

  must(start_move(*session, file->id(), {.stripe_bytes = 100'000, .width = 3}));
  REQUIRE(wait_until([&] { return allocated_bytes(island, file->id()) > 7 * kMiB; }));
  for (const std::string victim : {"s1", "s2", "s3"}) island.kill(victim);
  island.up();
  await_repair(*session, "/f");

  const FilePtr moved = open_to_read(session, "/f");
  CHECK(moved->layout().slots.size() == 3);
  CHECK(must(moved->size()) == 2 * kGiB + 8192);
  require_read(*moved, kGiB, data.size(), data);
  require_read(*moved, 2 * kGiB - 100, 10'000, Bytes(8292));
  REQUIRE(wait_until([&] { return allocated_bytes(island, file->id()) < 7 * kMiB; }));
}

TEST_CASE(
    "under a verifying workload the island grows from one server to five, and is drained to "
    "three") {
  const TestIsland island(1);
  const SessionPtr session = island.connect();
  std::vector<std::string> paths;
  constexpr uint64_t kFiles = 60;
  constexpr uint64_t kFileBytes = 128 * kKiB;
  for (uint64_t number = 0; number < kFiles; ++number) {
    put(session, paths.emplace_back(fmt::format("/{}", number)), random_bytes(kFileBytes, number));
  }
  const FilePtr sparse = create(
      session, "/sparse",
      {.descriptor = must(parse_descriptor(ok(island.adios({"layout", "get", "/0"})), "0"))});
  must(sparse->write(kGiB, bytes_of("far")));
  must(sparse->close());
  const auto check_files = [&] {
    for (uint64_t number = 0; number < kFiles; ++number)
      require_content(session, paths[number], random_bytes(kFileBytes, number));
    require_read(*open_to_read(session, "/sparse"), kGiB, 10, bytes_of("far"));
    CHECK(allocated_bytes(island, sparse->id()) < 256 * kKiB);
  };
  Churn churn(island.connect(), "/churn", {}, kFileBytes);

  uint64_t servers = 1;
  for (const auto& added : {std::array{"s2", "s3"}, std::array{"s4", "s5"}}) {
    for (const char* name : added) ok(island.adios({"server", "add", name}));
    servers += added.size();
    const auto moved = nlohmann::json::parse(ok(island.adios({"rebalance", "--json"})));
    const double share = static_cast<double>(kFiles * kFileBytes) / static_cast<double>(servers);
    CHECK(moved["bytes"].get<double>() == Approx(2 * share).epsilon(0.15));
    const auto held = stored_bytes(*session, paths);
    CHECK(held.size() == servers);
    for (const auto& [server, bytes] : held)
      CHECK(static_cast<double>(bytes) == Approx(share).epsilon(0.2));
    churn.let_run(20);
    check_files();
  }
  ok(island.adios({"layout", "set", "/churn", "--copies", "2", "--stripe", "16k"}));

  must(make_directory(*session, "/described"));
  ok(island.adios({"layout", "set", "/described", "--layout", layout_file("three-servers")}));

  for (const std::string name : {"s1", "s4"}) {
    ok(island.adios({"server", "drain", name}));
    for (const std::string& path :
         {paths[0], paths[1], paths[2], std::string("/churn"), std::string("/sparse")}) {
      CHECK(fragment_files(island.dir() / name, must(stat(*session, path)).id).empty());
    }
    ok(island.adios({"server", "remove", name}));
    churn.let_run(20);
  }
  put(session, "/described/new", random_bytes(kFileBytes, 0));
  require_content(session, "/churn", churn.finish());
  check_files();
  CHECK(stored_bytes(*session, paths).size() == 3);
  ok(island.adios({"fsck"}));
  ok(island.adios({"scrub"}));
}

TEST_CASE("a forced removal first saves all that it can") {
  const TestIsland island(3);
  const SessionPtr session = island.connect();
  const Bytes content = random_bytes(kMiB, 4);
  put(session, "/three", content, {.copies = 3});
  put(session, "/one", content, {.stripe_bytes = 64 * kKiB});
  fails(island.adios({"server", "remove", "s1"}), 1, "3 copies");
  CHECK_THAT(island.adios({"server", "remove", "--force", "s1"}).err, Contains("s1 is removed"));
  require_content(session, "/one", content);
  require_content(session, "/three", content);
}

TEST_CASE("a dead server is not removed while its partner's copy is lost") {
  const TestIsland island(4);
  const SessionPtr session = island.connect();
  const FileId id = put(session, "/f", random_bytes(kMiB, 4), two_copies(1));
  const FragmentCopies pair = arrangement_of(*session, "/f").readable(0);
  const std::string dead = server_of(*session, pair[0].device);
  island.kill(dead);
  std::filesystem::remove(file_of(*session, id, pair[1]));
  fails(island.adios({"server", "remove", dead}), 1, "adios:/f");
}

TEST_CASE("removing a dead server restores its copies, and gives up sole ones only by force") {
  const TestIsland island(4);
  const SessionPtr session = island.connect();
  const Bytes content = random_bytes(kMiB, 4);
  put(session, "/safe", content, two_copies());
  put(session, "/sole", content, {.stripe_bytes = 64 * kKiB});
  island.kill("s3");

  fails(island.adios({"server", "remove", "s3"}), 1, "adios:/sole: only server s3");
  const Outcome forced = island.adios({"server", "remove", "--force", "s3"});
  CHECK_THAT(forced.err, Contains("adios:/sole") && Contains("s3 is removed"));
  fails(island.adios({"cat", "/sole"}), 1, "adios:/sole");
  fails(island.adios({"heal", "--wait"}), 1, "adios:/sole");
  must(remove_file(*session, "/sole"));
  ok(island.adios({"heal", "--wait"}));

  island.kill("s1");
  require_content(session, "/safe", content);
}

}  // namespace
}  // namespace adios::test
