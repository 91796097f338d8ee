// Connections that send garbage, stall or vanish, beside a client that behaves.
#include "tests/limits/capped.hpp"

namespace adios::test {
namespace {

class Scene : public CappedIsland {
 public:
  using CappedIsland::CappedIsland;

  /// The server is the same process, and serves both the client that it had and a new one.
  void check_no_harm() {
    REQUIRE(island.pid("s1") == server_);
    content_ = random_bytes(content_.size(), ++rounds_);
    must(file_->write(0, content_));
    const SessionPtr newcomer = must(Session::connect(settings));
    require_content(newcomer, "f", content_);
    must(make_directory(*newcomer, std::to_string(rounds_)));
  }
  bool has_only_its_first_sockets() const {
    return wait_until([this] { return descriptors("socket:") <= sockets_; });
  }

  /// One connection that has stopped at each point where one can.
  void stall_everywhere(std::vector<RawPeer>& peers) {
    SeededRandom random(1);
    const EndpointOptions keyless;
    const Bytes hello = bytes_on_wire(Handshake(keyless, random).hello(""));
    for (const size_t bytes : {size_t{0}, size_t{10}, hello.size() - 1, hello.size()}) {
      peers.emplace_back(stranger()).write(ByteSpan(hello).first(bytes));
    }
    peers.emplace_back(client()).write(ByteSpan(hello).first(10));
    peers.emplace_back(client()).write(
        Frame{{1, FrameKind::kRequest, Ask::kOpcode, kMaxBodyBytes}, Bytes(100)});
    peers.emplace_back(client()).write(
        Frame{{1, FrameKind::kOneWay, Transfer::kOpcode, 0, kMaxPayloadBytes}, Bytes(100)});

    // Each asks for more buffers than the server has: for a write whose data never comes, and
    // for a read whose data is never taken.
    Transfer transfer = endless_read(*file_);
    transfer.range.end = content_.size();
    const Epoch writer = must(record_of(*session, "f")).contents.writers.at(0);
    for (const Epoch epoch : {writer, Epoch{}}) {
      transfer.epoch = epoch;
      RawPeer& peer = peers.emplace_back(client());
      for (int count = 0; count < 64; ++count) peer.write(one_way(transfer));
      REQUIRE(peer.read().header.opcode == (epoch == writer ? Pull::kOpcode : Chunk::kOpcode));
    }
  }

  const File& file() const { return *file_; }

 private:
  FilePtr first_file() {
    FilePtr made = create(session, "f");
    must(made->write(0, content_));
    return made;
  }

  Bytes content_ = random_bytes(4 * kMiB, 0);
  FilePtr file_ = first_file();
  pid_t server_ = island.pid("s1");
  size_t sockets_ = descriptors("socket:");
  uint64_t rounds_ = 0;
};

}  // namespace

TEST_CASE_METHOD(Scene, "garbage, with the key or without, ends only its own connection") {
  const std::string_view request = "GET / HTTP/1.1\r\nHost: localhost\r\n\r\n";
  const std::vector<Bytes> garbage{
      random_bytes(kMiB, 1), Bytes(kMiB), Bytes(bytes_of(request).begin(), bytes_of(request).end()),
      bytes_on_wire({{1, FrameKind::kHandshake, Opcode{1}, UINT32_MAX, UINT32_MAX}})};
  for (const Bytes& bytes : garbage) {
    for (const bool has_key : {false, true}) {
      RawPeer peer = has_key ? client() : stranger();
      peer.offer(bytes);
      CHECK(has_only_its_first_sockets());
    }
  }
  // Sound frames with bodies that are not. Stop takes only an empty one.
  for (uint16_t opcode = 0; opcode < 100; ++opcode) {
    RawPeer peer = client();
    peer.write(make_frame(FrameKind::kRequest, Opcode{opcode}, {}, random_bytes(1000, opcode)));
    peer.offer(garbage[1]);
    CHECK(has_only_its_first_sockets());
  }
  check_no_harm();
}

TEST_CASE_METHOD(Scene, "connections that stall hold up no other client") {
  std::vector<RawPeer> peers;
  for (int round = 0; round < 8; ++round) stall_everywhere(peers);
  check_no_harm();
  CHECK(descriptors("socket:") > peers.size());
}

TEST_CASE_METHOD(Scene, "a client that never reads is not read either, and harms no other") {
  Transfer past_the_end = endless_read(file());
  past_the_end.range.begin = kGiB;
  const std::vector<Frame> asking{
      make_frame(FrameKind::kRequest, Join::kOpcode, {}, encode(Join{})), one_way(Transfer{}),
      one_way(past_the_end)};
  std::vector<RawPeer> peers;
  for (const Frame& frame : asking) {
    const Bytes one = bytes_on_wire(frame);
    Bytes many;
    while (many.size() < kMiB) many.insert(many.end(), one.begin(), one.end());
    RawPeer& peer = peers.emplace_back(client());
    int taken_mib = 0;
    while (taken_mib < 64 && peer.offer(many)) ++taken_mib;
    CHECK(taken_mib < 64);
  }
  check_no_harm();
}

TEST_CASE("a server closes each connection that stalls for too long") {
  Scene scene(Variables{{"ADIOS_TIMEOUT", "4s"}});
  std::vector<RawPeer> peers;
  scene.stall_everywhere(peers);
  CHECK(scene.has_only_its_first_sockets());
  scene.check_no_harm();
}

TEST_CASE_METHOD(Scene, "connections that vanish leave no socket or buffer behind") {
  // More of them hold buffers than the server has, even at one each.
  for (int round = 0; round < 36; ++round) {
    std::vector<RawPeer> peers;
    stall_everywhere(peers);
    if (round % 2 == 0) std::ranges::for_each(peers, &RawPeer::vanish);
  }
  CHECK(has_only_its_first_sockets());
  check_no_harm();
}

TEST_CASE_METHOD(Scene, "more silent strangers than a server has descriptors keep no client out") {
  const rlimit few{200, 200};
  REQUIRE(::prlimit(island.pid("s1"), RLIMIT_NOFILE, &few, nullptr) == 0);
  std::vector<RawPeer> peers;
  while (peers.size() < 300) peers.push_back(stranger());
  check_no_harm();
  CHECK_THAT(peers.front().read_refusal().message, Catch::Contains("at most 50 connections"));
  CHECK(peers.front().is_closed());
}

}  // namespace adios::test
