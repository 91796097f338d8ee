#include "libclient/mpiio/team.hpp"

#include <array>
#include <numeric>

#include "comm/mpi/waiting.hpp"
#include "libclient/mpiio/errors.hpp"

namespace adios::mpiio {
namespace {

/// MPI_Waitall would take the cores from servers on the same host.
void await_all(std::span<MPI_Request> requests) {
  const auto all_done = [&] {
    int done = 0;
    PMPI_Testall(static_cast<int>(requests.size()), requests.data(), &done, MPI_STATUSES_IGNORE);
    return done != 0;
  };
  mpi::poll_until(all_done, std::chrono::microseconds(400), std::chrono::milliseconds(5));
}

}  // namespace

Result<Team> Team::duplicate(MPI_Comm comm) {
  int is_inter = 0;
  if (comm != MPI_COMM_NULL && comm != nullptr) {
    ADIOS_TRY(check_mpi(PMPI_Comm_test_inter(comm, &is_inter), "MPI_Comm_test_inter"));
  }
  if (comm == MPI_COMM_NULL || comm == nullptr || is_inter != 0) {
    return refuse(MPI_ERR_COMM, "a file is opened on an intracommunicator");
  }
  Team team;
  ADIOS_TRY(check_mpi(PMPI_Comm_dup(comm, &team.comm_), "MPI_Comm_dup"));
  PMPI_Comm_set_errhandler(team.comm_, MPI_ERRORS_ARE_FATAL);
  PMPI_Comm_rank(team.comm_, &team.rank_);
  PMPI_Comm_size(team.comm_, &team.size_);
  return team;
}

void Team::release() { PMPI_Comm_free(&comm_); }

MPI_Group Team::group() const {
  MPI_Group group = MPI_GROUP_NULL;
  PMPI_Comm_group(comm_, &group);
  return group;
}

Error Team::share(const Error* own, int root) const {
  struct {
    Code code = Code::kIo;
    std::array<char, 1024> text;
  } packet{};
  if (rank_ == root) {
    packet.code = own->code;
    own->message.copy(packet.text.data(), packet.text.size() - 1);
  }
  PMPI_Bcast(&packet, sizeof packet, MPI_BYTE, root, comm_);
  return {packet.code, packet.text.data()};
}

Result<> Team::agree(const Result<>& own, std::initializer_list<int64_t> values) const {
  // The least of the complements gives the greatest value, so one reduction finds both.
  std::vector<int64_t> least{own ? size_ : rank_};
  for (const int64_t value : values) least.insert(least.end(), {value, ~value});
  MPI_Request request = MPI_REQUEST_NULL;
  PMPI_Iallreduce(MPI_IN_PLACE, least.data(), static_cast<int>(least.size()), MPI_INT64_T, MPI_MIN,
                  comm_, &request);
  await_all({&request, 1});
  if (least[0] < size_) return share(own ? nullptr : &own.error(), static_cast<int>(least[0]));
  for (size_t i = 1; i < least.size(); i += 2) {
    if (least[i] != ~least[i + 1]) {
      return refuse(MPI_ERR_NOT_SAME, "the processes gave a collective call different arguments");
    }
  }
  return {};
}

Result<uint64_t> Team::delegate(const std::function<Result<uint64_t>()>& work, int root) const {
  const Result<uint64_t> own = rank_ == root ? caught(work) : uint64_t{0};
  std::array<uint64_t, 2> failed_and_value{own ? 0U : 1U, own ? *own : 0};
  PMPI_Bcast(failed_and_value.data(), 2, MPI_UINT64_T, root, comm_);
  if (failed_and_value[0] != 0) return share(own ? nullptr : &own.error(), root);
  return failed_and_value[1];
}

bool Team::any(bool own) const {
  PMPI_Allreduce(MPI_IN_PLACE, &own, 1, MPI_C_BOOL, MPI_LOR, comm_);
  return own;
}

uint64_t Team::running_sum(uint64_t own) const {
  uint64_t sum = 0;
  PMPI_Scan(&own, &sum, 1, MPI_UINT64_T, MPI_SUM, comm_);
  return sum;
}

std::vector<Bytes> Team::gather(ByteSpan own) const {
  const int own_bytes = static_cast<int>(own.size());
  std::vector<int> sizes(size_);
  std::vector<int> starts(size_);
  PMPI_Allgather(&own_bytes, 1, MPI_INT, sizes.data(), 1, MPI_INT, comm_);
  std::exclusive_scan(sizes.begin(), sizes.end(), starts.begin(), 0);
  Bytes joined(starts.back() + sizes.back());
  PMPI_Allgatherv(own.data(), own_bytes, MPI_BYTE, joined.data(), sizes.data(), starts.data(),
                  MPI_BYTE, comm_);
  std::vector<Bytes> all(size_);
  for (int rank = 0; rank < size_; ++rank) {
    all[rank].assign(joined.begin() + starts[rank], joined.begin() + starts[rank] + sizes[rank]);
  }
  return all;
}

void Team::trade(int to, ByteSpan sent, int from, MutableByteSpan received) const {
  std::array<MPI_Request, 2> requests{};
  PMPI_Irecv(received.data(), static_cast<int>(received.size()), MPI_BYTE,
             received.empty() ? MPI_PROC_NULL : from, 0, comm_, &requests.front());
  PMPI_Isend(sent.data(), static_cast<int>(sent.size()), MPI_BYTE,
             sent.empty() ? MPI_PROC_NULL : to, 0, comm_, &requests.back());
  await_all(requests);
}

}  // namespace adios::mpiio
