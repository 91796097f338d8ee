// Processes that run workers, and the memory that they share with the test.
#pragma once

#include <sys/types.h>

#include "tests/soak/worker.hpp"

namespace adios::soak {

constexpr size_t kWorkers = 6;

struct Board {
  std::array<Model, kWorkers> models;
  Tallies tallies;
  std::atomic<Duration> interval{};  ///< A worker's pause between operations.
  std::atomic<bool> rush = false;    ///< No pauses for now.
  std::atomic<bool> stop = false;
  /// Cleared by the test; set by a worker once it has recovered.
  std::array<std::atomic<bool>, kWorkers> working{};
};

/// Processes that are forked from now on see the same one.
std::shared_ptr<Board> shared_board();

/// A child process with one session, and a thread for each of its workers. It ends once the board
/// says so, or at the first fault, which it prints. The parent must have no other thread.
class Client {
 public:
  /// With `takes_over`, the workers go on from those of a killed process.
  Client(const Settings& settings, Board& board, const std::vector<size_t>& workers, uint64_t seed,
         bool takes_over);
  Client(const Client&) = delete;
  Client& operator=(const Client&) = delete;
  /// SIGKILL.
  ~Client();

  pid_t pid() const { return pid_; }
  /// As from waitpid, if it has ended.
  std::optional<int> status();

 private:
  pid_t pid_;
  std::optional<int> status_;
};

}  // namespace adios::soak
