#pragma once

#include <atomic>
#include <future>
#include <set>

#include "tests/libclient/harness.hpp"

namespace adios::test {

/// Catch2's macros are for one thread, so work on others returns its first error.
using Work = std::future<Result<>>;

inline Work in_background(const std::function<Result<>()>& work) {
  return std::async(std::launch::async, work);
}

/// Runs `work` for each number below `count`, all at once.
inline void in_parallel(int count, const std::function<Result<>(int)>& work) {
  std::vector<Work> running;
  running.reserve(count);
  for (int number = 0; number < count; ++number) {
    running.push_back(in_background([&work, number] { return work(number); }));
  }
  for (Work& one : running) must(one.get());
}

/// Repeats `round` on another thread until it is stopped.
class Load {
 public:
  explicit Load(const std::function<Result<>(uint64_t)>& round)
      : work_(in_background([this, round]() -> Result<> {
          for (; !stopped_; ++rounds_) ADIOS_TRY(round(rounds_));
          return {};
        })) {}
  ~Load() { stopped_ = true; }

  /// Returns once it has made `more` rounds, or has failed.
  void let_run(uint64_t more) {
    const auto ended = [this] { return work_.wait_for(Duration()) == std::future_status::ready; };
    for (const uint64_t goal = rounds_ + more; rounds_ < goal && !ended();) {
      const uint64_t seen = rounds_;
      REQUIRE(wait_until([&] { return rounds_ > seen || ended(); }));
    }
  }
  void stop() {
    stopped_ = true;
    must(work_.get());
  }

 private:
  std::atomic<bool> stopped_ = false;
  std::atomic<uint64_t> rounds_ = 0;
  Work work_;
};

inline Result<> touch(const SessionPtr& session, const Path& path) {
  return ADIOS_TRY(File::open(session, path, {.write = true, .create = true, .exclusive = true}))
      ->close();
}

inline Result<std::set<std::string>> names_in(Session& session, const Path& path) {
  std::set<std::string> names;
  ADIOS_TRY(list(session, path, false, [&](const Listed& entry) -> Result<> {
    if (!names.insert(entry.name).second) return fail(Code::kCorrupt, "{} twice", entry.name);
    return {};
  }));
  return names;
}

/// Every path below `path`.
inline std::set<std::string> tree(Session& session, const std::string& path = "") {
  std::set<std::string> paths;
  must(list(session, path + "/", false, [&](const Listed& entry) {
    paths.insert(path + "/" + entry.name);
    if (entry.entry.type == FileType::kDirectory)
      paths.merge(tree(session, path + "/" + entry.name));
    return Result<>();
  }));
  return paths;
}

}  // namespace adios::test
