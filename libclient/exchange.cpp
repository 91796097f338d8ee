#include "libclient/exchange.hpp"

#include <algorithm>

namespace adios {
namespace {

/// Pieces smaller than this on average are cheaper to copy than to hand to the kernel one by one.
constexpr uint64_t kSmallestLentBytes = 2 * kKiB;

/// Reports the outcome once the exchange and every loan of the caller's memory are gone.
struct Ending {
  explicit Ending(Callback<Tally> callback) : done(std::move(callback)) {}
  Ending(const Ending&) = delete;
  Ending& operator=(const Ending&) = delete;
  ~Ending() {
    if (outcome) done(std::move(*outcome));
  }

  Callback<Tally> done;
  std::optional<Result<Tally>> outcome;
};

MutableByteSpan memory_of(const TransferPlan& plan, Range range) {
  return plan.memory.subspan(range.begin - plan.request.range.begin, range.size());
}

}  // namespace

struct Exchanges::Owner {
  std::vector<Part> parts;
  ConnectionPtr connection;
  uint64_t answered_bytes = 0;
  std::weak_ptr<void> loan;
};

struct Exchanges::Exchange {
  TransferId id{};
  TransferPlan& plan;
  std::shared_ptr<Ending> ending;
  Instant started;
  Instant last_word;
  TimerId timer{};
  ServerId buddy{};                  ///< Zero on the direct route.
  std::map<ServerId, Owner> owners;  ///< With the buddy, even if it has no part.
  std::map<uint32_t, Owner*> owner_of;
  size_t storing_servers = 0;
  size_t dials_open = 0;
  Tally tally;
  std::map<uint32_t, Chunk> last_real;

  bool is_write() const { return plan.request.epoch != Epoch{}; }
  bool owes(const Owner& owner) const {
    uint64_t share = 0;
    for (const Part& part : owner.parts) {
      share += plan.fragmenter.share_bytes(plan.view, plan.request.range, part.copy.slot);
    }
    return owner.answered_bytes < share;
  }
};

Exchanges::Exchanges(Loop& loop, Endpoint& endpoint, RosterPtr roster, ClientId client,
                     const Tuning& tuning)
    : loop_(loop),
      endpoint_(endpoint),
      roster_(std::move(roster)),
      client_(client),
      buffer_bytes_(static_cast<uint32_t>(tuning.data_buflen)),
      routes_(tuning.routing) {
  endpoint.place<Chunk>([this](const Chunk& chunk, size_t bytes) {
    Exchange* exchange = find(chunk.transfer, chunk.slot, chunk.range);
    if (exchange == nullptr || exchange->is_write()) return Payload{};
    return lend(*exchange, chunk.slot, chunk.range, bytes);
  });
  endpoint.on<Chunk>(std::bind_front(&Exchanges::on_chunk, this));
  endpoint.on<Pull>(std::bind_front(&Exchanges::on_pull, this));
  endpoint.on<Refusal>([this](Refusal refusal, const Incoming& /*incoming*/) {
    // It was the owner whose time ran out, not we: there is time to ask again.
    auto& [error, culprit] = refusal.blame;
    if (error.code == Code::kTimeout) error.code = Code::kUnreachable;
    if (Exchange* exchange = find(refusal.transfer)) {
      exchange->plan.culprit = culprit;
      finish(*exchange, error);
    }
  });
}

Exchanges::Exchange* Exchanges::find(TransferId id) {
  const auto found = exchanges_.find(id);
  return found == exchanges_.end() ? nullptr : found->second.get();
}

Exchanges::Exchange* Exchanges::find(TransferId id, uint32_t slot, Range range) {
  Exchange* exchange = find(id);
  if (exchange == nullptr || !exchange->owner_of.contains(slot)) return nullptr;
  const Range whole = exchange->plan.request.range;
  if (range.empty() || range.begin < whole.begin || range.end > whole.end) return nullptr;
  exchange->last_word = loop_.now();
  return exchange;
}

void Exchanges::start(TransferPlan& plan, ServerId buddy, Callback<Tally> done) {
  const TransferId id{++last_id_};
  plan.culprit.reset();
  const auto made = std::make_shared<Exchange>(
      Exchange{id, plan, std::make_shared<Ending>(std::move(done)), loop_.now(), loop_.now()});
  Exchange& exchange = *exchanges_.emplace(id, made).first->second;
  for (const Part& part : plan.request.parts) {
    const Result<Roster::Place> place = roster_->place(part.copy.device);
    if (!place) {
      plan.culprit = part.copy;
      return finish(exchange, place.error());
    }
    Owner& owner = exchange.owners[place->server->id];
    owner.parts.push_back(part);
    exchange.owner_of[part.copy.slot] = &owner;
  }
  exchange.storing_servers = exchange.owners.size();
  if (roster_->find(buddy) != nullptr &&
      routes_.choose(plan.memory.size(), exchange.storing_servers) == Routing::kBuddy) {
    exchange.buddy = buddy;
    exchange.owners.try_emplace(buddy);
  }
  watch(exchange);
  // Owners answer on connections that we have dialled, so nothing is sent before all are open.
  exchange.dials_open = exchange.owners.size();
  for (const auto& [server, owner] : exchange.owners) dial(exchange, server);
}

void Exchanges::dial(Exchange& exchange, ServerId server) {
  const Target target = roster_->find(server)->target();
  if (const ConnectionPtr open = endpoint_.connected(target))
    return dialled(exchange, server, open);
  endpoint_.connect(target, [this, id = exchange.id, server](const Result<ConnectionPtr>& made) {
    if (Exchange* waiting = find(id)) {
      made ? dialled(*waiting, server, *made)
           : give_up(*waiting, waiting->owners.at(server), made.error());
    }
  });
}

void Exchanges::dialled(Exchange& exchange, ServerId server, const ConnectionPtr& connection) {
  exchange.owners.at(server).connection = connection;
  if (--exchange.dials_open > 0) return;
  if (exchange.buddy != ServerId{}) {
    return send(exchange, exchange.owners.at(exchange.buddy), exchange.plan.request.parts);
  }
  for (const auto& [id, owner] : exchange.owners) send(exchange, owner, owner.parts);
}

void Exchanges::send(Exchange& exchange, const Owner& receiver, std::vector<Part> parts) {
  const TransferPlan& plan = exchange.plan;
  Transfer request = plan.request;
  request.id = exchange.id;
  request.client = client_;
  request.parts = std::move(parts);
  request.buffer_bytes = buffer_bytes_;
  Payload data;
  if (exchange.is_write() && request.parts.size() == 1 && receiver.parts.size() == 1 &&
      request.range.size() <= kMaxInlineBytes * (plan.view.is_whole_file() ? kMaxSlots : 1)) {
    const uint32_t slot = request.parts[0].copy.slot;
    const uint64_t bytes = plan.fragmenter.share_bytes(plan.view, request.range, slot);
    // Pieces of a strided share could be too many for the owner to map in one go.
    const bool small =
        bytes <= kMaxInlineBytes &&
        plan.fragmenter.next_batch(plan.view, request.range, slot, kMaxInlineBytes, kMaxInlineBytes)
                .range == request.range;
    if (small) data = share_of(exchange, slot, request.range, bytes);
    request.checksum = data.checksum();
  }
  ++requests_sent_;
  receiver.connection->send(request, std::move(data));
}

/// The caller's own memory for a share of just `bytes`, if it is in few pieces; else nothing.
Payload Exchanges::lend(Exchange& exchange, uint32_t slot, Range range, uint64_t bytes) {
  const TransferPlan& plan = exchange.plan;
  const auto pieces =
      plan.fragmenter.pieces(plan.view, range, slot, 1 + bytes / kSmallestLentBytes);
  if (!pieces) return {};
  Payload lent;
  for (const Range piece : *pieces) lent.pieces.push_back(memory_of(plan, piece));
  if (lent.size() != bytes) return {};
  Owner& owner = *exchange.owner_of.at(slot);
  lent.owner = owner.loan.lock();
  if (!lent.owner) lent.owner = std::make_shared<std::shared_ptr<Ending>>(exchange.ending);
  owner.loan = lent.owner;
  return lent;
}

Payload Exchanges::share_of(Exchange& exchange, uint32_t slot, Range range, uint64_t bytes) {
  if (Payload lent = lend(exchange, slot, range, bytes); lent.owner) return lent;
  const TransferPlan& plan = exchange.plan;
  Payload packed = Payload::allocate(bytes);
  MutableByteSpan& piece = packed.pieces[0];
  piece =
      piece.first(plan.fragmenter.gather(plan.view, range, slot, memory_of(plan, range), piece));
  return packed;
}

void Exchanges::on_pull(const Pull& pull, const Incoming& incoming) {
  Exchange* exchange = find(pull.transfer, pull.slot, pull.range);
  if (exchange == nullptr || !exchange->is_write() || pull.bytes == 0 ||
      pull.bytes > buffer_bytes_) {
    return incoming.answer(fail(Code::kCancelled));
  }
  Payload data = share_of(*exchange, pull.slot, pull.range, pull.bytes);
  const uint32_t checksum = data.checksum();
  incoming.reply(checksum, std::move(data));
}

void Exchanges::on_chunk(const Chunk& chunk, const Incoming& incoming) {
  Exchange* exchange = find(chunk.transfer, chunk.slot, chunk.range);
  if (exchange == nullptr) return;
  if (exchange->is_write()) {
    std::ranges::copy(chunk.witnesses, std::back_inserter(exchange->tally.witnesses));
  } else {
    if (const Result<> taken = take_read(*exchange, chunk, incoming.payload()); !taken) {
      const std::vector<Part>& parts = exchange->plan.request.parts;
      exchange->plan.culprit = std::ranges::find(parts, chunk.slot, [](const Part& part) {
                                 return part.copy.slot;
                               })->copy;
      return finish(*exchange,
                    taken.error().within("server " + incoming.connection()->peer().server));
    }
  }
  exchange->owner_of.at(chunk.slot)->answered_bytes += chunk.real + chunk.fictive;
  Tally& tally = exchange->tally;
  tally.real += chunk.real;
  tally.fictive += chunk.fictive;
  if (tally.real + tally.fictive == exchange->plan.memory.size()) complete(*exchange);
}

Result<> Exchanges::take_read(Exchange& exchange, const Chunk& chunk, const Payload& payload) {
  const TransferPlan& plan = exchange.plan;
  const Fragmenter& fragmenter = plan.fragmenter;
  if (payload.size() != chunk.real || payload.checksum() != chunk.checksum) {
    return fail(Code::kCorrupt, "data was damaged on its way");
  }
  const Error misfit{Code::kCorrupt, "its answer does not fit the request"};
  if (chunk.real > 0) {
    const bool in_place = payload.owner == exchange.owner_of.at(chunk.slot)->loan.lock();
    if (!in_place && fragmenter.scatter(plan.view, chunk.range, chunk.slot, payload.pieces[0],
                                        memory_of(plan, chunk.range)) != chunk.real) {
      return misfit;
    }
    Chunk& last = exchange.last_real[chunk.slot];
    if (chunk.range.end > last.range.end) last = chunk;
  }
  if (chunk.fictive == 0) return {};
  if (fragmenter.share_bytes(plan.view, chunk.range, chunk.slot) - chunk.real != chunk.fictive) {
    return misfit;
  }

  const uint64_t first = fragmenter.position_of(plan.view, chunk.range, chunk.slot, chunk.real);
  const Range hole{first, std::clamp(plan.holes_below, first, chunk.range.end)};
  if (!hole.empty()) fragmenter.clear(plan.view, hole, chunk.slot, memory_of(plan, hole));
  const Range unknown{hole.end, chunk.range.end};
  if (!unknown.empty() && fragmenter.share_bytes(plan.view, unknown, chunk.slot) > 0) {
    exchange.tally.first_fictive = std::min(
        exchange.tally.first_fictive, fragmenter.position_of(plan.view, unknown, chunk.slot, 0));
  }
  return {};
}

void Exchanges::complete(Exchange& exchange) {
  const TransferPlan& plan = exchange.plan;
  Tally& tally = exchange.tally;
  if (tally.first_fictive != UINT64_MAX) {
    for (const auto& [slot, chunk] : exchange.last_real) {
      tally.real_end =
          std::max(tally.real_end,
                   plan.fragmenter.position_of(plan.view, chunk.range, slot, chunk.real - 1) + 1);
    }
  }
  routes_.record(plan.memory.size(), exchange.storing_servers,
                 exchange.buddy != ServerId{} ? Routing::kBuddy : Routing::kDirect,
                 loop_.now() - exchange.started);
  finish(exchange, tally);
}

void Exchanges::connection_closed(const ConnectionPtr& connection, const Error& reason) {
  std::vector<std::pair<TransferId, ServerId>> broken;
  for (const auto& [id, exchange] : exchanges_) {
    for (const auto& [server, owner] : exchange->owners) {
      if (owner.connection == connection && (server == exchange->buddy || exchange->owes(owner))) {
        broken.emplace_back(id, server);
      }
    }
  }
  for (const auto& [id, server] : broken) {
    if (Exchange* exchange = find(id))
      give_up(*exchange, exchange->owners.at(server), {Code::kUnreachable, reason.message});
  }
}

void Exchanges::watch(Exchange& exchange) {
  // Silence on the buddy route may be the buddy's, so there is time left for a direct try.
  const bool hurried = exchange.plan.hurried || exchange.buddy != ServerId{};
  const Duration patience = hurried ? exchange.plan.patience / 4 : exchange.plan.patience;
  const Duration left = exchange.last_word + patience - loop_.now();
  if (left > Duration()) {
    exchange.timer = loop_.after(left, [this, &exchange] { watch(exchange); });
    return;
  }
  std::string silent;
  for (const auto& [server, owner] : exchange.owners) {
    if (exchange.dials_open > 0 ? !owner.connection : exchange.owes(owner)) {
      silent += (silent.empty() ? "" : ", ") + roster_->label(server);
      if (!owner.parts.empty()) exchange.plan.culprit = owner.parts[0].copy;
    }
  }
  finish(exchange, fail(hurried ? Code::kAgain : Code::kTimeout, "{}: no answer in time", silent));
}

void Exchanges::give_up(Exchange& exchange, const Owner& culprit, Error error) {
  if (!culprit.parts.empty()) exchange.plan.culprit = culprit.parts[0].copy;
  finish(exchange, std::move(error));
}

void Exchanges::finish(Exchange& exchange, Result<Tally> outcome) {
  loop_.cancel(exchange.timer);
  const auto last_reference = exchanges_.extract(exchange.id);
  if (!outcome) {
    Error error = outcome.error();
    error.uncertain = exchange.is_write() && exchange.dials_open == 0;
    outcome = std::move(error);
    // The caller gets its memory back only when no connection is using it.
    for (const auto& [server, owner] : exchange.owners) {
      if (!owner.loan.expired()) {
        owner.connection->close(
            fail(Code::kUnreachable, "{}: a transfer was given up", roster_->label(server)));
      }
    }
  }
  exchange.ending->outcome = std::move(outcome);
}

}  // namespace adios
