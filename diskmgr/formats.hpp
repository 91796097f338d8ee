// The names and bytes that a device stores, as docs/formats.md describes them.
#pragma once

#include "diskmgr/device.hpp"

namespace adios {

/// What the device knows of a fragment, whatever becomes of its file.
struct FragmentNote {
  Generation generation{};
  uint64_t bytes = 0;  ///< The file is at least this long, even after a power cut.
  bool made = false;   ///< It has a file. Otherwise the note only keeps the generation.
  std::optional<uint64_t> unsynced_in_boot;  ///< Set if it was written since its last sync.
  std::optional<uint64_t> cut_to;            ///< A cut that the file may not have had yet.

  bool operator==(const FragmentNote&) const = default;
  ADIOS_FIELDS(generation, bytes, made, unsynced_in_boot, cut_to)
};

constexpr const char* kIdentityFile = "identity";
constexpr std::string_view kIdentityKey = "d";
constexpr std::string_view kNotePrefix = "f";

std::string fragment_file(const FragmentName& name);
/// Keys sort as their names do.
std::string note_key(const FragmentName& name);
Result<FragmentName> parse_note_key(std::string_view key);

Bytes encode_identity(const DeviceIdentity& identity);
Result<DeviceIdentity> decode_identity(ByteSpan bytes);
Bytes encode_note(const FragmentNote& note);
Result<FragmentNote> decode_note(ByteSpan bytes);

}  // namespace adios
