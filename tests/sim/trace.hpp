// What happened in a run: a digest of it, counts of rare events, and on request the whole story.
#pragma once

#include <map>

#include "comm/frame.hpp"
#include "tests/sim/scheduler.hpp"

namespace adios::sim {

using EventCounts = std::map<std::string, uint64_t, std::less<>>;

/// Prints `what` and the command that replays the seed, and ends the program: nothing can unwind
/// clients that are in the middle of a call.
[[noreturn]] void violation(const std::string& what);

class Trace {
 public:
  Trace(const Scheduler& scheduler, EventCounts& counts, bool verbose)
      : scheduler_(scheduler), counts_(counts), verbose_(verbose) {}

  void note(const std::string& line);
  void count(std::string_view event) { ++counts_[std::string(event)]; }
  /// A frame has reached its receiver.
  void delivered(const std::string& from, const std::string& to, const Frame& frame);
  uint32_t digest() const { return digest_; }

 private:
  void add(ByteSpan bytes);
  void count_agreement(const Frame& frame);

  const Scheduler& scheduler_;
  EventCounts& counts_;
  bool verbose_;
  uint32_t digest_ = 0;
};

/// Seconds since the run began.
std::string time_text(Instant time);

}  // namespace adios::sim
