// Servers as processes of this machine.
#pragma once

#include <sys/types.h>

#include <string>
#include <vector>

#include "conf/settings.hpp"

namespace adios::tools {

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
