// Each row of docs/limits.md: what is within it works, and what is past it is refused by name.
#include "directory/coordination.hpp"
#include "directory/logged_store.hpp"
#include "libclient/attributes.hpp"
#include "libclient/group.hpp"
#include "libclient/locks.hpp"
#include "tests/limits/capped.hpp"
#include "xdgdl/array.hpp"

namespace adios::test {
namespace {

using enum Code;

std::string times(std::string_view text, size_t count) {
  std::string all;
  while (count-- > 0) all += text;
  return all;
}

View of_depth(size_t depth) {
  View view{.skip = 1, .blocks = {{.count = 1}}};
  while (--depth > 0) view = {.blocks = {{.count = 1, .nested = {view}}}};
  return view;
}

View of_blocks(size_t count) {
  return {.blocks = std::vector<Block>(count, {.offset = 1, .count = 1})};
}

/// What the server says to a read through `view`, which no client has checked.
Error refusal_by_server(CappedIsland& capped, const File& file, View view) {
  Transfer transfer = endless_read(file);
  transfer.view = std::move(view);
  RawPeer peer = capped.client();
  peer.write(one_way(transfer));
  return must(decode<Refusal>(peer.read().body)).blame.error;
}

}  // namespace

TEST_CASE_METHOD(CappedIsland, "names, paths and links have their limits") {
  must(make_directory(*session, times("d", 255)));
  check_limit("A name", "255", kNameTooLong, refusal(make_directory(*session, times("d", 256))));
  check_limit("A name", "255", kNameTooLong,
              refusal(File::open(session, times("f", 256), {.write = true, .create = true})));
  must(stat(*session, times("/", 4095)));
  for (const size_t bytes : {uint64_t{4096}, 32 * kMiB}) {
    check_limit("A path", "4095", kNameTooLong, refusal(stat(*session, std::string(bytes, '/'))));
  }
  must(make_symlink(*session, times("/", 4095), "link1"));
  check_limit("A symbolic link's target", "4095", kNameTooLong,
              refusal(make_symlink(*session, times("/", 4096), "long")));
  for (int link = 2; link <= 41; ++link) {
    must(make_symlink(*session, fmt::format("link{}", link - 1), fmt::format("link{}", link)));
  }
  must(stat(*session, "link40"));
  check_limit("Symbolic links", "40", kLinkLoop, refusal(stat(*session, "link41")));
}

TEST_CASE_METHOD(CappedIsland, "a file's size, copies and attributes have their limits") {
  const FilePtr file = create(session, "f");
  const std::string largest = "9223372036854775807";
  check_limit("A file's size", largest, kOverflow, refusal(file->set_size(kMaxFileBytes + 1)));
  check_limit("A file's size", largest, kOverflow, refusal(file->write(kMaxFileBytes, Bytes(1))));
  must(file->set_size(kMaxFileBytes));
  require_read(*file, kMaxFileBytes - 10, 10, Bytes(10));
  check_limit("A file's size", largest, kOverflow, refusal(file->append(Bytes(1))));
  check_limit("Copies", "8", kLimit,
              refusal(File::open(session, "g",
                                 {.write = true, .create = true, .distribution = {.copies = 9}})));

  const FileId id = file->id();
  must(set_xattr(*session, id, "user." + times("n", 250), Bytes(64 * kKiB)));
  check_limit("An extended attribute's name", "255", kNameTooLong,
              refusal(set_xattr(*session, id, "user." + times("n", 251), {})));
  check_limit("An extended attribute's value", "64 KiB", kLimit,
              refusal(session->ask(id, SetXattr{id, "user.a", Bytes(64 * kKiB + 1)})));
  for (int count = 2; count <= 256; ++count) {
    must(set_xattr(*session, id, fmt::format("user.{}", count), {}));
  }
  check_limit("Extended attributes", "256", kNoSpace,
              refusal(set_xattr(*session, id, "user.a", {})));
}

TEST_CASE_METHOD(CappedIsland, "client and server each hold views and layouts to their limits") {
  const FilePtr file = create(session, "f");
  must(file->write(0, Bytes(10), must(FileView::make(of_depth(100)))));
  must(file->write(0, Bytes(10), must(FileView::make(of_blocks(250'000)))));
  const auto check_view = [&](const char* row, const char* most, Code code, const View& view) {
    check_limit(row, most, code, refusal(FileView::make(view)));
    check_limit(row, most, code, refusal_by_server(*this, *file, view));
    const Placement placement{{.views = {view}, .slots = file->layout().slots}};
    check_limit(row, most, code,
                refusal(session->ask(kRootDirectory, Open{kRootDirectory, "g", {}, placement})));
  };
  check_view("Views within", "100", kLimit, of_depth(101));
  check_view("Blocks", "250000", kLimit, of_blocks(250'001));
  check_view("A view's period", "63 bits", kOverflow, {0, kMaxFileBytes, {{.count = 1}}});

  Placement wide{{.stripe_bytes = 1, .slots = std::vector(4096, file->layout().slots[0])}};
  must(session->ask(kRootDirectory, SetDefaultLayout{kRootDirectory, wide}));
  for (const size_t slots : {4097, 1'000'000}) {
    wide.layout.slots.resize(slots);
    check_limit("Devices", "4096", kLimit,
                refusal(session->ask(kRootDirectory, Open{kRootDirectory, "g", {}, wide})));
  }
}

TEST_CASE("descriptors, arrays and island files have their limits") {
  const Caps caps;
  check_limit("A descriptor", "16 MiB", kLimit, refusal(load_descriptor("/dev/zero")));
  check_limit("Views within", "100", kLimit,
              refusal(parse_descriptor(times("<VIEW>", 2'000'000), "deep")));
  check_limit("Blocks", "250000", kLimit,
              refusal(parse_descriptor(times("<BLOCK/>", 2'000'000), "long")));
  must(process_count({1, std::vector<ArrayDimension>(32)}));
  check_limit("Dimensions", "32", kInvalid,
              refusal(process_count({1, std::vector<ArrayDimension>(33)})));
  must(process_count({1, {{kGiB, Spread::kCyclic, 1, 2 * kGiB - 1}}}));
  check_limit("Processes", "2147483647", kLimit,
              refusal(process_count({1, {{kGiB, Spread::kCyclic, 1, 2 * kGiB}}})));

  const TempDir folder;
  std::ofstream(folder / "island.yaml") << "#";
  std::filesystem::resize_file(folder / "island.yaml", 16 * kGiB);
  check_limit("An island file", "1 MiB", kConfig, refusal(load_settings(folder / "island.yaml")));
  check_limit("Levels", "16", kConfig, refusal(parse_settings(std::string(kMiB, '['), "deep")));
  std::string doubling = "a0: &a0 [x]\n";
  for (int level = 1; level < 12; ++level) {
    doubling +=
        fmt::format("a{0}: &a{0} [{1}]\n", level, times(fmt::format("*a{},", level - 1), 9));
  }
  check_limit("Values", "100000", kConfig, refusal(parse_settings(doubling, "aliases")));
}

TEST_CASE_METHOD(CappedIsland, "messages and commands have their limits") {
  const auto ask_with = [&](size_t bytes) {
    return refusal(session->ask(kRootDirectory, Lookup{kRootDirectory, std::string(bytes, 'n')}));
  };
  check_limit("A command", "14 MiB", kLimit, ask_with(14 * kMiB));
  check_limit("A message", "16 MiB", kLimit, ask_with(16 * kMiB));
  for (const auto& [body, payload] : {std::pair(UINT32_MAX, 0U), {0U, UINT32_MAX}}) {
    RawPeer peer = client();
    peer.write(Frame{{1, FrameKind::kOneWay, Transfer::kOpcode, body, payload}});
    CHECK(peer.is_closed());
  }
  const Bytes large = random_bytes(17 * kMiB, 1);
  put(session, "f", large);
  require_content(session, "f", large);

  const ActingAs joiner({.groups = std::vector<uint32_t>(65'537)});
  check_limit("Groups that", "65536", kLimit, refusal(make_directory(*session, "d")));
}

TEST_CASE("a buddy takes no more clients than max_app, and has room again when one has gone") {
  const CappedIsland capped(Variables{{"ADIOS_MAX_APP", "2"}});
  SessionPtr second = must(Session::connect(capped.settings));
  const Error error = refusal(Session::connect(capped.settings));
  check_limit("Clients", "max_app", kLimit, error);
  CHECK_THAT(error.message, Catch::Contains("its 2 clients"));
  second.reset();
  CHECK(wait_until([&] { return static_cast<bool>(Session::connect(capped.settings)); }));
}

TEST_CASE_METHOD(CappedIsland, "a client has a limited number of transfers under way") {
  const FilePtr file = create(session, "f");
  Transfer transfer = endless_read(*file);
  RawPeer peer = client();
  size_t sent = 1025;
  if (GENERATE(false, true)) {
    transfer.parts.resize(kMaxSlots, transfer.parts[0]);
    sent = 5;
  }
  for (; sent > 0; --sent) {
    transfer.id = TransferId{sent};
    peer.write(one_way(transfer));
  }
  Frame answer = peer.read();
  for (int chunks = 0; answer.header.opcode == Chunk::kOpcode && chunks < 100'000; ++chunks) {
    answer = peer.read();
  }
  const Refusal refused = must(decode<Refusal>(answer.body));
  CHECK(refused.transfer == TransferId{1});
  check_limit("Reads and writes", "1024", kAgain, refused.blame.error);
}

TEST_CASE("clients may have more files open than a server keeps open") {
  const CappedIsland capped(Variables{{"ADIOS_MAX_SRV_FILE", "8"}});
  const std::string device = capped.settings.servers[0].devices[0];
  const size_t before = capped.descriptors(device);
  std::vector<FilePtr> files;
  while (files.size() < 64) {
    files.push_back(create(capped.session, std::to_string(files.size())));
    must(files.back()->write(0, random_bytes(100, files.size())));
  }
  CHECK(capped.descriptors(device) > before);
  CHECK(capped.descriptors(device) <= before + 8);
  for (size_t seed = 0; const FilePtr& file : files)
    require_content(*file, random_bytes(100, ++seed));
}

TEST_CASE_METHOD(CappedIsland, "a file's opens and locks have their limits") {
  // Each open or lock rewrites the row, so all but the last are put there by hand.
  const FileId id = put(session, "f", {});
  island.down();
  {
    const auto store = must(open_logged_store(settings.servers[0].store + "/names.db"));
    Tables tables(*store, birth_partition(id));
    Node node = tables.get(keys::node(id)).value();
    node.holders.resize(65'535);
    tables.put(keys::node(id), node);
    tables.put(keys::lock_table(id), {std::vector<LockEntry>(4095, {.lock = {.end = 1}})});
    must(tables.flush());
    must(store->commit());
  }
  island.up();
  const FilePtr file = open_to_change(session, "f");
  check_limit("Opens", "65536", kLimit, refusal(File::open(session, "f", {.read = true})));
  must(Locks(*file).try_lock({.begin = 2, .end = 3}));
  check_limit("Locks", "4096", kLimit, refusal(Locks(*file).try_lock({.begin = 4, .end = 5})));
}

TEST_CASE_METHOD(CappedIsland, "groups have their limits") {
  check_limit("Members", "2048", kLimit, refusal(Group::join(session, "g", 2049)));
  check_limit("A group's name", "255", kNameTooLong,
              refusal(Group::join(session, times("g", 256), 1)));
  const GroupPtr group = must(Group::join(session, times("g", 255), 1));
  must(group->exchange(Bytes(256)));
  check_limit("A member's", "256", kLimit, refusal(group->exchange(Bytes(257))));
}

}  // namespace adios::test
