#include "libclient/fsck.hpp"

#include <array>

#include "tools/command.hpp"
#include "tools/json.hpp"
#include "tools/output.hpp"
#include "tools/paths.hpp"
#include "tools/progress.hpp"

namespace adios::tools {
namespace {

constexpr std::array kKindNames{"orphan", "missing", "overlong", "unchecked", "degraded"};

Result<> run_fsck(const Arguments& arguments) {
  const SessionPtr session = ADIOS_TRY(connect(arguments));
  const bool json = arguments.has("json");
  Json::Array findings;
  uint64_t repaired = 0;
  uint64_t left = 0;
  const auto report = [&](const Finding& finding) {
    ++(finding.repaired ? repaired : left);
    const char* kind = kKindNames.at(raw(finding.kind));
    if (json) {
      findings.emplace_back(
          Json::Object{{"kind", kind},
                       {"path", finding.path.empty() ? Json() : Json(finding.path)},
                       {"detail", finding.detail},
                       {"repaired", finding.repaired}});
    } else {
      print(fmt::format("{}: {}{}{}\n", kind,
                        finding.path.empty() ? "" : Path(finding.path).label() + ": ",
                        printable(finding.detail), finding.repaired ? " (repaired)" : ""));
    }
  };
  ProgressLine progress("checking");
  const CheckCounts counts =
      check_island(*session, arguments.has("repair"), report, [&](const CheckCounts& so_far) {
        progress.show(fmt::format("checking: {}, {}", counted(so_far.files, "file"),
                                  counted(so_far.fragments, "fragment")));
      });
  if (json) {
    print_json(Json::Object{{"directories", counts.directories},
                            {"files", counts.files},
                            {"fragments", counts.fragments},
                            {"findings", findings}});
  } else {
    print(fmt::format("{}, {}: {} repaired, {} left\n", counted(counts.files, "file"),
                      counted(counts.fragments, "fragment"), counted(repaired, "problem"), left));
  }
  return left == 0 ? Result<>() : Error{Code::kLost, {}};
}

}  // namespace

Command fsck_command() {
  return {.name = "fsck",
          .summary = "Compare the records with the fragments",
          .options = {{"--repair", Takes::kNothing, "",
                       "Remove orphans, and move files that have lost bytes to /lost+found"},
                      json_option()},
          .example = "adios fsck --repair",
          .run = run_fsck};
}

}  // namespace adios::tools
