// Work between its start and its wait.
#pragma once

#include <future>

#include "libclient/interface.hpp"
#include "libclient/task_pool.hpp"

namespace adios::bpfs {

template <class T>
using Pending = std::shared_future<Result<T>>;

inline constinit TaskPool workers(32);

/// `work` may wait for what was started before it, and for nothing else of the pool's.
template <class T>
Result<Pending<T>> in_background(std::function<Result<T>()> work) {
  // Not a packaged_task, which would keep what `work` holds until the wait.
  const auto promise = std::make_shared<std::promise<Result<T>>>();
  const Pending<T> pending = promise->get_future();
  ADIOS_TRY(workers.submit(
      [promise, work = std::move(work)] { promise->set_value(without_exceptions(work)); }));
  return pending;
}

}  // namespace adios::bpfs
