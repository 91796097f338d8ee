#include "directory/replica.hpp"

#include <algorithm>

#include "directory/health.hpp"

namespace adios {
namespace {

/// For each home that is preferred to this one.
constexpr Duration kCourtesy = std::chrono::milliseconds(300);

}  // namespace

Replica::Replica(Services& services, PartitionId partition)
    : services_(services),
      partition_(partition),
      log_(services, partition),
      wait_until_(services.loop.now() + kCourtesy * rank(services.self)) {
  // A promise given just before the restart still binds.
  if (log_.ballot().leader != ServerId{} || log_.soundness() == Soundness::kBlank) {
    promised_until_ = services.loop.now() + kVoterPromise;
  }
  services.wake(partition);
}

bool Replica::is_wanted() const {
  return std::ranges::count(services_.roster.homes(partition_), services_.self) != 0;
}

bool Replica::can_lead() const {
  return is_home() && log_.soundness() != Soundness::kBlank && !log_.is_installing() &&
         log_.last() >= log_.floor();
}

size_t Replica::rank(ServerId home) const {
  const std::vector<ServerId>& wanted = services_.roster.homes(partition_);
  const auto order = [&](ServerId server) {
    return std::pair(std::ranges::find(wanted, server), server);
  };
  return std::ranges::count_if(homes(), [&](ServerId other) { return order(other) < order(home); });
}

bool Replica::is_promised_against(ServerId candidate) const {
  const ServerId promised = log_.ballot().leader;
  return services_.loop.now() < promised_until_ && candidate != promised &&
         promised != services_.self;
}

void Replica::submit(Job job) {
  services_.wake(partition_);
  if (leadership_) return leadership_->submit(std::move(job));
  if (!campaign_ && is_promised_against(services_.self)) return job.answer(Redirect{leader_});
  if (!is_home() && log_.soundness() != Soundness::kBlank) return job.answer(Redirect{});
  waiting_.push_back(std::move(job));
  look_for_leader();
}

void Replica::turn_away(const Answer& answer) {
  campaign_.reset();
  for (const Job& job : std::exchange(waiting_, {})) job.answer(answer);
}

void Replica::enter_term(Term term) {
  Ballot ballot = log_.ballot();
  if (term <= ballot.term) return;
  ballot.term = term;
  ballot.vote = {};
  log_.set_ballot(ballot);
  step_down(fail(Code::kAgain, "the leader is changing"));
}

void Replica::step_down(const Error& why) {
  leader_ = {};
  wait_until_ = services_.loop.now() + kCourtesy * (rank(services_.self) + 1);
  services_.wake(partition_);
  if (const std::unique_ptr<Leadership> ended = std::move(leadership_)) ended->abandon(why);
}

void Replica::become_whole() {
  Ballot ballot = log_.ballot();
  ballot.whole_at = services_.power_cuts;
  log_.set_ballot(ballot);
}

/// Whether something here would stay undone if the leader died and no one asked.
bool Replica::has_business() {
  Tables tables(services_.store, partition_);
  return !std::ranges::is_permutation(homes(), services_.roster.homes(partition_)) ||
         log_.last().index > log_.applied() || !tables.scan(keys::holds(), 1).empty() ||
         !tables.scan(keys::chores(), 1).empty() || !tables.scan(keys::intents(), 1).empty() ||
         !tables.scan(keys::moves(), 1).empty();
}

bool Replica::tick() {
  if (leadership_) return leadership_->tick();
  const bool in_doubt = check_standing();
  const bool takes_part = is_home() || (log_.soundness() == Soundness::kBlank && is_wanted());
  return (takes_part && tend_as_home()) || in_doubt;
}

bool Replica::tend_as_home() {
  Health& health = services_.health;
  const bool settled =
      leader_ != ServerId{} && log_.soundness() == Soundness::kSound && !log_.is_installing();
  if (settled) {
    if (!has_business()) return false;
    health.probe(leader_);
    if (!health.serves_no_names(leader_)) return true;
  }
  size_t hopeful = 0;
  const std::vector<ServerId> voters = electorate();
  for (const ServerId home : voters) {
    const bool missing = home != services_.self && health.serves_no_names(home);
    missing ? health.probe(home) : void(++hopeful);
  }
  if (hopeful >= majority_of(voters.size()) && services_.loop.now() >= wait_until_)
    look_for_leader();
  return true;
}

void Replica::abandon(const Error& error) {
  turn_away(error);
  if (leadership_) leadership_->abandon(error);
}

}  // namespace adios
