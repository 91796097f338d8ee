#include "comm/resolver.hpp"

#include <ifaddrs.h>
#include <netdb.h>
#include <netinet/in.h>
#include <strings.h>

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <deque>
#include <map>
#include <mutex>
#include <thread>

#include "comm/signals_blocked.hpp"
#include "common/machine.hpp"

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

Result<SocketAddresses> look_up(const char* host, uint16_t port, int flags = 0) {
  const addrinfo hints{.ai_flags = flags | AI_NUMERICSERV, .ai_socktype = SOCK_STREAM};
  addrinfo* first = nullptr;
  const int status = ::getaddrinfo(host, std::to_string(port).c_str(), &hints, &first);
  if (status == EAI_SYSTEM) return from_errno(errno, "cannot look up host");
  if (status != 0) return fail(Code::kConfig, "cannot look up host: {}", ::gai_strerror(status));
  const std::unique_ptr<addrinfo, void (*)(addrinfo*)> list(first, ::freeaddrinfo);
  SocketAddresses found;
  for (const addrinfo* entry = first; entry != nullptr; entry = entry->ai_next) {
    const SocketAddress next(entry->ai_addr, entry->ai_addrlen);
    if (std::ranges::find(found, next) == found.end()) found.push_back(next);
  }
  return found;
}

ByteSpan host_bytes(const sockaddr* address) {
  if (address == nullptr) return {};
  if (address->sa_family == AF_INET) {
    return std::as_bytes(std::span(&reinterpret_cast<const sockaddr_in*>(address)->sin_addr, 1));
  }
  if (address->sa_family != AF_INET6) return {};
  return std::as_bytes(std::span(&reinterpret_cast<const sockaddr_in6*>(address)->sin6_addr, 1));
}

bool is_loopback(const SocketAddress& address) {
  const ByteSpan host = host_bytes(address.get());
  if (address.family() == AF_INET) return host[0] == std::byte{IN_LOOPBACKNET};
  return std::ranges::equal(host, std::as_bytes(std::span(&in6addr_loopback, 1)));
}

/// With or without a domain. A machine that was never given a name has none of its own.
bool is_own_name(const std::string& host) {
  const auto label = [](const std::string& name) { return name.substr(0, name.find('.')); };
  const std::string own = label(own_machine());
  return own != "localhost" && ::strcasecmp(label(host).c_str(), own.c_str()) == 0;
}

}  // namespace

Result<SocketAddresses> listening_addresses(const Address& address) {
  SocketAddresses found = ADIOS_TRY(look_up(address.host.c_str(), address.port));
  // Debian maps a host's own name to 127.0.1.1, which hides the address that others know it by.
  if (is_own_name(address.host) && std::ranges::all_of(found, is_loopback)) {
    return look_up(nullptr, address.port, AI_PASSIVE);
  }
  return found;
}

bool is_this_host(const SocketAddress& address) {
  if (is_loopback(address)) return true;
  ifaddrs* first = nullptr;
  if (::getifaddrs(&first) != 0) return false;
  const std::unique_ptr<ifaddrs, void (*)(ifaddrs*)> list(first, ::freeifaddrs);
  for (const ifaddrs* entry = first; entry != nullptr; entry = entry->ifa_next) {
    if (std::ranges::equal(host_bytes(entry->ifa_addr), host_bytes(address.get()))) return true;
  }
  return false;
}

struct Resolver::Shared {
  static constexpr size_t kMostThreads = 16;

  explicit Shared(Loop& its_loop) : loop(&its_loop) {}

  /// With the lock held.
  void answer(const Address& address, const Result<SocketAddresses>& found) {
    const auto entry = waiting.extract(address);
    if (!entry) return;
    for (Callback<SocketAddresses>& done : entry.mapped()) {
      loop->post([done = std::move(done), found] { done(found); });
    }
  }

  void work() {
    std::unique_lock lock(mutex);
    while (!unstarted.empty()) {
      const Address address = std::move(unstarted.front());
      unstarted.pop_front();
      lock.unlock();
      const Result<SocketAddresses> found = look_up(address.host.c_str(), address.port);
      lock.lock();
      answer(address, found);
    }
    --threads;
  }

  std::mutex mutex;
  Loop* loop;  ///< May be gone once no one is `waiting`.
  std::map<Address, std::vector<Callback<SocketAddresses>>> waiting;
  std::deque<Address> unstarted;
  size_t threads = 0;
};

Resolver::Resolver(Loop& loop) : shared_(std::make_shared<Shared>(loop)) {}

Resolver::~Resolver() {
  const std::lock_guard lock(shared_->mutex);
  shared_->waiting.clear();
  shared_->unstarted.clear();
}

void Resolver::find(const Address& address, Callback<SocketAddresses> done) {
  const Result<SocketAddresses> numeric =
      look_up(address.host.c_str(), address.port, AI_NUMERICHOST);
  const std::lock_guard lock(shared_->mutex);
  const auto [entry, is_new] = shared_->waiting.try_emplace(address);
  entry->second.push_back(std::move(done));
  if (numeric) return shared_->answer(address, numeric);
  if (!is_new) return;
  try {
    if (shared_->threads < Shared::kMostThreads) {
      const SignalsBlocked blocked;
      std::thread([shared = shared_] { shared->work(); }).detach();
      ++shared_->threads;
    }
    shared_->unstarted.push_back(address);
  } catch (const std::system_error& error) {
    shared_->answer(address, from_errno(error.code().value(), "no thread to look up the host"));
  }
}

}  // namespace adios
