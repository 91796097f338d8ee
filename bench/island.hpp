// An island that the benchmark starts for itself.
#pragma once

#include <sys/types.h>

#include "bench/bench.hpp"
#include "bench/subject.hpp"

namespace adios {
class Session;
}

namespace adios::bench {

/// Real servers, reached over TCP. ADIOS_ variables are ignored: they could point at the user's own
/// island, or change what is measured without the report saying so.
class Island {
 public:
  /// Of the file that `make_file` makes.
  static constexpr const char* kFileName = "/bench";

  /// In a new folder under `scratch`, with `setting` in the servers' environment.
  static Result<std::unique_ptr<Island>> start(const BenchOptions& options,
                                               const std::string& scratch, uint32_t servers,
                                               const std::string& setting = "ADIOS_CHECKSUMS=on");
  Island(const Island&) = delete;
  Island& operator=(const Island&) = delete;
  /// Stops the servers, by force if need be, and removes their folder.
  ~Island();

  uint32_t servers() const { return static_cast<uint32_t>(pids_.size()); }
  const std::vector<pid_t>& pids() const { return pids_; }
  /// How long `adios up` took.
  double up_seconds() const { return up_seconds_; }
  const std::shared_ptr<Session>& session() const { return session_; }

  /// One at a time, under the default layout. It must not outlive the island.
  Result<SubjectPtr> make_file(uint32_t copies = 1);

 private:
  explicit Island(std::string folder) : folder_(std::move(folder)) {}

  std::string settings_file() const { return folder_ + "/island.yaml"; }
  Result<> connect(const std::string& routing);
  void kill_survivors() const;

  std::string folder_;
  std::shared_ptr<Session> session_;
  std::vector<pid_t> pids_;
  double up_seconds_ = 0;
};

}  // namespace adios::bench
