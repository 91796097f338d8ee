#include "tests/soak/model.hpp"

#include <algorithm>

namespace adios::soak {
namespace {

/// Whether a write that was to turn `before` into `after` may have left `seen`.
bool is_between(ByteSpan seen, ByteSpan before, ByteSpan after) {
  if (seen.size() < before.size() || seen.size() > after.size()) return false;
  for (size_t at = 0; at < seen.size(); ++at) {
    const std::byte old = at < before.size() ? before[at] : std::byte{};
    if (seen[at] != old && seen[at] != after[at]) return false;
  }
  return true;
}

}  // namespace

Result<> expect_equal(ByteSpan seen, ByteSpan expected) {
  if (text_of(seen) == text_of(expected)) return {};
  return fail(Code::kCorrupt, "{} bytes where {} are expected, and the first {} are right",
              seen.size(), expected.size(),
              std::ranges::mismatch(seen, expected).in1 - seen.begin());
}

ByteSpan Model::content(uint8_t number) const {
  return {contents_.at(number).bytes.data(), contents_.at(number).size};
}

uint8_t Model::store(ByteSpan bytes) {
  ADIOS_INVARIANT(bytes.size() <= kMostFileBytes);
  uint8_t number = 1;
  while (std::ranges::count(names(), number) + std::ranges::count(attempted_.load(), number) > 0) {
    ++number;
  }
  contents_.at(number).size = bytes.size();
  std::ranges::copy(bytes, contents_.at(number).bytes.begin());
  return number;
}

Names Model::with_new_file(size_t name, ByteSpan bytes) {
  Names next = names();
  next[name] = store(bytes);
  return next;
}

Names Model::with_bytes(size_t name, ByteSpan bytes) {
  Names next = names();
  std::ranges::replace(next, names()[name], store(bytes));
  return next;
}

void Model::attempt(Names next, bool piecemeal) {
  piecemeal_ = piecemeal;
  attempted_ = next;
}

Result<> Model::compare(const Reading& seen, Names names) const {
  for (size_t name = 0; name < kNames; ++name) {
    if (seen[name].has_value() != (names[name] != 0)) {
      return fail(Code::kCorrupt, "f{} {}", name, seen[name] ? "should not exist" : "is gone");
    }
    if (!seen[name]) continue;
    ADIOS_TRY(expect_equal(*seen[name], content(names[name])).within(fmt::format("f{}", name)));
  }
  return {};
}

Result<> Model::settle(const Reading& seen) {
  const Names before = acknowledged_;
  if (compare(seen, before)) {
    withdraw();
    return {};
  }
  if (in_doubt() && piecemeal_) {
    const Names after = attempted_;
    const size_t name = std::ranges::mismatch(before, after).in1 - before.begin();
    if (seen[name] && is_between(*seen[name], content(before[name]), content(after[name]))) {
      attempted_ = with_bytes(name, *seen[name]);
    }
  }
  ADIOS_TRY(
      compare(seen, attempted_).within(in_doubt() ? "after a call in doubt" : "as read back"));
  acknowledge();
  return {};
}

}  // namespace adios::soak
