// status, df, top and the logs.
#include <nlohmann/json.hpp>

#include "tests/operate/support.hpp"

namespace adios::test {
namespace {

namespace fs = std::filesystem;
using Catch::Contains;
using nlohmann::json;
using Words = std::vector<std::string>;

std::vector<Words> table_of(const std::string& text) {
  std::vector<Words> rows;
  std::istringstream lines(text);
  for (std::string line; std::getline(lines, line);) {
    std::istringstream words(line);
    rows.emplace_back(std::istream_iterator<std::string>(words),
                      std::istream_iterator<std::string>());
  }
  return rows;
}

/// Runs `command` while a client keeps writing files that are laid out by s2.xml.
std::string under_load(const TestIsland& island, const std::string& command) {
  return ok(shell(island, R"sh(
    head -c 64k /dev/urandom >piece
    (while [ ! -e enough ]; do adios cp --layout s2.xml piece adios:/load && sleep 0.05; done) &
    )sh" + command + "; status=$?; touch enough; wait $!; rm enough; exit $status"));
}

TEST_CASE("status sums up health and space, and says what is wrong") {
  const TestIsland island(3);
  const auto is_healthy = [&] {
    return json::parse(ok(island.adios({"status", "--json"})))["healthy"] == true;
  };
  const std::string capacity = format_size(fs::space(island.dir()).capacity);
  {
    const SessionPtr client = island.connect();
    CHECK_THAT(ok(island.adios({"status"})), Contains("Island local is healthy") &&
                                                 Contains("free of " + capacity + ", ") &&
                                                 Contains(" 1 client\n"));
  }
  CHECK(is_healthy());
  const Words total = table_of(ok(island.adios({"df"}))).back();
  REQUIRE(total.size() == 10);
  const fs::space_info space = fs::space(island.dir());
  CHECK(std::stod(total[7]) == Approx(100 - 100.0 * static_cast<double>(space.available) /
                                                static_cast<double>(space.capacity))
                                   .margin(3));

  ok(island.adios({"cp", "--copies", "2", "-", "adios:/f"}, "bytes"));
  island.kill("s3");
  CHECK_THAT(ok(island.adios({"status"})), Contains("needs attention (1 server down"));
  CHECK_FALSE(is_healthy());
  island.up();
  CHECK(wait_until(is_healthy));
}

TEST_CASE("top and status show which server is busy") {
  const TestIsland island(2);
  write_file(island.scratch() / "s2.xml",
             ok(island.adios({"layout", "generate", "--servers", "s2"})));
  std::vector<Words> rows;
  REQUIRE(wait_until([&] {
    rows = table_of(under_load(island, "adios top --count 1"));
    return rows.at(3).at(5) != "0";
  }));
  REQUIRE(rows.size() == 4);
  CHECK(rows[0] == Words{"DATE", "TIME", "SERVER", "CLIENTS", "OUT/s", "IN/s", "REPAIR/s", "IO/s",
                         "MSGS/s", "DISK/s"});
  CHECK(Words{rows[1][2], rows[2][2], rows[3][2]} == Words{"total", "s1", "s2"});
  CHECK(Words{rows[1][5], rows[2][5], rows[3][4]} == Words{rows[3][5], "0", "0"});
  // Each write has 64 KiB, and the count of them is rounded.
  CHECK(std::stod(rows[3][5]) / 65536 == Approx(std::stod(rows[3][7])).margin(2));

  CHECK(wait_until([&] {
    rows = table_of(under_load(island, "adios status"));
    return rows.at(1).at(8) == "0" && rows.at(2).at(8) != "0";
  }));
}

TEST_CASE("top draws over itself on a terminal, and outlives a server") {
  const TestIsland island(3);
  const std::string screen = terminal_output(island, "stty rows 6 cols 40; adios top -n 1");
  CHECK_THAT(screen, Catch::StartsWith("\033[HIsland local") && Contains("and 2 more") &&
                         Catch::EndsWith("\033[J"));
  CHECK_THAT(screen, Contains("OUT/s") && !Contains("DISK/s"));

  const std::string kill = fmt::format("kill -9 {}", island.pid("s2"));
  ok(shell(island, "coproc adios top; exec <&$COPROC; top=$COPROC_PID; read && " + kill +
                       " && "
                       "grep -m1 -q ' s2 *down  *-' && adios up island && "
                       "grep -m1 -qE ' s2( +[0-9]+){7}$' && kill $top"));
  const json servers = json::parse(ok(island.adios({"top", "-n", "1", "--json"})))["servers"];
  CHECK(servers.at(1)["name"] == "s2");
  CHECK(servers.at(1)["per_second"]["bytes_received"] == 0);
  fails(shell(island, "adios top >/dev/full"), 1, "standard output");
}

TEST_CASE("a log holds what its level asks for, and three old ones are kept") {
  const TestIsland island(1);
  const auto log = [&](const std::string& name) { return read_file(island.dir() / "s1" / name); };
  CHECK_THAT(log("server.log"), Contains("[s1] [info] serving island") && !Contains("[debug]"));
  island.down();
  const std::string before = log("server.log");
  ok(shell(island, "ADIOS_LOG_LEVEL=warn adios up island && adios down"));
  CHECK(log("server.log") == before);

  ok(shell(island, "ADIOS_LOG_LEVEL=debug ADIOS_MAX_LOG=4k adios up island"));
  for (int client = 0; client < 150; ++client) island.connect();
  island.down();
  CHECK(ok(shell(island, "cd island/s1; LC_ALL=C ls *.log")) ==
        "server.1.log\nserver.2.log\nserver.3.log\nserver.log\n");
  for (const char* name : {"server.1.log", "server.2.log", "server.3.log"}) {
    CHECK(log(name).size() <= 4096);
    CHECK_THAT(log(name), Contains("[debug] client") && !Contains("serving island"));
  }
  CHECK_THAT(log("server.log"), Catch::EndsWith("[info] stopped\n"));

  // The reason for an exit goes both to the log and to whoever started the server.
  fails(shell(island, "prlimit --nofile=40 ad_serv --name s1 --log own.log"), 1, "ulimit -n");
  CHECK_THAT(read_file(island.scratch() / "own.log"), Contains("ulimit -n"));
  fails(shell(island, "ad_serv --name s1 --log island"), 1, "name another file with --log");
}

}  // namespace
}  // namespace adios::test
