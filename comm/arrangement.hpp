// Where a file's bytes lie right now: its layout, the state of each copy, and a move under way.
#pragma once

#include <optional>
#include <string>

#include "xdgdl/layout.hpp"

namespace adios {

constexpr uint32_t kMaxCopies = 8;

/// Rises with each change of a file's Arrangement. A record's version is never below it.
enum class Revision : uint64_t {};

/// One copy of one fragment.
struct FragmentCopy {
  uint32_t slot = 0;
  DeviceId device{};
  uint32_t layout_version = 1;

  auto operator<=>(const FragmentCopy&) const = default;
  ADIOS_FIELDS(slot, device, layout_version)
};
using FragmentCopies = std::vector<FragmentCopy>;

/// From the best to the worst. A write returns only once every copy that is not stale has it.
enum class CopyState : uint8_t {
  kCurrent,
  /// Readable, but due to be compared: it may be damaged, differ where a write failed, or have
  /// lost unsynced bytes to a power cut.
  kUnsure,
  kJoining,  ///< Being filled. It is written, and never read.
  kStale,    ///< Neither written nor read.
};

/// Each slot has the same number of copies, of which at least one is current.
struct Arrangement {
  Layout layout;
  Revision revision{};
  std::vector<CopyState> states;  ///< Slot by slot; empty while all are current.
  /// Where the file is going. With the version of `layout`, only devices change.
  std::optional<Layout> next;
  bool mirrored = false;   ///< The copies that only `next` has are joining, not stale.
  FragmentCopies retired;  ///< To be dropped. This changes without a new revision.
  std::string trouble;     ///< Why the repair or move was given up.

  /// kStale for a copy that the file does not have.
  CopyState state(const FragmentCopy& copy) const;
  /// Of a copy of `layout`.
  void set_state(const FragmentCopy& copy, CopyState state);
  bool is_readable(const FragmentCopy& copy) const { return state(copy) <= CopyState::kUnsure; }
  /// The first current copy. It orders the slot's writes, and passes them on.
  FragmentCopy primary(uint32_t slot) const;
  /// The current ones first.
  FragmentCopies readable(uint32_t slot) const;
  /// Where the primary may have to pass a write on to.
  FragmentCopies mirrors(uint32_t slot) const;
  /// Those of `layout`, then those that only `next` has.
  FragmentCopies all() const;
  bool uses(const FragmentCopy& copy) const;

  size_t copies() const { return layout.slots.at(0).devices.size(); }
  bool restripes() const { return next && next->version != layout.version; }
  /// Whether each byte goes to one place only.
  bool is_plain() const { return copies() == 1 && !mirrored; }
  bool needs_work() const { return !states.empty() || next; }

  ADIOS_FIELDS(layout, revision, states, next, mirrored, retired, trouble)
};

FragmentCopies copies_of(const Layout& layout);
bool has_copy(const Layout& layout, const FragmentCopy& copy);

}  // namespace adios
