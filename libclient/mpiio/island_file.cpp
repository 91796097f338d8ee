// An IslandFile as a whole: its size, its modes and its view.
#include "libclient/mpiio/island_file.hpp"

#include <cstring>

#include "libclient/group.hpp"
#include "libclient/mpiio/datatype.hpp"
#include "libclient/mpiio/errors.hpp"

namespace adios::mpiio {
namespace {

constexpr uint64_t kAllocationBytes = 4 * kMiB;

Result<> outcome_of(const auto& result) { return result ? Result<>() : result.error(); }

}  // namespace

IslandFile::IslandFile(const Team& team, int amode, Opening opening)
    : team_(team),
      amode_(amode),
      hints_(std::move(opening.hints)),
      gathers_(opening.gathers),
      file_(std::move(opening.file), {.gather = gathers_}),
      unsynced_(team.rank() == 0 && has(MPI_MODE_CREATE)),
      moved_shared_pointer_(has(MPI_MODE_APPEND)),
      view_(std::make_shared<TypedView>(make_view(0, MPI_BYTE, MPI_BYTE, "native").take())),
      position_(opening.position) {
  // Reads are right without it.
  if (opening.client_cache_bytes > 0)
    static_cast<void>(file_.set_cache(opening.client_cache_bytes));
}

Result<> IslandFile::close() {
  background_.drain();
  Result<> own = has(MPI_MODE_DELETE_ON_CLOSE) ? Result<>() : sync_own_writes();
  if (const Result<> closed = caught([&] { return file_.close(); }); own) own = closed;
  // A split access that was never ended has nobody else to tell.
  if (own && split_) own = outcome_of(split_->moved.get());
  Result<> all = team_.agree(own);
  team_.release();
  release_type(etype_);
  release_type(filetype_);
  return all;
}

Result<> IslandFile::sync_own_writes() {
  if (!unsynced_.exchange(false)) return {};
  Result<> synced = caught([&] { return file_.sync(); });
  if (!synced) unsynced_ = true;
  return synced;
}

Result<> IslandFile::sync() {
  background_.drain();
  file_.invalidate();
  return team_.agree(sync_own_writes());
}

Result<> IslandFile::check_access(Flow flow) const {
  if (flow == Flow::kWrite && has(MPI_MODE_RDONLY)) {
    return refuse(MPI_ERR_READ_ONLY, "{}: it is not open for writing", file_.file().label());
  }
  if (flow == Flow::kRead && has(MPI_MODE_WRONLY)) {
    return refuse(MPI_ERR_ACCESS, "{}: it is not open for reading", file_.file().label());
  }
  return {};
}

Result<> IslandFile::check_random_access() const {
  if (!has(MPI_MODE_SEQUENTIAL)) return {};
  return fail(Code::kUnsupported, "{}: it was opened with MPI_MODE_SEQUENTIAL",
              file_.file().label());
}

/// Collective. Afterwards no process has an access under way.
Result<> IslandFile::check_new_size(MPI_Offset size) {
  background_.drain();
  ADIOS_TRY(check_access(Flow::kWrite));
  ADIOS_TRY(check_random_access());
  ADIOS_TRY(team_.agree(caught([&] { return file_.flush(); }), {size}));
  if (size < 0) return refuse(MPI_ERR_ARG, "the size is negative: {}", size);
  return {};
}

Result<> IslandFile::set_size(MPI_Offset size) {
  ADIOS_TRY(check_new_size(size));
  return outcome_of(team_.delegate([&]() -> Result<uint64_t> {
    unsynced_ = true;
    ADIOS_TRY(file_.set_size(size));
    return uint64_t{0};
  }));
}

Result<> IslandFile::preallocate(MPI_Offset size) {
  ADIOS_TRY(check_new_size(size));
  const uint64_t old_size = ADIOS_TRY(team_.delegate([&] { return file_.size(); }));
  return team_.agree(caught([&] { return allocate(size, old_size); }));
}

/// This rank's share. Only a write takes up space, so what exists is written again, holes included,
/// if it can be read.
Result<> IslandFile::allocate(uint64_t bytes, uint64_t old_size) {
  const uint64_t first = has(MPI_MODE_WRONLY) ? old_size : 0;
  const uint64_t pitch = kAllocationBytes * team_.size();
  Bytes block;
  for (uint64_t at = first + kAllocationBytes * team_.rank(); at < bytes; at += pitch) {
    block.assign(std::min(kAllocationBytes, bytes - at), std::byte{0});
    if (at < old_size) ADIOS_TRY(file_.read(at, block));
    unsynced_ = true;
    ADIOS_TRY(file_.write(at, block));
  }
  return file_.flush();
}

Result<uint64_t> IslandFile::size() {
  if (!atomic_) return file_.size();
  return under_lock(file_.file(), has(MPI_MODE_WRONLY) ? Flow::kWrite : Flow::kRead,
                    {0, kMaxFileBytes}, [&] { return file_.size(); });
}

Result<> IslandFile::get_size(MPI_Offset* size) {
  return store(size, static_cast<MPI_Offset>(ADIOS_TRY(this->size())));
}

Result<> IslandFile::get_group(MPI_Group* group) const {
  ADIOS_TRY(store<MPI_Group>(group, MPI_GROUP_NULL));
  *group = team_.group();
  return {};
}

Result<> IslandFile::get_amode(int* amode) const { return store(amode, amode_); }

Result<> IslandFile::get_info(MPI_Info* info) const {
  ADIOS_TRY(store<MPI_Info>(info, MPI_INFO_NULL));
  ADIOS_TRY(check_mpi(PMPI_Info_create(info), "MPI_Info_create"));
  for (const auto& [key, value] : hints_) {
    if (!value.empty() && value.size() < MPI_MAX_INFO_VAL) {
      PMPI_Info_set(*info, key.c_str(), value.c_str());
    }
  }
  return {};
}

Result<> IslandFile::set_atomicity(int flag) {
  background_.drain();
  ADIOS_TRY(team_.agree(caught([&] { return file_.flush(); }), {flag != 0 ? 1 : 0}));
  atomic_ = flag != 0;
  return gathers_ ? file_.set_buffering({.gather = !atomic_}) : Result<>();
}

Result<> IslandFile::get_atomicity(int* flag) const { return store(flag, atomic_ ? 1 : 0); }

std::shared_ptr<const TypedView> IslandFile::view() const {
  const std::lock_guard lock(mutex_);
  return view_;
}

Result<TypedView> IslandFile::make_view(MPI_Offset displacement, MPI_Datatype etype,
                                        MPI_Datatype filetype, const char* representation) const {
  const Representation* const stored_as = ADIOS_TRY(find_representation(representation));
  const uint64_t unit = ADIOS_TRY(map_of(etype, *stored_as, Side::kFile))->size.stored_bytes;
  const TypePtr tile = ADIOS_TRY(map_of(filetype, *stored_as, Side::kFile));
  if (unit == 0 || tile->size.stored_bytes % unit != 0) {
    return refuse(MPI_ERR_TYPE, "a filetype of {} bytes is not made of etypes of {}",
                  tile->size.stored_bytes, unit);
  }
  if (tile->arrangement == Arrangement::kDescending) {
    return refuse(MPI_ERR_TYPE, "the displacements of the filetype decrease");
  }
  Tiling tiling = ADIOS_TRY(Tiling::make(displacement, tile));
  return TypedView{std::move(tiling), unit, stored_as};
}

Result<> IslandFile::set_view(MPI_Offset displacement, MPI_Datatype etype, MPI_Datatype filetype,
                              const char* representation) {
  background_.drain();
  // Also a barrier: after it, the shared pointer stands still.
  const bool rewind = team_.any(moved_shared_pointer_);
  SharedPointer pointer(file_.file());
  const uint64_t shared = rewind && has(MPI_MODE_SEQUENTIAL)
                              ? ADIOS_TRY(team_.delegate([&] { return pointer.position(); }))
                              : 0;
  Result<TypedView> made = caught([&]() -> Result<TypedView> {
    if (has(MPI_MODE_SEQUENTIAL) != (displacement == MPI_DISPLACEMENT_CURRENT)) {
      return refuse(MPI_ERR_ARG, "MPI_MODE_SEQUENTIAL and MPI_DISPLACEMENT_CURRENT go together");
    }
    if (has(MPI_MODE_SEQUENTIAL)) {
      displacement = static_cast<MPI_Offset>(view()->tiling.offset_of(shared));
    }
    return make_view(displacement, etype, filetype, representation);
  });
  const std::string name = made ? made->representation->name : "";
  ADIOS_TRY(team_.agree(outcome_of(made), {made ? static_cast<int64_t>(made->etype_bytes) : 0,
                                           crc32c(std::as_bytes(std::span(name)))}));
  if (rewind) ADIOS_TRY(team_.delegate([&] { return pointer.seek(0); }));
  moved_shared_pointer_ = false;

  const std::lock_guard lock(mutex_);
  view_ = std::make_shared<TypedView>(std::move(made).take());
  displacement_ = displacement;
  release_type(std::exchange(etype_, retain_type(etype)));
  release_type(std::exchange(filetype_, retain_type(filetype)));
  position_ = 0;
  return {};
}

Result<> IslandFile::get_view(MPI_Offset* displacement, MPI_Datatype* etype, MPI_Datatype* filetype,
                              char* representation) const {
  ADIOS_TRY(store<MPI_Datatype>(etype, MPI_DATATYPE_NULL));
  ADIOS_TRY(store<MPI_Datatype>(filetype, MPI_DATATYPE_NULL));
  ADIOS_TRY(store(representation, '\0'));
  const std::lock_guard lock(mutex_);
  ADIOS_TRY(store(displacement, displacement_));
  *etype = retain_type(etype_);
  *filetype = retain_type(filetype_);
  const std::string& name = view_->representation->name;
  std::memcpy(representation, name.c_str(), name.size() + 1);
  return {};
}

Result<> IslandFile::get_type_extent(MPI_Datatype type, MPI_Aint* extent) const {
  const TypePtr stored = ADIOS_TRY(map_of(type, *view()->representation, Side::kFile));
  return store<MPI_Aint>(extent, stored->bounds.extent);
}

}  // namespace adios::mpiio
