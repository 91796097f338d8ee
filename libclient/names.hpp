// The name space, by path. Errors start with the path.
#pragma once

#include <functional>
#include <string>

#include "libclient/session.hpp"

namespace adios {

/// An island path, with or without "adios:". One that does not start with '/' starts at `base`.
/// Every call refuses one that names its island, "adios://ISLAND/path": Islands resolves those.
struct Path {
  Path(std::string written, FileId from = kRootDirectory);
  Path(const char* written) : Path(std::string(written)) {}
  /// For a name that may itself start with "adios:".
  static Path verbatim(std::string text, FileId from);

  /// "adios:/dir/file", safe to print.
  std::string label() const;

  std::string text;
  FileId base;
  bool names_island = false;  ///< Then `text` is all that was written.
};

enum class Follow : uint8_t { kNo, kYes };

/// A name in a directory. The name is empty where the path names the directory itself.
struct Place {
  FileId directory{};
  std::string name;
  bool must_be_directory = false;  ///< The path ended in a slash.
};

/// Walks all of `path` but its last name.
Result<Place> locate(Session& session, const Path& path);
Result<Found> resolve(Session& session, const Path& path, Follow follow = Follow::kYes);

/// Where the symbolic link `link` at `place` leads.
Result<Path> link_target(Session& session, const Place& place, FileId link);
constexpr unsigned kMaxSymlinks = 40;

/// With the file's true size: for an unsettled file, that takes a word from its owners.
Result<Attributes> stat(Session& session, const Path& path, Follow follow = Follow::kYes);
Result<Attributes> stat(Session& session, FileId id);
/// The stored record, with the layout of a file.
Result<Record> record_of(Session& session, const Path& path, Follow follow = Follow::kYes);

/// Visits each entry once, in byte order of the names, a page at a time, until `visit` fails.
/// With `with_attributes`, entries carry theirs where they cost nothing and the size is settled.
Result<> list(Session& session, const Path& path, bool with_attributes,
              const std::function<Result<>(const Listed&)>& visit);

Result<> make_directory(Session& session, const Path& path, uint32_t mode = 0755);
/// As mkdir -p.
Result<> make_directories(Session& session, const Path& path, uint32_t mode = 0755);
Result<> remove_directory(Session& session, const Path& path);
Result<> remove_file(Session& session, const Path& path);

enum class Replace : uint8_t { kNo, kYes };
Result<> rename(Session& session, const Path& from, const Path& to,
                Replace replace = Replace::kYes);

}  // namespace adios
