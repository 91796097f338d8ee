// Finds, and on their partition's word removes, the orphans on this server's devices.
#pragma once

#include "comm/router.hpp"
#include "comm/sweep_messages.hpp"
#include "server/disks.hpp"

namespace adios {

/// Sweeps when asked, and by itself soon after the start and then once a day.
class Sweeper {
 public:
  Sweeper(Loop& loop, Endpoint& endpoint, Router& router, const Roster& roster, Disks& disks,
          Log log);

 private:
  using Fragments = std::vector<FragmentRef>;

  void sweep_by_itself(size_t disk, const std::optional<FragmentRef>& after);
  void sweep(Disk& disk, const Sweep& request, const Callback<Sweep::Reply>& done);
  void judge(Disk& disk, const std::vector<FragmentName>& page, bool remove,
             const Callback<Sweep::Reply>& done);
  void find_gone(const FindGone& question, const Callback<FindGone::Reply>& done);

  Loop& loop_;
  Router& router_;
  const Roster& roster_;
  Disks& disks_;
  Log log_;
};

}  // namespace adios
