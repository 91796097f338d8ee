// A filetype, laid end to end over a file.
#pragma once

#include "libclient/buffered_file.hpp"
#include "libclient/mpiio/type_map.hpp"

namespace adios::mpiio {

/// Immutable. Positions count the stored bytes that the tiles select.
class Tiling {
 public:
  static Result<Tiling> make(int64_t displacement, const TypePtr& filetype);

  /// Positions end here, at the largest file offset.
  uint64_t limit() const { return tiles_->size.stored_bytes; }
  Arrangement arrangement() const { return filetype_->arrangement; }
  uint64_t mean_piece_bytes() const { return mean_piece_bytes_; }
  /// The view, if it has few blocks and is right for `positions`.
  const View* small_view(Range positions) const {
    return positions.end <= view_limit_ && least_view_bytes_ == 0 ? view_.view() : nullptr;
  }

  /// The file offset of a position. Where there is none, kMaxFileBytes; with an empty filetype,
  /// the displacement.
  uint64_t offset_of(uint64_t position) const;
  /// How many units of `unit_bytes` start within a file of `file_bytes`.
  uint64_t units_within(uint64_t file_bytes, uint64_t unit_bytes) const;
  /// File offsets that hold all of `positions`, which is not empty.
  Range hull(Range positions) const;

  /// Returns the bytes before the first one that lies past the end of the file.
  Result<uint64_t> read(BufferedFile& file, uint64_t position, MutableByteSpan memory) const;
  /// `memory` ends within the limit.
  Result<> write(BufferedFile& file, uint64_t position, ByteSpan memory) const;

 private:
  Tiling() = default;

  void compile();
  bool travels_as_view(Range positions) const;
  template <class Send>
  Result<> in_lists(Range positions, const Send& send) const;

  int64_t displacement_ = 0;
  TypePtr filetype_;
  TypePtr tiles_;
  FileView view_;
  uint64_t mean_piece_bytes_ = kMaxFileBytes;
  uint64_t view_limit_ = 0;        ///< The view is right for the positions below this.
  uint64_t least_view_bytes_ = 0;  ///< A list of the pieces of a smaller call is shorter.
};

}  // namespace adios::mpiio
