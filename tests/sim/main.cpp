// The simulator's command line.

#include <unistd.h>

#include <array>
#include <charconv>
#include <csignal>
#include <cstdio>

#include "tests/sim/scenario.hpp"

namespace adios::sim {
namespace {

constexpr const char* kUsage = R"(usage: adios_sim FIRST[-LAST] [OPTION...]
Runs an island from each of these seeds, and stops at the first that breaks a promise.
  --trace     print each operation, fault and message
  --twice     run each seed twice, and require the same trace
  --coverage  require that each of the rare paths was taken
)";

constexpr std::array kRareEvents{"snapshot",
                                 "snapshot in pieces",
                                 "snapshot asked for",
                                 "log trimmed",
                                 "log mismatch",
                                 "hand-over",
                                 "blackout",
                                 "lost store",
                                 "dead client",
                                 "one-way split",
                                 "frame lost",
                                 "frame late",
                                 "frame repeated",
                                 "outcome unknown",
                                 "server added",
                                 "server drained",
                                 "server removed",
                                 "dead server removed",
                                 "removed server came back",
                                 "very slow disks",
                                 "write past a reader",
                                 "move",
                                 "rebalanced",
                                 "file restriped"};

struct Options {
  uint64_t first = 0;
  uint64_t last = 0;
  bool trace = false;
  bool twice = false;
  bool coverage = false;
};

/// Made before each run, as a signal handler cannot format.
std::array<char, 4096> replay_advice{};

void print_advice() {
  const std::string_view text = replay_advice.data();
  [[maybe_unused]] const ssize_t written = ::write(STDERR_FILENO, text.data(), text.size());
}

void on_crash(int signal) {
  print_advice();
  std::signal(signal, SIG_DFL);
  std::raise(signal);
}

bool parse_number(std::string_view text, uint64_t& number) {
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number);
  return error == std::errc() && end == text.data() + text.size();
}

std::optional<Options> parse(std::span<char*> arguments) {
  if (arguments.empty()) return {};
  Options options;
  const std::string_view seeds = arguments[0];
  const size_t dash = seeds.find('-');
  if (!parse_number(seeds.substr(0, dash), options.first) ||
      !parse_number(dash == seeds.npos ? seeds : seeds.substr(dash + 1), options.last) ||
      options.last < options.first || options.last == UINT64_MAX) {
    return {};
  }
  for (const std::string_view flag : arguments.subspan(1)) {
    bool* option = flag == "--trace"      ? &options.trace
                   : flag == "--twice"    ? &options.twice
                   : flag == "--coverage" ? &options.coverage
                                          : nullptr;
    if (option == nullptr) return {};
    *option = true;
  }
  return options;
}

int run(const char* program, const Options& options) {
  if (options.trace) std::setvbuf(stdout, nullptr, _IOLBF, 0);
  for (const int signal : {SIGABRT, SIGSEGV, SIGFPE}) std::signal(signal, on_crash);
  EventCounts counts;
  for (uint64_t seed = options.first; seed <= options.last; ++seed) {
    *fmt::format_to_n(replay_advice.data(), replay_advice.size() - 1,
                      "seed {0} failed; replay it with: {1} {0} --trace\n", seed, program)
         .out = '\0';
    const uint32_t digest = run_seed(seed, counts, options.trace);
    if (options.twice && run_seed(seed, counts, options.trace) != digest) {
      violation("the same seed gave another trace");
    }
  }
  for (const auto& [event, count] : counts) fmt::print("{:>10} {}\n", count, event);
  for (const char* event : kRareEvents) {
    if (!options.coverage || counts.contains(event)) continue;
    fmt::print(stderr, "no seed came to this: {}\n", event);
    return 1;
  }
  fmt::print("seeds {} to {} kept every promise\n", options.first, options.last);
  return 0;
}

}  // namespace

void violation(const std::string& what) {
  std::fflush(stdout);
  fmt::print(stderr, "{}\n", what);
  print_advice();
  std::_Exit(1);
}

}  // namespace adios::sim

int main(int count, char** arguments) {
  using namespace adios::sim;
  const std::optional<Options> options = parse(std::span(arguments, count).subspan(1));
  if (options) return run(arguments[0], *options);
  std::fputs(kUsage, stderr);
  return 2;
}
