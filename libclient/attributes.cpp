#include "libclient/attributes.hpp"

#include <sys/stat.h>

namespace adios {
namespace {

/// Runs `act` on the node's id. If what a path stood for goes in between, looks again.
template <class T>
Result<T> with_node(Session& session, const NodeRef& node,
                    const std::function<Result<T>(FileId)>& act) {
  if (!node.path) {
    const bool possible = session.roster().has(session.roster().partition_of(node.id));
    return possible ? act(node.id) : fail(Code::kNotFound);
  }
  return session.while_stale([&]() -> Result<T> {
    const Found found = ADIOS_TRY(resolve(session, *node.path, node.follow));
    Result<T> result = act(found.entry.id);
    if (result.is(Code::kNotFound) && found.version != 0) result = fail(Code::kStale);
    return std::move(result).within(node.path->label());
  });
}

template <class C>
Result<typename C::Reply> ask_about(Session& session, const NodeRef& node, C command) {
  return with_node<typename C::Reply>(session, node, [&](FileId id) {
    command.file = id;
    return session.ask(id, command);
  });
}

Result<Place> locate_new_name(Session& session, const Path& path, FileType type) {
  Place place = ADIOS_TRY(locate(session, path));
  if (place.name.empty()) return fail(Code::kExists).within(path.label());
  if (place.must_be_directory && type != FileType::kDirectory) {
    const Result<Found> found = session.ask(place.directory, Lookup{place.directory, place.name});
    return (found ? fail(Code::kExists) : found.error()).within(path.label());
  }
  return place;
}

Result<Attributes> make(Session& session, const Path& path, MakeNode command) {
  const Place place = ADIOS_TRY(locate_new_name(session, path, command.type));
  command.directory = place.directory;
  command.name = place.name;
  return session.ask(place.directory, command).within(path.label());
}

/// A change that was made has not failed because the file cannot be looked at afterwards.
Attributes current_or(Session& session, const Attributes& known) {
  const Result<Attributes> current = stat(session, known.id);
  return current ? *current : known;
}

}  // namespace

Result<Attributes> make_node(Session& session, const Path& path, FileType type, uint32_t mode,
                             uint64_t rdev) {
  return make(session, path, {.type = type, .mode = mode, .rdev = rdev});
}

Result<Attributes> make_symlink(Session& session, const std::string& target, const Path& path) {
  return make(session, path, {.type = FileType::kSymlink, .mode = ACCESSPERMS, .target = target});
}

Result<std::string> read_symlink(Session& session, const NodeRef& link) {
  NodeRef itself = link;
  itself.follow = Follow::kNo;
  return with_node<std::string>(session, itself, [&](FileId id) -> Result<std::string> {
    Record record = ADIOS_TRY(session.ask(id, GetRecord{id}));
    if (record.attributes.type == FileType::kSymlink) return std::move(record.target);
    return fail(Code::kInvalid, "not a symbolic link");
  });
}

Result<Attributes> make_hard_link(Session& session, const NodeRef& existing, const Path& path,
                                  Replace replace) {
  Attributes linked = ADIOS_TRY(ask_about(session, existing, GetRecord{})).attributes;
  const Place place = ADIOS_TRY(locate_new_name(session, path, FileType::kFile));
  const AddName command{
      place.directory, place.name, {linked.id, linked.type}, replace == Replace::kYes};
  ADIOS_TRY(session.ask(place.directory, command).within(path.label()));
  ++linked.links;
  return current_or(session, linked);
}

Result<Attributes> set_attributes(Session& session, const NodeRef& node,
                                  const AttributeChange& change) {
  const Attributes changed = ADIOS_TRY(ask_about(session, node, SetAttributes{.change = change}));
  return changed.settled ? changed : current_or(session, changed);
}

Result<> check_access(Session& session, const NodeRef& node, unsigned wanted) {
  ADIOS_TRY(ask_about(session, node, CheckAccess{.wanted = wanted}));
  return {};
}

Result<Bytes> get_xattr(Session& session, const NodeRef& node, const std::string& name) {
  return ask_about(session, node, GetXattr{.name = name});
}

Result<std::vector<std::string>> list_xattrs(Session& session, const NodeRef& node) {
  return ask_about(session, node, ListXattrs{});
}

Result<> set_xattr(Session& session, const NodeRef& node, const std::string& name, ByteSpan value,
                   XattrMode mode) {
  if (value.size() > kMaxXattrValueBytes) {
    const Error error =
        fail(Code::kLimit, "an attribute's value has at most {}", format_size(kMaxXattrValueBytes));
    return node.path ? error.within(node.path->label()) : error;
  }
  ADIOS_TRY(ask_about(session, node, SetXattr{{}, name, Bytes(value.begin(), value.end()), mode}));
  return {};
}

Result<> remove_xattr(Session& session, const NodeRef& node, const std::string& name) {
  ADIOS_TRY(ask_about(session, node, SetXattr{.name = name, .mode = XattrMode::kReplace}));
  return {};
}

}  // namespace adios
