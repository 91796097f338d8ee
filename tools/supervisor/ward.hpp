#pragma once

#include "tools/local_server.hpp"

namespace adios::tools {

/// A server that is started again whenever it ends without having been told to.
class Ward {
 public:
  enum class State : uint8_t {
    kRunning,
    kStopped,  ///< By `adios down` or SIGTERM, and so for good.
    kMissed,   ///< It was down, or barely up, when others were told to stop.
  };

  /// Fails if its port is taken.
  static Result<Ward> start(const Settings& settings, const std::string& name);

  /// During the first start: whether it serves yet. An error if it has ended, or is late.
  Result<bool> check_serving(Instant deadline);
  /// After that, every so often.
  State tend();
  /// Some server of the island has just stopped.
  void note_stop();
  /// Tells it to stop, and waits for that. One that hangs is killed.
  void stop();

  pid_t pid() const { return server_.pid(); }

 private:
  Ward(Settings probe, LocalServer server);
  void plan_restart(const Error& why);

  Settings probe_;  ///< With the server as the only entry.
  LocalServer server_;
  bool serving_ = false;
  bool missed_ = false;
  std::optional<Instant> restarted_;
  std::optional<Instant> restart_due_;
  std::optional<Instant> stop_noted_;
  Duration pause_{};
};

}  // namespace adios::tools
