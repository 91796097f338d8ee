#include "libclient/mount/request.hpp"

#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstdio>
#include <ctime>

#include "libclient/posix.hpp"

namespace adios::mount {
namespace {

/// Whether the errno tells a program all that there is to know.
bool is_ordinary(Code code) {
  using enum Code;
  constexpr std::array kOrdinary{kInvalid,     kNotFound,    kExists,     kNotDirectory,
                                 kIsDirectory, kNotEmpty,    kAccess,     kNotPermitted,
                                 kNameTooLong, kNoAttribute, kUnsupported};
  return std::ranges::count(kOrdinary, code) != 0;
}

}  // namespace

void log(std::string_view message) {
  const time_t now = ::time(nullptr);
  tm local{};
  std::array<char, 32> time{};
  std::strftime(time.data(), time.size(), "%F %T", ::localtime_r(&now, &local));
  const std::string line = fmt::format("{} [{}] {}\n", time.data(), ::getpid(), message);
  std::fwrite(line.data(), 1, line.size(), stderr);
}

Request::Request(fuse_req_t request, unsigned traits)
    : request_(request), mount_(*static_cast<Mount*>(fuse_req_userdata(request))), traits_(traits) {
  if ((traits_ & kAsCaller) != 0) acting_.emplace(caller());
  if ((traits_ & kChanges) != 0) ++mount_.changes_begun;
}

Request::~Request() {
  if ((traits_ & kChanges) != 0) ++mount_.changes_ended;
}

Credentials Request::caller() const {
  const fuse_ctx& context = *fuse_req_ctx(request_);
  Credentials who{context.uid, context.gid};
  // Root needs no groups.
  for (int room = 32; who.uid != 0;) {
    who.groups.resize(room);
    const int count = fuse_req_getgroups(request_, room, who.groups.data());
    who.groups.resize(std::max(count, 0));
    if (count <= room) break;
    room = count;
  }
  return who;
}

Result<Attributes> Request::current_attributes(FileId id) const {
  const auto open = mount_.files.find(id);
  if (!open) return stat(session(), id);
  const uint64_t as_of = open->changes();
  const Instant asked = session().now();
  open->publish();
  Result<Attributes> current =
      with_true_size(ADIOS_TRY(session().ask(id, GetRecord{id})).attributes);
  // No later answer may come from an older size.
  if (current) open->remember({*current, asked}, as_of);
  return current;
}

Result<Attributes> Request::with_true_size(Attributes recorded) const {
  if (recorded.settled) return recorded;
  const auto open = mount_.files.find(recorded.id);
  const std::optional<uint64_t> size = open ? open->stored_size() : std::nullopt;
  if (!size) return stat(session(), recorded.id);
  recorded.size = *size;
  return recorded;
}

double Request::attribute_seconds(FileId id) const {
  // The kernel ends even a direct read at the size that it knows.
  const auto open = mount_.files.find(id);
  if (!open) return kCacheTime.count();
  return open->has_direct_handle() ? 0
                                   : (kCacheTime - kRecentTime) / std::chrono::duration<double>(1);
}

fuse_entry_param Request::entry(const Attributes& attributes) const {
  mount_.nodes.add(attributes);
  // An open must find the file that has the name now, and that file's size.
  const bool keeps_name = attributes.type == FileType::kDirectory;
  return {.ino = adios::raw(attributes.id),
          .attr = to_stat(attributes),
          .attr_timeout = attribute_seconds(attributes.id),
          .entry_timeout = keeps_name ? kCacheTime.count() : 0.0};
}

Result<> Request::reply_errno(int number) const {
  fuse_reply_err(request_, number);
  return {};
}

Result<> Request::reply(const Result<>& outcome) const {
  return outcome ? reply_errno(0) : outcome;
}

Result<> Request::reply(const Result<Attributes>& named) const {
  if (!named) return named.error();
  const fuse_entry_param told = entry(*named);
  if (fuse_reply_entry(request_, &told) != 0) mount_.nodes.forget(named->id, 1);
  return {};
}

Result<> Request::reply_bytes(ByteSpan bytes) const {
  fuse_reply_buf(request_, reinterpret_cast<const char*>(bytes.data()), bytes.size());
  return {};
}

void Request::refuse(const Error& error) const {
  if (!is_ordinary(error.code)) log(error.message + (error.uncertain ? " (outcome unknown)" : ""));
  const bool has_gone = error.code == Code::kNotFound && (traits_ & kOnNode) != 0;
  fuse_reply_err(request_, has_gone ? ESTALE : to_errno(error.code));
}

}  // namespace adios::mount
