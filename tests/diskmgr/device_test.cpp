#include <sys/stat.h>

#include <thread>

#include "diskmgr/aligned_buffer.hpp"
#include "diskmgr/formats.hpp"
#include "tests/diskmgr/rig.hpp"

namespace adios::test {
namespace {

namespace fs = std::filesystem;
using Catch::Contains;

/// One random read or write, on the device and on a string.
void move_and_compare(Device& device, const Fragment& target, std::string& model, Random& random) {
  const std::vector<Extent> extents = random_extents(random);
  uint64_t bytes = 0;
  for (const Extent& extent : extents) bytes += extent.bytes();
  AlignedBuffer buffer;
  const MutableByteSpan packed = buffer.take(bytes + 1).subspan(random.below(2), bytes);
  random.fill(packed);
  const bool writes = random.below(2) == 0;
  if (writes) model.resize(std::max<uint64_t>(model.size(), extents.back().end()));
  std::string pieces;
  for (const Extent& extent : extents) {
    for (uint64_t i = 0; i < extent.count; ++i) {
      const uint64_t at = std::min<uint64_t>(extent.offset + i * extent.pitch, model.size());
      if (writes) std::memcpy(&model[at], &packed[pieces.size()], extent.length);
      pieces.append(model, at, extent.length);
    }
  }
  if (writes) {
    must(device.write(target, extents, packed));
  } else {
    REQUIRE((text_of(packed.first(must(device.read(target, extents, packed)))) == pieces));
  }
}

std::string hex(ByteSpan bytes) {
  std::string text;
  for (const std::byte byte : bytes) text += fmt::format("{:02x}", static_cast<int>(byte));
  return text;
}

TEST_CASE("every back end agrees with a plain model") {
  const std::string kind = GENERATE("memory", "buffered", "direct");
  CAPTURE(kind);
  const TempDir dir;
  Rig rig(make_backend(kind, dir));
  SeededRandom random(7);
  std::array fragments{fragment(1), fragment(2), fragment(3)};
  std::array<std::string, 3> models;
  for (int step = 0; step < 400; ++step) {
    CAPTURE(step);
    const size_t which = random.below(fragments.size());
    Fragment& target = fragments[which];
    std::string& model = models[which];
    const uint64_t choice = random.below(30);
    if (choice < 3) {
      target = cut(target, random.below(model.size() + 1000));
      model.resize(std::min<uint64_t>(model.size(), target.cuts.back().bytes));
    } else if (choice == 3) {
      must(rig.device->remove(target.name));
      model.clear();
    } else if (choice == 4) {
      must(rig.device->sync(target));
    } else if (choice == 5) {
      rig.restart();
    } else {
      move_and_compare(*rig.device, target, model, random);
      REQUIRE(must(rig.device->length(target)) == model.size());
      REQUIRE((text_of(must(rig.read(target, 0, model.size() + 1))) == model));
    }
  }
}

TEST_CASE("a deleted or shortened fragment is lost until a cut mends it") {
  const TempDir dir;
  Rig rig(make_backend(GENERATE("memory", "buffered", "direct"), dir));
  const bool while_running = GENERATE(false, true);
  const uint64_t left = GENERATE(0, kBlockBytes);
  const Fragment target = fragment(1);
  const Bytes data = random_bytes(9000, 1);
  must(rig.write(target, 0, data));
  if (!while_running) must(rig.device->close());
  const std::string file = fragment_file(target.name);
  must(left == 0 ? rig.backend->remove(file) : must(rig.backend->open(file))->shorten(left));
  if (!while_running) rig.restart();

  for (int life = 0; life < 2; ++life, rig.restart()) {
    CHECK(rig.device->length(target).is(Code::kLost));
    CHECK_THAT(refusal(rig.read(target, 0, left + 1)).message, Contains(file));
    CHECK(rig.read(target, 20000, 1).is(Code::kLost));
    CHECK(rig.write(target, 8999, bytes_of("x")).is(Code::kLost));
    CHECK(rig.device->sync(target).is(Code::kLost));
    CHECK(must(rig.read(target, 0, left)) == Bytes(data.begin(), data.begin() + left));
  }
  const Fragment still_damaged = cut(target, left + 1);
  CHECK(rig.device->length(still_damaged).is(Code::kLost));
  const Fragment mended = cut(still_damaged, left);
  CHECK(must(rig.device->length(mended)) == left);
  must(rig.write(mended, 200, data));
}

TEST_CASE(
    "a fragment that was never synced is still missed, as is one that only the record knows") {
  Rig rig;
  must(rig.write(fragment(1), 0, bytes_of("x")));
  must(rig.backend->remove(fragment_file(fragment(1).name)));
  rig.restart();
  CHECK(rig.read(fragment(1), 0, 1).is(Code::kLost));
  Fragment unnoted = fragment(2);
  CHECK(must(rig.read(unnoted, 0, 1)).empty());
  unnoted.least_bytes = 1;
  CHECK(rig.read(unnoted, 0, 1).is(Code::kLost));
}

TEST_CASE("a folder that is emptied while in use gives errors and takes no new fragment") {
  const TempDir dir;
  const Rig rig(make_backend("buffered", dir));
  for (uint64_t file = 1; file <= 3; ++file) must(rig.write(fragment(file), 0, bytes_of("data")));
  for (const auto& entry : fs::directory_iterator(dir / "dev")) fs::remove_all(entry);
  CHECK(rig.device->sync(fragment(3)).is(Code::kLost));
  Result<Bytes> still_open = Bytes{};
  while ((still_open = rig.read(fragment(2), 0, 4))) REQUIRE(text_of(*still_open) == "data");
  CHECK(still_open.is(Code::kLost));
  CHECK(rig.read(fragment(1), 0, 4).is(Code::kLost));
  CHECK_THAT(refusal(rig.write(fragment(4), 0, bytes_of("x"))).message, Contains("wiped"));
}

TEST_CASE("a device that is not the expected one is refused with the reason") {
  const Rig rig;
  const auto why = [&](const std::shared_ptr<Backend>& backend, const std::shared_ptr<Store>& notes,
                       const DeviceIdentity& identity) {
    const Error error = refusal(Device::open(backend, notes, identity, 1));
    CHECK(error.code == Code::kLost);
    return error.message;
  };
  const DeviceIdentity other{kIdentity.island, DeviceId{9}};
  const auto blank = std::make_shared<MemoryBackend>();
  const auto no_notes = std::make_shared<MemoryStore>();
  CHECK(must(Device::identify(*rig.backend)) == kIdentity);
  CHECK(!must(Device::identify(*blank)));
  CHECK_THAT(why(rig.backend, rig.notes, other), Contains("swapped"));
  CHECK_THAT(why(rig.backend, rig.notes, {IslandId{9}, DeviceId{9}}), Contains("another island"));
  CHECK_THAT(why(blank, rig.notes, kIdentity), Contains("wiped"));
  CHECK_THAT(why(rig.backend, no_notes, kIdentity), Contains("notes"));

  must(rig.write(fragment(1), 0, bytes_of("x")));
  must(Device::format(*rig.backend, *rig.notes, kIdentity));
  CHECK(Device::format(*rig.backend, *rig.notes, other).is(Code::kLost));
  CHECK(Device::format(*rig.backend, *no_notes, kIdentity).is(Code::kLost));
  CHECK(Device::format(*blank, *rig.notes, kIdentity).is(Code::kLost));
}

TEST_CASE("a folder that is in use or cannot be made is refused by name") {
  const TempDir dir;
  const Rig rig(make_backend("buffered", dir));
  CHECK_THAT(refusal(open_buffered_backend(dir / "dev")).message, Contains("dev is in use"));
  CHECK_THAT(refusal(open_buffered_backend(dir / "dev/identity/x")).message,
             Contains("cannot make the device folder"));
}

TEST_CASE("a late device applies the smallest cut once, and refuses older requests") {
  Rig rig;
  const Fragment newest = cut(cut(fragment(1), 2), 4);
  must(rig.write(fragment(1), 0, bytes_of("abcdef")));
  {
    std::array<std::jthread, 4> readers;
    for (std::jthread& reader : readers) {
      reader = std::jthread([&] { ADIOS_INVARIANT(rig.read(newest, 0, 9)->size() == 2); });
    }
  }
  must(rig.write(newest, 2, bytes_of("XYZ")));
  CHECK(must(rig.device->length(cut(fragment(2), 0))) == 0);
  rig.restart();
  CHECK(text_of(must(rig.read(newest, 0, 9))) == "abXYZ");
  CHECK(rig.read(fragment(1), 0, 1).is(Code::kStale));
  CHECK(rig.write(fragment(2), 0, bytes_of("late")).is(Code::kStale));
}

TEST_CASE("a file without a note is never read, and the first write discards it") {
  const Rig rig;
  must(must(rig.backend->create(fragment_file(fragment(1).name)))->write(0, bytes_of("leftover")));
  CHECK(must(rig.read(fragment(1), 0, 9)).empty());
  must(rig.write(fragment(1), 1, bytes_of("x")));
  CHECK(hex(must(rig.read(fragment(1), 0, 9))) == "0078");
}

TEST_CASE("an unreadable note is an error, and its fragment can still be removed") {
  Rig rig;
  must(rig.write(fragment(1), 0, bytes_of("x")));
  const std::string key = note_key(fragment(1).name);
  Bytes note = *rig.notes->get(key);
  note[10] ^= std::byte{1};
  rig.notes->put(key, note);
  must(rig.notes->commit());
  rig.restart();
  CHECK(rig.read(fragment(1), 0, 1).is(Code::kCorrupt));
  CHECK(rig.write(fragment(1), 0, bytes_of("x")).is(Code::kCorrupt));
  must(rig.device->remove(fragment(1).name));
  CHECK(must(rig.device->list({}, 9)).empty());
}

TEST_CASE("small pieces cost calls for each buffer, and wide gaps stay holes") {
  const TempDir dir;
  const Rig rig(make_backend("buffered", dir));
  const std::array dense{Extent{0, 5, 12, 200000}};
  const Bytes data = random_bytes(dense[0].bytes(), 3);
  must(rig.device->write(fragment(1), dense, data));
  // Three buffers, the two blocks that they share, and the space for a page of sums.
  CHECK(rig.device->disk_calls() == 6);
  must(rig.device->write(fragment(1), std::array{Extent{5, 7, 12, 200000}}, Bytes(1400000)));
  CHECK(rig.device->disk_calls() == 12);
  Bytes back(data.size());
  CHECK(must(rig.device->read(fragment(1), dense, back)) == data.size());
  CHECK((back == data));
  CHECK(rig.device->disk_calls() == 15);
  must(rig.read(fragment(1), 0, 2 * kMiB));
  CHECK(rig.device->disk_calls() == 16);
  must(rig.write(fragment(1), kMiB, Bytes(kBlockBytes)));
  CHECK(rig.device->disk_calls() == 17);
  must(rig.read(fragment(1), 1, 2 * kMiB));  // The blocks at its ends cost a call each.
  CHECK(rig.device->disk_calls() == 20);

  must(rig.device->write(fragment(2), std::array{Extent{0, 1, 256 * kKiB, 40}}, Bytes(40)));
  struct stat status{};
  REQUIRE(::stat((dir / ("dev/" + fragment_file(fragment(2).name))).c_str(), &status) == 0);
  CHECK(status.st_blocks * 512 < status.st_size / 2);
}

TEST_CASE("extents that overlap, overflow or do not match their buffer are refused") {
  const Rig rig;
  const auto extents =
      GENERATE(std::vector<Extent>{{5, 2}, {6, 2}}, std::vector<Extent>{{0, 5}},
               std::vector<Extent>{{kMaxFileBytes - 3, 4}}, std::vector<Extent>{{0, 2, 1, 2}},
               std::vector<Extent>{{0, 1, uint64_t{1} << 63U, 4}});
  Bytes bytes(4);
  CHECK(rig.device->write(fragment(1), extents, bytes).is(Code::kInvalid));
  CHECK(rig.device->read(fragment(1), extents, bytes).is(Code::kInvalid));
}

TEST_CASE("a full device can be read, and a removal makes room") {
  const auto memory = std::make_shared<MemoryBackend>();
  memory->set_capacity(kMiB);
  const Rig rig(memory);
  const Bytes data = random_bytes(600 * kKiB, 4);
  must(rig.write(fragment(1), 0, data));
  must(rig.device->sync(fragment(1)));
  CHECK(rig.write(fragment(2), 0, data).is(Code::kNoSpace));
  CHECK(must(rig.device->space()).free_bytes == 0);
  CHECK((must(rig.read(fragment(1), 0, kMiB)) == data));
  must(rig.device->remove(fragment(1).name));
  must(rig.write(fragment(2), 0, data));
}

TEST_CASE("fragments are listed in pages, in order, with few files open") {
  const TempDir dir;
  const Rig rig(make_backend("buffered", dir));
  const auto open_files = [] { return std::distance(fs::directory_iterator("/proc/self/fd"), {}); };
  const auto before = open_files();
  std::vector<FragmentName> written;
  for (uint64_t file = 250; file < 270; ++file) {
    must(rig.write(fragment(file), 0, bytes_of("x")));
    written.push_back(fragment(file).name);
  }
  CHECK(open_files() == before + 2);
  std::vector<FragmentName> listed = must(rig.device->list({}, 15));
  CHECK(listed.size() == 15);
  for (const FragmentName& name : must(rig.device->list(listed.back(), 15))) listed.push_back(name);
  CHECK((listed == written));
}

TEST_CASE("the identity, a note and a fragment's names have fixed bytes") {
  const Rig rig;
  const auto file = must(rig.backend->open("identity"));
  Bytes identity(file->size());
  must(file->read(0, identity));
  CHECK(hex(identity) == "4144494f53444556010011000000000000002200000000000000ebe630ab");
  CHECK(rig.notes->get("d") == identity);

  const FragmentName name{FileId{0x0102}, 3, 4};
  CHECK(fragment_file(name) == "7c/0000000000000102-3-4");
  CHECK(hex(bytes_of(note_key(name))) == "6600000000000001020000000300000004");
  CHECK(sums_file(name) == "7c/sums-0000000000000102-3-4");
  Bytes note = encode_note({Generation{5}, 6, true, 7, 8, NotedSums{{9}, 10, {{11, 12}}, 13, 14}});
  CHECK(hex(ByteSpan(note).first(note.size() - 4)) ==
        "01000500000000000000060000000000000001010700000000000000010800000000000000"
        "0101000000090000000a000000010000000b000000000000000c00000000000000"
        "0d00000000000000010e00000000000000");
  CHECK(must(decode<uint32_t>(ByteSpan(note).last(4))) ==
        crc32c(ByteSpan(note).first(note.size() - 4)));

  note[0] = std::byte{2};
  const uint32_t checksum = crc32c(ByteSpan(note).first(note.size() - 4));
  std::memcpy(&note[note.size() - 4], &checksum, 4);
  CHECK(decode_note(note).is(Code::kVersion));
}

}  // namespace
}  // namespace adios::test
