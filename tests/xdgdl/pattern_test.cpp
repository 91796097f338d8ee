#include "xdgdl/pattern.hpp"

#include "tests/support/check.hpp"
#include "tests/support/layout_model.hpp"
#include "xdgdl/coverage.hpp"
#include "xdgdl/descriptor.hpp"

namespace adios::test {
namespace {

using Catch::Contains;

Result<> check(const std::vector<View>& views) {
  return check_coverage(views, [](size_t slot) { return fmt::format("d{}", slot); });
}

View nested_in(View view, size_t levels) {
  for (size_t level = 0; level < levels; ++level) {
    View outer{.blocks = {{.count = 1}}};
    outer.blocks[0].nested.push_back(std::move(view));
    view = std::move(outer);
  }
  return view;
}

/// A cube of 8-byte elements, dealt in chunks along each axis to a cube of processors.
std::vector<View> dealt_cube(int axes, uint64_t edge, uint64_t processors, uint64_t chunk) {
  std::vector<View> views{{.blocks = {{.count = 8}}}};
  uint64_t unit = 8;
  for (int axis = 0; axis < axes; ++axis, unit *= edge) {
    std::vector<View> outer;
    for (uint64_t rank = 0; rank < processors; ++rank) {
      for (const View& inner : views) {
        outer.push_back({.skip = (processors - 1 - rank) * chunk * unit,
                         .blocks = {{rank * chunk * unit,
                                     edge / chunk / processors,
                                     chunk,
                                     (processors - 1) * chunk * unit,
                                     {inner}}}});
      }
    }
    views = std::move(outer);
  }
  return views;
}

TEST_CASE("a pattern maps offsets as a byte-by-byte walk of its view does") {
  constexpr uint64_t kFileBytes = 2500;
  for (uint64_t seed = 0; seed < 600; ++seed) {
    CAPTURE(seed);
    SeededRandom random(seed);
    const View view = random_any_view(random, 4);
    const Result<Pattern> pattern = Pattern::compile(view);
    REQUIRE(static_cast<bool>(pattern) == takes_bytes(view));
    if (!pattern) continue;
    const std::vector<uint64_t> offsets = model_offsets(view, kFileBytes);
    uint64_t index = 0;
    for (uint64_t at = 0; at < kFileBytes; ++at) {
      if (pattern->bytes_before(at) != index) FAIL("bytes before " << at);
      if (index == offsets.size() || offsets[index] != at) continue;
      if (pattern->offset_of(index) != at) FAIL("offset of " << index);
      ++index;
    }
  }
}

TEST_CASE("a pattern ends where the largest file does") {
  const Pattern odd = must(Pattern::compile({.blocks = {{.offset = 1, .count = 1}}}));
  CHECK(odd.bytes_before(~uint64_t{0}) == kMaxFileBytes / 2);
  CHECK(odd.offset_of(kMaxFileBytes / 2 - 1) == kMaxFileBytes - 2);
  CHECK(odd.offset_of(kMaxFileBytes / 2) == kMaxFileBytes);
  CHECK(Pattern().bytes_before(~uint64_t{0}) == kMaxFileBytes);
  CHECK(must(Pattern::compile({.blocks = {{.count = 3}, {0, 4, 5, 0}}})).is_whole_file());
}

TEST_CASE("views past a limit are refused, and views at it are not") {
  const View byte{.skip = 1, .blocks = {{.count = 1}}};
  CHECK(Pattern::compile(nested_in(byte, kMaxViewDepth - 1)));
  CHECK(Pattern::compile(nested_in(byte, kMaxViewDepth)).is(Code::kLimit));
  CHECK(decode<Layout>(encode(layout_of({nested_in(byte, kMaxViewDepth - 1)}))));

  View wide{.blocks = std::vector<Block>(kMaxBlocks, {.offset = 1, .count = 1})};
  CHECK(Pattern::compile(wide));
  CHECK(encode(wide).size() < 12 * kMiB);
  wide.blocks.emplace_back();
  CHECK(Pattern::compile(wide).is(Code::kLimit));

  CHECK(Pattern::compile({.blocks = {{.count = kMaxFileBytes}}}));
  CHECK(Pattern::compile({.skip = 1, .blocks = {{.count = kMaxFileBytes}}}).is(Code::kOverflow));
  CHECK(Pattern::compile({.blocks = {{0, 4 * kGiB, 4 * kGiB, 0}}}).is(Code::kOverflow));
  CHECK(Pattern::compile({~uint64_t{0}, 0, {{.offset = 2, .count = 1}}}).is(Code::kOverflow));
  CHECK(Pattern::compile({.blocks = {{0, 1, 1, 0, {byte, byte}}}}).is(Code::kInvalid));
  CHECK(Pattern::compile({}).is(Code::kInvalid));
}

TEST_CASE("the coverage check finds the first fault that a byte-by-byte count finds") {
  constexpr uint64_t kFileBytes = 6000;
  int faults = 0;
  for (uint64_t seed = 0; seed < 400; ++seed) {
    CAPTURE(seed);
    SeededRandom random(seed);
    std::vector<View> views = slot_views(random_layout(random, 1 + random.below(4)));
    must(check(views));

    View* view = &views[random.below(views.size())];
    if (!view->blocks[0].nested.empty() && random.below(2) == 0) view = &view->blocks[0].nested[0];
    Block& block = view->blocks[random.below(view->blocks.size())];
    const std::array fields{&view->skip_header, &view->skip,  &block.offset,
                            &block.repeat,      &block.count, &block.stride};
    ++*fields.at(random.below(fields.size()));

    const std::vector<Place> places = model_places(layout_of(views), kFileBytes);
    const auto fault = std::ranges::find_if(places, [](Place place) { return place.owners != 1; });
    const Result<> checked = check(views);
    if (fault != places.end()) {
      ++faults;
      CHECK_THAT(refusal(checked).message,
                 Contains(fmt::format("{} at byte {}:", fault->owners == 0 ? "gap" : "overlap",
                                      fault - places.begin())));
    } else if (!checked) {
      const std::string& message = checked.error().message;
      CHECK(std::stoull(message.substr(message.find("byte ") + 5)) >= kFileBytes);
    }
  }
  CHECK(faults > 200);
}

TEST_CASE("huge regular layouts are checked without walking them") {
  must(check(dealt_cube(2, 100'000, 4, 25'000)));
  must(check(dealt_cube(2, 100'000, 10, 1)));
  must(check(dealt_cube(3, 2048, 16, 4)));

  constexpr uint64_t kRepeat = uint64_t{1} << 40U;
  std::vector<View> views{{0, 7, {{0, kRepeat, 5, 7}}}, {0, 0, {{5, kRepeat, 7, 5}}}};
  must(check(views));
  views[1] = {0, 12, {{5, kRepeat - 1, 7, 5}}};
  CHECK_THAT(refusal(check(views)).message,
             Contains(fmt::format("gap at byte {}:", 12 * kRepeat - 7)) && Contains("d0"));
  views[1] = {0, 0, {{5, kRepeat, 7, 5}, {.count = 1}}};
  CHECK_THAT(
      refusal(check(views)).message,
      Contains(fmt::format("overlap at byte {}: it is claimed by d0 and by d1", 12 * kRepeat)));
}

TEST_CASE("the bytes of an encoded layout never change") {
  const Layout layout{.version = 2,
                      .views = {{1, 2, {{3, 4, 5, 6, {{7, 8, {}}}}}}},
                      .slots = {{{DeviceId{0x1122}, DeviceId{9}}}},
                      .seed = 10};
  std::string hex;
  for (const std::byte byte : encode(layout)) hex += fmt::format("{:02x}", static_cast<int>(byte));
  CHECK(hex ==
        "02000000000000000000000000"                        // version, redundancy, stripe
        "010000000100000000000000020000000000000001000000"  // one view of one block
        "0300000000000000040000000000000005000000000000000600000000000000"
        "010000000700000000000000080000000000000000000000"  // its nested view
        "010000000200000022110000000000000900000000000000"  // one slot, two copies
        "0a00000000000000");                                // seed
  CHECK(must(decode<Layout>(encode(layout))) == layout);
}

}  // namespace
}  // namespace adios::test
