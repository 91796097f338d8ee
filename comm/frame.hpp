// The unit that a transport carries; docs/protocol.md has its byte form.
#pragma once

#include <array>

#include "comm/payload.hpp"
#include "common/result.hpp"

namespace adios {

enum class Opcode : uint16_t;
/// Chosen by the caller, and never used twice on a connection.
enum class CallId : uint64_t {};

constexpr uint16_t kProtocolVersion = 1;

enum class FrameKind : uint16_t {
  kHandshake = 1,
  kOneWay = 2,
  kRequest = 3,
  kReply = 4,
  kFailure = 5,  ///< A reply whose body is an Error.
};

struct FrameHeader {
  uint16_t version = kProtocolVersion;
  FrameKind kind = FrameKind::kHandshake;
  Opcode opcode{};
  uint32_t body_bytes = 0;
  uint32_t payload_bytes = 0;
  CallId call{};

  size_t content_bytes() const { return size_t{body_bytes} + payload_bytes; }
  bool is_answer() const { return kind == FrameKind::kReply || kind == FrameKind::kFailure; }
};

struct Frame {
  FrameHeader header;
  Bytes body;
  Payload payload;
};

/// With the lengths filled in; each must fit in 32 bits.
Frame make_frame(FrameKind kind, Opcode opcode, CallId call, Bytes body, Payload payload = {});

constexpr size_t kHeaderBytes = 24;
using HeaderBytes = std::array<std::byte, kHeaderBytes>;

HeaderBytes encode_header(const FrameHeader& header);
/// Checks only that the bytes are a header: the fields are for the receiver to judge.
Result<FrameHeader> decode_header(std::span<const std::byte, kHeaderBytes> bytes);

}  // namespace adios
