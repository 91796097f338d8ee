#include "libclient/session.hpp"

#include <algorithm>

#include "comm/copy_messages.hpp"
#include "comm/map_tracker.hpp"
#include "common/setup.hpp"
#include "conf/key.hpp"
#include "libclient/job_transport.hpp"

namespace adios {
namespace {

using namespace std::chrono_literals;

/// A buddy or an entry that is silent for this long is passed over.
constexpr Duration kShortWait = 500ms;

/// Beside one for each server.
constexpr size_t kOwnDescriptors = 16;

thread_local const Credentials* acting_as = nullptr;

uint32_t in_ms(Duration time) {
  return static_cast<uint32_t>(std::clamp<int64_t>(time / 1ms, 1, UINT32_MAX));
}

}  // namespace

ActingAs::ActingAs(Credentials who)
    : who_(std::move(who)), outer_(std::exchange(acting_as, &who_)) {}

ActingAs::~ActingAs() { acting_as = outer_; }

const Credentials& Session::caller() const {
  return acting_as != nullptr ? *acting_as : options_.who;
}

template <class T>
Result<T> Session::await(const std::function<void(Callback<T>)>& start) {
  ADIOS_TRY(usable());
  std::optional<Result<T>> result;
  runtime_->await([&result, start](const Task& wake) {
    start([&result, wake](Result<T> outcome) {
      result.emplace(std::move(outcome));
      wake();
    });
  });
  return std::move(*result);
}

Result<SessionPtr> Session::connect(const Settings& settings) {
  // A dial that finds no descriptor would look like a server that is down.
  ADIOS_TRY(check_descriptor_limit(kOwnDescriptors + settings.cc.size(), "a client"));
  Bytes key = ADIOS_TRY(load_key(settings.key_file));
  std::unique_ptr<Runtime> runtime = ADIOS_TRY(make_runtime(settings));
  return connect(std::move(runtime), {settings, std::move(key), own_credentials(), own_machine()});
}

Result<SessionPtr> Session::connect(std::unique_ptr<Runtime> runtime, SessionOptions options) {
  SessionPtr session(new Session(std::move(runtime), std::move(options)), [](Session* doomed) {
    // A forked child has none of the parent's threads to wait for.
    if (doomed->usable()) delete doomed;
  });
  ADIOS_TRY(session->enter());
  return session;
}

Session::Session(std::unique_ptr<Runtime> runtime, SessionOptions options)
    : runtime_(std::move(runtime)), options_(std::move(options)) {}

Session::~Session() { runtime_->stop(); }

Result<> Session::usable() const {
  if (forks_ == fork_count()) return {};
  return fail(Code::kBadHandle, "the connection belongs to the parent process; connect anew");
}

/// Tries each entry in turn. One that refuses is not waited for; one that is slow or still
/// starting is tried again.
Result<Welcome> Session::knock() {
  std::vector<Address> entries = settings().cc;
  if (entries.empty()) return fail(Code::kConfig, "the settings name no server");
  std::ranges::rotate(entries,
                      entries.begin() + static_cast<ptrdiff_t>(raw(id_) / 2 % entries.size()));
  const Instant deadline = now() + patience();
  std::optional<Error> reason;
  for (unsigned round = 0; !entries.empty() && now() < deadline; ++round) {
    if (round > 0) pause(retry_pause(round / 8));
    for (const Address& entry : std::exchange(entries, {})) {
      const Duration wait =
          std::min(std::min(kShortWait, patience() / 3) * (round + 1), deadline - now());
      if (wait <= 0s) break;
      Result<Welcome> welcome = await<Welcome>([&](Callback<Welcome> done) {
        endpoint_->call({.address = entry}, Join{options_.machine}, wait, std::move(done));
      });
      if (welcome) return welcome;
      const Error& error = welcome.error();
      const bool refused = error.code == Code::kUnreachable && !error.uncertain;
      if (is_passing(error) && !refused) entries.push_back(entry);
      if (!reason || (is_passing(*reason) && !refused)) reason = Error{error.code, error.message};
    }
  }
  if (reason && !is_passing(*reason)) return *reason;
  if (reason && reason->code != Code::kAgain) {
    reason->message += "; start its servers, or correct their addresses in the island file";
  }
  return reason.value_or(fail(Code::kTimeout)).within("cannot enter the island");
}

Result<> Session::enter() {
  Loop& loop = runtime_->loop();
  ADIOS_TRY(await<void>([&](const Callback<>& done) {
    id_ = runtime_->random().id<ClientId>();
    endpoint_ = std::make_unique<Endpoint>(
        loop, runtime_->transport(), runtime_->random(),
        EndpointOptions{options_.key, {.client = id_}, settings().tuning.timeout});
    done({});
  }));
  Welcome welcome = ADIOS_TRY(knock());
  ADIOS_TRY(await<void>([&](const Callback<>& done) { done(track_map(std::move(welcome.map))); }));

  const Result<> befriended = await<void>([&](Callback<> done) {
    endpoint_->set_island(roster_->map().island);
    caller_ = std::make_unique<EndpointCaller>(loop, *endpoint_, roster_);
    router_ = std::make_unique<Router>(loop, *caller_, runtime_->random(), roster_);
    exchanges_ = std::make_unique<Exchanges>(loop, *endpoint_, roster_, id_, settings().tuning);
    endpoint_->watch([](const ConnectionPtr&) {},
                     [this](const ConnectionPtr& connection, const Error& reason) {
                       const ServerInfo* buddy = roster_->find(buddy_);
                       buddy_lost_ |= buddy != nullptr && !endpoint_->connected(buddy->target());
                       exchanges_->connection_closed(connection, reason);
                     });
    buddy_ = welcome.buddy;
    buddy_lost_ = true;
    befriend(welcome.buddy, std::move(done));
  });
  // Without a buddy the route is direct, until another is found.
  return befriended || is_passing(befriended.error()) ? Result<>() : befriended;
}

Result<> Session::track_map(IslandMap map) {
  MapTracker::Hooks hooks;
  hooks.entries = [this] {
    std::vector<Address> entries = settings().cc;
    // Every server that was there when the file was read may be gone.
    if (settings().file.empty()) return entries;
    if (const Result<Settings> fresh = load_settings(settings().file)) {
      entries.insert(entries.end(), fresh->cc.begin(), fresh->cc.end());
    }
    return entries;
  };
  hooks.changed = [this](const IslandMap& /*earlier*/) {
    const ServerInfo* buddy = roster_->find(buddy_);
    if (buddy != nullptr && !buddy->draining) return;
    // Now, so that even an idle client keeps hearing of changes.
    buddy_lost_ = true;
    replace_buddy();
  };
  hooks.usable = [this] { return static_cast<bool>(usable()); };
  tracker_ = std::make_unique<MapTracker>(runtime_->loop(), *endpoint_, runtime_->random(),
                                          std::move(hooks));
  roster_ = ADIOS_TRY(tracker_->start(std::move(map)));
  return {};
}

Result<> Session::adopt_map(IslandMap map) {
  return await<void>([&](const Callback<>& done) { done(tracker_->adopt(std::move(map))); });
}

Result<> Session::refresh_map() {
  std::optional<IslandMap> newer =
      ADIOS_TRY(ask(kMapPartition, GetMap{roster_->map().epoch}).within("the island map"));
  return newer ? adopt_map(std::move(*newer)) : Result<>();
}

Result<> Session::learn_devices(const Layout& layout) {
  for (const Slot& slot : layout.slots) {
    for (const DeviceId device : slot.devices) {
      if (roster_->place(device).is(Code::kAgain)) return refresh_map();
    }
  }
  return {};
}

void Session::befriend(ServerId server, Callback<> done) {
  caller_->call(server, Befriend{}, kShortWait,
                [this, server, done = std::move(done)](const Result<Empty>& accepted) {
                  if (!accepted) return done(accepted.error());
                  buddy_ = server;
                  buddy_lost_ = false;
                  done({});
                });
}

void Session::replace_buddy() {
  if (!buddy_lost_ || std::exchange(seeking_buddy_, true)) return;
  const auto rest = [this](const Result<>& /*found*/) {
    runtime_->loop().after(retry_pause(UINT32_MAX), [this] { seeking_buddy_ = false; });
  };
  const std::vector<ServerInfo>& servers = roster_->map().servers;
  caller_->call(servers[runtime_->random().below(servers.size())].id, Join{options_.machine},
                kShortWait, [this, rest](const Result<Welcome>& welcome) {
                  const Result<> known = welcome ? tracker_->adopt(welcome->map) : welcome.error();
                  known ? befriend(welcome->buddy, rest) : rest(known);
                });
}

Result<ClientCounters> Session::counters() {
  return await<ClientCounters>([this](const Callback<ClientCounters>& done) {
    done(ClientCounters{exchanges_->requests_sent(), endpoint_->traffic()});
  });
}

void Session::pause(Duration time) {
  static_cast<void>(await<void>(
      [&](const Callback<>& done) { runtime_->loop().after(time, [done] { done({}); }); }));
}

Result<Bytes> Session::ask_raw(PartitionId partition, Opcode opcode, Bytes body, Duration wait) {
  Order order{.who = caller(), .opcode = opcode, .body = std::move(body)};
  return await<Bytes>([&](Callback<Bytes> done) {
    ask_on_loop(partition, std::move(order), wait, std::move(done));
  });
}

void Session::ask_on_loop(PartitionId partition, Order order, Duration wait, Callback<Bytes> done) {
  const uint64_t sequence = ++last_sequence_;
  open_sequences_.insert(sequence);
  order.request = {id_, sequence};
  order.oldest_open = *open_sequences_.begin();
  Callback<Bytes> answered = [this, sequence, done = std::move(done)](Result<Bytes> reply) {
    open_sequences_.erase(sequence);
    done(std::move(reply));
  };
  replace_buddy();
  if (settings().tuning.routing == Routing::kBuddy && !buddy_lost_) {
    relay(partition, order, wait, answered);
  } else {
    router_->ask(partition, std::move(order), wait, std::move(answered));
  }
}

/// If the buddy cannot get an answer soon, the client goes on asking the home itself.
void Session::relay(PartitionId partition, const Order& order, Duration patience,
                    const Callback<Bytes>& done) {
  const Duration wait = std::min(kShortWait, patience / 4);
  caller_->call(buddy_, Ask{partition, order, in_ms(wait * 3 / 4)}, wait,
                [this, partition, order, done, deadline = now() + patience](Result<Answer> answer) {
                  if (answer && std::holds_alternative<Bytes>(*answer)) {
                    return done(std::move(std::get<Bytes>(*answer)));
                  }
                  const Error* error = answer ? std::get_if<Error>(&*answer) : &answer.error();
                  if (answer && error != nullptr && !is_passing(*error)) return done(*error);
                  buddy_lost_ |= !answer;
                  router_->ask(partition, order, deadline - now(), done,
                               error != nullptr && error->uncertain);
                });
}

std::vector<Result<Bytes>> Session::call_each_raw(
    Opcode opcode, const std::vector<std::pair<ServerId, Bytes>>& requests, Duration timeout,
    bool retry) {
  std::vector<Result<Bytes>> replies(requests.size(), Bytes());
  if (requests.empty()) return replies;
  size_t open = requests.size();
  const Result<> asked = await<void>([&](const Callback<>& done) {
    for (size_t index = 0; index < requests.size(); ++index) {
      call_until(requests[index].first, opcode, requests[index].second, now() + timeout,
                 retry ? std::optional(0U) : std::nullopt,
                 [&replies, &open, index, done](Result<Bytes> reply) {
                   replies[index] = std::move(reply);
                   if (--open == 0) done({});
                 });
    }
  });
  if (!asked) replies.assign(requests.size(), asked.error());
  return replies;
}

Result<Bytes> Session::call_at_raw(const Target& target, Opcode opcode, Bytes body,
                                   Duration timeout) {
  Message reply = ADIOS_TRY(await<Message>([&](Callback<Message> done) {
    endpoint_->call_raw(target, opcode, std::move(body), {timeout}, std::move(done));
  }));
  return std::move(reply.body);
}

void Session::call_until(ServerId server, Opcode opcode, const Bytes& body, Instant deadline,
                         std::optional<unsigned> tries, const Callback<Bytes>& done) {
  caller_->call_raw(server, opcode, body, deadline - now(), [=, this](Result<Message> reply) {
    if (reply) return done(std::move(reply->body));
    if (!tries || !is_passing(reply.error()) || now() + 2 * retry_pause(*tries) >= deadline) {
      return done(reply.error());
    }
    runtime_->loop().after(retry_pause(*tries), [=, this] {
      call_until(server, opcode, body, deadline, *tries + 1, done);
    });
  });
}

Result<Tally> Session::transfer(TransferPlan& plan, bool direct) {
  return await<Tally>([&](Callback<Tally> done) {
    replace_buddy();
    exchanges_->start(plan, direct || buddy_lost_ ? ServerId{} : buddy(), std::move(done));
  });
}

void Session::probe(const std::set<ServerId>& servers) {
  std::vector<std::pair<ServerId, GetCycle>> requests;
  requests.reserve(servers.size());
  for (const ServerId server : servers) requests.emplace_back(server, GetCycle{});
  const auto replies = call_each(requests, std::min(2 * kShortWait, patience() / 4), false);
  for (size_t index = 0; index < replies.size(); ++index) {
    note_presence(requests[index].first, static_cast<bool>(replies[index]));
  }
}

void Session::note_presence(ServerId server, bool present) {
  const std::lock_guard lock(missed_mutex_);
  present ? void(missed_.erase(server)) : void(missed_[server] = {now()});
}

Presence Session::presence(ServerId server) {
  const std::lock_guard lock(missed_mutex_);
  const auto found = missed_.find(server);
  if (found == missed_.end()) return Presence::kPresent;
  const Duration age = now() - found->second.when;
  if (age > kShortWait / 4 && !std::exchange(found->second.asking, true)) {
    runtime_->loop().post([this, server] {
      caller_->call(server, GetCycle{}, kShortWait,
                    [this, server](const Result<PowerCycle>& reply) {
                      note_presence(server, static_cast<bool>(reply));
                    });
    });
  }
  return age < 2 * kShortWait ? Presence::kAbsent : Presence::kMissed;
}

/// Short enough that the others learn of a death within the timeout.
Duration Session::lease() const {
  return std::max<Duration>(settings().tuning.timeout * 3 / 5, 400ms);
}

Hold Session::new_hold() {
  return {.handle = HandleId{++last_handle_}, .lease_ms = in_ms(lease())};
}

void Session::keep(PartitionId partition) {
  const std::lock_guard lock(kept_mutex_);
  ++kept_[partition];
  if (std::exchange(renewing_, true)) return;
  Loop& loop = runtime_->loop();
  loop.post([this, &loop] { loop.after(lease() / 4, [this] { renew_leases(); }); });
}

void Session::release(PartitionId partition) {
  const std::lock_guard lock(kept_mutex_);
  if (--kept_.at(partition) == 0) kept_.erase(partition);
}

void Session::close_later(PartitionId partition, const Close& command) {
  runtime_->loop().post([this, partition, command] {
    ask_on_loop(partition, {.who = options_.who, .opcode = Close::kOpcode, .body = encode(command)},
                patience(), [this, partition, command](Result<Bytes> reply) {
                  if (!reply && is_passing(reply.error())) close_later(partition, command);
                });
  });
}

void Session::renew_leases() {
  const std::lock_guard lock(kept_mutex_);
  renewing_ = !kept_.empty();
  for (const auto& [partition, count] : kept_) {
    router_->ask(partition, Order{.request = {id_}, .opcode = Renew::kOpcode}, lease() / 2,
                 [](const Result<Bytes>& /*renewed*/) {});
  }
  if (renewing_) runtime_->loop().after(lease() / 4, [this] { renew_leases(); });
}

}  // namespace adios
