#include "server/cache_service.hpp"

#include <algorithm>

#include "common/callbacks.hpp"

namespace adios {
namespace {

/// Each keeps its files open.
constexpr size_t kMostCachedFragments = 256;
constexpr uint64_t kMostSharedBytes = 32 * kMiB;
/// Other calls on the fragment wait for one step.
constexpr uint64_t kPreloadStepBytes = 4 * kMiB;
constexpr Duration kWriteOutPause = std::chrono::seconds(5);

constexpr uint64_t whole_cache_blocks(uint64_t bytes) {
  return (bytes + kCacheBlockBytes - 1) / kCacheBlockBytes * kCacheBlockBytes;
}

}  // namespace

CacheService::CacheService(Loop& loop, Endpoint& endpoint, RecordCache& records, Disks& disks,
                           ServerId self, ServerLife life, uint64_t most_bytes)
    : loop_(loop),
      records_(records),
      disks_(disks),
      self_(self),
      life_(life),
      most_bytes_(most_bytes - most_bytes % kCacheBlockBytes) {
  endpoint.on<AskCache>(std::bind_front(&CacheService::on_ask, this));
  endpoint.on<GetCache>(std::bind_front(&CacheService::on_get, this));
  endpoint.on<Preload>(std::bind_front(&CacheService::on_preload, this));
  endpoint.on<WriteOut>(std::bind_front(&CacheService::on_write_out, this));
}

ServerLife CacheService::holds_writes(FileId file, Epoch epoch) const {
  const auto found = files_.find(file);
  if (found == files_.end() || epoch == Epoch{}) return {};
  const bool asked = std::ranges::any_of(found->second.askers, [&](const Asker& asker) {
    return asker.settings.write_back && asker.epoch == epoch;
  });
  return asked ? life_ : ServerLife{};
}

void CacheService::forget(const FragmentName& name, const Disk& disk) {
  const auto found = files_.find(name.file);
  if (found == files_.end()) return;
  for (Allotment& allotment : found->second.allotments) {
    allotment.removed |= allotment.name == name && allotment.disk == &disk;
  }
  apply(name.file, [](const Result<>&) {});
}

void CacheService::closed(const ConnectionPtr& connection) {
  std::vector<FileId> changed;
  for (auto& [file, cached] : files_) {
    const auto is_gone = [&](const Asker& asker) { return asker.connection == connection.get(); };
    const bool held = std::ranges::any_of(cached.askers, [&](const Asker& asker) {
      return is_gone(asker) && asker.settings.write_back;
    });
    for (Allotment& allotment : cached.allotments) allotment.orphaned |= held;
    if (std::erase_if(cached.askers, is_gone) > 0) changed.push_back(file);
  }
  for (const FileId file : changed) apply(file, [](const Result<>&) {});
}

void CacheService::on_ask(const AskCache& request, const Incoming& incoming) {
  const auto carry_out = [this, request, incoming](const Served* served) {
    if (!incoming.connection()->is_open()) return;
    const Result<> admitted = admit(request, incoming.connection().get(), served);
    if (!admitted) return incoming.answer(admitted.error());
    apply(request.file, [incoming](const Result<>& done) {
      done ? incoming.reply(Empty{}) : incoming.answer(done.error());
    });
  };
  // Giving memory back must not depend on the file's home.
  if (request.settings.value_or(CacheSettings{}).bytes == 0 && !request.shared_bytes) {
    return carry_out(nullptr);
  }
  records_.with(request.file, raw(request.revision), [=](const Result<ServedPtr>& served) {
    if (!served) return incoming.answer(served.error());
    if ((*served)->arrangement().revision != request.revision) {
      return incoming.answer(fail(Code::kStale, "the file's copies have changed"));
    }
    carry_out(served->get());
  });
}

/// Notes the request if there is room for it. Without `served`, it asks for no more than it had.
Result<> CacheService::admit(const AskCache& request, const Connection* connection,
                             const Served* served) {
  const auto found = files_.find(request.file);
  CachedFile cached = found != files_.end() ? found->second : CachedFile{};
  const size_t allotments_before = cached.allotments.size();

  Asker asker{connection, request.handle};
  const auto earlier = std::ranges::find_if(cached.askers, [&](const Asker& other) {
    return other.connection == connection && other.handle == request.handle;
  });
  auto turn = cached.askers.end();
  const bool held = earlier != cached.askers.end() && earlier->settings.write_back;
  if (earlier != cached.askers.end()) {
    if (request.settings || request.shared_bytes) asker = *earlier;
    turn = cached.askers.erase(earlier);
  }
  if (request.settings) {
    if (request.settings->replacement > Replacement::kRandom) return fail(Code::kInvalid);
    asker.settings = request.settings->bytes > 0 ? *request.settings : CacheSettings{};
    asker.settings.bytes = std::min(asker.settings.bytes, kMaxFileBytes / 2);
    asker.epoch = request.epoch;
    turn = cached.askers.end();
  }
  asker.shared_bytes =
      std::min(request.shared_bytes.value_or(asker.shared_bytes), kMostSharedBytes);
  if (asker.settings.bytes > 0 || asker.shared_bytes > 0) cached.askers.insert(turn, asker);
  for (Allotment& allotment : cached.allotments) {
    allotment.orphaned |= held && !asker.settings.write_back;
  }

  if (served != nullptr) {
    for (Allotment& allotment : cached.allotments) allotment.removed = true;
    for (const FragmentCopy& copy : copies_of(served->arrangement().layout)) {
      const Result<Disk*> here = find_disk(disks_, copy.device);
      if (!here || !served->arrangement().is_readable(copy)) continue;
      const FragmentName name = name_of(request.file, copy);
      const auto known = std::ranges::find_if(cached.allotments, [&](const Allotment& allotment) {
        return allotment.name == name && allotment.disk == *here;
      });
      known != cached.allotments.end() ? void(known->removed = false)
                                       : cached.allotments.push_back({name, *here});
    }
    const uint64_t each = bytes_for_each(cached);
    uint64_t more = 0;
    for (const Allotment& allotment : cached.allotments) {
      if (!allotment.removed) more += each - std::min(each, allotment.reserved);
    }
    if (request.settings && more > most_bytes_ - reserved_bytes_) {
      return fail(Code::kLimit,
                  "a cache of {} bytes does not fit: {} of its max_cache of {} are taken",
                  request.settings->bytes, reserved_bytes_, most_bytes_);
    }
  }
  const size_t added = cached.allotments.size() - allotments_before;
  if (allotments_ + added > kMostCachedFragments) {
    return fail(Code::kLimit, "it caches at most {} fragments at once", kMostCachedFragments);
  }
  allotments_ += added;
  files_[request.file] = std::move(cached);
  return {};
}

CacheSettings CacheService::in_force(const CachedFile& cached) {
  CacheSettings settings;
  for (const Asker& asker : cached.askers) {
    if (asker.settings.bytes > 0) settings = asker.settings;
  }
  return settings;
}

uint64_t CacheService::bytes_for_each(const CachedFile& cached) {
  const auto fragments = std::ranges::count(cached.allotments, false, &Allotment::removed);
  const auto count = static_cast<uint64_t>(std::max<ptrdiff_t>(fragments, 1));
  return whole_cache_blocks((in_force(cached).bytes + count - 1) / count);
}

void CacheService::apply(FileId file, Callback<> done) {
  CachedFile& cached = files_.at(file);
  if (cached.allotments.empty()) {
    files_.erase(file);
    return done({});
  }
  uint64_t wanted = bytes_for_each(cached);
  for (const Asker& asker : cached.askers) {
    // A range may begin and end inside a block.
    if (asker.shared_bytes > 0) {
      wanted = std::max(wanted, whole_cache_blocks(asker.shared_bytes) + kCacheBlockBytes);
    }
  }
  // The size in force is served first: `admit` has promised it.
  for (const uint64_t bytes : {bytes_for_each(cached), wanted}) {
    for (Allotment& allotment : cached.allotments) {
      const uint64_t room = allotment.reserved + most_bytes_ - reserved_bytes_;
      allotment.bytes = allotment.removed ? 0 : std::min(bytes, room);
      reserved_bytes_ += allotment.bytes - std::min(allotment.bytes, allotment.reserved);
      allotment.reserved = std::max(allotment.reserved, allotment.bytes);
    }
  }
  const Gather all(cached.allotments.size(), std::move(done));
  for (Allotment& allotment : cached.allotments) {
    allotment.change = ++last_change_;
    // A failure of the Disk itself means that it is out of service, and holds nothing.
    using Kept = std::optional<Error>;
    allotment.disk->run<Kept>(
        allotment.name, Access::kAlone,
        [name = allotment.name, bytes = allotment.bytes, orphaned = allotment.orphaned,
         replacement = in_force(cached).replacement](Device& device) -> Result<Kept> {
          Result<> set = device.set_cache(name, bytes, replacement);
          // A cache that ends is written out anyway.
          if (set && orphaned && bytes > 0) set = device.write_out(name);
          return set ? Kept() : Kept(set.error());
        },
        [this, file, all, change = allotment.change](const Result<Kept>& kept) {
          const Kept error = kept ? *kept : Kept();
          error ? retry_later(file) : applied(file, change);
          all(error ? Result<>(*error) : Result<>());
        });
    allotment.disk->settle_later();
  }
}

void CacheService::applied(FileId file, uint64_t change) {
  const auto found = files_.find(file);
  if (found == files_.end()) return;
  std::vector<Allotment>& allotments = found->second.allotments;
  const auto allotment = std::ranges::find(allotments, change, &Allotment::change);
  if (allotment == allotments.end()) return;
  reserved_bytes_ -= allotment->reserved - allotment->bytes;
  allotment->reserved = allotment->bytes;
  allotment->orphaned = false;
  if (allotment->bytes > 0) return;
  allotments.erase(allotment);
  --allotments_;
  if (allotments.empty()) files_.erase(found);
}

void CacheService::retry_later(FileId file) {
  if (!to_retry_.insert(file).second) return;
  loop_.after(kWriteOutPause, [this, file] {
    to_retry_.erase(file);
    if (files_.contains(file)) apply(file, [](const Result<>&) {});
  });
}

void CacheService::on_get(const GetCache& request, const Incoming& incoming) {
  const auto report = std::make_shared<CacheReport>(CacheReport{self_});
  const auto found = files_.find(request.file);
  if (found == files_.end()) return incoming.reply(*report);
  const CachedFile& cached = found->second;
  report->settings.replacement = in_force(cached).replacement;
  report->settings.write_back = std::ranges::any_of(cached.askers, [&](const Asker& asker) {
    return asker.connection == incoming.connection().get() && asker.handle == request.handle &&
           asker.settings.write_back;
  });
  const Gather all(cached.allotments.size(), [report, incoming](const Result<>& counted) {
    counted ? incoming.reply(*report) : incoming.answer(counted.error());
  });
  for (const Allotment& allotment : cached.allotments) {
    report->settings.bytes += allotment.reserved;
    allotment.disk->run<CacheCounts>(
        allotment.name, Access::kAlone,
        [name = allotment.name](Device& device) { return device.cache_counts(name); },
        [report, all](const Result<CacheCounts>& counts) {
          if (counts) report->counts += *counts;
          all(counts);
        });
  }
}

void CacheService::on_preload(const Preload& request, const Incoming& incoming) {
  if (request.range.empty() || request.range.end > kMaxFileBytes) {
    return incoming.answer(fail(Code::kInvalid));
  }
  const Result<Disk*> here = find_disk(disks_, request.part.copy.device);
  if (!here) return incoming.answer(here.error());
  const uint64_t version = std::max(raw(request.generation), raw(request.revision));
  records_.with(request.file, version, [=](const Result<ServedPtr>& served) {
    const Result<Fragment> fragment =
        served ? (*served)->admit(request.part, request.generation, {}) : served.error();
    if (!fragment) return incoming.answer(fragment.error());
    const Fragmenter& fragmenter = (*served)->fragmenter(request.part.copy);
    const uint32_t slot = request.part.copy.slot;
    const uint64_t begin = fragmenter.local_offset(slot, request.range.begin);
    const uint64_t last = fragmenter.local_offset(slot, request.range.end);
    if (begin == last) return incoming.reply(request.range.end);
    const uint64_t end = std::min(last, begin + kPreloadStepBytes);
    const uint64_t next = end < last ? fragmenter.file_end(slot, end) : request.range.end;
    (*here)->run<bool>(
        fragment->name, Access::kAlone,
        [fragment = *fragment, begin, end](Device& device) {
          return device.preload(fragment, begin, end);
        },
        [incoming, next, done = request.range.end](const Result<bool>& more) {
          more ? incoming.reply(*more ? next : done) : incoming.answer(more.error());
        });
  });
}

void CacheService::on_write_out(const WriteOut& request, const Incoming& incoming) {
  const Result<Disk*> here = find_disk(disks_, request.part.copy.device);
  if (!here) return incoming.answer(here.error());
  const FragmentName name = name_of(request.file, request.part.copy);
  (*here)->run<void>(
      name, Access::kAlone, [name](Device& device) { return device.write_out(name); },
      [incoming, life = life_](const Result<>& written) {
        written ? incoming.reply(life) : incoming.answer(written.error());
      });
  (*here)->settle_later();
}

}  // namespace adios
