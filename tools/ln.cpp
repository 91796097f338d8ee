// adios ln
#include <set>

#include "libclient/attributes.hpp"
#include "tools/output.hpp"
#include "tools/volume.hpp"

namespace adios::tools {
namespace {

Result<> link_symbolically(const std::string& target, const IslandPath& at, Replace replace) {
  Session& session = *at.session;
  const Path& name = at.path;
  const Result<Attributes> made = make_symlink(session, target, name);
  if (made) return {};
  if (!made.is(Code::kExists) || replace == Replace::kNo) return made.error();

  const Place place = ADIOS_TRY(locate(session, name));
  const Result<Found> old = resolve(session, name, Follow::kNo);
  const Result<Found> aim = resolve(session, Path::verbatim(target, place.directory), Follow::kNo);
  if (old && aim && old->entry.id == aim->entry.id) {
    return fail(Code::kInvalid, "{}: the link would replace its own target", name.label());
  }
  return island_volume(at)->make_link(target, name.text);
}

Result<> make_link(Locator& locator, const std::string& target, const IslandPath& name,
                   bool symbolic, Replace replace) {
  if (symbolic && !locator.on_island(target)) {
    return link_symbolically(target, name, replace);
  }
  const IslandPath aim = ADIOS_TRY(locator.find(target));
  if (aim.session != name.session) {
    return fail(Code::kInvalid, "{}: a link cannot lead to another island", printable(target));
  }
  if (symbolic) return link_symbolically(aim.path.text, name, replace);
  ADIOS_TRY(make_hard_link(*name.session, {aim.path, Follow::kNo}, name.path, replace));
  return {};
}

Result<> run_ln(const Arguments& arguments) {
  Locator locator(arguments);
  const std::span targets(arguments.operands.begin(), arguments.operands.end() - 1);
  const IslandPath last = ADIOS_TRY(locator.find(arguments.operands.back()));
  // A link that leads nowhere, or in a circle, is a name like any other.
  const Result<Found> found = last.named(resolve(*last.session, last.path));
  if (!found && is_passing(found.error())) return found.error();
  const bool into =
      found && found->entry.type == FileType::kDirectory && !arguments.has("no-target-directory");
  if (!into && targets.size() > 1) {
    return fail(Code::kNotDirectory, "{}: not a directory, which several targets need",
                last.label());
  }
  std::set<std::string> made;
  Failures failures;
  for (const std::string& target : targets) {
    const IslandPath name =
        into ? last.at(join(last.path.text, last_name(Path(target).text))) : last;
    // Of two targets with one name, the second must not replace the first.
    const bool replace = arguments.has("force") && !made.contains(name.path.text);
    const Result<> linked = make_link(locator, target, name, arguments.has("symbolic"),
                                      replace ? Replace::kYes : Replace::kNo);
    if (linked) made.insert(name.path.text);
    failures.add(name.named(linked));
  }
  return failures.result();
}

}  // namespace

Command ln_command() {
  return {.name = "ln",
          .summary = "Make hard or symbolic links on the island",
          .operands = {"TARGET... NAME", 2, Operands::kAny},
          .options = {{"-s,--symbolic", Takes::kNothing, "", "Make symbolic links"},
                      {"-f,--force", Takes::kNothing, "", "Replace a name that exists"},
                      {"-T,--no-target-directory", Takes::kNothing, "",
                       "NAME is the link, even if it leads to a directory"}},
          .example = "adios ln -s runs/today adios:/latest",
          .run = run_ln};
}

}  // namespace adios::tools
