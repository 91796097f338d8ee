#include "server/mender.hpp"

#include <algorithm>

#include "diskmgr/block_sum.hpp"

namespace adios {
namespace {

/// What is compared, and sent if it differs, as one.
constexpr uint64_t kPieceBytes = 128 * kKiB;
constexpr uint64_t kStretchBytes = 16 * kPieceBytes;
constexpr size_t kStepsAtOnce = 2;
/// They count against their connections' budgets.
constexpr size_t kMostWaitingSteps = 16;

/// A hole, and then data.
struct Reading {
  struct Piece {
    Extent extent;
    uint32_t checksum = 0;
  };

  uint64_t length = 0;  ///< Of the whole fragment.
  uint64_t hole_end = 0;
  uint64_t data_end = 0;
  std::shared_ptr<Bytes> data = std::make_shared<Bytes>();
  std::vector<Piece> pieces;  ///< Without those that are damaged.
  std::optional<Error> damage;
};

Result<Reading> read_stretch(Device& device, const Fragment& fragment, uint64_t from) {
  Reading read{ADIOS_TRY(device.length(fragment)), from, from};
  if (from >= read.length) return read;
  // The last block counts as data, since it carries the length.
  const uint64_t data = std::min(ADIOS_TRY(device.seek(fragment, from, true)), read.length - 1);
  const uint64_t hole = std::max(ADIOS_TRY(device.seek(fragment, data, false)), data + 1);
  read.hole_end = std::max(from, block_start(data));
  read.data_end = std::min({round_to_blocks(hole), read.hole_end + kStretchBytes, read.length});
  read.data->resize(read.data_end - read.hole_end);
  for (uint64_t at = read.hole_end; at < read.data_end; at += kPieceBytes) {
    const Extent extent{at, std::min(kPieceBytes, read.data_end - at)};
    const Result<Checked> got = device.read_checked(
        fragment, {&extent, 1}, std::span(*read.data).subspan(at - read.hole_end, extent.length));
    if (got.is(Code::kCorrupt)) {
      read.damage = got.error();
    } else {
      read.pieces.push_back({extent, ADIOS_TRY(got).checksum});
    }
  }
  return read;
}

}  // namespace

class Mender::Step : public std::enable_shared_from_this<Step> {
 public:
  Step(Mender& mender, Mend request, Incoming incoming)
      : mender_(mender), request_(std::move(request)), incoming_(std::move(incoming)) {}

  void start() {
    mender_.records_.with(request_.file, raw(request_.revision),
                          [self = shared_from_this()](const Result<ServedPtr>& served) {
                            const Result<> begun = served ? self->begin(*served) : served.error();
                            if (!begun) self->end(begun.error());
                          });
  }

 private:
  Result<> begin(const ServedPtr& served) {
    served_ = served;
    const Arrangement& arrangement = served->arrangement();
    const FragmentCopy& source = request_.source;
    if (arrangement.revision != request_.revision || !arrangement.is_readable(source) ||
        std::ranges::any_of(request_.targets, [&](const FragmentCopy& target) {
          return arrangement.state(target) == CopyState::kStale;
        })) {
      return fail(Code::kStale);
    }
    Disk* disk = ADIOS_TRY(find_disk(mender_.disks_, source.device));
    const Fragment fragment = ADIOS_TRY(served->fragment({source}, {}));
    holds_ = mender_.relays_.hold(fragment.name);
    if (!holds_) return fail(Code::kAgain);
    disk->run<Reading>(
        fragment.name, Access::kAlone,
        [fragment, from = request_.from,
         sync = request_.sync_source](Device& device) -> Result<Reading> {
          if (sync && from == 0) ADIOS_TRY(device.sync(fragment));
          return read_stretch(device, fragment, from);
        },
        [self = shared_from_this(), label = disk->label()](Result<Reading> read) {
          if (!read)
            return self->end(Mend::Reply{.blame = {{read.error(), self->request_.source}}});
          if (read->damage) self->reply_.damage = read->damage->within(label);
          self->compare(*read);
        });
    return {};
  }

  void compare(const Reading& read) {
    mender_.charge(read.data->size());
    reply_.next = read.data_end;
    reply_.end = std::min(request_.end, read.length);
    std::vector<Dispatch> writes;
    for (const auto& [extent, checksum] : read.pieces) {
      const Payload data{
          {std::span(*read.data).subspan(extent.offset - read.hole_end, extent.length)}, read.data};
      std::ranges::move(
          spread(*served_, {request_.source}, request_.targets, {extent}, data, checksum),
          std::back_inserter(writes));
    }
    // Another layout starts empty, and so needs neither.
    std::vector<Dispatch> questions;
    for (const FragmentCopy& target : request_.targets) {
      if (target.layout_version != request_.source.layout_version) continue;
      if (request_.from == 0) questions.push_back({{Relay::Kind::kFit, {target}, {}, read.length}});
      if (read.hole_end == request_.from) continue;
      questions.push_back(
          {{Relay::Kind::kPunch, {target}, {{request_.from, read.hole_end - request_.from}}}});
    }
    const size_t first = questions.size();
    for (const Dispatch& write : writes) {
      questions.push_back({{Relay::Kind::kDigest, write.relay.part, write.relay.extents}});
    }
    send(std::move(questions), [this, writes, first](const std::vector<uint64_t>& digests) {
      std::vector<Dispatch> changes;
      for (size_t index = 0; index < writes.size(); ++index) {
        if (digests[first + index] == digest_of(writes[index].data.pieces[0])) continue;
        mender_.counters_.mended_bytes += changes.emplace_back(writes[index]).data.size();
      }
      finish(std::move(changes));
    });
  }

  void finish(std::vector<Dispatch> changes) {
    for (const FragmentCopy& target :
         reply_.next >= reply_.end ? request_.targets : FragmentCopies()) {
      changes.push_back({{Relay::Kind::kSync, {target}}});
    }
    const auto self = shared_from_this();
    send(std::move(changes), [this](const std::vector<uint64_t>&) { end(reply_); });
    // Whatever is written from now on comes after them.
    release();
  }

  void send(std::vector<Dispatch> dispatches,
            std::function<void(const std::vector<uint64_t>&)> then) {
    mender_.relays_.send(*served_, std::move(dispatches),
                         [this, self = shared_from_this(), then = std::move(then)](
                             Stored stored, const std::vector<uint64_t>& digests) {
                           for (const Witness& witness : stored.witnesses) {
                             if (std::ranges::count(reply_.witnesses, witness) == 0)
                               reply_.witnesses.push_back(witness);
                           }
                           reply_.blame = std::move(stored.blame);
                           reply_.blame ? end(reply_) : then(digests);
                         });
  }

  void release() {
    if (std::exchange(holds_, false))
      mender_.relays_.release(name_of(request_.file, request_.source));
  }

  void end(const Result<Mend::Reply>& reply) {
    release();
    incoming_.reply(reply);
    --mender_.running_;
    mender_.loop_.post([&mender = mender_] { mender.start_waiting(); });
  }

  Mender& mender_;
  Mend request_;
  Incoming incoming_;
  ServedPtr served_;
  Mend::Reply reply_;
  bool holds_ = false;
};

Mender::Mender(Loop& loop, Endpoint& endpoint, RecordCache& records, Relays& relays, Disks& disks,
               uint64_t bytes_in_second, ServerCounters& counters)
    : loop_(loop),
      records_(records),
      relays_(relays),
      disks_(disks),
      bytes_in_second_(bytes_in_second),
      counters_(counters) {
  endpoint.on<Mend>([this](Mend request, const Incoming& incoming) {
    if (incoming.connection()->peer().client != ClientId{}) {
      return incoming.answer(fail(Code::kNotPermitted));
    }
    if (waiting_.size() >= kMostWaitingSteps) return incoming.answer(fail(Code::kAgain));
    waiting_.emplace_back(std::move(request), incoming);
    start_waiting();
  });
}

void Mender::start_waiting() {
  loop_.cancel(timer_);
  while (!waiting_.empty() && running_ < kStepsAtOnce) {
    if (loop_.now() < paid_until_) {
      timer_ = loop_.after(paid_until_ - loop_.now(), [this] { start_waiting(); });
      return;
    }
    const auto step =
        std::make_shared<Step>(*this, std::move(waiting_.front().first), waiting_.front().second);
    waiting_.pop_front();
    ++running_;
    step->start();
  }
}

void Mender::charge(uint64_t bytes) {
  const Duration cost = Duration(std::chrono::seconds(1)) * bytes / bytes_in_second_;
  paid_until_ = std::max(paid_until_, loop_.now()) + cost;
}

}  // namespace adios
