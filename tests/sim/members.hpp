// An operator who adds, drains and removes servers while clients work and faults strike.
#pragma once

#include "tests/sim/workload.hpp"

namespace adios::sim {

/// In some seeds the island stays as it was founded, and in some it only grows.
class Members {
 public:
  Members(World& world, Records& records);

  /// Plans some changes, and starts the operator on them.
  void start_round();
  bool has_ended() const { return operator_ == nullptr || operator_->has_ended(); }
  /// Once the faults are over. A removed server that is started again must end by itself.
  void end_round();
  /// On a silent island: every server has stored the newest map.
  Result<> check_maps();

 private:
  enum class Change : uint8_t { kAdd, kDrain, kRemove, kRemoveDead };

  void operate(ClientProcess& process, const std::vector<Change>& plan);
  void add(ClientProcess& process);
  void drain(ClientProcess& process);
  void remove(ClientProcess& process, bool dead);
  /// Whether the server now has nothing that the others lack.
  bool can_spare(ClientProcess& process, ServerHost& server);
  /// Repeats `call` until it succeeds, each time on a new session.
  void insist(ClientProcess& process, const std::function<Result<>(Session&)>& call);
  /// Takes a server out of `staying_`.
  ServerHost& pick_leaver();

  World& world_;
  Records& records_;
  Dice& dice_;
  std::vector<Change> kinds_;
  std::vector<ServerHost*> staying_;
  std::vector<ServerHost*> drained_;
  std::vector<ServerHost*> removed_;  ///< In this round.
  ClientProcess* operator_ = nullptr;
};

}  // namespace adios::sim
