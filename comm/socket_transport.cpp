// Listening and dialling, over TCP and over Unix sockets in the abstract name space.
#include <ifaddrs.h>
#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/un.h>

#include <cerrno>

#include "comm/socket_link.hpp"

namespace adios {

SocketAddress::SocketAddress(const void* start, size_t its_size)
    : size(static_cast<socklen_t>(its_size)) {
  ADIOS_INVARIANT(size <= sizeof storage);
  std::memcpy(&storage, start, size);
}

bool SocketAddress::operator==(const SocketAddress& other) const {
  return size == other.size && std::memcmp(get(), other.get(), size) == 0;
}

namespace {

constexpr int kSocketFlags = SOCK_NONBLOCK | SOCK_CLOEXEC;

Result<SocketAddresses> look_up(const Address& address, int flags) {
  const addrinfo hints{.ai_flags = flags | AI_NUMERICSERV, .ai_socktype = SOCK_STREAM};
  addrinfo* first = nullptr;
  const int status =
      ::getaddrinfo(address.host.c_str(), std::to_string(address.port).c_str(), &hints, &first);
  if (status != 0) return fail(Code::kConfig, "cannot look up host: {}", ::gai_strerror(status));
  const std::unique_ptr<addrinfo, void (*)(addrinfo*)> list(first, ::freeaddrinfo);
  SocketAddresses found;
  for (const addrinfo* entry = first; entry != nullptr; entry = entry->ai_next) {
    const SocketAddress next(entry->ai_addr, entry->ai_addrlen);
    if (std::ranges::find(found, next) == found.end()) found.push_back(next);
  }
  return found;
}

SocketAddress unix_address(const Address& address) {
  sockaddr_un local{.sun_family = AF_UNIX};
  std::string name = "adios-island/" + to_string(address);
  if (name.size() >= sizeof local.sun_path) {
    name = fmt::format("adios-island/#{:08x}:{}", crc32c(bytes_of(address.host)), address.port);
  }
  name.copy(&local.sun_path[1], name.size());
  return {&local, offsetof(sockaddr_un, sun_path) + 1 + name.size()};
}

ByteSpan host_bytes(const sockaddr* address) {
  if (address == nullptr) return {};
  if (address->sa_family == AF_INET) {
    return std::as_bytes(std::span(&reinterpret_cast<const sockaddr_in*>(address)->sin_addr, 1));
  }
  if (address->sa_family != AF_INET6) return {};
  return std::as_bytes(std::span(&reinterpret_cast<const sockaddr_in6*>(address)->sin6_addr, 1));
}

bool is_this_host(const SocketAddress& address) {
  const ByteSpan host = host_bytes(address.get());
  if (address.family() == AF_INET && host[0] == std::byte{IN_LOOPBACKNET}) return true;
  ifaddrs* first = nullptr;
  if (::getifaddrs(&first) != 0) return false;
  const std::unique_ptr<ifaddrs, void (*)(ifaddrs*)> list(first, ::freeifaddrs);
  for (const ifaddrs* entry = first; entry != nullptr; entry = entry->ifa_next) {
    if (std::ranges::equal(host_bytes(entry->ifa_addr), host)) return true;
  }
  return false;
}

/// The options are all for the better, and a socket works without them.
void set_option(int fd, int level, int name, int value) {
  ::setsockopt(fd, level, name, &value, sizeof value);
}

void tune(int fd, int family) {
  // Unlike TCP's, a Unix socket's buffer does not grow by itself.
  if (family == AF_UNIX) return set_option(fd, SOL_SOCKET, SO_SNDBUF, kMiB);
  set_option(fd, IPPROTO_TCP, TCP_NODELAY, 1);
  // A host that vanished is noticed after a minute of silence.
  set_option(fd, SOL_SOCKET, SO_KEEPALIVE, 1);
  set_option(fd, IPPROTO_TCP, TCP_KEEPIDLE, 30);
  set_option(fd, IPPROTO_TCP, TCP_KEEPINTVL, 10);
  set_option(fd, IPPROTO_TCP, TCP_KEEPCNT, 3);
}

/// A dialler sets SO_REUSEADDR too, or its port, while it lingers, could keep a server from
/// starting.
UniqueFd open_socket(int family) {
  UniqueFd fd(::socket(family, SOCK_STREAM | kSocketFlags, 0));
  if (fd && family != AF_UNIX) set_option(fd.get(), SOL_SOCKET, SO_REUSEADDR, 1);
  return fd;
}

/// Tries the addresses of a host in turn. Its link owns it.
class Dial : public std::enable_shared_from_this<Dial> {
 public:
  Dial(Reactor& reactor, SocketLink& link, Address address, bool unix_sockets)
      : reactor_(reactor), link_(link), address_(std::move(address)), unix_sockets_(unix_sockets) {}

  void begin() {
    Result<SocketAddresses> numeric = look_up(address_, AI_NUMERICHOST);
    if (numeric) return resolved(std::move(numeric));
    reactor_.lookups().post([&reactor = reactor_, address = address_, weak = weak_from_this()] {
      if (weak.expired()) return;
      reactor.post([weak, found = look_up(address, 0)] {
        const auto self = weak.lock();
        if (self) self->resolved(found ? found : Error{Code::kUnreachable, found.error().message});
      });
    });
  }

 private:
  void resolved(Result<SocketAddresses> found) {
    if (!found) return link_.attach(found.error());
    candidates_ = std::move(found).take();
    if (unix_sockets_ && std::ranges::any_of(candidates_, is_this_host)) {
      candidates_.insert(candidates_.begin(), unix_address(address_));
    }
    try_next(EHOSTUNREACH);
  }

  void try_next(int last_errno) {
    while (next_ < candidates_.size()) {
      const SocketAddress& candidate = candidates_[next_++];
      UniqueFd fd = open_socket(candidate.family());
      if (fd) tune(fd.get(), candidate.family());
      if (!fd ||
          (::connect(fd.get(), candidate.get(), candidate.size) != 0 && errno != EINPROGRESS)) {
        last_errno = errno;
        continue;
      }
      Result<std::unique_ptr<WatchedFd>> socket = reactor_.adopt(std::move(fd));
      if (!socket) return link_.attach(Error{Code::kUnreachable, socket.error().message});
      socket_ = std::move(socket).take();
      return socket_->when_writable([this] { settled(); });
    }
    link_.attach(Error{Code::kUnreachable, from_errno(last_errno, "cannot connect").message});
  }

  void settled() {
    const auto self = shared_from_this();
    int number = 0;
    socklen_t size = sizeof number;
    if (::getsockopt(socket_->fd(), SOL_SOCKET, SO_ERROR, &number, &size) != 0) number = errno;
    number == 0 ? link_.attach(std::move(socket_)) : try_next(number);
  }

  Reactor& reactor_;
  SocketLink& link_;
  Address address_;
  bool unix_sockets_;
  SocketAddresses candidates_;
  size_t next_ = 0;
  std::unique_ptr<WatchedFd> socket_;
};

class SocketListener final : public Listener {
 public:
  SocketListener(Reactor& reactor, Transport::Accept accept)
      : reactor_(reactor), accept_(std::move(accept)) {}
  ~SocketListener() override {
    for (const Port& port : ports_) reactor_.cancel(port.retry);
  }

  /// Returns 0, or an errno.
  int bind(const SocketAddress& address) {
    UniqueFd fd = open_socket(address.family());
    if (!fd || ::bind(fd.get(), address.get(), address.size) != 0 ||
        ::listen(fd.get(), SOMAXCONN) != 0) {
      return errno;
    }
    Result<std::unique_ptr<WatchedFd>> socket = reactor_.adopt(std::move(fd));
    if (!socket) return to_errno(socket.error().code);
    await(ports_.emplace_back(Port{std::move(socket).take(), address.family()}));
    return 0;
  }
  bool is_bound() const { return !ports_.empty(); }

 private:
  struct Port {
    std::unique_ptr<WatchedFd> socket;
    int family = 0;
    TimerId retry{};
  };

  void await(Port& port) {
    port.socket->when_readable([this, &port] { accept_some(port); });
  }

  void accept_some(Port& port) {
    constexpr int kAcceptsPerTurn = 32;
    constexpr std::chrono::milliseconds kRetryDelay(50);
    for (int count = 0; count < kAcceptsPerTurn; ++count) {
      UniqueFd fd(::accept4(port.socket->fd(), nullptr, nullptr, kSocketFlags));
      if (!fd && (errno == EAGAIN || errno == ECONNABORTED)) break;
      if (!fd) {
        // Out of descriptors or memory: the socket stays readable, so waiting for that would spin.
        port.retry = reactor_.after(kRetryDelay, [this, &port] { await(port); });
        return;
      }
      tune(fd.get(), port.family);
      const auto link = std::make_shared<SocketLink>(reactor_);
      accept_(link);
      link->attach(reactor_.adopt(std::move(fd)));
    }
    await(port);
  }

  Reactor& reactor_;
  Transport::Accept accept_;
  std::deque<Port> ports_;
};

class SocketTransport final : public Transport {
 public:
  SocketTransport(Reactor& reactor, bool unix_sockets)
      : reactor_(reactor), unix_sockets_(unix_sockets) {}

  Result<std::unique_ptr<Listener>> listen(const Address& address, Accept accept) override {
    const std::string what = "cannot listen on " + to_string(address);
    const SocketAddresses candidates = ADIOS_TRY(look_up(address, 0).within(what));
    auto listener = std::make_unique<SocketListener>(reactor_, std::move(accept));
    int number = 0;
    for (const SocketAddress& candidate : candidates) {
      number = listener->bind(candidate);
      // A name may also stand for addresses that this host does not have, such as IPv6 ones.
      if (number != 0 && number != EADDRNOTAVAIL && number != EAFNOSUPPORT) {
        return bind_error(number, what);
      }
    }
    if (!listener->is_bound()) return bind_error(number, what);
    number = unix_sockets_ ? listener->bind(unix_address(address)) : 0;
    if (number != 0) return bind_error(number, what + " (Unix socket)");
    return listener;
  }

  LinkPtr dial(const Address& address) override {
    const auto link = std::make_shared<SocketLink>(reactor_);
    const auto dial = std::make_shared<Dial>(reactor_, *link, address, unix_sockets_);
    link->await(dial);
    reactor_.post([weak = std::weak_ptr(dial)] {
      if (const auto wanted = weak.lock()) wanted->begin();
    });
    return link;
  }

 private:
  static Error bind_error(int number, std::string_view what) {
    Error error = from_errno(number, what);
    if (number == EADDRINUSE) error.code = Code::kBusy;
    if (number == EADDRNOTAVAIL) error.code = Code::kConfig;
    return error;
  }

  Reactor& reactor_;
  bool unix_sockets_;
};

}  // namespace

std::unique_ptr<Transport> make_socket_transport(Reactor& reactor, bool unix_sockets) {
  return std::make_unique<SocketTransport>(reactor, unix_sockets);
}

}  // namespace adios
