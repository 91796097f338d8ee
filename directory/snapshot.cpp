#include "directory/snapshot.hpp"

namespace adios {
namespace {

/// A piece has this much, or one row that is larger.
constexpr size_t kPieceBytes = 256 * kKiB;
/// Rows that changed meanwhile come last, and must go faster than they change.
constexpr size_t kLastPieceBytes = 8 * kMiB;
constexpr size_t kEraseAtOnce = 1024;

}  // namespace

void SnapshotSender::changed(std::string_view key) {
  if (key <= sent_through_) outdated_.emplace(key);
}

Snapshot SnapshotSender::next_piece(Store& store, Position applied) {
  Snapshot piece{.number = number_, .piece = pieces_++};
  size_t bytes = 0;
  const auto fits = [&](std::string_view key, size_t value_bytes, size_t most) {
    bytes += key.size() + value_bytes;
    return piece.rows.empty() || bytes <= most;
  };
  bool complete = true;
  const std::string from = sent_through_.empty() ? prefix_ : sent_through_ + '\0';
  store.scan(prefix_, from, [&](std::string_view key, ByteSpan value) {
    complete = fits(key, value.size(), kPieceBytes);
    if (!complete) return false;
    piece.rows.push_back({std::string(key), Bytes(value.begin(), value.end())});
    sent_through_ = key;
    return true;
  });
  if (!complete) return piece;
  for (; !outdated_.empty(); outdated_.erase(outdated_.begin())) {
    const std::string& key = *outdated_.begin();
    std::optional<Bytes> value = store.get(key);
    if (!fits(key, value ? value->size() : 0, kLastPieceBytes)) return piece;
    piece.rows.push_back({key, std::move(value)});
  }
  piece.end = applied;
  return piece;
}

void erase_rows(Store& store, const std::string& prefix) {
  std::vector<std::string> keys;
  do {
    keys.clear();
    store.scan(prefix, prefix, [&](std::string_view key, ByteSpan /*value*/) {
      keys.emplace_back(key);
      return keys.size() < kEraseAtOnce;
    });
    for (const std::string& key : keys) store.erase(key);
  } while (keys.size() == kEraseAtOnce);
}

void install_rows(Store& store, const std::string& prefix, const std::vector<SnapshotRow>& rows) {
  for (const SnapshotRow& row : rows) {
    if (!row.key.starts_with(prefix)) continue;
    row.value ? store.put(row.key, *row.value) : store.erase(row.key);
  }
}

}  // namespace adios
