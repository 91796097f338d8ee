// What a client sees when servers stop, freeze or lose what they stored.
#include <sys/wait.h>

#include <csignal>

#include "conf/key.hpp"
#include "tests/libclient/harness.hpp"

namespace adios::test {
namespace {

namespace fs = std::filesystem;
using Catch::Contains;
using namespace std::chrono_literals;

/// Under "three-servers", each server holds four stripes of this.
const Bytes kContent = random_bytes(48 * kKiB, 1);

SessionPtr impatient(const TestIsland& island, const std::string& route) {
  return island.connect({{"routing", route}, {"timeout", "1s"}});
}

/// Reading all of `file` must fail, and blame `server`.
Error failed_read(File& file, const std::string& server) {
  Bytes memory(kContent.size());
  const Instant start = std::chrono::steady_clock::now();
  Error error = refusal(file.read(0, memory));
  // Loose enough for a busy machine, yet below the default timeout.
  CHECK(std::chrono::steady_clock::now() - start < 8s);
  CHECK_THAT(error.message, Contains(file.label()) && Contains("server " + server));
  return error;
}

/// Under "three-servers", the first stripe is that of s1.
void require_first_stripe(File& file) {
  require_read(file, 0, 4 * kKiB, ByteSpan(kContent).first(4 * kKiB));
}

void end_server(const TestIsland& island, const std::string& name, bool cleanly) {
  cleanly ? island.stop(name) : island.kill(name);
}

void empty_folder(const fs::path& folder) {
  REQUIRE(fs::remove_all(folder) > 1);
  fs::create_directory(folder);
}

TEST_CASE("a read names the server that is stopped, killed or frozen, and works once it is back") {
  FOR_EACH_ROUTE();
  const std::string fate = GENERATE(as<std::string>(), "stopped", "killed", "frozen");
  const TestIsland island(3);
  put(island.connect(), "/f", kContent, layout("three-servers"));
  const FilePtr patient = open_to_read(island.connect({{"routing", route}}), "/f");
  // Among them are the buddy, the record's home and a plain foe.
  for (const std::string victim : {"s1", "s2", "s3"}) {
    const FilePtr file = open_to_read(impatient(island, route), "/f");
    const std::string buddy = file->session().roster().label(file->session().buddy());
    CAPTURE(fate, victim, buddy, home_of(file->session(), file->id()));
    fate == "frozen" ? island.freeze(victim) : end_server(island, victim, fate == "stopped");
    const Code code = failed_read(*file, victim).code;
    CHECK((code == Code::kUnreachable || code == Code::kTimeout));
    fate == "frozen" ? island.thaw(victim) : island.up();
    require_content(*patient, kContent);
  }
}

TEST_CASE("a read that needs nothing of a stopped server goes on") {
  FOR_EACH_ROUTE();
  const TestIsland island(3);
  const SessionPtr session = island.connect({{"routing", route}});
  put(session, "/f", kContent, layout("three-servers"));
  island.stop(plain_owner(*session));
  require_first_stripe(*open_to_read(session, "/f"));
  require_first_stripe(*open_to_read(island.connect({{"routing", route}}), "/f"));
  CHECK(must(stat(*session, "/f")).size == kContent.size());
}

TEST_CASE("a hole is not taken for the end while the owner of later bytes is down") {
  FOR_EACH_ROUTE();
  const TestIsland island(3);
  const SessionPtr session = island.connect({{"routing", route}});
  const std::string victim = plain_owner(*session);
  const FilePtr writer = create(session, "/f", layout("three-servers"));
  const FilePtr reader = open_to_read(impatient(island, route), "/f");
  must(writer->write(victim == "s2" ? 4 * kKiB : 8 * kKiB, bytes_of("x")));
  island.kill(victim);

  Bytes memory(100);
  CHECK_THAT(refusal(reader->read(0, memory)).message, Contains("server " + victim));
  CHECK_THAT(refusal(reader->size()).message, Contains("server " + victim));
  island.up();
}

TEST_CASE("a writer is told when unsynced bytes that it was promised have gone") {
  const TestIsland island(3);
  const SessionPtr session = island.connect();
  const std::string victim = plain_owner(*session);
  const FilePtr file = create(session, "/f", layout("three-servers"));
  must(file->write(0, kContent));
  island.kill(victim);
  fs::resize_file(fragment_files(island.dir() / victim, file->id()).at(0), 10);
  island.up();
  CHECK(file->write(kContent.size(), kContent).is(Code::kLost));
  CHECK(file->sync().is(Code::kLost));
  Bytes memory(kContent.size());
  CHECK(file->read(0, memory).is(Code::kLost));
}

TEST_CASE("a fragment deleted or shortened while its server was down is lost, not a hole") {
  FOR_EACH_ROUTE();
  const bool cleanly = GENERATE(true, false);
  const TestIsland island(3);
  const SessionPtr session = island.connect({{"routing", route}});
  const std::string victim = plain_owner(*session);

  std::vector<FilePtr> files;
  for (const std::string state : {"closed", "synced", "written"}) {
    for (const std::string damage : {"deleted", "halved", "one-byte-short"}) {
      // Before a sync or a close, only the server's memory knows the length.
      if (state == "written" && !cleanly && damage != "deleted") continue;
      const FilePtr file = files.emplace_back(
          create(session, fmt::format("/{}-{}", state, damage), layout("three-servers")));
      must(file->write(0, kContent));
      if (state == "synced") must(file->sync());
      if (state == "closed") must(file->close());
    }
  }
  put(session, "/whole", kContent, layout("three-servers"));

  end_server(island, victim, cleanly);
  for (const FilePtr& file : files) {
    const fs::path fragment = fragment_files(island.dir() / victim, file->id()).at(0);
    const uint64_t length = fs::file_size(fragment);
    fs::resize_file(fragment, file->label().ends_with("halved") ? length / 2 : length - 1);
    if (file->label().ends_with("deleted")) fs::remove(fragment);
  }
  island.up();

  const SessionPtr reader = island.connect({{"routing", route}});
  for (const FilePtr& file : files) {
    CAPTURE(cleanly, file->label());
    const FilePtr damaged = open_to_read(reader, file->label());
    CHECK(failed_read(*damaged, victim).code == Code::kLost);
    require_first_stripe(*damaged);
  }
  require_content(reader, "/whole", kContent);
}

TEST_CASE("an emptied device is an error, and the server's other device goes on") {
  FOR_EACH_ROUTE();
  const bool cleanly = GENERATE(true, false);
  const TestIsland island(3, 2);
  const SessionPtr session = island.connect({{"routing", route}});
  const std::string victim = plain_owner(*session);
  put(session, "/everywhere", kContent, {.stripe_bytes = 4 * kKiB, .width = 6});
  put(session, "/first-devices", kContent, layout("three-servers"));

  end_server(island, victim, cleanly);
  empty_folder(island.dir() / victim / "dev1");
  CAPTURE(cleanly, island.adios({"up", island.dir()}).err);

  const SessionPtr reader = island.connect({{"routing", route}});
  CHECK(failed_read(*open_to_read(reader, "/everywhere"), victim).code == Code::kLost);
  require_content(reader, "/first-devices", kContent);
}

TEST_CASE("a server that lost its only device, or that device's notes, gives no zeros") {
  FOR_EACH_ROUTE();
  const std::string loss = GENERATE(as<std::string>(), "notes", "device", "device and store");
  const TestIsland island(3);
  const SessionPtr session = island.connect({{"routing", route}});
  const std::string victim = plain_owner(*session);
  put(session, "/f", kContent, layout("three-servers"));

  island.stop(victim);
  const ServerEntry entry = must(island.settings().server(victim));
  if (loss == "notes") {
    REQUIRE(fs::remove(entry.devices.at(0) + "/notes.db"));
    fs::remove(entry.devices.at(0) + "/notes.db-wal");
  } else {
    if (loss != "device") empty_folder(entry.store);
    empty_folder(entry.devices.at(0));
  }
  CAPTURE(loss, island.adios({"up", island.dir()}).err);

  CHECK(failed_read(*open_to_read(session, "/f"), victim).code == Code::kLost);
  require_first_stripe(*open_to_read(session, "/f"));
}

TEST_CASE("a server that lost its store still serves the fragments that it has") {
  FOR_EACH_ROUTE();
  const TestIsland island(3);
  const SessionPtr session = island.connect({{"routing", route}});
  const std::string victim = plain_owner(*session);
  put(session, "/whole", kContent, layout("three-servers"));
  const FileId damaged = put(session, "/damaged", kContent, layout("three-servers"));

  island.stop(victim);
  empty_folder(must(island.settings().server(victim)).store);
  fs::remove(fragment_files(island.dir() / victim, damaged).at(0));
  island.up();

  require_content(session, "/whole", kContent);
  CHECK(failed_read(*open_to_read(session, "/damaged"), victim).code == Code::kLost);
}

TEST_CASE("names whose servers cannot be asked are an error, never absent") {
  FOR_EACH_ROUTE();
  const TestIsland island(2);
  put(island.connect(), "/f", kContent);
  const SessionPtr asker = impatient(island, route);
  island.stop("s2");
  const auto ignore = [](const Listed&) { return Result<>(); };
  REQUIRE(wait_until([&] { return !stat(*asker, "/f"); }));  // The leader's lease runs out.
  for (const Error& error :
       {refusal(stat(*asker, "/f")), refusal(list(*asker, "/", false, ignore))}) {
    CHECK(error.code != Code::kNotFound);
    CHECK_THAT(error.message, Contains("server s2"));
  }
}

TEST_CASE("a wrong key is refused") {
  const std::string transport = GENERATE(as<std::string>(), "auto", "tcp");
  const TestIsland island(2);
  const std::string key = island.scratch() / "other.key";
  must(create_key(key));
  const Settings settings = island.settings({{"key_file", key}, {"transport", transport}});
  CHECK(refusal(Session::connect(settings)).code == Code::kWrongKey);
  put(island.connect({{"transport", transport}}), "/f", kContent);
}

TEST_CASE("an open file outlives a restart of each server") {
  FOR_EACH_ROUTE();
  const bool cleanly = GENERATE(true, false);
  const TestIsland island(3);
  const SessionPtr session = island.connect({{"routing", route}});
  const FilePtr file = create(session, "/f", layout("three-servers"));
  uint64_t written = 0;
  for (const std::string server : {"s1", "s2", "s3"}) {
    CAPTURE(cleanly, server);
    must(file->write(written, ByteSpan(kContent).subspan(written, 16 * kKiB)));
    written += 16 * kKiB;
    end_server(island, server, cleanly);
    island.up();
    require_content(*file, ByteSpan(kContent).first(written));
  }
  must(file->close());
  island.down();
  island.up();
  require_content(session, "/f", kContent);
}

TEST_CASE("bytes that were cut while their owner was away never come back") {
  FOR_EACH_ROUTE();
  const bool frozen = GENERATE(false, true);
  const TestIsland island(3);
  const SessionPtr session = island.connect({{"routing", route}});
  const std::string victim = plain_owner(*session);
  put(session, "/f", kContent, layout("three-servers"));
  const FilePtr reader = open_to_read(island.connect({{"routing", route}}), "/f");
  require_content(*reader, kContent);

  // On the buddy route, a frozen buddy would hold up the truncation itself.
  const FilePtr file = open_to_change(island.connect({{"routing", "direct"}}), "/f");
  frozen ? island.freeze(victim) : island.kill(victim);
  Bytes content = kContent;
  for (const uint64_t size : {10'000, 60'000}) {
    must(file->set_size(size));
    content.resize(size);
  }
  frozen ? island.thaw(victim) : island.up();

  CAPTURE(frozen);
  require_content(*reader, content);
  must(file->close());
  require_content(session, "/f", content);
}

TEST_CASE("a file deleted while an owner was down leaves that owner once it is back") {
  const TestIsland island(3);
  const SessionPtr session = island.connect();
  const std::string victim = plain_owner(*session);
  const FileId id = put(session, "/f", kContent, layout("three-servers"));
  island.kill(victim);
  must(remove_file(*session, "/f"));
  REQUIRE(fragment_files(island.dir() / victim, id).size() == 1);
  island.up();
  CHECK(wait_until([&] { return fragment_files(island.dir(), id).empty(); }));
  CHECK(stat(*session, "/f").is(Code::kNotFound));
}

/// Writes "/kept" and "/doomed", deletes the second, and dies with both open.
Result<> write_and_die(const Settings& settings) {
  const SessionPtr session = ADIOS_TRY(Session::connect(settings));
  const FilePtr kept = ADIOS_TRY(File::open(session, "/kept", {.write = true, .unique = true}));
  const FilePtr doomed = ADIOS_TRY(File::open(session, "/doomed", {.write = true}));
  ADIOS_TRY(kept->write(0, kContent));
  ADIOS_TRY(doomed->write(0, kContent));
  ADIOS_TRY(remove_file(*session, "/doomed"));
  ::raise(SIGKILL);
  return {};
}

TEST_CASE("what a killed client held is settled or reclaimed when its lease ends") {
  FOR_EACH_ROUTE();
  const TestIsland island(3);
  put(island.connect(), "/kept", {}, layout("three-servers"));
  const FileId doomed = put(island.connect(), "/doomed", kContent, layout("three-servers"));
  REQUIRE(fragment_files(island.dir(), doomed).size() == 3);

  const Settings settings = island.settings({{"routing", route}, {"timeout", "2s"}});
  const pid_t child = ::fork();
  if (child == 0) ::_exit(write_and_die(settings) ? 0 : 1);
  int status = 0;
  REQUIRE(::waitpid(child, &status, 0) == child);
  REQUIRE((WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL));

  const SessionPtr session = island.connect({{"routing", route}});
  CHECK(must(stat(*session, "/kept")).size == kContent.size());
  CHECK(wait_until([&] { return fragment_files(island.dir(), doomed).empty(); }));
  CHECK(wait_until([&] { return must(record_of(*session, "/kept")).attributes.settled; }));
  CHECK(must(record_of(*session, "/kept")).attributes.size == kContent.size());
  require_content(session, "/kept", kContent);
}

}  // namespace
}  // namespace adios::test
