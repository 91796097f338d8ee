// The process that holds the client for programs under the preload library.
#pragma once

#include "libclient/agent/open_file.hpp"
#include "libclient/agent/walk.hpp"

namespace adios::agent {

/// Has a thread for each channel and each open file, so none waits for another's server or lock.
/// Safe from any thread, and never destroyed: the process ends when `serve` returns.
class Agent {
 public:
  /// If there is no session, all who connect are told why.
  Agent(uint64_t id, Result<SessionPtr> session, const std::string& adios_dir);

  /// Returns when the last channel and the last file are closed.
  void serve(int listener);

  uint64_t id() const { return id_; }
  const SessionPtr& session() const { return *session_; }
  Walker& walker() { return *walker_; }

  /// Returns the program's descriptor.
  Result<UniqueFd> add(Ends ends, Entry entry, std::string label, int flags, FilePtr file);
  /// Null for a handle of an agent that has died.
  OpenFilePtr find(uint64_t handle);
  /// Null unless the file is open.
  std::shared_ptr<Node> node(FileId id);
  /// Stores all that was written so far. Fails if any write of this agent's was lost.
  Result<> finish();

 private:
  void admit(UniqueFd channel);
  /// Runs `work` on a thread of its own, which keeps the agent alive.
  Result<> employ(std::function<void()> work);
  void note_loss(const Error& error);
  void remove(uint64_t handle);

  const uint64_t id_;
  const Result<SessionPtr> session_;
  std::optional<Walker> walker_;
  const UniqueFd idle_;  ///< Readable after a thread has ended.
  std::atomic<size_t> threads_ = 0;

  std::mutex mutex_;  ///< Never held while a node's is taken.
  std::map<uint64_t, OpenFilePtr> files_;
  struct Shared {
    std::shared_ptr<Node> node = std::make_shared<Node>();
    size_t opens = 0;
  };
  std::map<FileId, Shared> nodes_;
  std::optional<Error> first_loss_;
  size_t losses_ = 0;
};

/// One request, and what goes back with its result.
struct Call {
  Agent& agent;
  const preload::Request& request;
  preload::Window& window;
  int channel;
  pid_t process;
  std::vector<std::weak_ptr<OpenFile>>&
      locked;  ///< Through which this channel has set fcntl locks.

  preload::Reply reply{};
  UniqueFd passed{};

  int64_t argument(size_t index) const { return request.arguments.at(index); }
  ByteSpan data() const { return ByteSpan(window.data).first(request.data_bytes); }
  template <class T>
  T input() const {
    T value;
    std::memcpy(&value, window.data.data(), sizeof value);
    return value;
  }
  void give(ByteSpan bytes);
  template <class T>
  void give_value(const T& value) {
    give(std::as_bytes(std::span(&value, 1)));
  }
  void note(std::string_view text);
};

/// A system call's result. Minus an errno stands for a refusal that has no Code.
using Outcome = Result<int64_t>;

inline Outcome zero(const Result<>& result) { return result ? Outcome(0) : result.error(); }
std::string text_in(const preload::PathBuffer& buffer);

/// `open` is the request's handle, if it has one.
Outcome serve_path(Call& call, const OpenFilePtr& open);
Outcome serve_handle(Call& call, const OpenFilePtr& open);
/// With the node's lock held: ends the fcntl locks that `process` has on the file.
Result<> release_locks(Node& node, pid_t process);

}  // namespace adios::agent
