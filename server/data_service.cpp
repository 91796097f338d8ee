#include "server/data_service.hpp"

#include <algorithm>

namespace adios {
namespace {

constexpr long kMaxTransfersOfClient = 1024;
constexpr uint64_t kVerifyBytes = 2 * kMiB;
/// Shorter holes are read too, since damage can look like one.
constexpr uint64_t kLongHoleBytes = 64 * kMiB;

size_t count_blocks(const View& view) {
  size_t blocks = view.blocks.size();
  for (const Block& block : view.blocks) {
    for (const View& nested : block.nested) blocks += 1 + count_blocks(nested);
  }
  return blocks;
}

/// A transfer that takes much memory counts as several.
std::shared_ptr<void> take_tickets(const Guest& guest, const Transfer& request, size_t streams) {
  constexpr size_t kBlocksOfTicket = 4096;
  constexpr size_t kStreamsOfTicket = 16;
  const size_t more = (request.view ? count_blocks(*request.view) / kBlocksOfTicket : 0) +
                      streams / kStreamsOfTicket;
  if (more == 0) return guest.tickets;
  return std::make_shared<std::vector<std::shared_ptr<void>>>(1 + more, guest.tickets);
}

Result<uint64_t> bytes_of_data(Device& device, const Fragment& fragment,
                               const Fragmenter& /*fragmenter*/) {
  constexpr int kMostHoles = 4096;
  const uint64_t length = ADIOS_TRY(device.length(fragment));
  uint64_t bytes = length;
  uint64_t at = 0;
  for (int holes = 0; holes < kMostHoles && at < length; ++holes) {
    const uint64_t hole = std::min(ADIOS_TRY(device.seek(fragment, at, false)), length);
    at = std::min(ADIOS_TRY(device.seek(fragment, hole, true)), length);
    bytes -= at - hole;
  }
  return bytes;
}

Result<Verify::Reply> verify_stretch(Device& device, const Fragment& fragment, uint64_t from) {
  const uint64_t length = ADIOS_TRY(device.length(fragment));
  if (from >= length) return Verify::Reply{};
  const uint64_t data = std::min(ADIOS_TRY(device.seek(fragment, from, true)), length - 1);
  if (data - from > kLongHoleBytes) from = data - data % kBlockBytes;
  const Extent extent{from, std::min(kVerifyBytes, length - from)};
  const Payload memory = Payload::allocate(extent.length);
  ADIOS_TRY(device.read(fragment, {&extent, 1}, memory.pieces[0]));
  return Verify::Reply{extent.length,
                       extent.end() < length ? std::optional(extent.end()) : std::nullopt};
}

}  // namespace

DataService::DataService(Loop& loop, Endpoint& endpoint, Router& router, const Roster& roster,
                         ServerId self, Controller& controller, Disks& disks, const Tuning& tuning,
                         PowerCycle cycle, ServerLife life, ServerCounters& counters)
    : endpoint_(endpoint),
      roster_(roster),
      controller_(controller),
      disks_(disks),
      tuning_(tuning),
      cycle_(cycle),
      counters_(counters),
      shaken_(loop, router, roster, disks),
      records_(loop, router, roster, self, shaken_),
      relays_(endpoint, roster, records_, disks, cycle),
      mender_(loop, endpoint, records_, relays_, disks, tuning.repair_rate, counters),
      caches_(loop, endpoint, records_, disks, self, life, tuning.max_cache) {
  endpoint.on<Transfer>([this](Transfer request, const Incoming& incoming) {
    on_transfer(std::move(request), incoming);
  });
  endpoint.on<Measure>(std::bind_front(&DataService::on_measure, this));
  endpoint.on<Punch>(std::bind_front(&DataService::on_punch, this));
  endpoint.on<Seek>(std::bind_front(&DataService::on_seek, this));
  endpoint.on<Weigh>(std::bind_front(&DataService::on_weigh, this));
  endpoint.on<Verify>(std::bind_front(&DataService::on_verify, this));
  endpoint.on<GetCycle>([cycle](GetCycle, const Incoming& incoming) { incoming.reply(cycle); });
  endpoint.on<Recall>([this](const Recall& request, const Incoming& incoming) {
    records_.recall(request.file, request.revision);
    incoming.reply(Empty{});
  });
  endpoint.on<Drop>(std::bind_front(&DataService::on_drop, this));
}

void DataService::on_transfer(Transfer request, const Incoming& incoming) {
  const ClientId sender = incoming.connection()->peer().client;
  ++(sender != ClientId{} ? counters_.transfers_from_clients : counters_.transfers_from_buddies);
  if (sender != ClientId{}) request.client = sender;
  // With no connection there is no one to tell; the client has seen it close.
  const Guest* guest = controller_.guest(request.client);
  if (guest == nullptr) return;
  const TransferId id = request.id;
  if (const Result<> served = serve(std::move(request), *guest, incoming); !served) {
    guest->connection->send(Refusal{id, {served.error()}});
  }
}

Result<> DataService::serve(Transfer request, const Guest& guest, const Incoming& incoming) {
  if (request.parts.size() > kMaxSlots || request.buffer_bytes == 0) return fail(Code::kInvalid);
  std::vector<std::pair<Part, Disk*>> own;
  std::map<ServerId, std::vector<Part>> foreign;
  for (const Part& part : std::exchange(request.parts, {})) {
    if (const Result<Disk*> here = find_disk(disks_, part.copy.device)) {
      own.emplace_back(part, *here);
    } else {
      const Roster::Place place = ADIOS_TRY(roster_.place(part.copy.device));
      foreign[place.server->id].push_back(part);
    }
  }
  const bool carries_data = incoming.payload().size() > 0;
  if ((carries_data && (own.size() != 1 || request.epoch == Epoch{})) ||
      (!foreign.empty() && incoming.connection() != guest.connection)) {
    return fail(Code::kInvalid, "a request reached a server that cannot serve it");
  }
  if (guest.tickets.use_count() > kMaxTransfersOfClient) {
    return fail(Code::kAgain, "a client has at most {} transfers on a server at once",
                kMaxTransfersOfClient);
  }
  for (auto& [server, parts] : foreign) {
    request.parts = std::move(parts);
    forward(request, *roster_.find(server), guest.connection);
  }
  if (own.empty()) return {};

  const std::shared_ptr<void> tickets = take_tickets(guest, request, own.size());
  Pattern view;
  if (request.view) view = ADIOS_TRY(Pattern::compile(*std::exchange(request.view, {})));
  if (request.range.empty() || request.range.end > view.bytes_before(kMaxFileBytes)) {
    return fail(Code::kInvalid, "the range is empty, or past the largest file");
  }

  const ServerLife holds_in = caches_.holds_writes(request.file, request.epoch);
  const auto context = std::make_shared<const StreamContext>(StreamContext{
      records_, relays_, guest.connection, std::move(request), view, tuning_, tickets, holds_in});
  for (const auto& [part, here] : own) {
    std::make_shared<Stream>(context, part, *here)
        ->start(carries_data ? std::optional(incoming) : std::nullopt);
  }
  return {};
}

void DataService::forward(const Transfer& request, const ServerInfo& foe,
                          const ConnectionPtr& client) {
  ++counters_.transfers_forwarded;
  endpoint_.connect(foe.target(), [body = encode(request), id = request.id,
                                   client](const Result<ConnectionPtr>& connection) {
    connection ? (*connection)->send_raw(Transfer::kOpcode, {body})
               : client->send(Refusal{id, {connection.error()}});
  });
}

void DataService::on_measure(const Measure& request, const Incoming& incoming) {
  const Result<Disk*> here = find_disk(disks_, request.part.copy.device);
  if (!here) return incoming.answer(here.error());
  records_.with(
      request.file, request.record_version, [=, cycle = cycle_](const Result<ServedPtr>& served) {
        if (!served) return incoming.answer(served.error());
        const Result<Fragment> fragment = (*served)->fragment(request.part, request.generation);
        if (!fragment) return incoming.answer(fragment.error());
        (*here)->run<Measure::Reply>(
            fragment->name, Access::kAlone,
            [fragment = *fragment, fragmenter = (*served)->fragmenter(request.part.copy), cycle,
             revision = (*served)->arrangement().revision,
             sync = request.sync](Device& device) -> Result<Measure::Reply> {
              if (sync) ADIOS_TRY(device.sync(fragment));
              const uint64_t bytes = ADIOS_TRY(device.length(fragment));
              return Measure::Reply{fragment.generation, bytes,
                                    fragmenter.file_end(fragment.name.slot, bytes), cycle,
                                    revision};
            },
            [incoming](const Result<Measure::Reply>& reply) { incoming.reply(reply); });
      });
}

template <class M, class Work>
void DataService::look_at(const M& request, const Incoming& incoming, Work work) {
  using Reply = typename M::Reply;
  const Result<Disk*> here = find_disk(disks_, request.part.copy.device);
  if (!here) return incoming.answer(here.error());
  const uint64_t version = std::max(raw(request.generation), raw(request.revision));
  records_.with(request.file, version, [=](const Result<ServedPtr>& served) {
    const Result<Fragment> fragment =
        served ? (*served)->admit(request.part, request.generation, {}) : served.error();
    if (!fragment) return incoming.answer(fragment.error());
    (*here)->template run<Reply>(
        fragment->name, Access::kShared,
        [work, fragment = *fragment, fragmenter = (*served)->fragmenter(request.part.copy)](
            Device& device) { return work(device, fragment, fragmenter); },
        [incoming](const Result<Reply>& reply) { incoming.reply(reply); });
  });
}

void DataService::on_punch(const Punch& request, const Incoming& incoming) {
  if (request.epoch == Epoch{} || request.range.end > kMaxFileBytes ||
      request.range.begin > request.range.end)
    return incoming.answer(fail(Code::kInvalid));
  const FragmentCopy primary = request.part.copy;
  const Result<Disk*> here = find_disk(disks_, primary.device);
  if (!here) return incoming.answer(here.error());
  const uint64_t version =
      std::max({raw(request.generation), raw(request.epoch), raw(request.revision)});
  records_.with(request.file, version, [=, this](const Result<ServedPtr>& served) {
    const Result<Fragment> fragment =
        served ? (*served)->admit(request.part, request.generation, request.epoch) : served.error();
    if (!fragment) return incoming.answer(fragment.error());
    // Its client has connected anew, and may have written since.
    if (!incoming.connection()->is_open()) return;
    if (relays_.defers(fragment->name, [=, this] { on_punch(request, incoming); })) return;
    const Fragmenter& fragmenter = (*served)->fragmenter(primary);
    const uint64_t begin = fragmenter.local_offset(primary.slot, request.range.begin);
    const uint64_t end = fragmenter.local_offset(primary.slot, request.range.end);
    std::vector<Dispatch> dispatches;
    for (const FragmentCopy& mirror : (*served)->arrangement().mirrors(primary.slot)) {
      // The client then has the move start again.
      if (mirror.layout_version != primary.layout_version) {
        return incoming.reply(
            Stored{{}, {{fail(Code::kUnsupported, "the file is moving"), mirror}}});
      }
      dispatches.push_back(
          {{Relay::Kind::kPunch, {mirror, request.part.written_end}, {{begin, end - begin}}}});
    }
    relays_.change(
        **served, primary, **here,
        [fragment = *fragment, begin, end](Device& device) {
          return device.punch(fragment, begin, end);
        },
        std::move(dispatches), [incoming](const Stored& stored) { incoming.reply(stored); });
  });
}

void DataService::on_seek(const Seek& request, const Incoming& incoming) {
  look_at(request, incoming,
          [request](Device& device, const Fragment& fragment,
                    const Fragmenter& fragmenter) -> Result<uint64_t> {
            const uint32_t slot = fragment.name.slot;
            const uint64_t from =
                fragmenter.local_offset(slot, std::min(request.offset, kMaxFileBytes));
            const uint64_t found = ADIOS_TRY(device.seek(fragment, from, request.to_data));
            if (found >= fragmenter.local_offset(slot, kMaxFileBytes)) return kMaxFileBytes;
            return fragmenter.file_end(slot, found + 1) - 1;
          });
}

void DataService::on_weigh(const Weigh& request, const Incoming& incoming) {
  look_at(request, incoming, bytes_of_data);
}

void DataService::on_verify(const Verify& request, const Incoming& incoming) {
  look_at(request, incoming,
          [from = request.from](Device& device, const Fragment& fragment, const Fragmenter&) {
            return verify_stretch(device, fragment, from);
          });
}

void DataService::on_drop(const Drop& request, const Incoming& incoming) {
  if (incoming.connection()->peer().client != ClientId{})
    return incoming.answer(fail(Code::kNotPermitted));
  const Result<Disk*> here = find_disk(disks_, request.copy.device);
  if (!here) return incoming.answer(here.error());
  const auto remove = [this, disk = *here, name = name_of(request.file, request.copy), incoming] {
    disk->run<void>(
        name, Access::kAlone, [name](Device& device) { return device.remove(name); },
        [incoming](const Result<>& removed) {
          removed ? incoming.reply(Empty{}) : incoming.answer(removed.error());
        });
    caches_.forget(name, *disk);
  };
  if (!request.retired_by) {
    records_.drop(request.file);
    return remove();
  }
  records_.with(request.file, raw(*request.retired_by), [=](const Result<ServedPtr>& served) {
    if (!served) return incoming.answer(served.error());
    // The request is late, and the copy has come back.
    (*served)->arrangement().uses(request.copy) ? incoming.answer(fail(Code::kStale)) : remove();
  });
}

}  // namespace adios
