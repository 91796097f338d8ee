// Many small pieces of a file: all in one call through a view, against a call for each, and
// against the same bytes in one run.
#include <algorithm>

#include "bench/interrupt.hpp"
#include "bench/island.hpp"
#include "bench/stopwatch.hpp"
#include "bench/workload.hpp"
#include "common/random.hpp"
#include "common/text.hpp"
#include "libclient/file.hpp"

namespace adios::bench {
namespace {

constexpr uint64_t kPieceBytes = 8;
constexpr uint64_t kPitchBytes = 2 * kPieceBytes;
constexpr uint64_t kPieces = 1'000'000;
constexpr uint64_t kSampledCalls = 2'000;
constexpr const char* kPiecesFile = "/pieces";

enum class Direction : uint8_t { kWrite, kRead };

Result<> transfer(File& file, Direction direction, uint64_t position, MutableByteSpan memory,
                  const FileView& view = {}) {
  if (direction == Direction::kWrite) return file.write(position, memory, view);
  if (ADIOS_TRY(file.read(position, memory, view)).fictive == 0) return {};
  return fail(Code::kLost, "{} ends early", file.label());
}

// Both return pieces a second. `content` holds all pieces, and a read must find them.

Result<double> time_view(File& file, Direction direction, const Bytes& content) {
  const View every_other{.skip = kPitchBytes - kPieceBytes, .blocks = {{.count = kPieceBytes}}};
  Bytes memory = direction == Direction::kWrite ? content : Bytes(content.size());
  const Stopwatch watch;
  const FileView view = ADIOS_TRY(FileView::make(every_other));
  ADIOS_TRY(transfer(file, direction, 0, memory, view));
  const double seconds = watch.seconds();
  if (memory != content) return fail(Code::kCorrupt, "the view read wrong bytes");
  const uint64_t pieces = content.size() / kPieceBytes;
  return static_cast<double>(pieces) / seconds;
}

Result<double> time_calls(File& file, Direction direction, const Bytes& content) {
  const uint64_t pieces = content.size() / kPieceBytes;
  const uint64_t calls = std::min(pieces, kSampledCalls);
  Bytes memory(kPieceBytes);
  const Stopwatch watch;
  for (uint64_t call = 0; call < calls; ++call) {
    const uint64_t piece = call * pieces / calls;
    const ByteSpan expected = std::span(content).subspan(piece * kPieceBytes, kPieceBytes);
    if (direction == Direction::kWrite) std::ranges::copy(expected, memory.begin());
    ADIOS_TRY(transfer(file, direction, piece * kPitchBytes, memory));
    if (!std::ranges::equal(memory, expected)) {
      return fail(Code::kCorrupt, "piece {} read wrong bytes", piece);
    }
  }
  return static_cast<double>(calls) / watch.seconds();
}

Result<> time_island(const Context& context, const Island& island, const Bytes& content) {
  const uint64_t pieces = content.size() / kPieceBytes;
  const std::string conditions = fmt::format(
      "{} pieces of {} bytes, {} apart, caches warm, no sync; \"calls\" times {} of them, one a "
      "call",
      pieces, kPieceBytes, kPitchBytes, std::min(pieces, kSampledCalls));
  const FilePtr file = ADIOS_TRY(File::open(
      island.session(), island.directory() + kPiecesFile,
      {.read = true, .write = true, .create = true, .exclusive = true, .delete_on_close = true}));
  for (const Direction direction : {Direction::kWrite, Direction::kRead}) {
    ADIOS_TRY(check_interrupt());
    const Metric metric{direction == Direction::kWrite ? "pieces-write" : "pieces-read", "pieces/s",
                        conditions};
    const double by_view = ADIOS_TRY(time_view(*file, direction, content));
    const double by_calls = ADIOS_TRY(time_calls(*file, direction, content));
    context.record(metric, {"calls", island.servers()}, by_calls);
    context.record(metric, System::island(island.servers()), by_view);
  }
  return file->close();
}

constexpr uint64_t kViewPieceBytes = 64;

/// The bytes of a file that a view selects.
class ViewedFile final : public Subject {
 public:
  ViewedFile(File& file, FileView view) : file_(file), view_(std::move(view)) {}

  Result<> write(uint64_t offset, ByteSpan bytes) override {
    return file_.write(offset, bytes, view_);
  }
  Result<> read(uint64_t offset, MutableByteSpan bytes) override {
    return transfer(file_, Direction::kRead, offset, bytes, view_);
  }
  Result<> sync() override { return file_.sync(); }
  Result<> discard() override { return file_.close(); }

 private:
  File& file_;
  FileView view_;
};

Result<> time_view_passes(const Context& context, const System& system, Subject& file,
                          const Content& content, uint64_t bytes) {
  const std::string conditions = fmt::format(
      "useful bytes: {} over an existing file, in pieces of {} bytes with gaps as long; caches "
      "warm, no sync",
      format_size(bytes), kViewPieceBytes);
  const double write_seconds = ADIOS_TRY(write_through(file, content, bytes));
  context.record({"view-write", "MiB/s", conditions}, system, in_mib(bytes) / write_seconds);
  ADIOS_TRY(file.sync());
  ADIOS_TRY(read_back(file, content, bytes, Check::kEveryByte));
  const double read_seconds = ADIOS_TRY(read_back(file, content, bytes, Check::kStamps));
  context.record({"view-read", "MiB/s", conditions}, system, in_mib(bytes) / read_seconds);
  return {};
}

}  // namespace

Result<> run_view(const Context& context) {
  const BenchOptions& options = context.options;
  const auto island =
      ADIOS_TRY(Island::obtain(options, context.scratch, std::ranges::max(options.servers)));
  const uint64_t bytes = std::max(variant_bytes(options) / 2, kViewPieceBytes);
  const OpenOptions creation{
      .read = true, .write = true, .create = true, .exclusive = true, .delete_on_close = true};
  const FilePtr file =
      ADIOS_TRY(File::open(island->session(), island->directory() + kPiecesFile, creation));
  const View every_other{.skip = kViewPieceBytes, .blocks = {{.count = kViewPieceBytes}}};
  const FileView view = ADIOS_TRY(FileView::make(every_other));
  ViewedFile whole(*file, {});
  ViewedFile pieces(*file, view);
  ADIOS_TRY(write_and_sync(whole, Content(0), 2 * bytes));
  const System contiguous{"contiguous", island->servers()};
  const System viewed = System::island(island->servers());
  for (uint64_t run = 0; run < options.runs; ++run) {
    ADIOS_TRY(time_view_passes(context, contiguous, whole, Content(2 * run + 1), bytes));
    ADIOS_TRY(time_view_passes(context, viewed, pieces, Content(2 * run + 2), bytes));
  }
  return whole.discard();
}

/// On the largest island only, so that the one baseline is of the same island as the view.
Result<> run_pieces(const Context& context) {
  const BenchOptions& options = context.options;
  const auto island =
      ADIOS_TRY(Island::obtain(options, context.scratch, std::ranges::max(options.servers)));
  Bytes content(std::clamp<uint64_t>(options.file_bytes / kPitchBytes, 1, kPieces) * kPieceBytes);
  for (uint32_t run = 0; run < options.runs; ++run) {
    SeededRandom(run).fill(content);
    ADIOS_TRY(time_island(context, *island, content));
  }
  return {};
}

}  // namespace adios::bench
