// The C cases of this folder on real islands, and what takes a look from outside.
#include <fstream>
#include <sstream>

#include "fragmenter/fragmenter.hpp"
#include "libclient/admin.hpp"
#include "tests/support/island.hpp"

namespace adios::test {
namespace {

constexpr uint64_t kBlock = 64 * kKiB;

Outcome passes(const TestIsland& island, Arguments words, Variables variables = {}) {
  words.insert(words.begin(), BPFS_CASES);
  variables.emplace("ADIOS_CONF", island.conf());
  const Outcome outcome = run(words, "", variables);
  INFO(words[1] << ": " << outcome.err);
  REQUIRE(outcome.status == 0);
  return outcome;
}

void all_pass(const Arguments& cases) {
  const TestIsland island(3);
  for (const std::string& name : cases) CHECK(passes(island, {name}).err.empty());
}

Layout layout_of(Session& session, const char* path) {
  return must(record_of(session, path)).arrangement->layout;
}

std::string servers_of(Session& session, const char* path) {
  std::string names;
  for (const FragmentReport& fragment : must(fragments_of(session, path))) names += fragment.server;
  return names;
}

std::string sources(const std::string& folder, const Arguments& files) {
  std::ostringstream text;
  for (const std::string& file : files) {
    text << std::ifstream(fmt::format("{}{}{}", ADIOS_SOURCE_DIR, folder, file)).rdbuf();
  }
  return text.str();
}

TEST_CASE("each function of the two headers is called by a case") {
  const std::string cases =
      sources("/tests/bpfs/", {"api0_cases.c", "data_cases.c", "stdio_cases.c"});
  std::istringstream words(sources("/libclient/bpfs/", {"api0.h", "p_stdio.h"}));
  int functions = 0;
  for (std::string word; words >> word;) {
    const std::string call = word.substr(0, word.find('(') + 1);
    if (!call.starts_with("bpfs_") && !call.starts_with("p_")) continue;
    CAPTURE(call);
    CHECK(cases.find(call) != std::string::npos);
    ++functions;
  }
  CHECK(functions == 65 + 18 + 1);  // The report's, and bpfs_register_mapping.
}

TEST_CASE("messages are buffers, bpfs_perror returns them, and the exit counts them") {
  const TestIsland island(1);
  const std::string printed = passes(island, {"buffers_and_messages"}).err;
  CHECK_THAT(printed, Catch::Matches("first: adios:/none: no such file.*\n"
                                     "adios:/nothing: no such file.*\n"
                                     "bpfs: 7 buffers given out, at most 2 at once, "
                                     "1 not returned\n"));
  passes(island, {"locations"});
  passes(island, {"setup_fails", "absent.yaml"},
         {{"ADIOS_CONF", island.scratch() / "absent.yaml"}});
}

TEST_CASE("an open creates, truncates and keeps others out as its mode says") {
  all_pass({"creating_and_truncating", "share_modes"});
}

TEST_CASE("mapping, thickness and server list become the stored layout") {
  const TestIsland island(3, 2);
  REQUIRE(island.adios({"cp", "--stripe", "1000", "-", "adios:/odd"}).status == 0);
  passes(island, {"striping"});
  const SessionPtr session = island.connect();
  CHECK(layout_of(*session, "/thick").stripe_bytes == 4 * kBlock);
  CHECK(layout_of(*session, "/thick").seed == 0);
  CHECK(layout_of(*session, "/random").seed != 0);
  CHECK(layout_of(*session, "/listed-random").seed != 0);
  CHECK(servers_of(*session, "/listed") == "s3s1");
  CHECK(servers_of(*session, "/listed-random") == "s3s1");
}

TEST_CASE("a program's own mapping is stored if it repeats, and else refused") {
  const TestIsland island(3);
  passes(island, {"own_mappings"});
  const SessionPtr session = island.connect();
  REQUIRE(servers_of(*session, "/skewed") == "s1s2s3");
  const Fragmenter fragmenter = must(Fragmenter::make(layout_of(*session, "/skewed")));
  for (uint64_t block = 0; block < UINT32_MAX; block += 1 + block / 50) {
    const Range range{block * kBlock, (block + 1) * kBlock};
    const auto server = static_cast<uint32_t>((block / 2 + block / 6) % 3);
    REQUIRE(fragmenter.owners(Pattern(), range) == std::vector{server});
  }

  // The stored descriptor is one that people can use again.
  const std::string descriptor = island.adios({"layout", "get", "adios:/skewed"}).out;
  CHECK(must(parse_descriptor(descriptor, "stored")).devices.size() == 3);
}

TEST_CASE("blocks are read and written through buffers and directly, in the order started") {
  all_pass({"buffered_reads", "buffered_writes", "writes_without_reply", "direct_transfers"});
}

TEST_CASE("streams bring their blocks in any order, keep to a rate, and can be turned off") {
  all_pass({"buffer_streams", "block_streams", "streams_with_a_rate"});
}

TEST_CASE("the servers' caches are set, changed, filled, synced and turned off") {
  all_pass({"caches", "syncing"});
}

TEST_CASE("a move or link replaces nothing, and a delete takes one name") { all_pass({"names"}); }

TEST_CASE("without a server, no write is lost in silence, delete does nothing, and erase goes on") {
  const TestIsland island(3);
  const std::string bytes(3 * kBlock, 'x');
  REQUIRE(island.adios({"cp", "--stripe", "64KiB", "-", "adios:/wide"}, bytes).status == 0);
  REQUIRE(island.adios({"cp", "--stripe", "64KiB", "-", "adios:/empty"}).status == 0);
  island.stop("s2");
  await_leaders(*island.connect());
  passes(island, {"writing_without_a_server"}, {{"ADIOS_TIMEOUT", "3s"}});
  passes(island, {"deleting_without_a_server"}, {{"ADIOS_TIMEOUT", "3s"}});
}

TEST_CASE("the end of a program finishes its own writes, and leaves its parent's files alone") {
  all_pass({"ending", "after_the_ending", "forking"});
}

TEST_CASE("p_stdio does what the C library does, and adds streaming and exclusive modes") {
  const TestIsland island(3);
  passes(island, {"as_the_c_library", island.scratch() / "twin"});
  for (const char* name : {"stdio_modes", "stdio_streaming", "stdio_sharing", "stdio_exit"}) {
    passes(island, {name});
  }
  CHECK(island.adios({"cat", "adios:/farewell"}).out == "ab");
}

TEST_CASE("the BPFS example plays every fourth frame") {
  const TestIsland island(2);
  const Outcome outcome = run({BPFS_EXAMPLE}, "", {{"ADIOS_CONF", island.conf()}});
  INFO(outcome.err);
  CHECK(outcome.status == 0);
  CHECK(outcome.out == "frame 0\nframe 4\nframe 8\nframe 12\n");
}

}  // namespace
}  // namespace adios::test
