// From a path to the place or the entry that it names, one lookup for each of its names.

#include "libclient/last_link.hpp"
#include "libclient/names.hpp"

namespace adios {
namespace {

constexpr std::string_view kScheme = "adios:";

Found as_directory(FileId id) { return {{id, FileType::kDirectory}}; }

/// One resolution of a path, with the symbolic links that it may still follow.
class Walk {
 public:
  explicit Walk(Session& session) : session_(session) {}

  Result<Place> locate(const Path& path) {
    if (path.names_island) {
      return fail(Code::kInvalid, "it names an island, but only a path within this one will do");
    }
    std::string_view rest = path.text;
    if (rest.size() > kMaxPathBytes) {
      return fail(Code::kNameTooLong, "a path has at most {} bytes", kMaxPathBytes);
    }
    Place place{rest.starts_with('/') ? kRootDirectory : path.base, {}, rest.ends_with('/')};
    while (!rest.empty()) {
      const std::string_view name = rest.substr(0, rest.find('/'));
      rest.remove_prefix(std::min(name.size() + 1, rest.size()));
      if (name.empty()) continue;
      if (!place.name.empty()) {
        place.directory =
            ADIOS_TRY(look_up({place.directory, place.name, true}, Follow::kYes)).entry.id;
      }
      place.name = name == "." || name == ".." ? "" : name;
      if (name == "..") {
        place.directory =
            ADIOS_TRY(session_.ask(place.directory, GetRecord{place.directory})).parent;
      }
    }
    return place;
  }

  Result<Found> look_up(const Place& place, Follow follow) {
    if (place.name.empty()) return as_directory(place.directory);
    Found found = ADIOS_TRY(session_.ask(place.directory, Lookup{place.directory, place.name}));
    if (found.entry.type == FileType::kSymlink &&
        (follow == Follow::kYes || place.must_be_directory)) {
      const Path target = ADIOS_TRY(through_link(place, found.entry.id));
      const Place next = ADIOS_TRY(locate(target));
      found = ADIOS_TRY(look_up(next, Follow::kYes));
    }
    if (place.must_be_directory && found.entry.type != FileType::kDirectory) {
      return fail(Code::kNotDirectory);
    }
    return found;
  }

  Result<Path> through_link(const Place& place, FileId link) {
    if (++links_ > kMaxSymlinks) {
      return fail(Code::kLinkLoop, "{} (over {})", describe(Code::kLinkLoop), kMaxSymlinks);
    }
    return link_target(session_, place, link);
  }

 private:
  Session& session_;
  unsigned links_ = 0;
};

}  // namespace

Path::Path(std::string written, FileId from) : text(std::move(written)), base(from) {
  if (!text.starts_with(kScheme)) return;
  const std::string_view rest = std::string_view(text).substr(kScheme.size());
  names_island = rest.starts_with("//") && rest.size() > 2 && rest[2] != '/';
  if (!names_island) text.erase(0, kScheme.size());
}

Path Path::verbatim(std::string text, FileId from) {
  Path path("", from);
  path.text = std::move(text);
  return path;
}

std::string Path::label() const {
  const std::string shown = printable(std::string_view(text).substr(0, kMaxPathBytes));
  const bool lacks_slash = base == kRootDirectory && !text.starts_with('/');
  return names_island ? shown : fmt::format("{}{}{}", kScheme, lacks_slash ? "/" : "", shown);
}

Result<Path> link_target(Session& session, const Place& place, FileId link) {
  Result<Record> record = session.ask(link, GetRecord{link});
  if (!record) return record.is(Code::kNotFound) ? fail(Code::kStale) : record.error();
  return Path::verbatim(std::move(record->target), place.directory);
}

Result<Place> locate(Session& session, const Path& path) {
  return session.while_stale([&] { return Walk(session).locate(path); }).within(path.label());
}

Result<Path> follow_last_links(Session& session, Path path,
                               const std::function<Result<Entry>(const Place&)>& look) {
  for (Walk walk(session);;) {
    const Place place = ADIOS_TRY(walk.locate(path));
    const Entry entry = ADIOS_TRY(look(place));
    if (entry.type != FileType::kSymlink) return path;
    path = ADIOS_TRY(walk.through_link(place, entry.id));
  }
}

Result<Found> resolve(Session& session, const Path& path, Follow follow) {
  return session
      .while_stale([&]() -> Result<Found> {
        Walk walk(session);
        const Place place = ADIOS_TRY(walk.locate(path));
        return walk.look_up(place, follow);
      })
      .within(path.label());
}

}  // namespace adios
