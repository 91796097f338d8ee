// adios mkdir, mv, rm and truncate
#include <algorithm>
#include <set>

#include "libclient/file.hpp"
#include "tools/output.hpp"
#include "tools/paths.hpp"
#include "tools/progress.hpp"

namespace adios::tools {
namespace {

Result<> run_mkdir(const Arguments& arguments) {
  return for_each_path(arguments, [&](const IslandPath& at) {
    return arguments.has("parents") ? make_directories(*at.session, at.path, masked(0777))
                                    : make_directory(*at.session, at.path, masked(0777));
  });
}

Result<> run_mv(const Arguments& arguments) {
  Locator locator(arguments);
  const std::span sources(arguments.operands.begin(), arguments.operands.end() - 1);
  const IslandPath target = ADIOS_TRY(locator.find(arguments.operands.back()));
  const Result<Found> found = target.named(resolve(*target.session, target.path));
  if (!found && !found.is(Code::kNotFound) && !found.is(Code::kLinkLoop)) return found.error();
  const bool into = found && found->entry.type == FileType::kDirectory;
  if (!into && sources.size() > 1) {
    return fail(Code::kNotDirectory, "{}: not a directory, which several sources need",
                target.label());
  }
  const bool keep_old = arguments.has("no-clobber");
  std::set<std::string> moved_to;
  const auto move = [&](const std::string& source) -> Result<> {
    const IslandPath from = ADIOS_TRY(locator.find(source));
    if (from.session != target.session) {
      return fail(Code::kUnsupported, "{} and {} are on different islands; use cp, then rm",
                  from.label(), target.label());
    }
    const Path to = into ? join(target.path.text, last_name(from.path.text)) : target.path;
    // Of two sources with one name, the second must not destroy the first.
    const Replace replace = keep_old || moved_to.contains(to.text) ? Replace::kNo : Replace::kYes;
    ADIOS_TRY(from.named(rename(*from.session, from.path, to, replace)));
    moved_to.insert(to.text);
    return {};
  };
  Failures failures;
  for (const std::string& source : sources) failures.add(move(source));
  return failures.result();
}

/// Goes on past an entry that it cannot remove. One that is already gone is no failure.
Result<> remove_tree(Session& session, const Path& directory, ProgressLine& progress) {
  Failures failures;
  ADIOS_TRY(list(session, directory, false, [&](const Listed& listed) {
    const Path path = join(directory.text, listed.name);
    progress.show("removing " + path.label());
    Result<> removed = listed.entry.type == FileType::kDirectory
                           ? remove_tree(session, path, progress)
                           : remove_file(session, path);
    // Otherwise every further entry would wait for the timeout too.
    if (removed.is(Code::kTimeout) || removed.is(Code::kUnreachable)) return removed;
    if (!removed.is(Code::kNotFound)) failures.add(removed);
    return Result<>();
  }));
  ADIOS_TRY(failures.result());
  return remove_directory(session, directory);
}

Result<> remove(Session& session, const Path& path, bool recursive) {
  if (!is_plain_name(last_name(path.text))) {
    return fail(Code::kInvalid, "{}: the root, '.' and '..' cannot be removed", path.label());
  }
  // A slash at the end must not lead through a link, and empty what that points to.
  const Path name = path.text.substr(0, path.text.find_last_not_of('/') + 1);
  const Found found = ADIOS_TRY(resolve(session, name, Follow::kNo));
  if (found.entry.type != FileType::kDirectory && name.text != path.text) {
    return fail(Code::kNotDirectory).within(path.label());
  }
  if (found.entry.type != FileType::kDirectory) return remove_file(session, path);
  if (ProgressLine progress; recursive) return remove_tree(session, path, progress);
  return fail(Code::kIsDirectory, "{}: is a directory; -r removes it", path.label());
}

Result<> check_rm(const Arguments& arguments) {
  if (!arguments.operands.empty() || arguments.has("force")) return {};
  return fail(Code::kInvalid, "missing operand: expected PATH...");
}

Result<> run_rm(const Arguments& arguments) {
  return for_each_path(arguments, [&](const IslandPath& at) {
    const Result<> removed = remove(*at.session, at.path, arguments.has("recursive"));
    const bool absent = removed.is(Code::kNotFound) || removed.is(Code::kNotDirectory);
    return absent && arguments.has("force") ? Result<>() : removed;
  });
}

struct NewSize {
  char relation = '=';  ///< Or one of "+-<>".
  uint64_t bytes = 0;

  uint64_t from(uint64_t old) const {
    if (relation == '+') return old + bytes;
    if (relation == '-') return old - std::min(old, bytes);
    return relation == '<' ? std::min(old, bytes) : std::max(old, bytes);
  }
};

Result<NewSize> parse_new_size(std::string_view text) {
  if (text.empty()) return fail(Code::kInvalid, "-s SIZE is needed");
  const bool relative = text.find_first_of("+-<>") == 0;
  const uint64_t bytes = ADIOS_TRY(parse_size(text.substr(relative ? 1 : 0)).within("--size"));
  return NewSize{relative ? text[0] : '=', bytes};
}

Result<> check_truncate(const Arguments& arguments) {
  ADIOS_TRY(parse_new_size(arguments.text("size")));
  return {};
}

Result<> run_truncate(const Arguments& arguments) {
  const NewSize wanted = ADIOS_TRY(parse_new_size(arguments.text("size")));
  const OpenOptions options{
      .write = true, .create = !arguments.has("no-create"), .mode = masked(0666)};
  return for_each_path(arguments, [&](const IslandPath& at) -> Result<> {
    const Result<FilePtr> opened = File::open(at.session, at.path, options);
    if (opened.is(Code::kNotFound) && !options.create) return {};
    const FilePtr file = ADIOS_TRY(opened);
    const uint64_t size =
        wanted.relation == '=' ? wanted.bytes : wanted.from(ADIOS_TRY(file->size()));
    ADIOS_TRY(file->set_size(size));
    return file->close();
  });
}

}  // namespace

Command mkdir_command() {
  return {.name = "mkdir",
          .summary = "Make directories on the island",
          .operands = {"PATH...", 1, Operands::kAny},
          .options = {{"-p,--parents", Takes::kNothing, "",
                       "Make parents too; accept one that exists"}},
          .example = "adios mkdir -p adios:/runs/today",
          .run = run_mkdir};
}

Command mv_command() {
  return {.name = "mv",
          .summary = "Rename or move within the island",
          .operands = {"SRC... DST", 2, Operands::kAny},
          .options = {{"-n,--no-clobber", Takes::kNothing, "", "Fail rather than replace"}},
          .example = "adios mv adios:/results.h5 adios:/runs/",
          .run = run_mv};
}

Command rm_command() {
  return {.name = "rm",
          .summary = "Remove files and directories from the island",
          .operands = {"PATH...", 0, Operands::kAny},
          .options = {{"-r,-R,--recursive", Takes::kNothing, "", "Directories, with all they hold"},
                      {"-f,--force", Takes::kNothing, "", "Pass over paths that do not exist"}},
          .example = "adios rm -r adios:/runs/today",
          .check = check_rm,
          .run = run_rm};
}

Command truncate_command() {
  return {.name = "truncate",
          .summary = "Set the size of island files, creating those that are missing",
          .operands = {"-s SIZE PATH...", 1, Operands::kAny},
          .options = {{"-s,--size", Takes::kText, "SIZE", "Or +MORE, -LESS, <AT_MOST, >AT_LEAST"},
                      {"-c,--no-create", Takes::kNothing, "", "Pass over missing files"}},
          .example = "adios truncate -s 1GiB adios:/scratch",
          .check = check_truncate,
          .run = run_truncate};
}

}  // namespace adios::tools
