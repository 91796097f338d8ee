// The elements that describe a file's data: PROCESSORS, TYPE and ALIGN.
#pragma once

#include <functional>
#include <string>

#include "xdgdl/array.hpp"

namespace pugi {
class xml_node;
}  // namespace pugi

namespace adios {

/// Adds the place of an element to an error.
using Blame = std::function<Error(const pugi::xml_node&, const Error&)>;

/// Checks those below `root`, whose names are known and in upper case and whose values are trimmed,
/// and writes their numbers and keywords in one spelling.
Result<> check_description(const pugi::xml_node& root, const Blame& blame);

/// As `Descriptor::description`.
std::string describe_array(const ArrayDistribution& distribution);

}  // namespace adios
