// MPI jobs on real islands. The programs in this folder check what a rank sees; here is what
// takes a look from outside.
#include <unistd.h>

#include "libclient/admin.hpp"
#include "tests/support/island.hpp"

namespace adios::test {
namespace {

using Catch::Contains;

/// Debian's own, which has its mpi4py and h5py.
constexpr const char* kPython = "/usr/bin/python3";

bool skipped(bool possible, std::string_view why) {
#ifdef __SANITIZE_THREAD__
  possible = false;
  why = "Open MPI is not built with ThreadSanitizer, which would take its atomics for races";
#endif
  if (!possible) WARN("SKIPPED: " << why);
  return !possible;
}

bool skipped_without_modules(const std::string& modules) {
  const std::string probe = fmt::format(
      "import importlib.util as u; exit(not all(map(u.find_spec, '{}'.split())))", modules);
  return skipped(::access(kPython, X_OK) == 0 && run({kPython, "-c", probe}).status == 0,
                 "it needs Python with " + modules);
}

std::string built(const std::string& name) { return MPI_PROGRAMS "/" + name; }

bool skipped_without_program(const std::string& name, std::string_view needs) {
  return skipped(::access(built(name).c_str(), X_OK) == 0, fmt::format("it needs {}", needs));
}

Arguments operator+(Arguments first, const Arguments& second) {
  first.insert(first.end(), second.begin(), second.end());
  return first;
}

Arguments script(const std::string& name) {
  return {kPython, "-B", ADIOS_SOURCE_DIR "/tests/mpiio/" + name};
}

Arguments preloaded(const Arguments& command) {
  Arguments prefix{program("adios"), "run", "--mpi", "--"};
#ifdef ASAN_RUNTIME
  prefix = Arguments{"env", "LD_PRELOAD=" ASAN_RUNTIME} + prefix;
#endif
  return prefix + command;
}

Outcome mpirun(const TestIsland& island, int ranks, const Arguments& command,
               Variables variables = {}) {
  variables.insert({{"ADIOS_CONF", island.conf()},
                    {"TMPDIR", island.scratch().path()},
                    {"OMPI_MCA_mpi_yield_when_idle", "1"},
                    {"OMPI_MCA_pml", "ob1"},
                    {"OMPI_MCA_btl", "self,vader"},
                    {"OMPI_MCA_oob_tcp_if_include", "lo"},
                    {"OPENBLAS_NUM_THREADS", "1"},
                    // Open MPI and Python leak, and a large quarantine would pass for our memory.
                    {"ASAN_OPTIONS", "detect_leaks=0:quarantine_size_mb=4"}});
  Arguments words{"setsid", "--wait",    "timeout",   "110",  "mpirun", "--oversubscribe",
                  "--host", "localhost", "--bind-to", "none", "-n",     std::to_string(ranks)};
  if (::geteuid() == 0) words.emplace_back("--allow-run-as-root");
  return run(words + command, "", variables);
}

void succeeds(const Outcome& outcome) {
  INFO(outcome.out << outcome.err);
  REQUIRE(outcome.status == 0);
}

void passes(const TestIsland& island, int ranks, const std::string& name,
            const Arguments& arguments = {}, const Variables& variables = {}) {
  const Arguments command = script(name) + Arguments{island.scratch().path()} + arguments;
  const Outcome outcome = mpirun(island, ranks, preloaded(command), variables);
  succeeds(outcome);
  REQUIRE_THAT(outcome.out, Contains("cases passed"));
}

/// Each job handles the same files on the island and on a local disk. The island's have the local
/// ones' very paths, since a library that loses the prefix must not get away with it.
class Twins {
 public:
  Twins() { succeeds(island_.adios({"mkdir", "-p", "adios:" + folder_})); }

  /// Longer than what replaces it.
  void plant_old_file(const std::string& name) const {
    succeeds(island_.adios({"cp", "-", "adios:" + folder_ + name}, std::string(kMiB, 'x')));
  }
  void write_on_4_and_read_on_3(const Arguments& command) const {
    succeeds(
        mpirun(island_, 4, preloaded(command + Arguments{"write", folder_, "adios:" + folder_})));
    succeeds(
        mpirun(island_, 3, preloaded(command + Arguments{"read", folder_, "adios:" + folder_})));
  }
  void compare(const std::string& tool, const std::string& name) const {
    const std::string copy = folder_ + "copy-of-" + name;
    succeeds(island_.adios({"cp", "adios:" + folder_ + name, copy}));
    succeeds(run({tool, folder_ + name, copy}, "",
                 {{"OMPI_MCA_oob_tcp_if_include", "lo"}, {"OMPI_MCA_btl", "self"}}));
    CHECK(std::filesystem::file_size(copy) == std::filesystem::file_size(folder_ + name));
  }

 private:
  TestIsland island_{3};
  std::string folder_ = island_.scratch() / "";
};

uint64_t transfers_served(Session& session) {
  uint64_t transfers = 0;
  for (const ServerReport& report : island_status(session)) {
    transfers += must(report.status).counters.transfers_from_clients;
  }
  return transfers;
}

TEST_CASE("each family of MPI-IO calls keeps to the standard, and hints reach the layout") {
  if (skipped_without_modules("mpi4py numpy")) return;
  const TestIsland island(4);
  const std::string descriptor = ADIOS_SOURCE_DIR "/examples/layouts/weighted.xml";
  passes(island, 4, "calls.py", {descriptor});

  const SessionPtr session = island.connect();
  const auto fragments = must(fragments_of(*session, "/striped"));
  REQUIRE(fragments.size() == 2);
  for (const FragmentReport& fragment : fragments) CHECK(must(fragment.bytes) == 16 * kKiB);
  succeeds(island.adios({"cp", "--layout", descriptor, "-", "adios:/expected"}));
  CHECK(must(record_of(*session, "/described")).arrangement->layout ==
        must(record_of(*session, "/expected")).arrangement->layout);
}

TEST_CASE("random datatypes give the same bytes as Open MPI's own MPI-IO") {
  if (skipped_without_modules("mpi4py numpy")) return;
  passes(TestIsland(3), 2, "datatypes.py", {"0", "400"});
}

TEST_CASE("a subarray of a million pieces costs one request to each server") {
  if (skipped_without_modules("mpi4py numpy")) return;
  constexpr int kServers = 2;
  constexpr int kRanks = 2;
  const TestIsland island(kServers);
  passes(island, kRanks, "pieces.py", {"false"}, {{"ADIOS_ROUTING", "direct"}});
  const uint64_t one_call_each = uint64_t{kRanks} * kServers;
  CHECK(transfers_served(*island.connect()) == 2 * one_call_each);

  // In two phases, one rank collects all of so small a file. With its gaps, that is one list.
  succeeds(island.adios({"rm", "adios:/file0"}));
  passes(island, kRanks, "pieces.py", {"true"}, {{"ADIOS_ROUTING", "direct"}});
  CHECK(transfers_served(*island.connect()) == 3 * one_call_each + kServers);
}

TEST_CASE("MPI-IO needs bounded memory, works in the background, and names a silent server") {
  if (skipped_without_modules("mpi4py numpy")) return;
  const TestIsland island(3);
  passes(island, 1, "strain.py", {std::to_string(island.pid("s2"))}, {{"ADIOS_TIMEOUT", "3s"}});
}

TEST_CASE("a linked C program has error handlers, absolute addresses and its own representation") {
  if (skipped_without_program("linked", "MPI")) return;
  const Outcome outcome = mpirun(TestIsland(1), 1, {built("linked")});
  INFO(outcome.err);
  CHECK_THAT(outcome.out, Contains("all passed"));
  CHECK_THAT(outcome.err, Contains("adios:/missing: no such file"));
  CHECK(outcome.status != 0);
}

TEST_CASE("HDF5 and PnetCDF write the same files as on a local disk") {
  if (skipped_without_program("formats", "parallel HDF5 and PnetCDF")) return;
  const Twins twins;
  twins.plant_old_file("hdf5.h5");
  twins.plant_old_file("pnetcdf.nc");
  twins.write_on_4_and_read_on_3({built("formats")});
  twins.compare("h5diff", "hdf5.h5");
  twins.compare("ncmpidiff", "pnetcdf.nc");
}

TEST_CASE("h5py and mpi4py write the same files as on a local disk") {
  if (skipped_without_modules("mpi4py h5py")) return;
  const Twins twins;
  twins.write_on_4_and_read_on_3(script("formats.py"));
  twins.compare("h5diff", "h5py.h5");
  twins.compare("cmp", "mpi4py.bin");
}

TEST_CASE("all three Fortran bindings write the same files as on a local disk") {
  if (skipped_without_program("bindings", "gfortran")) return;
  const Twins twins;
  twins.write_on_4_and_read_on_3({built("bindings")});
  for (const char* name : {"mpif.bin", "mpi.bin", "mpi_f08.bin"}) twins.compare("cmp", name);
}

}  // namespace
}  // namespace adios::test
