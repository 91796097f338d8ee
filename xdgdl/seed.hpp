// A layout's seed as people write it.
#pragma once

#include <charconv>

#include "common/text.hpp"

namespace adios {

inline Result<uint64_t> parse_seed(std::string_view text) {
  uint64_t seed = 0;
  const auto parsed = std::from_chars(text.begin(), text.end(), seed);
  if (parsed.ec == std::errc() && parsed.ptr == text.end()) return seed;
  return fail(Code::kInvalid, "'{}' is not a whole number from 0 to {}", printable(text),
              UINT64_MAX);
}

}  // namespace adios
