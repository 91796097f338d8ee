// Gets a command to the server that speaks for its partition, and keeps trying.
#pragma once

#include <map>

#include "comm/messages.hpp"

namespace adios {

/// Reaches servers by their ids, from one loop.
class Caller {
 public:
  virtual ~Caller() = default;
  virtual void call_raw(ServerId server, Opcode opcode, Bytes body, Duration timeout,
                        Callback<Message> done) = 0;

  template <class M>
  void call(ServerId server, const M& request, Duration timeout, Callback<typename M::Reply> done) {
    call_raw(server, M::kOpcode, encode(request), timeout, decoding(std::move(done)));
  }
};

class EndpointCaller : public Caller {
 public:
  EndpointCaller(Loop& loop, Endpoint& endpoint, RosterPtr roster)
      : loop_(loop), endpoint_(endpoint), roster_(std::move(roster)) {}
  void call_raw(ServerId server, Opcode opcode, Bytes body, Duration timeout,
                Callback<Message> done) override;

 private:
  Loop& loop_;
  Endpoint& endpoint_;
  RosterPtr roster_;
};

/// Whether the same request may fare better in a moment.
bool is_passing(const Error& error);
/// How long to pause before try number `tries` + 1: from 1 ms up to 64 ms.
Duration retry_pause(unsigned tries);

template <class Reply>
Result<Reply> decode_reply(const Result<Bytes>& bytes) {
  return bytes ? decode<Reply>(*bytes) : Result<Reply>(bytes.error());
}

/// Belongs to one loop, and must outlive that loop's tasks.
class Router {
 public:
  Router(Loop& loop, Caller& caller, Random& random, RosterPtr roster)
      : loop_(loop), caller_(caller), random_(random), roster_(std::move(roster)) {}

  /// Ends within `patience`. An error is `uncertain` if some try may have been applied, be it
  /// one that was `sent_before`.
  void ask(PartitionId partition, Order order, Duration patience, Callback<Bytes> done,
           bool sent_before = false);

  /// For a server's own command.
  template <class C>
  void ask(PartitionId partition, const C& command, Duration patience,
           Callback<typename C::Reply> done) {
    ask(partition, Order{.opcode = C::kOpcode, .body = encode(command)}, patience,
        [done = std::move(done)](Result<Bytes> reply) {
          done(decode_reply<typename C::Reply>(reply));
        });
  }

 private:
  struct Errand;
  using ErrandPtr = std::shared_ptr<Errand>;

  ServerId choose(const Errand& errand) const;
  ServerId choose_outsider(Errand& errand);
  void attempt(const ErrandPtr& errand, ServerId server);
  void answered(const ErrandPtr& errand, ServerId server, Result<Answer> answer);
  void redirected(const ErrandPtr& errand, ServerId from, ServerId leader);
  void retry(const ErrandPtr& errand, ServerId server);
  void finish(Errand& errand, Result<Bytes> outcome);

  Loop& loop_;
  Caller& caller_;
  Random& random_;
  RosterPtr roster_;
  std::map<PartitionId, ServerId> leaders_;
  size_t outsiders_asked_ = 0;
  /// Since when. They are asked only if another home points to them, or no other is left, so a
  /// server that is frozen costs one short wait and no more.
  std::map<ServerId, Instant> suspects_;
};

}  // namespace adios
