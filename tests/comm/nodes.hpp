// Endpoints on threads of their own, driven from the test's thread.
#pragma once

#include <netinet/in.h>
#include <sys/socket.h>

#include <condition_variable>
#include <deque>
#include <mutex>

#include "comm/endpoint.hpp"
#include "comm/inprocess.hpp"
#include "comm/io_loop.hpp"
#include "common/unique_fd.hpp"
#include "tests/support/check.hpp"

namespace adios::test {

/// For what must not time out, and for what must.
constexpr std::chrono::seconds kPatience(60);
constexpr std::chrono::milliseconds kBrief(300);

/// Answered with its own number and payload.
struct Echo {
  static constexpr Opcode kOpcode{100};
  using Reply = Echo;
  uint64_t number = 0;
  Bytes padding;

  ADIOS_FIELDS(number, padding)
};

/// Kept in Node::held.
struct Hold {
  static constexpr Opcode kOpcode{101};
  using Reply = Empty;

  ADIOS_FIELDS()
};

/// Carries values to the test's thread. Copies share it.
template <class T>
class Inbox {
 public:
  void operator()(T value) const {
    const std::lock_guard lock(shared_->mutex);
    shared_->values.push_back(std::move(value));
    shared_->arrived.notify_all();
  }
  T next() const {
    std::unique_lock lock(shared_->mutex);
    if (!shared_->arrived.wait_for(lock, kPatience, [&] { return !shared_->values.empty(); })) {
      FAIL("nothing arrived");
    }
    T value = std::move(shared_->values.front());
    shared_->values.pop_front();
    return value;
  }

 private:
  struct Shared {
    std::mutex mutex;
    std::condition_variable arrived;
    std::deque<T> values;
  };
  std::shared_ptr<Shared> shared_ = std::make_shared<Shared>();
};

inline Payload payload_of(Bytes bytes, size_t piece_bytes = kMaxPayloadBytes) {
  const auto owner = std::make_shared<Bytes>(std::move(bytes));
  Payload payload{.owner = owner};
  for (size_t at = 0; at < owner->size(); at += piece_bytes) {
    payload.pieces.emplace_back(&(*owner)[at], std::min(piece_bytes, owner->size() - at));
  }
  return payload;
}

inline Bytes joined(const Payload& payload) {
  Bytes bytes;
  for (const auto piece : payload.pieces) bytes.insert(bytes.end(), piece.begin(), piece.end());
  return bytes;
}

enum class Medium { kTcp, kUnix, kInProcess, kSupplied };

/// Set by a program that runs the suite over a transport of its own, in place of all others.
inline std::function<std::unique_ptr<Transport>(Loop&)> supplied_transport;

inline Medium every_medium() {
  if (supplied_transport) return Medium::kSupplied;
  return GENERATE(Medium::kTcp, Medium::kUnix, Medium::kInProcess);
}

/// A hub, and a loopback port that is kept from other tests by a socket that does not listen.
struct Network {
  explicit Network(Medium its_medium) : medium(its_medium) {
    const int on = 1;
    socklen_t size = sizeof where;
    REQUIRE(::setsockopt(reserved.get(), SOL_SOCKET, SO_REUSEADDR, &on, sizeof on) == 0);
    REQUIRE(::bind(reserved.get(), reinterpret_cast<sockaddr*>(&where), size) == 0);
    REQUIRE(::getsockname(reserved.get(), reinterpret_cast<sockaddr*>(&where), &size) == 0);
    target = {"s1", {"127.0.0.1", ntohs(where.sin_port)}};
  }

  std::unique_ptr<Transport> make_transport(IoLoop& loop) {
    if (medium == Medium::kSupplied) return supplied_transport(loop);
    if (medium == Medium::kInProcess) return hub.make_transport(loop);
    return loop.make_transport(medium == Medium::kUnix);
  }

  Medium medium;
  InProcessHub hub;
  UniqueFd reserved{::socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0)};
  sockaddr_in where{.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
  Target target;
};

inline EndpointOptions as_client(Duration timeout = kPatience) {
  return {random_bytes(32, 1), {.client = ClientId{7}}, timeout};
}

inline EndpointOptions as_server(Duration timeout = kPatience) {
  return {random_bytes(32, 1), {.server = "s1"}, timeout};
}

/// Listens on the network's address if it is a server.
struct Node {
  Node(Network& network, const EndpointOptions& options)
      : target(network.target), transport(network.make_transport(*loop)) {
    Result<> listening;
    loop->run([&] {
      endpoint.emplace(*loop, *transport, random, options);
      endpoint->on<Echo>(
          [](const Echo& echo, const Incoming& in) { in.reply(echo, in.payload()); });
      endpoint->on<Hold>([this](Hold, const Incoming& in) {
        held.push_back(in);
        holding(held.size());
      });
      endpoint->watch(opened, [this](const ConnectionPtr&, const Error& why) { closed(why); });
      if (!options.self.server.empty()) listening = endpoint->listen(target.address);
    });
    if (!listening) loop->stop();
    must(listening);
  }
  ~Node() {
    loop->run([this] {
      endpoint.reset();
      held.clear();
    });
    loop->stop();
  }

  Result<ConnectionPtr> connect() {
    const Inbox<Result<ConnectionPtr>> done;
    loop->run([&] { endpoint->connect(target, done); });
    return done.next();
  }
  template <class M>
  Inbox<Result<Message>> ask(const M& request, CallOptions options = {}) {
    const Inbox<Result<Message>> done;
    loop->run(
        [&] { endpoint->call_raw(target, M::kOpcode, encode(request), std::move(options), done); });
    return done;
  }
  void await_holding(size_t count) const {
    while (holding.next() < count) continue;
  }
  Traffic traffic() {
    Traffic result;
    loop->run([&] { result = endpoint->traffic(); });
    return result;
  }

  Target target;
  std::unique_ptr<IoLoop> loop = must(IoLoop::start("test"));
  std::unique_ptr<Transport> transport;
  SystemRandom random;
  std::optional<Endpoint> endpoint;
  std::vector<Incoming> held;
  Inbox<size_t> holding;
  Inbox<ConnectionPtr> opened;
  Inbox<Error> closed;
};

}  // namespace adios::test
