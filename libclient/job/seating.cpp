#include "libclient/job/seating.hpp"

#include <algorithm>
#include <filesystem>
#include <set>

namespace adios::job {
namespace {

bool is_at(const ServerEntry& server, const Seat& seat) {
  return server.address.host == seat.host || server.address.host == seat.machine;
}

/// The ranks that could run server number `index`, and are all as good for it.
std::vector<uint32_t> ranks_for(const ServerEntry& server, size_t index,
                                const std::vector<Seat>& seats) {
  std::pair<uint32_t, bool> best{0, true};
  std::vector<uint32_t> ranks;
  for (uint32_t rank = 0; rank < seats.size(); ++rank) {
    if (!seats[rank].serves) continue;
    const std::pair merit(seats[rank].folders_seen.at(index), is_at(server, seats[rank]));
    if (merit > best) ranks.clear();
    best = std::max(best, merit);
    if (merit == best) ranks.push_back(rank);
  }
  return ranks;
}

}  // namespace

Result<Seating> seat_new_island(const std::string& folder, uint32_t devices,
                                const std::vector<Seat>& seats) {
  const std::filesystem::path root = folder;
  Seating seating{{.file = root / "island.yaml", .key_file = root / "island.key"}};
  // No two have the same port, so that any of them can come to share a host later.
  std::set<uint16_t> taken;
  for (uint32_t rank = 0; rank < seats.size(); ++rank) {
    const Seat& seat = seats[rank];
    if (!seat.serves) continue;
    const auto port =
        std::ranges::find_if(seat.ports, [&](uint16_t one) { return taken.insert(one).second; });
    if (port == seat.ports.end()) {
      return fail(Code::kBusy, "too few free ports on {}", printable(seat.machine));
    }
    const std::string name = fmt::format("s{}", seating.ranks.size() + 1);
    ServerEntry server{.name = name, .address = {seat.host, *port}, .store = root / name / "store"};
    for (uint32_t index = 0; index < devices; ++index) {
      server.devices.push_back(root / name / fmt::format("dev{}", index));
    }
    seating.settings.cc.push_back(server.address);
    seating.settings.servers.push_back(std::move(server));
    seating.ranks.push_back(rank);
  }
  return seating;
}

Result<Seating> seat_again(Settings settings, const std::vector<Seat>& seats) {
  std::vector<ServerEntry>& servers = settings.servers;
  std::vector<std::vector<uint32_t>> choices;
  std::vector<size_t> order;
  for (const ServerEntry& server : servers) {
    order.push_back(choices.size());
    choices.push_back(ranks_for(server, choices.size(), seats));
    if (choices.back().empty()) {
      return fail(Code::kConfig,
                  "no host that is to serve has the data of server {}, which last ran on {}; add "
                  "that host, or use another folder for a new island",
                  server.name, printable(server.address.host));
    }
  }
  // Those with the least choice go first, so that the others can fill the gaps.
  std::ranges::stable_sort(order, {}, [&](size_t index) { return choices[index].size(); });

  std::vector<uint32_t> ranks(servers.size());
  std::vector<size_t> load(seats.size());
  for (const size_t index : order) {
    const uint32_t rank =
        std::ranges::min(choices[index], {}, [&](uint32_t one) { return load[one]; });
    ranks[index] = rank;
    ++load[rank];
    if (is_at(servers[index], seats[rank])) continue;
    const Address old = servers[index].address;
    servers[index].address.host = seats[rank].host;
    std::optional<Address>& metrics = servers[index].metrics;
    if (metrics && metrics->host == old.host) metrics->host = seats[rank].host;
    std::ranges::replace(settings.cc, old, servers[index].address);
  }
  return Seating{std::move(settings), std::move(ranks)};
}

}  // namespace adios::job
