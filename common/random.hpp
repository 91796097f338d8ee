#pragma once

#include "common/bytes.hpp"

namespace adios {

class Random {
 public:
  virtual ~Random() = default;
  virtual uint64_t next() = 0;

  /// In [0, bound); `bound` is not zero.
  uint64_t below(uint64_t bound) { return next() % bound; }
  /// An id that is not zero.
  template <class Id>
  Id id() {
    return static_cast<Id>(next() | 1U);
  }
  void fill(MutableByteSpan bytes);
};

/// The kernel's generator: fit for keys, and safe from any thread.
class SystemRandom final : public Random {
 public:
  uint64_t next() override;
};

/// SplitMix64: the same numbers from the same seed on every machine. For one thread.
class SeededRandom final : public Random {
 public:
  explicit SeededRandom(uint64_t seed) : state_(seed) {}
  uint64_t next() override;

 private:
  uint64_t state_;
};

}  // namespace adios
