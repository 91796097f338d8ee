// A file's cache in the memory of the servers that hold it. docs/caches.md has the rules.
#pragma once

#include "comm/cache_messages.hpp"
#include "libclient/file.hpp"

namespace adios {

/// Acts for one handle, and keeps no state of its own. Safe from any thread.
///
/// A server has one cache for a file. It serves every client, and no reader can tell that it is
/// there. It lasts while a handle that asked for it is open and connected; it does not outlive its
/// server's process, or follow a file that moves. Errors start with the path.
class ServerCache {
 public:
  explicit ServerCache(File& file) : file_(file) {}

  /// Turns it on, or changes it and keeps what still fits. Of several handles, the last to call
  /// sets size and replacement. Zero bytes takes back what this handle has set.
  ///
  /// With `write_back`, this handle's writes may stay in a server's memory until they are
  /// replaced, or until `write_out`, a sync or the close; if the server is killed before, the next
  /// of these gives kLost. It needs write access, and is kUnsupported for a file with copies.
  ///
  /// kLimit if a server would pass its `max_cache`. After a failure the handle has set nothing.
  Result<> set(const CacheSettings& settings);

  /// Before several clients read the same `bytes` (anywhere in the file) at about the same time:
  /// has the servers keep so much, up to 32 MiB for each fragment and as far as they have room,
  /// that each copy's device is read once. It adds to what `set` gave, and lasts until the close.
  /// Sends nothing unless `bytes` is well above that of an earlier call. The reads are right even
  /// if this fails.
  Result<> share_reads(uint64_t bytes);

  /// Has all servers at once fill the free room of their caches with these bytes, from the first
  /// on, and waits for that. It displaces nothing. kInvalid if a server has no cache for the file.
  Result<> preload(uint64_t offset = 0, uint64_t length = kMaxFileBytes);

  /// Puts this handle's held writes beyond the reach of a server's death, but not of a power cut.
  /// kLost, once, if some may be gone already. Sends nothing if none were held.
  Result<> write_out();

  /// One for each server that has a readable copy, in the order of the file's slots.
  Result<std::vector<CacheReport>> status();

 private:
  friend class File;

  /// Leaves a loss in the File, for its next sync or close.
  Result<> collect_held();
  /// For the close.
  Result<> leave();
  Result<> ask(AskCache request);

  File& file_;
};

}  // namespace adios
