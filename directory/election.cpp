// Finding a leader. A trial vote comes first, which disturbs no one and tells of a leader that is
// still there.

#include <algorithm>

#include "directory/health.hpp"
#include "directory/replica.hpp"

namespace adios {
namespace {

using namespace std::chrono_literals;

constexpr Duration kTrialTimeout = 400ms;
/// A real vote waits for the voter's disk.
constexpr Duration kVoteTimeout = 3s;

}  // namespace

void Replica::look_for_leader() {
  if (leadership_ || campaign_ || is_promised_against(services_.self)) return;
  canvass(true, false);
}

void Replica::canvass(bool trial, bool handed_over) {
  const Term term{raw(log_.ballot().term) + 1};
  const Canvass request{partition_, term, services_.self, log_.last(), trial, handed_over};
  campaign_ = Campaign{++campaigns_, request, homes()};
  const auto ask_all = [this, request, number = campaigns_] {
    const auto current = [this, number] { return campaign_ && campaign_->number == number; };
    if (!current()) return;
    for (const ServerId home : homes()) {
      if (home == services_.self) continue;
      services_.health.probe(home);
      services_.caller.call(home, request, request.trial ? kTrialTimeout : kVoteTimeout,
                            lifetime_.guard([this, home, current](const Result<Vote>& vote) {
                              if (current()) count(home, vote);
                            }));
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
    campaign.failures += (campaign.failures.empty() ? "" : "; ") + vote.error().message;
  } else {
    ++campaign.answers;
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
  const auto most = [&](Soundness soundness) {
    return static_cast<size_t>(std::ranges::count(supporters, soundness)) >=
           majority_of(homes().size());
  };
  return most(Soundness::kSound) || most(Soundness::kShaken) || supporters.size() == homes().size();
}

void Replica::conclude() {
  const Campaign campaign = *campaign_;
  if (!log_.ballot().knows_terms && campaign.answers == homes().size()) {
    Ballot ballot = log_.ballot();
    ballot.knows_terms = true;
    ballot.vote = services_.self;  // It may have been cast already.
    log_.set_ballot(ballot);
  }
  const bool fit = log_.soundness() != Soundness::kBlank && !log_.is_installing();
  const Term expected{raw(campaign.canvass.term) - (campaign.canvass.trial ? 1 : 0)};
  if (fit && campaign.rival == ServerId{} && log_.ballot().term == expected && has_won()) {
    return campaign.canvass.trial ? canvass(false, false) : lead();
  }
  if (campaign.rival != ServerId{} || campaign.failures.empty() || campaign.outdated) {
    return turn_away(Redirect{campaign.rival});
  }
  if (campaign.answers < majority_of(homes().size())) {
    return turn_away(no_majority(homes().size(), campaign.failures));
  }
  turn_away(fail(Code::kUnreachable,
                 "no majority yet: a server that lost power or its store may vote on these names "
                 "only with all of their servers there: {}",
                 campaign.failures));
}

void Replica::lead() {
  campaign_.reset();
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
  Vote vote{log_.ballot().term, log_.soundness()};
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
  if (!log_.ballot().knows_terms) return vote;
  if (!canvass.trial && canvass.term > vote.term) {
    enter_term(vote.term = canvass.term);
    turn_away(Redirect{canvass.candidate});
  }
  const ServerId voted = canvass.term == vote.term ? log_.ballot().vote : ServerId{};
  if (canvass.term < vote.term || (voted != ServerId{} && voted != canvass.candidate)) return vote;

  // A home that cannot lead must not block the others: it only counts as present.
  const bool ahead = log_.last() > canvass.last;
  if (ahead && log_.is_installing()) vote.soundness = Soundness::kBlank;
  const bool can_lead = vote.soundness != Soundness::kBlank && !log_.is_installing();
  const bool goes_first = canvass.trial && campaign_ && log_.last() == canvass.last &&
                          rank(services_.self) < rank(canvass.candidate);
  if (can_lead && (ahead || goes_first)) {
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
