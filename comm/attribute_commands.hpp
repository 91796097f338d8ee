// Commands that make nodes other than regular files, and that read and change what is known about
// any node. They travel like those of commands.hpp.
#pragma once

#include "comm/commands.hpp"

namespace adios {

/// The values are those of X_OK, W_OK and R_OK.
enum Permission : uint8_t { kMayEnter = 1, kMayWrite = 2, kMayRead = 4 };

/// Makes a directory, a symbolic link or a special file.
struct MakeNode {
  static constexpr Opcode kOpcode{130};
  using Reply = Attributes;
  FileId directory{};
  std::string name;
  FileType type = FileType::kDirectory;
  uint32_t mode = 0;
  uint64_t rdev = 0;
  std::string target;

  ADIOS_FIELDS(directory, name, type, mode, rdev, target)
};

struct NewTime {
  int64_t ns = 0;    ///< Since 1970.
  bool now = false;  ///< The server's time instead.

  ADIOS_FIELDS(ns, now)
};
constexpr NewTime kNow{.now = true};

/// What is left out stays as it is.
struct AttributeChange {
  std::optional<uint32_t> mode;
  std::optional<uint32_t> uid;
  std::optional<uint32_t> gid;
  std::optional<NewTime> atime;
  std::optional<NewTime> mtime;
  /// Clears setuid and setgid as a write does in POSIX. Whoever may write may ask for it.
  bool drop_privileges = false;

  ADIOS_FIELDS(mode, uid, gid, atime, mtime, drop_privileges)
};

struct SetAttributes {
  static constexpr Opcode kOpcode{131};
  using Reply = Attributes;
  FileId file{};
  AttributeChange change;

  ADIOS_FIELDS(file, change)
};

struct CheckAccess {
  static constexpr Opcode kOpcode{132};
  using Reply = Empty;
  FileId file{};
  uint32_t wanted = 0;  ///< Permission bits.

  ADIOS_FIELDS(file, wanted)
};

// Extended attributes. A full list of names fits the 64 KiB that Linux allows it.

constexpr size_t kMaxXattrNameBytes = 255;
constexpr size_t kMaxXattrValueBytes = 64 * kKiB;
constexpr size_t kMaxXattrsOfNode = 256;
constexpr size_t kMaxXattrBytesOfNode = kMiB;  ///< All values together.

/// The values are those of XATTR_CREATE and XATTR_REPLACE.
enum class XattrMode : uint8_t { kAny = 0, kCreate = 1, kReplace = 2 };

struct GetXattr {
  static constexpr Opcode kOpcode{133};
  using Reply = Bytes;
  FileId file{};
  std::string name;

  ADIOS_FIELDS(file, name)
};

struct ListXattrs {
  static constexpr Opcode kOpcode{134};
  using Reply = std::vector<std::string>;
  FileId file{};

  ADIOS_FIELDS(file)
};

struct SetXattr {
  static constexpr Opcode kOpcode{135};
  using Reply = Empty;
  FileId file{};
  std::string name;
  std::optional<Bytes> value;  ///< None removes it.
  XattrMode mode = XattrMode::kAny;

  ADIOS_FIELDS(file, name, value, mode)
};

// A directory's default layout.

/// The version of a layout in an Open whose creator asked for none. The directory's default goes
/// before it.
constexpr uint32_t kSuggestedLayout = 0;

struct GetDefaultLayout {
  static constexpr Opcode kOpcode{136};
  using Reply = std::optional<Placement>;
  FileId directory{};

  ADIOS_FIELDS(directory)
};

struct SetDefaultLayout {
  static constexpr Opcode kOpcode{137};
  using Reply = Empty;
  FileId directory{};
  std::optional<Placement> placement;

  ADIOS_FIELDS(directory, placement)
};

}  // namespace adios
