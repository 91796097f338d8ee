#include "directory/context.hpp"

#include <sys/stat.h>

#include <algorithm>

#include "directory/attribute_rows.hpp"

namespace adios {

bool in_group(const Credentials& who, uint32_t gid) {
  return who.gid == gid || std::ranges::find(who.groups, gid) != who.groups.end();
}

bool may_set_group_bit(const Credentials& who, uint32_t gid) {
  return who.uid == 0 || in_group(who, gid);
}

bool owns(const Credentials& who, const Attributes& attributes) {
  return who.uid == 0 || who.uid == attributes.uid;
}

Result<> permit(const Credentials& who, const Attributes& attributes, unsigned wanted) {
  const unsigned shift = who.uid == attributes.uid ? 6 : in_group(who, attributes.gid) ? 3 : 0;
  if (who.uid == 0 || (attributes.mode >> shift & wanted) == wanted) return {};
  return fail(Code::kAccess);
}

bool owner_only(const Credentials& who, const Attributes& directory) {
  return (directory.mode & S_ISVTX) != 0 && !owns(who, directory);
}

Result<> check_name(const std::string& name) {
  if (name.size() > kMaxNameBytes) {
    return fail(Code::kNameTooLong, "a name has at most {} bytes", kMaxNameBytes);
  }
  if (name.empty() || name == "." || name == ".." ||
      name.find_first_of(std::string_view("/\0", 2)) != std::string::npos) {
    return fail(Code::kInvalid, "'{}' cannot be a name", printable(name));
  }
  return {};
}

Result<Node> Context::raw_node(FileId id) {
  std::optional<Node> found = tables.get(keys::node(id));
  if (!found) return fail(Code::kNotFound);
  return std::move(*found);
}

Result<Node> Context::node(FileId id) {
  if (tables.has(keys::lock(id))) return fail(Code::kAgain);
  Result<Node> found = raw_node(id);
  if (found && found->is_dead()) return fail(Code::kNotFound);
  return found;
}

Result<Node> Context::directory(FileId id, const Credentials& asker, unsigned wanted) {
  if (!is_directory_id(id)) return fail(Code::kNotDirectory);
  Node found = ADIOS_TRY(node(id));
  ADIOS_TRY(permit(asker, found.attributes, wanted));
  return found;
}

Result<StoredEntry> Context::entry(FileId directory, const std::string& name) {
  ADIOS_TRY(check_name(name));
  if (tables.has(keys::lock(directory, name))) return fail(Code::kAgain);
  return tables.get(keys::entry(directory, name)).value_or(StoredEntry{});
}

Node Context::new_node(FileType type, uint32_t mode, const Attributes& parent) const {
  const bool is_directory = type == FileType::kDirectory;
  const bool inherits_group = (parent.mode & S_ISGID) != 0;
  Node made;
  made.attributes = {
      .id = (is_directory ? make_directory_id : make_file_id)(partition, head.tick),
      .type = type,
      .mode = (mode & ALLPERMS) | (is_directory ? parent.mode & S_ISGID : 0),
      .uid = who().uid,
      .gid = inherits_group ? parent.gid : who().gid,
      .links = is_directory ? 2U : 1U,
      .atime_ns = now_ns,
      .mtime_ns = now_ns,
      .ctime_ns = now_ns,
  };
  if (is_directory) made.parent = parent.id;
  if (!is_directory && !may_set_group_bit(who(), made.attributes.gid)) {
    made.attributes.mode &= ~uint32_t{S_ISGID};
  }
  return made;
}

void Context::save(Node& node) {
  const FileId id = node.attributes.id;
  Contents& contents = node.contents;
  contents.version = head.tick;
  contents.writers.clear();
  for (const Holder& holder : node.holders) {
    if (holder.hold.write) contents.writers.push_back(holder.epoch);
  }
  node.attributes.settled = contents.writers.empty() && node.doubt == 0;

  // An intent that holds the lock may be about to give the file its first name.
  const bool dead = node.is_dead() && !tables.has(keys::lock(id));
  if (dead && !node.has_retired && std::ranges::none_of(contents.slots, &SlotState::used)) {
    return forget(node);
  }

  const bool has_chore = dead || !contents.cuts.empty() || node.doubt != 0 || node.has_retired;
  if (has_chore && !node.has_chore) tables.put(keys::chore(id), {});
  if (!has_chore && node.has_chore) tables.erase(keys::chore(id));
  node.has_chore = has_chore;
  effects.new_chore |= has_chore;
  tables.put(keys::node(id), node);
}

void Context::forget(const Node& node) {
  const FileId id = node.attributes.id;
  tables.erase(keys::node(id));
  tables.erase(keys::arrangement(id));
  tables.erase(keys::description(id));
  if (is_directory_id(id)) tables.erase(keys::default_layout(id));
  if (const auto index = tables.get(keys::xattr_index(id))) {
    for (const XattrSize& one : *index) tables.erase(keys::xattr(id, one.name));
    tables.erase(keys::xattr_index(id));
  }
  if (node.has_chore) tables.erase(keys::chore(id));
  if (node.is_unwell) {
    tables.erase(keys::move(id));
    tables.erase(keys::trouble(id));
    tables.erase(keys::next_description(id));
  }
}

Result<Arrangement> Context::arrangement(const Node& node) {
  std::optional<Arrangement> found = tables.arrangement_of(node);
  if (!found) return fail(Code::kInvalid, "not a regular file");
  return std::move(*found);
}

Record Context::record_of(const Node& node, std::optional<Revision> known) {
  Record record{node.attributes, node.parent, node.target,   node.contents,
                node.doubt != 0, {},          node.is_dead()};
  if (node.attributes.type == FileType::kFile && known != node.revision) {
    record.arrangement = tables.arrangement_of(node);
  }
  return record;
}

}  // namespace adios
