// adios ln
#include <set>

#include "common/random.hpp"
#include "libclient/attributes.hpp"
#include "libclient/islands.hpp"
#include "tools/interrupt.hpp"
#include "tools/output.hpp"
#include "tools/paths.hpp"

namespace adios::tools {
namespace {

/// Links on the island of the last operand.
class Linker {
 public:
  explicit Linker(const Arguments& arguments)
      : settings_(arguments.settings()),
        islands_(settings_, arguments.overrides),
        symbolic_(arguments.has("symbolic")) {}

  Result<std::pair<SessionPtr, Path>> find(const std::string& written) {
    return islands_.resolve(as_island_name(written).value_or(written));
  }

  Result<> link(Session& session, const std::string& target, const Path& name, Replace replace) {
    const std::optional<std::string> absolute = as_island_name(target);
    if (symbolic_ && !absolute) return link_symbolically(session, target, name, replace);
    const auto [island, path] = ADIOS_TRY(find(target));
    if (island.get() != &session) {
      return fail(Code::kInvalid, "{}: a link cannot lead to another island", printable(target));
    }
    if (symbolic_) return link_symbolically(session, path.text, name, replace);
    ADIOS_TRY(make_hard_link(session, {path, Follow::kNo}, name, replace));
    return {};
  }

 private:
  /// None unless `written` starts with "adios:" or lies under `adios_dir`.
  std::optional<std::string> as_island_name(const std::string& written) const {
    if (Path(written).names_island) return written;
    return on_island(written, settings_ ? settings_->tuning.adios_dir : Tuning().adios_dir);
  }

  static Result<> link_symbolically(Session& session, const std::string& target, const Path& name,
                                    Replace replace) {
    const Result<Attributes> made = make_symlink(session, target, name);
    if (made) return {};
    if (!made.is(Code::kExists) || replace == Replace::kNo) return made.error();

    const Place place = ADIOS_TRY(locate(session, name));
    const Result<Found> old = resolve(session, name, Follow::kNo);
    const Result<Found> aim =
        resolve(session, Path::verbatim(target, place.directory), Follow::kNo);
    if (old && aim && old->entry.id == aim->entry.id) {
      return fail(Code::kInvalid, "{}: the link would replace its own target", name.label());
    }
    // By way of a rename, so that the name never stands for nothing.
    const HeldInterrupts held;
    const Path draft(fmt::format(".ln-{:016x}", raw(SystemRandom().id<FileId>())), place.directory);
    ADIOS_TRY(make_symlink(session, target, draft).within(name.label()));
    Result<> renamed = rename(session, draft, name);
    if (!renamed) static_cast<void>(remove_file(session, draft));
    return renamed;
  }

  Result<Settings> settings_;
  Islands islands_;
  bool symbolic_;
};

Result<> run_ln(const Arguments& arguments) {
  Linker linker(arguments);
  const std::span targets(arguments.operands.begin(), arguments.operands.end() - 1);
  const auto [session, last] = ADIOS_TRY(linker.find(arguments.operands.back()));
  // A link that leads nowhere, or in a circle, is a name like any other.
  const Result<Found> found = resolve(*session, last);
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
    const Path name = into ? join(last.text, last_name(Path(target).text)) : last;
    // Of two targets with one name, the second must not replace the first.
    const bool replace = arguments.has("force") && !made.contains(name.text);
    const Result<> linked =
        linker.link(*session, target, name, replace ? Replace::kYes : Replace::kNo);
    if (linked) made.insert(name.text);
    failures.add(linked);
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
