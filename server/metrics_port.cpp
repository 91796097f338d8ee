#include "server/metrics_port.hpp"

#include <array>
#include <cerrno>

#include "comm/tcp_listener.hpp"

namespace adios {
namespace {

constexpr size_t kMostVisits = 16;
constexpr size_t kMostRequestBytes = 8 * kKiB;
constexpr Duration kLongestVisit = std::chrono::seconds(5);

}  // namespace

Result<> MetricsPort::listen(const Address& address) {
  listener_ =
      ADIOS_TRY(listen_on_tcp(reactor_, address, [this](Result<std::unique_ptr<WatchedFd>> socket) {
        if (socket) admit(std::move(socket).take());
      }));
  return {};
}

/// The oldest makes room, so that those who stall cannot keep a scraper out.
void MetricsPort::admit(std::unique_ptr<WatchedFd> socket) {
  if (visits_.size() == kMostVisits) dismiss(visits_.begin());
  const At visit = visits_.emplace(++arrivals_, Visit{std::move(socket)}).first;
  visit->second.deadline = reactor_.after(kLongestVisit, [this, visit] { dismiss(visit); });
  receive(visit);
}

void MetricsPort::receive(At visit) {
  WatchedFd& socket = *visit->second.socket;
  std::string& request = visit->second.request;
  std::array<char, kMostRequestBytes> block{};
  const ssize_t count = ::recv(socket.fd(), block.data(), kMostRequestBytes - request.size(), 0);
  if (count == 0 || (count < 0 && errno != EAGAIN)) return dismiss(visit);
  if (count > 0) request.append(block.data(), count);
  if (request.find("\n\r\n") != std::string::npos || request.find("\n\n") != std::string::npos) {
    return route(visit);
  }
  if (request.size() == kMostRequestBytes) {
    return respond(visit, "431 Request Header Fields Too Large", "The request is too long.\n");
  }
  socket.when_readable([this, visit] { receive(visit); });
}

void MetricsPort::route(At visit) {
  const std::string_view request = visit->second.request;
  const std::string_view line = request.substr(0, request.find_first_of("\r\n"));
  const bool is_head = line.starts_with("HEAD ");
  visit->second.wants_body = !is_head;
  if (!line.ends_with(" HTTP/1.0") && !line.ends_with(" HTTP/1.1")) {
    return respond(visit, "400 Bad Request", "This port speaks HTTP/1.1.\n");
  }
  if (!is_head && !line.starts_with("GET ")) {
    return respond(visit, "405 Method Not Allowed", "Use GET.\n");
  }
  const std::string_view target = line.substr(line.find(' ') + 1);
  if (target.substr(0, target.find_first_of(" ?")) != "/metrics") {
    return respond(visit, "404 Not Found", "The metrics are at /metrics.\n");
  }
  visit->second.wants_page = true;
  if (std::exchange(rendering_, true)) return;
  render_([this](const std::string& page) {
    rendering_ = false;
    for (auto next = visits_.begin(); next != visits_.end();) {
      const At one = next++;
      if (std::exchange(one->second.wants_page, false)) respond(one, "200 OK", page);
    }
  });
}

void MetricsPort::respond(At visit, std::string_view status, std::string_view body) {
  visit->second.unsent = fmt::format(
      "HTTP/1.1 {}\r\nContent-Type: text/plain; version=0.0.4; charset=utf-8\r\n"
      "Content-Length: {}\r\nAllow: GET, HEAD\r\nConnection: close\r\n\r\n{}",
      status, body.size(), visit->second.wants_body ? body : "");
  send(visit);
}

void MetricsPort::send(At visit) {
  WatchedFd& socket = *visit->second.socket;
  std::string& unsent = visit->second.unsent;
  const ssize_t count = ::send(socket.fd(), unsent.data(), unsent.size(), MSG_NOSIGNAL);
  if (count == std::ssize(unsent) || (count < 0 && errno != EAGAIN)) return dismiss(visit);
  if (count > 0) unsent.erase(0, count);
  socket.when_writable([this, visit] { send(visit); });
}

void MetricsPort::dismiss(At visit) {
  reactor_.cancel(visit->second.deadline);
  visits_.erase(visit);
}

}  // namespace adios
