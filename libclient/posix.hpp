// The island in the terms of POSIX, for the interfaces that unmodified programs use.
#pragma once

#include <sys/stat.h>
#include <sys/statvfs.h>

#include "libclient/file.hpp"

namespace adios {

/// S_IFREG and its like.
mode_t type_bits(FileType type);
/// The inode number is the id. `st_blocks` is as for a file without holes.
struct stat to_stat(const Attributes& attributes);

/// Of the devices that answer. A disk that several of them share counts once.
Result<struct statvfs> island_space(Session& session);

/// The descriptor in `.vd.NAME`, if `directory` has such a file. Fails if it is faulty, or does not
/// fit this island.
Result<std::optional<Descriptor>> descriptor_beside(const SessionPtr& session, FileId directory,
                                                    const std::string& name);

}  // namespace adios
