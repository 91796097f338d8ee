#include "libclient/list_io.hpp"

#include <algorithm>
#include <cstring>

namespace adios {
namespace {

using Ranges = std::span<const Range>;

constexpr size_t kPortionBlocks = 32'768;
constexpr uint64_t kStagingBytes = 16 * kMiB;
/// An ascending run of this size is worth a request of its own.
constexpr uint64_t kWorthwhileBytes = kMiB;

/// Builds the view of ascending ranges.
class Ascent {
 public:
  /// False, and no change, if `range` does not ascend or the view is full.
  bool add(Range range) {
    if (range.empty()) return true;
    if (range.begin < end_) return false;
    const uint64_t gap = range.begin - end_;
    Block* last = view_.blocks.empty() ? nullptr : &view_.blocks.back();
    if (last != nullptr && last->repeat == 1 && gap == 0) {
      last->count += range.size();
    } else if (last != nullptr && last->count == range.size() &&
               (last->repeat == 1 || last->stride == gap)) {
      ++last->repeat;
      last->stride = gap;
    } else if (view_.blocks.size() < kPortionBlocks) {
      view_.blocks.push_back({.offset = gap, .count = range.size()});
    } else {
      return false;
    }
    end_ = range.end;
    bytes_ += range.size();
    return true;
  }

  uint64_t bytes() const { return bytes_; }
  Result<FileView> finish() && {
    return bytes_ == 0 ? FileView() : FileView::make(std::move(view_));
  }

 private:
  View view_;
  uint64_t end_ = 0;
  uint64_t bytes_ = 0;
};

/// The first ranges of a list, as one request.
struct Portion {
  Ranges ranges;
  uint64_t bytes = 0;  ///< Of `ranges`.
  FileView view;
  /// Not zero: the view is the union of the ranges, and this many bytes long.
  uint64_t staging_bytes = 0;

  uint64_t staged_at(Range range) const { return view.pattern().bytes_before(range.begin); }
};

Result<Portion> staged_portion(Ranges ranges) {
  std::vector<Range> sorted;
  uint64_t bytes = 0;
  for (const Range range : ranges) {
    if (sorted.size() == kPortionBlocks || range.size() > kStagingBytes - bytes) break;
    sorted.push_back(range);
    bytes += range.size();
  }
  std::ranges::sort(sorted, {}, &Range::begin);
  Ascent all;
  uint64_t covered = 0;
  for (const Range range : sorted) {
    if (range.empty()) continue;
    ADIOS_INVARIANT(all.add({std::max(range.begin, covered), range.end}));
    covered = std::max(covered, range.end);
  }
  const uint64_t staging_bytes = all.bytes();
  FileView view = ADIOS_TRY(std::move(all).finish());
  return Portion{ranges.first(sorted.size()), bytes, std::move(view), staging_bytes};
}

/// Takes at least one range.
Result<Portion> next_portion(Ranges ranges) {
  Ascent run;
  size_t count = 0;
  while (count < ranges.size() && run.add(ranges[count])) ++count;
  const uint64_t bytes = run.bytes();
  if (count < std::min(ranges.size(), kPortionBlocks) && bytes < kWorthwhileBytes) {
    return staged_portion(ranges);
  }
  FileView view = ADIOS_TRY(std::move(run).finish());
  return Portion{ranges.first(count), bytes, std::move(view)};
}

/// Returns the real bytes.
Result<uint64_t> read_portion(BufferedFile& file, const Portion& portion, MutableByteSpan memory) {
  if (portion.staging_bytes == 0) return ADIOS_TRY(file.read(0, memory, portion.view)).real;
  Bytes staging(portion.staging_bytes);
  const uint64_t arrived = ADIOS_TRY(file.read(0, staging, portion.view)).real;
  uint64_t real = 0;
  for (const Range range : portion.ranges) {
    const uint64_t from = std::min(portion.staged_at(range), arrived);
    const uint64_t bytes = std::min(range.size(), arrived - from);
    if (bytes > 0) std::memcpy(memory.data(), &staging[from], bytes);
    memory = memory.subspan(range.size());
    real += bytes;
  }
  return real;
}

Result<> write_portion(BufferedFile& file, const Portion& portion, ByteSpan memory) {
  if (portion.staging_bytes == 0) return file.write(0, memory, portion.view);
  Bytes staging(portion.staging_bytes);
  for (const Range range : portion.ranges) {
    if (!range.empty())
      std::memcpy(&staging[portion.staged_at(range)], memory.data(), range.size());
    memory = memory.subspan(range.size());
  }
  return file.write(0, staging, portion.view);
}

}  // namespace

// Both make a call even for an empty list, which checks the file's mode.

Result<ReadCount> read_list(BufferedFile& file, Ranges ranges, MutableByteSpan memory) {
  ReadCount count;
  do {
    const Portion portion = ADIOS_TRY(next_portion(ranges).within(file.file().label()));
    const uint64_t real = ADIOS_TRY(read_portion(file, portion, memory.first(portion.bytes)));
    count = {count.real + real, count.fictive + portion.bytes - real};
    ranges = ranges.subspan(portion.ranges.size());
    memory = memory.subspan(portion.bytes);
  } while (!ranges.empty());
  return count;
}

Result<> write_list(BufferedFile& file, Ranges ranges, ByteSpan memory) {
  do {
    const Portion portion = ADIOS_TRY(next_portion(ranges).within(file.file().label()));
    ADIOS_TRY(write_portion(file, portion, memory.first(portion.bytes)));
    ranges = ranges.subspan(portion.ranges.size());
    memory = memory.subspan(portion.bytes);
  } while (!ranges.empty());
  return {};
}

}  // namespace adios
