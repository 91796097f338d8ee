// The client's side of reads and writes: sends the request, and serves the owners that answer.
#pragma once

#include <map>
#include <memory>

#include "comm/messages.hpp"
#include "conf/settings.hpp"
#include "libclient/route_chooser.hpp"

namespace adios {

struct TransferPlan {
  Transfer request;  ///< Without `id` and `client`.
  Fragmenter fragmenter;
  Pattern view;
  MutableByteSpan memory;  ///< Holds `request.range`. A write leaves it as it is.
  /// Fictive bytes below this position of the view are a hole, and are zeroed.
  uint64_t holes_below = 0;
  Duration patience{};                  ///< With no word from any owner.
  bool hurried = false;                 ///< A quarter of that is too long, and gives kAgain.
  std::optional<FragmentCopy> culprit;  ///< Set by a failure, if it is known.
};

/// What the owners answered, in positions of the view.
struct Tally {
  uint64_t real = 0;
  uint64_t fictive = 0;
  uint64_t first_fictive = UINT64_MAX;  ///< Not counting those in known holes.
  uint64_t real_end = 0;                ///< If there are such: one past the last real byte.
  std::vector<Witness> witnesses;       ///< Of a write.
};

/// Belongs to the client's loop.
class Exchanges {
 public:
  Exchanges(Loop& loop, Endpoint& endpoint, RosterPtr roster, ClientId client,
            const Tuning& tuning);

  /// `plan` stays valid until `done`; by then, nothing refers to its memory. With no `buddy`, the
  /// route is direct.
  void start(TransferPlan& plan, ServerId buddy, Callback<Tally> done);
  void connection_closed(const ConnectionPtr& connection, const Error& reason);
  uint64_t requests_sent() const { return requests_sent_; }

 private:
  struct Exchange;
  struct Owner;

  Exchange* find(TransferId id);
  /// Null unless the transfer is open, and has this slot and range.
  Exchange* find(TransferId id, uint32_t slot, Range range);
  void dial(Exchange& exchange, ServerId server);
  void dialled(Exchange& exchange, ServerId server, const ConnectionPtr& connection);
  void send(Exchange& exchange, const Owner& receiver, std::vector<Part> parts);
  Payload lend(Exchange& exchange, uint32_t slot, Range range, uint64_t bytes);
  Payload share_of(Exchange& exchange, uint32_t slot, Range range, uint64_t bytes);
  void on_chunk(const Chunk& chunk, const Incoming& incoming);
  Result<> take_read(Exchange& exchange, const Chunk& chunk, const Payload& payload);
  void on_pull(const Pull& pull, const Incoming& incoming);
  void complete(Exchange& exchange);
  void watch(Exchange& exchange);
  void finish(Exchange& exchange, Result<Tally> outcome);
  void give_up(Exchange& exchange, const Owner& culprit, Error error);

  Loop& loop_;
  Endpoint& endpoint_;
  RosterPtr roster_;
  ClientId client_;
  uint32_t buffer_bytes_;
  RouteChooser routes_;
  std::map<TransferId, std::shared_ptr<Exchange>> exchanges_;
  uint64_t last_id_ = 0;
  uint64_t requests_sent_ = 0;
};

}  // namespace adios
