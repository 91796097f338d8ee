// Looking up, making, removing and listing names.

#include <cstdio>

#include "libclient/attributes.hpp"
#include "libclient/mount/request.hpp"
#include "libclient/posix.hpp"

namespace adios::mount {
namespace {

Result<> look_up(const Request& request, fuse_ino_t directory, const char* name) {
  Session& session = request.session();
  return request.reply(session.while_stale([&]() -> Result<Attributes> {
    const Found found = ADIOS_TRY(resolve(session, path_of(directory, name), Follow::kNo));
    if (found.attributes && found.attributes->settled) return *found.attributes;
    Result<Attributes> current = request.current_attributes(found.entry.id);
    return current.is(Code::kNotFound) ? fail(Code::kStale) : std::move(current);
  }));
}

void forget(fuse_req_t request, fuse_ino_t node, uint64_t references) {
  static_cast<Mount*>(fuse_req_userdata(request))->nodes.forget(FileId{node}, references);
  fuse_reply_none(request);
}

Result<> make_special(const Request& request, fuse_ino_t directory, const char* name, mode_t mode,
                      dev_t device) {
  const Path path = path_of(directory, name);
  if (S_ISREG(mode)) {
    const FilePtr file = ADIOS_TRY(
        create_file(request, path, {.write = true, .exclusive = true, .mode = mode & ALLPERMS}));
    ADIOS_TRY(file->close());
    return request.reply(file->attributes());
  }
  using enum FileType;
  for (const FileType type : {kFifo, kSocket, kCharDevice, kBlockDevice}) {
    if (type_bits(type) != (mode & S_IFMT)) continue;
    return request.reply(make_node(request.session(), path, type, mode & ALLPERMS, device));
  }
  return fail(Code::kInvalid);
}

Result<> make_folder(const Request& request, fuse_ino_t directory, const char* name, mode_t mode) {
  return request.reply(make_node(request.session(), path_of(directory, name), FileType::kDirectory,
                                 mode & ALLPERMS));
}

Result<> make_symbolic(const Request& request, const char* target, fuse_ino_t directory,
                       const char* name) {
  return request.reply(make_symlink(request.session(), target, path_of(directory, name)));
}

Result<> read_symbolic(const Request& request, fuse_ino_t node) {
  const std::string target = ADIOS_TRY(read_symlink(request.session(), FileId{node}));
  return request.reply_bytes(bytes_of(target));
}

Result<> add_name(const Request& request, fuse_ino_t node, fuse_ino_t directory, const char* name) {
  const FileId id{node};
  if (const auto open = request.mount().files.find(id)) open->publish();
  return request.reply(make_hard_link(request.session(), id, path_of(directory, name)));
}

Result<> remove_name(const Request& request, fuse_ino_t directory, const char* name) {
  return request.reply(remove_file(request.session(), path_of(directory, name)));
}

Result<> remove_folder(const Request& request, fuse_ino_t directory, const char* name) {
  return request.reply(remove_directory(request.session(), path_of(directory, name)));
}

Result<> move_name(const Request& request, fuse_ino_t from_directory, const char* from_name,
                   fuse_ino_t directory, const char* name, unsigned flags) {
  if (flags != 0 && flags != RENAME_NOREPLACE) return fail(Code::kInvalid);
  return request.reply(rename(request.session(), path_of(from_directory, from_name),
                              path_of(directory, name), flags == 0 ? Replace::kYes : Replace::kNo));
}

Result<> open_directory(const Request& request, fuse_ino_t node, fuse_file_info* info) {
  auto* const listing = new Listing(request.session(), FileId{node});
  info->fh = reinterpret_cast<uintptr_t>(listing);
  if (fuse_reply_open(request.raw(), info) != 0) delete listing;
  return {};
}

Result<> close_directory(const Request& request, fuse_ino_t /*node*/, fuse_file_info* info) {
  delete &held_by<Listing>(info);
  return request.reply_errno(0);
}

Result<> sync_directory(const Request& request, fuse_ino_t node, int /*data_only*/,
                        fuse_file_info* /*info*/) {
  ADIOS_TRY(request.session().ask(FileId{node}, Flush{FileId{node}}));
  return request.reply_errno(0);
}

Listing::Stamp stamp_now(Mount& mount) {
  const uint64_t ended = mount.changes_ended;
  const bool quiet = mount.changes_begun == ended;
  return {mount.session->now(), quiet ? std::optional(ended) : std::nullopt,
          ++mount.listing_requests};
}

/// The kernel guards against changes during a request, but takes what was fetched for an earlier
/// one for news.
bool is_current(const Mount& mount, const Listing::Stamp& fetched, const Listing::Stamp& now) {
  return fetched.request == now.request ||
         (fetched.changes == mount.changes_begun && now.time - fetched.time < kCacheTime / 2.0);
}

/// Without a node, the kernel passes the name on and looks it up when it needs more.
fuse_entry_param listed_entry(const Request& request, FileId directory, const Listing::Item& item,
                              const Listing::Stamp& now) {
  Mount& mount = request.mount();
  const Listed& listed = *item.listed;
  fuse_entry_param entry{};
  entry.attr.st_ino = raw(listed.entry.id);
  entry.attr.st_mode = type_bits(listed.entry.type);
  if (!listed.attributes || !is_current(mount, item.fetched, now) ||
      mount.files.find(listed.entry.id)) {
    return entry;
  }
  entry = request.entry(*listed.attributes);
  if (listed.entry.type == FileType::kFile &&
      mount.nodes.lend_name(listed.entry.id, {directory, listed.name}, mount.session->now())) {
    entry.entry_timeout = kCacheTime.count();
  }
  return entry;
}

Result<> read_directory(const Request& request, fuse_ino_t node, size_t room, off_t offset,
                        fuse_file_info* info) {
  auto& listing = held_by<Listing>(info);
  if (offset == 0) listing.rewind();
  const Listing::Stamp now = stamp_now(request.mount());
  std::string reply(room, '\0');
  size_t used = 0;
  for (;; ++offset) {
    const Result<Listing::Item> item = listing.at(offset, now);
    // After some entries, the next request meets the error.
    if (!item && used == 0) return item.error();
    if (!item || item->listed == nullptr) break;
    const char* const name = item->listed->name.c_str();
    if (fuse_add_direntry_plus(request.raw(), nullptr, 0, name, nullptr, 0) > room - used) break;
    const fuse_entry_param entry = listed_entry(request, FileId{node}, *item, now);
    used +=
        fuse_add_direntry_plus(request.raw(), &reply[used], room - used, name, &entry, offset + 1);
  }
  return request.reply_bytes(bytes_of(reply).first(used));
}

}  // namespace

void add_name_operations(fuse_lowlevel_ops& operations) {
  constexpr unsigned kMakes = kAsCaller | kChanges | kOnNode;
  operations.lookup = served<look_up, kAsCaller>;
  operations.forget = forget;
  operations.mknod = served<make_special, kMakes>;
  operations.mkdir = served<make_folder, kMakes>;
  operations.symlink = served<make_symbolic, kMakes>;
  operations.readlink = served<read_symbolic, kOnNode>;
  operations.link = served<add_name, kAsCaller | kChanges>;
  operations.unlink = served<remove_name, kAsCaller | kChanges>;
  operations.rmdir = served<remove_folder, kAsCaller | kChanges>;
  operations.rename = served<move_name, kAsCaller | kChanges>;
  operations.opendir = served<open_directory, kAsCaller>;
  operations.readdirplus = served<read_directory>;
  operations.fsyncdir = served<sync_directory, kOnNode>;
  operations.releasedir = served<close_directory>;
}

}  // namespace adios::mount
