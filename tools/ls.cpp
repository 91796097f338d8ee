// adios ls and stat
#include <grp.h>
#include <pwd.h>
#include <sys/stat.h>
#include <unistd.h>

#include "libclient/admin.hpp"
#include "libclient/attributes.hpp"
#include "tools/json.hpp"
#include "tools/output.hpp"
#include "tools/paths.hpp"

namespace adios::tools {
namespace {

struct TypeName {
  const char* word;
  char letter;
};

TypeName name_of(FileType type) {
  switch (type) {
    case FileType::kFile:
      return {"file", '-'};
    case FileType::kDirectory:
      return {"directory", 'd'};
    case FileType::kSymlink:
      return {"symlink", 'l'};
    case FileType::kFifo:
      return {"fifo", 'p'};
    case FileType::kSocket:
      return {"socket", 's'};
    case FileType::kCharDevice:
      return {"character device", 'c'};
    case FileType::kBlockDevice:
      return {"block device", 'b'};
  }
  return {"unknown", '?'};
}

/// Empty for anything but a symbolic link.
Result<std::string> target_of(const IslandPath& at, FileType type) {
  if (type != FileType::kSymlink) return std::string();
  return at.named(read_symlink(*at.session, at.path));
}

std::string mode_text(const Attributes& attributes) {
  std::string text = "rwxrwxrwx";
  for (size_t bit = 0; bit < text.size(); ++bit) {
    if ((attributes.mode & (0400U >> bit)) == 0) text[bit] = '-';
  }
  if ((attributes.mode & S_ISUID) != 0) text[2] = text[2] == 'x' ? 's' : 'S';
  if ((attributes.mode & S_ISGID) != 0) text[5] = text[5] == 'x' ? 's' : 'S';
  if ((attributes.mode & S_ISVTX) != 0) text[8] = text[8] == 'x' ? 't' : 'T';
  return name_of(attributes.type).letter + text;
}

/// Each look-up reads a file or asks a service, so the answers are kept.
class Owners {
 public:
  const std::string& user(uint32_t uid) {
    const auto [at, is_new] = users_.try_emplace(uid, std::to_string(uid));
    if (const passwd* found = is_new ? ::getpwuid(uid) : nullptr) at->second = found->pw_name;
    return at->second;
  }
  const std::string& group(uint32_t gid) {
    const auto [at, is_new] = groups_.try_emplace(gid, std::to_string(gid));
    if (const ::group* found = is_new ? ::getgrgid(gid) : nullptr) at->second = found->gr_name;
    return at->second;
  }

 private:
  std::map<uint32_t, std::string> users_;
  std::map<uint32_t, std::string> groups_;
};

void add_attributes(Json::Object& object, const Attributes& attributes) {
  object.insert(object.end(), {{"id", fmt::format("{:016x}", raw(attributes.id))},
                               {"size", attributes.size},
                               {"mode", fmt::format("{:04o}", attributes.mode)},
                               {"uid", attributes.uid},
                               {"gid", attributes.gid},
                               {"links", attributes.links},
                               {"atime_ns", attributes.atime_ns},
                               {"mtime_ns", attributes.mtime_ns},
                               {"ctime_ns", attributes.ctime_ns}});
}

class Lister {
 public:
  explicit Lister(const Arguments& arguments)
      : locator_(arguments), json_(arguments.has("json")), long_(arguments.has("long")) {}

  Result<> run(const std::vector<std::string>& operands) {
    for (const std::string& operand : operands) {
      const Result<IslandPath> at = locator_.find(operand);
      failures_.add(at ? at->named(list_operand(*at, operands.size() > 1)) : at.error());
      print_table("lrllrll", std::exchange(rows_, {}));
    }
    if (json_) print_json(Json::Object{{"entries", std::move(entries_)}});
    return failures_.result();
  }

 private:
  Result<> list_operand(const IslandPath& at, bool with_heading) {
    const Entry entry = ADIOS_TRY(resolve(*at.session, at.path, Follow::kNo)).entry;
    bool directory = entry.type == FileType::kDirectory;
    // As with ls(1), only a short listing looks through a link.
    if (entry.type == FileType::kSymlink && !long_ && !json_) {
      const Result<Found> behind = resolve(*at.session, at.path);
      if (behind.is(Code::kTimeout) || behind.is(Code::kUnreachable)) return behind.error();
      directory = behind && behind->entry.type == FileType::kDirectory;
    }
    if (!directory) return add(at, {at.written(), entry});
    if (with_heading && !json_) print(fmt::format("{}{}:\n", listed_any_ ? "\n" : "", at.label()));
    listed_any_ = true;
    return list(*at.session, at.path, long_ || json_, [&](const Listed& listed) {
      return add(at.at(join(at.path.text, listed.name)), listed);
    });
  }

  std::string shown(const std::string& name) const { return terminal_ ? printable(name) : name; }

  Result<> add(const IslandPath& at, const Listed& listed) {
    listed_any_ = true;
    std::string name = shown(listed.name);
    if (!long_ && !json_) {
      print(name + "\n");
      return output_state();
    }
    const Result<Attributes> attributes =
        listed.attributes ? *listed.attributes : at.named(stat(*at.session, at.path, Follow::kNo));
    const Result<std::string> target = attributes ? target_of(at, attributes->type) : std::string();
    // It may have been removed since it was listed.
    if (attributes.is(Code::kNotFound) || target.is(Code::kNotFound)) return {};
    if (!attributes) failures_.add(attributes.error());
    if (!target) failures_.add(target.error());
    const bool leads_on = target && !target->empty();
    if (leads_on) name += " -> " + shown(*target);
    if (json_) {
      Json::Object object{{"name", last_name(at.path.text)},
                          {"path", at.written()},
                          {"type", name_of(listed.entry.type).word}};
      if (attributes) add_attributes(object, *attributes);
      if (leads_on) object.push_back({"target", *target});
      if (!attributes) object.push_back({"error", attributes.error().message});
      entries_.emplace_back(std::move(object));
    } else if (attributes) {
      rows_.push_back({mode_text(*attributes), std::to_string(attributes->links),
                       owners_.user(attributes->uid), owners_.group(attributes->gid),
                       std::to_string(attributes->size), format_time(attributes->mtime_ns), name});
    } else {
      const std::string mode = name_of(listed.entry.type).letter + std::string(9, '?');
      rows_.push_back({mode, "?", "?", "?", "?", "?", name});
    }
    return {};
  }

  Locator locator_;
  const bool json_;
  const bool long_;
  const bool terminal_ = ::isatty(STDOUT_FILENO) != 0;
  bool listed_any_ = false;
  std::vector<Row> rows_;
  Json::Array entries_;
  Owners owners_;
  Failures failures_;
};

Result<> run_ls(const Arguments& arguments) {
  const std::vector<std::string> root{std::string(kIslandPrefix)};
  return Lister(arguments).run(arguments.operands.empty() ? root : arguments.operands);
}

constexpr std::array kCopyStates{"current", "unsure", "joining", "stale"};

void print_stat_json(const IslandPath& at, const Attributes& attributes, const std::string& target,
                     const std::vector<FragmentReport>& fragments) {
  Json::Object object{{"path", at.written()}, {"type", name_of(attributes.type).word}};
  add_attributes(object, attributes);
  if (!target.empty()) object.push_back({"target", target});
  Json::Array array;
  for (const FragmentReport& fragment : fragments) {
    Json::Object one{{"server", fragment.server},
                     {"device", fragment.device},
                     {"device_path", fragment.device_path},
                     {"slot", fragment.slot},
                     {"state", kCopyStates.at(raw(fragment.state))},
                     {"bytes", fragment.bytes ? Json(*fragment.bytes) : Json()}};
    if (!fragment.bytes) one.push_back({"error", fragment.bytes.error().message});
    array.emplace_back(std::move(one));
  }
  object.push_back({"fragments", array});
  print_json(object);
}

void print_stat(const IslandPath& at, const Attributes& attributes, const std::string& target,
                const std::vector<FragmentReport>& fragments) {
  Owners owners;
  print_table("ll",
              {{"Path:", at.label() + (target.empty() ? "" : " -> " + printable(target))},
               {"Type:", name_of(attributes.type).word},
               {"Size:", fmt::format("{} ({})", attributes.size, format_size(attributes.size))},
               {"Mode:", fmt::format("{:04o} ({})", attributes.mode, mode_text(attributes))},
               {"Owner:", owners.user(attributes.uid) + ":" + owners.group(attributes.gid)},
               {"Links:", std::to_string(attributes.links)},
               {"Modified:", format_time(attributes.mtime_ns)},
               {"Id:", fmt::format("{:016x}", raw(attributes.id))}});
  if (fragments.empty()) return;
  std::vector<Row> rows{{"SLOT", "SERVER", "DEVICE", "BYTES", "STATE", "PATH"}};
  for (const FragmentReport& fragment : fragments) {
    rows.push_back({std::to_string(fragment.slot), printable(fragment.server),
                    std::to_string(fragment.device),
                    fragment.bytes ? std::to_string(*fragment.bytes) : "?",
                    kCopyStates.at(raw(fragment.state)), printable(fragment.device_path)});
  }
  print("\n");
  print_table("rlrrll", rows);
}

Result<> run_stat(const Arguments& arguments) {
  return for_each_path(arguments, [&](const IslandPath& at) -> Result<> {
    const Follow follow = arguments.has("dereference") ? Follow::kYes : Follow::kNo;
    const Attributes attributes = ADIOS_TRY(stat(*at.session, at.path, follow));
    const std::string target =
        attributes.type == FileType::kSymlink ? ADIOS_TRY(read_symlink(*at.session, at.path)) : "";
    std::vector<FragmentReport> fragments;
    if (attributes.type == FileType::kFile) {
      fragments = ADIOS_TRY(fragments_of(*at.session, at.path));
    }
    (arguments.has("json") ? print_stat_json : print_stat)(at, attributes, target, fragments);
    // The name and size are known all the same, so a fragment out of reach is only a warning.
    for (const FragmentReport& fragment : fragments) {
      if (!fragment.bytes && fragment.state != CopyState::kStale)
        note("warning: " + fragment.bytes.error().message);
    }
    return {};
  });
}

}  // namespace

Command ls_command() {
  return {.name = "ls",
          .summary = "List directories of the island",
          .operands = {"[PATH...]", 0, Operands::kAny},
          .options = {{"-l,--long", Takes::kNothing, "", "With mode, owner, size and time"},
                      json_option()},
          .example = "adios ls -l adios:/runs",
          .run = run_ls};
}

Command stat_command() {
  return {.name = "stat",
          .summary = "Show a file's attributes and fragments",
          .operands = {"PATH", 1, 1},
          .options = {{"-L,--dereference", Takes::kNothing, "", "Follow a symbolic link"},
                      json_option()},
          .example = "adios stat --json adios:/runs/results.h5",
          .run = run_stat};
}

}  // namespace adios::tools
