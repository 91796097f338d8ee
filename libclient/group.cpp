#include "libclient/group.hpp"

#include "common/text.hpp"

namespace adios {
namespace {

std::string label_of(const std::string& name) { return fmt::format("group '{}'", printable(name)); }

PartitionId partition_of_name(const Roster& roster, const std::string& name) {
  return static_cast<PartitionId>(crc32c(bytes_of(name)) % roster.map().homes.size());
}

}  // namespace

Result<GroupPtr> Group::join(const SessionPtr& session, const std::string& name, int64_t count,
                             const Cancelled& cancelled) {
  if (name.empty() || name.size() > kMaxNameBytes) {
    return fail(name.empty() ? Code::kInvalid : Code::kNameTooLong,
                "a group's name has 1 to {} bytes", kMaxNameBytes);
  }
  const std::string label = label_of(name);
  const PartitionId partition = partition_of_name(session->roster(), name);
  const Hold hold = session->new_hold();
  const auto cohort = static_cast<uint32_t>(std::clamp<int64_t>(count, 0, UINT32_MAX));
  const Result<FileId> id =
      session->ask(partition, JoinGroup{name, cohort, hold.handle, hold.lease_ms});
  if (!id) {
    if (id.error().uncertain) session->close_later(partition, {.handle = hold.handle});
    return id.error().within(label);
  }
  GroupPtr group(new Group(session, name, {*id, hold.handle}));
  const std::optional<Admission> admission =
      ADIOS_TRY(poll(*session, *id, GetAdmission{group->seat_}, cancelled).within(label));
  group->token_ = fmt::format("group/{:016x}/{:016x}", raw(session->roster().map().island),
                              admission->identity);
  group->standing_ = admission->standing;
  group->round_ = admission->round;
  return group;
}

Group::Group(SessionPtr session, std::string name, Seat seat)
    : session_(std::move(session)), name_(std::move(name)), seat_(seat) {
  session_->keep(session_->roster().partition_of(seat_.group));
}

Group::~Group() { static_cast<void>(leave()); }

std::string Group::label() const { return label_of(name_); }

Result<> Group::present() const {
  ADIOS_TRY(session_->usable().within(label()));
  const std::lock_guard lock(mutex_);
  if (left_) return fail(Code::kBadHandle, "{}: this member has left", label());
  return {};
}

Standing Group::standing() const {
  // In a forked child, the lock may be held by a thread that is not there.
  if (!session_->usable()) return standing_;
  const std::lock_guard lock(mutex_);
  return standing_;
}

Result<Standing> Group::current_standing() {
  ADIOS_TRY(present());
  return session_->ask(seat_.group, GetStanding{seat_}).within(label());
}

Result<Gathered> Group::exchange(ByteSpan contribution, const Cancelled& cancelled) {
  ADIOS_TRY(present());
  if (contribution.size() > kMaxContributionBytes) {
    return fail(Code::kLimit, "{}: a member contributes at most {} bytes", label(),
                kMaxContributionBytes);
  }
  std::unique_lock lock(mutex_);
  if (std::exchange(exchanging_, true)) {
    return fail(Code::kBusy, "{}: this member is in another collective call", label());
  }
  const uint64_t round = round_;
  lock.unlock();
  Result<Gathered> gathered = take_part(round, contribution, cancelled);
  lock.lock();
  exchanging_ = false;
  if (gathered || gathered.is(Code::kMemberLost)) ++round_;
  if (gathered) standing_ = {gathered->rank, static_cast<uint32_t>(gathered->contributions.size())};
  lock.unlock();
  if (!gathered) ADIOS_TRY(present());
  return std::move(gathered).within(label());
}

Result<Gathered> Group::take_part(uint64_t round, ByteSpan contribution,
                                  const Cancelled& cancelled) {
  const Contribute command{seat_, round, Bytes(contribution.begin(), contribution.end())};
  ADIOS_TRY(session_->ask(seat_.group, command));
  const Cancelled over = [&] { return !present() || (cancelled && cancelled()); };
  std::optional<Gathered> gathered =
      ADIOS_TRY(poll(*session_, seat_.group, GetRound{seat_, round}, over));
  return std::move(*gathered);
}

Result<> Group::barrier(const Cancelled& cancelled) {
  ADIOS_TRY(exchange({}, cancelled));
  return {};
}

Result<> Group::leave() {
  ADIOS_TRY(present());
  if (const std::lock_guard lock(mutex_); std::exchange(left_, true)) return {};
  const PartitionId partition = session_->roster().partition_of(seat_.group);
  const Close command{seat_.group, seat_.handle};
  const Result<Empty> closed = session_->ask(partition, command);
  session_->release(partition);
  if (closed) return {};
  session_->close_later(partition, command);
  return closed.error().within(label());
}

template <class C>
Result<typename C::Reply> SharedPointer::ask(C command) {
  const File::Knowledge known = ADIOS_TRY(file_.knowledge(false, false));
  command.tenant = file_.tenant(known);
  Result<typename C::Reply> reply = file_.session().ask(file_.id(), command);
  const std::lock_guard lock(file_.mutex_);
  file_.uses_pointer_ |= static_cast<bool>(reply);
  return reply;
}

Result<uint64_t> SharedPointer::position() {
  return file_.persist([&] { return ask(GetPointer{}); });
}

Result<uint64_t> SharedPointer::seek(int64_t position) {
  return file_.persist([&] { return ask(SeekPointer{.offset = position}); });
}

Result<uint64_t> SharedPointer::seek_by(int64_t distance) {
  return file_.persist([&] { return ask(SeekPointer{.offset = distance, .relative = true}); });
}

Result<uint64_t> SharedPointer::advance(uint64_t bytes, const FileView& view) {
  const AdvancePointer command{.bytes = bytes, .limit = view.pattern().bytes_before(kMaxFileBytes)};
  const Claim claim = ADIOS_TRY(file_.persist([&] { return ask(command); }));
  if (claim.bytes == bytes) return claim.position;
  return fail(Code::kOverflow, "{}: the shared pointer would pass the largest file offset",
              file_.label());
}

Result<Claim> SharedPointer::advance_to_read(uint64_t bytes, const FileView& view) {
  return file_.persist([&]() -> Result<Claim> {
    const File::Knowledge known = ADIOS_TRY(file_.knowledge(true, false));
    // Only a read that passes the size known so far needs to find the true one.
    AdvancePointer command{
        {}, bytes, view.pattern().bytes_before(known.least_size), false, known.generation};
    const Claim claim = ADIOS_TRY(ask(command));
    if (claim.bytes == bytes) return claim;
    const uint64_t size = ADIOS_TRY(file_.try_size(known));
    command.limit = view.pattern().bytes_before(size);
    command.partly = true;
    return ask(command);
  });
}

Result<> SharedPointer::advance_to(uint64_t position) {
  const AdvancePointer command{.bytes = position, .limit = position, .partly = true};
  ADIOS_TRY(file_.persist([&] { return ask(command); }));
  return {};
}

Result<ReadCount> SharedPointer::read(MutableByteSpan memory, const FileView& view) {
  const Claim claim = ADIOS_TRY(advance_to_read(memory.size(), view));
  const ReadCount count = ADIOS_TRY(file_.read(claim.position, memory.first(claim.bytes), view));
  return ReadCount{count.real, memory.size() - count.real};
}

Result<uint64_t> SharedPointer::write(ByteSpan memory, const FileView& view) {
  ADIOS_TRY(file_.knowledge(false, true).within(file_.label()));
  const uint64_t position = ADIOS_TRY(advance(memory.size(), view));
  ADIOS_TRY(file_.write(position, memory, view));
  return position;
}

}  // namespace adios
