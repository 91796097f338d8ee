// Finding orphans: fragments that no record tells of. A power cut can leave them, by taking a
// create that was not synced, and so can a device that was away while a file was deleted or moved.
#pragma once

#include "comm/messages.hpp"

namespace adios {

struct FragmentRef {
  FileId file{};
  uint32_t layout_version = 0;
  uint32_t slot = 0;

  ADIOS_FIELDS(file, layout_version, slot)
};

/// To a server: looks at the next fragments of one of its devices.
struct Sweep {
  static constexpr Opcode kOpcode{54};
  struct Reply {
    uint64_t fragments = 0;
    std::vector<FragmentRef> orphans;
    std::optional<FragmentRef> last;  ///< None at the device's end.

    ADIOS_FIELDS(fragments, orphans, last)
  };
  DeviceId device{};
  std::optional<FragmentRef> after;
  bool remove = false;

  ADIOS_FIELDS(device, after, remove)
};

/// From a server to a partition: which of these fragments on its device are of no file?
struct FindGone {
  static constexpr Opcode kOpcode{220};
  struct Reply {
    std::vector<FragmentRef> dead;   ///< Their file has no record.
    std::vector<FragmentRef> moved;  ///< Their file has left the device.

    ADIOS_FIELDS(dead, moved)
  };
  DeviceId device{};
  std::vector<FragmentRef> fragments;
  /// No power cut may bring back a file that the reply names, and the home drops what has moved.
  bool for_good = false;

  ADIOS_FIELDS(device, fragments, for_good)
};

}  // namespace adios
