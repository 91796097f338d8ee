// The parts of the harness that need no island.
#include <unistd.h>

#include <fstream>

#include "bench/interrupt.hpp"
#include "bench/lineup.hpp"
#include "bench/targets.hpp"
#include "bench/tcp_stream.hpp"

#include "tests/support/check.hpp"

namespace adios::bench {
namespace {

using Catch::Contains;
using test::must;
using test::refusal;

TEST_CASE("the median is the middle sample, or the mean of the middle two") {
  const Summary odd = summarize({9, 1, 4});
  CHECK(odd.median == 4);
  CHECK(odd.min == 1);
  CHECK(odd.max == 9);
  CHECK(summarize({8, 1, 2, 100}).median == 5);
  CHECK(summarize({7}).median == 7);
}

TEST_CASE("a report compares an island with the baselines of the same metric only") {
  const Metric write{"write", "MiB/s", "sync included"};
  const Metric read{"read", "MiB/s", "caches warm"};
  Report report;
  report.add(write, {"disk"}, 1000);
  report.add(read, {"tcp"}, 2000);
  for (const double sample : {700, 400, 90}) report.add(write, System::island(4), sample);
  report.add(read, System::island(4), 1500);
  CHECK(report.table() ==
        "write (MiB/s): sync included\n"
        "  system   servers    median  range\n"
        "  disk           -      1000  1000 to 1000\n"
        "  island         4       400  90.0 to 700      40% of disk\n"
        "\n"
        "read (MiB/s): caches warm\n"
        "  system   servers    median  range\n"
        "  tcp            -      2000  2000 to 2000\n"
        "  island         4      1500  1500 to 1500     75% of tcp\n");
  CHECK_THAT(report.json(), Contains("\"median\": 400.0") && Contains("\"tcp\": 0.75"));
}

TEST_CASE("targets are held against the best peer, and against links of the same number") {
  const Metric create{"create", "1/s", ""};
  const Metric shaped{"shaped-read", "MiB/s", ""};
  Report report;
  report.add(create, {"disk"}, 9000);
  report.add(create, {"slow", 0, 1, Side::kPeer}, 10);
  report.add(create, {"fast", 0, 1, Side::kPeer}, 100);
  report.add(create, System::island(4), 149.9);
  report.add(create, System::island(8), 800);
  report.add(create, System::ours("mount", 4), 50);
  for (const uint32_t servers : {1, 2}) {
    report.add(shaped, {"links", servers}, 100 * servers);
    report.add(shaped, System::island(servers), 50 + 50 * servers);
  }
  std::vector<std::string> lines;
  for (const TargetOutcome& outcome : judge(report)) {
    lines.push_back(fmt::format("{} {} {} {} {}", outcome.system, outcome.servers, outcome.against,
                                figure(outcome.ratio.value_or(0)), outcome.verdict()));
  }
  CHECK(lines == std::vector<std::string>{"island 4 best peer, fast 1.50 missed",
                                          "mount 4 glusterfs 0.00 no baseline",
                                          "island 1 links 1.00 met", "island 2 links 0.75 missed"});
  CHECK_THAT(report.table(),
             Contains("1.49  missed") && Contains("75% of links, 150% of 1 server"));
}

TEST_CASE("a turn fails on a system that changes a byte, and takes no read time from it") {
  struct Faulty final : Subject {
    Bytes held = Bytes(kMiB);

    Result<> write(uint64_t offset, ByteSpan bytes) override {
      std::ranges::copy(bytes, &held[offset]);
      return {};
    }
    Result<> read(uint64_t offset, MutableByteSpan bytes) override {
      std::copy_n(&held[offset], bytes.size(), bytes.begin());
      return {};
    }
    Result<> sync() override {
      held[5000] ^= std::byte{1};
      return {};
    }
    Result<> discard() override { return {}; }
  };
  const BenchOptions options;
  Report report;
  const Contender faulty{
      {"faulty"}, "", [] { return Result<SubjectPtr>(std::make_unique<Faulty>()); }};
  const Result<> turn =
      time_file({options, "", report}, {options, "x", ""}, faulty, kMiB, Content(1));
  CHECK_THAT(refusal(turn).message, Contains("faulty: byte 5000"));
  CHECK_THAT(report.table(), !Contains("x-read"));
}

TEST_CASE("content from another offset or another run fails even the cheap check") {
  const Content content(1);
  Bytes bytes = content.buffer(3 * Content::kPageBytes + 5);
  content.stamp(kGiB, bytes);
  must(content.verify(kGiB, bytes, Check::kEveryByte));
  CHECK(content.verify(0, bytes, Check::kStamps).is(Code::kCorrupt));
  CHECK(Content(2).verify(kGiB, bytes, Check::kStamps).is(Code::kCorrupt));
  CHECK(content.verify(0, Bytes(100), Check::kStamps).is(Code::kCorrupt));
}

TEST_CASE("the full check names any one wrong byte") {
  const Content content(1);
  const size_t wrong = GENERATE(0, 7, 8, 4095, 4096, 8194);
  Bytes bytes = content.buffer(8195);
  bytes[wrong] ^= std::byte{1};
  CHECK_THAT(refusal(content.verify(0, bytes, Check::kEveryByte)).message,
             Contains(fmt::format("byte {} ", wrong)));
}

TEST_CASE("a plain file comes back, damage to it is found, and it is gone afterwards") {
  const test::TempDir folder;
  const Content content(3);
  const uint64_t size = kCallBytes + 4099;
  const SubjectPtr file = must(make_plain_file(folder.path()));
  must(write_and_sync(*file, content, size));
  CHECK(std::filesystem::file_size(folder / "plain") == size);
  must(read_back(*file, content, size, Check::kEveryByte));
  CHECK(read_back(*file, content, size + 1, Check::kStamps).is(Code::kLost));
  must(file->write(kCallBytes + 100, bytes_of("damage")));
  CHECK(read_back(*file, content, size, Check::kEveryByte).is(Code::kCorrupt));
  must(file->discard());
  CHECK(std::filesystem::is_empty(folder.path()));
}

TEST_CASE("the bare stream delivers every byte at the size of call that it picks") {
  const uint64_t size = GENERATE(uint64_t{1}, 3 * kMiB + 17);
  const size_t call_bytes = must(best_tcp_call_bytes(size));
  CHECK(stream_over_tcp(Content(4), size, call_bytes, Check::kEveryByte));
}

TEST_CASE("a signal cancels a stream whose sender has more to send") {
  {
    const InterruptGuard guard;
    REQUIRE(std::raise(SIGTERM) == 0);
    CHECK(stream_over_tcp(Content(5), kGiB, kMiB, Check::kStamps).is(Code::kCancelled));
    CHECK(rest(std::chrono::hours(1)).is(Code::kCancelled));
  }
  CHECK(check_interrupt());
}

TEST_CASE("a scratch folder needs its space, and goes with all it holds") {
  const test::TempDir parent;
  CHECK(Scratch::make(parent.path(), kMaxFileBytes).is(Code::kNoSpace));
  CHECK_THAT(refusal(Scratch::make(parent / "absent", 1)).message, Contains("absent"));
  {
    const auto scratch = must(Scratch::make(parent.path(), 1));
    std::ofstream(scratch->path() / "file") << "bytes";
    CHECK_FALSE(std::filesystem::is_empty(parent.path()));
  }
  CHECK(std::filesystem::is_empty(parent.path()));
}

TEST_CASE("a command sees only the ADIOS variables it is given, and its failure is quoted") {
  const test::TempDir folder;
  ::setenv("ADIOS_OUTER", "outer", 1);
  const Result<> ran = run_command({"sh", "-c", "echo \"[$ADIOS_OUTER$ADIOS_INNER]\" >&2; exit 3"},
                                   {"ADIOS_INNER=inner"}, folder / "log");
  ::unsetenv("ADIOS_OUTER");
  CHECK(refusal(ran).message == "sh ended with status 3: [inner]");
  CHECK(run_command({"true"}, {}, folder / "log"));
  CHECK(run_command({folder / "absent"}, {}, folder / "log").is(Code::kNotFound));
}

TEST_CASE("a process is found by whole arguments only") {
  const test::TempDir folder;
  const std::string mark = folder / "mark";
  // The background shell ends when the folder goes.
  must(
      run_command({"sh", "-c", "(while [ -d \"${1%/*}\" ]; do sleep 0.05; done) &", "--mark", mark},
                  {}, folder / "log"));
  CHECK_FALSE(processes_with_arguments({"--mark", mark}).empty());
  CHECK(processes_with_arguments({"--mark", folder.path()}).empty());
}

TEST_CASE("the kernel's figures follow what a process does") {
  must(reset_peak_resident(::getpid()));
  const uint64_t peak_before = must(peak_resident_bytes(::getpid()));
  const double cpu_before = must(cpu_seconds(::getpid()));
  const Bytes held = Content(6).buffer(64 * kMiB);
  CHECK(must(peak_resident_bytes(::getpid())) > peak_before + held.size() / 2);
  CHECK(must(cpu_seconds(::getpid())) > cpu_before);

  const test::TempDir folder;
  const uint64_t deleted_before = deleted_open_bytes(::getpid());
  const SubjectPtr file = must(make_plain_file(folder.path()));
  must(file->write(0, test::random_bytes(kMiB, 7)));
  must(file->sync());
  CHECK(deleted_open_bytes(::getpid()) == deleted_before);
  std::filesystem::remove(folder / "plain");
  CHECK(deleted_open_bytes(::getpid()) >= deleted_before + kMiB);
}

}  // namespace
}  // namespace adios::bench
