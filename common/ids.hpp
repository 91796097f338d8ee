// Identifiers. Zero means "none", except for a PartitionId.
#pragma once

#include <cstdint>
#include <type_traits>

namespace adios {

enum class IslandId : uint64_t {};
enum class ServerId : uint32_t {};
enum class DeviceId : uint64_t {};
enum class ClientId : uint64_t {};
enum class PartitionId : uint16_t {};
/// Of a file or a directory. Never reused.
enum class FileId : uint64_t {};
/// Rises with each truncation of a file.
enum class Generation : uint64_t {};

template <class Enum>
constexpr std::underlying_type_t<Enum> raw(Enum value) {
  return static_cast<std::underlying_type_t<Enum>>(value);
}

}  // namespace adios
