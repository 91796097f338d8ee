// Who has asked for which file's cache, and how the server's memory is dealt out to the fragments.
// The caches themselves are in the devices.
#pragma once

#include <set>

#include "comm/cache_messages.hpp"
#include "server/record_cache.hpp"

namespace adios {

class CacheService {
 public:
  CacheService(Loop& loop, Endpoint& endpoint, RecordCache& records, Disks& disks, ServerId self,
               ServerLife life, uint64_t most_bytes);

  /// The server's life if this writer has asked for write-back, else zero.
  ServerLife holds_writes(FileId file, Epoch epoch) const;
  /// The fragment is being removed.
  void forget(const FragmentName& name, const Disk& disk);
  void closed(const ConnectionPtr& connection);

 private:
  struct Asker {
    const Connection* connection = nullptr;
    HandleId handle{};
    Epoch epoch{};
    CacheSettings settings;
    uint64_t shared_bytes = 0;
  };
  /// A fragment's cache.
  struct Allotment {
    FragmentName name;
    Disk* disk = nullptr;
    bool removed = false;
    bool orphaned = false;  ///< It may hold writes of a handle that no longer has write-back.
    uint64_t bytes = 0;
    uint64_t reserved = 0;  ///< Above `bytes` until the device has given the rest back.
    uint64_t change = 0;    ///< The last that the device was told of.
  };
  struct CachedFile {
    std::vector<Asker> askers;  ///< The last with a size is in force.
    std::vector<Allotment> allotments;
  };

  void on_ask(const AskCache& request, const Incoming& incoming);
  Result<> admit(const AskCache& request, const Connection* connection, const Served* served);
  void on_get(const GetCache& request, const Incoming& incoming);
  void on_preload(const Preload& request, const Incoming& incoming);
  void on_write_out(const WriteOut& request, const Incoming& incoming);

  static CacheSettings in_force(const CachedFile& cached);
  /// What the size in force gives each fragment.
  static uint64_t bytes_for_each(const CachedFile& cached);
  /// Brings the devices in line with what is asked for. What fails is tried again later.
  void apply(FileId file, Callback<> done);
  void applied(FileId file, uint64_t change);
  void retry_later(FileId file);

  Loop& loop_;
  RecordCache& records_;
  Disks& disks_;
  ServerId self_;
  ServerLife life_;
  uint64_t most_bytes_;
  std::map<FileId, CachedFile> files_;
  std::set<FileId> to_retry_;
  uint64_t reserved_bytes_ = 0;
  size_t allotments_ = 0;
  uint64_t last_change_ = 0;
};

}  // namespace adios
