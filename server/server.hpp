// One server: its stored identity, and the services that it offers once it has the island map.
#pragma once

#include <memory>

#include "server/data_service.hpp"
#include "server/founding.hpp"
#include "server/map_keeper.hpp"
#include "server/name_service.hpp"
#include "server/sweeper.hpp"

namespace adios {

/// All that a server takes from the world, so that a simulation can stand in for it.
struct ServerParts {
  Settings settings;
  ServerEntry self;
  Bytes key;
  NameLoops loops;
  Transport& transport;
  Random& random;  ///< Used on the network loop and on the names loop.
  std::shared_ptr<Store> store;
  std::vector<Medium> media;
  std::function<std::unique_ptr<Workers>()> make_workers;
  Log log;
  std::string machine;
  uint32_t pid = 0;
  uint64_t boot = 0;  ///< Differs after each start of the host.
  Credentials owner;
  /// On the network loop: the server serves; it was told to stop, or cannot go on.
  Task on_ready;
  Callback<> on_end;
  /// On the names loop: whether the disk of the store has room for more names.
  std::function<bool()> has_room = [] { return true; };
  /// On a thread that may block: the folders that the island file lists now, given those that are
  /// open.
  std::function<Result<std::vector<Medium>>(const std::vector<Medium>&)> reread_media =
      [](const std::vector<Medium>& open) { return open; };
  /// With more, it may run out of descriptors.
  size_t room_for_clients = SIZE_MAX;
};

class Server {
 public:
  /// Both on the network loop. Even if `start` fails, the server must outlive the loops' tasks.
  explicit Server(ServerParts parts);
  Result<> start();
  /// On the network loop. An error unless it serves. `done` may run inside the call.
  void report(const Callback<ServerStatus>& done);

  /// Once the loops have stopped: puts all on disk, and lets go of devices and store.
  Result<> close();

 private:
  /// What the server stores about itself.
  struct Self {
    uint32_t format = 0;
    Introduction introduction;
    std::optional<IslandMap> map;
    ServerId id{};  ///< Its name may go to another server once this one is removed.
    bool devices_formatted = false;
    std::optional<uint64_t> running_in_boot;  ///< None after a clean stop.
    uint64_t power_cuts = 0;
    uint64_t unclean_stops = 0;

    ADIOS_FIELDS(format, introduction, map, id, devices_formatted, running_in_boot, power_cuts,
                 unclean_stops)
  };

  Result<> load_self();
  Result<> introduce_self();
  Result<> save_self();
  Result<> adopt(IslandMap map);
  Result<> serve();
  void offer_services(const ServerInfo& me, bool store_was_lost);
  Error not_serving() const;
  void on_status(const Incoming& incoming);
  void note_arrival(const Identity& peer);

  // changes.cpp
  Error removed() const;
  void map_changed();
  void update_disks(const ServerInfo& me);
  void on_adopt_folders(const Incoming& incoming);
  void add_devices(const std::vector<NewDevice>& devices,
                   const Callback<std::vector<NewDevice>>& done);

  ServerParts parts_;
  Instant started_;
  Self self_;
  ServerCounters counters_;
  std::optional<Error> store_fault_;
  RosterPtr roster_;
  std::vector<Incoming> stop_requests_;  ///< Outlive the endpoint, and so are never answered.
  Endpoint endpoint_;
  std::optional<Founding> founding_;
  std::optional<MapKeeper> keeper_;
  Disks disks_;
  std::unique_ptr<Workers> adopter_;
  bool adopting_ = false;
  bool told_of_crowd_ = false;
  std::optional<NameService> names_;
  std::optional<Controller> controller_;
  std::optional<DataService> data_;
  std::optional<Sweeper> sweeper_;
};

}  // namespace adios
