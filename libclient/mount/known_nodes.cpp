#include "libclient/mount/known_nodes.hpp"

namespace adios::mount {

void KnownNodes::add(const Attributes& attributes) {
  const std::lock_guard lock(mutex_);
  Node& node = nodes_[attributes.id];
  ++node.references;
  node.attributes = attributes;
}

void KnownNodes::forget(FileId id, uint64_t references) {
  const std::lock_guard lock(mutex_);
  const auto found = nodes_.find(id);
  if (found == nodes_.end()) return;
  if (found->second.references <= references) {
    nodes_.erase(found);
  } else {
    found->second.references -= references;
  }
}

void KnownNodes::update(const Attributes& attributes) {
  const std::lock_guard lock(mutex_);
  const auto found = nodes_.find(attributes.id);
  if (found != nodes_.end()) found->second.attributes = attributes;
}

std::optional<Attributes> KnownNodes::last_attributes(FileId id) const {
  const std::lock_guard lock(mutex_);
  const auto found = nodes_.find(id);
  if (found == nodes_.end()) return {};
  return found->second.attributes;
}

bool KnownNodes::lend_name(FileId id, const Place& place, Instant now) {
  const std::lock_guard lock(mutex_);
  const auto found = nodes_.find(id);
  if (found == nodes_.end()) return false;
  Node& node = found->second;
  const bool same = node.lent.directory == place.directory && node.lent.name == place.name;
  if (now < node.lent_until && !same) return false;
  node.lent = place;
  // The kernel's time starts only when the reply reaches it.
  node.lent_until = now + 2 * kCacheTime;
  return true;
}

std::optional<Place> KnownNodes::lent_name(FileId id, Instant now) const {
  const std::lock_guard lock(mutex_);
  const auto found = nodes_.find(id);
  if (found == nodes_.end() || now >= found->second.lent_until) return {};
  return found->second.lent;
}

void KnownNodes::end_loan(FileId id) {
  const std::lock_guard lock(mutex_);
  const auto found = nodes_.find(id);
  if (found != nodes_.end()) found->second.lent_until = {};
}

}  // namespace adios::mount
