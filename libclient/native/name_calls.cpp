// The calls of ad_func.h that take a name and no open file.
#include <algorithm>
#include <utility>

#include "common/text.hpp"
#include "libclient/attributes.hpp"
#include "libclient/defaults.hpp"
#include "libclient/native/handles.hpp"

using namespace adios;
using namespace adios::native;

namespace {

template <class T>
Result<> outcome_of(const Result<T>& result) {
  return result ? Result<>() : result.error();
}

/// `body` takes the session and the path, and returns any Result.
template <class Body>
int with_name(GA_ID bh, const char* name, const Body& body) {
  return guarded([&]() -> Result<> {
    const ClientPtr connection = ADIOS_TRY(find_handle<ClientPtr>(bh));
    const Named named = ADIOS_TRY(connection->resolve(name));
    return outcome_of(body(*named.session, named.path));
  });
}

/// `body` takes the session and both paths.
template <class Body>
int with_names(GA_ID bh, const char* from, const char* to, const Body& body) {
  return guarded([&]() -> Result<> {
    const ClientPtr connection = ADIOS_TRY(find_handle<ClientPtr>(bh));
    const Named source = ADIOS_TRY(connection->resolve(from, "from"));
    const Named target = ADIOS_TRY(connection->resolve(to, "to"));
    if (source.session != target.session) {
      return fail(Code::kUnsupported, "{} and {} lie on different islands", printable(from),
                  printable(to));
    }
    return outcome_of(body(*source.session, source.path, target.path));
  });
}

Result<uint32_t> checked_mode(int mode) {
  if ((mode & ~07777) != 0)
    return fail(Code::kInvalid, "mode {:#o} is no set of permissions", mode);
  return static_cast<uint32_t>(mode);
}

Result<std::optional<uint32_t>> checked_id(int64_t id, std::string_view name) {
  if (id == -1) return std::nullopt;
  if (!std::in_range<uint32_t>(id)) return fail(Code::kInvalid, "{} is no {}", id, name);
  return static_cast<uint32_t>(id);
}

int to_type(FileType type) {
  switch (type) {
    case FileType::kFile:
      return AD_TYPE_FILE;
    case FileType::kDirectory:
      return AD_TYPE_DIRECTORY;
    case FileType::kSymlink:
      return AD_TYPE_SYMLINK;
    default:
      return AD_TYPE_OTHER;
  }
}

int give_info(GA_ID bh, const char* name, Follow follow, ADIOS_Info* info) {
  return with_name(bh, name, [&](Session& session, const Path& path) -> Result<> {
    ADIOS_TRY(need(info, "info"));
    const Attributes found = ADIOS_TRY(stat(session, path, follow));
    *info = {.id = raw(found.id),
             .size = static_cast<int64_t>(found.size),
             .atime_ns = found.atime_ns,
             .mtime_ns = found.mtime_ns,
             .ctime_ns = found.ctime_ns,
             .mode = found.mode,
             .uid = found.uid,
             .gid = found.gid,
             .links = found.links,
             .type = to_type(found.type)};
    return {};
  });
}

/// `ask` takes the session and the path, and returns a Result<std::string>.
template <class Ask>
int give_bytes(GA_ID bh, const char* name, void* buf, int64_t capacity, int64_t* count,
               const Ask& ask) {
  return with_name(bh, name, [&](Session& session, const Path& path) -> Result<> {
    ADIOS_TRY(need(count, "count"));
    if (ADIOS_TRY(not_negative(capacity, "capacity")) > 0) ADIOS_TRY(need(buf, "buf"));
    const std::string answer = ADIOS_TRY(ask(session, path));
    *count = std::ssize(answer);
    if (*count > capacity) {
      return fail(Code::kOverflow, "{}: the answer takes {} bytes, and 'buf' has {}", path.label(),
                  *count, capacity);
    }
    std::ranges::copy(answer, static_cast<char*>(buf));
    return {};
  });
}

}  // namespace

int ADIOS_File_delete(GA_ID bh, const char* name) { return with_name(bh, name, remove_file); }

int ADIOS_File_rename(GA_ID bh, const char* from, const char* to) {
  return with_names(bh, from, to, [](Session& session, const Path& source, const Path& target) {
    return adios::rename(session, source, target);
  });
}

int ADIOS_File_rename_noreplace(GA_ID bh, const char* from, const char* to) {
  return with_names(bh, from, to, [](Session& session, const Path& source, const Path& target) {
    return adios::rename(session, source, target, Replace::kNo);
  });
}

int ADIOS_Dir_create(GA_ID bh, const char* name, int mode) {
  return with_name(bh, name, [&](Session& session, const Path& path) -> Result<> {
    const uint32_t bits = ADIOS_TRY(checked_mode(mode));
    return make_directory(session, path, bits);
  });
}

int ADIOS_Dir_delete(GA_ID bh, const char* name) { return with_name(bh, name, remove_directory); }

int ADIOS_Dir_list(GA_ID bh, const char* name, int (*visit)(const char*, int, void*),
                   void* context) {
  return with_name(bh, name, [&](Session& session, const Path& path) -> Result<> {
    ADIOS_TRY(need(visit, "visit"));
    bool stopped = false;
    const Result<> listed = list(session, path, false, [&](const Listed& entry) -> Result<> {
      stopped = visit(entry.name.c_str(), to_type(entry.entry.type), context) != 0;
      return stopped ? fail(Code::kCancelled) : Result<>();
    });
    return stopped ? Result<>() : listed;
  });
}

int ADIOS_Dir_set_dist(GA_ID bh, const char* name, const SERVER_DIST* desc) {
  return with_name(bh, name, [&](Session& session, const Path& path) -> Result<> {
    std::optional<Distribution> distribution;
    if (desc != nullptr) distribution = *ADIOS_TRY(find_handle<DistributionPtr>(as_handle(desc)));
    return set_default_layout(session, path, distribution);
  });
}

int ADIOS_Stat(GA_ID bh, const char* name, ADIOS_Info* info) {
  return give_info(bh, name, Follow::kYes, info);
}
int ADIOS_Lstat(GA_ID bh, const char* name, ADIOS_Info* info) {
  return give_info(bh, name, Follow::kNo, info);
}

int ADIOS_Link(GA_ID bh, const char* existing, const char* name) {
  return with_names(bh, existing, name, [](Session& session, const Path& from, const Path& to) {
    return make_hard_link(session, {from, Follow::kNo}, to);
  });
}

int ADIOS_Symlink(GA_ID bh, const char* target, const char* name) {
  return with_name(bh, name, [&](Session& session, const Path& path) -> Result<Attributes> {
    ADIOS_TRY(need(target, "target"));
    return make_symlink(session, target, path);
  });
}

int ADIOS_Readlink(GA_ID bh, const char* name, char* buf, int64_t capacity, int64_t* count) {
  return give_bytes(bh, name, buf, capacity, count,
                    [](Session& session, const Path& path) -> Result<std::string> {
                      return ADIOS_TRY(read_symlink(session, path)) + '\0';
                    });
}

int ADIOS_Chmod(GA_ID bh, const char* name, int mode) {
  return with_name(bh, name, [&](Session& session, const Path& path) -> Result<Attributes> {
    const uint32_t bits = ADIOS_TRY(checked_mode(mode));
    return set_attributes(session, path, {.mode = bits});
  });
}

int ADIOS_Chown(GA_ID bh, const char* name, int64_t uid, int64_t gid) {
  return with_name(bh, name, [&](Session& session, const Path& path) -> Result<Attributes> {
    AttributeChange change;
    change.uid = ADIOS_TRY(checked_id(uid, "uid"));
    change.gid = ADIOS_TRY(checked_id(gid, "gid"));
    return set_attributes(session, path, change);
  });
}

int ADIOS_Set_times(GA_ID bh, const char* name, int64_t atime_ns, int64_t mtime_ns) {
  return with_name(bh, name, [&](Session& session, const Path& path) {
    return set_attributes(session, path, {.atime = NewTime{atime_ns}, .mtime = NewTime{mtime_ns}});
  });
}

int ADIOS_Xattr_set(GA_ID bh, const char* name, const char* key, const void* value, int64_t count) {
  return with_name(bh, name, [&](Session& session, const Path& path) -> Result<> {
    ADIOS_TRY(need(key, "key"));
    const uint64_t bytes = ADIOS_TRY(not_negative(count, "count"));
    if (bytes > 0) ADIOS_TRY(need(value, "value"));
    return set_xattr(session, path, key, {static_cast<const std::byte*>(value), bytes});
  });
}

int ADIOS_Xattr_remove(GA_ID bh, const char* name, const char* key) {
  return with_name(bh, name, [&](Session& session, const Path& path) -> Result<> {
    ADIOS_TRY(need(key, "key"));
    return remove_xattr(session, path, key);
  });
}

int ADIOS_Xattr_get(GA_ID bh, const char* name, const char* key, void* buf, int64_t capacity,
                    int64_t* count) {
  return give_bytes(bh, name, buf, capacity, count,
                    [&](Session& session, const Path& path) -> Result<std::string> {
                      ADIOS_TRY(need(key, "key"));
                      const Bytes value = ADIOS_TRY(get_xattr(session, path, key));
                      return std::string(text_of(value));
                    });
}

int ADIOS_Xattr_list(GA_ID bh, const char* name, char* buf, int64_t capacity, int64_t* count) {
  return give_bytes(bh, name, buf, capacity, count,
                    [](Session& session, const Path& path) -> Result<std::string> {
                      const std::vector<std::string> keys = ADIOS_TRY(list_xattrs(session, path));
                      std::string joined;
                      for (const std::string& key : keys) joined += key + '\0';
                      return joined;
                    });
}
