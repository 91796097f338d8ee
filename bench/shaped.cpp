// Speed-up over servers that are each behind a slow link, which a few cores can keep full.
//
// The client and a bridge are in one network namespace, and each server in another. None has a
// name, so each ends with its last user, however the benchmark ends; the host's network is not
// touched.
#include <fcntl.h>
#include <sched.h>
#include <unistd.h>

#include <future>

#include "bench/lineup.hpp"
#include "common/text.hpp"
#include "common/unique_fd.hpp"

namespace adios::bench {
namespace {

constexpr uint32_t kLinkMbit = 200;
constexpr std::array<uint32_t, 4> kLinkCounts{1, 2, 4, 8};
/// What a link carries in 1.3 s.
constexpr uint64_t kMostBytesOnLink = 32 * kMiB;

using NetworkFd = std::shared_ptr<UniqueFd>;

Result<NetworkFd> current_network() {
  constexpr const char* kPath = "/proc/thread-self/ns/net";
  UniqueFd fd(::open(kPath, O_RDONLY | O_CLOEXEC));
  if (!fd) return from_errno(errno, kPath);
  return std::make_shared<UniqueFd>(std::move(fd));
}

/// Moves this thread, and so the threads and processes that it starts from now on.
Result<NetworkFd> enter_new_network() {
  if (::unshare(CLONE_NEWNET) != 0) return from_errno(errno, "making a network namespace");
  return current_network();
}

Result<> enter_network(const NetworkFd& network) {
  if (::setns(network->get(), CLONE_NEWNET) != 0) return from_errno(errno, "entering a network");
  return {};
}

Result<> configure_network(const Context& context, const std::string& script) {
  return run_command({"sh", "-ec", "PATH=$PATH:/usr/sbin:/sbin; ip link set lo up; " + script}, {},
                     context.scratch + "/network.log");
}

/// A queue shapes only what leaves its device, so both ends of a link get one.
std::string shaping_of(const std::string& device) {
  return fmt::format("tc qdisc add dev {} root tbf rate {}mbit burst 256kb latency 20ms", device,
                     kLinkMbit);
}

Result<Island::Site> make_site(const Context& context, const NetworkFd& hub, uint32_t number) {
  const NetworkFd network = ADIOS_TRY(enter_new_network());
  ADIOS_TRY(enter_network(hub));
  const auto enter = [=](const std::function<Result<>()>& work) -> Result<> {
    ADIOS_TRY(enter_network(network));
    Result<> outcome = work();
    ADIOS_TRY(enter_network(hub));
    return outcome;
  };
  const std::string device = fmt::format("link{}", number);
  const std::string address = fmt::format("10.0.0.{}", number);
  ADIOS_TRY(configure_network(
      context, fmt::format("ip link add {0} type veth peer name uplink netns /proc/{1}/fd/{2}; "
                           "ip link set {0} master hub up; {3}",
                           device, ::getpid(), network->get(), shaping_of(device))));
  const std::string far_end = fmt::format(
      "ip address add {}/24 dev uplink; ip link set uplink up; {}", address, shaping_of("uplink"));
  ADIOS_TRY(enter([&] { return configure_network(context, far_end); }));
  return Island::Site{address, enter};
}

/// Leaves this thread on the bridge.
Result<std::vector<Island::Site>> make_sites(const Context& context) {
  const NetworkFd hub = ADIOS_TRY(enter_new_network());
  ADIOS_TRY(configure_network(
      context,
      "ip link add hub type bridge; ip address add 10.0.0.254/24 dev hub; ip link set hub up"));
  std::vector<Island::Site> sites;
  for (uint32_t number = 1; number <= kLinkCounts.back(); ++number) {
    Island::Site site = ADIOS_TRY(make_site(context, hub, number));
    sites.push_back(std::move(site));
  }
  return sites;
}

// The links are so much slower than the check of every byte that one read does for both.
Result<> time_over_links(const Context& context, const FileMetrics& metrics,
                         const Contender& contender, uint64_t bytes, const Content& content) {
  const SubjectPtr file = ADIOS_TRY(contender.make_file());
  const double write_seconds = ADIOS_TRY(write_and_sync(*file, content, bytes));
  context.record(metrics.write, contender.system, in_mib(bytes) / write_seconds);
  ADIOS_TRY(file->reopen(ClientCache::kEmptied));
  const double read_seconds = ADIOS_TRY(read_back(*file, content, bytes, Check::kEveryByte));
  context.record(metrics.read, contender.system, in_mib(bytes) / read_seconds);
  return file->discard();
}

Result<> measure_links(const Context& context) {
  const BenchOptions& options = context.options;
  const Result<std::vector<Island::Site>> sites = make_sites(context);
  if (!sites) {
    context.skip("shaped", "it needs root, iproute2, veth and tbf: " + sites.error().message);
    return {};
  }
  const uint64_t link_bytes =
      std::clamp<uint64_t>(options.file_bytes / kLinkCounts.back(), 1, kMostBytesOnLink);
  const FileMetrics metrics(
      options, "shaped",
      fmt::format(R"({} for each server, behind {} Mbit/s each way; "links" is their nominal sum)",
                  format_size(link_bytes), kLinkMbit));
  for (const uint32_t servers : kLinkCounts) {
    Lineup lineup(context);
    const std::vector<Island::Site> used(sites->begin(), sites->begin() + servers);
    Island* const island = ADIOS_TRY(lineup.keep(Island::start_on(options, context.scratch, used)));
    lineup.add_native(System::island(servers), *island);
    ADIOS_TRY(lineup.add_mount(*island));
    for (const Metric& metric : {metrics.write, metrics.read}) {
      context.record(metric, {"links", servers},
                     in_mib(uint64_t{servers} * kLinkMbit * 1'000'000 / 8));
    }
    for (uint32_t run = 0; run < options.runs; ++run) {
      for (const Contender& contender : lineup.contenders()) {
        ADIOS_TRY(time_over_links(context, metrics, contender, servers * link_bytes, Content(run))
                      .within(contender.system.name));
      }
    }
  }
  return {};
}

}  // namespace

// On a thread of its own, which never returns to the host's network.
Result<> run_shaped(const Context& context) {
  return std::async(std::launch::async, [&] { return measure_links(context); }).get();
}

}  // namespace adios::bench
