#include "libclient/agent/walk.hpp"

namespace adios::agent {
namespace {

constexpr size_t kMaxRememberedNames = 4096;

}  // namespace

Path Reached::path() const {
  const std::string name = place.name.empty() ? "." : place.name;
  return Path::verbatim(place.must_be_directory ? name + "/" : name, place.directory);
}

Result<Reached> Walker::walk(FileId from, std::string path, LastLink last) {
  for (unsigned links = 0;;) {
    path.erase(0, path.find_first_not_of('/'));
    if (path.empty()) return Reached{{from}, Found{{from, FileType::kDirectory}}};
    const std::string name = path.substr(0, path.find('/'));
    path.erase(0, name.size());
    if (name == ".") continue;
    if (name == "..") {
      if (from == kRootDirectory) {
        return Reached{.elsewhere = adios_dir_.substr(0, adios_dir_.rfind('/') + 1) + "." + path};
      }
      from = ADIOS_TRY(session_.ask(from, GetRecord{from})).parent;
      continue;
    }
    if (name.size() > kMaxNameBytes) return fail(Code::kNameTooLong);

    const Place place{from, name, !path.empty()};
    const bool is_last = path.find_first_not_of('/') == std::string::npos;
    const Result<Found> found = session_.ask(from, Lookup{from, name});
    if (is_last && found.is(Code::kNotFound)) return Reached{place};
    const Entry entry = ADIOS_TRY(found).entry;
    if (is_last && last == LastLink::kKeep) return Reached{place, *found};
    if (entry.type == FileType::kSymlink &&
        (last == LastLink::kFollow || place.must_be_directory)) {
      if (++links > kMaxSymlinks) return fail(Code::kLinkLoop);
      path.insert(0, ADIOS_TRY(link_target(session_, place, entry.id)).text);
      if (path.starts_with('/')) return Reached{.elsewhere = path};
      continue;
    }
    if (entry.type == FileType::kDirectory) {
      remember(entry.id, name);
    } else if (place.must_be_directory) {
      return fail(Code::kNotDirectory);
    }
    if (is_last) return Reached{place, *found};
    from = entry.id;
  }
}

Result<std::string> Walker::path_of(const Place& place) {
  std::string path = place.name.empty() ? "" : "/" + place.name;
  for (FileId at = place.directory; at != kRootDirectory && path.size() <= kMaxPathBytes;) {
    const FileId parent = ADIOS_TRY(session_.ask(at, GetRecord{at})).parent;
    path.insert(0, "/" + ADIOS_TRY(name_in(parent, at)));
    at = parent;
  }
  if (adios_dir_.size() + path.size() > kMaxPathBytes) return fail(Code::kNameTooLong);
  return adios_dir_ + path;
}

Result<std::string> Walker::name_in(FileId parent, FileId directory) {
  std::string name;
  {
    const std::lock_guard lock(mutex_);
    if (names_.contains(directory)) name = names_.at(directory);
  }
  if (!name.empty()) {
    const Result<Found> found = session_.ask(parent, Lookup{parent, name});
    if (found && found->entry.id == directory) return name;
    name.clear();
  }
  ADIOS_TRY(list(session_, Path(".", parent), false, [&](const Listed& listed) -> Result<> {
    if (listed.entry.id == directory) name = listed.name;
    return {};
  }));
  if (name.empty()) return fail(Code::kNotFound);
  remember(directory, name);
  return name;
}

void Walker::remember(FileId directory, const std::string& name) {
  const std::lock_guard lock(mutex_);
  if (names_.size() >= kMaxRememberedNames) names_.clear();
  names_[directory] = name;
}

}  // namespace adios::agent
