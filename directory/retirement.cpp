// A server that the partition has left drops its copy, on the leader's word.

#include <algorithm>

#include "directory/replica.hpp"

namespace adios {
namespace {

constexpr Duration kBetweenChecks = std::chrono::milliseconds(700);
constexpr Duration kCheckPatience = std::chrono::seconds(2);

}  // namespace

/// The question also wakes a leader that has yet to hear of the map, or has one elected.
bool Replica::check_standing() {
  const bool has_copy = !homes().empty() || log_.is_installing();
  const bool is_blank = log_.soundness() == Soundness::kBlank;
  const bool in_doubt = is_wanted() ? !is_home() : has_copy || is_blank;
  if (!in_doubt || services_.loop.now() < next_check_) return in_doubt;
  next_check_ = Instant::max();
  services_.router.ask(
      partition_, GetHomes{services_.roster.map().epoch}, kCheckPatience,
      lifetime_.guard([this, followed = times_followed_](const Result<HomesReport>& report) {
        next_check_ = services_.loop.now() + kBetweenChecks;
        if (!report) return;
        const uint64_t epoch = services_.roster.map().epoch;
        if (report->epoch > epoch) services_.roster.doubt();
        // A leader that was heard since may count on this copy again.
        const bool left_out = report->agreed && followed == times_followed_ && !leadership_ &&
                              std::ranges::count(report->homes, services_.self) == 0;
        const bool unwanted = !is_wanted() && report->epoch == epoch;
        if (left_out && (unwanted || log_.soundness() == Soundness::kBlank)) retire(*report);
      }));
  return true;
}

/// What this server promised as a home binds no one any more, so it is not blank either.
void Replica::retire(const HomesReport& report) {
  turn_away(Redirect{report.leader});
  enter_term(Term{report.term});
  Ballot ballot = log_.ballot();
  if (!std::exchange(ballot.knows_terms, true)) ballot.vote = services_.self;
  ballot.whole_at = services_.power_cuts;
  ballot.floor = std::max(log_.floor(), {Term{report.named_in_term}, report.named_at_index});
  log_.set_ballot(ballot);
  erase_rows(services_.store, rows_prefix(partition_));
  log_.end_install({}, {});
}

}  // namespace adios
