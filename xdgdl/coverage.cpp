// Write a set of offsets as the polynomial that sums z^offset over them. Views tile [0, n) exactly
// if their polynomials add up to that of [0, n). A repeat is a geometric series, so the value at
// one point takes a few multiplications for each block, however many pieces there are.
//
// The two sides are compared at a random point modulo the prime 2^127 - 1. If they differ, their
// difference has at most 2^63 roots, hence the chance of 2^-64 (the Schwartz-Zippel lemma).
// Bisection over n then finds the first byte at fault.
#include "xdgdl/coverage.hpp"

#include <array>

#include "common/random.hpp"
#include "xdgdl/pattern.hpp"
#include "xdgdl/shape.hpp"

namespace adios {
namespace {

/// An integer modulo 2^127 - 1.
class Residue {
 public:
  Residue() = default;
  explicit Residue(__uint128_t value) : value_((value & kPrime) + (value >> 127U)) {
    if (value_ >= kPrime) value_ -= kPrime;
  }

  bool operator==(const Residue&) const = default;
  Residue operator+(Residue other) const { return Residue(value_ + other.value_); }
  Residue operator-(Residue other) const { return Residue(value_ + (kPrime - other.value_)); }
  Residue operator*(Residue other) const {
    // 2^128 is 2 here. The high halves have 63 bits, so none of these sums wraps.
    const __uint128_t cross = low() * other.high() + high() * other.low();
    const __uint128_t top = high() * other.high() + (cross >> 64U);
    return Residue(low() * other.low()) + Residue(cross << 64U) + Residue(top << 1U);
  }

 private:
  static constexpr __uint128_t kPrime = (__uint128_t{1} << 127U) - 1;

  __uint128_t low() const { return static_cast<uint64_t>(value_); }
  __uint128_t high() const { return value_ >> 64U; }

  __uint128_t value_ = 0;
};

/// The values of a Shape, in a tree of the same form.
struct Values {
  Residue whole;
  Residue before;  ///< Of its earlier siblings, from the start of their parent.
  std::vector<Values> parts;
};

/// Evaluates shapes at one random point. Every value carries a factor z - 1, to spare a division.
class Evaluator {
 public:
  Evaluator() : powers_(sizeof(uint64_t)) {
    SystemRandom random;
    const __uint128_t high = random.next();
    Residue base(high << 64U | random.next());
    for (auto& row : powers_) {
      row[0] = Residue(1);
      for (size_t digit = 1; digit < row.size(); ++digit) row[digit] = row[digit - 1] * base;
      base = base * row.back();
    }
  }

  Residue solid(uint64_t bytes) const { return power(bytes) - Residue(1); }

  Values evaluate(const Shape& shape) const {
    Values values;
    if (shape.solid()) values.whole = solid(shape.span);
    values.parts.reserve(shape.parts.size());
    for (const Shape& part : shape.parts) {
      Values& added = values.parts.emplace_back(evaluate(part));
      added.before = values.whole;
      values.whole = values.whole + power(part.offset) * added.whole;
    }
    if (shape.repeats()) values.whole = values.whole * series(shape.pitch, shape.count);
    return values;
  }

  /// Of the bytes below `end` of `shape`, placed at `start`.
  Residue below(const Shape& shape, const Values& values, uint64_t start, uint64_t end) const {
    if (end <= start) return {};
    const uint64_t length = end - start;
    if (length >= shape.span) return power(start) * values.whole;
    if (shape.solid()) return power(start) * solid(length);
    if (shape.repeats()) {
      const uint64_t copies = length / shape.pitch;
      return power(start) * values.parts[0].whole * series(shape.pitch, copies) +
             below(shape.parts[0], values.parts[0], start + copies * shape.pitch, end);
    }
    const Shape& part = shape.part_from(length);
    const Values& of_part = values.parts[&part - shape.parts.data()];
    return power(start) * of_part.before + below(part, of_part, start + part.offset, end);
  }

 private:
  Residue power(uint64_t exponent) const {
    Residue result = powers_[0][exponent & 0xffU];
    for (size_t row = 1; (exponent >>= 8U) != 0; ++row) {
      result = result * powers_[row][exponent & 0xffU];
    }
    return result;
  }

  /// The sum of z^(i * pitch) for i below `count`.
  Residue series(uint64_t pitch, uint64_t count) const {
    Residue ratio = power(pitch);
    Residue run(1);  // The sum of the first 1, 2, 4, ... terms.
    Residue sum;
    for (; count != 0; count >>= 1U) {
      if ((count & 1U) != 0) sum = sum * ratio + run;
      run = run + run * ratio;
      ratio = ratio * ratio;
    }
    return sum;
  }

  std::vector<std::array<Residue, 256>> powers_;  ///< [row][digit] is z^(digit * 256^row).
};

std::optional<uint64_t> first_fault(const std::vector<Pattern>& patterns) {
  const Evaluator evaluator;
  std::vector<Values> values;
  values.reserve(patterns.size());
  for (const Pattern& pattern : patterns) values.push_back(evaluator.evaluate(pattern.shape()));
  const auto tiles_below = [&](uint64_t end) {
    Residue sum;
    for (size_t slot = 0; slot < patterns.size(); ++slot) {
      const Pattern& pattern = patterns[slot];
      sum = sum + evaluator.below(pattern.shape(), values[slot], pattern.origin(), end);
    }
    return sum == evaluator.solid(end);
  };

  if (tiles_below(kMaxFileBytes)) return std::nullopt;
  uint64_t sound = 0;
  for (uint64_t faulty = kMaxFileBytes; faulty - sound > 1;) {
    const uint64_t middle = sound + (faulty - sound) / 2;
    (tiles_below(middle) ? sound : faulty) = middle;
  }
  return sound;
}

Error explain(uint64_t byte, const std::vector<Pattern>& patterns,
              const std::function<std::string(size_t)>& name_of) {
  std::vector<size_t> owners;
  std::optional<size_t> previous;
  size_t next = 0;
  uint64_t next_offset = kMaxFileBytes;
  for (size_t slot = 0; slot < patterns.size(); ++slot) {
    const uint64_t offset = patterns[slot].stretch_from(byte).pieces.offset;
    if (offset <= byte) owners.push_back(slot);
    if (byte > 0 && patterns[slot].stretch_from(byte - 1).pieces.offset < byte) previous = slot;
    if (offset < next_offset) {
      next = slot;
      next_offset = offset;
    }
  }
  if (owners.size() > 1) {
    return fail(Code::kInvalid, "overlap at byte {}: it is claimed by {} and by {}{}", byte,
                name_of(owners[0]), name_of(owners[1]),
                owners.size() > 2 ? fmt::format(", and by {} more", owners.size() - 2) : "");
  }
  Error gap = fail(Code::kInvalid, "gap at byte {}: no device takes it", byte);
  if (previous) gap.message += fmt::format("; {} ends just before it", name_of(*previous));
  if (next_offset < kMaxFileBytes) {
    gap.message += fmt::format("; {} comes next, at offset {}", name_of(next), next_offset);
  }
  return gap;
}

}  // namespace

Result<> check_coverage(const std::vector<View>& views,
                        const std::function<std::string(size_t slot)>& name_of) {
  const std::vector<Pattern> patterns = ADIOS_TRY(Pattern::of_slots(views));
  const std::optional<uint64_t> fault = first_fault(patterns);
  if (fault) return explain(*fault, patterns, name_of);
  return {};
}

}  // namespace adios
