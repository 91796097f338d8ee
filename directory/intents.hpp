// A leader's duty: to take each open intent of its partition to its end.
#pragma once

#include "directory/services.hpp"
#include "directory/tables.hpp"

namespace adios {

/// Every message that it sends is safe to repeat, also by the next leader.
class Intents {
 public:
  /// Takes up the intents that are open.
  Intents(Services& services, PartitionId partition);

  void drive(Tick tick);

 private:
  void prepare(Tick tick, const Intent& intent);
  void decide(Tick tick, const Intent& intent, const std::optional<Error>& refusal);
  void finish(Tick tick, const Intent& intent, bool carry_out);
  void drive_later(Tick tick);

  Services& services_;
  PartitionId partition_;
  Lifetime lifetime_;
};

}  // namespace adios
