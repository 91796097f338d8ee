#include "comm/router.hpp"

#include <algorithm>

namespace adios {

namespace {

using namespace std::chrono_literals;

constexpr Duration kSilence = 400ms;
constexpr Duration kLongestTry = 3s;
/// While a home waits for its leader to be found dead, asking it every few milliseconds is no use.
constexpr unsigned kPausesOfWaiting = 5;

}  // namespace

void EndpointCaller::call_raw(ServerId server, Opcode opcode, Bytes body, Duration timeout,
                              Callback<Message> done) {
  if (const ServerInfo* info = roster_->find(server)) {
    Target target = info->target();
    target.lane = lane_of(opcode);
    endpoint_.call_raw(target, opcode, std::move(body), {timeout}, std::move(done));
  } else {
    const bool removed = roster_->was_removed(server);
    if (!removed) roster_->doubt();
    loop_.post([done = std::move(done), removed, label = roster_->label(server)] {
      done(fail(removed ? Code::kLost : Code::kAgain, "{} is not in the island map", label));
    });
  }
}

bool is_passing(const Error& error) {
  return error.code == Code::kUnreachable || error.code == Code::kTimeout ||
         error.code == Code::kAgain || error.code == Code::kCancelled;
}

Duration retry_pause(unsigned tries) { return 1ms * (1U << std::min(tries, 6U)); }

struct Router::Errand {
  PartitionId partition{};
  Bytes ask;
  Instant deadline;
  Duration silence{};  ///< After this long, another home is asked too.
  Callback<Bytes> done;
  bool uncertain = false;
  unsigned pauses = 0;
  unsigned redirects = 0;
  unsigned misses = 0;          ///< Tries that led to no leader.
  ServerId outsider{};          ///< The last one that was asked on the off chance.
  std::vector<ServerId> asked;  ///< And not answered yet.
  TimerId timer{};
  std::optional<Error> home_said;
  Error failure{Code::kTimeout, "the servers of these names have no leader yet"};
};

void Router::ask(PartitionId partition, Order order, Duration patience, Callback<Bytes> done,
                 bool sent_before) {
  if (!roster_->has(partition)) {
    loop_.post([done = std::move(done)] { done(fail(Code::kNotFound)); });
    return;
  }
  const auto errand = std::make_shared<Errand>(
      Errand{partition, encode(Ask{partition, std::move(order)}), loop_.now() + patience,
             std::min(kSilence, patience / 2), std::move(done), sent_before});
  attempt(errand, choose(*errand));
}

/// Zero if every home is being asked already.
ServerId Router::choose(const Errand& errand) const {
  const auto hint = leaders_.find(errand.partition);
  ServerId best{};
  std::pair<Instant, bool> best_cost;
  std::vector<ServerId> homes = roster_->homes(errand.partition);
  // A partition that is on the move may still be led from elsewhere.
  if (hint != leaders_.end() && roster_->find(hint->second) != nullptr)
    homes.push_back(hint->second);
  for (const ServerId home : homes) {
    const auto suspect = suspects_.find(home);
    const std::pair cost(suspect != suspects_.end() ? suspect->second : Instant::min(),
                         hint == leaders_.end() || hint->second != home);
    if (std::ranges::count(errand.asked, home) == 0 && (best == ServerId{} || cost < best_cost)) {
      best = home;
      best_cost = cost;
    }
  }
  return best;
}

/// When the map's homes lead nowhere, the map may be old, or the partition may not have reached
/// them yet. So then every other try goes to one of the other servers. Zero if this one does not.
ServerId Router::choose_outsider(Errand& errand) {
  const IslandMap& map = roster_->map();
  const std::vector<ServerId>& homes = map.homes[raw(errand.partition)];
  if (errand.misses < homes.size()) return {};
  roster_->doubt();
  if (map.epoch == IslandMap().epoch || std::exchange(errand.outsider, {}) != ServerId{}) return {};
  for (size_t left = map.servers.size(); left > 0; --left) {
    const ServerId server = map.servers[outsiders_asked_++ % map.servers.size()].id;
    if (std::ranges::count(homes, server) + std::ranges::count(errand.asked, server) == 0) {
      return errand.outsider = server;
    }
  }
  return {};
}

void Router::attempt(const ErrandPtr& errand, ServerId server) {
  if (server == ServerId{}) return;
  errand->asked.push_back(server);
  // A slow home keeps its chance while the next is asked: the change is applied only once.
  errand->timer = loop_.after(errand->silence, [this, errand, server] {
    suspects_[server] = loop_.now();
    if (loop_.now() + 1ms < errand->deadline) attempt(errand, choose(*errand));
  });
  const Duration timeout = std::clamp<Duration>(errand->deadline - loop_.now(), 1ms, kLongestTry);
  caller_.call_raw(server, Ask::kOpcode, errand->ask, timeout,
                   decoding<Answer>([this, errand, server](Result<Answer> answer) {
                     answered(errand, server, std::move(answer));
                   }));
}

void Router::answered(const ErrandPtr& errand, ServerId server, Result<Answer> answer) {
  if (answer) suspects_.erase(server);
  if (!errand->done) return;
  std::erase(errand->asked, server);
  if (!answer) {
    errand->uncertain |= answer.error().uncertain;
    if (answer.is(Code::kLimit)) return finish(*errand, answer.error());
    if (server != errand->outsider) errand->failure = answer.error();
    ++errand->misses;
    suspects_[server] = loop_.now();
    return retry(errand, {});
  }
  if (const auto* redirect = std::get_if<Redirect>(&*answer)) {
    return redirected(errand, server, redirect->leader);
  }
  leaders_[errand->partition] = server;
  if (auto* reply = std::get_if<Bytes>(&*answer)) return finish(*errand, std::move(*reply));
  const Error& error = std::get<Error>(*answer);
  if (!is_passing(error)) return finish(*errand, error);
  errand->uncertain |= error.uncertain;
  errand->home_said = error;
  if (error.code != Code::kAgain) suspects_[server] = loop_.now();
  errand->misses = error.code == Code::kAgain ? 0 : errand->misses + 1;
  retry(errand, {});
}

void Router::redirected(const ErrandPtr& errand, ServerId from, ServerId leader) {
  const std::vector<ServerId>& homes = roster_->homes(errand->partition);
  if (roster_->find(leader) == nullptr) {
    if (leader != ServerId{}) roster_->doubt();
    ++errand->misses;
    if (from == errand->outsider) return retry(errand, {});
    // No one leads yet. Each home that is asked looks for a leader, so they take turns.
    const size_t place = std::ranges::find(homes, from) - homes.begin();
    leaders_[errand->partition] = homes[(place + 1) % homes.size()];
    return retry(errand, {});
  }
  leaders_[errand->partition] = leader;
  const auto suspect = suspects_.find(leader);
  // That home may not have noticed yet what we have.
  if (std::ranges::count(errand->asked, leader) != 0 ||
      (suspect != suspects_.end() && loop_.now() < suspect->second + kSilence / 2)) {
    errand->pauses = std::max(errand->pauses, kPausesOfWaiting);
    return retry(errand, from);
  }
  if (++errand->redirects > homes.size()) return retry(errand, leader);
  loop_.cancel(errand->timer);
  attempt(errand, leader);
}

/// After a pause, asks `server`; with none, whichever home is best by then.
void Router::retry(const ErrandPtr& errand, ServerId server) {
  loop_.cancel(errand->timer);
  // Chance keeps two changes that refused each other from meeting again.
  const Duration longest = retry_pause(errand->pauses++);
  const Duration pause = longest / 2 + Duration(random_.below(longest.count() / 2));
  if (loop_.now() + 2 * pause < errand->deadline) {
    errand->timer = loop_.after(pause, [this, errand, server] {
      const ServerId next = server != ServerId{} ? server : choose_outsider(*errand);
      attempt(errand, next != ServerId{} ? next : choose(*errand));
    });
  } else if (errand->asked.empty()) {
    Error error = errand->home_said.value_or(errand->failure);
    error.uncertain = errand->uncertain;
    finish(*errand, std::move(error));
  }
}

void Router::finish(Errand& errand, Result<Bytes> outcome) {
  loop_.cancel(errand.timer);
  std::exchange(errand.done, nullptr)(std::move(outcome));
}

}  // namespace adios
