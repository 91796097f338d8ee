// The calls of ad_func.h that open files, close them, and ask about them.
#include <bit>
#include <utility>

#include "libclient/native/boundary.hpp"
#include "libclient/native/handles.hpp"

using namespace adios;
using namespace adios::native;

namespace {

Result<OpenOptions> options_for(int amode) {
  constexpr int kAccess = AD_MODE_RDONLY | AD_MODE_WRONLY | AD_MODE_RDWR;
  constexpr int kKnown = kAccess | AD_MODE_CREATE | AD_MODE_EXCL | AD_MODE_TRUNC | AD_MODE_APPEND |
                         AD_MODE_DELETE_ON_CLOSE | AD_MODE_UNIQUE_OPEN | AD_MODE_DENY_READ |
                         AD_MODE_DENY_WRITE | AD_MODE_DENY_UNLIKE;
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
                     .delete_on_close = has(AD_MODE_DELETE_ON_CLOSE),
                     .deny = {.read = has(AD_MODE_DENY_READ),
                              .write = has(AD_MODE_DENY_WRITE),
                              .unlike = has(AD_MODE_DENY_UNLIKE)}};
}

Result<uint64_t> size_of(OpenFile& open) { return open.data().size(); }
Result<uint64_t> position_of(OpenFile& open) { return open.position(); }
Result<uint64_t> count_of(OpenFile& open) { return open.status().real; }

template <class Int>
int give_number(int fh, Int* out, std::string_view name, Result<uint64_t> (*get)(OpenFile&)) {
  return with_file(fh, [&](OpenFile& open) -> Result<> {
    ADIOS_TRY(need(out, name));
    const uint64_t value = ADIOS_TRY(get(open));
    if (!std::in_range<Int>(value)) {
      return fail(Code::kOverflow, "{}: {} does not fit into '{}'; pass an int64_t", open.label(),
                  value, name);
    }
    *out = static_cast<Int>(value);
    return {};
  });
}

}  // namespace

int ADIOS_File_open(GA_ID bh, const char* name, int amode, const SERVER_DIST* desc, int* fh) {
  return give_handle(fh, "fh", kNoHandle, [&]() -> Result<int> {
    const ClientPtr connection = ADIOS_TRY(find_handle<ClientPtr>(bh));
    const auto [session, path] = ADIOS_TRY(connection->resolve(name));
    OpenOptions options = ADIOS_TRY(options_for(amode).within(path.label()));
    if (desc != nullptr) {
      options.distribution = *ADIOS_TRY(find_handle<DistributionPtr>(as_handle(desc)));
    }
    if (connection->group) options.group = connection->group->token();
    const FilePtr file = ADIOS_TRY(File::open(session, path, options));
    uint64_t pointer = 0;
    if ((amode & AD_MODE_APPEND) != 0) pointer = ADIOS_TRY(file->size());
    std::optional<Party> group;
    if (connection->group) group.emplace(connection->session, connection->group);
    return add_handle(std::make_shared<OpenFile>(file, options.append, pointer, group), bh);
  });
}

int ADIOS_File_close(int fh) {
  return guarded([&]() -> Result<> {
    const OpenFilePtr open = ADIOS_TRY(remove_handle<OpenFilePtr>(fh));
    return open->close();
  });
}

int ADIOS_File_sync(int fh) {
  return with_file(fh, [](OpenFile& open) -> Result<> {
    ADIOS_TRY(open.flush());
    return open.data().sync();
  });
}

int ADIOS_File_set_size(int fh, int64_t size) {
  return with_file(fh, [&](OpenFile& open) -> Result<> {
    const uint64_t bytes = ADIOS_TRY(not_negative(size, "size").within(open.label()));
    return open.data().set_size(bytes);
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
