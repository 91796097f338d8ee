// fcntl and flock. Whoever gets a lock sees all that its last holder wrote.

#include <sys/file.h>

#include "libclient/locks.hpp"
#include "libclient/mount/request.hpp"

namespace adios::mount {
namespace {

using namespace std::chrono_literals;

Lock lock_of(const struct flock& range, uint64_t owner) {
  const auto begin = static_cast<uint64_t>(range.l_start);
  return {.mode = range.l_type == F_RDLCK   ? LockMode::kShared
                  : range.l_type == F_WRLCK ? LockMode::kExclusive
                                            : LockMode::kUnlocked,
          .begin = begin,
          .end = range.l_len == 0 ? kNoEnd : begin + range.l_len,
          .owner = owner,
          .pid = static_cast<uint32_t>(range.l_pid)};
}

/// close(2) returns before the kernel releases the handle, so a lock that ends with its handle may
/// be in the way for a moment after it.
Result<> try_lock(Handle& handle, const Lock& lock) {
  constexpr Duration kLongestPause = 64ms;
  for (Duration pause = 1ms;; pause *= 2) {
    const bool may_end = lock.space == LockSpace::kWholeFile || handle.shared().has_closing_locks();
    Result<> taken = Locks(handle.file()).try_lock(lock);
    if (!taken.is(Code::kBusy) || !may_end || pause > kLongestPause) return taken;
    handle.file().session().pause(pause);
  }
}

Result<> wait_for_lock(const Request& request, Handle& handle, const Lock& lock) {
  Mount& mount = request.mount();
  Result<> taken = fail(Code::kLimit);
  if (++mount.waiters <= kMaxWaiters) {
    taken = Locks(handle.file()).lock(lock, [&] {
      return fuse_req_interrupted(request.raw()) != 0 || fuse_session_exited(mount.kernel) != 0;
    });
  }
  --mount.waiters;
  return taken;
}

Result<> set_lock(const Request& request, fuse_ino_t node, Handle& handle, const Lock& lock,
                  bool wait) {
  Mount& mount = request.mount();
  write_back_pages(mount, node);
  if (lock.mode == LockMode::kUnlocked) return request.reply(Locks(handle.file()).unlock(lock));

  const Result<> taken = wait ? wait_for_lock(request, handle, lock) : try_lock(handle, lock);
  if (taken.is(Code::kBusy)) return request.reply_errno(wait ? EDEADLK : EAGAIN);
  if (taken.is(Code::kCancelled)) return request.reply_errno(EINTR);
  if (taken.is(Code::kLimit)) return request.reply_errno(ENOLCK);
  // Even a request that failed may have been granted.
  if (lock.space == LockSpace::kRanges) handle.shared().note_locks(lock.owner, handle);
  ADIOS_TRY(taken);
  handle.shared().invalidate();
  fuse_lowlevel_notify_inval_inode(mount.kernel, node, 0, 0);
  return request.reply_errno(0);
}

Result<> lock_range(const Request& request, fuse_ino_t node, fuse_file_info* info,
                    struct flock* range, int wait) {
  return set_lock(request, node, held_by<Handle>(info), lock_of(*range, info->lock_owner),
                  wait != 0);
}

Result<> lock_file(const Request& request, fuse_ino_t node, fuse_file_info* info, int operation) {
  const Lock lock{.mode = (operation & LOCK_SH) != 0   ? LockMode::kShared
                          : (operation & LOCK_EX) != 0 ? LockMode::kExclusive
                                                       : LockMode::kUnlocked,
                  .owner = info->fh,
                  .space = LockSpace::kWholeFile};
  return set_lock(request, node, held_by<Handle>(info), lock, (operation & LOCK_NB) == 0);
}

Result<> test_range(const Request& request, fuse_ino_t /*node*/, fuse_file_info* info,
                    struct flock* range) {
  Locks locks(held_by<Handle>(info).file());
  const std::optional<Lock> other = ADIOS_TRY(locks.conflict(lock_of(*range, info->lock_owner)));
  struct flock answer{.l_type = F_UNLCK};
  if (other) {
    answer.l_type = other->mode == LockMode::kShared ? F_RDLCK : F_WRLCK;
    answer.l_start = static_cast<off_t>(other->begin);
    answer.l_len = other->end > kMaxFileBytes ? 0 : static_cast<off_t>(other->end - other->begin);
    answer.l_pid = static_cast<pid_t>(other->pid);
  }
  fuse_reply_lock(request.raw(), &answer);
  return {};
}

}  // namespace

void add_lock_operations(fuse_lowlevel_ops& operations) {
  operations.getlk = served<test_range, kOnNode>;
  operations.setlk = served<lock_range, kOnNode>;
  operations.flock = served<lock_file, kOnNode>;
}

}  // namespace adios::mount
