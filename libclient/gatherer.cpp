#include "libclient/gatherer.hpp"

#include <algorithm>

#include "libclient/list_io.hpp"

namespace adios {

void Gatherer::add(uint64_t offset, ByteSpan memory) {
  ADIOS_INVARIANT(!memory.empty() && memory.size() <= room());
  const Range piece{offset, offset + memory.size()};
  // All that can throw comes first, so that the pieces and their bytes always agree.
  data_.reserve(pieces_.empty() ? memory.size() : capacity_);
  if (!pieces_.empty() && pieces_.back().end == piece.begin) {
    pieces_.back().end = piece.end;
  } else {
    pieces_.push_back(piece);
  }
  if (data_.empty()) hull_ = piece;
  hull_ = {std::min(hull_.begin, piece.begin), std::max(hull_.end, piece.end)};
  data_.insert(data_.end(), memory.begin(), memory.end());
}

Result<> Gatherer::write_to(const FilePtr& file) const {
  if (pieces_.size() == 1) return file->write(hull_.begin, data_);
  BufferedFile unbuffered(file);
  return write_list(unbuffered, pieces_, data_);
}

}  // namespace adios
