// adios down
#include <thread>

#include "common/machine.hpp"
#include "libclient/admin.hpp"
#include "tools/local_server.hpp"
#include "tools/output.hpp"
#include "tools/paths.hpp"
#include "tools/progress.hpp"

namespace adios::tools {
namespace {

Result<> await_exit(const ServerReport& report, Instant deadline) {
  if (report.status->machine != own_machine()) return {};
  while (is_running_server(report.status->pid)) {
    if (std::chrono::steady_clock::now() >= deadline) {
      return fail(Code::kTimeout, "server {} has stopped serving, but process {} has not ended",
                  report.server.name, report.status->pid);
    }
    std::this_thread::sleep_for(std::chrono::milliseconds(2));
  }
  return {};
}

Result<> run_down(const Arguments& arguments) {
  const Result<SessionPtr> connected = connect(arguments);
  if (connected.is(Code::kUnreachable)) {
    note(fmt::format("no server answers, so the island is already down or out of reach ({})",
                     connected.error().message));
    return {};
  }
  const SessionPtr session = ADIOS_TRY(connected);
  const std::vector<ServerReport> reports = island_status(*session);
  const ProgressLine progress("stopping the servers");
  const Result<> stopped = stop_island(*session, arguments.has("force"));
  if (stopped.is(Code::kBusy)) {
    return fail(Code::kBusy, "{}; --force stops the island all the same", stopped.error().message);
  }
  ADIOS_TRY(stopped);

  const Instant deadline = std::chrono::steady_clock::now() + session->settings().tuning.timeout;
  Failures failures;
  size_t count = 0;
  for (const ServerReport& report : reports) {
    if (report.status) {
      failures.add(await_exit(report, deadline));
      ++count;
    } else if (!report.status.is(Code::kUnreachable)) {
      failures.add(report.status.error().within(report.server.name + " may still be running"));
    }
  }
  note(fmt::format("stopped {}", counted(count, "server")));
  return failures.result();
}

}  // namespace

Command down_command() {
  return {.name = "down",
          .summary = "Stop the island cleanly",
          .options = {{"-f,--force", Takes::kNothing, "", "Even while clients are connected"}},
          .example = "adios down --conf ./island/island.yaml",
          .run = run_down};
}

}  // namespace adios::tools
