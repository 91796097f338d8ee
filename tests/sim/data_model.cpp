#include "tests/sim/data_model.hpp"

#include <algorithm>
#include <array>
#include <map>

#include "tests/sim/trace.hpp"

namespace adios::sim {
namespace {

using enum DataOp::Kind;

/// What a change makes of one fact about a file; none if it leaves the fact alone. All start at 0.
using Fact = std::function<std::optional<uint64_t>(const DataOp&)>;

Fact stamp_of(size_t cell) {
  return [cell](const DataOp& op) -> std::optional<uint64_t> {
    if (op.kind == kWrite && op.first <= cell && cell < op.end) return op.stamp;
    if (op.kind == kTruncate && op.end <= cell) return 0;
    return {};
  };
}

Fact reaches(size_t cell) {
  return [cell](const DataOp& op) -> std::optional<uint64_t> {
    if (op.kind == kTruncate || (op.kind == kWrite && cell < op.end)) return cell < op.end;
    return {};
  };
}

struct FileHistory {
  std::vector<DataOp> ops;
  std::span<const Instant> power_cuts;

  /// Whether `change` was complete before `look` began, and no power cut may have undone it.
  bool binds(const DataOp& change, const DataOp& look) const {
    if (change.uncertain || change.lost || change.ended >= look.began) return false;
    const auto cut = std::ranges::lower_bound(power_cuts, change.began);
    if (change.kind == kTruncate || cut == power_cuts.end() || *cut > look.ended) return true;
    return std::ranges::any_of(ops, [&](const DataOp& sync) {
      return sync.kind == kSync && !sync.lost && sync.began > change.ended && sync.ended < *cut;
    });
  }

  bool is_replaced(const Fact& fact, Instant set_by, const DataOp& look) const {
    return std::ranges::any_of(
        ops, [&](const DataOp& op) { return fact(op) && op.began > set_by && binds(op, look); });
  }

  bool may_see(const Fact& fact, uint64_t value, const DataOp& look) const {
    if (value == 0 && !is_replaced(fact, Instant::min(), look)) return true;
    return std::ranges::any_of(ops, [&](const DataOp& op) {
      return fact(op) == value && op.began <= look.ended &&
             (op.uncertain || !is_replaced(fact, op.ended, look));
    });
  }

  /// An error may take the place of a hole or of unsynced bytes, but not of synced ones.
  bool may_be_lost(const DataOp& op) const {
    if (power_cuts.empty() || power_cuts.front() > op.ended) return false;
    for (size_t cell = op.first; op.kind == kRead && cell < op.end; ++cell) {
      if (may_see(stamp_of(cell), 0, op)) return true;
    }
    return op.kind != kRead;
  }

  bool explains(const DataOp& op) const {
    if (op.lost) return may_be_lost(op);
    for (size_t cell = 0; op.kind == kSize && cell < kCells; ++cell) {
      if (!may_see(reaches(cell), cell < op.end ? 1 : 0, op)) return false;
    }
    for (size_t cell = op.first; op.kind == kRead && cell < op.end; ++cell) {
      const bool real = cell - op.first < op.read.size();
      if (!may_see(reaches(cell), real ? 1 : 0, op) ||
          (real && !may_see(stamp_of(cell), op.read[cell - op.first], op))) {
        return false;
      }
    }
    return true;
  }
};

}  // namespace

std::string to_string(const DataOp& op) {
  constexpr std::array kVerbs{"write", "truncate", "sync", "read", "size"};
  std::string text =
      fmt::format("{} to {}: {} {} {:x} [{}, {})", time_text(op.began), time_text(op.ended),
                  op.client, kVerbs.at(raw(op.kind)), raw(op.file), op.first, op.end);
  if (op.kind == kWrite) text += fmt::format(" with {}", op.stamp);
  for (const Stamp stamp : op.read) text += fmt::format(" {}", stamp);
  return text + (op.lost ? " lost" : "") + (op.uncertain ? " unknown" : "");
}

Result<> check_data(const DataHistory& history) {
  std::map<FileId, FileHistory> files;
  for (const DataOp& op : history.ops) files[op.file].ops.push_back(op);
  for (auto& [id, file] : files) {
    file.power_cuts = history.power_cuts;
    for (const DataOp& wrong : file.ops) {
      if (file.explains(wrong)) continue;
      std::string story;
      for (const DataOp& op : file.ops) {
        story += (&op == &wrong ? "=> " : "   ") + to_string(op) + "\n";
      }
      for (const Instant cut : history.power_cuts)
        story += "   " + time_text(cut) + ": power cut\n";
      return fail(Code::kInvalid, "{}data: nothing explains =>", story);
    }
  }
  return {};
}

}  // namespace adios::sim
