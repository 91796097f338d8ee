#include "tests/sim/trace.hpp"

#include "comm/handshake.hpp"
#include "directory/agreement.hpp"

namespace adios::sim {
namespace {

template <class M>
M body_of(const Frame& frame) {
  return decode<M>(frame.body).take();
}

std::string text_of(const Position& at) { return fmt::format("{}.{}", raw(at.term), at.index); }

std::string text_of(const Order& order) {
  return fmt::format("command {} of {:04x}#{}", raw(order.opcode),
                     raw(order.request.client) & 0xffffU, order.request.sequence);
}

std::string text_of(const Error& error) {
  return fmt::format("error {}{}: {}", raw(error.code), error.uncertain ? "?" : "", error.message);
}

std::string request_text(const Frame& frame) {
  switch (frame.header.opcode) {
    case Ask::kOpcode: {
      const auto ask = body_of<Ask>(frame);
      return fmt::format("p{} Ask {}{}", raw(ask.partition), text_of(ask.order),
                         ask.relay_ms != 0 ? " to relay" : "");
    }
    case Canvass::kOpcode: {
      const auto canvass = body_of<Canvass>(frame);
      return fmt::format("p{} Canvass term={} last={} trial={} handed_over={}",
                         raw(canvass.partition), raw(canvass.term), text_of(canvass.last),
                         canvass.trial, canvass.handed_over);
    }
    case Append::kOpcode: {
      const auto append = body_of<Append>(frame);
      std::string text =
          fmt::format("p{} Append term={} previous={} committed={} sync={}{}",
                      raw(append.partition), raw(append.term), text_of(append.previous),
                      append.committed, append.sync_through, append.hand_over ? " hand over" : "");
      for (const LogEntry& entry : append.entries) text += ", " + text_of(entry.stamped.order);
      return text;
    }
    case Snapshot::kOpcode: {
      const auto piece = body_of<Snapshot>(frame);
      return fmt::format("p{} Snapshot term={} number={} piece={} end={}", raw(piece.partition),
                         raw(piece.term), piece.number, piece.piece,
                         piece.end ? text_of(*piece.end) : "no");
    }
    default:
      return fmt::format("message {}", raw(frame.header.opcode));
  }
}

std::string reply_text(const Frame& frame) {
  if (frame.header.kind == FrameKind::kFailure) return text_of(body_of<Failure>(frame).error);
  switch (frame.header.opcode) {
    case Ask::kOpcode: {
      const auto answer = body_of<Answer>(frame);
      if (const auto* error = std::get_if<Error>(&answer)) return text_of(*error);
      const auto* redirect = std::get_if<Redirect>(&answer);
      return redirect != nullptr ? fmt::format("Redirect s{}", raw(redirect->leader)) : "done";
    }
    case Canvass::kOpcode: {
      const auto vote = body_of<Vote>(frame);
      return fmt::format("Vote term={} standing={} granted={} rival=s{} leads={}", raw(vote.term),
                         raw(vote.soundness), vote.granted, raw(vote.rival), vote.leads);
    }
    case Append::kOpcode:
    case Snapshot::kOpcode: {
      const auto receipt = body_of<Receipt>(frame);
      return fmt::format("Receipt term={} kind={} standing={} index={} synced={}",
                         raw(receipt.term), raw(receipt.kind), raw(receipt.soundness),
                         receipt.index, receipt.synced);
    }
    default:
      return fmt::format("reply to {}", raw(frame.header.opcode));
  }
}

}  // namespace

std::string time_text(Instant time) {
  return fmt::format("{:.6f}", std::chrono::duration<double>(time - Scheduler::kStart).count());
}

void Trace::add(ByteSpan bytes) {
  const Instant now = scheduler_.now();
  digest_ = crc32c(bytes, crc32c(std::as_bytes(std::span(&now, 1)), digest_));
}

void Trace::note(const std::string& line) {
  add(bytes_of(line));
  if (verbose_) fmt::print("{} * {}\n", time_text(scheduler_.now()), line);
}

void Trace::delivered(const std::string& from, const std::string& to, const Frame& frame) {
  // A status tells memory devices apart by their addresses.
  if (frame.header.opcode != GetStatus::kOpcode) add(frame.body);
  count_agreement(frame);
  if (!verbose_ || frame.header.kind == FrameKind::kHandshake) return;
  fmt::print("{} {}>{} [{}] {}\n", time_text(scheduler_.now()), from, to, raw(frame.header.call),
             frame.header.is_answer() ? reply_text(frame) : request_text(frame));
}

void Trace::count_agreement(const Frame& frame) {
  const FrameHeader& header = frame.header;
  if (header.kind == FrameKind::kRequest && header.opcode == Canvass::kOpcode) {
    if (body_of<Canvass>(frame).handed_over) count("hand-over");
  } else if (header.kind == FrameKind::kReply && header.opcode == Snapshot::kOpcode) {
    const Receipt::Kind kind = body_of<Receipt>(frame).kind;
    if (kind == Receipt::Kind::kAccepted) count("snapshot");
    if (kind == Receipt::Kind::kNextPiece) count("snapshot in pieces");
  } else if (header.kind == FrameKind::kReply && header.opcode == Append::kOpcode) {
    const Receipt::Kind kind = body_of<Receipt>(frame).kind;
    if (kind == Receipt::Kind::kMismatch) count("log mismatch");
    if (kind == Receipt::Kind::kNeedsSnapshot) count("snapshot asked for");
  }
}

}  // namespace adios::sim
