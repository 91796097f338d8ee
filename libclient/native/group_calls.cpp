// The calls of ad_func.h by which processes work together.
#include "libclient/locks.hpp"
#include "libclient/native/handles.hpp"

using namespace adios;
using namespace adios::native;

namespace {

Result<GroupPtr> group_of(GA_ID bh) {
  const ClientPtr connection = ADIOS_TRY(find_handle<ClientPtr>(bh));
  if (!connection->group) return fail(Code::kInvalid, "connection {} was made without a group", bh);
  return connection->group;
}

/// Each handle is an owner of its own.
Result<Lock> checked_lock(int fh, int64_t offset, int64_t count, int mode) {
  if (mode != AD_LOCK_SHARED && mode != AD_LOCK_EXCLUSIVE) {
    return fail(Code::kInvalid, "mode {} is not AD_LOCK_SHARED or AD_LOCK_EXCLUSIVE", mode);
  }
  const uint64_t begin = ADIOS_TRY(not_negative(offset, "offset"));
  const uint64_t bytes = ADIOS_TRY(not_negative(count, "count"));
  if (bytes > kMaxFileBytes - begin) {
    return fail(Code::kOverflow, "the range passes the largest file offset");
  }
  return Lock{mode == AD_LOCK_SHARED ? LockMode::kShared : LockMode::kExclusive, begin,
              bytes == 0 ? kNoEnd : begin + bytes, static_cast<uint64_t>(fh)};
}

/// `change` takes the OpenFile and the Lock. What was written under the old locks is sent first,
/// and what was read ahead without the new ones is forgotten.
template <class Change>
int change_locks(int fh, int64_t offset, int64_t count, int mode, const Change& change) {
  return with_file(fh, [&](OpenFile& open) -> Result<> {
    const Lock lock = ADIOS_TRY(checked_lock(fh, offset, count, mode).within(open.label()));
    ADIOS_TRY(open.flush());
    Result<> changed = change(open, lock);
    open.data().invalidate();
    return changed;
  });
}

}  // namespace

int ADIOS_Group_rank(GA_ID bh, int* rank, int* size) {
  return guarded([&]() -> Result<> {
    const Standing standing = ADIOS_TRY(group_of(bh))->standing();
    ADIOS_TRY(need(rank, "rank"));
    ADIOS_TRY(need(size, "size"));
    *rank = static_cast<int>(standing.rank);
    *size = static_cast<int>(standing.size);
    return {};
  });
}

int ADIOS_Group_barrier(GA_ID bh) {
  return guarded([&]() -> Result<> { return ADIOS_TRY(group_of(bh))->barrier(); });
}

int ADIOS_File_seek_shared(int fh, int64_t offset, int whence) {
  return with_file(fh, [&](OpenFile& open) { return open.seek_shared(offset, whence); });
}

int ADIOS_File_get_position_shared(int fh, int64_t* pos) {
  return with_file(fh, [&](OpenFile& open) -> Result<> {
    ADIOS_TRY(need(pos, "pos"));
    *pos = static_cast<int64_t>(ADIOS_TRY(SharedPointer(open.file()).position()));
    return {};
  });
}

int ADIOS_File_lock(int fh, int64_t offset, int64_t count, int mode) {
  return change_locks(fh, offset, count, mode, [](OpenFile& open, const Lock& lock) {
    return Locks(open.file()).lock(lock, [&] { return open.closing(); });
  });
}

int ADIOS_File_try_lock(int fh, int64_t offset, int64_t count, int mode) {
  return change_locks(fh, offset, count, mode, [](OpenFile& open, const Lock& lock) {
    return Locks(open.file()).try_lock(lock);
  });
}

int ADIOS_File_unlock(int fh, int64_t offset, int64_t count) {
  return change_locks(fh, offset, count, AD_LOCK_SHARED, [](OpenFile& open, const Lock& lock) {
    return Locks(open.file()).unlock(lock);
  });
}

int ADIOS_File_set_atomic(int fh, int atomic) {
  return with_file(fh, [&](OpenFile& open) -> Result<> {
    ADIOS_TRY(open.flush());
    open.file().set_atomic(atomic != 0);
    return {};
  });
}

static_assert(AD_IOMODE_UNIX == raw(IoMode::kUnix) && AD_IOMODE_LOG == raw(IoMode::kLog) &&
              AD_IOMODE_SYNC == raw(IoMode::kSync) && AD_IOMODE_RECORD == raw(IoMode::kRecord) &&
              AD_IOMODE_GLOBAL == raw(IoMode::kGlobal));

int ADIOS_File_set_iomode(int fh, int iomode) {
  return with_file(fh, [&](OpenFile& open) { return open.set_io_mode(iomode); });
}
