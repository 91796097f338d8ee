// Makes things go wrong, and puts each right again after a while.
#pragma once

#include "tests/sim/workload.hpp"

namespace adios::sim {

/// For one round, which starts and ends with a sound island. Must outlive the scheduler's run.
class Faults {
 public:
  /// Only a few kinds of fault strike in one round, so that each comes often enough to matter.
  Faults(World& world, Records& records, std::vector<ClientProcess*> clients);

  /// No new faults; those in force run their course.
  void stop() { left_ = 0; }
  bool has_healed() const { return in_force_ == 0; }

 private:
  void plan_next();
  void strike();
  /// Notes the fault, and runs `undo` when it is over.
  void for_a_while(std::string_view kind, const std::string& victims, Task undo);
  /// Null if the dice fall on one that is down or frozen.
  ServerHost* any_server();
  void restart_later(std::string_view kind, ServerHost& server);
  void cut_power(size_t count);
  void note_amnesia(const ServerHost& server);

  void crash_server();
  void stop_server();
  void freeze_server();
  void slow_disk();
  void cut_power_of_one() { cut_power(1); }
  void cut_power_of_most() { cut_power(world_.servers.size() / 2 + 1); }
  void cut_power_of_all() { cut_power(world_.servers.size()); }
  void lose_store();
  void split_network();
  void break_connections();
  void stall_connections();
  void garble_network();
  void kill_client();
  void freeze_client();

  World& world_;
  Dice& dice_;
  Records& records_;
  std::vector<ClientProcess*> clients_;
  std::vector<void (Faults::*)()> kinds_;
  size_t left_ = 0;
  size_t in_force_ = 0;
  std::set<std::string> frozen_;
  std::set<std::string> forgetful_;  ///< Servers that have lost power or their store.
  bool store_lost_ = false;
};

}  // namespace adios::sim
