// The seam for a server's small durable state: name records, and each device's fragment notes.
#pragma once

#include <functional>
#include <optional>
#include <string_view>

#include "common/bytes.hpp"
#include "common/result.hpp"

namespace adios {

/// An ordered map of bytes, for one thread at a time (but see `sync`).
///
/// Reads see changes at once. After the first failure of the medium, reads may miss data and
/// every `commit` and `sync` fails: so nothing that was read may be acted on, or told to anyone,
/// before a `commit` has succeeded. A commit with no changes costs no system call.
class Store {
 public:
  /// Returns whether to go on. Must not use the store.
  using Visitor = std::function<bool(std::string_view key, ByteSpan value)>;

  virtual ~Store() = default;

  virtual std::optional<Bytes> get(std::string_view key) = 0;
  virtual void put(std::string_view key, ByteSpan value) = 0;
  virtual void erase(std::string_view key) = 0;
  /// Visits, in order of unsigned bytes, the keys that start with `prefix` and are at least `from`.
  virtual void scan(std::string_view prefix, std::string_view from, const Visitor& visit) = 0;

  /// The changes since the last commit survive the death of the process, all or none. kNoSpace
  /// is the one failure that does not last: the changes are undone and the store goes on.
  virtual Result<> commit() = 0;
  /// What was committed before this call survives a power cut. May run on another thread while
  /// the store is in use. A power cut takes whole commits only, the newest first.
  virtual Result<> sync() = 0;
};

}  // namespace adios
