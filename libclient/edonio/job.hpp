// The processes that called do_nio together.
#pragma once

#include "libclient/party.hpp"

namespace adios::edonio {

/// Safe from any thread.
class Job {
 public:
  /// Waits for all `count` processes. kInvalid for all unless each id comes once.
  static Result<std::unique_ptr<Job>> form(const SessionPtr& session, int id, int count);
  explicit Job(Party party) : party_(std::move(party)) {}

  uint32_t id() const { return party_.number(); }
  uint32_t count() const { return party_.size(); }
  bool leads() const { return id() == 0; }

  /// As Party::meet, but a process whose `own` is a failure always gets that one.
  Result<std::vector<uint64_t>> meet(Occasion occasion, uint64_t subject,
                                     const Result<uint64_t>& own);
  /// The same with nothing to tell. Returns 0, as most calls do.
  Result<uint64_t> agree(Occasion occasion, uint64_t subject, const Result<>& own = {});

 private:
  std::mutex mutex_;  ///< Held throughout a meeting.
  Party party_;
};

}  // namespace adios::edonio
