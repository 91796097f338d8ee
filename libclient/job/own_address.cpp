#include "libclient/job/own_address.hpp"

#include <ifaddrs.h>
#include <net/if.h>
#include <netdb.h>
#include <netinet/in.h>

#include <algorithm>
#include <array>
#include <memory>
#include <vector>

#include "common/machine.hpp"
#include "common/text.hpp"

namespace adios::job {
namespace {

/// Empty unless it is an IP address that means the same on other hosts.
std::string in_numbers(const sockaddr* address) {
  if (address == nullptr) return {};
  const auto* six = reinterpret_cast<const sockaddr_in6*>(address);
  const bool is_four = address->sa_family == AF_INET;
  if (!is_four && (address->sa_family != AF_INET6 || IN6_IS_ADDR_LINKLOCAL(&six->sin6_addr))) {
    return {};
  }
  std::array<char, NI_MAXHOST> text{};
  ::getnameinfo(address, is_four ? sizeof(sockaddr_in) : sizeof *six, text.data(), NI_MAXHOST,
                nullptr, 0, NI_NUMERICHOST);
  return text.data();
}

/// Of the interfaces that are up, IPv4 first. Loopback counts only if it is asked for.
Result<std::vector<std::string>> interface_addresses(const std::string& wanted) {
  ifaddrs* first = nullptr;
  if (::getifaddrs(&first) != 0) return from_errno(errno, "listing the network interfaces");
  const std::unique_ptr<ifaddrs, void (*)(ifaddrs*)> list(first, ::freeifaddrs);
  std::vector<std::string> found;
  for (const ifaddrs* entry = first; entry != nullptr; entry = entry->ifa_next) {
    const bool fits =
        wanted.empty() ? (entry->ifa_flags & IFF_LOOPBACK) == 0 : wanted == entry->ifa_name;
    std::string address = in_numbers(entry->ifa_addr);
    if (fits && (entry->ifa_flags & IFF_UP) != 0 && !address.empty()) {
      found.push_back(std::move(address));
    }
  }
  std::ranges::stable_partition(
      found, [](const std::string& address) { return address.find(':') == std::string::npos; });
  return found;
}

std::vector<std::string> addresses_of_own_name() {
  const addrinfo hints{.ai_socktype = SOCK_STREAM};
  addrinfo* first = nullptr;
  if (::getaddrinfo(own_machine().c_str(), nullptr, &hints, &first) != 0) return {};
  const std::unique_ptr<addrinfo, void (*)(addrinfo*)> list(first, ::freeaddrinfo);
  std::vector<std::string> found;
  for (const addrinfo* entry = first; entry != nullptr; entry = entry->ai_next) {
    found.push_back(in_numbers(entry->ai_addr));
  }
  return found;
}

}  // namespace

Result<std::string> own_address(const std::string& interface) {
  const std::vector<std::string> own = ADIOS_TRY(interface_addresses(interface));
  if (own.empty()) {
    if (interface.empty()) return fail(Code::kConfig, "it has no address but loopback");
    return fail(Code::kConfig, "it has no interface '{}' that is up and has an address",
                printable(interface));
  }
  // The name alone will not do: on many hosts it stands for a loopback address.
  const auto named = std::ranges::find_first_of(own, addresses_of_own_name());
  return named != own.end() ? *named : own.front();
}

}  // namespace adios::job
