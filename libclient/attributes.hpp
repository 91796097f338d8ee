// Links, special files, and what is known about a node. The servers apply the permission rules of
// POSIX, as Linux reads them, to the session's caller.
#pragma once

#include "comm/attribute_commands.hpp"
#include "libclient/names.hpp"

namespace adios {

/// A file of any type, by path or by id. Errors start with the path, if there is one.
struct NodeRef {
  NodeRef(FileId file) : id(file) {}
  NodeRef(Path where, Follow last_link = Follow::kYes)
      : path(std::move(where)), follow(last_link) {}
  NodeRef(const char* where) : NodeRef(Path(where)) {}

  FileId id{};
  std::optional<Path> path;
  Follow follow = Follow::kYes;
};

/// Makes a directory or a special file. Only root may make a device, and only that has an `rdev`.
Result<Attributes> make_node(Session& session, const Path& path, FileType type, uint32_t mode,
                             uint64_t rdev = 0);

/// `target` is stored as it is. If it starts with '/', it starts at the island's root.
Result<Attributes> make_symlink(Session& session, const std::string& target, const Path& path);
/// Never follows the last link of a path. kInvalid for anything but a symbolic link.
Result<std::string> read_symlink(Session& session, const NodeRef& link);

/// Gives anything but a directory a further name. link(2) is `{path, Follow::kNo}`.
Result<Attributes> make_hard_link(Session& session, const NodeRef& existing, const Path& path,
                                  Replace replace = Replace::kNo);

/// chmod, chown and utimensat in one step: all of `change` is made, or none.
///
///   mode        The owner. Setgid is dropped unless the caller is in the file's group.
///   uid         Root.
///   gid         The owner, to a group of its own. Either clears setuid and setgid, except on a
///               directory.
///   a time      The owner; for kNow, also whoever may write.
///
/// A handle that has written sets the modification time again when it syncs or closes.
Result<Attributes> set_attributes(Session& session, const NodeRef& node,
                                  const AttributeChange& change);

/// As access(2). `wanted` is Permission bits; with none, the node need only exist.
Result<> check_access(Session& session, const NodeRef& node, unsigned wanted);

// Extended attributes. A name starts with its class; others give kUnsupported.
//
//   user.       On files and directories, under their permission bits.
//   trusted.    For root only.
//   security.   Anyone reads, root writes.
//
// One that is missing gives kNoAttribute. Past the limits of attribute_commands.hpp, a name gives
// kNameTooLong, a value kLimit, and a node kNoSpace.

Result<Bytes> get_xattr(Session& session, const NodeRef& node, const std::string& name);
/// In byte order.
Result<std::vector<std::string>> list_xattrs(Session& session, const NodeRef& node);
Result<> set_xattr(Session& session, const NodeRef& node, const std::string& name, ByteSpan value,
                   XattrMode mode = XattrMode::kAny);
Result<> remove_xattr(Session& session, const NodeRef& node, const std::string& name);

}  // namespace adios
