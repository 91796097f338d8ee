// Connections between simulated hosts, and all that can go wrong with them.
//
// A connection behaves as TCP does: it keeps order, stalls while its route is cut, and learns of a
// peer that lost power only by sending to it. Beyond that, the calls that are meant to be safe in
// any order can be lost, late or repeated one by one.
#pragma once

#include <set>

#include "comm/transport.hpp"
#include "tests/sim/trace.hpp"

namespace adios::sim {

/// Its name is its address.
struct NetworkHost {
  std::string name;
  bool powered = true;
  /// Requests from here that the network has doubled. No sender can know what became of those.
  uint64_t repeated_requests = 0;
  Loop* listening_loop = nullptr;
  Transport::Accept accept;
};

class Network {
 public:
  Network(Scheduler& scheduler, Trace& trace) : scheduler_(scheduler), trace_(trace) {}

  NetworkHost& add_host(std::string name);
  std::deque<NetworkHost>& hosts() { return hosts_; }
  std::unique_ptr<Transport> make_transport(NetworkHost& host, Loop& loop);

  /// Cuts and mends one direction; cuts add up.
  void cut(const NetworkHost& from, const NetworkHost& to) { cuts_.emplace(from.name, to.name); }
  void mend(const NetworkHost& from, const NetworkHost& to);
  /// While it is off, nothing reaches a host or leaves it, and its connections end unannounced.
  void set_power(NetworkHost& host, bool on);
  /// Each hits one connection in `one_in`.
  void break_connections(size_t one_in);
  void stall_connections(size_t one_in, Duration longest);
  /// One call or reply in `one_in` is lost, late or repeated. Zero: none.
  void set_mishaps(size_t one_in) { mishap_one_in_ = one_in; }

  Instant last_sent() const { return last_sent_; }

 private:
  struct Packet;
  struct End;
  struct Wire;
  class WireLink;
  class HostTransport;
  using EndPtr = std::shared_ptr<End>;

  LinkPtr dial(NetworkHost& from, Loop& loop, const std::string& to);
  bool is_passable(const End& to) const;
  void send(const EndPtr& to, Packet packet);
  void send_frame(const EndPtr& to, Frame frame);
  void send_out_of_order(const EndPtr& to, const Frame& frame);
  void hang_up(const EndPtr& end);
  void pump(const EndPtr& to);
  void pump_all();
  void arrive(const EndPtr& to, Packet packet);
  std::vector<EndPtr> ends();

  Scheduler& scheduler_;
  Trace& trace_;
  std::deque<NetworkHost> hosts_;
  std::multiset<std::pair<std::string, std::string>> cuts_;
  std::vector<std::shared_ptr<Wire>> wires_;
  size_t mishap_one_in_ = 0;
  Instant last_sent_;
};

}  // namespace adios::sim
