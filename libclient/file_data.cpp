// A File's bytes and its size.

#include <algorithm>

#include "libclient/file.hpp"
#include "libclient/measure.hpp"

namespace adios {
namespace {

constexpr Range kAllBytes{0, kMaxFileBytes};

/// One plan type serves both directions; a write never stores through it.
MutableByteSpan as_plan_memory(ByteSpan memory) {
  return {const_cast<std::byte*>(memory.data()), memory.size()};
}

uint64_t largest(const std::vector<uint64_t>& ends) {
  return ends.empty() ? 0 : std::ranges::max(ends);
}

}  // namespace

Result<TransferPlan> File::plan(uint64_t position, MutableByteSpan memory,
                                const FileView& view) const {
  const uint64_t limit = view.pattern().bytes_before(kMaxFileBytes);
  if (position > limit || memory.size() > limit - position) {
    return fail(Code::kOverflow, "{}: the range passes the largest file offset, {}", label_,
                kMaxFileBytes);
  }
  ADIOS_TRY(session_->usable().within(label_));
  TransferPlan made{{.file = id_}, chart()->fragmenter, view.pattern(), memory};
  if (view.view() != nullptr && !view.pattern().is_whole_file()) made.request.view = *view.view();
  made.request.range = {position, position + memory.size()};
  return made;
}

Result<ReadCount> File::read(uint64_t position, MutableByteSpan memory, const FileView& view) {
  // No file reaches past the largest offset, so what is asked for beyond it is fictive.
  const uint64_t limit = view.pattern().bytes_before(kMaxFileBytes);
  position = std::min(position, limit);
  const MutableByteSpan possible =
      memory.first(std::min<uint64_t>(memory.size(), limit - position));
  const TransferPlan whole = ADIOS_TRY(plan(position, possible, view));
  uint64_t real = 0;
  const auto access = [&]() -> Result<> {
    real = ADIOS_TRY(persist([&] { return try_read(whole); }));
    return confirm_locks();
  };
  ADIOS_TRY(atomically(false, whole.view, whole.request.range, access));
  return ReadCount{real, memory.size() - real};
}

/// Returns the bytes before the end of the file.
Result<uint64_t> File::try_read(TransferPlan plan) {
  const Knowledge known = ADIOS_TRY(knowledge(true, false));
  const Range range = plan.request.range;
  if (range.empty()) return uint64_t{0};
  plan.holes_below = plan.view.bytes_before(known.least_size);
  const Tally tally = ADIOS_TRY(transfer(known, plan, range));
  if (tally.first_fictive == UINT64_MAX) return range.size();

  // Only a fictive tail can be the end of the file.
  uint64_t end = tally.real_end;
  if (end < range.end) {
    const uint64_t size = ADIOS_TRY(try_size(known));
    end = std::clamp(plan.view.bytes_before(size), end, range.end);
  }
  if (end <= tally.first_fictive) return tally.first_fictive - range.begin;

  // The fictive bytes below `end` are a hole, unless a writer has got there since their owners
  // answered. So they are read again, now that they are known to lie within the file.
  learn_size(known.generation, plan.view.offset_of(end - 1) + 1);
  plan.holes_below = end;
  plan.memory = plan.memory.subspan(tally.first_fictive - range.begin, end - tally.first_fictive);
  ADIOS_TRY(transfer(known, plan, {tally.first_fictive, end}));
  return end - range.begin;
}

Result<> File::write(uint64_t position, ByteSpan memory, const FileView& view) {
  const TransferPlan whole = ADIOS_TRY(plan(position, as_plan_memory(memory), view));
  return atomically(true, whole.view, whole.request.range, [&] {
    return persist_in_writing([&]() -> Result<> {
      const Knowledge known = ADIOS_TRY(knowledge(false, true));
      ADIOS_TRY(try_write(whole, known));
      // Other appenders trust the record to know where an appender's bytes end.
      const bool grew = whole.request.range.end > whole.view.bytes_before(known.least_size);
      return hold_.append && grew ? send_progress<Report>(progress()) : Result<>();
    });
  });
}

Result<> File::try_write(TransferPlan plan, const Knowledge& known) {
  const Range range = plan.request.range;
  if (range.empty()) return {};
  plan.request.epoch = known.epoch;
  {
    const std::lock_guard lock(mutex_);
    ++writes_under_way_;
    ++writes_begun_;
  }
  const Result<Tally> stored = transfer(known, plan, range);
  const Fragmenter& fragmenter = known.chart->fragmenter;
  std::vector<uint64_t> ends;
  for (const Part& part : plan.request.parts) {
    const uint64_t last = fragmenter.share_bytes(plan.view, range, part.copy.slot) - 1;
    ends.push_back(
        plan.view.offset_of(fragmenter.position_of(plan.view, range, part.copy.slot, last)) + 1);
  }

  const std::lock_guard lock(mutex_);
  --writes_under_way_;
  if (stored) {
    for (const Witness& witness : stored->witnesses) note_cycle(witness);
  }
  progress_.modified |= stored || stored.error().uncertain;
  if (!stored || !is_alike(known)) {
    progress_.exact &= !stored && !stored.error().uncertain;
    return stored ? Result<>() : stored.error();
  }
  progress_.ends.resize(fragmenter.slots());
  for (size_t index = 0; index < ends.size(); ++index) {
    uint64_t& end = progress_.ends[plan.request.parts[index].copy.slot];
    end = std::max(end, ends[index]);
  }
  known_.least_size = std::max(known_.least_size, largest(ends));
  return {};
}

Result<uint64_t> File::append(ByteSpan memory) {
  uint64_t offset = 0;
  const auto access = [&]() -> Result<> {
    offset = ADIOS_TRY(append_at_end(memory));
    return {};
  };
  ADIOS_TRY(atomically(true, {}, kAllBytes, access));
  return offset;
}

Result<uint64_t> File::append_at_end(ByteSpan memory) {
  // A reservation outlasts a new lease, but not a truncation.
  std::optional<Generation> reserved_in;
  uint64_t offset = 0;
  return persist_in_writing([&]() -> Result<uint64_t> {
    const Knowledge known = ADIOS_TRY(knowledge(false, true));
    if (reserved_in != known.generation) offset = ADIOS_TRY(reserve(memory.size(), known));
    reserved_in = known.generation;
    const TransferPlan whole = ADIOS_TRY(plan(offset, as_plan_memory(memory), {}));
    ADIOS_TRY(try_write(whole, known));
    return offset;
  });
}

Result<uint64_t> File::reserve(uint64_t bytes, const Knowledge& known) {
  Reserve command{id_, hold_.handle, known.generation, bytes, known.least_size};
  while (true) {
    const Reserve::Reply offset = ADIOS_TRY(session_->ask(id_, command));
    if (offset) return *offset;
    command.measured_size = ADIOS_TRY(try_size(known));
  }
}

Result<uint64_t> File::size() {
  uint64_t size = 0;
  const auto access = [&] {
    return persist([&]() -> Result<> {
      const Knowledge known = ADIOS_TRY(knowledge(false, false));
      size = ADIOS_TRY(try_size(known));
      return {};
    });
  };
  ADIOS_TRY(atomically(false, {}, kAllBytes, access));
  return size;
}

Result<uint64_t> File::try_size(const Knowledge& known) {
  const Arrangement& arrangement = known.chart->arrangement;
  const Record record = ADIOS_TRY(session_->ask(id_, GetRecord{id_, arrangement.revision}));
  if (record.contents.generation != known.generation) return fail(Code::kStale);
  ADIOS_TRY(learn_arrangement(record));
  uint64_t size = std::max(record.attributes.size, ADIOS_TRY(knowledge(false, false)).least_size);
  if (!knows_all_writes(record)) {
    size = ADIOS_TRY(
        measure_size(*session_, record, record.arrangement ? *record.arrangement : arrangement));
  }
  learn_size(known.generation, size);
  return size;
}

Result<> File::set_size(uint64_t size) {
  return atomically(true, {}, kAllBytes, [&]() -> Result<> {
    ADIOS_TRY(persist([&] { return try_set_size(size); }));
    return {};
  });
}

Result<Attributes> File::try_set_size(uint64_t size) {
  ADIOS_TRY(knowledge(false, true));
  std::unique_lock lock(mutex_);
  const uint64_t writes_before = writes_begun_;
  lock.unlock();
  const Progress reported = progress();
  const Record record = ADIOS_TRY(session_->ask(id_, Truncate{id_, hold_.handle, size, reported}));

  ADIOS_TRY(learn_arrangement(record));

  lock.lock();
  if (record.contents.generation > known_.generation) {
    known_.generation = record.contents.generation;
    known_.least_size = size;
    const bool wrote_since = writes_begun_ != writes_before;
    progress_ = {
        known_.generation, {}, reported.exact && !wrote_since, wrote_since, progress_.revision,
        progress_.torn};
  }
  lock.unlock();
  fence(record.contents.version);
  return record.attributes;
}

Result<> File::report() {
  return persist([&]() -> Result<> {
    ADIOS_TRY(knowledge(false, false));
    std::unique_lock lock(mutex_);
    if (writes_begun_ == writes_reported_) return {};
    const uint64_t covered = writes_under_way_ == 0 ? writes_begun_ : 0;
    lock.unlock();
    ADIOS_TRY(send_progress<Report>(progress()));
    lock.lock();
    writes_reported_ = std::max(writes_reported_, covered);
    return {};
  });
}

}  // namespace adios
