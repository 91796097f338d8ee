// One partition on one of its homes: a follower, a candidate, or the leader.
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
    std::vector<ServerId> unanswered;
    std::vector<Soundness> supporters;
    size_t answers = 0;
    ServerId rival{};
    bool outdated = false;  ///< Someone knew a later term.
    std::string failures;
  };

  const std::vector<ServerId>& homes() const { return services_.roster.homes(partition_); }
  size_t rank(ServerId home) const;
  /// Whether this home may not vote for `candidate` yet.
  bool is_promised_against(ServerId candidate) const;
  void enter_term(Term term);
  void step_down(const Error& why);
  void become_whole();
  void turn_away(const Answer& answer);
  bool has_business();

  // election.cpp
  void look_for_leader();
  void canvass(bool trial, bool handed_over);
  void count(ServerId voter, const Result<Vote>& vote);
  bool has_won() const;
  void conclude();
  void lead();
  Vote judge(const Canvass& canvass);

  // follower.cpp
  Result<bool> follow(Term term, ServerId leader);
  Receipt take_entries(const Append& append);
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
  std::vector<Job> waiting_;                         ///< For the end of the campaign.
  std::tuple<Term, uint64_t, uint64_t> next_piece_;  ///< By term, snapshot and piece.
  Lifetime lifetime_;
};

}  // namespace adios
