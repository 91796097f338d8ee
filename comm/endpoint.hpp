// Authenticated messages between processes. Either end of a connection can ask and answer.
//
// A message is a struct with `static constexpr Opcode kOpcode`, ADIOS_FIELDS and, if it is
// answered, `using Reply`. Everything here belongs to one Loop: use it only there. Callbacks
// run there too, and never inside the call that was given them.
#pragma once

#include <memory>
#include <string>

#include "comm/payload.hpp"
#include "common/codec.hpp"
#include "common/ids.hpp"
#include "common/loop.hpp"
#include "common/random.hpp"
#include "common/text.hpp"

namespace adios {

class Transport;
struct EndpointCore;

/// Below 16: comm's own.
enum class Opcode : uint16_t {};

constexpr size_t kMaxBodyBytes = 16 * kMiB;
constexpr size_t kMaxPayloadBytes = 16 * kMiB;

/// Who is at one end, as stated with proof of the key.
struct Identity {
  IslandId island{};   ///< Zero while unknown. Two ends that know different ones part: kConfig.
  ClientId client{};   ///< Zero for a server.
  std::string server;  ///< Its name; empty for a client.

  ADIOS_FIELDS(island, client, server)
};

/// A server to dial. Errors about it start with "server NAME (ADDRESS)".
struct Target {
  std::string name;  ///< If not empty, any other server at the address is refused: kConfig.
  Address address;
  uint8_t lane = 0;  ///< Each has a connection of its own, so that one cannot hold up another.
};

struct Message {
  Bytes body;
  Payload payload;
};

struct CallOptions {
  Duration timeout{};  ///< Zero for that of the Endpoint.
  Payload payload;     ///< Sent with the request; may still be queued when the call times out.
  /// If not empty, the reply's payload lands here, and must have just this size. A call that
  /// times out while its payload is landing closes the connection.
  Payload into;
};

template <class Reply>
std::function<void(Result<Message>)> decoding(Callback<Reply> done) {
  return [done = std::move(done)](Result<Message> answer) {
    done(answer ? decode<Reply>(answer->body) : Result<Reply>(answer.error()));
  };
}

/// Messages arrive in the order sent. A call that gets no answer ends with kUnreachable or
/// kTimeout, `uncertain` if the request may have left; an error that the peer's handler gave
/// arrives unchanged.
class Connection {
 public:
  virtual ~Connection() = default;

  virtual const Identity& peer() const = 0;
  virtual bool is_open() const = 0;
  /// Drops what is unsent, and ends the open calls with `reason`.
  virtual void close(Error reason) = 0;
  virtual void send_raw(Opcode opcode, Message message) = 0;
  virtual void call_raw(Opcode opcode, Bytes body, CallOptions options, Callback<Message> done) = 0;

  /// One way. Dropped if the connection is closed.
  template <class M>
  void send(const M& message, Payload payload = {}) {
    send_raw(M::kOpcode, {encode(message), std::move(payload)});
  }
  template <class M>
  void call(const M& request, CallOptions options, Callback<typename M::Reply> done) {
    call_raw(M::kOpcode, encode(request), std::move(options), decoding(std::move(done)));
  }
};
using ConnectionPtr = std::shared_ptr<Connection>;

/// An amount of messages, with the bytes of their bodies and payloads.
struct Backlog {
  size_t messages = 0;
  size_t bytes = 0;
};

/// Back-pressure. A connection stops at the next request or one-way message while either its
/// Incoming messages or its unsent replies fill kBudget. It never stops at a reply, but order is
/// kept, so a reply can lie behind a request. Hence, while this end has calls open on the
/// connection, kStretchedBudget applies instead, and the end that dialled disregards its unsent
/// replies, so that the two never wait for each other to read.
///
/// So a handler may hold a request while it calls the same peer, if that peer keeps less than
/// kStretchedBudget in flight; beyond that, the call can time out. It must not hold a message
/// until a later request or one-way message arrives, unless the peer keeps below kBudget.
constexpr Backlog kBudget{256, 4 * kMiB};
constexpr Backlog kStretchedBudget{16384, 32 * kMiB};

/// A message being handled. Copies share it, and the last must die on the loop. Until then, or
/// until it is answered, it counts against its connection's budget; past the budget, comm stops
/// reading from that connection. A request that dies unanswered is answered with kCancelled.
class Incoming {
 public:
  struct State;
  explicit Incoming(std::shared_ptr<State> state) : state_(std::move(state)) {}

  const ConnectionPtr& connection() const;
  const Payload& payload() const;

  /// Only the first answer counts; that to a one-way message goes nowhere.
  void answer(Result<Message> reply) const;
  template <class Reply>
  void reply(const Reply& value, Payload data = {}) const {
    answer(Message{encode(value), std::move(data)});
  }
  template <class Reply>
  void reply(const Result<Reply>& result) const {
    result ? reply(*result) : answer(result.error());
  }

 private:
  std::shared_ptr<State> state_;
};

struct EndpointOptions {
  Bytes key;
  Identity self;
  /// For dialling with its handshake, and for a peer that stalls in the middle of a frame or
  /// takes none of what is waiting for it.
  Duration timeout = std::chrono::seconds(10);
};

struct Traffic {
  uint64_t messages_sent = 0;
  uint64_t messages_received = 0;
  uint64_t payload_bytes_sent = 0;
  uint64_t payload_bytes_received = 0;

  ADIOS_FIELDS(messages_sent, messages_received, payload_bytes_sent, payload_bytes_received)
};

class Endpoint {
 public:
  Endpoint(Loop& loop, Transport& transport, Random& random, EndpointOptions options);
  /// On the loop, or after it stopped for good. Closes everything; no callback runs afterwards.
  ~Endpoint();
  Endpoint(const Endpoint&) = delete;
  Endpoint& operator=(const Endpoint&) = delete;

  /// Returns whether the body was well formed.
  using RawHandler = std::function<bool(ByteSpan body, const Incoming&)>;
  using RawPlacer = std::function<Payload(ByteSpan body, size_t payload_bytes)>;
  void on_raw(Opcode opcode, RawHandler handler);
  void place_raw(Opcode opcode, RawPlacer where);

  /// Sets the handler for M. A message that does not decode closes its connection; a request that
  /// has no handler is answered with kUnsupported.
  template <class M>
  void on(std::function<void(M, Incoming)> handler) {
    on_raw(M::kOpcode, [handler = std::move(handler)](ByteSpan body, const Incoming& incoming) {
      Result<M> message = decode<M>(body);
      if (!message) return false;
      handler(std::move(message).take(), incoming);
      return true;
    });
  }
  /// Lets the payload of an M land in the receiver's own memory: `where` returns pieces of just
  /// that size, or none for a fresh buffer.
  template <class M>
  void place(std::function<Payload(const M&, size_t payload_bytes)> where) {
    place_raw(M::kOpcode, [where = std::move(where)](ByteSpan body, size_t payload_bytes) {
      const Result<M> message = decode<M>(body);
      return message ? where(*message, payload_bytes) : Payload{};
    });
  }
  /// `opened` runs for an accepted connection before its peer learns that it is in, and for a
  /// dialled one before those who asked for it. `closed` runs once for each that was opened.
  /// If `opened` closes an accepted connection, the dial fails with that reason.
  void watch(std::function<void(const ConnectionPtr&)> opened,
             std::function<void(const ConnectionPtr&, const Error&)> closed);

  /// A host name is looked up within this call, so listen before there is other work.
  Result<> listen(const Address& address);
  /// The open connection to `target`, else a new one; callers at the same time share one dial.
  void connect(const Target& target, Callback<ConnectionPtr> done);
  /// The open connection to `target`, or null.
  ConnectionPtr connected(const Target& target) const;
  /// `connect`, then `call`, within the one timeout.
  void call_raw(const Target& target, Opcode opcode, Bytes body, CallOptions options,
                Callback<Message> done);
  template <class M>
  void call(const Target& target, const M& request, Duration timeout,
            Callback<typename M::Reply> done) {
    call_raw(target, M::kOpcode, encode(request), {timeout}, decoding(std::move(done)));
  }

  /// From now on, this end knows its island. Accepted connections close once what is queued on
  /// them has been sent, so that their peers dial again and are checked.
  void set_island(IslandId island);
  const Traffic& traffic() const;

 private:
  std::shared_ptr<EndpointCore> core_;
};

}  // namespace adios
