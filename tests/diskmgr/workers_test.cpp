#include "diskmgr/workers.hpp"

#include <atomic>
#include <latch>
#include <thread>

#include "tests/support/check.hpp"

namespace adios::test {
namespace {

FragmentName name(uint64_t file) { return {FileId{file}}; }

std::unique_ptr<Workers> make_thread_workers(size_t most_at_once) {
  return make_workers(most_at_once, [](Task job) { std::thread(std::move(job)).detach(); });
}

TEST_CASE("a task that runs alone comes after all earlier ones and before all later ones") {
  struct Lane {
    std::atomic<int> finished = 0;
    int given = 0;
    int given_up_to_last_alone = 0;
  };
  std::array<Lane, 3> lanes;
  std::atomic<int> out_of_order = 0;
  SeededRandom random(1);
  auto workers = make_thread_workers(4);
  for (int task = 0; task < 5000; ++task) {
    const uint64_t file = random.below(lanes.size());
    Lane& lane = lanes[file];
    const bool alone = random.below(3) == 0;
    const int least = alone ? lane.given : lane.given_up_to_last_alone;
    workers->run(name(file), alone ? Access::kAlone : Access::kShared, [&, alone, least] {
      if (lane.finished < least) ++out_of_order;
      if (lane.finished++ != least && alone) ++out_of_order;
    });
    ++lane.given;
    if (alone) lane.given_up_to_last_alone = lane.given;
  }
  workers.reset();
  CHECK(out_of_order == 0);
  for (const Lane& lane : lanes) CHECK(lane.finished == lane.given);
}

TEST_CASE("shared tasks overlap, also when they had to wait") {
  std::latch queued(1);
  std::latch together(3);
  auto workers = make_thread_workers(3);
  workers->run(name(1), Access::kAlone, [&] { queued.wait(); });
  for (int task = 0; task < 3; ++task) {
    workers->run(name(1), Access::kShared, [&] { together.arrive_and_wait(); });
  }
  queued.count_down();
  workers.reset();
  CHECK(together.try_wait());
}

TEST_CASE("a blocked task stalls only its own fragment") {
  std::latch release(1);
  std::latch others(2);
  std::atomic<int> followers = 0;
  auto slow_device = make_thread_workers(2);
  const auto other_device = make_thread_workers(1);
  slow_device->run(name(1), Access::kAlone, [&] { release.wait(); });
  for (int task = 0; task < 9; ++task) {
    slow_device->run(name(1), Access::kShared, [&] { ++followers; });
  }
  slow_device->run(name(2), Access::kAlone, [&] { others.count_down(); });
  other_device->run(name(1), Access::kAlone, [&] { others.count_down(); });
  others.wait();
  CHECK(followers == 0);
  release.count_down();
  slow_device.reset();
  CHECK(followers == 9);
}

}  // namespace
}  // namespace adios::test
