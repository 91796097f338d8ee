// YAML text to and from a small tree that knows its lines. Private to conf/.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "common/bytes.hpp"
#include "common/result.hpp"

namespace adios::conf {

constexpr size_t kMaxDocumentBytes = kMiB;

struct Node {
  enum class Kind : uint8_t { kNull, kScalar, kList, kMap };

  Kind kind = Kind::kNull;
  std::string key;  ///< Of a map's member; no two in one map are equal.
  std::string text;
  std::vector<Node> children;
  int line = 1;  ///< Of the key, for a map's member.
};

/// Aliases are expanded. Size, nesting and expansion are bounded. Errors start with "file:line: ".
Result<Node> read_document(std::string_view yaml, const std::string& file);
std::string write_document(const Node& root);

}  // namespace adios::conf
