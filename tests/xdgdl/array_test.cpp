#include "xdgdl/array.hpp"

#include "tests/support/check.hpp"
#include "tests/support/layout_model.hpp"
#include "xdgdl/pattern.hpp"

namespace adios::test {
namespace {

using Numbers = std::vector<uint64_t>;

/// The indices of each element, in the order of the file.
std::vector<Numbers> elements_of(const Numbers& sizes, ArrayOrder order) {
  std::vector<Numbers> elements;
  Numbers index(sizes.size());
  for (size_t carried = 0; carried < sizes.size();) {
    elements.push_back(index);
    for (carried = 0; carried < sizes.size(); ++carried) {
      const size_t at = order == ArrayOrder::kColumn ? carried : sizes.size() - 1 - carried;
      if (++index[at] < sizes[at]) break;
      index[at] = 0;
    }
  }
  return elements;
}

/// For each byte of two arrays in a row.
Numbers model_ranks(const ArrayDistribution& array) {
  Numbers sizes;
  for (const ArrayDimension& dimension : array.dimensions) sizes.push_back(dimension.extent);
  Numbers ranks;
  for (int pass = 0; pass < 2; ++pass) {
    for (const Numbers& index : elements_of(sizes, array.order)) {
      uint64_t rank = 0;
      for (size_t at = 0; at < sizes.size(); ++at) {
        const auto [extent, spread, given, processors] = array.dimensions[at];
        uint64_t k = std::max<uint64_t>(given, 1);
        while (spread == Spread::kBlock && k * processors < extent) ++k;
        rank = rank * processors + index[at] / k % processors;
      }
      ranks.insert(ranks.end(), array.element_bytes, rank);
    }
  }
  return ranks;
}

Numbers offsets_in(const std::optional<View>& view, uint64_t bytes) {
  return view ? model_offsets(*view, bytes) : Numbers();
}

Numbers where(const Numbers& values, uint64_t wanted) {
  Numbers found;
  for (size_t at = 0; at < values.size(); ++at) {
    if (values[at] == wanted) found.push_back(at);
  }
  return found;
}

ArrayDistribution random_array(Random& random) {
  ArrayDistribution array{1 + random.below(2), {}, static_cast<ArrayOrder>(random.below(2))};
  array.dimensions.resize(1 + random.below(3));
  for (auto& [extent, spread, k, processors] : array.dimensions) {
    extent = 1 + random.below(30 / array.dimensions.size());
    spread = static_cast<Spread>(random.below(3));
    if (spread == Spread::kNone) continue;
    processors = 1 + random.below(4);
    k = spread == Spread::kCyclic ? random.below(4) : random.below(2) * (extent / processors + 2);
  }
  return array;
}

std::vector<DescriptorDevice> servers(size_t count) {
  std::vector<DescriptorDevice> devices;
  while (devices.size() < count) devices.push_back({fmt::format("s{}", devices.size()), "0"});
  return devices;
}

TEST_CASE("a subarray's view takes exactly its elements") {
  for (uint64_t seed = 0; seed < 200; ++seed) {
    CAPTURE(seed);
    SeededRandom random(seed);
    Numbers sizes(1 + random.below(4));
    Numbers subsizes;
    Numbers starts;
    for (uint64_t& size : sizes) {
      size = 1 + random.below(5);
      subsizes.push_back(1 + random.below(size));
      starts.push_back(random.below(size - subsizes.back() + 1));
    }
    const auto order = static_cast<ArrayOrder>(random.below(2));
    Numbers inside;
    for (const Numbers& index : elements_of(sizes, order)) {
      bool in = true;
      for (size_t at = 0; at < sizes.size(); ++at) in = in && index[at] - starts[at] < subsizes[at];
      inside.insert(inside.end(), 3, in ? 1 : 0);
    }
    const View view = must(subarray_view(sizes, subsizes, starts, 3, order));
    CHECK(model_period(view).size() == inside.size());
    CHECK(model_offsets(view, inside.size()) == where(inside, 1));
  }
}

TEST_CASE("each rank's view takes its elements, which lie whole on one device") {
  for (uint64_t seed = 0; seed < 400; ++seed) {
    CAPTURE(seed);
    SeededRandom random(seed);
    const ArrayDistribution array = random_array(random);
    const uint64_t ranks = must(process_count(array));
    Numbers owners = model_ranks(array);
    for (uint64_t rank = 0; rank < ranks; ++rank) {
      REQUIRE(offsets_in(must(process_view(array, rank)), owners.size()) == where(owners, rank));
    }
    const Descriptor made = must(distribute(array, servers(1 + random.below(7))));
    for (uint64_t& owner : owners) owner = owner * made.devices.size() / ranks;
    for (size_t at = 0; at < made.devices.size(); ++at) {
      REQUIRE(offsets_in(made.devices[at].view, owners.size()) == where(owners, at));
    }
    REQUIRE(must(parse_descriptor(to_xml(made), "made")) == made);
    REQUIRE(model_ranks(described_array(made).value_or(ArrayDistribution())) == model_ranks(array));
  }
}

TEST_CASE("the views of a huge array stay small") {
  const ArrayDimension dimension{1'000'003, Spread::kCyclic, 5, 100};
  const ArrayDistribution array{8, {dimension, dimension, dimension}};
  const View view = must(process_view(array, 0)).value_or(View());
  CHECK(view_to_xml(view).size() < 4 * kKiB);
  CHECK(must(Pattern::compile(view)).bytes_before(8 * 1'000'003ULL * 1'000'003 * 1'000'003) ==
        8 * 10'003ULL * 10'003 * 10'003);
  const std::string xml = to_xml(must(distribute(array, servers(7))));
  CHECK(xml.size() < 128 * kKiB);
  must(parse_descriptor(xml, "made"));
}

TEST_CASE("an impossible array, part or stripe is refused") {
  CHECK(subarray_view({}, {}, {}, 1).is(Code::kInvalid));
  CHECK(subarray_view({4}, {2, 2}, {0}, 1).is(Code::kInvalid));
  CHECK(subarray_view({4}, {0}, {0}, 1).is(Code::kInvalid));
  CHECK(subarray_view({4}, {2}, {UINT64_MAX}, 1).is(Code::kInvalid));
  CHECK(subarray_view({4}, {2}, {0}, 0).is(Code::kInvalid));
  CHECK(subarray_view({1ULL << 32, 1ULL << 31}, {1, 1}, {0, 0}, 1).is(Code::kOverflow));
  for (const ArrayDimension& dimension : {ArrayDimension{0},
                                          {4, Spread::kNone, 0, 2},
                                          {4, Spread::kBlock, 0, 0},
                                          {9, Spread::kBlock, 4, 2}}) {
    CHECK(process_count({1, {dimension}}).is(Code::kInvalid));
  }
  const ArrayDistribution pair{1, {{4, Spread::kBlock, 0, 2}}};
  CHECK(process_view(pair, 2).is(Code::kInvalid));
  CHECK(distribute(pair, {}).is(Code::kInvalid));
  CHECK(distribute(pair, {{"s1", "0"}, {"s1", "0"}}).is(Code::kInvalid));
  CHECK(process_view({1, std::vector(20, ArrayDimension{5, Spread::kCyclic, 2, 2})}, 0)
            .is(Code::kLimit));
  CHECK(stripe_over({1}, servers(2)).is(Code::kInvalid));
  CHECK(stripe_over({kMaxFileBytes, 1}, servers(2)).is(Code::kOverflow));
}

}  // namespace
}  // namespace adios::test
