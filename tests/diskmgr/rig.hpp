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
