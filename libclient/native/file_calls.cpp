// The calls of ad_func.h on distributions, names and open files.
#include <bit>
#include <utility>

#include "libclient/native/boundary.hpp"
#include "libclient/native/handles.hpp"

using namespace adios;
using namespace adios::native;

namespace {

/// `make` returns a Result<Distribution>.
template <class Make>
int give_distribution(SERVER_DIST** desc, const Make& make) {
  return give_handle<SERVER_DIST*>(desc, "desc", nullptr, [&]() -> Result<SERVER_DIST*> {
    Distribution distribution = ADIOS_TRY(make());
    const int handle =
        ADIOS_TRY(add_handle(std::make_shared<const Distribution>(std::move(distribution))));
    return as_pointer(handle);
  });
}

Result<Distribution> described_by(Result<Descriptor> descriptor) {
  if (!descriptor) return descriptor.error();
  return Distribution{.descriptor = std::move(descriptor).take()};
}

Result<OpenOptions> options_for(int amode) {
  constexpr int kAccess = AD_MODE_RDONLY | AD_MODE_WRONLY | AD_MODE_RDWR;
  constexpr int kKnown = kAccess | AD_MODE_CREATE | AD_MODE_EXCL | AD_MODE_TRUNC | AD_MODE_APPEND |
                         AD_MODE_DELETE_ON_CLOSE | AD_MODE_UNIQUE_OPEN;
  const auto has = [&](int flags) { return (amode & flags) != 0; };
  if (has(~kKnown)) return fail(Code::kInvalid, "amode has unknown bits: {:#x}", amode & ~kKnown);
  if (!std::has_single_bit(static_cast<unsigned>(amode & kAccess))) {
    return fail(Code::kInvalid, "amode needs exactly one of AD_MODE_RDONLY, _WRONLY and _RDWR");
  }
  if (has(AD_MODE_EXCL) && !has(AD_MODE_CREATE)) {
    return fail(Code::kInvalid, "AD_MODE_EXCL needs AD_MODE_CREATE");
  }
  if (has(AD_MODE_TRUNC) && has(AD_MODE_RDONLY)) {
    return fail(Code::kInvalid, "AD_MODE_TRUNC does not go with AD_MODE_RDONLY");
  }
  return OpenOptions{.read = !has(AD_MODE_WRONLY),
                     .write = !has(AD_MODE_RDONLY),
                     .create = has(AD_MODE_CREATE),
                     .exclusive = has(AD_MODE_EXCL),
                     .truncate = has(AD_MODE_TRUNC),
                     .append = has(AD_MODE_APPEND) && !has(AD_MODE_RDONLY),
                     .unique = has(AD_MODE_UNIQUE_OPEN),
                     .delete_on_close = has(AD_MODE_DELETE_ON_CLOSE)};
}

template <class Body>
int with_file(int fh, const Body& body) {
  return guarded([&]() -> Result<> {
    const OpenFilePtr open = ADIOS_TRY(find_handle<OpenFilePtr>(fh));
    return body(*open);
  });
}

Result<OpenFile::At> checked_place(int64_t at, const void* buf, int64_t count) {
  if (at < -1) return fail(Code::kInvalid, "argument 'at' is neither an offset nor -1: {}", at);
  ADIOS_TRY(not_negative(count, "count"));
  if (count > 0) ADIOS_TRY(need(buf, "buf"));
  return at == -1 ? OpenFile::At() : OpenFile::At(at);
}

/// A read or write, which leaves its status on the handle.
template <class Byte>
int transfer(int fh, int64_t at, Byte* buf, int64_t count,
             Result<ReadCount> (OpenFile::*move)(OpenFile::At, std::span<Byte>)) {
  return with_file(fh, [&](OpenFile& open) -> Result<> {
    const auto place = checked_place(at, buf, count).within(open.file().label());
    const Result<ReadCount> moved =
        place ? (open.*move)(*place, {buf, static_cast<size_t>(count)}) : place.error();
    open.set_status(moved ? *moved : ReadCount{});
    return moved ? Result<>() : moved.error();
  });
}

Result<uint64_t> size_of(OpenFile& open) { return open.file().size(); }
Result<uint64_t> position_of(OpenFile& open) { return open.position(); }
Result<uint64_t> count_of(OpenFile& open) { return open.status().real; }

template <class Int>
int give_number(int fh, Int* out, std::string_view name, Result<uint64_t> (*get)(OpenFile&)) {
  return with_file(fh, [&](OpenFile& open) -> Result<> {
    ADIOS_TRY(need(out, name));
    const uint64_t value = ADIOS_TRY(get(open));
    if (!std::in_range<Int>(value)) {
      return fail(Code::kOverflow, "{}: {} does not fit into '{}'; pass an int64_t",
                  open.file().label(), value, name);
    }
    *out = static_cast<Int>(value);
    return {};
  });
}

}  // namespace

int ADIOS_Dist_from_file(const char* xdgdl_path, SERVER_DIST** desc) {
  return give_distribution(desc, [&]() -> Result<Distribution> {
    ADIOS_TRY(need(xdgdl_path, "xdgdl_path"));
    return described_by(load_descriptor(xdgdl_path));
  });
}

int ADIOS_Dist_from_string(const char* xdgdl, SERVER_DIST** desc) {
  return give_distribution(desc, [&]() -> Result<Distribution> {
    ADIOS_TRY(need(xdgdl, "xdgdl"));
    return described_by(parse_descriptor(xdgdl, "descriptor"));
  });
}

int ADIOS_Dist_striped(int64_t stripe_bytes, int width, SERVER_DIST** desc) {
  return give_distribution(desc, [&]() -> Result<Distribution> {
    ADIOS_TRY(not_negative(stripe_bytes, "stripe_bytes"));
    ADIOS_TRY(not_negative(width, "width"));
    return Distribution{.stripe_bytes = static_cast<uint64_t>(stripe_bytes),
                        .width = static_cast<uint32_t>(width)};
  });
}

void ADIOS_Dist_free(SERVER_DIST* desc) {
  if (desc == nullptr) return;
  guarded([&]() -> Result<> {
    ADIOS_TRY(remove_handle<DistributionPtr>(as_handle(desc)));
    return {};
  });
}

int ADIOS_File_open(GA_ID bh, const char* name, int amode, const SERVER_DIST* desc, int* fh) {
  return give_handle(fh, "fh", kNoHandle, [&]() -> Result<int> {
    const SessionPtr session = ADIOS_TRY(find_handle<SessionPtr>(bh));
    ADIOS_TRY(need(name, "name"));
    const Path path(name);
    OpenOptions options = ADIOS_TRY(options_for(amode).within(path.label()));
    if (desc != nullptr) {
      options.distribution = *ADIOS_TRY(find_handle<DistributionPtr>(as_handle(desc)));
    }
    const FilePtr file = ADIOS_TRY(File::open(session, path, options));
    uint64_t pointer = 0;
    if ((amode & AD_MODE_APPEND) != 0) pointer = ADIOS_TRY(file->size());
    return add_handle(std::make_shared<OpenFile>(file, options.append, pointer), bh);
  });
}

int ADIOS_File_close(int fh) {
  return guarded([&]() -> Result<> {
    const OpenFilePtr open = ADIOS_TRY(remove_handle<OpenFilePtr>(fh));
    return open->file().close();
  });
}

int ADIOS_File_delete(GA_ID bh, const char* name) {
  return guarded([&]() -> Result<> {
    const SessionPtr session = ADIOS_TRY(find_handle<SessionPtr>(bh));
    ADIOS_TRY(need(name, "name"));
    return remove_file(*session, name);
  });
}

int ADIOS_File_rename(GA_ID bh, const char* from, const char* to) {
  return guarded([&]() -> Result<> {
    const SessionPtr session = ADIOS_TRY(find_handle<SessionPtr>(bh));
    ADIOS_TRY(need(from, "from"));
    ADIOS_TRY(need(to, "to"));
    return adios::rename(*session, from, to);
  });
}

int ADIOS_File_sync(int fh) {
  return with_file(fh, [](OpenFile& open) { return open.file().sync(); });
}

int ADIOS_File_set_size(int fh, int64_t size) {
  return with_file(fh, [&](OpenFile& open) -> Result<> {
    const uint64_t bytes = ADIOS_TRY(not_negative(size, "size").within(open.file().label()));
    return open.file().set_size(bytes);
  });
}

int ADIOS_File_read(int fh, int64_t at, void* buf, int64_t count) {
  return transfer(fh, at, static_cast<std::byte*>(buf), count, &OpenFile::read);
}

int ADIOS_File_write(int fh, int64_t at, const void* buf, int64_t count) {
  return transfer(fh, at, static_cast<const std::byte*>(buf), count, &OpenFile::write);
}

int ADIOS_File_seek(int fh, int64_t offset, int whence) {
  return with_file(fh, [&](OpenFile& open) { return open.seek(offset, whence); });
}

int ADIOS_File_get_status(int fh, ADIOS_Status* status) {
  return with_file(fh, [&](OpenFile& open) -> Result<> {
    ADIOS_TRY(need(status, "status"));
    const ReadCount last = open.status();
    *status = {.real = static_cast<int64_t>(last.real),
               .fictive = static_cast<int64_t>(last.fictive),
               .eof = last.fictive > 0};
    return {};
  });
}

int ADIOS_File_get_size(int fh, int64_t* size) { return give_number(fh, size, "size", size_of); }
int ADIOS_File_get_size_int(int fh, int* size) { return give_number(fh, size, "size", size_of); }

int ADIOS_File_get_position(int fh, int64_t* pos) {
  return give_number(fh, pos, "pos", position_of);
}
int ADIOS_File_get_position_int(int fh, int* pos) {
  return give_number(fh, pos, "pos", position_of);
}

int ADIOS_File_get_count(int fh, int64_t* count) {
  return give_number(fh, count, "count", count_of);
}
int ADIOS_File_get_count_int(int fh, int* count) {
  return give_number(fh, count, "count", count_of);
}
