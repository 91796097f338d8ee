// Choosing which fragments move, so that all devices are equally full.

#include <algorithm>

#include "comm/hole_messages.hpp"
#include "libclient/admin.hpp"
#include "libclient/detour.hpp"
#include "libclient/moves.hpp"

namespace adios {
namespace {

/// The holes of a shorter fragment are not worth a message.
constexpr uint64_t kWeighedBytes = kMiB;

class Balance {
 public:
  explicit Balance(Session& session) : session_(session) {
    for (const auto& [server, status] : island_status(session)) {
      for (size_t index = 0;
           status && index < std::min(server.devices.size(), status->devices.size()); ++index) {
        const DeviceStatus& device = status->devices[index];
        if (device.fault || server.devices[index].draining) continue;
        scales_[server.devices[index].id] = {
            server.id, server.machine,
            static_cast<double>(std::max<uint64_t>(device.total_bytes, 1))};
      }
    }
  }

  Result<> weigh(const Record& record) {
    const Arrangement& now = *record.arrangement;
    const Layout& layout = now.next ? *now.next : now.layout;
    const auto lengths = ADIOS_TRY(
        now.restripes() ? fragment_lengths(layout, record.attributes.size) : weights(record));
    for (const FragmentCopy& copy : copies_of(layout)) {
      if (scales_.contains(copy.device))
        scales_[copy.device].excess += static_cast<double>(lengths[copy.slot]);
    }
    return {};
  }

  /// After all files were weighed.
  void share_out() {
    double bytes = 0;
    double room = 0;
    for (const auto& [device, scale] : scales_) {
      bytes += scale.excess;
      room += scale.room;
    }
    for (auto& [device, scale] : scales_) scale.excess -= bytes * scale.room / room;
  }

  Result<> move(const Record& record) {
    const Arrangement& now = *record.arrangement;
    const auto in_service = [this](const FragmentCopy& copy) {
      return scales_.contains(copy.device);
    };
    if (now.needs_work() || !now.layout.views.empty() ||
        !std::ranges::all_of(now.all(), in_service))
      return {};
    const auto lengths = ADIOS_TRY(weights(record));
    Placement goal{.layout = now.layout, .copies = static_cast<uint32_t>(now.copies())};
    FragmentCopies copies = copies_of(now.layout);
    std::map<ServerId, size_t> uses;
    for (const FragmentCopy& copy : copies) ++uses[scales_.at(copy.device).server];
    std::ranges::stable_sort(copies, std::greater(), [this](const FragmentCopy& copy) {
      return scales_.at(copy.device).excess;
    });

    uint64_t moved = 0;
    for (const FragmentCopy& copy : copies) {
      std::vector<DeviceId>& slot = goal.layout.slots[copy.slot].devices;
      const auto bytes = static_cast<double>(lengths[copy.slot]);
      Scale& from = scales_.at(copy.device);
      const DeviceId target =
          bytes > 0 && from.excess > bytes / 2 ? lightest(copy.device, slot, uses) : DeviceId{};
      if (target == DeviceId{} || -scales_.at(target).excess < bytes / 2) continue;
      Scale& to = scales_.at(target);
      from.excess -= bytes;
      to.excess += bytes;
      --uses[from.server];
      ++uses[to.server];
      std::ranges::replace(slot, copy.device, target);
      moved += lengths[copy.slot];
    }
    if (moved == 0) return {};
    const FileId id = record.attributes.id;
    const Result<Record> started = session_.ask(id, Rearrange{id, now.revision, std::move(goal)});
    if (started) started_ = {started_.files + 1, started_.bytes + moved};
    // A file that has changed meanwhile waits for the next time.
    return started || started.is(Code::kStale) || started.is(Code::kNotFound) ? Result<>()
                                                                              : started.error();
  }

  Remaining started() const { return started_; }

 private:
  struct Scale {
    ServerId server{};
    std::string machine;
    double room = 0;
    double excess = 0;  ///< In bytes, over its share.
  };

  /// The bytes that each slot stores.
  Result<std::vector<uint64_t>> weights(const Record& record) {
    const Arrangement& now = *record.arrangement;
    std::vector<uint64_t> bytes = ADIOS_TRY(fragment_lengths(now.layout, record.attributes.size));
    std::vector<Part> parts;
    for (uint32_t slot = 0; slot < bytes.size(); ++slot) {
      const bool may_be_sparse = bytes[slot] > kWeighedBytes || !record.attributes.settled;
      if (may_be_sparse && scales_.contains(now.primary(slot).device))
        parts.push_back({now.primary(slot)});
    }
    const Weigh question{record.attributes.id, now.revision, record.contents.generation};
    for (size_t index = 0;
         const auto& reply : ask_owners(session_, question, parts, session_.patience())) {
      const uint32_t slot = parts[index++].copy.slot;
      if (reply) bytes[slot] = *reply;
    }
    return bytes;
  }

  /// Of the devices that leave a slot's copies as far apart, and its file as widely spread.
  DeviceId lightest(DeviceId leaving, const std::vector<DeviceId>& slot,
                    std::map<ServerId, size_t>& uses) const {
    const Scale& from = scales_.at(leaving);
    DeviceId best{};
    for (const auto& [device, scale] : scales_) {
      const bool crowds = std::ranges::any_of(slot, [&, to = &scale](DeviceId other) {
        const Scale& sibling = scales_.at(other);
        return other != leaving &&
               (sibling.server == to->server ||
                (sibling.machine == to->machine && to->machine != from.machine));
      });
      if (device == leaving || crowds ||
          (scale.server != from.server && uses[scale.server] >= uses[from.server]))
        continue;
      if (best == DeviceId{} || scale.excess < scales_.at(best).excess) best = device;
    }
    return best;
  }

  Session& session_;
  std::map<DeviceId, Scale> scales_;
  Remaining started_;
};

}  // namespace

Result<Remaining> start_rebalancing(Session& session) {
  Balance balance(session);
  ADIOS_TRY(for_each_record(session, Files::kAll, std::bind_front(&Balance::weigh, &balance)));
  balance.share_out();
  ADIOS_TRY(for_each_record(session, Files::kAll, std::bind_front(&Balance::move, &balance)));
  return balance.started();
}

}  // namespace adios
