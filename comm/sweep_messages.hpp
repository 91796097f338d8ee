// Finding orphans: fragments whose file has no record. A power cut can leave them, by taking a
// create that was not synced, and so can a device that was away while the file was deleted.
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

/// From a server to a partition: which of these files have no record?
struct FindGone {
  static constexpr Opcode kOpcode{220};
  using Reply = std::vector<FileId>;
  std::vector<FileId> files;
  bool for_good = false;  ///< No power cut may bring back a file that the reply names.

  ADIOS_FIELDS(files, for_good)
};

}  // namespace adios
