// `adios bench` as a user runs it, on real islands.
#include <unistd.h>

#include <fstream>
#include <nlohmann/json.hpp>
#include <set>

#include "bench/island.hpp"
#include "libclient/names.hpp"
#include "tests/support/island.hpp"

namespace adios::bench {
namespace {

using Catch::Contains;
using test::refusal;

using Rows = std::multiset<std::string>;

/// Runs `adios bench` on small files, and checks that it leaves its folder empty.
nlohmann::json bench_report(std::vector<std::string> words) {
  const test::TempDir folder;
  words.insert(words.begin(), {"adios", "bench", "--size", "1M", "--runs", "1", "--json"});
  const test::Outcome outcome = test::run(words, "", {{"TMPDIR", folder.path()}});
  INFO(outcome.err);
  REQUIRE(outcome.status == 0);
  CHECK(std::filesystem::is_empty(folder.path()));
  return nlohmann::json::parse(outcome.out);
}

Rows rows_of(const nlohmann::json& table) {
  Rows rows;
  for (const auto& row : table) {
    rows.insert(fmt::format("{} {} {}", row.at("workload").get<std::string>(),
                            row.at("system").get<std::string>(), row.at("servers").get<int>()));
  }
  return rows;
}

bool skips(const nlohmann::json& report, const std::string& what) {
  return std::ranges::any_of(report.at("skipped"), [&](const nlohmann::json& line) {
    return line.get<std::string>().starts_with(what + ":");
  });
}

/// Each system under each metric. A mount may be missing only where FUSE is.
void expect_rows(Rows& rows, const std::vector<std::string>& metrics,
                 const std::vector<std::string>& systems) {
  static const bool has_fuse = ::access("/dev/fuse", R_OK | W_OK) == 0;
  for (const std::string& metric : metrics) {
    for (const std::string& system : systems) {
      if (has_fuse || !system.starts_with("mount"))
        rows.insert(fmt::format("{} {}", metric, system));
    }
  }
}

std::vector<std::string> both_ways(const std::string& workload) {
  return {workload + "-write", workload + "-read"};
}

TEST_CASE("adios bench compares every system, judges the targets, and saves what it found") {
  const test::TempDir peer;
  const test::TempDir out;
  const auto report = bench_report(
      {"--servers", "1,2", "--workload", "sequential,random,create,untar,view,copies", "--peer",
       "<a&b>=" + peer.path().string(), "--peer", "GlusterFS=" + peer.path().string(),
       "--mirrored-peer", "twice=" + peer.path().string(), "--out", out / "new"});
  Rows expected{"sequential-read tcp 0", "random-read tcp 0"};
  const std::vector<std::string> everywhere{"sequential-write", "sequential-read", "random-write",
                                            "random-read",      "create",          "delete"};
  const std::vector<std::string> folders{"disk 0", "<a&b> 0", "GlusterFS 0", "mount 2"};
  expect_rows(expected, everywhere, folders);
  expect_rows(expected, everywhere, {"island 2", "unix 2"});
  expect_rows(expected, {"untar"}, folders);
  expect_rows(expected, both_ways("sequential"), {"island 1"});
  expect_rows(expected, both_ways("view"), {"contiguous 2", "island 2"});
  expect_rows(expected, both_ways("copies"), {"twice 0", "one copy 2", "island 2"});
  CHECK(rows_of(report.at("results")) == expected);
  CHECK(std::filesystem::is_empty(peer.path()));

  CHECK(report.at("targets").size() == (skips(report, "mount") ? 10 : 17));
  for (const auto& target : report.at("targets")) CHECK(target.at("ratio") > 0);
  CHECK(nlohmann::json::parse(std::ifstream(out / "new/results.json")) == report);
  CHECK(std::filesystem::file_size(out / "new/results.txt") > 0);
  CHECK(test::run({"sh", "-c", "xmllint --noout \"$0\"/*.svg", out / "new"}).status == 0);
}

TEST_CASE("adios bench measures the variants of an island") {
  const auto report = bench_report(
      {"--servers", "2", "--workload", "sizes,media,buffers,routing,transports,mpi-io,checksums"});
  Rows expected{"media-read network only 0"};
  expect_rows(expected, both_ways("sizes"),
              {"128.0 KiB 2", "256.0 KiB 2", "512.0 KiB 2", "1.0 MiB 2"});
  expect_rows(expected, both_ways("media"), {"no disk 2", "island 2"});
  expect_rows(expected, both_ways("buffers"),
              {"4.0 KiB 2", "64.0 KiB 2", "512.0 KiB 2", "1.0 MiB 2", "4.0 MiB 2"});
  expect_rows(expected, both_ways("routing"), {"buddy 2", "direct 2"});
  expect_rows(expected, both_ways("transports"), {"tcp 2", "unix 2"});
  expect_rows(expected, both_ways("checksums"), {"unchecked 2", "island 2"});
  if (std::filesystem::exists(test::program("ad_transfer"))) {
    expect_rows(expected, both_ways("transports"), {"mpi 2"});
    expect_rows(expected, both_ways("mpi-io"), {"native 2", "mpi-io 2"});
  }
  CHECK(rows_of(report.at("results")) == expected);
}

TEST_CASE("adios bench measures footprint, pieces, names, preload and a checkpoint") {
  const auto report =
      bench_report({"--servers", "2", "--workload", "footprint,pieces,names,preload,checkpoint"});
  Rows expected{"preload-write 1MiB 2", "preload-write island 2"};
  expect_rows(expected, both_ways("pieces"), {"calls 2", "island 2"});
  expect_rows(
      expected,
      {"footprint-up", "footprint-client-memory", "footprint-server-memory", "footprint-idle-cpu"},
      {"island 2"});
  expect_rows(expected,
              {"names-create", "names-stat", "names-delete", "names-fill", "names-list",
               "names-client-memory", "names-server-memory"},
              {"island 2", "tenth 2"});
  if (std::filesystem::exists(test::program("ad_checkpoint"))) {
    expect_rows(expected, {"checkpoint"}, {"disk 0", "independent 2", "island 2"});
  }
  CHECK(rows_of(report.at("results")) == expected);
  for (const auto& row : report.at("results")) {
    CHECK(row.at("clients").get<int>() == (row.at("workload") == "checkpoint" ? 4 : 1));
    CHECK_FALSE(row.at("unit").get<std::string>().empty());
    CHECK(row.at("min").get<double>() == row.at("median").get<double>());
    CHECK(row.at("max").get<double>() == row.at("median").get<double>());
  }
}

TEST_CASE("adios bench measures streams and the finite-element records") {
  const test::TempDir peer;
  const auto report = bench_report({"--servers", "2", "--workload", "stream,elements", "--peer",
                                    "other=" + peer.path().string()});
  Rows expected;
  expect_rows(expected, {"stream-read"}, {"calls 2", "island 2"});
  expect_rows(expected, {"stream-rate-1", "stream-rate-10", "stream-rate-100"}, {"island 2"});
  expect_rows(expected, {"stream-server-memory"}, {"fast reader 2", "island 2"});
  expect_rows(expected, both_ways("elements"), {"other 0", "calls 2", "edonio 2", "island 2"});
  CHECK(rows_of(report.at("results")) == expected);
  CHECK(report.at("targets").size() == 4);
  for (const auto& target : report.at("targets")) CHECK(target.at("ratio") > 0);
}

TEST_CASE("adios bench measures a crowd of clients, the width of an island, and growth") {
  const auto report = bench_report({"--servers", "2", "--workload", "clients,width,growth"});
  std::set<std::string> workloads;
  int crowds_without_errors = 0;
  for (const auto& row : report.at("results")) {
    const std::string metric = row.at("workload");
    workloads.insert(metric.substr(0, metric.find('-')));
    if (metric == "clients-errors" && row.at("max") == 0) ++crowds_without_errors;
  }
  CHECK(workloads == std::set<std::string>{"clients", "growth", "width"});
  CHECK(crowds_without_errors == 2);
}

TEST_CASE("shaped links are measured where namespaces can be made, and else skipped") {
  const auto report = bench_report({"--workload", "shaped"});
  const bool possible =
      test::run(
          {"sh", "-ec",
           "unshare --net sh -ec 'ip link add a type veth peer name b; "
           "ip link add c type bridge; tc qdisc add dev a root tbf rate 1mbit burst 9k limit 9k'"})
          .status == 0;
  if (possible) CHECK_FALSE(skips(report, "shaped"));
  Rows expected;
  for (const std::string servers : {"1", "2", "4", "8"}) {
    expect_rows(expected, both_ways("shaped"),
                {"links " + servers, "island " + servers, "mount " + servers});
  }
  CHECK(rows_of(report.at("results")) == (skips(report, "shaped") ? Rows() : expected));
}

TEST_CASE("a user's island is measured, and left running with just the files that it had") {
  const test::TempDir folder;
  const auto island = test::must(Island::start({test::program("adios")}, folder.path(), 3));
  const std::string conf = island->session()->settings().file;
  test::must(make_directory(*island->session(), "/mine"));
  const SubjectPtr mine = test::must(island->make_file());
  test::must(write_and_sync(*mine, Content(9), kMiB));

  const auto report =
      bench_report({"--existing", "--conf", conf, "--workload", "sequential,untar,view,failover"});
  Rows expected{"sequential-read tcp 0"};
  expect_rows(expected, both_ways("sequential"), {"disk 0", "island 3", "mount 3"});
  expect_rows(expected, {"untar"}, {"disk 0", "mount 3"});
  expect_rows(expected, both_ways("view"), {"contiguous 3", "island 3"});
  CHECK(rows_of(report.at("results")) == expected);
  CHECK(skips(report, "failover"));
  CHECK(test::run({"adios", "ls", "--conf", conf, "adios:/"}).out == "bench\nmine\n");
  CHECK(read_back(*mine, Content(9), kMiB, Check::kEveryByte));
}

TEST_CASE("an untar that gives one wrong byte fails the benchmark") {
  const test::TempDir tools;
  const test::TempDir folder;
  std::ofstream(tools / "tar") << "#!/bin/sh\nPATH=${PATH#*:} tar \"$@\" || exit\n"
                                  "[ \"$1\" = -cf ] || printf x >> \"$4/tree/d0/f3\"\n";
  std::filesystem::permissions(tools / "tar", std::filesystem::perms::owner_all);
  const test::Outcome outcome =
      test::run({"adios", "bench", "--size", "1M", "--servers", "1", "--workload", "untar"}, "",
                {{"TMPDIR", folder.path()}, {"PATH", tools.path().string() + ":/usr/bin:/bin"}});
  CHECK(outcome.status == 1);
  CHECK_THAT(outcome.err, Contains("f3 holds wrong bytes"));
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
  CHECK_THAT(refusal(run_bench({.peers = {{"/mnt", ""}}})).message, Contains("NAME=DIR"));
  CHECK_THAT(refusal(run_bench({.peers = {{"disk", "/mnt"}}})).message, Contains("taken"));
  CHECK_THAT(refusal(run_bench({.workloads = {"fast"}})).message,
             Contains("\"fast\"") && Contains("sequential"));
}

}  // namespace
}  // namespace adios::bench
