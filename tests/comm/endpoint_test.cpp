// What an Endpoint promises, over every transport.
#include <latch>
#include <thread>

#include "comm/side_loop.hpp"
#include "tests/comm/nodes.hpp"

namespace adios::test {
namespace {

using Catch::Contains;
using Catch::StartsWith;

struct Pair {
  Network network{every_medium()};
  Node server{network, as_server()};
  Node client{network, as_client()};
};

/// Reports to `released` when its last owner dies.
Payload watched(size_t size, const Inbox<bool>& released) {
  Payload payload = payload_of(Bytes(size));
  payload.owner = {nullptr, [memory = payload.owner, released](void*) { released(true); }};
  return payload;
}

TEST_CASE_METHOD(Pair, "many calls are in flight both ways, and are answered in order") {
  const ConnectionPtr up = must(client.connect());
  const ConnectionPtr down = server.opened.next();
  CHECK(up->peer().server == "s1");
  CHECK(down->peer().client == ClientId{7});

  constexpr uint64_t kCalls = 600;
  const Bytes source = random_bytes(100'000, 2);
  const auto data = [&](uint64_t number) {
    return Bytes(source.data() + number, source.data() + number + number * 7919 % 40'000);
  };
  const auto flood = [&](Node& node, const ConnectionPtr& connection) {
    const Inbox<Result<Message>> answers;
    node.loop->run([&] {
      for (uint64_t number = 0; number < kCalls; ++number) {
        connection->call_raw(Echo::kOpcode, encode(Echo{number, data(number / 2)}),
                             {.payload = payload_of(data(number), 1000)}, answers);
      }
    });
    return answers;
  };
  for (const auto& answers : {flood(client, up), flood(server, down)}) {
    for (uint64_t number = 0; number < kCalls; ++number) {
      const Message answer = must(answers.next());
      REQUIRE((answer.body == encode(Echo{number, data(number / 2)})));
      REQUIRE((joined(answer.payload) == data(number)));
    }
  }
  CHECK(client.traffic().messages_sent == 2 * kCalls);
  CHECK(client.traffic().payload_bytes_sent == server.traffic().payload_bytes_received);
}

TEST_CASE_METHOD(Pair, "a payload lands in the pieces that its receiver names") {
  const size_t size = GENERATE(size_t{1}, 70'001, kMaxPayloadBytes);
  const Bytes data = random_bytes(size, 3);
  const Payload at_server = payload_of(Bytes(size), size / 3000 + 1);
  const Payload at_client = payload_of(Bytes(size), size / 1024 + 1);
  server.loop->run([&] {
    server.endpoint->place<Echo>([at_server](const Echo&, size_t) { return Payload(at_server); });
  });
  Payload sent = payload_of(data, size / 2000 + 1);
  sent.pieces.insert(sent.pieces.begin() + 1, MutableByteSpan());
  must(client.ask(Echo{}, {.payload = sent, .into = at_client}).next());
  CHECK((joined(at_server) == data));
  CHECK((joined(at_client) == data));
  CHECK(sent.checksum() == crc32c(data));
}

TEST_CASE_METHOD(Pair, "a call that cannot be served fails alone, and says why") {
  const auto code_of = [](const auto& answer) { return refusal(answer.next()).code; };
  const Inbox<Result<Message>> unknown;
  client.loop->run([&] { client.endpoint->call_raw(client.target, Opcode{999}, {}, {}, unknown); });
  CHECK(code_of(unknown) == Code::kUnsupported);
  CHECK(code_of(client.ask(Echo{}, {.payload = payload_of(Bytes(5)),
                                    .into = payload_of(Bytes(6))})) == Code::kCorrupt);
  CHECK(code_of(client.ask(Echo{}, {.payload = Payload::allocate(kMaxPayloadBytes + 1)})) ==
        Code::kLimit);

  const auto refused = client.ask(Hold{});
  const auto dropped = client.ask(Hold{});
  server.await_holding(2);
  server.loop->run([&] {
    server.held[0].answer(Error{Code::kNoSpace, "full", true});
    server.held[0].reply(Empty{});
    server.held.clear();
  });
  const Error error = refusal(refused.next());
  CHECK((error.code == Code::kNoSpace && error.message == "full" && error.uncertain));
  CHECK(code_of(dropped) == Code::kCancelled);
  CHECK(must(client.connect()) == client.opened.next());
}

TEST_CASE_METHOD(Pair, "a message that does not decode closes its connection") {
  const Inbox<Result<Message>> answer;
  client.loop->run(
      [&] { client.endpoint->call_raw(client.target, Echo::kOpcode, Bytes(3), {}, answer); });
  CHECK(refusal(answer.next()).code == Code::kUnreachable);
  CHECK_THAT(server.closed.next().message, Contains("malformed message 100"));
}

TEST_CASE_METHOD(Pair, "an owner is released once sent or closed, and never inside the call") {
  const ConnectionPtr connection = must(client.connect());
  const Inbox<bool> released;
  for (const size_t size : {size_t{10}, kMaxPayloadBytes, kMaxPayloadBytes}) {
    bool kept = false;
    client.loop->run([&] {
      Payload payload = watched(size, released);
      const std::weak_ptr<void> owner = payload.owner;
      connection->send(Hold{}, std::move(payload));
      kept = !owner.expired();
    });
    CHECK(kept);
    if (size == 10) released.next();
  }
  released.next();  // The second fills the budget, so the third is stuck.
  client.loop->run([&] { connection->close(fail(Code::kCancelled)); });
  released.next();
}

TEST_CASE_METHOD(Pair, "a call times out, and its late answer is ignored") {
  must(client.connect());
  const Payload into = payload_of(Bytes(4));
  const Error error = refusal(client.ask(Hold{}, {.timeout = kBrief, .into = into}).next());
  CHECK(error.code == Code::kTimeout);
  CHECK(error.uncertain);
  CHECK_THAT(error.message, StartsWith("server s1 (" + to_string(client.target.address) + "): "));
  server.await_holding(1);
  server.loop->run([&] { server.held[0].reply(Empty{}, payload_of(random_bytes(4, 4))); });
  must(client.ask(Echo{}).next());
  CHECK((joined(into) == Bytes(4)));
}

TEST_CASE_METHOD(Pair, "a connection is not read past its budget, and others go on") {
  const size_t size = GENERATE(size_t{0}, kMiB);
  const size_t budget = size == 0 ? kBudget.messages : kBudget.bytes / size;
  const ConnectionPtr connection = must(client.connect());
  client.loop->run([&] {
    for (size_t count = 0; count < budget + 2; ++count) {
      connection->send(Hold{}, payload_of(Bytes(size)));
    }
  });
  server.await_holding(budget);
  Node other(network, as_client());
  must(other.ask(Echo{}).next());
  CHECK(server.traffic().messages_received == budget + 1);

  server.loop->run([&] { server.held.clear(); });
  must(client.ask(Echo{}).next());
  CHECK(server.traffic().messages_received == budget + 4);
}

TEST_CASE_METHOD(Pair, "a handler that fills the budget can still call its peer") {
  const ConnectionPtr connection = must(client.connect());
  client.loop->run([&] {
    for (size_t count = 0; count < 2 * kBudget.messages; ++count) connection->send(Hold{});
  });
  server.await_holding(kBudget.messages);
  const Inbox<Result<Echo>> answer;
  server.loop->run([&] { server.held[0].connection()->call(Echo{5}, {}, answer); });
  CHECK(must(answer.next()).number == 5);
}

TEST_CASE_METHOD(Pair, "two ends that owe each other large replies do not wait for each other") {
  constexpr size_t kCalls = 2 * kStretchedBudget.bytes / kMiB;
  const Payload large = payload_of(Bytes(kMiB));
  const Inbox<Result<Empty>> answers;
  const auto flood = [=](const ConnectionPtr& connection) {
    for (size_t count = 0; count < kCalls; ++count) connection->call(Hold{}, {}, answers);
  };
  for (Node* node : {&server, &client}) {
    node->loop->run([&] {
      node->endpoint->on<Hold>([large](Hold, const Incoming& in) { in.reply(Empty{}, large); });
      node->endpoint->watch(flood, {});
    });
  }
  must(client.connect());
  for (size_t count = 0; count < 2 * kCalls; ++count) must(answers.next());
}

TEST_CASE("a peer that takes no replies is not read further, and then closed") {
  Network network(every_medium());
  Node server(network, as_server(std::chrono::seconds(1)));
  Node client(network, as_client());
  const Payload large = payload_of(Bytes(kMaxPayloadBytes));
  server.loop->run([&] {
    server.endpoint->on<Hold>([large](Hold, const Incoming& in) { in.reply(Empty{}, large); });
  });
  const ConnectionPtr connection = must(client.connect());
  Error reason;
  client.loop->run([&] {
    for (int count = 0; count < 8; ++count) connection->call(Hold{}, {}, [](auto) {});
    reason = server.closed.next();
  });
  CHECK(reason.code == Code::kTimeout);
  CHECK(server.traffic().messages_received < 8);
}

TEST_CASE("calls fail while a server is down, and go through after its restart") {
  Network network(every_medium());
  Node client(network, as_client());
  for (int round = 0; round < 2; ++round) {
    const Error down = refusal(client.ask(Echo{}).next());
    CHECK((down.code == Code::kUnreachable && !down.uncertain));
    CHECK_THAT(down.message, StartsWith("server s1 (") && Contains("refused"));

    std::optional<Node> server(std::in_place, network, as_server());
    must(client.ask(Echo{}).next());
    const auto open = client.ask(Hold{});
    server->await_holding(1);
    server.reset();
    const Error broken = refusal(open.next());
    CHECK((broken.code == Code::kUnreachable && broken.uncertain));
    CHECK(client.closed.next().code == Code::kUnreachable);
  }
}

TEST_CASE_METHOD(Pair, "callers at the same time share one dial") {
  const Inbox<Result<ConnectionPtr>> done;
  ConnectionPtr known;
  client.loop->run([&] {
    client.endpoint->connect(client.target, done);
    client.endpoint->connect(client.target, done);
    known = client.endpoint->connected(client.target);
  });
  CHECK(known == nullptr);
  const ConnectionPtr first = must(done.next());
  CHECK(must(done.next()) == first);
  client.loop->run([&] { known = client.endpoint->connected(client.target); });
  CHECK(known == first);
}

TEST_CASE_METHOD(Pair, "a wrong key or server name is refused") {
  EndpointOptions options = as_client();
  options.key = random_bytes(32, 99);
  const Error key = refusal(Node(network, options).connect());
  CHECK(key.code == Code::kWrongKey);
  CHECK_THAT(key.message, StartsWith("server s1 (") && Contains("wrong key"));

  client.target.name = "s2";
  const Error name = refusal(client.connect());
  CHECK(name.code == Code::kConfig);
  CHECK_THAT(name.message, StartsWith("server s2 (") && Contains("'s1'"));
  client.target.name = "";
  CHECK(must(client.connect())->peer().server == "s1");
}

TEST_CASE_METHOD(Pair, "a server that learns its island answers, and then turns away others") {
  client.loop->run([&] { client.endpoint->set_island(IslandId{1}); });
  const auto answer = client.ask(Hold{});
  server.await_holding(1);
  server.loop->run([&] {
    server.endpoint->set_island(IslandId{2});
    server.held[0].reply(Empty{}, payload_of(Bytes(kMaxPayloadBytes)));
  });
  must(answer.next());
  client.closed.next();
  const Error error = refusal(client.connect());
  CHECK(error.code == Code::kConfig);
  CHECK_THAT(error.message, Contains("another island"));
  CHECK(must(Node(network, as_client()).connect())->peer().island == IslandId{2});
}

TEST_CASE_METHOD(Pair, "a server can turn a connection away with its own reason") {
  server.loop->run([&] {
    server.endpoint->watch([](const ConnectionPtr& in) { in->close({Code::kLimit, "full"}); }, {});
  });
  CHECK(refusal(client.connect()).code == Code::kLimit);
}

TEST_CASE_METHOD(Pair, "an address in use cannot be listened on") {
  Result<> second;
  client.loop->run([&] { second = client.endpoint->listen(client.target.address); });
  CHECK(second.is(Code::kBusy));
  CHECK_THAT(refusal(second).message, Contains(to_string(client.target.address)));
}

TEST_CASE_METHOD(Pair, "a callback may destroy its endpoint, and is then the last to run") {
  const Inbox<bool> released;
  int callbacks = 0;
  client.loop->run([&] {
    const auto done = [&](auto) {
      ++callbacks;
      client.endpoint.reset();
    };
    client.endpoint->call(client.target, Echo{}, kPatience, done);
    client.endpoint->call_raw(client.target, Hold::kOpcode, {}, {.into = watched(1, released)},
                              done);
  });
  released.next();
  server.closed.next();
  client.loop->run([] {});
  CHECK(callbacks == 1);
}

TEST_CASE("two endpoints on one loop talk through a hub") {
  Network network(Medium::kInProcess);
  Node server(network, as_server());
  std::optional<Endpoint> client;
  const Inbox<Result<Echo>> answer;
  server.loop->run([&] {
    client.emplace(*server.loop, *server.transport, server.random, as_client());
    client->call(server.target, Echo{3}, kPatience, answer);
  });
  const Result<Echo> echo = answer.next();
  server.loop->run([&] { client.reset(); });
  CHECK(must(echo).number == 3);
}

TEST_CASE("timers run in order of their deadlines, unless cancelled or stopped") {
  const auto loop = must(IoLoop::start("a name too long for a thread"));
  const Inbox<int> ran;
  loop->run([&] {
    loop->after(Duration::max(), [ran] { ran(0); });
    loop->cancel(loop->after(Duration::zero(), [ran] { ran(0); }));
    loop->after(std::chrono::milliseconds(1), [ran] { ran(1); });
    loop->after(std::chrono::milliseconds(5), [ran] { ran(2); });
  });
  CHECK(ran.next() == 1);
  CHECK(ran.next() == 2);
  loop->post([ran] { ran(3); });
  loop->stop();
  CHECK(ran.next() == 3);
}

TEST_CASE("jobs and side loops that block hold up neither the loop nor each other") {
  const auto loop = must(IoLoop::start("test"));
  SideLoop side(*loop);
  const Inbox<int> ran;
  std::latch all_running(9);
  loop->post([&] {
    side.post([&] {
      all_running.arrive_and_wait();
      side.after(std::chrono::milliseconds(1), [ran] { ran(2); });
    });
    for (int job = 0; job < 7; ++job) loop->offload([&] { all_running.arrive_and_wait(); });
    loop->after(std::chrono::milliseconds(5), [ran] { ran(1); });
  });
  CHECK(ran.next() == 1);
  all_running.arrive_and_wait();
  CHECK(ran.next() == 2);
  loop->stop();
}

TEST_CASE("whichever threads drive a loop, its tasks run one at a time and all wakes arrive") {
  const auto loop = must(IoLoop::start("test"));
  int count = 0;
  {
    std::vector<std::jthread> callers(4);
    for (std::jthread& caller : callers) {
      caller = std::jthread([&] {
        for (int call = 0; call < 2000; ++call) {
          loop->await([&](const Task& wake) {
            const Task finish = [&count, wake] {
              ++count;
              wake();
            };
            call % 2 == 0 ? finish() : loop->offload([&loop, finish] { loop->post(finish); });
          });
        }
      });
    }
  }
  CHECK(count == 8000);
}

}  // namespace
}  // namespace adios::test
