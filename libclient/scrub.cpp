#include "libclient/scrub.hpp"

#include <algorithm>

#include "libclient/admin.hpp"

namespace adios {
namespace {

class Scrubber {
 public:
  Scrubber(Session& session, const std::function<void(uint64_t)>& watcher)
      : session_(session), watcher_(watcher) {
    for (const auto& [server, status] : island_status(session)) {
      if (!status) silent_.emplace(server.id, status.error());
    }
  }

  Result<> check(Record record) {
    const FileId id = record.attributes.id;
    const Result<> checked = session_.while_stale([&]() -> Result<> {
      Result<> outcome = check_copies(record);
      if (outcome.is(Code::kStale)) record = ADIOS_TRY(session_.ask(id, GetRecord{id}));
      return outcome;
    });
    if (checked) ++report.files;
    if (!checked && !checked.is(Code::kNotFound))
      report.unchecked.push_back({id, checked.error().message});
    return {};
  }

  ScrubReport report;

 private:
  /// All copies at once, a stretch at a time.
  Result<> check_copies(const Record& record) {
    const Arrangement& now = record.arrangement.value();
    std::map<FragmentCopy, Error> failures;
    std::vector<std::pair<ServerId, Verify>> open;
    for (const FragmentCopy& copy : copies_of(now.layout)) {
      if (!now.is_readable(copy) ||
          (record.attributes.settled && record.contents.slots.at(copy.slot).end == 0))
        continue;
      const Result<Roster::Place> place = session_.roster().place(copy.device);
      if (place && !silent_.contains(place->server->id)) {
        open.emplace_back(
            place->server->id,
            Verify{record.attributes.id, now.revision, record.contents.generation, {copy}});
      } else {
        failures.emplace(copy, place ? silent_.at(place->server->id) : place.error());
      }
    }
    while (!open.empty()) {
      const auto replies = session_.call_each(open, session_.patience(), true);
      for (size_t index = 0; auto& [server, request] : std::exchange(open, {})) {
        const Result<Verify::Reply>& reply = replies[index++];
        if (reply.is(Code::kStale) || reply.is(Code::kNotFound)) return reply.error();
        if (!reply) {
          failures.emplace(request.part.copy, reply.error());
          continue;
        }
        report.bytes += reply->bytes;
        request.from = reply->next.value_or(0);
        if (reply->next) open.emplace_back(server, request);
      }
      watcher_(report.bytes);
    }
    return judge(record.attributes.id, now, failures);
  }

  Result<> judge(FileId id, const Arrangement& now, const std::map<FragmentCopy, Error>& failures) {
    Demote damage{id, {}, {}, CopyState::kUnsure};
    for (const auto& [copy, error] : failures) {
      const bool has_spare =
          std::ranges::any_of(now.readable(copy.slot),
                              [&](const FragmentCopy& other) { return !failures.contains(other); });
      (is_passing(error) ? report.unchecked
       : has_spare       ? report.repairable
                         : report.damaged)
          .push_back({id, error.message});
      // Copies that are damaged in different places can mend each other.
      if (!is_passing(error) && now.copies() > 1) damage.copies.push_back(copy);
    }
    if (!damage.copies.empty()) ADIOS_TRY(session_.ask(id, damage));
    return {};
  }

  Session& session_;
  const std::function<void(uint64_t)>& watcher_;
  std::map<ServerId, Error> silent_;
};

}  // namespace

Result<ScrubReport> scrub(Session& session, const std::function<void(uint64_t)>& watcher) {
  Scrubber scrubber(session, watcher);
  ADIOS_TRY(for_each_record(session, Files::kAll, std::bind_front(&Scrubber::check, &scrubber)));
  return std::move(scrubber.report);
}

}  // namespace adios
