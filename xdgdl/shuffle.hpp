// The order in which the slots of a striped layout take their turns.
#pragma once

#include <cstdint>

namespace adios {

/// A *round* is `width` stripes in a row, of which each slot has one. Its order follows from the
/// seed and the round's number alone; seed 0 keeps the slots in order. Stored files depend on
/// every answer, so none may ever change. Each costs O(1).
class Shuffle {
 public:
  Shuffle() = default;
  /// `width` is not zero.
  Shuffle(uint64_t seed, uint32_t width) : seed_(width > 1 ? seed : 0), width_(width) {}

  bool is_round_robin() const { return seed_ == 0; }
  /// The number, in the file, of the stripe that `slot` has in `round`.
  uint64_t stripe_of(uint32_t slot, uint64_t round) const;
  uint32_t slot_of(uint64_t stripe) const;
  uint32_t width() const { return width_; }

 private:
  uint64_t seed_ = 0;
  uint32_t width_ = 1;
};

}  // namespace adios
