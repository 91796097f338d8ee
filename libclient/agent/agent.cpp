#include "libclient/agent/agent.hpp"

#include <poll.h>
#include <sys/eventfd.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <syslog.h>

#include <algorithm>
#include <thread>

namespace adios::agent {
namespace {

using preload::Op;
using preload::Window;

/// For whoever started the agent to connect.
constexpr int kFirstUserWaitMs = 10'000;
constexpr int kLockerCheckMs = 100;
constexpr auto kAcceptPause = std::chrono::milliseconds(10);

void put(preload::PathBuffer& buffer, std::string_view text) {
  buffer.at(text.copy(buffer.data(), buffer.size() - 1)) = 0;
}

Outcome dispatch(Call& call) {
  if (call.request.data_bytes > preload::kDataBytes) return -EINVAL;
  if (call.request.op == Op::kFinish) {
    const Result<> stored = call.agent.finish();
    if (!stored) call.note(stored.error().message);
    ADIOS_TRY(stored);
    return ::getpid();
  }
  const OpenFilePtr open = call.agent.find(call.request.handle);
  if (call.request.handle != 0 && !open) return -EIO;
  if (call.request.op < Op::kRead) return serve_path(call, open);
  return open ? serve_handle(call, open) : -EBADF;
}

/// fcntl locks outlive an exec, which ends the channel, but not their process.
void outlive_locks(pid_t process, std::vector<std::weak_ptr<OpenFile>>& locked) {
  if (locked.empty()) return;
  const UniqueFd watched(static_cast<int>(::syscall(SYS_pidfd_open, process, 0)));
  pollfd ended{watched.get(), POLLIN, 0};
  while (watched && ::poll(&ended, 1, kLockerCheckMs) <= 0) {
    std::erase_if(locked, [](const auto& open) { return open.expired(); });
    if (locked.empty()) return;
  }
  for (const auto& weak : locked) {
    if (const OpenFilePtr open = weak.lock()) {
      const std::lock_guard lock(open->node->mutex);
      static_cast<void>(release_locks(*open->node, process));
    }
  }
}

void converse(Agent& agent, int channel, pid_t process, Window& window) {
  std::vector<std::weak_ptr<OpenFile>> locked;
  preload::Request request;
  while (TEMP_FAILURE_RETRY(::recv(channel, &request, sizeof request, 0)) == sizeof request) {
    Call call{agent, request, window, channel, process, locked};
    const Outcome outcome = dispatch(call);
    call.reply.result = outcome ? *outcome : -to_errno(outcome.error().code);
    if (!preload::send_reply(channel, call.reply, call.passed.get())) break;
  }
  outlive_locks(process, locked);
}

}  // namespace

std::string text_in(const preload::PathBuffer& buffer) {
  return {buffer.begin(), std::ranges::find(buffer, 0)};
}

void Call::give(ByteSpan bytes) {
  ADIOS_INVARIANT(bytes.size() <= window.data.size());
  std::ranges::copy(bytes, window.data.begin());
  reply.data_bytes = static_cast<uint32_t>(bytes.size());
}

void Call::note(std::string_view text) {
  put(window.note, text);
  reply.has_note = true;
}

Agent::Agent(uint64_t id, Result<SessionPtr> session, const std::string& adios_dir)
    : id_(id), session_(std::move(session)), idle_(::eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)) {
  if (session_) walker_.emplace(**session_, adios_dir);
}

void Agent::serve(int listener) {
  std::array<pollfd, 2> watched{{{listener, POLLIN, 0}, {idle_.get(), POLLIN, 0}}};
  int timeout_ms = kFirstUserWaitMs;
  do {
    ::poll(watched.data(), watched.size(), std::exchange(timeout_ms, -1));
    eventfd_t ended = 0;
    ::eventfd_read(idle_.get(), &ended);
    UniqueFd channel(::accept4(listener, nullptr, nullptr, SOCK_CLOEXEC));
    if (channel) {
      admit(std::move(channel));
    } else if (errno != EAGAIN) {
      std::this_thread::sleep_for(kAcceptPause);
    }
  } while (threads_ > 0);
}

void Agent::admit(UniqueFd channel) {
  ucred peer{};
  socklen_t length = sizeof peer;
  if (::getsockopt(channel.get(), SOL_SOCKET, SO_PEERCRED, &peer, &length) != 0 ||
      peer.uid != ::geteuid()) {
    return;
  }
  const UniqueFd memory(::memfd_create("adfsinvoke", MFD_CLOEXEC));
  if (!memory || ::ftruncate(memory.get(), sizeof(Window)) != 0) return;
  void* mapped =
      ::mmap(nullptr, sizeof(Window), PROT_READ | PROT_WRITE, MAP_SHARED, memory.get(), 0);
  if (mapped == MAP_FAILED) return;
  const std::shared_ptr<Window> window(static_cast<Window*>(mapped),
                                       [](Window* gone) { ::munmap(gone, sizeof(Window)); });
  if (!session_) put(window->note, session_.error().message);
  const preload::Reply welcome{.result = session_ ? preload::kProtocolVersion : -EIO};
  if (!preload::send_reply(channel.get(), welcome, memory.get()) || !session_) return;
  // Without a thread the channel closes, and the program's call fails.
  static_cast<void>(
      employ([this, peer, window, held = std::make_shared<UniqueFd>(std::move(channel))] {
        converse(*this, held->get(), peer.pid, *window);
      }));
}

Result<> Agent::employ(std::function<void()> work) {
  ++threads_;
  try {
    std::thread([this, task = std::move(work)]() mutable {
      std::exchange(task, nullptr)();
      --threads_;
      ::eventfd_write(idle_.get(), 1);
    }).detach();
  } catch (const std::system_error& error) {
    --threads_;
    return from_errno(error.code().value(), "starting a thread");
  }
  return {};
}

Result<UniqueFd> Agent::add(Ends ends, Entry entry, std::string label, int flags, FilePtr file) {
  const uint64_t handle = ends.handle;
  std::unique_lock lock(mutex_);
  ++nodes_[entry.id].opens;
  const std::shared_ptr<Node> shared = nodes_[entry.id].node;
  lock.unlock();
  const auto open = std::make_shared<OpenFile>(shared, entry, std::move(label), flags,
                                               std::move(file), std::move(ends.agent),
                                               [this](const Error& loss) { note_loss(loss); });
  lock.lock();
  files_[handle] = open;
  lock.unlock();

  const auto life = [this, handle, open] {
    open->serve();
    remove(handle);
  };
  if (const Result<> started = employ(life); !started) {
    ends.program = UniqueFd();
    life();
    return started.error();
  }
  return std::move(ends.program);
}

void Agent::remove(uint64_t handle) {
  const std::lock_guard lock(mutex_);
  const FileId id = files_.extract(handle).mapped()->entry.id;
  if (--nodes_[id].opens == 0) nodes_.erase(id);
}

OpenFilePtr Agent::find(uint64_t handle) {
  const std::lock_guard lock(mutex_);
  const auto found = files_.find(handle);
  return found != files_.end() ? found->second : nullptr;
}

std::shared_ptr<Node> Agent::node(FileId id) {
  const std::lock_guard lock(mutex_);
  const auto found = nodes_.find(id);
  return found != nodes_.end() ? found->second.node : nullptr;
}

void Agent::note_loss(const Error& error) {
  // The writer may be gone, and there may be no `adios run` to tell.
  ::syslog(LOG_ERR, "written data was lost: %s", error.message.c_str());
  const std::lock_guard lock(mutex_);
  if (losses_++ == 0) first_loss_ = error;
}

Result<> Agent::finish() {
  std::unique_lock lock(mutex_);
  const std::map<uint64_t, OpenFilePtr> files = files_;
  lock.unlock();
  for (const auto& [handle, open] : files) {
    const std::lock_guard node_lock(open->node->mutex);
    open->close_if_abandoned();
    static_cast<void>(open->report());
  }
  lock.lock();
  if (!first_loss_) return {};
  return first_loss_->within(
      losses_ == 1 ? "a write failed" : fmt::format("writes to {} files failed; first", losses_));
}

}  // namespace adios::agent
