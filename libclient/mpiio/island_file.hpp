// What an MPI_File of ours stands for.
#pragma once

#include "libclient/mpiio/access.hpp"
#include "libclient/mpiio/opening.hpp"
#include "libclient/mpiio/requests.hpp"

namespace adios::mpiio {

/// Where an access starts.
struct Start {
  enum class Kind : uint8_t { kOffset, kOwnPointer, kSharedPointer, kInRankOrder };

  Kind kind = Kind::kOffset;
  MPI_Offset offset = 0;  ///< In etypes.
};

/// The calls of MPI 3.1, chapter 13, with the same names. Safe from any thread. Those that the
/// standard makes collective are so here, except for reads and writes: only those in rank order,
/// and `write_together`, wait for other processes.
class IslandFile {
 public:
  /// Takes over `team`.
  IslandFile(const Team& team, int amode, Opening opening);
  /// Lets go of everything, even if it fails. No call may follow.
  Result<> close();

  Result<> sync();
  Result<> set_size(MPI_Offset size);
  Result<> preallocate(MPI_Offset size);
  Result<> get_size(MPI_Offset* size);
  Result<> get_group(MPI_Group* group) const;
  Result<> get_amode(int* amode) const;
  Result<> get_info(MPI_Info* info) const;
  Result<> set_atomicity(int flag);
  Result<> get_atomicity(int* flag) const;

  Result<> set_view(MPI_Offset displacement, MPI_Datatype etype, MPI_Datatype filetype,
                    const char* representation);
  Result<> get_view(MPI_Offset* displacement, MPI_Datatype* etype, MPI_Datatype* filetype,
                    char* representation) const;
  Result<> get_type_extent(MPI_Datatype type, MPI_Aint* extent) const;
  Result<> get_byte_offset(MPI_Offset offset, MPI_Offset* file_offset) const;

  Result<> seek(MPI_Offset offset, int whence);
  Result<> get_position(MPI_Offset* offset) const;
  Result<> seek_shared(MPI_Offset offset, int whence);
  Result<> get_position_shared(MPI_Offset* offset);

  /// All reads and writes: blocking, with a request, and split.
  Result<> transfer(Start start, const TypedBuffer& buffer, MPI_Status* status);
  Result<> write_together(Start start, const TypedBuffer& buffer, MPI_Status* status);
  Result<> start_transfer(Start start, const TypedBuffer& buffer, MPI_Request* request);
  Result<> begin_split(Start start, const TypedBuffer& buffer);
  Result<> end_split(Start::Kind kind, Flow flow, MPI_Status* status);

 private:
  struct Split {
    Start::Kind kind;
    Flow flow;
    Moved moved;
  };

  bool has(int mode) const { return (amode_ & mode) != 0; }
  Result<> check_access(Flow flow) const;
  Result<> check_random_access() const;
  Result<> check_new_size(MPI_Offset size);
  std::shared_ptr<const TypedView> view() const;

  Result<uint64_t> size();
  Result<> sync_own_writes();
  Result<> allocate(uint64_t bytes, uint64_t old_size);
  Result<TypedView> make_view(MPI_Offset displacement, MPI_Datatype etype, MPI_Datatype filetype,
                              const char* representation) const;
  Result<uint64_t> seek_target(MPI_Offset offset, int whence, uint64_t current);

  Result<Access> plan(Start start, const TypedBuffer& buffer);
  Result<Access> plan_in_rank_order(const Result<Access>& own);
  Result<uint64_t> perform(const Access& access);

  Team team_;
  const int amode_;
  const std::map<std::string, std::string> hints_;
  const bool gathers_;  ///< Outside atomic mode.
  BufferedFile file_;
  Background background_;
  std::atomic<bool> atomic_ = false;
  std::atomic<bool> unsynced_;
  std::atomic<bool> moved_shared_pointer_;  ///< Since the view was set.

  mutable std::mutex mutex_;
  std::shared_ptr<const TypedView> view_;
  MPI_Offset displacement_ = 0;
  MPI_Datatype etype_ = MPI_BYTE;
  MPI_Datatype filetype_ = MPI_BYTE;
  uint64_t position_;  ///< In the view's stored bytes, as is the shared pointer.
  std::optional<Split> split_;
};

}  // namespace adios::mpiio
