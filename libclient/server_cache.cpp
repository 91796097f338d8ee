#include "libclient/server_cache.hpp"

#include <algorithm>
#include <bit>

namespace adios {
namespace {

constexpr uint64_t kLeastSharedReadBytes = kMiB;
constexpr uint64_t kMostSharedReadBytes = 32 * kMiB;

FragmentCopies readable_copies(const Arrangement& arrangement) {
  FragmentCopies copies = copies_of(arrangement.layout);
  std::erase_if(copies, [&](const FragmentCopy& copy) { return !arrangement.is_readable(copy); });
  return copies;
}

/// Sends `request` to each server that has a readable copy. Those that do not answer are left out
/// if the file has copies, as its readers do without them too.
template <class M>
Result<std::vector<typename M::Reply>> ask_cache_servers(
    Session& session, const Arrangement& arrangement, const M& request,
    const std::function<void(ServerId)>& note) {
  ADIOS_TRY(session.learn_devices(arrangement.layout));
  std::vector<std::pair<ServerId, M>> requests;
  std::set<ServerId> seen;
  for (const FragmentCopy& copy : readable_copies(arrangement)) {
    const Roster::Place place = ADIOS_TRY(session.roster().place(copy.device));
    if (!seen.insert(place.server->id).second) continue;
    requests.emplace_back(place.server->id, request);
    note(place.server->id);
  }
  const bool needs_all = arrangement.copies() == 1;
  std::vector<typename M::Reply> replies;
  size_t index = 0;
  for (auto& reply : session.call_each(requests, session.patience(), needs_all)) {
    const ServerId server = requests[index++].first;
    if (reply) {
      replies.push_back(std::move(*reply));
    } else if (needs_all || !is_passing(reply.error())) {
      return reply.error().within(session.roster().label(server));
    }
  }
  return replies;
}

}  // namespace

Result<> ServerCache::set(const CacheSettings& settings) {
  ADIOS_TRY(file_.knowledge(false, false).within(file_.label()));
  Result<> outcome;
  if (settings.bytes > 0) outcome = ask({.settings = settings});
  if (settings.bytes > 0 && outcome) return outcome;

  std::vector<std::pair<ServerId, AskCache>> requests;
  std::unique_lock lock(file_.mutex_);
  requests.reserve(file_.cache_servers_.size());
  for (const ServerId server : file_.cache_servers_) {
    requests.emplace_back(server,
                          AskCache{file_.id(), file_.hold_.handle, {}, {}, CacheSettings{}});
  }
  lock.unlock();
  // A server that cannot be reached has lost the connection, and the request with it.
  Session& session = file_.session();
  for (const Result<Empty>& reply : session.call_each(requests, session.patience(), false)) {
    if (outcome && !reply && !is_passing(reply.error())) {
      outcome = reply.error().within(file_.label());
    }
  }
  return outcome ? collect_held().within(file_.label()) : outcome;
}

Result<> ServerCache::share_reads(uint64_t bytes) {
  ADIOS_TRY(file_.knowledge(false, false).within(file_.label()));
  bytes = std::bit_ceil(std::clamp(bytes, kLeastSharedReadBytes, kMostSharedReadBytes));
  {
    const std::lock_guard lock(file_.mutex_);
    if (bytes <= file_.shared_read_bytes_) return {};
    file_.shared_read_bytes_ = bytes;
  }
  return ask({.shared_bytes = bytes});
}

Result<> ServerCache::ask(AskCache request) {
  const bool write_back = request.settings && request.settings->write_back;
  return file_.persist([&]() -> Result<> {
    const File::Knowledge known = ADIOS_TRY(file_.knowledge(false, write_back));
    const Arrangement& arrangement = known.chart->arrangement;
    if (write_back && arrangement.copies() > 1) {
      return fail(Code::kUnsupported, "a file with copies cannot have a write-back cache");
    }
    request.file = file_.id();
    request.handle = file_.hold_.handle;
    request.revision = arrangement.revision;
    request.epoch = known.epoch;
    const auto note = [&](ServerId server) {
      const std::lock_guard lock(file_.mutex_);
      file_.cache_servers_.insert(server);
    };
    ADIOS_TRY(ask_cache_servers(file_.session(), arrangement, request, note));
    return {};
  });
}

Result<> ServerCache::preload(uint64_t offset, uint64_t length) {
  offset = std::min(offset, kMaxFileBytes);
  const Range range{offset, offset + std::min(length, kMaxFileBytes - offset)};
  Session& session = file_.session();
  return file_.persist([&]() -> Result<> {
    const File::Knowledge known = ADIOS_TRY(file_.knowledge(true, false));
    const Arrangement& arrangement = known.chart->arrangement;
    ADIOS_TRY(session.learn_devices(arrangement.layout));
    std::vector<std::pair<ServerId, Preload>> steps;
    for (const FragmentCopy& copy :
         range.empty() ? FragmentCopies() : readable_copies(arrangement)) {
      const Roster::Place place = ADIOS_TRY(session.roster().place(copy.device));
      steps.emplace_back(
          place.server->id,
          Preload{file_.id(), arrangement.revision, known.generation, {copy}, range});
    }
    const bool needs_all = arrangement.copies() == 1;
    while (!steps.empty()) {
      size_t index = 0;
      for (const Result<uint64_t>& next : session.call_each(steps, session.patience(), needs_all)) {
        if (!next && (needs_all || !is_passing(next.error()))) return next.error();
        steps[index++].second.range.begin = next ? *next : range.end;
      }
      std::erase_if(steps, [](const auto& step) { return step.second.range.empty(); });
    }
    return {};
  });
}

Result<> ServerCache::write_out() {
  return file_.persist([&]() -> Result<> {
    ADIOS_TRY(file_.knowledge(false, false));
    ADIOS_TRY(collect_held());
    const std::lock_guard lock(file_.mutex_);
    const std::optional<Error> loss = std::exchange(file_.loss_, {});
    return loss ? Result<>(*loss) : Result<>();
  });
}

Result<std::vector<CacheReport>> ServerCache::status() {
  return file_.persist([&]() -> Result<std::vector<CacheReport>> {
    ADIOS_TRY(file_.refresh());  // No server would say that the file has moved.
    return ask_cache_servers(file_.session(), file_.chart()->arrangement,
                             GetCache{file_.id(), file_.hold_.handle}, [](ServerId) {});
  });
}

Result<> ServerCache::collect_held() {
  std::unique_lock lock(file_.mutex_);
  const auto held = file_.held_in_;
  lock.unlock();
  if (held.empty()) return {};
  std::vector<Part> parts;
  parts.reserve(held.size());
  for (const auto& [where, number] : held) parts.push_back({where.first});
  Session& session = file_.session();
  const auto replies = ask_owners(session, WriteOut{file_.id()}, parts, session.patience(), true);

  Result<> outcome;
  lock.lock();
  for (size_t index = 0; const auto& [where, number] : held) {
    const auto& [copy, life] = where;
    const Result<ServerLife>& reply = replies[index++];
    // A copy that the file has left was written out when it was read for the move.
    if (!reply && file_.known_.chart->arrangement.uses(copy)) {
      if (outcome) outcome = reply.error();
      continue;
    }
    if (reply && *reply != life) {
      const Result<Roster::Place> place = session.roster().place(copy.device);
      file_.loss_ =
          fail(Code::kLost, "{}: it was killed, and writes in its write-back cache may be gone",
               session.roster().label(place ? place->server->id : ServerId{}));
    }
    const auto now = file_.held_in_.find(where);
    if (now != file_.held_in_.end() && now->second == number) file_.held_in_.erase(now);
  }
  return outcome;
}

Result<> ServerCache::leave() {
  Result<> collected = collect_held();
  std::vector<std::pair<ServerId, AskCache>> requests;
  std::unique_lock lock(file_.mutex_);
  for (const ServerId server : std::exchange(file_.cache_servers_, {})) {
    requests.emplace_back(server, AskCache{file_.id(), file_.hold_.handle});
  }
  lock.unlock();
  // A slow server does it later, and one that cannot be reached has done it already.
  if (!requests.empty()) file_.session().call_each(requests, file_.session().patience() / 4, false);
  return collected;
}

}  // namespace adios
