// Reads and writes of a list of ranges, whose bytes follow one another in memory.
#pragma once

#include "libclient/buffered_file.hpp"

namespace adios {

// The ranges end at or below kMaxFileBytes, and their sizes add up to that of `memory`. Those that
// ascend travel as one view, evenly spaced ones as one block of it. Others are sorted through a
// copy of at most 16 MiB at a time.

/// Memory for bytes past the end of the file is left as it was.
Result<ReadCount> read_list(BufferedFile& file, std::span<const Range> ranges,
                            MutableByteSpan memory);
/// Where ranges overlap, the later one wins.
Result<> write_list(BufferedFile& file, std::span<const Range> ranges, ByteSpan memory);

}  // namespace adios
