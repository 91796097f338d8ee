// A file on a system under test, and the timed passes that are the same for every system.
#pragma once

#include <memory>

#include "bench/content.hpp"

namespace adios::bench {

/// What one call moves in a sequential pass, and so the size of the harness's buffer.
constexpr size_t kCallBytes = 8 * kMiB;

/// A new, empty file, open to read and write.
class Subject {
 public:
  virtual ~Subject() = default;

  virtual Result<> write(uint64_t offset, ByteSpan bytes) = 0;
  /// Fills all of `bytes`, or fails.
  virtual Result<> read(uint64_t offset, MutableByteSpan bytes) = 0;
  virtual Result<> sync() = 0;
  /// Deletes the file, and returns once its space is free again.
  virtual Result<> discard() = 0;
};
using SubjectPtr = std::unique_ptr<Subject>;

/// The single disk: an ordinary file in `folder`.
Result<SubjectPtr> make_plain_file(const std::string& folder);

/// Both return the seconds taken.
Result<double> write_and_sync(Subject& file, const Content& content, uint64_t file_bytes);
Result<double> read_back(Subject& file, const Content& content, uint64_t file_bytes, Check check);

}  // namespace adios::bench
