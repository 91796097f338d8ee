#include "libclient/names.hpp"

#include "libclient/attributes.hpp"
#include "libclient/measure.hpp"

namespace adios {
namespace {

template <class T>
Result<> done(const Result<T>& result, const Path& path) {
  return result ? Result<>() : result.error().within(path.label());
}

/// What a name stood for has gone since the lookup; the name may stand for something else by now.
template <class T>
Result<T> or_look_again(Result<T> result, const Found& found, const Path& path) {
  if (result.is(Code::kNotFound) && found.version != 0) result = fail(Code::kStale);
  return std::move(result).within(path.label());
}

Result<Place> locate_name(Session& session, const Path& path, Code if_none) {
  Place place = ADIOS_TRY(locate(session, path));
  if (place.name.empty()) return fail(if_none).within(path.label());
  return place;
}

/// Refuses to move `moved` to a place below itself.
Result<> check_no_cycle(Session& session, FileId moved, FileId destination) {
  for (size_t depth = 0; destination != kRootDirectory; ++depth) {
    if (destination == moved) return fail(Code::kInvalid, "a directory cannot move into itself");
    // Directories that move while we climb can lead in circles.
    if (depth > kMaxPathBytes * kMaxSymlinks) return fail(Code::kStale);
    destination = ADIOS_TRY(session.ask(destination, GetRecord{destination})).parent;
  }
  return {};
}

Result<> rename_found(Session& session, const Place& from, const Found& source, const Place& to,
                      Replace replace) {
  const bool is_directory = source.entry.type == FileType::kDirectory;
  if (!is_directory && (from.must_be_directory || to.must_be_directory)) {
    return fail(Code::kNotDirectory);
  }
  Rename command{to.directory, to.name,           from.directory,          from.name,
                 source.entry, source.owner_only, replace == Replace::kYes};
  if (is_directory && from.directory != to.directory) {
    command.move_turn = ADIOS_TRY(session.ask(PartitionId{}, GetMoveTurn{}));
    const Result<> acyclic = check_no_cycle(session, source.entry.id, to.directory);
    if (acyclic.is(Code::kInvalid)) {
      const uint64_t turn = ADIOS_TRY(session.ask(PartitionId{}, GetMoveTurn{}));
      if (turn != command.move_turn) return fail(Code::kStale);
    }
    ADIOS_TRY(acyclic);
  }
  ADIOS_TRY(session.ask(to.directory, command));
  return {};
}

Result<> try_rename(Session& session, const Place& from, const Place& to, Replace replace) {
  const Lookup lookup{from.directory, from.name};
  const Found source = ADIOS_TRY(session.ask(from.directory, lookup));
  Result<> renamed = rename_found(session, from, source, to, replace);
  if (renamed || renamed.error().uncertain || is_passing(renamed.error())) return renamed;
  // A refusal for the target's sake holds only if the source was still there at that moment.
  const Found later = ADIOS_TRY(session.ask(from.directory, lookup));
  return later.version == source.version ? renamed : fail(Code::kStale);
}

}  // namespace

Result<Attributes> stat(Session& session, FileId id) {
  return session.while_stale([&]() -> Result<Attributes> {
    Record record = ADIOS_TRY(session.ask(id, GetRecord{id}));
    if (!record.attributes.settled && record.arrangement) {
      record.attributes.size = ADIOS_TRY(measure_size(session, record, *record.arrangement));
    }
    return record.attributes;
  });
}

Result<Attributes> stat(Session& session, const Path& path, Follow follow) {
  return session.while_stale([&]() -> Result<Attributes> {
    const Found found = ADIOS_TRY(resolve(session, path, follow));
    if (found.attributes && found.attributes->settled) return *found.attributes;
    return or_look_again(stat(session, found.entry.id), found, path);
  });
}

Result<Record> record_of(Session& session, const Path& path, Follow follow) {
  return session.while_stale([&]() -> Result<Record> {
    const Found found = ADIOS_TRY(resolve(session, path, follow));
    return or_look_again(session.ask(found.entry.id, GetRecord{found.entry.id}), found, path);
  });
}

Result<> list(Session& session, const Path& path, bool with_attributes,
              const std::function<Result<>(const Listed&)>& visit) {
  List request{ADIOS_TRY(resolve(session, path)).entry.id, {}, with_attributes};
  while (true) {
    const Page page = ADIOS_TRY(session.ask(request.directory, request).within(path.label()));
    for (const Listed& entry : page.entries) ADIOS_TRY(visit(entry));
    if (page.last || page.entries.empty()) return {};
    request.after = page.entries.back().name;
  }
}

Result<> make_directory(Session& session, const Path& path, uint32_t mode) {
  ADIOS_TRY(make_node(session, path, FileType::kDirectory, mode));
  return {};
}

Result<> make_directories(Session& session, const Path& path, uint32_t mode) {
  Result<> made = make_directory(session, path, mode);
  if (made.is(Code::kNotFound)) {
    const size_t slash = path.text.rfind('/', path.text.find_last_not_of('/'));
    if (slash == std::string::npos || slash == 0) return made;
    Path parent = path;
    parent.text.resize(slash);
    // As with mkdir -p, the owner can always go on into the directories on the way.
    ADIOS_TRY(make_directories(session, parent, mode | 0300U));
    made = make_directory(session, path, mode);
  }
  if (!made.is(Code::kExists)) return made;
  const Found found = ADIOS_TRY(resolve(session, path));
  return found.entry.type == FileType::kDirectory ? Result<>() : made;
}

Result<> remove_directory(Session& session, const Path& path) {
  const Place place = ADIOS_TRY(locate_name(session, path, Code::kInvalid));
  return done(session.ask(place.directory, Remove{place.directory, place.name, true}), path);
}

Result<> remove_file(Session& session, const Path& path) {
  const Place place = ADIOS_TRY(locate_name(session, path, Code::kIsDirectory));
  if (place.must_be_directory) {
    ADIOS_TRY(resolve(session, path));
    return fail(Code::kIsDirectory).within(path.label());
  }
  return done(session.ask(place.directory, Remove{place.directory, place.name}), path);
}

Result<> rename(Session& session, const Path& from, const Path& to, Replace replace) {
  const Place source = ADIOS_TRY(locate_name(session, from, Code::kInvalid));
  const Place target = ADIOS_TRY(locate_name(session, to, Code::kInvalid));
  return session.while_stale([&] { return try_rename(session, source, target, replace); })
      .within(fmt::format("{} to {}", from.label(), to.label()));
}

}  // namespace adios
