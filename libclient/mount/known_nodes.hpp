// What the kernel has been told about the nodes that it holds.
#pragma once

#include <unordered_map>

#include "libclient/names.hpp"

namespace adios::mount {

/// How long the kernel may go by attributes, by a directory's name, and by a name from a listing.
constexpr std::chrono::seconds kCacheTime{1};

/// It is no larger than the kernel's cache of inodes. Safe from any thread.
class KnownNodes {
 public:
  /// The kernel takes one more reference to the node.
  void add(const Attributes& attributes);
  void forget(FileId id, uint64_t references);
  void update(const Attributes& attributes);
  /// For a node that is gone from the island, but still in use: a pipe, or a working directory.
  std::optional<Attributes> last_attributes(FileId id) const;

  /// Notes that the kernel may take `place` for a name of the file without asking. False if it may
  /// not, since it may still go by another.
  bool lend_name(FileId id, const Place& place, Instant now);
  std::optional<Place> lent_name(FileId id, Instant now) const;
  void end_loan(FileId id);

 private:
  struct Node {
    uint64_t references = 0;
    Attributes attributes;
    Place lent;
    Instant lent_until{};
  };

  mutable std::mutex mutex_;
  std::unordered_map<FileId, Node> nodes_;
};

}  // namespace adios::mount
