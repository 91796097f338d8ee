// From a primary to the other copies of its fragment. They apply what it sends in the order in
// which it applied its own changes, so all end up equal.
#pragma once

#include "server/record_cache.hpp"

namespace adios {

struct Relay {
  static constexpr Opcode kOpcode = kRelayOpcode;
  enum class Kind : uint8_t {
    kWrite,
    kPunch,   ///< Its one extent.
    kFit,     ///< Cuts it to `length`. A joining copy that has lost bytes starts empty.
    kDigest,  ///< Of the extents; zero if they are damaged.
    kSync,
  };
  struct Reply {
    PowerCycle cycle{};
    uint64_t digest = 0;

    ADIOS_FIELDS(cycle, digest)
  };
  Kind kind{};
  Part part;
  std::vector<Extent> extents;
  uint64_t length = 0;
  uint32_t checksum = 0;  ///< Of the payload.
  FileId file{};
  Revision revision{};
  Generation generation{};
  uint64_t sequence = 0;

  ADIOS_FIELDS(kind, part, extents, length, checksum, file, revision, generation, sequence)
};

/// A relay with its data.
struct Dispatch {
  Relay relay;
  Payload data;
};

/// Not a CRC: blocks that carry their own would all look alike. Never zero.
uint64_t digest_of(ByteSpan bytes);

/// The writes that put bytes of `source`, packed in `data`, in their places in each target.
std::vector<Dispatch> spread(const Served& served, const Part& source,
                             const FragmentCopies& targets, const std::vector<Extent>& extents,
                             const Payload& data, uint32_t checksum);

class Relays {
 public:
  /// With a digest for each dispatch.
  using Sent = std::function<void(Stored, std::vector<uint64_t> digests)>;

  Relays(Endpoint& endpoint, const Roster& roster, RecordCache& records, Disks& disks,
         PowerCycle cycle);

  /// `done` runs once all have answered; at once if there are none.
  void send(const Served& served, std::vector<Dispatch> dispatches, Sent done);
  /// Makes a change to a primary with `work`, and to the other copies with `dispatches`.
  void change(const Served& served, const FragmentCopy& primary, Disk& disk,
              std::function<Result<>(Device&)> work, std::vector<Dispatch> dispatches,
              std::function<void(Stored)> done);

  /// While a fragment is held, what was read of it stays true. False if it is held already.
  bool hold(const FragmentName& name) { return held_.try_emplace(name).second; }
  void release(const FragmentName& name);
  /// If the fragment is held, keeps `retry` until it is not, and returns true.
  bool defers(const FragmentName& name, Task retry);

  void opened(const ConnectionPtr& connection);
  void closed(const ConnectionPtr& connection) { ranks_.erase(connection.get()); }

 private:
  void on_relay(Relay relay, const Incoming& incoming);

  Endpoint& endpoint_;
  const Roster& roster_;
  RecordCache& records_;
  Disks& disks_;
  PowerCycle cycle_;
  uint64_t last_sequence_ = 0;
  std::map<FragmentName, std::vector<Task>> held_;
  uint64_t last_rank_ = 0;
  std::map<const Connection*, uint64_t> ranks_;  ///< In the order in which they opened.
  /// By server: the rank of the connection, and the sequence, of its newest relay.
  std::map<std::string, std::pair<uint64_t, uint64_t>> newest_;
};

}  // namespace adios
