// What a process holds, and whether that grows.
#pragma once

#include <sys/types.h>

#include <cstdint>
#include <string>
#include <vector>

namespace adios::soak {

/// User and system time so far. Zero if the process is gone.
double processor_seconds(pid_t process);

/// Samples of one quantity, evenly spaced in time.
struct Series {
  std::string label;
  uint64_t slack = 0;  ///< A rise of this much and a tenth is not growth.
  std::vector<uint64_t> samples;

  /// The medians of the second and of the last quarter. The first is for caches to fill.
  uint64_t early() const { return median(1, 4); }
  uint64_t late() const { return median(3, 4); }
  bool grows() const { return late() > early() + early() / 10 + slack; }
  /// One line, with the median of each tenth.
  std::string summary() const;

 private:
  uint64_t median(size_t part, size_t parts) const;
};

/// Of one process. Memory is what is resident, without the program's code and the shared models.
struct Usage {
  explicit Usage(const std::string& who);
  void sample(pid_t process);

  Series memory_kib;
  Series descriptors;
};

}  // namespace adios::soak
