#include "tools/attribute_text.hpp"

#include <grp.h>
#include <pwd.h>
#include <sys/stat.h>

#include "libclient/attributes.hpp"

namespace adios::tools {

TypeName name_of(FileType type) {
  switch (type) {
    case FileType::kFile:
      return {"file", '-'};
    case FileType::kDirectory:
      return {"directory", 'd'};
    case FileType::kSymlink:
      return {"symlink", 'l'};
    case FileType::kFifo:
      return {"fifo", 'p'};
    case FileType::kSocket:
      return {"socket", 's'};
    case FileType::kCharDevice:
      return {"character device", 'c'};
    case FileType::kBlockDevice:
      return {"block device", 'b'};
  }
  return {"unknown", '?'};
}

std::string mode_text(const Attributes& attributes) {
  std::string text = "rwxrwxrwx";
  for (size_t bit = 0; bit < text.size(); ++bit) {
    if ((attributes.mode & (0400U >> bit)) == 0) text[bit] = '-';
  }
  if ((attributes.mode & S_ISUID) != 0) text[2] = text[2] == 'x' ? 's' : 'S';
  if ((attributes.mode & S_ISGID) != 0) text[5] = text[5] == 'x' ? 's' : 'S';
  if ((attributes.mode & S_ISVTX) != 0) text[8] = text[8] == 'x' ? 't' : 'T';
  return name_of(attributes.type).letter + text;
}

void add_attributes(Json::Object& object, const Attributes& attributes) {
  object.insert(object.end(), {{"id", fmt::format("{:016x}", raw(attributes.id))},
                               {"size", attributes.size},
                               {"mode", fmt::format("{:04o}", attributes.mode)},
                               {"uid", attributes.uid},
                               {"gid", attributes.gid},
                               {"links", attributes.links},
                               {"atime_ns", attributes.atime_ns},
                               {"mtime_ns", attributes.mtime_ns},
                               {"ctime_ns", attributes.ctime_ns}});
}

Result<std::string> target_of(const IslandPath& at, FileType type) {
  if (type != FileType::kSymlink) return std::string();
  return at.named(read_symlink(*at.session, at.path));
}

const std::string& Owners::user(uint32_t uid) {
  const auto [at, is_new] = users_.try_emplace(uid, std::to_string(uid));
  if (const passwd* found = is_new ? ::getpwuid(uid) : nullptr) at->second = found->pw_name;
  return at->second;
}

const std::string& Owners::group(uint32_t gid) {
  const auto [at, is_new] = groups_.try_emplace(gid, std::to_string(gid));
  if (const ::group* found = is_new ? ::getgrgid(gid) : nullptr) at->second = found->gr_name;
  return at->second;
}

}  // namespace adios::tools
