#include "common/random.hpp"

#include <sys/random.h>

#include <algorithm>
#include <cerrno>
#include <cstring>

#include "common/result.hpp"

namespace adios {

void Random::fill(MutableByteSpan bytes) {
  for (size_t at = 0; at < bytes.size(); at += sizeof(uint64_t)) {
    const uint64_t word = next();
    std::memcpy(&bytes[at], &word, std::min(sizeof word, bytes.size() - at));
  }
}

uint64_t SystemRandom::next() {
  uint64_t word = 0;
  while (::getrandom(&word, sizeof word, 0) != sizeof word) ADIOS_INVARIANT(errno == EINTR);
  return word;
}

uint64_t SeededRandom::next() {
  uint64_t word = state_ += 0x9e3779b97f4a7c15U;
  word = (word ^ (word >> 30U)) * 0xbf58476d1ce4e5b9U;
  word = (word ^ (word >> 27U)) * 0x94d049bb133111ebU;
  return word ^ (word >> 31U);
}

}  // namespace adios
