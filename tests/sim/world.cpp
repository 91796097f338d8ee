#include "tests/sim/world.hpp"

#include <algorithm>

#include "diskmgr/formats.hpp"
#include "libclient/session.hpp"
#include "server/server.hpp"

namespace adios::sim {
namespace {

constexpr Duration kTaskTime = 30us;

Bytes island_key() { return Bytes(32, std::byte{7}); }

/// Each fragment keeps to one loop, and so to its order.
class LoopWorkers final : public Workers {
 public:
  explicit LoopWorkers(std::vector<Loop*> loops) : loops_(std::move(loops)) {}

  void run(const FragmentName& fragment, Access /*access*/, Task task) override {
    loops_[(raw(fragment.file) + fragment.slot) % loops_.size()]->post(std::move(task));
  }

 private:
  std::vector<Loop*> loops_;
};

}  // namespace

ServerHost::ServerHost(World& world, ServerEntry entry)
    : world_(world), entry_(std::move(entry)), host_(world.network.add_host(entry_.name)) {}

ServerHost::~ServerHost() { crash(); }

VirtualLoop& ServerHost::add_loop(std::function<Duration()> lag) {
  return *loops_.emplace_back(&world_.loops.emplace_back(world_.scheduler, std::move(lag)));
}

void ServerHost::start() {
  if (is_running() || kept_down_) return;
  has_left_ = false;
  Dice& dice = world_.dice;
  const auto task_time = [&dice] { return dice.up_to(kTaskTime); };
  const auto disk_time = [this, &dice] { return dice.any_scale(slow_disk_ ? 3s : 10ms); };
  const NameLoops loops{add_loop(task_time), add_loop(task_time),
                        add_loop([this, disk_time] { return sync_delay_ + disk_time(); })};
  const std::vector<Loop*> workers{&add_loop(disk_time), &add_loop(disk_time)};
  if (!host_.powered) world_.network.set_power(host_, true);
  transport_ = world_.network.make_transport(host_, loops.network);
  const auto must_go_on = [this](const Result<>& state) {
    if (state) return;
    if (state.error().message.find("was removed from island") == std::string::npos) {
      violation(fmt::format("{} gave up: {}", name(), state.error().message));
    }
    has_left_ = true;
    world_.scheduler.after({}, [this] {
      if (has_left_ && is_running()) stop();
    });
  };
  server_ = std::make_unique<Server>(ServerParts{
      .settings = world_.settings,
      .self = entry_,
      .key = island_key(),
      .loops = loops,
      .transport = *transport_,
      .random = dice.random(),
      .store = store_,
      .media = {{"/device", backend_, [this] { return notes_; }}},
      .make_workers = [workers] { return std::make_unique<LoopWorkers>(workers); },
      .machine = name(),
      .boot = boot_,
      .on_ready = [this] { ready_ = true; },
      .on_end = must_go_on,
  });
  must_go_on(server_->start());
}

void ServerHost::stop() {
  set_frozen(true);
  if (const Result<> closed = server_->close(); !closed) violation(closed.error().message);
  crash();
}

void ServerHost::crash() {
  set_frozen(true);
  server_.reset();
  // Backwards, as the others' tasks hold things that belong to the network loop.
  for (; !loops_.empty(); loops_.pop_back()) loops_.back()->clear();
  ready_ = false;
  store_->crash();
  notes_->crash();
}

void ServerHost::cut_power(Random& luck) {
  world_.network.set_power(host_, false);
  world_.has_lost_power = true;
  crash();
  const auto before = noted_fragments();
  store_->power_cut(luck);
  notes_->power_cut(luck);
  backend_->power_cut(luck);
  ++boot_;
  std::map<FragmentName, std::pair<Bytes, Bytes>> changed;
  std::ranges::set_symmetric_difference(before, noted_fragments(),
                                        std::inserter(changed, changed.end()));
  for (const auto& fragment : changed) world_.shaken_files.insert(fragment.first.file);
}

Bytes ServerHost::fragment_bytes(const FragmentName& name) {
  const auto file = backend_->open(fragment_file(name)).take();
  Bytes bytes(file ? file->size() : 0);
  if (!bytes.empty()) ADIOS_INVARIANT(file->read(0, bytes));
  return bytes;
}

std::map<FragmentName, std::pair<Bytes, Bytes>> ServerHost::noted_fragments() {
  std::map<FragmentName, std::pair<Bytes, Bytes>> found;
  notes_->scan(kNotePrefix, kNotePrefix, [&](std::string_view key, ByteSpan note) {
    const FragmentName name = parse_note_key(key).take();
    found[name] = {Bytes(note.begin(), note.end()), fragment_bytes(name)};
    return true;
  });
  return found;
}

void ServerHost::set_frozen(bool frozen) {
  for (VirtualLoop* loop : loops_) loop->set_frozen(frozen);
}

ServerHost& World::add_server() {
  const std::string name = fmt::format("s{}", servers.size() + 1);
  settings.servers.push_back({name, {name}, {"/device"}, "/store", settings.tuning});
  settings.cc.push_back({name});
  return servers.emplace_back(*this, settings.servers.back());
}

class ClientProcess::FiberRuntime final : public Runtime {
 public:
  explicit FiberRuntime(ClientProcess& process)
      : process_(process),
        transport_(process.world_.network.make_transport(process.host_, process.loop_)) {}
  ~FiberRuntime() override { process_.loop_.clear(); }

  Loop& loop() override { return process_.loop_; }
  Transport& transport() override { return *transport_; }
  Random& random() override { return process_.world_.dice.random(); }
  void await(const std::function<void(Task)>& start) override { process_.await(start); }
  /// The loop cannot run before the program waits again, and by then it has been cleared.
  void stop() override {}

 private:
  ClientProcess& process_;
  std::unique_ptr<Transport> transport_;
};

ClientProcess::ClientProcess(World& world, std::function<void(ClientProcess&)> program)
    : world_(world),
      host_(world.network.add_host(fmt::format("c{}", world.clients.size()))),
      loop_(world.loops.emplace_back(world.scheduler,
                                     [&world] { return world.dice.up_to(kTaskTime); })),
      fiber_([this, program = std::move(program)] { program(*this); }) {
  world.scheduler.after({}, [this] { fiber_.resume(); });
}

void ClientProcess::kill() { world_.network.set_power(host_, false); }

Result<SessionPtr> ClientProcess::connect(Routing routing) {
  SessionOptions options{world_.settings, island_key(), {}, name()};
  options.settings.tuning.routing = routing;
  return Session::connect(std::make_unique<FiberRuntime>(*this), std::move(options));
}

void ClientProcess::await(const std::function<void(Task)>& start) {
  loop_.post([this, &start] {
    start([this] { world_.scheduler.after(1us, [this] { fiber_.resume(); }); });
  });
  fiber_.suspend();
}

void ClientProcess::sleep(Duration time) {
  await([&](const Task& wake) { loop_.after(time, wake); });
}

}  // namespace adios::sim
