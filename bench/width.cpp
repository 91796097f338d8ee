// What operations and idleness cost in messages, on islands of several sizes.
#include <algorithm>

#include "bench/interrupt.hpp"
#include "bench/island.hpp"
#include "bench/workload.hpp"
#include "libclient/admin.hpp"
#include "libclient/file.hpp"

namespace adios::bench {
namespace {

constexpr uint32_t kCountedFiles = 100;
/// After this much silence, the work that an operation left to the servers counts as done, and a
/// leader no longer trusts what it has heard of other servers.
constexpr std::chrono::milliseconds kQuietTime{550};
constexpr int kMostQuietTries = 60;
/// As long as a client takes between two renewals of its leases.
constexpr std::chrono::milliseconds kWatchTime{1500};

/// Counts the messages that the client and all servers send, but for those of the counting.
class MessageMeter {
 public:
  explicit MessageMeter(Session& session) : session_(session) {}

  /// Since the last call.
  Result<uint64_t> take() {
    uint64_t sent = 0;
    const std::vector<ServerReport> reports = island_status(session_);
    for (const ServerReport& report : reports) {
      if (!report.status) return report.status.error();
      sent += report.status->counters.traffic.messages_sent;
    }
    sent += ADIOS_TRY(session_.counters()).traffic.messages_sent;
    // This call's requests, and the replies to the last, which were sent after their count.
    const uint64_t own = 2 * reports.size();
    return std::max(sent - std::exchange(sent_, sent), own) - own;
  }

  /// The same, once the island has fallen silent.
  Result<uint64_t> take_all() {
    uint64_t total = ADIOS_TRY(take());
    for (int tries = 0; tries < kMostQuietTries; ++tries) {
      ADIOS_TRY(rest(kQuietTime));
      const uint64_t more = ADIOS_TRY(take());
      if (more == 0) return total;
      total += more;
    }
    return fail(Code::kTimeout, "the island does not fall silent");
  }

 private:
  Session& session_;
  uint64_t sent_ = 0;
};

class WidthTrial {
 public:
  WidthTrial(const Context& context, const Island& island)
      : context_(context),
        session_(island.session()),
        system_(System::island(island.servers())),
        meter_(*session_) {}

  Result<> run() {
    ADIOS_TRY(meter_.take_all());
    for (uint32_t run = 0; run < context_.options.runs; ++run) {
      ADIOS_TRY(count_operations(Content(run)));
      ADIOS_TRY(count_lone_create(fmt::format("/alone{}", run)));
    }
    ADIOS_TRY(count_idle("width-idle", "a client is connected"));
    const FilePtr file = ADIOS_TRY(File::open(session_, "/alone0", {.write = true}));
    // Silence will not come: the followers of the file's partition now watch its leader.
    ADIOS_TRY(rest(kQuietTime));
    ADIOS_TRY(meter_.take());
    ADIOS_TRY(count_idle("width-idle-open", "a client has a file open"));
    return file->close();
  }

 private:
  Result<> count_operations(const Content& content) {
    const Bytes page = content.buffer(Content::kPageBytes);
    const auto create = [&](const Path& path) -> Result<> {
      return ADIOS_TRY(File::open(session_, path, {.write = true, .create = true}))->close();
    };
    const auto write = [&](const Path& path) -> Result<> {
      const FilePtr file = ADIOS_TRY(File::open(session_, path, {.write = true}));
      ADIOS_TRY(file->write(0, page));
      return file->close();
    };
    const auto read = [&](const Path& path) -> Result<> {
      const FilePtr file = ADIOS_TRY(File::open(session_, path, {.read = true}));
      Bytes bytes(page.size());
      ADIOS_TRY(file->read(0, bytes));
      ADIOS_TRY(content.verify(0, bytes, Check::kEveryByte));
      return file->close();
    };
    ADIOS_TRY(count("width-create", "create and close", create));
    ADIOS_TRY(count("width-write", "open, write of 4 KiB and close", write));
    ADIOS_TRY(count("width-read", "open, read of 4 KiB and close", read));
    ADIOS_TRY(count("width-stat", "stat", [&](const Path& path) { return stat(*session_, path); }));
    return count("width-delete", "delete, until its space is free",
                 [&](const Path& path) { return remove_file(*session_, path); });
  }

  template <class F>
  Result<> count(const char* name, const char* what, const F& operation) {
    for (uint32_t number = 0; number < kCountedFiles; ++number) {
      ADIOS_TRY(operation(fmt::format("/{}", number)));
    }
    const uint64_t messages = ADIOS_TRY(meter_.take_all());
    context_.record({name, "messages",
                     fmt::format("of the client and all servers for one {}; mean of {} in a row",
                                 what, kCountedFiles)},
                    system_, static_cast<double>(messages) / kCountedFiles);
    return {};
  }

  /// The dearest create: it shares the probes of its servers with no other.
  Result<> count_lone_create(const std::string& name) {
    const FilePtr file = ADIOS_TRY(File::open(session_, name, {.write = true, .create = true}));
    ADIOS_TRY(file->close());
    const uint64_t messages = ADIOS_TRY(meter_.take_all());
    context_.record({"width-create-alone", "messages",
                     "of the client and all servers for one create and close after a pause"},
                    system_, static_cast<double>(messages));
    return {};
  }

  Result<> count_idle(const char* name, const char* state) {
    ADIOS_TRY(rest(kWatchTime));
    const uint64_t messages = ADIOS_TRY(meter_.take());
    context_.record({name, "messages",
                     fmt::format("of the client and all servers in {} ms, while {}",
                                 kWatchTime.count(), state)},
                    system_, static_cast<double>(messages));
    return {};
  }

  const Context& context_;
  SessionPtr session_;
  System system_;
  MessageMeter meter_;
};

}  // namespace

// Counts do not drift, so the islands need not take turns.
Result<> run_width(const Context& context) {
  for (const uint32_t servers : context.options.servers) {
    const auto island = ADIOS_TRY(Island::start(context.options, context.scratch, servers));
    ADIOS_TRY(WidthTrial(context, *island).run());
  }
  return {};
}

}  // namespace adios::bench
