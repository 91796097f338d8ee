// Listening and dialling, over TCP and over Unix sockets in the abstract name space.
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/un.h>

#include <cerrno>
#include <deque>
#include <list>

#include "comm/resolver.hpp"
#include "comm/socket_link.hpp"
#include "comm/tcp_listener.hpp"

namespace adios {
namespace {

constexpr int kSocketFlags = SOCK_NONBLOCK | SOCK_CLOEXEC;

SocketAddress unix_address(const Address& address) {
  sockaddr_un local{.sun_family = AF_UNIX};
  std::string name = "adios-island/" + to_string(address);
  if (name.size() >= sizeof local.sun_path) {
    name = fmt::format("adios-island/#{:08x}:{}", crc32c(bytes_of(address.host)), address.port);
  }
  name.copy(&local.sun_path[1], name.size());
  return {&local, offsetof(sockaddr_un, sun_path) + 1 + name.size()};
}

/// The options are all for the better, and a socket works without them.
void set_option(int fd, int level, int name, int value) {
  ::setsockopt(fd, level, name, &value, sizeof value);
}

void tune(int fd, int family) {
  // Unlike TCP's, a Unix socket's buffer does not grow by itself.
  if (family == AF_UNIX) return set_option(fd, SOL_SOCKET, SO_SNDBUF, kMiB);
  set_option(fd, IPPROTO_TCP, TCP_NODELAY, 1);
  // An idle connection to a host that vanished ends within a minute.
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

/// Tries the addresses of a host in turn, and takes the first that answers. Its link owns it.
class Dial : public std::enable_shared_from_this<Dial> {
 public:
  Dial(Reactor& reactor, SocketLink& link, Address address, bool unix_sockets)
      : reactor_(reactor),
        link_(link),
        address_(std::move(address)),
        unix_sockets_(unix_sockets),
        silence_(reactor,
                 [this] {
                   const auto self = shared_from_this();
                   try_next();
                 }),
        last_chance_(reactor, [this] { give_up(ECONNREFUSED); }) {}

  void resolved(Result<SocketAddresses> found) {
    if (!found) return link_.attach(Error{Code::kUnreachable, found.error().message});
    candidates_ = std::move(found).take();
    if (unix_sockets_ && std::ranges::any_of(candidates_, is_this_host)) {
      candidates_.insert(candidates_.begin(), unix_address(address_));
    }
    try_next();
  }

 private:
  using Attempts = std::list<std::unique_ptr<WatchedFd>>;

  /// An address that is silent for this long keeps its chance while the next is tried. It is well
  /// below the time after which a server counts as down.
  static constexpr std::chrono::milliseconds kHeadStart{100};
  /// A refusal says that the host is there and its server is not. To wait long for its silent
  /// addresses then would hide that, and the server's return as well.
  static constexpr std::chrono::milliseconds kLastChance{200};

  void try_next() {
    while (next_ < candidates_.size()) {
      const SocketAddress& candidate = candidates_[next_++];
      UniqueFd fd = open_socket(candidate.family());
      if (fd) tune(fd.get(), candidate.family());
      if (!fd ||
          (::connect(fd.get(), candidate.get(), candidate.size) != 0 && errno != EINPROGRESS)) {
        last_errno_ = errno;
        continue;
      }
      Result<std::unique_ptr<WatchedFd>> socket = reactor_.adopt(std::move(fd));
      if (!socket) return link_.attach(Error{Code::kUnreachable, socket.error().message});
      const auto attempt = attempts_.insert(attempts_.end(), std::move(socket).take());
      (*attempt)->when_writable([this, attempt] { settled(attempt); });
      if (next_ < candidates_.size()) return silence_.restart(kHeadStart);
    }
    if (attempts_.empty()) return give_up(last_errno_);
    if (was_refused_) last_chance_.restart(kLastChance);
  }

  void give_up(int number) {
    const auto self = shared_from_this();
    link_.attach(Error{Code::kUnreachable, from_errno(number, "cannot connect").message});
  }

  void settled(Attempts::iterator attempt) {
    const auto self = shared_from_this();
    int number = 0;
    socklen_t size = sizeof number;
    if (::getsockopt((*attempt)->fd(), SOL_SOCKET, SO_ERROR, &number, &size) != 0) number = errno;
    if (number == 0) return link_.attach(std::move(*attempt));
    last_errno_ = number;
    was_refused_ |= number == ECONNREFUSED;
    attempts_.erase(attempt);
    try_next();
  }

  Reactor& reactor_;
  SocketLink& link_;
  Address address_;
  bool unix_sockets_;
  SocketAddresses candidates_;
  size_t next_ = 0;
  Attempts attempts_;
  int last_errno_ = EHOSTUNREACH;
  bool was_refused_ = false;
  StallTimer silence_;
  StallTimer last_chance_;
};

class SocketListener final : public Listener {
 public:
  SocketListener(Reactor& reactor, AcceptSocket accept)
      : reactor_(reactor), accept_(std::move(accept)) {}
  ~SocketListener() override {
    for (const Port& port : ports_) reactor_.cancel(port.retry);
  }

  /// Returns 0, or an errno.
  int bind(const SocketAddress& address) {
    UniqueFd fd = open_socket(address.family());
    // Or the wildcard address of IPv6 would claim that of IPv4 too.
    if (fd && address.family() == AF_INET6) set_option(fd.get(), IPPROTO_IPV6, IPV6_V6ONLY, 1);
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
      accept_(reactor_.adopt(std::move(fd)));
    }
    await(port);
  }

  Reactor& reactor_;
  AcceptSocket accept_;
  std::deque<Port> ports_;
};

Error bind_error(int number, std::string_view what) {
  Error error = from_errno(number, what);
  if (number == EADDRINUSE) {
    error.code = Code::kBusy;
    error.message += "; stop the program that has the port, or change it in the island file";
  } else if (number == EADDRNOTAVAIL) {
    error.code = Code::kConfig;
    error.message += "; start the server on that host, or change the host in the island file";
  } else if (number == EACCES) {
    error.message += "; give it a port above 1023 in the island file";
  }
  return error;
}

Result<std::unique_ptr<Listener>> listen_on(Reactor& reactor, const Address& address,
                                            bool unix_socket, AcceptSocket accept) {
  const std::string what = "cannot listen on " + to_string(address);
  const SocketAddresses candidates = ADIOS_TRY(listening_addresses(address).within(what));
  auto listener = std::make_unique<SocketListener>(reactor, std::move(accept));
  int number = 0;
  for (const SocketAddress& candidate : candidates) {
    number = listener->bind(candidate);
    // A name may also stand for addresses that this host does not have, such as IPv6 ones.
    if (number != 0 && number != EADDRNOTAVAIL && number != EAFNOSUPPORT) {
      return bind_error(number, what);
    }
  }
  if (!listener->is_bound()) return bind_error(number, what);
  number = unix_socket ? listener->bind(unix_address(address)) : 0;
  if (number != 0) return bind_error(number, what + " (Unix socket)");
  return listener;
}

class SocketTransport final : public Transport {
 public:
  SocketTransport(Reactor& reactor, bool unix_sockets)
      : reactor_(reactor), resolver_(reactor), unix_sockets_(unix_sockets) {}

  Result<std::unique_ptr<Listener>> listen(const Address& address, Accept accept) override {
    const auto link_up = [&reactor = reactor_,
                          accept = std::move(accept)](Result<std::unique_ptr<WatchedFd>> socket) {
      const auto link = std::make_shared<SocketLink>(reactor);
      accept(link);
      link->attach(std::move(socket));
    };
    return listen_on(reactor_, address, unix_sockets_, link_up);
  }

  LinkPtr dial(const Address& address) override {
    const auto link = std::make_shared<SocketLink>(reactor_);
    const auto dial = std::make_shared<Dial>(reactor_, *link, address, unix_sockets_);
    link->await(dial);
    resolver_.find(address, [weak = std::weak_ptr(dial)](Result<SocketAddresses> found) {
      if (const auto wanted = weak.lock()) wanted->resolved(std::move(found));
    });
    return link;
  }

 private:
  Reactor& reactor_;
  Resolver resolver_;
  bool unix_sockets_;
};

}  // namespace

Result<std::unique_ptr<Listener>> listen_on_tcp(Reactor& reactor, const Address& address,
                                                AcceptSocket accept) {
  return listen_on(reactor, address, /*unix_socket=*/false, std::move(accept));
}

std::unique_ptr<Transport> make_socket_transport(Reactor& reactor, bool unix_sockets) {
  return std::make_unique<SocketTransport>(reactor, unix_sockets);
}

}  // namespace adios
