// The processes that have opened a file together.
#pragma once

#include <mpi.h>

#include <functional>
#include <initializer_list>
#include <vector>

#include "common/bytes.hpp"
#include "common/result.hpp"

namespace adios::mpiio {

/// A private communicator, until `release`. Every call that communicates is collective, and a
/// failure of MPI itself in one ends the job: no way would be left to agree on the outcome.
class Team {
 public:
  static Result<Team> duplicate(MPI_Comm comm);
  void release();

  int rank() const { return rank_; }
  int size() const { return size_; }
  MPI_Group group() const;

  /// Gives all the error of the lowest rank that has one, else MPI_ERR_NOT_SAME if `values` differ
  /// between ranks. No rank returns before all have called.
  Result<> agree(const Result<>& own, std::initializer_list<int64_t> values = {}) const;
  /// Runs `work` on one rank, and gives all its result.
  Result<uint64_t> delegate(const std::function<Result<uint64_t>()>& work, int root = 0) const;
  bool any(bool own) const;
  /// Over this rank and those below it. The last rank returns only when all have called.
  uint64_t running_sum(uint64_t own) const;
  /// What each rank gave, by rank. Together they give less than 2 GiB.
  std::vector<Bytes> gather(ByteSpan own) const;
  /// Between three ranks only. Each side knows the size, and nothing travels if that is 0.
  void trade(int to, ByteSpan sent, int from, MutableByteSpan received) const;

 private:
  Team() = default;
  Error share(const Error* own, int root) const;

  MPI_Comm comm_ = MPI_COMM_NULL;
  int rank_ = 0;
  int size_ = 0;
};

}  // namespace adios::mpiio
