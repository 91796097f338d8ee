// The calls of ad_func.h that move bytes, or say how they move.
#include <utility>

#include "libclient/native/boundary.hpp"
#include "libclient/native/handles.hpp"

using namespace adios;
using namespace adios::native;

namespace {

using enum Direction;
using enum Through;

constinit thread_local ADIOS_Status last_status{};

Result<MutableByteSpan> checked_memory(const void* buf, int64_t count) {
  const uint64_t bytes = ADIOS_TRY(not_negative(count, "count"));
  if (bytes > 0) ADIOS_TRY(need(buf, "buf"));
  return MutableByteSpan(static_cast<std::byte*>(const_cast<void*>(buf)), bytes);
}

Result<Access> checked_access(Direction direction, Through through, int64_t at, const void* buf,
                              int64_t count) {
  if (at < -1) return fail(Code::kInvalid, "argument 'at' is neither an offset nor -1: {}", at);
  Access access{direction, through};
  if (at >= 0) access.at = at;
  access.memory = ADIOS_TRY(checked_memory(buf, count));
  return access;
}

/// Gives the ranges, and the memory for them all.
Result<std::pair<std::vector<Range>, MutableByteSpan>> checked_list(const ADIOS_Piece* pieces,
                                                                    int64_t count,
                                                                    const void* buf) {
  const uint64_t length = ADIOS_TRY(not_negative(count, "npieces"));
  if (length > 0) ADIOS_TRY(need(pieces, "pieces"));
  if (length > PTRDIFF_MAX / sizeof(ADIOS_Piece)) {
    return fail(Code::kOverflow, "no memory holds {} pieces", length);
  }
  std::vector<Range> ranges;
  ranges.reserve(length);
  int64_t total = 0;
  for (const ADIOS_Piece& piece : std::span(pieces, length)) {
    int64_t end = 0;
    if (piece.offset < 0 || piece.count < 0) {
      return fail(Code::kInvalid, "piece {} has a negative offset or count", ranges.size());
    }
    if (__builtin_add_overflow(piece.offset, piece.count, &end) ||
        __builtin_add_overflow(total, piece.count, &total)) {
      return fail(Code::kOverflow, "piece {} passes the largest offset or count", ranges.size());
    }
    ranges.push_back({static_cast<uint64_t>(piece.offset), static_cast<uint64_t>(end)});
  }
  const MutableByteSpan memory = ADIOS_TRY(checked_memory(buf, total));
  return std::pair(std::move(ranges), memory);
}

ADIOS_Status to_status(ReadCount count) {
  return {.real = static_cast<int64_t>(count.real),
          .fictive = static_cast<int64_t>(count.fictive),
          .eof = count.fictive > 0};
}

/// Leaves the status with the thread, and on the handle and in `status` if there are such.
Result<> conclude(const Result<ReadCount>& moved, OpenFile* open, ADIOS_Status* status) {
  const ReadCount count = moved ? *moved : ReadCount{};
  if (open != nullptr) open->set_status(count);
  last_status = to_status(count);
  if (status != nullptr) *status = last_status;
  return moved ? Result<>() : moved.error();
}

/// `body` takes the OpenFile, and returns a Result<ReadCount>.
template <class Body>
int counted(int fh, const Body& body) {
  return with_file(fh, [&](OpenFile& open) { return conclude(body(open), &open, nullptr); });
}

int transfer(Direction direction, Through through, int fh, int64_t at, const void* buf,
             int64_t count) {
  return counted(fh, [&](OpenFile& open) -> Result<ReadCount> {
    const Access access =
        ADIOS_TRY(checked_access(direction, through, at, buf, count).within(open.label()));
    return open.transfer(access);
  });
}

int transfer_list(Direction direction, int fh, const ADIOS_Piece* pieces, int64_t count,
                  const void* buf) {
  return counted(fh, [&](OpenFile& open) -> Result<ReadCount> {
    const auto list = ADIOS_TRY(checked_list(pieces, count, buf).within(open.label()));
    return open.transfer_list(direction, list.first, list.second);
  });
}

int transfer_shared(Direction direction, int fh, const void* buf, int64_t count) {
  return counted(fh, [&](OpenFile& open) -> Result<ReadCount> {
    const MutableByteSpan memory = ADIOS_TRY(checked_memory(buf, count).within(open.label()));
    return open.transfer_shared(direction, memory);
  });
}

int submit(Direction direction, Through through, int fh, int64_t at, const void* buf, int64_t count,
           int* req) {
  return give_handle(req, "req", kNoHandle, [&]() -> Result<int> {
    const OpenFilePtr open = ADIOS_TRY(find_handle<OpenFilePtr>(fh));
    const Access access =
        ADIOS_TRY(checked_access(direction, through, at, buf, count).within(open->label()));
    // The handle comes first: nothing may fail once the caller's memory is in use.
    const auto request = std::make_shared<Request>(open);
    const int handle = ADIOS_TRY(add_handle(request));
    const Result<> started = open->submit(access, request);
    if (started) return handle;
    request->promise.set_value(started.error());
    static_cast<void>(remove_handle<RequestPtr>(handle));
    return started.error();
  });
}

}  // namespace

int ADIOS_File_read(int fh, int64_t at, void* buf, int64_t count) {
  return transfer(kRead, kFile, fh, at, buf, count);
}
int ADIOS_File_write(int fh, int64_t at, const void* buf, int64_t count) {
  return transfer(kWrite, kFile, fh, at, buf, count);
}
int ADIOS_File_read_struct(int fh, int64_t at, void* buf, int64_t count) {
  return transfer(kRead, kView, fh, at, buf, count);
}
int ADIOS_File_write_struct(int fh, int64_t at, const void* buf, int64_t count) {
  return transfer(kWrite, kView, fh, at, buf, count);
}

int ADIOS_File_iread(int fh, int64_t at, void* buf, int64_t count, int* req) {
  return submit(kRead, kFile, fh, at, buf, count, req);
}
int ADIOS_File_iwrite(int fh, int64_t at, const void* buf, int64_t count, int* req) {
  return submit(kWrite, kFile, fh, at, buf, count, req);
}
int ADIOS_File_iread_struct(int fh, int64_t at, void* buf, int64_t count, int* req) {
  return submit(kRead, kView, fh, at, buf, count, req);
}
int ADIOS_File_iwrite_struct(int fh, int64_t at, const void* buf, int64_t count, int* req) {
  return submit(kWrite, kView, fh, at, buf, count, req);
}

int ADIOS_File_read_list(int fh, const ADIOS_Piece* pieces, int64_t npieces, void* buf) {
  return transfer_list(kRead, fh, pieces, npieces, buf);
}
int ADIOS_File_write_list(int fh, const ADIOS_Piece* pieces, int64_t npieces, const void* buf) {
  return transfer_list(kWrite, fh, pieces, npieces, buf);
}

int ADIOS_File_read_shared(int fh, void* buf, int64_t count) {
  return transfer_shared(kRead, fh, buf, count);
}
int ADIOS_File_write_shared(int fh, const void* buf, int64_t count) {
  return transfer_shared(kWrite, fh, buf, count);
}

int ADIOS_File_test(int req, int* flag) {
  return guarded([&]() -> Result<> {
    ADIOS_TRY(need(flag, "flag"));
    *flag = 0;
    const RequestPtr request = ADIOS_TRY(find_handle<RequestPtr>(req));
    if (!request->finished()) return {};
    *flag = 1;
    return conclude(request->outcome.get(), request->file.lock().get(), nullptr);
  });
}

int ADIOS_File_wait_status(int req, ADIOS_Status* status) {
  return guarded([&]() -> Result<> {
    const RequestPtr request = ADIOS_TRY(remove_handle<RequestPtr>(req));
    const Result<ReadCount>& moved = request->outcome.get();
    return conclude(moved, request->file.lock().get(), status);
  });
}

int ADIOS_File_wait(int req) { return ADIOS_File_wait_status(req, nullptr); }

int ADIOS_File_get_status(int fh, ADIOS_Status* status) {
  return with_file(fh, [&](OpenFile& open) -> Result<> {
    ADIOS_TRY(need(status, "status"));
    *status = to_status(open.status());
    return {};
  });
}

int ADIOS_Last_status(ADIOS_Status* status) {
  return guarded([&]() -> Result<> {
    ADIOS_TRY(need(status, "status"));
    *status = last_status;
    return {};
  });
}

int ADIOS_File_seek(int fh, int64_t offset, int whence) {
  return with_file(fh, [&](OpenFile& open) { return open.seek(kFile, offset, whence); });
}
int ADIOS_File_seek_struct(int fh, int64_t offset, int whence) {
  return with_file(fh, [&](OpenFile& open) { return open.seek(kView, offset, whence); });
}

int ADIOS_File_set_hints(int fh, int hints) {
  return with_file(fh, [&](OpenFile& open) -> Result<> {
    constexpr int kKnownHints = AD_HINT_SEQUENTIAL | AD_HINT_WRITE_BEHIND | AD_HINT_GATHER;
    if (const int unknown = hints & ~kKnownHints; unknown != 0) {
      return fail(Code::kInvalid, "{}: hints has unknown bits: {:#x}", open.label(), unknown);
    }
    return open.data().set_buffering({.read_ahead = (hints & AD_HINT_SEQUENTIAL) != 0,
                                      .write_behind = (hints & AD_HINT_WRITE_BEHIND) != 0,
                                      .gather = (hints & AD_HINT_GATHER) != 0});
  });
}

int ADIOS_File_prefetch(int fh, int64_t offset, int64_t count) {
  return with_file(fh, [&](OpenFile& open) -> Result<> {
    const uint64_t from = ADIOS_TRY(not_negative(offset, "offset").within(open.label()));
    const uint64_t bytes = ADIOS_TRY(not_negative(count, "count").within(open.label()));
    return open.data().prefetch(from, bytes);
  });
}

int ADIOS_File_flush(int fh) {
  return with_file(fh, [](OpenFile& open) { return open.flush(); });
}

int ADIOS_File_set_client_cache(int fh, int64_t bytes) {
  return with_file(fh, [&](OpenFile& open) -> Result<> {
    const uint64_t capacity = ADIOS_TRY(not_negative(bytes, "bytes").within(open.label()));
    return open.data().set_cache(capacity);
  });
}

int ADIOS_File_get_client_cache(int fh, ADIOS_Client_cache* cache) {
  return with_file(fh, [&](OpenFile& open) -> Result<> {
    ADIOS_TRY(need(cache, "cache"));
    const ClientCacheCounts counts = open.data().cache_counts();
    *cache = {.capacity = static_cast<int64_t>(counts.capacity_bytes),
              .used = static_cast<int64_t>(counts.used_bytes),
              .hits = static_cast<int64_t>(counts.hits),
              .misses = static_cast<int64_t>(counts.misses)};
    return {};
  });
}
