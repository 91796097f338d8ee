#include "libclient/bpfs/mapping.hpp"

#include <cstdio>
#include <cstring>

#include "libclient/admin.hpp"
#include "libclient/bpfs/boundary.hpp"
#include "libclient/census.hpp"

namespace adios::bpfs {
namespace {

constexpr uint32_t kFirstOwnMapping = 3;
constexpr uint32_t kMaxPeriodBlocks = 1U << 16U;
constexpr uint32_t kLeadingSamples = 1U << 20U;
constexpr uint32_t kScatteredSamples = 1U << 18U;
constexpr uint32_t kSamplesBesidePowers = 64;

struct OwnMappings {
  std::mutex mutex;
  std::map<uint32_t, bpfs_mapping_function_t> functions;
};

Result<bpfs_mapping_function_t> registered(uint32_t number) {
  auto& own = per_process<OwnMappings>();
  const std::lock_guard lock(own.mutex);
  const auto found = own.functions.find(number);
  if (found == own.functions.end() || found->second == nullptr) {
    return fail(Code::kInvalid, "it was not given to bpfs_register_mapping");
  }
  return found->second;
}

/// From the longest proper prefix that is also a suffix, as Knuth, Morris and Pratt find it.
size_t shortest_period(const std::vector<uint32_t>& items) {
  std::vector<uint32_t> border(items.size());
  for (size_t at = 1; at < items.size(); ++at) {
    uint32_t length = border[at - 1];
    while (length > 0 && items[at] != items[length]) length = border[length - 1];
    border[at] = length + (items[at] == items[length] ? 1 : 0);
  }
  return items.size() - border.back();
}

/// Powers of two are where arithmetic overflows, and where people put thresholds.
std::vector<uint32_t> distant_samples() {
  std::vector<uint32_t> blocks;
  for (uint64_t power = kLeadingSamples; power <= uint64_t{UINT32_MAX} + 1; power *= 2) {
    for (uint64_t at = power - kSamplesBesidePowers; at < power + kSamplesBesidePowers; ++at) {
      blocks.push_back(static_cast<uint32_t>(at));
    }
  }
  SeededRandom random(1);
  for (uint32_t count = 0; count < kScatteredSamples; ++count) {
    blocks.push_back(static_cast<uint32_t>(random.next()));
  }
  return blocks;
}

/// The server of each block of one period.
Result<std::vector<uint32_t>> period_of(const Striping& striping) {
  const bpfs_mapping_function_t function = ADIOS_TRY(registered(striping.mapping));
  std::vector<uint32_t> servers(kLeadingSamples);
  for (uint32_t block = 0; block < servers.size(); ++block) {
    servers[block] = function(block, striping.servers, striping.thickness);
    if (servers[block] >= striping.servers) {
      return fail(Code::kInvalid, "it puts block {} on server {}, but there are {}, counted from 0",
                  block, servers[block], striping.servers);
    }
  }
  servers.resize(shortest_period(servers));
  if (servers.size() > kMaxPeriodBlocks) {
    return fail(Code::kUnsupported, "it does not repeat within {} blocks, so it cannot be stored",
                kMaxPeriodBlocks);
  }
  for (const uint32_t block : distant_samples()) {
    if (function(block, striping.servers, striping.thickness) != servers[block % servers.size()]) {
      return fail(
          Code::kUnsupported,
          "it repeats every {} blocks at first, but not at block {}, so it cannot be stored",
          servers.size(), block);
    }
  }
  return servers;
}

Result<std::vector<View>> own_views(const Striping& striping) {
  const std::vector<uint32_t> period = ADIOS_TRY(period_of(striping));
  std::vector<View> views(striping.servers);
  std::vector<uint64_t> ends(striping.servers);
  for (uint64_t block = 0; block < period.size(); ++block) {
    std::vector<Block>& runs = views[period[block]].blocks;
    uint64_t& end = ends[period[block]];
    if (runs.empty() || end != block) runs.push_back({.offset = (block - end) * kBlockBytes});
    runs.back().count += kBlockBytes;
    end = block + 1;
  }
  for (size_t server = 0; server < views.size(); ++server) {
    if (ends[server] == 0) return fail(Code::kInvalid, "it gives server {} no block", server);
    views[server].skip = (period.size() - ends[server]) * kBlockBytes;
  }
  return views;
}

/// The descriptor's own words keep the number and the thickness, for as long as the layout lasts.
std::string description_of(const Striping& striping) {
  return fmt::format(R"(<PROCESSORS NAME="bpfs_mapping_{}_thickness_{}">)"
                     R"(<PROC_DIMENSION UPPER="{}"/></PROCESSORS>)",
                     striping.mapping, striping.thickness, striping.servers);
}

void read_description(const std::string& description, FileStatus& status) {
  uint32_t mapping = 0;
  uint32_t thickness = 0;
  // NOLINTNEXTLINE(bugprone-unchecked-string-to-number-conversion): the numbers are only reported.
  if (std::sscanf(description.c_str(), R"( <PROCESSORS NAME="bpfs_mapping_%u_thickness_%u")",
                  &mapping, &thickness) == 2) {
    status.mapping = mapping;
    status.thickness = thickness;
  }
}

Result<ServerInfo> server_at(const Roster& roster, std::string_view location) {
  if (const ServerInfo* named = roster.find(location)) return *named;
  const Address address = ADIOS_TRY(parse_address(location));
  const auto& servers = roster.map().servers;
  const auto found = std::ranges::find_if(servers, [&](const ServerInfo& server) {
    return server.port == address.port &&
           (server.host == address.host || server.machine == address.host);
  });
  if (found != servers.end()) return *found;
  return fail(Code::kInvalid, "the island has no server '{}'", printable(location));
}

Result<std::vector<ServerInfo>> listed_servers(Session& session, std::string_view list) {
  constexpr std::string_view kSeparators = ", \t";
  std::vector<ServerInfo> servers;
  while (list.find_first_not_of(kSeparators) != std::string_view::npos) {
    list.remove_prefix(list.find_first_not_of(kSeparators));
    const std::string_view location = list.substr(0, list.find_first_of(kSeparators));
    list.remove_prefix(location.size());
    if (!server_at(session.roster(), location)) ADIOS_TRY(session.refresh_map());
    ServerInfo server = ADIOS_TRY(server_at(session.roster(), location));
    if (std::ranges::count(servers, server.id, &ServerInfo::id) != 0) {
      return fail(Code::kInvalid, "server {} is listed twice", server.name);
    }
    servers.push_back(std::move(server));
  }
  return servers;
}

/// Those that answer and take files. If only some are `wanted`, they differ from file to file.
std::vector<ServerInfo> available_servers(Session& session, uint32_t wanted) {
  std::vector<ServerInfo> servers;
  for (ServerReport& report : island_status(session)) {
    if (report.status && !report.server.draining) servers.push_back(std::move(report.server));
  }
  if (wanted != 0 && wanted < servers.size()) {
    const auto first = static_cast<ptrdiff_t>(SystemRandom().below(servers.size()));
    std::ranges::rotate(servers, servers.begin() + first);
  }
  return servers;
}

std::string any_device(const ServerInfo& server) {
  std::vector<size_t> open;
  for (size_t index = 0; index < server.devices.size(); ++index) {
    if (!server.devices[index].draining) open.push_back(index);
  }
  return std::to_string(open.empty() ? 0 : open[SystemRandom().below(open.size())]);
}

Result<uint32_t> server_count(uint32_t wanted, size_t available) {
  if (available == 0) return fail(Code::kUnreachable, "no server is available");
  if (wanted > available) {
    return fail(Code::kInvalid, "{} servers are wanted, and {} available", wanted, available);
  }
  return wanted != 0 ? wanted : static_cast<uint32_t>(available);
}

Result<> store_location(const Address& address, bpfs_location_t& location) {
  if (address.host.size() >= sizeof location.host) {
    return fail(Code::kNameTooLong, "a host's name has at most {} bytes", sizeof location.host - 1);
  }
  location = {.port = address.port};
  std::ranges::copy(address.host, location.host);
  return {};
}

/// The host may be left out, and is then empty. So may the port, and is then 0.
Result<Address> partial_address(const char* written) {
  const std::string text = written != nullptr ? written : "";
  if (text.empty()) return Address{"", 0};
  const auto colons = std::ranges::count(text, ':');
  const bool lacks_host = colons == 1 && text.starts_with(':');
  Address address = ADIOS_TRY(parse_address(lacks_host ? "host" + text : text));
  if (lacks_host) address.host.clear();
  if (colons != 1 && text.find("]:") == std::string::npos) address.port = 0;
  return address;
}

}  // namespace

Result<Distribution> distribution_for(Session& session, Striping wanted) {
  wanted.mapping = std::max(wanted.mapping, BPFS_MAPPING_REGULAR);
  wanted.thickness = std::max(wanted.thickness, 1U);
  const bool is_own = wanted.mapping >= kFirstOwnMapping;
  Distribution distribution;
  if (!is_own) {
    distribution.stripe_bytes = wanted.thickness * kBlockBytes;
    distribution.seed = wanted.mapping == BPFS_MAPPING_RANDOM ? SystemRandom().id<uint64_t>() : 0;
  }
  std::vector<ServerInfo> servers = ADIOS_TRY(listed_servers(session, wanted.server_list));
  if (servers.empty() && !is_own) {
    // The island chooses, and takes a second device of no server before it has one of each.
    const auto takers =
        std::ranges::count(session.roster().map().servers, false, &ServerInfo::draining);
    distribution.width = ADIOS_TRY(server_count(wanted.servers, takers));
    return distribution;
  }
  if (servers.empty()) servers = available_servers(session, wanted.servers);
  wanted.servers = ADIOS_TRY(server_count(wanted.servers, servers.size()));

  Descriptor& descriptor = distribution.descriptor.emplace();
  descriptor.description = description_of(wanted);
  std::vector<View> views;
  if (is_own) {
    views = ADIOS_TRY(own_views(wanted).within(fmt::format("mapping {}", wanted.mapping)));
  } else {
    Layout stripes{.stripe_bytes = std::exchange(distribution.stripe_bytes, 0)};
    stripes.slots.resize(wanted.servers);
    views = slot_views(stripes);
  }
  for (size_t slot = 0; slot < views.size(); ++slot) {
    descriptor.devices.push_back(
        {servers[slot].name, any_device(servers[slot]), std::move(views[slot])});
  }
  return distribution;
}

Result<FileStatus> status_of(Session& session, const Attributes& attributes, const Layout& layout) {
  FileStatus status;
  const uint64_t thickness = layout.stripe_bytes / kBlockBytes;
  if (layout.stripe_bytes == 0) {
    read_description(ADIOS_TRY(session.ask(attributes.id, GetDescription{attributes.id})), status);
  } else if (layout.stripe_bytes % kBlockBytes == 0 && thickness <= UINT32_MAX) {
    status.mapping = layout.seed != 0 ? BPFS_MAPPING_RANDOM : BPFS_MAPPING_REGULAR;
    status.thickness = static_cast<uint32_t>(thickness);
  }
  ADIOS_TRY(session.learn_devices(layout));
  const std::vector<uint64_t> lengths = ADIOS_TRY(fragment_lengths(layout, attributes.size));
  for (size_t slot = 0; slot < lengths.size(); ++slot) {
    bpfs_server_status_t& server = status.servers.emplace_back();
    // A device that was removed has no location; another copy may serve in its stead.
    if (const auto place = session.roster().place(layout.slots[slot].devices.at(0))) {
      ADIOS_TRY(store_location({place->server->host, place->server->port}, server.server_location));
    }
    server.server_protection = static_cast<uint16_t>(attributes.mode);
    server.server_full_blocks =
        static_cast<uint32_t>(std::min<uint64_t>(lengths[slot] / kBlockBytes, UINT32_MAX));
    server.server_extra_bytes = static_cast<uint32_t>(lengths[slot] % kBlockBytes);
  }
  return status;
}

}  // namespace adios::bpfs

using namespace adios;
using namespace adios::bpfs;

char* bpfs_register_mapping(unsigned int number, bpfs_mapping_function_t function) {
  return message_of([&]() -> Result<> {
    if (number < kFirstOwnMapping || number == BPFS_MAPPING_OTHER) {
      return fail(Code::kInvalid, "the mapping number {} is reserved", number);
    }
    auto& own = per_process<OwnMappings>();
    const std::lock_guard lock(own.mutex);
    own.functions[number] = function;
    return {};
  });
}

char* bpfs_strtolocation(const char* buf, const char* extra, bpfs_location_t* location) {
  return message_of([&]() -> Result<> {
    ADIOS_TRY(not_null(location, "location"));
    Address address = ADIOS_TRY(partial_address(buf));
    const Address rest = ADIOS_TRY(partial_address(extra));
    if (address.host.empty()) address.host = rest.host;
    if (address.port == 0) address.port = rest.port != 0 ? rest.port : kDefaultPort;
    if (address.host.empty()) return fail(Code::kInvalid, "the location names no host");
    return store_location(address, *location);
  });
}

char* bpfs_locationtostr(bpfs_location_t* location, char** buf) {
  return message_of([&]() -> Result<> {
    ADIOS_TRY(not_null(location, "location"));
    ADIOS_TRY(not_null(buf, "buf"));
    const std::string host(location->host, ::strnlen(location->host, sizeof location->host));
    *buf = lend_text(to_string(Address{host, location->port}));
    return {};
  });
}
