#include "comm/endpoint.hpp"

#include "comm/channel.hpp"

namespace adios {
namespace {

std::shared_ptr<Channel> find_dialled(const EndpointCore& core, const Target& target) {
  const auto found = core.dialled.find(std::tie(target.name, target.address, target.lane));
  return found != core.dialled.end() ? found->second : nullptr;
}

std::shared_ptr<Channel> find_or_dial(EndpointCore& core, const Target& target) {
  if (auto channel = find_dialled(core, target)) return channel;
  return Channel::start(core, core.transport.dial(target.address), target);
}

}  // namespace

void EndpointCore::defer(Task task) {
  if (!alive) return;
  deferred.push_back(std::move(task));
  loop.post([weak = weak_from_this()] {
    const auto core = weak.lock();
    if (!core || !core->alive) return;
    const Task next = std::move(core->deferred.front());
    core->deferred.pop_front();
    next();
  });
}

void EndpointCore::release(Payload payload) {
  // An owner may be a null pointer with a deleter.
  if (payload.owner.use_count() != 0) defer([owner = std::move(payload.owner)] {});
}

Endpoint::Endpoint(Loop& loop, Transport& transport, Random& random, EndpointOptions options)
    : core_(std::make_shared<EndpointCore>(loop, transport, random, std::move(options))) {}

Endpoint::~Endpoint() {
  core_->listeners.clear();
  // Closing defers all that could call back in, so that it dies only when nothing is open.
  for (const auto& [serial, channel] : std::exchange(core_->channels, {})) {
    channel->close(fail(Code::kCancelled, "shutting down"));
  }
  core_->alive = false;
  core_->deferred.clear();
  core_->handlers.clear();
  core_->placers.clear();
  watch({}, {});
}

void Endpoint::on_raw(Opcode opcode, RawHandler handler) {
  core_->handlers[opcode] = std::make_shared<RawHandler>(std::move(handler));
}

void Endpoint::place_raw(Opcode opcode, RawPlacer where) {
  core_->placers[opcode] = std::make_shared<RawPlacer>(std::move(where));
}

void Endpoint::watch(std::function<void(const ConnectionPtr&)> opened,
                     std::function<void(const ConnectionPtr&, const Error&)> closed) {
  core_->opened = std::move(opened);
  core_->closed = std::move(closed);
}

Result<> Endpoint::listen(const Address& address) {
  const auto accept = [core = core_.get()](LinkPtr link) {
    Channel::start(*core, std::move(link), std::nullopt);
  };
  core_->listeners.push_back(ADIOS_TRY(core_->transport.listen(address, accept)));
  return {};
}

void Endpoint::connect(const Target& target, Callback<ConnectionPtr> done) {
  if (core_->alive) find_or_dial(*core_, target)->when_open(std::move(done));
}

ConnectionPtr Endpoint::connected(const Target& target) const {
  const std::shared_ptr<Channel> channel = find_dialled(*core_, target);
  return channel && channel->is_open() ? channel : nullptr;
}

void Endpoint::call_raw(const Target& target, Opcode opcode, Bytes body, CallOptions options,
                        Callback<Message> done) {
  if (!core_->alive) return;
  find_or_dial(*core_, target)
      ->call_raw(opcode, std::move(body), std::move(options), std::move(done));
}

void Endpoint::set_island(IslandId island) {
  if (std::exchange(core_->options.self.island, island) == island) return;
  const auto channels = core_->channels;  // Some may close, and leave the map.
  for (const auto& [serial, channel] : channels) channel->island_changed();
}

const Traffic& Endpoint::traffic() const { return core_->traffic; }

}  // namespace adios
