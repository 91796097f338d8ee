// The two places that cp copies between, behind one interface.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "libclient/file.hpp"
#include "tools/paths.hpp"

namespace adios::tools {

/// Bytes that a source read. Whatever it passed over before `offset` is a hole.
struct Piece {
  uint64_t offset = 0;
  uint64_t bytes = 0;
  bool last = false;  ///< The file ends where this piece does.
};

class Source {
 public:
  virtual ~Source() = default;
  virtual Result<Piece> read(MutableByteSpan buffer) = 0;
  /// False if holes come as zeros.
  virtual bool skips_holes() const { return false; }
};

/// Dropped before `finish`, it leaves the target as it was, unless that is a device or a pipe.
class Sink {
 public:
  virtual ~Sink() = default;
  /// At rising offsets. What is passed over reads as zeros.
  virtual Result<> write(uint64_t offset, ByteSpan bytes) = 0;
  virtual Result<> finish(uint64_t size) = 0;
  /// The size of the blocks of zeros that are worth leaving out; 0 if none are.
  virtual uint64_t hole_bytes() const = 0;
};

enum class NodeKind : uint8_t { kFile, kDirectory, kSymlink, kSpecial };

struct Node {
  NodeKind kind = NodeKind::kFile;
  uint32_t mode = 0;  ///< The nine permission bits.
  std::optional<uint64_t> size;
};

/// Errors start with the path.
class Volume {
 public:
  virtual ~Volume() = default;

  /// Safe to print.
  virtual std::string label(const std::string& path) const = 0;
  virtual Result<Node> examine(const std::string& path, Follow follow) = 0;
  /// In byte order.
  virtual Result<std::vector<std::string>> names_in(const std::string& directory) = 0;
  virtual Result<> make_directory(const std::string& path, uint32_t mode) = 0;
  virtual Result<std::unique_ptr<Source>> open(const std::string& path) = 0;
  virtual Result<std::string> read_link(const std::string& path) = 0;
  /// Replaces anything but a directory, in one step.
  virtual Result<> make_link(const std::string& target, const std::string& path) = 0;
  /// One at a time. Without `follow`, a symbolic link at `path` is replaced. Only an island heeds
  /// `distribution`.
  virtual Result<std::unique_ptr<Sink>> create(const std::string& path, uint32_t mode,
                                               Follow follow, const Distribution& distribution) = 0;
};

/// The path "-" is standard input or output.
std::unique_ptr<Volume> local_volume();
/// The island of `anywhere`.
std::unique_ptr<Volume> island_volume(const IslandPath& anywhere);

/// Replaces a local file, whole and durably.
Result<> write_small_file(const std::string& path, std::string_view text);

}  // namespace adios::tools
