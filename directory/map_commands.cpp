#include "directory/map_commands.hpp"

#include <algorithm>

#include "directory/agreement.hpp"
#include "directory/new_files.hpp"
#include "directory/placement.hpp"

namespace adios {
namespace {

/// Each of these tells whether it has changed the map.
class MapEditor {
 public:
  explicit MapEditor(IslandMap& map) : map_(map) {}

  Result<bool> operator()(const AddServer& edit) {
    const auto namesake = std::ranges::find(map_.servers, edit.server.name, &ServerInfo::name);
    if (namesake != map_.servers.end()) {
      if (namesake->store == edit.server.store) return false;
      return fail(Code::kExists, "the island has a server {} already", namesake->name);
    }
    if (edit.server.name.empty() || edit.server.devices.empty()) {
      return fail(Code::kInvalid, "a server has a name and a device");
    }
    for (const DeviceInfo& device : edit.server.devices) {
      if (knows(device.id)) return fail(Code::kExists, "device {} is not new", device.path);
    }
    ServerInfo& added = map_.servers.emplace_back(edit.server);
    added.id = map_.last_server = ServerId{raw(map_.last_server) + 1};
    return rehome();
  }

  Result<bool> operator()(const DrainServer& edit) {
    ServerInfo& server = *ADIOS_TRY(find(edit.server));
    if (std::exchange(server.draining, true)) return false;
    if (std::ranges::all_of(map_.servers, &ServerInfo::draining)) {
      return fail(Code::kInvalid,
                  "server {} is the last one that is not draining; add another first", server.name);
    }
    for (DeviceInfo& device : server.devices) device.draining = true;
    return rehome();
  }

  Result<bool> operator()(const RemoveServer& edit) {
    const Result<ServerInfo*> server = find(edit.server);
    if (!server) return false;
    if (!(*server)->draining)
      return fail(Code::kBusy, "server {} is not draining", (*server)->name);
    for (const DeviceInfo& device : (*server)->devices) map_.removed_devices.push_back(device.id);
    std::erase_if(map_.servers, [&](const ServerInfo& one) { return one.id == edit.server; });
    return true;
  }

  Result<bool> operator()(const AddDevices& edit) {
    ServerInfo& server = *ADIOS_TRY(find(edit.server));
    if (server.draining) return fail(Code::kBusy, "server {} is draining", server.name);
    bool changed = false;
    for (const auto& [device, replaces] : edit.devices) {
      if (knows(device.id)) continue;
      changed = true;
      server.devices.push_back(device);
      const auto lost = std::ranges::find(server.devices, replaces, &DeviceInfo::id);
      if (lost == server.devices.end()) continue;
      lost->draining = true;
      std::swap(*lost, server.devices.back());
    }
    return changed;
  }

  Result<bool> operator()(const RemoveDevice& edit) {
    for (ServerInfo& server : map_.servers) {
      const auto device = std::ranges::find(server.devices, edit.device, &DeviceInfo::id);
      if (device == server.devices.end()) continue;
      if (!device->draining) {
        return fail(Code::kBusy, "device {} of server {} is not draining", device->path,
                    server.name);
      }
      if (server.devices.size() == 1) {
        return fail(Code::kBusy, "server {} has no other device; remove the server", server.name);
      }
      server.devices.erase(device);
      map_.removed_devices.push_back(edit.device);
      return true;
    }
    if (knows(edit.device)) return false;
    return fail(Code::kNotFound, "the island has no device {:016x}", raw(edit.device));
  }

 private:
  Result<ServerInfo*> find(ServerId id) {
    const auto found = std::ranges::find(map_.servers, id, &ServerInfo::id);
    if (found != map_.servers.end()) return &*found;
    return fail(Code::kNotFound, "server number {} is not in the island", raw(id));
  }

  bool knows(DeviceId device) const {
    return std::ranges::count(map_.removed_devices, device) != 0 ||
           std::ranges::any_of(map_.servers, [&](const ServerInfo& server) {
             return std::ranges::count(server.devices, device, &DeviceInfo::id) != 0;
           });
  }

  bool rehome() {
    std::vector<ServerInfo> staying = map_.servers;
    std::erase_if(staying, [](const ServerInfo& server) { return server.draining; });
    map_.homes = choose_homes(staying, static_cast<uint32_t>(map_.homes.size()), kHomes);
    return true;
  }

  IslandMap& map_;
};

/// Stripes are tried on as many devices as a file may get.
Result<> check_default(const Roster& roster, const Placement& placement) {
  if (placement.copies > kMaxCopies) {
    return fail(Code::kLimit, "a file has at most {} copies", kMaxCopies);
  }
  if (!placement.layout.slots.empty()) return check_layout(roster, placement.layout);
  Layout widest = placement.layout;
  if (widest.stripe_bytes == 0) widest.stripe_bytes = 1;  // Each new file brings its own size.
  const size_t width = placement.width != 0 ? placement.width : kMaxSlots;
  for (const DeviceId device : choose_devices(roster.map(), 0, std::min(width, kMaxSlots),
                                              [](ServerId, DeviceId) { return true; })) {
    widest.slots.push_back({{device}});
  }
  return check_layout(roster, widest);
}

Result<> complete_edit(Order& order, Store& store, const Roster& roster) {
  EditMap command = ADIOS_TRY(decode<EditMap>(order.body));
  Tables tables(store, kMapPartition);
  IslandMap base = tables.get(keys::island_map()).value_or(roster.map());
  ADIOS_TRY(tables.flush());
  // The leader's island file may have moved a server since the last change.
  for (ServerInfo& server : base.servers) {
    if (const ServerInfo* known = roster.find(server.id)) {
      server.host = known->host;
      server.port = known->port;
    }
  }
  command.base_epoch = base.epoch;
  command.result = ADIOS_TRY(edited(std::move(base), command.edit));
  if (!Roster::make(command.result)) return fail(Code::kInvalid, "two devices have one id");
  order.body = encode(command);
  return {};
}

}  // namespace

Result<IslandMap> edited(IslandMap map, const MapEdit& edit) {
  if (ADIOS_TRY(std::visit(MapEditor(map), edit))) ++map.epoch;
  return map;
}

Result<> fit_to_map(Order& order, PartitionId partition, Store& store, const Roster& roster) {
  if (order.opcode == SetDefaultLayout::kOpcode) {
    const SetDefaultLayout command = ADIOS_TRY(decode<SetDefaultLayout>(order.body));
    return command.placement ? check_default(roster, *command.placement) : Result<>();
  }
  if (order.opcode != EditMap::kOpcode && order.opcode != GetMap::kOpcode) return {};
  if (partition != kMapPartition) return fail(Code::kInvalid, "the island map is not here");
  return order.opcode == EditMap::kOpcode ? complete_edit(order, store, roster) : Result<>();
}

Result<IslandMap> run(Context& context, const EditMap& command) {
  const std::optional<IslandMap> stored = context.tables.get(keys::island_map());
  if (stored.value_or(IslandMap()).epoch != command.base_epoch) {
    return fail(Code::kAgain, "another change of the island map came first");
  }
  context.tables.put(keys::island_map(), command.result);
  return command.result;
}

Result<GetMap::Reply> run(Context& context, const GetMap& command) {
  GetMap::Reply stored = context.tables.get(keys::island_map());
  if (stored && stored->epoch <= command.known_epoch) stored.reset();
  return stored;
}

// The log keeps the homes, and the leader reports on them; the rows have no part in it.
Result<Empty> run(Context& /*context*/, const SetHomes& /*command*/) { return Empty{}; }
Result<HomesReport> run(Context& /*context*/, const GetHomes& /*command*/) {
  return fail(Code::kInvalid, "only a leader knows its homes");
}

std::vector<Handler> map_handlers() {
  using enum OrderKind;
  return {handler<EditMap, kDurableChange>(), handler<GetMap, kQuery>(),
          handler<SetHomes, kDurableChange>(), handler<GetHomes, kQuery>()};
}

}  // namespace adios
