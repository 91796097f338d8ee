// A descriptor as runs of bytes, and as a picture.
#pragma once

#include <functional>
#include <optional>

#include "xdgdl/array.hpp"
#include "xdgdl/pattern.hpp"

namespace adios::tools {

/// Neighbouring bytes of a file on one device.
struct Run {
  uint64_t offset = 0;
  uint64_t length = 0;
  size_t slot = 0;
  uint64_t local_offset = 0;
};

struct Placement {
  static Result<Placement> of(const Descriptor& descriptor);

  /// Visits the maximal runs in [begin, end), in order, while `visit` returns true.
  void walk(uint64_t begin, uint64_t end, const std::function<bool(const Run&)>& visit) const;
  uint64_t bytes_in(size_t slot, uint64_t begin, uint64_t end) const;

  /// One of each for a slot.
  std::vector<DescriptorDevice> devices;
  std::vector<Pattern> patterns;
  /// From `header_bytes` on, the layout repeats every `period_bytes`. A period that no file can
  /// hold ends with the largest file.
  uint64_t header_bytes = 0;
  uint64_t period_bytes = 1;
};

/// A grid of cells, each of which stands for some bytes of a file.
struct Picture {
  std::string caption;
  /// The edges of the columns and rows: the first index or offset of each, and then the end.
  std::vector<uint64_t> x_edges;
  std::vector<uint64_t> y_edges;
  /// The slot of each cell, row by row; none where it is on several. The last row may be short.
  std::vector<std::vector<std::optional<size_t>>> rows;
  bool is_array = false;
};

/// The bytes from 0 towards `end`: as many as a few lines can show.
Picture picture_of_bytes(const Placement& placement, uint64_t end);
/// Two dimensions of the array, distributed ones first.
Picture picture_of_array(const Placement& placement, const ArrayDistribution& array);

/// What stands for the slot in a picture.
char letter_of(std::optional<size_t> slot);
void draw(const Picture& picture);

/// One slot's part of the bytes that were counted.
struct Share {
  std::string name;
  uint64_t bytes = 0;
  double fraction = 0;
};

/// All texts must be `printable`.
std::string to_svg(const std::string& title, const Picture& picture,
                   const std::vector<Share>& shares);

}  // namespace adios::tools
