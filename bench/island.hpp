// An island under measurement: one that the benchmark starts for itself, or a user's.
#pragma once

#include <sys/types.h>

#include "bench/bench.hpp"
#include "bench/process.hpp"
#include "bench/subject.hpp"

namespace adios {
class Session;
}

namespace adios::bench {

/// Real servers, reached over TCP. For those that it starts, ADIOS_ variables are ignored: they
/// could point at the user's own island, or change what is measured without the report saying so.
class Island {
 public:
  /// Of the file that `make_file` makes.
  static constexpr const char* kFileName = "/bench";
  /// A `setting` under which the client and the servers use Unix sockets in place of TCP.
  static constexpr const char* kUnixSockets = "ADIOS_TRANSPORT=auto";

  /// A host for one server. `enter` runs its argument on a thread that is in the host's network.
  struct Site {
    std::string address;
    std::function<Result<>(const std::function<Result<>()>&)> enter;
  };

  /// In a new folder under `scratch`, with `setting` in the environment of servers and client.
  static Result<std::unique_ptr<Island>> start(const BenchOptions& options,
                                               const std::string& scratch, uint32_t servers,
                                               const std::string& setting = "ADIOS_CHECKSUMS=on");
  /// With a server on each site. It must end on the thread that started it.
  static Result<std::unique_ptr<Island>> start_on(const BenchOptions& options,
                                                  const std::string& scratch,
                                                  const std::vector<Site>& sites);
  /// The user's island if the options name one, in a new directory there; else as `start`.
  static Result<std::unique_ptr<Island>> obtain(const BenchOptions& options,
                                                const std::string& scratch, uint32_t servers);
  Island(const Island&) = delete;
  Island& operator=(const Island&) = delete;
  /// Stops the servers, by force if need be, and removes their folder. Of a user's island, removes
  /// the benchmark's directory and nothing else.
  ~Island();

  uint32_t servers() const { return servers_; }
  /// None for a user's island.
  const std::vector<pid_t>& pids() const { return pids_; }
  /// How long `adios up` took.
  double up_seconds() const { return up_seconds_; }
  const std::shared_ptr<Session>& session() const { return session_; }
  /// Where the benchmark's files go: a path with no slash at its end, so empty for the root.
  const std::string& directory() const { return directory_; }

  /// One at a time, under the default layout, with the default copies if `copies` is zero. It must
  /// not outlive the island. By default through `session()`.
  Result<SubjectPtr> make_file(uint32_t copies = 1, const std::shared_ptr<Session>& through = {});
  /// Returns a function that waits until the servers hold no more than they do now. They free space
  /// in the background, which would slow whichever system comes next.
  std::function<Result<>()> space_waiter() const;

 private:
  /// An empty folder stands for a user's island.
  explicit Island(std::string folder) : folder_(std::move(folder)) {}

  std::string settings_file() const { return folder_ + "/island.yaml"; }
  Result<> connect(const std::string& routing, const std::string& setting);
  void kill_survivors() const;

  std::string folder_;
  std::string directory_;
  std::shared_ptr<Session> session_;
  uint32_t servers_ = 0;
  std::vector<pid_t> pids_;
  std::vector<std::unique_ptr<Background>> started_;
  double up_seconds_ = 0;
};

}  // namespace adios::bench
