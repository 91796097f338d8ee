#include "tests/fuzz/actor.hpp"

#include "comm/attribute_commands.hpp"
#include "comm/coordination_commands.hpp"

namespace adios::fuzz {
namespace {

constexpr uint64_t kStripeBytes = 5000;

Slot slot_on(const IslandMap& map, size_t server) { return {{map.servers[server].devices[0].id}}; }

}  // namespace

Payload filler(size_t bytes) {
  const auto data = std::make_shared<Bytes>(bytes, std::byte{'x'});
  return {{*data}, data};
}

Transfer first_bytes(const Opened& file, uint64_t bytes, bool write) {
  const Arrangement& arrangement = *file.record->arrangement;
  return {.file = file.entry.id,
          .revision = arrangement.revision,
          .generation = file.record->contents.generation,
          .epoch = write ? file.epoch : Epoch{},
          .range = {0, bytes},
          .parts = {{arrangement.primary(0)}},
          .buffer_bytes = kMiB,
          .checksum = write ? filler(bytes).checksum() : 0};
}

Furniture Actor::furnish() {
  Furniture made;
  made.map = expect_value(call(Join{})).map;
  const RosterPtr roster = expect_value(Roster::make(made.map));
  const PartitionId top = roster->partition_of(kRootDirectory);
  const Slot first = slot_on(made.map, 0);
  const Slot second = slot_on(made.map, 1);
  made.directory =
      expect_value(ask(top, MakeNode{kRootDirectory, "dir", FileType::kDirectory, 0777})).id;
  made.link =
      expect_value(ask(top, MakeNode{kRootDirectory, "link", FileType::kSymlink, 0, 0, "dir"})).id;
  made.group = expect_value(ask(top, JoinGroup{"group", 0, HandleId{3}, kLeaseMs}));
  made.files = {
      create(top, "plain", HandleId{1}, {.stripe_bytes = kStripeBytes, .slots = {first, second}}),
      create(top, "copied", HandleId{2},
             {.stripe_bytes = kStripeBytes, .slots = {{{first.devices[0], second.devices[0]}}}})};
  for (const Opened& file : made.files) move_data(first_bytes(file, kStripeBytes, true));
  const Opened& plain = made.files[0];
  expect_value(ask(top, SetXattr{plain.entry.id, "user.a", Bytes(3)}));
  expect_value(ask(top, SetLock{{plain.entry.id, HandleId{1}, plain.tenure}, {.end = 100}}));
  return made;
}

void Actor::expect_service(const IslandMap& map) {
  constexpr uint64_t kBytes = 100;
  const PartitionId top = expect_value(Roster::make(map))->partition_of(kRootDirectory);
  const Opened file =
      create(top, "", HandleId{1}, {.stripe_bytes = kStripeBytes, .slots = {slot_on(map, 0)}});
  move_data(first_bytes(file, kBytes, true));
  const Payload read = move_data(first_bytes(file, kBytes, false));
  expect(read.checksum() == filler(kBytes).checksum(), "another client reads what it wrote");
}

Opened Actor::create(PartitionId partition, const std::string& name, HandleId handle,
                     Layout layout) {
  const Hold hold{
      .handle = handle, .read = true, .write = true, .group = "group", .lease_ms = kLeaseMs};
  const auto copies = static_cast<uint32_t>(layout.slots[0].devices.size());
  const Placement placement{.layout = std::move(layout), .description = "text", .copies = copies};
  return expect_value(ask(partition, Open{kRootDirectory, name, hold, placement, true, 0666}));
}

Payload Actor::move_data(const Transfer& transfer) {
  const Payload data = filler(transfer.epoch != Epoch{} ? transfer.range.size() : 0);
  peer_->write(make_frame(FrameKind::kOneWay, Transfer::kOpcode, {}, encode(transfer), data));
  const std::optional<Frame> answer = peer_->read(5s);
  expect(answer && answer->header.opcode == Chunk::kOpcode, "a sound transfer is carried out");
  return answer->payload;
}

Result<Bytes> Actor::perform(const Act& act, Duration patience) {
  if (island_.has_ended()) return fail(Code::kUnreachable);
  if (act.manner == Manner::kBytesWithoutKey) {
    Peer stranger(island_);
    stranger.write(act.body);
    while (const std::optional<Frame> frame = stranger.read(patience)) {
      // The fourth step is the welcome.
      expect(frame->header.kind == FrameKind::kHandshake && frame->header.opcode != Opcode{4},
             "without the key, nothing is answered but the handshake");
    }
    return Bytes();
  }
  if (!peer_ || !peer_->is_open()) ADIOS_TRY(peer_.emplace(island_).prove_key(id_));
  switch (act.manner) {
    case Manner::kCommand:
    case Manner::kUserCommand:
      return command(act, patience);
    case Manner::kRequest:
      return peer_->call_raw(act.opcode, act.body, patience);
    case Manner::kOneWay:
      peer_->write(
          make_frame(FrameKind::kOneWay, act.opcode, {}, act.body, filler(act.payload_bytes)));
      follow_transfer(patience);
      break;
    case Manner::kBytes:
      peer_->write(act.body);
      follow_transfer(patience);
      break;
    case Manner::kWait:
      island_.run_for(500ms);
      break;
    default:
      peer_.reset();
  }
  return Bytes();
}

Result<Bytes> Actor::command(const Act& act, Duration patience) {
  const uint32_t user = act.manner == Manner::kCommand ? 0 : 1000;
  const Order order{{id_, ++last_sequence_}, 0, {user, user}, act.opcode, act.body};
  const Bytes reply =
      ADIOS_TRY(peer_->call_raw(Ask::kOpcode, encode(Ask{act.partition, order, 4000}), patience));
  const Answer answer = expect_value(decode<Answer>(reply));
  if (const auto* error = std::get_if<Error>(&answer)) return *error;
  return std::get<Bytes>(answer);
}

void Actor::follow_transfer(Duration patience) {
  for (int count = 0; count < 8; ++count) {
    const std::optional<Frame> frame = peer_->read(patience);
    if (!frame) return;
    if (frame->header.kind != FrameKind::kRequest) continue;
    const Payload data = filler(expect_value(decode<Pull>(frame->body)).bytes);
    peer_->write(make_frame(FrameKind::kReply, Pull::kOpcode, frame->header.call,
                            encode(data.checksum()), data));
  }
}

}  // namespace adios::fuzz
