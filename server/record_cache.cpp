#include "server/record_cache.hpp"

#include <algorithm>

namespace adios {
namespace {

/// Short, so that the client hears which home is missing before its own time is up. It asks again.
constexpr Duration kPatience = std::chrono::milliseconds(500);
constexpr size_t kFewestBeforeEviction = 256;

Result<ServedPtr> serve_by(FileId file, Result<Record> read, const ServedPtr& earlier) {
  Record record = ADIOS_TRY(std::move(read));
  if (!record.arrangement) {
    if (!earlier) return fail(Code::kInvalid, "not a regular file");
    if (record.contents.slots.size() != earlier->contents.slots.size()) {
      return fail(Code::kCorrupt, "a stored name record is damaged");
    }
    return std::make_shared<Served>(Served{file, std::move(record.contents), earlier->evaluated});
  }
  Fragmenter fragmenter = ADIOS_TRY(Fragmenter::make(record.arrangement->layout));
  Evaluated made{std::move(*record.arrangement), std::move(fragmenter)};
  if (made.arrangement.mirrored && made.arrangement.restripes()) {
    made.next = ADIOS_TRY(Fragmenter::make(*made.arrangement.next));
    made.slots = ADIOS_TRY(Pattern::of_slots(made.arrangement.layout));
  }
  return std::make_shared<Served>(
      Served{file, std::move(record.contents), std::make_shared<Evaluated>(std::move(made))});
}

}  // namespace

const Fragmenter& Served::fragmenter(const FragmentCopy& copy) const {
  return copy.layout_version == arrangement().layout.version ? evaluated->fragmenter
                                                             : evaluated->next.value();
}

Result<Fragment> Served::fragment(const Part& part, Generation generation) const {
  const FragmentCopy& copy = part.copy;
  const CopyState state = arrangement().state(copy);
  if (state == CopyState::kStale)
    return fail(Code::kStale, "this copy is out of date, or has moved");
  Fragment described{name_of(file, copy), contents.generation};
  for (const Truncation& cut : contents.cuts) {
    described.cuts.push_back({cut.generation, fragmenter(copy).local_offset(copy.slot, cut.size)});
  }
  if (state == CopyState::kJoining) return described;
  const uint64_t written_end = generation == contents.generation ? part.written_end : 0;
  described.least_bytes = fragmenter(copy).local_offset(
      copy.slot, std::max(contents.slots.at(copy.slot).end, std::min(written_end, kMaxFileBytes)));
  return described;
}

Result<Fragment> Served::admit(const Part& part, Generation generation, Epoch epoch) const {
  if (generation != contents.generation) return fail(Code::kStale, "the file has been truncated");
  if (epoch != Epoch{} && std::ranges::count(contents.writers, epoch) == 0) {
    return fail(Code::kStale, "the writer's lease has run out");
  }
  if (!arrangement().is_readable(part.copy) ||
      (epoch != Epoch{} && arrangement().copies() > 1 &&
       arrangement().primary(part.copy.slot) != part.copy)) {
    return fail(Code::kStale, "the file's copies have changed");
  }
  return fragment(part, generation);
}

void RecordCache::with(FileId file, uint64_t version, Callback<ServedPtr> done) {
  if (cache_.size() >= evict_at_) evict();
  Cached& cached = cache_[file];
  const Duration left = cached.lease_end - loop_.now();
  const ServedPtr served = cached.served;
  const bool good =
      served && left > Duration() && served->contents.version >= version && cached.waiters.empty();
  if (!good) cached.waiters.push_back({version, std::move(done)});
  // Renewing early keeps a long transfer from ever waiting.
  if (!cached.reading && (!good || left < kRecordLease / 3)) read(file, cached);
  if (good) done(served);  // NOLINT(bugprone-use-after-move): moved only if not good
}

void RecordCache::drop(FileId file) {
  const auto found = cache_.find(file);
  if (found == cache_.end()) return;
  found->second.served.reset();
  found->second.dropped = true;
}

void RecordCache::recall(FileId file, Revision revision) {
  const auto found = cache_.find(file);
  if (found == cache_.end()) return;
  found->second.least = std::max(found->second.least, revision);
  found->second.lease_end = {};
}

void RecordCache::read(FileId file, Cached& cached) {
  cached.reading = true;
  GetLease request{.file = file, .owner = self_};
  if (cached.served) request.known = cached.served->arrangement().revision;
  shaken_.report(file, [this, request, asked_for = cached.waiters.size()](const Result<>& told) {
    const Callback<Record> done = [this, file = request.file, asked = loop_.now(),
                                   asked_for](Result<Record> record) {
      arrived(file, asked, asked_for, std::move(record));
    };
    told ? router_.ask(roster_.partition_of(request.file), request, kPatience, done)
         : done(told.error());
  });
}

void RecordCache::arrived(FileId file, Instant asked, size_t asked_for, Result<Record> record) {
  Cached& cached = cache_.at(file);
  const Result<ServedPtr> served =
      cached.dropped ? fail(Code::kNotFound) : serve_by(file, std::move(record), cached.served);
  if (served && (*served)->arrangement().revision < std::exchange(cached.least, {}))
    return read(file, cached);
  if (served) {
    cached.served = *served;
    cached.lease_end = asked + kRecordLease;
  }
  // `reading` stays set meanwhile, which keeps this entry from eviction.
  for (size_t index = 0; !cached.waiters.empty(); ++index) {
    const bool suits = served && loop_.now() < cached.lease_end &&
                       (*served)->contents.version >= cached.waiters.front().version;
    if (index >= asked_for && !suits) return read(file, cached);
    const Waiter waiter = std::move(cached.waiters.front());
    cached.waiters.pop_front();
    waiter.done(served);
  }
  cached.reading = false;
}

void RecordCache::evict() {
  const Instant now = loop_.now();
  std::erase_if(cache_, [&](const auto& entry) {
    return !entry.second.reading && entry.second.lease_end <= now;
  });
  evict_at_ = std::max(kFewestBeforeEviction, 2 * cache_.size());
}

}  // namespace adios
