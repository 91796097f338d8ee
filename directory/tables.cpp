#include "directory/tables.hpp"

#include <algorithm>

namespace adios {
namespace {

bool has_even_copies(const Layout& layout) {
  return !layout.slots.empty() && std::ranges::all_of(layout.slots, [&layout](const Slot& slot) {
    return !slot.devices.empty() && slot.devices.size() == layout.slots[0].devices.size();
  });
}

}  // namespace

std::string keys::number(uint64_t value) {
  std::string bytes(sizeof value, '\0');
  for (auto at = bytes.rbegin(); at != bytes.rend(); ++at, value >>= 8U) {
    *at = static_cast<char>(value & 0xffU);
  }
  return bytes;
}

uint64_t keys::last_number(std::string_view key) {
  uint64_t value = 0;
  for (const char byte : key.substr(key.size() - std::min(key.size(), sizeof value))) {
    value = value << 8U | static_cast<uint8_t>(byte);
  }
  return value;
}

Tables::Tables(Store& store, PartitionId partition)
    : store_(store), partition_(keys::number(raw(partition)).substr(6)) {}

std::optional<Arrangement> Tables::arrangement_of(const Node& node) {
  std::optional<Arrangement> found = get(keys::arrangement(node.attributes.id));
  if (!found || found->layout.slots.size() == node.contents.slots.size()) return found;
  damaged_ = true;
  return std::nullopt;
}

bool Tables::is_coherent(const Arrangement& row) {
  const size_t slots = row.layout.slots.size();
  if (!has_even_copies(row.layout)) return false;
  if (row.next ? !has_even_copies(*row.next) : row.mirrored) return false;
  if (row.next && !row.restripes() && row.next->slots.size() != slots) return false;
  if (row.states.empty()) return true;
  if (row.states.size() != slots * row.copies()) return false;
  for (uint32_t slot = 0; slot < slots; ++slot) {
    if (row.readable(slot).empty()) return false;
  }
  return true;
}

std::optional<Bytes> Tables::get_raw(const std::string& key) {
  const auto changed = changes_.find(key);
  return changed != changes_.end() ? changed->second : store_.get(partition_ + key);
}

void Tables::scan_raw(const std::string& prefix, const std::string& after,
                      const Store::Visitor& visit) {
  const std::string from = after.empty() ? prefix : after + '\0';
  store_.scan(partition_ + prefix, partition_ + from, [&](std::string_view key, ByteSpan value) {
    return visit(key.substr(partition_.size()), value);
  });
}

Result<> Tables::flush() {
  if (damaged_) return fail(Code::kCorrupt, "a stored name record is damaged");
  for (const auto& [key, value] : changes_) {
    value ? store_.put(partition_ + key, *value) : store_.erase(partition_ + key);
  }
  changes_.clear();
  return {};
}

}  // namespace adios
