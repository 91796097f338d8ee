// Commands on groups, and on the file pointers that they share.

#include <algorithm>

#include "directory/coordination.hpp"

namespace adios {
namespace {

Error unseated() {
  return fail(Code::kMemberLost,
              "this member is out: it was silent for longer than its lease, or was released");
}

Result<StoredGroup> load(Context& context, FileId id) {
  std::optional<StoredGroup> group = context.tables.get(keys::group(id));
  if (!group) return unseated();
  return std::move(*group);
}

Result<uint32_t> rank_of(const StoredGroup& group, User user) {
  const auto found = std::ranges::find(group.members, user, &Member::user);
  if (found == group.members.end()) return unseated();
  return static_cast<uint32_t>(found - group.members.begin());
}

uint64_t open_round(Context& context, FileId id) {
  return context.tables.get(keys::open_round(id)).value_or(0);
}

size_t seats(const StoredGroup& group) {
  return group.members.size() + group.joiners.size() + group.turned_away.size();
}

void begin_next_round(Context& context, FileId id, StoredGroup& group) {
  for (Member& member : group.members) {
    if (std::exchange(member.contributed, false)) {
      context.tables.erase(keys::contribution(id, member.user));
    }
  }
  context.tables.put(keys::open_round(id), open_round(context, id) + 1);
}

/// Stores a group with all that follows from its fields, or forgets it if no one is left.
void save(Context& context, FileId id, StoredGroup& group) {
  Tables& tables = context.tables;
  if (seats(group) == 0) {
    tables.erase(keys::group_id(group.name));
    tables.erase(keys::group(id));
    tables.erase(keys::open_round(id));
    tables.erase(keys::full_round(id));
    return;
  }
  if (!group.members.empty() && std::ranges::all_of(group.members, &Member::contributed)) {
    FullRound full{open_round(context, id)};
    for (const Member& member : group.members) {
      full.users.push_back(member.user);
      full.contributions.push_back(
          tables.get(keys::contribution(id, member.user)).value_or(Bytes()));
    }
    tables.put(keys::full_round(id), full);
    begin_next_round(context, id, group);
  }
  tables.put(keys::group(id), group);
}

void admit(Context& context, FileId id, StoredGroup& group, const std::vector<User>& users) {
  // Joiners can keep the rows alive from one group of the name to the next, so `id` will not do.
  const uint64_t identity = group.members.empty()
                                ? raw(make_file_id(context.partition, context.head.tick))
                                : group.members.front().admission.identity;
  const uint64_t round = open_round(context, id);
  const auto size = static_cast<uint32_t>(group.members.size() + users.size());
  for (const User user : users) {
    const auto rank = static_cast<uint32_t>(group.members.size());
    group.members.push_back({user, {identity, round, {rank, size}}});
  }
}

void turn_away(StoredGroup& group, const Error& reason) {
  for (const User user : std::exchange(group.joiners, {})) {
    group.turned_away.push_back({user, reason});
  }
}

std::vector<User> seats_of(const StoredGroup& group, ClientId client) {
  std::vector<User> users = group.joiners;
  for (const Member& member : group.members) users.push_back(member.user);
  for (const TurnedAway& one : group.turned_away) users.push_back(one.user);
  std::erase_if(users, [&](User user) { return user.client != client; });
  return users;
}

void unseat(Context& context, FileId id, StoredGroup& group, User user) {
  context.tables.erase(keys::contribution(id, user));
  std::erase(group.joiners, user);
  std::erase_if(group.members, [&](const Member& member) { return member.user == user; });
  std::erase_if(group.turned_away, [&](const TurnedAway& one) { return one.user == user; });
}

struct Pointer {
  Key<uint64_t> key;
  uint64_t position = 0;
  Generation generation{};
};

Result<Pointer> pointer_of(Context& context, const Tenant& tenant) {
  const Tenancy tenancy = ADIOS_TRY(tenancy_of(context, tenant));
  if (tenancy.hold.group.empty()) {
    return fail(Code::kInvalid, "it was opened outside a group, and has no shared pointer");
  }
  const Key<uint64_t> key = keys::pointer(tenant.file, tenancy.hold.group);
  return Pointer{key, context.tables.get(key).value_or(0), tenancy.generation};
}

}  // namespace

void leave_group(Context& context, const Seat& seat) {
  Result<StoredGroup> group = load(context, seat.group);
  if (!group) return;
  unseat(context, seat.group, *group, {context.client(), seat.handle});
  if (seats_of(*group, context.client()).empty()) {
    context.tables.erase(keys::hold(context.client(), seat.group));
  }
  save(context, seat.group, *group);
}

void expire_members(Context& context, FileId id, ClientId client) {
  Result<StoredGroup> group = load(context, id);
  if (!group) return;
  if (std::ranges::count(group->joiners, client, &User::client) != 0) {
    turn_away(*group, fail(Code::kMemberLost, "a member died before its cohort was complete"));
  }
  const size_t before = group->members.size();
  for (const User user : seats_of(*group, client)) unseat(context, id, *group, user);
  if (group->members.size() < before) begin_next_round(context, id, *group);
  save(context, id, *group);
}

Result<FileId> run(Context& context, const JoinGroup& command) {
  if (command.name.empty() || command.name.size() > kMaxNameBytes) return fail(Code::kInvalid);
  const std::optional<FileId> known = context.tables.get(keys::group_id(command.name));
  const FileId id = known.value_or(make_file_id(context.partition, context.head.tick));
  if (!known) context.tables.put(keys::group_id(command.name), id);
  StoredGroup group = context.tables.get(keys::group(id)).value_or(StoredGroup{command.name});
  const User user{context.client(), command.handle};
  const Error full = fail(Code::kLimit, "a group has at most {} members", kMaxMembers);
  if (seats(group) >= kMaxMembers && group.joiners.empty()) return full;

  if (command.cohort == 0) {
    // The rest of a cohort that has begun keeps its room.
    if (!group.joiners.empty() && group.members.size() + group.cohort >= kMaxMembers) return full;
    admit(context, id, group, {user});
  } else {
    if (group.joiners.empty()) {
      if (group.members.size() + command.cohort > kMaxMembers) return full;
      group.cohort = command.cohort;
    }
    group.joiners.push_back(user);
    if (command.cohort != group.cohort) {
      turn_away(group, fail(Code::kInvalid, "its members disagree on their count: {} and {}",
                            group.cohort, command.cohort));
    } else if (group.joiners.size() == group.cohort) {
      admit(context, id, group, std::exchange(group.joiners, {}));
    }
  }
  save(context, id, group);
  context.tables.put(keys::hold(context.client(), id), command.lease_ms);
  context.effects.lease_ms = command.lease_ms;
  return id;
}

Result<GetAdmission::Reply> run(Context& context, const GetAdmission& command) {
  const StoredGroup group = ADIOS_TRY(load(context, command.seat.group));
  const User user{context.client(), command.seat.handle};
  if (std::ranges::count(group.joiners, user) != 0) return GetAdmission::Reply();
  const auto refused = std::ranges::find(group.turned_away, user, &TurnedAway::user);
  if (refused != group.turned_away.end()) return refused->reason;
  const uint32_t rank = ADIOS_TRY(rank_of(group, user));
  return GetAdmission::Reply(group.members[rank].admission);
}

Result<Standing> run(Context& context, const GetStanding& command) {
  const StoredGroup group = ADIOS_TRY(load(context, command.seat.group));
  const uint32_t rank = ADIOS_TRY(rank_of(group, {context.client(), command.seat.handle}));
  return Standing{rank, static_cast<uint32_t>(group.members.size())};
}

Result<Empty> run(Context& context, const Contribute& command) {
  if (command.contribution.size() > kMaxContributionBytes) {
    return fail(Code::kLimit, "a member contributes at most {} bytes", kMaxContributionBytes);
  }
  const FileId id = command.seat.group;
  StoredGroup group = ADIOS_TRY(load(context, id));
  const uint32_t rank = ADIOS_TRY(rank_of(group, {context.client(), command.seat.handle}));
  Member& member = group.members[rank];
  if (command.round != open_round(context, id) || member.contributed) return Empty{};
  member.contributed = true;
  context.tables.put(keys::contribution(id, member.user), command.contribution);
  save(context, id, group);
  return Empty{};
}

Result<GetRound::Reply> run(Context& context, const GetRound& command) {
  const FileId id = command.seat.group;
  if (!context.tables.has(keys::hold(context.client(), id))) return unseated();
  if (command.round == open_round(context, id)) return GetRound::Reply();
  std::optional<FullRound> full = context.tables.get(keys::full_round(id));
  if (!full || full->round != command.round) return fail(Code::kMemberLost, "a member died");
  const auto own = std::ranges::find(full->users, User{context.client(), command.seat.handle});
  if (own == full->users.end()) return unseated();
  return GetRound::Reply(
      Gathered{static_cast<uint32_t>(own - full->users.begin()), std::move(full->contributions)});
}

Result<uint64_t> run(Context& context, const GetPointer& command) {
  return ADIOS_TRY(pointer_of(context, command.tenant)).position;
}

Result<uint64_t> run(Context& context, const SeekPointer& command) {
  const Pointer pointer = ADIOS_TRY(pointer_of(context, command.tenant));
  const int64_t base = command.relative ? static_cast<int64_t>(pointer.position) : 0;
  if (command.offset > INT64_MAX - base) {
    return fail(Code::kOverflow, "the shared pointer would pass the largest file offset");
  }
  if (base + command.offset < 0) {
    return fail(Code::kInvalid, "the shared pointer would lie before the start of the file");
  }
  const auto position = static_cast<uint64_t>(base + command.offset);
  context.tables.put(pointer.key, position);
  return position;
}

Result<Claim> run(Context& context, const AdvancePointer& command) {
  const Pointer pointer = ADIOS_TRY(pointer_of(context, command.tenant));
  if (command.generation && command.generation != pointer.generation) return fail(Code::kStale);
  const uint64_t limit = std::min(command.limit, kMaxFileBytes);
  const uint64_t room = limit - std::min(limit, pointer.position);
  const uint64_t bytes = command.bytes <= room ? command.bytes : command.partly ? room : 0;
  if (bytes > 0) context.tables.put(pointer.key, pointer.position + bytes);
  return Claim{pointer.position, bytes};
}

std::vector<Handler> group_handlers() {
  using enum OrderKind;
  return {
      handler<JoinGroup, kChange>(),   handler<GetAdmission, kQuery>(),
      handler<GetStanding, kQuery>(),  handler<Contribute, kChange>(),
      handler<GetRound, kQuery>(),     handler<GetPointer, kQuery>(),
      handler<SeekPointer, kChange>(), handler<AdvancePointer, kChange>(),
  };
}

}  // namespace adios
