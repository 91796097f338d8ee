#include "libclient/agent/open_file.hpp"

#include <poll.h>
#include <sys/ioctl.h>

#include <algorithm>
#include <thread>

#include "common/random.hpp"

namespace adios::agent {
namespace {

/// The kernel may grant less.
constexpr int kSocketBufferBytes = 1 << 20;
/// Faster than any program writes in small calls, counted as the socket's buffer is.
constexpr int kFillBytesPerMicrosecond = 4000;
constexpr int kNamingTries = 8;

/// Binds `socket` to the name of a new handle. Zero, with errno, on failure.
uint64_t draw_handle(int socket, uint64_t agent) {
  for (int tries = 0; tries < kNamingTries; ++tries) {
    const uint64_t handle = (SystemRandom().next() >> 1U) | 1U;
    preload::SocketName name = preload::name_of({agent, handle});
    if (::bind(socket, name.get(), name.length) == 0) return handle;
    if (errno != EADDRINUSE) break;
  }
  return 0;
}

/// Sets the room for what is sent through `socket`, and gives what the kernel has granted.
int widen(int socket) {
  int bytes = kSocketBufferBytes;
  socklen_t length = sizeof bytes;
  ::setsockopt(socket, SOL_SOCKET, SO_SNDBUF, &bytes, length);
  ::getsockopt(socket, SOL_SOCKET, SO_SNDBUF, &bytes, &length);
  return bytes;
}

short await(int socket, short events, int timeout_ms) {
  pollfd watch{socket, events, 0};
  ::poll(&watch, 1, timeout_ms);
  return watch.revents;
}

}  // namespace

Result<Ends> Ends::make(uint64_t agent_id, bool writes) {
  std::array<int, 2> pair{-1, -1};
  if (writes) {
    ::socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, pair.data());
  } else {
    pair = {::socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0),
            ::socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0)};
  }
  Ends ends{UniqueFd(pair[0]), UniqueFd(pair[1])};
  const auto [agent, program] = pair;
  if (ends.agent && ends.program) ends.handle = draw_handle(program, agent_id);
  preload::SocketName name = preload::name_of({agent_id, ends.handle});
  if (ends.handle == 0 ||
      (!writes && (::listen(program, 0) != 0 || ::connect(agent, name.get(), name.length) != 0))) {
    return from_errno(errno, "making a descriptor");
  }
  if (writes) {
    // A read that gets past the library gives EAGAIN at once. It does not get the urgent byte,
    // which is there to make poll find the descriptor readable (since Linux 5.15).
    const timeval instant{0, 1};
    ::setsockopt(program, SOL_SOCKET, SO_RCVTIMEO, &instant, sizeof instant);
    widen(program);
    ::send(agent, "", 1, MSG_OOB | MSG_NOSIGNAL);
  }
  return ends;
}

void Node::settle(const OpenFile* except) {
  for (OpenFile* open : std::vector(opens)) {
    if (open == except) continue;
    open->close_if_abandoned();
    // A failure sticks to the writer, who is the one to hear of it.
    static_cast<void>(open->flush());
  }
}

OpenFile::OpenFile(std::shared_ptr<Node> shared, Entry what, std::string label, int open_flags,
                   FilePtr file, UniqueFd socket, Witness witness)
    : node(std::move(shared)),
      entry(what),
      flags(open_flags),
      label_(std::move(label)),
      socket_(std::move(socket)),
      witness_(std::move(witness)) {
  const Buffering buffering{.read_ahead = (flags & O_DIRECT) == 0,
                            .write_behind = (flags & (O_DIRECT | O_DSYNC)) == 0,
                            .timely = true};
  if (file) file_ = std::make_shared<BufferedFile>(std::move(file), buffering);
  const std::lock_guard lock(node->mutex);
  node->opens.push_back(this);
}

/// A reader that keeps up is woken by every write, and the writer pays for that. So after a small
/// batch it pauses, for less time than the socket takes to fill.
void OpenFile::serve() {
  const int room_bytes = widen(socket_.get());  // Both ends are granted the same.
  const std::chrono::microseconds pause(room_bytes / kFillBytesPerMicrosecond);
  short events = POLLIN | POLLRDHUP;
  while (true) {
    const short seen = await(socket_.get(), events, -1);
    if ((seen & POLLRDHUP) != 0) events = 0;
    std::unique_lock lock(node->mutex);
    const size_t bytes = drain();
    if ((seen & POLLHUP) != 0) close_if_abandoned();
    if (closed_) return;
    lock.unlock();
    if (std::cmp_less(bytes, room_bytes / 4)) std::this_thread::sleep_for(pause);
  }
}

bool OpenFile::may_stream() const {
  return !loss_ && (flags & (O_DIRECT | O_DSYNC)) == 0 &&
         std::ranges::count_if(node->opens, &OpenFile::writes) == 1;
}

/// Takes just what has been queued, which ends where a write does: appends stay whole.
size_t OpenFile::drain() {
  int queued = 0;
  if (!file_ || !writes() || ::ioctl(socket_.get(), FIONREAD, &queued) != 0 || queued <= 0)
    return 0;
  arrived_.resize(std::max<size_t>(arrived_.size(), queued));
  const ssize_t got = ::recv(socket_.get(), arrived_.data(), queued, MSG_DONTWAIT);
  if (got < 0) {
    static_cast<void>(vouch(from_errno(errno, "receiving a write")));
    return 0;
  }
  // What other opens have delayed is older, since each request first empties every socket.
  for (OpenFile* other : node->opens) {
    if (other != this) static_cast<void>(other->flush_buffers());
  }
  if (!loss_) static_cast<void>(vouch(store(preload::kAtOffset, ByteSpan(arrived_).first(got))));
  return got;
}

Result<> OpenFile::write(int64_t at, ByteSpan bytes) {
  if (loss_) return *loss_;
  if (at != preload::kAtOffset && static_cast<uint64_t>(at) > kMaxFileBytes - bytes.size()) {
    return fail(Code::kInvalid);
  }
  // The failure may be that of an earlier write, in this one's stead.
  return bytes.empty() ? Result<>() : vouch(store(at, bytes));
}

Result<> OpenFile::store(int64_t at, ByteSpan bytes) {
  uint64_t start = at == preload::kAtOffset ? offset : at;
  if ((flags & O_APPEND) != 0) {
    start = ADIOS_TRY(file_->append(bytes));
  } else {
    ADIOS_TRY(file_->write(start, bytes));
  }
  if (at == preload::kAtOffset) offset = start + bytes.size();
  if (node->opens.size() > 1) changed();
  if ((flags & O_DSYNC) != 0) return file_->sync();
  return (flags & O_DIRECT) != 0 ? file_->flush() : Result<>();
}

void OpenFile::changed() {
  for (const OpenFile* open : node->opens) {
    if (open->file_) open->file_->invalidate();
  }
}

Result<> OpenFile::flush() {
  drain();
  return flush_buffers();
}

Result<> OpenFile::flush_buffers() {
  return vouch(file_ && writes() ? file_->flush() : Result<>());
}

Result<> OpenFile::report() {
  ADIOS_TRY(flush());
  return vouch(file_ && writes() ? file_->file().report() : Result<>());
}

Result<> OpenFile::sync() {
  ADIOS_TRY(flush());
  return writes() ? vouch(file_->sync()) : file_->sync();
}

void OpenFile::close_if_abandoned() {
  if (closed_ || (await(socket_.get(), 0, 0) & POLLHUP) == 0) return;
  drain();
  const Result<> closed = file_ ? file_->close() : Result<>();
  if (writes()) static_cast<void>(vouch(closed));
  file_.reset();
  closed_ = true;
  std::erase(node->opens, this);
}

Result<> OpenFile::vouch(const Result<>& outcome) {
  if (!outcome && !loss_) {
    loss_ = outcome.error();
    // From now on a send fails, whoever makes it.
    ::shutdown(socket_.get(), SHUT_RD);
    witness_(loss_->within(label_));
  }
  return loss_ ? *loss_ : Result<>();
}

}  // namespace adios::agent
