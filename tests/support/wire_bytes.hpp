#pragma once

#include "comm/frame.hpp"

namespace adios::test {

/// The lengths in the header are left as they are, right or wrong.
inline Bytes bytes_on_wire(const Frame& frame) {
  const HeaderBytes header = encode_header(frame.header);
  Bytes bytes(header.begin(), header.end());
  bytes.insert(bytes.end(), frame.body.begin(), frame.body.end());
  for (const ByteSpan piece : frame.payload.pieces) {
    bytes.insert(bytes.end(), piece.begin(), piece.end());
  }
  return bytes;
}

}  // namespace adios::test
