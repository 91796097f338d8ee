// From a descriptor as an editor saved it to text that the XML parser takes.
#pragma once

#include <string>
#include <string_view>

#include "common/result.hpp"

namespace adios {

/// `saved` (UTF-8, UTF-16 or Latin-1, with any line ends) as UTF-8 with the same lines, and with a
/// space between attributes. Refuses text whose tree would be too large or too deep to be a
/// descriptor, so that none is built.
Result<std::string> clean_xml(std::string_view saved, std::string_view origin);

/// Input as it may be quoted in a message.
std::string excerpt(std::string_view text);
std::string trimmed(std::string_view text);

/// Counted from 1.
size_t line_at(std::string_view text, size_t offset);

}  // namespace adios
