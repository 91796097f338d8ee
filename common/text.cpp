#include "common/text.hpp"

#include <algorithm>
#include <array>
#include <cctype>
#include <charconv>

#include "common/bytes.hpp"
#include "common/trim.hpp"

namespace adios {
namespace {

std::optional<uint64_t> unit_bytes(std::string_view written) {
  std::string unit(written);
  for (char& letter : unit) letter = static_cast<char>(std::tolower(static_cast<uint8_t>(letter)));
  if (unit.empty() || unit == "b") return 1;
  const size_t power = std::string_view("kmgtpe").find(unit[0]);
  const std::string rest = unit.substr(1);
  if (power == std::string_view::npos || !(rest.empty() || rest == "b" || rest == "ib")) return {};
  return uint64_t{1} << (10 * (power + 1));
}

/// These break a line or turn its direction, or XML has no place for them.
bool is_disruptive(uint32_t point) {
  return (point >= 0x2028 && point <= 0x202e) || (point >= 0x2066 && point <= 0x2069) ||
         point == 0xfffe || point == 0xffff;
}

/// The length of the printable UTF-8 character that `text` starts with, or 0.
size_t printable_length(std::string_view text) {
  const auto lead = static_cast<uint8_t>(text[0]);
  if (lead < 0x80) return lead >= 0x20 && lead != 0x7f ? 1 : 0;
  if (lead < 0xc2 || lead > 0xf4) return 0;
  const size_t length = lead >= 0xf0 ? 4 : lead >= 0xe0 ? 3 : 2;
  if (text.size() < length) return 0;
  uint32_t point = lead & (0x7fU >> length);
  for (const char letter : text.substr(1, length - 1)) {
    if ((static_cast<uint8_t>(letter) & 0xc0U) != 0x80) return 0;
    point = point << 6U | (static_cast<uint8_t>(letter) & 0x3fU);
  }
  constexpr std::array<uint32_t, 5> kSmallest{0, 0, 0xa0, 0x800, 0x10000};
  const bool surrogate = point >= 0xd800 && point < 0xe000;
  return point >= kSmallest[length] && point <= 0x10ffff && !surrogate && !is_disruptive(point)
             ? length
             : 0;
}

}  // namespace

Result<uint64_t> parse_size(std::string_view text) {
  text = trim(text);
  const std::string_view number = text.substr(0, text.find_first_not_of("0123456789."));
  const std::optional<uint64_t> unit = unit_bytes(trim(text.substr(number.size())));
  if (text.starts_with('-')) return fail(Code::kInvalid, "'{}' is negative", printable(text));
  if (!unit || number.empty() || number.front() == '.' || number.back() == '.' ||
      std::ranges::count(number, '.') > 1) {
    return fail(Code::kInvalid, "'{}' is not a size such as 4096, 64k or 1MiB", printable(text));
  }
  // "1.000" may be a thousand to its writer, so a fraction needs a unit.
  const size_t point = number.find('.');
  const Error not_whole = fail(Code::kInvalid, "'{}' is not a whole number of bytes", text);
  if (point != std::string_view::npos && *unit == 1) return not_whole;

  const Error too_large = fail(Code::kOverflow, "'{}' does not fit in 63 bits", text);
  __uint128_t digits = 0;
  __uint128_t divisor = 1;
  for (size_t at = 0; at < number.size(); ++at) {
    if (at == point) continue;
    digits = digits * 10 + static_cast<unsigned>(number[at] - '0');
    if (at > point) divisor *= 10;
    if (digits > kMaxFileBytes || divisor > kMaxFileBytes) return too_large;
  }
  if (digits * *unit % divisor != 0) return not_whole;
  if (digits * *unit / divisor > kMaxFileBytes) return too_large;
  return static_cast<uint64_t>(digits * *unit / divisor);
}

std::string format_size(uint64_t bytes) {
  if (bytes < kKiB) return fmt::format("{} B", bytes);
  auto value = static_cast<double>(bytes) / kKiB;
  size_t power = 0;
  for (; value >= kKiB; ++power) value /= kKiB;
  return fmt::format("{:.1f} {}iB", value, "KMGTPE"[power]);
}

std::string printable(std::string_view text) {
  std::string result;
  while (!text.empty()) {
    const size_t length = printable_length(text);
    if (length == 0) result += fmt::format("\\x{:02x}", static_cast<uint8_t>(text[0]));
    result += text.substr(0, length);
    text.remove_prefix(std::max<size_t>(length, 1));
  }
  return result;
}

Result<Address> parse_address(std::string_view text) {
  text = trim(text);
  const Error malformed =
      fail(Code::kInvalid, "'{}' is not an address such as host or host:7701", printable(text));
  std::string_view host = text;
  std::string_view rest;
  if (text.starts_with('[')) {
    const size_t close = text.find(']');
    if (close == std::string_view::npos) return malformed;
    host = text.substr(1, close - 1);
    rest = text.substr(close + 1);
  } else if (std::ranges::count(text, ':') == 1) {
    host = text.substr(0, text.find(':'));
    rest = text.substr(host.size());
  }
  const auto allowed = [](char letter) {
    return std::isalnum(static_cast<uint8_t>(letter)) != 0 ||
           std::string_view(".-_:%").find(letter) != std::string_view::npos;
  };
  if (host.empty() || !std::ranges::all_of(host, allowed)) return malformed;
  if (std::ranges::count(host, ':') == 1) return malformed;  // An IPv6 address has two or more.

  Address address{std::string(host)};
  if (rest.empty()) return address;
  const char* end = rest.data() + rest.size();
  const auto parsed = std::from_chars(rest.data() + 1, end, address.port);
  if (rest[0] != ':' || parsed.ec != std::errc() || parsed.ptr != end || address.port == 0) {
    return malformed;
  }
  return address;
}

std::string to_string(const Address& address) {
  if (address.host.find(':') != std::string::npos) {
    return fmt::format("[{}]:{}", address.host, address.port);
  }
  return fmt::format("{}:{}", address.host, address.port);
}

}  // namespace adios
