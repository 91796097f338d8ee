// One partition's rows in the server's store.
#pragma once

#include <map>

#include "common/store.hpp"
#include "directory/stored.hpp"

namespace adios {

/// The place of a row of type T. Numbers in keys are big-endian, so that keys sort by them.
template <class T>
struct Key {
  std::string bytes;
};

// Letters in upper case, other than H, belong to directory/coordination.hpp.
namespace keys {

std::string number(uint64_t value);
/// The number that `key` ends with.
uint64_t last_number(std::string_view key);

inline Key<Head> head() { return {"H"}; }
inline Key<Node> node(FileId id) { return {"n" + number(raw(id))}; }
inline Key<Arrangement> arrangements() { return {"l"}; }
inline Key<Arrangement> arrangement(FileId id) { return {"l" + number(raw(id))}; }
inline Key<std::string> description(FileId id) { return {"d" + number(raw(id))}; }
inline Key<std::string> next_description(FileId id) { return {"t" + number(raw(id))}; }
inline Key<StoredEntry> entry(FileId directory, const std::string& name = {}) {
  return {"e" + number(raw(directory)) + name};
}
/// On a name in a directory; with no name, on the node itself.
inline Key<Empty> lock(FileId id, const std::string& name = {}) {
  return {"k" + number(raw(id)) + name};
}
inline Key<Empty> move_lock() { return lock(FileId{}); }
inline Key<Memory> memories() { return {"m"}; }
inline Key<Memory> memory(ClientId client) { return {"m" + number(raw(client))}; }
/// A client holds a file, or a seat in a group; the row is its lease in milliseconds.
inline Key<uint32_t> holds() { return {"h"}; }
inline Key<uint32_t> holds(ClientId client) { return {"h" + number(raw(client))}; }
inline Key<uint32_t> hold(ClientId client, FileId id) {
  return {holds(client).bytes + number(raw(id))};
}
/// A file whose owners have something to do.
inline Key<Empty> chores() { return {"c"}; }
inline Key<Empty> chore(FileId id) { return {"c" + number(raw(id))}; }
/// A file that the mover has to repair or move, and one on which it has given up.
inline Key<Ailment> moves() { return {"r"}; }
inline Key<Ailment> move(FileId id) { return {"r" + number(raw(id))}; }
inline Key<Ailment> troubles() { return {"s"}; }
inline Key<Ailment> trouble(FileId id) { return {"s" + number(raw(id))}; }
inline Key<Intent> intents() { return {"i"}; }
inline Key<Intent> intent(Tick tick) { return {"i" + number(tick)}; }
inline Key<Prepared> prepared(PartitionId from) { return {"p" + number(raw(from))}; }
inline Key<Prepared> prepared(IntentId id) {
  return {prepared(id.partition).bytes + number(id.tick)};
}
inline Key<Tick> oldest_intent(PartitionId from) { return {"o" + number(raw(from))}; }

}  // namespace keys

/// Changes wait here until `flush`, so that a command that fails leaves nothing behind. `get`
/// sees them; scans do not.
class Tables {
 public:
  Tables(Store& store, PartitionId partition);

  template <class T>
  std::optional<T> get(const Key<T>& key) {
    const std::optional<Bytes> bytes = get_raw(key.bytes);
    return bytes ? parse<T>(*bytes) : std::nullopt;
  }
  /// Counts as damaged unless it has the node's number of slots.
  std::optional<Arrangement> arrangement_of(const Node& node);
  template <class T>
  bool has(const Key<T>& key) {
    return get_raw(key.bytes).has_value();
  }
  template <class T>
  void put(const Key<T>& key, const T& value) {
    changes_[key.bytes] = encode(value);
  }
  template <class T>
  void erase(const Key<T>& key) {
    changes_[key.bytes] = std::nullopt;
  }

  template <class T>
  struct Row {
    Key<T> key;
    T value;
  };
  /// The first `most` rows under `prefix` whose keys come after `after`.
  template <class T>
  std::vector<Row<T>> scan(const Key<T>& prefix, size_t most, const Key<T>& after = {}) {
    std::vector<Row<T>> rows;
    scan_raw(prefix.bytes, after.bytes, [&](std::string_view key, ByteSpan bytes) {
      std::optional<T> value = parse<T>(bytes);
      if (value) rows.push_back({{std::string(key)}, std::move(*value)});
      return value && rows.size() < most;
    });
    return rows;
  }

  /// The same for a table that is keyed by an id, without reading the rows.
  template <class T>
  std::vector<FileId> ids(const Key<T>& prefix, size_t most, FileId after) {
    std::vector<FileId> found;
    scan_raw(prefix.bytes, prefix.bytes + keys::number(raw(after)),
             [&](std::string_view key, ByteSpan) {
               found.push_back(FileId{keys::last_number(key)});
               return found.size() < most;
             });
    return found;
  }

  void discard() { changes_.clear(); }
  /// Fails, and writes nothing, if a row that was read was damaged.
  Result<> flush();

 private:
  template <class T>
  std::optional<T> parse(ByteSpan bytes) {
    Result<T> value = decode<T>(bytes);
    if (value && is_coherent(*value)) return std::move(*value);
    damaged_ = true;
    return std::nullopt;
  }
  /// Whether the fields of a row agree with each other, where the code relies on it.
  static bool is_coherent(const Arrangement& row);
  static bool is_coherent(const auto& /*row*/) { return true; }
  std::optional<Bytes> get_raw(const std::string& key);
  void scan_raw(const std::string& prefix, const std::string& after, const Store::Visitor& visit);

  Store& store_;
  std::string partition_;
  std::map<std::string, std::optional<Bytes>> changes_;
  bool damaged_ = false;
};

}  // namespace adios
