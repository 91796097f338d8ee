// Requests for the bytes on this server's devices, and their fan-out to foes.
#pragma once

#include "comm/hole_messages.hpp"
#include "server/controller.hpp"
#include "server/stream.hpp"

namespace adios {

class DataService {
 public:
  DataService(Loop& loop, Endpoint& endpoint, Router& router, const Roster& roster,
              Controller& controller, Disks& disks, const Tuning& tuning, PowerCycle cycle,
              ServerCounters& counters);

 private:
  void on_transfer(Transfer request, const Incoming& incoming);
  Result<> serve(Transfer request, const Guest& guest, const Incoming& incoming);
  void forward(const Transfer& request, const ServerInfo& foe, const ConnectionPtr& client);
  void on_measure(const Measure& request, const Incoming& incoming);
  void on_drop(const Drop& request, const Incoming& incoming);
  void on_punch(const Punch& request, const Incoming& incoming);
  void on_seek(const Seek& request, const Incoming& incoming);
  /// Answers `request` with what `work` does to its fragment.
  template <class M, class Work>
  void serve_part(const M& request, Epoch epoch, const Incoming& incoming, Work work);
  Result<Disk*> disk(DeviceId id) const;

  Endpoint& endpoint_;
  const Roster& roster_;
  Controller& controller_;
  Disks& disks_;
  const Tuning& tuning_;
  PowerCycle cycle_;
  ServerCounters& counters_;
  RecordCache records_;
};

}  // namespace adios
