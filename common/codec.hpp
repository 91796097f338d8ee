// The byte form of every message and stored record. Numbers are little-endian and of fixed
// width; a string or vector is a 32-bit count and its elements; an optional is a flag byte and
// its value; a variant is an index byte and its value; a struct is its fields in order.
#pragma once

#include <array>
#include <bit>
#include <cstring>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "common/bytes.hpp"
#include "common/result.hpp"

/// Lists the members of a struct that are encoded, in order.
#define ADIOS_FIELDS(...)           \
  template <class Visit>            \
  void fields(Visit& visit) {       \
    visit(__VA_ARGS__);             \
  }                                 \
  template <class Visit>            \
  void fields(Visit& visit) const { \
    visit(__VA_ARGS__);             \
  }

namespace adios {

static_assert(std::endian::native == std::endian::little, "the codec copies numbers as they lie");

template <class T>
concept Number = std::is_integral_v<T> || std::is_enum_v<T>;

/// A message or record with nothing in it.
struct Empty {
  ADIOS_FIELDS()
};

class Encoder {
 public:
  template <class... T>
  void operator()(const T&... values) {
    (put(values), ...);
  }
  Bytes take() && { return std::move(bytes_); }

 private:
  void append(const void* start, size_t size);
  void put_count(size_t count);

  template <Number T>
  void put(const T& value) {
    append(&value, sizeof value);
  }
  void put(const std::string& text);
  void put(const Bytes& bytes);
  void put(const Error& error);
  void put(const Extent& extent) {
    (*this)(extent.offset, extent.length, extent.pitch, extent.count);
  }
  template <size_t N>
  void put(const std::array<std::byte, N>& bytes) {
    append(bytes.data(), N);
  }
  template <class T>
  void put(const std::vector<T>& values) {
    put_count(values.size());
    for (const T& value : values) put(value);
  }
  template <class T>
  void put(const std::optional<T>& value) {
    put(value.has_value());
    if (value) put(*value);
  }
  template <class... T>
  void put(const std::variant<T...>& value) {
    put(static_cast<uint8_t>(value.index()));
    std::visit([this](const auto& held) { this->put(held); }, value);
  }
  template <class T>
  void put(const T& value) {
    value.fields(*this);
  }

  Bytes bytes_;
};

/// Safe on any input: a count is checked against the bytes left before anything is allocated.
class Decoder {
 public:
  static constexpr int kMaxNesting = 256;

  explicit Decoder(ByteSpan bytes) : rest_(bytes) {}

  template <class... T>
  void operator()(T&... values) {
    (get(values), ...);
  }
  /// Whether all input was used, and was well formed.
  bool finished() const { return good_ && rest_.empty(); }

 private:
  void copy(void* target, size_t size);
  size_t get_count();

  template <Number T>
  void get(T& value) {
    copy(&value, sizeof value);
  }
  void get(bool& value);
  void get(std::string& text);
  void get(Bytes& bytes);
  void get(Error& error);
  void get(Extent& extent) { (*this)(extent.offset, extent.length, extent.pitch, extent.count); }
  template <size_t N>
  void get(std::array<std::byte, N>& bytes) {
    copy(bytes.data(), N);
  }
  template <class T>
  void get(std::vector<T>& values) {
    const size_t count = get_count();
    if (++nesting_ > kMaxNesting) good_ = false;
    values.clear();
    while (good_ && values.size() < count) get(values.emplace_back());
    --nesting_;
  }
  template <class T>
  void get(std::optional<T>& value) {
    bool present = false;
    get(present);
    value = present ? std::optional<T>(T{}) : std::nullopt;
    if (present) get(*value);
  }
  template <class... T>
  void get(std::variant<T...>& value) {
    uint8_t index = 0;
    get(index);
    if (index >= sizeof...(T)) good_ = false;
    size_t candidate = 0;
    ((candidate++ == index ? get(std::get<T>(value = T{})) : void()), ...);
  }
  template <class T>
  void get(T& value) {
    value.fields(*this);
  }

  ByteSpan rest_;
  int nesting_ = 0;
  bool good_ = true;
};

template <class T>
Bytes encode(const T& value) {
  Encoder encoder;
  encoder(value);
  return std::move(encoder).take();
}

template <class T>
Result<T> decode(ByteSpan bytes) {
  T value{};
  Decoder decoder(bytes);
  decoder(value);
  if (!decoder.finished()) return Error{Code::kCorrupt, "malformed message or record"};
  return value;
}

}  // namespace adios
