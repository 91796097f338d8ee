#include "directory/memory_store.hpp"

#include <algorithm>

namespace adios {

std::optional<Bytes> MemoryStore::get(std::string_view key) {
  const auto found = values_.find(key);
  if (found == values_.end()) return std::nullopt;
  return found->second;
}

void MemoryStore::put(std::string_view key, ByteSpan value) {
  const auto [entry, added] = values_.try_emplace(std::string(key));
  Bytes old = std::exchange(entry->second, Bytes(value.begin(), value.end()));
  uncommitted_.push_back({entry->first, added ? std::nullopt : std::optional(std::move(old))});
}

void MemoryStore::erase(std::string_view key) {
  const auto found = values_.find(key);
  if (found == values_.end()) return;
  uncommitted_.push_back({found->first, std::move(found->second)});
  values_.erase(found);
}

void MemoryStore::scan(std::string_view prefix, std::string_view from, const Visitor& visit) {
  for (auto entry = values_.lower_bound(std::max(prefix, from)); entry != values_.end(); ++entry) {
    if (!entry->first.starts_with(prefix) || !visit(entry->first, entry->second)) return;
  }
}

Result<> MemoryStore::commit() {
  if (uncommitted_.empty()) return {};
  const std::lock_guard lock(unsynced_mutex_);
  unsynced_.push_back(std::exchange(uncommitted_, {}));
  return {};
}

Result<> MemoryStore::sync() {
  const std::lock_guard lock(unsynced_mutex_);
  unsynced_.clear();
  return {};
}

void MemoryStore::crash() { undo(uncommitted_); }

void MemoryStore::power_cut(Random& random) {
  crash();
  const std::lock_guard lock(unsynced_mutex_);
  const size_t kept = random.below(unsynced_.size() + 1);
  for (; unsynced_.size() > kept; unsynced_.pop_back()) undo(unsynced_.back());
  unsynced_.clear();  // What outlived one power cut is on the medium.
}

void MemoryStore::undo(Undo& changes) {
  for (; !changes.empty(); changes.pop_back()) {
    OldValue& old = changes.back();
    if (old.value) {
      values_.insert_or_assign(std::move(old.key), std::move(*old.value));
    } else {
      values_.erase(old.key);
    }
  }
}

}  // namespace adios
