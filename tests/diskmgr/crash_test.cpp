// Stops a device at any step, as kill -9 or a power cut would, and checks what is left.
#include <set>

#include "diskmgr/formats.hpp"
#include "tests/diskmgr/rig.hpp"

namespace adios::test {
namespace {

/// Lets a number of steps through, and fails all after them.
struct Fuse {
  uint64_t steps_left = UINT64_MAX;

  Result<> step() {
    if (steps_left == 0) return fail(Code::kIo, "blown");
    --steps_left;
    return {};
  }
};

struct FusedStore final : MemoryStore {
  explicit FusedStore(Fuse& shared) : fuse(shared) {}
  Result<> commit() override { return fuse.step() ? MemoryStore::commit() : fuse.step(); }
  Result<> sync() override { return fuse.step() ? MemoryStore::sync() : fuse.step(); }
  Fuse& fuse;
};

struct FusedFile final : BackendFile {
  FusedFile(Fuse& shared, std::unique_ptr<BackendFile> real)
      : fuse(shared), file(std::move(real)) {}
  uint64_t size() const override { return file->size(); }
  Result<> read(uint64_t at, MutableByteSpan target) override { return file->read(at, target); }
  Result<> write(uint64_t at, ByteSpan source) override {
    return fuse.step() ? file->write(at, source) : fuse.step();
  }
  Result<> shorten(uint64_t to) override { return fuse.step() ? file->shorten(to) : fuse.step(); }
  Result<> sync() override { return fuse.step() ? file->sync() : fuse.step(); }
  Result<> punch(uint64_t at, uint64_t bytes) override {
    return fuse.step() ? file->punch(at, bytes) : fuse.step();
  }
  Result<uint64_t> seek(uint64_t offset, bool to_data) override {
    return file->seek(offset, to_data);
  }
  Result<> verify() override { return file->verify(); }
  Fuse& fuse;
  std::unique_ptr<BackendFile> file;
};

struct FusedBackend final : Backend {
  using Opened = Result<std::unique_ptr<BackendFile>>;

  Opened wrap(Opened file) {
    if (!file || !*file) return file;
    return std::make_unique<FusedFile>(fuse, std::move(file).take());
  }
  std::string place() const override { return "fused"; }
  uint64_t boot() const override { return memory.boot(); }
  Opened open(const std::string& name) override { return wrap(memory.open(name)); }
  Opened create(const std::string& name) override {
    ADIOS_TRY(fuse.step());
    return wrap(memory.create(name));
  }
  Result<> remove(const std::string& name) override {
    return fuse.step() ? memory.remove(name) : fuse.step();
  }
  Result<> sync_name(const std::string& name) override {
    return fuse.step() ? memory.sync_name(name) : fuse.step();
  }
  Result<> sync_all() override { return fuse.step() ? memory.sync_all() : fuse.step(); }
  Result<Space> space() override { return memory.space(); }

  Fuse fuse;
  MemoryBackend memory;
};

/// The values that each cell of a fragment may hold. A cell is filled with one byte value, and
/// one past the end counts as zero.
struct Cells {
  static constexpr uint64_t kCount = 8;
  static constexpr uint64_t kBytes = 2048;
  using Allowed = std::array<std::set<int>, kCount>;

  Cells() { cut_from(0); }
  void cut_from(uint64_t first) {
    for (uint64_t cell = first; cell < kCount; ++cell)
      after_kill[cell] = after_power_cut[cell] = {0};
  }

  Allowed after_kill;
  Allowed after_power_cut;
};

/// Writes, cuts and syncs until the fuse blows.
void work(const Rig& rig, Fragment& target, Cells& cells, Random& random) {
  while (true) {
    const uint64_t cell = random.below(Cells::kCount);
    const uint64_t choice = random.below(6);
    if (choice == 0) {
      target = cut(target, cell * Cells::kBytes);
      cells.cut_from(cell);
      if (!rig.device->length(target)) return;
      target.cuts.clear();  // The record forgets a cut once it is applied.
    } else if (choice == 1) {
      if (!rig.device->sync(target)) return;
      cells.after_power_cut = cells.after_kill;
    } else {
      const int value = 1 + static_cast<int>(random.below(255));
      cells.after_kill[cell].insert(value);
      cells.after_power_cut[cell].insert(value);
      const Bytes bytes(Cells::kBytes, static_cast<std::byte>(value));
      if (!rig.write(target, cell * Cells::kBytes, bytes)) return;
      cells.after_kill[cell] = {value};
    }
  }
}

TEST_CASE("a kill or power cut at any step keeps synced bytes and brings no cut ones back") {
  for (uint64_t seed = 0; seed < 1500; ++seed) {
    CAPTURE(seed);
    SeededRandom random(seed);
    const auto backend = std::make_shared<FusedBackend>();
    Rig rig(backend, std::make_shared<FusedStore>(backend->fuse));
    Fragment target = fragment(1);
    Cells cells;
    for (int life = 0; life < 6; ++life) {
      backend->fuse.steps_left = random.below(25);
      work(rig, target, cells, random);
      backend->fuse = {};
      if (random.below(2) == 0) {
        rig.device.reset();
        backend->memory.power_cut(random);
        rig.notes->power_cut(random);
        cells.after_kill = cells.after_power_cut;
      }
      rig.restart();
      if (random.below(2) == 0) continue;  // Then the next fuse may blow during recovery.
      Bytes bytes = must(rig.read(target, 0, Cells::kCount * Cells::kBytes));
      bytes.resize(Cells::kCount * Cells::kBytes);
      for (uint64_t cell = 0; cell < Cells::kCount; ++cell) {
        REQUIRE(cells.after_kill[cell].contains(static_cast<int>(bytes[cell * Cells::kBytes])));
      }
    }
  }
}

TEST_CASE("formatting can be repeated after a power cut at any step") {
  for (uint64_t seed = 0; seed < 100; ++seed) {
    SeededRandom random(seed);
    const auto backend = std::make_shared<FusedBackend>();
    const auto notes = std::make_shared<FusedStore>(backend->fuse);
    backend->fuse.steps_left = seed % 10;
    const bool finished = static_cast<bool>(Device::format(*backend, *notes, kIdentity));
    backend->fuse = {};
    backend->memory.power_cut(random);
    notes->power_cut(random);
    if (!finished) must(Device::format(*backend, *notes, kIdentity));
    CHECK(static_cast<bool>(Device::open(backend, notes, kIdentity, 1)));
  }
}

TEST_CASE("a clean close makes every fragment survive a power cut, with its length noted") {
  const uint64_t count = GENERATE(5, 5000);
  const auto memory = std::make_shared<MemoryBackend>();
  Rig rig(memory);
  for (uint64_t file = 1; file <= count; ++file) must(rig.write(fragment(file), 0, bytes_of("ab")));
  must(rig.device->close());
  SeededRandom random(1);
  memory->power_cut(random);
  rig.notes->power_cut(random);
  must(must(memory->open(fragment_file(fragment(count).name)))->shorten(1));
  rig.restart();
  for (uint64_t file = 1; file < count; ++file) {
    REQUIRE(text_of(must(rig.read(fragment(file), 0, 9))) == "ab");
  }
  CHECK(rig.read(fragment(count), 0, 9).is(Code::kLost));
}

TEST_CASE("a failed store is not taken for a hole, and a failed sync ends service") {
  const auto backend = std::make_shared<FusedBackend>();
  const Rig rig(backend, std::make_shared<FusedStore>(backend->fuse));
  must(rig.write(fragment(1), 0, bytes_of("x")));
  backend->fuse.steps_left = 0;
  CHECK(rig.read(fragment(2), 0, 1).is(Code::kIo));
  CHECK(rig.device->sync(fragment(1)).is(Code::kIo));
  backend->fuse = {};
  CHECK_THAT(refusal(rig.read(fragment(1), 0, 1)).message, Catch::Contains("out of service"));
  CHECK(rig.device->sync(fragment(1)).is(Code::kIo));
}

}  // namespace
}  // namespace adios::test
