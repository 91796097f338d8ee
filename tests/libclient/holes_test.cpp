#include "libclient/holes.hpp"

#include "tests/libclient/harness.hpp"

namespace adios::test {
namespace {

TEST_CASE("punches, extensions and seeks agree with a plain model") {
  const std::string backend = GENERATE("buffered", "memory");
  const std::string name = GENERATE("three-servers", "five-seven");
  CAPTURE(backend, name);
  const TestIsland island(3, 1, {{"ADIOS_BACKEND", backend}});
  const FilePtr file = create(island.connect(), "/f", layout(name));
  Holes holes(*file);
  SeededRandom random(1);
  Bytes model;
  const auto is_zero = [&](uint64_t begin, uint64_t end) {
    return std::ranges::all_of(ByteSpan(model).subspan(begin, end - begin),
                               [](std::byte byte) { return byte == std::byte{}; });
  };
  for (int step = 0; step < 150; ++step) {
    const uint64_t offset = random.below(400 * kKiB);
    const uint64_t end = offset + 1 + random.below(60 * kKiB);
    if (step % 3 == 0) {
      const Bytes data = random_bytes(end - offset, step);
      must(file->write(offset, data));
      model.resize(std::max(model.size(), end));
      std::ranges::copy(data, &model[offset]);
    } else if (step % 10 == 1) {
      must(holes.extend(end));
      model.resize(std::max(model.size(), end));
    } else {
      must(holes.punch(offset, end - offset));
      for (uint64_t at = offset; at < std::min(end, model.size()); ++at) model[at] = {};
    }
    require_content(*file, model);
    const uint64_t from = random.below(model.size());
    REQUIRE(is_zero(from, must(holes.next_data(from)).value_or(model.size())));
    const uint64_t hole = must(holes.next_hole(from)).value();
    REQUIRE(is_zero(hole, std::min(hole + 1, model.size())));
  }
  CHECK_FALSE(must(holes.next_hole(model.size())));
}

TEST_CASE("the data of a huge sparse file is found without reading its holes") {
  const TestIsland island(3);
  const FilePtr file = create(island.connect(), "/f");
  Holes holes(*file);
  const Bytes data = random_bytes(3 * kMiB, 1);
  must(file->write(100 * kGiB, data));
  must(holes.extend(200 * kGiB));
  CHECK(must(holes.next_data(0)) == 100 * kGiB);
  CHECK(must(holes.next_hole(100 * kGiB)) == 100 * kGiB + 3 * kMiB);
  must(holes.punch(100 * kGiB, kMiB));
  CHECK(must(holes.next_data(0)) == 100 * kGiB + kMiB);
  CHECK_FALSE(must(holes.next_data(101 * kGiB)));
}

}  // namespace
}  // namespace adios::test
