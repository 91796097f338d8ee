// Any text as an xDGDL descriptor.
#include "tests/fuzz/ownership.hpp"
#include "xdgdl/array.hpp"

namespace adios::fuzz {
namespace {

void run_descriptor(ByteSpan input) {
  const Result<Descriptor> read = parse_descriptor(text_of(input), "given.xml");
  if (!read) return expect_fit_to_show(read.error(), "given.xml:");
  expect_one_owner_each(expect_value(Fragmenter::make(expect_value(outline(*read)))));
  if (const std::optional<ArrayDistribution> array = described_array(*read)) {
    expect_value(process_view(*array, expect_value(process_count(*array)) - 1));
  }

  const std::string written = to_xml(*read);
  Descriptor again = expect_value(parse_descriptor(written, "written.xml"));
  expect(to_xml(again) == written, "a descriptor is written the same each time");
  // One without a TYPE is written with one.
  if (read->description.find("<TYPE") == std::string::npos) again.description = read->description;
  expect(again == *read, "a descriptor is read back as it was written");
}

std::vector<Bytes> descriptor_seeds() {
  const std::vector<DescriptorDevice> devices{{"s1", "0"}, {"s2", "/srv/a"}};
  Descriptor shuffled = expect_value(stripe_over({4096, 4096}, devices));
  shuffled.seed = 7;
  const Descriptor array = expect_value(
      distribute({8, {{10, Spread::kBlock, 0, 2}, {9, Spread::kCyclic, 2, 2}}}, devices));
  std::vector<Bytes> seeds = read_samples("examples/layouts");
  seeds.push_back(to_bytes(to_xml(shuffled)));
  seeds.push_back(to_bytes(to_xml(array)));
  Bytes utf16;
  for (const std::byte letter : seeds.front()) utf16.insert(utf16.end(), {letter, std::byte{}});
  seeds.push_back(utf16);
  return seeds;
}

void mutate_descriptor(Bytes& input, Random& random) {
  static const std::vector<Bytes> samples = descriptor_seeds();
  reword(input, samples, random);
}

}  // namespace

const FuzzTarget descriptors{run_descriptor, descriptor_seeds, mutate_descriptor};

}  // namespace adios::fuzz
