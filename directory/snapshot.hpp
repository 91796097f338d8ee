// Copying a partition's rows to another home, in bounded memory, while they keep changing.
#pragma once

#include <set>

#include "common/store.hpp"
#include "directory/agreement.hpp"

namespace adios {

/// Walks the rows in order. One that changes after it was sent is sent again.
class SnapshotSender {
 public:
  SnapshotSender(std::string prefix, uint64_t number)
      : prefix_(std::move(prefix)), number_(number) {}

  void changed(std::string_view key);
  /// `applied` is the entry whose rows are in the store now.
  Snapshot next_piece(Store& store, Position applied);

 private:
  std::string prefix_;
  uint64_t number_;
  uint64_t pieces_ = 0;
  std::string sent_through_;
  std::set<std::string, std::less<>> outdated_;
};

/// A store that tells which keys are written.
class WatchedStore final : public Store {
 public:
  WatchedStore(Store& store, std::function<void(std::string_view)> changed)
      : store_(store), changed_(std::move(changed)) {}

  std::optional<Bytes> get(std::string_view key) override { return store_.get(key); }
  void put(std::string_view key, ByteSpan value) override {
    changed_(key);
    store_.put(key, value);
  }
  void erase(std::string_view key) override {
    changed_(key);
    store_.erase(key);
  }
  void scan(std::string_view prefix, std::string_view from, const Visitor& visit) override {
    store_.scan(prefix, from, visit);
  }
  Result<> commit() override { return store_.commit(); }
  Result<> sync() override { return store_.sync(); }

 private:
  Store& store_;
  std::function<void(std::string_view)> changed_;
};

void erase_rows(Store& store, const std::string& prefix);
/// Leaves out rows that are not under `prefix`.
void install_rows(Store& store, const std::string& prefix, const std::vector<SnapshotRow>& rows);

}  // namespace adios
