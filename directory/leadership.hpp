// One term as a partition's leader: puts orders in the log, spreads it, and answers.
#pragma once

#include <deque>
#include <list>
#include <map>

#include "comm/map_messages.hpp"
#include "directory/chores.hpp"
#include "directory/fences.hpp"
#include "directory/intents.hpp"
#include "directory/leases.hpp"
#include "directory/mover.hpp"
#include "directory/partition_log.hpp"
#include "directory/snapshot.hpp"

namespace adios {

using AnswerTo = std::function<void(Answer)>;

/// An order that waits for its answer.
struct Job {
  Order order;
  OrderKind kind{};
  AnswerTo answer;
  unsigned placements = 0;  ///< Tries at finding live devices for a new file.
};

/// More than half of `homes`.
constexpr size_t majority_of(size_t homes) { return homes / 2 + 1; }

/// Why a partition with `homes` homes cannot be served.
Error no_majority(size_t homes, const std::string& causes);

class Leadership {
 public:
  /// `resign` is told the newest term that was seen, and why; it must destroy this object.
  Leadership(Services& services, PartitionId partition, PartitionLog& log,
             std::function<void(Term, const Error&)> resign);

  void submit(Job job);
  /// A home has asked for votes, so it has restarted or lost touch.
  void returned(ServerId home);
  /// Catches up homes that lag, moves toward those that the map wants, and gives way to the
  /// preferred one. Whether more is to do.
  bool tick();
  /// Answers all that is open, before this object is destroyed.
  void abandon(const Error& error);

 private:
  struct Follower {
    ServerId id{};
    bool votes = true;  ///< False while it is being caught up, to become a home.
    LogIndex next = 0;
    LogIndex match = 0;
    LogIndex synced = 0;
    LogIndex told_committed = 0;
    Soundness soundness = Soundness::kShaken;
    std::optional<Instant> acknowledged;  ///< When the last message that it accepted was sent.
    std::optional<Instant> caught_up;     ///< The same, if that took it to the end of the log.
    bool busy = false;
    bool wanted = false;           ///< Send even if there is no news.
    std::optional<Error> failure;  ///< It is left alone until it is heard of again.
    std::optional<SnapshotSender> snapshot;
    Lifetime lifetime;

    bool is_whole() const { return soundness == Soundness::kSound && !failure && !snapshot; }
  };
  struct Duties {
    Duties(Services& services, PartitionId partition, const Proposer& propose)
        : intents(services, partition),
          leases(services, partition, propose),
          chores(services, partition),
          fences(services, partition, propose),
          mover(services, partition) {}
    Intents intents;
    Leases leases;
    Chores chores;
    Fences fences;
    Mover mover;
  };

  // leadership.cpp: orders.
  bool may_start(const Job& job, Instant arrived) const;
  void start(Job job);
  void start_waiting();
  void place(Job job);
  void propose(Job job);
  void commit();
  void applied(LogIndex index, const LogEntry& entry, const Effects& effects);
  void answer_once_stored(uint64_t ticket, Answer answer);

  // replication.cpp: followers.
  size_t majority() const { return majority_of(log_.homes().servers.size()); }
  /// The newest moment at which a majority is known to have followed this leader.
  std::optional<Instant> confirmed() const;
  LogIndex trim_through() const;
  void send_to_all(bool even_without_news);
  /// One follower makes a majority of three, so the other gets new entries a few at a time.
  void send_entry(bool durable);
  void send(Follower& follower);
  Result<Append> next_append(const Follower& follower) const;
  /// When a message was sent, and how far the log was committed and went.
  struct Sending {
    Instant time;
    LogIndex committed = 0;
    LogIndex last = 0;
  };
  void received(Follower& follower, const Sending& sent, Result<Receipt> receipt);
  void take_receipt(Follower& follower, const Receipt& receipt);
  void lost(Follower& follower, const Error& error);

  // rehoming.cpp: changes of homes, and of the leader.
  bool keeps_up(const Follower& follower) const;
  /// Takes the next step toward the map's homes. Whether more is to do.
  bool steer();
  void steer_soon();
  void invite(const std::vector<ServerId>& wanted);
  void promote();
  void dismiss(const std::vector<ServerId>& wanted);
  void propose_homes();
  const Follower* heir() const;
  /// May end this leadership. Whether a home is preferred to this one.
  bool give_way();
  HomesReport report_homes(const GetHomes& request);

  Services& services_;
  PartitionId partition_;
  PartitionLog& log_;
  const Term term_;
  std::function<void(Term, const Error&)> resign_;
  std::list<Follower> followers_;
  std::shared_ptr<void> move_;  ///< Of Services::moves, while some follower does not vote.
  unsigned ticks_with_heir_ = 0;

  const LogIndex first_index_;
  LogIndex stored_ = 0;  ///< In our own store.
  LogIndex last_durable_ = 0;
  ServerId quickest_{};   ///< The follower whose receipt last committed an entry.
  LogIndex for_all_ = 0;  ///< Entries after this have been offered only to that one.
  bool is_gathering_ = false;
  LogIndex last_at_tick_ = 0;
  std::deque<LogIndex> await_disks_;
  uint64_t snapshots_ = 0;

  std::deque<std::pair<Instant, Job>> waiting_;
  uint64_t last_ticket_ = 0;
  std::map<uint64_t, AnswerTo> open_;  ///< By ticket.
  std::map<LogIndex, uint64_t> proposed_;
  std::multimap<RequestId, uint64_t> await_intent_;
  std::optional<Duties> duties_;  ///< From the moment the term's first entry is applied.
  Lifetime lifetime_;
};

}  // namespace adios
