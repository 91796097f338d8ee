// A descriptor as runs of bytes, and as a picture.
#pragma once

#include <functional>
#include <optional>

#include "xdgdl/descriptor.hpp"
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

/// Draws the bytes from 0 towards `end`: as many as a few lines can show.
void draw(const Placement& placement, uint64_t end);
/// What stands for the slot in the picture.
char letter_of(size_t slot);

}  // namespace adios::tools
