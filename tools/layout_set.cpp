// adios layout set
#include "libclient/defaults.hpp"
#include "tools/layout_commands.hpp"
#include "tools/output.hpp"
#include "tools/paths.hpp"
#include "tools/progress.hpp"
#include "tools/upkeep.hpp"

namespace adios::tools {
namespace {

Result<> check_set(const Arguments& arguments) {
  const bool sets = arguments.has("layout") || arguments.has("stripe") || arguments.has("width") ||
                    arguments.has("copies") || arguments.has("seed");
  if (sets == arguments.has("clear") || (!sets && arguments.has("recursive"))) {
    return fail(Code::kInvalid,
                "give either --layout, --stripe, --width, --seed or --copies, or only --clear");
  }
  return check_layout_options(arguments);
}

/// The number of copies, the seed of stripes and the rest of the layout, each stay unless they are
/// given.
Result<> change_default(Session& session, const Path& directory,
                        std::optional<Distribution> asked) {
  const std::optional<Distribution> present = ADIOS_TRY(default_layout(session, directory));
  if (asked && present) {
    const uint32_t copies = asked->copies != 0 ? asked->copies : present->copies;
    std::optional<uint64_t> seed = asked->seed;
    if (!seed && !asked->descriptor) {
      seed = present->descriptor ? present->descriptor->seed : present->seed;
    }
    if (!asked->descriptor && asked->stripe_bytes == 0 && asked->width == 0) asked = present;
    asked->copies = copies;
    asked->seed = seed;
  }
  return set_default_layout(session, directory, asked);
}

Result<> set_layout(const IslandPath& at, const Entry& entry,
                    const std::optional<Distribution>& asked, bool recursive,
                    std::set<FileId>& moving, ProgressLine& progress) {
  Session& session = *at.session;
  if (entry.type == FileType::kDirectory) {
    ADIOS_TRY(change_default(session, at.path, asked));
    if (!recursive) return {};
    return list(session, at.path, false, [&](const Listed& one) {
      if (one.entry.type != FileType::kFile && one.entry.type != FileType::kDirectory)
        return Result<>();
      const Result<> done =
          set_layout(at.at(join(at.path.text, one.name)), one.entry, asked, true, moving, progress);
      return done.is(Code::kNotFound) ? Result<>() : done;
    });
  }
  if (!asked) return fail(Code::kNotDirectory, "{}: a file always has a layout", at.label());
  ADIOS_TRY(start_move(session, entry.id, *asked).within(at.label()));
  moving.insert(entry.id);
  progress.show(fmt::format("starting to move {}", counted(moving.size(), "file")));
  return {};
}

Result<> run_set(const Arguments& arguments) {
  const std::optional<Distribution> asked = ADIOS_TRY(asked_distribution(arguments));
  return for_each_path(arguments, [&](const IslandPath& at) -> Result<> {
    std::set<FileId> moving;
    ProgressLine progress;
    const Entry entry = ADIOS_TRY(resolve(*at.session, at.path)).entry;
    ADIOS_TRY(set_layout(at, entry, asked, arguments.has("recursive"), moving, progress));
    if (moving.empty()) return {};
    const Casualties stayed = ADIOS_TRY(await_moves(*at.session, moving, progress_bar()));
    return report_casualties(*at.session, stayed, "could not be moved; 'adios heal' tries again");
  });
}

}  // namespace

Command layout_set_command() {
  return {.name = "set",
          .summary = "Move a file to another layout, or set that of a directory's new files",
          .operands = {"PATH...", 1, Operands::kAny},
          .options = {{"--layout", Takes::kText, "FILE", "This xDGDL descriptor"},
                      {"--stripe", Takes::kSize, "SIZE", "Stripes of this size"},
                      {"--width", Takes::kCount, "N", "Over at most N devices"},
                      {"--seed", Takes::kText, "N", "Shuffled by this seed; 0 is round-robin"},
                      {"--copies", Takes::kCount, "N", "On N servers each"},
                      {"-r,--recursive", Takes::kNothing, "", "Also move all below a directory"},
                      {"--clear", Takes::kNothing, "", "Remove a directory's default"}},
          .example = "adios layout set adios:/runs --stripe 4MiB --copies 2",
          .check = check_set,
          .run = run_set};
}

}  // namespace adios::tools
