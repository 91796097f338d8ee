// Stops a device at any step, as kill -9 or a power cut would, and checks what is left.
#include <set>

#include "diskmgr/formats.hpp"
#include "tests/diskmgr/rig.hpp"

namespace adios::test {
namespace {

/// Lets a number of steps through, and fails all after them.
struct Fuse {
  uint64_t steps_left = UINT64_MAX;
  bool tears = false;  ///< The write at which it blows is half done.
  bool blown = false;

  Result<> step() {
    blown = steps_left == 0;
    if (blown) return fail(Code::kIo, "blown");
    --steps_left;
    return {};
  }
};

struct FusedStore final : MemoryStore {
  explicit FusedStore(Fuse& shared) : fuse(shared) {}
  Result<> commit() override { return fuse.step() ? MemoryStore::commit() : fuse.step(); }
  Result<> sync() override {
    ++syncs;
    return fuse.step() ? MemoryStore::sync() : fuse.step();
  }
  uint64_t syncs = 0;
  Fuse& fuse;
};

struct FusedFile final : BackendFile {
  FusedFile(Fuse& shared, std::unique_ptr<BackendFile> real)
      : fuse(shared), file(std::move(real)) {}
  uint64_t size() const override { return file->size(); }
  Result<> read(uint64_t at, MutableByteSpan target) override { return file->read(at, target); }
  Result<> write(uint64_t at, ByteSpan source) override {
    const bool tears = fuse.tears && !fuse.blown;
    if (fuse.step()) return file->write(at, source);
    if (tears) must(file->write(at, source.first(source.size() / 2)));
    return fuse.step();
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
  /// Some share a block or straddle two. Their sums lie in the note, and in three pages of a file.
  static constexpr std::array<uint64_t, 9> kOffsets{0,
                                                    2048,
                                                    7000,
                                                    512 * kKiB - 1000,
                                                    512 * kKiB + 1048,
                                                    4 * kMiB - 2048,
                                                    4 * kMiB,
                                                    4 * kMiB + 9000,
                                                    13 * kMiB + 1};
  static constexpr uint64_t kCount = kOffsets.size();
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

/// Gives a cell a new value, where 0 is a punch.
Result<> fill_cell(const Rig& rig, const Fragment& target, Cells& cells, uint64_t cell, int value) {
  cells.after_kill[cell].insert(value);
  cells.after_power_cut[cell].insert(value);
  const uint64_t offset = Cells::kOffsets[cell];
  const Bytes bytes(Cells::kBytes, static_cast<std::byte>(value));
  ADIOS_TRY(value == 0 ? rig.device->punch(target, offset, offset + Cells::kBytes)
                       : rig.write(target, offset, bytes));
  cells.after_kill[cell] = {value};
  return {};
}

Result<> random_change(const Rig& rig, Fragment& target, Cells& cells, Random& random) {
  const uint64_t cell = random.below(Cells::kCount);
  switch (random.below(16)) {
    case 0:
      target = cut(target, Cells::kOffsets[cell]);
      cells.cut_from(cell);
      ADIOS_TRY(rig.device->length(target));
      target.cuts.clear();  // The record forgets a cut once it is applied.
      return {};
    case 1:
      for (uint64_t gone = cell; gone < Cells::kCount; ++gone) {
        cells.after_kill[gone].insert(0);
        cells.after_power_cut[gone].insert(0);
      }
      ADIOS_TRY(rig.device->shorten(target, Cells::kOffsets[cell]));
      cells.cut_from(cell);
      return {};
    case 2:
    case 3:
      ADIOS_TRY(rig.device->sync(target));
      cells.after_power_cut = cells.after_kill;
      return {};
    case 4:
      ADIOS_TRY(rig.device->settle());
      return {};
    case 5:
      rig.evict();
      return {};
    case 6:
      rig.device->set_checksums(random.below(8) != 0);
      return {};
    case 7:
      return fill_cell(rig, target, cells, cell, 0);
    default:
      return fill_cell(rig, target, cells, cell, 1 + static_cast<int>(random.below(255)));
  }
}

/// Reads the blocks around each cell too: no hole may fail its checksum either.
void require_allowed(const Rig& rig, const Fragment& target, const Cells& cells) {
  for (uint64_t cell = 0; cell < Cells::kCount; ++cell) {
    CAPTURE(cell);
    const uint64_t before = std::min(Cells::kOffsets[cell], kBlockBytes);
    Bytes bytes = must(rig.read(target, Cells::kOffsets[cell] - before, 3 * kBlockBytes));
    bytes.resize(3 * kBlockBytes);
    REQUIRE(cells.after_kill[cell].contains(static_cast<int>(bytes[before])));
  }
}

TEST_CASE("a kill or power cut at any step keeps synced bytes and cuts, and raises no alarm") {
  for (uint64_t seed = 0; seed < 4000; ++seed) {
    CAPTURE(seed);
    SeededRandom random(seed);
    const auto backend = std::make_shared<FusedBackend>();
    Rig rig(backend, std::make_shared<FusedStore>(backend->fuse));
    Fragment target = fragment(1);
    Cells cells;
    for (int life = 0; life < 8; ++life) {
      backend->fuse = {.steps_left = random.below(life % 2 == 0 ? 60 : 12), .tears = seed % 2 == 0};
      Result<> outcome;
      while (outcome) outcome = random_change(rig, target, cells, random);
      REQUIRE_THAT(outcome.error().message, Catch::Contains("blown"));
      backend->fuse = {};
      if (random.below(2) == 0) {
        rig.device.reset();
        backend->memory.power_cut(random);
        rig.notes->power_cut(random);
        cells.after_kill = cells.after_power_cut;
      }
      rig.restart();
      // Otherwise the next fuse may blow during recovery.
      if (random.below(2) == 0) require_allowed(rig, target, cells);
    }
  }
}

TEST_CASE("random overwrites of synced bytes share a few syncs of the notes") {
  const auto backend = std::make_shared<FusedBackend>();
  const auto notes = std::make_shared<FusedStore>(backend->fuse);
  const Rig rig(backend, notes);
  const Bytes block = random_bytes(kBlockBytes, 1);
  must(rig.write(fragment(1), kGiB, block));
  must(rig.device->sync(fragment(1)));
  const uint64_t syncs = notes->syncs;
  const uint64_t steps = backend->fuse.steps_left;
  SeededRandom random(1);
  for (int i = 0; i < 3000; ++i) {
    must(rig.write(fragment(1), random.below(kGiB / kBlockBytes) * kBlockBytes, block));
  }
  CHECK(notes->syncs - syncs <= 6);
  CHECK(steps - backend->fuse.steps_left <= 3000 + 256 + 30);  // Blocks, pages of sums, notes.
}

TEST_CASE("a write that fails halfway raises no alarm, and hides no damage that it did not reach") {
  const auto backend = std::make_shared<FusedBackend>();
  const Rig rig(backend);
  const Bytes data = random_bytes(100 * kKiB, 1);
  must(rig.write(fragment(1), 0, ByteSpan(data).first(64 * kKiB)));
  must(rig.write(fragment(2), 0, ByteSpan(data).first(10)));
  flip_bit(backend->memory, fragment_file(fragment(1).name), 40 * kKiB);
  backend->fuse = {.steps_left = 0, .tears = true};
  CHECK(rig.write(fragment(1), 0, random_bytes(64 * kKiB, 2)).is(Code::kIo));
  backend->fuse = {.steps_left = 0, .tears = true};
  CHECK(rig.write(fragment(2), 0, data).is(Code::kIo));
  backend->fuse = {};
  CHECK(must(rig.read(fragment(1), 0, 40 * kKiB)).size() == 40 * kKiB);
  CHECK(rig.read(fragment(1), 40 * kKiB, 1).is(Code::kCorrupt));
  CHECK((must(rig.read(fragment(2), 0, kMiB)) == Bytes(data.begin(), data.begin() + 50 * kKiB)));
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
