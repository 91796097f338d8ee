#pragma once

#include <map>
#include <mutex>
#include <string>
#include <vector>

#include "common/random.hpp"
#include "common/store.hpp"

namespace adios {

/// A Store that lasts as long as the object, and can act out a crash or a power cut. It keeps
/// the old value of each change until the next `sync`.
class MemoryStore : public Store {
 public:
  std::optional<Bytes> get(std::string_view key) override;
  void put(std::string_view key, ByteSpan value) override;
  void erase(std::string_view key) override;
  void scan(std::string_view prefix, std::string_view from, const Visitor& visit) override;
  Result<> commit() override;
  Result<> sync() override;

  /// Drops the changes that were not committed.
  void crash();
  /// Also drops a random number of the newest commits that were not synced.
  void power_cut(Random& random);

 private:
  struct OldValue {
    std::string key;
    std::optional<Bytes> value;
  };
  using Undo = std::vector<OldValue>;

  void undo(Undo& changes);

  std::map<std::string, Bytes, std::less<>> values_;
  Undo uncommitted_;
  std::mutex unsynced_mutex_;
  std::vector<Undo> unsynced_;  ///< One for each commit, oldest first.
};

}  // namespace adios
