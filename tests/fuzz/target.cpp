#include "tests/fuzz/target.hpp"

#include <algorithm>
#include <charconv>
#include <filesystem>
#include <fstream>
#include <set>
#include <stdexcept>

#include "common/text.hpp"

namespace adios::fuzz {
namespace {

/// The first run of none of `separators` after a random place in `text`.
std::string_view some_token(std::string_view text, std::string_view separators, Random& random) {
  const size_t gap = text.find_first_of(separators, random.below(text.size() + 1));
  text.remove_prefix(std::min(text.find_first_not_of(separators, gap), text.size()));
  return text.substr(0, text.find_first_of(separators));
}

}  // namespace

void expect(bool holds, std::string_view property, std::source_location where) {
  if (holds) return;
  throw std::logic_error(fmt::format("{}:{}: {}", where.file_name(), where.line(), property));
}

void expect_fit_to_show(const Error& error, std::string_view origin) {
  expect(error.message.starts_with(origin) && printable(error.message) == error.message,
         "a refusal names its file, and is printable: " + printable(error.message));
}

uint64_t odd_number(uint64_t old, Random& random) {
  const uint64_t near = random.below(3) - 1;
  switch (random.below(7)) {
    case 0:
      return old + near;
    case 1:
      return old ^ uint64_t{1} << random.below(64);
    case 2:
      return (uint64_t{1} << random.below(64)) + near;
    case 3:
      return kMaxFileBytes + near - (random.below(2) == 0 ? 0 : random.below(8 * kKiB));
    case 4:
      return near;
    case 5:
      return random.next() >> random.below(64);
    default:
      return random.below(16);
  }
}

void scramble(Bytes& bytes, Random& random) {
  const size_t at = random.below(bytes.size() + 1);
  const auto first = bytes.begin() + static_cast<ptrdiff_t>(at);
  const Bytes piece(first, first + static_cast<ptrdiff_t>(
                                       std::min(bytes.size() - at, size_t{1} << random.below(6))));
  const uint64_t how = random.below(6);
  if (piece.empty()) {
    bytes.push_back(static_cast<std::byte>(random.next()));
  } else if (how == 0) {
    bytes.erase(first, first + std::ssize(piece));
  } else if (how == 1) {
    bytes.insert(first, piece.begin(), piece.end());
  } else if (how == 2) {
    const uint64_t number = odd_number(0, random);
    std::copy_n(reinterpret_cast<const std::byte*>(&number), std::min(piece.size(), sizeof number),
                first);
  } else {
    *first ^= std::byte{1} << random.below(8);
  }
}

void reword(Bytes& text, const std::vector<Bytes>& samples, Random& random) {
  const uint64_t how = random.below(4);
  const std::string_view separators = how < 2 ? "\n" : " \n\"=:,<>[]{}";
  std::string changed(text_of(text));
  const std::string_view old = some_token(changed, separators, random);
  std::string fresh(some_token(text_of(one_of(samples, random)), separators, random));
  uint64_t number = 0;
  if (std::from_chars(old.begin(), old.end(), number).ec == std::errc()) {
    fresh = std::to_string(odd_number(number, random));
  }
  if (how == 0) fresh += "\n" + std::string(old);
  text = to_bytes(changed.replace(old.data() - changed.data(), old.size(), fresh));
}

Bytes to_bytes(std::string_view text) {
  const ByteSpan bytes = bytes_of(text);
  return {bytes.begin(), bytes.end()};
}

std::vector<Bytes> read_samples(const std::string& folder) {
  const std::filesystem::directory_iterator entries(ADIOS_SOURCE_DIR "/" + folder);
  std::vector<Bytes> samples;
  for (const auto& path : std::set<std::filesystem::path>(begin(entries), end(entries))) {
    std::ifstream file(path);
    samples.push_back(to_bytes(std::string(std::istreambuf_iterator<char>(file), {})));
  }
  return samples;
}

}  // namespace adios::fuzz
