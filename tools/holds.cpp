// The commands that list and release open files and groups.

#include <algorithm>
#include <tuple>

#include "common/text.hpp"
#include "libclient/census.hpp"
#include "libclient/holdings.hpp"
#include "tools/command.hpp"
#include "tools/json.hpp"
#include "tools/output.hpp"
#include "tools/paths.hpp"

namespace adios::tools {
namespace {

/// Holdings, with the paths of those files that have one.
struct HoldReport {
  SessionPtr session;
  std::vector<Holding> holdings;
  std::map<FileId, std::string> paths;

  std::string label(const Holding& holding) const {
    if (!holding.group.empty()) return fmt::format("group '{}'", printable(holding.group));
    const auto found = paths.find(holding.id);
    if (found != paths.end()) return Path(found->second).label();
    return fmt::format("file {:016x}", raw(holding.id));
  }
};

/// Of the operands and the --group; of everything if there is neither.
Result<HoldReport> selected_holds(const Arguments& arguments) {
  HoldReport report;
  Locator locator(arguments);
  for (const std::string& operand : arguments.operands) {
    const IslandPath place = ADIOS_TRY(locator.find(operand));
    if (report.session && report.session != place.session) {
      return fail(Code::kInvalid, "{}: all paths must lie on one island", place.label());
    }
    report.session = place.session;
    const Found found = ADIOS_TRY(place.named(resolve(*place.session, place.path)));
    report.paths[found.entry.id] = (place.path.text.starts_with('/') ? "" : "/") + place.path.text;
  }
  if (!report.session) report.session = ADIOS_TRY(connect(arguments));
  report.holdings = ADIOS_TRY(list_holdings(*report.session));
  if (arguments.operands.empty() && !arguments.has("group")) {
    std::set<FileId> files;
    for (const Holding& holding : report.holdings) {
      if (holding.group.empty()) files.insert(holding.id);
    }
    report.paths = paths_of(*report.session, std::move(files));
  } else {
    std::erase_if(report.holdings, [&](const Holding& holding) {
      return holding.group.empty() ? !report.paths.contains(holding.id)
                                   : holding.group != arguments.text("group");
    });
  }
  std::ranges::sort(report.holdings, {}, [&](const Holding& holding) {
    return std::tuple(report.label(holding), holding.id, holding.client);
  });
  return report;
}

std::string client_text(const Holding& holding) {
  return fmt::format("{:016x}", raw(holding.client));
}

void print_holds_json(const HoldReport& report) {
  Json::Array files;
  Json::Array groups;
  for (const Holding& holding : report.holdings) {
    if (!holding.group.empty()) {
      groups.emplace_back(Json::Object{{"name", holding.group},
                                       {"client", client_text(holding)},
                                       {"seats", holding.handles},
                                       {"waits", holding.waits}});
      continue;
    }
    const auto path = report.paths.find(holding.id);
    files.emplace_back(
        Json::Object{{"path", path == report.paths.end() ? Json() : Json(path->second)},
                     {"id", fmt::format("{:016x}", raw(holding.id))},
                     {"client", client_text(holding)},
                     {"handles", holding.handles},
                     {"writes", holding.writes},
                     {"locks", holding.locks},
                     {"waits", holding.waits}});
  }
  print_json(Json::Object{{"files", files}, {"groups", groups}});
}

Result<> run_holds(const Arguments& arguments) {
  const HoldReport report = ADIOS_TRY(selected_holds(arguments));
  if (arguments.has("json")) {
    print_holds_json(report);
    return {};
  }
  std::vector<Row> rows{{"CLIENT", "HANDLES", "ACCESS", "LOCKS", "WAITS", "WHAT"}};
  for (const Holding& holding : report.holdings) {
    const bool is_file = holding.group.empty();
    const char* const access = holding.writes ? "write" : "read";
    rows.push_back({client_text(holding), std::to_string(holding.handles), is_file ? access : "-",
                    is_file ? std::to_string(holding.locks) : "-", holding.waits ? "yes" : "no",
                    report.label(holding)});
  }
  print_table("lrlrll", rows);
  return {};
}

Result<> check_release(const Arguments& arguments) {
  if (arguments.has("all") != (!arguments.operands.empty() || arguments.has("group"))) return {};
  return fail(Code::kInvalid, "give either --all, or paths or a --group");
}

Result<> run_release(const Arguments& arguments) {
  const HoldReport report = ADIOS_TRY(selected_holds(arguments));
  if (report.holdings.empty()) note("there is nothing to release");
  Failures failures;
  std::set<FileId> seen;
  for (const Holding& holding : report.holdings) {
    if (!seen.insert(holding.id).second) continue;
    const std::string label = report.label(holding);
    const Result<uint64_t> clients = release_holdings(*report.session, holding.id);
    if (clients) {
      print(fmt::format("{}: taken from {}\n", label, counted(*clients, "client")));
    } else {
      failures.add(clients.error().within(label));
    }
  }
  return failures.result();
}

}  // namespace

Command holds_command() {
  return {.name = "holds",
          .summary = "List the open files and the groups",
          .operands = {"[PATH...]", 0, Operands::kAny},
          .options = {{"--group", Takes::kText, "NAME", "List this group"}, json_option()},
          .example = "adios holds adios:/results",
          .run = run_holds};
}

Command release_command() {
  return {.name = "release",
          .summary = "Take open files and groups from the clients that hold them",
          .operands = {"[PATH...]", 0, Operands::kAny},
          .options = {{"--group", Takes::kText, "NAME", "Release this group"},
                      {"--all", Takes::kNothing, "", "Release every file and group"}},
          .example = "adios release adios:/results",
          .check = check_release,
          .run = run_release};
}

}  // namespace adios::tools
