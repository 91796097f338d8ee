#include "tests/sim/network.hpp"

#include <algorithm>

#include "comm/copy_messages.hpp"
#include "comm/map_messages.hpp"
#include "comm/piece_cursor.hpp"
#include "directory/agreement.hpp"

namespace adios::sim {
namespace {

constexpr Duration kLatestFrame = 3s;

bool needs_no_order(const FrameHeader& header) {
  constexpr std::array kCalls{Ask::kOpcode,      Canvass::kOpcode,  Append::kOpcode,
                              Snapshot::kOpcode, Ping::kOpcode,     Measure::kOpcode,
                              Drop::kOpcode,     FetchMap::kOpcode, OfferMap::kOpcode,
                              kRelayOpcode,      Mend::kOpcode,     Recall::kOpcode};
  return header.kind != FrameKind::kHandshake && std::ranges::count(kCalls, header.opcode) != 0;
}

Payload copied(const Payload& source, Payload target) {
  PieceCursor cursor(target);
  for (const ByteSpan piece : source.pieces) cursor.fill(piece);
  return target;
}

}  // namespace

struct Network::Packet {
  enum class Kind : uint8_t { kDial, kFrame, kHangUp };

  Kind kind{};
  Frame frame;
  Instant due;
};

/// One side of a connection.
struct Network::End {
  NetworkHost* host = nullptr;
  End* peer = nullptr;
  std::deque<Packet> on_the_way;  ///< To here.
  std::deque<Packet> arrived;
  std::weak_ptr<WireLink> link;
  Instant stalled_until;
  bool closed = false;
  bool has_hung_up = false;
};

struct Network::Wire {
  End dialler;
  End acceptor;
};

class Network::WireLink final : public Link, public std::enable_shared_from_this<WireLink> {
 public:
  WireLink(Network& network, Loop& loop, EndPtr end)
      : network_(network), loop_(loop), end_(std::move(end)) {}
  ~WireLink() override { close(); }

  void start(Receiver& receiver, Duration /*stall_timeout*/) override {
    receiver_ = &receiver;
    end_->link = weak_from_this();
    wake();
  }

  void send(Frame frame) override {
    Frame copy{frame.header, frame.body};
    if (frame.header.payload_bytes != 0) {
      copy.payload = copied(frame.payload, Payload::allocate(frame.header.payload_bytes));
    }
    if (end_->host->powered) network_.send_frame({end_, end_->peer}, std::move(copy));
    if (receiver_ != nullptr) receiver_->sent(std::move(frame));
  }

  void resume() override {
    paused_ = false;
    wake();
  }

  std::vector<Payload> close() override {
    receiver_ = nullptr;
    if (!std::exchange(end_->closed, true)) network_.hang_up(end_);
    return {};
  }

  void wake() {
    if (end_->arrived.empty() || std::exchange(woken_, true)) return;
    loop_.post([weak = weak_from_this()] {
      if (const auto self = weak.lock()) self->receive();
    });
  }

 private:
  void receive() {
    woken_ = false;
    if (receiver_ == nullptr || paused_) return;
    if (end_->arrived.front().kind == Packet::Kind::kHangUp) {
      return std::exchange(receiver_, nullptr)->broken({Code::kUnreachable, "connection closed"});
    }
    paused_ = !receiver_->admit(end_->arrived.front().frame.header);
    if (paused_) return;
    Frame frame = std::move(end_->arrived.front().frame);
    end_->arrived.pop_front();
    if (frame.header.payload_bytes != 0) {
      Payload place = receiver_->place(frame.header, frame.body);
      if (receiver_ == nullptr) return;
      frame.payload = copied(frame.payload, std::move(place));
    }
    network_.trace_.delivered(end_->peer->host->name, end_->host->name, frame);
    receiver_->deliver(std::move(frame));
    wake();
  }

  Network& network_;
  Loop& loop_;
  EndPtr end_;
  Receiver* receiver_ = nullptr;
  bool woken_ = false;
  bool paused_ = false;
};

class Network::HostTransport final : public Transport {
 public:
  HostTransport(Network& network, NetworkHost& host, Loop& loop)
      : network_(network), host_(host), loop_(loop) {}

  Result<std::unique_ptr<Listener>> listen(const Address& /*address*/, Accept accept) override {
    struct Listening final : Listener {
      explicit Listening(NetworkHost& where) : host(where) {}
      ~Listening() override { host.accept = nullptr; }
      NetworkHost& host;
    };
    host_.listening_loop = &loop_;
    host_.accept = std::move(accept);
    return std::make_unique<Listening>(host_);
  }

  LinkPtr dial(const Address& address) override {
    return network_.dial(host_, loop_, address.host);
  }

 private:
  Network& network_;
  NetworkHost& host_;
  Loop& loop_;
};

NetworkHost& Network::add_host(std::string name) {
  return hosts_.emplace_back(NetworkHost{std::move(name)});
}

std::unique_ptr<Transport> Network::make_transport(NetworkHost& host, Loop& loop) {
  return std::make_unique<HostTransport>(*this, host, loop);
}

LinkPtr Network::dial(NetworkHost& from, Loop& loop, const std::string& to) {
  const auto wire = wires_.emplace_back(std::make_shared<Wire>());
  wire->dialler = {&from, &wire->acceptor};
  wire->acceptor = {&*std::ranges::find(hosts_, to, &NetworkHost::name), &wire->dialler};
  if (from.powered) send({wire, &wire->acceptor}, {Packet::Kind::kDial});
  return std::make_shared<WireLink>(*this, loop, EndPtr(wire, &wire->dialler));
}

bool Network::is_passable(const End& to) const {
  return to.host->powered &&
         (cuts_.empty() || !cuts_.contains({to.peer->host->name, to.host->name}));
}

void Network::send(const EndPtr& to, Packet packet) {
  last_sent_ = scheduler_.now();
  packet.due = scheduler_.now() + 20us + scheduler_.dice().any_scale(1ms);
  scheduler_.at(packet.due, [this, to] { pump(to); });
  to->on_the_way.push_back(std::move(packet));
}

void Network::send_frame(const EndPtr& to, Frame frame) {
  Dice& dice = scheduler_.dice();
  if (mishap_one_in_ != 0 && needs_no_order(frame.header) && dice.one_in(mishap_one_in_)) {
    if (dice.one_in(3)) return trace_.count("frame lost");
    send_out_of_order(to, frame);
    if (dice.one_in(2)) return trace_.count("frame late");
    trace_.count("frame repeated");
    if (!frame.header.is_answer()) ++to->peer->host->repeated_requests;
  }
  send(to, {Packet::Kind::kFrame, std::move(frame)});
}

void Network::send_out_of_order(const EndPtr& to, const Frame& frame) {
  scheduler_.after(1ms + scheduler_.dice().any_scale(kLatestFrame), [this, to, frame] {
    if (is_passable(*to)) arrive(to, {Packet::Kind::kFrame, frame});
  });
}

void Network::hang_up(const EndPtr& end) {
  if (!end->host->powered || std::exchange(end->has_hung_up, true)) return;
  send({end, end->peer}, {Packet::Kind::kHangUp});
}

void Network::pump(const EndPtr& to) {
  while (!to->on_the_way.empty() && is_passable(*to) &&
         std::max(to->on_the_way.front().due, to->stalled_until) <= scheduler_.now()) {
    Packet packet = std::move(to->on_the_way.front());
    to->on_the_way.pop_front();
    arrive(to, std::move(packet));
  }
}

void Network::arrive(const EndPtr& to, Packet packet) {
  NetworkHost& host = *to->host;
  to->closed |= packet.kind == Packet::Kind::kDial && !host.accept;
  if (to->closed) return hang_up(to);
  if (packet.kind == Packet::Kind::kDial) {
    Loop& loop = *host.listening_loop;
    return loop.post([&host, link = std::make_shared<WireLink>(*this, loop, to)] {
      if (host.accept) host.accept(link);
    });
  }
  to->arrived.push_back(std::move(packet));
  if (const auto link = to->link.lock()) link->wake();
}

std::vector<Network::EndPtr> Network::ends() {
  std::erase_if(wires_,
                [](const auto& wire) { return wire->dialler.closed && wire->acceptor.closed; });
  std::vector<EndPtr> all;
  for (const auto& wire : wires_) {
    all.emplace_back(wire, &wire->dialler);
    all.emplace_back(wire, &wire->acceptor);
  }
  return all;
}

/// As a sender's next retransmission would: each at a moment of its own.
void Network::pump_all() {
  for (const EndPtr& end : ends()) {
    if (end->on_the_way.empty()) continue;
    scheduler_.after(scheduler_.dice().any_scale(200ms), [this, end] { pump(end); });
  }
}

void Network::mend(const NetworkHost& from, const NetworkHost& to) {
  cuts_.erase(cuts_.find({from.name, to.name}));
  if (!cuts_.contains({from.name, to.name})) pump_all();
}

void Network::set_power(NetworkHost& host, bool on) {
  host.powered = on;
  if (on) return pump_all();
  for (const EndPtr& end : ends()) {
    if (end->host != &host || end->has_hung_up) continue;
    end->peer->on_the_way.clear();
  }
}

void Network::break_connections(size_t one_in) {
  Dice& dice = scheduler_.dice();
  for (const EndPtr& end : ends()) {
    if (end->link.expired() || !dice.one_in(2 * one_in)) continue;
    end->on_the_way.clear();
    arrive(end, {Packet::Kind::kHangUp});
  }
}

void Network::stall_connections(size_t one_in, Duration longest) {
  Dice& dice = scheduler_.dice();
  for (const EndPtr& end : ends()) {
    if (!dice.one_in(one_in)) continue;
    end->stalled_until = std::max(end->stalled_until, scheduler_.now() + dice.up_to(longest));
    scheduler_.at(end->stalled_until, [this, end] { pump(end); });
  }
}

}  // namespace adios::sim
