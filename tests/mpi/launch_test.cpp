// adios launch on one machine, and who gets which server. hosts.sh has several hosts.
#include "libclient/job/seating.hpp"
#include "tests/mpi/support.hpp"

namespace adios::test {
namespace {

namespace fs = std::filesystem;
using Catch::Contains;

struct Launched : IslandFolder {
  std::vector<pid_t> server(const std::string& name) const { return processes("--name " + name); }
  bool all_serve() const { return occurrences(adios({"status"}).out, " up ") == 4; }
  pid_t kill_server(const std::string& name) const {
    const pid_t pid = server(name).at(0);
    REQUIRE(::kill(pid, SIGKILL) == 0);
    return pid;
  }
  void down() const {
    output_of(adios({"down", "--force"}));
    REQUIRE(wait_until([this] { return processes().empty(); }));
  }

  const std::string data{text_of(random_bytes(5 * kMiB, 1))};
};

TEST_CASE_METHOD(Launched, "a launched island outlives a killed server, and ends with down") {
  const std::string exported =
      "export ADIOS_CONF=" + fs::weakly_canonical(dir()).native() + "/island.yaml\n";
  CHECK(output_of(adios({"launch", dir(), "--servers", "4"})) == exported);
  CHECK(all_serve());
  CHECK(fs::status(*this / "island.key").permissions() == fs::perms(0600));
  const std::string key = content_of_file(*this / "island.key").substr(0, 64);
  for (const pid_t pid : processes()) {
    for (const char* part : {"cmdline", "environ"}) {
      CHECK(occurrences(content_of_file(fmt::format("/proc/{}/{}", pid, part)), key) == 0);
    }
  }
  output_of(adios({"cp", "-", "adios:/kept"}, data));

  const pid_t killed = kill_server("s2");
  REQUIRE(wait_until([&] { return server("s2") != std::vector{killed} && all_serve(); }));
  CHECK((output_of(adios({"cat", "adios:/kept"})) == data));

  const std::vector<pid_t> running = processes();
  CHECK(output_of(adios({"launch", dir()})) == exported);
  CHECK(processes() == running);

  // This one misses the order to stop, or has only just come back.
  kill_server("s3");
  down();
  CHECK_THAT(adios({"launch", dir(), "--servers", "3"}).err, Contains("--servers 3 contradicts"));
  output_of(adios({"launch", dir()}));
  CHECK((output_of(adios({"cat", "adios:/kept"})) == data));
  down();
}

TEST_CASE_METHOD(Launched, "a server that cannot start is tried ever less often") {
  output_of(adios({"launch", dir()}));
  fs::rename(*this / "island.key", *this / "hidden.key");
  kill_server("s1");
  const auto log = [this] { return content_of_file(*this / "launch.log"); };
  REQUIRE(wait_until([&] { return occurrences(log(), "starting s1 again in 800 ms") > 0; }));
  fs::rename(*this / "hidden.key", *this / "island.key");
  CHECK_THAT(log(), Contains("in 200 ms") && Contains("in 400 ms") && Contains("island.key"));
  CHECK(wait_until([this] { return all_serve(); }));
  down();
}

TEST_CASE_METHOD(Launched, "a launch that fails says why, and leaves nothing running") {
  const auto complaint = [this](const Arguments& more) {
    Arguments words{"launch", dir()};
    words.insert(words.end(), more.begin(), more.end());
    const Outcome outcome = adios(words);
    CHECK((outcome.status != 0 && outcome.out.empty()));
    CHECK(processes().empty());
    return outcome.err;
  };
  CHECK_THAT(complaint({"4"}), Contains("extra operand '4'"));
  CHECK_THAT(complaint({"--hostfile", *this / "absent"}), Contains("absent: No such file"));
  CHECK_THAT(complaint({"--", "--no-such-option"}),
             Contains("mpirun has failed") && Contains("no-such-option"));
  CHECK_THAT(complaint({"--interface", "absent0"}),
             Contains("host ") && Contains("no interface 'absent0'"));

  fs::create_directory(*this / "s3");
  std::ofstream(*this / "s3/store") << "not a folder";
  CHECK_THAT(complaint({}),
             Contains("host ") && Contains("server s3 exited") && Contains("s3/store"));
  fs::remove(*this / "s3/store");
  output_of(adios({"launch", dir()}));
  CHECK(all_serve());
  down();
}

TEST_CASE_METHOD(Launched, "Ctrl-C ends a launch with its job, and the next one finishes it") {
  // The last rank waits for ever to open its server's log, while the other servers run.
  const std::string script = R"sh(
    mkdir -p "$2/s4" && mkfifo "$2/s4/server.log" || exit
    env --default-signal=INT "$1" launch "$2" &
    until [ "$(grep -ls 'first start needs' "$2"/s[123]/server.log | wc -l)" = 3 ]; do
      kill -0 $! && sleep 0.05 || exit
    done
    kill -INT $!; wait $!)sh";
  const Outcome outcome =
      run({"bash", "-c", script, "bash", program("adios"), dir()}, "", on_this_machine());
  CHECK(outcome.status == 128 + SIGINT);
  CHECK(outcome.out.empty());
  CHECK_THAT(outcome.err, Contains("interrupted"));
  REQUIRE(wait_until([this] { return processes().empty(); }));

  fs::remove(*this / "s4/server.log");
  output_of(adios({"launch", dir()}));
  CHECK(all_serve());
  down();
}

/// Servers s1 and s2 last ran on host a, and s3 on host b.
Result<job::Seating> seated(
    const std::vector<std::pair<std::string, std::vector<uint32_t>>>& ranks) {
  Settings settings;
  for (const char* host : {"a", "a", "b"}) {
    const auto number = static_cast<uint16_t>(settings.servers.size() + 1);
    settings.servers.push_back({fmt::format("s{}", number), {host, number}});
    settings.cc.push_back({host, number});
  }
  std::vector<job::Seat> seats;
  seats.reserve(ranks.size());
  for (const auto& [host, seen] : ranks) seats.push_back({!seen.empty(), host, host, {}, seen});
  return job::seat_again(settings, seats);
}

TEST_CASE("servers follow their data, and otherwise stay on their hosts") {
  using Ranks = std::vector<uint32_t>;
  const Ranks of_a{2, 2, 0};
  const Ranks of_b{0, 0, 2};
  const Ranks all{2, 2, 2};
  CHECK(must(seated({{"b", of_b}, {"a", of_a}, {"a", of_a}})).ranks == Ranks{1, 2, 0});
  CHECK(must(seated({{"b", of_b}, {"a", of_a}, {"b", of_b}})).ranks == Ranks{1, 1, 0});
  CHECK(must(seated({{"a", {}}, {"b", all}, {"a", all}})).ranks == Ranks{2, 2, 1});
  // Shared stores, and devices on local disks that have changed hosts.
  CHECK(must(seated({{"a", {1, 1, 2}}, {"b", {2, 2, 1}}})).ranks == Ranks{1, 1, 0});
  // A wiped disk is for its server to report.
  CHECK(must(seated({{"a", of_a}, {"b", {0, 0, 0}}})).ranks == Ranks{0, 0, 1});

  const job::Seating moved = must(seated({{"b", all}, {"c", all}, {"d", all}}));
  CHECK(moved.ranks == Ranks{1, 2, 0});
  CHECK(moved.settings.cc == std::vector<Address>{{"c", 1}, {"d", 2}, {"b", 3}});
  CHECK_THAT(refusal(seated({{"a", of_a}, {"c", {0, 0, 0}}})).message,
             Contains("server s3, which last ran on b"));
}

}  // namespace
}  // namespace adios::test
