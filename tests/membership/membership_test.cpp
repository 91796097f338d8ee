// Servers and devices come and go on an island of real processes.

#include "libclient/membership.hpp"

#include <fstream>
#include <sstream>

#include "comm/map_messages.hpp"
#include "libclient/attributes.hpp"
#include "tests/failover/support.hpp"

namespace adios::test {
namespace {

using Catch::Contains;
namespace fs = std::filesystem;

void change(const TestIsland& island, Arguments words) {
  words.insert(words.begin(), "server");
  const Outcome outcome = island.adios(words);
  INFO(words[1] << " " << words[2] << ": " << outcome.err);
  REQUIRE(outcome.status == 0);
}

std::string refused(const TestIsland& island, Arguments words) {
  words.insert(words.begin(), "server");
  const Outcome outcome = island.adios(words);
  REQUIRE(outcome.status == 1);
  return outcome.err;
}

std::string text_in(const fs::path& file) {
  return (std::stringstream() << std::ifstream(file).rdbuf()).str();
}

/// Makes, renames and removes names all over the partitions, and checks each step.
class NameWork {
 public:
  explicit NameWork(SessionPtr session) : session_(std::move(session)) {}

  void let_run() { load_.let_run(10); }
  /// Ends the work, and compares the island with the model.
  void verify(Session& observer) {
    load_.stop();
    REQUIRE(tree(observer) == model_);
  }

 private:
  Result<> step(uint64_t round) {
    const std::string directory = fmt::format("/d{}", round);
    const std::string made = directory + "/made";
    ADIOS_TRY(make_node(*session_, directory, FileType::kDirectory, 0755));
    ADIOS_TRY(touch(session_, made));
    model_.insert({directory, made});
    if (round == 0) return {};
    const std::string earlier = fmt::format("/d{}", round - 1);
    ADIOS_TRY(rename(*session_, earlier + "/made", directory + "/moved", Replace::kNo));
    model_.erase(earlier + "/made");
    model_.insert(directory + "/moved");
    if (ADIOS_TRY(names_in(*session_, directory)) != std::set<std::string>{"made", "moved"}) {
      return fail(Code::kCorrupt, "{} has the wrong names", directory);
    }
    session_->pause(std::chrono::milliseconds(5));
    return {};
  }

  SessionPtr session_;
  std::set<std::string> model_;
  Load load_{[this](uint64_t round) { return step(round); }};
};

/// By the leaders' own word, each of `count` servers comes to lead and hold an even share.
void require_even(const TestIsland& island, size_t count) {
  const SessionPtr session = island.connect();
  const size_t partitions = session->roster().map().homes.size();
  const size_t homes = std::min<size_t>(count, 3);
  const auto is_even = [&] {
    std::map<ServerId, size_t> led;
    std::map<ServerId, size_t> held;
    for (size_t number = 0; number < partitions; ++number) {
      const HomesReport report = must(session->ask(static_cast<PartitionId>(number), GetHomes{}));
      REQUIRE(report.homes.size() == homes);
      ++led[report.leader];
      for (const ServerId home : report.homes) ++held[home];
    }
    return held.size() == count && std::ranges::all_of(held, [&](const auto& one) {
             return led[one.first] <= partitions / count + 1 &&
                    one.second <= homes * partitions / count + homes;
           });
  };
  REQUIRE(wait_until(is_even));
}

/// All bytes on one device.
Distribution on_device(const std::string& server, int device) {
  Descriptor descriptor = must(load_descriptor(layout_file("no-view")));
  descriptor.devices.resize(1);
  descriptor.devices[0].host = server;
  descriptor.devices[0].device = std::to_string(device);
  return {.descriptor = descriptor};
}

TEST_CASE("names stay right while an island goes from 1 to 3 to 5 servers, and to 3 without s1") {
  const TestIsland island(1);
  NameWork work(island.connect());
  for (const char* name : {"s2", "s3", "s4", "s5"}) {
    work.let_run();
    change(island, {"add", name});
  }
  require_even(island, 5);

  change(island, {"drain", "s1"});
  CHECK_THAT(island.adios({"status"}).out, Contains("up,draining"));
  require_even(island, 4);
  for (const char* name : {"s1", "s3"}) {
    work.let_run();
    change(island, {"remove", name});
    REQUIRE(wait_until([&] { return island.pid(name) == 0; }));
  }
  require_even(island, 3);
  work.let_run();
  work.verify(*island.connect());

  const std::set<std::string> before = tree(*island.connect());
  island.down();
  island.up();
  CHECK(island.pid("s1") == 0);
  CHECK(tree(*island.connect()) == before);
}

TEST_CASE("the servers finish a change by themselves after all were killed in the middle of it") {
  const TestIsland island(4);
  NameWork work(island.connect());
  work.let_run();
  work.verify(*island.connect());
  const std::set<std::string> before = tree(*island.connect());

  const SessionPtr session = island.connect();
  const Roster& roster = session->roster();
  uint16_t moved = 0;
  while (roster.homes(PartitionId{moved}).back() != roster.find("s1")->id) ++moved;
  must(start_draining(*session, "s1"));
  const auto is_moving = [&] {
    const HomesReport report = must(session->ask(PartitionId{moved}, GetHomes{}));
    return std::ranges::is_permutation(report.homes, roster.homes(PartitionId{moved})) ||
           report.homes.size() > 3;
  };
  REQUIRE(wait_until(is_moving));
  for (const char* name : {"s1", "s2", "s3", "s4"}) island.kill(name);
  island.up();

  must(await_homes(*session));
  island.kill("s1");
  island.kill("s2");
  CHECK(tree(*session) == before);
}

TEST_CASE("after a dead server is removed another may die, and the first does not come back") {
  const TestIsland island(4);
  const std::string old_file = island.dir() / "old.yaml";
  fs::copy_file(island.conf(), old_file);
  NameWork work(island.connect());
  work.let_run();
  island.kill("s2");
  change(island, {"remove", "s2"});
  island.kill("s3");
  work.let_run();
  work.verify(*island.connect());

  for (int start = 0; start < 2; ++start) {
    const Outcome outcome = run({"ad_serv", "--conf", old_file, "--name", "s2"});
    CHECK(outcome.status == 1);
    CHECK_THAT(outcome.err, Contains("server s2 was removed from island"));
    if (start > 0) CHECK_THAT(outcome.err, !Contains("serving"));
  }
  CHECK_THAT(refused(island, {"add", "s2"}), Contains("holds an earlier server"));
  island.up();
  fs::remove_all(island.dir() / "s2");
  change(island, {"add", "s2"});
  CHECK(raw(island.connect()->roster().find("s2")->id) == 5);
}

TEST_CASE("an idle client goes on after every server that it knew has gone") {
  const TestIsland island(1);
  const SessionPtr told = island.connect();
  const SessionPtr cut_off = island.connect();
  must(touch(told, "/old"));
  // Neither has a buddy after this, until it asks something.
  island.stop("s1");
  island.up();
  REQUIRE(wait_until([&] { return stat(*told, "/old") && island_status(*told)[0].status; }));

  change(island, {"add", "s2"});
  const Bytes content = random_bytes(300 * kKiB, 1);
  put(island.connect(), "/new", content, on_device("s2", 0));
  change(island, {"remove", "s1"});

  CHECK(cut_off->roster().map().epoch == 1);
  require_content(cut_off, "/new", content);
  require_content(told, "/new", content);
  CHECK(cut_off->roster().find("s1") == nullptr);
}

TEST_CASE("a server that was down during a change learns of it, and then the island is silent") {
  const TestIsland island(3);
  island.kill("s3");
  const Outcome added = island.adios({"server", "add", "s4", "--timeout", "2s"});
  CHECK_THAT(added.err, Contains("is added, but") && Contains("server s3 is down"));
  island.up();
  const SessionPtr session = island.connect();
  must(await_homes(*session));
  require_even(island, 4);

  const auto messages = [&] {
    uint64_t sum = 0;
    for (const ServerReport& report : island_status(*session)) {
      sum += must(report.status).counters.traffic.messages_received;
    }
    return sum;
  };
  REQUIRE(wait_until([&] {
    const uint64_t before = messages();
    session->pause(std::chrono::seconds(1));
    return messages() == before + 4;
  }));
}

TEST_CASE("waiting for the homes lasts until a wiped store is whole again") {
  const TestIsland island(3);
  change(island, {"add", "s4"});
  NameWork work(island.connect());
  work.let_run();
  island.kill("s2");
  fs::remove_all(island.dir() / "s2/store");
  island.up();
  must(await_homes(*island.connect()));
  // The partitions that s2 did not hold must not wait for the dead server to vouch for it.
  island.kill("s1");
  change(island, {"remove", "s1"});
  work.verify(*island.connect());
}

TEST_CASE("a running server gains a device, and a lost one is replaced only when asked") {
  const TestIsland island(2);
  const SessionPtr session = island.connect();
  const Bytes content = random_bytes(100 * kKiB, 2);
  const pid_t pid = island.pid("s2");
  CHECK(must(adopt_devices(*session)).empty());
  change(island, {"add-device", "s2"});
  change(island, {"add-device", "s2", island.scratch() / "extra"});
  for (int device = 0; device < 3; ++device) {
    put(session, fmt::format("/on{}", device), content, on_device("s2", device));
  }
  CHECK(island.pid("s2") == pid);

  const DeviceId lost = session->roster().find("s2")->devices[1].id;
  CHECK(forget_device(*session, lost).is(Code::kBusy));
  const bool restarts = GENERATE(false, true);
  if (restarts) island.stop("s2");
  fs::rename(island.dir() / "s2/dev1", island.scratch() / "unplugged");
  if (restarts) island.up();
  must(session->refresh_map());
  CHECK(session->roster().find("s2")->devices.size() == 3);

  const std::vector<AdoptedDevice> adopted = must(adopt_devices(*session));
  REQUIRE(adopted.size() == 1);
  CHECK(adopted[0].replaces == lost);
  const std::vector<DeviceInfo> devices = session->roster().find("s2")->devices;
  REQUIRE(devices.size() == 4);
  CHECK(devices[1].id == adopted[0].device.id);
  CHECK((devices[3].id == lost && devices[3].draining));
  Bytes memory(10);
  CHECK(open_to_read(session, "/on1")->read(0, memory).is(Code::kLost));
  put(session, "/anew", content, on_device("s2", 1));
  const OpenOptions on_lost{.write = true, .create = true, .distribution = on_device("s2", 3)};
  CHECK_THAT(refusal(File::open(session, "/refused", on_lost)).message, Contains("draining"));

  // The lost device turns up again, in a folder of its own.
  island.stop("s2");
  Settings settings = island.settings();
  settings.servers[1].devices.push_back(island.scratch() / "unplugged");
  std::ofstream(island.conf()) << to_yaml(settings);
  island.up();
  for (const char* path : {"/on0", "/on1", "/on2", "/anew"})
    require_content(session, path, content);

  must(remove_file(*session, "/on1"));
  must(forget_device(*session, lost));
  CHECK(session->roster().place(lost).is(Code::kLost));
  CHECK(must(adopt_devices(*session)).empty());
  CHECK(wait_until([&] { return must(island_status(*session)[1].status).devices.size() == 3; }));
}

TEST_CASE("a server that is only in the island file waits until it is added") {
  const TestIsland island(1);
  // The same island, as an operator of real hosts has it.
  Settings settings = island.settings();
  ServerEntry entry = settings.servers[0];
  entry.name = "far";
  entry.address.host = "127.0.0.2";
  entry.devices = {island.scratch() / "far"};
  entry.store = island.scratch() / "far-store";
  settings.servers.push_back(entry);
  std::ofstream(island.conf()) << to_yaml(settings);
  fs::remove(island.dir() / "up.lock");
  CHECK_THAT(refused(island, {"add", "other"}), Contains("lists no server 'other'"));

  const std::string log = island.scratch() / "far.log";
  const std::string detach = R"("$0" --conf "$1" --name far >"$2" 2>&1 &)";
  REQUIRE(run({"sh", "-c", detach, program("ad_serv"), island.conf(), log}).status == 0);
  REQUIRE(
      wait_until([&] { return text_in(log).find("'adios server add far'") != std::string::npos; }));
  change(island, {"add", "far"});
  change(island, {"add", "far"});
  CHECK_THAT(refused(island, {"add-device", "far"}), Contains("lists no blank folder"));
  change(island, {"remove", "far"});
  REQUIRE(wait_until([&] { return island.pid("far") == 0; }));
  CHECK_THAT(text_in(log), Contains("was removed"));
}

TEST_CASE("changes that cannot be made are refused, and leave the island file alone") {
  const TestIsland island(1);
  const std::string before = text_in(island.conf());
  CHECK_THAT(refused(island, {"drain", "s1"}), Contains("the last one"));
  CHECK_THAT(refused(island, {"remove", "s1"}), Contains("the last one"));
  for (const char* verb : {"drain", "remove", "add-device"}) {
    CHECK_THAT(refused(island, {verb, "s9"}), Contains("no server 's9'"));
  }
  CHECK_THAT(refused(island, {"add", "../s2"}), Contains("name"));
  CHECK_THAT(refused(island, {"add-device", "s1", island.dir()}), Contains("not an empty folder"));
  CHECK(text_in(island.conf()) == before);
}

}  // namespace
}  // namespace adios::test
