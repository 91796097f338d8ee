// A view and a layout, as they arrive in a request, through the evaluator and the fragmenter.
#include "tests/fuzz/fields.hpp"
#include "tests/fuzz/ownership.hpp"
#include "tests/support/layout_model.hpp"
#include "xdgdl/array.hpp"
#include "xdgdl/coverage.hpp"

namespace adios::fuzz {
namespace {

/// The model walks every byte, so it sees only the start of a file, and only short periods.
constexpr uint64_t kModelledBytes = 512;
constexpr double kMostModelSteps = 4096;

struct ViewRequest {
  View view;
  Layout layout;
  uint64_t position = 0;
  uint64_t bytes = 300;
  uint16_t buffer_bytes = 64;
  uint8_t entries = 8;

  ADIOS_FIELDS(view, layout, position, bytes, buffer_bytes, entries)
};

double model_steps(const View& view) {
  const auto real = [](uint64_t number) { return static_cast<double>(number); };
  double steps = 1 + real(view.skip);
  for (const Block& block : view.blocks) {
    const double unit =
        block.nested.empty() ? 1 : real(block.nested[0].skip_header) + model_steps(block.nested[0]);
    steps += real(block.offset) +
             real(block.repeat) * (1 + real(block.stride) + real(block.count) * unit);
  }
  return std::min(steps, 2 * kMostModelSteps);
}

void check_pattern(const View& view, const Pattern& pattern, uint64_t index) {
  const uint64_t offset = pattern.offset_of(index);
  expect(offset < kMaxFileBytes && pattern.bytes_before(offset) == index &&
             pattern.bytes_before(offset + 1) == index + 1,
         "an index leads to an offset, and back");
  if (model_steps(view) > kMostModelSteps) return;
  const std::vector<uint64_t> offsets = test::model_offsets(view, kModelledBytes);
  expect(pattern.bytes_before(kModelledBytes) == offsets.size(), "the model takes as many bytes");
  for (size_t at = 0; at < offsets.size(); ++at) {
    expect(pattern.offset_of(at) == offsets[at], "the model takes the same bytes");
  }
}

/// The first few batches: however long the range, each costs only what its limits allow.
void check_batches(const ViewRequest& request, const Pattern& view, Range rest,
                   const Fragmenter& fragmenter, uint32_t slot) {
  uint64_t stored_end = 0;
  for (int count = 0; count < 4 && !rest.empty(); ++count) {
    const Batch batch =
        fragmenter.next_batch(view, rest, slot, request.buffer_bytes, request.entries);
    expect(batch.range.begin == rest.begin && !batch.range.empty() && batch.range.end <= rest.end,
           "a batch settles the next bytes");
    expect(batch.bytes <= std::max<uint64_t>(request.buffer_bytes, 1) &&
               batch.extents.size() <= std::max<size_t>(request.entries, 1),
           "a batch keeps to its limits");
    uint64_t bytes = 0;
    for (const Extent& extent : batch.extents) {
      expect(extent.offset >= stored_end && extent.end() > extent.offset, "extents rise");
      stored_end = extent.end();
      bytes += extent.bytes();
    }
    expect(bytes == batch.bytes && bytes == fragmenter.share_bytes(view, batch.range, slot),
           "a batch holds the share of its range");
    rest.begin = batch.range.end;
  }
}

void run_view(ByteSpan input) {
  const std::optional<ViewRequest> request = round_trip<ViewRequest>(input);
  if (!request) return;
  const Result<Pattern> view = Pattern::compile(request->view);
  if (!view) return;
  const uint64_t limit = view->bytes_before(kMaxFileBytes);
  expect(limit > 0, "a view takes a byte");
  const uint64_t begin = std::min(request->position, limit - 1);
  const Range range{begin, begin + std::min(request->bytes, limit - begin)};
  check_pattern(request->view, *view, begin);

  const Result<Fragmenter> fragmenter = Fragmenter::make(request->layout);
  if (!fragmenter) return;
  // A server does not check that the views of a layout tile.
  for (uint32_t slot = 0; slot < fragmenter->slots(); ++slot) {
    check_batches(*request, *view, range, *fragmenter, slot);
  }
  if (request->layout.stripe_bytes != 0 ||
      check_coverage(request->layout.views, [](size_t) { return std::string(); })) {
    expect_one_owner_each(*fragmenter);
  }
}

std::vector<Bytes> view_seeds() {
  Layout shuffled = test::striped(16, 5);
  shuffled.seed = 7;
  const View column = expect_value(subarray_view({100, 100}, {100, 1}, {0, 7}, sizeof(double)));
  std::vector<Bytes> seeds{encode(ViewRequest{column, shuffled})};
  SeededRandom random(1);
  for (size_t count = 0; count < 24; ++count) {
    seeds.push_back(
        encode(ViewRequest{test::random_view(random), test::random_layout(random, 1 + count % 3)}));
  }
  return seeds;
}

}  // namespace

const FuzzTarget views{run_view, view_seeds, mutate_as<ViewRequest>};

}  // namespace adios::fuzz
