// Going through all names of an island.
#pragma once

#include "libclient/names.hpp"

namespace adios {

/// A directory at a time, from the root, through no symbolic link.
class TreeWalk {
 public:
  /// Returns, for a directory, whether to go into it later.
  using Visit = std::function<bool(FileId directory, const Listed& entry, const std::string& path)>;

  explicit TreeWalk(Session& session) : session_(session) {}

  bool done() const { return pending_.empty(); }
  /// Of the directory that `step` lists next. It ends in a slash.
  const std::string& next_path() const { return pending_.back().second; }

  /// The walk can go on after an error.
  Result<> step(const Visit& visit) {
    const std::pair<FileId, std::string> directory = std::move(pending_.back());
    pending_.pop_back();
    return list(session_, Path("", directory.first), false, [&](const Listed& entry) {
      const std::string path = directory.second + entry.name;
      if (visit(directory.first, entry, path) && entry.entry.type == FileType::kDirectory) {
        pending_.emplace_back(entry.entry.id, path + "/");
      }
      return Result<>();
    });
  }

 private:
  Session& session_;
  std::vector<std::pair<FileId, std::string>> pending_{{kRootDirectory, "/"}};
};

}  // namespace adios
