// A regular file from open to release.

#include <fcntl.h>

#include "libclient/attributes.hpp"
#include "libclient/holes.hpp"
#include "libclient/locks.hpp"
#include "libclient/mount/request.hpp"
#include "libclient/posix.hpp"

namespace adios::mount {
namespace {

/// Among the flags of an open that execve makes.
constexpr int kOpenToExecute = 040;
/// The kernel's reads grow past this once it has seen a sequence. Others gain nothing from a
/// buffer.
constexpr size_t kSequentialReadBytes = 64 * kKiB;

OpenOptions options_of(int flags) {
  const bool write = (flags & O_ACCMODE) != O_RDONLY;
  return {.read = (flags & O_ACCMODE) != O_WRONLY,
          .write = write,
          .append = write && (flags & O_APPEND) != 0};
}

/// Through its cache, the kernel would cut an append at the end of a page, and keep the bytes at
/// an offset that another mount may have taken.
bool passes_kernel_cache(int flags) { return options_of(flags).append; }

Handle& add_handle(Mount& mount, FilePtr file, fuse_file_info& info) {
  Handle& handle = mount.files.add(std::move(file), info.flags);
  info.fh = reinterpret_cast<uintptr_t>(&handle);
  info.direct_io = passes_kernel_cache(info.flags);
  return handle;
}

void close_handle(Mount& mount, Handle& handle) {
  if (const Result<> closed = mount.files.close(handle); !closed) log(closed.error().message);
}

void outdate_attributes(Mount& mount, fuse_ino_t node) {
  fuse_lowlevel_notify_inval_inode(mount.kernel, node, -1, 0);
}

/// The kernel may have come to the file by a name from a listing, without a lookup. Gives
/// kNotFound if that name has since gone to another file.
Result<> confirm_listed_name(Mount& mount, FileId id) {
  const std::optional<Place> place = mount.nodes.lent_name(id, mount.session->now());
  if (!place) return {};
  outdate_attributes(mount, raw(id));
  const Result<Found> found =
      mount.session->ask(place->directory, Lookup{place->directory, place->name});
  if (found && found->entry.id == id) return {};
  fuse_lowlevel_notify_inval_entry(mount.kernel, raw(place->directory), place->name.c_str(),
                                   place->name.size());
  mount.nodes.end_loan(id);
  return fail(Code::kNotFound);
}

Result<FilePtr> open_by_id(const SessionPtr& session, FileId id, int flags) {
  Result<FilePtr> file = File::open(session, id, options_of(flags));
  if (!file.is(Code::kAccess) || (flags & kOpenToExecute) == 0) return file;
  // The kernel has to read a program that the caller may only run.
  ADIOS_TRY(check_access(*session, id, kMayEnter));
  const ActingAs root(Credentials{});
  return File::open(session, id, {.read = true});
}

Result<> open_file(const Request& request, fuse_ino_t node, fuse_file_info* info) {
  Mount& mount = request.mount();
  ADIOS_TRY(confirm_listed_name(mount, FileId{node}));
  FilePtr file = ADIOS_TRY(open_by_id(mount.session, FileId{node}, info->flags));
  Handle& handle = add_handle(mount, std::move(file), *info);
  if ((info->flags & O_DIRECT) != 0) outdate_attributes(mount, node);
  if (fuse_reply_open(request.raw(), info) != 0) close_handle(mount, handle);
  return {};
}

Result<> create_and_open(const Request& request, fuse_ino_t directory, const char* name,
                         mode_t mode, fuse_file_info* info) {
  Mount& mount = request.mount();
  OpenOptions options = options_of(info->flags);
  options.mode = mode & ALLPERMS;
  options.exclusive = true;
  const Instant asked = mount.session->now();
  Result<FilePtr> file = create_file(request, path_of(directory, name), options);
  // Another client has made it since the kernel's lookup.
  const bool overtaken = file.is(Code::kExists) && (info->flags & O_EXCL) == 0;
  if (overtaken) {
    options.exclusive = false;
    options.truncate = options.write && (info->flags & O_TRUNC) != 0;
    file = create_file(request, path_of(directory, name), options);
  }
  if (!file) return file.error();
  Attributes attributes = (*file)->attributes();
  if (overtaken) attributes = ADIOS_TRY(request.current_attributes(attributes.id));

  Handle& handle = add_handle(mount, std::move(*file), *info);
  handle.shared().lacks_capabilities = !overtaken;
  // Its own open is the first change, unless another has come by already.
  if (!overtaken) handle.shared().remember({attributes, asked}, 1);
  const fuse_entry_param entry = request.entry(attributes);
  if (fuse_reply_create(request.raw(), &entry, info) != 0) {
    close_handle(mount, handle);
    mount.nodes.forget(attributes.id, 1);
  }
  return {};
}

Result<> read_bytes(const Request& request, fuse_ino_t /*node*/, size_t size, off_t offset,
                    fuse_file_info* info) {
  auto& handle = held_by<Handle>(info);
  thread_local Bytes memory;
  if (memory.size() < size) memory.resize(size);
  const bool direct = (info->flags & O_DIRECT) != 0 || size < kSequentialReadBytes;
  const Cache cache = direct ? Cache::kBypass : Cache::kUse;
  const uint64_t real =
      ADIOS_TRY(handle.shared().read(handle, offset, std::span(memory).first(size), cache));
  return request.reply_bytes(std::span(memory).first(real));
}

/// What the kernel does around a write only if that goes through its cache.
Result<> finish_uncached_write(const Request& request, Handle& handle, int flags) {
  const Attributes& opened = handle.file().attributes();
  if ((opened.mode & (S_ISUID | S_ISGID)) != 0 && fuse_req_ctx(request.raw())->uid != 0) {
    const ActingAs acting(request.caller());
    ADIOS_TRY(set_attributes(request.session(), opened.id, {.drop_privileges = true}));
    outdate_attributes(request.mount(), raw(opened.id));
  }
  return (flags & O_DSYNC) != 0 ? handle.shared().sync(handle) : Result<>();
}

Result<> write_bytes(const Request& request, fuse_ino_t /*node*/, const char* data, size_t size,
                     off_t offset, fuse_file_info* info) {
  auto& handle = held_by<Handle>(info);
  const ByteSpan memory = bytes_of({data, size});
  if (!info->writepage && (info->flags & O_APPEND) != 0) {
    const auto append = [&]() -> Result<> {
      ADIOS_TRY(handle.file().append(memory));
      return {};
    };
    ADIOS_TRY(handle.shared().change(append));
  } else {
    // Mapped pages have been delayed by the kernel, and may come after the last close.
    const bool direct = info->writepage || (info->flags & O_DIRECT) != 0;
    ADIOS_TRY(handle.shared().write(handle, offset, memory, direct ? Cache::kBypass : Cache::kUse));
  }
  if (passes_kernel_cache(handle.flags())) {
    ADIOS_TRY(finish_uncached_write(request, handle, info->flags));
  }
  fuse_reply_write(request.raw(), size);
  return {};
}

/// For each close(2), which also ends the process's fcntl locks on the file.
Result<> flush_file(const Request& request, fuse_ino_t /*node*/, fuse_file_info* info) {
  auto& handle = held_by<Handle>(info);
  Result<> outcome = handle.shared().flush(handle);
  if (handle.shared().note_close(info->lock_owner, handle)) {
    handle.shared().drain();
    Result<> unlocked = Locks(handle.file()).unlock({.owner = info->lock_owner});
    if (outcome) outcome = std::move(unlocked);
  }
  return request.reply(outcome);
}

Result<> sync_file(const Request& request, fuse_ino_t /*node*/, int /*data_only*/,
                   fuse_file_info* info) {
  auto& handle = held_by<Handle>(info);
  return request.reply(handle.shared().sync(handle));
}

Result<> release_file(const Request& request, fuse_ino_t /*node*/, fuse_file_info* info) {
  close_handle(request.mount(), held_by<Handle>(info));
  return request.reply_errno(0);
}

Result<> allocate(const Request& request, fuse_ino_t /*node*/, int mode, off_t offset, off_t length,
                  fuse_file_info* info) {
  constexpr int kZeroes = FALLOC_FL_PUNCH_HOLE | FALLOC_FL_ZERO_RANGE;
  if ((mode & ~(kZeroes | FALLOC_FL_KEEP_SIZE)) != 0) return fail(Code::kUnsupported);
  const auto& handle = held_by<Handle>(info);
  return request.reply(handle.shared().change([&]() -> Result<> {
    Holes holes(handle.file());
    if ((mode & kZeroes) != 0) ADIOS_TRY(holes.punch(offset, length));
    return (mode & FALLOC_FL_KEEP_SIZE) != 0 ? Result<>() : holes.extend(offset + length);
  }));
}

Result<> seek(const Request& request, fuse_ino_t node, off_t offset, int whence,
              fuse_file_info* info) {
  if (offset < 0) return request.reply_errno(ENXIO);
  const auto& handle = held_by<Handle>(info);
  write_back_pages(request.mount(), node);
  Holes holes(handle.file());
  const std::optional<uint64_t> found =
      ADIOS_TRY(whence == SEEK_DATA ? holes.next_data(offset) : holes.next_hole(offset));
  if (!found) return request.reply_errno(ENXIO);
  fuse_reply_lseek(request.raw(), static_cast<off_t>(*found));
  return {};
}

}  // namespace

Result<FilePtr> create_file(const Request& request, const Path& path, OpenOptions options) {
  const SessionPtr& session = request.mount().session;
  if (auto beside = descriptor_beside(session, path.base, path.text)) {
    options.distribution.descriptor = std::move(*beside);
  } else {
    log(fmt::format("{} gets the default layout: {}", printable(path.text),
                    beside.error().message));
  }
  options.create = true;
  return File::open(session, path, options);
}

void write_back_pages(Mount& mount, fuse_ino_t node) {
  const auto open = mount.files.find(FileId{node});
  if (!open) return;
  // The kernel writes a dirty page before it drops it.
  if (open->may_be_mapped()) fuse_lowlevel_notify_inval_inode(mount.kernel, node, 0, 0);
  open->drain();
}

void add_file_operations(fuse_lowlevel_ops& operations) {
  operations.open = served<open_file, kAsCaller | kChanges | kOnNode>;
  operations.create = served<create_and_open, kAsCaller | kChanges | kOnNode>;
  operations.read = served<read_bytes, kOnNode>;
  operations.write = served<write_bytes, kOnNode>;
  operations.flush = served<flush_file, kOnNode>;
  operations.fsync = served<sync_file, kOnNode>;
  operations.release = served<release_file, kChanges>;
  operations.fallocate = served<allocate, kOnNode>;
  operations.lseek = served<seek, kOnNode>;
}

}  // namespace adios::mount
