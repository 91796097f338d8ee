#include "fragmenter/fragmenter.hpp"

#include <rapidcheck.h>

#include <set>

#include "tests/support/check.hpp"
#include "tests/support/layout_model.hpp"

namespace adios::test {
namespace {

constexpr uint64_t kFileBytes = 3000;
constexpr uint64_t kHuge = uint64_t{1} << 62U;
constexpr uint64_t kAll = ~uint64_t{0};

/// Runs `property` from fixed seeds, so that a failure repeats.
void for_all_seeds(int cases, const std::function<void(Random&)>& property) {
  rc::detail::TestParams params;
  params.seed = 1;
  params.maxSuccess = cases;
  const auto result = rc::detail::checkTestable(
      [&] {
        SeededRandom random(
            *rc::gen::noShrink(rc::gen::resize(100, rc::gen::arbitrary<uint64_t>())));
        property(random);
      },
      rc::detail::TestMetadata{}, params);
  std::ostringstream report;
  rc::detail::printResultMessage(result, report);
  INFO(report.str());
  CHECK(result.is<rc::detail::SuccessResult>());
}

Layout sometimes_seeded(Random& random) {
  Layout layout = random_layout(random, 1 + random.below(4));
  if (layout.stripe_bytes != 0 && random.below(2) == 0) layout.seed = random.next();
  return layout;
}

/// A random request, and where the model puts its bytes.
struct Request {
  explicit Request(Random& random)
      : layout(sometimes_seeded(random)),
        fragmenter(Fragmenter::make(layout).take()),
        places(model_places(layout, kFileBytes)),
        slot(static_cast<uint32_t>(random.below(layout.slots.size()))) {
    const uint64_t kind = random.below(6);
    View written = random_view(random);
    if (kind == 0) written = {.blocks = {{.count = 1}}};
    if (kind == 1 && !layout.views.empty()) written = layout.views[0];
    view = Pattern::compile(written).take();
    offsets = model_offsets(written, kFileBytes);
    range.begin = random.below(offsets.size() / 2 + 1);
    const uint64_t room = offsets.size() - range.begin;
    range.end = range.begin + random.below(std::min(room, random.below(4) == 0 ? 12 : room) + 1);
  }

  const Place& place(uint64_t position) const { return places[offsets[position]]; }

  /// The view position of each of the slot's bytes in `part`.
  std::vector<uint64_t> share(Range part) const {
    std::vector<uint64_t> positions;
    for (uint64_t position = part.begin; position < part.end; ++position) {
      if (place(position).slot == slot) positions.push_back(position);
    }
    return positions;
  }

  Layout layout;
  Fragmenter fragmenter;
  std::vector<Place> places;
  uint32_t slot;
  Pattern view;
  std::vector<uint64_t> offsets;
  Range range;
};

std::vector<Run> runs_of(const Fragmenter& fragmenter, uint64_t offset, uint64_t length) {
  std::vector<Run> runs;
  fragmenter.for_each_run(offset, length, [&](const Run& run) {
    runs.push_back(run);
    return runs.size() < kFileBytes;
  });
  return runs;
}

/// The offset of each byte; asserts that the extents rise and do not touch.
std::vector<uint64_t> expanded(const std::vector<Extent>& extents) {
  std::vector<uint64_t> offsets;
  for (const Extent& extent : extents) {
    RC_ASSERT(extent.bytes() > 0U);
    for (uint64_t piece = 0; piece < extent.count; ++piece) {
      const uint64_t begin = extent.offset + piece * extent.pitch;
      if (!offsets.empty()) RC_ASSERT(offsets.back() + 1 < begin);
      for (uint64_t byte = 0; byte < extent.length; ++byte) offsets.push_back(begin + byte);
    }
  }
  return offsets;
}

Pattern every(uint64_t pitch, uint64_t length, uint64_t first = 0) {
  return must(Pattern::compile({first, pitch - length, {{.count = length}}}));
}

TEST_CASE("runs, local offsets and file ends agree with the model") {
  for_all_seeds(500, [](Random& random) {
    const Request request(random);
    const uint64_t begin = random.below(2) == 0 ? 0 : random.below(kFileBytes / 2);
    const uint64_t length = random.below(kFileBytes / 2);
    std::vector<Run> expected;
    for (uint64_t at = begin; at < begin + length; ++at) {
      const Place& place = request.places[at];
      if (expected.empty() || expected.back().slot != place.slot) {
        expected.push_back({at, 0, place.slot, place.local_offset});
        RC_ASSERT(request.fragmenter.local_offset(place.slot, at) == place.local_offset);
        RC_ASSERT(request.fragmenter.file_end(place.slot, place.local_offset + 1) == at + 1);
      }
      ++expected.back().length;
    }
    RC_ASSERT(runs_of(request.fragmenter, begin, length) == expected);
    RC_ASSERT(request.fragmenter.file_end(request.slot, 0) == 0U);
  });
}

TEST_CASE("owners, sizes, positions and pieces of shares agree with the model") {
  for_all_seeds(2000, [](Random& random) {
    const Request request(random);
    const auto& [layout, fragmenter, places, slot, view, offsets, range] = request;
    std::set<uint32_t> owners;
    for (uint64_t at = range.begin; at < range.end; ++at) owners.insert(request.place(at).slot);
    RC_ASSERT(std::ranges::equal(fragmenter.owners(view, range), owners));

    const std::vector<uint64_t> share = request.share(range);
    RC_ASSERT(fragmenter.share_bytes(view, range, slot) == share.size());
    std::vector<Range> pieces;
    for (size_t index = 0; index < share.size(); ++index) {
      const uint64_t at = share[index];
      if (pieces.empty() || pieces.back().end != at) pieces.push_back({at, at});
      ++pieces.back().end;
      if (index + 1 < share.size() && random.below(20) != 0) continue;
      RC_ASSERT(fragmenter.position_of(view, range, slot, index) == at);
    }
    RC_ASSERT(fragmenter.pieces(view, range, slot, pieces.size()) == pieces);
    if (!pieces.empty()) RC_ASSERT(!fragmenter.pieces(view, range, slot, pieces.size() - 1));
  });
}

TEST_CASE("batches settle a request in order, within their limits, as the model does") {
  for_all_seeds(2000, [](Random& random) {
    const Request request(random);
    const uint64_t max_bytes = 1 + random.below(random.below(2) == 0 ? 30 : kFileBytes);
    const uint64_t max_entries = 1 + random.below(random.below(2) == 0 ? 5 : 500);
    for (Range rest = request.range; !rest.empty();) {
      const Batch batch =
          request.fragmenter.next_batch(request.view, rest, request.slot, max_bytes, max_entries);
      RC_ASSERT(batch.range.begin == rest.begin && !batch.range.empty());
      RC_ASSERT(batch.range.end <= rest.end);
      RC_ASSERT(batch.bytes <= max_bytes && batch.extents.size() <= max_entries);
      std::vector<uint64_t> expected = request.share(batch.range);
      for (uint64_t& at : expected) at = request.place(at).local_offset;
      RC_ASSERT(batch.bytes == expected.size());
      RC_ASSERT(expanded(batch.extents) == expected);
      rest.begin = batch.range.end;
    }
  });
}

TEST_CASE("gather, scatter and clear touch the bytes of the share and no others") {
  for_all_seeds(2000, [](Random& random) {
    const Request request(random);
    const auto& [layout, fragmenter, places, slot, view, offsets, range] = request;
    const std::vector<uint64_t> share = request.share(range);
    const Bytes memory = random_bytes(range.size(), random.next());
    const Bytes packed = random_bytes(random.below(2 * share.size() + 2), random.next());
    const size_t moved = std::min(packed.size(), share.size());
    Bytes gathered = packed;
    Bytes scattered = memory;
    Bytes cleared = memory;
    for (size_t index = 0; index < moved; ++index) {
      gathered[index] = memory[share[index] - range.begin];
      scattered[share[index] - range.begin] = packed[index];
    }
    for (const uint64_t at : share) cleared[at - range.begin] = std::byte{0};

    Bytes actual = packed;
    RC_ASSERT(fragmenter.gather(view, range, slot, memory, actual) == moved);
    RC_ASSERT(actual == gathered);
    actual = memory;
    RC_ASSERT(fragmenter.scatter(view, range, slot, packed, actual) == moved);
    RC_ASSERT(actual == scattered);
    actual = memory;
    fragmenter.clear(view, range, slot, actual);
    RC_ASSERT(std::ranges::equal(actual, cleared));
  });
}

TEST_CASE("numbers of any size give a refusal or a batch that makes progress") {
  for_all_seeds(5000, [](Random& random) {
    const auto number = [&] {
      const std::array<uint64_t, 8> choices{0,
                                            1,
                                            1,
                                            2,
                                            random.next() >> random.below(64),
                                            kHuge - random.below(2),
                                            kMaxFileBytes - random.below(3),
                                            kAll};
      return choices.at(random.below(random.below(3) == 0 ? choices.size() : 5));
    };
    const auto wild_view = [&] {
      View view{number(), number(), {{number(), number(), number(), number()}}};
      if (random.below(2) == 0) view = {number(), 0, {{number(), number(), 1, number(), {view}}}};
      return view;
    };
    const Result<Pattern> view = Pattern::compile(wild_view());
    const Result<Fragmenter> fragmenter =
        Fragmenter::make(random.below(2) == 0 ? striped(number(), 2) : layout_of({wild_view()}));
    if (!view || !fragmenter) return;
    const Range range{number(), std::max(number(), number())};
    if (range.empty()) return;
    const uint32_t slot = fragmenter->slots() - 1;
    const Batch batch = fragmenter->next_batch(*view, range, slot, number(), 16);
    RC_ASSERT(batch.range.end > range.begin && batch.range.end <= range.end);
    RC_ASSERT(batch.bytes == fragmenter->share_bytes(*view, batch.range, slot));
    if (!batch.extents.empty()) RC_ASSERT(batch.extents.back().end() <= kMaxFileBytes);
  });
}

TEST_CASE("a layout of the wrong shape is refused") {
  CHECK(Fragmenter::make(striped(4096, 0)).is(Code::kInvalid));
  CHECK(Fragmenter::make(striped(0, 2)).is(Code::kInvalid));
  CHECK(Fragmenter::make(striped(kHuge, 2)).is(Code::kOverflow));
  CHECK(Fragmenter::make(striped(1, kMaxSlots + 1)).is(Code::kLimit));
  CHECK(Fragmenter::make(layout_of({View{}})).is(Code::kInvalid));
  const Layout newer = must(decode<Layout>([] {
    Bytes bytes = encode(striped(1, 1));
    bytes[sizeof Layout::version] = std::byte{1};
    return bytes;
  }()));
  CHECK(Fragmenter::make(newer).is(Code::kVersion));
}

TEST_CASE("a layout with one owner is one run, however it is written") {
  const Fragmenter fragmenter = must(Fragmenter::make(layout_of({{9, 0, {{0, 3, 5, 0}}}})));
  CHECK(runs_of(fragmenter, 2, kHuge) == std::vector<Run>{{2, kHuge, 0, 2}});
  CHECK(runs_of(fragmenter, 2, kAll) == std::vector<Run>{{2, kMaxFileBytes - 2, 0, 2}});
}

TEST_CASE("a batch of the whole file is one extent, however fine the layout") {
  const Fragmenter fragmenter =
      must(Fragmenter::make(layout_of({{0, 7, {{.count = 5}}}, {0, 0, {{5, 1, 7, 0}}}})));
  const Batch batch = fragmenter.next_batch(Pattern(), {0, kHuge}, 1, 7 * kGiB, 1);
  CHECK(batch.extents == std::vector<Extent>{{.length = 7 * kGiB}});
  CHECK(batch.range.end == 12 * kGiB + 5);
}

TEST_CASE("a million small pieces over stripes are one strided extent") {
  const Fragmenter fragmenter = must(Fragmenter::make(striped(kMiB, 4)));
  const Batch batch = fragmenter.next_batch(every(64, 8), {0, 8 * kMiB}, 2, 4 * kMiB, 64);
  CHECK(batch.range.end == 8 * kMiB);
  CHECK(batch.extents == std::vector<Extent>{{0, 8, 64, kMiB / 4}});
}

TEST_CASE("shares of huge requests are counted without walking them") {
  const Fragmenter fragmenter = must(Fragmenter::make(striped(1, 4)));
  const Pattern odd = every(2, 1, 1);
  const Range range{0, kHuge / 2};
  CHECK(fragmenter.owners(odd, range) == std::vector<uint32_t>{1, 3});
  CHECK(fragmenter.share_bytes(odd, range, 3) == kHuge / 4);
  CHECK(fragmenter.position_of(odd, range, 3, kHuge / 4 - 1) == range.end - 1);
  const Batch batch = fragmenter.next_batch(odd, range, 0, kMiB, 100);
  CHECK(batch.bytes == 0);
  CHECK_FALSE(batch.range.empty());
}

}  // namespace
}  // namespace adios::test
