// Servers as processes of this machine.
#pragma once

#include <sys/types.h>

#include <string>
#include <vector>

#include "conf/settings.hpp"

namespace adios::tools {

/// A server that recovers its store may take longer than any request.
constexpr Duration kLeastServerStartTime = std::chrono::seconds(30);

struct Streams {
  std::optional<int> input;  ///< None for /dev/null.
  int output = -1;
  int errors = -1;
};

/// Starts a program in `folder`, in a session of its own, and with nothing else of ours: no
/// terminal, pipe or signal mask.
Result<pid_t> spawn_detached(std::vector<std::string> words, const Streams& streams,
                             const char* folder);

enum class PortState : uint8_t { kFree, kTaken, kElsewhere };

/// Sends nothing. kElsewhere: the address is not one of this machine's.
Result<PortState> port_state(const Address& address);
/// Free ports of `host`, drawn at random from outside the range that outgoing connections use.
Result<std::vector<uint16_t>> free_ports(const std::string& host, size_t count);

/// An ad_serv that this process started. It outlives this object and this process.
class LocalServer {
 public:
  /// Its log is NAME/server.log beside the island file.
  static Result<LocalServer> start(const std::string& island_file, const std::string& name);

  const std::string& name() const { return name_; }
  /// Once it has ended, an error with the end of its log.
  Result<> check_running();
  /// Whether `check_running` has found it to have ended because it was told to.
  bool stopped_cleanly() const { return wait_status_ == 0; }
  pid_t pid() const { return pid_; }
  /// Ends it at once, and waits for that.
  void kill();
  std::string log_tail() const;

 private:
  std::string name_;
  std::string log_;
  off_t log_start_ = 0;
  pid_t pid_ = 0;
  std::optional<int> wait_status_;
};

/// Whether `pid` is an ad_serv that has not ended.
bool is_running_server(uint32_t pid);

}  // namespace adios::tools
