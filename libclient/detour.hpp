// Trying a request to a file's owners until it works, around copies that fail.
#pragma once

#include "libclient/session.hpp"

namespace adios {

/// For one request. It gives kStale when the arrangement has changed, be it by its own doing.
class Detour {
 public:
  struct Try {
    bool is_first = true;
    Duration patience{};
    /// Another copy could serve, so a short silence ends the try, with kAgain.
    bool hurried = false;
    std::optional<FragmentCopy> culprit;  ///< Set by an attempt that fails, if it knows.
  };
  using Attempt = std::function<Result<>(Try&)>;

  Detour(Session& session, FileId file, const Arrangement& arrangement)
      : session_(session), file_(file), arrangement_(arrangement) {}

  /// Before each try, aims each part at one readable copy of its slot. Readers that differ in
  /// `turn` prefer different copies. Those that turn out damaged are reported.
  Result<> read(std::vector<Part>& parts, uint64_t turn, const Attempt& attempt);
  /// For what has to reach all of `copies`. One that is in the way is marked stale, if another can
  /// stand in for it. `written` tells what the caller knows those must hold.
  Result<> change(const FragmentCopies& copies, const Progress& written, const Attempt& attempt);

  /// After a report of damage, the record that came of it.
  const std::optional<Record>& news() const { return news_; }

 private:
  /// Returns whether there is another way to try, whatever the error was.
  using Remedy = std::function<Result<bool>(const Error&, const Try&, bool late)>;

  Result<> persevere(const Attempt& attempt, const Remedy& remedy);
  ServerId server_of(const FragmentCopy& copy) const;
  void probe(const FragmentCopies& copies);
  FragmentCopy choose(uint32_t slot, uint64_t turn);
  Result<> leave_out(const FragmentCopies& copies, const std::optional<FragmentCopy>& culprit,
                     const Progress& written, bool any_heir);

  Session& session_;
  FileId file_;
  const Arrangement& arrangement_;
  std::map<FragmentCopy, unsigned> failures_;
  FragmentCopies damaged_;
  std::optional<Record> news_;
};

/// Sends each part to its owner, in a copy of `request`.
template <class M>
std::vector<Result<typename M::Reply>> ask_owners(Session& session, M request,
                                                  const std::vector<Part>& parts, Duration timeout,
                                                  bool retry = false) {
  std::vector<std::pair<ServerId, M>> requests;
  for (const Part& part : parts) {
    const Result<Roster::Place> place = session.roster().place(part.copy.device);
    request.part = part;
    requests.emplace_back(place ? place->server->id : ServerId{}, request);
  }
  auto replies = session.call_each(requests, timeout, retry);
  for (size_t index = 0; index < parts.size(); ++index) {
    const Result<Roster::Place> place = session.roster().place(parts[index].copy.device);
    if (!place) replies[index] = place.error();
  }
  return replies;
}

/// The same as one try of a Detour: all replies, or the first failure.
template <class M>
Result<std::vector<typename M::Reply>> ask_owners(Session& session, const M& request,
                                                  const std::vector<Part>& parts,
                                                  Detour::Try& now) {
  std::vector<typename M::Reply> replies;
  for (auto& reply :
       ask_owners(session, request, parts, now.hurried ? now.patience / 4 : now.patience)) {
    if (reply) {
      replies.push_back(std::move(*reply));
      continue;
    }
    now.culprit = parts[replies.size()].copy;
    Error error = reply.error();
    if (now.hurried && error.code == Code::kTimeout) error.code = Code::kAgain;
    return error;
  }
  return replies;
}

}  // namespace adios
