// One device: the fragments in a folder, and the knowledge of which ones should be there.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "common/caching.hpp"
#include "common/ids.hpp"
#include "common/store.hpp"
#include "diskmgr/backend.hpp"

namespace adios {

/// Each block of a fragment has a checksum.
constexpr uint64_t kBlockBytes = 4 * kKiB;

struct FragmentName {
  FileId file{};
  uint32_t layout_version = 0;
  uint32_t slot = 0;

  auto operator<=>(const FragmentName&) const = default;
  ADIOS_FIELDS(file, layout_version, slot)
};

/// A truncation: reaching `generation` cuts the fragment to at most `bytes`.
struct FragmentCut {
  Generation generation{};
  uint64_t bytes = 0;
};

/// A fragment as its file's record describes it.
struct Fragment {
  FragmentName name;
  Generation generation{};
  std::vector<FragmentCut> cuts;
  uint64_t least_bytes = 0;  ///< The record knows that it is at least this long.
};

struct DeviceIdentity {
  IslandId island{};
  DeviceId device{};

  bool operator==(const DeviceIdentity&) const = default;
  ADIOS_FIELDS(island, device)
};

/// The outcome of a read.
struct Checked {
  uint64_t real = 0;
  uint32_t checksum = 0;  ///< The CRC32C of the real bytes.
};

/// Every call blocks. Calls for different fragments may run at once, and so may reads of one
/// fragment; its other calls must run alone (see Workers).
///
/// Each call that takes a Fragment first brings it to `generation`, durably, by the smallest cut
/// that it has not applied; one that is already past `generation` gives kStale.
///
/// A fragment is made by its first write, and is noted before that returns. Its length is noted
/// at each sync, cut and clean close. One that is missing, or shorter than its note or than
/// `least_bytes`, is damaged: what needs bytes past the part that is left gives kLost, and so
/// does a write that would hide the loss. A cut to within the part that is left mends it.
///
/// A block that fails its checksum gives kCorrupt, naming path and offset, to a read that needs it
/// and to a write that would keep some of its bytes. A write or punch of all its bytes mends it; a
/// cut or punch that ends inside it succeeds, and leaves it damaged.
///
/// A fragment may have a cache, which every call keeps true. Only `read_cached` is served from it,
/// and only `write_held` leaves bytes in it that the medium lacks.
class Device {
 public:
  /// The identity that the medium carries; none if it is blank.
  static Result<std::optional<DeviceIdentity>> identify(Backend& backend);
  /// Gives a blank medium its identity, durably. Can be repeated after a crash.
  static Result<> format(Backend& backend, Store& notes, const DeviceIdentity& identity);
  /// kLost, saying what was found, unless medium and notes both carry `identity`.
  static Result<std::unique_ptr<Device>> open(std::shared_ptr<Backend> backend,
                                              std::shared_ptr<Store> notes,
                                              const DeviceIdentity& identity,
                                              size_t max_open_files);

  /// Fills `packed` from rising `extents`, as far as the fragment goes. Returns these real
  /// bytes; the rest are fictive.
  Result<uint64_t> read(const Fragment& fragment, std::span<const Extent> extents,
                        MutableByteSpan packed);
  Result<> write(const Fragment& fragment, std::span<const Extent> extents, ByteSpan packed);
  /// As `read`, with the checksum for a message, mostly without a second pass over the bytes.
  Result<Checked> read_checked(const Fragment& fragment, std::span<const Extent> extents,
                               MutableByteSpan packed);
  /// As `write`, but kCorrupt, with nothing stored, unless `checksum` is the CRC32C of `packed`.
  Result<> write_checked(const Fragment& fragment, std::span<const Extent> extents, ByteSpan packed,
                         uint32_t checksum);
  /// Cuts it to at most `bytes` within its generation, whatever `least_bytes` says.
  Result<> shorten(const Fragment& fragment, uint64_t bytes);
  /// Bytes [begin, end) become a hole, as far as the fragment goes.
  Result<> punch(const Fragment& fragment, uint64_t begin, uint64_t end);
  /// The first data, or hole, from `offset` on. All past the end is a hole; with no more data, the
  /// answer is kMaxFileBytes.
  Result<uint64_t> seek(const Fragment& fragment, uint64_t offset, bool to_data);
  /// The fragment, its name and its note survive a power cut. If the medium fails to sync, here or
  /// in another call, the device is out of service: every later call gives kIo.
  Result<> sync(const Fragment& fragment);
  /// 0 for a fragment that was never written.
  Result<uint64_t> length(const Fragment& fragment);
  /// Succeeds if there is no such fragment, and on a full device.
  Result<> remove(const FragmentName& name);
  /// The next `most` noted fragments after `after`, in the order of their names. One that was cut
  /// is noted even if it was never written.
  Result<std::vector<FragmentName>> list(const std::optional<FragmentName>& after, size_t most);
  /// As `list`, but only those that were written, and not synced, in an earlier boot. Fewer than
  /// `most` only at the end. A write, cut, sync, `settle` or `close` may take one off this list.
  Result<std::vector<FragmentName>> list_shaken(const std::optional<FragmentName>& after,
                                                size_t most);
  /// Syncs the fragments that were unsynced at the previous call and were not written since.
  /// Returns whether unsynced ones remain. May run beside any other call.
  Result<bool> settle();
  /// Syncs and notes all that changed, for a clean stop. No other call may be running.
  Result<> close();

  /// Makes or changes a fragment's cache of whole blocks; 0 ends it. If held writes cannot be
  /// written out, they are kept, and so is the memory that they need.
  Result<> set_cache(const FragmentName& name, uint64_t bytes, Replacement replacement);
  /// Zeros if it has no cache.
  Result<CacheCounts> cache_counts(const FragmentName& name);
  /// As `read_checked`, through the cache if there is one.
  Result<Checked> read_cached(const Fragment& fragment, std::span<const Extent> extents,
                              MutableByteSpan packed);
  /// As `write_checked`, but a cache may hold the bytes, which then die with the process.
  Result<> write_held(const Fragment& fragment, std::span<const Extent> extents, ByteSpan packed,
                      uint32_t checksum);
  /// Gives the medium the writes that are held. So do `sync` and `close`.
  Result<> write_out(const FragmentName& name);
  /// Fills free room in the cache with bytes [begin, end). Returns whether there may be room and
  /// bytes for more. kInvalid if there is no cache.
  Result<bool> preload(const Fragment& fragment, uint64_t begin, uint64_t end);

  /// On at first. A fragment that is written while they are off carries none from then on.
  void set_checksums(bool on);

  Result<Space> space();
  /// Read and write calls made to the back end so far.
  uint64_t disk_calls() const;

  ~Device();

 private:
  class Parts;
  explicit Device(std::unique_ptr<Parts> parts);

  std::unique_ptr<Parts> parts_;
};

}  // namespace adios
