#include "libclient/native/handles.hpp"

#include <pthread.h>

#include <climits>

namespace adios::native {
namespace {

struct Held {
  Object object;
  GA_ID connection = kNoHandle;
  /// Made before a fork that led to this process. Its threads are gone and its locks may be
  /// taken, so it is neither used nor destroyed.
  bool inherited = false;
};

struct Table {
  /// No object is called or destroyed under this lock, so fork never waits for the network.
  std::mutex mutex;
  std::map<int, Held> held;
  std::map<const void*, std::shared_ptr<const void>> lent;
  int last = 0;
};

Table* make_table();

// Never destroyed: other threads and exit handlers may make calls while the process ends.
Table& table = *make_table();

Table* make_table() {
  const auto before = [] { table.mutex.lock(); };
  const auto in_parent = [] { table.mutex.unlock(); };
  const auto in_child = [] {
    for (auto& [handle, held] : table.held) {
      held.inherited = !std::holds_alternative<DistributionPtr>(held.object);
    }
    table.mutex.unlock();
  };
  auto* made = new Table;
  ADIOS_INVARIANT(::pthread_atfork(before, in_parent, in_child) == 0);
  return made;
}

template <class T>
Result<T> find_locked(int handle) {
  constexpr std::string_view kKind = std::is_same_v<T, ClientPtr>     ? "connection"
                                     : std::is_same_v<T, OpenFilePtr> ? "open file"
                                     : std::is_same_v<T, RequestPtr>  ? "request"
                                                                      : "distribution";
  const auto found = table.held.find(handle);
  if (found == table.held.end() || !std::holds_alternative<T>(found->second.object)) {
    return fail(Code::kBadHandle, "no {} has the handle {}", kKind, handle);
  }
  if (found->second.inherited) {
    return fail(Code::kBadHandle, "{} {} belongs to the parent of this forked process", kKind,
                handle);
  }
  return std::get<T>(found->second.object);
}

}  // namespace

Result<int> add_handle(const Object& object, GA_ID connection) {
  const std::scoped_lock lock(table.mutex);
  if (connection != kNoHandle) ADIOS_TRY(find_locked<ClientPtr>(connection));
  do table.last = table.last % INT_MAX + 1;
  while (table.held.contains(table.last));
  table.held.emplace(table.last, Held{object, connection});
  return table.last;
}

template <class T>
Result<T> find_handle(int handle) {
  const std::scoped_lock lock(table.mutex);
  return find_locked<T>(handle);
}

template <class T>
Result<T> remove_handle(int handle) {
  const std::scoped_lock lock(table.mutex);
  Result<T> found = find_locked<T>(handle);
  if (found) table.held.erase(handle);
  return found;
}

template Result<ClientPtr> find_handle(int);
template Result<OpenFilePtr> find_handle(int);
template Result<RequestPtr> find_handle(int);
template Result<DistributionPtr> find_handle(int);
template Result<ClientPtr> remove_handle(int);
template Result<OpenFilePtr> remove_handle(int);
template Result<RequestPtr> remove_handle(int);
template Result<DistributionPtr> remove_handle(int);

std::vector<OpenFilePtr> remove_files_of(GA_ID connection) {
  std::vector<OpenFilePtr> files;
  const std::scoped_lock lock(table.mutex);
  std::erase_if(table.held, [&](const auto& entry) {
    const auto* file = std::get_if<OpenFilePtr>(&entry.second.object);
    if (file == nullptr || entry.second.connection != connection) return false;
    files.push_back(*file);
    return true;
  });
  return files;
}

std::map<GA_ID, SessionPtr> connections() {
  std::map<GA_ID, SessionPtr> sessions;
  const std::scoped_lock lock(table.mutex);
  for (const auto& [handle, held] : table.held) {
    const auto* found = std::get_if<ClientPtr>(&held.object);
    if (found != nullptr && !held.inherited) sessions.emplace(handle, (*found)->session);
  }
  return sessions;
}

void lend(const void* pointer, std::shared_ptr<const void> memory) {
  const std::scoped_lock lock(table.mutex);
  table.lent.emplace(pointer, std::move(memory));
}

bool take_back(const void* pointer) {
  const std::scoped_lock lock(table.mutex);
  return table.lent.erase(pointer) > 0;
}

SERVER_DIST* as_pointer(int handle) {
  // NOLINTNEXTLINE(performance-no-int-to-ptr): it is never followed.
  return reinterpret_cast<SERVER_DIST*>(static_cast<uintptr_t>(handle));
}

int as_handle(const SERVER_DIST* pointer) {
  const auto number = reinterpret_cast<uintptr_t>(pointer);
  return number <= INT_MAX ? static_cast<int>(number) : kNoHandle;
}

}  // namespace adios::native
