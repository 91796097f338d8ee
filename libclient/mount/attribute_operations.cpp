// Reading and changing what is known about a node.

#include <sys/xattr.h>

#include <algorithm>

#include "libclient/attributes.hpp"
#include "libclient/mount/layout_attribute.hpp"
#include "libclient/mount/request.hpp"
#include "libclient/posix.hpp"

namespace adios::mount {
namespace {

constexpr std::string_view kCapabilities = "security.capability";

Result<> reply_attributes(const Request& request, const Attributes& attributes) {
  request.mount().nodes.update(attributes);
  const struct stat status = to_stat(attributes);
  fuse_reply_attr(request.raw(), &status, request.attribute_seconds(attributes.id));
  return {};
}

Result<> get_status(const Request& request, fuse_ino_t node, fuse_file_info* /*info*/) {
  // The kernel asks again before each chown, whatever it has just been told.
  const auto open = request.mount().files.find(FileId{node});
  const std::optional<Recent> recent = open ? open->recent(request.session().now()) : std::nullopt;
  if (recent && recent->changes_begun == request.mount().changes_begun.load()) {
    return reply_attributes(request, recent->attributes);
  }
  const Result<Attributes> current = request.current_attributes(FileId{node});
  if (current) return reply_attributes(request, *current);
  // Only regular files are held on the island while they are in use.
  std::optional<Attributes> last = request.mount().nodes.last_attributes(FileId{node});
  if (!current.is(Code::kNotFound) || !last || last->type == FileType::kFile) {
    return current.error();
  }
  last->links = 0;
  return reply_attributes(request, *last);
}

/// A time that the island cannot hold becomes the nearest that it can.
NewTime new_time(const timespec& time, bool now) {
  constexpr int64_t kNsPerSecond = 1'000'000'000;
  constexpr int64_t kMostSeconds = INT64_MAX / kNsPerSecond - 1;
  const int64_t seconds = std::clamp<int64_t>(time.tv_sec, -kMostSeconds, kMostSeconds);
  return now ? kNow : NewTime{seconds * kNsPerSecond + time.tv_nsec};
}

AttributeChange change_of(const struct stat& wanted, int fields) {
  const auto has = [&](int field) { return (fields & field) != 0; };
  AttributeChange change;
  if (has(FUSE_SET_ATTR_MODE)) change.mode = wanted.st_mode & ALLPERMS;
  if (has(FUSE_SET_ATTR_UID)) change.uid = wanted.st_uid;
  if (has(FUSE_SET_ATTR_GID)) change.gid = wanted.st_gid;
  if (has(FUSE_SET_ATTR_ATIME)) {
    change.atime = new_time(wanted.st_atim, has(FUSE_SET_ATTR_ATIME_NOW));
  }
  if (has(FUSE_SET_ATTR_MTIME)) {
    change.mtime = new_time(wanted.st_mtim, has(FUSE_SET_ATTR_MTIME_NOW));
  }
  return change;
}

Result<> resize(const Request& request, FileId id, uint64_t size, const fuse_file_info* info) {
  if (info != nullptr && held_by<Handle>(info).writable()) {
    const auto& handle = held_by<Handle>(info);
    return handle.shared().change([&] { return handle.file().set_size(size); });
  }
  const auto by_own_handle = [&]() -> Result<> {
    const FilePtr file = ADIOS_TRY(File::open(request.mount().session, id, {.write = true}));
    ADIOS_TRY(file->set_size(size));
    return file->close();
  };
  const auto open = request.mount().files.find(id);
  return open ? open->change(by_own_handle) : by_own_handle();
}

/// Before a write, the kernel clears setuid and setgid with a chmod in the writer's name.
Result<Attributes> apply(Session& session, FileId id, AttributeChange change) {
  Result<Attributes> changed = session.ask(id, SetAttributes{id, change});
  if (!changed.is(Code::kNotPermitted) || !change.mode) return changed;
  const uint32_t differing = ADIOS_TRY(stat(session, id)).mode ^ *change.mode;
  if (differing == 0 || (differing & (*change.mode | ~uint32_t{S_ISUID | S_ISGID})) != 0) {
    return changed;
  }
  change.mode.reset();
  change.drop_privileges = true;
  return session.ask(id, SetAttributes{id, change});
}

Result<> set_status(const Request& request, fuse_ino_t node, struct stat* wanted, int fields,
                    fuse_file_info* info) {
  const FileId id{node};
  const AttributeChange change = change_of(*wanted, fields);
  if ((fields & FUSE_SET_ATTR_SIZE) != 0) ADIOS_TRY(resize(request, id, wanted->st_size, info));
  Mount& mount = request.mount();
  const auto open = mount.files.find(id);
  const uint64_t file_changes = open ? open->changes() : 0;
  const uint64_t ended = mount.changes_ended;
  if (open) change.mtime ? open->forget_modified() : open->publish_time();
  Attributes changed = ADIOS_TRY(apply(request.session(), id, change));
  if (const auto recent = open ? open->recent(request.session().now()) : std::nullopt;
      recent && !changed.settled) {
    changed.size = std::max(changed.size, recent->attributes.size);
    // If another change was under way, the count will never be this one.
    open->remember({changed, recent->measured, ended + 1}, file_changes);
    return reply_attributes(request, changed);
  }
  // A change that was made has not failed because a fragment cannot be measured.
  const Result<Attributes> current = request.with_true_size(changed);
  return reply_attributes(request, current ? *current : changed);
}

Result<> get_space(const Request& request, fuse_ino_t /*node*/) {
  const struct statvfs space = ADIOS_TRY(island_space(request.session()));
  fuse_reply_statfs(request.raw(), &space);
  return {};
}

/// With no room, the caller asks only for the length.
Result<> reply_value(const Request& request, ByteSpan value, size_t room) {
  if (room != 0)
    return value.size() > room ? request.reply_errno(ERANGE) : request.reply_bytes(value);
  fuse_reply_xattr(request.raw(), value.size());
  return {};
}

Result<> get_extended(const Request& request, fuse_ino_t node, const char* name, size_t room) {
  const FileId id{node};
  const auto open = name == kCapabilities ? request.mount().files.find(id) : nullptr;
  if (open && open->lacks_capabilities) return fail(Code::kNoAttribute);
  const ActingAs acting(request.caller());
  if (name == kLayoutAttribute) {
    const std::string layout = ADIOS_TRY(get_layout(request.session(), id));
    return reply_value(request, bytes_of(layout), room);
  }
  Result<Bytes> value = get_xattr(request.session(), id, name);
  if (open && value.is(Code::kNoAttribute)) open->lacks_capabilities = true;
  return value ? reply_value(request, *value, room) : value.error();
}

Result<> list_extended(const Request& request, fuse_ino_t node, size_t room) {
  std::string names;
  for (const std::string& name : ADIOS_TRY(list_xattrs(request.session(), FileId{node}))) {
    if (name != kLayoutAttribute) names += name + '\0';
  }
  return reply_value(request, bytes_of(names), room);
}

Result<> set_layout_as(Session& session, FileId id, std::string_view value, XattrMode mode) {
  if (mode != XattrMode::kAny) {
    const Result<std::string> present = get_layout(session, id);
    if (present && mode == XattrMode::kCreate) return fail(Code::kExists);
    if (!present && mode == XattrMode::kReplace) return present.error();
  }
  Result<> set = set_layout(session, id, value);
  // An errno cannot say what is wrong with a descriptor.
  if (set.is(Code::kInvalid) || set.is(Code::kUnsupported)) {
    log(fmt::format("layout of inode {}: {}", raw(id), set.error().message));
  }
  return set;
}

Result<> set_extended(const Request& request, fuse_ino_t node, const char* name, const char* value,
                      size_t size, int flags) {
  const FileId id{node};
  const std::string_view text(value, size);
  if (flags != 0 && flags != XATTR_CREATE && flags != XATTR_REPLACE) return fail(Code::kInvalid);
  // cp -a tries this on every file.
  if (std::string_view(name).starts_with("system.posix_acl_")) return fail(Code::kUnsupported);
  const auto mode = static_cast<XattrMode>(flags);
  if (name == kLayoutAttribute) {
    return request.reply(set_layout_as(request.session(), id, text, mode));
  }
  const Result<> set = set_xattr(request.session(), id, name, bytes_of(text), mode);
  if (const auto open = request.mount().files.find(id)) open->lacks_capabilities = false;
  return request.reply(set);
}

Result<> remove_extended(const Request& request, fuse_ino_t node, const char* name) {
  const FileId id{node};
  if (name == kLayoutAttribute) return request.reply(remove_layout(request.session(), id));
  // The kernel removes these for whoever writes, and has refused all others who may not.
  const ActingAs acting(name == kCapabilities ? Credentials{} : request.session().caller());
  return request.reply(remove_xattr(request.session(), id, name));
}

}  // namespace

void add_attribute_operations(fuse_lowlevel_ops& operations) {
  constexpr unsigned kSets = kAsCaller | kChanges | kOnNode;
  operations.getattr = served<get_status, kOnNode>;
  operations.setattr = served<set_status, kSets>;
  operations.statfs = served<get_space>;
  operations.getxattr = served<get_extended, kOnNode>;
  operations.listxattr = served<list_extended, kAsCaller | kOnNode>;
  operations.setxattr = served<set_extended, kSets>;
  operations.removexattr = served<remove_extended, kSets>;
}

}  // namespace adios::mount
