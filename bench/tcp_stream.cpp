#include "bench/tcp_stream.hpp"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>

#include <algorithm>
#include <future>
#include <map>

#include "bench/interrupt.hpp"
#include "bench/stopwatch.hpp"
#include "common/unique_fd.hpp"

namespace adios::bench {
namespace {

struct Connection {
  UniqueFd sender;
  UniqueFd receiver;
};

// The sockets' buffers are left to the kernel: setting one switches its tuning off, and is capped
// far below what that reaches.
Result<Connection> connect_over_loopback() {
  const UniqueFd listener(::socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0));
  UniqueFd sender(::socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0));
  sockaddr_in address{.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
  auto* generic = reinterpret_cast<sockaddr*>(&address);
  socklen_t length = sizeof address;
  if (!listener || !sender || ::bind(listener.get(), generic, length) != 0 ||
      ::listen(listener.get(), 1) != 0 || ::getsockname(listener.get(), generic, &length) != 0 ||
      ::connect(sender.get(), generic, length) != 0) {
    return from_errno(errno, "connect over loopback");
  }
  UniqueFd receiver(::accept4(listener.get(), nullptr, nullptr, SOCK_CLOEXEC));
  if (!receiver) return from_errno(errno, "accept over loopback");
  return Connection{std::move(sender), std::move(receiver)};
}

// Each side closes its socket as it returns, which ends the other side's wait after a failure.
Result<> send_all(UniqueFd socket, const Content& content, uint64_t total_bytes,
                  MutableByteSpan buffer) {
  for (uint64_t offset = 0; offset < total_bytes; offset += buffer.size()) {
    auto part = buffer.first(std::min(buffer.size(), total_bytes - offset));
    content.stamp(offset, part);
    while (!part.empty()) {
      const ssize_t sent = ::send(socket.get(), part.data(), part.size(), MSG_NOSIGNAL);
      if (sent < 0) return from_errno(errno, "send");
      part = part.subspan(sent);
    }
  }
  return {};
}

Result<> receive_all(UniqueFd socket, const Content& content, uint64_t total_bytes,
                     MutableByteSpan buffer, Check check) {
  for (uint64_t offset = 0; offset < total_bytes; offset += buffer.size()) {
    ADIOS_TRY(check_interrupt());
    const auto part = buffer.first(std::min(buffer.size(), total_bytes - offset));
    for (size_t done = 0; done < part.size();) {
      const ssize_t got = ::recv(socket.get(), &part[done], part.size() - done, 0);
      if (got < 0) return from_errno(errno, "receive");
      if (got == 0) return fail(Code::kUnreachable, "the stream ended at byte {}", offset + done);
      done += got;
    }
    ADIOS_TRY(content.verify(offset, part, check));
  }
  return {};
}

// A blocking socket moves the whole of so small a message, or has failed.
void answer_pages(UniqueFd socket, const Content& content) {
  Bytes page = content.buffer(Content::kPageBytes);
  for (uint64_t offset = 0;
       ::recv(socket.get(), &offset, sizeof offset, MSG_WAITALL) == sizeof offset;) {
    content.stamp(offset, page);
    if (::send(socket.get(), page.data(), page.size(), MSG_NOSIGNAL) != std::ssize(page)) return;
  }
}

Result<Counted> ask_for_pages(UniqueFd socket, const Content& content, uint64_t most) {
  Bytes page(Content::kPageBytes);
  return repeat_for_a_second(most, [&](uint64_t index) -> Result<> {
    const uint64_t offset = index * page.size();
    if (::send(socket.get(), &offset, sizeof offset, MSG_NOSIGNAL) != sizeof offset ||
        ::recv(socket.get(), page.data(), page.size(), MSG_WAITALL) != std::ssize(page)) {
      ADIOS_TRY(check_interrupt());
      return fail(Code::kUnreachable, "the connection broke in round trip {}", index);
    }
    return content.verify(offset, page, Check::kEveryByte);
  });
}

}  // namespace

Result<Counted> round_trips_over_tcp(const Content& content, uint64_t most) {
  Connection connection = ADIOS_TRY(connect_over_loopback());
  const int on = 1;
  for (const int socket : {connection.sender.get(), connection.receiver.get()}) {
    if (::setsockopt(socket, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on) != 0) {
      return from_errno(errno, "TCP_NODELAY");
    }
  }
  const auto answering =
      std::async(std::launch::async, [&] { answer_pages(std::move(connection.sender), content); });
  auto asked = ask_for_pages(std::move(connection.receiver), content, most);
  answering.wait();
  return asked;
}

Result<double> stream_over_tcp(const Content& content, uint64_t total_bytes, size_t call_bytes,
                               Check check) {
  Connection connection = ADIOS_TRY(connect_over_loopback());
  Bytes outgoing = content.buffer(call_bytes);
  Bytes incoming(call_bytes);
  const Stopwatch watch;
  auto sending = std::async(std::launch::async, [&] {
    return send_all(std::move(connection.sender), content, total_bytes, outgoing);
  });
  const Result<> received =
      receive_all(std::move(connection.receiver), content, total_bytes, incoming, check);
  const double seconds = watch.seconds();
  const Result<> sent = sending.get();
  // Only a stream that ended early is the sender's fault.
  if (!sent && received.is(Code::kUnreachable)) return sent.error();
  if (!received) return received.error();
  return seconds;
}

Result<size_t> best_tcp_call_bytes(uint64_t total_bytes) {
  constexpr int kTrials = 3;
  const uint64_t trial_bytes = std::min(total_bytes, 128 * kMiB);
  const Content content(0);
  std::map<double, size_t> by_seconds;
  for (int trial = 0; trial < kTrials; ++trial) {
    for (size_t size = 64 * kKiB; size <= 2 * kMiB; size *= 2) {
      const double seconds = ADIOS_TRY(stream_over_tcp(content, trial_bytes, size, Check::kStamps));
      by_seconds.emplace(seconds, size);
    }
  }
  return by_seconds.begin()->second;
}

}  // namespace adios::bench
