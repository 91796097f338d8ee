// Two real servers in memory, on one thread and in virtual time, and a peer that speaks to the
// first over a socket pair. No name is looked up, and no address is dialled.
#pragma once

#include "comm/frame.hpp"
#include "comm/inprocess.hpp"
#include "comm/messages.hpp"
#include "common/unique_fd.hpp"
#include "directory/memory_store.hpp"
#include "tests/sim/scheduler.hpp"

namespace adios::fuzz {

using namespace std::chrono_literals;

class SmallIsland {
 public:
  static constexpr size_t kServers = 2;
  static constexpr Duration kTaskTime = 100us;

  /// Returns once it serves.
  SmallIsland();
  ~SmallIsland();

  /// Kills the servers, and starts them again.
  void restart();
  void run_for(Duration time);
  /// A socket that the first server has accepted.
  UniqueFd dial();

  /// A server was told to stop, or gave up.
  bool has_ended() const { return has_ended_; }
  uint64_t tasks_run() const { return tasks_run_; }
  Store& names(size_t server);
  Store& notes(size_t server);

 private:
  struct Member;
  struct Waits;
  class PolledSocket;

  void start();
  void kill();

  sim::Scheduler scheduler_{1};
  sim::VirtualLoop loop_;
  InProcessHub hub_;
  std::vector<std::unique_ptr<Member>> members_;
  std::vector<std::weak_ptr<Waits>> sockets_;
  uint64_t tasks_run_ = 0;
  bool has_ended_ = false;
};

/// The island runs while a peer waits.
class Peer {
 public:
  explicit Peer(SmallIsland& island) : island_(island), socket_(island.dial()) {}

  Result<> prove_key(ClientId client);
  bool is_open() const { return is_open_; }

  /// What the socket does not take at once is dropped.
  void write(ByteSpan bytes);
  void write(const Frame& frame);
  /// None if nothing came in time. Throws if what came is no frame.
  std::optional<Frame> read(Duration patience);
  /// The body of the reply. Whatever comes before it is dropped.
  Result<Bytes> call_raw(Opcode opcode, Bytes body, Duration patience);

 private:
  std::optional<Frame> take_frame();

  SmallIsland& island_;
  UniqueFd socket_;
  Bytes received_;
  uint64_t last_call_ = 0;
  bool is_open_ = true;
};

}  // namespace adios::fuzz
