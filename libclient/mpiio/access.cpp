#include "libclient/mpiio/access.hpp"

#include <cstring>

#include "common/text.hpp"
#include "libclient/locks.hpp"
#include "libclient/mpiio/datatype.hpp"
#include "libclient/mpiio/errors.hpp"

namespace adios::mpiio {
namespace {

/// The most that an access copies at a time.
constexpr uint64_t kStageBytes = 8 * kMiB;

/// By integers, since MPI_BOTTOM is a null pointer.
std::byte* address_of(const Access& access, int64_t displacement) {
  // NOLINTNEXTLINE(performance-no-int-to-ptr)
  return reinterpret_cast<std::byte*>(reinterpret_cast<uintptr_t>(access.buffer.address) +
                                      displacement);
}

Result<> call_conversion(MPI_Datarep_conversion_function* convert, const Access& access,
                         uint64_t position, MutableByteSpan stage) {
  const Representation& representation = *access.view->representation;
  const uint64_t first = whole_elements(*access.memory, position).elements;
  const uint64_t end = whole_elements(*access.memory, position + stage.size()).elements;
  if (convert(address_of(access, 0), access.buffer.type, static_cast<int>(end - first),
              stage.data(), static_cast<MPI_Offset>(first), representation.state) == MPI_SUCCESS) {
    return {};
  }
  return refuse(MPI_ERR_CONVERSION, "the conversion of '{}' failed",
                printable(representation.name));
}

/// Between `stage` and the program's data from `position` on, in the direction of the access.
Result<> copy_stage(const Access& access, uint64_t position, MutableByteSpan stage) {
  if (stage.empty()) return {};
  const Representation& representation = *access.view->representation;
  const bool writes = access.buffer.flow == Flow::kWrite;
  if (auto* const convert = writes ? representation.write : representation.read) {
    return call_conversion(convert, access, position, stage);
  }
  const Range range{position, position + stage.size()};
  std::byte* next = stage.data();
  if (representation.is_native()) {
    walk(*access.memory, 0, range, Grain::kBytes, [&](int64_t at, uint64_t bytes, const TypeMap&) {
      std::byte* const own = address_of(access, at);
      std::memcpy(writes ? next : own, writes ? own : next, bytes);
      next += bytes;
      return true;
    });
    return {};
  }
  Result<> converted;
  walk(*access.memory, 0, range, Grain::kElements,
       [&](int64_t at, uint64_t bytes, const TypeMap& part) {
         std::byte* const own = address_of(access, at);
         converted = writes ? encode_elements(*part.element, own, {next, bytes})
                            : decode_elements(*part.element, {next, bytes}, own);
         next += bytes;
         return static_cast<bool>(converted);
       });
  return converted;
}

Result<uint64_t> move_in_place(const Access& access, BufferedFile& file) {
  const Tiling& tiling = access.view->tiling;
  const MutableByteSpan memory(address_of(access, access.memory->low), access.stored_bytes());
  if (access.buffer.flow == Flow::kRead) return tiling.read(file, access.position, memory);
  ADIOS_TRY(tiling.write(file, access.position, memory));
  return memory.size();
}

Result<uint64_t> move_in_stages(const Access& access, BufferedFile& file) {
  const Tiling& tiling = access.view->tiling;
  const bool native = access.view->representation->is_native();
  const auto boundary = [&](uint64_t position) {
    return native ? position : whole_elements(*access.memory, position).stored_bytes;
  };
  const uint64_t total = access.stored_bytes();
  const auto room = std::make_unique_for_overwrite<std::byte[]>(std::min(total, kStageBytes));
  uint64_t done = 0;
  while (done < total) {
    const MutableByteSpan stage(room.get(), boundary(std::min(total, done + kStageBytes)) - done);
    uint64_t moved = stage.size();
    if (access.buffer.flow == Flow::kWrite) {
      ADIOS_TRY(copy_stage(access, done, stage));
      ADIOS_TRY(tiling.write(file, access.position + done, stage));
    } else {
      moved = boundary(done + ADIOS_TRY(tiling.read(file, access.position + done, stage))) - done;
      ADIOS_TRY(copy_stage(access, done, stage.first(moved)));
    }
    done += moved;
    if (moved < stage.size()) break;
  }
  return native ? done : whole_elements(*access.memory, done).memory_bytes;
}

}  // namespace

Result<Access> Access::plan(const TypedBuffer& buffer, std::shared_ptr<const TypedView> view,
                            bool atomic) {
  if (buffer.count < 0) return refuse(MPI_ERR_COUNT, "the count is negative: {}", buffer.count);
  const TypePtr item = ADIOS_TRY(map_of(buffer.type, *view->representation, Side::kMemory));
  TypePtr memory = ADIOS_TRY(compose({{item, 0, static_cast<uint64_t>(buffer.count)}}));
  const uint64_t bytes = memory->size.stored_bytes;
  if (bytes % view->etype_bytes != 0) {
    return refuse(MPI_ERR_TYPE, "{} bytes are not a whole number of etypes of {}", bytes,
                  view->etype_bytes);
  }
  if (bytes > 0 && buffer.address == nullptr && memory->low <= 0) {
    return refuse(MPI_ERR_BUFFER, "the buffer is null");
  }
  if (bytes > 0 && buffer.flow == Flow::kWrite) {
    if (view->tiling.limit() == 0) return refuse(MPI_ERR_TYPE, "the filetype is empty");
    if (view->tiling.arrangement() != Arrangement::kAscending) {
      return refuse(MPI_ERR_TYPE, "pieces of the filetype overlap, so it serves only for reading");
    }
  }
  return Access{buffer, std::move(memory), std::move(view), atomic};
}

Result<uint64_t> Access::perform(BufferedFile& file) const {
  if (stored_bytes() == 0) return uint64_t{0};
  const Range positions{position, position + stored_bytes()};
  if (buffer.flow == Flow::kWrite && positions.end > view->tiling.limit()) {
    return fail(Code::kOverflow, "{}: the write passes the end of the view", file.file().label());
  }
  const auto move = [&] {
    const bool in_place = view->representation->is_native() && memory->is_solid();
    return in_place ? move_in_place(*this, file) : move_in_stages(*this, file);
  };
  return atomic ? under_lock(file.file(), buffer.flow, view->tiling.hull(positions), move) : move();
}

ByteSpan Access::packed(Range positions, std::byte* room) const {
  if (positions.empty()) return {};
  const uint64_t from = positions.begin - position;
  if (memory->is_solid()) return {address_of(*this, memory->low) + from, positions.size()};
  copy_stage(*this, from, {room, positions.size()}).take();
  return {room, positions.size()};
}

Result<uint64_t> under_lock(File& file, Flow flow, Range offsets,
                            const std::function<Result<uint64_t>()>& work) {
  static std::atomic<uint64_t> last_owner = 0;
  const Lock lock{flow == Flow::kWrite ? LockMode::kExclusive : LockMode::kShared, offsets.begin,
                  offsets.end, ++last_owner};
  Result<uint64_t> result = caught([&]() -> Result<uint64_t> {
    ADIOS_TRY(Locks(file).lock(lock));
    return work();
  });
  // Also after a failed request for it, whose answer alone may have been lost.
  const Result<> released = Locks(file).unlock(lock);
  if (result) ADIOS_TRY(released);
  return result;
}

}  // namespace adios::mpiio
