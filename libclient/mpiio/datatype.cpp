#include "libclient/mpiio/datatype.hpp"

#include <map>

#include "libclient/mpiio/errors.hpp"

namespace adios::mpiio {
namespace {

constexpr size_t kMaxTypeDepth = 1000;

struct Envelope {
  explicit Envelope(MPI_Datatype type) {
    PMPI_Type_get_envelope(type, &integers, &addresses, &types, &combiner);
  }
  bool is_predefined() const {
    return combiner == MPI_COMBINER_NAMED || combiner == MPI_COMBINER_F90_INTEGER ||
           combiner == MPI_COMBINER_F90_REAL || combiner == MPI_COMBINER_F90_COMPLEX;
  }

  int integers = 0;
  int addresses = 0;
  int types = 0;
  int combiner = 0;
};

/// The arguments that made a type, in the order of MPI 3.1, section 4.1.13.
struct Recipe {
  int combiner = 0;
  std::vector<int> integers;
  std::vector<MPI_Aint> addresses;
  std::vector<TypePtr> types;
};

/// The members of a predefined type that holds two values.
std::optional<std::pair<MPI_Datatype, MPI_Datatype>> members_of(MPI_Datatype type) {
  const std::array<MPI_Datatype, 3> pairs[] = {
      {MPI_FLOAT_INT, MPI_FLOAT, MPI_INT},
      {MPI_DOUBLE_INT, MPI_DOUBLE, MPI_INT},
      {MPI_LONG_DOUBLE_INT, MPI_LONG_DOUBLE, MPI_INT},
      {MPI_LONG_INT, MPI_LONG, MPI_INT},
      {MPI_SHORT_INT, MPI_SHORT, MPI_INT},
      {MPI_2INT, MPI_INT, MPI_INT},
      {MPI_2INTEGER, MPI_INTEGER, MPI_INTEGER},
      {MPI_2REAL, MPI_REAL, MPI_REAL},
      {MPI_2DOUBLE_PRECISION, MPI_DOUBLE_PRECISION, MPI_DOUBLE_PRECISION},
      {MPI_2COMPLEX, MPI_COMPLEX, MPI_COMPLEX},
      {MPI_2DOUBLE_COMPLEX, MPI_DOUBLE_COMPLEX, MPI_DOUBLE_COMPLEX}};
  for (const auto& [pair, first, second] : pairs) {
    if (pair == type) return std::pair(first, second);
  }
  return {};
}

uint64_t as_count(int64_t value) { return static_cast<uint64_t>(std::max<int64_t>(value, 0)); }

Result<int64_t> in_bytes(int64_t extents, const TypeMap& type) {
  int64_t bytes = 0;
  if (!__builtin_mul_overflow(extents, type.bounds.extent, &bytes)) return bytes;
  return refuse(MPI_ERR_TYPE, "the datatype does not fit in 63 bits");
}

/// Of the `length` items along one axis of an array: `block` from `start`, and again every
/// `period`.
struct Axis {
  int64_t length = 0;
  int64_t start = 0;
  int64_t block = 0;
  int64_t period = 0;
};

Result<TypePtr> array_of(TypePtr type, std::vector<Axis> axes, int order) {
  if (order == MPI_ORDER_C) std::ranges::reverse(axes);
  for (const Axis& axis : axes) {
    const int64_t room = axis.length - axis.start - axis.block;
    const int64_t whole = room < 0 || axis.period == 0 ? 0 : room / axis.period + 1;
    const int64_t rest = std::min(axis.start + whole * axis.period, axis.length);
    const int64_t extent = ADIOS_TRY(in_bytes(axis.length, *type));
    const auto at = [&](int64_t item) { return std::min(item, axis.length) * type->bounds.extent; };
    const Run blocks{type, at(axis.start), as_count(axis.block), as_count(whole), at(axis.period)};
    const Run last{type, at(rest), as_count(std::min(axis.block, axis.length - rest))};
    type = ADIOS_TRY(compose({blocks, last}, Bounds{0, extent, true}));
  }
  return type;
}

Result<TypePtr> subarray_of(const Recipe& recipe) {
  const std::vector<int>& given = recipe.integers;
  std::vector<Axis> axes(given[0]);
  for (size_t i = 0, n = axes.size(); i < n; ++i) {
    const int length = given[1 + i];
    axes[i] = {length, given[1 + 2 * n + i], given[1 + n + i], length};
  }
  return array_of(recipe.types[0], axes, given.back());
}

Result<TypePtr> darray_of(const Recipe& recipe) {
  const std::vector<int>& given = recipe.integers;
  std::vector<Axis> axes(given[2]);
  int rank = given[1];
  for (size_t n = axes.size(), i = n; i-- > 0;) {
    const int64_t length = given[3 + i];
    const int distribution = given[3 + n + i];
    int64_t block = given[3 + 2 * n + i];
    const int processes = given[3 + 3 * n + i];
    if (distribution == MPI_DISTRIBUTE_NONE || block == MPI_DISTRIBUTE_DFLT_DARG) {
      block = distribution == MPI_DISTRIBUTE_CYCLIC ? 1 : (length + processes - 1) / processes;
    }
    axes[i] = {length, rank % processes * block, block, processes * block};
    rank /= processes;
  }
  return array_of(recipe.types[0], axes, given.back());
}

/// For the constructors that take a list of displacements.
Result<std::vector<Run>> listed_runs(const Recipe& recipe) {
  const std::vector<int>& given = recipe.integers;
  const bool one_length = recipe.combiner == MPI_COMBINER_INDEXED_BLOCK ||
                          recipe.combiner == MPI_COMBINER_HINDEXED_BLOCK;
  std::vector<Run> runs(given[0]);
  for (size_t i = 0; i < runs.size(); ++i) {
    Run& run = runs[i];
    run.child = recipe.types[recipe.combiner == MPI_COMBINER_STRUCT ? i : 0];
    run.count = as_count(given[one_length ? 1 : 1 + i]);
    run.displacement = recipe.addresses.empty()
                           ? ADIOS_TRY(in_bytes(given[given.size() - runs.size() + i], *run.child))
                           : recipe.addresses[i];
  }
  return runs;
}

/// `bounds` are those that MPI gives the type, where they apply.
Result<TypePtr> follow(const Recipe& recipe, std::optional<Bounds> bounds) {
  const std::vector<int>& given = recipe.integers;
  switch (recipe.combiner) {
    case MPI_COMBINER_DUP:
      return recipe.types[0];
    case MPI_COMBINER_CONTIGUOUS:
      return compose({{recipe.types[0], 0, as_count(given[0])}}, bounds);
    case MPI_COMBINER_VECTOR:
    case MPI_COMBINER_HVECTOR: {
      const int64_t stride = recipe.addresses.empty()
                                 ? ADIOS_TRY(in_bytes(given[2], *recipe.types[0]))
                                 : recipe.addresses[0];
      return compose({{recipe.types[0], 0, as_count(given[1]), as_count(given[0]), stride}},
                     bounds);
    }
    case MPI_COMBINER_INDEXED:
    case MPI_COMBINER_HINDEXED:
    case MPI_COMBINER_INDEXED_BLOCK:
    case MPI_COMBINER_HINDEXED_BLOCK:
    case MPI_COMBINER_STRUCT:
      return compose(ADIOS_TRY(listed_runs(recipe)), bounds);
    case MPI_COMBINER_SUBARRAY:
      return subarray_of(recipe);
    case MPI_COMBINER_DARRAY:
      return darray_of(recipe);
    case MPI_COMBINER_RESIZED:
      return compose({{recipe.types[0]}}, Bounds{recipe.addresses[0], recipe.addresses[1], true});
    default:
      return refuse(MPI_ERR_TYPE, "the datatype's constructor, {}, is unknown", recipe.combiner);
  }
}

class TypeReader {
 public:
  TypeReader(const Representation& representation, Side side)
      : representation_(representation),
        as_in_memory_(side == Side::kMemory || representation.is_native()) {}

  Result<TypePtr> read(MPI_Datatype type, size_t depth) {
    if (depth > kMaxTypeDepth) {
      return refuse(MPI_ERR_TYPE, "the datatype is nested more than {} deep", kMaxTypeDepth);
    }
    MPI_Count size = 0;
    PMPI_Type_size_x(type, &size);
    const Envelope envelope(type);
    if (size == 0 && (as_in_memory_ || envelope.is_predefined())) return compose({}, bounds(type));
    if (!envelope.is_predefined()) {
      return follow(ADIOS_TRY(recipe_of(type, envelope, depth)), bounds(type));
    }
    if (const auto known = predefined_.find(type); known != predefined_.end()) return known->second;
    const TypePtr made = ADIOS_TRY(read_predefined(type));
    return predefined_.emplace(type, made).first->second;
  }

 private:
  /// Only MPI knows how it pads a type.
  std::optional<Bounds> bounds(MPI_Datatype type) const {
    if (!as_in_memory_) return {};
    MPI_Count lower = 0;
    MPI_Count extent = 0;
    PMPI_Type_get_extent_x(type, &lower, &extent);
    return Bounds{lower, extent};
  }

  Result<TypePtr> read_predefined(MPI_Datatype type) {
    const auto members = members_of(type);
    if (!members) {
      const Element element = ADIOS_TRY(representation_.element(type));
      return leaf(element, as_in_memory_ ? element.memory_bytes : element.stored_bytes);
    }
    const TypePtr first = ADIOS_TRY(read(members->first, 0));
    const TypePtr second = ADIOS_TRY(read(members->second, 0));
    MPI_Aint low = 0;
    MPI_Aint span = first->high + second->high;
    if (as_in_memory_) PMPI_Type_get_true_extent(type, &low, &span);
    return compose({{first}, {second, span - second->high}}, bounds(type));
  }

  Result<Recipe> recipe_of(MPI_Datatype type, const Envelope& envelope, size_t depth) {
    Recipe recipe{envelope.combiner, std::vector<int>(envelope.integers),
                  std::vector<MPI_Aint>(envelope.addresses)};
    std::vector<MPI_Datatype> handles(envelope.types);
    ADIOS_TRY(check_mpi(
        PMPI_Type_get_contents(type, envelope.integers, envelope.addresses, envelope.types,
                               recipe.integers.data(), recipe.addresses.data(), handles.data()),
        "MPI_Type_get_contents"));
    const Result<> outcome = caught([&]() -> Result<> {
      for (MPI_Datatype each : handles) recipe.types.push_back(ADIOS_TRY(read(each, depth + 1)));
      return {};
    });
    std::ranges::for_each(handles, release_type);
    ADIOS_TRY(outcome);
    return recipe;
  }

  const Representation& representation_;
  const bool as_in_memory_;
  std::map<MPI_Datatype, TypePtr> predefined_;
};

}  // namespace

Result<TypePtr> map_of(MPI_Datatype type, const Representation& representation, Side side) {
  if (type == MPI_DATATYPE_NULL || type == nullptr) {
    return refuse(MPI_ERR_TYPE, "the datatype is null");
  }
  return TypeReader(representation, side).read(type, 0);
}

MPI_Datatype retain_type(MPI_Datatype type) {
  if (!Envelope(type).is_predefined()) PMPI_Type_dup(type, &type);
  return type;
}

void release_type(MPI_Datatype type) {
  if (!Envelope(type).is_predefined()) PMPI_Type_free(&type);
}

}  // namespace adios::mpiio
