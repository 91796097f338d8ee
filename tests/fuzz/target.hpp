// What libFuzzer and the seeded run both drive.
#pragma once

#include <source_location>
#include <string>

#include "common/random.hpp"
#include "common/result.hpp"

namespace adios::fuzz {

struct FuzzTarget {
  /// Takes any bytes, and throws if they break a property. The same bytes always do the same.
  void (*run)(ByteSpan input);
  std::vector<Bytes> (*seeds)();
  /// Changes a value and keeps the form, so that the input gets past the first check. A change of
  /// single bytes rarely does.
  void (*mutate)(Bytes& input, Random& random);
};

extern const FuzzTarget messages;
extern const FuzzTarget views;
extern const FuzzTarget descriptors;
extern const FuzzTarget island_files;
extern const FuzzTarget records;

void expect(bool holds, std::string_view property,
            std::source_location where = std::source_location::current());

template <class T>
T expect_value(Result<T> result, std::source_location where = std::source_location::current()) {
  if (!result) expect(false, result.error().message, where);
  return std::move(result).take();
}

/// The refusal of a text says where it comes from, and is safe on a terminal.
void expect_fit_to_show(const Error& error, std::string_view origin);

/// One near `old`, or near a power of two.
uint64_t odd_number(uint64_t old, Random& random);
/// Changes, repeats or drops a few bytes.
void scramble(Bytes& bytes, Random& random);
/// Replaces a number, or replaces or adds a word or a line from one of `samples`.
void reword(Bytes& text, const std::vector<Bytes>& samples, Random& random);

Bytes to_bytes(std::string_view text);
/// The files in this folder of the source tree, in the order of their names.
std::vector<Bytes> read_samples(const std::string& folder);

template <class T>
const T& one_of(const std::vector<T>& choices, Random& random) {
  return choices[random.below(choices.size())];
}

}  // namespace adios::fuzz
