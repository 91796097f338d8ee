// adios ls
#include <unistd.h>

#include "tools/attribute_text.hpp"
#include "tools/output.hpp"
#include "tools/paths.hpp"

namespace adios::tools {
namespace {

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

}  // namespace adios::tools
