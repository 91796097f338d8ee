#include "libclient/fsck.hpp"

#include <set>

#include "comm/sweep_messages.hpp"
#include "libclient/measure.hpp"
#include "libclient/tree_walk.hpp"

namespace adios {
namespace {

using enum Finding::Kind;

class Checker {
 public:
  Checker(Session& session, bool repair, const std::function<void(const Finding&)>& report,
          const CheckWatcher& watcher)
      : session_(session), repair_(repair), report_(report), watcher_(watcher) {}

  CheckCounts run() {
    for (const ServerInfo& server : session_.roster().map().servers) {
      for (size_t index = 0; index < server.devices.size(); ++index) sweep(server, index);
    }
    const auto visit = [&](FileId directory, const Listed& entry, const std::string& path) {
      if (entry.entry.type == FileType::kFile) check_file(directory, entry, path);
      return path != kLostAndFound;
    };
    for (TreeWalk walk(session_); !walk.done(); ++counts_.directories) {
      const std::string path = walk.next_path();
      const Result<> listed = walk.step(visit);
      if (!listed && !listed.is(Code::kNotFound))
        report_({kUnchecked, path, listed.error().message});
    }
    return counts_;
  }

 private:
  void sweep(const ServerInfo& server, size_t index) {
    Sweep request{server.devices[index].id, {}, repair_};
    do {
      const auto page =
          session_.call_each<Sweep>({{server.id, request}}, session_.patience(), false)[0];
      if (!page) {
        absent_.insert(request.device);
        return report_({kUnchecked, {}, page.error().message});
      }
      counts_.fragments += page->fragments;
      watcher_(counts_);
      for (const FragmentRef& orphan : page->orphans) {
        report_(
            {kOrphan,
             {},
             fmt::format("server {}, device {}: fragment {:016x}-{}-{} has no file", server.name,
                         index, raw(orphan.file), orphan.layout_version, orphan.slot),
             repair_});
      }
      request.after = page->last;
    } while (request.after);
  }

  void check_file(FileId directory, const Listed& entry, const std::string& path) {
    ++counts_.files;
    watcher_(counts_);
    const FileId id = entry.entry.id;
    const Result<Record> record = session_.ask(id, GetRecord{id});
    if (record.is(Code::kNotFound)) return;  // Deleted since the listing.
    if (!record) return report_({kUnchecked, path, record.error().message});
    std::optional<Finding> finding = inspect(*record);
    if (!finding) return;
    if (finding->kind == kOverlong) {
      // A writer that has opened the file meanwhile explains it.
      const Result<Record> later = session_.ask(id, GetRecord{id});
      if (!later || later->contents.version != record->contents.version) return;
    }
    finding->path = path;
    if (finding->kind == kDegraded) finding->detail += "; adios heal restores it from another copy";
    if (repair_ && (finding->kind == kMissing || finding->kind == kOverlong)) {
      const Result<> done =
          finding->kind == kMissing ? set_aside(directory, entry, *finding) : resettle(id);
      finding->repaired = static_cast<bool>(done);
      if (!done) finding->detail += "; not repaired: " + done.error().message;
    }
    report_(*finding);
  }

  /// The worst that is wrong with the file.
  std::optional<Finding> inspect(const Record& record) {
    const Arrangement& arrangement = record.arrangement.value();
    if (const Result<> known = session_.learn_devices(arrangement.layout); !known) {
      return Finding{kUnchecked, {}, known.error().message};
    }
    std::vector<Part> parts = parts_of(copies_of(arrangement.layout));
    std::erase_if(parts, [&](const Part& part) {
      return !arrangement.is_readable(part.copy) || absent_.contains(part.copy.device);
    });
    const auto replies =
        ask_owners(session_, Measure{record.attributes.id, record.contents.version}, parts,
                   session_.patience(), true);
    std::optional<Finding> finding;
    std::map<uint32_t, std::vector<std::string>> losses;
    for (size_t index = 0; index < parts.size(); ++index) {
      const FragmentCopy& copy = parts[index].copy;
      const Result<Measure::Reply>& reply = replies[index];
      // Deleted or moved since.
      if (reply.is(Code::kNotFound) || reply.is(Code::kStale)) return {};
      if (reply.is(Code::kLost)) {
        losses[copy.slot].push_back(reply.error().message);
      } else if (!reply) {
        finding = {kUnchecked, {}, reply.error().message};
      } else if (!finding && record.attributes.settled &&
                 reply->file_end > record.contents.slots[copy.slot].end) {
        finding = {kOverlong, {}, describe(copy.device) + " holds more than the record knows"};
      }
    }
    for (const auto& [slot, causes] : losses) {
      if (causes.size() == arrangement.readable(slot).size())
        return Finding{kMissing, {}, causes[0]};
      finding = {kDegraded, {}, causes[0]};
    }
    // A device that is only unmounted comes back whole, so its files are left where they are.
    for (const FragmentCopy& copy : copies_of(arrangement.layout)) {
      if (absent_.contains(copy.device) &&
          (record.contents.slots[copy.slot].end > 0 || !record.attributes.settled)) {
        finding = {kUnchecked, {}, "part of it is on " + describe(copy.device)};
      }
    }
    return finding;
  }

  std::string describe(DeviceId device) const {
    const Result<Roster::Place> place = session_.roster().place(device);
    return place ? fmt::format("server {}, device {}", place->server->name, place->index)
                 : place.error().message;
  }

  Result<> set_aside(FileId directory, const Listed& entry, Finding& finding) {
    ADIOS_TRY(make_directories(session_, std::string(kLostAndFound), 0700));
    // The directory's id keeps two names of one file apart.
    std::string name = fmt::format("{:x}-{:x}-{}", raw(directory), raw(entry.entry.id), entry.name);
    name.resize(std::min(name.size(), kMaxNameBytes));
    const Path target(fmt::format("{}/{}", kLostAndFound, name));
    const Place place = ADIOS_TRY(locate(session_, target));
    const Found found = ADIOS_TRY(session_.ask(directory, Lookup{directory, entry.name}));
    ADIOS_TRY(
        session_.ask(place.directory, Rename{place.directory, place.name, directory, entry.name,
                                             entry.entry, found.owner_only, false}));
    finding.detail += "; moved to " + target.label();
    return {};
  }

  /// A writer that cannot say what it wrote makes the file's home ask the owners.
  Result<> resettle(FileId id) {
    Hold hold = session_.new_hold();
    hold.write = true;
    ADIOS_TRY(session_.ask(id, Attach{id, hold, true}));
    ADIOS_TRY(session_.ask(id, Close{id, hold.handle, {.exact = false, .torn = true}}));
    return {};
  }

  Session& session_;
  bool repair_;
  const std::function<void(const Finding&)>& report_;
  const CheckWatcher& watcher_;
  std::set<DeviceId> absent_;
  CheckCounts counts_;
};

}  // namespace

CheckCounts check_island(Session& session, bool repair,
                         const std::function<void(const Finding&)>& report,
                         const CheckWatcher& watcher) {
  return Checker(session, repair, report, watcher).run();
}

}  // namespace adios
