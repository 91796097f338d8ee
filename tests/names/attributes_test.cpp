// Links, special files, attributes and default layouts, on real servers.
#include "libclient/attributes.hpp"

#include "directory/logged_store.hpp"
#include "libclient/defaults.hpp"
#include "tests/libclient/harness.hpp"

namespace adios::test {
namespace {

Credentials root() { return {0, 0}; }
Credentials alice() { return {1001, 100, {200}}; }
Credentials bob() { return {1002, 100}; }
Credentials carol() { return {1003, 300}; }

template <class F>
auto acting(const Credentials& who, const F& action) {
  const ActingAs caller(who);
  return action();
}

/// A new directory whose entries lie in another partition than the root's.
std::string distant_directory(Session& session) {
  for (int number = 0;; ++number) {
    std::string name = fmt::format("/far{}", number);
    const FileId id = must(make_node(session, name, FileType::kDirectory, 0777)).id;
    const Roster& roster = session.roster();
    if (roster.partition_of(id) != roster.partition_of(kRootDirectory)) return name;
  }
}

Layout layout_at(Session& session, const Path& path) {
  return must(record_of(session, path)).arrangement->layout;
}

TEST_CASE("a file lives until the last of its names goes, in whichever partitions they lie") {
  const TestIsland island(3);
  const SessionPtr session = island.connect();
  const Bytes content = random_bytes(5000, 1);
  const FileId id = put(session, "/first", content);
  const std::string far = distant_directory(*session) + "/name";

  CHECK(must(make_hard_link(*session, "/first", "/second")).links == 2);
  const Attributes linked = must(make_hard_link(*session, id, far));
  CHECK(std::tuple(linked.id, linked.links, linked.size) == std::tuple(id, 3U, content.size()));
  CHECK(make_hard_link(*session, id, far).is(Code::kExists));
  CHECK(make_hard_link(*session, "/far0", "/again").is(Code::kNotPermitted));
  CHECK(make_hard_link(*session, "/none", "/again").is(Code::kNotFound));
  CHECK(make_hard_link(*session, id, "/again/").is(Code::kNotFound));

  island.kill(home_of(*session, id));
  island.up();
  must(remove_file(*session, "/first"));
  must(remove_file(*session, "/second"));
  require_content(session, far, content);
  const int64_t changed = must(stat(*session, id)).ctime_ns;
  must(rename(*session, far, far + "2"));
  CHECK(must(stat(*session, id)).ctime_ns > changed);
  must(remove_file(*session, far + "2"));
  CHECK(make_hard_link(*session, id, "/back").is(Code::kNotFound));
  CHECK(stat(*session, "/back").is(Code::kNotFound));
}

TEST_CASE("symbolic links and special files are made, found and removed") {
  const TestIsland island(2);
  const SessionPtr session = island.connect();
  const ActingAs caller(root());
  const Attributes directory = must(make_node(*session, "/d/", FileType::kDirectory, 0777));
  CHECK(encode(directory) == encode(must(stat(*session, "/d"))));
  const FileId file = put(session, "/d/file", bytes_of("text"));

  const Attributes link = must(make_symlink(*session, "../d/file", "/d/link"));
  CHECK(std::tuple(link.type, link.size, link.mode) == std::tuple(FileType::kSymlink, 9U, 0777U));
  CHECK(must(read_symlink(*session, "/d/link")) == "../d/file");
  CHECK(must(read_symlink(*session, link.id)) == "../d/file");
  require_content(session, "/d/link", bytes_of("text"));
  CHECK(must(make_hard_link(*session, {"/d/link", Follow::kNo}, "/twin")).id == link.id);
  CHECK(must(make_hard_link(*session, "/d/link", "/through")).id == file);
  CHECK(read_symlink(*session, file).is(Code::kInvalid));
  CHECK(make_symlink(*session, "", "/e").is(Code::kNotFound));
  CHECK(make_symlink(*session, std::string(kMaxPathBytes + 1, 'a'), "/e").is(Code::kNameTooLong));
  CHECK(make_symlink(*session, "x", "/d/link").is(Code::kExists));
  must(make_symlink(*session, "/loop", "/loop"));
  CHECK(stat(*session, "/loop").is(Code::kLinkLoop));

  using enum FileType;
  const Path odd = Path::verbatim("adios:odd", directory.id);
  for (const FileType type : {kFifo, kSocket, kCharDevice, kBlockDevice}) {
    const bool is_device = type == kCharDevice || type == kBlockDevice;
    const auto make = [&] { return make_node(*session, odd, type, 0640, 0x123456789); };
    if (is_device) CHECK(acting(alice(), make).is(Code::kNotPermitted));
    const Attributes made = must(make());
    CHECK(std::tuple(made.type, made.mode) == std::tuple(type, 0640U));
    CHECK(made.rdev == (is_device ? 0x123456789 : 0));
    CHECK(encode(made) == encode(must(stat(*session, "/d/adios:odd"))));
    CHECK(File::open(session, odd, {.read = true}).is(Code::kInvalid));
    must(remove_file(*session, odd));
    CHECK(stat(*session, made.id).is(Code::kNotFound));
  }
  CHECK(make_node(*session, "/e", kFile, 0600).is(Code::kInvalid));
  CHECK(make_node(*session, "/e", FileType{99}, 0600).is(Code::kInvalid));
  CHECK(check_access(*session, FileId{UINT64_MAX - 1}, 0).is(Code::kNotFound));
}

TEST_CASE("mode, owner and times change only as POSIX allows each caller") {
  const TestIsland island(2);
  const SessionPtr session = island.connect();
  const FileId id = acting(alice(), [&] { return put(session, "/f", bytes_of("text")); });
  const auto change = [&](const Credentials& who, const AttributeChange& wanted) {
    return acting(who, [&] { return set_attributes(*session, "/f", wanted); });
  };
  const auto may = [&](const Credentials& who, unsigned wanted) {
    return static_cast<bool>(acting(who, [&] { return check_access(*session, id, wanted); }));
  };
  const Attributes before = must(stat(*session, id));
  CHECK(std::tuple(before.uid, before.gid) == std::tuple(1001U, 100U));

  CHECK(change(bob(), {.mode = 0777}).is(Code::kNotPermitted));
  CHECK(change(bob(), {.gid = 100}).is(Code::kNotPermitted));
  CHECK(change(alice(), {.mode = 0600, .uid = 1002}).is(Code::kNotPermitted));
  CHECK(change(alice(), {.gid = 300}).is(Code::kNotPermitted));
  CHECK(change(bob(), {.atime = kNow, .mtime = kNow}).is(Code::kAccess));
  CHECK(encode(must(change(carol(), {}))) == encode(before));

  CHECK(must(change(alice(), {.mode = 0664})).ctime_ns > before.ctime_ns);
  CHECK((may(bob(), kMayRead | kMayWrite) && may(carol(), kMayRead) && may(root(), kMayWrite)));
  CHECK((!may(carol(), kMayRead | kMayWrite) && !may(root(), kMayEnter)));
  CHECK(change(bob(), {.mtime = NewTime{5}}).is(Code::kNotPermitted));
  const Attributes dated =
      must(change(alice(), {.atime = NewTime{-1}, .mtime = NewTime{4'294'967'296'123'456'789}}));
  CHECK(std::tuple(dated.atime_ns, dated.mtime_ns) == std::tuple(-1, 4'294'967'296'123'456'789));
  const Attributes touched = must(change(bob(), {.mtime = kNow}));
  CHECK(std::tuple(touched.atime_ns, touched.mtime_ns) == std::tuple(-1, touched.ctime_ns));

  must(change(alice(), {.mode = 06775}));
  CHECK(must(change(alice(), {.uid = 1001, .gid = 200})).mode == 0775);
  must(change(root(), {.mode = 06777, .gid = 300}));
  CHECK(must(change(bob(), {.drop_privileges = true})).mode == 0777);
  CHECK(must(change(alice(), {.mode = 06755})).mode == 04755);
  CHECK(must(change(root(), {.uid = 1002})).mode == 0755);

  const FilePtr writer = acting(bob(), [&] { return open_to_change(session, "/f"); });
  must(writer->write(100, bytes_of("x")));
  CHECK(must(change(bob(), {.mode = 0600})).size == 101);

  const ActingAs caller(root());
  must(make_directory(*session, "/shared", 02777));
  CHECK(must(set_attributes(*session, "/shared", {.gid = 7})).mode == 02777);
  const Attributes fifo = must(
      acting(alice(), [&] { return make_node(*session, "/shared/p", FileType::kFifo, 02770); }));
  CHECK(std::tuple(fifo.gid, fifo.mode) == std::tuple(7U, 0770U));
  CHECK(session->caller().uid == 0);
}

TEST_CASE("extended attributes keep their values, their limits and their permissions") {
  const TestIsland island(1);
  const SessionPtr session = island.connect();
  const ActingAs caller(alice());
  const FileId id = put(session, "/f", {});
  const Bytes large = random_bytes(kMaxXattrValueBytes, 2);
  using Names = std::vector<std::string>;

  CHECK(set_xattr(*session, id, "user.b", {}, XattrMode::kReplace).is(Code::kNoAttribute));
  must(set_xattr(*session, "/f", "user.b", {}, XattrMode::kCreate));
  CHECK(must(get_xattr(*session, id, "user.b")).empty());
  CHECK(set_xattr(*session, id, "user.b", large, XattrMode::kCreate).is(Code::kExists));
  must(set_xattr(*session, id, "user.b", large, XattrMode::kReplace));
  must(set_xattr(*session, id, "user.a", bytes_of("a")));
  must(acting(root(), [&] { return set_xattr(*session, id, "trusted.t", {}); }));
  CHECK(must(get_xattr(*session, "/f", "user.b")) == large);
  CHECK(must(list_xattrs(*session, id)) == Names{"user.a", "user.b"});
  CHECK(must(acting(root(), [&] { return list_xattrs(*session, id); })).size() == 3);
  CHECK(get_xattr(*session, id, "trusted.t").is(Code::kNoAttribute));
  CHECK(set_xattr(*session, id, "security.s", {}).is(Code::kNotPermitted));
  CHECK(set_xattr(*session, id, "plain", {}).is(Code::kUnsupported));
  CHECK(set_xattr(*session, id, "user.", {}).is(Code::kInvalid));
  CHECK(acting(bob(), [&] { return remove_xattr(*session, id, "user.a"); }).is(Code::kAccess));
  must(remove_xattr(*session, id, "user.a"));
  CHECK(remove_xattr(*session, id, "user.a").is(Code::kNoAttribute));
  const FileId link = must(make_symlink(*session, "f", "/link")).id;
  CHECK(set_xattr(*session, link, "user.a", {}).is(Code::kNotPermitted));

  CHECK(set_xattr(*session, id, "user." + std::string(251, 'n'), {}).is(Code::kNameTooLong));
  CHECK(set_xattr(*session, id, "user.c", Bytes(large.size() + 1)).is(Code::kLimit));
  const auto fill = [&](ByteSpan value) {
    size_t count = must(list_xattrs(*session, id)).size();
    while (set_xattr(*session, id, fmt::format("user.{}", count), value)) ++count;
    CHECK(set_xattr(*session, id, "user.more", value).is(Code::kNoSpace));
    return count;
  };
  CHECK(fill(large) == kMaxXattrBytesOfNode / large.size());
  CHECK(fill({}) == kMaxXattrsOfNode - 1);

  must(set_xattr(*session, must(make_node(*session, "/d", FileType::kDirectory, 0700)).id, "user.d",
                 {}));
  const FileId kept = put(session, "/kept", {});
  must(set_xattr(*session, kept, "user.k", {}));
  must(set_default_layout(*session, "/d", Distribution{.width = 1}));
  must(remove_directory(*session, "/d"));
  must(remove_file(*session, "/f"));
  CHECK(wait_until([&] { return list_xattrs(*session, id).is(Code::kNotFound); }));
  island.down();
  std::string rows;
  must(open_logged_store(island.dir() / "s1/store/names.db"))
      ->scan("", "", [&](std::string_view key, ByteSpan /*value*/) {
        if (std::string_view("axf").find(key.at(2)) != std::string_view::npos) rows += key[2];
        return true;
      });
  CHECK(rows == "ax");
}

TEST_CASE("a directory's default may leave the size of the stripes to the island") {
  const TestIsland island(3);
  const SessionPtr session = island.connect({{"layout.stripe", "8k"}});
  const auto layout_under = [&](const std::string& directory, const Distribution& given) {
    must(make_directory(*session, directory));
    must(set_default_layout(*session, directory, given));
    put(session, directory + "/f", {});
    Layout got = layout_at(*session, directory + "/f");
    CHECK(got.stripe_bytes == 8 * kKiB);
    return got;
  };
  CHECK(layout_under("/copies", {.copies = 2}).slots.at(0).devices.size() == 2);
  CHECK(layout_under("/width", {.width = 2}).slots.size() == 2);
  CHECK(layout_under("/seed", {.seed = 7}).seed == 7);
}

TEST_CASE("a directory's default layout goes to new files and subdirectories") {
  const TestIsland island(3, 2);
  const SessionPtr session = island.connect({{"layout.stripe", "8k"}});
  const ActingAs caller(alice());
  must(make_directory(*session, "/d", 0777));
  CHECK(!must(default_layout(*session, "/d")));
  must(set_default_layout(*session, "/d", Distribution{.stripe_bytes = 512, .width = 2}));
  must(make_directories(*session, "/d/a/b"));
  const Bytes content = random_bytes(9000, 3);
  put(session, "/d/a/b/f", content);
  require_content(session, "/d/a/b/f", content);
  CHECK(layout_at(*session, "/d/a/b/f").stripe_bytes == 512);
  CHECK(layout_at(*session, "/d/a/b/f").slots.size() == 2);
  CHECK(must(record_of(*session, "/d/a")).target.empty());
  put(session, "/d/asked", {}, {.stripe_bytes = 8 * kKiB});
  CHECK(layout_at(*session, "/d/asked").stripe_bytes == 8 * kKiB);
  CHECK(layout_at(*session, "/d/asked").slots.size() == 6);

  Distribution described = layout("five-seven");
  for (size_t index = 0; index < described.descriptor->devices.size(); ++index) {
    described.descriptor->devices[index].host = fmt::format("s{}", index + 1);
    described.descriptor->devices[index].device = "1";
  }
  must(set_default_layout(*session, "/d", described));
  island.down();
  island.up();
  must(make_directory(*session, "/d/later"));
  CHECK(must(default_layout(*session, "/d/later")).value().descriptor.value().devices ==
        described.descriptor->devices);
  CHECK(must(default_layout(*session, "/d/a")).value().stripe_bytes == 512);
  put(session, "/d/later/f", content);
  put(session, "/reference", content, described);
  CHECK(layout_at(*session, "/d/later/f") == layout_at(*session, "/reference"));

  CHECK(acting(bob(), [&] {
          return set_default_layout(*session, "/d", {});
        }).is(Code::kNotPermitted));
  CHECK(set_default_layout(*session, "/reference", described).is(Code::kNotDirectory));
  CHECK(set_default_layout(*session, "/d", Distribution{.stripe_bytes = kMaxFileBytes})
            .is(Code::kInvalid));
  must(set_default_layout(*session, "/d", {}));
  put(session, "/d/plain", {});
  CHECK(layout_at(*session, "/d/plain").stripe_bytes == 8 * kKiB);
  CHECK(layout_at(*session, "/d/plain").version == 1);
}

TEST_CASE("adios ln makes hard and symbolic links, and replaces only when forced") {
  const TestIsland island(2);
  const SessionPtr session = island.connect();
  const FileId id = put(session, "/f", bytes_of("text"));
  must(make_directory(*session, "/d"));
  const auto ln = [&](Arguments words) {
    words.insert(words.begin(), "ln");
    return island.adios(words).status;
  };
  CHECK(ln({"adios:/f", "adios:/d"}) == 0);
  CHECK(must(stat(*session, "/d/f")).id == id);
  CHECK(ln({"-s", "d/f", "adios:/s"}) == 0);
  CHECK(island.adios({"cat", "adios:/s"}).out == "text");
  CHECK(ln({"-s", "adios:/d", "adios:/s"}) == 1);
  CHECK(ln({"-sf", "adios:/d", "adios:/s"}) == 0);
  CHECK(must(read_symlink(*session, "/s")) == "/d");
  CHECK(ln({"-fT", "adios://local/f", "adios:/s"}) == 0);
  CHECK(ln({"-sf", "f", "adios:/f"}) == 1);
  CHECK(ln({"adios:/d", "adios:/e"}) == 1);
  CHECK(ln({"adios:/f", "adios:/d/f", "adios:/s"}) == 1);
  CHECK(must(stat(*session, "/f", Follow::kNo)).links == 3);
  CHECK(island.adios({"ls", "adios:/"}).out == "d\nf\ns\n");
}

}  // namespace
}  // namespace adios::test
