#include "tools/layout_picture.hpp"

#include <unistd.h>

#include <algorithm>
#include <cstdlib>
#include <numeric>
#include <queue>

#include "common/text.hpp"
#include "tools/output.hpp"

namespace adios::tools {
namespace {

constexpr uint64_t kCellsInRow = 64;
constexpr uint64_t kMostCells = 6 * kCellsInRow;
constexpr size_t kMostRuns = 96;
constexpr uint64_t kMostRows = 32;

/// Of a view that compiles, and so does not overflow.
uint64_t period_of(const View& view) {
  uint64_t bytes = view.skip;
  for (const Block& block : view.blocks) {
    const uint64_t unit =
        block.nested.empty() ? 1 : block.nested[0].skip_header + period_of(block.nested[0]);
    bytes += block.offset + block.repeat * block.count * unit;
    if (block.repeat > 0) bytes += (block.repeat - 1) * block.stride;
  }
  return bytes;
}

Run first_run(const Placement& placement, uint64_t begin, uint64_t end) {
  Run first;
  placement.walk(begin, end, [&](const Run& run) {
    first = run;
    return false;
  });
  return first;
}

/// At most `most` cells, none of which crosses the edge of a block; so of many blocks, the first.
std::vector<uint64_t> edges_of(const ArrayDimension& dimension, uint64_t most) {
  const uint64_t block = std::min(block_length(dimension), dimension.extent);
  const uint64_t blocks = std::min((dimension.extent - 1) / block + 1, most);
  const uint64_t step = dimension.extent <= most ? 1 : (block - 1) / (most / blocks) + 1;
  std::vector<uint64_t> edges{0};
  while (edges.back() < dimension.extent && edges.back() / block < blocks) {
    const uint64_t at = edges.back();
    edges.push_back(at + std::min({step, block - at % block, dimension.extent - at}));
  }
  return edges;
}

/// From one index of the dimension to the next.
uint64_t pitch_bytes(const ArrayDistribution& array, size_t dimension) {
  uint64_t bytes = array.element_bytes;
  for (size_t other = 0; other < array.dimensions.size(); ++other) {
    if (array.order == ArrayOrder::kRow ? other > dimension : other < dimension) {
      bytes *= array.dimensions[other].extent;
    }
  }
  return bytes;
}

std::string caption_of(const ArrayDistribution& array, const Picture& picture, size_t down,
                       size_t across) {
  std::string extents;
  for (const ArrayDimension& dimension : array.dimensions) {
    extents += fmt::format("{}{}", extents.empty() ? "" : " x ", dimension.extent);
  }
  std::string text = fmt::format("{} elements of {}", extents, format_size(array.element_bytes));
  if (down != across) {
    text += fmt::format(" in {} order; dimension {} down, {} across",
                        array.order == ArrayOrder::kRow ? "row" : "column", down + 1, across + 1);
  }
  if (array.dimensions.size() > 2) text += ", the others at their first index";
  const uint64_t height = picture.y_edges.back();
  const uint64_t width = picture.x_edges.back();
  if (width < array.dimensions[across].extent ||
      (down != across && height < array.dimensions[down].extent)) {
    text += fmt::format("; the first {} x {}", height, width);
  }
  if (picture.y_edges[1] > 1 || picture.x_edges[1] > 1) {
    text += fmt::format("; a cell shows the first of up to {} x {}", picture.y_edges[1],
                        picture.x_edges[1]);
  }
  return text;
}

}  // namespace

Result<Placement> Placement::of(const Descriptor& descriptor) {
  Placement placement;
  placement.devices = holders(descriptor);
  std::vector<View> views;
  views.reserve(placement.devices.size());
  for (const DescriptorDevice& device : placement.devices) views.push_back(*device.view);
  const Layout layout = ADIOS_TRY(outline(descriptor));
  placement.patterns = ADIOS_TRY(Pattern::of_slots(layout));

  placement.header_bytes = std::ranges::min(views, {}, &View::skip_header).skip_header;
  uint64_t& period = placement.period_bytes;
  for (const View& view : views) {
    const uint64_t own = period_of(view);
    const __uint128_t both = __uint128_t{period / std::gcd(period, own)} * own;
    const uint64_t most = kMaxFileBytes - placement.header_bytes;
    period = both < most ? static_cast<uint64_t>(both) : most;
  }
  return placement;
}

void Placement::walk(uint64_t begin, uint64_t end,
                     const std::function<bool(const Run&)>& visit) const {
  // The slots tile the file, so a run lasts until the next byte of any other slot.
  using NextByte = std::pair<uint64_t, size_t>;
  std::priority_queue<NextByte, std::vector<NextByte>, std::greater<>> waiting;
  const auto enqueue = [&](size_t slot, uint64_t from) {
    waiting.emplace(patterns[slot].offset_of(patterns[slot].bytes_before(from)), slot);
  };
  for (size_t slot = 0; slot < patterns.size(); ++slot) enqueue(slot, begin);
  while (begin < end) {
    const size_t slot = waiting.top().second;
    waiting.pop();
    const uint64_t stop = waiting.empty() ? end : std::min(end, waiting.top().first);
    ADIOS_INVARIANT(stop > begin);
    if (!visit({begin, stop - begin, slot, patterns[slot].bytes_before(begin)})) return;
    begin = stop;
    enqueue(slot, begin);
  }
}

uint64_t Placement::bytes_in(size_t slot, uint64_t begin, uint64_t end) const {
  return patterns[slot].bytes_before(end) - patterns[slot].bytes_before(begin);
}

char letter_of(std::optional<size_t> slot) {
  constexpr std::string_view kLetters =
      "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789";
  if (!slot) return '*';
  return *slot < kLetters.size() ? kLetters[*slot] : '+';
}

Picture picture_of_bytes(const Placement& placement, uint64_t end) {
  if (end == 0) return {};
  // The largest cell that no run starts inside, unless the picture would then be too long.
  uint64_t cell = 0;
  uint64_t shown = 0;
  size_t runs = 0;
  placement.walk(0, end, [&](const Run& run) {
    cell = std::gcd(cell, run.offset);
    shown = run.offset + run.length;
    return ++runs < kMostRuns;
  });
  if (cell == 0) cell = (shown - 1) / kCellsInRow + 1;
  cell = std::max(cell, (shown - 1) / kMostCells + 1);

  Picture picture;
  for (uint64_t column = 0; column <= kCellsInRow; ++column) picture.x_edges.push_back(column);
  bool any_shared = false;
  for (uint64_t at = 0; at < shown; at += cell) {
    if (at / cell % kCellsInRow == 0) {
      picture.y_edges.push_back(at);
      picture.rows.emplace_back();
    }
    const uint64_t length = std::min(cell, shown - at);
    const Run run = first_run(placement, at, at + length);
    any_shared = any_shared || run.length < length;
    picture.rows.back().push_back(run.length < length ? std::nullopt : std::optional(run.slot));
  }
  picture.y_edges.push_back(shown);
  picture.caption = fmt::format("The first {}, at {} a letter{}", format_size(shown),
                                format_size(cell), any_shared ? " (* is on several devices)" : "");
  return picture;
}

Picture picture_of_array(const Placement& placement, const ArrayDistribution& array) {
  std::vector<size_t> shown(array.dimensions.size());
  std::iota(shown.begin(), shown.end(), 0);
  std::ranges::sort(shown, {},
                    [&](size_t at) { return std::pair(array.dimensions[at].processors == 1, at); });
  shown.resize(std::min<size_t>(shown.size(), 2));
  const auto [down, across] = std::ranges::minmax(shown);

  Picture picture{.is_array = true};
  picture.x_edges = edges_of(array.dimensions[across], kCellsInRow);
  picture.y_edges = edges_of(down == across ? ArrayDimension() : array.dimensions[down], kMostRows);
  picture.rows.resize(picture.y_edges.size() - 1);
  for (size_t y = 0; y < picture.rows.size(); ++y) {
    for (size_t x = 0; x + 1 < picture.x_edges.size(); ++x) {
      const uint64_t at = picture.y_edges[y] * pitch_bytes(array, down) +
                          picture.x_edges[x] * pitch_bytes(array, across);
      const Run run = first_run(placement, at, at + array.element_bytes);
      picture.rows[y].push_back(run.length < array.element_bytes ? std::nullopt
                                                                 : std::optional(run.slot));
    }
  }
  picture.caption = caption_of(array, picture, down, across);
  return picture;
}

void draw(const Picture& picture) {
  if (picture.rows.empty()) return;
  const bool in_colour = ::isatty(STDOUT_FILENO) != 0 && std::getenv("NO_COLOR") == nullptr;
  std::vector<Row> rows;
  for (size_t y = 0; y < picture.rows.size(); ++y) {
    std::string line;
    for (const std::optional<size_t>& slot : picture.rows[y]) {
      line += in_colour && slot
                  ? fmt::format("\033[30;{}m{}\033[0m", 41 + (*slot + 1) % 6, letter_of(slot))
                  : std::string(1, letter_of(slot));
    }
    rows.push_back({std::to_string(picture.y_edges[y]), line});
  }
  print(fmt::format("\n{}:\n", picture.caption));
  print_table("rl", rows);
}

}  // namespace adios::tools
