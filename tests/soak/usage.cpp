#include "tests/soak/usage.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <ctime>
#include <filesystem>
#include <fstream>

namespace adios::soak {

double processor_seconds(pid_t process) {
  clockid_t clock{};
  timespec spent{};
  if (::clock_getcpuclockid(process, &clock) != 0 || ::clock_gettime(clock, &spent) != 0) return 0;
  return static_cast<double>(spent.tv_sec) + static_cast<double>(spent.tv_nsec) / 1e9;
}

uint64_t Series::median(size_t part, size_t parts) const {
  if (samples.empty()) return 0;
  const size_t begin = samples.size() * part / parts;
  const size_t end = std::max(begin + 1, samples.size() * (part + 1) / parts);
  std::vector<uint64_t> some(samples.data() + begin, samples.data() + end);
  std::ranges::sort(some);
  return some[some.size() / 2];
}

std::string Series::summary() const {
  std::string line =
      fmt::format("{:<20} early {:>6}, late {:>6}; by tenths:", label, early(), late());
  for (size_t tenth = 0; tenth < 10; ++tenth) line += fmt::format(" {}", median(tenth, 10));
  return line;
}

Usage::Usage(const std::string& who)
    : memory_kib{who + " memory, KiB", 1024}, descriptors{who + " descriptors", 8} {}

void Usage::sample(pid_t process) {
  std::ifstream status(fmt::format("/proc/{}/status", process));
  uint64_t kib = 0;
  for (std::string word; status >> word;) {
    if (word == "RssAnon:" && status >> kib) memory_kib.samples.push_back(kib);
  }
  const std::filesystem::directory_iterator open(fmt::format("/proc/{}/fd", process));
  descriptors.samples.push_back(std::distance(begin(open), end(open)));
}

}  // namespace adios::soak
