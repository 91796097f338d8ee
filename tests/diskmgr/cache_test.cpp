// A fragment's cache, against models of its bytes and of its replacement.
#include <future>

#include "diskmgr/formats.hpp"
#include "tests/diskmgr/rig.hpp"

namespace adios::test {
namespace {

constexpr uint64_t kCached = kCacheBlockBytes;

Result<> hold(Device& device, const Fragment& target, uint64_t offset, ByteSpan bytes) {
  return device.write_held(target, std::array{Extent{offset, bytes.size()}}, bytes, crc32c(bytes));
}

Result<Bytes> read_cached(Device& device, const Fragment& source, uint64_t offset,
                          uint64_t length) {
  Bytes bytes(length);
  const std::array extents{Extent{offset, length}};
  bytes.resize(ADIOS_TRY(device.read_cached(source, extents, bytes)).real);
  return bytes;
}

/// Whether reading a byte of this block was a hit.
bool is_hit(Device& device, const Fragment& source, uint64_t block) {
  const uint64_t hits = must(device.cache_counts(source.name)).hits;
  const uint64_t calls = device.disk_calls();
  must(read_cached(device, source, block * kCached + 100, 1));
  const bool hit = must(device.cache_counts(source.name)).hits > hits;
  REQUIRE(hit == (device.disk_calls() == calls));
  return hit;
}

std::vector<uint64_t> offsets_of(const std::vector<Extent>& extents) {
  std::vector<uint64_t> offsets;
  for (const Extent& extent : extents) {
    for (uint64_t at = 0; at < extent.bytes(); ++at) {
      offsets.push_back(extent.offset + at / extent.length * extent.pitch + at % extent.length);
    }
  }
  return offsets;
}

TEST_CASE("a cached fragment holds what a plain array would, whatever is done to it") {
  const uint64_t seed = GENERATE(1, 2, 3);
  CAPTURE(seed);
  SeededRandom dice(seed);
  Rig rig;
  Fragment target = fragment(1);
  Bytes model;
  must(rig.device->set_cache(target.name, 8 * kCached, static_cast<Replacement>(seed - 1)));
  for (uint64_t step = 0; step < 250; ++step) {
    CAPTURE(step);
    Device& device = *rig.device;
    const std::vector<Extent> extents = random_extents(dice, dice.below(10 * kCached));
    const std::vector<uint64_t> offsets = offsets_of(extents);
    Bytes packed = random_bytes(offsets.size(), step);
    const uint64_t point = dice.below(4) == 0 ? 0 : dice.below(model.size() + 1);
    const uint64_t kind = dice.below(20);
    if (kind < 8) {
      must(kind < 6 ? device.write_held(target, extents, packed, crc32c(packed))
                    : device.write(target, extents, packed));
      model.resize(std::max<uint64_t>(model.size(), offsets.back() + 1));
      for (size_t index = 0; index < offsets.size(); ++index) model[offsets[index]] = packed[index];
    } else if (kind < 15) {
      const Checked got = must(kind < 14 ? device.read_cached(target, extents, packed)
                                         : device.read_checked(target, extents, packed));
      Bytes expected;
      for (const uint64_t offset : offsets) {
        if (offset < model.size()) expected.push_back(model[offset]);
      }
      packed.resize(got.real);
      REQUIRE((packed == expected));
      REQUIRE(got.checksum == crc32c(expected));
    } else if (kind == 15) {
      const uint64_t end = std::min<uint64_t>(point + dice.below(2 * kCached), model.size());
      must(device.punch(target, point, end));
      std::ranges::fill(std::span(model).subspan(point, end - point), std::byte{});
    } else if (kind == 16) {
      dice.below(2) == 0 ? void(target = cut(target, point)) : must(device.shorten(target, point));
      model.resize(point);
    } else if (kind == 17) {
      must(device.set_cache(target.name, (1 + dice.below(12)) * kCached,
                            static_cast<Replacement>(dice.below(3))));
    } else if (kind == 18) {
      must(device.preload(target, point, point + 3 * kCached));
    } else {
      rig.evict();
    }
    target.least_bytes = model.size();
    REQUIRE(must(device.length(target)) == model.size());
    REQUIRE(must(device.cache_counts(target.name)).held_bytes <= 12 * kCached);
  }
  must(seed == 1   ? rig.device->sync(target)
       : seed == 2 ? rig.device->close()
                   : rig.device->set_cache(target.name, 0, {}));
  rig.restart();
  CHECK((must(rig.read(target, 0, model.size() + 1)) == model));
}

TEST_CASE("FIFO and LRU hit exactly where a model of them does") {
  const Replacement replacement = GENERATE(Replacement::kFifo, Replacement::kLru);
  const Rig rig;
  const Fragment source = fragment(1);
  must(rig.write(source, 0, random_bytes(9 * kCached, 1)));
  must(rig.device->set_cache(source.name, 4 * kCached, replacement));
  std::map<uint64_t, int> stamps;
  SeededRandom dice(5);
  for (int now = 0; now < 500; ++now) {
    const uint64_t block = dice.below(9);
    const bool expected = stamps.contains(block);
    REQUIRE(is_hit(*rig.device, source, block) == expected);
    if (!expected || replacement == Replacement::kLru) stamps[block] = now;
    if (stamps.size() > 4) {
      stamps.erase(std::ranges::min_element(stamps, {}, [](auto& entry) { return entry.second; }));
    }
  }
}

TEST_CASE("random replacement hits as often as a model of it on a loop that defeats the others") {
  constexpr uint64_t kReads = 3000;
  const Rig rig;
  const Fragment source = fragment(1);
  must(rig.write(source, 0, random_bytes(6 * kCached, 1)));
  must(rig.device->set_cache(source.name, 4 * kCached, Replacement::kRandom));
  std::array<uint64_t, 4> model{9, 9, 9, 9};
  SeededRandom dice(77);
  int hits = 0;
  int expected = 0;
  for (uint64_t read = 0; read < kReads; ++read) {
    hits += is_hit(*rig.device, source, read % 6) ? 1 : 0;
    std::ranges::count(model, read % 6) > 0 ? void(++expected)
                                            : void(model.at(dice.below(4)) = read % 6);
  }
  CHECK(hits == Approx(expected).epsilon(0.1));
}

TEST_CASE("readers that miss one block together read the medium once") {
  const Rig rig;
  const Fragment source = fragment(1);
  const Bytes content = random_bytes(16 * kCached, 1);
  must(rig.write(source, 0, content));
  must(rig.device->set_cache(source.name, content.size(), Replacement::kLru));
  std::vector<std::future<Result<Bytes>>> readers(8);
  for (auto& reader : readers) {
    reader = std::async(std::launch::async,
                        [&] { return read_cached(*rig.device, source, 0, content.size()); });
  }
  for (auto& reader : readers) CHECK((must(reader.get()) == content));
  const CacheCounts counts = must(rig.device->cache_counts(source.name));
  CHECK(counts.device_reads == 16);
  CHECK(counts.hits == uint64_t{7} * 16);
}

TEST_CASE("damage is not cached, spoils no neighbour, and is found behind the cache") {
  const Rig rig;
  Device& device = *rig.device;
  const Fragment target = fragment(1);
  const Bytes content = random_bytes(2 * kCached, 1);
  must(rig.write(target, 0, content));
  must(device.set_cache(target.name, 2 * kCached, Replacement::kLru));
  must(device.preload(target, 0, 1));
  flip_bit(*rig.backend, fragment_file(target.name), 5);
  flip_bit(*rig.backend, fragment_file(target.name), kCached + 5);

  CHECK(must(read_cached(device, target, 5, 1)) == Bytes{content[5]});
  CHECK(rig.read(target, 5, 1).is(Code::kCorrupt));
  CHECK(read_cached(device, target, kCached, 10).is(Code::kCorrupt));
  CHECK(must(read_cached(device, target, content.size() - 1, 1)) == Bytes{content.back()});
  CHECK(hold(device, target, kCached, Bytes(10)).is(Code::kCorrupt));
  must(hold(device, target, kCached, ByteSpan(content).subspan(kCached, kBlockBytes)));
  CHECK((must(read_cached(device, target, 0, content.size())) == content));
  CHECK(device.write_held(target, std::array{Extent{0, 1}}, Bytes(1), 1).is(Code::kCorrupt));
}

TEST_CASE("a full device keeps held writes, and its file can be read and emptied") {
  const auto backend = std::make_shared<MemoryBackend>();
  const Rig rig(backend);
  Device& device = *rig.device;
  const Fragment target = fragment(1);
  const Bytes content = random_bytes(2 * kCached, 1);
  must(device.set_cache(target.name, 2 * kCached, Replacement::kLru));
  must(hold(device, target, 0, content));
  backend->set_capacity(kCached / 2);

  CHECK(hold(device, target, 2 * kCached, content).is(Code::kNoSpace));
  CHECK(device.sync(target).is(Code::kNoSpace));
  CHECK(device.set_cache(target.name, 0, {}).is(Code::kNoSpace));
  CHECK((must(read_cached(device, target, 0, content.size())) == content));
  if (GENERATE(false, true)) {
    backend->set_capacity(kGiB);
    must(device.set_cache(target.name, 0, {}));
    CHECK((must(rig.read(target, 0, content.size())) == content));
  } else {
    CHECK(must(device.length(cut(target, 0))) == 0);
    CHECK(must(device.cache_counts(target.name)).held_bytes == 0);
  }
}

TEST_CASE("held writes leave holes alone, and go with their fragment") {
  const Rig rig;
  Device& device = *rig.device;
  const Fragment target = fragment(1);
  must(device.set_cache(target.name, kCached, Replacement::kLru));
  must(hold(device, target, 5 * kBlockBytes + 1, random_bytes(3, 1)));
  CHECK(must(device.seek(target, 0, true)) == 5 * kBlockBytes);
  must(hold(device, target, 0, random_bytes(3, 1)));
  must(device.remove(target.name));
  must(device.close());
  CHECK(must(device.length(target)) == 0);
  CHECK(must(device.list({}, 10)).empty());
}

}  // namespace
}  // namespace adios::test
