#include "libclient/mpiio/representation.hpp"

#include <algorithm>
#include <bit>
#include <cfloat>
#include <cstring>
#include <list>
#include <mutex>

#include "common/text.hpp"
#include "libclient/mpiio/errors.hpp"

namespace adios::mpiio {
namespace {

static_assert(std::endian::native == std::endian::little);

#if LDBL_MANT_DIG == 113
using Quadruple = long double;
#else
using Quadruple = __float128;
#endif

constexpr uint64_t kMaxElementBytes = kMiB;

struct Representations {
  std::mutex mutex;
  std::list<Representation> all{
      {"native"}, {"internal"}, {"external32", Representation::Kind::kExternal32}};
};

Representations& representations() {
  static auto& known = *new Representations;
  return known;
}

bool is_among(MPI_Datatype type, std::initializer_list<MPI_Datatype> types) {
  return std::ranges::find(types, type) != types.end();
}

/// MPI 3.1, section 13.5.2. All types not named here are as long in the file as in memory.
Element external32(MPI_Datatype type, uint64_t bytes) {
  if (type == MPI_LONG) return {bytes, 4, Coding::kNarrowSigned};
  if (type == MPI_UNSIGNED_LONG) return {bytes, 4, Coding::kNarrowUnsigned};
  if (type == MPI_WCHAR) return {bytes, 2, Coding::kNarrowUnsigned};

  int unused = 0;
  int combiner = 0;
  PMPI_Type_get_envelope(type, &unused, &unused, &unused, &combiner);
  bool is_long =
      is_among(type, {MPI_LONG_DOUBLE, MPI_C_LONG_DOUBLE_COMPLEX, MPI_CXX_LONG_DOUBLE_COMPLEX});
  const bool is_complex =
      combiner == MPI_COMBINER_F90_COMPLEX || is_among(type, {
                                                                 MPI_C_FLOAT_COMPLEX,
                                                                 MPI_C_DOUBLE_COMPLEX,
                                                                 MPI_C_LONG_DOUBLE_COMPLEX,
                                                                 MPI_CXX_FLOAT_COMPLEX,
                                                                 MPI_CXX_DOUBLE_COMPLEX,
                                                                 MPI_CXX_LONG_DOUBLE_COMPLEX,
                                                                 MPI_COMPLEX,
                                                                 MPI_DOUBLE_COMPLEX,
                                                                 MPI_COMPLEX8,
                                                                 MPI_COMPLEX16,
#ifdef MPI_COMPLEX32
                                                                 MPI_COMPLEX32,
#endif
                                                             });
  const uint64_t parts = is_complex ? 2 : 1;
  if (combiner == MPI_COMBINER_F90_REAL || combiner == MPI_COMBINER_F90_COMPLEX) {
    int digits_and_range[2]{};
    PMPI_Type_get_contents(type, 2, 0, 0, digits_and_range, nullptr, nullptr);
    is_long = bytes / parts > sizeof(double) && digits_and_range[0] <= LDBL_DIG;
  }
  if (is_long) return {bytes, parts * sizeof(Quadruple), Coding::kLongDouble, parts};
  return {bytes, bytes, bytes == 1 ? Coding::kCopy : Coding::kBigEndian, parts};
}

/// What fills the bytes above a number whose highest byte is `top`.
std::byte extension(Coding coding, std::byte top) {
  const bool negative = coding == Coding::kNarrowSigned && top >= std::byte{0x80};
  return negative ? std::byte{0xff} : std::byte{0};
}

Result<> copy_elements(const Element& element, const std::byte* from, std::byte* to, size_t bytes) {
  if (element.memory_bytes != element.stored_bytes) {
    return refuse(MPI_ERR_CONVERSION, "no function converts between {} bytes and {}",
                  element.memory_bytes, element.stored_bytes);
  }
  std::memcpy(to, from, bytes);
  return {};
}

}  // namespace

Result<Element> Representation::element(MPI_Datatype predefined) const {
  int size = 0;
  PMPI_Type_size(predefined, &size);
  const auto bytes = static_cast<uint64_t>(size);
  if (kind == Kind::kNative) return Element{bytes, bytes};
  if (kind == Kind::kExternal32) return external32(predefined, bytes);
  MPI_Aint stored = 0;
  if (extent(predefined, &stored, state) != MPI_SUCCESS || stored <= 0 ||
      static_cast<uint64_t>(stored) > kMaxElementBytes) {
    return refuse(MPI_ERR_CONVERSION, "'{}' gives a datatype no extent from 1 to {} bytes",
                  printable(name), kMaxElementBytes);
  }
  return Element{bytes, static_cast<uint64_t>(stored)};
}

Result<const Representation*> find_representation(const char* name) {
  if (name == nullptr) return refuse(MPI_ERR_ARG, "the data representation is null");
  Representations& known = representations();
  const std::lock_guard lock(known.mutex);
  for (const Representation& each : known.all) {
    // Fortran programs often write the predefined names in capitals.
    const bool predefined = each.kind != Representation::Kind::kRegistered;
    if (predefined ? ::strcasecmp(each.name.c_str(), name) == 0 : each.name == name) return &each;
  }
  return refuse(MPI_ERR_UNSUPPORTED_DATAREP, "there is no data representation '{}'",
                printable(name));
}

Result<> register_representation(Representation representation) {
  if (representation.name.empty() || representation.name.size() >= MPI_MAX_DATAREP_STRING ||
      representation.extent == nullptr) {
    return refuse(MPI_ERR_ARG,
                  "a data representation needs an extent function, and a name under {} bytes",
                  MPI_MAX_DATAREP_STRING);
  }
  Representations& known = representations();
  const std::lock_guard lock(known.mutex);
  if (std::ranges::count(known.all, representation.name, &Representation::name) > 0) {
    return refuse(MPI_ERR_DUP_DATAREP, "the data representation '{}' exists",
                  printable(representation.name));
  }
  known.all.push_back(std::move(representation));
  return {};
}

Result<> encode_elements(const Element& element, const std::byte* memory, MutableByteSpan stored) {
  if (element.coding == Coding::kCopy) {
    return copy_elements(element, memory, stored.data(), stored.size());
  }
  const uint64_t wide = element.memory_bytes / element.parts;
  const uint64_t narrow = element.stored_bytes / element.parts;
  for (size_t at = 0; at < stored.size(); at += narrow, memory += wide) {
    std::byte* const out = &stored[at];
    if (element.coding == Coding::kLongDouble) {
      long double value = 0;
      std::memcpy(&value, memory, sizeof value);
      const Quadruple exact = value;
      std::memcpy(out, &exact, sizeof exact);
      std::reverse(out, out + narrow);
      continue;
    }
    const std::byte fill = extension(element.coding, memory[narrow - 1]);
    if (std::any_of(memory + narrow, memory + wide, [&](std::byte high) { return high != fill; })) {
      return refuse(MPI_ERR_CONVERSION, "a value does not fit in the {} bytes of external32",
                    narrow);
    }
    std::reverse_copy(memory, memory + narrow, out);
  }
  return {};
}

Result<> decode_elements(const Element& element, ByteSpan stored, std::byte* memory) {
  if (element.coding == Coding::kCopy) {
    return copy_elements(element, stored.data(), memory, stored.size());
  }
  const uint64_t wide = element.memory_bytes / element.parts;
  const uint64_t narrow = element.stored_bytes / element.parts;
  for (size_t at = 0; at < stored.size(); at += narrow, memory += wide) {
    const std::byte* const in = &stored[at];
    if (element.coding == Coding::kLongDouble) {
      Quadruple exact = 0;
      std::reverse_copy(in, in + narrow, reinterpret_cast<std::byte*>(&exact));
      const auto value = static_cast<long double>(exact);
      std::memcpy(memory, &value, sizeof value);
      continue;
    }
    std::reverse_copy(in, in + narrow, memory);
    std::fill(memory + narrow, memory + wide, extension(element.coding, in[0]));
  }
  return {};
}

}  // namespace adios::mpiio
