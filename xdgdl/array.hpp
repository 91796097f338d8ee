// Views and descriptors by rule: parts of N-dimensional arrays, HPF distributions, and stripes.
#pragma once

#include <optional>
#include <vector>

#include "xdgdl/descriptor.hpp"

namespace adios {

/// Which index runs fastest in the file: the last (kRow, as in C) or the first (as in Fortran).
enum class ArrayOrder : uint8_t { kRow, kColumn };

enum class Spread : uint8_t { kNone, kBlock, kCyclic };

struct ArrayDimension {
  uint64_t extent = 1;  ///< In elements.
  Spread spread = Spread::kNone;
  /// The k of CYCLIC(k) or BLOCK(k). Zero: 1 for CYCLIC, extent / processors rounded up for BLOCK.
  uint64_t block_elements = 0;
  uint64_t processors = 1;  ///< Along this dimension. 1 for kNone.

  bool operator==(const ArrayDimension&) const = default;
};

/// An array that starts at byte 0, dealt out to a grid of processes. Whatever the order of the
/// array, ranks count through the grid with the last dimension fastest, as in MPI's darray.
struct ArrayDistribution {
  uint64_t element_bytes = 1;
  std::vector<ArrayDimension> dimensions;
  ArrayOrder order = ArrayOrder::kRow;

  bool operator==(const ArrayDistribution&) const = default;
};

constexpr size_t kMaxArrayDimensions = 32;

/// The elements from `starts` on, `subsizes` of them in each dimension, of an array of `sizes`.
/// Like all views here, its period is the whole array. Refuses an empty part.
Result<View> subarray_view(const std::vector<uint64_t>& sizes,
                           const std::vector<uint64_t>& subsizes,
                           const std::vector<uint64_t>& starts, uint64_t element_bytes,
                           ArrayOrder order = ArrayOrder::kRow);

/// How many neighbouring indices go to one processor. The dimension has an element and a processor.
uint64_t block_length(const ArrayDimension& dimension);

/// The size of the grid, or what is wrong with the distribution.
Result<uint64_t> process_count(const ArrayDistribution& distribution);

/// The elements of `rank`; none if it gets no element.
Result<std::optional<View>> process_view(const ArrayDistribution& distribution, uint64_t rank);

/// A descriptor that describes the array and keeps the part of each rank whole on one of `devices`,
/// whose views are ignored. With enough devices, rank r is on device r. With fewer, it is on device
/// r * devices / ranks. The name of the island is left empty.
Result<Descriptor> distribute(const ArrayDistribution& distribution,
                              std::vector<DescriptorDevice> devices);

/// The array that the descriptor's TYPE describes, if that is all it describes.
std::optional<ArrayDistribution> described_array(const Descriptor& descriptor);

/// Round-robin stripes: each of `devices` in turn gets the number of bytes at its index.
Result<Descriptor> stripe_over(const std::vector<uint64_t>& stripe_bytes,
                               std::vector<DescriptorDevice> devices);

/// The VIEW element alone.
std::string view_to_xml(const View& view);

}  // namespace adios
