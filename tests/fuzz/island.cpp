#include "tests/fuzz/island.hpp"

#include <sys/socket.h>

#include "comm/handshake.hpp"
#include "comm/socket_link.hpp"
#include "diskmgr/memory_backend.hpp"
#include "server/server.hpp"
#include "tests/fuzz/target.hpp"
#include "tests/support/wire_bytes.hpp"

namespace adios::fuzz {
namespace {

Bytes small_island_key() { return Bytes(32, std::byte{7}); }

Settings small_island_settings() {
  // Small buffers, so that a short input needs several.
  Settings settings{.partitions = 2, .tuning = {.data_buflen = 4 * kKiB, .frag_mem_entries = 16}};
  for (size_t index = 1; index <= SmallIsland::kServers; ++index) {
    const std::string name = fmt::format("s{}", index);
    settings.servers.push_back({name, {name}, {"/device"}, "/store", settings.tuning});
  }
  return settings;
}

class WorkersOnLoop final : public Workers {
 public:
  explicit WorkersOnLoop(Loop& loop) : loop_(loop) {}
  void run(const FragmentName& /*fragment*/, Access /*access*/, Task task) override {
    loop_.post(std::move(task));
  }

 private:
  Loop& loop_;
};

}  // namespace

/// A server's parts. As its transport, it is the hub's, and keeps a way in for sockets.
struct SmallIsland::Member final : Transport {
  Result<std::unique_ptr<Listener>> listen(const Address& address, Accept its_accept) override {
    accept = its_accept;
    return hub->listen(address, std::move(its_accept));
  }
  LinkPtr dial(const Address& address) override { return hub->dial(address); }

  std::unique_ptr<Transport> hub;
  Accept accept;
  std::shared_ptr<MemoryStore> names = std::make_shared<MemoryStore>();
  std::shared_ptr<MemoryStore> notes = std::make_shared<MemoryStore>();
  std::shared_ptr<MemoryBackend> backend = std::make_shared<MemoryBackend>();
  std::unique_ptr<Server> server;
};

struct SmallIsland::Waits {
  Task readable;
  Task writable;
};

/// Counts as ready whenever the island is run.
class SmallIsland::PolledSocket final : public WatchedFd {
 public:
  PolledSocket(int fd, std::shared_ptr<Waits> waits) : fd_(fd), waits_(std::move(waits)) {}
  ~PolledSocket() override { *waits_ = {}; }

  int fd() override { return fd_.get(); }
  void when_readable(Task task) override { waits_->readable = std::move(task); }
  void when_writable(Task task) override { waits_->writable = std::move(task); }

 private:
  UniqueFd fd_;
  std::shared_ptr<Waits> waits_;
};

SmallIsland::SmallIsland()
    : loop_(scheduler_, [this] {
        ++tasks_run_;
        return kTaskTime;
      }) {
  while (members_.size() < kServers) {
    Member& member = *members_.emplace_back(std::make_unique<Member>());
    member.hub = hub_.make_transport(loop_);
    member.backend->set_capacity(16 * kMiB);
  }
  start();
}

SmallIsland::~SmallIsland() { kill(); }

void SmallIsland::start() {
  const Settings settings = small_island_settings();
  const auto ready = std::make_shared<size_t>();
  for (size_t index = 0; index < kServers; ++index) {
    Member& member = *members_[index];
    member.server = std::make_unique<Server>(ServerParts{
        .settings = settings,
        .self = settings.servers[index],
        .key = small_island_key(),
        .loops = {loop_, loop_, loop_},
        .transport = member,
        .random = scheduler_.dice().random(),
        .store = member.names,
        .media = {{"/device", member.backend, [&member] { return member.notes; }}},
        .make_workers = [this] { return std::make_unique<WorkersOnLoop>(loop_); },
        .on_ready = [ready] { ++*ready; },
        .on_end = [this](const Result<>& /*why*/) { has_ended_ = true; },
    });
    if (!member.server->start()) has_ended_ = true;
  }
  scheduler_.run_until([&] { return has_ended_ || *ready == kServers; }, 5s);
}

void SmallIsland::kill() {
  for (const auto& member : members_) {
    member->accept = nullptr;
    member->server.reset();
    member->names->crash();
    member->notes->crash();
  }
  loop_.clear();
}

void SmallIsland::restart() {
  kill();
  start();
}

void SmallIsland::run_for(Duration time) {
  for (const std::weak_ptr<Waits>& socket : sockets_) {
    const std::shared_ptr<Waits> waits = socket.lock();
    if (waits && waits->writable) std::exchange(waits->writable, nullptr)();
    if (waits && waits->readable) std::exchange(waits->readable, nullptr)();
  }
  scheduler_.run_until([this] { return has_ended_; }, time);
}

UniqueFd SmallIsland::dial() {
  std::array<int, 2> ends{};
  ADIOS_INVARIANT(::socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends.data()) == 0);
  const auto waits = std::make_shared<Waits>();
  sockets_.push_back(waits);
  const auto link = std::make_shared<SocketLink>(loop_);
  members_[0]->accept(link);
  link->attach(std::make_unique<PolledSocket>(ends[0], waits));
  return UniqueFd(ends[1]);
}

Store& SmallIsland::names(size_t server) { return *members_.at(server)->names; }

Store& SmallIsland::notes(size_t server) { return *members_.at(server)->notes; }

Result<> Peer::prove_key(ClientId client) {
  const EndpointOptions options{small_island_key(), {.client = client}};
  SeededRandom random(1);
  Handshake handshake(options, random);
  write(handshake.hello(""));
  while (!handshake.done()) {
    const std::optional<Frame> frame = read(1s);
    if (!frame) return fail(Code::kTimeout, "no answer to the handshake");
    if (const std::optional<Frame> answer = ADIOS_TRY(handshake.step(*frame))) write(*answer);
  }
  return {};
}

void Peer::write(ByteSpan bytes) {
  ::send(socket_.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL);
}

void Peer::write(const Frame& frame) { write(test::bytes_on_wire(frame)); }

std::optional<Frame> Peer::read(Duration patience) {
  std::optional<Frame> frame = take_frame();
  for (Duration waited{}, pause = 2ms; !frame && is_open_ && waited < patience;
       pause += pause / 2) {
    island_.run_for(pause);
    waited += pause;
    std::array<std::byte, 16 * kKiB> buffer;
    const ssize_t got = ::recv(socket_.get(), buffer.data(), buffer.size(), 0);
    is_open_ = got > 0 || (got < 0 && errno == EAGAIN);
    if (got > 0) received_.insert(received_.end(), buffer.begin(), buffer.begin() + got);
    frame = take_frame();
  }
  return frame;
}

std::optional<Frame> Peer::take_frame() {
  if (received_.size() < kHeaderBytes) return {};
  const FrameHeader header = expect_value(decode_header(ByteSpan(received_).first<kHeaderBytes>()));
  if (received_.size() < kHeaderBytes + header.content_bytes()) return {};
  const auto body = received_.begin() + kHeaderBytes;
  const auto payload = body + header.body_bytes;
  const auto data = std::make_shared<Bytes>(payload, payload + header.payload_bytes);
  Frame frame{header, Bytes(body, payload), {{*data}, data}};
  received_.erase(received_.begin(), payload + header.payload_bytes);
  return frame;
}

Result<Bytes> Peer::call_raw(Opcode opcode, Bytes body, Duration patience) {
  // A long read goes on for as long as its chunks are taken.
  constexpr int kMostOtherFrames = 64;
  const CallId call{++last_call_};
  write(make_frame(FrameKind::kRequest, opcode, call, std::move(body)));
  for (int count = 0; count < kMostOtherFrames; ++count) {
    std::optional<Frame> frame = read(patience);
    if (!frame) break;
    if (!frame->header.is_answer() || frame->header.call != call) continue;
    if (frame->header.kind == FrameKind::kReply) return std::move(frame->body);
    return expect_value(decode<Failure>(frame->body)).error;
  }
  return fail(Code::kTimeout, "no answer to request {}", raw(opcode));
}

}  // namespace adios::fuzz
