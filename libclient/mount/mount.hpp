// The island as a folder, through FUSE.
#pragma once

#include <functional>
#include <string>

#include "libclient/session.hpp"

namespace adios::mount {

struct Options {
  std::string directory;  ///< Absolute.
  bool allow_other = false;
  /// Called once, from another thread, when programs can use the folder.
  std::function<void()> on_ready;
};

/// Fails, saying what to do instead, if this process may not use FUSE.
Result<> check_fuse();

/// Mounts the island, and serves it until it is unmounted or the process gets SIGTERM, SIGINT or
/// SIGHUP. Fails if a file that is still open then cannot be stored. Logs to standard error.
Result<> serve(SessionPtr session, const Options& options);

}  // namespace adios::mount
