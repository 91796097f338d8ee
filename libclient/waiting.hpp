// Waiting for another client.
#pragma once

#include <algorithm>

#include "libclient/session.hpp"

namespace adios {

/// Asked on the waiting thread, a few times in 100 ms. An empty one never cancels.
using Cancelled = std::function<bool()>;

/// Repeats `query` until its reply is true or has a value. There is no deadline: the partition
/// ends the wait if the other client's lease runs out.
template <class Q>
Result<typename Q::Reply> poll(Session& session, FileId subject, const Q& query,
                               const Cancelled& cancelled) {
  constexpr Duration kShortestPause = std::chrono::microseconds(100);
  constexpr Duration kLongestPause = std::chrono::milliseconds(25);
  const Instant began = session.now();
  while (true) {
    Result<typename Q::Reply> reply = session.ask(subject, query);
    if (!reply || *reply) return reply;
    if (cancelled && cancelled()) return fail(Code::kCancelled, "the wait was cancelled");
    // So the pauses add at most a quarter to a wait.
    session.pause(std::clamp<Duration>((session.now() - began) / 4, kShortestPause, kLongestPause));
  }
}

}  // namespace adios
