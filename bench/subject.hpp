// A file on a system under test, and the timed passes that are the same for every system.
#pragma once

#include <functional>
#include <memory>

#include "bench/content.hpp"

namespace adios::bench {

/// What one call moves in a sequential pass, and so the size of the harness's buffer.
constexpr size_t kCallBytes = 8 * kMiB;

enum class ClientCache : uint8_t { kEmptied, kBypassed };

/// A new, empty file, open to read and write.
class Subject {
 public:
  virtual ~Subject() = default;

  virtual Result<> write(uint64_t offset, ByteSpan bytes) = 0;
  /// Fills all of `bytes`, or fails.
  virtual Result<> read(uint64_t offset, MutableByteSpan bytes) = 0;
  virtual Result<> sync() = 0;
  /// From now on, what is read must come from the servers. Nothing to do where no client caches.
  virtual Result<> reopen(ClientCache /*cache*/) { return {}; }
  /// Deletes the file, and returns once its space is free again.
  virtual Result<> discard() = 0;
};
using SubjectPtr = std::unique_ptr<Subject>;

/// The single disk: an ordinary file in `folder`. Its page cache stands for that of a server, and
/// is left alone.
Result<SubjectPtr> make_plain_file(const std::string& folder);
/// The same on a mount, where the page cache is a client's. `await_space` ends `discard`.
Result<SubjectPtr> make_mounted_file(const std::string& folder,
                                     std::function<Result<>()> await_space);

/// These return the seconds taken.
Result<double> write_through(Subject& file, const Content& content, uint64_t file_bytes);
Result<double> write_and_sync(Subject& file, const Content& content, uint64_t file_bytes);
Result<double> read_back(Subject& file, const Content& content, uint64_t file_bytes, Check check);

struct Counted {
  uint64_t operations = 0;
  double seconds = 0;

  double rate() const { return static_cast<double>(operations) / seconds; }
};

/// Calls `operation` with 0, 1, 2... for a second, or `most` times if that is sooner.
Result<Counted> repeat_for_a_second(uint64_t most,
                                    const std::function<Result<>(uint64_t)>& operation);

}  // namespace adios::bench
