#include "comm/socket_link.hpp"

#include <netinet/in.h>
#include <netinet/tcp.h>

#include <algorithm>
#include <cerrno>
#include <climits>

namespace adios {
namespace {

/// System calls in one direction before other connections get their turn.
constexpr int kCallsPerTurn = 4;
/// A socket takes no more at once, so listing more would be wasted.
constexpr size_t kGatherBytes = 4 * kMiB;

Error lost(int number) {
  return {Code::kUnreachable, from_errno(number, "connection lost").message};
}

size_t total_bytes(std::span<const iovec> slots) {
  size_t total = 0;
  for (const iovec& slot : slots) total += slot.iov_len;
  return total;
}

/// The kernel takes what fits in its buffer, and repeats it at ever longer intervals for a quarter
/// of an hour. A connection would so stay silent long after a broken network has been mended.
/// Unix sockets refuse the option, and do not need it.
void limit_retransmission(int fd, Duration limit) {
  const auto ms =
      static_cast<unsigned>(std::max<int64_t>(limit / std::chrono::milliseconds(1), 1000));
  ::setsockopt(fd, IPPROTO_TCP, TCP_USER_TIMEOUT, &ms, sizeof ms);
}

}  // namespace

SocketLink::SocketLink(Loop& loop)
    : loop_(loop),
      write_stall_(
          loop,
          [this] { report(fail(Code::kTimeout, "took no data {}", within_text(stall_timeout_))); }),
      read_stall_(loop, [this] {
        report(fail(Code::kTimeout, "sent no more of a message {}", within_text(stall_timeout_)));
      }) {}

void SocketLink::attach(Result<std::unique_ptr<WatchedFd>> socket) {
  dial_.reset();
  if (!socket) return report(socket.error());
  socket_ = std::move(socket).take();
  limit_retransmission(socket_->fd(), stall_timeout_);
  await_readable();
  flush();
}

void SocketLink::start(Receiver& receiver, Duration stall_timeout) {
  receiver_ = &receiver;
  stall_timeout_ = stall_timeout;
}

std::vector<Payload> SocketLink::close() {
  receiver_ = nullptr;
  dial_.reset();
  socket_.reset();
  read_stall_.stop();
  write_stall_.stop();
  std::vector<Payload> held;
  held.push_back(std::move(arriving_.payload));
  for (Outgoing& outgoing : queue_) held.push_back(std::move(outgoing.frame.payload));
  queue_.clear();
  return held;
}

void SocketLink::report(Error reason) {
  const auto self = shared_from_this();
  if (Receiver* receiver = std::exchange(receiver_, nullptr)) receiver->broken(std::move(reason));
}

void SocketLink::send(Frame frame) {
  Outgoing& outgoing = queue_.emplace_back(Outgoing{.frame = std::move(frame)});
  outgoing.header = encode_header(outgoing.frame.header);
  outgoing.payload = PieceCursor(outgoing.frame.payload);
  if (!write_blocked_) flush();
}

void SocketLink::flush() {
  write_blocked_ = true;
  for (int calls = 0; !queue_.empty(); ++calls) {
    if (calls == kCallsPerTurn) return await_writable();
    std::array<iovec, IOV_MAX> slots;
    const msghdr message{.msg_iov = slots.data(), .msg_iovlen = gather(slots)};
    const ssize_t written = ::sendmsg(socket_->fd(), &message, MSG_NOSIGNAL);
    if (written < 0 && errno != EAGAIN && errno != EINTR) {
      // What the peer sent before it went is still worth having.
      return loop_.post([weak = weak_from_this(), error = lost(errno)] {
        const auto self = weak.lock();
        if (!self) return;
        self->receive();
        self->report(error);
      });
    }
    if (written < 0) return await_writable();
    note_written(written);
    if (static_cast<size_t>(written) < total_bytes({slots.data(), message.msg_iovlen})) {
      return await_writable();
    }
  }
  write_blocked_ = false;
  write_stall_.stop();
}

size_t SocketLink::gather(std::span<iovec> slots) {
  size_t used = 0;
  size_t bytes = 0;
  for (Outgoing& outgoing : queue_) {
    // A payload that is listed only in part fills the slots, so nothing can follow it.
    if (used + 2 > slots.size() || bytes >= kGatherBytes) break;
    const size_t first = used;
    size_t skip = outgoing.prefix_written;
    for (const auto part : {MutableByteSpan(outgoing.header), std::span(outgoing.frame.body)}) {
      if (skip < part.size()) slots[used++] = {part.data() + skip, part.size() - skip};
      skip -= std::min(skip, part.size());
    }
    used += outgoing.payload.list(slots.subspan(used));
    bytes += total_bytes(slots.subspan(first, used - first));
  }
  return used;
}

void SocketLink::note_written(size_t bytes) {
  if (write_stall_.running()) write_stall_.restart(stall_timeout_);
  while (!queue_.empty()) {
    Outgoing& outgoing = queue_.front();
    const size_t prefix_left = kHeaderBytes + outgoing.frame.body.size() - outgoing.prefix_written;
    outgoing.prefix_written += std::min(bytes, prefix_left);
    if (bytes < prefix_left) return;
    bytes -= prefix_left;
    bytes -= outgoing.payload.advance(bytes);
    if (!outgoing.payload.at_end()) return;
    Frame frame = std::move(outgoing.frame);
    queue_.pop_front();
    receiver_->sent(std::move(frame));
  }
}

void SocketLink::await_writable() {
  if (!write_stall_.running()) write_stall_.restart(stall_timeout_);
  socket_->when_writable([this] { flush(); });
}

void SocketLink::resume() {
  loop_.post([weak = weak_from_this()] {
    const auto self = weak.lock();
    if (!self) return;
    self->paused_ = false;
    self->receive();
  });
}

void SocketLink::await_readable() {
  if (std::exchange(awaiting_readable_, true)) return;
  socket_->when_readable([this] {
    awaiting_readable_ = false;
    receive();
  });
}

void SocketLink::receive() {
  const auto self = shared_from_this();
  parse();
  bool more = true;
  for (int calls = 0; more && calls < kCallsPerTurn && receiving(); ++calls) {
    more = read_some();
    parse();
  }
  if (!receiving()) return read_stall_.stop();
  if (stage_ == Stage::kHeader && buffered().empty()) {
    read_stall_.stop();
  } else if (!read_stall_.running()) {
    read_stall_.restart(stall_timeout_);
  }
  await_readable();
}

/// Returns whether the socket may hold more.
bool SocketLink::read_some() {
  // At most a part of a header is left over.
  std::memmove(buffer_.get(), buffer_.get() + begin_, end_ - begin_);
  end_ -= std::exchange(begin_, 0);

  std::array<iovec, IOV_MAX> slots;
  size_t used = landing_.list(slots);
  if (used < slots.size()) slots[used++] = {buffer_.get() + end_, kBufferBytes - end_};
  msghdr message{.msg_iov = slots.data(), .msg_iovlen = used};
  const ssize_t got = ::recvmsg(socket_->fd(), &message, 0);
  if (got <= 0) {
    if (got == 0) {
      report(fail(Code::kUnreachable, "closed the connection"));
    } else if (errno != EAGAIN && errno != EINTR) {
      report(lost(errno));
    }
    return false;
  }
  if (read_stall_.running()) read_stall_.restart(stall_timeout_);
  end_ += got - landing_.advance(got);
  return static_cast<size_t>(got) == total_bytes({slots.data(), used});
}

void SocketLink::parse() {
  bool advanced = true;
  while (advanced && receiving()) {
    advanced = stage_ == Stage::kHeader ? parse_header()
               : stage_ == Stage::kBody ? parse_body()
                                        : parse_payload();
  }
}

bool SocketLink::parse_header() {
  if (buffered().size() < kHeaderBytes) return false;
  const Result<FrameHeader> header = decode_header(buffered().first<kHeaderBytes>());
  if (!header) {
    report(header.error());
    return false;
  }
  paused_ = !receiver_->admit(*header);
  if (paused_) return false;
  begin_ += kHeaderBytes;
  arriving_.header = *header;
  arriving_.body.reserve(header->body_bytes);
  stage_ = Stage::kBody;
  return true;
}

bool SocketLink::parse_body() {
  Bytes& body = arriving_.body;
  const size_t missing = arriving_.header.body_bytes - body.size();
  const ByteSpan part = buffered().first(std::min(missing, buffered().size()));
  body.insert(body.end(), part.begin(), part.end());
  begin_ += part.size();
  if (part.size() < missing) return false;
  if (arriving_.header.payload_bytes != 0) {
    arriving_.payload = receiver_->place(arriving_.header, body);
    landing_ = PieceCursor(arriving_.payload);
  }
  stage_ = Stage::kPayload;
  return true;
}

bool SocketLink::parse_payload() {
  begin_ += landing_.fill(buffered());
  if (!landing_.at_end()) return false;
  stage_ = Stage::kHeader;
  receiver_->deliver(std::exchange(arriving_, {}));
  return true;
}

}  // namespace adios
