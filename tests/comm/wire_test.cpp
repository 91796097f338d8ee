// The bytes on a socket, and what an Endpoint does with a peer that breaks the rules.
#include <sys/resource.h>
#include <sys/un.h>

#include "tests/comm/nodes.hpp"
#include "tests/support/raw_peer.hpp"

namespace adios::test {
namespace {

using Catch::Contains;

std::string hex(ByteSpan bytes) {
  std::string text;
  for (const std::byte byte : bytes) text += fmt::format("{:02x}", static_cast<int>(byte));
  return text;
}

struct Served {
  explicit Served(Duration timeout = kPatience) : server(network, as_server(timeout)) {
    peer.dial(network.target.address.port);
  }

  Network network{Medium::kTcp};
  Node server;
  RawPeer peer;
};

struct Ends {
  EndpointOptions client{Bytes(4, std::byte{'k'}), {.client = ClientId{7}}};
  EndpointOptions server{client.key, {.island = IslandId{9}, .server = "s1"}};
  SeededRandom random{0};
  Handshake dialler{client, random};
  Handshake acceptor{server, random};
  Frame hello = dialler.hello("s1");
};

TEST_CASE("a header has these bytes") {
  const HeaderBytes bytes = encode_header(
      {1, FrameKind::kRequest, Opcode{0x0102}, 0x03040506, 0x0708090a, CallId{0x0b0c0d0e0f101112}});
  CHECK(hex(bytes) == "4144010003000201060504030a0908071211100f0e0d0c0b");
  CHECK(encode_header(must(decode_header(bytes))) == bytes);
}

TEST_CASE_METHOD(Ends, "a handshake has these bytes") {
  const Frame challenge = *must(acceptor.step(hello));
  const Frame proof = *must(dialler.step(challenge));
  const Frame welcome = *must(acceptor.step(proof));
  must(dialler.step(welcome));
  CHECK(hex(encode_header(hello.header)) == "414401000100010034000000000000000000000000000000");
  CHECK(hex(hello.body) ==
        "afcd1d7b39a820e2f465b9a16a9e786e4f450980185dc406ec814c72a8b88bf8"
        "0000000000000000070000000000000000000000");
  CHECK(hex(challenge.body) ==
        "9b74a8516a89391beaa27e740c9fcb53e132451fbe9a822c3cab16c93a1384c5"
        "09000000000000000000000000000000020000007331");
  CHECK(hex(proof.body) == "48a7ced55c802b423e76b86183d7e72dc5ad580c1c120861122730052bc0dce5");
  CHECK(hex(welcome.body) ==
        "0900000000000000"
        "d06d67a6869fec443b996a2659ed435a11a15c58d51c4bb1164107002f6c742d");
  CHECK((dialler.done() && acceptor.done()));
}

TEST_CASE_METHOD(Ends, "a proof is good for one pair of nonces and identities only") {
  const size_t nonce_or_client = GENERATE(0, 40);
  SECTION("a changed hello") {
    hello.body[nonce_or_client] ^= std::byte{1};
    const Frame proof = *must(dialler.step(*must(acceptor.step(hello))));
    CHECK(acceptor.step(proof).is(Code::kWrongKey));
  }
  SECTION("a changed challenge") {
    Frame challenge = *must(acceptor.step(hello));
    challenge.body[nonce_or_client] ^= std::byte{1};
    CHECK(acceptor.step(*must(dialler.step(challenge))).is(Code::kWrongKey));
  }
}

TEST_CASE_METHOD(Ends, "a dialler does not take its own proof for the server's") {
  const Frame proof = *must(dialler.step(*must(acceptor.step(hello))));
  Frame welcome = *must(acceptor.step(proof));
  std::ranges::copy(proof.body, welcome.body.begin() + sizeof(IslandId));
  CHECK(dialler.step(welcome).is(Code::kWrongKey));
}

TEST_CASE_METHOD(Served, "garbage closes its connection, and the server goes on") {
  peer.write(bytes_of("GET / HTTP/1.1\r\nHost: localhost\r\n\r\n"));
  CHECK(peer.is_closed());
  must(Node(network, as_client()).ask(Echo{}).next());
}

TEST_CASE_METHOD(Served, "before the handshake, only its small frames are taken") {
  peer.write(Frame{GENERATE(FrameHeader{1, FrameKind::kHandshake, Opcode{1}, 1025},
                            FrameHeader{1, FrameKind::kHandshake, Opcode{1}, 0, 1},
                            FrameHeader{1, FrameKind::kHandshake, Opcode{3}},
                            FrameHeader{1, FrameKind::kRequest, Hold::kOpcode})});
  CHECK(peer.read_refusal().code == Code::kUnreachable);
  CHECK(peer.is_closed());
  CHECK(server.traffic().messages_received == 0);
}

TEST_CASE_METHOD(Served, "an oversized or unknown frame closes its connection") {
  peer.shake_hands(as_client());
  peer.write(Frame{GENERATE(FrameHeader{1, FrameKind::kOneWay, {}, kMaxBodyBytes + 1},
                            FrameHeader{1, FrameKind::kReply, {}, 0, UINT32_MAX},
                            FrameHeader{1, FrameKind::kHandshake}, FrameHeader{1, FrameKind{6}})});
  CHECK(peer.is_closed());
  CHECK_THAT(server.closed.next().message, Contains("not allowed"));
}

TEST_CASE_METHOD(Served, "a server refuses another version with a message") {
  peer.write(Frame{{.version = 2}});
  const Error error = peer.read_refusal();
  CHECK(error.code == Code::kVersion);
  CHECK_THAT(error.message, Contains("the dialler has 2, the server 1"));
}

TEST_CASE("a peer that is silent before the handshake, or within a frame, is closed") {
  SECTION("before") { CHECK(Served(kBrief).peer.is_closed()); }
  SECTION("within") {
    Served served(std::chrono::seconds(1));
    served.peer.shake_hands(as_client());
    served.peer.write(Frame{{1, FrameKind::kOneWay, Hold::kOpcode, 0, 10}});
    CHECK(served.server.closed.next().code == Code::kTimeout);
  }
}

TEST_CASE("a dialler copes with a server that breaks the rules") {
  Network network(Medium::kTcp);
  REQUIRE(::listen(network.reserved.get(), 1) == 0);
  Node client(network, as_client());
  SECTION("silence") {
    const Error error = refusal(client.ask(Echo{}, {.timeout = kBrief}).next());
    CHECK((error.code == Code::kTimeout && !error.uncertain));
    CHECK(Node(network, as_client(kBrief)).connect().is(Code::kTimeout));
  }
  SECTION("another version") {
    const auto answer = client.ask(Echo{});
    RawPeer peer = RawPeer::accept(network.reserved);
    peer.write(Frame{{.version = 2}});
    CHECK(answer.next().is(Code::kVersion));
  }
  SECTION("a repeated reply, and then a payload that never ends") {
    const auto first = client.ask(Echo{});
    RawPeer peer = RawPeer::accept(network.reserved);
    peer.shake_hands(as_server());
    const Frame reply = make_frame(FrameKind::kReply, {}, peer.read().header.call, {});
    peer.write(reply);
    peer.write(reply);
    must(first.next());
    const auto second =
        client.ask(Echo{}, {.timeout = std::chrono::seconds(1), .into = Payload::allocate(10)});
    peer.write(Frame{{1, FrameKind::kReply, {}, 0, 10, peer.read().header.call}});
    CHECK(second.next().is(Code::kTimeout));
    CHECK(peer.is_closed());
  }
}

TEST_CASE("a dialler on the same host prefers the Unix socket, and can do without") {
  Network network(Medium::kUnix);
  Node client(network, as_client());
  SECTION("a listener that has only that") {
    const UniqueFd local(::socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0));
    sockaddr_un where{.sun_family = AF_UNIX};
    const std::string name = "adios-island/" + to_string(network.target.address);
    const auto size = static_cast<socklen_t>(3 + name.copy(&where.sun_path[1], name.size()));
    REQUIRE(::bind(local.get(), reinterpret_cast<sockaddr*>(&where), size) == 0);
    REQUIRE(::listen(local.get(), 1) == 0);
    CHECK(client.ask(Echo{}, {.timeout = kBrief}).next().is(Code::kTimeout));
    Result<> listening;
    client.loop->run([&] { listening = client.endpoint->listen(network.target.address); });
    CHECK_THAT(refusal(listening).message, Contains("Unix socket"));
  }
  SECTION("a listener that has only TCP, dialled by its host's name") {
    network.medium = Medium::kTcp;
    const Node server(network, as_server());
    client.target.address.host = "localhost";
    must(client.ask(Echo{}).next());
  }
}

/// While it lives, the process can open nothing.
class NoDescriptors {
 public:
  NoDescriptors() {
    REQUIRE(::getrlimit(RLIMIT_NOFILE, &before_) == 0);
    const rlimit none{0, before_.rlim_max};
    REQUIRE(::setrlimit(RLIMIT_NOFILE, &none) == 0);
  }
  ~NoDescriptors() { ::setrlimit(RLIMIT_NOFILE, &before_); }

 private:
  rlimit before_{};
};

TEST_CASE_METHOD(Served, "a listener that ran out of descriptors accepts again") {
  peer.shake_hands(as_client());
  RawPeer late;
  const Frame request = make_frame(FrameKind::kRequest, Echo::kOpcode, CallId{1}, encode(Echo{}));
  const auto round_trip = [&](RawPeer& from) {
    from.write(request);
    CHECK(from.read().header.kind == FrameKind::kReply);
  };
  round_trip(peer);
  {
    const NoDescriptors exhausted;
    late.dial(network.target.address.port);
    // By the second answer, the loop has seen the dial.
    round_trip(peer);
    round_trip(peer);
  }
  late.shake_hands(as_client());
  round_trip(late);
}

}  // namespace
}  // namespace adios::test
