#include "comm/inprocess.hpp"

#include <deque>
#include <map>
#include <mutex>

#include "comm/piece_cursor.hpp"
#include "comm/stall_timer.hpp"

namespace adios {
namespace {

class PipeLink;

/// What the two ends of a link share. A frame stays here, in its sender's memory, until the
/// receiver has copied it, and then goes back so that its owner dies on the sender's loop.
struct Pipe {
  struct End {
    /// Set from start to close.
    Loop* loop = nullptr;
    std::weak_ptr<PipeLink> link;
    bool woken = false;
    /// Why the other end hears no more of this one.
    std::optional<Error> gone;
    std::deque<Frame> waiting;
    std::vector<Frame> taken;
  };

  /// Under the mutex: makes that end look at the pipe.
  static void wake(End& end);

  std::mutex mutex;
  End dialler;
  End acceptor;
};

class PipeLink final : public Link, public std::enable_shared_from_this<PipeLink> {
 public:
  PipeLink(Loop& loop, std::shared_ptr<Pipe> pipe, bool dialled)
      : loop_(loop),
        pipe_(std::move(pipe)),
        mine_(dialled ? pipe_->dialler : pipe_->acceptor),
        theirs_(dialled ? pipe_->acceptor : pipe_->dialler),
        stall_(loop, [this] {
          report(fail(Code::kTimeout, "took no data {}", within_text(stall_timeout_)));
        }) {}
  ~PipeLink() override { close(); }

  void start(Receiver& receiver, Duration stall_timeout) override {
    receiver_ = &receiver;
    stall_timeout_ = stall_timeout;
    const std::lock_guard lock(pipe_->mutex);
    mine_.loop = &loop_;
    mine_.link = weak_from_this();
    Pipe::wake(mine_);
  }

  void send(Frame frame) override {
    if (unsent_++ == 0) stall_.restart(stall_timeout_);
    const std::lock_guard lock(pipe_->mutex);
    mine_.waiting.push_back(std::move(frame));
    Pipe::wake(theirs_);
  }

  void resume() override {
    paused_ = false;
    const std::lock_guard lock(pipe_->mutex);
    Pipe::wake(mine_);
  }

  std::vector<Payload> close() override {
    receiver_ = nullptr;
    stall_.stop();
    std::vector<Payload> held;
    const std::lock_guard lock(pipe_->mutex);
    if (mine_.gone) return held;
    held.push_back(std::move(landing_));
    mine_.gone = fail(Code::kUnreachable, "closed the connection");
    mine_.loop = nullptr;
    for (Frame& frame : mine_.taken) held.push_back(std::move(frame.payload));
    for (Frame& frame : mine_.waiting) held.push_back(std::move(frame.payload));
    // As on a socket, last words still arrive, up to the first that needs the sender's memory.
    const auto has_payload = [](const Frame& frame) { return frame.header.payload_bytes != 0; };
    mine_.waiting.erase(std::ranges::find_if(mine_.waiting, has_payload), mine_.waiting.end());
    Pipe::wake(theirs_);
    return held;
  }

  void look() {
    constexpr int kFramesPerTurn = 16;
    std::unique_lock lock(pipe_->mutex);
    mine_.woken = false;
    lock.unlock();
    for (int count = 0; count < kFramesPerTurn; ++count) {
      if (receiver_ != nullptr) take_back();
      if (receiver_ == nullptr || paused_ || !receive_one()) return;
    }
    lock.lock();
    Pipe::wake(mine_);
  }

 private:
  void take_back() {
    std::unique_lock lock(pipe_->mutex);
    std::vector<Frame> taken = std::exchange(mine_.taken, {});
    lock.unlock();
    if (taken.empty()) return;
    unsent_ -= taken.size();
    unsent_ == 0 ? stall_.stop() : stall_.restart(stall_timeout_);
    for (Frame& frame : taken) receiver_->sent(std::move(frame));
  }

  /// Returns whether to look for another. The receiver is never called under the mutex, so the
  /// sender may close, and take the frame back, between any two steps.
  bool receive_one() {
    std::unique_lock lock(pipe_->mutex);
    if (theirs_.waiting.empty()) {
      const std::optional<Error> gone = theirs_.gone;
      lock.unlock();
      if (gone) report(*gone);
      return false;
    }
    Frame frame{.header = theirs_.waiting.front().header};
    lock.unlock();
    paused_ = !receiver_->admit(frame.header);
    if (paused_) return false;

    lock.lock();
    if (theirs_.waiting.empty()) return true;
    frame.body = std::move(theirs_.waiting.front().body);
    if (frame.header.payload_bytes != 0) {
      lock.unlock();
      landing_ = receiver_->place(frame.header, frame.body);
      if (receiver_ == nullptr) return false;
      lock.lock();
      if (theirs_.waiting.empty()) return true;
      PieceCursor cursor(landing_);
      for (const ByteSpan piece : theirs_.waiting.front().payload.pieces) cursor.fill(piece);
      frame.payload = std::exchange(landing_, {});
    }
    theirs_.taken.push_back(std::move(theirs_.waiting.front()));
    theirs_.waiting.pop_front();
    Pipe::wake(theirs_);
    lock.unlock();
    receiver_->deliver(std::move(frame));
    return true;
  }

  void report(Error reason) {
    const auto self = shared_from_this();
    if (Receiver* receiver = std::exchange(receiver_, nullptr)) receiver->broken(std::move(reason));
  }

  Loop& loop_;
  std::shared_ptr<Pipe> pipe_;
  Pipe::End& mine_;
  Pipe::End& theirs_;
  Receiver* receiver_ = nullptr;
  Payload landing_;
  Duration stall_timeout_{};
  StallTimer stall_;
  size_t unsent_ = 0;
  bool paused_ = false;
};

void Pipe::wake(End& end) {
  if (end.loop == nullptr || std::exchange(end.woken, true)) return;
  end.loop->post([weak = end.link] {
    if (const auto link = weak.lock()) link->look();
  });
}

struct Port {
  Loop& loop;
  Transport::Accept accept;
  /// Under the registry's mutex. A link that is never accepted closes as it dies.
  std::deque<LinkPtr> backlog;
};

}  // namespace

struct InProcessHub::Registry {
  std::mutex mutex;
  std::map<Address, std::shared_ptr<Port>> ports;
};

namespace {

using RegistryPtr = std::shared_ptr<InProcessHub::Registry>;

class HubListener final : public Listener {
 public:
  HubListener(RegistryPtr registry, Address address)
      : registry_(std::move(registry)), address_(std::move(address)) {}
  ~HubListener() override {
    const std::lock_guard lock(registry_->mutex);
    registry_->ports.erase(address_);
  }

 private:
  RegistryPtr registry_;
  Address address_;
};

class HubTransport final : public Transport {
 public:
  HubTransport(RegistryPtr registry, Loop& loop) : registry_(std::move(registry)), loop_(loop) {}

  Result<std::unique_ptr<Listener>> listen(const Address& address, Accept accept) override {
    const auto port = std::make_shared<Port>(Port{loop_, std::move(accept)});
    const std::lock_guard lock(registry_->mutex);
    if (!registry_->ports.emplace(address, port).second) {
      return fail(Code::kBusy, "cannot listen on {}: Address already in use", to_string(address));
    }
    return std::make_unique<HubListener>(registry_, address);
  }

  LinkPtr dial(const Address& address) override {
    const auto pipe = std::make_shared<Pipe>();
    const std::lock_guard lock(registry_->mutex);
    const auto found = registry_->ports.find(address);
    if (found == registry_->ports.end()) {
      pipe->acceptor.gone = fail(Code::kUnreachable, "cannot connect: Connection refused");
    } else {
      Port& port = *found->second;
      port.backlog.push_back(std::make_shared<PipeLink>(port.loop, pipe, false));
      port.loop.post([registry = registry_, weak = std::weak_ptr(found->second)] {
        if (const auto listening = weak.lock()) accept_next(*registry, *listening);
      });
    }
    return std::make_shared<PipeLink>(loop_, pipe, true);
  }

 private:
  static void accept_next(InProcessHub::Registry& registry, Port& port) {
    std::unique_lock lock(registry.mutex);
    LinkPtr link = std::move(port.backlog.front());
    port.backlog.pop_front();
    lock.unlock();
    port.accept(std::move(link));
  }

  RegistryPtr registry_;
  Loop& loop_;
};

}  // namespace

InProcessHub::InProcessHub() : registry_(std::make_shared<Registry>()) {}

std::unique_ptr<Transport> InProcessHub::make_transport(Loop& loop) {
  return std::make_unique<HubTransport>(registry_, loop);
}

}  // namespace adios
