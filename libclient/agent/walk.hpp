// Paths as a program under the preload library means them: the island is one folder among others.
#pragma once

#include "libclient/names.hpp"

namespace adios::agent {

struct Reached {
  Place place;
  std::optional<Found> found;  ///< None if the last name does not exist.
  /// The path has left the island, by ".." or an absolute link, and goes on as this local one.
  std::optional<std::string> elsewhere;

  /// Of `place`, for the calls of the client.
  Path path() const;
};

/// What becomes of a symbolic link at the end of a path.
enum class LastLink : uint8_t {
  kFollow,
  kFollowBeforeSlash,
  kKeep,  ///< For calls that make or remove the name. A slash after it is theirs to judge.
};

/// Safe from any thread.
class Walker {
 public:
  Walker(Session& session, std::string adios_dir)
      : session_(session), adios_dir_(std::move(adios_dir)) {}

  /// Slashes at the start of `path` count for nothing.
  Result<Reached> walk(FileId from, std::string path, LastLink last);
  /// From the local root, without links.
  Result<std::string> path_of(const Place& place);

 private:
  Result<std::string> name_in(FileId parent, FileId directory);
  void remember(FileId directory, const std::string& name);

  Session& session_;
  const std::string adios_dir_;
  std::mutex mutex_;
  /// A directory does not know its name. These guesses save listing its parent.
  std::map<FileId, std::string> names_;
};

}  // namespace adios::agent
