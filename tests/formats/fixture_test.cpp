// island-1.tar.xz holds what make_island.sh put there. If these fail, mend the product.
#include "directory/logged_store.hpp"
#include "directory/sqlite_store.hpp"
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

void unpack_fixture(const fs::path& folder) {
  ok(run({"tar", "-C", folder, "--no-same-owner", "-xJf",
          std::string(ADIOS_SOURCE_DIR) + "/tests/formats/island-1.tar.xz"}));
}

/// Of the new island, only the ports and the key stay. It is left down.
void replace_by_fixture(const TestIsland& island) {
  const Settings fresh = island.settings();
  island.down();
  for (const ServerEntry& server : fresh.servers) fs::remove_all(island.dir() / server.name);
  unpack_fixture(island.dir());
  std::string yaml = read_file(island.conf());
  for (const ServerEntry& server : fresh.servers) {
    const std::string before = server.name + ", port: ";
    yaml.replace(yaml.find(before) + before.size(), 4, std::to_string(server.address.port));
  }
  write_file(island.conf(), yaml);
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
        "0 5 s3 0 0\n5 10 s1 0 0\n15 5 s3 0 5\n");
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
  island.up();
  const Contents files = stored_files();
  check_names(island);
  check_contents(island, files);
  check_attributes(*island.connect());
  check_layouts(island, *island.connect());
  // The client that held this lock is gone.
  ok(island.adios({"run", "--", "flock", "/adios/empty", "true"}));
  ok(island.adios({"heal", "--wait"}));
  check_soundness(island);

  for (const char* server : {"s1", "s2", "s3"}) {
    INFO("without " << server);
    island.stop(server);
    check_names(island);
    check_contents(island, {*files.find("/copies"), *files.find("/defaults/late")});
    island.up();
    ok(island.adios({"heal", "--wait"}));
  }
}

TEST_CASE("an island of the first release takes changes, and keeps them") {
  const TestIsland island(3);
  replace_by_fixture(island);
  island.up();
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
  ok(island.adios({"heal", "--wait"}));
  check_soundness(island);
}

Contents rows_of(Store& store) {
  Contents rows;
  store.scan("", "", [&](std::string_view key, ByteSpan value) {
    rows.emplace(key, text_of(value));
    return true;
  });
  return rows;
}

TEST_CASE("some rows of the first release's island lie only in its redo files") {
  const TempDir folder;
  unpack_fixture(folder.path());
  const std::string file = folder / GENERATE("s1/store/names.db", "s3/dev0/notes.db");
  const Contents folded = rows_of(*must(open_sqlite_store(file)));
  const Contents all = rows_of(*must(open_logged_store(file)));
  CHECK(std::ranges::any_of(all, [&](const auto& row) { return !folded.contains(row.first); }));
}

/// With format 2 at `offset`, and the checksum at its end made right again.
std::string resealed_as_newer(std::string bytes, size_t offset) {
  bytes.at(offset) = 2;
  bytes.resize(bytes.size() - sizeof(uint32_t));
  return bytes.append(text_of(encode(crc32c(bytes_of(bytes)))));
}

void edit_rows(const std::string& file, std::string_view prefix,
               const std::function<std::string(std::string)>& edit) {
  const auto store = must(open_logged_store(file));
  for (const auto& [key, value] : rows_of(*store)) {
    if (key.starts_with(prefix)) store->put(key, bytes_of(edit(value)));
  }
  must(store->commit());
}

TEST_CASE("a server refuses name records or a store of a newer format, and leaves them alone") {
  const TempDir folder;
  unpack_fixture(folder.path());
  write_file(folder / "island.key", "the key of a test fixture");
  fs::permissions(folder / "island.key", fs::perms::owner_read);
  const auto start = [&](const std::string& server) {
    return run({"ad_serv", "--conf", folder / "island.yaml", "--name", server});
  };

  const std::string names = folder / "s1/store/names.db";
  edit_rows(names, "\xff\xffself", [](std::string self) { return self.replace(0, 1, "\2"); });
  const Contents before = rows_of(*must(open_logged_store(names)));
  fails(start("s1"), 1, "has record format 2; this version knows 1; install the release");
  CHECK((rows_of(*must(open_logged_store(names))) == before));

  const std::string store = folder / "s2/store/names.db";
  ok(run({"sqlite3", store, "PRAGMA user_version=2"}));
  const std::string bytes = read_file(store) + read_file(store + "-redo");
  fails(start("s2"), 1, "has store format 2, but this build reads only format 1; install");
  CHECK(same(read_file(store) + read_file(store + "-redo"), bytes));
}

TEST_CASE("a device or fragment of a newer format is named, and is neither read nor replaced") {
  const TestIsland island(1, 2);
  const std::string content = random_text(8 * kKiB, 2);
  ok(island.adios({"cp", "--stripe", "4k", "-", "adios:/file"}, content));
  island.down();
  const std::string device = island.dir() / "s1/dev1";
  const std::string identity = read_file(device + "/identity");
  write_file(device + "/identity", resealed_as_newer(identity, 8));
  island.up();
  const std::string refusal = "has format 2, but this build reads only format 1; install";
  CHECK_THAT(ok(island.adios({"status"})), Catch::Contains(refusal));
  fails(island.adios({"cat", "/file"}), 1, refusal);
  island.adios({"heal"});
  island.down();
  CHECK(read_file(device + "/identity") == resealed_as_newer(identity, 8));

  write_file(device + "/identity", identity);
  edit_rows(device + "/notes.db", "f",
            [](std::string note) { return resealed_as_newer(std::move(note), 0); });
  island.up();
  fails(island.adios({"cat", "/file"}), 1, refusal);
  CHECK(island.adios({"fsck", "--repair"}).status == 1);
  CHECK(ok(island.adios({"ls", "/"})) == "file\n");
}

}  // namespace
}  // namespace adios::test
