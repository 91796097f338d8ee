// `adios bench` as a user runs it, on real islands.
#include <unistd.h>

#include <fstream>
#include <nlohmann/json.hpp>
#include <set>

#include "bench/bench.hpp"
#include "bench/process.hpp"
#include "tests/support/island.hpp"

namespace adios::bench {
namespace {

using Catch::Contains;
using test::refusal;

TEST_CASE("adios bench reports each workload on each system, and leaves nothing behind") {
  const test::TempDir folder;
  const test::Outcome outcome =
      test::run({"adios", "bench", "--size", "4M", "--runs", "1", "--servers", "1,2", "--json"}, "",
                {{"TMPDIR", folder.path()}});
  INFO(outcome.err);
  REQUIRE(outcome.status == 0);

  const auto report = nlohmann::json::parse(outcome.out);
  std::multiset<std::string> rows;
  for (const auto& row : report.at("results")) {
    rows.insert(fmt::format("{} {} {}", row.at("workload").get<std::string>(),
                            row.at("system").get<std::string>(), row.at("servers").get<int>()));
    const auto workload = row.at("workload").get<std::string>();
    const bool parallel = workload == "checkpoint" || workload.starts_with("elements");
    CHECK(row.at("clients").get<int>() == (parallel ? 4 : 1));
    CHECK_FALSE(row.at("unit").get<std::string>().empty());
    CHECK(row.at("min").get<double>() == row.at("median").get<double>());
    CHECK(row.at("max").get<double>() == row.at("median").get<double>());
  }
  std::multiset<std::string> expected{
      "sequential-write disk 0", "sequential-read disk 0", "sequential-read tcp 0",
      "pieces-write calls 2",    "pieces-write island 2",  "pieces-read calls 2",
      "pieces-read island 2",    "preload-write 1MiB 2",   "preload-write island 2"};
  for (const char* name :
       {"sequential-write", "sequential-read", "footprint-up", "footprint-client-memory",
        "footprint-server-memory", "footprint-idle-cpu"}) {
    for (const int servers : {1, 2}) expected.insert(fmt::format("{} island {}", name, servers));
  }
  for (const char* name : {"names-create", "names-stat", "names-delete"}) {
    for (const char* system : {"island", "tenth"})
      expected.insert(fmt::format("{} {} 2", name, system));
  }
  expected.insert({"checksums-write unchecked 2", "checksums-write island 2",
                   "checksums-read unchecked 2", "checksums-read island 2",
                   "copies-write one copy 2", "copies-write island 2"});
  expected.insert({"stream-read calls 2", "stream-read island 2", "stream-rate-1 island 2",
                   "stream-rate-10 island 2", "stream-rate-100 island 2",
                   "stream-server-memory fast reader 2", "stream-server-memory island 2"});
  for (const char* name : {"elements-write", "elements-read"}) {
    for (const char* system : {"calls", "edonio", "island"})
      expected.insert(fmt::format("{} {} 2", name, system));
  }
  if (std::filesystem::exists(test::program("ad_checkpoint"))) {
    expected.insert({"checkpoint disk 0", "checkpoint independent 2", "checkpoint island 2"});
  }
  CHECK(rows == expected);
  CHECK(std::filesystem::is_empty(folder.path()));
}

TEST_CASE("a benchmark that fails or is interrupted leaves no server and no file") {
  const bool interrupt = GENERATE(false, true);
  const test::TempDir tools;
  const test::TempDir folder;
  // Stands in for adios: starts the island, notes its folder, and then makes trouble.
  std::ofstream(tools / "adios") << fmt::format(
      "#!/bin/sh\n'{}' \"$@\" || exit\necho \"$2\" > '{}'\n{}\n", test::program("adios"),
      tools / "started", interrupt ? fmt::format("kill -TERM {}", ::getpid()) : "exit 1");
  std::filesystem::permissions(tools / "adios", std::filesystem::perms::owner_all);

  const Error error = refusal(run_bench({.adios_program = tools / "adios",
                                         .folder = folder.path(),
                                         .servers = {2},
                                         .file_bytes = kMiB}));
  INFO(error.message);
  CHECK(error.code == (interrupt ? Code::kCancelled : Code::kIo));
  std::string island;
  REQUIRE(std::getline(std::ifstream(tools / "started"), island));
  CHECK(processes_with_arguments({island + "/island.yaml"}).empty());
  CHECK(std::filesystem::is_empty(folder.path()));
}

TEST_CASE("bad benchmark options are refused with their cause") {
  CHECK_THAT(refusal(run_bench({.runs = 0})).message, Contains("runs"));
  CHECK_THAT(refusal(run_bench({.file_bytes = 0})).message, Contains("size"));
  CHECK_THAT(refusal(run_bench({.servers = {}})).message, Contains("no number of servers"));
  CHECK_THAT(refusal(run_bench({.servers = {1, 0}})).message, Contains("at least 1 server"));
  CHECK_THAT(refusal(run_bench({.servers = {2, 2}})).message, Contains("twice"));
  CHECK_THAT(refusal(run_bench({.workloads = {"fast"}})).message,
             Contains("\"fast\"") && Contains("sequential"));
}

}  // namespace
}  // namespace adios::bench
