// What a worker's files must hold.
#pragma once

#include <array>
#include <atomic>
#include <optional>

#include "common/bytes.hpp"
#include "common/result.hpp"

namespace adios::soak {

constexpr size_t kNames = 8;
constexpr size_t kMostFileBytes = 384 * kKiB;

/// For each name, the number of its content, or 0 if it does not exist. Hard links share one.
using Names = std::array<uint8_t, kNames>;
/// What was read under each name.
using Reading = std::array<std::optional<Bytes>, kNames>;

/// Lies in shared memory, and is whole whenever its process is killed: a change is prepared beside
/// the present state, and takes its place in one store. It has one user at a time.
class Model {
 public:
  Names names() const { return acknowledged_; }
  ByteSpan content(uint8_t number) const;

  /// The present names, but `name` stands for a new file.
  Names with_new_file(size_t name, ByteSpan bytes);
  /// The present names, but the file of `name` has these bytes under each of its names.
  Names with_bytes(size_t name, ByteSpan bytes);

  /// From now on the island may be in either state; if `piecemeal`, each byte by itself.
  void attempt(Names next, bool piecemeal);
  void acknowledge() { acknowledged_ = attempted_.load(); }
  void withdraw() { attempted_ = acknowledged_.load(); }
  bool in_doubt() const { return acknowledged_.load() != attempted_.load(); }

  /// Fails unless the island may be as in `seen`. From then on it must be.
  Result<> settle(const Reading& seen);

  /// The name of an append that has not returned, or kNames. Its range may stay reserved.
  std::atomic<size_t> appending = kNames;

 private:
  struct Content {
    size_t size = 0;
    std::array<std::byte, kMostFileBytes> bytes{};
  };

  uint8_t store(ByteSpan bytes);
  Result<> compare(const Reading& seen, Names names) const;

  std::atomic<Names> acknowledged_{};
  std::atomic<Names> attempted_{};
  std::atomic<bool> piecemeal_ = false;
  /// One for each name, an attempt, and what came of it. The first is not used.
  std::array<Content, kNames + 3> contents_;
};

/// kCorrupt, with the first difference.
Result<> expect_equal(ByteSpan seen, ByteSpan expected);

}  // namespace adios::soak
