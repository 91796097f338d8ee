#pragma once

#include <list>
#include <map>
#include <shared_mutex>

#include "diskmgr/cached_blocks.hpp"

namespace adios {

/// The fragments in use, and the most recently used others up to a bound on their number and on
/// the memory of their sums. Safe from several threads.
class FragmentCache {
 public:
  struct Entry {
    Entry(DeviceMedium& medium, const FragmentName& key) : name(key), fragment(medium, key) {}

    const FragmentName name;
    /// Reads run at once, and yet any of them may have to load or cut the fragment.
    std::shared_mutex mutex;
    OpenFragment fragment;
    std::unique_ptr<CachedBlocks> blocks;  ///< Whoever sets it keeps the entry pinned.
    size_t users = 0;
  };
  struct Release {
    FragmentCache* cache;
    void operator()(Entry* entry) const { cache->release(*entry); }
  };
  /// Must not be given up while the mutex of any entry is held.
  using Pin = std::unique_ptr<Entry, Release>;

  FragmentCache(DeviceMedium& medium, size_t most) : medium_(medium), most_(most) {}

  Pin pin(const FragmentName& name);

 private:
  void release(Entry& entry);

  DeviceMedium& medium_;
  const size_t most_;
  std::mutex mutex_;
  std::list<Entry> busy_;
  std::list<Entry> idle_;  ///< Least recently used first.
  std::map<FragmentName, std::list<Entry>::iterator> index_;
};

}  // namespace adios
