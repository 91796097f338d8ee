// What the preload library and its agent say to each other. Both come from one build and run on one
// machine, so structs travel as they lie.
#pragma once

#include <sys/socket.h>
#include <sys/un.h>

#include <array>
#include <cstddef>
#include <cstdint>

namespace adios::preload {

constexpr int64_t kProtocolVersion = 2;
constexpr size_t kPathBytes = 4096;
/// The most data in one request.
constexpr size_t kDataBytes = size_t{1} << 20U;
/// Linux queues a send of up to this size as one piece, which no other writer can split.
constexpr size_t kStreamedWriteBytes = size_t{32} << 10U;

constexpr const char* kAgentProgram = "ad_agent";
constexpr const char* kAgentVariable = "ADIOS_AGENT";
constexpr const char* kDirVariable = "ADIOS_ADIOS_DIR";
constexpr const char* kDefaultDir = "/adios";

/// With their arguments. Those that have the name of a system call give its result.
enum class Op : uint8_t {
  kFinish,  ///< Stores all that was written. Fails if any delayed write ever did.

  // On what a path names; with an empty path, on the handle or else the directory.
  kOpen,         ///< flags, mode; text: the local source of a copy. Passes a descriptor.
  kStat,         ///< Gives a struct stat.
  kStatVfs,      ///< Gives a struct statvfs.
  kAccess,       ///< mode
  kEnter,        ///< Gives the id of a directory that may become the current one.
  kRealPath,     ///< Gives the path, with its terminator.
  kReadLink,     ///< Gives the target.
  kLocate,       ///< Gives a Located.
  kMakeNode,     ///< type and mode, device; text: the target of a symbolic link
  kRemove,       ///< whether a directory
  kRename,       ///< flags; data: the Located new name
  kLink,         ///< data: the Located new name
  kSetMode,      ///< mode
  kSetOwner,     ///< uid, gid
  kSetTimes,     ///< data: two timespecs
  kTruncate,     ///< size
  kGetXattr,     ///< room; text: the name
  kListXattrs,   ///< room
  kSetXattr,     ///< flags; text: the name; data: the value
  kRemoveXattr,  ///< text: the name

  // On a handle. An offset of kAtOffset stands for the descriptor's own, which then moves.
  kRead,      ///< offset, bytes
  kWrite,     ///< offset; data
  kSeek,      ///< offset, whence
  kResize,    ///< size
  kAllocate,  ///< mode, offset, bytes
  kSync,
  kStore,    ///< Fails unless the servers have every earlier write.
  kClosing,  ///< As kStore, before a close: it also ends the fcntl locks of the process.
  kGetFlags,
  kSetFlags,       ///< flags
  kLockFile,       ///< the operation of flock
  kLockRange,      ///< the command of fcntl; data: a struct flock, which a query gives back
  kReadDirectory,  ///< room. Gives entries as getdents64 does.
};

constexpr int64_t kAtOffset = -1;

struct Request {
  Op op = Op::kFinish;
  bool follow = true;  ///< A symbolic link at the end of the path.
  uint32_t data_bytes = 0;
  uint64_t handle = 0;     ///< An open file, or where the path starts.
  uint64_t directory = 0;  ///< Without a handle, where the path starts. Zero is the root.
  std::array<int64_t, 3> arguments{};
};

struct Reply {
  int64_t result = 0;  ///< Minus an errno on failure.
  uint32_t data_bytes = 0;
  bool elsewhere = false;   ///< Nothing was done: the path leads to the one now in the window.
  bool may_stream = false;  ///< Further writes may be sent down the descriptor itself.
  bool has_note = false;    ///< For the user.
};

using PathBuffer = std::array<char, kPathBytes>;

/// Memory that both ends of a channel map. The agent passes it in a first Reply, whose result is
/// kProtocolVersion.
struct Window {
  PathBuffer path;
  PathBuffer text;
  PathBuffer note;
  std::array<std::byte, kDataBytes> data;
};

/// A name in a directory, with the slash that followed it, if any.
struct Located {
  uint64_t directory = 0;
  std::array<char, 258> name{};
};

/// What an island descriptor stands for. Its socket is bound to this name, so any process that
/// comes by the descriptor can tell. The agent itself listens under handle zero.
struct Identity {
  uint64_t agent = 0;
  uint64_t handle = 0;

  explicit operator bool() const { return handle != 0; }
};

struct SocketName {
  sockaddr_un address{};
  socklen_t length = sizeof address;

  sockaddr* get() { return reinterpret_cast<sockaddr*>(&address); }
};

SocketName name_of(Identity identity);
/// False for anything but an island descriptor. Keeps errno.
Identity identify(int fd);

/// One message, and beside it `fd` unless that is negative.
bool send_reply(int socket, const Reply& reply, int fd);

}  // namespace adios::preload
