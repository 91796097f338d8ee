#pragma once

#include <atomic>
#include <map>
#include <mutex>

#include "common/first_failure.hpp"
#include "diskmgr/formats.hpp"

namespace adios {

/// The fragments that wait for a sync, each with the round in which it was last written. Safe from
/// several threads.
class UnsyncedFragments {
 public:
  uint64_t round() const { return round_; }
  /// Returns the round that it ends.
  uint64_t next_round() { return round_++; }
  /// Returns the present round.
  uint64_t add(const FragmentName& name);
  void erase(const FragmentName& name);
  bool empty() const;
  std::vector<FragmentName> written_before(uint64_t round) const;
  bool was_written_before(const FragmentName& name, uint64_t round) const;

 private:
  std::atomic<uint64_t> round_ = 0;
  mutable std::mutex mutex_;
  std::map<FragmentName, uint64_t> rounds_;
};

/// What the fragments of a device share: its files, its notes, and whether it is in service.
/// Safe from several threads.
class DeviceMedium {
 public:
  struct Noted {
    FragmentName name;
    std::optional<uint64_t> unsynced_in_boot;  ///< None if the note cannot be read.
  };

  DeviceMedium(std::shared_ptr<Backend> backend, std::shared_ptr<Store> notes,
               DeviceIdentity identity)
      : backend_(std::move(backend)), notes_(std::move(notes)), identity_(identity) {}

  Backend& backend() { return *backend_; }
  /// For messages.
  std::string path_of(const FragmentName& name) const;
  /// kLost if the files are no longer this device's.
  Result<> verify();

  /// None only if the fragment was never noted.
  Result<std::optional<FragmentNote>> get_note(const FragmentName& name);
  /// These two survive the death of the process; after `sync_notes`, a power cut too.
  Result<> put_note(const FragmentName& name, const FragmentNote& note);
  Result<> erase_note(const FragmentName& name);
  Result<std::vector<Noted>> list_notes(const std::optional<FragmentName>& after, size_t most);
  Result<> sync_notes() { return after_sync(notes_->sync()); }

  /// Takes the device out of service if a sync failed: the kernel may have dropped the pages, and
  /// would let the next sync succeed.
  Result<> after_sync(Result<> outcome);
  Result<> in_service() const;

  UnsyncedFragments unsynced;
  std::atomic<bool> checksums = true;
  std::atomic<uint64_t> disk_calls = 0;
  std::atomic<size_t> cached_sum_pages = 0;

 private:
  const std::shared_ptr<Backend> backend_;
  std::mutex notes_mutex_;
  const std::shared_ptr<Store> notes_;
  const DeviceIdentity identity_;

  FirstFailure failure_;
};

}  // namespace adios
