#include "tests/sim/workload.hpp"

#include <algorithm>

#include "libclient/attributes.hpp"
#include "libclient/file.hpp"
#include "libclient/moves.hpp"

namespace adios::sim {
namespace {

constexpr size_t kStampsInCell = kCellBytes / sizeof(Stamp);
constexpr size_t kMostOpenFiles = 2;
constexpr size_t kRemembered = 4;
constexpr char kBallastName = 'z';

template <class T>
T must(Result<T> result) {
  if (!result) violation("on a sound island: " + result.error().message);
  return std::move(result).take();
}

/// An error that says nothing about the state of names or files.
bool is_outage(const Error& error) { return is_passing(error) || error.code == Code::kStale; }

Path path_of(const Name& name) { return {name.text, name.directory}; }

void remember(std::vector<FileId>& ids, FileId id) {
  std::erase(ids, id);
  if (ids.size() >= kRemembered) ids.erase(ids.begin());
  ids.push_back(id);
}

size_t whole_cells(uint64_t bytes) {
  if (bytes % kCellBytes != 0 || bytes > kCells * kCellBytes) {
    violation(fmt::format("data: nothing explains a length of {} bytes", bytes));
  }
  return bytes / kCellBytes;
}

/// Carries out operations, and records them.
class Client {
 public:
  Client(World& world, ClientProcess& process, Records& records, SessionPtr session)
      : world_(world), process_(process), records_(records), session_(std::move(session)) {}

  Result<> perform(NameOp& op);
  Result<> perform(File& file, DataOp op);
  std::vector<FilePtr>& open_files() { return open_files_; }

 private:
  Result<> call(NameOp& op);
  Result<> open(NameOp& op);
  static Result<> call(File& file, DataOp& op);
  static Result<> read(File& file, DataOp& op);
  template <class Op, class F>
  Result<> timed(Op& op, const F& work);

  World& world_;
  ClientProcess& process_;
  Records& records_;
  SessionPtr session_;
  std::vector<FilePtr> open_files_;
};

template <class Op, class F>
Result<> Client::timed(Op& op, const F& work) {
  const uint64_t repeats = process_.host().repeated_requests;
  op.client = process_.name();
  op.began = world_.now();
  Result<> result = work();
  op.ended = world_.now();
  if (result) return result;
  op.uncertain = result.error().uncertain ||
                 (is_outage(result.error()) && repeats != process_.host().repeated_requests);
  if (op.uncertain) world_.trace.count("outcome unknown");
  world_.trace.note(op.client + " is told: " + result.error().message);
  return result;
}

Result<> Client::open(NameOp& op) {
  const FilePtr file = ADIOS_TRY(File::open(session_, path_of(op.name),
                                            {.read = true,
                                             .write = true,
                                             .create = op.kind != NameOp::Kind::kOpen,
                                             .exclusive = op.kind == NameOp::Kind::kCreate}));
  op.found = {file->id()};

  open_files_.push_back(file);
  return {};
}

Result<> Client::call(NameOp& op) {
  using enum NameOp::Kind;
  Session& session = *session_;
  const Path path = path_of(op.name);
  const Replace replace = op.replace ? Replace::kYes : Replace::kNo;
  switch (op.kind) {
    case kStat: {
      const Attributes found = ADIOS_TRY(stat(session, path));
      op.found = {found.id, found.type == FileType::kDirectory};
      return {};
    }
    case kList:
      return list(session, path, false, [&](const Listed& one) {
        op.listed[{op.name.directory, one.name}] = {one.entry.id, is_directory_id(one.entry.id)};
        return Result<>();
      });
    case kCountLinks: {
      const Result<Record> record = session.ask(op.file, GetRecord{op.file});
      if (!record.is(Code::kNotFound)) op.links = ADIOS_TRY(record).attributes.links;
      return {};
    }
    case kMakeDirectory:
      op.found.id = ADIOS_TRY(make_node(session, path, FileType::kDirectory, 0755)).id;
      op.found.is_directory = true;
      return {};
    case kRemoveDirectory:
      return remove_directory(session, path);
    case kUnlink:
      return remove_file(session, path);
    case kLink:
      ADIOS_TRY(make_hard_link(session, op.file, path, replace));
      return {};
    case kRename:
      return rename(session, path_of(op.source), path, replace);
    default:
      return open(op);
  }
}

Result<> Client::perform(NameOp& op) {
  Result<> result = timed(op, [&] { return call(op); });
  if (!result && !op.uncertain) {
    // A stat asks a file's owners for its size.
    const bool size_is_lost = op.kind == NameOp::Kind::kStat && result.is(Code::kLost) &&
                              !records_.data.power_cuts.empty();
    if (is_outage(result.error()) || size_is_lost) return result;
    op.refusal = result.error().code;
  }
  if (op.found.id != FileId{}) {
    remember(op.found.is_directory ? records_.directories : records_.files, op.found.id);
  }
  world_.trace.count(result ? "name operation done" : "name operation refused");
  world_.trace.note(to_string(op));
  records_.names.ops.push_back(op);
  if (result && op.kind >= NameOp::Kind::kMakeDirectory) records_.on_promise();
  return result;
}

Result<> Client::read(File& file, DataOp& op) {
  std::vector<Stamp> memory((op.end - op.first) * kStampsInCell, UINT64_MAX);
  const ReadCount count =
      ADIOS_TRY(file.read(op.first * kCellBytes, std::as_writable_bytes(std::span(memory))));
  for (size_t index = 0; index < whole_cells(count.real); ++index) {
    const auto cell = std::span(memory).subspan(index * kStampsInCell, kStampsInCell);
    const bool whole = static_cast<size_t>(std::ranges::count(cell, cell[0])) == cell.size();
    op.read.push_back(whole ? cell[0] : UINT64_MAX);
  }
  return {};
}

Result<> Client::call(File& file, DataOp& op) {
  using enum DataOp::Kind;
  if (op.kind == kRead) return read(file, op);
  if (op.kind == kSync) return file.sync();
  if (op.kind == kTruncate) return file.set_size(op.end * kCellBytes);
  if (op.kind == kSize) {
    op.end = whole_cells(ADIOS_TRY(file.size()));
    return {};
  }
  const std::vector<Stamp> memory((op.end - op.first) * kStampsInCell, op.stamp);
  return file.write(op.first * kCellBytes, std::as_bytes(std::span(memory)));
}

Result<> Client::perform(File& file, DataOp op) {
  op.file = file.id();
  Result<> result = timed(op, [&] { return call(file, op); });
  op.lost = result.is(Code::kLost);
  if (!result && !op.lost) {
    // A file with no name goes when its holder's lease runs out.
    if (!is_outage(result.error()) && !result.is(Code::kNotFound)) {
      violation("data: nothing explains the error " + result.error().message);
    }
    const bool changes = op.kind == DataOp::Kind::kWrite || op.kind == DataOp::Kind::kTruncate;
    if (!changes || !op.uncertain) return result;
  }
  if (op.lost && !op.uncertain && op.kind == DataOp::Kind::kWrite) op.end = op.first = 0;
  world_.trace.count(op.lost ? "bytes reported lost" : "data operation");
  world_.trace.note(to_string(op));
  records_.data.ops.push_back(op);
  if (result && op.kind == DataOp::Kind::kSync) {
    records_.on_promise();
    records_.names.ops.push_back({.kind = NameOp::Kind::kSync,
                                  .file = op.file,
                                  .client = op.client,
                                  .began = op.began,
                                  .ended = op.ended});
  }
  return result;
}

NameOp choose_name_op(Dice& dice, const Records& records, const Mix& mix) {
  using enum NameOp::Kind;
  const auto any_name = [&]() -> Name {
    const bool in_root = records.directories.empty() || dice.one_in(3);
    return {in_root ? kRootDirectory : dice.pick(records.directories),
            std::string(1, static_cast<char>('a' + dice.below(mix.names)))};
  };
  // Names that are likely to be taken keep most renames and removals from being refused.
  const auto likely_name = [&] {
    std::vector<Name> names{any_name()};
    for (const NameOp& op : records.names.ops) {
      if (op.refusal || op.name.text.empty()) continue;
      std::erase(names, op.kind == kRename ? op.source : op.name);
      if (op.kind != kUnlink && op.kind != kRemoveDirectory) names.push_back(op.name);
    }
    return names.empty() || dice.one_in(3) ? any_name() : dice.pick(names);
  };
  NameOp op{dice.pick(mix.name_ops)};
  if (op.kind == kLink || op.kind == kCountLinks) {
    records.files.empty() ? void(op.kind = kCreate) : void(op.file = dice.pick(records.files));
  }
  const bool wants_free =
      op.kind == kCreate || op.kind == kMakeDirectory || op.kind == kLink || op.kind == kRename;
  if (op.kind != kCountLinks) op.name = wants_free ? any_name() : likely_name();
  if (op.kind == kList) op.name.text.clear();
  if (op.kind == kRename) op.source = likely_name();
  op.replace = (op.kind == kRename || op.kind == kLink) && !dice.one_in(3);
  return op;
}

DataOp choose_data_op(Dice& dice, Records& records, const Mix& mix) {
  using enum DataOp::Kind;
  DataOp op{dice.pick(mix.data_ops)};
  if (op.kind == kTruncate) op.end = dice.below(kCells);
  if (op.kind == kWrite || op.kind == kRead) {
    op.first = dice.below(kCells);
    op.end = dice.one_in(2) ? op.first + 1 : dice.between(op.first + 1, kCells);
  }
  if (op.kind == kWrite) op.stamp = ++records.last_stamp;
  return op;
}

/// The servers carry it out while the clients go on.
void move_somewhere(World& world, const Records& records, File& file) {
  Dice& dice = world.dice;
  const auto some = [&dice](size_t most) { return static_cast<uint32_t>(dice.between(0, most)); };
  const Distribution wanted{{}, kCellBytes * some(3), some(3), some(records.most_copies)};
  const Result<> started = start_move(file.session(), file.id(), wanted);
  if (started) world.trace.count("move");
  world.trace.note(fmt::format("move {:x} to stripe {}, width {}, {} copies: {}", raw(file.id()),
                               wanted.stripe_bytes, wanted.width, wanted.copies,
                               started ? "started" : started.error().message));
}

/// Adds each kind up to `last` a random number of times.
template <class Kind>
std::vector<Kind> weighted(Dice& dice, Kind last, std::vector<Kind> kinds) {
  for (uint8_t kind = 0; kind <= raw(last); ++kind) {
    kinds.insert(kinds.end(), dice.below(3), Kind{kind});
  }
  return kinds;
}

/// Parts `hosts` from all others, for as long as it lives.
class Split {
 public:
  Split(Network& network, const std::vector<NetworkHost*>& hosts) : network_(network) {
    for (NetworkHost& other : network.hosts()) {
      if (std::ranges::count(hosts, &other) != 0) continue;
      for (NetworkHost* host : hosts)
        routes_.insert(routes_.end(), {{host, &other}, {&other, host}});
    }
    for (const auto& [from, to] : routes_) network_.cut(*from, *to);
  }
  Split(const Split&) = delete;
  Split& operator=(const Split&) = delete;
  ~Split() {
    for (const auto& [from, to] : routes_) network_.mend(*from, *to);
  }

 private:
  Network& network_;
  std::vector<std::pair<NetworkHost*, NetworkHost*>> routes_;
};

NetworkHost& host_of(World& world, Session& session, DeviceId device) {
  const std::string& name = must(session.roster().place(device)).server->name;
  return std::ranges::find(world.servers, name, &ServerHost::name)->host();
}

}  // namespace

Mix choose_mix(Dice& dice) {
  using enum NameOp::Kind;
  using Data = DataOp::Kind;
  Mix mix{weighted(dice, kRename, {kOpenOrCreate, kMakeDirectory, kRename}),
          weighted(dice, Data::kSize, {Data::kWrite, Data::kWrite, Data::kSync, Data::kRead}),
          dice.between(2, 4),
          dice.below(8),
          dice.between(8, 24),
          dice.pick<size_t>({0, 1, 4})};
  std::erase(mix.name_ops, kSync);
  return mix;
}

void contend(World& world, ClientProcess& process, Records& records, const Mix& mix) {
  Dice& dice = world.dice;
  const Result<SessionPtr> session =
      process.connect(dice.pick<Routing>({Routing::kAuto, Routing::kBuddy, Routing::kDirect}));
  if (!session) return;
  Client client(world, process, records, *session);
  std::vector<FilePtr>& files = client.open_files();
  for (size_t step = 0; step < mix.steps && !process.is_dead(); ++step) {
    if (dice.one_in(2)) process.sleep(until_beat(world.now()) + kBeat * dice.below(2));
    if (files.size() > kMostOpenFiles || (!files.empty() && dice.one_in(10))) {
      files.erase(files.begin());
    }
    if (!files.empty() && dice.below(20) < mix.moves_in_twenty)
      move_somewhere(world, records, *dice.pick(files));
    if (!files.empty() && dice.below(10) < mix.data_in_ten) {
      const FilePtr file = dice.pick(files);
      static_cast<void>(client.perform(*file, choose_data_op(dice, records, mix)));
    } else {
      NameOp op = choose_name_op(dice, records, mix);
      const size_t had_open = files.size();
      if (client.perform(op) && files.size() > had_open && dice.one_in(4)) {
        const FilePtr file = files.back();
        static_cast<void>(client.perform(
            *file, {DataOp::Kind::kWrite, {}, 0, dice.between(1, kCells), ++records.last_stamp}));
        static_cast<void>(client.perform(*file, {DataOp::Kind::kSync}));
      }
    }
  }
}

void write_past_a_reader(World& world, ClientProcess& process, Records& records) {
  const SessionPtr session = must(process.connect(Routing::kDirect));
  Client writer(world, process, records, session);
  NameOp creation{NameOp::Kind::kCreate, {kRootDirectory, "watched"}};
  must(writer.perform(creation));
  File& file = *writer.open_files().back();
  const auto write = [&] {
    return writer.perform(file, {DataOp::Kind::kWrite, {}, 0, 1, ++records.last_stamp});
  };
  must(write());

  bool is_reading = false;
  bool may_end = false;
  ClientProcess& other = world.clients.emplace_back(world, [&](ClientProcess& self) {
    const SessionPtr own = must(self.connect(Routing::kDirect));
    const FilePtr watched = must(File::open(own, path_of(creation.name), {.read = true}));
    Client reader(world, self, records, own);
    for (; !may_end; self.sleep(kBeat / 3)) {
      static_cast<void>(reader.perform(*watched, {DataOp::Kind::kRead, {}, 0, 1}));
      is_reading = true;
    }
  });
  while (!is_reading) process.sleep(kBeat);
  process.sleep(world.dice.up_to(kRecordLease));
  {
    const DeviceId copy = world.dice.pick(file.layout().slots.at(0).devices);
    const Split split(world.network, {&other.host(), &host_of(world, *session, copy)});
    if (write()) world.trace.count("write past a reader");
    process.sleep(kRecordLease);
  }
  may_end = true;
  while (!other.has_ended()) process.sleep(kBeat);
}

void add_ballast(ClientProcess& process) {
  const SessionPtr session = must(process.connect(Routing::kDirect));
  for (int number = 0; number < 4; ++number) {
    const Open open{kRootDirectory, fmt::format("{}{}", kBallastName, number), session->new_hold(),
                    Placement{.description = std::string(140 * kKiB, 'x')}};
    const FileId id = must(session->ask(kRootDirectory, open)).entry.id;
    must(session->ask(id, Close{id, open.hold.handle}));
  }
  for (int count = 0; count < 60; ++count) must(session->ask(kRootDirectory, Close{}));
}

void change_every_partition(ClientProcess& process) {
  Result<SessionPtr> session = process.connect(Routing::kDirect);
  for (; !session; session = process.connect(Routing::kDirect)) process.sleep(kBeat);
  for (uint16_t number = 0; (*session)->roster().has(PartitionId{number});) {
    if ((*session)->ask(PartitionId{number}, Close{})) ++number;
  }
}

void observe(World& world, ClientProcess& process, Records& records) {
  const SessionPtr session = must(process.connect(Routing::kDirect));
  records.roster = must(Roster::make(session->roster().map()));
  Records scratch;
  Client lister(world, process, scratch, session);
  Client reader(world, process, records, session);
  std::set<FileId> seen;
  for (std::vector<FileId> left{kRootDirectory}; !left.empty();) {
    NameOp listing{NameOp::Kind::kList, {left.back()}};
    left.pop_back();
    must(lister.perform(listing));
    for (const auto& [name, node] : listing.listed) {
      records.names.after.emplace(name, node);
      if (!seen.insert(node.id).second || name.text[0] == kBallastName) continue;
      remember(node.is_directory ? records.directories : records.files, node.id);
      if (node.is_directory) {
        left.push_back(node.id);
      } else if (std::ranges::count(records.data.ops, node.id, &DataOp::file) != 0) {
        const FilePtr file = must(File::open(session, path_of(name), {.read = true}));
        for (size_t cell = 0; cell <= kCells; ++cell) {
          const Result<> seen_cell =
              reader.perform(*file, cell < kCells ? DataOp{DataOp::Kind::kRead, {}, cell, cell + 1}
                                                  : DataOp{DataOp::Kind::kSize});
          if (!seen_cell.is(Code::kLost)) must(seen_cell);
        }
      }
    }
  }
}

}  // namespace adios::sim
