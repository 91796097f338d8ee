#include "libclient/detour.hpp"

#include <algorithm>
#include <bit>

#include "comm/copy_messages.hpp"

namespace adios {
namespace {

/// Whether it tells of the file, and so would be the same at any copy.
bool is_news(const Error& error) {
  return error.code == Code::kStale || error.code == Code::kNotFound;
}

/// kStale if the arrangement has changed.
Result<> check_unmoved(Session& session, FileId file, Revision known, const Error& failure) {
  // Bytes are called lost only on the word of the record: they may just have moved.
  const bool must_know = failure.code == Code::kLost;
  const Result<Record> record =
      session.ask(file, GetRecord{file, known}, session.patience() / (must_know ? 1 : 20));
  if (!record && must_know) return record.error();
  return record && record->arrangement ? fail(Code::kStale) : Result<>();
}

}  // namespace

Result<> Detour::persevere(const Attempt& attempt, const Remedy& remedy) {
  const Duration patience = session_.patience();
  Try now{true, patience, !arrangement_.is_plain()};
  std::optional<Instant> deadline;
  bool uncertain = false;
  for (unsigned tries = 0;; ++tries) {
    const Instant began = session_.now();
    const Result<> outcome = attempt(now);
    if (outcome) return {};
    Error error = outcome.error();
    uncertain = error.uncertain |= uncertain;
    if (is_news(error)) return error;
    // The time runs from the last sign of progress. A long first try has shown some.
    if (!deadline) deadline = std::max(began, session_.now() - patience / 4) + patience;
    const bool is_last = !is_passing(error) || error.code == Code::kTimeout ||
                         *deadline - session_.now() <= 2 * retry_pause(tries);
    Result<bool> other_way = false;
    if (!arrangement_.is_plain())
      other_way = remedy(error, now, *deadline - session_.now() < patience / 2);
    // The file may have left a server that is now gone.
    if (other_way && !*other_way && (is_last || (tries > 1 && std::has_single_bit(tries)))) {
      if (const Result<> same = check_unmoved(session_, file_, arrangement_.revision, error); !same)
        other_way = same.error();
    }
    if (!other_way) return Error{other_way.error().code, error.message, uncertain};
    if (is_last && !*other_way) return error;
    if (*other_way) deadline = std::max(*deadline, session_.now() + patience / 2);
    if (!*other_way) session_.pause(retry_pause(tries));
    now = {false, std::max<Duration>(*deadline - session_.now(), retry_pause(0))};
  }
}

ServerId Detour::server_of(const FragmentCopy& copy) const {
  const Result<Roster::Place> place = session_.roster().place(copy.device);
  return place ? place->server->id : ServerId{};
}

void Detour::probe(const FragmentCopies& copies) {
  std::set<ServerId> servers;
  for (const FragmentCopy& copy : copies) {
    if (session_.presence(server_of(copy)) != Presence::kAbsent) servers.insert(server_of(copy));
  }
  session_.probe(servers);
}

FragmentCopy Detour::choose(uint32_t slot, uint64_t turn) {
  FragmentCopies copies = arrangement_.readable(slot);
  std::ranges::rotate(copies, copies.begin() + static_cast<ptrdiff_t>(turn % copies.size()));
  return std::ranges::min(copies, {}, [this](const FragmentCopy& copy) {
    const auto failed = failures_.find(copy);
    return std::tuple(std::ranges::count(damaged_, copy),
                      session_.presence(server_of(copy)) != Presence::kPresent,
                      failed == failures_.end() ? 0 : failed->second, arrangement_.state(copy));
  });
}

Result<> Detour::read(std::vector<Part>& parts, uint64_t turn, const Attempt& attempt) {
  const auto aim = [&] {
    for (Part& part : parts) part.copy = choose(part.copy.slot, turn);
  };
  if (arrangement_.copies() > 1) aim();
  Result<> outcome =
      persevere(attempt, [&](const Error& error, const Try& now, bool /*late*/) -> Result<bool> {
        FragmentCopies tried;
        for (const Part& part : parts) tried.push_back(part.copy);
        if (is_passing(error)) probe(tried);
        const bool is_fresh = now.culprit && failures_[*now.culprit]++ == 0;
        if (now.culprit && is_damage(error)) damaged_.push_back(*now.culprit);
        aim();
        // A damaged copy is chosen only when no other is left.
        return is_fresh && std::ranges::count(parts, *now.culprit, &Part::copy) == 0;
      });
  std::erase_if(damaged_, [this](const FragmentCopy& copy) {
    return arrangement_.state(copy) != CopyState::kCurrent;
  });
  if (damaged_.empty() || arrangement_.copies() == 1 || !arrangement_.trouble.empty())
    return outcome;
  Result<Record> record =
      session_.ask(file_, Demote{file_, {}, damaged_, CopyState::kUnsure}, session_.patience() / 4);
  if (record) news_ = std::move(*record);
  return outcome;
}

Result<> Detour::change(const FragmentCopies& copies, const Progress& written,
                        const Attempt& attempt) {
  const auto is_missed = [this](const FragmentCopy& copy) {
    return session_.presence(server_of(copy)) != Presence::kPresent;
  };
  if (!arrangement_.is_plain() && std::ranges::any_of(copies, is_missed)) {
    ADIOS_TRY(leave_out(copies, {}, written, false));
  }
  return persevere(attempt, [&](const Error& error, const Try& now, bool late) -> Result<bool> {
    // A server that answers gets time to recover, and a full one keeps what it has.
    const bool blamed =
        now.culprit &&
        (is_passing(error) ? late && error.code != Code::kAgain
                           : is_damage(error) || !arrangement_.is_readable(*now.culprit));
    ADIOS_TRY(
        leave_out(copies, blamed ? now.culprit : std::nullopt, written, late || is_damage(error)));
    return false;
  });
}

/// Marks stale the culprit, and the copies whose servers do not answer. Succeeds if it could not.
Result<> Detour::leave_out(const FragmentCopies& copies, const std::optional<FragmentCopy>& culprit,
                           const Progress& written, bool any_heir) {
  // A newer island map is on its way.
  const auto is_unknown = [this](const FragmentCopy& copy) {
    return session_.roster().place(copy.device).is(Code::kAgain);
  };
  if (std::ranges::any_of(copies, is_unknown)) return {};
  probe(copies);
  const auto is_out = [&](const FragmentCopy& copy) {
    return copy == culprit || session_.presence(server_of(copy)) != Presence::kPresent;
  };
  Demote command{file_, arrangement_.revision, {}, CopyState::kStale};
  std::ranges::copy_if(copies, std::back_inserter(command.copies), is_out);

  // A copy that is given up for one that is lost too would take the last good bytes with it.
  std::vector<Part> heirs;
  for (const FragmentCopy& copy : command.copies) {
    if (!arrangement_.is_readable(copy)) continue;
    const FragmentCopies readable = arrangement_.readable(copy.slot);
    const auto heir = std::ranges::find_if_not(readable, is_out);
    if (heir == readable.end()) return {};
    // One that may know less takes over only when the other is not just restarting.
    if (!any_heir && arrangement_.state(*heir) > arrangement_.state(copy)) return {};
    heirs.push_back({*heir, written.ends.empty() ? 0 : written.ends[copy.slot]});
  }
  const Measure question{file_, raw(arrangement_.revision), {}, false, written.generation};
  for (const auto& reply : ask_owners(session_, question, heirs, session_.patience() / 4, true)) {
    if (!reply) return is_news(reply.error()) ? reply.error() : Result<>();
  }
  if (command.copies.empty()) return {};
  const Result<Record> demoted = session_.ask(file_, command, session_.patience() / 2);
  return demoted || demoted.is(Code::kStale) ? fail(Code::kStale) : Result<>();
}

}  // namespace adios
