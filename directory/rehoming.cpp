// A leader takes its partition to the homes that the island map wants, one server at a time. A new
// home is caught up before it votes, and a leader that is to go hands over first.

#include <algorithm>

#include "directory/health.hpp"
#include "directory/leadership.hpp"

namespace adios {
namespace {

using namespace std::chrono_literals;

/// Of one server's partitions. Each has a piece of a snapshot under way to each new home.
constexpr long kMovesAtOnce = 48;
constexpr Duration kRecently = 1s;
constexpr Duration kHandOverTimeout = 1500ms;
/// A hand-over makes clients repeat their open requests, so it first waits for a lull.
constexpr unsigned kTicksForLull = 4;

bool is_among(const std::vector<ServerId>& servers, ServerId server) {
  return std::ranges::count(servers, server) != 0;
}

}  // namespace

bool Leadership::keeps_up(const Follower& follower) const {
  return follower.is_whole() && follower.caught_up >= services_.loop.now() - kRecently;
}

/// Later, as the follower that is being handled may be let go.
void Leadership::steer_soon() {
  services_.loop.post(lifetime_.guard([this] { steer(); }));
}

bool Leadership::steer() {
  const IslandMap& map = services_.roster.map();
  const std::vector<ServerId>& wanted = map.homes[raw(partition_)];
  const Homes& homes = log_.homes();
  if (map.epoch < homes.epoch) {
    services_.roster.doubt();
    return true;
  }
  invite(wanted);
  if (std::ranges::is_permutation(homes.servers, wanted)) return false;
  // Two changes under way, be it from different terms, could give two majorities that do not meet.
  if (!duties_ || homes.named_at.index > log_.applied()) return true;
  for (Follower& follower : followers_) {
    follower.wanted |= !keeps_up(follower);
    send(follower);
  }
  homes.servers.size() > wanted.size() ? dismiss(wanted) : promote();
  return true;
}

/// Starts on the wanted servers that are there, and gives up on the others.
void Leadership::invite(const std::vector<ServerId>& wanted) {
  followers_.remove_if([&](const Follower& follower) {
    return !follower.votes && (follower.failure || !is_among(wanted, follower.id));
  });
  if (std::ranges::all_of(followers_, &Follower::votes)) move_.reset();
  for (const ServerId server : wanted) {
    if (server == services_.self || std::ranges::count(followers_, server, &Follower::id) != 0)
      continue;
    services_.health.probe(server);
    const bool has_turn = move_ || services_.moves.use_count() <= kMovesAtOnce;
    if (!has_turn || !services_.health.serves_names(server)) continue;
    move_ = services_.moves;
    followers_.push_back({.id = server, .votes = false});
    send(followers_.back());
  }
}

void Leadership::promote() {
  const auto newcomer = std::ranges::find_if(
      followers_, [this](const Follower& one) { return !one.votes && keeps_up(one); });
  if (newcomer == followers_.end()) return;
  newcomer->votes = true;
  // Until it holds the entry that makes it a home, it is free to drop what it has acknowledged.
  newcomer->match = newcomer->synced = 0;
  propose_homes();
}

/// Lets an unwanted home go, one that lags first, if most of those that stay keep up.
void Leadership::dismiss(const std::vector<ServerId>& wanted) {
  auto leaver = followers_.end();
  size_t keeping_up = 1;
  for (auto one = followers_.begin(); one != followers_.end(); ++one) {
    if (!one->votes) continue;
    if (keeps_up(*one)) ++keeping_up;
    if (!is_among(wanted, one->id) && (leaver == followers_.end() || !keeps_up(*one))) leaver = one;
  }
  if (leaver == followers_.end()) return;
  if (keeps_up(*leaver)) --keeping_up;
  if (keeping_up < majority_of(log_.homes().servers.size() - 1)) return;
  followers_.erase(leaver);
  propose_homes();
}

void Leadership::propose_homes() {
  SetHomes change{{services_.self}, services_.roster.map().epoch};
  for (const Follower& follower : followers_) {
    if (follower.votes) change.servers.push_back(follower.id);
  }
  if (change.servers.size() > followers_.size()) move_.reset();
  propose({{.opcode = SetHomes::kOpcode, .body = encode(change)},
           OrderKind::kDurableChange,
           lifetime_.guard([this](const Answer&) { steer_soon(); })});
}

/// The preferred home, so that the work stays spread evenly; or any wanted one, if this is none.
const Leadership::Follower* Leadership::heir() const {
  const std::vector<ServerId>& wanted = services_.roster.homes(partition_);
  const size_t choices = is_among(wanted, services_.self) ? 1 : wanted.size();
  const Follower* first = nullptr;
  for (const ServerId server : std::span(wanted).first(choices)) {
    const auto follower = std::ranges::find(followers_, server, &Follower::id);
    if (follower == followers_.end() || !follower->votes) continue;
    if (follower->is_whole()) return &*follower;
    if (first == nullptr) first = &*follower;
  }
  return first;
}

bool Leadership::give_way() {
  const Follower* next = heir();
  if (next == nullptr) return false;
  const bool is_fit = next->is_whole() && services_.health.serves_names(next->id);
  if (!is_fit) services_.health.probe(next->id);
  // By an old map, the partition would only be handed back.
  const Homes& homes = log_.homes();
  if (!is_fit || homes.named_at.index > log_.applied() ||
      homes.epoch > services_.roster.map().epoch) {
    ticks_with_heir_ = 0;
    return true;
  }
  const bool lull = next->match == log_.last().index && open_.empty();
  const bool overdue =
      ++ticks_with_heir_ > kTicksForLull && keeps_up(*next) && next->next > log_.base().index;
  if (!lull && !overdue) return true;

  Result<Append> append = next_append(*next);
  if (!append) services_.fail(append.error());
  if (!append || append->previous.index + append->entries.size() < append->last) return true;
  append->hand_over = true;
  services_.caller.call(next->id, *append, kHandOverTimeout, [](const Result<Receipt>&) {});
  resign_(term_, fail(Code::kAgain, "the leader is changing"));
  return true;
}

HomesReport Leadership::report_homes(const GetHomes& request) {
  const Homes& homes = log_.homes();
  HomesReport report{.leader = services_.self,
                     .term = raw(term_),
                     .epoch = services_.roster.map().epoch,
                     .homes = homes.servers,
                     .named_in_term = raw(homes.named_at.term),
                     .named_at_index = homes.named_at.index,
                     .agreed = homes.named_at.index <= log_.applied(),
                     .ready = {services_.self}};
  if (request.known_epoch > report.epoch) services_.roster.doubt();
  if (!request.within_ms) return report;
  const auto within = std::chrono::milliseconds(std::min<uint64_t>(*request.within_ms, UINT32_MAX));
  for (Follower& follower : followers_) {
    report.copying |=
        follower.snapshot && follower.acknowledged >= services_.loop.now() - kRecently;
    if (follower.votes && follower.is_whole() &&
        follower.caught_up >= services_.loop.now() - within) {
      report.ready.push_back(follower.id);
    } else {
      follower.wanted = true;
      send(follower);
    }
  }
  return report;
}

}  // namespace adios
