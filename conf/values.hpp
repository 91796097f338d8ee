// Single values of the island file. An error gives the value and the cause; the caller adds the
// place. Private to conf/.
#pragma once

#include <span>
#include <string>
#include <string_view>

#include "common/loop.hpp"
#include "common/result.hpp"

namespace adios::conf {

std::string lower(std::string_view text);

Result<uint32_t> parse_count(std::string_view text, uint32_t least, uint32_t most);
Result<uint64_t> parse_bytes(std::string_view text, uint64_t least, uint64_t most);
/// "10s", "500 ms", "1.5m"; a bare number counts seconds. From 1 ms to 24 h.
Result<Duration> parse_duration(std::string_view text);
/// The index of `text` in `choices`, in any letter case.
Result<size_t> parse_choice(std::string_view text, std::span<const std::string_view> choices);
/// A name that is safe as a file name and as a command's argument.
Result<std::string> parse_name(std::string_view text);

/// Exact, in the largest unit that divides the value.
std::string write_bytes(uint64_t bytes);
std::string write_duration(Duration duration);

/// `path` from `folder` (the working folder if empty), without ".", ".." or a last slash.
Result<std::string> absolute_path(std::string_view path, const std::string& folder = {});

/// Suggests the nearest of `known`, or lists them if none is near.
Error unknown_key(std::string_view key, std::span<const std::string_view> known);

}  // namespace adios::conf
