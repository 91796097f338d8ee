// An IslandFile's pointers, reads and writes.
#include "libclient/group.hpp"
#include "libclient/mpiio/errors.hpp"
#include "libclient/mpiio/island_file.hpp"
#include "libclient/mpiio/two_phase.hpp"

namespace adios::mpiio {
namespace {

/// The position that lies `offset` etypes after `base`.
Result<uint64_t> position_at(uint64_t base, MPI_Offset offset, const TypedView& view) {
  int64_t position = 0;
  if (__builtin_mul_overflow(offset, view.etype_bytes, &position) ||
      __builtin_add_overflow(position, base, &position) || position < 0) {
    return refuse(MPI_ERR_ARG, "the offset {} leads outside the file's offsets", offset);
  }
  return static_cast<uint64_t>(position);
}

Ground ground_for(const Access& access) {
  const bool at_once = access.calls_program() || access.stored_bytes() == 0;
  return at_once ? Ground::kForeground : Ground::kBackground;
}

}  // namespace

Result<> IslandFile::get_byte_offset(MPI_Offset offset, MPI_Offset* file_offset) const {
  const auto current = view();
  const uint64_t position = ADIOS_TRY(position_at(0, offset, *current));
  return store(file_offset, static_cast<MPI_Offset>(current->tiling.offset_of(position)));
}

Result<uint64_t> IslandFile::seek_target(MPI_Offset offset, int whence, uint64_t current) {
  const auto seen = view();
  switch (whence) {
    case MPI_SEEK_SET:
      return position_at(0, offset, *seen);
    case MPI_SEEK_CUR:
      return position_at(current, offset, *seen);
    case MPI_SEEK_END: {
      const uint64_t etypes = seen->tiling.units_within(ADIOS_TRY(size()), seen->etype_bytes);
      return position_at(etypes * seen->etype_bytes, offset, *seen);
    }
    default:
      return refuse(MPI_ERR_ARG, "{} is none of MPI_SEEK_SET, _CUR and _END", whence);
  }
}

Result<> IslandFile::seek(MPI_Offset offset, int whence) {
  ADIOS_TRY(check_random_access());
  std::unique_lock lock(mutex_);
  if (whence == MPI_SEEK_CUR) {
    position_ = ADIOS_TRY(position_at(position_, offset, *view_));
    return {};
  }
  lock.unlock();
  const uint64_t target = ADIOS_TRY(seek_target(offset, whence, 0));
  lock.lock();
  position_ = target;
  return {};
}

Result<> IslandFile::get_position(MPI_Offset* offset) const {
  ADIOS_TRY(check_random_access());
  const std::lock_guard lock(mutex_);
  return store(offset, static_cast<MPI_Offset>(position_ / view_->etype_bytes));
}

Result<> IslandFile::seek_shared(MPI_Offset offset, int whence) {
  ADIOS_TRY(check_random_access());
  ADIOS_TRY(team_.agree({}, {offset, whence}));
  moved_shared_pointer_ = true;
  const auto move = [&]() -> Result<uint64_t> {
    SharedPointer pointer(file_.file());
    const uint64_t current = whence == MPI_SEEK_CUR ? ADIOS_TRY(pointer.position()) : 0;
    return pointer.seek(static_cast<int64_t>(ADIOS_TRY(seek_target(offset, whence, current))));
  };
  ADIOS_TRY(team_.delegate(move));
  return {};
}

Result<> IslandFile::get_position_shared(MPI_Offset* offset) {
  const uint64_t position = ADIOS_TRY(SharedPointer(file_.file()).position());
  return store(offset, static_cast<MPI_Offset>(position / view()->etype_bytes));
}

/// Checks an access, gives it its position, and moves the pointer that it uses.
Result<Access> IslandFile::plan(Start start, const TypedBuffer& buffer) {
  Result<Access> checked = caught([&]() -> Result<Access> {
    ADIOS_TRY(check_access(buffer.flow));
    return Access::plan(buffer, view(), atomic_);
  });
  if (start.kind == Start::Kind::kInRankOrder) return plan_in_rank_order(checked);
  Access access = ADIOS_TRY(std::move(checked));
  const uint64_t bytes = access.stored_bytes();
  if (start.kind == Start::Kind::kSharedPointer) {
    moved_shared_pointer_ = true;
    if (bytes > 0) access.position = ADIOS_TRY(SharedPointer(file_.file()).advance(bytes));
    return access;
  }
  ADIOS_TRY(check_random_access());
  if (start.kind == Start::Kind::kOffset) {
    access.position = ADIOS_TRY(position_at(0, start.offset, *access.view));
    return access;
  }
  const auto etypes = static_cast<MPI_Offset>(bytes / access.view->etype_bytes);
  const std::lock_guard lock(mutex_);
  access.position = position_;
  position_ = ADIOS_TRY(position_at(position_, etypes, *access.view));
  return access;
}

/// A rank whose arguments were refused takes part with no bytes, so that the others do not hang.
Result<Access> IslandFile::plan_in_rank_order(const Result<Access>& own) {
  moved_shared_pointer_ = true;
  const uint64_t bytes = own ? own->stored_bytes() : 0;
  const uint64_t end = team_.running_sum(bytes);
  const uint64_t base = ADIOS_TRY(
      team_.delegate([&] { return SharedPointer(file_.file()).advance(end); }, team_.size() - 1));
  Access access = ADIOS_TRY(own);
  access.position = base + end - bytes;
  return access;
}

Result<uint64_t> IslandFile::perform(const Access& access) {
  Result<uint64_t> moved = access.perform(file_);
  // Afterwards, or a sync on another thread could clear the mark without covering the write.
  if (access.buffer.flow == Flow::kWrite && access.stored_bytes() > 0) unsynced_ = true;
  return moved;
}

Result<> IslandFile::transfer(Start start, const TypedBuffer& buffer, MPI_Status* status) {
  set_status(status, 0);
  const Access access = ADIOS_TRY(plan(start, buffer));
  set_status(status, ADIOS_TRY(perform(access)));
  return {};
}

Result<> IslandFile::write_together(Start start, const TypedBuffer& buffer, MPI_Status* status) {
  if (hints_.at(kBufferingHint) == "false") return transfer(start, buffer, status);
  set_status(status, 0);
  const Result<Access> access = plan(start, buffer);
  const Result<bool> written = write_in_two_phases(team_, access ? &*access : nullptr, file_);
  if (!written || *written) unsynced_ = true;
  if (!written) return written.error();
  if (!access) return access.error();
  set_status(status, *written ? access->stored_bytes() : ADIOS_TRY(perform(*access)));
  return {};
}

Result<> IslandFile::start_transfer(Start start, const TypedBuffer& buffer, MPI_Request* request) {
  ADIOS_TRY(store<MPI_Request>(request, MPI_REQUEST_NULL));
  const Access access = ADIOS_TRY(plan(start, buffer));
  *request = ADIOS_TRY(
      background_.start_request([this, access] { return perform(access); }, ground_for(access)));
  return {};
}

Result<> IslandFile::begin_split(Start start, const TypedBuffer& buffer) {
  if (const std::lock_guard lock(mutex_); split_) {
    return fail(Code::kIo, "{}: a split collective call is under way", file_.file().label());
  }
  const Access access = ADIOS_TRY(plan(start, buffer));
  Moved moved = background_.start([this, access] { return perform(access); }, ground_for(access));
  const std::lock_guard lock(mutex_);
  split_ = {start.kind, buffer.flow, std::move(moved)};
  return {};
}

Result<> IslandFile::end_split(Start::Kind kind, Flow flow, MPI_Status* status) {
  set_status(status, 0);
  std::unique_lock lock(mutex_);
  if (!split_ || split_->kind != kind || split_->flow != flow) {
    return fail(Code::kIo, "{}: no such split collective call was begun", file_.file().label());
  }
  const Moved moved = std::exchange(split_, {})->moved;
  lock.unlock();
  set_status(status, ADIOS_TRY(moved.get()));
  return {};
}

}  // namespace adios::mpiio
