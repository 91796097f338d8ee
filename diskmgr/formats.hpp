// The names and bytes that a device stores, as docs/formats.md describes them.
#pragma once

#include "diskmgr/device.hpp"

namespace adios {

/// The sums of this many first blocks lie in the note, so that a small fragment is one file.
constexpr uint64_t kNotedSums = 128;
constexpr uint64_t kSumPageBytes = 4096;

/// Blocks [first, end) of a fragment.
struct DirtyBlocks {
  uint64_t first = 0;
  uint64_t end = 0;

  bool operator==(const DirtyBlocks&) const = default;
  ADIOS_FIELDS(first, end)
};

/// A fragment's sums, and which of them a crash may have left behind their blocks.
struct NotedSums {
  std::vector<uint32_t> first;  ///< Up to kNotedSums; those left out are 0.
  uint32_t last = 0;            ///< Of the partial block at the noted length, as far as that goes.
  /// Where bytes below the noted length may have changed since the last sync.
  std::vector<DirtyBlocks> dirty;
  /// Within this boot, the stored sums are right, synced or not, except from `unstored_from` on.
  uint64_t boot = 0;
  std::optional<uint64_t> unstored_from;  ///< A block.

  bool operator==(const NotedSums&) const = default;
  ADIOS_FIELDS(first, last, dirty, boot, unstored_from)
};

/// What the device knows of a fragment, whatever becomes of its file.
struct FragmentNote {
  Generation generation{};
  uint64_t bytes = 0;  ///< The file is at least this long, even after a power cut.
  bool made = false;   ///< It has a file. Otherwise the note only keeps the generation.
  std::optional<uint64_t> unsynced_in_boot;  ///< Set if it was written since its last sync.
  std::optional<uint64_t> cut_to;            ///< A cut that the file may not have had yet.
  std::optional<NotedSums> sums;             ///< None if it carries no checksums.

  bool operator==(const FragmentNote&) const = default;
  ADIOS_FIELDS(generation, bytes, made, unsynced_in_boot, cut_to, sums)
};

constexpr const char* kIdentityFile = "identity";
constexpr std::string_view kIdentityKey = "d";
constexpr std::string_view kNotePrefix = "f";

std::string fragment_file(const FragmentName& name);
std::string sums_file(const FragmentName& name);
/// Keys sort as their names do.
std::string note_key(const FragmentName& name);
Result<FragmentName> parse_note_key(std::string_view key);

Bytes encode_identity(const DeviceIdentity& identity);
Result<DeviceIdentity> decode_identity(ByteSpan bytes);
Bytes encode_note(const FragmentNote& note);
Result<FragmentNote> decode_note(ByteSpan bytes);

}  // namespace adios
