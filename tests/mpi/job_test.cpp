// The transport, and ranks that serve.
#include "tests/mpi/support.hpp"

namespace adios::test {
namespace {

using Catch::Contains;

Outcome job(const std::string& folder, const std::string& roles, Arguments steps,
            const Variables& variables = {{"ADIOS_TRANSPORT", "mpi"}}) {
  steps.insert(steps.begin(), {"-n", std::to_string(roles.size()), JOB_FILES, folder, roles});
  return mpirun(steps, variables);
}

/// What the step "write" leaves in the file "pieces".
std::string pieces() {
  std::string bytes(12'000'000, '\0');
  for (size_t at = 0; at < bytes.size(); ++at) bytes[at] = static_cast<char>(at % 251 + at / 4099);
  return bytes;
}

TEST_CASE("the transport suite passes over MPI") {
  const std::string medium = GENERATE("self,vader", "self,tcp");
  const std::string said = output_of(
      mpirun({"-n", "1", JOB_SUITE, ":", "-n", "1", JOB_MIRROR}, {{"OMPI_MCA_btl", medium}}));
  CHECK_THAT(said, Contains("All tests passed") && Contains("mirrored "));
  CHECK(std::stoull(said.substr(said.find("mirrored ") + 9)) > 100 * kMiB);
}

TEST_CASE_METHOD(IslandFolder,
                 "what ranks write over MPI is there for other jobs, and for daemons") {
  CHECK(output_of(job(dir(), "scscsc", {"write", "read", "names"})) ==
        "write: done on 3 ranks\nread: done on 3 ranks\nnames: done on 3 ranks\n");
  // Two ranks now run the three servers.
  CHECK(output_of(job(dir(), "bs", {"read", "shutdown"}, {})) ==
        "read: done on 1 ranks\nshutdown: done on 1 ranks\n");
  CHECK(output_of(job(dir(), "bc", {"read"}, {{"ADIOS_TRANSPORT", "tcp"}})) ==
        "read: done on 2 ranks\n");

  output_of(adios({"launch", dir()}));
  CHECK((output_of(adios({"cat", "adios:/pieces"})) == pieces()));
  output_of(adios({"down"}));
}

TEST_CASE_METHOD(IslandFolder, "every rank learns why a job's island cannot start") {
  CHECK(occurrences(output_of(job(dir(), "cc", {})), "refused: no rank is to serve") == 2);
  CHECK(occurrences(output_of(job(dir(), "s?", {})), ": argument 'role' is 0") == 2);

  output_of(adios({"up", dir(), "--servers", "1"}));
  CHECK(occurrences(output_of(job(dir(), "cs", {})), ": server s1: ") == 2);
}

TEST_CASE_METHOD(IslandFolder, "transport mpi is refused outside a job") {
  const Outcome up = adios({"up", dir(), "--servers", "1", "--transport", "mpi"});
  const Outcome listed = adios({"ls", "adios:/"});
  for (const Outcome& outcome : {up, listed}) {
    CHECK(outcome.status == 1);
    CHECK_THAT(outcome.err, Contains("works only within the MPI job"));
  }
}

TEST_CASE_METHOD(IslandFolder, "the example of serving ranks runs") {
  CHECK(output_of(mpirun({"-n", "5", JOB_EXAMPLE, dir()})) == "3 ranks wrote 25165824 bytes\n");
}

}  // namespace
}  // namespace adios::test
