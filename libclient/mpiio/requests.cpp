#include "libclient/mpiio/requests.hpp"

#include <dlfcn.h>

#include <vector>

#include "libclient/mpiio/errors.hpp"
#include "libclient/task_pool.hpp"

namespace adios::mpiio {
namespace {

constinit TaskPool workers(8);

/// Requests whose work is done. Our threads may not tell MPI so, since most programs do not ask
/// for MPI_THREAD_MULTIPLE. Open MPI's progress loop fetches them, on a thread that waits or tests.
class Finished {
 public:
  /// Null under an MPI without such a loop.
  static Finished* instance() {
    static Finished* const only = []() -> Finished* {
      using Register = int(int (*)());
      auto* const enrol =
          reinterpret_cast<Register*>(::dlsym(RTLD_DEFAULT, "opal_progress_register"));
      static auto* const made = new Finished;
      return enrol != nullptr && enrol([] { return made->complete(); }) == 0 ? made : nullptr;
    }();
    return only;
  }

  void add(MPI_Request request) {
    const std::lock_guard lock(mutex_);
    requests_.push_back(request);
    any_ = true;
  }

 private:
  int complete() {
    if (!any_.load(std::memory_order_relaxed)) return 0;
    std::unique_lock lock(mutex_);
    const std::vector<MPI_Request> done = std::exchange(requests_, {});
    any_ = false;
    lock.unlock();
    for (MPI_Request request : done) PMPI_Grequest_complete(request);
    return static_cast<int>(done.size());
  }

  std::atomic<bool> any_ = false;
  std::mutex mutex_;
  std::vector<MPI_Request> requests_;
};

int query_request(void* state, MPI_Status* status) {
  const Result<uint64_t>& moved = static_cast<Moved*>(state)->get();
  set_status(status, moved ? *moved : 0);
  status->MPI_SOURCE = MPI_UNDEFINED;
  status->MPI_TAG = MPI_UNDEFINED;
  status->MPI_ERROR = moved ? MPI_SUCCESS : mpi_code(moved.error());
  return status->MPI_ERROR;
}

int free_request(void* state) {
  delete static_cast<Moved*>(state);
  return MPI_SUCCESS;
}

/// The access goes on, and its status says that it was not cancelled.
int cancel_request(void*, int) { return MPI_SUCCESS; }

}  // namespace

Moved Background::start(Work work, Ground ground, std::function<void(Moved)> then) {
  const auto promise = std::make_shared<std::promise<Result<uint64_t>>>();
  Moved moved = promise->get_future().share();
  const auto run = [this, promise, moved, work = std::move(work), then = std::move(then)] {
    promise->set_value(caught(work));
    if (then) then(moved);
    const std::lock_guard lock(mutex_);
    if (--under_way_ == 0) idle_.notify_all();
  };
  {
    const std::lock_guard lock(mutex_);
    ++under_way_;
  }
  if (ground == Ground::kForeground || !caught([&] { return workers.submit(run); })) run();
  return moved;
}

Result<MPI_Request> Background::start_request(Work work, Ground ground) {
  auto owned = std::make_unique<Moved>();
  MPI_Request request = MPI_REQUEST_NULL;
  ADIOS_TRY(check_mpi(
      PMPI_Grequest_start(query_request, free_request, cancel_request, owned.get(), &request),
      "MPI_Grequest_start"));
  Moved* const state = owned.release();
  Finished* const finished = Finished::instance();
  if (finished == nullptr || ground == Ground::kForeground) {
    *state = start(std::move(work), Ground::kForeground);
    PMPI_Grequest_complete(request);
  } else {
    start(std::move(work), ground, [=](Moved moved) {
      *state = std::move(moved);
      finished->add(request);
    });
  }
  return request;
}

void Background::drain() {
  std::unique_lock lock(mutex_);
  idle_.wait(lock, [&] { return under_way_ == 0; });
}

void set_status(MPI_Status* status, uint64_t bytes) {
  if (status == MPI_STATUS_IGNORE) return;
  // Open MPI keeps a count in bytes, so MPI_Get_count works with the call's own datatype.
  PMPI_Status_set_elements_x(status, MPI_BYTE, static_cast<MPI_Count>(bytes));
  PMPI_Status_set_cancelled(status, 0);
}

}  // namespace adios::mpiio
