#include "libclient/mpiio/type_map.hpp"

#include "libclient/mpiio/errors.hpp"

namespace adios::mpiio {
namespace {

__extension__ using Wide = __int128;

bool fits(Wide value) { return value >= -INT64_MAX && value <= INT64_MAX; }

Error too_large() { return refuse(MPI_ERR_TYPE, "the datatype does not fit in 63 bits"); }

struct Interval {
  Wide low = 0;
  Wide high = 0;

  Wide length() const { return high - low; }
  /// Of `count` copies, each `pitch` after the one before.
  Interval repeated(uint64_t count, int64_t pitch) const {
    const Wide reach = Wide{count - 1} * pitch;
    return {low + std::min<Wide>(reach, 0), high + std::max<Wide>(reach, 0)};
  }
  Interval throughout(const Run& run) const {
    return Interval{low + run.displacement, high + run.displacement}
        .repeated(run.count, run.child->bounds.extent)
        .repeated(run.repeat, run.stride);
  }
};

void widen(std::optional<Interval>& all, Interval more) {
  all = all ? Interval{std::min(all->low, more.low), std::max(all->high, more.high)} : more;
}

Arrangement of_step(Wide pitch, Wide length) {
  if (pitch < 0) return Arrangement::kDescending;
  return pitch < length ? Arrangement::kOverlapping : Arrangement::kAscending;
}

Arrangement arrangement_of(const Run& run) {
  const TypeMap& child = *run.child;
  const Interval one{child.low, child.high};
  Arrangement worst = child.arrangement;
  if (run.count > 1) worst = std::max(worst, of_step(child.bounds.extent, one.length()));
  if (run.repeat > 1) {
    const Interval block = one.repeated(run.count, child.bounds.extent);
    worst = std::max(worst, of_step(run.stride, block.length()));
  }
  return worst;
}

Result<> add(Amount& sum, const Amount& each, Wide times) {
  for (const auto measure : {&Amount::stored_bytes, &Amount::memory_bytes, &Amount::elements}) {
    if (!fits(times) || !fits(sum.*measure + times * (each.*measure))) return too_large();
    sum.*measure += static_cast<uint64_t>(times) * (each.*measure);
  }
  return {};
}

/// Takes `next` in as one more block of `run`, if it is one. So a regular list stays compact.
bool continues(Run& run, const Run& next) {
  if (next.child != run.child || next.count != run.count || next.repeat != 1) return false;
  const Wide distance = Wide{next.displacement} - run.displacement;
  if (run.repeat == 1 && fits(distance)) run.stride = static_cast<int64_t>(distance);
  if (distance != Wide{run.repeat} * run.stride) return false;
  ++run.repeat;
  return true;
}

Result<Bounds> bounds_of(const std::vector<Run>& runs) {
  std::optional<Interval> stated;
  std::optional<Interval> implied;
  for (const Run& run : runs) {
    const Bounds& own = run.child->bounds;
    if (!own.is_explicit && run.child->size.elements == 0) continue;
    widen(own.is_explicit ? stated : implied,
          Interval{own.lower, Wide{own.lower} + own.extent}.throughout(run));
  }
  const Interval all = stated.value_or(implied.value_or(Interval{}));
  if (!fits(all.low) || !fits(all.length())) return too_large();
  return Bounds{static_cast<int64_t>(all.low), static_cast<int64_t>(all.length()),
                stated.has_value()};
}

}  // namespace

std::vector<Run>::const_iterator TypeMap::run_at(uint64_t position) const {
  return std::prev(std::ranges::upper_bound(
      runs, position, {}, [](const Run& run) { return run.before.stored_bytes; }));
}

TypePtr leaf(const Element& element, uint64_t bytes) {
  const auto extent = static_cast<int64_t>(bytes);
  return std::make_shared<TypeMap>(TypeMap{.element = element,
                                           .size = {element.stored_bytes, element.memory_bytes, 1},
                                           .bounds = {0, extent},
                                           .high = extent});
}

Result<TypePtr> compose(std::vector<Run> runs, std::optional<Bounds> bounds) {
  std::erase_if(runs, [](const Run& run) { return run.count == 0 || run.repeat == 0; });
  auto type = std::make_shared<TypeMap>();
  type->bounds = bounds ? *bounds : ADIOS_TRY(bounds_of(runs));
  for (Run& run : runs) {
    if (run.child->size.elements == 0) continue;
    if (type->runs.empty() || !continues(type->runs.back(), run)) {
      type->runs.push_back(std::move(run));
    }
  }

  std::optional<Interval> all;
  Wide previous_low = 0;
  for (Run& run : type->runs) {
    const Interval data = Interval{run.child->low, run.child->high}.throughout(run);
    type->arrangement = std::max(type->arrangement, arrangement_of(run));
    if (all) {
      type->arrangement =
          std::max(type->arrangement, of_step(data.low - previous_low, all->high - previous_low));
    }
    previous_low = data.low;
    widen(all, data);
    run.before = type->size;
    ADIOS_TRY(add(type->size, run.child->size, Wide{run.count} * run.repeat));
  }
  if (all) {
    if (!fits(all->low) || !fits(all->high) || !fits(all->length())) return too_large();
    type->low = static_cast<int64_t>(all->low);
    type->high = static_cast<int64_t>(all->high);
  }
  return type;
}

Amount whole_elements(const TypeMap& type, uint64_t position) {
  if (position >= type.size.stored_bytes) return type.size;
  if (type.element) return {};
  const Run& run = *type.run_at(position);
  const Amount& each = run.child->size;
  const uint64_t within = position - run.before.stored_bytes;
  const uint64_t children = within / each.stored_bytes;
  const Amount rest = whole_elements(*run.child, within % each.stored_bytes);
  return {run.before.stored_bytes + children * each.stored_bytes + rest.stored_bytes,
          run.before.memory_bytes + children * each.memory_bytes + rest.memory_bytes,
          run.before.elements + children * each.elements + rest.elements};
}

}  // namespace adios::mpiio
