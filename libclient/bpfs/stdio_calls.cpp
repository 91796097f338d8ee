// The calls of p_stdio.h.
#include <cerrno>

#include "libclient/bpfs/boundary.hpp"
#include "libclient/bpfs/p_stdio.h"
#include "libclient/buffered_file.hpp"
#include "libclient/read_stream.hpp"

using namespace adios;
using namespace adios::bpfs;

namespace {

struct StdioMode {
  OpenOptions options;
  bool sequential = false;
};

Result<StdioMode> parse_mode(std::string mode) {
  if (mode.starts_with('b')) return fail(Code::kInvalid);
  std::erase(mode, 'b');
  if (mode.empty() || (mode[0] != 'r' && mode[0] != 'w') ||
      (mode.size() > 1 && mode.substr(1) != "+" && mode.substr(1) != "s")) {
    return fail(Code::kInvalid);
  }
  const bool anew = mode[0] == 'w';
  const bool both = mode.ends_with('+');
  const bool sequential = mode.ends_with('s');
  return StdioMode{{.read = !anew || both,
                    .write = anew || both,
                    .create = anew,
                    .truncate = anew,
                    .mode = anew ? 0666 & ~process_umask() : 0,
                    .deny = {.read = sequential && anew, .write = sequential}},
                   sequential};
}

/// A file with a position. For one thread at a time.
class StdioFile {
 public:
  StdioFile(const FilePtr& file, const StdioMode& mode, std::unique_ptr<ReadStream> stream)
      : data_(file, {.write_behind = true}),
        reads_(mode.options.read),
        writes_(mode.options.write),
        sequential_(mode.sequential),
        stream_(std::move(stream)) {}

  static Result<std::unique_ptr<StdioFile>> open(const char* name, const char* mode_text) {
    ADIOS_TRY(not_null(name, "filename"));
    ADIOS_TRY(not_null(mode_text, "mode"));
    const StdioMode mode = ADIOS_TRY(parse_mode(mode_text));
    const auto [session, path] = ADIOS_TRY(configured_islands().resolve(name));
    const FilePtr file = ADIOS_TRY(File::open(session, path, mode.options));
    std::unique_ptr<ReadStream> stream;
    if (mode.sequential && mode.options.read) stream = ADIOS_TRY(ReadStream::start(file, {}));
    return std::make_unique<StdioFile>(file, mode, std::move(stream));
  }

  uint64_t position() const { return position_; }

  /// Some of the next bytes; none only at the end of the file.
  Result<uint64_t> read_some(MutableByteSpan memory) {
    if (!reads_) return fail(Code::kBadHandle);
    uint64_t bytes = 0;
    if (ahead_.empty() && memory.size() >= kBlockBytes) {
      bytes = ADIOS_TRY(fetch(memory));
    } else {
      if (ahead_.empty()) {
        block_.resize(kBlockBytes);
        const uint64_t fetched = ADIOS_TRY(fetch(block_));
        ahead_ = std::span(block_).first(fetched);
      }
      bytes = std::min(memory.size(), ahead_.size());
      std::ranges::copy(ahead_.first(bytes), memory.begin());
      ahead_ = ahead_.subspan(bytes);
    }
    position_ += bytes;
    return bytes;
  }

  Result<> write(ByteSpan memory) {
    if (!writes_) return fail(Code::kBadHandle);
    ahead_ = {};
    unsynced_ = true;
    ADIOS_TRY(data_.write(position_, memory));
    position_ += memory.size();
    return {};
  }

  Result<> seek(int64_t offset, int whence) {
    if (sequential_ || (whence != SEEK_SET && whence != SEEK_CUR && whence != SEEK_END)) {
      return fail(Code::kInvalid);
    }
    if (Result<> sent = data_.flush(); !sent) return intact_ = sent;
    uint64_t base = whence == SEEK_CUR ? position_ : 0;
    if (whence == SEEK_END) base = ADIOS_TRY(data_.size());
    int64_t target = 0;
    if (__builtin_add_overflow(base, offset, &target)) return fail(Code::kOverflow);
    if (target < 0) return fail(Code::kInvalid);
    position_ = target;
    ahead_ = {};
    return {};
  }

  Result<> sync() {
    if (!stream_) ahead_ = {};
    if (unsynced_) ADIOS_TRY(data_.sync());
    unsynced_ = false;
    return intact_;
  }

  Result<> close() {
    if (stream_) stream_->stop();
    const Result<> closed = data_.close();
    return intact_ ? closed : intact_;
  }

 private:
  Result<uint64_t> fetch(MutableByteSpan memory) {
    if (stream_) return stream_->read(memory);
    return ADIOS_TRY(data_.read(position_, memory)).real;
  }

  BufferedFile data_;
  const bool reads_;
  const bool writes_;
  const bool sequential_;
  const std::unique_ptr<ReadStream> stream_;
  uint64_t position_ = 0;
  Bytes block_;
  ByteSpan ahead_;  ///< The part of `block_` from `position_` on.
  bool unsynced_ = false;
  Result<> intact_;  ///< A write that a seek found lost: p_rewind has no way to tell of it.
};

struct StdioStream {
  std::mutex mutex;
  std::unique_ptr<StdioFile> file;  ///< Null once it is closed.
  bool at_end = false;
  bool failed = false;
};
using StdioStreams = HandleTable<StdioStream>;

/// Runs `body`, which returns a Result<>, and gives 0, or EOF with errno.
template <class Body>
int status_of_call(const Body& body) {
  const Result<> done = without_exceptions([&]() -> Result<> { return body(); });
  if (!done) errno = to_errno(done.error().code);
  return done ? 0 : EOF;
}

/// The same under the stream's lock. A failure sets its error indicator.
template <class Body>
int on_stream(P_FILE* handle, const Body& body) {
  return status_of_call([&]() -> Result<> {
    const auto stream = ADIOS_TRY(StdioStreams::find(handle_in(handle)));
    const std::lock_guard lock(stream->mutex);
    if (!stream->file) return fail(Code::kBadHandle);
    Result<> done = without_exceptions([&]() -> Result<> { return body(*stream); });
    stream->failed |= !done;
    return done;
  });
}

/// For what cannot fail on a stream that is open.
template <class Body>
int touch_stream(P_FILE* handle, const Body& body) {
  return on_stream(handle, [&](StdioStream& stream) {
    body(stream);
    return Result<>();
  });
}

int seek_stream(P_FILE* handle, int64_t offset, int whence, bool forgives = false) {
  return on_stream(handle, [&](StdioStream& stream) -> Result<> {
    ADIOS_TRY(stream.file->seek(offset, whence));
    stream.at_end = false;
    stream.failed &= !forgives;
    return {};
  });
}

Result<size_t> total_bytes(const void* memory, size_t size, size_t count) {
  size_t bytes = 0;
  if (__builtin_mul_overflow(size, count, &bytes)) return fail(Code::kOverflow);
  ADIOS_TRY(not_null(memory, "ptr"));
  return bytes;
}

/// After the program's own exit handlers, as in C.
[[gnu::destructor]] void close_streams_at_exit() {
  for (const auto& [handle, stream] : StdioStreams::all()) {
    if (p_fclose(pointer_for<P_FILE>(handle)) != 0) std::perror("p_fclose at exit");
  }
}

}  // namespace

P_FILE* p_fopen(const char* filename, const char* mode) {
  P_FILE* handle = nullptr;
  status_of_call([&]() -> Result<> {
    const auto stream = std::make_shared<StdioStream>();
    stream->file = ADIOS_TRY(StdioFile::open(filename, mode));
    handle = pointer_for<P_FILE>(StdioStreams::add(stream));
    return {};
  });
  return handle;
}

P_FILE* p_freopen(const char* filename, const char* mode, P_FILE* stream) {
  const int status = on_stream(stream, [&](StdioStream& open) -> Result<> {
    (void)std::exchange(open.file, nullptr)->close();
    open.at_end = open.failed = false;
    open.file = ADIOS_TRY(StdioFile::open(filename, mode));
    return {};
  });
  if (status == 0) return stream;
  const int cause = errno;
  p_fclose(stream);
  errno = cause;
  return nullptr;
}

int p_fclose(P_FILE* stream) {
  return status_of_call([&]() -> Result<> {
    const auto open = ADIOS_TRY(StdioStreams::remove(handle_in(stream)));
    const std::lock_guard lock(open->mutex);
    if (!open->file) return fail(Code::kBadHandle);
    return std::exchange(open->file, nullptr)->close();
  });
}

int p_fflush(P_FILE* stream) {
  if (stream != nullptr) {
    return on_stream(stream, [](StdioStream& open) { return open.file->sync(); });
  }
  return status_of_call([]() -> Result<> {
    Result<> outcome;
    for (const auto& [handle, open] : StdioStreams::all()) {
      const std::lock_guard lock(open->mutex);
      const Result<> synced = open->file ? open->file->sync() : Result<>();
      open->failed |= !synced;
      if (outcome) outcome = synced;
    }
    return outcome;
  });
}

size_t p_fread(void* ptr, size_t size, size_t nmemb, P_FILE* stream) {
  if (size == 0 || nmemb == 0) return 0;
  size_t done = 0;
  on_stream(stream, [&](StdioStream& open) -> Result<> {
    const size_t bytes = ADIOS_TRY(total_bytes(ptr, size, nmemb));
    const MutableByteSpan memory(static_cast<std::byte*>(ptr), bytes);
    while (done < bytes && !open.at_end) {
      const uint64_t got = ADIOS_TRY(open.file->read_some(memory.subspan(done)));
      open.at_end = got == 0;
      done += got;
    }
    return {};
  });
  return done / size;
}

size_t p_fwrite(const void* ptr, size_t size, size_t nmemb, P_FILE* stream) {
  if (size == 0 || nmemb == 0) return 0;
  const int status = on_stream(stream, [&](StdioStream& open) -> Result<> {
    const size_t bytes = ADIOS_TRY(total_bytes(ptr, size, nmemb));
    return open.file->write({static_cast<const std::byte*>(ptr), bytes});
  });
  return status == 0 ? nmemb : 0;
}

int p_fgetc(P_FILE* stream) {
  unsigned char letter = 0;
  return p_fread(&letter, 1, 1, stream) == 1 ? letter : EOF;
}

int p_fputc(int c, P_FILE* stream) {
  const auto letter = static_cast<unsigned char>(c);
  return p_fwrite(&letter, 1, 1, stream) == 1 ? letter : EOF;
}

long p_ftell(P_FILE* stream) {
  long position = -1;
  touch_stream(stream,
               [&](StdioStream& open) { position = static_cast<long>(open.file->position()); });
  return position;
}

int p_fgetpos(P_FILE* stream, p_fpos_t* pos) {
  if (pos == nullptr) return status_of_call([&] { return not_null(pos, "pos"); });
  return touch_stream(stream, [&](StdioStream& open) { pos->offset = open.file->position(); });
}

int p_fsetpos(P_FILE* stream, const p_fpos_t* pos) {
  return seek_stream(stream, pos != nullptr ? static_cast<int64_t>(pos->offset) : -1, SEEK_SET);
}

int p_fseek(P_FILE* stream, long offset, int whence) { return seek_stream(stream, offset, whence); }

void p_rewind(P_FILE* stream) { seek_stream(stream, 0, SEEK_SET, /*forgives=*/true); }

void p_clearerr(P_FILE* stream) {
  touch_stream(stream, [](StdioStream& open) { open.at_end = open.failed = false; });
}

int p_feof(P_FILE* stream) {
  bool at_end = true;
  touch_stream(stream, [&](StdioStream& open) { at_end = open.at_end; });
  return at_end ? EOF : 0;
}

int p_ferror(P_FILE* stream) {
  bool failed = true;
  touch_stream(stream, [&](StdioStream& open) { failed = open.failed; });
  return failed ? EOF : 0;
}

int p_remove(const char* filename) {
  return status_of_call([&]() -> Result<> {
    ADIOS_TRY(not_null(filename, "filename"));
    const auto [session, path] = ADIOS_TRY(configured_islands().resolve(filename));
    return remove_file(*session, path);
  });
}

int p_rename(const char* old_name, const char* new_name) {
  return status_of_call([&]() -> Result<> {
    ADIOS_TRY(not_null(old_name, "old_name"));
    ADIOS_TRY(not_null(new_name, "new_name"));
    const NamePair names = ADIOS_TRY(resolve_pair(old_name, new_name));
    return rename(*names.session, names.from, names.to, Replace::kNo);
  });
}
