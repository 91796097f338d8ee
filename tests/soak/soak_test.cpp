// Mixed work on an island with two copies, while servers and clients are killed.

#include <csignal>
#include <thread>

#include "libclient/census.hpp"
#include "tests/soak/clients.hpp"
#include "tests/soak/usage.hpp"
#include "tests/support/island.hpp"

namespace adios::soak {
namespace {

using namespace std::chrono_literals;
using test::must;

constexpr int kServers = 5;
constexpr const char* kSpared = "s1";
/// The first workers are threads of the client that is spared. Each other has its own process.
constexpr size_t kSparedWorkers = 4;

struct Plan {
  uint64_t seed = 1;
  Duration length{};
  double pace = 60;  ///< Operations a second, of all workers, if they took no time.
};

volatile std::sig_atomic_t interrupted = 0;

Instant now() { return std::chrono::steady_clock::now(); }

class Soak {
 public:
  explicit Soak(const Plan& plan) : plan_(plan), dice_(plan.seed) {
    fmt::print("soak: seed {}, in {}\n", plan.seed, island_.dir().string());
    std::fflush(stdout);
    must(prepare(island_.connect(), kWorkers));
    board_->interval = std::chrono::duration_cast<Duration>(1s * kWorkers / plan.pace);
    note_servers();
    spared_.emplace(island_.settings(), *board_, std::vector<size_t>{0, 1, 2, 3}, dice_.next(),
                    false);
    for (size_t index = 0; index < mortals_.size(); ++index) start_mortal(index, false);
  }

  void run() {
    do {
      lull();
      kill_client();
      lull();
      kill_and_restart_server();
    } while (now() < began_ + plan_.length);
    board_->stop = true;
    await_end(*spared_);
    for (std::optional<Client>& mortal : mortals_) await_end(*mortal);
    for (const auto& [name, pid] : servers_) processor_seconds_ += processor_seconds(pid);
  }

  void audit() const {
    for (const test::Arguments& words : {test::Arguments{"heal", "--wait"}, {"scrub"}}) {
      const test::Outcome outcome = island_.adios(words);
      INFO(words[0] << ": " << outcome.out << outcome.err);
      REQUIRE(outcome.status == 0);
    }
    // The fragments of a deleted file go a moment after its name.
    test::Outcome checked;
    const bool clean = test::wait_until([&] {
      checked = island_.adios({"fsck"});
      return checked.status == 0;
    });
    INFO("fsck: " << checked.out << checked.err);
    REQUIRE(clean);
    must(compare_all());
  }

  Result<> compare_all() const {
    const SessionPtr session = island_.connect();
    for (size_t number = 0; number < kWorkers; ++number) {
      ADIOS_TRY(Worker(session, number, 0, board_->models.at(number), board_->tallies).verify());
    }
    return {};
  }

  void report() const {
    const Tallies& tallies = board_->tallies;
    const double seconds = std::chrono::duration<double>(now() - began_).count();
    fmt::print("soak: {:.0f} s, {:.2f} cores: {} operations, {} MiB written, {} MiB compared\n",
               seconds, processor_seconds_ / seconds, tallies.operations.load(),
               tallies.written_bytes / kMiB, tallies.compared_bytes / kMiB);
    fmt::print("soak: killed {} servers and {} clients: {} calls failed, {} were in doubt\n",
               server_kills_, client_kills_, tallies.failed_calls.load(), tallies.doubts.load());
    for (const Series* one : series()) fmt::print("soak: {}\n", one->summary());
    std::fflush(stdout);
  }

  void show_logs() const {
    for (const auto& server : servers_) {
      fmt::print("{}", test::run({"tail", "-v", island_.dir() / server.first / "server.log"}).out);
    }
  }

  const test::TestIsland& island() const { return island_; }
  const Board& board() const { return *board_; }
  std::array<const Series*, 4> series() const {
    return {&server_usage_.memory_kib, &server_usage_.descriptors, &client_usage_.memory_kib,
            &client_usage_.descriptors};
  }

 private:
  void note_servers() {
    for (int number = 1; number <= kServers; ++number) {
      const std::string name = fmt::format("s{}", number);
      servers_[name] = island_.pid(name);
    }
  }

  void start_mortal(size_t index, bool takes_over) {
    // A short timeout makes a short lease, for which the others wait.
    const test::Flags flags{{"timeout", "4s"}, {"routing", index == 0 ? "buddy" : "direct"}};
    board_->working.at(kSparedWorkers + index) = false;
    mortals_.at(index).emplace(island_.settings(flags), *board_,
                               std::vector{kSparedWorkers + index}, dice_.next(), takes_over);
  }

  /// Fails if a client has found a fault, and takes the samples that are due.
  void watch() {
    if (interrupted != 0) FAIL("interrupted");
    if (spared_->status() || mortals_[0]->status() || mortals_[1]->status()) {
      FAIL("a client has ended, after printing why");
    }
    for (; next_sample_ < now(); next_sample_ += 250ms) {
      server_usage_.sample(servers_.at(kSpared));
      client_usage_.sample(spared_->pid());
    }
  }

  void let_pass(Duration time) {
    for (const Instant end = now() + time; now() < end; watch()) {
      std::this_thread::sleep_for(std::min<Duration>(end - now(), 100ms));
    }
  }

  /// Between two steps of the killing: up to 100 operations of each worker.
  void lull() { let_pass(board_->interval.load() * dice_.below(100)); }

  /// At a gentle pace, a kill would hardly ever meet a call.
  void amid_rush(const std::function<void()>& kill) {
    board_->rush = true;
    let_pass(board_->interval.load() + Duration(dice_.below(Duration(100ms).count())));
    kill();
    board_->rush = false;
  }

  /// One that is at work if there is one, though it may also die while it recovers.
  void kill_client() {
    size_t index = dice_.below(2);
    if (!board_->working.at(kSparedWorkers + index)) index = 1 - index;
    processor_seconds_ += processor_seconds(mortals_.at(index)->pid());
    amid_rush([&] { mortals_.at(index).reset(); });
    start_mortal(index, true);
    ++client_kills_;
  }

  void kill_and_restart_server() {
    const std::string victim = fmt::format("s{}", 2 + dice_.below(kServers - 1));
    processor_seconds_ += processor_seconds(servers_.at(victim));
    amid_rush([&] { island_.kill(victim); });
    servers_.at(victim) = 0;
    ++server_kills_;
    if (dice_.below(3) != 0) lull();
    if (dice_.below(3) == 0) kill_client();
    for (const auto& [name, pid] : servers_) {
      if (island_.pid(name) != pid) FAIL(name << " has died");
    }
    island_.up();
    note_servers();
    await_repairs();
  }

  /// With no command given. Until then, the next kill could take a file's only current copy.
  void await_repairs() {
    const SessionPtr session = island_.connect();
    const auto repaired = [&] {
      let_pass(500ms);
      const Result<Unwell> unwell = count_unwell(*session);
      return unwell && unwell->degraded == 0;
    };
    REQUIRE(test::wait_until(repaired, 2min));
  }

  void await_end(Client& client) {
    double spent = 0;
    const auto ended = [&] {
      spent = std::max(spent, processor_seconds(client.pid()));
      return client.status().has_value();
    };
    REQUIRE(test::wait_until(ended, 3min));
    REQUIRE(client.status().value() == 0);
    processor_seconds_ += spent;
  }

  Plan plan_;
  SeededRandom dice_;
  test::TestIsland island_{kServers};
  std::shared_ptr<Board> board_ = shared_board();
  std::map<std::string, pid_t> servers_;
  std::optional<Client> spared_;
  std::array<std::optional<Client>, kWorkers - kSparedWorkers> mortals_;

  Instant began_ = now();
  Instant next_sample_ = began_;
  Usage server_usage_{"server"};
  Usage client_usage_{"client"};
  double processor_seconds_ = 0;
  uint64_t server_kills_ = 0;
  uint64_t client_kills_ = 0;
};

void run_and_audit(Soak& soak) {
  try {
    soak.run();
    soak.report();
    soak.audit();
    soak.island().down();
    soak.island().up();
    soak.audit();
  } catch (...) {
    soak.report();
    if (interrupted == 0) soak.show_logs();
    throw;
  }
}

double number_in(const char* variable, double otherwise) {
  const char* text = std::getenv(variable);
  if (text == nullptr) return otherwise;
  const double number = std::strtod(text, nullptr);
  if (!(number > 0)) FAIL(variable << " must be a number above zero");
  return number;
}

TEST_CASE("mixed work amid kills loses nothing, and the check would notice one lost byte") {
  Soak soak({.length = 2s, .pace = 600});
  run_and_audit(soak);

  const Model& model = soak.board().models[0];
  const auto size_of = [&](uint8_t content) { return model.content(content).size(); };
  const Names names = model.names();
  const size_t name = std::ranges::max_element(names, {}, size_of) - names.begin();
  const std::string path = fmt::format("adios:/worker0/d{}/f{}", name % 2, name);
  REQUIRE(soak.island().adios({"truncate", "-s", "-1", path}).status == 0);
  REQUIRE(test::refusal(soak.compare_all()).code == Code::kCorrupt);
}

TEST_CASE("a long soak loses nothing, and neither memory nor descriptors grow", "[.long]") {
  // The servers would outlive a sudden end.
  for (const int signal : {SIGHUP, SIGINT, SIGTERM}) {
    std::signal(signal, [](int) { interrupted = 1; });
  }
  const double fresh_seed = static_cast<double>(1 + SystemRandom().below(1'000'000));
  Soak soak({.seed = static_cast<uint64_t>(number_in("SOAK_SEED", fresh_seed)),
             .length = std::chrono::duration_cast<Duration>(1min * number_in("SOAK_MINUTES", 30)),
             .pace = number_in("SOAK_PACE", Plan().pace)});
  run_and_audit(soak);
  const Tallies& tallies = soak.board().tallies;
  CHECK(tallies.failed_calls.load() * 1000 <= tallies.operations.load());
  for (const Series* series : soak.series()) {
    INFO(series->summary());
    CHECK_FALSE(series->grows());
  }
}

TEST_CASE("a write in doubt may leave each byte old or new, and nothing else") {
  const auto may_leave = [](std::string_view text, bool piecemeal) {
    const auto model = std::make_unique<Model>();
    model->attempt(model->with_new_file(0, bytes_of("abcd")), false);
    model->acknowledge();
    model->attempt(model->with_bytes(0, bytes_of("abCDEF")), piecemeal);
    return static_cast<bool>(model->settle({Bytes(bytes_of(text).begin(), bytes_of(text).end())}));
  };
  for (const char* whole : {"abcd", "abCDEF"}) CHECK(may_leave(whole, false));
  CHECK_FALSE(may_leave("abCdE", false));
  CHECK(may_leave("abCdE", true));
  CHECK(may_leave({"abcD\0F", 6}, true));
  CHECK_FALSE(may_leave({"ab\0DEF", 6}, true));
  for (const char* wrong : {"abc", "aBcd", "abCDEFG"}) CHECK_FALSE(may_leave(wrong, true));
}

TEST_CASE("a steady rise counts as growth, but not a cache that fills or a burst") {
  const auto grows = [](const std::function<uint64_t(uint64_t)>& value) {
    Series series{.slack = 8};
    for (uint64_t time = 0; time < 100; ++time) series.samples.push_back(value(time));
    return series.grows();
  };
  CHECK(grows([](uint64_t time) { return 50 + time / 2; }));
  CHECK_FALSE(grows([](uint64_t time) { return 50 + 10 * std::min<uint64_t>(time, 20); }));
  CHECK_FALSE(grows([](uint64_t time) { return time > 95 ? 500 : 50; }));
}

}  // namespace
}  // namespace adios::soak
