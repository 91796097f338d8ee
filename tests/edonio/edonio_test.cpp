// EDONIO's interface, with real processes. The scenes are in members.c.
#include <numeric>

#include "libclient/admin.hpp"
#include "tests/support/island.hpp"

namespace adios::test {
namespace {

using Catch::Contains;

/// `endings` has the exit status of each process, or x for a signal. Returns what they printed.
std::string play(const TestIsland& island, const std::string& scene,
                 const std::string& endings = "0000", Variables variables = {}) {
  variables["ADIOS_CONF"] = island.conf();
  const Outcome outcome =
      run({EDONIO_MEMBERS, scene, std::to_string(endings.size())}, "", variables);
  INFO(outcome.err);
  REQUIRE(outcome.out == endings);
  return outcome.err;
}

/// In the script, $0 is the program that plays scenes, and $1 is adios.
std::string script(const TestIsland& island, const std::string& text) {
  const Outcome outcome = run({"sh", "-c", text, EDONIO_MEMBERS, program("adios")}, "",
                              {{"ADIOS_CONF", island.conf()}});
  INFO(outcome.err);
  REQUIRE(outcome.status == 0);
  return outcome.out;
}

TEST_CASE("four processes write and read interleaved records in few requests") {
  const TestIsland island(4);
  CHECK(island.adios({"cp", "-", "adios:/f"}, std::string(7 * kMiB, 'x')).status == 0);
  play(island, "records");

  uint64_t requests = 0;
  for (const ServerReport& report : island_status(*island.connect())) {
    requests += must(report.status).counters.transfers_from_clients;
  }
  CHECK(requests < 200);  // For 4,000 calls.
  std::vector<int32_t> words(size_t{2000} * 800);
  std::iota(words.begin(), words.end(), 0);
  CHECK((island.adios({"cat", "adios:/f"}).out == text_of(std::as_bytes(std::span(words)))));
}

TEST_CASE("a new file has the mode less the umask, in a job of one too") {
  const TestIsland island(1);
  play(island, "records", "0");
  CHECK_THAT(island.adios({"ls", "-l", "adios:/"}).out, Contains("-rw-r-----"));
}

TEST_CASE("a file can be created in /pfs on a new island, as the report's program does") {
  const TestIsland island(1);
  CHECK(script(island, "$0 records 2 /pfs/ex.bin") == "00");
  CHECK(island.adios({"cat", "adios:/pfs/ex.bin"}).out.size() == size_t{2000} * 3200);
}

TEST_CASE("each way to open shows writes when it says, and empties the file if it says so") {
  play(TestIsland(2), "visibility");
}

TEST_CASE("offsets pass 32 bits, and a read that would pass the end reads nothing") {
  play(TestIsland(2), "far_out");
}

TEST_CASE("a preload fills the servers' caches from the lowest pointer, up to the disk size") {
  const TestIsland island(2);
  CHECK(island.adios({"cp", "-", "adios:/f"}, std::string(8 * kMiB, 'x')).status == 0);
  CHECK(play(island, "preload").empty());
}

TEST_CASE("a wrong call is refused with its cause, in every process if it is collective") {
  const std::string errors = play(TestIsland(2), "misuse");
  for (const char* cause :
       {"do_check: do_nio has not been called",
        "do_nio: the members do not have the numbers 0 to 3, one each; if they are of two jobs",
        "do_open: member 2 opens with other arguments than member 0",
        "do_flush: the handle is not open in this process (in member 1)",
        "do_flush: member 0 flushes while member 1 gives a size"}) {
    CHECK_THAT(errors, Contains(cause));
  }
}

TEST_CASE("after a death every collective call fails, and the survivors' writes are kept") {
  const TestIsland island(2);
  play(island, "death", "00x0", {{"ADIOS_TIMEOUT", "5s"}});
  CHECK(island.adios({"cat", "adios:/f"}).out == std::string("aa\0abb\0b", 8));
}

TEST_CASE("a gathered write that is lost fails the flush and the close too") {
  const TestIsland island(1);
  const std::string adios = program("adios");
  CHECK_THAT(play(island, "outage", "0",
                  {{"ADIOS_TIMEOUT", "3s"},
                   {"GO_AWAY", fmt::format("kill -KILL {}", island.pid("s1"))},
                   {"COME_BACK", fmt::format("{} up {}", adios, island.dir().string())}}),
             Contains("do_check: delayed write") && Contains("do_flush: delayed write") &&
                 Contains("do_close: delayed write"));
}

TEST_CASE("a job starts and ends while another of the same program is running") {
  CHECK(script(TestIsland(2),
               "$0 lingering 4 /first & until $1 stat adios:/first >/dev/null; do sleep 0.05; done;"
               "$0 records 4 /second; $1 truncate -s 1 adios:/first; wait") == "00000000");
}

TEST_CASE("jobs that start at once are kept apart by their name or their launch") {
  CHECK(script(TestIsland(2),
               "ADIOS_JOB=a $0 far_out 2 /a & ADIOS_JOB=b $0 far_out 3 /b &"
               "PMIX_NAMESPACE=1 $0 far_out 2 /c & PMIX_NAMESPACE=2 $0 far_out 3 /d &"
               "SLURM_STEP_ID=1 $0 far_out 2 /e & SLURM_STEP_ID=2 $0 far_out 3 /f & wait") ==
        std::string(15, '0'));
}

TEST_CASE("the Fortran routines do as the C calls, and a subroutine that fails stops") {
  CHECK_THAT(play(TestIsland(2), "fortran", "1111"), Contains("do_lsize: nbytes is negative"));
}

TEST_CASE("the routines of fnx.h know the process's place, the time, and sums over the job") {
  CHECK_THAT(play(TestIsland(1), "paragon", "1111"),
             Contains("gisum: member 3 sums with other arguments"));
}

TEST_CASE("the Fortran example runs in four processes") {
  if (!std::filesystem::exists(EDONIO_EXAMPLE) ||
      run({"sh", "-c", "command -v mpirun"}).status != 0) {
    WARN("SKIPPED: there is no gfortran or no mpirun");
    return;
  }
  const TestIsland island(4);
  CHECK(script(island, fmt::format("TMPDIR={} setsid --wait timeout 100 mpirun --allow-run-as-root "
                                   "--mca oob_tcp_if_include lo --host localhost:4 -n 4 {}",
                                   island.scratch().path().string(), EDONIO_EXAMPLE)) ==
        "256000 bytes, all correct\n");
}

}  // namespace
}  // namespace adios::test
