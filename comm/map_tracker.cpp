#include "comm/map_tracker.hpp"

#include <algorithm>

namespace adios {
namespace {

constexpr size_t kAskedForMap = 3;
constexpr Duration kFetchTimeout = std::chrono::milliseconds(500);
constexpr Duration kBetweenFetches = std::chrono::milliseconds(100);

/// A doubt that lasts is raised again, so in time every target has its turn.
std::vector<Target> some_of(std::vector<Target> targets, Random& random) {
  const size_t count = std::min(targets.size(), kAskedForMap);
  for (size_t index = 0; index < count; ++index) {
    std::swap(targets[index], targets[index + random.below(targets.size() - index)]);
  }
  targets.resize(count);
  return targets;
}

}  // namespace

Result<RosterPtr> MapTracker::start(IslandMap map) {
  const Task on_doubt = [this] {
    if (hooks_.usable && !hooks_.usable()) return;
    if (!asking_.exchange(true)) loop_.post([this] { catch_up(); });
  };
  if (hooks_.amend) hooks_.amend(map);
  roster_ = ADIOS_TRY(Roster::make(std::move(map), on_doubt));
  endpoint_.on<OfferMap>([this](OfferMap offer, const Incoming& incoming) {
    const Result<> adopted = incoming.connection()->peer().client == ClientId{}
                                 ? adopt(std::move(offer.map))
                                 : fail(Code::kNotPermitted);
    adopted ? incoming.reply(Empty{}) : incoming.answer(adopted.error());
  });
  return roster_;
}

Result<> MapTracker::adopt(IslandMap map) {
  const IslandMap& earlier = roster_->map();
  if (hooks_.amend) hooks_.amend(map);
  if (ADIOS_TRY(roster_->update(std::move(map)))) hooks_.changed(earlier);
  return {};
}

void MapTracker::catch_up() {
  const auto rest = [this](bool /*answered*/) {
    loop_.after(kBetweenFetches, [this] { asking_ = false; });
  };
  std::vector<Target> known;
  for (const ServerInfo& server : roster_->map().servers) {
    if (server.name != hooks_.own_name) known.push_back(server.target());
  }
  ask(some_of(known, random_), [this, known, rest](bool answered) {
    if (answered) return rest(true);
    std::vector<Target> others;
    for (const Address& entry : hooks_.entries()) {
      if (std::ranges::count(known, entry, &Target::address) == 0) others.push_back({{}, entry});
    }
    ask(some_of(std::move(others), random_), rest);
  });
}

void MapTracker::ask(const std::vector<Target>& targets,
                     const std::function<void(bool answered)>& done) {
  if (targets.empty()) return done(false);
  const auto round = std::make_shared<std::pair<size_t, bool>>(targets.size(), false);
  for (const Target& target : targets) {
    endpoint_.call(target, FetchMap{roster_->map().epoch}, kFetchTimeout,
                   [this, round, done](Result<FetchMap::Reply> reply) {
                     auto& [open, answered] = *round;
                     answered |= reply && (!*reply || adopt(std::move(**reply)));
                     if (--open == 0) done(answered);
                   });
  }
}

}  // namespace adios
