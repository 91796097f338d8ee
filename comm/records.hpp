// What the island records about a file or directory. These are stored, and travel in replies.
#pragma once

#include <string>
#include <vector>

#include "common/codec.hpp"
#include "common/ids.hpp"

namespace adios {

constexpr size_t kMaxNameBytes = 255;
constexpr size_t kMaxPathBytes = 4095;

/// The identity that a key holder states.
struct Credentials {
  uint32_t uid = 0;
  uint32_t gid = 0;
  std::vector<uint32_t> groups;

  ADIOS_FIELDS(uid, gid, groups)
};

enum class FileType : uint8_t {
  kFile = 1,
  kDirectory = 2,
  kSymlink = 3,
  // Special files. The island keeps only their attributes.
  kFifo = 4,
  kSocket = 5,
  kCharDevice = 6,
  kBlockDevice = 7,
};

struct Attributes {
  FileId id{};
  FileType type = FileType::kFile;
  uint32_t mode = 0;  ///< The 12 permission bits.
  uint32_t uid = 0;
  uint32_t gid = 0;
  uint32_t links = 0;
  uint64_t size = 0;
  /// False while writers may have made the file longer than `size`.
  bool settled = true;
  int64_t atime_ns = 0;
  int64_t mtime_ns = 0;
  int64_t ctime_ns = 0;
  uint64_t rdev = 0;  ///< The device that a special file stands for.

  ADIOS_FIELDS(id, type, mode, uid, gid, links, size, settled, atime_ns, mtime_ns, ctime_ns, rdev)
};

/// What a name in a directory stands for.
struct Entry {
  FileId id{};
  FileType type = FileType::kFile;

  ADIOS_FIELDS(id, type)
};

struct Truncation {
  Generation generation{};
  uint64_t size = 0;

  ADIOS_FIELDS(generation, size)
};

struct SlotState {
  uint64_t end = 0;   ///< The fragment is known to reach this offset of the file.
  bool used = false;  ///< A fragment may exist.

  ADIOS_FIELDS(end, used)
};

/// Names one writer's lease. Later leases have higher ones; zero is none.
enum class Epoch : uint64_t {};

/// The part of a file's record that the owners of its fragments serve by.
struct Contents {
  uint64_t version = 0;  ///< Rises with each change, and is never below an epoch in `writers`.
  Generation generation{};
  std::vector<Truncation> cuts;  ///< Those that some owner may not have applied.
  std::vector<SlotState> slots;
  std::vector<Epoch> writers;

  ADIOS_FIELDS(version, generation, cuts, slots, writers)
};

}  // namespace adios
