#include "server/name_service.hpp"

#include "server/hop.hpp"

namespace adios {

NameService::NameService(const NameLoops& loops, Endpoint& endpoint, Store& store, Random& random,
                         const RosterPtr& roster, DirectoryOptions options,
                         ServerCounters& counters)
    : loops_(loops),
      self_(options.self),
      label_(roster->label(self_)),
      counters_(counters),
      wire_(loops.network, endpoint, roster),
      router_(loops.network, *this, random, roster),
      directory_(loops.names, loops.sync, store, from_names_, random, roster, std::move(options)) {
  endpoint.on<Ask>(
      [this](Ask request, const Incoming& incoming) { on_ask(std::move(request), incoming); });
}

void NameService::on_ask(Ask request, const Incoming& incoming) {
  // Servers' own commands come with no client id, and pass no check of permissions.
  const ClientId sender = incoming.connection()->peer().client;
  if (sender != ClientId{} &&
      (request.order.request.client != sender || request.order.opcode >= TakeOver::kOpcode)) {
    return incoming.answer(fail(Code::kNotPermitted));
  }
  if (request.relay_ms == 0) {
    return ask_directory(std::move(request),
                         [incoming](const Answer& answer) { incoming.reply(answer); });
  }
  ++counters_.names_relayed;
  router_.ask(request.partition, std::move(request.order),
              std::chrono::milliseconds(request.relay_ms), [incoming](Result<Bytes> reply) {
                incoming.reply(reply ? Answer(std::move(*reply)) : Answer(reply.error()));
              });
}

void NameService::ask_directory(Ask request, AnswerTo answer) {
  loops_.names.post([this, request = std::move(request),
                     answer = back_on<Answer>(loops_.network, std::move(answer))]() mutable {
    directory_.ask(request.partition, std::move(request.order), answer);
  });
}

void NameService::call_raw(ServerId server, Opcode opcode, Bytes body, Duration timeout,
                           Callback<Message> done) {
  if (server != self_ || opcode != Ask::kOpcode) {
    return wire_.call_raw(server, opcode, std::move(body), timeout, std::move(done));
  }
  const auto open = std::make_shared<Callback<Message>>(std::move(done));
  const TimerId timer = loops_.network.after(timeout, [this, open] {
    std::exchange(*open, nullptr)(Error{Code::kTimeout, label_ + ": no answer in time", true});
  });
  ask_directory(decode<Ask>(body).take(), [this, open, timer](const Answer& answer) {
    loops_.network.cancel(timer);
    if (*open) std::exchange(*open, nullptr)(Message{encode(answer)});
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
