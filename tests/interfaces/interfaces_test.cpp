// All interfaces lead to the same files.
#include <unistd.h>

#include "libclient/names.hpp"
#include "tests/mount/mounted.hpp"

namespace adios::test {
namespace {

struct Way {
  std::string interface;
  std::string prefix;
};

const std::vector<Way> kWays{{"command", "adios:"}, {"preload", "/adios"}, {"native", ""},
                             {"pfslib", ""},        {"api0", ""},          {"p_stdio", ""},
                             {"edonio", ""},
#ifdef WITH_MPI
                             {"mpi", "adios:"},     {"mpi", "bpfs:"}
#endif
};

/// Returns what was read.
std::string copy_by(const TestIsland& island, const Way& way, const Arguments& paths,
                    const std::optional<std::string>& input = {}) {
  Arguments words{COPY_THROUGH, way.interface, input ? "write" : "read"};
  Variables variables{{"ADIOS_CONF", island.conf()}};
  if (way.interface == "command") {
    words = input ? Arguments{"adios", "cp", "-"} : Arguments{"adios", "cat"};
  } else if (way.interface == "preload" || way.interface == "mount") {
    words = input ? Arguments{"sh", "-c", R"(cat > "$0")"} : Arguments{"cat"};
    if (way.interface == "preload") words.insert(words.begin(), {program("adios"), "run", "--"});
  } else if (way.interface == "mpi") {
    Arguments launch{"setsid", "--wait",    "timeout", "110", "mpirun",
                     "--host", "localhost", "-n",      "1"};
    if (::geteuid() == 0) launch.emplace_back("--allow-run-as-root");
    words.insert(words.begin(), launch.begin(), launch.end());
    variables.insert({{"TMPDIR", island.scratch().path()},
                      {"OMPI_MCA_pml", "ob1"},
                      {"OMPI_MCA_btl", "self"},
                      {"OMPI_MCA_oob_tcp_if_include", "lo"},
                      {"ASAN_OPTIONS", "detect_leaks=0"}});  // Open MPI leaks.
  }
  for (const std::string& path : paths) words.push_back(way.prefix + path);
  const Outcome outcome = run(words, input.value_or(""), variables);
  INFO(way.interface << " " << way.prefix << ": " << outcome.err);
  REQUIRE(outcome.status == 0);
  return outcome.out;
}

void check_each_reads_all(const TestIsland& island, const std::vector<Way>& ways) {
  Arguments paths;
  std::string all;
  const auto next_file = [&] {
    // Some stripes on each server, and no whole number of anybody's blocks.
    const size_t bytes = 3 * kMiB + 1001 * (paths.size() + 1);
    const std::string contents(text_of(random_bytes(bytes, paths.size())));
    paths.push_back(fmt::format("/file{}", paths.size()));
    all += contents;
    return contents;
  };

  const std::string shuffled = next_file();
  REQUIRE(island.adios({"cp", "--stripe", "3000", "--seed", "7", "-", "adios:/file0"}, shuffled)
              .status == 0);
  REQUIRE(must(record_of(*island.connect(), "/file0")).arrangement->layout.seed == 7);
  for (const Way& way : ways) {
    const std::string contents = next_file();
    copy_by(island, way, {paths.back()}, contents);
  }
  for (const Way& way : ways) {
    INFO("read through " << way.interface << " " << way.prefix);
    const bool is_same = copy_by(island, way, paths) == all;
    CHECK(is_same);
  }
}

TEST_CASE("a file written through any interface is read through all the others") {
  check_each_reads_all(TestIsland(3), kWays);
}

TEST_CASE("the mount and the older interfaces read each other's files") {
  NEEDS_FUSE();
  const TestIsland island(3);
  const Mounted mounted(island, "mnt");
  check_each_reads_all(
      island,
      {{"mount", mounted.path()}, {"pfslib", ""}, {"api0", ""}, {"p_stdio", ""}, {"edonio", ""}});
}

}  // namespace
}  // namespace adios::test
