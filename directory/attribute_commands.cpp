// Commands on a node's mode, owner and times, its extended attributes, and its default layout.

#include <sys/stat.h>

#include <algorithm>

#include "directory/attribute_rows.hpp"
#include "directory/context.hpp"

namespace adios {
namespace {

constexpr uint32_t kSetUser = S_ISUID;
constexpr uint32_t kSetGroup = S_ISGID;
constexpr uint32_t kAnyoneExecutes = S_IXUSR | S_IXGRP | S_IXOTH;
constexpr std::string_view kUserClass = "user.";
constexpr std::string_view kTrustedClass = "trusted.";
constexpr std::string_view kSecurityClass = "security.";

Result<> permit_new_owner(const Credentials& who, const Attributes& old,
                          const AttributeChange& change) {
  if (who.uid == 0 || (!change.uid && !change.gid)) return {};
  if (who.uid != old.uid || change.uid.value_or(old.uid) != old.uid) {
    return fail(Code::kNotPermitted, "only root may change the owner, or another's group");
  }
  if (change.gid && *change.gid != old.gid && !in_group(who, *change.gid)) {
    return fail(Code::kNotPermitted, "the caller is not in group {}", *change.gid);
  }
  return {};
}

Result<> permit_change(const Credentials& who, const Attributes& old,
                       const AttributeChange& change) {
  ADIOS_TRY(permit_new_owner(who, old, change));
  if (change.mode && old.type == FileType::kSymlink) {
    return fail(Code::kUnsupported, "a symbolic link has no mode of its own");
  }
  if (owns(who, old)) return {};
  if (change.mode) return fail(Code::kNotPermitted, "only the owner may change the mode");
  if ((change.atime && !change.atime->now) || (change.mtime && !change.mtime->now)) {
    return fail(Code::kNotPermitted, "only the owner may set a time other than now");
  }
  return permit(who, old, change.atime || change.mtime || change.drop_privileges ? kMayWrite : 0);
}

void drop_privileges(const Credentials& who, Attributes& attributes) {
  if (attributes.type == FileType::kDirectory) return;
  attributes.mode &= ~kSetUser;
  // Where the group may not execute, the bit grants nothing.
  if ((attributes.mode & S_IXGRP) != 0 || !may_set_group_bit(who, attributes.gid)) {
    attributes.mode &= ~kSetGroup;
  }
}

/// `wanted` is kMayRead or kMayWrite.
Result<> permit_xattr(const Credentials& who, const Attributes& node, const std::string& name,
                      Permission wanted) {
  if (name.size() > kMaxXattrNameBytes) {
    return fail(Code::kNameTooLong, "an attribute's name has at most {} bytes", kMaxXattrNameBytes);
  }
  const std::string_view its_class = std::string_view(name).substr(0, name.find('.') + 1);
  if (name == its_class || name.find('\0') != std::string::npos) {
    return fail(Code::kInvalid, "'{}' cannot be an attribute's name", printable(name));
  }
  const Error refused = fail(wanted == kMayRead ? Code::kNoAttribute : Code::kNotPermitted);
  if (its_class == kSecurityClass && wanted == kMayRead) return {};
  if (its_class == kSecurityClass || its_class == kTrustedClass) {
    return who.uid == 0 ? Result<>() : refused;
  }
  if (its_class != kUserClass) {
    return fail(Code::kUnsupported, "an attribute's name starts with '{}', '{}' or '{}'",
                kUserClass, kTrustedClass, kSecurityClass);
  }
  // The permission bits of links and special files are about something else.
  const bool is_directory = node.type == FileType::kDirectory;
  if (!is_directory && node.type != FileType::kFile) return refused;
  if (is_directory && wanted == kMayWrite && owner_only(who, node)) return refused;
  return permit(who, node, wanted);
}

Result<> check_room(const XattrIndex& index) {
  size_t bytes = 0;
  for (const XattrSize& one : index) bytes += one.value_bytes;
  if (index.size() <= kMaxXattrsOfNode && bytes <= kMaxXattrBytesOfNode) return {};
  return fail(Code::kNoSpace, "a file has at most {} extended attributes, of {} in all",
              kMaxXattrsOfNode, format_size(kMaxXattrBytesOfNode));
}

void save_changed(Context& context, Node& node) {
  node.attributes.ctime_ns = context.now_ns;
  context.save(node);
}

}  // namespace

Result<Attributes> run(Context& context, const SetAttributes& command) {
  const AttributeChange& change = command.change;
  Node node = ADIOS_TRY(context.node(command.file));
  Attributes& attributes = node.attributes;
  ADIOS_TRY(permit_change(context.who(), attributes, change));
  const bool drops_privileges = change.uid || change.gid || change.drop_privileges;
  if (!drops_privileges && !change.mode && !change.atime && !change.mtime) return attributes;

  if (drops_privileges) drop_privileges(context.who(), attributes);
  attributes.uid = change.uid.value_or(attributes.uid);
  attributes.gid = change.gid.value_or(attributes.gid);
  if (change.mode) {
    attributes.mode = *change.mode & ALLPERMS;
    if (!may_set_group_bit(context.who(), attributes.gid)) attributes.mode &= ~kSetGroup;
  }
  if (change.atime) attributes.atime_ns = change.atime->now ? context.now_ns : change.atime->ns;
  if (change.mtime) attributes.mtime_ns = change.mtime->now ? context.now_ns : change.mtime->ns;
  save_changed(context, node);
  return attributes;
}

Result<Empty> run(Context& context, const CheckAccess& command) {
  if (command.wanted > (kMayRead | kMayWrite | kMayEnter)) {
    return fail(Code::kInvalid, "{:#o} is no set of permissions", command.wanted);
  }
  const Attributes attributes = ADIOS_TRY(context.node(command.file)).attributes;
  ADIOS_TRY(permit(context.who(), attributes, command.wanted));
  // Not even root runs a file that nobody may run.
  if ((command.wanted & kMayEnter) != 0 && attributes.type != FileType::kDirectory &&
      (attributes.mode & kAnyoneExecutes) == 0) {
    return fail(Code::kAccess);
  }
  return Empty{};
}

Result<Bytes> run(Context& context, const GetXattr& command) {
  const Node node = ADIOS_TRY(context.node(command.file));
  ADIOS_TRY(permit_xattr(context.who(), node.attributes, command.name, kMayRead));
  std::optional<Bytes> value = context.tables.get(keys::xattr(command.file, command.name));
  if (!value) return fail(Code::kNoAttribute);
  return std::move(*value);
}

Result<ListXattrs::Reply> run(Context& context, const ListXattrs& command) {
  ADIOS_TRY(context.node(command.file));
  ListXattrs::Reply names;
  for (XattrSize& one :
       context.tables.get(keys::xattr_index(command.file)).value_or(XattrIndex())) {
    if (context.who().uid == 0 || !one.name.starts_with(kTrustedClass)) {
      names.push_back(std::move(one.name));
    }
  }
  return names;
}

Result<Empty> run(Context& context, const SetXattr& command) {
  if (command.mode > XattrMode::kReplace) return fail(Code::kInvalid, "no such way to set it");
  if (command.value && command.value->size() > kMaxXattrValueBytes) {
    return fail(Code::kLimit, "an attribute's value has at most {}",
                format_size(kMaxXattrValueBytes));
  }
  Node node = ADIOS_TRY(context.node(command.file));
  ADIOS_TRY(permit_xattr(context.who(), node.attributes, command.name, kMayWrite));
  const auto index_key = keys::xattr_index(command.file);
  XattrIndex index = context.tables.get(index_key).value_or(XattrIndex());
  auto place = std::ranges::lower_bound(index, command.name, {}, &XattrSize::name);
  if (place != index.end() && place->name == command.name) {
    if (command.mode == XattrMode::kCreate) return fail(Code::kExists, "the attribute exists");
    place = index.erase(place);
  } else if (command.mode == XattrMode::kReplace) {
    return fail(Code::kNoAttribute);
  }

  const auto key = keys::xattr(command.file, command.name);
  if (command.value) {
    index.insert(place, {command.name, static_cast<uint32_t>(command.value->size())});
    ADIOS_TRY(check_room(index));
    context.tables.put(key, *command.value);
  } else {
    context.tables.erase(key);
  }
  index.empty() ? context.tables.erase(index_key) : context.tables.put(index_key, index);
  save_changed(context, node);
  return Empty{};
}

Result<GetDefaultLayout::Reply> run(Context& context, const GetDefaultLayout& command) {
  ADIOS_TRY(context.directory(command.directory, context.who(), 0));
  return context.tables.get(keys::default_layout(command.directory));
}

Result<Empty> run(Context& context, const SetDefaultLayout& command) {
  Node node = ADIOS_TRY(context.directory(command.directory, context.who(), 0));
  if (!owns(context.who(), node.attributes)) {
    return fail(Code::kNotPermitted, "only the owner may set the default layout");
  }
  const auto key = keys::default_layout(command.directory);
  if (command.placement) {
    context.tables.put(key, *command.placement);
  } else {
    context.tables.erase(key);
  }
  save_changed(context, node);
  return Empty{};
}

std::vector<Handler> attribute_handlers() {
  using enum OrderKind;
  return {
      handler<SetAttributes, kChange>(),
      handler<CheckAccess, kQuery>(),
      handler<GetXattr, kQuery>(),
      handler<ListXattrs, kQuery>(),
      handler<SetXattr, kChange>(),
      handler<GetDefaultLayout, kQuery>(),
      handler<SetDefaultLayout, kDurableChange>(),
  };
}

}  // namespace adios
