// The calls of pfslib.h that open and close files, and set or tell their state.

#include <cstdarg>

#include "libclient/holes.hpp"
#include "libclient/pfslib/shared_file.hpp"

using namespace adios;
using namespace adios::pfslib;

static_assert(M_UNIX == raw(IoMode::kUnix) && M_LOG == raw(IoMode::kLog) &&
              M_SYNC == raw(IoMode::kSync) && M_RECORD == raw(IoMode::kRecord) &&
              M_GLOBAL == raw(IoMode::kGlobal));

namespace {

constexpr std::string_view kNumberPattern = "###";

std::string with_number(std::string name, uint32_t number) {
  for (size_t at = 0; (at = name.find(kNumberPattern, at)) != std::string::npos;) {
    const size_t end = std::min(name.find_first_not_of('#', at), name.size());
    name.replace(at, end - at, fmt::format("{:03}", number));
  }
  return name;
}

Result<int> open_shared(const char* name, int flags, mode_t mode, const Result<Standing>& standing,
                        std::optional<int> io_mode) {
  ADIOS_TRY(not_null(name, "name"));
  if (!standing) return standing.error();
  SharedFiles::Ptr file = ADIOS_TRY(SharedFile::open(name, flags, mode, *standing, io_mode));
  return SharedFiles::add(std::move(file));
}

Result<uint64_t> extend(int fd, off_t offset, int whence) {
  const std::shared_ptr<Coordinated> access = ADIOS_TRY(shared_file(fd))->access();
  if (whence != SIZE_SET && whence != SIZE_CUR && whence != SIZE_END) {
    return fail(Code::kInvalid, "whence {} is not SIZE_SET, SIZE_CUR or SIZE_END", whence);
  }
  const uint64_t position = ADIOS_TRY(access->position());
  uint64_t origin = whence == SIZE_CUR ? position : 0;
  if (whence == SIZE_END) origin = ADIOS_TRY(access->file().size());
  int64_t least = 0;
  if (__builtin_add_overflow(origin, offset, &least)) return pfs_error(EFBIG);
  // Unlike set_size, this cannot cut what another process has just written.
  ADIOS_TRY(Holes(access->file()).extend(std::max<int64_t>(least, 0)));
  return access->file().size();
}

}  // namespace

// NOLINTBEGIN(bugprone-reserved-identifier): the underscores are PFSLib's.

void pfslib_init(const char* host, int count, int number) {
  _pfslib_init(host, count, number, 0, 0);
}

void _pfslib_init(const char* /*host*/, int count, int number, int /*server_threshold*/,
                  int /*client_threshold*/) {
  const auto init = [&]() -> Result<int> {
    const Standing standing = ADIOS_TRY(checked_standing(count, number));
    ADIOS_TRY(configured_islands().session());
    set_own_standing(standing);
    return 0;
  };
  or_exit("pfslib_init", or_minus_one(init));
}

int pfslib_open(const char* name, int flags, ...) {
  mode_t mode = 0;
  if ((flags & O_CREAT) != 0 || (flags & O_TMPFILE) == O_TMPFILE) {
    va_list rest;
    va_start(rest, flags);
    mode = va_arg(rest, mode_t);
    va_end(rest);
  }
  return static_cast<int>(or_minus_one([&]() -> Result<int> {
    ADIOS_TRY(not_null(name, "name"));
    const std::string_view text = name;
    if (text.find(kNumberPattern) != std::string_view::npos) {
      const uint32_t number = ADIOS_TRY(own_standing()).rank;
      return ::open(with_number(name, number).c_str(), flags, mode);
    }
    if (text.find("pfs") == std::string_view::npos && !text.starts_with("adios:")) {
      return ::open(name, flags, mode);
    }
    return open_shared(name, flags, mode, own_standing(), std::nullopt);
  }));
}

int _pfslib_open(const char* name, int flags, mode_t mode, int io_mode, int count, int number,
                 int global) {
  return static_cast<int>(or_minus_one([&] {
    return open_shared(name, flags, mode, checked_standing(count, number),
                       global != 0 ? std::optional(io_mode) : std::nullopt);
  }));
}

int _gopen(const char* name, int flags, int io_mode, mode_t mode) {
  return static_cast<int>(
      or_minus_one([&] { return open_shared(name, flags, mode, own_standing(), io_mode); }));
}

int gopen(const char* name, int flags, int io_mode, mode_t mode) {
  return static_cast<int>(or_exit("gopen", _gopen(name, flags, io_mode, mode)));
}

int pfslib_close(int fd) {
  if (fd < kFirstSharedFd) return ::close(fd);
  return static_cast<int>(or_minus_one([&]() -> Result<int> {
    const std::shared_ptr<Coordinated> access = ADIOS_TRY(shared_file(fd))->access();
    const Result<> finished = access->finish();
    if (finished.is(Code::kMismatch)) return finished.error();
    if (!SharedFiles::remove(fd)) return pfs_error(EPFSLBADF);
    ADIOS_TRY(access->file().close());
    if (!finished) return finished.error();
    return 0;
  }));
}

long _setiomode(int fd, int io_mode) {
  return or_minus_one([&]() -> Result<int> {
    const SharedFiles::Ptr file = ADIOS_TRY(shared_file(fd));
    ADIOS_TRY(file->set_mode(io_mode));
    return 0;
  });
}
void setiomode(int fd, int io_mode) { or_exit("setiomode", _setiomode(fd, io_mode)); }

long _iomode(int fd) {
  return or_minus_one(
      [&]() -> Result<int> { return raw(ADIOS_TRY(shared_file(fd))->access()->mode()); });
}
long iomode(int fd) { return or_exit("iomode", _iomode(fd)); }

off_t pfslib_lseek(int fd, off_t offset, int whence) {
  if (fd < kFirstSharedFd) return ::lseek(fd, offset, whence);
  return or_minus_one([&]() -> Result<uint64_t> {
    Result<uint64_t> position = ADIOS_TRY(shared_file(fd))->access()->seek(offset, whence);
    if (position.is(Code::kInvalid)) return pfs_error(EINVAL);
    return position;
  });
}

long _iseof(int fd) {
  return or_minus_one([&]() -> Result<int> {
    const std::shared_ptr<Coordinated> access = ADIOS_TRY(shared_file(fd))->access();
    const uint64_t position = ADIOS_TRY(access->position());
    const uint64_t size = ADIOS_TRY(access->file().size());
    return position >= size ? 1 : 0;
  });
}
long iseof(int fd) { return or_exit("iseof", _iseof(fd)); }

long _lsize(int fd, off_t offset, int whence) {
  return or_minus_one([&] { return extend(fd, offset, whence); });
}
long lsize(int fd, off_t offset, int whence) {
  return or_exit("lsize", _lsize(fd, offset, whence));
}

// NOLINTEND(bugprone-reserved-identifier)
