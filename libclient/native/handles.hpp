// The numbers by which C programs hold objects. All kinds share one table and one counter, so a
// handle of one kind is never taken for another. Safe from any thread, and across fork.
#pragma once

#include <map>
#include <variant>

#include "libclient/native/ad_func.h"
#include "libclient/native/boundary.hpp"
#include "libclient/native/client.hpp"
#include "libclient/native/open_file.hpp"

namespace adios::native {

constexpr int kNoHandle = -1;

using DistributionPtr = std::shared_ptr<const Distribution>;
using Object = std::variant<ClientPtr, OpenFilePtr, RequestPtr, DistributionPtr>;

/// With a `connection`, fails unless that is still in the table.
Result<int> add_handle(const Object& object, GA_ID connection = kNoHandle);

/// For each T of Object.
template <class T>
Result<T> find_handle(int handle);

/// Takes the object out of the table. Calls under way keep it alive.
template <class T>
Result<T> remove_handle(int handle);

/// Takes out the files that were added with `connection`.
std::vector<OpenFilePtr> remove_files_of(GA_ID connection);

/// Those that this process made.
std::map<GA_ID, SessionPtr> connections();

/// A SERVER_DIST* is a handle too, so that one that was freed is an error and not a crash.
SERVER_DIST* as_pointer(int handle);
int as_handle(const SERVER_DIST* pointer);

/// Keeps `memory`, to which a caller holds `pointer`, until that is taken back.
void lend(const void* pointer, std::shared_ptr<const void> memory);
/// Whether it was lent.
bool take_back(const void* pointer);

/// Runs `body`, which takes the OpenFile and returns a Result<>.
template <class Body>
int with_file(int fh, const Body& body) {
  return guarded([&]() -> Result<> {
    const OpenFilePtr open = ADIOS_TRY(find_handle<OpenFilePtr>(fh));
    return body(*open);
  });
}

}  // namespace adios::native
