#include "conf/key.hpp"

#include <fcntl.h>
#include <sys/stat.h>

#include <cerrno>
#include <cstdlib>

#include "common/random.hpp"
#include "common/text.hpp"
#include "common/trim.hpp"
#include "common/unique_fd.hpp"
#include "conf/small_file.hpp"

namespace adios {
namespace {

constexpr size_t kMinKeyBytes = 16;
constexpr size_t kMaxKeyBytes = 4096;

/// 256 bits, as text, so that a key can be pasted.
std::string new_key() {
  SystemRandom random;
  return fmt::format("{:016x}{:016x}{:016x}{:016x}\n", random.next(), random.next(), random.next(),
                     random.next());
}

/// These two leave the cause of a failure in errno.
bool write_durably(int fd, std::string_view text) {
  while (!text.empty()) {
    const ssize_t count = ::write(fd, text.data(), text.size());
    if (count < 0 && errno != EINTR) return false;
    if (count > 0) text.remove_prefix(static_cast<size_t>(count));
  }
  return ::fsync(fd) == 0;
}

bool sync_folder_of(const std::string& path) {
  const std::string folder = path.substr(0, path.rfind('/') + 1) + ".";
  const UniqueFd fd(::open(folder.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  return fd && ::fsync(fd.get()) == 0;
}

}  // namespace

Result<Bytes> load_key(const std::string& path) {
  if (::faccessat(AT_FDCWD, path.c_str(), R_OK, AT_EACCESS) != 0 && errno == EACCES) {
    return fail(Code::kConfig,
                "key file: {}: Permission denied; join its group (usermod -aG), and log in again",
                printable(path));
  }
  const conf::SmallFile file =
      ADIOS_TRY(conf::read_small_file(path, kMaxKeyBytes).within("key file"));
  if ((file.mode & (S_IROTH | S_IWOTH | S_IWGRP)) != 0) {
    return fail(Code::kConfig,
                "key file: {0}: mode {1:04o} opens it to others; run chmod g-w,o= {0}",
                printable(path), file.mode & 07777U);
  }
  const ByteSpan key = bytes_of(trim(file.content));
  if (key.size() < kMinKeyBytes) {
    return fail(Code::kConfig, "key file: {}: too short: {} bytes, and a key has at least {}",
                printable(path), key.size(), kMinKeyBytes);
  }
  return Bytes(key.begin(), key.end());
}

Result<> create_key(const std::string& path) {
  const std::string what = "key file: " + printable(path);
  // Asked first, so that an existing key in a read-only folder gives kExists too.
  if (::access(path.c_str(), F_OK) == 0) return from_errno(EEXIST, what);

  std::string draft = path + ".XXXXXX";
  const UniqueFd fd(::mkostemp(draft.data(), O_CLOEXEC));
  if (!fd) return from_errno(errno, what);
  // Unlike rename, link never replaces its target; unlike RENAME_NOREPLACE, it works on NFS.
  const bool placed = ::fchmod(fd.get(), S_IRUSR | S_IWUSR) == 0 &&
                      write_durably(fd.get(), new_key()) &&
                      ::link(draft.c_str(), path.c_str()) == 0;
  const int cause = errno;
  ::unlink(draft.c_str());
  if (!placed) return from_errno(cause, what);
  if (!sync_folder_of(path)) return from_errno(errno, what);
  return {};
}

}  // namespace adios
