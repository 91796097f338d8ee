// The Connection over one Link: its handshake, open calls and budget.
#pragma once

#include "comm/endpoint_core.hpp"
#include "comm/handshake.hpp"

namespace adios {

class Channel final : public Connection,
                      public Link::Receiver,
                      public std::enable_shared_from_this<Channel> {
 public:
  /// Enters a new channel in `core`, and starts its handshake. `target` is set if it was dialled.
  static std::shared_ptr<Channel> start(EndpointCore& core, LinkPtr link,
                                        std::optional<Target> target);
  Channel(EndpointCore& core, LinkPtr link, std::optional<Target> target);

  const Identity& peer() const override { return handshake_.peer(); }
  bool is_open() const override { return phase_ == Phase::kOpening || phase_ == Phase::kOpen; }
  void close(Error reason) override;
  void send_raw(Opcode opcode, Message message) override;
  /// During the handshake too: the request then waits for its end.
  void call_raw(Opcode opcode, Bytes body, CallOptions options, Callback<Message> done) override;

  void when_open(Callback<ConnectionPtr> done);
  void island_changed();
  /// Takes the Incoming with this header off the budget, and answers it if it is a request.
  void settle(const FrameHeader& header, Result<Message> reply);
  /// For an answer that goes nowhere.
  void discard(Result<Message> reply);

 private:
  enum class Phase {
    kHandshake,
    kOpening,  ///< The `opened` callback is running.
    kOpen,
    kClosed,
  };
  struct Call {
    Callback<Message> done;
    Payload into;
    Duration timeout{};
    TimerId timer{};
    /// Until the handshake is over.
    std::optional<Frame> unsent;
  };

  bool admit(const FrameHeader& header) override;
  Payload place(const FrameHeader& header, ByteSpan body) override;
  void deliver(Frame frame) override;
  void sent(Frame frame) override;
  void broken(Error reason) override;

  Result<> check(const FrameHeader& header) const;
  void add_stranger();
  void shake_hands(const Frame& frame);
  void open(std::optional<Frame> welcome);
  void refuse(const Error& reason);
  void retire(Error reason);
  void close_if_drained();

  bool is_reply(const FrameHeader& header) const;
  void transmit(Frame frame);
  void dispatch(Frame frame);
  void complete(Frame frame);
  void expire(CallId id);
  void fail_later(Callback<Message> done, Error error);
  bool has_room() const;
  void resume_if_room();
  Error about_peer(const Error& error) const;

  std::shared_ptr<EndpointCore> core_;
  LinkPtr link_;
  std::optional<Target> target_;
  uint64_t serial_;
  Handshake handshake_;
  TimerId handshake_timer_{};
  Phase phase_ = Phase::kHandshake;
  Error close_reason_;
  /// Receives nothing more, and closes with `close_reason_` when all is sent.
  bool retiring_ = false;

  std::vector<Callback<ConnectionPtr>> waiters_;
  /// Sent by `opened`, and to follow the welcome.
  std::vector<Frame> early_frames_;
  std::map<CallId, Call> calls_;
  uint64_t last_call_ = 0;
  /// The call whose `into` the link is filling.
  CallId landing_{};

  Backlog held_;
  Backlog unsent_replies_;
  size_t unsent_frames_ = 0;
  bool paused_ = false;
};

}  // namespace adios
