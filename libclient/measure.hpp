// Asking the owners of a file where their fragments end.
#pragma once

#include "libclient/session.hpp"

namespace adios {

struct MeasureOptions {
  uint64_t record_version = 0;  ///< The owners catch up with it first.
  bool sync = false;
  /// If set, one try of this long. Else as many as the session's patience allows.
  std::optional<Duration> single_try;
  /// Which slots to ask; all if empty.
  std::function<bool(uint32_t slot)> wanted;
  Progress progress;  ///< Of the asker's own writes.
};

/// A reply for each slot that is wanted, in order.
std::vector<Result<Measure::Reply>> measure(Session& session, FileId file, const Layout& layout,
                                            const MeasureOptions& options);

/// The size of an unsettled file: the largest end of any fragment, or what the record knows.
/// kStale if it has been truncated since `record`.
Result<uint64_t> measure_size(Session& session, const Record& record, const Layout& layout);

}  // namespace adios
