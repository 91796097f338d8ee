#include "libclient/party.hpp"

#include <array>

namespace adios {
namespace {

/// What is left of a contribution beside the other fields of a Pledge.
constexpr size_t kMostFailureBytes = kMaxContributionBytes - 48;

/// What a member brings to a meeting.
struct Pledge {
  Occasion occasion{};
  std::optional<Standing> standing;
  uint64_t common = 0;
  uint64_t own = 0;
  std::optional<Error> failure;

  ADIOS_FIELDS(occasion, standing, common, own, failure)
};

std::string_view deed_of(Occasion occasion) {
  constexpr std::array kDeeds{"opens",
                              "sets the I/O mode",
                              "seeks",
                              "reads",
                              "writes",
                              "closes",
                              "flushes",
                              "gives a size",
                              "sets cache sizes",
                              "preloads",
                              "is at a barrier",
                              "sums"};
  static_assert(kDeeds.size() == raw(Occasion::kSequel));
  return raw(occasion) < kDeeds.size() ? kDeeds[raw(occasion)] : "is in another call";
}

/// In the order of the members' numbers.
Result<std::vector<Pledge>> pledges_in(const Gathered& gathered) {
  const size_t size = gathered.contributions.size();
  std::vector<Pledge> pledges(size);
  std::vector<bool> taken(size);
  for (size_t rank = 0; rank < size; ++rank) {
    Result<Pledge> pledge = decode<Pledge>(gathered.contributions[rank]);
    if (!pledge) return fail(Code::kMismatch, "a member is in another call of the group");
    const size_t number = pledge->standing ? pledge->standing->rank : rank;
    if (number >= size || taken[number]) {
      return fail(Code::kInvalid, "the members do not have the numbers 0 to {}, one each",
                  size - 1);
    }
    taken[number] = true;
    pledges[number] = std::move(*pledge);
  }
  return pledges;
}

Result<> check_agreement(const std::vector<Pledge>& pledges, size_t own_number) {
  const Pledge& first = pledges.front();
  for (size_t number = 1; number < pledges.size(); ++number) {
    const Pledge& other = pledges[number];
    if (other.occasion != first.occasion) {
      return fail(Code::kMismatch, "member 0 {} while member {} {}", deed_of(first.occasion),
                  number, deed_of(other.occasion));
    }
  }
  // An argument that is wrong in itself says more than one that differs.
  for (size_t number = 0; number < pledges.size(); ++number) {
    const std::optional<Error>& failure = pledges[number].failure;
    if (!failure) continue;
    Error error = *failure;
    if (number != own_number) {
      error.message += fmt::format("{}(in member {})", error.message.empty() ? "" : " ", number);
    }
    return error;
  }
  for (size_t number = 1; number < pledges.size(); ++number) {
    if (pledges[number].common != first.common) {
      return fail(Code::kMismatch, "member {} {} with other arguments than member 0", number,
                  deed_of(first.occasion));
    }
  }
  return {};
}

}  // namespace

/// After a failed exchange this member may be out of step, so the others must not wait for it.
Error Party::broken_by(Error error) {
  group_.reset();
  breach_ = error;
  return error;
}

Result<std::vector<uint64_t>> Party::meet(Occasion occasion, uint64_t common,
                                          const Result<uint64_t>& own) {
  if (breach_) return *breach_;
  Pledge pledge{occasion, standing_, common, own ? *own : 0};
  if (!own) {
    pledge.failure = own.error();
    pledge.failure->message.resize(std::min(own.error().message.size(), kMostFailureBytes));
  }
  const Result<Gathered> gathered = group_->exchange(encode(pledge));
  if (!gathered) return broken_by(gathered.error());
  const auto present = static_cast<uint32_t>(gathered->contributions.size());
  if (!standing_) standing_ = Standing{gathered->rank, present};
  if (present != size()) {
    return broken_by(fail(Code::kMismatch, "{} members came instead of {}: {}", present, size(),
                          present < size() ? "one has closed the file, or given up"
                                           : "another program is opening the file"));
  }
  const std::vector<Pledge> pledges = ADIOS_TRY(pledges_in(*gathered));
  ADIOS_TRY(check_agreement(pledges, number()));
  std::vector<uint64_t> values;
  values.reserve(pledges.size());
  for (const Pledge& one : pledges) values.push_back(one.own);
  return values;
}

Result<Party> Party::offshoot(uint64_t subject) {
  // Ids of clients are random, so no other party has this name.
  const uint64_t unique = raw(session_->id()) + raw(session_->new_hold().handle);
  const uint64_t name = ADIOS_TRY(meet(Occasion::kOpen, subject, unique)).front();
  // They wait for each other here and not in the new group, which would miss an early death.
  Result<GroupPtr> group = Group::join(session_, fmt::format("party/{:016x}", name), 0);
  ADIOS_TRY(meet(Occasion::kSequel, 0, group ? Result<uint64_t>(0) : group.error()));
  return Party(session_, std::move(*group), standing_);
}

}  // namespace adios
