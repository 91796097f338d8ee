#pragma once

#include <numeric>

#include "comm/mpi/waiting.hpp"
#include "common/codec.hpp"
#include "common/machine.hpp"
#include "common/text.hpp"

namespace adios::job {

inline int rank_in(MPI_Comm comm) {
  int rank = 0;
  MPI_Comm_rank(comm, &rank);
  return rank;
}

/// Collective: what each rank gave.
inline std::vector<Bytes> gather_bytes(MPI_Comm comm, const Bytes& mine) {
  int ranks = 0;
  MPI_Comm_size(comm, &ranks);
  const int size = static_cast<int>(mine.size());
  std::vector<int> sizes(ranks);
  MPI_Request request = MPI_REQUEST_NULL;
  MPI_Iallgather(&size, 1, MPI_INT, sizes.data(), 1, MPI_INT, comm, &request);
  mpi::sleep_until_done(request);

  std::vector<int> starts(ranks);
  std::exclusive_scan(sizes.begin(), sizes.end(), starts.begin(), 0);
  Bytes all(starts.back() + sizes.back());
  MPI_Iallgatherv(mine.data(), size, MPI_BYTE, all.data(), sizes.data(), starts.data(), MPI_BYTE,
                  comm, &request);
  mpi::sleep_until_done(request);

  std::vector<Bytes> each(ranks);
  for (int rank = 0; rank < ranks; ++rank) {
    each[rank].assign(all.begin() + starts[rank], all.begin() + starts[rank] + sizes[rank]);
  }
  return each;
}

/// Collective: each rank's value, or on every rank the first failure, with the name of its host. So
/// all ranks leave at the same step.
template <class T>
Result<std::vector<T>> gather(MPI_Comm comm, const Result<T>& mine) {
  using Outcome = std::variant<T, Error>;
  const Outcome own =
      mine ? Outcome(*mine) : Outcome(mine.error().within("host " + printable(own_machine())));
  std::vector<T> values;
  for (const Bytes& bytes : gather_bytes(comm, encode(own))) {
    Outcome outcome = ADIOS_TRY(decode<Outcome>(bytes));
    if (const Error* error = std::get_if<Error>(&outcome)) return *error;
    values.push_back(std::move(std::get<T>(outcome)));
  }
  return values;
}

/// Collective: whether every rank succeeded.
inline Result<> agree(MPI_Comm comm, const Result<>& mine) {
  ADIOS_TRY(gather<Empty>(comm, mine ? Result(Empty{}) : mine.error()));
  return {};
}

/// Collective: asks `condition` until it holds on every rank, or fails on one.
inline Result<> until_all(MPI_Comm comm, const std::function<Result<bool>()>& condition) {
  for (;; std::this_thread::sleep_for(std::chrono::milliseconds(5))) {
    const Result<bool> holds = condition();
    const std::vector<uint8_t> all =
        ADIOS_TRY(gather<uint8_t>(comm, holds ? Result<uint8_t>(*holds ? 1 : 0) : holds.error()));
    if (std::ranges::count(all, 0) == 0) return {};
  }
}

/// Collective: the value of `root`. The others' are not looked at.
template <class T>
Result<T> broadcast(MPI_Comm comm, size_t root, const Result<T>& mine) {
  const bool is_root = static_cast<size_t>(rank_in(comm)) == root;
  return ADIOS_TRY(gather<T>(comm, is_root ? mine : Result(T{}))).at(root);
}

}  // namespace adios::job
