#include "comm/channel.hpp"

#include <algorithm>

#include "comm/stall_timer.hpp"
#include "common/setup.hpp"

namespace adios {
namespace {

/// Those who have no key must leave descriptors and memory for those who have.
size_t most_strangers() {
  constexpr uint64_t kMostStrangers = 8192;
  return std::clamp<uint64_t>(descriptor_limit() / 4, 1, kMostStrangers);
}

Result<> check_size(size_t body_bytes, size_t payload_bytes) {
  if (body_bytes <= kMaxBodyBytes && payload_bytes <= kMaxPayloadBytes) return {};
  return fail(Code::kLimit, "a message of {} bytes with a payload of {} is over the limit ({}, {})",
              body_bytes, payload_bytes, format_size(kMaxBodyBytes), format_size(kMaxPayloadBytes));
}

void add(Backlog& backlog, const FrameHeader& header) {
  ++backlog.messages;
  backlog.bytes += header.content_bytes();
}

void subtract(Backlog& backlog, const FrameHeader& header) {
  --backlog.messages;
  backlog.bytes -= header.content_bytes();
}

bool below(const Backlog& backlog, const Backlog& limit) {
  return backlog.messages < limit.messages && backlog.bytes < limit.bytes;
}

}  // namespace

struct Incoming::State {
  State(std::shared_ptr<Channel> from, const FrameHeader& its_header, Payload its_payload)
      : channel(*from),
        connection(std::move(from)),
        header(its_header),
        payload(std::move(its_payload)) {}
  State(const State&) = delete;
  State& operator=(const State&) = delete;
  ~State() {
    if (answered) return;
    if (header.kind == FrameKind::kOneWay) {
      channel.settle(header, Message{});
    } else {
      channel.settle(header, fail(Code::kCancelled, "the request was dropped without an answer"));
    }
  }

  Channel& channel;
  ConnectionPtr connection;
  FrameHeader header;
  Payload payload;
  bool answered = false;
};

const ConnectionPtr& Incoming::connection() const { return state_->connection; }

const Payload& Incoming::payload() const { return state_->payload; }

void Incoming::answer(Result<Message> reply) const {
  if (std::exchange(state_->answered, true)) return state_->channel.discard(std::move(reply));
  state_->channel.settle(state_->header, std::move(reply));
}

std::shared_ptr<Channel> Channel::start(EndpointCore& core, LinkPtr link,
                                        std::optional<Target> target) {
  auto channel = std::make_shared<Channel>(core, std::move(link), std::move(target));
  const Duration timeout = core.options.timeout;
  core.channels.emplace(channel->serial_, channel);
  channel->link_->start(*channel, timeout);
  channel->handshake_timer_ = core.loop.after(timeout, [self = channel.get(), timeout] {
    self->broken(fail(Code::kTimeout, "no connection {}", within_text(timeout)));
  });
  if (const auto& dialled = channel->target_) {
    core.dialled.emplace(std::tuple(dialled->name, dialled->address, dialled->lane), channel);
    channel->transmit(channel->handshake_.hello(dialled->name));
  } else {
    channel->add_stranger();
  }
  return channel;
}

// The oldest makes way, so that those who stall cannot keep a newcomer out.
void Channel::add_stranger() {
  std::set<uint64_t>& strangers = core_->strangers;
  if (const size_t most = most_strangers(); strangers.size() >= most) {
    core_->channels.at(strangers.extract(strangers.begin()).value())
        ->refuse(fail(Code::kAgain, "at most {} connections may be proving the key at once", most));
  }
  strangers.insert(serial_);
}

Channel::Channel(EndpointCore& core, LinkPtr link, std::optional<Target> target)
    : core_(core.shared_from_this()),
      link_(std::move(link)),
      target_(std::move(target)),
      serial_(++core.last_serial),
      handshake_(core.options, core.random) {}

void Channel::when_open(Callback<ConnectionPtr> done) {
  if (phase_ != Phase::kOpen) return waiters_.push_back(std::move(done));
  core_->defer([self = shared_from_this(), done = std::move(done)] { done(self); });
}

void Channel::shake_hands(const Frame& frame) {
  Result<std::optional<Frame>> answer = handshake_.step(frame);
  if (!answer) return refuse(answer.error());
  if (handshake_.done()) return open(std::move(*answer));
  transmit(std::move(**answer));
}

void Channel::open(std::optional<Frame> welcome) {
  core_->loop.cancel(std::exchange(handshake_timer_, {}));
  core_->strangers.erase(serial_);
  phase_ = Phase::kOpening;
  if (const auto opened = core_->opened) opened(shared_from_this());
  if (phase_ == Phase::kClosed) return;
  phase_ = Phase::kOpen;
  if (welcome) transmit(std::move(*welcome));
  for (Frame& frame : std::exchange(early_frames_, {})) transmit(std::move(frame));
  for (auto& [id, call] : calls_) {
    if (call.unsent) transmit(*std::exchange(call.unsent, {}));
  }
  for (auto& waiter : std::exchange(waiters_, {})) when_open(std::move(waiter));
}

void Channel::refuse(const Error& reason) {
  if (target_ || phase_ != Phase::kHandshake) return broken(reason);
  transmit(Handshake::refusal(reason));
  retire(reason);
}

void Channel::island_changed() {
  if (!is_open()) return;
  if (!target_) return retire(fail(Code::kUnreachable, "has to dial again"));
  const Result<> same = check_same_island(core_->options.self.island, peer().island);
  if (!same) broken(same.error());
}

void Channel::retire(Error reason) {
  retiring_ = true;
  close_reason_ = std::move(reason);
  close_if_drained();
}

// Looks later, so that what the running task still sends goes out too.
void Channel::close_if_drained() {
  core_->defer([self = shared_from_this()] {
    if (self->unsent_frames_ == 0) self->broken(self->close_reason_);
  });
}

void Channel::broken(Error reason) { close(about_peer(reason)); }

void Channel::close(Error reason) {
  if (phase_ == Phase::kClosed) return;
  const auto self = shared_from_this();
  const Phase was = std::exchange(phase_, Phase::kClosed);
  if (was == Phase::kOpening && !target_) transmit(Handshake::refusal(reason));
  reason.uncertain = false;
  close_reason_ = reason;
  core_->loop.cancel(handshake_timer_);
  core_->channels.erase(serial_);
  core_->strangers.erase(serial_);
  if (target_) core_->dialled.erase(std::tuple(target_->name, target_->address, target_->lane));

  for (Payload& payload : std::exchange(link_, {})->close()) core_->release(std::move(payload));
  for (Frame& frame : std::exchange(early_frames_, {})) core_->release(std::move(frame.payload));
  for (auto& [id, call] : std::exchange(calls_, {})) {
    core_->loop.cancel(call.timer);
    core_->release(std::move(call.into));
    if (call.unsent) core_->release(std::move(call.unsent->payload));
    fail_later(std::move(call.done), {reason.code, reason.message, was == Phase::kOpen});
  }
  for (auto& waiter : std::exchange(waiters_, {})) {
    core_->defer([waiter = std::move(waiter), reason] { waiter(reason); });
  }
  if (was == Phase::kHandshake) return;
  core_->defer([self] {
    if (const auto closed = self->core_->closed) closed(self, self->close_reason_);
  });
}

void Channel::send_raw(Opcode opcode, Message message) {
  // Nobody could be told that it was dropped, and later messages must not arrive without it.
  if (const Result<> fits = check_size(message.body.size(), message.payload.size()); !fits) {
    broken(fits.error());
  }
  if (!is_open()) return core_->release(std::move(message.payload));
  transmit(make_frame(FrameKind::kOneWay, opcode, {}, std::move(message.body),
                      std::move(message.payload)));
}

void Channel::call_raw(Opcode opcode, Bytes body, CallOptions options, Callback<Message> done) {
  const Result<> possible = phase_ == Phase::kClosed
                                ? Error{Code::kUnreachable, close_reason_.message}
                                : check_size(body.size(), options.payload.size());
  if (!possible) {
    core_->release(std::move(options.payload));
    core_->release(std::move(options.into));
    return fail_later(std::move(done), possible.error());
  }
  const CallId id{++last_call_};
  Call& call = calls_[id];
  call.done = std::move(done);
  call.into = std::move(options.into);
  call.timeout = options.timeout == Duration::zero() ? core_->options.timeout : options.timeout;
  call.unsent =
      make_frame(FrameKind::kRequest, opcode, id, std::move(body), std::move(options.payload));
  if (is_open()) transmit(*std::exchange(call.unsent, {}));
  call.timer = core_->loop.after(call.timeout, [this, id] { expire(id); });
  resume_if_room();
}

void Channel::settle(const FrameHeader& header, Result<Message> reply) {
  subtract(held_, header);
  if (header.kind != FrameKind::kRequest || !is_open()) {
    discard(std::move(reply));
  } else if (const Result<> good =
                 reply ? check_size(reply->body.size(), reply->payload.size()) : reply.error()) {
    transmit(make_frame(FrameKind::kReply, header.opcode, header.call, std::move(reply->body),
                        std::move(reply->payload)));
  } else {
    transmit(make_frame(FrameKind::kFailure, header.opcode, header.call, encode(good.error())));
    discard(std::move(reply));
  }
  resume_if_room();
}

void Channel::discard(Result<Message> reply) {
  if (reply) core_->release(std::move(reply->payload));
}

// A server answers a one-way message with others. One with a payload is bounded by its owner.
bool Channel::is_reply(const FrameHeader& header) const {
  return header.is_answer() ||
         (!target_ && header.kind == FrameKind::kOneWay && header.payload_bytes == 0);
}

void Channel::transmit(Frame frame) {
  if (phase_ == Phase::kOpening) return early_frames_.push_back(std::move(frame));
  if (frame.header.kind != FrameKind::kHandshake) {
    ++core_->traffic.messages_sent;
    core_->traffic.payload_bytes_sent += frame.header.payload_bytes;
  }
  if (is_reply(frame.header)) add(unsent_replies_, frame.header);
  ++unsent_frames_;
  link_->send(std::move(frame));
}

void Channel::sent(Frame frame) {
  core_->release(std::move(frame.payload));
  if (is_reply(frame.header)) subtract(unsent_replies_, frame.header);
  if (--unsent_frames_ == 0 && retiring_) close_if_drained();
  resume_if_room();
}

bool Channel::has_room() const {
  if (calls_.empty()) return below(held_, kBudget) && below(unsent_replies_, kBudget);
  return below(held_, kStretchedBudget) && (target_ || below(unsent_replies_, kStretchedBudget));
}

void Channel::resume_if_room() {
  if (!paused_ || !is_open() || !has_room()) return;
  paused_ = false;
  link_->resume();
}

Result<> Channel::check(const FrameHeader& header) const {
  if (header.version != kProtocolVersion) {
    return fail(Code::kVersion,
                "protocol versions differ: the dialler has {}, the server {}; install "
                "the same release on both",
                target_ ? kProtocolVersion : header.version,
                target_ ? header.version : kProtocolVersion);
  }
  const bool expected =
      phase_ == Phase::kHandshake
          ? header.kind == FrameKind::kHandshake && header.body_bytes <= kMaxHandshakeBytes &&
                header.payload_bytes == 0
          : header.kind >= FrameKind::kOneWay && header.kind <= FrameKind::kFailure &&
                check_size(header.body_bytes, header.payload_bytes);
  if (expected) return {};
  return fail(Code::kUnreachable, "a frame of kind {} and {} bytes is not allowed here",
              raw(header.kind), header.content_bytes());
}

bool Channel::admit(const FrameHeader& header) {
  if (retiring_) return false;
  if (const Result<> allowed = check(header); !allowed) {
    refuse(allowed.error());
    return false;
  }
  paused_ = !header.is_answer() && !has_room();
  return !paused_;
}

Payload Channel::place(const FrameHeader& header, ByteSpan body) {
  if (header.is_answer()) {
    const auto call = calls_.find(header.call);
    if (call != calls_.end() && call->second.into.size() == header.payload_bytes) {
      landing_ = header.call;
      return std::exchange(call->second.into, {});
    }
  } else if (const auto found = core_->placers.find(header.opcode); found != core_->placers.end()) {
    const auto self = shared_from_this();
    const auto placer = found->second;
    Payload payload = (*placer)(body, header.payload_bytes);
    if (payload.size() == header.payload_bytes) return payload;
    if (!payload.pieces.empty()) {
      broken(fail(Code::kUnreachable, "sent a payload of {} bytes for a place of {}",
                  header.payload_bytes, payload.size()));
    }
  }
  return Payload::allocate(header.payload_bytes);
}

void Channel::deliver(Frame frame) {
  const auto self = shared_from_this();
  if (phase_ == Phase::kHandshake) return shake_hands(frame);
  ++core_->traffic.messages_received;
  core_->traffic.payload_bytes_received += frame.header.payload_bytes;
  frame.header.is_answer() ? complete(std::move(frame)) : dispatch(std::move(frame));
}

void Channel::dispatch(Frame frame) {
  const Opcode opcode = frame.header.opcode;
  add(held_, frame.header);
  const Incoming incoming(std::make_shared<Incoming::State>(shared_from_this(), frame.header,
                                                            std::move(frame.payload)));
  const auto found = core_->handlers.find(opcode);
  if (found == core_->handlers.end()) {
    return incoming.answer(fail(Code::kUnsupported, "request {} is not supported", raw(opcode)));
  }
  const auto handler = found->second;
  if (!(*handler)(frame.body, incoming)) {
    broken(fail(Code::kUnreachable, "sent a malformed message {}", raw(opcode)));
  }
}

void Channel::complete(Frame frame) {
  landing_ = {};
  auto entry = calls_.extract(frame.header.call);
  if (!entry) return;
  Call& call = entry.mapped();
  core_->loop.cancel(call.timer);
  const size_t unfilled_bytes = std::exchange(call.into, {}).size();
  if (!core_->alive) return;
  if (frame.header.kind == FrameKind::kFailure) {
    const Result<Failure> failure = decode<Failure>(frame.body);
    call.done(failure ? failure->error : about_peer(failure.error()));
  } else if (unfilled_bytes != 0) {
    call.done(about_peer(fail(Code::kCorrupt, "answered with a payload of {} bytes, not {}",
                              frame.header.payload_bytes, unfilled_bytes)));
  } else {
    call.done(Message{std::move(frame.body), std::move(frame.payload)});
  }
}

void Channel::expire(CallId id) {
  Call& call = calls_.at(id);
  Error error = fail(Code::kTimeout, "no answer {}", within_text(call.timeout));
  // Only closing takes the caller's memory back from the link.
  if (id == landing_) return broken(std::move(error));
  error.uncertain = !call.unsent;
  core_->release(std::move(call.into));
  if (call.unsent) core_->release(std::move(call.unsent->payload));
  fail_later(std::move(call.done), about_peer(error));
  calls_.erase(id);
}

void Channel::fail_later(Callback<Message> done, Error error) {
  core_->defer([done = std::move(done), error = std::move(error)] { done(error); });
}

Error Channel::about_peer(const Error& error) const {
  const std::string name = printable(target_ && !handshake_.done() ? target_->name : peer().server);
  if (target_) {
    const std::string address = to_string(target_->address);
    return error.within(name.empty() ? "server " + address
                                     : fmt::format("server {} ({})", name, address));
  }
  return error.within(name.empty() ? fmt::format("client {:016x}", raw(peer().client))
                                   : "server " + name);
}

}  // namespace adios
