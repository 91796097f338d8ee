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

}  // namespace adios
