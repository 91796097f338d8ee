// One client's tie to one island: its buddy, the island map, and its leases.
#pragma once

#include <atomic>
#include <map>
#include <mutex>
#include <set>

#include "comm/commands.hpp"
#include "comm/router.hpp"
#include "libclient/exchange.hpp"
#include "libclient/runtime.hpp"

namespace adios {

class MapTracker;

struct ClientCounters {
  uint64_t transfer_requests = 0;
  Traffic traffic;
};

struct SessionOptions {
  Settings settings;
  Bytes key;
  Credentials who;
  std::string machine;
};

/// What a client last found when it asked whether a server is there.
enum class Presence : uint8_t {
  kPresent,
  kMissed,  ///< It did not answer a while ago.
  kAbsent,  ///< It did not answer just now.
};

/// While it lives, what this thread asks of any session is asked in the name of `who`. They nest.
class ActingAs {
 public:
  explicit ActingAs(Credentials who);
  ActingAs(const ActingAs&) = delete;
  ActingAs& operator=(const ActingAs&) = delete;
  ~ActingAs();

 private:
  Credentials who_;
  const Credentials* outer_;
};

/// Safe from any thread. Every call blocks, for at most the timeout without progress. In a forked
/// child every call fails, and the last reference leaves the parent's sockets alone.
class Session {
 public:
  /// Enters through the first of `settings.cc` that answers.
  static Result<std::shared_ptr<Session>> connect(const Settings& settings);
  static Result<std::shared_ptr<Session>> connect(std::unique_ptr<Runtime> runtime,
                                                  SessionOptions options);

  const Roster& roster() const { return *roster_; }
  const Settings& settings() const { return options_.settings; }
  ServerId buddy() const { return buddy_; }
  ClientId id() const { return id_; }
  /// In whose name this thread asks: see ActingAs.
  const Credentials& caller() const;
  Result<ClientCounters> counters();
  /// Fails in a forked child.
  Result<> usable() const;

  /// Fetches the newest island map. The roster also learns of changes by itself, a moment later.
  Result<> refresh_map();
  /// Takes `map` if it is newer than the roster's.
  Result<> adopt_map(IslandMap map);
  /// Refreshes the map if it has never heard of one of the layout's devices.
  Result<> learn_devices(const Layout& layout);

  /// Has the partition of `subject` carry out `command`, once. Keeps trying for `wait`, or for
  /// the session's patience.
  template <class C>
  Result<typename C::Reply> ask(FileId subject, const C& command,
                                std::optional<Duration> wait = {}) {
    return ask(roster_->partition_of(subject), command, wait);
  }
  template <class C>
  Result<typename C::Reply> ask(PartitionId partition, const C& command,
                                std::optional<Duration> wait = {}) {
    return decode_reply<typename C::Reply>(
        ask_raw(partition, C::kOpcode, encode(command), wait.value_or(patience())));
  }

  /// Sends each request to its server, all at once, and waits at most `timeout`. With `retry`,
  /// those that fail for a passing reason are sent again.
  template <class M>
  std::vector<Result<typename M::Reply>> call_each(
      const std::vector<std::pair<ServerId, M>>& requests, Duration timeout, bool retry) {
    std::vector<std::pair<ServerId, Bytes>> bodies;
    bodies.reserve(requests.size());
    for (const auto& [server, request] : requests) bodies.emplace_back(server, encode(request));
    std::vector<Result<typename M::Reply>> replies;
    for (const Result<Bytes>& reply : call_each_raw(M::kOpcode, bodies, timeout, retry)) {
      replies.push_back(decode_reply<typename M::Reply>(reply));
    }
    return replies;
  }

  /// One try, at a server that need not be in the island map.
  template <class M>
  Result<typename M::Reply> call_at(const Target& target, const M& request, Duration timeout) {
    return decode_reply<typename M::Reply>(
        call_at_raw(target, M::kOpcode, encode(request), timeout));
  }

  /// One try at a read or write.
  Result<Tally> transfer(TransferPlan& plan, bool direct);

  /// Asks whether the servers are there, and waits briefly.
  void probe(const std::set<ServerId>& servers);
  /// Of a server that was missed, this also asks again, in the background.
  Presence presence(ServerId server);

  /// Runs `attempt` again while it gives kStale: someone else has changed what it had looked at.
  template <class F>
  auto while_stale(const F& attempt) {
    const Instant deadline = now() + patience();
    for (unsigned tries = 0;; ++tries) {
      auto result = attempt();
      if (!result.is(Code::kStale) || (tries > 0 && now() >= deadline)) return result;
      if (tries > 1) pause(retry_pause(tries / 4));
    }
  }

  /// A hold on a file with a new handle. It lasts while `keep` outnumbers `release`.
  Hold new_hold();
  void keep(PartitionId partition);
  void release(PartitionId partition);
  /// Keeps sending, in the background, a Close that got no answer.
  void close_later(PartitionId partition, const Close& command);

  /// How long a call keeps trying: a little under the timeout.
  Duration patience() const { return settings().tuning.timeout * 9 / 10; }
  Instant now() const { return runtime_->loop().now(); }
  void pause(Duration time);

 private:
  Session(std::unique_ptr<Runtime> runtime, SessionOptions options);
  ~Session();

  /// Runs `start` on the loop, and returns what it passes to its callback.
  template <class T>
  Result<T> await(const std::function<void(Callback<T>)>& start);

  Result<Welcome> knock();
  Result<> enter();
  Result<> track_map(IslandMap map);
  void befriend(ServerId server, Callback<> done);
  void replace_buddy();
  Result<Bytes> ask_raw(PartitionId partition, Opcode opcode, Bytes body, Duration wait);
  void ask_on_loop(PartitionId partition, Order order, Duration wait, Callback<Bytes> done);
  void relay(PartitionId partition, const Order& order, Duration patience,
             const Callback<Bytes>& done);
  std::vector<Result<Bytes>> call_each_raw(Opcode opcode,
                                           const std::vector<std::pair<ServerId, Bytes>>& requests,
                                           Duration timeout, bool retry);
  Result<Bytes> call_at_raw(const Target& target, Opcode opcode, Bytes body, Duration timeout);
  void call_until(ServerId server, Opcode opcode, const Bytes& body, Instant deadline,
                  std::optional<unsigned> tries, const Callback<Bytes>& done);
  void note_presence(ServerId server, bool present);
  Duration lease() const;
  void renew_leases();

  std::unique_ptr<Runtime> runtime_;
  SessionOptions options_;
  uint64_t forks_ = fork_count();
  ClientId id_{};
  RosterPtr roster_;
  std::atomic<ServerId> buddy_{};
  std::atomic<uint64_t> last_handle_ = 0;

  std::mutex kept_mutex_;
  std::map<PartitionId, size_t> kept_;
  bool renewing_ = false;

  struct Miss {
    Instant when;
    bool asking = false;
  };
  std::mutex missed_mutex_;
  std::map<ServerId, Miss> missed_;

  // On the loop only.
  std::unique_ptr<Endpoint> endpoint_;
  std::unique_ptr<MapTracker> tracker_;
  std::unique_ptr<EndpointCaller> caller_;
  std::unique_ptr<Router> router_;
  std::unique_ptr<Exchanges> exchanges_;
  uint64_t last_sequence_ = 0;
  std::set<uint64_t> open_sequences_;
  bool seeking_buddy_ = false;
  bool buddy_lost_ = false;
};
using SessionPtr = std::shared_ptr<Session>;

}  // namespace adios
