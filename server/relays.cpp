#include "server/relays.hpp"

#include <xxhash.h>

#include <algorithm>

#include "common/callbacks.hpp"

namespace adios {
namespace {

constexpr size_t kMostRelayExtents = 65536;

/// Gathers one slot's share of many pieces into dispatches of bounded size.
class Packer {
 public:
  void add(const Batch& batch, ByteSpan bytes) {
    if (packs_.empty() || packs_.back().first.size() >= kMostRelayExtents) {
      packs_.emplace_back(std::vector<Extent>(), std::make_shared<Bytes>());
    }
    auto& [extents, data] = packs_.back();
    extents.insert(extents.end(), batch.extents.begin(), batch.extents.end());
    data->insert(data->end(), bytes.begin(), bytes.end());
  }

  void address(const FragmentCopy& target, std::vector<Dispatch>& dispatches) const {
    for (const auto& [extents, data] : packs_) {
      dispatches.push_back(
          {{Relay::Kind::kWrite, {target}, extents, 0, crc32c(*data)}, {{*data}, data}});
    }
  }

 private:
  std::vector<std::pair<std::vector<Extent>, std::shared_ptr<Bytes>>> packs_;
};

/// A fragment is a view of its file, and its offsets are positions in that view. So its bytes go to
/// another layout as a client's would.
std::map<uint32_t, Packer> restripe(const Fragmenter& next, const Pattern& view,
                                    const std::vector<Extent>& extents, ByteSpan data) {
  std::map<uint32_t, Packer> shares;
  Bytes packed;
  const auto add_piece = [&](Range piece) {
    for (const uint32_t slot : next.owners(view, piece)) {
      for (Range rest = piece; !rest.empty();) {
        const Batch batch = next.next_batch(view, rest, slot, rest.size(), kMostRelayExtents);
        rest.begin = batch.range.end;
        if (batch.bytes == 0) continue;
        packed.resize(batch.bytes);
        next.gather(view, batch.range, slot,
                    data.subspan(batch.range.begin - piece.begin, batch.range.size()), packed);
        shares[slot].add(batch, packed);
      }
    }
    data = data.subspan(piece.size());
  };
  for (const Extent& extent : extents) {
    for (uint64_t index = 0; index < extent.count; ++index) {
      const uint64_t begin = extent.offset + index * extent.pitch;
      add_piece({begin, begin + extent.length});
    }
  }
  return shares;
}

Result<> fit(Device& device, const Fragment& fragment, uint64_t length, bool joining) {
  const Result<uint64_t> found = device.length(fragment);
  if (joining && (found.is(Code::kLost) || found.is(Code::kCorrupt))) {
    return device.remove(fragment.name);
  }
  return ADIOS_TRY(found) > length ? device.shorten(fragment, length) : Result<>();
}

Result<uint64_t> digest_stored(Device& device, const Fragment& fragment,
                               const std::vector<Extent>& extents) {
  uint64_t bytes = 0;
  for (const Extent& extent : extents) bytes += extent.bytes();
  if (bytes > kMaxPayloadBytes) return fail(Code::kLimit);
  const Payload memory = Payload::allocate(bytes);
  const Result<uint64_t> real = device.read(fragment, extents, memory.pieces[0]);
  if (real.is(Code::kCorrupt)) return uint64_t{0};
  return digest_of(memory.pieces[0].first(ADIOS_TRY(real)));
}

Result<uint64_t> carry_out(Device& device, const Fragment& fragment, const Relay& relay,
                           ByteSpan data, bool joining) {
  Result<> done = fail(Code::kInvalid);
  switch (relay.kind) {
    case Relay::Kind::kDigest:
      return digest_stored(device, fragment, relay.extents);
    case Relay::Kind::kWrite:
      done = device.write_checked(fragment, relay.extents, data, relay.checksum);
      break;
    case Relay::Kind::kPunch:
      if (relay.extents.size() != 1) break;
      done = device.punch(fragment, relay.extents[0].offset, relay.extents[0].end());
      break;
    case Relay::Kind::kFit:
      done = fit(device, fragment, relay.length, joining);
      break;
    case Relay::Kind::kSync:
      done = device.sync(fragment);
      break;
  }
  return done ? Result(uint64_t{0}) : done.error();
}

}  // namespace

uint64_t digest_of(ByteSpan bytes) { return XXH3_64bits(bytes.data(), bytes.size()) | 1U; }

std::vector<Dispatch> spread(const Served& served, const Part& source,
                             const FragmentCopies& targets, const std::vector<Extent>& extents,
                             const Payload& data, uint32_t checksum) {
  std::vector<Dispatch> dispatches;
  std::optional<std::map<uint32_t, Packer>> shares;
  for (const FragmentCopy& target : targets) {
    if (target.layout_version == source.copy.layout_version) {
      dispatches.push_back(
          {{Relay::Kind::kWrite, {target, source.written_end}, extents, 0, checksum}, data});
      continue;
    }
    if (!shares) {
      // New checksums must not vouch for what the primary is about to refuse.
      if (data.checksum() != checksum) return {};
      shares = restripe(served.fragmenter(target), served.evaluated->slots.at(source.copy.slot),
                        extents, data.pieces[0]);
    }
    (*shares)[target.slot].address(target, dispatches);
  }
  return dispatches;
}

Relays::Relays(Endpoint& endpoint, const Roster& roster, RecordCache& records, Disks& disks,
               PowerCycle cycle)
    : endpoint_(endpoint), roster_(roster), records_(records), disks_(disks), cycle_(cycle) {
  endpoint.on<Relay>(
      [this](Relay relay, const Incoming& incoming) { on_relay(std::move(relay), incoming); });
}

void Relays::send(const Served& served, std::vector<Dispatch> dispatches, Sent done) {
  const auto stored = std::make_shared<Stored>();
  const auto digests = std::make_shared<std::vector<uint64_t>>(dispatches.size());
  const Gather all(dispatches.size(), [stored, digests, done = std::move(done)](const Result<>&) {
    done(std::move(*stored), std::move(*digests));
  });
  for (size_t index = 0; auto& [relay, data] : dispatches) {
    const Callback<Relay::Reply> answered = [stored, digests, all, copy = relay.part.copy,
                                             at = index++](const Result<Relay::Reply>& reply) {
      if (reply) {
        stored->witnesses.push_back({copy, reply->cycle});
        (*digests)[at] = reply->digest;
      } else if (!stored->blame) {
        stored->blame = {reply.error(), copy};
      }
      all(reply);
    };
    const Result<Roster::Place> place = roster_.place(relay.part.copy.device);
    if (!place) {
      answered(place.error());
      continue;
    }
    relay.file = served.file;
    relay.revision = served.arrangement().revision;
    relay.generation = served.contents.generation;
    relay.sequence = ++last_sequence_;
    Target target = place->server->target();
    target.lane = lane_of(Relay::kOpcode);
    endpoint_.call_raw(target, Relay::kOpcode, encode(relay), {.payload = std::move(data)},
                       decoding(answered));
  }
}

void Relays::change(const Served& served, const FragmentCopy& primary, Disk& disk,
                    std::function<Result<>(Device&)> work, std::vector<Dispatch> dispatches,
                    std::function<void(Stored)> done) {
  const auto stored = std::make_shared<Stored>(Stored{{{primary, cycle_}}});
  const Gather both(dispatches.empty() ? 1 : 2, [stored, done = std::move(done)](const Result<>&) {
    done(std::move(*stored));
  });
  disk.run<void>(name_of(served.file, primary), Access::kAlone, std::move(work),
                 [stored, primary, both](const Result<>& changed) {
                   if (!changed) stored->blame = {changed.error(), primary};
                   both(changed);
                 });
  disk.settle_later();
  if (dispatches.empty()) return;
  send(served, std::move(dispatches), [stored, both](Stored others, const std::vector<uint64_t>&) {
    std::ranges::copy(others.witnesses, std::back_inserter(stored->witnesses));
    if (!stored->blame) stored->blame = std::move(others.blame);
    both(Result<>());
  });
}

void Relays::release(const FragmentName& name) {
  const std::vector<Task> deferred = std::move(held_.extract(name).mapped());
  for (const Task& retry : deferred) retry();
}

bool Relays::defers(const FragmentName& name, Task retry) {
  const auto held = held_.find(name);
  if (held != held_.end()) held->second.push_back(std::move(retry));
  return held != held_.end();
}

void Relays::opened(const ConnectionPtr& connection) {
  if (connection->peer().client == ClientId{}) ranks_[connection.get()] = ++last_rank_;
}

void Relays::on_relay(Relay relay, const Incoming& incoming) {
  const auto rank = ranks_.find(incoming.connection().get());
  if (rank == ranks_.end()) return incoming.answer(fail(Code::kNotPermitted));
  // What was still on its way when its sender gave up, or died, must not land on later bytes.
  const std::pair place(rank->second, relay.sequence);
  auto& newest = newest_[incoming.connection()->peer().server];
  if (place <= newest) return incoming.answer(fail(Code::kAgain, "a write was overtaken"));
  newest = place;
  const Result<Disk*> disk = find_disk(disks_, relay.part.copy.device);
  if (!disk) return incoming.answer(disk.error());

  const auto shared = std::make_shared<const Relay>(std::move(relay));
  const uint64_t version = std::max(raw(shared->revision), raw(shared->generation));
  records_.with(shared->file, version, [=, cycle = cycle_](const Result<ServedPtr>& served) {
    if (!served) return incoming.answer(served.error());
    const Arrangement& arrangement = (*served)->arrangement();
    if (arrangement.revision != shared->revision ||
        (*served)->contents.generation != shared->generation) {
      return incoming.answer(fail(Code::kStale, "the file's record has changed"));
    }
    const Result<Fragment> fragment = (*served)->fragment(shared->part, shared->generation);
    if (!fragment) return incoming.answer(fragment.error());
    // The callback keeps the payload, which only the loop may let go of.
    const ByteSpan data = incoming.payload().size() > 0 ? incoming.payload().pieces[0] : ByteSpan();
    (*disk)->run<uint64_t>(
        fragment->name, Access::kAlone,
        [fragment = *fragment, shared, data, joining = !arrangement.is_readable(shared->part.copy)](
            Device& device) { return carry_out(device, fragment, *shared, data, joining); },
        [incoming, cycle](const Result<uint64_t>& digest) {
          digest ? incoming.reply(Relay::Reply{cycle, *digest}) : incoming.answer(digest.error());
        });
    (*disk)->settle_later();
  });
}

}  // namespace adios
