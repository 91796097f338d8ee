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

std::string cell_text(const Placement& placement, uint64_t begin, uint64_t end, bool in_colour) {
  Run first;
  placement.walk(begin, end, [&](const Run& run) {
    first = run;
    return false;
  });
  if (first.length < end - begin) return "*";
  if (!in_colour) return {letter_of(first.slot)};
  return fmt::format("\033[30;{}m{}\033[0m", 41 + (first.slot + 1) % 6, letter_of(first.slot));
}

}  // namespace

Result<Placement> Placement::of(const Descriptor& descriptor) {
  Placement placement;
  placement.devices = holders(descriptor);
  std::vector<View> views;
  views.reserve(placement.devices.size());
  for (const DescriptorDevice& device : placement.devices) views.push_back(*device.view);
  placement.patterns = ADIOS_TRY(Pattern::of_slots(views));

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

char letter_of(size_t slot) {
  constexpr std::string_view kLetters =
      "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789";
  return slot < kLetters.size() ? kLetters[slot] : '+';
}

void draw(const Placement& placement, uint64_t end) {
  if (end == 0) return;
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

  const bool in_colour = ::isatty(STDOUT_FILENO) != 0 && std::getenv("NO_COLOR") == nullptr;
  std::vector<Row> rows;
  bool any_shared = false;
  for (uint64_t at = 0; at < shown; at += cell) {
    if (at / cell % kCellsInRow == 0) rows.push_back({std::to_string(at), ""});
    const std::string text = cell_text(placement, at, std::min(at + cell, shown), in_colour);
    any_shared = any_shared || text == "*";
    rows.back()[1] += text;
  }
  print(fmt::format("\nThe first {}, at {} a letter{}:\n", format_size(shown), format_size(cell),
                    any_shared ? " (* is on several devices)" : ""));
  print_table("rl", rows);
}

}  // namespace adios::tools
