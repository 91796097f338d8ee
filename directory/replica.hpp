// One partition on the server that is its home: puts orders in a row, and applies them.
#pragma once

#include <deque>
#include <map>

#include "directory/chores.hpp"
#include "directory/intents.hpp"
#include "directory/leases.hpp"
#include "directory/machine.hpp"

namespace adios {

using AnswerTo = std::function<void(Answer)>;

class Replica {
 public:
  Replica(Services& services, PartitionId partition);

  void submit(Order order, OrderKind kind, AnswerTo answer);
  /// Answers all that is open with `error`, for a replica that is about to be dropped.
  void abandon(const Error& error);

 private:
  struct Job {
    Order order;
    OrderKind kind{};
    AnswerTo answer;
  };
  struct Duties {
    Duties(Services& services, PartitionId partition)
        : intents(services, partition), leases(services, partition), chores(services, partition) {}
    Intents intents;
    Leases leases;
    Chores chores;
  };

  void work();
  void finish(const Effects& effects);

  Services& services_;
  PartitionId partition_;
  std::deque<Job> waiting_;
  std::deque<Job> applied_;  ///< Until their effects may be seen.
  std::multimap<RequestId, AnswerTo> await_intent_;
  bool syncing_ = false;
  Tick unsynced_ = 0;
  std::optional<Duties> duties_;
  Lifetime lifetime_;
};

}  // namespace adios
