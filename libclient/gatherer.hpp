// Collects small writes, so that they travel together. BufferedFile decides when.
#pragma once

#include "libclient/file.hpp"

namespace adios {

/// Writes that have been copied and not sent. They may lie anywhere, come in any order and
/// overlap: the later one wins. Not safe from two threads at once.
class Gatherer {
 public:
  /// As many as one request carries, however they lie.
  static constexpr size_t kMaxPieces = 32'768;

  /// For at most `capacity` bytes, which are allocated only when a second write comes.
  explicit Gatherer(uint64_t capacity) : capacity_(capacity) {}

  /// Before the first `add`: takes memory to gather in.
  void use(Bytes memory) {
    data_ = std::move(memory);
    data_.clear();
  }
  Bytes take_memory() && { return std::move(data_); }

  /// The bytes that `add` would take.
  uint64_t room() const { return pieces_.size() < kMaxPieces ? capacity_ - data_.size() : 0; }
  /// `memory` is not empty, fits the room, and ends at or below kMaxFileBytes.
  void add(uint64_t offset, ByteSpan memory);

  uint64_t bytes() const { return data_.size(); }
  /// From the first byte of any write to the last.
  Range hull() const { return hull_; }

  /// One call of the file, and so one request for each server that owns any of the bytes.
  Result<> write_to(const FilePtr& file) const;

 private:
  uint64_t capacity_;
  std::vector<Range> pieces_;  ///< Oldest first. Their bytes follow one another in `data_`.
  Bytes data_;
  Range hull_;
};

}  // namespace adios
