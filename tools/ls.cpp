// adios ls and stat
#include <grp.h>
#include <pwd.h>
#include <sys/stat.h>
#include <unistd.h>

#include "libclient/admin.hpp"
#include "tools/json.hpp"
#include "tools/output.hpp"
#include "tools/paths.hpp"

namespace adios::tools {
namespace {

const char* type_name(FileType type) {
  return type == FileType::kFile ? "file" : type == FileType::kDirectory ? "directory" : "symlink";
}

char type_letter(FileType type) {
  return type == FileType::kFile ? '-' : type == FileType::kDirectory ? 'd' : 'l';
}

std::string mode_text(const Attributes& attributes) {
  std::string text = "rwxrwxrwx";
  for (size_t bit = 0; bit < text.size(); ++bit) {
    if ((attributes.mode & (0400U >> bit)) == 0) text[bit] = '-';
  }
  if ((attributes.mode & S_ISUID) != 0) text[2] = text[2] == 'x' ? 's' : 'S';
  if ((attributes.mode & S_ISGID) != 0) text[5] = text[5] == 'x' ? 's' : 'S';
  if ((attributes.mode & S_ISVTX) != 0) text[8] = text[8] == 'x' ? 't' : 'T';
  return type_letter(attributes.type) + text;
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
  Lister(const Arguments& arguments, Session& session)
      : session_(session), json_(arguments.has("json")), long_(arguments.has("long")) {}

  Result<> run(const std::vector<std::string>& operands) {
    for (const std::string& operand : operands) {
      failures_.add(list_operand(island_path(session_, operand), operands.size() > 1));
      print_table("lrllrll", std::exchange(rows_, {}));
    }
    if (json_) print_json(Json::Object{{"entries", std::move(entries_)}});
    return failures_.result();
  }

 private:
  Result<> list_operand(const Path& path, bool with_heading) {
    const Found found = ADIOS_TRY(resolve(session_, path));
    if (found.entry.type != FileType::kDirectory) {
      return add(path, {std::string(kIslandPrefix) + path.text, found.entry});
    }
    if (with_heading && !json_)
      print(fmt::format("{}{}:\n", listed_any_ ? "\n" : "", path.label()));
    listed_any_ = true;
    return list(session_, path, long_ || json_,
                [&](const Listed& listed) { return add(join(path.text, listed.name), listed); });
  }

  Result<> add(const Path& path, const Listed& listed) {
    listed_any_ = true;
    const std::string name = terminal_ ? printable(listed.name) : listed.name;
    if (!long_ && !json_) {
      print(name + "\n");
      return output_state();
    }
    const Result<Attributes> attributes =
        listed.attributes ? *listed.attributes : stat(session_, path, Follow::kNo);
    if (attributes.is(Code::kNotFound)) return {};  // Removed since it was listed.
    if (!attributes) failures_.add(attributes.error());
    if (json_) {
      Json::Object object{{"name", last_name(path.text)},
                          {"path", std::string(kIslandPrefix) + path.text},
                          {"type", type_name(listed.entry.type)}};
      if (attributes) add_attributes(object, *attributes);
      if (!attributes) object.push_back({"error", attributes.error().message});
      entries_.emplace_back(std::move(object));
    } else if (attributes) {
      rows_.push_back({mode_text(*attributes), std::to_string(attributes->links),
                       owners_.user(attributes->uid), owners_.group(attributes->gid),
                       std::to_string(attributes->size), format_time(attributes->mtime_ns), name});
    } else {
      const std::string mode = type_letter(listed.entry.type) + std::string(9, '?');
      rows_.push_back({mode, "?", "?", "?", "?", "?", name});
    }
    return {};
  }

  Session& session_;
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
  const SessionPtr session = ADIOS_TRY(connect(arguments));
  const std::vector<std::string> root{std::string(kIslandPrefix)};
  return Lister(arguments, *session).run(arguments.operands.empty() ? root : arguments.operands);
}

void print_stat_json(const Path& path, const Attributes& attributes,
                     const std::vector<FragmentReport>& fragments) {
  Json::Object object{{"path", std::string(kIslandPrefix) + path.text},
                      {"type", type_name(attributes.type)}};
  add_attributes(object, attributes);
  Json::Array array;
  for (const FragmentReport& fragment : fragments) {
    Json::Object one{{"server", fragment.server},
                     {"device", fragment.device},
                     {"device_path", fragment.device_path},
                     {"bytes", fragment.bytes ? Json(*fragment.bytes) : Json()}};
    if (!fragment.bytes) one.push_back({"error", fragment.bytes.error().message});
    array.emplace_back(std::move(one));
  }
  object.push_back({"fragments", array});
  print_json(object);
}

void print_stat(const Path& path, const Attributes& attributes,
                const std::vector<FragmentReport>& fragments) {
  Owners owners;
  print_table("ll",
              {{"Path:", path.label()},
               {"Type:", type_name(attributes.type)},
               {"Size:", fmt::format("{} ({})", attributes.size, format_size(attributes.size))},
               {"Mode:", fmt::format("{:04o} ({})", attributes.mode, mode_text(attributes))},
               {"Owner:", owners.user(attributes.uid) + ":" + owners.group(attributes.gid)},
               {"Modified:", format_time(attributes.mtime_ns)},
               {"Id:", fmt::format("{:016x}", raw(attributes.id))}});
  if (fragments.empty()) return;
  std::vector<Row> rows{{"SERVER", "DEVICE", "BYTES", "PATH"}};
  for (const FragmentReport& fragment : fragments) {
    rows.push_back({printable(fragment.server), std::to_string(fragment.device),
                    fragment.bytes ? std::to_string(*fragment.bytes) : "?",
                    printable(fragment.device_path)});
  }
  print("\n");
  print_table("lrrl", rows);
}

Result<> run_stat(const Arguments& arguments) {
  return for_each_path(arguments, [&](const SessionPtr& session, const Path& path) -> Result<> {
    const Attributes attributes = ADIOS_TRY(stat(*session, path));
    std::vector<FragmentReport> fragments;
    if (attributes.type == FileType::kFile) fragments = ADIOS_TRY(fragments_of(*session, path));
    (arguments.has("json") ? print_stat_json : print_stat)(path, attributes, fragments);
    // The name and size are known all the same, so a fragment out of reach is only a warning.
    for (const FragmentReport& fragment : fragments) {
      if (!fragment.bytes) note("warning: " + fragment.bytes.error().message);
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
          .options = {json_option()},
          .example = "adios stat --json adios:/runs/results.h5",
          .run = run_stat};
}

}  // namespace adios::tools
