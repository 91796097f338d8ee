// Real servers that die, freeze and lose their folders.

#include <fstream>

#include "libclient/fsck.hpp"
#include "tests/failover/support.hpp"

namespace adios::test {
namespace {

namespace fs = std::filesystem;

/// Changes names under its own directory, and knows what must be there.
struct Changer {
  Changer(SessionPtr client, std::string folder)
      : session(std::move(client)), top(std::move(folder)) {
    must(make_directory(*session, top));
  }

  Result<> round(uint64_t number) {
    const std::string name = std::to_string(number);
    const std::string folder = top + "/d" + name;
    ADIOS_TRY(make_directory(*session, folder));
    ADIOS_TRY(touch(session, folder + "/f"));
    ADIOS_TRY(rename(*session, folder + "/f", top + "/f" + name));
    ADIOS_TRY(stat(*session, top + "/f" + name));
    ADIOS_TRY(number % 2 == 0 ? remove_file(*session, top + "/f" + name)
                              : remove_directory(*session, folder));
    names.insert((number % 2 == 0 ? "d" : "f") + name);
    return check();
  }
  Result<> check() const {
    if (ADIOS_TRY(names_in(*session, top)) == names) return {};
    return fail(Code::kCorrupt, "the listing of {} is not what was acknowledged", top);
  }

  SessionPtr session;
  std::string top;
  std::set<std::string> names;
};

TEST_CASE("names go on, and new files work, while each server in turn is killed under load") {
  const TestIsland island(4);
  Changer direct(island.connect({{"routing", "direct"}}), "/direct");
  Changer relayed(island.connect({{"routing", "buddy"}}), "/relayed");
  Load first([&](uint64_t number) { return direct.round(number); });
  Load second([&](uint64_t number) { return relayed.round(number); });
  const Bytes content = random_bytes(40'000, 1);
  for (const std::string victim : {"s1", "s2", "s3", "s4"}) {
    CAPTURE(victim);
    first.let_run(5);
    island.kill(victim);
    first.let_run(15);
    second.let_run(15);
    put(relayed.session, "/without-" + victim, content, {.stripe_bytes = 4096});
    require_content(island.connect(), "/without-" + victim, content);
    CHECK(must(fragments_of(*direct.session, "/without-" + victim)).size() == 3);
    island.up();
  }
  first.stop();
  second.stop();

  for (const std::string server : {"s1", "s2", "s3", "s4"}) island.kill(server);
  island.up();
  must(direct.check());
  must(relayed.check());
  require_content(direct.session, "/without-s1", content);
  CHECK(island.adios({"fsck"}).status == 0);
}

TEST_CASE("a client whose buddy freezes takes another, and keeps its open file") {
  const TestIsland island(4);
  Changer changer(island.connect({{"routing", "buddy"}}), "/work");
  Session& session = *changer.session;
  const ServerId buddy = session.buddy();
  const std::string victim = session.roster().find(buddy)->name;
  const std::string other = victim == "s1" ? "s2" : "s1";
  const FilePtr file =
      create(changer.session, "/open", {.descriptor = Descriptor{.devices = {{other, "0"}}}});
  must(file->write(0, bytes_of("before ")));

  island.freeze(victim);
  for (uint64_t number = 0; number < 30; ++number) must(changer.round(number));
  must(file->write(7, bytes_of("after")));
  require_content(*file, bytes_of("before after"));
  put(changer.session, "/new", bytes_of("x"));
  for (const FragmentReport& fragment : must(fragments_of(session, "/new")))
    CHECK(fragment.server != victim);
  CHECK(wait_until([&] { return stat(session, "/open") && session.buddy() != buddy; }));

  island.thaw(victim);
  must(changer.round(30));
  must(file->close());
}

TEST_CASE("with two of three servers down a change is refused, and does not happen later") {
  const TestIsland island(3);
  const SessionPtr session = island.connect();
  const SessionPtr hasty = island.connect({{"timeout", "3s"}});
  must(touch(session, "/kept"));
  const std::string survivor = GENERATE("s1", "s2", "s3");
  for (const std::string server : {"s1", "s2", "s3"}) {
    if (server != survivor) island.kill(server);
  }
  // The first refusal may come as "outcome unknown", before the survivor has noticed.
  static_cast<void>(touch(hasty, "/probe"));
  const Error error = refusal(make_directory(*hasty, "/refused"));
  CHECK_THAT(error.message, Catch::Contains("no majority"));
  CHECK_FALSE(error.uncertain);
  island.up();
  must(stat(*session, "/kept"));
  CHECK(stat(*session, "/refused").is(Code::kNotFound));
}

TEST_CASE("a server whose store is lost rebuilds it, and then stands in for another") {
  const TestIsland island(3);
  Changer changer(island.connect(), "/work");
  for (uint64_t number = 0; number < 20; ++number) must(changer.round(number));
  // Enough to cut the start off the log, so that it takes a snapshot of several pieces.
  in_parallel(8, [&](int thread) -> Result<> {
    for (int number = 0; number < 150; ++number)
      ADIOS_TRY(touch(changer.session, fmt::format("/{}-{}", thread, number)));
    return {};
  });
  const std::set<std::string> before = tree(*changer.session);

  // Each store in turn, so that at the end no home is left that was there at the start.
  for (const std::string victim : {"s1", "s2", "s3"}) {
    island.kill(victim);
    fs::remove_all(island.dir() / victim / "store");
    island.up();
    await_silence(*changer.session);
  }
  island.kill("s1");
  CHECK(tree(*changer.session) == before);
  must(changer.round(20));
}

TEST_CASE("a server that lost its store does not vote, so no name is forgotten") {
  const TestIsland island(3);
  const SessionPtr session = island.connect();
  must(touch(session, "/old"));
  island.kill("s3");
  must(touch(session, "/new"));
  island.kill("s1");
  island.kill("s2");
  fs::remove_all(island.dir() / "s2" / "store");
  island.up();
  CHECK(must(names_in(*session, "/")) == std::set<std::string>{"new", "old"});
}

TEST_CASE("a file deleted and made again while a server is down never shows its old bytes") {
  const TestIsland island(4);
  const SessionPtr session = island.connect();
  const FileId old = put(session, "/f", random_bytes(64 * kKiB, 1), layout("three-servers"));
  island.kill("s2");
  must(remove_file(*session, "/f"));
  const FilePtr again = create(session, "/f", layout("three-servers"));
  must(again->write(12 * kKiB, bytes_of("x")));  // On s1, past a stripe of s2.
  island.up();
  Bytes expected(12 * kKiB + 1);
  expected.back() = std::byte{'x'};
  require_content(*again, expected);
  CHECK(wait_until([&] { return fragment_files(island.dir() / "s2" / "dev0", old).empty(); }));
}

TEST_CASE("a create and its close each cost one round among the homes, and an idle island none") {
  const TestIsland island(4);
  const SessionPtr session = island.connect();
  const auto messages = [&] {
    uint64_t sum = 0;
    for (const ServerReport& report : island_status(*session))
      sum += must(report.status).counters.agreement_messages;
    return sum;
  };
  must(touch(session, "/first"));
  await_silence(*session);
  const uint64_t before = messages();
  constexpr uint64_t kFiles = 100;
  for (uint64_t number = 0; number < kFiles; ++number)
    must(touch(session, "/" + std::to_string(number)));
  await_silence(*session);
  // Two entries to two followers, and a few notices of what was committed.
  CHECK(messages() - before <= kFiles * 4 + kFiles / 4);
  CHECK(messages() - before >= kFiles * 2);
}

TEST_CASE("fsck finds orphans and missing pieces, and its repair destroys nothing") {
  const TestIsland island(3);
  const SessionPtr session = island.connect();
  const Bytes content = random_bytes(12 * kKiB, 2);
  must(make_directory(*session, "/dir"));
  put(session, "/whole", content, layout("three-servers"));
  const FileId damaged = put(session, "/dir/damaged", content, layout("three-servers"));
  const FileId deleted = put(session, "/deleted", content, layout("three-servers"));
  REQUIRE(island.adios({"fsck"}).status == 0);

  // The device is away while one of its files is deleted.
  const fs::path device = island.dir() / "s2" / "dev0";
  island.stop("s2");
  fs::remove(fragment_files(device, damaged).at(0));
  fs::rename(device, island.scratch() / "away");
  island.up();
  must(remove_file(*session, "/deleted"));
  const Outcome away = island.adios({"fsck", "--repair"});
  CHECK(away.status == 1);
  CHECK_THAT(away.out, Catch::Contains("unchecked: adios:/whole"));
  must(stat(*session, "/whole"));
  REQUIRE(
      wait_until([&] { return fragment_files(island.dir() / "s1" / "dev0", deleted).empty(); }));
  await_silence(*session);
  island.stop("s2");
  fs::remove_all(device);
  fs::rename(island.scratch() / "away", device);
  island.up();

  const Outcome found = island.adios({"fsck"});
  CHECK(found.status == 1);
  CHECK_THAT(found.out, Catch::Contains("missing: adios:/dir/damaged: server s2") &&
                            Catch::Contains(fmt::format(
                                "orphan: server s2, device 0: fragment {:016x}", raw(deleted))) &&
                            !Catch::Contains("whole"));
  CHECK(fragment_files(device, deleted).size() == 1);

  CHECK(island.adios({"fsck", "--repair"}).status == 0);
  CHECK(island.adios({"fsck", "--json"}).status == 0);
  CHECK(fragment_files(device, deleted).empty());
  require_content(session, "/whole", content);
  const std::string kept = "/lost+found/" + *must(names_in(*session, "/lost+found")).begin();
  require_read(*open_to_read(session, kept), 0, 4 * kKiB, ByteSpan(content).first(4 * kKiB));
}

TEST_CASE("fsck takes in bytes that a power cut kept from the record") {
  const TestIsland island(3);
  const SessionPtr session = island.connect();
  const FileId id = put(session, "/f", bytes_of("known"), layout("three-servers"));
  island.stop("s1");
  std::ofstream(fragment_files(island.dir() / "s1", id).at(0), std::ios::app) << " and more";
  island.up();
  CHECK_THAT(island.adios({"fsck"}).out, Catch::Contains("overlong: adios:/f"));
  CHECK(island.adios({"fsck", "--repair"}).status == 0);
  require_content(session, "/f", bytes_of("known and more"));
}

}  // namespace
}  // namespace adios::test
