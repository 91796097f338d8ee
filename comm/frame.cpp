#include "comm/frame.hpp"

#include <bit>

namespace adios {
namespace {

constexpr std::array kMagic{'A', 'D'};

struct WireHeader {
  std::array<char, 2> magic;
  uint16_t version;
  FrameKind kind;
  Opcode opcode;
  uint32_t body_bytes;
  uint32_t payload_bytes;
  CallId call;
};
static_assert(std::endian::native == std::endian::little);
static_assert(std::has_unique_object_representations_v<WireHeader>, "no padding");

}  // namespace

Frame make_frame(FrameKind kind, Opcode opcode, CallId call, Bytes body, Payload payload) {
  const FrameHeader header{.kind = kind,
                           .opcode = opcode,
                           .body_bytes = static_cast<uint32_t>(body.size()),
                           .payload_bytes = static_cast<uint32_t>(payload.size()),
                           .call = call};
  return {header, std::move(body), std::move(payload)};
}

HeaderBytes encode_header(const FrameHeader& header) {
  return std::bit_cast<HeaderBytes>(WireHeader{kMagic, header.version, header.kind, header.opcode,
                                               header.body_bytes, header.payload_bytes,
                                               header.call});
}

Result<FrameHeader> decode_header(std::span<const std::byte, kHeaderBytes> bytes) {
  HeaderBytes copy;
  std::copy(bytes.begin(), bytes.end(), copy.begin());
  const auto wire = std::bit_cast<WireHeader>(copy);
  if (wire.magic != kMagic) return fail(Code::kUnreachable, "does not speak the island protocol");
  return FrameHeader{wire.version,    wire.kind,          wire.opcode,
                     wire.body_bytes, wire.payload_bytes, wire.call};
}

}  // namespace adios
