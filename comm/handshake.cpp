#include "comm/handshake.hpp"

#include <openssl/crypto.h>
#include <openssl/hmac.h>

#include <algorithm>

namespace adios {
namespace {

constexpr size_t kMaxRefusalTextBytes = 512;

Error malformed() { return fail(Code::kUnreachable, "malformed handshake"); }

template <class T>
Result<T> parse(ByteSpan body) {
  Result<T> value = decode<T>(body);
  if (!value) return malformed();
  return value;
}

}  // namespace

Result<> check_same_island(IslandId dialler, IslandId acceptor) {
  if (dialler == IslandId{} || acceptor == IslandId{} || dialler == acceptor) return {};
  return fail(Code::kConfig,
              "belongs to another island ({:016x}, not {:016x}); check its address and its "
              "folders in the island file",
              raw(acceptor), raw(dialler));
}

Handshake::Handshake(const EndpointOptions& options, Random& random)
    : options_(options), random_(random) {}

Frame Handshake::hello(std::string server) {
  wanted_server_ = std::move(server);
  dialling_ = true;
  dialler_ = introduce();
  expected_ = Step::kChallenge;
  return frame_of(Step::kHello, encode(dialler_));
}

Frame Handshake::refusal(Error reason) {
  reason.message.resize(std::min(reason.message.size(), kMaxRefusalTextBytes));
  return frame_of(Step::kRefusal, encode(reason));
}

Result<std::optional<Frame>> Handshake::step(const Frame& frame) {
  const auto step = static_cast<Step>(frame.header.opcode);
  if (step == Step::kRefusal && dialling_) {
    const Error reason = ADIOS_TRY(parse<Failure>(frame.body)).error;
    return Error{reason.code, printable(reason.message)};
  }
  if (step != expected_) return malformed();
  if (step == Step::kHello) return on_hello(frame.body);
  if (step == Step::kChallenge) return on_challenge(frame.body);
  if (step == Step::kProof) return on_proof(frame.body);
  return on_welcome(frame.body);
}

Frame Handshake::frame_of(Step step, Bytes body) {
  return make_frame(FrameKind::kHandshake, static_cast<Opcode>(step), {}, std::move(body));
}

Result<std::optional<Frame>> Handshake::on_hello(ByteSpan body) {
  dialler_ = ADIOS_TRY(parse<Party>(body));
  acceptor_ = introduce();
  expected_ = Step::kProof;
  return frame_of(Step::kChallenge, encode(acceptor_));
}

Result<std::optional<Frame>> Handshake::on_challenge(ByteSpan body) {
  acceptor_ = ADIOS_TRY(parse<Party>(body));
  if (!wanted_server_.empty() && wanted_server_ != acceptor_.identity.server) {
    return fail(Code::kConfig, "another server, '{}', answers at this address",
                printable(acceptor_.identity.server));
  }
  const Mac mac = ADIOS_TRY(sign(Step::kProof));
  expected_ = Step::kWelcome;
  return frame_of(Step::kProof, encode(mac));
}

// The dialler proves itself first, so that a stranger gets nothing to test guessed keys against.
Result<std::optional<Frame>> Handshake::on_proof(ByteSpan body) {
  const Mac proof = ADIOS_TRY(parse<Mac>(body));
  ADIOS_TRY(verify(Step::kProof, proof));
  acceptor_.identity.island = options_.self.island;
  ADIOS_TRY(check_same_island(dialler_.identity.island, options_.self.island));
  const Mac mac = ADIOS_TRY(sign(Step::kWelcome));
  done_ = true;
  return frame_of(Step::kWelcome, encode(Welcome{options_.self.island, mac}));
}

Result<std::optional<Frame>> Handshake::on_welcome(ByteSpan body) {
  const Welcome welcome = ADIOS_TRY(parse<Welcome>(body));
  acceptor_.identity.island = welcome.island;
  ADIOS_TRY(verify(Step::kWelcome, welcome.mac));
  ADIOS_TRY(check_same_island(options_.self.island, welcome.island));
  done_ = true;
  return std::optional<Frame>();
}

Handshake::Party Handshake::introduce() {
  Party party{.identity = options_.self};
  random_.fill(party.nonce);
  return party;
}

Result<Handshake::Mac> Handshake::sign(Step step) const {
  if (options_.key.empty()) return fail(Code::kConfig, "the island's key is empty");
  // Else OpenSSL cleans up at exit, before the program's own handlers that may still write.
  ::OPENSSL_init_crypto(OPENSSL_INIT_NO_ATEXIT, nullptr);
  Encoder encoder;
  encoder(kProtocolVersion, step, dialler_, acceptor_);
  const Bytes text = std::move(encoder).take();
  Mac mac{};
  if (::HMAC(::EVP_sha256(), options_.key.data(), static_cast<int>(options_.key.size()),
             reinterpret_cast<const unsigned char*>(text.data()), text.size(),
             reinterpret_cast<unsigned char*>(mac.data()), nullptr) == nullptr) {
    return fail(Code::kUnsupported, "OpenSSL cannot compute HMAC-SHA256");
  }
  return mac;
}

Result<> Handshake::verify(Step step, const Mac& mac) const {
  const Mac expected = ADIOS_TRY(sign(step));
  if (::CRYPTO_memcmp(expected.data(), mac.data(), mac.size()) == 0) return {};
  return fail(Code::kWrongKey,
              "wrong key: the two ends do not have the same key file; copy the island's own to "
              "both, or name it with key_file");
}

}  // namespace adios
