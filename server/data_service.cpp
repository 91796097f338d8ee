#include "server/data_service.hpp"

#include <algorithm>

namespace adios {
namespace {

constexpr long kMaxTransfersOfClient = 1024;

}  // namespace

DataService::DataService(Loop& loop, Endpoint& endpoint, Router& router, const Roster& roster,
                         Controller& controller, Disks& disks, const Tuning& tuning,
                         PowerCycle cycle, ServerCounters& counters)
    : endpoint_(endpoint),
      roster_(roster),
      controller_(controller),
      disks_(disks),
      tuning_(tuning),
      cycle_(cycle),
      counters_(counters),
      records_(loop, router, roster) {
  endpoint.on<Transfer>([this](Transfer request, const Incoming& incoming) {
    on_transfer(std::move(request), incoming);
  });
  endpoint.on<Measure>(std::bind_front(&DataService::on_measure, this));
  endpoint.on<Punch>(std::bind_front(&DataService::on_punch, this));
  endpoint.on<Seek>(std::bind_front(&DataService::on_seek, this));
  endpoint.on<Drop>(std::bind_front(&DataService::on_drop, this));
}

Result<Disk*> DataService::disk(DeviceId id) const {
  const auto found = std::ranges::find(disks_, id, &Disk::id);
  if (found == disks_.end()) return fail(Code::kStale, "the device is on another server");
  return found->get();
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
    guest->connection->send(Refusal{id, served.error()});
  }
}

Result<> DataService::serve(Transfer request, const Guest& guest, const Incoming& incoming) {
  if (request.parts.size() > kMaxSlots || request.buffer_bytes == 0) return fail(Code::kInvalid);
  std::vector<std::pair<Part, Disk*>> own;
  std::map<ServerId, std::vector<Part>> foreign;
  for (const Part& part : std::exchange(request.parts, {})) {
    if (const Result<Disk*> here = disk(part.device)) {
      own.emplace_back(part, *here);
    } else {
      const Roster::Place place = ADIOS_TRY(roster_.place(part.device));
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

  Pattern view;
  if (request.view) view = ADIOS_TRY(Pattern::compile(*std::exchange(request.view, {})));
  if (request.range.empty() || request.range.end > view.bytes_before(kMaxFileBytes)) {
    return fail(Code::kInvalid, "the range is empty, or past the largest file");
  }

  const auto context = std::make_shared<const StreamContext>(StreamContext{
      records_, guest.connection, std::move(request), view, tuning_, cycle_, guest.tickets});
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
               : client->send(Refusal{id, connection.error()});
  });
}

void DataService::on_measure(const Measure& request, const Incoming& incoming) {
  const Result<Disk*> here = disk(request.part.device);
  if (!here) return incoming.answer(here.error());
  records_.with(
      request.file, request.record_version, [=, cycle = cycle_](const Result<ServedPtr>& served) {
        if (!served) return incoming.answer(served.error());
        const Result<Fragment> fragment = (*served)->fragment(request.part, request.generation);
        if (!fragment) return incoming.answer(fragment.error());
        (*here)->run<Measure::Reply>(
            fragment->name, Access::kAlone,
            [fragment = *fragment, fragmenter = (*served)->fragmenter, cycle,
             sync = request.sync](Device& device) -> Result<Measure::Reply> {
              if (sync) ADIOS_TRY(device.sync(fragment));
              const uint64_t bytes = ADIOS_TRY(device.length(fragment));
              return Measure::Reply{fragment.generation, bytes,
                                    fragmenter.file_end(fragment.name.slot, bytes), cycle};
            },
            [incoming](const Result<Measure::Reply>& reply) { incoming.reply(reply); });
      });
}

template <class M, class Work>
void DataService::serve_part(const M& request, Epoch epoch, const Incoming& incoming, Work work) {
  using Reply = typename M::Reply;
  const Result<Disk*> here = disk(request.part.device);
  if (!here) return incoming.answer(here.error());
  const uint64_t version = std::max(raw(request.generation), raw(epoch));
  records_.with(request.file, version, [=](const Result<ServedPtr>& served) {
    const Result<Fragment> fragment =
        served ? (*served)->admit(request.part, request.generation, epoch) : served.error();
    if (!fragment) return incoming.answer(fragment.error());
    // Its client has connected anew, and may have written since.
    if (!incoming.connection()->is_open()) return;
    (*here)->template run<Reply>(
        fragment->name, Access::kAlone,
        [work, fragment = *fragment, fragmenter = (*served)->fragmenter](Device& device) {
          return work(device, fragment, fragmenter);
        },
        [incoming](const Result<Reply>& reply) { incoming.reply(reply); });
  });
}

void DataService::on_punch(const Punch& request, const Incoming& incoming) {
  if (request.epoch == Epoch{} || request.range.end > kMaxFileBytes ||
      request.range.begin > request.range.end)
    return incoming.answer(fail(Code::kInvalid));
  serve_part(
      request, request.epoch, incoming,
      [range = request.range, cycle = cycle_](Device& device, const Fragment& fragment,
                                              const Fragmenter& fragmenter) -> Result<PowerCycle> {
        const uint32_t slot = fragment.name.slot;
        ADIOS_TRY(device.punch(fragment, fragmenter.local_offset(slot, range.begin),
                               fragmenter.local_offset(slot, range.end)));
        return cycle;
      });
}

void DataService::on_seek(const Seek& request, const Incoming& incoming) {
  serve_part(request, {}, incoming,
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

void DataService::on_drop(const Drop& request, const Incoming& incoming) {
  if (incoming.connection()->peer().client != ClientId{})
    return incoming.answer(fail(Code::kNotPermitted));
  const Result<Disk*> here = disk(request.part.device);
  if (!here) return incoming.answer(here.error());
  records_.drop(request.file);
  const FragmentName name{request.file, request.layout_version, request.part.slot};
  (*here)->run<void>(
      name, Access::kAlone, [name](Device& device) { return device.remove(name); },
      [incoming](const Result<>& removed) {
        // If a lost device turns up again, a sweep finds the fragment.
        removed || removed.is(Code::kLost) ? incoming.reply(Empty{})
                                           : incoming.answer(removed.error());
      });
}

}  // namespace adios
