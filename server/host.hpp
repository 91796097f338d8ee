// A server on real threads, folders and sockets.
#pragma once

#include <memory>

#include "comm/side_loop.hpp"
#include "common/random.hpp"
#include "conf/settings.hpp"
#include "server/log.hpp"

namespace adios {

class MetricsPort;
class Server;

struct HostOptions {
  Settings settings;
  std::string name;
  Bytes key;
  Log log;
  /// On the server's loop, as in ServerParts.
  Task on_ready;
  Callback<> on_end;
  /// If set, clients and servers reach it by this and by no socket. Used only during `start`.
  std::function<std::unique_ptr<Transport>(Loop&)> make_transport;
};

/// What a server needs beside those of its clients and of its fragments, which take two each.
size_t own_descriptors(const Settings& settings, const ServerEntry& self);

class Host {
 public:
  static Result<std::unique_ptr<Host>> start(HostOptions options);
  ~Host();

  /// Puts all on disk. Connections close last, so a client that sees that can start a new server.
  Result<> stop();

 private:
  Host();
  Result<> offer_metrics(const std::string& island, const ServerEntry& self);

  SystemRandom random_;
  std::unique_ptr<IoLoop> network_;
  std::unique_ptr<SideLoop> names_;
  std::unique_ptr<SideLoop> sync_;
  std::unique_ptr<Transport> transport_;
  std::unique_ptr<Server> server_;
  std::unique_ptr<MetricsPort> metrics_;
};

}  // namespace adios
