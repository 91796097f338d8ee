#include "libclient/moves.hpp"

#include <algorithm>

#include "comm/leaving.hpp"
#include "libclient/admin.hpp"
#include "libclient/measure.hpp"

namespace adios {
namespace {

using namespace std::chrono_literals;

constexpr Duration kFirstLook = 20ms;
constexpr Duration kRarestLook = 1s;
constexpr int kTimeoutsOfWaiting = 3;

const Layout& destination(const Arrangement& arrangement) {
  return arrangement.next ? *arrangement.next : arrangement.layout;
}

Result<Record> file_record_of(Session& session, FileId file) {
  Record record = ADIOS_TRY(session.ask(file, GetRecord{file}));
  if (!record.arrangement) return fail(Code::kInvalid, "not a regular file");
  return record;
}

/// Sends what `command_for` makes of the record, and of each newer one that gets in its way.
Result<> rearrange(Session& session, Record record,
                   const std::function<Result<Rearrange>(const Arrangement&)>& command_for) {
  const FileId id = record.attributes.id;
  return session.while_stale([&]() -> Result<> {
    Rearrange command = ADIOS_TRY(command_for(*record.arrangement));
    command.file = id;
    command.revision = record.arrangement->revision;
    const Result<Record> done = session.ask(id, command);
    if (done.is(Code::kStale)) record = ADIOS_TRY(file_record_of(session, id));
    return done ? Result<>() : done.error();
  });
}

/// Where the file is going, with its best `copies` copies that may stay.
Placement keeping(const Roster& roster, const Arrangement& arrangement, size_t copies) {
  Placement goal{.layout = destination(arrangement), .copies = static_cast<uint32_t>(copies)};
  for (uint32_t slot = 0; slot < goal.layout.slots.size(); ++slot) {
    std::vector<DeviceId>& devices = goal.layout.slots[slot].devices;
    std::erase_if(devices, [&](DeviceId device) { return is_leaving(roster, device); });
    if (devices.size() <= copies) continue;
    std::ranges::stable_sort(devices, {}, [&](DeviceId device) {
      return arrangement.state({slot, device, goal.layout.version});
    });
    devices.resize(copies);
  }
  return goal;
}

Result<uint64_t> bytes_to_go(Session& session, const Record& record) {
  const Arrangement& arrangement = *record.arrangement;
  const auto present = ADIOS_TRY(fragment_lengths(arrangement.layout, record.attributes.size));
  const auto next = ADIOS_TRY(fragment_lengths(destination(arrangement), record.attributes.size));
  uint64_t bytes = 0;
  std::vector<Part> filling;
  for (const FragmentCopy& copy : arrangement.all()) {
    const CopyState state = arrangement.state(copy);
    if (state == CopyState::kCurrent) continue;
    const bool is_new = !has_copy(arrangement.layout, copy);
    bytes += (is_new ? next : present).at(copy.slot);
    if (is_new && state == CopyState::kJoining) filling.push_back({copy});
  }
  const Measure question{record.attributes.id, raw(arrangement.revision)};
  for (const auto& reply : ask_owners(session, question, filling, kRarestLook)) {
    if (reply) bytes -= std::min(bytes, reply->fragment_bytes);
  }
  return bytes;
}

/// Ends a wait that only someone's hand can end.
class Stall {
 public:
  explicit Stall(Session& session) : session_(session), since_(session.now()) {}

  /// Pauses. `devices` are those that the `files` which are left depend on.
  Result<> wait(uint64_t files, const std::set<DeviceId>& devices) {
    if (std::exchange(files_, files) != files) since_ = session_.now();
    pause_ = std::clamp(pause_ * 3 / 2, kFirstLook, kRarestLook);
    session_.pause(pause_);
    if (session_.now() - since_ < kTimeoutsOfWaiting * session_.settings().tuning.timeout)
      return {};
    since_ = session_.now();
    for (const auto& [server, status] : island_status(session_)) {
      for (size_t index = 0; index < server.devices.size(); ++index) {
        if (!devices.contains(server.devices[index].id)) continue;
        if (!status) return waits_for(status.error());
        if (index < status->devices.size() && status->devices[index].fault &&
            !is_passing(*status->devices[index].fault)) {
          return waits_for(*status->devices[index].fault);
        }
      }
    }
    return {};
  }

 private:
  Error waits_for(const Error& cause) const {
    return fail(Code::kUnreachable, "{} of the files will go on once this is mended: {}", files_,
                cause.message);
  }

  Session& session_;
  Instant since_;
  uint64_t files_ = 0;
  Duration pause_{};
};

}  // namespace

Result<> start_move(Session& session, FileId file, const Distribution& distribution) {
  Record record = ADIOS_TRY(file_record_of(session, file));
  return rearrange(session, std::move(record), [&](const Arrangement& now) -> Result<Rearrange> {
    const Layout& present = destination(now);
    Distribution wanted = distribution;
    if (wanted.copies == 0) wanted.copies = static_cast<uint32_t>(present.slots[0].devices.size());
    const bool same_stripe =
        wanted.stripe_bytes == 0 || wanted.stripe_bytes == present.stripe_bytes;
    const bool same_width =
        wanted.width == 0 || (wanted.width == present.slots.size() && present.views.empty());
    const uint64_t seed = wanted.seed.value_or(present.seed);
    if (!wanted.descriptor && same_stripe && same_width && (seed == 0 || present.views.empty())) {
      Placement kept = keeping(session.roster(), now, wanted.copies);
      kept.layout.seed = seed;
      return Rearrange{.goal = std::move(kept)};
    }
    if (!wanted.descriptor) wanted.seed = seed;
    if (wanted.stripe_bytes == 0) wanted.stripe_bytes = present.stripe_bytes;
    Placement goal = ADIOS_TRY(place(session, wanted));
    // The servers would find out only when it is too late to say so.
    if (wanted.descriptor) ADIOS_TRY(Fragmenter::make(goal.layout));
    return Rearrange{.goal = std::move(goal), .keep_description = !wanted.descriptor};
  });
}

Result<Casualties> start_replacing(Session& session) {
  const Roster& roster = session.roster();
  // Asking again for a move that has not begun lets slots go that are empty by now.
  const auto must_move = [&](const Arrangement& now) {
    return std::ranges::any_of(
        now.mirrored || now.restripes() ? copies_of(*now.next) : now.all(),
        [&](const FragmentCopy& copy) { return is_leaving(roster, copy.device); });
  };
  Casualties refused;
  ADIOS_TRY(for_each_record(session, Files::kAll, [&](const Record& record) -> Result<> {
    if (record.dead || (!must_move(*record.arrangement) && record.arrangement->trouble.empty()))
      return {};
    Result<> started = rearrange(session, record, [&](const Arrangement& now) -> Result<Rearrange> {
      if (!must_move(now)) return Rearrange{};
      return Rearrange{.goal = keeping(roster, now, destination(now).slots[0].devices.size())};
    });
    if (started || started.is(Code::kNotFound)) return {};
    if (is_passing(started.error()) || started.is(Code::kStale)) return started;
    refused.push_back({record.attributes.id, started.error().message});
    return {};
  }));
  return refused;
}

Result<Casualties> find_lost_copies(Session& session) {
  std::set<DeviceId> silent;
  for (const auto& [server, status] : island_status(session)) {
    for (const DeviceInfo& device : status ? std::vector<DeviceInfo>() : server.devices)
      silent.insert(device.id);
  }
  Casualties lost;
  ADIOS_TRY(for_each_record(session, Files::kAll, [&](const Record& record) -> Result<> {
    const Arrangement& now = *record.arrangement;
    std::vector<Part> parts = parts_of(copies_of(now.layout));
    std::erase_if(parts, [&](const Part& part) {
      return !now.is_readable(part.copy) || silent.contains(part.copy.device) ||
             record.contents.slots.at(part.copy.slot).end == 0;
    });
    const FileId id = record.attributes.id;
    const auto replies =
        ask_owners(session, Measure{id, record.contents.version}, parts, session.patience(), true);
    Demote report{id, {}, {}, CopyState::kUnsure};
    for (size_t index = 0; index < parts.size(); ++index) {
      const Result<Measure::Reply>& reply = replies[index];
      if (!reply && is_passing(reply.error())) return reply.error();
      if (reply || !is_damage(reply.error())) continue;
      const FragmentCopy& copy = report.copies.emplace_back(parts[index].copy);
      if (std::ssize(now.readable(copy.slot)) ==
          std::ranges::count(report.copies, copy.slot, &FragmentCopy::slot)) {
        lost.push_back({id, reply.error().message});
        return {};
      }
    }
    if (report.copies.empty()) return {};
    const Result<Record> told = session.ask(id, report);
    return told || told.is(Code::kNotFound) ? Result<>() : told.error();
  }));
  return lost;
}

Result<Casualties> await_moves(Session& session, const std::set<FileId>& files,
                               const Watcher& watcher) {
  std::set<FileId> open = files;
  for (Stall stall(session);;) {
    Remaining left;
    Casualties given_up;
    std::set<DeviceId> devices;
    const auto look = [&](const Record& record) -> Result<> {
      const Arrangement& now = *record.arrangement;
      if (record.dead) return {};
      if (!now.trouble.empty()) given_up.push_back({record.attributes.id, now.trouble});
      if (!now.needs_work()) open.erase(record.attributes.id);
      if (!now.trouble.empty() || !now.needs_work()) return {};
      ++left.files;
      if (watcher) left.bytes += ADIOS_TRY(bytes_to_go(session, record));
      for (const FragmentCopy& copy : now.all()) {
        const bool is_sole =
            has_copy(now.layout, copy) && now.readable(copy.slot) == FragmentCopies{copy};
        if (is_sole || has_copy(destination(now), copy)) devices.insert(copy.device);
      }
      return {};
    };
    if (files.empty()) ADIOS_TRY(for_each_record(session, Files::kUnwell, look));
    for (const FileId file : std::set(open)) {
      const Result<Record> record = file_record_of(session, file);
      if (record.is(Code::kNotFound)) continue;
      if (!record) return record.error();
      ADIOS_TRY(look(*record));
    }
    if (left.files == 0) return given_up;
    if (watcher) watcher(left);
    ADIOS_TRY(stall.wait(left.files, devices));
  }
}

Result<Casualties> empty_devices(Session& session, const std::set<DeviceId>& draining,
                                 const Watcher& watcher) {
  for (Stall stall(session);;) {
    std::map<FileId, std::string> stuck;
    for (Casualty& one : ADIOS_TRY(start_replacing(session)))
      stuck[one.file] = std::move(one.cause);
    for (Casualty& one : ADIOS_TRY(await_moves(session, {}, watcher)))
      stuck.try_emplace(one.file, std::move(one.cause));

    // Files may have been made there meanwhile, and those that have left take a moment to go.
    Casualties casualties;
    uint64_t files = 0;
    std::set<DeviceId> devices;
    ADIOS_TRY(for_each_record(session, Files::kAll, [&](const Record& record) -> Result<> {
      FragmentCopies copies = record.arrangement->all();
      std::ranges::copy(record.arrangement->retired, std::back_inserter(copies));
      std::erase_if(copies,
                    [&](const FragmentCopy& copy) { return !draining.contains(copy.device); });
      if (copies.empty()) return {};
      if (const auto found = stuck.find(record.attributes.id); found != stuck.end()) {
        casualties.push_back({found->first, found->second});
        return {};
      }
      ++files;
      for (const FragmentCopy& copy : copies) devices.insert(copy.device);
      return {};
    }));
    if (files == 0) return casualties;
    ADIOS_TRY(stall.wait(files, devices));
  }
}

Result<Dependence> dependence_on(Session& session, ServerId server) {
  const auto is_elsewhere = [&](const FragmentCopy& copy) {
    const Result<Roster::Place> place = session.roster().place(copy.device);
    return place && place->server->id != server;
  };
  const auto is_there = [&](const FragmentCopy& copy) {
    return session.roster().place(copy.device) && !is_elsewhere(copy);
  };
  Dependence found;
  ADIOS_TRY(for_each_record(session, Files::kAll, [&](const Record& record) -> Result<> {
    const Arrangement& now = *record.arrangement;
    if (record.dead || std::ranges::none_of(now.all(), is_there)) return {};
    found.most_copies = std::max(found.most_copies,
                                 static_cast<uint32_t>(destination(now).slots[0].devices.size()));
    const auto survives = [&](const FragmentCopy& copy) {
      return is_elsewhere(copy) && now.state(copy) == CopyState::kCurrent;
    };
    Casualties* list = nullptr;
    for (uint32_t slot = 0; slot < now.layout.slots.size() && list != &found.sole; ++slot) {
      const FragmentCopies readable = now.readable(slot);
      if (std::ranges::none_of(readable, is_there) || std::ranges::any_of(readable, survives))
        continue;
      list = record.attributes.settled && record.contents.slots.at(slot).end == 0 ? &found.empty
                                                                                  : &found.sole;
    }
    if (list != nullptr) {
      list->push_back(
          {record.attributes.id, "only " + session.roster().label(server) + " has a part of it"});
    }
    return {};
  }));
  return found;
}

}  // namespace adios
