// A leader's duty: to fill and compare the copies of its files. Repair, drain, rebalance and a
// change of layout all come down to that.
#pragma once

#include <map>
#include <set>

#include "directory/services.hpp"
#include "directory/stored.hpp"

namespace adios {

/// Goes through the files that need it, a few at a time. It holds nothing that a later leader
/// could not do without: that one starts each file again, and finds little left to send.
class Mover {
 public:
  Mover(Services& services, PartitionId partition);

  /// Another pass starts soon.
  void wake();

 private:
  class Run;

  void schedule(Duration delay);
  void advance();
  void start(FileId file);
  void finished(FileId file, const Result<>& outcome);
  /// Whether the device can be worked with now. If not, a pass starts once it can.
  bool is_ready(DeviceId device);
  void watch_absent();

  Services& services_;
  PartitionId partition_;
  std::optional<FileId> cursor_;  ///< During a pass.
  std::map<FileId, Revision> running_;
  std::map<FileId, unsigned> setbacks_;
  std::set<DeviceId> absent_;
  TimerId timer_{};
  bool woken_ = false;
  bool failed_ = false;
  bool watching_ = false;
  Duration retry_pause_{};
  Lifetime lifetime_;
};

}  // namespace adios
