// Commands that list and release what clients hold.

#include "comm/holding_commands.hpp"

#include <set>

#include "directory/coordination.hpp"

namespace adios {
namespace {

constexpr size_t kHoldingsInPage = 256;

std::vector<User> seated_in(const StoredGroup& group) {
  std::vector<User> users = group.joiners;
  for (const Member& member : group.members) users.push_back(member.user);
  for (const TurnedAway& one : group.turned_away) users.push_back(one.user);
  return users;
}

Holding holding_of_group(ClientId client, FileId id, const StoredGroup& group) {
  Holding holding{client, id, group.name};
  for (const User user : seated_in(group)) holding.handles += user.client == client ? 1 : 0;
  for (const User user : group.joiners) holding.waits |= user.client == client;
  for (const Member& member : group.members) {
    holding.waits |= member.user.client == client && member.contributed;
  }
  return holding;
}

Result<Holding> holding_of(Context& context, ClientId client, FileId id) {
  if (const std::optional<StoredGroup> group = context.tables.get(keys::group(id))) {
    return holding_of_group(client, id, *group);
  }
  Holding holding{client, id};
  const Node node = ADIOS_TRY(context.raw_node(id));
  for (const Holder& holder : node.holders) {
    if (holder.client != client) continue;
    ++holding.handles;
    holding.writes |= holder.hold.write;
  }
  const LockTable locks = context.tables.get(keys::lock_table(id)).value_or(LockTable{});
  for (const LockEntry& entry : locks.held) holding.locks += entry.user.client == client ? 1 : 0;
  for (const LockEntry& entry : locks.queue) holding.waits |= entry.user.client == client;
  return holding;
}

}  // namespace

Result<ListHoldings::Reply> run(Context& context, const ListHoldings& command) {
  if (context.who().uid != 0) return fail(Code::kNotPermitted);
  ListHoldings::Reply holdings;
  for (const auto& row : context.tables.scan(keys::holds(), kHoldingsInPage,
                                             keys::hold(command.client, command.id))) {
    const std::string_view key = row.key.bytes;
    const ClientId client{keys::last_number(key.substr(0, key.size() - sizeof(FileId)))};
    Holding holding = ADIOS_TRY(holding_of(context, client, FileId{keys::last_number(key)}));
    holdings.push_back(std::move(holding));
  }
  return holdings;
}

Result<uint64_t> run(Context& context, const ReleaseHoldings& command) {
  if (context.who().uid != 0) return fail(Code::kNotPermitted);
  std::set<ClientId> clients;
  if (const std::optional<StoredGroup> group = context.tables.get(keys::group(command.id))) {
    for (const User user : seated_in(*group)) clients.insert(user.client);
  } else if (const Result<Node> node = context.raw_node(command.id)) {
    for (const Holder& holder : node->holders) clients.insert(holder.client);
  }
  for (const ClientId client : clients) ADIOS_TRY(expire_hold(context, client, command.id));
  return clients.size();
}

std::vector<Handler> holding_handlers() {
  using enum OrderKind;
  // As for Expire: the next holder of a lock fences writers on the word of a release.
  return {handler<ListHoldings, kQuery>(), handler<ReleaseHoldings, kDurableChange>()};
}

}  // namespace adios
