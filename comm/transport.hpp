// The seam below an Endpoint: something that carries frames. It knows nothing of keys, calls or
// budgets. A Transport and its links belong to one Loop.
#pragma once

#include <memory>
#include <vector>

#include "comm/frame.hpp"
#include "common/loop.hpp"
#include "common/text.hpp"

namespace adios {

/// Carries frames both ways, in order.
class Link {
 public:
  /// Called on the loop, and, but for `sent`, never inside a call to the link. Each may use the
  /// link; each but `sent` may close it.
  class Receiver {
   public:
    /// Asked first for each frame, before any memory is spent on it. After a no, the link
    /// receives nothing until `resume`, and then asks again.
    virtual bool admit(const FrameHeader& header) = 0;
    /// Asked next if the frame has a payload: pieces of just that size, for it to land in.
    virtual Payload place(const FrameHeader& header, ByteSpan body) = 0;
    virtual void deliver(Frame frame) = 0;
    /// Hands back each frame given to `send`, once the link is done with its memory.
    virtual void sent(Frame frame) = 0;
    /// The link carries nothing more, and is to be closed.
    virtual void broken(Error reason) = 0;

   protected:
    ~Receiver() = default;
  };

  virtual ~Link() = default;

  /// Comes before any other call. The link breaks if for `stall_timeout` its peer leaves a frame
  /// unfinished, or takes nothing of what waits for it.
  virtual void start(Receiver& receiver, Duration stall_timeout) = 0;
  virtual void send(Frame frame) = 0;
  virtual void resume() = 0;
  /// The last call; the receiver hears nothing more. Returns the payloads that the link still
  /// held and will not touch again, so that the caller chooses when their owners die.
  virtual std::vector<Payload> close() = 0;
};
using LinkPtr = std::shared_ptr<Link>;

/// Accepts links for as long as it lives.
class Listener {
 public:
  virtual ~Listener() = default;
};

class Transport {
 public:
  using Accept = std::function<void(LinkPtr)>;

  virtual ~Transport() = default;

  /// `accept` never runs inside this call, and must not destroy the listener.
  virtual Result<std::unique_ptr<Listener>> listen(const Address& address, Accept accept) = 0;
  /// The link takes frames at once, and connects when started; if it cannot, it breaks.
  virtual LinkPtr dial(const Address& address) = 0;
};

}  // namespace adios
