// Many clients at once: what they cost a server, and whether each gets its turn.
#include <sys/resource.h>

#include <atomic>
#include <filesystem>
#include <thread>

#include "bench/interrupt.hpp"
#include "bench/peaks.hpp"
#include "bench/stopwatch.hpp"
#include "libclient/admin.hpp"
#include "libclient/file.hpp"

namespace adios::bench {
namespace {

constexpr uint32_t kFewClients = 16;
constexpr uint32_t kManyClients = 1000;
/// A small --size makes this workload small too.
constexpr uint64_t kSizeOfClient = kMiB;
/// On average: the clients draw them from one stock, so one that is starved does fewer.
constexpr int64_t kStepsOfClient = 42;
constexpr uint32_t kCrowdFolders = 16;
/// Too large to ride with its request, so it waits for one of the server's buffers.
constexpr size_t kPulledBytes = 256 * kKiB;
/// Those of its loop, and one to spare. Each connection takes another.
constexpr uint64_t kDescriptorsOfClient = 5;
constexpr std::chrono::milliseconds kBetweenLooks{20};

/// Raises this process's limit, which is often 1,024, as far as it may go.
Result<> allow_descriptors(uint32_t clients, uint32_t servers) {
  constexpr uint64_t kOthers = 64;
  const uint64_t needed = clients * (kDescriptorsOfClient + servers) + kOthers;
  rlimit limit{};
  if (::getrlimit(RLIMIT_NOFILE, &limit) != 0) return from_errno(errno, "the limit of open files");
  if (limit.rlim_max < needed) {
    return fail(Code::kLimit,
                "{} clients need {} open files, and the hard limit is {}; raise it (ulimit -Hn), "
                "or lower --size, which gives a client for each MiB",
                clients, needed, limit.rlim_max);
  }
  limit.rlim_cur = limit.rlim_max;
  if (::setrlimit(RLIMIT_NOFILE, &limit) != 0) return from_errno(errno, "the limit of open files");
  return {};
}

size_t most_server_threads(const Island& island) {
  size_t most = 0;
  for (const pid_t pid : island.pids()) {
    size_t threads = 0;
    std::error_code error;
    for (std::filesystem::directory_iterator at(fmt::format("/proc/{}/task", pid), error), end;
         !error && at != end; at.increment(error)) {
      ++threads;
    }
    most = std::max(most, threads);
  }
  return most;
}

/// One client, with a session and an open file of its own.
class Visitor {
 public:
  /// Each starts at one of the steps that need none before them, so that all kinds are under way.
  explicit Visitor(uint32_t number)
      : number_(number),
        name_(fmt::format("/{}/{}", number % kCrowdFolders, number)),
        first_step_(uint64_t{number} % 3 * 2) {}

  Result<> arrive(const Settings& settings) {
    session_ = ADIOS_TRY(Session::connect(settings));
    file_ = ADIOS_TRY(
        File::open(session_, name_ + ".data", {.read = true, .write = true, .create = true}));
    return {};
  }

  Result<> step() {
    ADIOS_TRY(take(first_step_ + steps_));
    ++steps_;
    return {};
  }

  Result<> leave() { return file_->close(); }
  uint64_t steps() const { return steps_; }

 private:
  Result<> take(uint64_t step) {
    switch (step % 7) {
      case 0:
        return file_->write(0, content(step).buffer(kPulledBytes));
      case 1:
        return check(content(step - 1), kPulledBytes);
      case 2:
        return file_->write(0, content(step).buffer(Content::kPageBytes));
      case 3:
        return check(content(step - 1), Content::kPageBytes);
      case 4:
        return ADIOS_TRY(
                   File::open(session_, name_, {.write = true, .create = true, .exclusive = true}))
            ->close();
      case 5:
        if (ADIOS_TRY(stat(*session_, name_)).size == 0) return {};
        return fail(Code::kCorrupt, "{} is not empty", name_);
      default:
        return remove_file(*session_, name_);
    }
  }

  Content content(uint64_t step) const { return Content(step * kManyClients + number_); }

  Result<> check(const Content& written, size_t size) {
    Bytes bytes(size);
    ADIOS_TRY(file_->read(0, bytes));
    return written.verify(0, bytes, Check::kEveryByte).within(file_->label());
  }

  uint32_t number_;
  std::string name_;
  uint64_t first_step_;
  uint64_t steps_ = 0;
  SessionPtr session_;
  FilePtr file_;
};

/// Clients with a thread each. They connect all at once, start together, and stay connected.
class Crowd {
 public:
  explicit Crowd(uint32_t size) : outcomes_(size), arriving_(size), stock_(size * kStepsOfClient) {
    visitors_.reserve(size);
    for (uint32_t number = 0; number < size; ++number) visitors_.emplace_back(number);
  }

  /// Returns the most threads that a server had meanwhile.
  Result<size_t> work(const Island& island) {
    std::vector<std::jthread> threads;
    const Result<> started = start(island.session()->settings(), threads);
    size_t most_threads = 0;
    Result<> going = started;
    while (going && finished_ < threads.size()) {
      if (arriving_ == 0) open_gate();
      most_threads = std::max(most_threads, most_server_threads(island));
      going = rest(kBetweenLooks);
    }
    stock_ = 0;
    open_gate();
    ADIOS_TRY(going);
    return most_threads;
  }

  /// The clients that met an error, and stopped there. Wrong bytes fail the benchmark.
  Result<size_t> failures() const {
    size_t count = 0;
    for (const Result<>& outcome : outcomes_) {
      if (outcome.is(Code::kCorrupt)) return outcome.error();
      if (!outcome && count++ == 0) {
        std::fprintf(stderr, "a client failed: %s\n", outcome.error().message.c_str());
      }
    }
    return count;
  }

  uint64_t fewest_steps() const {
    return std::ranges::min_element(visitors_, {}, &Visitor::steps)->steps();
  }
  uint64_t most_steps() const {
    return std::ranges::max_element(visitors_, {}, &Visitor::steps)->steps();
  }

 private:
  Result<> start(const Settings& settings, std::vector<std::jthread>& threads) {
    try {
      for (size_t index = 0; index < visitors_.size(); ++index) {
        threads.emplace_back([this, &settings, index] {
          outcomes_[index] = visit(visitors_[index], settings);
          ++finished_;
        });
      }
    } catch (const std::system_error& error) {
      return from_errno(error.code().value(), "a thread for each client");
    }
    return {};
  }

  void open_gate() {
    if (!gate_.exchange(true)) gate_.notify_all();
  }

  Result<> visit(Visitor& visitor, const Settings& settings) {
    const Result<> arrived = visitor.arrive(settings);
    --arriving_;
    ADIOS_TRY(arrived);
    gate_.wait(false);
    while (stock_-- > 0) ADIOS_TRY(visitor.step());
    return visitor.leave();
  }

  std::vector<Visitor> visitors_;
  std::vector<Result<>> outcomes_;
  std::atomic<size_t> arriving_;
  std::atomic<size_t> finished_ = 0;
  std::atomic<int64_t> stock_;
  std::atomic<bool> gate_ = false;
};

Result<uint32_t> most_connected(const Island& island) {
  uint32_t most = 0;
  for (const ServerReport& report : island_status(*island.session())) {
    if (!report.status) return report.status.error();
    most = std::max(most, report.status->clients);
  }
  return most;
}

Result<> measure_crowd(const Context& context, const System& system, uint32_t many) {
  const auto island = ADIOS_TRY(Island::start(context.options, context.scratch, system.servers));
  ADIOS_TRY(allow_descriptors(many, system.servers));
  for (uint32_t folder = 0; folder < kCrowdFolders; ++folder) {
    ADIOS_TRY(make_directory(*island->session(), fmt::format("/{}", folder)));
  }
  Crowd crowd(system.clients);
  const size_t threads = ADIOS_TRY(crowd.work(*island));
  const size_t failures = ADIOS_TRY(crowd.failures());
  const uint32_t connected = ADIOS_TRY(most_connected(*island));
  const double memory = ADIOS_TRY(peak_server_mib(*island));

  const auto record = [&](const char* name, const char* unit, const std::string& what, auto value) {
    const std::string conditions = fmt::format(
        "{}; \"island\" has {} clients and \"few\" {}, which write, read, create, stat "
        "and delete without a pause",
        what, many, kFewClients);
    context.record({name, unit, conditions}, system, static_cast<double>(value));
  };
  const std::string share = fmt::format("of a client, where the mean is {}", kStepsOfClient);
  record("clients-connected", "clients", "to one server, by its own count", connected);
  record("clients-errors", "clients", "that met an error", failures);
  record("clients-server-threads", "threads", "the most of any server", threads);
  record("clients-server-memory", "MiB", "peak resident, largest server", memory);
  record("clients-least-work", "operations", share, crowd.fewest_steps());
  record("clients-most-work", "operations", share, crowd.most_steps());
  return {};
}

}  // namespace

Result<> run_clients(const Context& context) {
  const uint32_t servers = std::ranges::max(context.options.servers);
  const auto many = static_cast<uint32_t>(
      std::clamp<uint64_t>(context.options.file_bytes / kSizeOfClient, kFewClients, kManyClients));
  for (uint32_t run = 0; run < context.options.runs; ++run) {
    ADIOS_TRY(measure_crowd(context, {"few", servers, kFewClients}, many));
    ADIOS_TRY(measure_crowd(context, {"island", servers, many}, many));
  }
  return {};
}

}  // namespace adios::bench
