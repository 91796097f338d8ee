// What the operations of a mount share. A node's number is its FileId.
#pragma once

#include <fuse_lowlevel.h>

#include "libclient/mount/known_nodes.hpp"
#include "libclient/mount/listing.hpp"
#include "libclient/mount/open_file.hpp"

namespace adios::mount {

static_assert(raw(kRootDirectory) == FUSE_ROOT_ID);

/// Requests that wait for a lock. Each has a thread, on top of those for all other requests.
constexpr unsigned kMaxWaiters = 4096;

struct Mount {
  SessionPtr session;
  std::function<void()> on_ready;
  fuse_session* kernel = nullptr;
  OpenFiles files;
  KnownNodes nodes;
  std::atomic<uint64_t> changes_begun = 0;
  std::atomic<uint64_t> changes_ended = 0;
  std::atomic<uint64_t> listing_requests = 0;
  std::atomic<unsigned> waiters = 0;
};

/// A line on standard error, after the time.
void log(std::string_view message);

/// How an operation is served.
enum Trait : uint8_t {
  kAsCaller = 1,  ///< In the name of the process that asks. An open handle needs none.
  kChanges = 2,   ///< It outdates the attributes in listings that were fetched before it.
  /// kNotFound can only mean that the node has gone. The kernel gets ESTALE, and walks its path
  /// anew.
  kOnNode = 4,
};

/// One request of the kernel. Exactly one reply ends it.
class Request {
 public:
  Request(fuse_req_t request, unsigned traits);
  Request(const Request&) = delete;
  Request& operator=(const Request&) = delete;
  ~Request();

  fuse_req_t raw() const { return request_; }
  Mount& mount() const { return mount_; }
  Session& session() const { return *mount_.session; }
  /// Costs a look into /proc.
  Credentials caller() const;

  /// With the writes that this mount has delayed. The kernel takes any size for the truth, and
  /// drops the pages beyond it.
  Result<Attributes> current_attributes(FileId id) const;
  /// What the node's record has, with the true size where that has only a lower bound.
  Result<Attributes> with_true_size(Attributes recorded) const;
  /// How long the kernel may go by the node's attributes.
  double attribute_seconds(FileId id) const;
  /// Gives the kernel a reference to the node.
  fuse_entry_param entry(const Attributes& attributes) const;

  Result<> reply_errno(int number) const;
  Result<> reply(const Result<>& outcome) const;
  Result<> reply(const Result<Attributes>& named) const;
  Result<> reply_bytes(ByteSpan bytes) const;
  void refuse(const Error& error) const;

 private:
  fuse_req_t request_;
  Mount& mount_;
  unsigned traits_;
  std::optional<ActingAs> acting_;
};

/// Makes a callback of an operation, which either replies or returns an error.
template <auto kOperation, unsigned kTraits = 0, class... Arguments>
void served(fuse_req_t raw_request, Arguments... arguments) {
  const Request request(raw_request, kTraits);
  if (const Result<> done = kOperation(request, arguments...); !done) request.refuse(done.error());
}

inline Path path_of(fuse_ino_t directory, const char* name) {
  return Path::verbatim(name, FileId{directory});
}

/// What an open or an opendir left in `info`.
template <class T>
T& held_by(const fuse_file_info* info) {
  return *reinterpret_cast<T*>(info->fh);  // NOLINT(performance-no-int-to-ptr)
}

/// Makes a regular file, with the layout of a descriptor beside it if there is one.
Result<FilePtr> create_file(const Request& request, const Path& path, OpenOptions options);

/// Gives the servers all that was written to an open file, also through a mapping.
void write_back_pages(Mount& mount, fuse_ino_t node);

void add_name_operations(fuse_lowlevel_ops& operations);
void add_attribute_operations(fuse_lowlevel_ops& operations);
void add_file_operations(fuse_lowlevel_ops& operations);
void add_lock_operations(fuse_lowlevel_ops& operations);

}  // namespace adios::mount
