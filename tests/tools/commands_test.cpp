#include <unistd.h>

#include <nlohmann/json.hpp>

#include "libclient/names.hpp"
#include "tests/tools/support.hpp"

namespace adios::test {
namespace {

namespace fs = std::filesystem;
using Catch::Contains;
using nlohmann::json;

json report(const TestIsland& island, Arguments arguments) {
  arguments.emplace_back("--json");
  return json::parse(ok(island.adios(arguments)));
}

/// The commands that the help of `words` lists.
std::vector<std::string> commands_of(Arguments words) {
  words.emplace_back("--help");
  const std::string help = ok(run(words));
  CHECK_THAT(help, Contains("Usage: " + words[0]) && Contains("Example:"));
  std::vector<std::string> names;
  std::istringstream lines(help.substr(std::min(help.find("Commands:\n"), help.size())));
  for (std::string line; std::getline(lines, line) && !line.empty();) {
    if (line.starts_with("  ")) names.push_back(line.substr(2, line.find(' ', 2) - 2));
  }
  return names;
}

TEST_CASE("every command has help with an example, and a place in the manual") {
  const std::string manual = read_file(ADIOS_SOURCE_DIR "/docs/commands.md");
  const std::vector<std::string> commands = commands_of({"adios"});
  CHECK(commands.size() >= 14);
  for (const std::string& command : commands) {
    CHECK_THAT(manual, Contains("`" + command));
    for (const std::string& child : commands_of({"adios", command})) {
      CHECK(commands_of({"adios", command, child}).empty());
      CHECK_THAT(manual, Contains(fmt::format("`{} {}", command, child)));
    }
  }
  CHECK(commands_of({"ad_cp"}).empty());
  CHECK_THAT(ok(run({"adios", "--version"})), Catch::Matches("adios [0-9.]+\n"));
}

TEST_CASE("wrong usage gives status 2 and points to the help") {
  const TempDir scratch;
  const std::string layout = kLayouts + "five-seven.xml";
  for (Arguments words : std::vector<Arguments>{{},
                                                {"frobnicate"},
                                                {"layout"},
                                                {"up"},
                                                {"up", scratch / "i", "--servers", "0"},
                                                {"up", scratch / "i", "--servers", "100000"},
                                                {"down", "extra"},
                                                {"ls", "--nonsense"},
                                                {"ls", "--routing", "sideways"},
                                                {"ls", ""},
                                                {"cp", "one"},
                                                {"cp", "--stripe", "wide", "a", "b"},
                                                {"cp", "--layout", layout, "--width=2", "a", "b"},
                                                {"rm"},
                                                {"truncate", "adios:/f"},
                                                {"layout", "map", layout, "x", "1"},
                                                {"layout", "map", layout, "7E", "7E"},
                                                {"bench", "--servers", "1,x"}}) {
    words.insert(words.begin(), "adios");
    CAPTURE(words);
    const Outcome outcome = run(words);
    fails(outcome, 2, "--help");
    CHECK(outcome.out.empty());
  }
  CHECK(fs::is_empty(scratch.path()));
  fails(run({"adios", "ls", "--conf", scratch / "none.yaml"}), 1, "none.yaml");
}

TEST_CASE("layout check, map and show need no island") {
  const std::string layout = kLayouts + "five-seven.xml";
  CHECK_THAT(ok(run({"adios", "layout", "check", layout})), Contains("every 12 bytes"));
  CHECK(ok(run({"adios", "layout", "map", layout, "3", "15"})) ==
        "3 2 s1 0 3\n5 7 s2 0 0\n12 5 s1 0 5\n17 1 s2 0 7\n");
  CHECK(ok(run({"adios", "layout", "map", layout, "12000000000005", "2"})) ==
        "12000000000005 2 s2 0 7000000000000\n");
  CHECK(ok(run({"adios", "layout", "map", layout, "9", "0"})).empty());
  const json map = json::parse(ok(run({"adios", "layout", "map", "--json", layout, "0", "13"})));
  CHECK(map["runs"].size() == 3);
  CHECK(map["runs"][2]["local_offset"] == 5);
  CHECK_THAT(ok(run({"adios", "layout", "show", layout})),
             Contains("AAAAABBBBBBBAAAAABBBBBBB\n") && Contains("41.7%") && Contains("58.3%"));

  const TempDir scratch;
  std::string gap = read_file(layout);
  write_file(scratch / "gap.xml", gap.replace(gap.find("SKIP=\"7\""), 8, "SKIP=\"8\""));
  fails(run({"adios", "layout", "check", scratch / "gap.xml"}), 1, "gap at byte 12");
  fails(run({"adios", "layout", "map", scratch / "gap.xml", "0", "1"}), 1, "gap at byte 12");
}

TEST_CASE("files outlive down and up, and down leaves no process") {
  const TestIsland island(3, 2);
  const std::string content = random_text(7 * kMiB, 1);
  ok(island.adios({"cp", "-", "adios:/f"}, content));
  CHECK(fs::status(island.dir() / "island.key").permissions() == fs::perms{0600});
  CHECK(fs::is_directory(island.dir() / "s3/dev1"));
  CHECK(::getsid(island.pid("s1")) == island.pid("s1"));
  {
    const SessionPtr client = island.connect();
    fails(island.adios({"down"}), 1, "--force");
    CHECK(ok(island.adios({"ls"})) == "f\n");
  }
  REQUIRE(wait_until([&] { return island.adios({"down"}).status == 0; }));
  for (const char* name : {"s1", "s2", "s3"}) CHECK(island.pid(name) == 0);
  fails(island.adios({"down"}), 0, "already down");
  CHECK(island.adios({"status"}).status == 1);

  fails(island.adios({"up", island.dir(), "--servers", "2"}), 1, "contradicts");
  fails(island.adios({"up", island.dir(), "--devices", "1"}), 1, "contradicts");
  island.up();
  CHECK(same(ok(island.adios({"cat", "adios:/f"})), content));
}

TEST_CASE("status shows a stopped server, and up starts only that one") {
  const TestIsland island(3);
  const pid_t first = island.pid("s1");
  island.kill("s2");
  const json servers = report(island, {"status"})["servers"];
  REQUIRE(servers.size() == 3);
  CHECK(servers[0]["pid"] == first);
  CHECK(servers[0]["address"] == to_string(island.settings().servers[0].address));
  CHECK(servers[0]["devices"][0].at("fault").is_null());
  CHECK(servers[0]["counters"]["messages_received"] > 0);
  CHECK(servers[1]["name"] == "s2");
  CHECK(servers[1]["up"] == false);
  CHECK_THAT(ok(island.adios({"status"})), Contains("down"));

  fails(island.adios({"up", island.dir()}), 0, "1 started now");
  CHECK(island.pid("s1") == first);
  CHECK(report(island, {"status"})["servers"][1]["up"] == true);
}

TEST_CASE("two ups at once make one island, and print a line that a shell can take") {
  const TestIsland island(1);
  const Outcome outcome = shell(island, R"sh(
    dir="it's a \$dir"
    trap 'adios down --force --conf "$dir"' EXIT
    adios up "$dir" --servers 2 >first & second=$(adios up "$dir" --servers 2) && wait $! &&
      [ "$(cat first)" = "$second" ] && eval "$second" && adios status | grep -c ' up ')sh");
  CHECK(ok(outcome) == "2\n");
  CHECK_THAT(outcome.err, Contains("2 started") && Contains("0 started") && Contains("needs both"));
}

TEST_CASE("up shows the log of a server that exits") {
  const TestIsland island(1);
  island.down();
  fs::remove_all(island.dir() / "s1/store");
  write_file(island.dir() / "s1/store", "not a folder");
  const Outcome outcome = island.adios({"up", island.dir()});
  fails(outcome, 1, "server s1 exited");
  CHECK_THAT(outcome.err, Contains("s1/store"));
  CHECK(outcome.out.empty());
}

TEST_CASE("a client needs only the key and the address of any one server") {
  const TestIsland island(4);
  const std::string conf = island.scratch() / "client.yaml";
  const std::string content = random_text(5 * kMiB, 2);
  for (const ServerEntry& server : island.settings().servers) {
    write_file(conf,
               fmt::format("cc: ['{}']\nkey_file: island/island.key\n", to_string(server.address)));
    const std::string path = "adios:/" + server.name;
    ok(run({"adios", "--conf", conf, "--routing", "buddy", "cp", "-", path}, content));
    CHECK(same(ok(run({"adios", "cat", path, "--conf", conf, "--transport", "tcp", "--routing",
                       "direct", "--timeout", "20s"})),
               content));
  }
  ok(shell(island, "umask 077; echo 0123456789abcdef0123 >other.key"));
  fails(shell(island, "ADIOS_KEY_FILE=other.key adios down"), 1, "key");
  CHECK(island.pid("s1") != 0);
}

TEST_CASE("stat, layout show and df tell where the bytes lie") {
  const TestIsland island(2, 2);
  ok(island.adios({"cp", "--layout", kLayouts + "five-seven.xml", "-", "adios:/f"},
                  std::string(123, 'x')));
  const json file = report(island, {"stat", "adios:/f"});
  CHECK(file["size"] == 123);
  REQUIRE(file["fragments"].size() == 2);
  CHECK(file["fragments"][0]["bytes"] == 53);
  CHECK(file["fragments"][1]["server"] == "s2");
  CHECK(file["fragments"][1]["device"] == 0);
  CHECK(report(island, {"layout", "show", "adios:/f"})["devices"][1]["bytes"] == 70);
  CHECK_THAT(ok(island.adios({"layout", "show", "/adios/f"})), Contains("AAAAABBBBBBBAAAAA"));
  CHECK_THAT(ok(island.adios({"stat", "adios:/"})), Contains("directory"));
  fails(island.adios({"stat", "adios:/none"}), 1, "adios:/none");

  ok(island.adios({"cp", "--stripe", "50", "--width", "3", "adios:/f", "adios:/g"}));
  const json fragments = report(island, {"stat", "adios:/g"})["fragments"];
  REQUIRE(fragments.size() == 3);
  CHECK(fragments[2]["bytes"] == 23);

  const json space = report(island, {"df"});
  CHECK(space["devices"].size() == 4);
  CHECK(space["total_bytes"] == fs::space(island.dir()).capacity);
  CHECK_THAT(ok(island.adios({"df"})), Contains("(1 disk)"));
}

TEST_CASE("mkdir, mv, rm and truncate agree with their namesakes") {
  const TestIsland island(3);
  fs::create_directory(island.scratch() / "model");
  for (const std::string step : {"mkdir a/b",
                                 "mkdir -p a/b/c d",
                                 "mkdir a",
                                 "mkdir -p a",
                                 "truncate -s 5 f a/g",
                                 "mkdir -p f",
                                 "truncate -s +1K f",
                                 "truncate -s -2 a/g",
                                 "truncate -s '<100' f",
                                 "truncate -c -s 1 no",
                                 "truncate -s 1 a",
                                 "mv f a/g d",
                                 "mv d/f d/g none",
                                 "mv a a/b",
                                 "mv none x",
                                 "mv d/f d/g",
                                 "mv a/b d",
                                 "rm d",
                                 "rm none",
                                 "rm -f none",
                                 "rm -r d/.",
                                 "truncate -s 7 d/b/c/h e",
                                 "rm none e",
                                 "mv d a/",
                                 "rm -r a/d/b"}) {
    CAPTURE(step);
    CHECK(shell(island, "adios " + step).status == shell(island, "cd model; " + step).status);
    ok(shell(island, "rm -rf copy; ad_cp -r adios:/ copy && diff -r model copy"));
  }
  fails(island.adios({"rm", "-rf", "adios:/"}), 1, "root");
  fails(shell(island, "adios truncate -s 0 e; adios mv -n e a/d/g"), 1, "exists");
  CHECK_THAT(ok(island.adios({"ls", "-l", "adios:/a/d"})), Catch::Matches("-rw.* 100 .* g\n"));
  CHECK(ok(island.adios({"ls", "adios:/a", "adios:/a/d"})) == "adios:/a:\nd\n\nadios:/a/d:\ng\n");
}

TEST_CASE("odd names are exact in a pipe, valid in JSON and harmless in messages") {
  const TestIsland island(1);
  const std::string name = "a\033[2J\"\xff";
  ok(island.adios({"truncate", "-s", "1", "adios:/" + name}));
  CHECK(ok(island.adios({"ls"})) == name + "\n");
  CHECK(report(island, {"ls"})["entries"][0]["name"] == "a\033[2J\"\uFFFD");
  fails(island.adios({"mkdir", "adios:/" + name}), 1, R"(a\x1b[2J"\xff)");
  CHECK_THAT(ok(shell(island, "script -qec 'adios ls' /dev/null")),
             Contains(R"(a\x1b[2J"\xff)") && !Contains("\033"));
}

TEST_CASE("ls -l marks an entry whose record is out of reach, and fails at the end") {
  const TestIsland island(4);
  const SessionPtr session = island.connect();
  const Roster& roster = session->roster();
  const auto homes_of = [&](FileId id) {
    const std::vector<ServerId>& homes = roster.homes(roster.partition_of(id));
    return std::set(homes.begin(), homes.end());
  };
  // A directory's record lies on the servers that its id hashes to.
  const std::set<ServerId> root = homes_of(kRootDirectory);
  std::set<ServerId> other = root;
  int made = 0;
  while (other == root) {
    const std::string name = fmt::format("d{}", made++);
    must(make_directory(*session, name));
    other = homes_of(must(stat(*session, name)).id);
  }
  // The root keeps a majority, and the last directory does not.
  const auto is_roots = [&](ServerId server) { return root.contains(server); };
  island.stop(roster.find(*std::ranges::find_if(other, is_roots))->name);
  island.stop(roster.find(*std::ranges::find_if_not(other, is_roots))->name);
  must(stat(*session, "/"));
  REQUIRE(wait_until(
      [&] { return !stat(*island.connect({{"timeout", "1s"}}), fmt::format("d{}", made - 1)); }));

  const Outcome outcome = island.adios({"ls", "-l", "--timeout", "2s"});
  fails(outcome, 1, "server s");
  CHECK_THAT(outcome.out, Contains("d?????????"));
  CHECK(std::ranges::count(outcome.out, '\n') == made);
}

}  // namespace
}  // namespace adios::test
