#include "common/codec.hpp"

namespace adios {

void Encoder::append(const void* start, size_t size) {
  constexpr size_t kUsualBytes = 192;
  if (bytes_.empty()) bytes_.reserve(kUsualBytes);
  const auto* first = static_cast<const std::byte*>(start);
  bytes_.insert(bytes_.end(), first, first + size);
}

void Encoder::put_count(size_t count) {
  ADIOS_INVARIANT(count <= UINT32_MAX);
  put(static_cast<uint32_t>(count));
}

void Encoder::put(const std::string& text) {
  put_count(text.size());
  append(text.data(), text.size());
}

void Encoder::put(const Bytes& bytes) {
  put_count(bytes.size());
  append(bytes.data(), bytes.size());
}

void Encoder::put(const Error& error) { (*this)(error.code, error.message, error.uncertain); }

void Decoder::copy(void* target, size_t size) {
  if (size > rest_.size()) good_ = false;
  if (!good_ || size == 0) return;
  std::memcpy(target, rest_.data(), size);
  rest_ = rest_.subspan(size);
}

size_t Decoder::get_count() {
  uint32_t count = 0;
  get(count);
  if (count > rest_.size()) good_ = false;
  return good_ ? count : 0;
}

void Decoder::get(bool& value) {
  uint8_t flag = 0;
  get(flag);
  if (flag > 1) good_ = false;
  value = flag == 1;
}

void Decoder::get(std::string& text) {
  text.resize(get_count());
  copy(text.data(), text.size());
}

void Decoder::get(Bytes& bytes) {
  bytes.resize(get_count());
  copy(bytes.data(), bytes.size());
}

void Decoder::get(Error& error) { (*this)(error.code, error.message, error.uncertain); }

}  // namespace adios
