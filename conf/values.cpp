#include "conf/values.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <filesystem>
#include <numeric>
#include <vector>

#include "common/bytes.hpp"
#include "common/text.hpp"
#include "common/trim.hpp"

namespace adios::conf {
namespace {

using namespace std::chrono_literals;

constexpr size_t kMaxNameBytes = 63;

struct TimeUnit {
  std::string_view name;
  Duration length;
};

/// Largest first, and each unit's usual name before its others.
constexpr std::array<TimeUnit, 15> kTimeUnits{{{"h", 1h},
                                               {"hour", 1h},
                                               {"hours", 1h},
                                               {"m", 1min},
                                               {"min", 1min},
                                               {"minute", 1min},
                                               {"minutes", 1min},
                                               {"s", 1s},
                                               {"", 1s},
                                               {"sec", 1s},
                                               {"second", 1s},
                                               {"seconds", 1s},
                                               {"ms", 1ms},
                                               {"us", 1us},
                                               {"ns", 1ns}}};

bool is_letter_or_digit(char letter) {
  return (letter >= 'a' && letter <= 'z') || (letter >= 'A' && letter <= 'Z') ||
         (letter >= '0' && letter <= '9');
}

size_t edit_distance(std::string_view from, std::string_view to) {
  std::vector<size_t> row(to.size() + 1);
  std::iota(row.begin(), row.end(), size_t{0});
  for (const char letter : from) {
    size_t diagonal = row[0]++;
    for (size_t at = 1; at < row.size(); ++at) {
      const size_t replaced = diagonal + (letter == to[at - 1] ? 0 : 1);
      diagonal = std::exchange(row[at], std::min({replaced, row[at] + 1, row[at - 1] + 1}));
    }
  }
  return row.back();
}

}  // namespace

std::string lower(std::string_view text) {
  std::string result(text);
  for (char& letter : result) {
    if (letter >= 'A' && letter <= 'Z') letter = static_cast<char>(letter - 'A' + 'a');
  }
  return result;
}

Result<uint32_t> parse_count(std::string_view text, uint32_t least, uint32_t most) {
  text = trim(text);
  uint32_t count = 0;
  const auto [end, problem] = std::from_chars(text.data(), text.data() + text.size(), count);
  if (problem != std::errc() || end != text.data() + text.size() || count < least || count > most) {
    return fail(Code::kConfig, "'{}' is not a whole number from {} to {}", printable(text), least,
                most);
  }
  return count;
}

Result<uint64_t> parse_bytes(std::string_view text, uint64_t least, uint64_t most) {
  const uint64_t bytes = ADIOS_TRY(parse_size(text));
  if (bytes < least || bytes > most) {
    return fail(Code::kConfig, "'{}' is not from {} to {}", printable(text), write_bytes(least),
                write_bytes(most));
  }
  return bytes;
}

Result<Duration> parse_duration(std::string_view text) {
  text = trim(text);
  const std::string_view number = text.substr(0, text.find_first_not_of("0123456789."));
  const std::string name = lower(trim(text.substr(number.size())));
  const auto* unit = std::ranges::find(kTimeUnits, std::string_view(name), &TimeUnit::name);
  double count = 0;
  const auto [end, problem] = std::from_chars(number.data(), number.data() + number.size(), count);
  if (unit == kTimeUnits.end() || problem != std::errc() || end != number.data() + number.size()) {
    return fail(Code::kConfig, "'{}' is not a time such as 500ms, 10s or 2m", printable(text));
  }
  const std::chrono::duration<double, std::nano> length = count * unit->length;
  if (length < 1ms || length > 24h) {
    return fail(Code::kConfig, "'{}' is not from 1ms to 24h", printable(text));
  }
  return Duration(std::llround(length.count()));
}

Result<size_t> parse_choice(std::string_view text, std::span<const std::string_view> choices) {
  const std::string word = lower(trim(text));
  const auto found = std::ranges::find(choices, std::string_view(word));
  if (found == choices.end()) {
    return fail(Code::kConfig, "'{}' is not one of {}", printable(text), fmt::join(choices, ", "));
  }
  return static_cast<size_t>(found - choices.begin());
}

Result<std::string> parse_name(std::string_view text) {
  text = trim(text);
  const auto allowed = [](char letter) {
    return is_letter_or_digit(letter) || letter == '.' || letter == '-' || letter == '_';
  };
  if (text.empty() || text.size() > kMaxNameBytes || !is_letter_or_digit(text[0]) ||
      !std::ranges::all_of(text, allowed)) {
    return fail(Code::kConfig,
                "'{}' is not a name: use up to {} of A-Z, a-z, 0-9, '.', '-' and '_', and start "
                "with a letter or digit",
                printable(text), kMaxNameBytes);
  }
  return std::string(text);
}

std::string write_bytes(uint64_t bytes) {
  constexpr std::array kUnits{"", "KiB", "MiB", "GiB", "TiB"};
  size_t power = 0;
  for (; bytes != 0 && bytes % kKiB == 0 && power + 1 < kUnits.size(); ++power) bytes /= kKiB;
  return fmt::format("{}{}", bytes, kUnits[power]);
}

std::string write_duration(Duration duration) {
  const auto* unit = std::ranges::find_if(
      kTimeUnits, [&](const TimeUnit& candidate) { return duration % candidate.length == 0ns; });
  return fmt::format("{}{}", duration / unit->length, unit->name);
}

Result<std::string> absolute_path(std::string_view path, const std::string& folder) {
  if (path.empty()) return fail(Code::kConfig, "the path is empty");
  std::error_code problem;
  const auto whole = std::filesystem::absolute(std::filesystem::path(folder) / path, problem);
  if (problem) return fail(Code::kConfig, "'{}': {}", printable(path), problem.message());
  std::string result = whole.lexically_normal();
  if (result.size() > 1 && result.back() == '/') result.pop_back();
  return result;
}

Error unknown_key(std::string_view key, std::span<const std::string_view> known) {
  const std::string word = lower(key.substr(0, kMaxNameBytes));
  const auto distance = [&](std::string_view name) {
    return name.ends_with("." + word) ? 0 : edit_distance(word, name);
  };
  const std::string_view nearest = *std::ranges::min_element(known, {}, distance);
  const std::string shown = printable(key.substr(0, kMaxNameBytes));
  if (distance(nearest) <= std::max<size_t>(2, word.size() / 3)) {
    return fail(Code::kConfig, "unknown key '{}'; did you mean '{}'?", shown, nearest);
  }
  return fail(Code::kConfig, "unknown key '{}'; the keys here are {}", shown,
              fmt::join(known, ", "));
}

}  // namespace adios::conf
