#pragma once

#include "directory/memory_store.hpp"
#include "diskmgr/device.hpp"
#include "diskmgr/memory_backend.hpp"
#include "tests/support/check.hpp"

namespace adios::test {

constexpr DeviceIdentity kIdentity{IslandId{0x11}, DeviceId{0x22}};

inline Fragment fragment(uint64_t file) { return {.name = {FileId{file}, 1, 0}}; }

/// `old` after one more truncation.
inline Fragment cut(Fragment old, uint64_t bytes) {
  old.generation = Generation{raw(old.generation) + 1};
  old.cuts.push_back({old.generation, bytes});
  return old;
}

inline std::shared_ptr<Backend> make_backend(const std::string& kind, const TempDir& dir) {
  if (kind == "memory") return std::make_shared<MemoryBackend>();
  if (kind == "direct") {
    auto direct = open_direct_backend(dir / "dev");
    if (!direct.is(Code::kUnsupported)) return must(std::move(direct));
    WARN(direct.error().message);
  }
  return must(open_buffered_backend(dir / "dev"));
}

inline std::vector<Extent> random_extents(Random& random, uint64_t from = 0) {
  const auto some = [&] {
    constexpr std::array<uint64_t, 5> kScales{9, 300, 9000, 50000, 150000};
    if (random.below(4) == 0) return kDiskAlignment * (1 + random.below(3));
    return 1 + random.below(kScales[random.below(kScales.size())]);
  };
  std::vector<Extent> extents(1 + random.below(3));
  uint64_t end = from;
  for (Extent& extent : extents) {
    extent = {.offset = end + (random.below(3) == 0 ? 0 : some()), .length = some()};
    if (random.below(2) == 0) {
      extent.pitch = extent.length + some();
      extent.count = 1 + random.below(std::min<uint64_t>(400, 1 + 600000 / extent.pitch));
    }
    end = extent.end();
  }
  return extents;
}

/// Flips a bit of a stored file, behind the device's back.
inline void flip_bit(Backend& backend, const std::string& name, uint64_t offset) {
  const auto file = must(backend.open(name));
  std::array<std::byte, 1> byte{};
  must(file->read(offset, byte));
  byte[0] ^= std::byte{4};
  must(file->write(offset, byte));
}

/// A formatted device that keeps two fragments open.
struct Rig {
  explicit Rig(std::shared_ptr<Backend> medium = std::make_shared<MemoryBackend>(),
               std::shared_ptr<MemoryStore> store = std::make_shared<MemoryStore>())
      : backend(std::move(medium)), notes(std::move(store)) {
    must(Device::format(*backend, *notes, kIdentity));
    restart();
  }

  /// As after kill -9.
  void restart() {
    device.reset();
    notes->crash();
    device = must(Device::open(backend, notes, kIdentity, 2));
  }

  /// Pushes every other fragment out of the cache.
  void evict() const {
    for (uint64_t file = 9000; file < 9002; ++file)
      static_cast<void>(device->length(fragment(file)));
  }

  Result<> write(const Fragment& target, uint64_t offset, ByteSpan bytes) const {
    return device->write(target, std::array{Extent{offset, bytes.size()}}, bytes);
  }

  /// The real bytes.
  Result<Bytes> read(const Fragment& source, uint64_t offset, uint64_t length) const {
    Bytes bytes(length);
    bytes.resize(ADIOS_TRY(device->read(source, std::array{Extent{offset, length}}, bytes)));
    return bytes;
  }

  std::shared_ptr<Backend> backend;
  std::shared_ptr<MemoryStore> notes;
  std::unique_ptr<Device> device;
};

}  // namespace adios::test
