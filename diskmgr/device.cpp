#include "diskmgr/device.hpp"

#include <list>
#include <map>
#include <shared_mutex>

#include "diskmgr/identity.hpp"
#include "diskmgr/open_fragment.hpp"
#include "diskmgr/sieve.hpp"

namespace adios {
namespace {

/// For `check_reach`: what depends on the fragment's length needs all of it.
constexpr uint64_t kWholeFragment = std::numeric_limits<uint64_t>::max();
/// With more unsynced fragments than this, `close` syncs the whole file system instead of each.
constexpr size_t kMostSingleSyncs = 64;
constexpr size_t kNotesInPage = 4096;

/// The fragments in use, and the most recently used others up to a bound.
class FragmentCache {
 public:
  struct Entry {
    Entry(DeviceMedium& medium, const FragmentName& key) : name(key), fragment(medium, key) {}

    const FragmentName name;
    /// Reads run at once, and yet any of them may have to load or cut the fragment.
    std::shared_mutex mutex;
    OpenFragment fragment;
    size_t users = 0;
  };
  struct Release {
    FragmentCache* cache;
    void operator()(Entry* entry) const { cache->release(*entry); }
  };
  using Pin = std::unique_ptr<Entry, Release>;

  FragmentCache(DeviceMedium& medium, size_t most) : medium_(medium), most_(most) {}

  Pin pin(const FragmentName& name) {
    const std::lock_guard lock(mutex_);
    const auto [found, added] = index_.try_emplace(name);
    if (added) found->second = idle_.emplace(idle_.end(), medium_, name);
    if (found->second->users++ == 0) busy_.splice(busy_.end(), idle_, found->second);
    return Pin(&*found->second, Release{this});
  }

 private:
  void release(Entry& entry) {
    std::list<Entry> evicted;  // Their files close after the lock is given up.
    const std::lock_guard lock(mutex_);
    if (--entry.users == 0) idle_.splice(idle_.end(), busy_, index_.at(entry.name));
    while (index_.size() > most_ && !idle_.empty()) {
      index_.erase(idle_.front().name);
      evicted.splice(evicted.end(), idle_, idle_.begin());
    }
  }

  DeviceMedium& medium_;
  const size_t most_;
  std::mutex mutex_;
  std::list<Entry> busy_;
  std::list<Entry> idle_;  ///< Least recently used first.
  std::map<FragmentName, std::list<Entry>::iterator> index_;
};

}  // namespace

class Device::Parts {
 public:
  Parts(std::shared_ptr<Backend> backend, std::shared_ptr<Store> notes,
        const DeviceIdentity& identity, size_t max_open_files)
      : medium(std::move(backend), std::move(notes), identity), cache_(medium, max_open_files) {}

  /// Runs `action` on the fragment as it is, with no other call on it running.
  template <class Action>
  std::invoke_result_t<Action, OpenFragment&> alone(const FragmentName& name, Action action) {
    ADIOS_TRY(medium.in_service());
    const FragmentCache::Pin entry = cache_.pin(name);
    const std::lock_guard lock(entry->mutex);
    auto outcome = action(entry->fragment);
    // The loss is the error to report; if this fails, the next call meets the loss again.
    if (outcome.is(Code::kLost)) static_cast<void>(entry->fragment.recheck());
    return outcome;
  }

  /// The same, once the fragment is at its generation.
  template <class Action>
  std::invoke_result_t<Action, OpenFragment&> change(const Fragment& fragment, Action action) {
    return alone(fragment.name, [&](OpenFragment& open) -> decltype(action(open)) {
      ADIOS_TRY(open.bring_to(fragment));
      return action(open);
    });
  }

  /// As `change`, but beside other such calls if the fragment needs no work first.
  template <class Action>
  Result<uint64_t> inspect(const Fragment& fragment, Action action) {
    ADIOS_TRY(medium.in_service());
    const FragmentCache::Pin entry = cache_.pin(fragment.name);
    if (const std::shared_lock lock(entry->mutex); entry->fragment.is_at(fragment.generation)) {
      Result<uint64_t> outcome = action(entry->fragment);
      if (!outcome.is(Code::kLost)) return outcome;
    }
    return change(fragment, action);
  }

  /// The next fragments that may have changed since they were synced; fewer than `most` at the end.
  Result<std::vector<FragmentName>> list_unsynced(std::optional<FragmentName> after, size_t most) {
    std::vector<FragmentName> names;
    while (names.size() < most) {
      const std::vector<DeviceMedium::Noted> page =
          ADIOS_TRY(medium.list_notes(after, kNotesInPage));
      if (page.empty()) break;
      for (const DeviceMedium::Noted& noted : page) {
        if (noted.unsynced) names.push_back(noted.name);
      }
      after = page.back().name;
    }
    return names;
  }

  DeviceMedium medium;
  std::atomic<uint64_t> disk_calls = 0;
  std::atomic<bool> checksums = true;

 private:
  FragmentCache cache_;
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
  const uint64_t end = ADIOS_TRY(check_extents(extents, packed.size()));
  return parts_->inspect(fragment, [&](const OpenFragment& open) -> Result<uint64_t> {
    ADIOS_TRY(open.check_reach(end, fragment.least_bytes));
    if (open.file() == nullptr) return uint64_t{0};
    return read_extents(*open.file(), extents, packed, parts_->disk_calls);
  });
}

Result<> Device::write(const Fragment& fragment, std::span<const Extent> extents, ByteSpan packed) {
  const uint64_t end = ADIOS_TRY(check_extents(extents, packed.size()));
  return parts_->change(fragment, [&](OpenFragment& open) -> Result<> {
    if (packed.empty()) return {};
    ADIOS_TRY(open.check_reach(end, fragment.least_bytes));
    ADIOS_TRY(open.prepare_write(fragment.generation));
    return write_extents(*open.file(), extents, packed, parts_->disk_calls);
  });
}

Result<Checked> Device::read_checked(const Fragment& fragment, std::span<const Extent> extents,
                                     MutableByteSpan packed) {
  const uint64_t real = ADIOS_TRY(read(fragment, extents, packed));
  return Checked{real, crc32c(packed.first(real))};
}

Result<> Device::write_checked(const Fragment& fragment, std::span<const Extent> extents,
                               ByteSpan packed, uint32_t checksum) {
  if (crc32c(packed) != checksum) return fail(Code::kCorrupt, "data was damaged on its way");
  return write(fragment, extents, packed);
}

Result<> Device::shorten(const Fragment& fragment, uint64_t bytes) {
  return parts_->change(fragment, [&](OpenFragment& open) { return open.shorten(bytes); });
}

Result<> Device::punch(const Fragment& fragment, uint64_t begin, uint64_t end) {
  return parts_->change(fragment, [&](OpenFragment& open) -> Result<> {
    ADIOS_TRY(open.check_reach(end, fragment.least_bytes));
    end = std::min(end, open.size());
    if (begin >= end) return {};
    ADIOS_TRY(open.prepare_write(fragment.generation));
    return open.file()->punch(begin, end - begin);
  });
}

Result<uint64_t> Device::seek(const Fragment& fragment, uint64_t offset, bool to_data) {
  return parts_->inspect(fragment, [&](const OpenFragment& open) -> Result<uint64_t> {
    ADIOS_TRY(open.check_reach(kWholeFragment, fragment.least_bytes));
    const uint64_t found =
        offset < open.size() ? ADIOS_TRY(open.file()->seek(offset, to_data)) : offset;
    return to_data && found >= open.size() ? kMaxFileBytes : found;
  });
}

Result<> Device::sync(const Fragment& fragment) {
  return parts_->change(fragment, [&](OpenFragment& open) -> Result<> {
    ADIOS_TRY(open.recheck());
    ADIOS_TRY(open.check_reach(kWholeFragment, fragment.least_bytes));
    ADIOS_TRY(open.flush());
    return parts_->medium.sync_notes();
  });
}

Result<uint64_t> Device::length(const Fragment& fragment) {
  return parts_->inspect(fragment, [&](const OpenFragment& open) -> Result<uint64_t> {
    if (open.file() != nullptr) ADIOS_TRY(open.file()->verify());
    ADIOS_TRY(open.check_reach(kWholeFragment, fragment.least_bytes));
    return open.size();
  });
}

Result<> Device::remove(const FragmentName& name) {
  return parts_->alone(name, [](OpenFragment& open) { return open.remove(); });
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
  std::vector<FragmentName> names = ADIOS_TRY(parts_->list_unsynced(after, SIZE_MAX));
  std::vector<FragmentName> shaken;
  for (const FragmentName& name : names) {
    if (shaken.size() == most) break;
    const std::optional<FragmentNote> note = ADIOS_TRY(parts_->medium.get_note(name));
    const uint64_t boot = parts_->medium.backend().boot();
    if (note && note->unsynced_in_boot.value_or(boot) != boot) shaken.push_back(name);
  }
  return shaken;
}

Result<bool> Device::settle() {
  ADIOS_TRY(parts_->medium.in_service());
  const std::vector<FragmentName> names = ADIOS_TRY(parts_->list_unsynced({}, SIZE_MAX));
  for (const FragmentName& name : names) {
    const auto flush = [](OpenFragment& open) -> Result<> {
      ADIOS_TRY(open.load());
      return open.flush();
    };
    ADIOS_TRY(parts_->alone(name, flush));
  }
  ADIOS_TRY(parts_->medium.sync_notes());
  return false;
}

void Device::set_checksums(bool on) { parts_->checksums = on; }

Result<> Device::close() {
  DeviceMedium& medium = parts_->medium;
  ADIOS_TRY(medium.in_service());
  std::vector<FragmentName> names = ADIOS_TRY(parts_->list_unsynced({}, kNotesInPage));
  const bool all_at_once = names.size() > kMostSingleSyncs;
  if (all_at_once) ADIOS_TRY(medium.after_sync(medium.backend().sync_all()));
  Result<> outcome;  // One fragment's failure does not leave the others unsynced.
  while (!names.empty()) {
    for (const FragmentName& name : names) {
      Result<> noted = parts_->alone(name, [&](OpenFragment& open) -> Result<> {
        ADIOS_TRY(open.load());
        return all_at_once ? open.note_length() : open.flush();
      });
      if (outcome) outcome = std::move(noted);
    }
    if (names.size() < kNotesInPage) break;
    names = ADIOS_TRY(parts_->list_unsynced(names.back(), kNotesInPage));
  }
  ADIOS_TRY(medium.sync_notes());
  return outcome;
}

Result<Space> Device::space() {
  ADIOS_TRY(parts_->medium.in_service());
  return parts_->medium.backend().space();
}

uint64_t Device::disk_calls() const { return parts_->disk_calls; }

}  // namespace adios
