// Requests about what a path names.

#include <sys/sysmacros.h>

#include <filesystem>

#include "libclient/agent/agent.hpp"
#include "libclient/attributes.hpp"
#include "libclient/posix.hpp"

namespace adios::agent {
namespace {

using preload::Located;
using preload::Op;

/// No kernel device has it: major 0 is for those without a disk, which get low minors.
const dev_t kDevice = makedev(0, 0xad105);
constexpr int64_t kNsPerSecond = 1'000'000'000;
constexpr int kFlagsOfOpenOnly = O_CREAT | O_EXCL | O_TRUNC | O_NOCTTY | O_CLOEXEC;

/// Runs `action` when the island knows of all writes to the file that were made through this agent.
template <class Action>
auto settled(Call& call, FileId id, bool changes_bytes, const Action& action) {
  const std::shared_ptr<Node> node = call.agent.node(id);
  if (!node) return action();
  const std::lock_guard lock(node->mutex);
  node->settle();
  for (OpenFile* open : node->opens) static_cast<void>(open->report());
  auto result = action();
  if (changes_bytes && !node->opens.empty()) node->opens.front()->changed();
  return result;
}

Result<std::optional<Descriptor>> descriptor_beside_source(Session& session,
                                                           const std::filesystem::path& source) {
  const std::filesystem::path path = source.parent_path() / (".vd." + source.filename().string());
  if (source.empty() || ::access(path.c_str(), F_OK) != 0) return std::optional<Descriptor>();
  const Descriptor descriptor = ADIOS_TRY(load_descriptor(path));
  ADIOS_TRY(place(session.roster(), {descriptor}).within(path.string()));
  return std::optional(descriptor);
}

Distribution distribution_for(Call& call, const Place& place) {
  const SessionPtr& session = call.agent.session();
  auto found = descriptor_beside_source(*session, text_in(call.window.text));
  if (found && !*found) found = descriptor_beside(session, place.directory, place.name);
  if (found) return {*found};
  call.note(
      fmt::format("{}; {} gets the default layout", found.error().message, printable(place.name)));
  return {};
}

Result<FilePtr> open_regular(Call& call, const Reached& reached, int flags) {
  const int access = flags & O_ACCMODE;
  const bool writes = access != O_RDONLY;
  OpenOptions options{.read = access != O_WRONLY,
                      .write = writes,
                      .truncate = writes && (flags & O_TRUNC) != 0,
                      .append = writes && (flags & O_APPEND) != 0,
                      .mode = static_cast<uint32_t>(call.argument(1))};
  options.create = (flags & O_CREAT) != 0 && !reached.place.name.empty();
  options.exclusive = options.create && (flags & O_EXCL) != 0;
  const SessionPtr& session = call.agent.session();
  if (!reached.found) {
    options.distribution = distribution_for(call, reached.place);
    return File::open(session, reached.path(), options);
  }
  const FileId id = reached.found->entry.id;
  return settled(call, id, options.truncate, [&] {
    return reached.place.name.empty() ? File::open(session, id, options)
                                      : File::open(session, reached.path(), options);
  });
}

Outcome open_path(Call& call, const Reached& reached) {
  int flags = static_cast<int>(call.argument(0));
  if ((flags & O_PATH) != 0) flags &= O_PATH | O_DIRECTORY | O_NOFOLLOW;
  if ((flags & O_TMPFILE) == O_TMPFILE) return -EOPNOTSUPP;
  if (!reached.found && (flags & O_CREAT) == 0) return -ENOENT;
  if (reached.found && (flags & (O_CREAT | O_EXCL)) == (O_CREAT | O_EXCL)) return -EEXIST;
  Entry entry = reached.found ? reached.found->entry : Entry();
  if ((flags & O_DIRECTORY) != 0 && entry.type != FileType::kDirectory) return -ENOTDIR;

  // First, so that a want of descriptors does not fail an open that has emptied the file.
  Ends ends = ADIOS_TRY(Ends::make(call.agent.id(), (flags & O_ACCMODE) != O_RDONLY));
  FilePtr file;
  if ((flags & O_PATH) != 0) {
    // It only stands for the file.
  } else if (entry.type == FileType::kFile) {
    file = ADIOS_TRY(open_regular(call, reached, flags));
    entry.id = file->id();
  } else if (entry.type == FileType::kDirectory) {
    if ((flags & (O_ACCMODE | O_CREAT)) != O_RDONLY) return -EISDIR;
    ADIOS_TRY(check_access(*call.agent.session(), entry.id, kMayRead));
  } else {
    return entry.type == FileType::kSymlink ? -ELOOP : -ENXIO;
  }
  std::string label = printable(text_in(call.window.path));
  if (label.starts_with('/') && call.request.handle == 0) label.insert(0, "adios:");
  call.passed =
      ADIOS_TRY(call.agent.add(std::move(ends), entry, label, flags & ~kFlagsOfOpenOnly, file));
  return 0;
}

Outcome make(Call& call, const Reached& reached) {
  if (reached.found) return -EEXIST;
  Session& session = *call.agent.session();
  const auto mode = static_cast<uint32_t>(call.argument(0));
  const mode_t wanted = (mode & S_IFMT) == 0 ? S_IFREG : mode & S_IFMT;
  if (wanted == S_IFLNK) {
    ADIOS_TRY(make_symlink(session, text_in(call.window.text), reached.path()));
    return 0;
  }
  if (wanted == S_IFREG) {
    const OpenOptions options{
        .write = true, .create = true, .exclusive = true, .mode = mode & ALLPERMS};
    return zero(ADIOS_TRY(File::open(call.agent.session(), reached.path(), options))->close());
  }
  for (const FileType type : {FileType::kDirectory, FileType::kFifo, FileType::kSocket,
                              FileType::kCharDevice, FileType::kBlockDevice}) {
    if (type_bits(type) != wanted) continue;
    const uint64_t device = S_ISCHR(wanted) || S_ISBLK(wanted) ? call.argument(1) : 0;
    ADIOS_TRY(make_node(session, reached.path(), type, mode & ALLPERMS, device));
    return 0;
  }
  return -EINVAL;
}

Outcome locate(Call& call, const Reached& reached) {
  Located located{raw(reached.place.directory)};
  reached.path().text.copy(located.name.data(), located.name.size() - 1);
  call.give_value(located);
  return 0;
}

Path new_name(const Call& call) {
  auto located = call.input<Located>();
  located.name.back() = 0;
  return Path::verbatim(located.name.data(), FileId{located.directory});
}

Outcome stat_found(Call& call, const Found& found) {
  const FileId id = found.entry.id;
  // Whether this agent has the file open or not, attributes that are settled lack no write.
  const Attributes attributes =
      found.attributes && found.attributes->settled
          ? *found.attributes
          : ADIOS_TRY(settled(call, id, false, [&] { return stat(*call.agent.session(), id); }));
  struct stat status = to_stat(attributes);
  status.st_dev = kDevice;
  call.give_value(status);
  return 0;
}

Result<std::optional<NewTime>> new_time(timespec time) {
  if (time.tv_nsec == UTIME_OMIT) return std::optional<NewTime>();
  if (time.tv_nsec == UTIME_NOW) return std::optional(kNow);
  if (time.tv_nsec < 0 || time.tv_nsec >= kNsPerSecond) return fail(Code::kInvalid);
  constexpr int64_t kMostSeconds = INT64_MAX / kNsPerSecond - 1;
  const int64_t seconds = std::clamp<int64_t>(time.tv_sec, -kMostSeconds, kMostSeconds);
  return std::optional(NewTime{seconds * kNsPerSecond + time.tv_nsec});
}

Outcome change_attributes(Call& call, Entry entry) {
  AttributeChange change;
  const auto first = static_cast<uint32_t>(call.argument(0));
  const auto second = static_cast<uint32_t>(call.argument(1));
  if (call.request.op == Op::kSetMode) {
    if (entry.type == FileType::kSymlink) return -EOPNOTSUPP;
    change.mode = first & ALLPERMS;
  } else if (call.request.op == Op::kSetOwner) {
    if (first != UINT32_MAX) change.uid = first;
    if (second != UINT32_MAX) change.gid = second;
  } else {
    const auto times = call.input<std::array<timespec, 2>>();
    change.atime = ADIOS_TRY(new_time(times[0]));
    change.mtime = ADIOS_TRY(new_time(times[1]));
  }
  const SetAttributes command{entry.id, change};
  ADIOS_TRY(
      settled(call, entry.id, false, [&] { return call.agent.session()->ask(entry.id, command); }));
  return 0;
}

Outcome truncate(Call& call, Entry entry) {
  if (entry.type == FileType::kDirectory) return -EISDIR;
  if (entry.type != FileType::kFile || call.argument(0) < 0) return -EINVAL;
  return zero(settled(call, entry.id, true, [&]() -> Result<> {
    const FilePtr file = ADIOS_TRY(File::open(call.agent.session(), entry.id, {.write = true}));
    ADIOS_TRY(file->set_size(call.argument(0)));
    return file->close();
  }));
}

/// As getxattr and listxattr: with no room, only the size.
Outcome give_if_room(Call& call, ByteSpan bytes) {
  const auto size = static_cast<int64_t>(bytes.size());
  if (call.argument(0) == 0) return size;
  if (call.argument(0) < size) return -ERANGE;
  call.give(bytes);
  return size;
}

Outcome serve_xattr(Call& call, FileId id) {
  Session& session = *call.agent.session();
  const std::string name = text_in(call.window.text);
  switch (call.request.op) {
    case Op::kGetXattr:
      return give_if_room(call, ADIOS_TRY(get_xattr(session, id, name)));
    case Op::kListXattrs: {
      const std::vector<std::string> names = ADIOS_TRY(list_xattrs(session, id));
      std::string all;
      for (const std::string& one : names) all.append(one).push_back(0);
      return give_if_room(call, bytes_of(all));
    }
    case Op::kSetXattr:
      if (call.argument(0) < 0 || call.argument(0) > raw(XattrMode::kReplace)) return -EINVAL;
      if (call.data().size() > kMaxXattrValueBytes) return -E2BIG;
      return zero(
          set_xattr(session, id, name, call.data(), static_cast<XattrMode>(call.argument(0))));
    case Op::kRemoveXattr:
      return zero(remove_xattr(session, id, name));
    default:
      return -ENOSYS;
  }
}

/// Whoever finds a file under its new name must find it whole.
Outcome give_name(Call& call, const Reached& reached) {
  Session& session = *call.agent.session();
  const FileId id = reached.found->entry.id;
  if (call.request.op == Op::kLink) {
    ADIOS_TRY(
        settled(call, id, false, [&] { return make_hard_link(session, id, new_name(call)); }));
    return 0;
  }
  if ((call.argument(0) & ~RENAME_NOREPLACE) != 0) return -EINVAL;
  const Replace replace = call.argument(0) != 0 ? Replace::kNo : Replace::kYes;
  if (new_name(call).text == ".") return replace == Replace::kNo ? -EEXIST : -EBUSY;
  if (reached.place.name.empty()) return -EBUSY;
  return zero(settled(call, id, false,
                      [&] { return rename(session, reached.path(), new_name(call), replace); }));
}

Outcome serve_found(Call& call, const Reached& reached) {
  Session& session = *call.agent.session();
  const Entry entry = reached.found->entry;
  switch (call.request.op) {
    case Op::kStat:
      return stat_found(call, *reached.found);
    case Op::kStatVfs:
      call.give_value(ADIOS_TRY(island_space(session)));
      return 0;
    case Op::kAccess:
      if ((call.argument(0) & ~(R_OK | W_OK | X_OK)) != 0) return -EINVAL;
      return zero(check_access(session, entry.id, static_cast<unsigned>(call.argument(0))));
    case Op::kEnter:
      if (entry.type != FileType::kDirectory) return -ENOTDIR;
      call.give_value(entry.id);
      return zero(check_access(session, entry.id, kMayEnter));
    case Op::kRealPath:
      if (reached.place.name.empty() && entry.type != FileType::kDirectory) return -ENOENT;
      call.give(bytes_of(ADIOS_TRY(call.agent.walker().path_of(reached.place)) + '\0'));
      return 0;
    case Op::kReadLink:
      if (entry.type != FileType::kSymlink || call.argument(0) <= 0) return -EINVAL;
      call.give(bytes_of(ADIOS_TRY(read_symlink(session, entry.id))));
      return std::min<int64_t>(call.reply.data_bytes, call.argument(0));
    case Op::kRemove:
      if (reached.place.must_be_directory && entry.type != FileType::kDirectory) return -ENOTDIR;
      return zero(call.argument(0) != 0 ? remove_directory(session, reached.path())
                                        : remove_file(session, reached.path()));
    case Op::kRename:
    case Op::kLink:
      return give_name(call, reached);
    case Op::kSetMode:
    case Op::kSetOwner:
    case Op::kSetTimes:
      return change_attributes(call, entry);
    case Op::kTruncate:
      return truncate(call, entry);
    default:
      return serve_xattr(call, entry.id);
  }
}

LastLink last_link_of(const preload::Request& request) {
  if (request.follow) return LastLink::kFollow;
  const Op op = request.op;
  return op == Op::kMakeNode || op == Op::kRemove || op == Op::kRename || op == Op::kLocate
             ? LastLink::kKeep
             : LastLink::kFollowBeforeSlash;
}

Result<Reached> reach(Call& call, const OpenFilePtr& open) {
  const std::string path = text_in(call.window.path);
  if (open && path.empty()) return Reached{{open->entry.id}, Found{open->entry}};
  if (open && open->entry.type != FileType::kDirectory) return fail(Code::kNotDirectory);
  FileId from = call.request.directory != 0 ? FileId{call.request.directory} : kRootDirectory;
  if (open) from = open->entry.id;
  return call.agent.session()->while_stale(
      [&] { return call.agent.walker().walk(from, path, last_link_of(call.request)); });
}

}  // namespace

Outcome serve_path(Call& call, const OpenFilePtr& open) {
  const Reached reached = ADIOS_TRY(reach(call, open));
  if (reached.elsewhere) {
    if (reached.elsewhere->size() > kMaxPathBytes) return -ENAMETOOLONG;
    call.window.path.at(reached.elsewhere->copy(call.window.path.data(), kMaxPathBytes)) = 0;
    call.reply.elsewhere = true;
    return -EXDEV;
  }
  switch (call.request.op) {
    case Op::kOpen:
      return open_path(call, reached);
    case Op::kMakeNode:
      return make(call, reached);
    case Op::kLocate:
      return locate(call, reached);
    default:
      return reached.found ? serve_found(call, reached) : -ENOENT;
  }
}

}  // namespace adios::agent
