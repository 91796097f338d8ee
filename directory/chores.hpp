// A leader's duty: to bring the owners of a file in line with its record. They apply truncations,
// fence writers that are gone and report their ends, or drop fragments that are dead or retired.
#pragma once

#include "directory/services.hpp"
#include "directory/tables.hpp"

namespace adios {

/// Sweeps over the files that have a chore, a few at a time. Those whose owners cannot be reached
/// are left for a later sweep.
class Chores {
 public:
  Chores(Services& services, PartitionId partition);

  /// A sweep starts soon.
  void wake();

 private:
  struct Chore {
    Node node;
    Arrangement arrangement;
  };

  Duration gather_pause() const;
  void schedule(Duration delay);
  void sweep_from(const Key<Empty>& after);
  void end_sweep();
  void run(const std::vector<Chore>& chores, const Key<Empty>& last);
  void drop(const Chore& chore, const Callback<Empty>& done);
  void survey(const Chore& chore, const Callback<Empty>& done);
  void conclude(const Chore& chore, const std::map<FragmentCopy, uint64_t>& ends,
                const Callback<Empty>& done);
  template <class M>
  void call_owner(DeviceId device, const M& request, Callback<typename M::Reply> done);

  Services& services_;
  PartitionId partition_;
  Tick synced_ = 0;
  TimerId timer_{};
  bool sweeping_ = false;
  bool woken_ = false;
  bool left_some_ = false;
  Duration retry_pause_{};
  Lifetime lifetime_;
};

}  // namespace adios
