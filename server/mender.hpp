// A primary's part in a repair or move: makes other copies equal to its own, a stretch at a time,
// while writes go on.
#pragma once

#include <deque>

#include "server/relays.hpp"

namespace adios {

/// The targets get every write already. So a stretch that is equal once stays equal, and writes
/// wait only while their own fragment's stretch is compared.
class Mender {
 public:
  Mender(Loop& loop, Endpoint& endpoint, RecordCache& records, Relays& relays, Disks& disks,
         uint64_t bytes_in_second, ServerCounters& counters);

 private:
  class Step;

  void start_waiting();
  void charge(uint64_t bytes);

  Loop& loop_;
  RecordCache& records_;
  Relays& relays_;
  Disks& disks_;
  uint64_t bytes_in_second_;
  ServerCounters& counters_;
  std::deque<std::pair<Mend, Incoming>> waiting_;
  size_t running_ = 0;
  Instant paid_until_;
  TimerId timer_{};
};

}  // namespace adios
