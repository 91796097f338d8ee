#include "libclient/mpiio/two_phase.hpp"

#include <cstring>

#include "libclient/list_io.hpp"
#include "libclient/mpiio/errors.hpp"

namespace adios::mpiio {
namespace {

/// The file is cut into domains, which the ranks collect and write in turn.
constexpr uint64_t kDomainBytes = 4 * kMiB;
constexpr uint64_t kShortPieceBytes = 4 * kKiB;
constexpr uint64_t kLeastTotalBytes = kMiB;

/// What a rank tells the others.
struct Intent {
  View view;
  Range positions;

  ADIOS_FIELDS(view, positions)
};

/// One rank's bytes in the file.
struct Contribution {
  Pattern pattern;
  Range positions;

  Range positions_in(Range offsets) const {
    const auto at = [&](uint64_t offset) {
      return std::clamp(pattern.bytes_before(offset), positions.begin, positions.end);
    };
    return {at(offsets.begin), at(offsets.end)};
  }
  Range hull() const {
    return {pattern.offset_of(positions.begin), pattern.offset_of(positions.end - 1) + 1};
  }
};

std::optional<Intent> intent_of(const Access* access) {
  if (access == nullptr || access->atomic || !access->view->representation->is_native()) return {};
  if (access->stored_bytes() == 0) return Intent{};
  const Tiling& tiling = access->view->tiling;
  const Range positions{access->position, access->position + access->stored_bytes()};
  const View* const view = tiling.small_view(positions);
  if (view == nullptr || tiling.mean_piece_bytes() >= kShortPieceBytes) return {};
  return Intent{*view, positions};
}

Result<std::vector<Contribution>> contributions_of(const std::vector<Bytes>& told) {
  std::vector<Contribution> all(told.size());
  for (size_t rank = 0; rank < told.size(); ++rank) {
    const Intent intent = ADIOS_TRY(decode<Intent>(told[rank]));
    if (intent.positions.empty()) continue;
    all[rank].pattern = ADIOS_TRY(Pattern::compile(intent.view));
    all[rank].positions = intent.positions;
  }
  return all;
}

/// The offsets to cover, if the ranks reach into each other and fill at least half of them.
std::optional<Range> worthwhile_hull(const std::vector<Contribution>& all) {
  Range hull{kMaxFileBytes, 0};
  double bytes = 0;
  double spanned = 0;
  for (const Contribution& each : all) {
    if (each.positions.empty()) continue;
    const Range own = each.hull();
    hull = {std::min(hull.begin, own.begin), std::max(hull.end, own.end)};
    bytes += static_cast<double>(each.positions.size());
    spanned += static_cast<double>(own.size());
  }
  if (bytes < static_cast<double>(kLeastTotalBytes)) return {};
  const auto length = static_cast<double>(hull.size());
  return bytes >= length / 2 && spanned >= 1.5 * length ? std::optional(hull) : std::nullopt;
}

/// The bytes of one domain, and which of them have come.
class Domain {
 public:
  void start(Range offsets) {
    offsets_ = offsets;
    std::memset(present_.get(), 0, offsets.size());
  }

  void take(const Pattern& pattern, uint64_t position, ByteSpan packed) {
    while (!packed.empty()) {
      uint64_t at = pattern.offset_of(position);
      auto [start, length, pitch, count] = pattern.stretch_from(at).pieces;
      for (; count > 0 && !packed.empty(); --count, start += pitch, at = start) {
        const uint64_t bytes = std::min<uint64_t>(start + length - at, packed.size());
        std::memcpy(&data_[at - offsets_.begin], packed.data(), bytes);
        std::memset(&present_[at - offsets_.begin], 1, bytes);
        packed = packed.subspan(bytes);
        position += bytes;
      }
    }
  }

  /// Only what has come: the file keeps what it has in the gaps.
  Result<> write(BufferedFile& file) {
    std::vector<Range> runs;
    uint64_t packed = 0;
    for (uint64_t at = next(1, 0); at < offsets_.size();) {
      const uint64_t end = next(0, at);
      if (packed != at) std::memmove(&data_[packed], &data_[at], end - at);
      runs.push_back({offsets_.begin + at, offsets_.begin + end});
      packed += end - at;
      at = next(1, end);
    }
    return runs.empty() ? Result<>() : write_list(file, runs, {data_.get(), packed});
  }

 private:
  uint64_t next(int mark, uint64_t from) const {
    const void* const found = std::memchr(present_.get() + from, mark, offsets_.size() - from);
    return found == nullptr ? offsets_.size() : static_cast<const char*>(found) - present_.get();
  }

  Range offsets_;
  std::unique_ptr<std::byte[]> data_ = std::make_unique_for_overwrite<std::byte[]>(kDomainBytes);
  std::unique_ptr<char[]> present_ = std::make_unique_for_overwrite<char[]>(kDomainBytes);
};

struct TwoPhaseWrite {
  /// After a failed write it still serves the others, who would otherwise wait for ever.
  Result<> run(const Team& team, const Access& own, Range hull, BufferedFile& file) {
    const int ranks = team.size();
    Result<> outcome;
    for (uint64_t first = hull.begin / kDomainBytes; first * kDomainBytes < hull.end;
         first += ranks) {
      const auto offsets_of = [&](int rank) {
        const uint64_t begin = (first + rank) * kDomainBytes;
        return Range{std::clamp(begin, hull.begin, hull.end),
                     std::clamp(begin + kDomainBytes, hull.begin, hull.end)};
      };
      domain.start(offsets_of(team.rank()));
      for (int step = 0; step < ranks; ++step) {
        const int to = (team.rank() + step) % ranks;
        const int from = (team.rank() + ranks - step) % ranks;
        const Range sent = all[team.rank()].positions_in(offsets_of(to));
        const Range received = all[from].positions_in(offsets_of(team.rank()));
        ByteSpan data = own.packed(sent, outgoing.get());
        if (step > 0) {
          team.trade(to, data, from, {incoming.get(), received.size()});
          data = {incoming.get(), received.size()};
        }
        domain.take(all[from].pattern, received.begin, data);
      }
      if (outcome) outcome = caught([&] { return domain.write(file); });
    }
    return outcome;
  }

  std::vector<Contribution> all;
  Domain domain;
  std::unique_ptr<std::byte[]> outgoing = std::make_unique_for_overwrite<std::byte[]>(kDomainBytes);
  std::unique_ptr<std::byte[]> incoming = std::make_unique_for_overwrite<std::byte[]>(kDomainBytes);
};

}  // namespace

Result<bool> write_in_two_phases(const Team& team, const Access* own, BufferedFile& file) {
  if (team.size() == 1) return false;
  const std::optional<Intent> intent = intent_of(own);
  if (team.any(!intent)) return false;
  // All ranks work on the same bytes here, and so come to the same end.
  Result<std::vector<Contribution>> all = contributions_of(team.gather(encode(*intent)));
  const std::optional<Range> hull = all ? worthwhile_hull(*all) : std::nullopt;
  if (!hull) return false;

  Result<TwoPhaseWrite> write =
      caught([&]() -> Result<TwoPhaseWrite> { return TwoPhaseWrite{std::move(*all)}; });
  if (team.any(!write)) return false;
  ADIOS_TRY(team.agree(write->run(team, *own, *hull, file)));
  return true;
}

}  // namespace adios::mpiio
