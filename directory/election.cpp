// Finding a leader. A trial vote comes first, which disturbs no one and tells of a leader that is
// still there.

#include <algorithm>

#include "directory/health.hpp"
#include "directory/replica.hpp"

namespace adios {
namespace {

using namespace std::chrono_literals;

constexpr Duration kTrialTimeout = 400ms;
/// A real vote waits for the voter's disk, so each election that this ends doubles it.
constexpr Duration kVoteTimeout = 3s;

}  // namespace

void Replica::look_for_leader() {
  if (leadership_ || campaign_ || is_promised_against(services_.self)) return;
  if (!is_home() && log_.soundness() != Soundness::kBlank) return;
  canvass(true, false);
}

/// A server that has lost its store begins with a guess.
std::vector<ServerId> Replica::electorate() const {
  if (is_home()) return homes();
  std::vector<ServerId> guess = services_.roster.homes(partition_);
  for (const ServerId server : {services_.self, last_caller_}) {
    const bool is_new = std::ranges::count(guess, server) == 0;
    if (is_new && services_.roster.find(server) != nullptr) guess.push_back(server);
  }
  return guess;
}

void Replica::ask_for_vote(ServerId home) {
  const Canvass& request = campaign_->canvass;
  const Duration timeout =
      request.trial ? kTrialTimeout
                    : std::min(kVoteTimeout * (1U << std::min(vote_timeouts_, 8U)), kLongestVote);
  services_.health.probe(home);
  services_.caller.call(
      home, request, timeout,
      lifetime_.guard([this, home, number = campaigns_](const Result<Vote>& vote) {
        if (campaign_ && campaign_->number == number) count(home, vote);
      }));
}

/// A server that knows no terms must hear from everyone whom anyone takes for a home.
void Replica::widen(const Vote& vote) {
  log_.raise_floor(vote.floor);
  for (const ServerId home : vote.homes) {
    campaign_->named |= home == services_.self;
    if (std::ranges::count(campaign_->asked, home) != 0 || services_.roster.was_removed(home))
      continue;
    campaign_->asked.push_back(home);
    campaign_->unanswered.push_back(home);
    ask_for_vote(home);
  }
}

void Replica::canvass(bool trial, bool handed_over) {
  const Term term{raw(log_.ballot().term) + 1};
  const Canvass request{partition_, term, services_.self, log_.last(), trial, handed_over};
  const std::vector<ServerId> voters = electorate();
  campaign_ = Campaign{++campaigns_, request, voters, voters};
  const auto ask_all = [this, number = campaigns_] {
    if (!campaign_ || campaign_->number != number) return;
    for (const ServerId home : campaign_->asked) {
      if (home != services_.self) ask_for_vote(home);
    }
    count(services_.self, Vote{log_.ballot().term, log_.soundness(), true});
  };
  if (trial) return ask_all();
  enter_term(term);
  Ballot ballot = log_.ballot();
  ballot.vote = services_.self;
  log_.set_ballot(ballot);
  log_.sync(ask_all);
}

void Replica::count(ServerId voter, const Result<Vote>& vote) {
  Campaign& campaign = *campaign_;
  std::erase(campaign.unanswered, voter);
  if (!vote) {
    campaign.timed_out |= vote.is(Code::kTimeout) && !campaign.canvass.trial;
    campaign.failures += (campaign.failures.empty() ? "" : "; ") + vote.error().message;
  } else {
    ++campaign.answers;
    if (!log_.ballot().knows_terms) widen(*vote);
    campaign.outdated |= !vote->granted && vote->term > log_.ballot().term;
    enter_term(vote->term);
    if (vote->granted) campaign.supporters.push_back(vote->soundness);
    if (vote->rival != ServerId{}) campaign.rival = vote->rival;
    if (vote->leads && vote->term == log_.ballot().term && log_.ballot().knows_terms) {
      leader_ = voter;
      return turn_away(Redirect{voter});
    }
  }
  // A trial waits for every home that may be there, as one of them may lead or hold more.
  const bool waits =
      campaign.canvass.trial && std::ranges::any_of(campaign.unanswered, [this](ServerId home) {
        return home == services_.self || !services_.health.serves_no_names(home);
      });
  if (campaign.unanswered.empty() || (!waits && (has_won() || campaign.rival != ServerId{})))
    conclude();
}

/// A majority of sound homes holds every acknowledged entry between them, and so do all homes
/// together. A shaken majority holds all that was synced, which is all that a power cut leaves.
bool Replica::has_won() const {
  const std::vector<Soundness>& supporters = campaign_->supporters;
  const size_t voters = campaign_->asked.size();
  const auto most = [&](Soundness soundness) {
    return static_cast<size_t>(std::ranges::count(supporters, soundness)) >= majority_of(voters);
  };
  return most(Soundness::kSound) || most(Soundness::kShaken) || supporters.size() == voters;
}

void Replica::conclude() {
  const Campaign campaign = *campaign_;
  const size_t voters = campaign.asked.size();
  if (!log_.ballot().knows_terms && campaign.named && campaign.answers == voters) {
    Ballot ballot = log_.ballot();
    ballot.knows_terms = true;
    ballot.vote = services_.self;  // It may have been cast already.
    log_.set_ballot(ballot);
  }
  const Term expected{raw(campaign.canvass.term) - (campaign.canvass.trial ? 1 : 0)};
  if (can_lead() && campaign.rival == ServerId{} && log_.ballot().term == expected && has_won()) {
    return campaign.canvass.trial ? canvass(false, false) : lead();
  }
  if (campaign.timed_out) ++vote_timeouts_;
  if (campaign.rival != ServerId{} || campaign.failures.empty() || campaign.outdated) {
    return turn_away(Redirect{campaign.rival});
  }
  if (campaign.answers < majority_of(voters)) {
    return turn_away(no_majority(voters, campaign.failures));
  }
  turn_away(fail(Code::kUnreachable,
                 "no majority yet: a server that lost power or its store may vote on these names "
                 "only with all of their servers there: {}",
                 campaign.failures));
}

void Replica::lead() {
  campaign_.reset();
  vote_timeouts_ = 0;
  become_whole();
  Ballot ballot = log_.ballot();
  ballot.leader = leader_ = services_.self;
  log_.set_ballot(ballot);
  leadership_ = std::make_unique<Leadership>(services_, partition_, log_,
                                             [this](Term term, const Error& why) {
                                               Replica& self = *this;  // This closure dies below.
                                               self.step_down(why);
                                               self.enter_term(term);
                                             });
  services_.wake(partition_);
  for (Job& job : std::exchange(waiting_, {})) leadership_->submit(std::move(job));
}

void Replica::receive(const Canvass& canvass, const Callback<Vote>& reply) {
  services_.wake(partition_);
  const Vote vote = judge(canvass);
  if (canvass.trial || !vote.granted) return reply(vote);
  log_.sync([reply, vote] { reply(vote); });
}

Vote Replica::judge(const Canvass& canvass) {
  Vote vote{.term = log_.ballot().term,
            .soundness = log_.soundness(),
            .homes = homes(),
            .floor = std::max(log_.floor(), is_home() ? log_.homes().named_at : Position())};
  if (leadership_ && (canvass.trial || canvass.term <= vote.term)) {
    leadership_->returned(canvass.candidate);
    vote.rival = services_.self;
    vote.leads = true;
    return vote;
  }
  if (!canvass.handed_over && is_promised_against(canvass.candidate)) {
    vote.rival = leader_;
    return vote;
  }
  if (!log_.ballot().knows_terms) {
    last_caller_ = canvass.candidate;
    return vote;
  }
  if (canvass.last < log_.floor()) return vote;
  if (!canvass.trial && canvass.term > vote.term) {
    enter_term(vote.term = canvass.term);
    turn_away(Redirect{canvass.candidate});
  }
  const ServerId voted = canvass.term == vote.term ? log_.ballot().vote : ServerId{};
  if (canvass.term < vote.term || (voted != ServerId{} && voted != canvass.candidate)) return vote;

  // A home that cannot lead must not block the others: it only counts as present.
  const bool ahead = log_.last() > canvass.last;
  if (ahead && log_.is_installing()) vote.soundness = Soundness::kBlank;
  // The candidate's homes are then out of date.
  if (ahead && !can_lead() && vote.soundness != Soundness::kBlank) return vote;
  const bool goes_first = canvass.trial && campaign_ && log_.last() == canvass.last &&
                          rank(services_.self) < rank(canvass.candidate);
  if (can_lead() && (ahead || goes_first)) {
    vote.rival = services_.self;
    look_for_leader();
    return vote;
  }
  vote.granted = true;
  if (!canvass.trial) {
    Ballot ballot = log_.ballot();
    ballot.vote = canvass.candidate;
    log_.set_ballot(ballot);
  }
  return vote;
}

}  // namespace adios
