#include "tools/supervisor/ward.hpp"

#include <csignal>
#include <cstdio>
#include <thread>

#include "libclient/session.hpp"

namespace adios::tools {
namespace {

using namespace std::chrono_literals;
using Clock = std::chrono::steady_clock;

/// A probe waits while the island is founded, and meanwhile nobody notices a server's exit.
constexpr Duration kProbeTime = 1s;
/// The pause before a restart doubles between these. A run as long as the longest resets it.
constexpr Duration kShortestPause = 100ms;
constexpr Duration kLongestPause = 30s;
/// A server that dies or comes back this close to the stop of others may not have been asked.
constexpr Duration kSettlingTime = 10s;

bool is_recent(const std::optional<Instant>& event) {
  return event && Clock::now() - *event < kSettlingTime;
}

}  // namespace

Ward::Ward(Settings probe, LocalServer server)
    : probe_(std::move(probe)), server_(std::move(server)) {}

Result<Ward> Ward::start(const Settings& settings, const std::string& name) {
  const Address address = ADIOS_TRY(settings.server(name)).address;
  if (ADIOS_TRY(port_state(address).within("server " + name)) == PortState::kTaken) {
    return fail(Code::kBusy, "server {}: {} is in use; if the island runs, stop it first", name,
                to_string(address));
  }
  Settings probe = settings;
  probe.cc = {address};
  probe.tuning.timeout = kProbeTime;
  LocalServer server = ADIOS_TRY(LocalServer::start(settings.file, name));
  return Ward(std::move(probe), std::move(server));
}

Result<bool> Ward::check_serving(Instant deadline) {
  const Result<SessionPtr> session = serving_ ? SessionPtr() : Session::connect(probe_);
  ADIOS_TRY(server_.check_running());
  serving_ = static_cast<bool>(session);
  if (serving_ || Clock::now() < deadline) return serving_;
  return fail(session.error().code, "server {} does not serve: {}; {}", server_.name(),
              session.error().message, server_.log_tail());
}

Ward::State Ward::tend() {
  if (!restart_due_) {
    const Result<> running = server_.check_running();
    if (server_.stopped_cleanly()) return State::kStopped;
    if (!running) plan_restart(running.error());
  }
  if (restart_due_ && Clock::now() >= *restart_due_) {
    restart_due_.reset();
    restarted_ = Clock::now();
    Result<LocalServer> fresh = LocalServer::start(probe_.file, server_.name());
    fresh ? void(server_ = std::move(fresh).take()) : plan_restart(fresh.error());
  }
  // The island has gone on, so the stop was not meant for all.
  missed_ &= is_recent(stop_noted_);
  return missed_ ? State::kMissed : State::kRunning;
}

void Ward::plan_restart(const Error& why) {
  const bool ran_well = !restarted_ || Clock::now() - *restarted_ >= kLongestPause;
  pause_ = ran_well ? kShortestPause : std::min(2 * pause_, kLongestPause);
  restart_due_ = Clock::now() + pause_;
  missed_ |= is_recent(stop_noted_);
  const std::string text = fmt::format("host {}: starting {} again in {} ms: {}\n", own_machine(),
                                       server_.name(), pause_ / 1ms, why.message);
  std::fputs(text.c_str(), stderr);
}

void Ward::note_stop() {
  stop_noted_ = Clock::now();
  missed_ |= restart_due_ || is_recent(restarted_);
}

void Ward::stop() {
  if (server_.check_running()) ::kill(server_.pid(), SIGTERM);
  for (const Instant limit = Clock::now() + kSettlingTime; server_.check_running();
       std::this_thread::sleep_for(5ms)) {
    if (Clock::now() >= limit) ::kill(server_.pid(), SIGKILL);
  }
}

}  // namespace adios::tools
