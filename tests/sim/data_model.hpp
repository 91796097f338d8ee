// The plain model of a file's bytes. A file is a row of cells, each written whole with a stamp.
#pragma once

#include <vector>

#include "common/bytes.hpp"
#include "common/ids.hpp"
#include "common/loop.hpp"

namespace adios::sim {

constexpr size_t kCells = 6;
constexpr size_t kCellBytes = 2 * kKiB;

/// Tells which write filled a cell. Zero for a hole.
using Stamp = uint64_t;

struct DataOp {
  enum class Kind : uint8_t { kWrite, kTruncate, kSync, kRead, kSize };

  Kind kind{};
  FileId file{};
  size_t first = 0;  ///< The cells of a write or read.
  size_t end = 0;    ///< Also the size that was set or seen.
  Stamp stamp = 0;

  std::string client;
  Instant began;
  Instant ended;
  bool uncertain = false;
  bool lost = false;        ///< It failed, saying that stored bytes are missing.
  std::vector<Stamp> read;  ///< Stops at the end of the file.
};

std::string to_string(const DataOp& op);

struct DataHistory {
  std::vector<DataOp> ops;  ///< Without those that say that they did nothing.
  std::vector<Instant> power_cuts;
};

/// Succeeds if each cell, and whether the file reaches it, was always seen as the last change
/// before had left it, or as one that was under way. A power cut may undo a write that was not
/// synced, or turn it into an error.
Result<> check_data(const DataHistory& history);

}  // namespace adios::sim
