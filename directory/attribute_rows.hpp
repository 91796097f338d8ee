// The rows beside a node's record: its extended attributes, and a directory's default layout.
#pragma once

#include "directory/tables.hpp"

namespace adios {

struct XattrSize {
  std::string name;
  uint32_t value_bytes = 0;

  ADIOS_FIELDS(name, value_bytes)
};
/// In byte order of the names. With it, nothing but a get has to read a value.
using XattrIndex = std::vector<XattrSize>;

namespace keys {

inline Key<XattrIndex> xattr_index(FileId id) { return {"a" + number(raw(id))}; }
inline Key<Bytes> xattr(FileId id, const std::string& name) {
  return {"x" + number(raw(id)) + name};
}
inline Key<Placement> default_layout(FileId id) { return {"f" + number(raw(id))}; }

}  // namespace keys

/// The step that makes a directory. Its default layout travels in the place of a link's target.
NewDirectory new_directory(Node node, const std::optional<Placement>& inherited);
Result<std::optional<Placement>> take_inherited_layout(NewDirectory& step);

}  // namespace adios
