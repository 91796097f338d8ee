// Checks and changes of anything that common/codec.hpp encodes.
#pragma once

#include <algorithm>

#include "common/codec.hpp"
#include "tests/fuzz/target.hpp"

namespace adios::fuzz {

/// Walks a value as the codec does, and changes the place that has the chosen number.
class FieldMutator {
 public:
  template <class T>
  static void change(T& value, Random& random) {
    FieldMutator counter(random, UINT64_MAX);
    counter(value);
    if (counter.places_ > 0) FieldMutator(random, random.below(counter.places_))(value);
  }

  template <class... T>
  void operator()(T&... values) {
    (visit(values), ...);
  }

 private:
  FieldMutator(Random& random, uint64_t chosen) : random_(random), chosen_(chosen) {}

  bool is_chosen() { return places_++ == chosen_; }

  template <Number T>
  void visit(T& value) {
    if (is_chosen()) value = static_cast<T>(odd_number(static_cast<uint64_t>(value), random_));
  }
  void visit(bool& value) { value = value != is_chosen(); }
  void visit(std::string& text) {
    if (!is_chosen()) return;
    text = one_of<std::string>(
        {"", "..", "a/b", "dir", "link", "plain", "copied", "\x1b\xff", std::string(256, 'n')},
        random_);
  }
  void visit(Bytes& bytes) {
    if (is_chosen()) scramble(bytes, random_);
  }
  void visit(Error& error) { (*this)(error.code, error.message, error.uncertain); }
  void visit(Extent& extent) { (*this)(extent.offset, extent.length, extent.pitch, extent.count); }
  template <class T>
  void visit(std::vector<T>& values) {
    if (!is_chosen()) {
      for (T& value : values) visit(value);
    } else if (values.empty()) {
      values.emplace_back();
    } else if (random_.below(2) == 0) {
      values.pop_back();
    } else {
      values.push_back(T(one_of(values, random_)));
    }
  }
  template <class T>
  void visit(std::optional<T>& value) {
    if (is_chosen()) {
      value = value ? std::nullopt : std::optional<T>(T{});
    } else if (value) {
      visit(*value);
    }
  }
  template <class... T>
  void visit(std::variant<T...>& value) {
    std::visit([this](auto& held) { this->visit(held); }, value);
  }
  template <class T>
  void visit(T& value) {
    value.fields(*this);
  }

  Random& random_;
  uint64_t chosen_;
  uint64_t places_ = 0;
};

/// None if the bytes are refused. A value has only one byte form.
template <class T>
std::optional<T> round_trip(ByteSpan bytes) {
  Result<T> value = decode<T>(bytes);
  if (!value) return {};
  expect(std::ranges::equal(encode(*value), bytes), "what decodes is encoded as it was");
  return std::move(*value);
}

template <class T>
void mutate_as(Bytes& bytes, Random& random) {
  Result<T> value = decode<T>(bytes);
  if (!value) return scramble(bytes, random);
  do FieldMutator::change(*value, random);
  while (random.below(3) == 0);
  bytes = encode(*value);
}

/// A type, for where only a number or a key tells which.
struct Form {
  bool (*decodes)(ByteSpan bytes);
  void (*mutate)(Bytes& bytes, Random& random);
};

template <class T>
constexpr Form kFormOf{[](ByteSpan bytes) { return round_trip<T>(bytes).has_value(); },
                       mutate_as<T>};

}  // namespace adios::fuzz
