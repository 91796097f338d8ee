// stdio, and with it the C++ streams. glibc's own streams go straight to the kernel, so a stream on
// an island file is a cookie stream over the interposed calls. stdout and stderr stay as they are,
// since the agent takes what the kernel is given to write.

#include <stdio_ext.h>
#include <unistd.h>

#include <climits>
#include <cstdarg>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <cwchar>

#include "libclient/preload/route.hpp"

// NOLINTNEXTLINE(bugprone-reserved-identifier): libc declares it only for fortified programs.
extern "C" int __vfwprintf_chk(FILE* stream, int level, const wchar_t* format, va_list values);

namespace adios::preload {
namespace {

// Bits of FILE::_flags, fixed by glibc's ABI.
constexpr int kNoReads = 0x4;
constexpr int kNoWrites = 0x8;
constexpr int kAppending = 0x1000;

constinit std::atomic<const void*> cookie_functions = nullptr;
/// std::cin keeps the first, and is led to the second.
constinit FILE* first_stdin = nullptr;
constinit FILE* island_stdin = nullptr;

/// glibc keeps a stream's table of functions right behind it.
const void* functions_of(const FILE* stream) {
  return *reinterpret_cast<const void* const*>(stream + 1);
}

bool is_ours(const FILE* stream) {
  return stream->_fileno >= 0 && functions_of(stream) == cookie_functions;
}

FILE* current(FILE* stream) { return stream == first_stdin ? island_stdin : stream; }

/// For writing, on an island descriptor that it has got without our knowing.
bool is_direct(FILE* stream) {
  return (stream->_flags & kNoWrites) == 0 && !is_ours(stream) && identify(stream->_fileno);
}

int fd_of(void* cookie) { return static_cast<int>(reinterpret_cast<intptr_t>(cookie)); }

ssize_t write_all(void* cookie, const char* memory, size_t bytes) {
  size_t done = 0;
  while (done < bytes) {
    const ssize_t written = ::write(fd_of(cookie), memory + done, bytes - done);
    if (written <= 0) break;
    done += written;
  }
  return static_cast<ssize_t>(done);
}

/// As open takes them; negative for a bad mode.
int flags_of(const char* mode) {
  const std::string_view letters(mode, std::strcspn(mode, ","));
  const auto has = [&](char letter) { return letters.find(letter) != std::string_view::npos; };
  int flags = has('+') ? O_RDWR : (*mode == 'r' ? O_RDONLY : O_WRONLY);
  if (*mode == 'w') flags |= O_CREAT | O_TRUNC;
  if (*mode == 'a') flags |= O_CREAT | O_APPEND;
  if (*mode != 'r' && (flags & O_CREAT) == 0) return refuse(EINVAL);
  return flags | (has('x') ? O_EXCL : 0) | (has('e') ? O_CLOEXEC : 0);
}

void set_access(FILE* stream, int flags) {
  stream->_flags &= ~(kNoReads | kNoWrites | kAppending);
  if ((flags & O_ACCMODE) == O_RDONLY) stream->_flags |= kNoWrites;
  if ((flags & O_ACCMODE) == O_WRONLY) stream->_flags |= kNoReads;
  if ((flags & O_APPEND) != 0) stream->_flags |= kAppending;
}

FILE* make_stream(int fd, int flags) {
  const cookie_io_functions_t functions{
      .read = [](void* cookie, char* memory,
                 size_t bytes) { return ::read(fd_of(cookie), memory, bytes); },
      .write = write_all,
      .seek =
          [](void* cookie, off_t* offset, int whence) {
            *offset = ::lseek(fd_of(cookie), *offset, whence);
            return *offset < 0 ? -1 : 0;
          },
      .close = [](void* cookie) { return ::close(fd_of(cookie)); }};
  // NOLINTNEXTLINE(performance-no-int-to-ptr): the cookie is the descriptor.
  FILE* stream = ::fopencookie(reinterpret_cast<void*>(static_cast<intptr_t>(fd)), "r+", functions);
  if (stream == nullptr) return nullptr;
  cookie_functions = functions_of(stream);
  stream->_fileno = fd;
  set_access(stream, flags);
  return stream;
}

int open_for_stream(const char* path, int flags) {
  const int fd = flags < 0 ? -1 : ::open(path, flags, 0666);
  if (fd >= 0 && (flags & O_APPEND) != 0 && (flags & O_ACCMODE) == O_WRONLY) {
    ::lseek(fd, 0, SEEK_END);
  }
  return fd;
}

/// Puts `fd`, which it takes over, under `stream`.
FILE* reattach(FILE* stream, int fd, const char* mode) {
  const int flags = flags_of(mode);
  if (is_ours(stream)) {
    ::__fpurge(stream);
    ::clearerr(stream);
    stream->_offset = -1;
    set_access(stream, flags);
  } else if (ADIOS_NEXT(freopen)("/dev/null", (flags & O_ACCMODE) == O_RDONLY ? "r" : "w",
                                 stream) == nullptr) {
    ::close(fd);
    return nullptr;
  }
  if (fd == stream->_fileno) return current(stream);
  const int moved = ::dup3(fd, stream->_fileno, flags & O_CLOEXEC);
  ::close(fd);
  return moved < 0 ? nullptr : current(stream);
}

/// Cookie streams cannot turn wide, and glibc would report that as the end of the file.
wint_t read_wide(FILE* stream) {
  std::mbstate_t state{};
  for (int byte = 0; (byte = ::fgetc(stream)) != EOF;) {
    const char narrow = static_cast<char>(byte);
    wchar_t wide = 0;
    const size_t used = std::mbrtowc(&wide, &narrow, 1, &state);
    if (used <= 1) return wide;
    if (used == static_cast<size_t>(-1)) break;
  }
  if (::feof(stream) == 0 || std::mbsinit(&state) == 0) stream->_flags |= _IO_ERR_SEEN;
  return WEOF;
}

[[gnu::constructor]] void adopt_inherited_input() { adopt(STDIN_FILENO); }

}  // namespace

int adopt(int fd) {
  if (fd != STDIN_FILENO || island_stdin != nullptr || !identify(fd)) return fd;
  // A program that has closed stdin has other plans for the descriptor.
  if (stdin->_fileno != fd) return fd;
  island_stdin = make_stream(fd, O_RDONLY);
  if (island_stdin == nullptr) return fd;
  first_stdin = stdin;
  stdin = island_stdin;
  return fd;
}

ADIOS_INTERPOSE_64(FILE*, fopen, (const char* path, const char* mode)) {
  Route route(AT_FDCWD, path);
  if (!route.served({Op::kLocate})) return ADIOS_NEXT(fopen)(route.path(), mode);
  const int flags = flags_of(mode);
  const int fd = route.result() < 0 ? -1 : open_for_stream(path, flags);
  FILE* stream = fd >= 0 ? make_stream(fd, flags) : nullptr;
  if (fd >= 0 && stream == nullptr) ::close(fd);
  return stream;
}

ADIOS_INTERPOSE(FILE*, fdopen, (int fd, const char* mode)) {
  if (!identify(fd)) return ADIOS_NEXT(fdopen)(fd, mode);
  const int wanted = flags_of(mode);
  const int given = ::fcntl(fd, F_GETFL);
  if (wanted < 0 || given < 0) return nullptr;
  if ((given & O_ACCMODE) != O_RDWR && (given & O_ACCMODE) != (wanted & O_ACCMODE)) {
    errno = EINVAL;
    return nullptr;
  }
  if ((wanted & ~given & O_APPEND) != 0 && ::fcntl(fd, F_SETFL, given | O_APPEND) != 0) {
    return nullptr;
  }
  return make_stream(fd, wanted);
}

ADIOS_INTERPOSE_64(FILE*, freopen, (const char* path, const char* mode, FILE* stream)) {
  stream = current(stream);
  std::array<char, 32> same{};
  std::snprintf(same.data(), same.size(), "/dev/fd/%d", stream->_fileno);
  Route route(AT_FDCWD, path != nullptr ? path : same.data());
  if (!route.served({Op::kLocate}) && !is_ours(stream)) {
    return ADIOS_NEXT(freopen)(path != nullptr ? route.path() : nullptr, mode, stream);
  }
  const int flags = flags_of(mode);
  if (flags < 0) return nullptr;
  // No other stream of glibc's own can be made to read the island.
  const bool is_standard = stream == stdin || stream == stdout || stream == stderr;
  if ((flags & O_ACCMODE) != O_WRONLY && !is_ours(stream) && !is_standard) {
    errno = EOPNOTSUPP;
    return nullptr;
  }
  ::fflush(stream);
  const int fd = open_for_stream(route.path(), flags);
  return fd < 0 ? nullptr : reattach(stream, fd, mode);
}

ADIOS_INTERPOSE(int, fclose, (FILE * stream)) {
  stream = current(stream);
  if (stream == island_stdin) {
    // Programs go on to look at a closed stdin, which glibc never frees.
    stdin = first_stdin;
    stdin->_fileno = -1;
    first_stdin = island_stdin = nullptr;
  }
  int failure = 0;
  if (is_direct(stream) &&
      (::fflush(stream) != 0 || ask(identify(stream->_fileno), {Op::kClosing}) < 0)) {
    failure = errno;
  }
  const int closed = ADIOS_NEXT(fclose)(stream);
  return failure != 0 ? refuse(failure) : closed;
}

ADIOS_INTERPOSE_64(int, fseeko, (FILE * stream, off_t offset, int whence)) {
  if (!is_direct(stream)) return ADIOS_NEXT(fseeko)(current(stream), offset, whence);
  return ::fflush(stream) != 0 || ::lseek(stream->_fileno, offset, whence) < 0 ? -1 : 0;
}
ADIOS_ALIAS(fseek, fseeko);

ADIOS_INTERPOSE_64(off_t, ftello, (FILE * stream)) {
  if (!is_direct(stream)) return ADIOS_NEXT(ftello)(current(stream));
  return ::fflush(stream) != 0 ? -1 : ::lseek(stream->_fileno, 0, SEEK_CUR);
}
ADIOS_ALIAS(ftell, ftello);

ADIOS_INTERPOSE(void, rewind, (FILE * stream)) {
  adfs_fseeko(stream, 0, SEEK_SET);
  ::clearerr(current(stream));
}

// What std::cin reads with.
ADIOS_INTERPOSE(int, getc, (FILE * stream)) { return ADIOS_NEXT(getc)(current(stream)); }
ADIOS_INTERPOSE(int, ungetc, (int byte, FILE* stream)) {
  return ADIOS_NEXT(ungetc)(byte, current(stream));
}
ADIOS_INTERPOSE(size_t, fread, (void* memory, size_t size, size_t count, FILE* stream)) {
  return ADIOS_NEXT(fread)(memory, size, count, current(stream));
}

ADIOS_INTERPOSE(wint_t, fgetwc, (FILE * stream)) {
  stream = current(stream);
  return is_ours(stream) ? read_wide(stream) : ADIOS_NEXT(fgetwc)(stream);
}
ADIOS_ALIAS(getwc, fgetwc);
ADIOS_ALIAS(fgetwc_unlocked, fgetwc);
ADIOS_ALIAS(getwc_unlocked, fgetwc);
ADIOS_INTERPOSE(wint_t, getwchar, ()) { return adfs_fgetwc(stdin); }

ADIOS_INTERPOSE(wint_t, ungetwc, (wint_t wide, FILE* stream)) {
  stream = current(stream);
  if (!is_ours(stream)) return ADIOS_NEXT(ungetwc)(wide, stream);
  std::array<char, MB_LEN_MAX> bytes{};
  std::mbstate_t state{};
  size_t count = std::wcrtomb(bytes.data(), static_cast<wchar_t>(wide), &state);
  if (count > bytes.size()) return WEOF;
  while (count > 0) {
    if (adfs_ungetc(static_cast<unsigned char>(bytes[--count]), stream) == EOF) return WEOF;
  }
  return wide;
}

ADIOS_INTERPOSE(wchar_t*, fgetws, (wchar_t * line, int room, FILE* stream)) {
  stream = current(stream);
  if (!is_ours(stream)) return ADIOS_NEXT(fgetws)(line, room, stream);
  int count = 0;
  while (count + 1 < room && (count == 0 || line[count - 1] != L'\n')) {
    const wint_t wide = read_wide(stream);
    if (wide == WEOF && (count == 0 || ::ferror(stream) != 0)) return nullptr;
    if (wide == WEOF) break;
    line[count++] = static_cast<wchar_t>(wide);
  }
  if (room <= 0) return nullptr;
  line[count] = 0;
  return line;
}
ADIOS_ALIAS(fgetws_unlocked, fgetws);
ADIOS_INTERPOSE(wchar_t*, __fgetws_chk, (wchar_t * line, size_t size, int room, FILE* stream)) {
  return adfs_fgetws(line, static_cast<size_t>(room) < size ? room : static_cast<int>(size),
                     stream);
}

ADIOS_INTERPOSE(wint_t, fputwc, (wchar_t wide, FILE* stream)) {
  if (!is_ours(stream)) return ADIOS_NEXT(fputwc)(wide, stream);
  return std::fprintf(stream, "%lc", static_cast<wint_t>(wide)) < 0 ? WEOF : wide;
}
ADIOS_ALIAS(putwc, fputwc);

ADIOS_INTERPOSE(int, fputws, (const wchar_t* text, FILE* stream)) {
  return is_ours(stream) ? std::fprintf(stream, "%ls", text) : ADIOS_NEXT(fputws)(text, stream);
}

ADIOS_INTERPOSE(int, vfwprintf, (FILE * stream, const wchar_t* format, va_list values)) {
  if (!is_ours(stream)) return ADIOS_NEXT(vfwprintf)(stream, format, values);
  wchar_t* text = nullptr;
  size_t length = 0;
  FILE* memory = ::open_wmemstream(&text, &length);
  if (memory == nullptr) return -1;
  int count = ADIOS_NEXT(vfwprintf)(memory, format, values);
  if (ADIOS_NEXT(fclose)(memory) != 0) count = -1;
  for (int i = 0; i < count; ++i) {
    if (adfs_fputwc(text[i], stream) == WEOF) count = -1;
  }
  std::free(text);
  return count;
}
ADIOS_INTERPOSE(int, fwprintf, (FILE * stream, const wchar_t* format, ...)) {
  va_list values;
  va_start(values, format);
  const int count = adfs_vfwprintf(stream, format, values);
  va_end(values);
  return count;
}
ADIOS_INTERPOSE(int, __vfwprintf_chk,
                (FILE * stream, int level, const wchar_t* format, va_list values)) {
  return is_ours(stream) ? adfs_vfwprintf(stream, format, values)
                         : ADIOS_NEXT(__vfwprintf_chk)(stream, level, format, values);
}
ADIOS_INTERPOSE(int, __fwprintf_chk, (FILE * stream, int level, const wchar_t* format, ...)) {
  va_list values;
  va_start(values, format);
  const int count = adfs___vfwprintf_chk(stream, level, format, values);
  va_end(values);
  return count;
}

}  // namespace adios::preload
