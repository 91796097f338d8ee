// One fragment's share of one read or write, moved a buffer at a time.
#pragma once

#include "server/relays.hpp"

namespace adios {

/// What the streams of one transfer share.
struct StreamContext {
  RecordCache& records;
  Relays& relays;
  ConnectionPtr client;
  Transfer request;
  Pattern view;
  const Tuning& tuning;
  /// Counts the client's transfers for as long as this lives.
  std::shared_ptr<void> ticket;
  ServerLife holds_in{};  ///< Not zero for a writer that has asked for write-back.
};

/// Lives until its last callback has run. The record is checked again for each buffer, so that a
/// truncation or a fence also stops a transfer that is under way.
class Stream : public std::enable_shared_from_this<Stream> {
 public:
  Stream(std::shared_ptr<const StreamContext> context, Part part, Disk& disk)
      : context_(std::move(context)),
        part_(part),
        disk_(disk),
        rest_(context_->request.range),
        buffer_bytes_(
            std::min<uint64_t>(disk.pool().largest_bytes(), context_->request.buffer_bytes)) {}

  /// `carrier` is the request, if its payload is the share.
  void start(const std::optional<Incoming>& carrier);

 private:
  using BatchPtr = std::shared_ptr<const Batch>;

  bool is_write() const { return context_->request.epoch != Epoch{}; }
  /// Calls `use` with the fragment as it is now, or refuses the transfer.
  void checked(std::function<void(const Served&, Fragment)> use);
  void refuse(const Blame& blame);
  void refuse(const Error& error) { refuse({error, part_.copy}); }

  void pump();
  void fill(Payload buffer);
  void read(const BatchPtr& batch, Payload buffer);
  void pull(const BatchPtr& batch, const Payload& buffer);
  void store(const BatchPtr& batch, const Payload& data, uint32_t checksum);
  void acknowledge_if_stored();

  std::shared_ptr<const StreamContext> context_;
  Part part_;
  Disk& disk_;
  std::optional<Fragmenter> fragmenter_;
  Range rest_;
  uint64_t buffer_bytes_;
  unsigned buffers_ = 0;
  unsigned unstored_ = 0;
  uint64_t stored_bytes_ = 0;
  std::vector<Witness> witnesses_;
  bool awaits_buffer_ = false;
  bool ended_ = false;
};

}  // namespace adios
