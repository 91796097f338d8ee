#include "server/name_service.hpp"

#include "server/hop.hpp"

namespace adios {
namespace {

/// No one waits longer than this for one try.
constexpr Duration kLongestHold = std::chrono::seconds(5);
/// The clients' orders that start between two looks at what else waits on the names loop.
constexpr size_t kOrdersInTurn = 32;

Callback<Message> answering(const Incoming& incoming) {
  return [incoming](Result<Message> reply) { incoming.answer(std::move(reply)); };
}

}  // namespace

template <class M>
void NameService::on_agreement(Endpoint& endpoint) {
  endpoint.on<M>([this](M message, const Incoming& incoming) {
    if (incoming.connection()->peer().client != ClientId{}) {
      return incoming.answer(fail(Code::kNotPermitted));
    }
    ++counters_.agreement_messages;
    on_names(
        Urgency::kAtOnce,
        [this, message = std::move(message)](const Callback<Message>& done) {
          directory_.receive(message, [done](const Result<typename M::Reply>& reply) {
            done(reply ? Result(Message{encode(*reply)}) : reply.error());
          });
        },
        M::kOpcode == Canvass::kOpcode ? kLongestVote : kLongestHold, answering(incoming));
  });
}

NameService::NameService(const NameLoops& loops, Endpoint& endpoint, Store& store, Random& random,
                         const RosterPtr& roster, DirectoryOptions options,
                         ServerCounters& counters)
    : loops_(loops),
      self_(options.self),
      roster_(roster),
      counters_(counters),
      wire_(loops.network, endpoint, roster),
      router_(loops.network, *this, random, roster),
      directory_(loops.names, loops.sync, store, from_names_, random, roster, std::move(options)) {
  endpoint.on<Ask>(
      [this](Ask request, const Incoming& incoming) { on_ask(std::move(request), incoming); });
  on_agreement<Canvass>(endpoint);
  on_agreement<Append>(endpoint);
  on_agreement<Snapshot>(endpoint);
}

void NameService::on_names(Urgency urgency, std::function<void(Callback<Message>)> work,
                           Duration timeout, Callback<Message> done) {
  if (is_swamped()) {
    return loops_.network.post([done = std::move(done), label = roster_->label(self_)] {
      done(fail(Code::kUnreachable, "{}: its store does not keep up", label));
    });
  }
  ++queued_;
  // The timer makes sure that `done` dies on this loop, even if the work is dropped.
  const auto open = std::make_shared<Callback<Message>>(std::move(done));
  const TimerId timer = loops_.network.after(timeout, [this, open] {
    std::exchange(
        *open, nullptr)(Error{Code::kTimeout, roster_->label(self_) + ": no answer in time", true});
  });
  Task start = [this, work = std::move(work), open, timer] {
    --queued_;
    work([this, open, timer](Result<Message> reply) {
      loops_.network.post([this, open, timer, reply = std::move(reply)]() mutable {
        loops_.network.cancel(timer);
        if (*open) std::exchange(*open, nullptr)(std::move(reply));
      });
    });
  };
  if (urgency == Urgency::kAtOnce) return loops_.names.post(std::move(start));
  loops_.names.post(
      [this, start = std::move(start)]() mutable { start_in_turn(std::move(start)); });
}

void NameService::start_in_turn(Task task) {
  if (in_turn_.empty()) {
    if (queued_ <= kOrdersInTurn) return task();
    loops_.names.post([this] { take_turn(); });
  }
  in_turn_.push_back(std::move(task));
}

void NameService::take_turn() {
  for (size_t count = 0; count < kOrdersInTurn && !in_turn_.empty(); ++count) {
    in_turn_.front()();
    in_turn_.pop_front();
  }
  if (!in_turn_.empty()) loops_.names.post([this] { take_turn(); });
}

void NameService::ask_directory(Ask request, Duration timeout, Callback<Message> done) {
  const bool can_wait =
      request.order.request.client != ClientId{} && request.order.opcode != Renew::kOpcode;
  on_names(
      can_wait ? Urgency::kInTurn : Urgency::kAtOnce,
      [this, request = std::move(request)](const Callback<Message>& answered) mutable {
        directory_.ask(request.partition, std::move(request.order),
                       [answered](const Answer& answer) { answered(Message{encode(answer)}); });
      },
      timeout, std::move(done));
}

void NameService::on_ask(Ask request, const Incoming& incoming) {
  // Servers' own commands come with no client id, and pass no check of permissions.
  const ClientId sender = incoming.connection()->peer().client;
  if (sender != ClientId{} &&
      (request.order.request.client != sender || request.order.opcode >= TakeOver::kOpcode)) {
    return incoming.reply(Answer(fail(Code::kNotPermitted)));
  }
  if (request.relay_ms == 0)
    return ask_directory(std::move(request), kLongestHold, answering(incoming));
  ++counters_.names_relayed;
  router_.ask(request.partition, std::move(request.order),
              std::min<Duration>(std::chrono::milliseconds(request.relay_ms), kLongestHold),
              [incoming](Result<Bytes> reply) {
                incoming.reply(reply ? Answer(*reply) : Answer(reply.error()));
              });
}

void NameService::call_raw(ServerId server, Opcode opcode, Bytes body, Duration timeout,
                           Callback<Message> done) {
  if (server == self_ && opcode == Ask::kOpcode) {
    return ask_directory(decode<Ask>(body).take(), timeout, std::move(done));
  }
  wire_.call_raw(server, opcode, std::move(body), timeout, std::move(done));
}

void NameService::link_changed(const std::string& server, bool open) {
  const ServerInfo* info = roster_->find(server);
  if (info == nullptr) return;
  loops_.names.post([this, id = info->id, open] {
    open ? directory_.health().reappeared(id) : directory_.health().doubt(id);
  });
}

void NameService::FromNames::call_raw(ServerId server, Opcode opcode, Bytes body, Duration timeout,
                                      Callback<Message> done) {
  const NameLoops& loops = service_.loops_;
  loops.network.post([this, server, opcode, body = std::move(body), timeout,
                      done = back_on<Result<Message>>(loops.names, std::move(done))]() mutable {
    service_.call_raw(server, opcode, std::move(body), timeout, std::move(done));
  });
}

}  // namespace adios
