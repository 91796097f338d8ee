#include "server/disks.hpp"

#include <algorithm>
#include <bit>

namespace adios {
namespace {

/// For all devices of a server together.
constexpr size_t kBufferBudgetBytes = 64 * kMiB;
/// Of one device. With fewer, a handful of stalled clients could hold them all.
constexpr size_t kFewestBuffers = 16;
constexpr Duration kSettlePause = std::chrono::seconds(15);

bool holds(const Medium& medium, const DeviceIdentity& identity) {
  if (!medium.backend) return false;
  const auto found = Device::identify(**medium.backend);
  return found && *found == identity;
}

Result<std::unique_ptr<Device>> open(const Medium& medium, const DeviceIdentity& identity,
                                     size_t max_open_files) {
  // Its notes outlive a memory device, and tell which fragments went with it.
  if (medium.starts_blank) ADIOS_TRY(format_medium(medium, identity));
  std::shared_ptr<Backend> backend = ADIOS_TRY(medium.backend);
  std::shared_ptr<Store> notes = ADIOS_TRY(medium.open_notes());
  return Device::open(std::move(backend), std::move(notes), identity, max_open_files);
}

}  // namespace

void Disk::resume_settling() {
  settling_ = false;
  settle_later();
}

void Disk::settle_later() {
  written_ = true;
  if (std::exchange(settling_, true)) return;
  loop_.after(kSettlePause, [this] {
    written_ = false;
    // A name of its own, so that nothing waits behind it.
    run<bool>(
        {.slot = 1}, Access::kAlone, [](Device& device) { return device.settle(); },
        [this](const Result<bool>& more) {
          settling_ = false;
          if (written_ || (more && *more)) settle_later();
        });
  });
}

Result<Disk*> find_disk(const Disks& disks, DeviceId id) {
  const auto found = std::ranges::find(disks, id, &Disk::id);
  if (found == disks.end()) return fail(Code::kStale, "the device is on another server");
  return found->get();
}

Result<> Disk::close() {
  workers_.reset();
  pool_.reset();
  if (!device_ || evicted_) return {};
  Result<> closed = (*device_)->close().within(label_);
  device_ = fail(Code::kCancelled, "the server is stopping");
  return closed;
}

Result<> format_medium(const Medium& medium, const DeviceIdentity& identity) {
  const std::shared_ptr<Backend> backend = ADIOS_TRY(medium.backend);
  const std::shared_ptr<Store> notes = ADIOS_TRY(medium.open_notes());
  return Device::format(*backend, *notes, identity);
}

Result<> format_media(const std::vector<Medium>& media, IslandId island, const ServerInfo& self) {
  for (const DeviceInfo& device : self.devices) {
    const auto medium = std::ranges::find(media, device.path, &Medium::path);
    if (medium == media.end()) {
      return fail(Code::kConfig, "device {} has left the island file during the first start",
                  device.path);
    }
    ADIOS_TRY(format_medium(*medium, {island, device.id}));
  }
  return {};
}

void open_disks(Disks& disks, const std::vector<Medium>& media, IslandId island,
                const ServerInfo& self, const DiskParts& parts) {
  const size_t count = self.devices.size();
  const size_t max_open_files = std::max<size_t>(parts.tuning.max_srv_file / count, 1);
  std::vector<const Medium*> found(count);
  for (size_t index = 0; index < count; ++index) {
    for (const Medium& medium : media) {
      if (holds(medium, {island, self.devices[index].id})) found[index] = &medium;
    }
  }

  const size_t budget_bytes = std::max(kBufferBudgetBytes / count, kMiB);
  const size_t buffer_bytes =
      std::min<size_t>(parts.tuning.data_buflen, std::bit_floor(budget_bytes / kFewestBuffers));
  for (size_t index = 0; index < count; ++index) {
    const DeviceInfo& info = self.devices[index];
    if (std::ranges::count(disks, info.id, &Disk::id) != 0) continue;
    const std::string label = fmt::format("server {}, device {}", self.name, index);
    // Opening the folder in its place tells what is there instead.
    const Medium* medium = found[index];
    if (medium == nullptr && index < media.size() &&
        std::ranges::count(found, &media[index]) == 0) {
      medium = &media[index];
    }
    Result<std::unique_ptr<Device>> device =
        medium != nullptr
            ? open(*medium, {island, info.id}, max_open_files)
            : fail(Code::kLost, "none of the server's folders holds it; it was in {}", info.path);
    if (device) (*device)->set_checksums(parts.tuning.checksums);
    if (!device) {
      parts.log(LogLevel::kError, "{} is out of service: {}", label, device.error().message);
    } else if (medium->path != info.path) {
      parts.log(LogLevel::kWarn, "{} has moved from {} to {}", label, info.path, medium->path);
    }
    disks.push_back(std::make_unique<Disk>(
        parts.loop, info.id, label, medium != nullptr ? medium->path : info.path, std::move(device),
        parts.make_workers(),
        std::make_shared<BufferPool>(parts.loop, budget_bytes, buffer_bytes)));
  }
  std::ranges::stable_sort(disks, {}, [&](const std::unique_ptr<Disk>& disk) {
    return std::ranges::find(self.devices, disk->id(), &DeviceInfo::id);
  });
  if (media.size() > count) {
    parts.log(LogLevel::kWarn,
              "the island file lists {} devices, but only the island's {} are used; see 'adios "
              "server add-device'",
              media.size(), count);
  }
}

}  // namespace adios
