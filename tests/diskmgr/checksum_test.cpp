// Damages stored files behind a device's back, and checks what it makes of them.
#include <set>
#include <thread>

#include "diskmgr/block_sum.hpp"
#include "diskmgr/formats.hpp"
#include "tests/diskmgr/rig.hpp"

namespace adios::test {
namespace {

constexpr uint64_t kLongBytes = 9 * kMiB + 100;

/// A fragment, beside a model of its bytes and of which blocks are damaged.
class DamageModel {
 public:
  DamageModel(const Rig& rig, Random& random) : rig_(rig), random_(random) {}

  void flip() {
    const uint64_t offset = some_offset();
    if (offset >= bytes_.size() || !damaged_.insert(offset / kBlockBytes).second) return;
    flip_bit(*rig_.backend, fragment_file(target_.name), offset);
  }

  void read(const std::vector<Extent>& extents) {
    Bytes expected;
    bool needs_damage = false;
    uint64_t asked = 0;
    for_each_byte(extents, [&](uint64_t at) {
      ++asked;
      if (at >= bytes_.size()) return;
      expected.push_back(bytes_[at]);
      needs_damage = needs_damage || damaged_.contains(at / kBlockBytes);
    });
    Bytes packed(asked);
    const Result<Checked> got = rig_.device->read_checked(target_, extents, packed);
    REQUIRE(got.is(Code::kCorrupt) == needs_damage);
    if (needs_damage) return;
    packed.resize(must(Result<Checked>(got)).real);
    REQUIRE((packed == expected));
    REQUIRE(got->checksum == crc32c(expected));
  }

  void write(const std::vector<Extent>& extents) {
    std::map<uint64_t, uint64_t> replaced;  // Old bytes, by damaged block.
    uint64_t count = 0;
    for_each_byte(extents, [&](uint64_t at) {
      ++count;
      if (damaged_.contains(at / kBlockBytes))
        replaced[at / kBlockBytes] += at < bytes_.size() ? 1 : 0;
    });
    const Bytes packed = random_bytes(count, random_.below(1000));
    const auto attempt = [&] {
      return rig_.device->write_checked(target_, extents, packed, crc32c(packed));
    };
    const bool keeps_damage = std::ranges::any_of(
        replaced, [&](const auto& block) { return block.second < block_of(block.first).size(); });
    if (keeps_damage) {
      REQUIRE(attempt().is(Code::kCorrupt));
      for (const auto& [block, bytes] : replaced) {
        must(rig_.write(target_, block * kBlockBytes, block_of(block)));
      }
    }
    must(attempt());
    for (const auto& [block, bytes] : replaced) damaged_.erase(block);
    bytes_.resize(std::max<uint64_t>(bytes_.size(), extents.back().end()));
    auto next = packed.begin();
    for_each_byte(extents, [&](uint64_t at) { bytes_[at] = *next++; });
  }

  void punch() {
    const uint64_t begin = std::min<uint64_t>(some_offset(), bytes_.size());
    const uint64_t end = std::min<uint64_t>(begin + random_.below(40000), bytes_.size());
    must(rig_.device->punch(target_, begin, end));
    std::fill(bytes_.data() + begin, bytes_.data() + end, std::byte{});
    std::erase_if(damaged_, [&](uint64_t block) {
      return block * kBlockBytes >= begin && block * kBlockBytes + block_of(block).size() <= end;
    });
  }

  void shorten() {
    const uint64_t bytes = some_offset();
    if (random_.below(2) == 0) {
      must(rig_.device->shorten(target_, bytes));
    } else {
      target_ = cut(target_, bytes);
    }
    bytes_.resize(std::min<uint64_t>(bytes, bytes_.size()));
    std::erase_if(damaged_, [&](uint64_t block) { return block * kBlockBytes >= bytes; });
    REQUIRE(must(rig_.device->length(target_)) == bytes_.size());
  }

  /// Often in or just before a damaged block.
  uint64_t some_offset() {
    if (damaged_.empty() || random_.below(2) == 0) return random_.below(bytes_.size() + 9000);
    const uint64_t block =
        *std::next(damaged_.begin(), static_cast<int>(random_.below(damaged_.size())));
    const uint64_t end = (block + 1) * kBlockBytes;
    return end - std::min(end, random_.below(4) == 0 ? kBlockBytes : random_.below(9000));
  }

  const Fragment& target() const { return target_; }

 private:
  template <class Visit>
  static void for_each_byte(const std::vector<Extent>& extents, Visit visit) {
    for (const Extent& extent : extents) {
      for (uint64_t piece = 0; piece < extent.count; ++piece) {
        for (uint64_t i = 0; i < extent.length; ++i)
          visit(extent.offset + piece * extent.pitch + i);
      }
    }
  }

  ByteSpan block_of(uint64_t block) const {
    const ByteSpan rest = ByteSpan(bytes_).subspan(block * kBlockBytes);
    return rest.first(std::min<uint64_t>(rest.size(), kBlockBytes));
  }

  const Rig& rig_;
  Random& random_;
  Fragment target_ = fragment(1);
  Bytes bytes_;
  std::set<uint64_t> damaged_;
};

void cut_power(Rig& rig, uint64_t seed) {
  SeededRandom random(seed);
  rig.device.reset();
  dynamic_cast<MemoryBackend&>(*rig.backend).power_cut(random);
  rig.notes->power_cut(random);
  rig.restart();
}

uint64_t used_bytes(const Rig& rig) {
  const Space space = must(rig.device->space());
  return space.total_bytes - space.free_bytes;
}

TEST_CASE("exactly the calls that need a damaged block fail, on every back end") {
  const std::string kind = GENERATE("memory", "buffered", "direct");
  const TempDir dir;
  Rig rig(make_backend(kind, dir));
  SeededRandom random(kind.size() + static_cast<uint64_t>(kind[0]));
  DamageModel model(rig, random);
  for (int step = 0; step < (kind == "memory" ? 1200 : 400); ++step) {
    CAPTURE(kind, step);
    const uint64_t choice = random.below(20);
    if (choice < 5) model.flip();
    if (choice >= 5 && choice < 10) model.write(random_extents(random, model.some_offset()));
    if (choice >= 10 && choice < 15) model.read(random_extents(random, model.some_offset()));
    if (choice == 15) model.punch();
    if (choice == 16) model.shorten();
    if (choice == 17) rig.evict();
    if (choice == 18) must(rig.device->settle());
    if (choice == 19) {
      must(rig.device->length(model.target()));
      rig.restart();
    }
  }
}

TEST_CASE("a block's sum is the bare CRC32C of its 4 KiB") {
  Bytes block = random_bytes(1000, 1);
  const uint32_t sum = block_sum(block);
  block.resize(kBlockBytes);
  uint32_t bare = 0;
  for (const std::byte byte : block) {
    bare ^= static_cast<uint32_t>(byte);
    for (int bit = 0; bit < 8; ++bit) bare = (bare >> 1U) ^ ((bare & 1U) * 0x82f63b78U);
  }
  CHECK(sum == bare);
}

TEST_CASE("a bit that flips in a file that was left alone is caught, synced or not") {
  const uint64_t bytes = GENERATE(5000, kLongBytes);
  const std::string then = GENERATE("runs on", "evicts", "stops", "measures", "settles", "syncs");
  CAPTURE(bytes, then);
  Rig rig;
  const Fragment target = fragment(1);
  must(rig.write(target, 0, random_bytes(bytes - 10, 1)));
  must(rig.write(target, bytes - 10, random_bytes(10, 2)));
  if (then == "evicts") rig.evict();
  if (then == "stops") must(rig.device->close());
  if (then == "measures") must(rig.device->length(target));
  if (then == "syncs") must(rig.device->sync(target));
  if (then == "settles") CHECK((must(rig.device->settle()) && !must(rig.device->settle())));
  if (then == "measures") rig.restart();
  if (then == "stops" || then == "settles" || then == "syncs") cut_power(rig, 1);
  flip_bit(*rig.backend, fragment_file(target.name), bytes - 1);
  const Error error = refusal(rig.read(target, 0, bytes));
  CHECK(error.code == Code::kCorrupt);
  CHECK_THAT(error.message, Catch::Contains(fragment_file(target.name)) &&
                                Catch::EndsWith(fmt::format(" {}", block_start(bytes))));
}

TEST_CASE("after a crash only what was being changed is taken on trust") {
  const bool power = GENERATE(false, true);
  Rig rig;
  const Fragment target = fragment(1);
  must(rig.write(target, 0, random_bytes(kLongBytes, 1)));
  must(rig.device->sync(target));
  must(rig.write(target, 2 * kMiB, random_bytes(9000, 2)));
  must(rig.write(target, kLongBytes, random_bytes(9000, 3)));
  must(rig.write(fragment(2), 0, bytes_of("written once")));
  power ? cut_power(rig, 1) : rig.restart();
  for (const uint64_t offset : {uint64_t{0}, 2 * kMiB - 1, 3 * kMiB, kLongBytes - 1}) {
    flip_bit(*rig.backend, fragment_file(target.name), offset);
  }
  for (const uint64_t offset : {uint64_t{0}, 2 * kMiB - 1, 3 * kMiB, kLongBytes - 1}) {
    CHECK(rig.read(target, offset, 1).is(Code::kCorrupt));
  }
  must(rig.read(target, 2 * kMiB, kMiB));
  rig.restart();  // The recovery has closed the window.
  flip_bit(*rig.backend, fragment_file(target.name), 2 * kMiB);
  CHECK(rig.read(target, 2 * kMiB, 1).is(Code::kCorrupt));
  if (power) return;
  flip_bit(*rig.backend, fragment_file(fragment(2).name), 3);
  CHECK(rig.read(fragment(2), 0, 1).is(Code::kCorrupt));
}

TEST_CASE("lost sums and zeroed data are damage, which writing the blocks again mends") {
  const std::string harm = GENERATE("deleted", "shortened", "flipped", "zeroed", "deleted in use");
  CAPTURE(harm);
  Rig rig;
  const Fragment target = fragment(1);
  const Bytes data = random_bytes(kLongBytes, 1);
  must(rig.write(target, 0, data));
  must(rig.device->close());
  rig.restart();
  if (harm == "deleted in use") must(rig.read(target, 0, 1));
  const std::string sums = sums_file(target.name);
  if (harm.starts_with("deleted")) must(rig.backend->remove(sums));
  if (harm == "shortened") must(must(rig.backend->open(sums))->shorten(4097));
  if (harm == "flipped") flip_bit(*rig.backend, sums, 5 * kMiB / kBlockBytes * 4);
  if (harm == "zeroed") {
    must(must(rig.backend->open(fragment_file(target.name)))->punch(5 * kMiB, kBlockBytes));
  }
  CHECK(rig.read(target, 5 * kMiB, 1).is(Code::kCorrupt));
  CHECK(rig.write(target, 5 * kMiB, bytes_of("x")).is(Code::kCorrupt));
  must(rig.write(target, 0, data));
  must(rig.device->sync(target));
  cut_power(rig, 2);
  CHECK((must(rig.read(target, 0, kLongBytes)) == data));
}

TEST_CASE("sums take no space for holes, no file for a small fragment, and go with it") {
  Rig rig;
  const uint64_t blank = used_bytes(rig);
  const Fragment target = fragment(1);
  must(rig.write(target, 0, random_bytes(512 * kKiB, 1)));
  must(rig.device->sync(target));
  CHECK(must(rig.backend->open(sums_file(target.name))) == nullptr);
  must(rig.write(target, 0, random_bytes(kLongBytes, 1)));
  must(rig.write(target, kMaxFileBytes - 1, bytes_of("x")));
  rig.restart();
  CHECK(must(rig.read(target, kGiB * kMiB, 9000)) == Bytes(9000));
  must(rig.device->punch(target, 0, kGiB * kGiB));
  must(rig.device->sync(target));
  CHECK(used_bytes(rig) == blank + kBlockBytes + kSumPageBytes);
  CHECK(must(rig.read(target, 4 * kMiB - 9, 9000)) == Bytes(9000));
  must(rig.device->remove(target.name));
  cut_power(rig, 1);
  CHECK(used_bytes(rig) == blank);
}

TEST_CASE("sums that outnumber their cache are all kept, also for readers on several threads") {
  constexpr uint64_t kPages = 2500;
  const Rig rig;
  const std::array spread{Extent{kMiB, 3, 4 * kMiB, kPages}};
  const Bytes data = random_bytes(3 * kPages, 1);
  for (uint64_t i = 0; i < 2; ++i) must(rig.device->write(fragment(1), spread, data));
  std::array<std::jthread, 3> threads;
  for (std::jthread& thread : threads) {
    thread = std::jthread([&] {
      Bytes back(data.size());
      ADIOS_INVARIANT(rig.device->read(fragment(1), spread, back) && back == data);
      ADIOS_INVARIANT(rig.device->settle());
      rig.evict();
      ADIOS_INVARIANT(rig.device->read(fragment(1), spread, back) && back == data);
    });
  }
}

TEST_CASE("a write that meets a full device leaves all readable, and can be synced") {
  for (uint64_t pages = 1; pages < 30; ++pages) {
    CAPTURE(pages);
    const auto memory = std::make_shared<MemoryBackend>();
    Rig rig(memory);
    const Fragment target = fragment(1);
    must(rig.write(target, 4 * kMiB - 50000, bytes_of("old")));
    memory->set_capacity(used_bytes(rig) + (pages - 1) * kBlockBytes);
    CHECK(rig.write(target, 4 * kMiB - 60000, random_bytes(200000, 1)).is(Code::kNoSpace));
    const Bytes left = must(rig.read(target, 4 * kMiB - 70000, kMiB));
    if (pages % 2 == 0) rig.restart();
    must(rig.device->sync(target));
    cut_power(rig, pages);
    CHECK((must(rig.read(target, 4 * kMiB - 70000, kMiB)) == left));
  }
}

TEST_CASE("data that was damaged on its way is not stored") {
  const Rig rig;
  const Extent extent = GENERATE(Extent{0, 8192}, Extent{5, 100000}, Extent{0, 5, 12, 100});
  Bytes data = random_bytes(extent.bytes(), 1);
  const uint32_t checksum = crc32c(data);
  data[data.size() / 2] ^= std::byte{1};
  CHECK(rig.device->write_checked(fragment(1), {&extent, 1}, data, checksum).is(Code::kCorrupt));
  CHECK(must(rig.device->list({}, 9)).empty());
}

TEST_CASE("a fragment that is written with checksums off carries none until it is emptied") {
  Rig rig;
  const Bytes data = random_bytes(kMiB, 1);
  for (uint64_t file = 1; file <= 2; ++file) must(rig.write(fragment(file), 0, data));
  must(rig.device->close());
  rig.restart();
  rig.device->set_checksums(false);
  for (uint64_t file = 2; file <= 3; ++file) must(rig.write(fragment(file), 9, data));
  rig.restart();
  for (uint64_t file = 1; file <= 3; ++file) {
    flip_bit(*rig.backend, fragment_file(fragment(file).name), 0);
    CHECK(rig.read(fragment(file), 0, kMiB).is(Code::kCorrupt) == (file == 1));
    CHECK((must(rig.backend->open(sums_file(fragment(file).name))) != nullptr) == (file == 1));
  }
  must(rig.device->shorten(fragment(2), 0));
  must(rig.write(fragment(2), 0, data));
  flip_bit(*rig.backend, fragment_file(fragment(2).name), kMiB - 1);
  CHECK(rig.read(fragment(2), 0, kMiB).is(Code::kCorrupt));
}

TEST_CASE("settling syncs what has rested, and a power cut shakes only the rest") {
  const uint64_t count = GENERATE(6, 200);
  Rig rig;
  const Bytes data = random_bytes(9000, 1);
  for (uint64_t file = 1; file <= count; ++file)
    must(rig.write(fragment(file), file % 3 * kMiB, data));
  if (GENERATE(false, true)) rig.restart();
  CHECK(must(rig.device->settle()));
  for (uint64_t file = 1; file <= 3; ++file) must(rig.write(fragment(file), 0, data));
  CHECK(must(rig.device->settle()));
  CHECK(must(rig.device->list_shaken({}, 9)).empty());
  cut_power(rig, count);
  must(rig.device->close());
  rig.restart();
  must(rig.read(fragment(1), 0, 1));
  CHECK((must(rig.device->list_shaken({}, 2)) == std::vector{fragment(1).name, fragment(2).name}));
  CHECK((must(rig.device->list_shaken(fragment(2).name, 2)) == std::vector{fragment(3).name}));
  for (uint64_t file = 4; file <= count; ++file) {
    REQUIRE((must(rig.read(fragment(file), file % 3 * kMiB, kMiB)) == data));
  }
  CHECK(must(rig.device->settle()));
  CHECK(!must(rig.device->settle()));
  CHECK(must(rig.device->list_shaken({}, 9)).empty());
}

}  // namespace
}  // namespace adios::test
