#include "server/stream.hpp"

#include <algorithm>

namespace adios {
namespace {

/// One buffer is at the disk while the others are on the wire.
constexpr unsigned kReadBuffers = 2;
constexpr unsigned kWriteBuffers = 3;

}  // namespace

void Stream::start(const std::optional<Incoming>& carrier) {
  checked([this, carrier](const Served& served, const Fragment& /*fragment*/) {
    fragmenter_ = served.fragmenter(part_.copy);
    if (!carrier) return pump();
    // Holding the request until it is stored makes it count against the connection's budget.
    const Payload data{carrier->payload().pieces, std::make_shared<Incoming>(*carrier)};
    auto batch = std::make_shared<Batch>(fragmenter_->next_batch(
        context_->view, rest_, part_.copy.slot, kMaxInlineBytes, kMaxInlineBytes));
    if (batch->range != rest_ || batch->bytes != data.size()) {
      return refuse(Blame{fail(Code::kInvalid, "a write's data is not its share")});
    }
    rest_ = {};
    ++unstored_;
    store(batch, data, context_->request.checksum);
  });
}

void Stream::checked(std::function<void(const Served&, Fragment)> use) {
  const Transfer& request = context_->request;
  context_->records.with(
      request.file, std::max({raw(request.generation), raw(request.epoch), raw(request.revision)}),
      [this, self = shared_from_this(), use = std::move(use)](const Result<ServedPtr>& served) {
        if (ended_ || !context_->client->is_open()) return void(ended_ = true);
        if (!served) return refuse(served.error());
        Result<Fragment> fragment =
            (*served)->admit(part_, context_->request.generation, context_->request.epoch);
        fragment ? use(**served, std::move(*fragment)) : refuse(fragment.error());
      });
}

void Stream::refuse(const Blame& blame) {
  if (!std::exchange(ended_, true)) context_->client->send(Refusal{context_->request.id, blame});
}

void Stream::pump() {
  while (!ended_ && !rest_.empty() && !awaits_buffer_ &&
         buffers_ < (is_write() ? kWriteBuffers : kReadBuffers)) {
    awaits_buffer_ = true;
    ++buffers_;
    const auto self = shared_from_this();
    disk_.pool().acquire(
        context_->request.client, std::min(buffer_bytes_, rest_.size()),
        [self](Payload buffer) {
          self->awaits_buffer_ = false;
          self->fill(std::move(buffer));
          self->pump();
        },
        [self] {
          --self->buffers_;
          self->pump();
        });
  }
}

void Stream::fill(Payload buffer) {
  if (ended_ || !context_->client->is_open()) return void(ended_ = true);
  const auto batch = std::make_shared<Batch>(fragmenter_->next_batch(
      context_->view, rest_, part_.copy.slot, buffer_bytes_, context_->tuning.frag_mem_entries));
  rest_.begin = batch->range.end;
  if (batch->bytes == 0) return acknowledge_if_stored();
  buffer.pieces[0] = buffer.pieces[0].first(batch->bytes);
  is_write() ? pull(batch, buffer) : read(batch, std::move(buffer));
}

void Stream::read(const BatchPtr& batch, Payload buffer) {
  checked([this, batch, buffer](const Served& /*served*/, const Fragment& fragment) {
    disk_.run<Checked>(
        fragment.name, Access::kShared,
        [fragment, batch, memory = buffer.pieces[0]](Device& device) {
          return device.read_cached(fragment, batch->extents, memory);
        },
        [this, self = shared_from_this(), batch, data = buffer](Result<Checked> got) mutable {
          if (!got) return refuse(got.error());
          data.pieces[0] = data.pieces[0].first(got->real);
          // Even a chunk with no data keeps its buffer until it is sent, and so paces the stream.
          if (got->real == 0) data.pieces.clear();
          context_->client->send(Chunk{context_->request.id, part_.copy.slot, batch->range,
                                       got->real, batch->bytes - got->real, got->checksum},
                                 std::move(data));
        });
  });
}

void Stream::pull(const BatchPtr& batch, const Payload& buffer) {
  ++unstored_;
  context_->client->call(
      Pull{context_->request.id, part_.copy.slot, batch->range, batch->bytes}, {.into = buffer},
      [this, self = shared_from_this(), batch, buffer](const Result<uint32_t>& checksum) {
        // A client that has stopped loses its connection, and with it the buffers.
        if (checksum.is(Code::kTimeout)) context_->client->close(checksum.error());
        checksum ? store(batch, buffer, *checksum) : refuse(Blame{checksum.error()});
      });
}

void Stream::store(const BatchPtr& batch, const Payload& data, uint32_t checksum) {
  checked([this, batch, data, checksum](const Served& served, const Fragment& fragment) {
    const auto self = shared_from_this();
    if (context_->relays.defers(fragment.name, [=] { self->store(batch, data, checksum); })) return;
    // Other copies must never have what this one may lose.
    const ServerLife held_in = served.arrangement().is_plain() ? context_->holds_in : ServerLife{};
    context_->relays.change(
        served, part_.copy, disk_,
        [fragment, batch, checksum, held_in, memory = data.pieces[0]](Device& device) {
          return held_in != ServerLife{}
                     ? device.write_held(fragment, batch->extents, memory, checksum)
                     : device.write_checked(fragment, batch->extents, memory, checksum);
        },
        spread(served, part_, served.arrangement().mirrors(part_.copy.slot), batch->extents, data,
               checksum),
        [this, self, data, held_in](const Stored& stored) {
          if (stored.blame) return refuse(*stored.blame);
          for (Witness witness : stored.witnesses) {
            witness.held_in = held_in;
            if (std::ranges::count(witnesses_, witness) == 0) witnesses_.push_back(witness);
          }
          --unstored_;
          stored_bytes_ += data.size();
          acknowledge_if_stored();
        });
  });
}

void Stream::acknowledge_if_stored() {
  if (!is_write() || ended_ || !rest_.empty() || unstored_ > 0) return;
  ended_ = true;
  context_->client->send(Chunk{context_->request.id, part_.copy.slot, context_->request.range,
                               stored_bytes_, 0, 0, witnesses_});
}

}  // namespace adios
