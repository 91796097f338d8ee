#include "libclient/mpiio/tiling.hpp"

#include "libclient/list_io.hpp"
#include "libclient/mpiio/errors.hpp"

namespace adios::mpiio {
namespace {

/// A view of so few blocks costs nothing to send.
constexpr uint64_t kCheapBlocks = 64;
constexpr size_t kRangesPerList = 65'536;

/// Builds the view of a type whose pieces ascend.
class ViewMaker {
 public:
  /// One pass of it runs from the type's first byte to its last. Of no use once `overflowed`.
  View view_of(const TypeMap& type) {
    if (type.is_solid()) return {.blocks = {{.count = type.span()}}};
    View view;
    int64_t end = type.low;
    for (auto run = type.runs.begin(); run != type.runs.end() && !overflowed(); ++run) {
      const TypeMap& child = *run->child;
      const int64_t begin = run->displacement + child.low;
      const uint64_t block_span = (run->count - 1) * child.bounds.extent + child.span();
      View blocks = repeated(children_of(*run), block_span, run->repeat, run->stride);
      if (overflowed()) break;
      blocks.blocks.front().offset = begin - end;
      std::ranges::move(blocks.blocks, std::back_inserter(view.blocks));
      end = begin + static_cast<int64_t>((run->repeat - 1) * run->stride + block_span);
      ++blocks_;
    }
    return view;
  }

  uint64_t blocks() const { return blocks_; }
  bool overflowed() const { return blocks_ > kMaxBlocks; }

 private:
  View children_of(const Run& run) {
    const TypeMap& child = *run.child;
    if (child.is_dense()) return {.blocks = {{.count = run.count * child.span()}}};
    return repeated(view_of(child), child.span(), run.count, child.bounds.extent);
  }

  static View repeated(View unit, uint64_t span, uint64_t times, int64_t pitch) {
    if (times == 1) return unit;
    Block block{.repeat = times, .count = span, .stride = pitch - span};
    if (unit.blocks.size() != 1 || unit.blocks[0] != Block{.count = span}) {
      block.count = 1;
      block.nested.push_back(std::move(unit));
    }
    View view;
    view.blocks.push_back(std::move(block));
    return view;
  }

  uint64_t blocks_ = 0;
};

/// At most; pieces that happen to touch count twice.
uint64_t pieces_of(const TypeMap& type) {
  if (type.is_solid()) return 1;
  uint64_t pieces = 0;
  for (const Run& run : type.runs) {
    pieces += run.repeat * (run.child->is_dense() ? 1 : run.count * pieces_of(*run.child));
  }
  return pieces;
}

/// As many as keep every offset and measure within 63 bits.
uint64_t tile_count(int64_t displacement, const TypeMap& tile) {
  if (tile.bounds.extent <= 0) return 1;
  const uint64_t room = kMaxFileBytes - displacement - std::max<int64_t>(tile.high, 0);
  const uint64_t by_offset = room / tile.bounds.extent + 1;
  const uint64_t largest = std::max({tile.size.stored_bytes, tile.size.memory_bytes, tile.span(),
                                     static_cast<uint64_t>(tile.bounds.extent)});
  return std::min(by_offset, kMaxFileBytes / largest);
}

}  // namespace

Result<Tiling> Tiling::make(int64_t displacement, const TypePtr& filetype) {
  if (displacement < 0) return refuse(MPI_ERR_ARG, "the displacement is negative");
  if (filetype->low < -displacement || filetype->high > INT64_MAX - displacement) {
    return refuse(MPI_ERR_TYPE, "the filetype reaches outside the file's offsets");
  }
  Tiling made;
  made.displacement_ = displacement;
  made.filetype_ = filetype;
  made.tiles_ = ADIOS_TRY(compose({{filetype, 0, tile_count(displacement, *filetype)}}, Bounds{}));
  if (made.limit() > 0 && filetype->arrangement == Arrangement::kAscending) made.compile();
  return made;
}

/// A filetype that is too large or deep for a view is left without one.
void Tiling::compile() {
  const TypeMap& tile = *filetype_;
  ViewMaker maker;
  View view = maker.view_of(tile);
  if (maker.overflowed()) return;
  // Tiles that reach into each other are common where only the first is meant to be used.
  const bool apart = tile.bounds.extent >= tile.high - tile.low;
  view.skip_header = displacement_ + tile.low;
  view.skip = apart ? tile.bounds.extent - tile.span() : 0;
  Result<FileView> compiled = FileView::make(std::move(view));
  if (!compiled) return;
  view_ = std::move(compiled).take();
  view_limit_ = apart ? limit() : tile.size.stored_bytes;
  if (!tile.is_dense()) mean_piece_bytes_ = tile.size.stored_bytes / pieces_of(tile);
  if (maker.blocks() > kCheapBlocks) least_view_bytes_ = mean_piece_bytes_ * (maker.blocks() / 2);
}

bool Tiling::travels_as_view(Range positions) const {
  return positions.end <= view_limit_ && positions.size() >= least_view_bytes_;
}

uint64_t Tiling::offset_of(uint64_t position) const {
  if (position >= limit()) return limit() == 0 ? displacement_ : kMaxFileBytes;
  int64_t offset = 0;
  walk(*tiles_, displacement_, {position, position + 1}, Grain::kBytes,
       [&](int64_t at, uint64_t, const TypeMap&) {
         offset = at;
         return false;
       });
  return offset;
}

uint64_t Tiling::units_within(uint64_t file_bytes, uint64_t unit_bytes) const {
  Range candidates{0, limit() / unit_bytes};
  while (!candidates.empty()) {
    const uint64_t middle = candidates.begin + candidates.size() / 2;
    if (offset_of(middle * unit_bytes) < file_bytes) {
      candidates.begin = middle + 1;
    } else {
      candidates.end = middle;
    }
  }
  return candidates.begin;
}

Range Tiling::hull(Range positions) const {
  if (tiles_->arrangement != Arrangement::kAscending || positions.end > limit()) {
    return {0, kMaxFileBytes};
  }
  return {offset_of(positions.begin), offset_of(positions.end - 1) + 1};
}

/// Calls `send(ranges, bytes)` for one list after another, until it fails or returns false.
template <class Send>
Result<> Tiling::in_lists(Range positions, const Send& send) const {
  std::vector<Range> ranges;
  while (!positions.empty()) {
    uint64_t listed = 0;
    ranges.clear();
    walk(*tiles_, displacement_, positions, Grain::kBytes,
         [&](int64_t at, uint64_t bytes, const TypeMap&) {
           ranges.push_back({static_cast<uint64_t>(at), at + bytes});
           listed += bytes;
           return ranges.size() < kRangesPerList;
         });
    if (!ADIOS_TRY(send(ranges, listed))) break;
    positions.begin += listed;
  }
  return {};
}

Result<uint64_t> Tiling::read(BufferedFile& file, uint64_t position, MutableByteSpan memory) const {
  position = std::min(position, limit());
  memory = memory.first(std::min<uint64_t>(memory.size(), limit() - position));
  const Range positions{position, position + memory.size()};
  // A cache serves only reads that come without a view.
  if (!memory.empty() && file.cache_counts().capacity_bytes > 0) {
    const Range offsets = hull(positions);
    if (offsets.size() == memory.size()) return ADIOS_TRY(file.read(offsets.begin, memory)).real;
  }
  if (travels_as_view(positions)) return ADIOS_TRY(file.read(position, memory, view_)).real;

  uint64_t done = 0;
  const auto fetch = [&](const std::vector<Range>& ranges, uint64_t bytes) -> Result<bool> {
    const uint64_t real = ADIOS_TRY(read_list(file, ranges, memory.subspan(done, bytes))).real;
    if (real == bytes || tiles_->arrangement == Arrangement::kAscending) {
      done += real;
      return real == bytes;
    }
    // Pieces within the file may follow one that is not, and those do not count.
    const uint64_t size = ADIOS_TRY(file.size());
    uint64_t leading = 0;
    for (const Range range : ranges) {
      leading += std::clamp(size, range.begin, range.end) - range.begin;
      if (range.end > size) break;
    }
    done += std::min(leading, real);
    return false;
  };
  ADIOS_TRY(in_lists(positions, fetch));
  return done;
}

Result<> Tiling::write(BufferedFile& file, uint64_t position, ByteSpan memory) const {
  const Range positions{position, position + memory.size()};
  // Only writes that come without a view are gathered.
  if (!memory.empty() && file.buffering().gather) {
    const Range offsets = hull(positions);
    if (offsets.size() == memory.size()) return file.write(offsets.begin, memory);
  }
  if (travels_as_view(positions)) return file.write(position, memory, view_);
  return in_lists(positions, [&](const std::vector<Range>& ranges, uint64_t bytes) -> Result<bool> {
    ADIOS_TRY(write_list(file, ranges, memory.first(bytes)));
    memory = memory.subspan(bytes);
    return true;
  });
}

}  // namespace adios::mpiio
