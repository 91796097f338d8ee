// An island of real servers, and the processes of its clients, on simulated hosts.
#pragma once

#include <set>

#include "comm/island_map.hpp"
#include "conf/settings.hpp"
#include "directory/memory_store.hpp"
#include "diskmgr/device.hpp"
#include "diskmgr/memory_backend.hpp"
#include "tests/sim/network.hpp"

namespace adios {
class Server;
class Session;
}  // namespace adios

namespace adios::sim {

struct World;

/// A host with one server and one device.
class ServerHost {
 public:
  ServerHost(World& world, ServerEntry entry);
  ~ServerHost();

  const std::string& name() const { return entry_.name; }
  bool is_running() const { return server_ != nullptr; }
  bool is_ready() const { return ready_; }
  /// It has ended, saying that it was removed from the island.
  bool has_left() const { return has_left_; }
  NetworkHost& host() { return host_; }

  /// Does nothing while it runs, or is kept down.
  void start();
  void set_kept_down(bool down) { kept_down_ = down; }
  /// As by SIGTERM, and by SIGKILL.
  void stop();
  void crash();
  /// `luck` decides what is kept of all that was not synced.
  void cut_power(Random& luck);
  /// While it is not running. Its device stays.
  void lose_store() { store_ = std::make_shared<MemoryStore>(); }
  void set_frozen(bool frozen);
  /// Each sync may take up to a few seconds.
  void set_slow_disk(bool slow) { slow_disk_ = slow; }
  /// Each sync of the store takes this much longer.
  void set_sync_delay(Duration delay) { sync_delay_ = delay; }

  Store& store() { return *store_; }
  Store& notes() { return *notes_; }
  /// Of the file on its device; empty if there is none.
  Bytes fragment_bytes(const FragmentName& name);

 private:
  VirtualLoop& add_loop(std::function<Duration()> lag);
  /// The note and the bytes of each.
  std::map<FragmentName, std::pair<Bytes, Bytes>> noted_fragments();

  World& world_;
  ServerEntry entry_;
  NetworkHost& host_;
  std::shared_ptr<MemoryStore> store_ = std::make_shared<MemoryStore>();
  std::shared_ptr<MemoryStore> notes_ = std::make_shared<MemoryStore>();
  std::shared_ptr<MemoryBackend> backend_ = std::make_shared<MemoryBackend>();
  uint64_t boot_ = 0;
  bool slow_disk_ = false;
  Duration sync_delay_{};
  bool ready_ = false;
  bool kept_down_ = false;
  bool has_left_ = false;
  std::vector<VirtualLoop*> loops_;
  std::unique_ptr<Transport> transport_;
  std::unique_ptr<Server> server_;
};

/// A program with one thread that makes blocking calls. It starts by itself.
class ClientProcess {
 public:
  ClientProcess(World& world, std::function<void(ClientProcess&)> program);

  const std::string& name() const { return host_.name; }
  NetworkHost& host() { return host_; }
  bool has_ended() const { return fiber_.has_ended(); }
  /// The island hears no more of it. The program runs on, alone, and should end soon.
  void kill();
  bool is_dead() const { return !host_.powered; }
  void set_frozen(bool frozen) { loop_.set_frozen(frozen); }

  // For the program.
  Result<std::shared_ptr<Session>> connect(Routing routing);
  void sleep(Duration time);

 private:
  class FiberRuntime;
  void await(const std::function<void(Task)>& start);

  World& world_;
  NetworkHost& host_;
  VirtualLoop& loop_;
  Fiber fiber_;
};

struct World {
  World(uint64_t seed, EventCounts& counts, bool verbose)
      : scheduler(seed),
        dice(scheduler.dice()),
        trace(scheduler, counts, verbose),
        network(scheduler, trace) {}

  Instant now() const { return scheduler.now(); }
  /// Lists it in the island file, and does not start it.
  ServerHost& add_server();

  Scheduler scheduler;
  Dice& dice;
  Trace trace;
  Network network;
  Settings settings;
  bool has_lost_power = false;
  std::set<FileId> shaken_files;   ///< A power cut has changed a fragment of each, or its note.
  std::deque<VirtualLoop> loops;   ///< Events point to them, so they outlive their processes.
  std::deque<ServerHost> servers;  ///< By id, those that were removed too.
  std::deque<ClientProcess> clients;
};

}  // namespace adios::sim
