#include <xxhash.h>

#include <fstream>

#include "directory/logged_store.hpp"
#include "directory/sqlite_store.hpp"
#include "tests/support/check.hpp"

namespace adios::test {
namespace {

using namespace std::string_literals;

constexpr std::string_view kRedoMarkKey = "\xff\xff\xff\xffredo";
constexpr size_t kRedoHalfBytes = 512 * kKiB;

// Two commits: a = "x"; then a is erased, and bc = "".
const std::string kFirstChanges = "\1\0\0\0\1\0\0\0a\1\1\0\0\0x"s;
const std::string kSecondChanges = "\2\0\0\0\1\0\0\0a\0\2\0\0\0bc\1\0\0\0\0"s;

std::string little_endian(uint64_t number, size_t bytes) {
  std::string text;
  for (; text.size() < bytes; number >>= 8) text += static_cast<char>(number);
  return text;
}

/// The file, with both commits in its second half.
std::string redo_file(uint64_t hash) {
  std::string file(kRedoHalfBytes, 0);
  for (const std::string& changes : {kFirstChanges, kSecondChanges}) {
    hash = XXH3_64bits_withSeed(changes.data(), changes.size(), hash);
    file += little_endian(changes.size(), 4) + little_endian(hash, 8) + changes;
  }
  file.resize(2 * kRedoHalfBytes);
  return file;
}

void commit_row(Store& store, std::string_view key, ByteSpan value) {
  store.put(key, value);
  must(store.commit());
}

TEST_CASE("the redo log and its mark are written as the format says") {
  const TempDir dir;
  {
    const auto store = must(open_logged_store(dir / "store.db"));
    commit_row(*store, "folded", {});
    commit_row(*store, "a", bytes_of("x"));
    store->erase("a");
    commit_row(*store, "bc", {});
  }
  const Bytes mark = must(open_sqlite_store(dir / "store.db"))->get(kRedoMarkKey).value_or(Bytes());
  REQUIRE(mark.size() == 9);
  CHECK(mark[0] == std::byte{1});
  uint64_t seed = 0;
  for (size_t index = 8; index > 0; --index) seed = seed << 8 | static_cast<uint64_t>(mark[index]);
  std::ifstream log(dir / "store.db-redo");
  CHECK((std::string(std::istreambuf_iterator<char>(log), {}) == redo_file(seed)));
}

TEST_CASE("a redo log of format 1 is replayed") {
  const TempDir dir;
  {
    const auto database = must(open_sqlite_store(dir / "store.db"));
    database->put("a", bytes_of("before"));
    commit_row(*database, kRedoMarkKey, bytes_of("\1\x08\x07\x06\x05\x04\x03\x02\x01"));
  }
  std::ofstream(dir / "store.db-redo") << redo_file(0x0102030405060708);
  const auto store = must(open_logged_store(dir / "store.db"));
  CHECK_FALSE(store->get("a").has_value());
  CHECK(store->get("bc").has_value());
}

TEST_CASE("a power cut that takes a commit too large for the redo log takes the later ones too") {
  const TempDir dir;
  const TempDir after_cut;
  const auto store = must(open_logged_store(dir / "store.db"));
  commit_row(*store, "synced", {});
  must(store->sync());
  std::filesystem::copy(dir.path(), after_cut.path());
  commit_row(*store, "large", Bytes(kRedoHalfBytes));
  commit_row(*store, "later", {});
  // Of what was not synced, only the redo log has reached the disk.
  std::filesystem::copy(dir / "store.db-redo", after_cut / "store.db-redo",
                        std::filesystem::copy_options::overwrite_existing);
  const auto survivor = must(open_logged_store(after_cut / "store.db"));
  CHECK(survivor->get("synced").has_value());
  CHECK_FALSE(survivor->get("large").has_value());
  CHECK_FALSE(survivor->get("later").has_value());
}

}  // namespace
}  // namespace adios::test
