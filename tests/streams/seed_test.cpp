// Stripes that are shuffled by a seed. The fragmenter's own tests compare them with the model.
#include <adios_island.hpp>

#include "libclient/holes.hpp"
#include "tests/libclient/harness.hpp"
#include "tests/support/layout_model.hpp"
#include "tests/tools/support.hpp"
#include "xdgdl/array.hpp"

namespace adios::test {
namespace {

using Catch::Contains;

std::string letters(const Shuffle& order, uint64_t rounds) {
  std::string text;
  for (uint64_t stripe = 0; stripe < rounds * order.width(); ++stripe) {
    if (stripe > 0 && stripe % order.width() == 0) text += ' ';
    text += static_cast<char>('A' + order.slot_of(stripe));
  }
  return text;
}

TEST_CASE("the order that a seed gives never changes") {
  CHECK(letters({0, 3}, 2) == "ABC ABC");
  CHECK(letters({1, 4}, 6) == "CDBA BDAC DBCA CDBA ABCD DBAC");
  CHECK(letters({UINT64_MAX, 7}, 4) == "BDFACGE DCFABEG ABFDCGE GFBCADE");
  CHECK(Shuffle(42, 4096).stripe_of(4095, uint64_t{1} << 40U) == (uint64_t{1} << 52U) + 1685);
  CHECK(Shuffle(42, 1000).stripe_of(17, 123'456'789) == 123'456'789'825);
}

TEST_CASE("each round is a permutation, and all are about equally common") {
  SeededRandom random(1);
  for (const uint32_t width : {1U, 2U, 3U, 17U, 1000U, 4096U}) {
    const Shuffle order(random.next(), width);
    const uint64_t round = random.below(kMaxFileBytes / width);
    for (uint32_t slot = 0; slot < width; ++slot) {
      const uint64_t stripe = order.stripe_of(slot, round);
      REQUIRE((stripe / width == round && order.slot_of(stripe) == slot));
    }
  }
  std::map<std::string, int> seen;
  std::istringstream rounds(letters({3, 4}, 24'000));
  for (std::string round; rounds >> round;) ++seen[round];
  CHECK(seen.size() == 24);
  for (const auto& entry : seen) CHECK(std::abs(entry.second - 1000) < 200);
}

TEST_CASE("shuffled stripes tile a file up to its largest size") {
  SeededRandom random(2);
  for (int trial = 0; trial < 500; ++trial) {
    const size_t width = 2 + random.below(6);
    const uint64_t most = kMaxFileBytes / width;
    Layout shuffled = striped(trial % 2 == 0 ? 1 + random.below(9) : most / (1 + trial % 5), width);
    shuffled.seed = random.next();
    CAPTURE(shuffled.stripe_bytes, width, shuffled.seed);
    const Fragmenter fragmenter = must(Fragmenter::make(shuffled));
    uint64_t total = 0;
    uint64_t end = 0;
    for (uint32_t slot = 0; slot < width; ++slot) {
      const uint64_t bytes = fragmenter.local_offset(slot, kMaxFileBytes);
      total += bytes;
      end = std::max(end, fragmenter.file_end(slot, bytes));
      REQUIRE(fragmenter.local_offset(slot, fragmenter.file_end(slot, bytes)) == bytes);
      REQUIRE(fragmenter.file_end(slot, bytes + 1) == kMaxFileBytes);
    }
    REQUIRE((total == kMaxFileBytes && end == kMaxFileBytes));
  }
}

TEST_CASE("a descriptor has a seed only if it is equal stripes") {
  const auto reread = [](const std::vector<uint64_t>& stripes) {
    std::vector<DescriptorDevice> devices;
    devices.reserve(stripes.size());
    while (devices.size() < stripes.size())
      devices.push_back({"s", std::to_string(devices.size())});
    Descriptor descriptor = must(stripe_over(stripes, devices));
    descriptor.seed = UINT64_MAX;
    return parse_descriptor(to_xml(descriptor), "text");
  };
  for (const size_t width : {1, 2, 5}) {
    Layout expected = striped(300, width);
    expected.seed = UINT64_MAX;
    CHECK(must(outline(must(reread(std::vector<uint64_t>(width, 300))))) == expected);
  }
  CHECK_THAT(refusal(reread({3, 2, 4})).message, Contains("SEED: a seed needs equal stripes"));
  Descriptor reversed = must(reread({8, 8}));
  std::swap(reversed.devices[0], reversed.devices[1]);
  CHECK(outline(reversed).is(Code::kInvalid));
  std::string text = to_xml(must(reread({8, 8})));
  text.replace(text.find("615\""), 3, "616");
  CHECK_THAT(refusal(parse_descriptor(text, "text")).message, Contains("not a whole number"));

  const auto uneven = adios_island::Layout::from_file(kLayouts + "weighted.xml");
  CHECK_THROWS_WITH(uneven.with_seed(1), Contains("equal stripes"));
}

/// The file has this seed and content, and each device the bytes that the model gives it.
void require_shuffled(const SessionPtr& session, const std::string& path, uint64_t seed,
                      const std::string& content) {
  CAPTURE(path);
  const Layout stored = open_to_read(session, path)->layout();
  REQUIRE(stored.seed == seed);
  require_content(session, path, bytes_of(content));
  std::vector<uint64_t> lengths(stored.slots.size());
  for (const Place& place : model_places(stored, content.size())) ++lengths[place.slot];
  for (const FragmentReport& fragment : must(fragments_of(*session, path))) {
    CHECK(must(fragment.bytes) == lengths[fragment.slot]);
  }
}

TEST_CASE("a seed is stored, shown, copied, inherited, kept by a move and taken away") {
  const TestIsland island(4);
  const SessionPtr session = island.connect();
  const std::string content = random_text(123'456, 1);
  write_file(island.scratch() / "data", content);
  ok(shell(island, "adios cp --stripe 1000 --seed 1 data adios:/f"));
  require_shuffled(session, "/f", 1, content);
  CHECK_THAT(ok(island.adios({"layout", "show", "adios:/f"})),
             Contains("shuffled by seed 1 in rounds of 4000 bytes") &&
                 Contains("CDBABDACDBCACDBAABCDDBAC"));

  ok(shell(island,
           "adios layout get adios:/f > f.xml && xmllint --valid --noout f.xml &&"
           "adios cp --layout f.xml data adios:/same &&"
           "adios cp --layout f.xml --seed 2 data adios:/other"));
  CHECK(open_to_read(session, "/same")->layout() == open_to_read(session, "/f")->layout());
  require_shuffled(session, "/other", 2, content);

  ok(shell(island,
           "adios mkdir /d && adios layout set /d --stripe 3k --width 3 &&"
           "adios layout set /d --seed 5 && adios layout set /d --copies 2 &&"
           "adios mkdir /d/e && adios cp data adios:/d/e/f &&"
           "adios cp --seed 0 data adios:/d/plain"));
  require_shuffled(session, "/d/e/f", 5, content);
  CHECK(open_to_read(session, "/d/e/f")->layout().stripe_bytes == 3 * kKiB);
  require_shuffled(session, "/d/plain", 0, content);
  CHECK_THAT(ok(island.adios({"layout", "get", "adios:/d"})), Contains("SEED=\"5\""));

  const std::vector<std::pair<std::string, uint64_t>> moves{
      {"--seed 7", 7},  {"--copies 2", 7},     {"--stripe 777 --width 3", 7},
      {"--seed 0", 0},  {"--layout f.xml", 1}, {"--layout " + kLayouts + "weighted.xml", 0},
      {"--seed 99", 99}};
  for (const auto& [options, seed] : moves) {
    CAPTURE(options);
    ok(shell(island, "adios layout set /f " + options));
    require_shuffled(session, "/f", seed, content);
  }
  ok(island.adios({"fsck"}));

  fails(shell(island, "adios cp --seed -1 data adios:/g"), 2, "--seed");
  fails(shell(island, "adios cp --seed 1 --layout " + kLayouts + "weighted.xml data adios:/g"), 1,
        "equal stripes");
}

TEST_CASE("a shuffled file has its holes and its end where they were put") {
  const TestIsland island(3);
  const SessionPtr session = island.connect();
  const FilePtr file = create(session, "/f", {.stripe_bytes = 64 * kKiB, .seed = 11});
  const Bytes data = random_bytes(kMiB, 4);
  constexpr uint64_t kFar = 1000 * kGiB;
  must(file->write(kFar, data));
  CHECK(must(open_to_read(session, "/f")->size()) == kFar + kMiB);
  must(Holes(*file).punch(kFar + 128 * kKiB, 320 * kKiB));
  CHECK(must(Holes(*file).next_data(0)) == kFar);
  CHECK(must(Holes(*file).next_hole(kFar)) == kFar + 128 * kKiB);
  CHECK(must(Holes(*file).next_data(kFar + 128 * kKiB)) == kFar + 448 * kKiB);

  must(file->set_size(kFar + 500'000));
  must(file->set_size(kFar + kMiB));
  Bytes expected = data;
  std::fill_n(expected.begin() + 128 * kKiB, 320 * kKiB, std::byte{});
  std::fill(expected.begin() + 500'000, expected.end(), std::byte{});
  require_read(*open_to_read(session, "/f"), kFar, 2 * kMiB, expected);
}

}  // namespace
}  // namespace adios::test
