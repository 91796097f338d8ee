// Long commands show progress, and Ctrl-C leaves nothing half-made. tests/mpi has `adios launch`.
#include <csignal>

#include "tests/operate/support.hpp"

namespace adios::test {
namespace {

using Catch::Contains;

/// Sends SIGINT to `adios WORDS` once the shell command `condition` holds.
Outcome interrupt(const TestIsland& island, const std::string& words,
                  const std::string& condition) {
  Outcome outcome = shell(
      island,
      fmt::format("env --default-signal=INT adios {} & "
                  "until {}; do kill -0 $! && sleep 0.02 || exit; done; kill -INT $!; wait $!",
                  words, condition));
  INFO(words << ": " << outcome.err);
  REQUIRE(outcome.status == 128 + SIGINT);
  return outcome;
}

TEST_CASE("long commands show progress on a terminal only, and erase it") {
  const TestIsland island(3, 1, {{"ADIOS_REPAIR_RATE", "4MiB"}});
  ok(shell(island,
           "mkdir t; echo 1 >t/a; head -c 2M /dev/urandom >t/b; head -c 17M /dev/urandom >big"));
  for (const auto& [command, shown] : {std::pair("cp big adios:/", "]  94% "),
                                       {"rm adios:/big", ""},
                                       {"cp -r t adios:/", "copied 1 file, 2 B; now t/b"},
                                       {"fsck", "checking"},
                                       {"scrub", "checked"},
                                       {"layout set adios:/t/b --stripe 64k", "1 file to go"},
                                       {"rebalance", "weighing"},
                                       {"heal", "looking for lost copies"},
                                       {"server drain s3", "moving names"},
                                       {"rm -r adios:/t", "removing adios:/t/a"}}) {
    std::string text = terminal_output(island, fmt::format("adios {}", command));
    CAPTURE(command, text);
    CHECK_THAT(text, Contains(shown));
    // What follows a drawn line starts again at the margin.
    for (size_t at = 0; (at = text.find("\033[K", at + 1)) != std::string::npos;) {
      CHECK((text[at - 1] == '\r' || text[at + 3] == '\r'));
    }
  }
  CHECK(
      shell(island, "adios cp -r t big adios:/ && adios fsck && adios rm -r adios:/t").err.empty());
}

TEST_CASE("Ctrl-C during up stops the servers that it started, and no others") {
  const TestIsland island(3);
  island.stop("s2");
  island.stop("s3");
  const pid_t first = island.pid("s1");
  {
    const UniqueFd mute = loopback_socket(island.settings().servers[2].address.port, true);
    const Outcome outcome =
        interrupt(island, "up island", "[ $(grep -c serving island/s2/server.log) = 2 ]");
    CHECK(outcome.out.empty());
    CHECK_THAT(outcome.err, Contains("interrupted; stopped the 1 server started now"));
  }
  CHECK(island.pid("s1") == first);
  CHECK(island.pid("s2") == 0);
  island.up();
  ok(island.adios({"mkdir", "adios:/d"}));
}

TEST_CASE("Ctrl-C during a copy leaves no name, and during a move a whole file") {
  const TestIsland island(3);
  const std::string content = random_text(kMiB, 1);
  ok(island.adios({"cp", "--stripe", "64k", "-", "adios:/f"}, content));
  // More than both of its buffers, and then no end.
  interrupt(
      island,
      "cp - adios:/g < <(head -c 40M /dev/urandom; touch sent; tail --pid $$ -s 0.1 -f /dev/null)",
      "[ -e sent ]");
  CHECK(ok(island.adios({"ls"})) == "f\n");

  // Neither can finish while a server that has part of the file stands still.
  island.stop("s3");
  interrupt(island, "layout set adios:/f --stripe 4k --width 2", "adios status | grep '1 moving'");
  interrupt(island, "server drain s3", "adios status | grep down,draining");
  island.up();
  CHECK(same(ok(island.adios({"cat", "adios:/f"})), content));
  REQUIRE(
      wait_until([&] { return ok(island.adios({"status"})).find("moving") == std::string::npos; }));
  CHECK_THAT(ok(island.adios({"layout", "get", "adios:/f"})), Contains("\"4096\""));
  ok(island.adios({"server", "drain", "s3"}));
  ok(island.adios({"server", "remove", "s3"}));
  CHECK(same(ok(island.adios({"cat", "adios:/f"})), content));
}

}  // namespace
}  // namespace adios::test
