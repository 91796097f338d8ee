// BPFS's mappings, thicknesses and server lists as layouts, and back.
#pragma once

#include "libclient/bpfs/api0.h"
#include "libclient/distribution.hpp"

namespace adios::bpfs {

/// As in bpfs_open_attributes_t.
struct Striping {
  uint32_t mapping = 0;
  uint32_t thickness = 0;
  uint32_t servers = 0;
  std::string server_list;
};

Result<Distribution> distribution_for(Session& session, Striping wanted);

struct FileStatus {
  uint32_t mapping = BPFS_MAPPING_OTHER;
  uint32_t thickness = 0;
  std::vector<bpfs_server_status_t> servers;
};

Result<FileStatus> status_of(Session& session, const Attributes& attributes, const Layout& layout);

}  // namespace adios::bpfs
