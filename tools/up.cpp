// adios up
#include "tools/up.hpp"

#include <unistd.h>

#include <algorithm>
#include <filesystem>
#include <thread>

#include "conf/key.hpp"
#include "libclient/admin.hpp"
#include "tools/command.hpp"
#include "tools/interrupt.hpp"
#include "tools/local_island.hpp"
#include "tools/local_server.hpp"
#include "tools/output.hpp"
#include "tools/progress.hpp"
#include "tools/volume.hpp"

namespace adios::tools {
namespace {

namespace fs = std::filesystem;
using namespace std::chrono_literals;
using Clock = std::chrono::steady_clock;

constexpr uint32_t kDefaultServers = 4;
constexpr uint32_t kMostServers = 256;
constexpr int kPortDraws = 5;
/// A probe waits while the island is founded, and meanwhile nobody notices a server's exit.
constexpr Duration kProbeTime = 1s;

/// Draws the ports anew each time. Flags are written into the file, but the environment is not.
Result<> create_island(const fs::path& file, const Arguments& arguments) {
  const fs::path folder = file.parent_path();
  Settings plan{.file = file, .key_file = folder / "island.key"};
  const uint32_t servers = arguments.count("servers").value_or(kDefaultServers);
  for (const uint16_t port : ADIOS_TRY(free_ports(kLoopback, servers))) {
    const std::string name = fmt::format("s{}", plan.servers.size() + 1);
    ServerEntry server = local_entry(folder, name, port, arguments.count("devices").value_or(1));
    for (const std::string& device : server.devices) ADIOS_TRY(make_folders(device));
    plan.cc.push_back(server.address);
    plan.servers.push_back(std::move(server));
  }
  if (Result<> made = create_key(plan.key_file); !made && !made.is(Code::kExists)) return made;

  const Overrides flags{arguments.overrides.flags, [](const std::string&) { return std::nullopt; }};
  const Settings settings = ADIOS_TRY(parse_settings(to_yaml(plan), file, flags));
  return write_small_file(file, to_yaml(settings));
}

/// One try at getting all of an island's servers on this machine to serve.
class Start {
 public:
  enum class Age : uint8_t { kNew, kOld };

  Start(Settings settings, Age age) : settings_(std::move(settings)), age_(age) {}

  /// After an interrupt it ends the servers that it started, and does not return.
  Result<> run() {
    const HeldInterrupts held;
    Result<> outcome = start_all(held);
    if (!held.check()) {
      abandon();
      note(fmt::format("interrupted; stopped the {} started now",
                       counted(started_.size(), "server")));
    }
    return outcome;
  }

  /// Ends what was started, and returns whether someone else holds one of the ports.
  bool abandon() {
    for (LocalServer& server : started_) server.kill();
    return has_clashed_ || std::ranges::any_of(settings_.servers, [](const ServerEntry& server) {
             const Result<PortState> port = port_state(server.address);
             return port && *port == PortState::kTaken;
           });
  }

 private:
  Result<> start_all(const HeldInterrupts& held) {
    std::vector<const ServerEntry*> local;
    for (const ServerEntry& server : settings_.servers) {
      const PortState port = ADIOS_TRY(port_state(server.address).within("server " + server.name));
      if (port == PortState::kElsewhere) {
        note(fmt::format("server {} is not on this machine; left alone", server.name));
        continue;
      }
      local.push_back(&server);
      has_clashed_ = port == PortState::kTaken && age_ == Age::kNew;
      if (has_clashed_) return fail(Code::kBusy, "{} is taken", to_string(server.address));
      if (port == PortState::kTaken) continue;
      started_.push_back(ADIOS_TRY(LocalServer::start(settings_.file, server.name)));
    }
    if (local.empty()) return fail(Code::kConfig, "none of the servers is on this machine");
    deadline_ = Clock::now() + std::max(kLeastServerStartTime, settings_.tuning.timeout);
    SessionPtr session;
    for (const ServerEntry* server : local) session = ADIOS_TRY(await(*server, held));
    report(*session, local.size());
    if (local.size() == settings_.servers.size())
      await_leaders(*ADIOS_TRY(Session::connect(settings_)));
    return {};
  }

  Result<SessionPtr> await(const ServerEntry& server, const HeldInterrupts& held) {
    const ProgressLine progress(
        fmt::format("waiting for server {} at {}", server.name, to_string(server.address)));
    Settings probe = settings_;
    probe.cc = {server.address};
    probe.tuning.timeout = kProbeTime;
    const auto ours = std::ranges::find(started_, server.name, &LocalServer::name);
    for (;; std::this_thread::sleep_for(3ms)) {
      Result<SessionPtr> session = Session::connect(probe);
      for (LocalServer& started : started_) ADIOS_TRY(started.check_running());
      ADIOS_TRY(held.check());
      if (session) return session;
      const bool late = Clock::now() >= deadline_;
      const Error& why = session.error();
      if (late && (ours != started_.end() || why.code == Code::kAgain)) {
        return fail(why.code, "server {} does not serve: {}{}", server.name, why.message,
                    ours != started_.end() ? "; " + ours->log_tail() : "");
      }
      const bool stranger = why.code == Code::kWrongKey || why.code == Code::kVersion;
      if (ours == started_.end() && (late || stranger)) {
        return fail(
            why.code, "server {}: {} is taken by {}; stop that, or change the port in {}",
            server.name, to_string(server.address),
            stranger ? "a server with another key or version" : "a program that does not answer",
            printable(settings_.file));
      }
    }
  }

  void report(Session& session, size_t local) const {
    note(fmt::format("{} up, {} started now", counted(local, "server"), started_.size()));
    warn_of_weaknesses(session);
  }

  Settings settings_;
  Age age_;
  bool has_clashed_ = false;  ///< Another program took a port between the draw and the start.
  std::vector<LocalServer> started_;
  Instant deadline_;
};

Result<> start_existing(const fs::path& file, const Arguments& arguments) {
  const Settings settings = ADIOS_TRY(load_settings(file, arguments.overrides));
  ADIOS_TRY(check_agreement(settings, arguments));
  ADIOS_TRY(load_key(settings.key_file));
  return Start(settings, Start::Age::kOld).run();
}

/// An island is founded only with all its servers, so until then the ports are free to change.
Result<> start_new(const fs::path& file, const Arguments& arguments) {
  for (int draw = 1;; ++draw) {
    ADIOS_TRY(create_island(file, arguments));
    const Settings settings = ADIOS_TRY(load_settings(file, arguments.overrides));
    ADIOS_TRY(load_key(settings.key_file));
    Start start(settings, Start::Age::kNew);
    Result<> outcome = start.run();
    if (outcome || !start.abandon() || draw == kPortDraws) return outcome;
  }
}

std::string shell_quoted(const std::string& text) {
  const auto plain = [](unsigned char letter) {
    return std::isalnum(letter) != 0 ||
           std::string_view("/._-+").find(static_cast<char>(letter)) != std::string_view::npos;
  };
  if (std::ranges::all_of(text, plain)) return text;
  // Not every shell knows this form, so `eval` gets the bytes themselves.
  if (::isatty(STDOUT_FILENO) != 0 && printable(text) != text) {
    std::string escaped = "$'";
    for (const unsigned char letter : text) {
      escaped += plain(letter) ? fmt::format("{:c}", letter) : fmt::format("\\x{:02x}", letter);
    }
    return escaped + "'";
  }
  std::string quoted = "'";
  for (const char letter : text) quoted += letter == '\'' ? "'\\''" : std::string(1, letter);
  return quoted + "'";
}

Result<> run_up(const Arguments& arguments) {
  return start_in_folder(arguments, [&](const fs::path& file) {
    std::error_code error;
    const bool is_new = fs::symlink_status(file, error).type() == fs::file_type::not_found;
    return is_new ? start_new(file, arguments) : start_existing(file, arguments);
  });
}

}  // namespace

Result<> check_island_size(const Arguments& arguments) {
  if (arguments.count("servers") > kMostServers || arguments.count("devices") > kMostDevices) {
    return fail(Code::kLimit, "at most {} servers of {} devices each", kMostServers, kMostDevices);
  }
  return {};
}

Result<> check_agreement(const Settings& settings, const Arguments& arguments) {
  const std::string file = printable(settings.file);
  if (settings.servers.empty()) return fail(Code::kConfig, "{} lists no servers", file);
  if (const auto asked = arguments.count("servers"); asked && *asked != settings.servers.size()) {
    return fail(Code::kConfig, "--servers {} contradicts {}, which has {}", *asked, file,
                counted(settings.servers.size(), "server"));
  }
  for (const ServerEntry& server : settings.servers) {
    if (const auto asked = arguments.count("devices"); asked && *asked != server.devices.size()) {
      return fail(Code::kConfig, "--devices {} contradicts {}, where {} has {}", *asked, file,
                  server.name, counted(server.devices.size(), "device"));
    }
  }
  return {};
}

Result<> start_in_folder(const Arguments& arguments,
                         const std::function<Result<>(const fs::path& file)>& start) {
  ADIOS_TRY(make_folders(arguments.operands[0]));
  std::error_code error;
  const fs::path folder = fs::canonical(arguments.operands[0], error);
  if (error) return from_errno(error.value(), printable(arguments.operands[0]));
  const UniqueFd lock = ADIOS_TRY(lock_folder(folder));

  const fs::path file = folder / "island.yaml";
  ADIOS_TRY(start(file));
  print(fmt::format("export ADIOS_CONF={}\n", shell_quoted(file)));
  return {};
}

void warn_if_two(size_t servers) {
  if (servers != 2) return;
  note("an island of two servers needs both: it refuses work while either is down");
}

void warn_of_weaknesses(Session& session) {
  warn_if_two(session.roster().map().servers.size());
  for (const auto& [server, status] : island_status(session)) {
    if (!status) continue;
    const auto warn = [&name = server.name](const std::optional<Error>& fault) {
      if (fault) note(fmt::format("warning: server {}: {}", name, printable(fault->message)));
    };
    warn(status->fault);
    for (const DeviceStatus& device : status->devices) warn(device.fault);
  }
}

Command up_command() {
  return {.name = "up",
          .summary = "Create an island on this machine, or start its stopped servers",
          .operands = {"DIR", 1, 1},
          .options = {{"--servers", Takes::kCount, "N", "Servers of a new island (default: 4)"},
                      {"--devices", Takes::kCount, "M", "Devices of each server (default: 1)"}},
          .example = "eval \"$(adios up ./island --servers 3)\"",
          .check = check_island_size,
          .run = run_up};
}

}  // namespace adios::tools
