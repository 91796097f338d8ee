// One partition on one server: a follower, a candidate, the leader, or no home of it.
#pragma once

#include <memory>

#include "directory/leadership.hpp"

namespace adios {

/// There are no heartbeats. A home looks for a leader when it is asked something, when it starts,
/// and while its partition has unfinished business.
class Replica {
 public:
  Replica(Services& services, PartitionId partition);

  void submit(Job job);
  void receive(const Canvass& canvass, const Callback<Vote>& reply);
  void receive(const Append& append, const Callback<Receipt>& reply);
  void receive(const Snapshot& piece, const Callback<Receipt>& reply);
  /// Called a few times a second after `Services::wake`, for as long as it returns true.
  bool tick();
  /// Answers all that is open, before this object is destroyed.
  void abandon(const Error& error);

 private:
  struct Campaign {
    uint64_t number = 0;
    Canvass canvass;
    std::vector<ServerId> asked;
    std::vector<ServerId> unanswered;
    std::vector<Soundness> supporters;
    size_t answers = 0;
    ServerId rival{};
    bool outdated = false;  ///< Someone knew a later term.
    bool named = false;     ///< Someone counts this server among the homes.
    bool timed_out = false;
    std::string failures;
  };

  const std::vector<ServerId>& homes() const { return log_.homes().servers; }
  bool is_home() const { return log_.homes().contains(services_.self); }
  /// By the island map.
  bool is_wanted() const;
  bool can_lead() const;
  /// How many homes are preferred to this one.
  size_t rank(ServerId home) const;
  /// Whether this home may not vote for `candidate` yet.
  bool is_promised_against(ServerId candidate) const;
  void enter_term(Term term);
  void step_down(const Error& why);
  void become_whole();
  void turn_away(const Answer& answer);
  bool has_business();
  bool tend_as_home();

  // retirement.cpp
  /// Asks the leader whether this server is still, or already, a home. Whether that is in doubt.
  bool check_standing();
  void retire(const HomesReport& report);

  // election.cpp
  void look_for_leader();
  void canvass(bool trial, bool handed_over);
  std::vector<ServerId> electorate() const;
  void ask_for_vote(ServerId home);
  void widen(const Vote& vote);
  void count(ServerId voter, const Result<Vote>& vote);
  bool has_won() const;
  void conclude();
  void lead();
  Vote judge(const Canvass& canvass);

  // follower.cpp
  Result<bool> follow(Term term, ServerId leader);
  Receipt take_entries(const Append& append);
  void apply_soon(const Append& append, LogIndex matched);
  Receipt take_piece(const Snapshot& piece);
  void acknowledge(Receipt receipt, LogIndex sync_through, const Callback<Receipt>& reply);

  Services& services_;
  PartitionId partition_;
  PartitionLog log_;
  ServerId leader_{};  ///< As far as is known.
  Instant promised_until_;
  Instant wait_until_;  ///< Gives fitter homes the first try.
  std::unique_ptr<Leadership> leadership_;
  std::optional<Campaign> campaign_;
  uint64_t campaigns_ = 0;
  unsigned vote_timeouts_ = 0;  ///< Since there last was a leader.
  ServerId last_caller_{};      ///< Who last took this server for a home while it knew no terms.
  uint64_t times_followed_ = 0;
  Instant next_check_;                               ///< Of its standing.
  std::vector<Job> waiting_;                         ///< For the end of the campaign.
  std::tuple<Term, uint64_t, uint64_t> next_piece_;  ///< By term, snapshot and piece.
  Lifetime lifetime_;
};

}  // namespace adios
