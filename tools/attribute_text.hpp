// A file's attributes as `ls` and `stat` show them.
#pragma once

#include "tools/json.hpp"
#include "tools/paths.hpp"

namespace adios::tools {

struct TypeName {
  const char* word;
  char letter;
};
TypeName name_of(FileType type);

/// As in "drwxr-xr-x".
std::string mode_text(const Attributes& attributes);
void add_attributes(Json::Object& object, const Attributes& attributes);
/// Empty for anything but a symbolic link.
Result<std::string> target_of(const IslandPath& at, FileType type);

/// Each look-up reads a file or asks a service, so the answers are kept.
class Owners {
 public:
  const std::string& user(uint32_t uid);
  const std::string& group(uint32_t gid);

 private:
  std::map<uint32_t, std::string> users_;
  std::map<uint32_t, std::string> groups_;
};

}  // namespace adios::tools
