// The server's devices, as its loop sees them: calls go to their workers and come back.
#pragma once

#include <atomic>
#include <memory>
#include <vector>

#include "comm/arrangement.hpp"
#include "comm/island_map.hpp"
#include "diskmgr/workers.hpp"
#include "server/buffer_pool.hpp"
#include "server/hop.hpp"
#include "server/log.hpp"

namespace adios {

/// A device folder of the island file, before it is known which device it holds.
struct Medium {
  std::string path;
  Result<std::shared_ptr<Backend>> backend;
  std::function<Result<std::shared_ptr<Store>>()> open_notes;
  bool starts_blank = false;  ///< It is memory.
};

class Disk {
 public:
  Disk(Loop& loop, DeviceId id, std::string label, std::string path,
       Result<std::unique_ptr<Device>> device, std::unique_ptr<Workers> workers,
       std::shared_ptr<BufferPool> pool)
      : loop_(loop),
        id_(id),
        label_(std::move(label)),
        path_(std::move(path)),
        device_(std::move(device)),
        workers_(std::move(workers)),
        pool_(std::move(pool)) {}

  /// `work` runs on another thread, and must own nothing that belongs to the loop. Errors name
  /// the server and the device.
  template <class T>
  void run(const FragmentName& fragment, Access access, std::function<Result<T>(Device&)> work,
           Callback<T> done) {
    Callback<T> noted = [this, done = std::move(done)](Result<T> result) {
      if (result.is(Code::kIo) || result.is(Code::kNoSpace))
        shunned_until_ = loop_.now() + kShunFor;
      done(std::move(result));
    };
    workers_->run(
        fragment, access,
        [this, work = std::move(work), done = back_on<Result<T>>(loop_, std::move(noted))] {
          if (evicted_) return done(fail(Code::kLost, "its folder was emptied").within(label_));
          done((device_ ? work(**device_) : Result<T>(device_.error())).within(label_));
        });
  }

  /// Something was written: it is synced once it has been left alone for a while.
  void settle_later();
  /// Settling takes fragments off `Device::list_shaken`, so it waits for their report.
  void postpone_settling() { settling_ = true; }
  void resume_settling();
  /// Once the loop has stopped: finishes the work that was given, and syncs.
  Result<> close();

  /// From any thread: takes it out of service, as its folder goes to another device.
  void evict() { evicted_ = true; }

  bool takes_new_files() const { return device_ && !evicted_ && loop_.now() >= shunned_until_; }
  DeviceId id() const { return id_; }
  const std::string& label() const { return label_; }
  const std::string& path() const { return path_; }
  BufferPool& pool() { return *pool_; }
  uint64_t disk_calls() const { return device_ ? (*device_)->disk_calls() : 0; }

 private:
  /// After it was full, or failed.
  static constexpr Duration kShunFor = std::chrono::seconds(10);

  Loop& loop_;
  DeviceId id_;
  std::string label_;
  std::string path_;
  Result<std::unique_ptr<Device>> device_;
  std::unique_ptr<Workers> workers_;
  std::shared_ptr<BufferPool> pool_;
  Instant shunned_until_;
  bool settling_ = false;
  bool written_ = false;
  std::atomic<bool> evicted_ = false;
};

/// Those of the island map in its order, then any that have left it. None is ever destroyed.
using Disks = std::vector<std::unique_ptr<Disk>>;

Result<Disk*> find_disk(const Disks& disks, DeviceId id);

inline FragmentName name_of(FileId file, const FragmentCopy& copy) {
  return {file, copy.layout_version, copy.slot};
}

struct DiskParts {
  Loop& loop;
  const Tuning& tuning;
  std::function<std::unique_ptr<Workers>()> make_workers;
  Log log;
};

Result<> format_medium(const Medium& medium, const DeviceIdentity& identity);
/// Gives each medium its identity in the new island.
Result<> format_media(const std::vector<Medium>& media, IslandId island, const ServerInfo& self);

/// Brings `disks` in line with the server's devices in the map. A new one is found by its
/// identity; if it is on none of the media, it is out of service.
void open_disks(Disks& disks, const std::vector<Medium>& media, IslandId island,
                const ServerInfo& self, const DiskParts& parts);

}  // namespace adios
