// One read or write, between a typed buffer and a view.
#pragma once

#include <functional>

#include "libclient/mpiio/tiling.hpp"

namespace adios::mpiio {

/// What MPI_File_set_view sets.
struct TypedView {
  Tiling tiling;
  uint64_t etype_bytes = 1;  ///< As stored.
  const Representation* representation = nullptr;
};

enum class Flow : uint8_t { kRead, kWrite };

/// A call's data, as the program names it.
struct TypedBuffer {
  Flow flow = Flow::kRead;
  const void* address = nullptr;
  int count = 0;
  MPI_Datatype type = MPI_DATATYPE_NULL;
};

struct Access {
  /// Checks the buffer against the view. The position is still to be set.
  static Result<Access> plan(const TypedBuffer& buffer, std::shared_ptr<const TypedView> view,
                             bool atomic);

  uint64_t stored_bytes() const { return memory->size.stored_bytes; }
  /// Else `perform` calls no MPI, and may run on any thread.
  bool calls_program() const {
    return view->representation->kind == Representation::Kind::kRegistered;
  }
  /// Returns the bytes moved, as they count in memory.
  Result<uint64_t> perform(BufferedFile& file) const;
  /// A native write's bytes for some of its positions: where they lie, or else copied to `room`.
  ByteSpan packed(Range positions, std::byte* room) const;

  TypedBuffer buffer;
  TypePtr memory;  ///< All `count` items.
  std::shared_ptr<const TypedView> view;
  bool atomic = false;
  uint64_t position = 0;  ///< In the view's stored bytes.
};

/// Runs `work` under a lock on `offsets`. The atomic mode of a File would cover one request only,
/// and an access can take several.
Result<uint64_t> under_lock(File& file, Flow flow, Range offsets,
                            const std::function<Result<uint64_t>()>& work);

}  // namespace adios::mpiio
