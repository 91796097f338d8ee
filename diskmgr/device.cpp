#include "diskmgr/device.hpp"

#include "diskmgr/fragment_cache.hpp"
#include "diskmgr/identity.hpp"

namespace adios {
namespace {

/// For `check_reach`: what depends on the fragment's length needs all of it.
constexpr uint64_t kWholeFragment = std::numeric_limits<uint64_t>::max();
/// With more unsynced fragments than this, the whole file system is synced instead of each.
constexpr size_t kMostSingleSyncs = 64;
constexpr size_t kNotesInPage = 4096;

/// Only a client's read is served from a cache; the others are after what the medium has.
enum class ReadFor : uint8_t { kBytes, kBytesAndChecksum, kClient };

Result<> write_out_held(FragmentCache::Entry& entry) {
  return entry.blocks ? entry.blocks->write_out() : Result<>();
}

/// Before bytes [begin, end) change behind the cache's back.
Result<> uncache(FragmentCache::Entry& entry, uint64_t begin, uint64_t end) {
  ADIOS_TRY(write_out_held(entry));
  if (entry.blocks) entry.blocks->discard(begin, end);
  return {};
}

Result<> check_reach(const FragmentCache::Entry& entry, uint64_t end, const Fragment& fragment) {
  return entry.blocks ? entry.blocks->check_reach(end, fragment.least_bytes)
                      : entry.fragment.check_reach(end, fragment.least_bytes);
}

}  // namespace

class Device::Parts {
 public:
  Parts(std::shared_ptr<Backend> backend, std::shared_ptr<Store> notes,
        const DeviceIdentity& identity, size_t max_open_files)
      : medium(std::move(backend), std::move(notes), identity), cache_(medium, max_open_files) {}

  using Entry = FragmentCache::Entry;

  /// Runs `action` on the fragment as it is, with no other call on it running.
  template <class Action>
  std::invoke_result_t<Action, Entry&> locked(const FragmentName& name, Action action) {
    ADIOS_TRY(medium.in_service());
    const FragmentCache::Pin entry = cache_.pin(name);
    const std::lock_guard lock(entry->mutex);
    auto outcome = action(*entry);
    // The loss is the error to report; if this fails, the next call meets the loss again.
    if (outcome.is(Code::kLost)) static_cast<void>(entry->fragment.recheck());
    return outcome;
  }

  /// The same, for an action that leaves the fragment's bytes as they are.
  template <class Action>
  std::invoke_result_t<Action, OpenFragment&> alone(const FragmentName& name, Action action) {
    return locked(name, [&](Entry& entry) { return action(entry.fragment); });
  }

  /// As `locked`, once the fragment is at its generation.
  template <class Action>
  std::invoke_result_t<Action, Entry&> change(const Fragment& fragment, Action action) {
    return locked(fragment.name, [&](Entry& entry) -> decltype(action(entry)) {
      ADIOS_TRY(entry.blocks ? entry.blocks->bring_to(fragment)
                             : entry.fragment.bring_to(fragment));
      return action(entry);
    });
  }

  /// As `change`, but beside other such calls if the fragment needs no work first and has no
  /// cache. So of those who miss one block, only the first goes to the medium.
  template <class Action>
  std::invoke_result_t<Action, Entry&> inspect(const Fragment& fragment, Action action) {
    ADIOS_TRY(medium.in_service());
    const FragmentCache::Pin entry = cache_.pin(fragment.name);
    if (const std::shared_lock lock(entry->mutex);
        !entry->blocks && entry->fragment.is_at(fragment.generation)) {
      auto outcome = action(*entry);
      if (!outcome.is(Code::kLost)) return outcome;
    }
    return change(fragment, action);
  }

  Result<Checked> read(const Fragment& fragment, std::span<const Extent> extents,
                       MutableByteSpan packed, ReadFor purpose) {
    const uint64_t end = ADIOS_TRY(check_extents(extents, packed.size()));
    return inspect(fragment, [&](Entry& entry) -> Result<Checked> {
      const bool cached = entry.blocks && purpose == ReadFor::kClient;
      if (!cached) ADIOS_TRY(write_out_held(entry));
      ADIOS_TRY(check_reach(entry, end, fragment));
      Result<Checked> outcome =
          cached ? entry.blocks->read(extents, packed)
                 : entry.fragment.read(extents, packed, purpose != ReadFor::kBytes);
      // A block that has lost its end cannot be checked, and the loss is the cause to name.
      if (outcome.is(Code::kCorrupt)) ADIOS_TRY(check_reach(entry, round_to_blocks(end), fragment));
      return outcome;
    });
  }

  Result<> write(const Fragment& fragment, std::span<const Extent> extents, ByteSpan packed,
                 std::optional<uint32_t> checksum, bool may_hold = false) {
    const uint64_t end = ADIOS_TRY(check_extents(extents, packed.size()));
    const SummedWrite summed = sum_write(extents, packed);
    if (checksum && summed.checksum != *checksum) {
      return fail(Code::kCorrupt, "data was damaged on its way");
    }
    return change(fragment, [&](Entry& entry) -> Result<> {
      if (packed.empty()) return {};
      ADIOS_TRY(check_reach(entry, end, fragment));
      if (!entry.blocks) return entry.fragment.write(summed, end);
      return may_hold ? entry.blocks->hold(extents, packed)
                      : entry.blocks->write_through(summed, end);
    });
  }

  Result<> set_cache(const FragmentName& name, uint64_t bytes, Replacement replacement) {
    FragmentCache::Pin entry = cache_.pin(name);
    {
      const std::lock_guard lock(entry->mutex);
      if (!entry->blocks) entry->blocks = std::make_unique<CachedBlocks>(entry->fragment);
      // It takes no more writes, and tells so to whoever asks after them.
      if (!medium.in_service()) entry->blocks->discard(0, kWholeFragment);
      const Result<> resized = entry->blocks->resize(bytes, replacement);
      if (!resized) return resized.error();
      if (bytes == 0) entry->blocks.reset();
    }
    const std::lock_guard lock(cached_mutex_);
    std::swap(cached_[name], entry);
    if (bytes == 0) cached_.erase(name);
    return {};
  }

  /// One fragment's failure does not keep the others from it.
  Result<> write_out_all() {
    const std::lock_guard lock(cached_mutex_);
    Result<> outcome;
    for (const auto& [name, pin] : cached_) {
      if (Result<> written = locked(name, write_out_held); !written) outcome = std::move(written);
    }
    return outcome;
  }

  /// The next `most` fragments whose notes say that they are unsynced, since a boot that is
  /// `wanted`. Fewer only at the end.
  template <class Wanted>
  Result<std::vector<FragmentName>> list_unsynced(std::optional<FragmentName> after, size_t most,
                                                  Wanted wanted) {
    ADIOS_TRY(medium.in_service());
    std::vector<FragmentName> names;
    while (names.size() < most) {
      const std::vector<DeviceMedium::Noted> page =
          ADIOS_TRY(medium.list_notes(after, kNotesInPage));
      if (page.empty()) break;
      for (const DeviceMedium::Noted& noted : page) {
        if (names.size() < most && noted.unsynced_in_boot && wanted(*noted.unsynced_in_boot)) {
          names.push_back(noted.name);
        }
      }
      after = page.back().name;
    }
    return names;
  }

  /// Ends a round, and syncs the fragments that were last written before it, or `all`.
  Result<> end_round(bool all) {
    ADIOS_TRY(medium.in_service());
    const std::lock_guard lock(round_mutex_);
    if (!knows_all_unsynced_) {
      // Before the first settling, no one may have heard yet of those that were shaken.
      const auto wanted = [&](uint64_t boot) { return !all || boot == medium.backend().boot(); };
      const std::vector<FragmentName> left = ADIOS_TRY(list_unsynced({}, SIZE_MAX, wanted));
      for (const FragmentName& name : left) medium.unsynced.add(name);
      knows_all_unsynced_ = true;
    }
    const uint64_t ended = medium.unsynced.next_round();
    return sync_written_before(all ? ended + 1 : ended);
  }

  DeviceMedium medium;

 private:
  Result<> sync_written_before(uint64_t round) {
    std::vector<FragmentName> names = medium.unsynced.written_before(round);
    if (names.empty()) return {};
    Result<> outcome;  // One fragment's failure does not leave the others unsynced.
    // Gives up those that fail, and those that were written or synced meanwhile.
    const auto for_each_due = [&](auto action) {
      std::erase_if(names, [&](const FragmentName& name) {
        bool due = false;
        const Result<> done = alone(name, [&](OpenFragment& open) {
          due = medium.unsynced.was_written_before(name, round);
          return due ? action(open) : Result<>();
        });
        if (outcome) outcome = done;
        return !due || !done;
      });
    };
    // With no boot id every load writes sums again, and they would miss the common sync.
    const bool all_at_once = names.size() > kMostSingleSyncs && medium.backend().boot() != 0;
    if (all_at_once) {
      for_each_due([](OpenFragment& open) { return open.store_sums(); });
      ADIOS_TRY(medium.after_sync(medium.backend().sync_all()));
    }
    for_each_due([&](OpenFragment& open) -> Result<> {
      ADIOS_TRY(open.load());
      return all_at_once ? open.note_length() : open.flush();
    });
    ADIOS_TRY(medium.sync_notes());
    return outcome;
  }

  FragmentCache cache_;
  std::mutex cached_mutex_;
  std::map<FragmentName, FragmentCache::Pin> cached_;  ///< The entries that have blocks.
  std::mutex round_mutex_;
  bool knows_all_unsynced_ = false;  ///< Also those that an earlier process left.
};

Device::Device(std::unique_ptr<Parts> parts) : parts_(std::move(parts)) {}

Device::~Device() = default;

Result<std::unique_ptr<Device>> Device::open(std::shared_ptr<Backend> backend,
                                             std::shared_ptr<Store> notes,
                                             const DeviceIdentity& identity,
                                             size_t max_open_files) {
  ADIOS_TRY(check_identity(*backend, *notes, identity));
  ADIOS_TRY(notes->sync());  // A killed server may have noted a generation without syncing it.
  auto parts =
      std::make_unique<Parts>(std::move(backend), std::move(notes), identity, max_open_files);
  return std::unique_ptr<Device>(new Device(std::move(parts)));
}

Result<uint64_t> Device::read(const Fragment& fragment, std::span<const Extent> extents,
                              MutableByteSpan packed) {
  return ADIOS_TRY(parts_->read(fragment, extents, packed, ReadFor::kBytes)).real;
}

Result<> Device::write(const Fragment& fragment, std::span<const Extent> extents, ByteSpan packed) {
  return parts_->write(fragment, extents, packed, std::nullopt);
}

Result<Checked> Device::read_checked(const Fragment& fragment, std::span<const Extent> extents,
                                     MutableByteSpan packed) {
  return parts_->read(fragment, extents, packed, ReadFor::kBytesAndChecksum);
}

Result<Checked> Device::read_cached(const Fragment& fragment, std::span<const Extent> extents,
                                    MutableByteSpan packed) {
  return parts_->read(fragment, extents, packed, ReadFor::kClient);
}

Result<> Device::write_held(const Fragment& fragment, std::span<const Extent> extents,
                            ByteSpan packed, uint32_t checksum) {
  return parts_->write(fragment, extents, packed, checksum, true);
}

Result<> Device::write_checked(const Fragment& fragment, std::span<const Extent> extents,
                               ByteSpan packed, uint32_t checksum) {
  return parts_->write(fragment, extents, packed, checksum);
}

Result<> Device::shorten(const Fragment& fragment, uint64_t bytes) {
  return parts_->change(fragment, [&](Parts::Entry& entry) -> Result<> {
    ADIOS_TRY(uncache(entry, bytes, kWholeFragment));
    return entry.fragment.shorten(bytes);
  });
}

Result<> Device::punch(const Fragment& fragment, uint64_t begin, uint64_t end) {
  return parts_->change(fragment, [&](Parts::Entry& entry) -> Result<> {
    OpenFragment& open = entry.fragment;
    ADIOS_TRY(uncache(entry, begin, end));
    ADIOS_TRY(open.check_reach(end, fragment.least_bytes));
    end = std::min(end, open.size());
    return begin < end ? open.punch(begin, end) : Result<>();
  });
}

Result<uint64_t> Device::seek(const Fragment& fragment, uint64_t offset, bool to_data) {
  return parts_->inspect(fragment, [&](Parts::Entry& entry) -> Result<uint64_t> {
    const OpenFragment& open = entry.fragment;
    ADIOS_TRY(write_out_held(entry));
    ADIOS_TRY(open.check_reach(kWholeFragment, fragment.least_bytes));
    const uint64_t found =
        offset < open.size() ? ADIOS_TRY(open.file()->seek(offset, to_data)) : offset;
    return to_data && found >= open.size() ? kMaxFileBytes : found;
  });
}

Result<> Device::sync(const Fragment& fragment) {
  return parts_->change(fragment, [&](Parts::Entry& entry) -> Result<> {
    OpenFragment& open = entry.fragment;
    ADIOS_TRY(open.recheck());
    ADIOS_TRY(write_out_held(entry));
    ADIOS_TRY(open.check_reach(kWholeFragment, fragment.least_bytes));
    ADIOS_TRY(open.flush());
    return parts_->medium.sync_notes();
  });
}

Result<uint64_t> Device::length(const Fragment& fragment) {
  bool unstored = false;
  Result<uint64_t> length =
      parts_->inspect(fragment, [&](const Parts::Entry& entry) -> Result<uint64_t> {
        const OpenFragment& open = entry.fragment;
        if (open.file() != nullptr) ADIOS_TRY(open.file()->verify());
        ADIOS_TRY(check_reach(entry, kWholeFragment, fragment));
        unstored = open.has_unstored_sums();
        return entry.blocks ? entry.blocks->size() : open.size();
      });
  // Lengths are asked for when the writers are done: a good time to put the sums beyond the reach
  // of a kill. If that fails, they stay in memory, and the next sync reports it.
  if (unstored) {
    static_cast<void>(
        parts_->alone(fragment.name, [](OpenFragment& open) { return open.store_sums(); }));
  }
  return length;
}

Result<> Device::remove(const FragmentName& name) {
  return parts_->locked(name, [](Parts::Entry& entry) {
    if (entry.blocks) entry.blocks->discard(0, kWholeFragment);
    return entry.fragment.remove();
  });
}

Result<> Device::set_cache(const FragmentName& name, uint64_t bytes, Replacement replacement) {
  return parts_->set_cache(name, bytes, replacement);
}

Result<CacheCounts> Device::cache_counts(const FragmentName& name) {
  return parts_->locked(name, [](const Parts::Entry& entry) -> Result<CacheCounts> {
    return entry.blocks ? entry.blocks->counts() : CacheCounts{};
  });
}

Result<> Device::write_out(const FragmentName& name) {
  return parts_->locked(name, write_out_held);
}

Result<bool> Device::preload(const Fragment& fragment, uint64_t begin, uint64_t end) {
  return parts_->change(fragment, [&](Parts::Entry& entry) -> Result<bool> {
    if (!entry.blocks) return fail(Code::kInvalid, "the file has no cache here to preload");
    ADIOS_TRY(check_reach(entry, end, fragment));
    return entry.blocks->preload(begin, end);
  });
}

Result<std::vector<FragmentName>> Device::list(const std::optional<FragmentName>& after,
                                               size_t most) {
  ADIOS_TRY(parts_->medium.in_service());
  const std::vector<DeviceMedium::Noted> page = ADIOS_TRY(parts_->medium.list_notes(after, most));
  std::vector<FragmentName> names;
  names.reserve(page.size());
  for (const DeviceMedium::Noted& noted : page) names.push_back(noted.name);
  return names;
}

Result<std::vector<FragmentName>> Device::list_shaken(const std::optional<FragmentName>& after,
                                                      size_t most) {
  const uint64_t now = parts_->medium.backend().boot();
  return parts_->list_unsynced(after, most, [&](uint64_t boot) { return boot != now; });
}

Result<bool> Device::settle() {
  ADIOS_TRY(parts_->end_round(false));
  return !parts_->medium.unsynced.empty();
}

Result<> Device::close() {
  const Result<> written = parts_->write_out_all();
  const Result<> synced = parts_->end_round(true);
  ADIOS_TRY(parts_->medium.sync_notes());
  return written ? synced : written;
}

void Device::set_checksums(bool on) { parts_->medium.checksums = on; }

Result<Space> Device::space() {
  ADIOS_TRY(parts_->medium.in_service());
  return parts_->medium.backend().space();
}

uint64_t Device::disk_calls() const { return parts_->medium.disk_calls; }

}  // namespace adios
