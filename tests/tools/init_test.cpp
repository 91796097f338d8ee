#include "conf/island_copy.hpp"
#include "conf/key.hpp"
#include "tests/tools/support.hpp"

namespace adios::test {
namespace {

namespace fs = std::filesystem;

Outcome run_init(const TempDir& scratch, Arguments words, const Variables& variables = {}) {
  words.insert(words.begin(), {"adios", "init", scratch / "lab"});
  return run(words, "", variables);
}

/// As another host reads it.
Settings written_by_init(const TempDir& scratch) {
  return must(settings_in("/etc/adios-island", read_file(scratch / "lab/island.yaml")));
}

TEST_CASE("init writes an island file that other hosts can use, and a private key") {
  const TempDir scratch;
  const std::string beside = scratch / "lab/disk";
  const Outcome outcome =
      run_init(scratch,
               {"io1.example.org", "io2:7800", "io3", "--device", "/srv/a,b", "--device", beside,
                "--store", "/srv/flash", "--island", "lab", "--copies", "2", "--timeout", "30s"},
               {{"ADIOS_ROUTING", "buddy"}});
  CHECK_THAT(ok(outcome), Catch::Contains("adios-server@io2") && Catch::Contains("/srv/flash"));
  CHECK(outcome.err.empty());

  const Settings settings = written_by_init(scratch);
  CHECK(settings.island == "lab");
  CHECK(settings.key_file == "/etc/adios-island/island.key");
  CHECK(settings.tuning.layout.copies == 2);
  CHECK(settings.tuning.timeout == std::chrono::seconds(30));
  CHECK(settings.tuning.routing == Routing::kAuto);
  CHECK(settings.cc == std::vector<Address>{{"io1.example.org"}, {"io2", 7800}, {"io3"}});
  CHECK(must(settings.server("io1")).devices == Arguments{"/srv/a,b", beside});
  CHECK(must(settings.server("io3")).store == "/srv/flash");
  must(load_key(scratch / "lab/island.key"));
  CHECK(fs::status(scratch / "lab/island.key").permissions() == fs::perms{0600});
}

TEST_CASE("init numbers servers whose hosts give no names, and warns that two are both needed") {
  const TempDir scratch;
  const std::string second = GENERATE("[fd00::2]:7702", "10.0.0.2", "io.rack2");
  const Outcome outcome = run_init(scratch, {"io.rack1", second, "--device", "/srv/a"});
  ok(outcome);
  CHECK_THAT(outcome.err, Catch::Contains("two servers needs both"));
  CHECK(must(written_by_init(scratch).server("s2")).address == must(parse_address(second)));
}

TEST_CASE("init overwrites nothing") {
  const TempDir scratch;
  const std::string present = scratch / GENERATE("lab/island.yaml", "lab/island.key");
  fs::create_directory(scratch / "lab");
  write_file(present, "mine");
  fails(run_init(scratch, {"a", "--device", "/srv/a"}), 1, present + " exists");
  CHECK(read_file(present) == "mine");
  CHECK(std::distance(fs::directory_iterator(scratch / "lab"), {}) == 1);
}

TEST_CASE("init refuses an island that could not work, and leaves nothing") {
  const TempDir scratch;
  fails(run_init(scratch, {"a"}), 2, "--device is needed");
  fails(run_init(scratch, {"a", "--device", "disk"}), 2, "not an absolute path");
  fails(run_init(scratch, {"a", "--device", "/d", "--device", "/d"}), 2, "already used");
  fails(run_init(scratch, {"a", "a:7702", "--device", "/d"}), 2, "named twice");
  fails(run_init(scratch, {"a b", "--device", "/d"}), 2, "not an address");
  fails(run_init(scratch, {"a", "localhost", "--device", "/d"}), 2, "cannot reach localhost");
  fails(run_init(scratch, {"a", "0.0.0.0", "--device", "/d"}), 2, "cannot reach 0.0.0.0");
  fails(run_init(scratch, {"a", "b", "--device", "/d", "--copies", "3"}), 2, "needs 3 hosts");
  fails(run_init(scratch, {"a", "--device", "/d", "--island", "x/y"}), 2, "not a name");
  CHECK_FALSE(fs::exists(scratch / "lab"));
}

}  // namespace
}  // namespace adios::test
