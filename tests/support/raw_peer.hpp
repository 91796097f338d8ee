#pragma once

#include <netinet/in.h>
#include <poll.h>
#include <sys/socket.h>

#include "comm/handshake.hpp"
#include "common/unique_fd.hpp"
#include "tests/support/check.hpp"
#include "tests/support/wire_bytes.hpp"

namespace adios::test {

/// A blocking socket on loopback that speaks frames by hand. It waits a minute at most.
class RawPeer {
 public:
  explicit RawPeer(int fd = ::socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0)) : fd_(fd) {
    const timeval limit{60, 0};
    REQUIRE(::setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &limit, sizeof limit) == 0);
    REQUIRE(::setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &limit, sizeof limit) == 0);
  }
  /// The other end of the next dial to `listener`.
  static RawPeer accept(const UniqueFd& listener) {
    return RawPeer(::accept4(listener.get(), nullptr, nullptr, SOCK_CLOEXEC));
  }

  void dial(uint16_t port) {
    const sockaddr_in where{AF_INET, htons(port), {htonl(INADDR_LOOPBACK)}};
    REQUIRE(::connect(fd_.get(), reinterpret_cast<const sockaddr*>(&where), sizeof where) == 0);
  }
  void write(ByteSpan bytes) {
    REQUIRE(::send(fd_.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL) == std::ssize(bytes));
  }
  void write(const Frame& frame) { write(bytes_on_wire(frame)); }
  /// Gives up once the other end has closed, or has taken nothing for a moment. Returns whether
  /// all was taken.
  bool offer(ByteSpan bytes) {
    pollfd room{.fd = fd_.get(), .events = POLLOUT};
    while (!bytes.empty() && ::poll(&room, 1, 200) == 1) {
      const ssize_t sent =
          ::send(fd_.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL | MSG_DONTWAIT);
      if (sent < 0) break;
      bytes = bytes.subspan(sent);
    }
    return bytes.empty();
  }
  /// Drops the payload.
  Frame read() {
    HeaderBytes header{};
    read(header);
    Frame frame{must(decode_header(header))};
    frame.body.resize(frame.header.content_bytes());
    if (!frame.body.empty()) read(frame.body);
    frame.body.resize(frame.header.body_bytes);
    return frame;
  }
  Error read_refusal() { return must(decode<Failure>(read().body)).error; }
  bool is_closed() {
    char byte = 0;
    const ssize_t got = ::recv(fd_.get(), &byte, 1, 0);
    return got == 0 || (got < 0 && errno == ECONNRESET);
  }
  /// Closes with a reset, whatever is still on its way.
  void vanish() {
    const linger none{1, 0};
    REQUIRE(::setsockopt(fd_.get(), SOL_SOCKET, SO_LINGER, &none, sizeof none) == 0);
    fd_ = UniqueFd();
  }
  void shake_hands(const EndpointOptions& options) {
    SeededRandom random(1);
    Handshake handshake(options, random);
    if (options.self.server.empty()) write(handshake.hello(""));
    while (!handshake.done()) {
      if (const auto answer = must(handshake.step(read()))) write(*answer);
    }
  }

 private:
  void read(MutableByteSpan bytes) {
    REQUIRE(::recv(fd_.get(), bytes.data(), bytes.size(), MSG_WAITALL) == std::ssize(bytes));
  }

  UniqueFd fd_;
};

}  // namespace adios::test
