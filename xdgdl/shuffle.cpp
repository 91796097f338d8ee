// A rotation, which makes every place equally likely, and then a swap-or-not network, which
// permutes any number of places and runs backwards as easily as forwards.

#include "xdgdl/shuffle.hpp"

namespace adios {
namespace {

constexpr uint64_t kSwapPasses = 8;

/// Output number `index` of SplitMix64, counted from 0. Not SeededRandom, which is free to change.
uint64_t draw(uint64_t seed, uint64_t index) {
  uint64_t word = seed + (index + 1) * 0x9e3779b97f4a7c15U;
  word = (word ^ (word >> 30U)) * 0xbf58476d1ce4e5b9U;
  word = (word ^ (word >> 27U)) * 0x94d049bb133111ebU;
  return word ^ (word >> 31U);
}

uint64_t scaled(uint64_t word, uint64_t width) { return ((word >> 32U) * width) >> 32U; }

/// Pairs the places up, and swaps each pair or not. It is its own inverse.
uint64_t swap_or_not(uint64_t place, uint64_t key, uint64_t width) {
  const uint64_t sum = scaled(key, width);
  const uint64_t partner = sum >= place ? sum - place : sum + width - place;
  return (draw(key, place > partner ? place : partner) & 1U) != 0 ? partner : place;
}

}  // namespace

uint64_t Shuffle::stripe_of(uint32_t slot, uint64_t round) const {
  if (is_round_robin()) return round * width_ + slot;
  const uint64_t key = draw(seed_, round);
  uint64_t place = (slot + scaled(key, width_)) % width_;
  for (uint64_t pass = 0; pass < kSwapPasses; ++pass) {
    place = swap_or_not(place, draw(key, pass), width_);
  }
  return round * width_ + place;
}

uint32_t Shuffle::slot_of(uint64_t stripe) const {
  uint64_t place = stripe % width_;
  if (is_round_robin()) return static_cast<uint32_t>(place);
  const uint64_t key = draw(seed_, stripe / width_);
  for (uint64_t pass = kSwapPasses; pass > 0; --pass) {
    place = swap_or_not(place, draw(key, pass - 1), width_);
  }
  return static_cast<uint32_t>((place + width_ - scaled(key, width_)) % width_);
}

}  // namespace adios
