// What the libraries share whose C interface knows no connection: MPI-IO, PFSLib, BPFS and EDONIO.
#pragma once

#include <climits>
#include <exception>
#include <new>

#include "libclient/islands.hpp"

namespace adios {

/// This process's one T, made on first use. It is never destroyed, so exit handlers may use it. A
/// forked child gets a new one: the threads of the parent's are gone, and its locks may be taken.
template <class T>
T& per_process() {
  struct Own {
    uint64_t forks = fork_count();
    T value{};
    Own* parents = nullptr;  ///< So that it is no leak.
  };
  static constinit std::atomic<Own*> own = nullptr;
  Own* current = own;
  if (current != nullptr && current->forks == fork_count()) return current->value;
  auto fresh = std::make_unique<Own>();
  fresh->parents = current;
  return (own.compare_exchange_strong(current, fresh.get()) ? fresh.release() : current)->value;
}

/// The configured island and those that names lead to. Each is connected on first use, and stays
/// so until the process ends. Settings that cannot be read are tried again by the next call.
Islands& configured_islands();

/// Without changing it for a moment, as umask(2) would, which other threads would notice.
uint32_t process_umask();

/// Runs `body`, which returns a Result, and turns exceptions into errors.
template <class Body>
auto without_exceptions(const Body& body) -> decltype(body()) {
  try {
    return body();
  } catch (const std::bad_alloc&) {
    return Error{Code::kLimit, "out of memory", true};
  } catch (const std::exception& exception) {
    return Error{Code::kIo, exception.what(), true};
  }
}

template <class T>
Result<> not_null(T* pointer, std::string_view argument) {
  if (pointer == nullptr) return fail(Code::kInvalid, "argument '{}' is null", argument);
  return {};
}

/// The numbers, from `kFirst` up, by which a C program holds its objects of type T. Safe from any
/// thread. A number comes again only after all others, and means nothing in a forked child.
template <class T, int kFirst = 1>
class HandleTable {
 public:
  using Ptr = std::shared_ptr<T>;

  static int add(Ptr object) {
    auto& table = per_process<HandleTable>();
    const std::lock_guard lock(table.mutex_);
    while (true) {
      const int handle = kFirst + static_cast<int>(given++ % (INT_MAX - kFirst));
      if (table.held_.try_emplace(handle, object).second) return handle;
    }
  }

  /// kBadHandle if there is none.
  static Result<Ptr> find(int handle) {
    auto& table = per_process<HandleTable>();
    const std::lock_guard lock(table.mutex_);
    const auto found = table.held_.find(handle);
    if (found == table.held_.end()) return unknown();
    return found->second;
  }

  /// Takes the object out of the table. Calls under way keep it alive.
  static Result<Ptr> remove(int handle) {
    auto& table = per_process<HandleTable>();
    const std::lock_guard lock(table.mutex_);
    auto found = table.held_.extract(handle);
    if (found.empty()) return unknown();
    return std::move(found.mapped());
  }

  static std::map<int, Ptr> all() {
    auto& table = per_process<HandleTable>();
    const std::lock_guard lock(table.mutex_);
    return table.held_;
  }

 private:
  static Error unknown() { return {Code::kBadHandle, "the handle is not open in this process"}; }

  static inline constinit std::atomic<uint64_t> given = 0;
  std::mutex mutex_;
  std::map<int, Ptr> held_;
};

}  // namespace adios
