// One real server under a cap on memory and time, and the limits as the manual states them.
#pragma once

#include <sys/resource.h>

#include <fstream>

#include "conf/key.hpp"
#include "tests/libclient/harness.hpp"
#include "tests/support/raw_peer.hpp"

namespace adios::test {

/// While it lives, this process, and each that it starts, dies past 512 MiB or 20 s of processor
/// time. Unlike the time on the clock, that does not depend on the machine's load.
class Caps {
 public:
  Caps() {
#if !defined(__SANITIZE_ADDRESS__) && !defined(__SANITIZE_THREAD__)
    lower(RLIMIT_DATA, 512 * kMiB);
    lower(RLIMIT_CPU, std::clock() / CLOCKS_PER_SEC + 20);
#endif
  }
  Caps(const Caps&) = delete;
  Caps& operator=(const Caps&) = delete;
  ~Caps() {
    for (const auto& [resource, limit] : before_) ::setrlimit(resource, &limit);
  }

 private:
  void lower(int resource, rlim_t most) {
    rlimit& limit = before_[resource];
    REQUIRE(::getrlimit(resource, &limit) == 0);
    const rlimit lowered{std::min(most, limit.rlim_cur), limit.rlim_max};
    REQUIRE(::setrlimit(resource, &lowered) == 0);
  }

  std::map<int, rlimit> before_;
};

struct CappedIsland {
  /// By default, the server waits for a peer for longer than any test runs.
  explicit CappedIsland(Variables variables = {{"ADIOS_TIMEOUT", "20m"}})
      : island(1, 1, std::move(variables)) {}

  RawPeer stranger() const {
    RawPeer peer;
    peer.dial(settings.servers[0].address.port);
    return peer;
  }
  /// A new client that has proved the key.
  RawPeer client() {
    RawPeer peer = stranger();
    peer.shake_hands({must(load_key(settings.key_file)), {.client = ClientId{++last_client}}});
    return peer;
  }
  /// Those of the server whose target starts with `kind`.
  size_t descriptors(std::string_view kind) const {
    size_t count = 0;
    for (const auto& entry :
         std::filesystem::directory_iterator(fmt::format("/proc/{}/fd", island.pid("s1")))) {
      std::error_code closed;
      count += std::filesystem::read_symlink(entry, closed).string().starts_with(kind) ? 1 : 0;
    }
    return count;
  }

  Caps caps;
  TestIsland island;
  Settings settings = island.settings({{"timeout", "60s"}});
  SessionPtr session = must(Session::connect(settings));
  uint64_t last_client = 0;
};

/// A read of the whole of `file`, and of all that could follow it.
inline Transfer endless_read(const File& file) {
  return {.file = file.id(),
          .range = {0, kMaxFileBytes},
          .parts = {{{0, file.layout().slots[0].devices[0]}}},
          .buffer_bytes = kMiB};
}

template <class M>
Frame one_way(const M& message) {
  return make_frame(FrameKind::kOneWay, M::kOpcode, {}, encode(message));
}

/// The error has this code and states `most`, as does the row of docs/limits.md that starts so.
inline void check_limit(const std::string& row, const std::string& most, Code code,
                        const Error& error) {
  CAPTURE(row, error.message);
  CHECK(error.code == code);
  // A message gives a size with one decimal.
  const size_t unit = std::min(most.find(' '), most.size());
  const auto states_it = Catch::Matches(
      fmt::format(R"((.*\D)?{}(\.0)?{}(\D.*)?)", most.substr(0, unit), most.substr(unit)));
  CHECK_THAT(
      error.message.substr(error.message.size() - std::min<size_t>(error.message.size(), 200)),
      states_it);
  std::ifstream page(ADIOS_SOURCE_DIR "/docs/limits.md");
  std::string line;
  while (std::getline(page, line) && !line.starts_with("| " + row)) line.clear();
  std::erase(line, ',');
  CHECK_THAT(line, states_it);
}

}  // namespace adios::test
