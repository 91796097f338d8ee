// Joins the directory, on its own loop, to the network.
#pragma once

#include <atomic>
#include <deque>
#include <memory>

#include "directory/directory.hpp"

namespace adios {

struct NameLoops {
  Loop& network;
  Loop& names;
  Loop& sync;
};

/// As a Caller, for the network loop: a question to this server itself skips the wire.
class NameService : public Caller {
 public:
  NameService(const NameLoops& loops, Endpoint& endpoint, Store& store, Random& random,
              const RosterPtr& roster, DirectoryOptions options, ServerCounters& counters);

  void call_raw(ServerId server, Opcode opcode, Bytes body, Duration timeout,
                Callback<Message> done) override;
  /// For the network loop.
  Router& router() { return router_; }
  /// A connection with another server has opened or closed.
  void link_changed(const std::string& server, bool open);
  /// The roster has a newer map.
  void map_changed() {
    loops_.names.post([this] { directory_.map_changed(); });
  }

  /// Whether so much waits for the directory that its store must be hanging.
  bool is_swamped() const { return queued_ > kMostQueued; }

 private:
  static constexpr size_t kMostQueued = 16384;

  /// Clients' orders can queue for seconds. Servers' messages pass them, since the leases on
  /// records and on leadership would run out in that queue.
  enum class Urgency : uint8_t { kInTurn, kAtOnce };

  /// The directory's way out.
  class FromNames : public Caller {
   public:
    explicit FromNames(NameService& service) : service_(service) {}
    void call_raw(ServerId server, Opcode opcode, Bytes body, Duration timeout,
                  Callback<Message> done) override;

   private:
    NameService& service_;
  };

  /// Runs `work` on the names loop. `done` runs here, with its result or with a timeout.
  void on_names(Urgency urgency, std::function<void(Callback<Message>)> work, Duration timeout,
                Callback<Message> done);
  /// Both on the names loop.
  void start_in_turn(Task task);
  void take_turn();
  void ask_directory(Ask request, Duration timeout, Callback<Message> done);
  void on_ask(Ask request, const Incoming& incoming);
  template <class M>
  void on_agreement(Endpoint& endpoint);

  NameLoops loops_;
  ServerId self_;
  RosterPtr roster_;
  ServerCounters& counters_;
  std::atomic<size_t> queued_ = 0;
  /// On the names loop. While it is not empty, a `take_turn` is posted.
  std::deque<Task> in_turn_;
  EndpointCaller wire_;
  Router router_;
  FromNames from_names_{*this};
  Directory directory_;
};

}  // namespace adios
