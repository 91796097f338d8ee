#include "diskmgr/fragment_cache.hpp"

namespace adios {
namespace {

constexpr size_t kMostCachedSumPages = 32 * kMiB / kSumPageBytes;

}  // namespace

FragmentCache::Pin FragmentCache::pin(const FragmentName& name) {
  const std::lock_guard lock(mutex_);
  const auto [found, added] = index_.try_emplace(name);
  if (added) found->second = idle_.emplace(idle_.end(), medium_, name);
  if (found->second->users++ == 0) busy_.splice(busy_.end(), idle_, found->second);
  return Pin(&*found->second, Release{this});
}

void FragmentCache::release(Entry& entry) {
  std::unique_lock lock(mutex_);
  if (--entry.users == 0) idle_.splice(idle_.end(), busy_, index_.at(entry.name));
  while (!idle_.empty() &&
         (index_.size() > most_ || medium_.cached_sum_pages > kMostCachedSumPages)) {
    const auto oldest = idle_.begin();
    if (!oldest->fragment.has_unstored_sums()) {
      std::list<Entry> evicted;
      index_.erase(oldest->name);
      evicted.splice(evicted.end(), idle_, oldest);
      lock.unlock();
      evicted.clear();
      lock.lock();
      continue;
    }
    // It stays in the index meanwhile, so that nobody loads it a second time.
    ++oldest->users;
    busy_.splice(busy_.end(), idle_, oldest);
    lock.unlock();
    {
      const std::lock_guard alone(oldest->mutex);
      // Sums that cannot be stored are recomputed by the next load, as after a crash.
      if (!medium_.in_service() || !oldest->fragment.store_sums()) oldest->fragment.unload();
    }
    lock.lock();
    if (--oldest->users == 0) idle_.splice(idle_.begin(), busy_, oldest);
  }
}

}  // namespace adios
