// Requests about an open file or directory.

#include <dirent.h>
#include <poll.h>
#include <sys/file.h>

#include <algorithm>
#include <csignal>

#include "libclient/agent/agent.hpp"
#include "libclient/holes.hpp"
#include "libclient/locks.hpp"
#include "libclient/posix.hpp"

namespace adios::agent {
namespace {

using preload::kAtOffset;
using preload::Op;

constexpr int kChangeableFlags = O_APPEND | O_NONBLOCK | O_NOATIME | O_DIRECT;
/// Keeps the owners that are handles apart from those that are processes.
constexpr uint64_t kHandleOwner = uint64_t{1} << 63U;

size_t room_of(int64_t asked) { return std::min<uint64_t>(asked, preload::kDataBytes); }

Outcome read(Call& call, OpenFile& open) {
  if ((open.flags & O_ACCMODE) == O_WRONLY) return -EBADF;
  if (call.argument(0) < kAtOffset) return -EINVAL;
  // Bytes that were lost must not read as zeros, or as the end of the file.
  if (open.has_lost_writes()) return zero(open.flush());
  const uint64_t at = call.argument(0) == kAtOffset ? open.offset : call.argument(0);
  const size_t bytes = std::min(room_of(call.argument(1)), kMaxFileBytes - at);
  const uint64_t got = ADIOS_TRY(open.file()->read(at, {call.window.data.data(), bytes})).real;
  if (open.has_lost_writes()) return zero(open.flush());  // The read has waited for writes.
  if (call.argument(0) == kAtOffset) open.offset += got;
  call.reply.data_bytes = static_cast<uint32_t>(got);
  return static_cast<int64_t>(got);
}

/// `distance` from where `whence` says; negative if that is no offset.
Outcome position(OpenFile& open, int64_t distance, int64_t whence) {
  int64_t base = 0;
  if (whence == SEEK_CUR) {
    base = static_cast<int64_t>(open.offset);
  } else if (whence == SEEK_END && open.file() != nullptr) {
    base = static_cast<int64_t>(ADIOS_TRY(open.file()->size()));
  } else if (whence != SEEK_SET) {
    return -EINVAL;
  }
  return distance > INT64_MAX - base || base + distance < 0 ? -EINVAL : base + distance;
}

Outcome seek(OpenFile& open, int64_t distance, int64_t whence) {
  int64_t target = 0;
  if ((whence == SEEK_DATA || whence == SEEK_HOLE) && open.file() != nullptr) {
    if (distance < 0) return -ENXIO;
    ADIOS_TRY(open.flush());
    Holes holes(open.file()->file());
    const std::optional<uint64_t> found =
        ADIOS_TRY(whence == SEEK_DATA ? holes.next_data(distance) : holes.next_hole(distance));
    target = found ? static_cast<int64_t>(*found) : -ENXIO;
  } else {
    target = ADIOS_TRY(position(open, distance, whence));
  }
  if (target >= 0) open.offset = target;
  return target;
}

Outcome allocate(OpenFile& open, int64_t mode, int64_t at, int64_t bytes) {
  if (!open.writes()) return -EBADF;
  if (at < 0 || bytes <= 0) return -EINVAL;
  if (bytes > INT64_MAX - at) return -EFBIG;
  if (mode != 0 && mode != (FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE)) return -EOPNOTSUPP;
  ADIOS_TRY(open.flush());
  Holes holes(open.file()->file());
  const Result<> done = mode == 0 ? holes.extend(at + bytes) : holes.punch(at, bytes);
  open.changed();
  return zero(done);
}

Outcome resize(OpenFile& open, int64_t size) {
  if (!open.writes() || size < 0) return -EINVAL;
  ADIOS_TRY(open.flush());
  const Result<> done = open.file()->set_size(size);
  open.changed();
  return zero(done);
}

Result<std::vector<Listed>> list_all(Session& session, FileId id) {
  const FileId parent =
      id == kRootDirectory ? id : ADIOS_TRY(session.ask(id, GetRecord{id})).parent;
  std::vector<Listed> all{{".", {id, FileType::kDirectory}},
                          {"..", {parent, FileType::kDirectory}}};
  ADIOS_TRY(list(session, Path(".", id), false, [&](const Listed& listed) -> Result<> {
    all.push_back(listed);
    return {};
  }));
  return all;
}

Outcome read_directory(Call& call, OpenFile& open) {
  if (open.entry.type != FileType::kDirectory) return -ENOTDIR;
  if (open.offset == 0 || open.listing.empty()) {
    open.listing = ADIOS_TRY(list_all(*call.agent.session(), open.entry.id));
  }
  uint32_t& filled = call.reply.data_bytes;
  for (; open.offset < open.listing.size(); ++open.offset) {
    const Listed& listed = open.listing[open.offset];
    const size_t bytes = (offsetof(dirent, d_name) + listed.name.size() + alignof(dirent)) /
                         alignof(dirent) * alignof(dirent);
    if (filled + bytes > room_of(call.argument(0))) return filled > 0 ? int64_t{filled} : -EINVAL;
    dirent entry{.d_ino = raw(listed.entry.id),
                 .d_off = static_cast<off_t>(open.offset + 1),
                 .d_reclen = static_cast<uint16_t>(bytes),
                 .d_type = static_cast<uint8_t>(IFTODT(type_bits(listed.entry.type)))};
    listed.name.copy(entry.d_name, kMaxNameBytes);
    std::memcpy(&call.window.data.at(filled), &entry, bytes);
    filled += static_cast<uint32_t>(bytes);
  }
  return filled;
}

/// What was written under the old lock is stored first, and what is read under the new is fresh.
/// The node is let go while it waits.
Outcome set_lock(Call& call, OpenFile& open, const Lock& lock, bool waits,
                 std::unique_lock<std::mutex>& held) {
  const Result<> stored = open.report();
  const std::shared_ptr<BufferedFile> file = open.file();
  Locks locks(file->file());
  if (lock.mode == LockMode::kUnlocked) {
    ADIOS_TRY(locks.unlock(lock));
    return zero(stored);
  }
  held.unlock();
  const Result<> set = !waits ? locks.try_lock(lock) : locks.lock(lock, [&] {
    pollfd word{call.channel, POLLIN, 0};
    return ::poll(&word, 1, 0) > 0;
  });
  held.lock();
  if (set.is(Code::kBusy)) return waits ? -EDEADLK : -EAGAIN;
  if (set.is(Code::kCancelled)) return -EINTR;
  open.changed();
  return zero(set);
}

Outcome lock_file(Call& call, OpenFile& open, std::unique_lock<std::mutex>& held) {
  const int64_t kind = call.argument(0) & ~LOCK_NB;
  if (kind != LOCK_SH && kind != LOCK_EX && kind != LOCK_UN) return -EINVAL;
  Lock lock{.owner = call.request.handle | kHandleOwner,
            .space = LockSpace::kWholeFile,
            .pid = static_cast<uint32_t>(call.process)};
  if (kind != LOCK_EX) lock.mode = kind == LOCK_SH ? LockMode::kShared : LockMode::kUnlocked;
  return set_lock(call, open, lock, (call.argument(0) & LOCK_NB) == 0, held);
}

Result<Lock> lock_of(OpenFile& open, const struct flock& asked) {
  Lock lock;
  if (asked.l_type == F_RDLCK || asked.l_type == F_UNLCK) {
    lock.mode = asked.l_type == F_RDLCK ? LockMode::kShared : LockMode::kUnlocked;
  } else if (asked.l_type != F_WRLCK) {
    return fail(Code::kInvalid);
  }
  const int64_t start = ADIOS_TRY(position(open, asked.l_start, asked.l_whence));
  if (start < 0 || (asked.l_len < 0 && start + asked.l_len < 0)) return fail(Code::kInvalid);
  lock.begin = start + std::min<int64_t>(asked.l_len, 0);
  if (asked.l_len != 0) lock.end = static_cast<uint64_t>(start) + std::max<int64_t>(asked.l_len, 0);
  return lock;
}

void note_locker(Call& call, const OpenFilePtr& open) {
  if (!open->lockers.insert(call.process).second) return;
  std::erase_if(call.locked, [&](const auto& one) { return one.expired() || one.lock() == open; });
  call.locked.push_back(open);
}

/// Whoever has waited for a process may get here before the thread that watches for its end.
Result<> release_locks_of_the_dead(Node& node) {
  for (const OpenFile* open : node.opens) {
    for (const pid_t process : std::set(open->lockers)) {
      if (::kill(process, 0) != 0 && errno == ESRCH) ADIOS_TRY(release_locks(node, process));
    }
  }
  return {};
}

Outcome lock_range(Call& call, const OpenFilePtr& open, std::unique_lock<std::mutex>& held) {
  const int64_t command = call.argument(0);
  const bool by_handle =
      command == F_OFD_GETLK || command == F_OFD_SETLK || command == F_OFD_SETLKW;
  auto asked = call.input<struct flock>();
  Lock lock = ADIOS_TRY(lock_of(*open, asked));
  lock.owner = by_handle ? call.request.handle | kHandleOwner : call.process;
  lock.pid = by_handle ? UINT32_MAX : call.process;
  ADIOS_TRY(release_locks_of_the_dead(*open->node));
  if (command != F_GETLK && command != F_OFD_GETLK) {
    if (!by_handle) note_locker(call, open);
    Outcome set = set_lock(call, *open, lock, command == F_SETLKW || command == F_OFD_SETLKW, held);
    // A close by another thread during the wait has struck the process off.
    if (!by_handle) note_locker(call, open);
    return set;
  }
  const std::optional<Lock> other = ADIOS_TRY(Locks(open->file()->file()).conflict(lock));
  asked.l_type = F_UNLCK;
  if (other) {
    asked = {.l_type = other->mode == LockMode::kShared ? short{F_RDLCK} : short{F_WRLCK},
             .l_whence = SEEK_SET,
             .l_start = static_cast<off_t>(other->begin),
             .l_len = other->end == kNoEnd ? 0 : static_cast<off_t>(other->end - other->begin),
             .l_pid = static_cast<pid_t>(other->pid)};
  }
  call.give_value(asked);
  return 0;
}

Outcome serve_file(Call& call, const OpenFilePtr& open, std::unique_lock<std::mutex>& held) {
  switch (call.request.op) {
    case Op::kRead:
      return read(call, *open);
    case Op::kWrite:
      if (!open->writes()) return -EBADF;
      ADIOS_TRY(open->write(call.argument(0), call.data()));
      call.reply.may_stream = open->may_stream();
      return call.request.data_bytes;
    case Op::kResize:
      return resize(*open, call.argument(0));
    case Op::kAllocate:
      return allocate(*open, call.argument(0), call.argument(1), call.argument(2));
    case Op::kLockFile:
      return lock_file(call, *open, held);
    case Op::kLockRange:
      return lock_range(call, open, held);
    default:
      return -ENOSYS;
  }
}

}  // namespace

Result<> release_locks(Node& node, pid_t process) {
  for (OpenFile* open : node.opens) {
    if (open->lockers.erase(process) == 0) continue;
    static_cast<void>(open->report());
    ADIOS_TRY(Locks(open->file()->file()).unlock({.owner = static_cast<uint64_t>(process)}));
  }
  return {};
}

Outcome serve_handle(Call& call, const OpenFilePtr& open) {
  std::unique_lock held(open->node->mutex);
  open->node->settle(open.get());
  open->drain();
  const Op op = call.request.op;
  if (op == Op::kGetFlags) return open->flags;
  if (op == Op::kStore) return zero(open->report());
  if (op == Op::kClosing) {
    const Result<> stored = open->report();
    ADIOS_TRY(release_locks(*open->node, call.process));
    return zero(stored);
  }
  if ((open->flags & O_PATH) != 0) return -EBADF;
  switch (op) {
    case Op::kSetFlags:
      open->flags ^= (open->flags ^ static_cast<int>(call.argument(0))) & kChangeableFlags;
      return 0;
    case Op::kSeek:
      return seek(*open, call.argument(0), call.argument(1));
    case Op::kSync:
      if (open->file() != nullptr) return zero(open->sync());
      ADIOS_TRY(call.agent.session()->ask(open->entry.id, Flush{open->entry.id}));
      return 0;
    case Op::kReadDirectory:
      return read_directory(call, *open);
    default:
      if (open->file() != nullptr) return serve_file(call, open, held);
      if (op == Op::kLockFile || op == Op::kLockRange) return -ENOLCK;
      return op == Op::kRead && open->entry.type == FileType::kDirectory ? -EISDIR : -EBADF;
  }
}

}  // namespace adios::agent
