// One thread's work on files of its own, each call checked against its model.
#pragma once

#include "common/random.hpp"
#include "libclient/file.hpp"
#include "tests/soak/model.hpp"

namespace adios::soak {

/// What all workers count together, in shared memory.
struct Tallies {
  std::atomic<uint64_t> operations = 0;
  std::atomic<uint64_t> written_bytes = 0;
  std::atomic<uint64_t> compared_bytes = 0;
  std::atomic<uint64_t> failed_calls = 0;  ///< By a timeout or the like.
  std::atomic<uint64_t> doubts = 0;        ///< Changes whose outcome had to be looked up.
  /// All take turns, under a lock, to write the next number into one file.
  std::atomic<uint64_t> stamp_attempted = 0;
  std::atomic<uint64_t> stamp_acknowledged = 0;
};

/// Makes the directories of `workers` workers, and the file that they share.
Result<> prepare(const SessionPtr& session, size_t workers);

/// An error from any call is a fault of the island.
class Worker {
 public:
  Worker(SessionPtr session, size_t number, uint64_t seed, Model& model, Tallies& tallies);

  /// One operation, chosen at random.
  Result<> step();
  /// Goes on after a call that failed, or after the worker of a killed process.
  Result<> recover();
  /// Closes its files, and compares all names and bytes with the model.
  Result<> verify();

 private:
  Path path(size_t name) const;
  Path directory(size_t index) const;
  ByteSpan content(size_t name) const { return model_.content(model_.names()[name]); }
  Bytes random_bytes(size_t most);
  Distribution random_distribution();
  Result<FilePtr> handle(size_t name);
  Result<> change(Names next, bool piecemeal, const std::function<Result<>()>& call);
  /// Repeats `attempt` while it fails for a passing reason, up to a bound.
  Result<> persevere(const std::function<Result<>()>& attempt);
  Result<> compare(File& file, ByteSpan expected);
  Result<Bytes> read_all(File& file);

  Result<> operate(size_t name);
  Result<> create(size_t name);
  Result<> replace(size_t name);
  Result<> write(size_t name);
  Result<> append(size_t name);
  Result<> use_view(size_t name);
  Result<> truncate(size_t name);
  Result<> read(size_t name);
  Result<> sync(size_t name);
  Result<> close(size_t name);
  Result<> rename(size_t name);
  Result<> link(size_t name);
  Result<> remove(size_t name);
  Result<> stat(size_t name);
  Result<> list(size_t name);
  Result<> make_and_remove_directory(size_t name);
  Result<> stamp(size_t name);

  SessionPtr session_;
  size_t number_;
  SeededRandom dice_;
  Model& model_;
  Tallies& tallies_;
  std::array<FilePtr, kNames> handles_;
};

}  // namespace adios::soak
