// Requests for the bytes on this server's devices, and their fan-out to foes.
#pragma once

#include "comm/hole_messages.hpp"
#include "server/cache_service.hpp"
#include "server/controller.hpp"
#include "server/mender.hpp"
#include "server/stream.hpp"

namespace adios {

class DataService {
 public:
  DataService(Loop& loop, Endpoint& endpoint, Router& router, const Roster& roster, ServerId self,
              Controller& controller, Disks& disks, const Tuning& tuning, PowerCycle cycle,
              ServerLife life, ServerCounters& counters);

  Relays& relays() { return relays_; }
  CacheService& caches() { return caches_; }

 private:
  void on_transfer(Transfer request, const Incoming& incoming);
  Result<> serve(Transfer request, const Guest& guest, const Incoming& incoming);
  void forward(const Transfer& request, const ServerInfo& foe, const ConnectionPtr& client);
  void on_measure(const Measure& request, const Incoming& incoming);
  void on_drop(const Drop& request, const Incoming& incoming);
  void on_punch(const Punch& request, const Incoming& incoming);
  void on_seek(const Seek& request, const Incoming& incoming);
  void on_weigh(const Weigh& request, const Incoming& incoming);
  void on_verify(const Verify& request, const Incoming& incoming);
  /// Answers `request` with what `work` finds in its fragment.
  template <class M, class Work>
  void look_at(const M& request, const Incoming& incoming, Work work);

  Endpoint& endpoint_;
  const Roster& roster_;
  Controller& controller_;
  Disks& disks_;
  const Tuning& tuning_;
  PowerCycle cycle_;
  ServerCounters& counters_;
  Shaken shaken_;
  RecordCache records_;
  Relays relays_;
  Mender mender_;
  CacheService caches_;
};

}  // namespace adios
