// Several islands from one process.
#pragma once

#include <map>
#include <mutex>

#include "libclient/names.hpp"

namespace adios {

/// Connects to each island when it is first named. Safe from any thread. All names of one island
/// give the same session, so two paths lie on one island if their sessions are equal.
class Islands {
 public:
  /// `own` is the configured island, or why there is none: others can be named all the same.
  /// `overrides` apply to every island, except for `cc` and `key_file`, which belong to that one.
  explicit Islands(Result<Settings> own, Overrides overrides = {});
  /// With the configured island already connected.
  explicit Islands(const SessionPtr& own, Overrides overrides = {});

  /// "adios://ISLAND/path", or a path on the configured island, with or without "adios:".
  Result<std::pair<SessionPtr, Path>> resolve(const std::string& name);

  /// `island` is the first of these that fits:
  /// - empty, or the configured island's own name;
  /// - a name in $ADIOS_ISLANDS, a list of NAME=FILE with commas between them;
  /// - a name that has NAME.yaml or NAME/island.yaml in a config folder;
  /// - host[:port] of any server, with the configured key.
  Result<SessionPtr> session(const std::string& island = {});

 private:
  Result<Settings> settings_of(const std::string& island) const;

  Result<Settings> own_;
  Overrides overrides_;
  std::mutex mutex_;
  std::map<std::string, SessionPtr> sessions_;
};

}  // namespace adios
