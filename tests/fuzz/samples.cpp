#include "tests/fuzz/samples.hpp"

#include "comm/cache_messages.hpp"
#include "comm/handshake.hpp"
#include "comm/holding_commands.hpp"
#include "comm/hole_messages.hpp"
#include "comm/map_messages.hpp"
#include "comm/sweep_messages.hpp"
#include "directory/agreement.hpp"
#include "directory/coordination.hpp"
#include "directory/copy_commands.hpp"
#include "server/founding.hpp"
#include "server/relays.hpp"
#include "tests/support/wire_bytes.hpp"

namespace adios::fuzz {
namespace {

using test::bytes_on_wire;

class Sampler {
 public:
  Samples make() && {
    SmallIsland island;
    made_.furniture = Actor(island).furnish();
    roster_ = expect_value(Roster::make(made_.furniture.map));
    add_bytes();
    add_controls();
    add_names();
    add_groups();
    add_servers_own();
    for (uint64_t handle = 1; const Opened& file : made_.furniture.files) {
      add_data(file, HandleId{handle});
      add_record(file, HandleId{handle});
      add_locks({file.entry.id, HandleId{handle++}, file.tenure});
    }
    return std::move(made_);
  }

 private:
  template <class M>
  void add(Manner manner, const M& message, PartitionId partition = {}, uint16_t payload = 0) {
    made_.acts.push_back({manner, M::kOpcode, encode(message), partition, payload});
    made_.forms[M::kOpcode] = kFormOf<M>;
    if constexpr (requires { typename M::Reply; }) {
      made_.decodes_as_reply[M::kOpcode] = [](ByteSpan body) {
        return round_trip<typename M::Reply>(body).has_value();
      };
    }
  }
  template <class... M>
  void requests(const M&... messages) {
    (add(Manner::kRequest, messages), ...);
  }
  template <class... C>
  void commands(FileId subject, const C&... each) {
    (add(Manner::kCommand, each, roster_->partition_of(subject)), ...);
  }
  DeviceId device(size_t server) const { return roster_->map().servers[server].devices[0].id; }
  Placement by_views() const {
    const View even{.skip = 7, .blocks = {{.count = 5}}};
    const View odd{.blocks = {{.offset = 5, .count = 7, .nested = {{.blocks = {{.count = 1}}}}}}};
    return {{.views = {even, odd}, .slots = {{{device(1)}}, {{device(0)}}}}};
  }

  void add_bytes() {
    const EndpointOptions options{Bytes(16), {.client = Actor::kUsualId}};
    SeededRandom random(1);
    Bytes knock = bytes_on_wire(Handshake(options, random).hello("s1"));
    const Bytes proof = bytes_on_wire(make_frame(FrameKind::kHandshake, Opcode{3}, {}, Bytes(32)));
    knock.insert(knock.end(), proof.begin(), proof.end());
    made_.acts.push_back({Manner::kBytesWithoutKey, {}, knock});
    for (const FrameKind kind : {FrameKind::kRequest, FrameKind::kReply, FrameKind::kFailure}) {
      const Frame frame = make_frame(kind, Join::kOpcode, CallId{1}, encode(Join{}), filler(3));
      made_.acts.push_back({Manner::kBytes, {}, bytes_on_wire(frame)});
    }
    made_.acts.push_back({Manner::kWait});
    made_.acts.push_back({Manner::kHangUp});
  }

  void add_controls() {
    const Order order{{Actor::kUsualId, 100}, 0, {}, List::kOpcode, encode(List{kRootDirectory})};
    requests(Join{"host"}, Befriend{}, GetLoad{}, GetStatus{}, GetCycle{}, FetchMap{}, Ping{},
             Ask{{}, order}, Sweep{device(0), FragmentRef{}, true}, Introduce{},
             GetApplicant{"local"}, AdoptFolders{}, OfferMap{roster_->map()});
    const ServerInfo newcomer{.name = "s3", .host = "s3", .devices = {{DeviceId{3}}}};
    const ServerId second = roster_->map().servers[1].id;
    for (const MapEdit& edit : std::vector<MapEdit>{
             AddServer{newcomer}, DrainServer{second}, RemoveServer{second},
             AddDevices{second, {{{DeviceId{3}}, device(1)}}}, RemoveDevice{device(1)}}) {
      add(Manner::kCommand, EditMap{edit}, kMapPartition);
    }
    commands({}, GetMap{}, GetHomes{0, 100}, GetMoveTurn{});
    commands(kRootDirectory, Renew{}, Census{}, CountUnwell{}, ListHoldings{});
  }

  void add_names() {
    const FileId top = kRootDirectory;
    const FileId directory = made_.furniture.directory;
    const Entry plain = made_.furniture.files[0].entry;
    const Hold hold{.handle = HandleId{9}, .read = true, .write = true, .lease_ms = 100};
    commands(top, Lookup{top, "plain"}, List{top, "", true}, Open{top, "plain", hold},
             Open{top, "new", hold, by_views()}, Remove{top, "plain"}, Remove{top, "copied"},
             Remove{top, "dir", true}, AddName{top, "link", plain, true},
             Rename{top, "copied", top, "plain", plain},
             Rename{top, "new", top, "dir", {directory, FileType::kDirectory}},
             GetRecord{made_.furniture.link});
    commands(directory, MakeNode{directory, "dir"}, Open{directory, "new", hold, Placement{}},
             Rename{directory, "plain", top, "plain", plain}, AddName{directory, "link", plain},
             GetDefaultLayout{directory}, SetDefaultLayout{directory, by_views()},
             SetAttributes{directory, {0700, 1, 1, kNow, NewTime{1}}}, CheckAccess{directory, 7});
    commands(plain.id, GetXattr{plain.id, "user.a"}, ListXattrs{plain.id},
             SetXattr{plain.id, "user.b", Bytes(1)}, Attach{plain.id, hold});
  }

  void add_groups() {
    const Seat seat{made_.furniture.group, HandleId{3}};
    commands(seat.group, JoinGroup{"group", 2, HandleId{4}, 100},
             JoinGroup{"group", 0, HandleId{5}, 100}, GetAdmission{seat}, GetStanding{seat},
             Contribute{seat, 0, Bytes(4)}, GetRound{seat}, Close{seat.group, seat.handle},
             ReleaseHoldings{seat.group});
  }

  /// A client is refused most of these, but they are decoded first.
  void add_servers_own() {
    const FileId file = made_.furniture.files[1].entry.id;
    const FragmentCopy copy{0, device(0)};
    requests(Canvass{}, Append{.entries = {{}}}, Snapshot{.rows = {{"key", Bytes(1)}}},
             Relay{.part = {copy}, .extents = {{0, 1}}, .file = file}, Mend{file, {}, copy, {copy}},
             Drop{file, copy}, Recall{file}, Pull{});
    add(Manner::kOneWay, Chunk{.witnesses = {{}}});
    add(Manner::kOneWay, Refusal{});
    commands(file, Prepare{.steps = {SetEntry{}, Relink{}, NewDirectory{}, TakeMoveTurn{}}},
             Expire{Actor::kUsualId}, Surveyed{file}, Mended{file}, GetLease{file},
             FindGone{device(0), {{file}}}, SetHomes{});
  }

  void add_data(const Opened& opened, HandleId handle) {
    const FileId file = opened.entry.id;
    add(Manner::kOneWay, first_bytes(opened, 100, true), {}, 100);
    for (const bool write : {false, true}) {
      Transfer transfer = first_bytes(opened, 12000, write);
      add(Manner::kOneWay, transfer);
      transfer.view = by_views().layout.views[1];
      transfer.parts.push_back({{1, device(1)}});
      add(Manner::kOneWay, transfer);
    }
    const Part part{{0, device(0)}};
    requests(Measure{file, 0, part, true}, Punch{file, {}, {}, opened.epoch, part, {10, 4500}},
             Seek{file, {}, {}, part, 10}, Weigh{file, {}, {}, part}, Verify{file, {}, {}, part},
             AskCache{file, handle, {}, opened.epoch, CacheSettings{kMiB, {}, true}, kKiB},
             GetCache{file, handle}, Preload{file, {}, {}, part, {0, 9000}}, WriteOut{file, part});
  }

  void add_record(const Opened& opened, HandleId handle) {
    const FileId file = opened.entry.id;
    const Progress progress{.ends = std::vector<uint64_t>(opened.record->contents.slots.size(), 9)};
    commands(file, GetRecord{file}, GetDescription{file}, Close{file, handle, progress},
             Report{file, handle, {.exact = false, .torn = true}}, Flush{file, handle, progress},
             Truncate{file, handle, 10}, Reserve{file, handle, {}, 10}, Extend{file, handle, 9000},
             Demote{file, {}, {{0, device(0)}}, CopyState::kStale}, Rearrange{file, {}, by_views()},
             Rearrange{file, {}, Placement{.layout = {.stripe_bytes = 5000}, .copies = 2}},
             ReleaseHoldings{file});
  }

  void add_locks(const Tenant& tenant) {
    const Lock lock{.begin = 50, .end = 150, .owner = 1};
    commands(tenant.file, CheckTenure{tenant}, SetLock{tenant, lock, Ticket{1}},
             MayLock{tenant.file, Ticket{1}}, FindConflict{tenant, lock}, GetPointer{tenant},
             SeekPointer{tenant, 10, true}, AdvancePointer{tenant, 10});
  }

  Samples made_;
  RosterPtr roster_;
};

}  // namespace

const Samples& samples() {
  static const Samples made = Sampler().make();
  return made;
}

}  // namespace adios::fuzz
