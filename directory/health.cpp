#include "directory/health.hpp"

#include <algorithm>

namespace adios {
namespace {

using namespace std::chrono_literals;

constexpr Duration kPingTimeout = 500ms;
constexpr Duration kPingPause = 200ms;
constexpr Duration kFreshFor = 500ms;

}  // namespace

const Health::Peer& Health::known(ServerId server) const {
  const auto found = peers_.find(server);
  return found != peers_.end() ? found->second : stranger_;
}

bool Health::serves_names(ServerId server) const {
  return known(server).state == State::kUp && !serves_no_names(server);
}

bool Health::serves_no_names(ServerId server) const {
  const Peer& peer = known(server);
  return peer.state == State::kDown || (peer.pong && !peer.pong->serves_names);
}

bool Health::takes_files(ServerId server, DeviceId device) const {
  const Peer& peer = known(server);
  return peer.state != State::kDown &&
         (!peer.pong || std::ranges::count(peer.pong->devices, device) != 0);
}

bool Health::is_fresh(ServerId server) {
  const Peer& peer = known(server);
  const Duration age = loop_.now() - peer.asked;
  // Asking early keeps a steady run of creates from ever waiting.
  if (age > kFreshFor / 2) probe(server);
  return peer.state == State::kUp && peer.pong && age < kFreshFor;
}

void Health::probe(ServerId server, Task then) {
  Peer& peer = peers_[server];
  const bool wanted =
      then || peer.state == State::kUnknown || loop_.now() >= peer.asked + kPingPause;
  if (then) peer.waiting.push_back(std::move(then));
  if (!wanted || std::exchange(peer.asking, true)) return;
  caller_.call(server, Ping{}, kPingTimeout, [&peer, asked = loop_.now()](Result<Pong> pong) {
    peer.asking = false;
    peer.asked = asked;
    peer.state = pong ? State::kUp : State::kDown;
    peer.pong = pong ? std::optional(std::move(*pong)) : std::nullopt;
    for (const Task& task : std::exchange(peer.waiting, {})) task();
  });
}

void Health::answered(ServerId server) { peers_[server].state = State::kUp; }

void Health::doubt(ServerId server) {
  Peer& peer = peers_[server];
  if (peer.state == State::kUp) peer.state = State::kUnknown;
  peer.pong.reset();
}

void Health::reappeared(ServerId server) {
  Peer& peer = peers_[server];
  if (peer.state == State::kDown) peer.state = State::kUnknown;
}

void Health::forget_answers() {
  for (auto& [server, peer] : peers_) peer.pong.reset();
}

}  // namespace adios
