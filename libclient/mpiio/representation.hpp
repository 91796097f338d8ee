// Data representations: how each predefined datatype is stored in a file.
#pragma once

#include <mpi.h>

#include <string>

#include "common/bytes.hpp"
#include "common/result.hpp"

namespace adios::mpiio {

enum class Coding : uint8_t {
  kCopy,
  kBigEndian,
  kNarrowSigned,    ///< Big-endian, and shorter than in memory.
  kNarrowUnsigned,  ///< The same, without a sign.
  kLongDouble,      ///< As an IEEE number of 128 bits, big-endian.
};

/// One value of a predefined datatype.
struct Element {
  uint64_t memory_bytes = 0;
  uint64_t stored_bytes = 0;
  Coding coding = Coding::kCopy;
  uint64_t parts = 1;  ///< Two for a complex number.
};

struct Representation {
  enum class Kind : uint8_t { kNative, kExternal32, kRegistered };

  std::string name;
  Kind kind = Kind::kNative;
  // Of a registered one. These may call MPI, so they run on the program's own threads only.
  MPI_Datarep_conversion_function* read = nullptr;
  MPI_Datarep_conversion_function* write = nullptr;
  MPI_Datarep_extent_function* extent = nullptr;
  void* state = nullptr;

  bool is_native() const { return kind == Kind::kNative; }
  Result<Element> element(MPI_Datatype predefined) const;
};

/// A representation lasts as long as the process.
Result<const Representation*> find_representation(const char* name);
Result<> register_representation(Representation representation);

/// Both convert as many elements as `stored` holds.
Result<> encode_elements(const Element& element, const std::byte* memory, MutableByteSpan stored);
Result<> decode_elements(const Element& element, ByteSpan stored, std::byte* memory);

}  // namespace adios::mpiio
