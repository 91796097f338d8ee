#include "libclient/coordinated.hpp"

#include <algorithm>
#include <cstdio>

#include "libclient/interface.hpp"
#include "libclient/server_cache.hpp"

namespace adios {
namespace {

/// A backlog may wait for other members, who may be busy with another file first. So each needs a
/// thread of its own.
constinit TaskPool backlog_pool(4096);

Error beyond_largest_offset(const File& file) {
  return fail(Code::kOverflow, "{}: the file pointer would pass the largest offset", file.label());
}

/// Stops just above the largest offset.
uint64_t capped_sum(uint64_t first, uint64_t second) {
  const bool fits = first <= kMaxFileBytes && second <= kMaxFileBytes - first;
  return fits ? first + second : kMaxFileBytes + 1;
}

Occasion occasion_of(Flow flow) { return flow == Flow::kRead ? Occasion::kRead : Occasion::kWrite; }

}  // namespace

Result<IoMode> checked_io_mode(int64_t number) {
  if (number >= 0 && number <= raw(IoMode::kGlobal)) return static_cast<IoMode>(number);
  return fail(Code::kInvalid, "{} is not an I/O mode", number);
}

Coordinated::Coordinated(FilePtr file, std::optional<Party> party, bool append, uint64_t position)
    : file_(std::move(file)),
      append_(append),
      party_(std::move(party)),
      position_(position),
      backlog_(backlog_pool) {
  file_->set_atomic(true);
}

Coordinated::~Coordinated() { const auto turn = take_turn(); }

std::unique_lock<std::mutex> Coordinated::take_turn() {
  std::unique_lock turn(turn_);
  backlog_.await();
  return turn;
}

Result<> Coordinated::enqueue(Task task) {
  return backlog_.submit(std::move(task)).within(file_->label());
}

// Modes and pointers.

Result<std::vector<uint64_t>> Coordinated::meet(Occasion occasion, uint64_t common,
                                                const Result<uint64_t>& own) {
  Result<std::vector<uint64_t>> values = party_->meet(occasion, common, own);
  if (values || values.error().message.starts_with(file_->label())) return values;
  return values.error().within(file_->label());
}

/// Only after a meeting, when no member has a write under way.
Result<> Coordinated::agree_on_end() {
  const Result<uint64_t> own = party_->number() == 0 ? file_->size() : Result<uint64_t>(0);
  end_ = ADIOS_TRY(meet(Occasion::kSequel, 0, own)).front();
  return {};
}

Result<> Coordinated::set_mode(int64_t mode) {
  const auto turn = take_turn();
  if (!party_) return fail(Code::kInvalid, "{}: it is not open in a group", file_->label());
  const Result<IoMode> checked = checked_io_mode(mode);
  const Result<uint64_t> own = checked ? Result<uint64_t>(position_) : checked.error();
  // Members that move in step must all append, or none.
  const bool in_step = checked && *checked != IoMode::kUnix && *checked != IoMode::kLog;
  const uint64_t intent = 2 * static_cast<uint64_t>(mode) + (in_step && append_ ? 1 : 0);
  const std::vector<uint64_t> positions = ADIOS_TRY(meet(Occasion::kSetMode, intent, own));
  const IoMode next = *checked;
  uint64_t position = next == IoMode::kUnix ? position_ : std::ranges::max(positions);
  SharedPointer shared(*file_);
  const bool is_first = party_->number() == 0;
  if (mode_ == IoMode::kLog) {
    position = ADIOS_TRY(meet(Occasion::kSequel, 0, is_first ? shared.position() : own)).front();
  } else if (next == IoMode::kLog) {
    ADIOS_TRY(
        meet(Occasion::kSequel, 0, is_first ? shared.seek(static_cast<int64_t>(position)) : own));
  }
  if (in_step) ADIOS_TRY(agree_on_end());
  position_ = position;
  mode_ = next;
  // In the other modes no two accesses overlap.
  file_->set_atomic(next == IoMode::kUnix);
  return {};
}

Result<uint64_t> Coordinated::offset_from(uint64_t origin, int64_t offset) const {
  int64_t target = 0;
  if (__builtin_add_overflow(origin, offset, &target)) return beyond_largest_offset(*file_);
  if (target < 0) return fail(Code::kInvalid, "{}: seek to offset {}", file_->label(), target);
  return static_cast<uint64_t>(target);
}

Result<uint64_t> Coordinated::seek(int64_t offset, int whence) {
  const auto turn = take_turn();
  const bool alone = mode_ == IoMode::kUnix || mode_ == IoMode::kLog;
  if (whence != SEEK_SET && whence != SEEK_CUR && whence != SEEK_END) {
    const Error bad = fail(Code::kInvalid, "{}: whence {} is not SEEK_SET, SEEK_CUR or SEEK_END",
                           file_->label(), whence);
    return alone ? bad : meet(Occasion::kSeek, 0, bad).error();
  }
  if (!alone) return seek_together(offset, whence);
  SharedPointer shared(*file_);
  if (mode_ == IoMode::kLog && whence == SEEK_CUR) return shared.seek_by(offset);
  uint64_t origin = whence == SEEK_CUR ? position_ : 0;
  if (whence == SEEK_END) origin = ADIOS_TRY(file_->size());
  const uint64_t target = ADIOS_TRY(offset_from(origin, offset));
  if (mode_ == IoMode::kLog) return shared.seek(static_cast<int64_t>(target));
  position_ = target;
  return target;
}

Result<uint64_t> Coordinated::seek_together(int64_t offset, int whence) {
  // The end of the file is known only once all have come, and so finished their writes.
  constexpr uint64_t kFromEnd = UINT64_MAX;
  Result<uint64_t> own = kFromEnd;
  if (whence != SEEK_END) own = offset_from(whence == SEEK_CUR ? position_ : 0, offset);
  std::vector<uint64_t> targets = ADIOS_TRY(meet(Occasion::kSeek, 0, own));
  if (std::ranges::max(targets) == kFromEnd) {
    ADIOS_TRY(agree_on_end());
    if (whence == SEEK_END) own = offset_from(end_, offset);
    targets = ADIOS_TRY(meet(Occasion::kSequel, 0, own));
  }
  const auto [least, most] = std::ranges::minmax(targets);
  if (least != most) {
    return fail(Code::kMismatch, "{}: the members seek to different offsets, {} and {}",
                file_->label(), least, most);
  }
  position_ = most;
  return position_;
}

Result<uint64_t> Coordinated::position() {
  const auto turn = take_turn();
  if (mode_ == IoMode::kLog) return SharedPointer(*file_).position();
  return position_;
}

Result<> Coordinated::finish() {
  const auto turn = take_turn();
  if (mode_ == IoMode::kUnix || party_->is_broken()) return {};
  const Result<std::vector<uint64_t>> met = meet(Occasion::kClose, 0, uint64_t{0});
  if (met) return {};
  if (met.is(Code::kMismatch) && party_->is_broken()) {
    return Error{Code::kMemberLost, met.error().message};
  }
  return met.error();
}

// Accesses.

Result<uint64_t> Coordinated::transfer(Flow flow, MutableByteSpan memory) {
  const auto turn = take_turn();
  return access(flow, memory);
}

Result<> Coordinated::start(Flow flow, MutableByteSpan memory, Completion done) {
  const std::lock_guard turn(turn_);
  if (!is_collective()) ADIOS_TRY(permits(flow));
  // Only the shared pointer can be moved by someone else while the access is in the backlog. But
  // an append moves it only when it runs, and a read may not get ahead of that.
  std::optional<Claim> claimed;
  if (mode_ == IoMode::kLog && !append_) claimed = ADIOS_TRY(claim(flow, memory.size()));
  return enqueue([=, this, done = std::move(done)] {
    done(without_exceptions(
        [&] { return claimed ? move(flow, *claimed, memory) : access(flow, memory); }));
  });
}

Error Coordinated::refuse(Flow flow, const Error& why) {
  const std::lock_guard turn(turn_);
  if (!is_collective()) return why;
  const Result<> queued = enqueue([=, this] {
    static_cast<void>(without_exceptions([&] { return meet(occasion_of(flow), 0, why); }));
  });
  return queued ? why : queued.error();
}

/// An empty access checks the handle, and sends nothing.
Result<> Coordinated::permits(Flow flow) {
  if (flow == Flow::kWrite) return file_->write(0, {});
  ADIOS_TRY(file_->read(0, {}));
  return {};
}

Result<uint64_t> Coordinated::access(Flow flow, MutableByteSpan memory) {
  if (appends(flow) && !memory.empty() && (mode_ == IoMode::kUnix || mode_ == IoMode::kLog)) {
    return append_alone(memory);
  }
  const Claim claimed = ADIOS_TRY(claim(flow, memory.size()));
  const uint64_t moved = ADIOS_TRY(move(flow, claimed, memory));
  // An atomic read finds the end of the file at the instant at which it reads.
  if (mode_ == IoMode::kUnix) position_ += moved;
  return moved;
}

Result<uint64_t> Coordinated::append_alone(ByteSpan memory) {
  const uint64_t end = ADIOS_TRY(file_->append(memory)) + memory.size();
  if (mode_ == IoMode::kLog) ADIOS_TRY(SharedPointer(*file_).advance_to(end));
  position_ = end;
  return memory.size();
}

Result<Claim> Coordinated::claim(Flow flow, uint64_t bytes) {
  if (is_collective()) return claim_together(flow, bytes);
  if (mode_ == IoMode::kUnix) return Claim{position_, bytes};
  ADIOS_TRY(permits(flow));
  return mode_ == IoMode::kLog ? claim_shared(flow, bytes) : claim_record(flow, bytes);
}

Result<Claim> Coordinated::claim_shared(Flow flow, uint64_t bytes) {
  SharedPointer shared(*file_);
  if (flow == Flow::kRead) return shared.advance_to_read(bytes);
  const uint64_t position = ADIOS_TRY(shared.advance(bytes));
  return Claim{position, bytes};
}

/// The true end of the file depends on how far the others have got, so an append goes by `end_`.
Result<Claim> Coordinated::claim_record(Flow flow, uint64_t bytes) {
  const uint64_t begin = appends(flow) && bytes > 0 ? end_ : position_;
  if (bytes > (kMaxFileBytes - begin) / party_->size()) return beyond_largest_offset(*file_);
  position_ = begin + bytes * party_->size();
  if (appends(flow) && bytes > 0) end_ = position_;
  return Claim{begin + bytes * party_->number(), bytes};
}

Result<Claim> Coordinated::claim_together(Flow flow, uint64_t bytes) {
  const bool reads = flow == Flow::kRead;
  const bool global = mode_ == IoMode::kGlobal;
  const Result<> allowed = permits(flow);
  // Before the meeting, so that the servers are ready for whoever reads first.
  if (allowed && global && reads && party_->size() > 1) {
    static_cast<void>(ServerCache(*file_).share_reads(bytes));
  }
  const std::vector<uint64_t> lengths = ADIOS_TRY(meet(
      occasion_of(flow), global ? bytes : 0, allowed ? Result<uint64_t>(bytes) : allowed.error()));
  uint64_t before = 0;
  uint64_t total = global ? bytes : 0;
  for (size_t number = 0; !global && number < lengths.size(); ++number) {
    if (number == party_->number()) before = total;
    total = capped_sum(total, lengths[number]);
  }
  if (total == 0) return Claim{position_, 0};
  if (reads ? capped_sum(position_, total) > end_ : append_) ADIOS_TRY(agree_on_end());

  const uint64_t begin = appends(flow) ? end_ : position_;
  if (reads) total = std::min(total, end_ - std::min(end_, begin));
  if (capped_sum(begin, total) > kMaxFileBytes) return beyond_largest_offset(*file_);
  position_ = begin + total;
  if (!reads) end_ = std::max(end_, position_);
  before = std::min(before, total);
  return Claim{begin + before, std::min(bytes, total - before)};
}

Result<uint64_t> Coordinated::move(Flow flow, Claim claim, MutableByteSpan memory) {
  memory = memory.first(claim.bytes);
  if (flow == Flow::kRead) return ADIOS_TRY(file_->read(claim.position, memory)).real;
  const bool global = mode_ == IoMode::kGlobal;
  const Result<> written =
      !global || party_->number() == 0 ? file_->write(claim.position, memory) : Result<>();
  Result<uint64_t> moved = written ? Result<uint64_t>(claim.bytes) : written.error();
  if (global) ADIOS_TRY(meet(Occasion::kSequel, 0, moved));
  return moved;
}

}  // namespace adios
