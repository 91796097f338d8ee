#include "server/controller.hpp"

#include "common/callbacks.hpp"

namespace adios {
namespace {

/// Asking a few at random spreads clients nearly as well as asking all, at a cost that does not
/// grow with the island.
constexpr size_t kMostAsked = 8;
constexpr Duration kLoadTimeout = std::chrono::milliseconds(150);

}  // namespace

Controller::Controller(Endpoint& endpoint, Caller& caller, Random& random, const Roster& roster,
                       ServerId self, uint32_t most_friends)
    : caller_(caller), random_(random), roster_(roster), self_(self), load_{0, most_friends} {
  endpoint.on<Join>(std::bind_front(&Controller::on_join, this));
  endpoint.on<Befriend>([this](Befriend, const Incoming& incoming) { on_befriend(incoming); });
  endpoint.on<GetLoad>([this](GetLoad, const Incoming& incoming) { incoming.reply(load_); });
}

const Guest* Controller::guest(ClientId client) const {
  const auto found = guests_.find(client);
  return found == guests_.end() ? nullptr : &found->second;
}

std::vector<ConnectionPtr> Controller::friends() const {
  std::vector<ConnectionPtr> connections;
  for (const auto& [client, guest] : guests_) {
    if (guest.is_friend) connections.push_back(guest.connection);
  }
  return connections;
}

void Controller::opened(const ConnectionPtr& connection) {
  const ClientId client = connection->peer().client;
  if (client == ClientId{}) return;
  // A write that still waits on the old connection must not land after one on the new.
  if (const Guest* earlier = guest(client)) {
    const ConnectionPtr old = earlier->connection;
    closed(old);
    old->close(fail(Code::kUnreachable, "the client has connected anew"));
  }
  guests_[client] = {connection};
}

void Controller::closed(const ConnectionPtr& connection) {
  const auto found = guests_.find(connection->peer().client);
  if (found == guests_.end() || found->second.connection != connection) return;
  if (found->second.is_friend) --load_.clients;
  guests_.erase(found);
}

void Controller::on_join(const Join& request, const Incoming& incoming) {
  std::vector<ServerId> near;
  std::vector<ServerId> far;
  for (const ServerInfo& server : roster_.map().servers) {
    if (!server.draining) (server.machine == request.machine ? near : far).push_back(server.id);
  }
  const auto welcome = [this, incoming](ServerId buddy) {
    incoming.reply(Welcome{roster_.map(), buddy != ServerId{} ? buddy : self_});
  };
  least_loaded(std::move(near), [this, far, welcome](ServerId buddy) {
    buddy != ServerId{} ? welcome(buddy) : least_loaded(far, welcome);
  });
}

void Controller::least_loaded(std::vector<ServerId> candidates,
                              std::function<void(ServerId)> done) {
  for (size_t index = 0; index < candidates.size(); ++index) {
    std::swap(candidates[index], candidates[index + random_.below(candidates.size() - index)]);
  }
  candidates.resize(std::min(candidates.size(), kMostAsked));
  struct Best {
    ServerId server{};
    uint32_t clients = UINT32_MAX;
  };
  const auto best = std::make_shared<Best>();
  const Gather all(candidates.size(),
                   [best, done = std::move(done)](const Result<>&) { done(best->server); });
  for (const ServerId server : candidates) {
    const auto consider = [best, server, all](const Result<Load>& load) {
      if (load && load->clients < std::min(load->most_clients, best->clients)) {
        *best = {server, load->clients};
      }
      all(load);
    };
    server == self_ ? consider(load_) : caller_.call(server, GetLoad{}, kLoadTimeout, consider);
  }
}

void Controller::on_befriend(const Incoming& incoming) {
  const auto found = guests_.find(incoming.connection()->peer().client);
  if (found == guests_.end()) return incoming.answer(fail(Code::kAgain));
  if (!found->second.is_friend && load_.clients >= load_.most_clients) {
    return incoming.answer(fail(Code::kLimit, "{} has its {} clients already; raise max_app",
                                roster_.label(self_), load_.most_clients));
  }
  if (!std::exchange(found->second.is_friend, true)) ++load_.clients;
  incoming.reply(Empty{});
}

}  // namespace adios
