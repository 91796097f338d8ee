// island-1.tar.xz holds what make_island.sh put there. If these fail, mend the product.
#include "libclient/attributes.hpp"
#include "libclient/defaults.hpp"
#include "tests/tools/support.hpp"

namespace adios::test {
namespace {

namespace fs = std::filesystem;

using Contents = std::map<std::string, std::string>;

std::string numbered_lines(int count, int width) {
  std::string text;
  for (int line = 1; line <= count; ++line) text += fmt::format("{:0{}}\n", line, width - 1);
  return text;
}

Contents stored_files() {
  const std::string small = numbered_lines(10, 8);
  return {{"/copies", numbered_lines(300, 100)},
          {"/cut", numbered_lines(50, 100)},
          {"/defaults/late", numbered_lines(200, 100)},
          {"/described", numbered_lines(200, 8)},
          {"/dir/new name \xff", numbered_lines(2, 8)},
          {"/dir/small", small},
          {"/dir/sub/soft", small},
          {"/empty", ""},
          {"/hard", small},
          {"/hole", small + std::string(3 * kMiB - small.size(), '\0') + small},
          {"/long", numbered_lines(600, 1000)},
          {"/seeded", numbered_lines(500, 100)}};
}

/// Of the new island, only the ports and the key stay.
void replace_by_fixture(const TestIsland& island) {
  const Settings fresh = island.settings();
  island.down();
  for (const ServerEntry& server : fresh.servers) fs::remove_all(island.dir() / server.name);
  ok(run({"tar", "-C", island.dir(), "--no-same-owner", "-xJf",
          ADIOS_SOURCE_DIR "/tests/formats/island-1.tar.xz"}));
  std::string yaml = read_file(island.conf());
  for (const ServerEntry& server : fresh.servers) {
    const std::string before = server.name + ", port: ";
    yaml.replace(yaml.find(before) + before.size(), 4, std::to_string(server.address.port));
  }
  write_file(island.conf(), yaml);
  island.up();
}

void check_contents(const TestIsland& island, const Contents& files) {
  for (const auto& [path, content] : files) {
    INFO(printable(path));
    CHECK(same(ok(island.adios({"cat", path})), content));
  }
}

void check_soundness(const TestIsland& island) {
  ok(island.adios({"fsck"}));
  ok(island.adios({"scrub"}));
}

void check_names(const TestIsland& island) {
  CHECK(ok(island.adios({"ls", "/"})) ==
        "copies\ncut\ndefaults\ndescribed\ndir\nempty\nhard\nhole\nlong\nseeded\n");
  CHECK(ok(island.adios({"ls", "/dir"})) == "fifo\nnew name \xff\nsmall\nsub\n");
  CHECK(ok(island.adios({"ls", "/dir/sub"})) == "soft\n");
  CHECK(ok(island.adios({"ls", "/defaults"})) == "late\n");
}

void check_attributes(Session& session) {
  const Attributes small = must(stat(session, "/dir/small"));
  CHECK(small.id == must(stat(session, "/hard")).id);
  CHECK(small.links == 2);
  CHECK(small.mode == 0646);
  CHECK(small.uid == 1234);
  CHECK(small.gid == 5678);
  CHECK(small.mtime_ns == 1'000'000'000'123'456'789);
  CHECK(must(stat(session, "/")).mode == 01777);
  CHECK(must(stat(session, "/dir/fifo")).type == FileType::kFifo);
  CHECK(must(read_symlink(session, "/dir/sub/soft")) == "../small");
  CHECK(must(list_xattrs(session, "/hard")) == Arguments{"user.colour"});
  CHECK(text_of(must(get_xattr(session, "/hard", "user.colour"))) == "blue");
  CHECK(must(get_xattr(session, "/dir", "user.bytes")) == Bytes{std::byte{0}, std::byte{0xff}});
}

void check_layouts(const TestIsland& island, Session& session) {
  CHECK(ok(island.adios({"layout", "map", "adios:/described", "0", "20"})) ==
        "0 5 s3 0 0\n5 10 s1 0 0\n");
  CHECK_THAT(ok(island.adios({"layout", "show", "--json", "adios:/seeded"})),
             Catch::Contains("\"seed\": 7"));
  const std::optional<Distribution> inherited = must(default_layout(session, "/defaults"));
  REQUIRE(inherited);
  CHECK(inherited->stripe_bytes == 8 * kKiB);
  CHECK(inherited->width == 2);
  CHECK(inherited->copies == 2);
}

TEST_CASE("an island of the first release opens, and holds all that was put there") {
  const TestIsland island(3);
  replace_by_fixture(island);
  const Contents files = stored_files();
  check_names(island);
  check_contents(island, files);
  check_attributes(*island.connect());
  check_layouts(island, *island.connect());
  check_soundness(island);

  for (const char* server : {"s1", "s2", "s3"}) {
    INFO("without " << server);
    ok(island.adios({"heal", "--wait"}));
    island.stop(server);
    check_names(island);
    check_contents(island, {*files.find("/copies"), *files.find("/defaults/late")});
    island.up();
  }
}

TEST_CASE("an island of the first release takes changes, and keeps them") {
  const TestIsland island(3);
  replace_by_fixture(island);
  Contents files = stored_files();
  const std::string patch = random_text(9000, 1);
  for (const char* path : {"/copies", "/described", "/hole", "/long", "/seeded"}) {
    std::string& content = files.at(path);
    const size_t offset = content.size() - 1000;
    ok(island.adios({"run", "--", "dd", fmt::format("of=/adios{}", path), "oflag=seek_bytes",
                     fmt::format("seek={}", offset), "bs=9000", "conv=notrunc"},
                    patch));
    content.replace(offset, patch.size(), patch);
  }
  ok(island.adios({"cp", "-", "adios:/defaults/new"}, files["/defaults/new"] = patch));
  ok(island.adios({"rm", "/defaults/late"}));
  files.erase("/defaults/late");

  island.down();
  island.up();
  CHECK(ok(island.adios({"ls", "/defaults"})) == "new\n");
  check_contents(island, files);
  check_soundness(island);
}

}  // namespace
}  // namespace adios::test
