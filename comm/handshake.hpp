// Mutual proof of the island's key: hello, challenge, proof, welcome. Does no I/O.
#pragma once

#include <optional>

#include "comm/endpoint.hpp"
#include "comm/frame.hpp"

namespace adios {

constexpr size_t kMaxHandshakeBytes = kKiB;

/// The body of a refusal, and of a reply that is an error.
struct Failure {
  Error error;

  ADIOS_FIELDS(error)
};

/// kConfig if both islands are known, and differ.
Result<> check_same_island(IslandId dialler, IslandId acceptor);

class Handshake {
 public:
  /// `options` must outlive this; its island may change on the way.
  Handshake(const EndpointOptions& options, Random& random);

  /// Makes this the dialling end, and gives the first frame. An empty `server` stands for any.
  Frame hello(std::string server);
  /// Takes the peer's next frame, and gives the answer if there is one.
  Result<std::optional<Frame>> step(const Frame& frame);
  /// Tells the dialler why it is not let in.
  static Frame refusal(Error reason);

  bool done() const { return done_; }
  /// Proven only once done.
  const Identity& peer() const { return dialling_ ? acceptor_.identity : dialler_.identity; }

 private:
  enum class Step : uint16_t { kHello = 1, kChallenge, kProof, kWelcome, kRefusal };
  using Mac = std::array<std::byte, 32>;

  struct Party {
    std::array<std::byte, 32> nonce{};
    Identity identity;

    ADIOS_FIELDS(nonce, identity)
  };
  /// Repeats the island, which the acceptor may have learnt since its challenge.
  struct Welcome {
    IslandId island{};
    Mac mac{};

    ADIOS_FIELDS(island, mac)
  };

  static Frame frame_of(Step step, Bytes body);
  Result<std::optional<Frame>> on_hello(ByteSpan body);
  Result<std::optional<Frame>> on_challenge(ByteSpan body);
  Result<std::optional<Frame>> on_proof(ByteSpan body);
  Result<std::optional<Frame>> on_welcome(ByteSpan body);
  Party introduce();
  Result<Mac> sign(Step step) const;
  Result<> verify(Step step, const Mac& mac) const;

  const EndpointOptions& options_;
  Random& random_;
  std::string wanted_server_;
  Party dialler_;
  Party acceptor_;
  Step expected_ = Step::kHello;
  bool dialling_ = false;
  bool done_ = false;
};

}  // namespace adios
