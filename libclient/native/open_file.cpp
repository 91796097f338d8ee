#include "libclient/native/open_file.hpp"

#include <cstdio>

#include "libclient/group.hpp"
#include "libclient/interface.hpp"
#include "libclient/list_io.hpp"

namespace adios::native {
namespace {

constinit TaskPool request_pool(16);

/// The file offset just behind `bytes` bytes of `view`, which is at least one, from `position` on.
uint64_t behind(const FileView& view, uint64_t position, uint64_t bytes) {
  return view.pattern().offset_of(position + bytes - 1) + 1;
}

Flow flow_of(const Access& access) {
  return access.direction == Direction::kRead ? Flow::kRead : Flow::kWrite;
}

Result<> check_whence(int whence) {
  if (whence == SEEK_SET || whence == SEEK_CUR || whence == SEEK_END) return {};
  return fail(Code::kInvalid, "whence {} is not SEEK_SET, SEEK_CUR or SEEK_END", whence);
}

}  // namespace

OpenFile::OpenFile(FilePtr file, bool append, uint64_t pointer, std::optional<Party> group)
    : file_(file),
      data_(std::move(file)),
      append_(append),
      group_(std::move(group)),
      pointer_(pointer),
      appends_(request_pool) {}

bool OpenFile::appends(const Access& access) const {
  return append_ && !access.at && access.direction == Direction::kWrite && !access.memory.empty() &&
         view(access.through).pattern().is_whole_file();
}

Result<ReadCount> OpenFile::move(const Access& access, uint64_t position, const FileView& view) {
  if (access.direction == Direction::kRead) return data_.read(position, access.memory, view);
  ADIOS_TRY(data_.write(position, access.memory, view));
  return ReadCount{.real = access.memory.size()};
}

Result<ReadCount> OpenFile::append(ByteSpan memory) {
  const uint64_t offset = ADIOS_TRY(data_.append(memory));
  const std::scoped_lock lock(pointer_mutex_);
  pointer_ = offset + memory.size();
  return ReadCount{.real = memory.size()};
}

Result<ReadCount> OpenFile::transfer(const Access& access) {
  if (access.at) return move(access, *access.at, view(access.through));
  if (const auto mode = ADIOS_TRY(coordinated(access.through))) {
    ADIOS_TRY(data_.flush());
    return count_of(access, mode->transfer(flow_of(access), access.memory));
  }
  if (appends(access)) {
    appends_.await();
    return append(access.memory);
  }
  const std::scoped_lock lock(pointer_mutex_);
  const FileView seen = view(access.through);
  const uint64_t position = seen.pattern().bytes_before(pointer_);
  const ReadCount count = ADIOS_TRY(move(access, position, seen));
  if (count.real > 0) pointer_ = behind(seen, position, count.real);
  return count;
}

Result<ReadCount> OpenFile::transfer_list(Direction direction, std::span<const Range> ranges,
                                          MutableByteSpan memory) {
  if (direction == Direction::kRead) return read_list(data_, ranges, memory);
  ADIOS_TRY(write_list(data_, ranges, memory));
  return ReadCount{.real = memory.size()};
}

Result<ReadCount> OpenFile::transfer_shared(Direction direction, MutableByteSpan memory) {
  ADIOS_TRY(data_.flush());
  SharedPointer pointer(file());
  if (direction == Direction::kRead) return pointer.read(memory, view());
  const Result<uint64_t> written = pointer.write(memory, view());
  data_.invalidate();
  if (!written) return written.error();
  return ReadCount{.real = memory.size()};
}

Result<> OpenFile::submit(const Access& access, const RequestPtr& request) {
  if (!access.at) {
    const auto mode = ADIOS_TRY(coordinated(access.through));
    if (mode) return submit_to(*mode, access, request);
  }
  // An empty transfer checks the mode, so that a request that cannot work is never made.
  ADIOS_TRY(access.direction == Direction::kWrite ? file().write(0, {}) : data_.prefetch(0, 0));
  if (appends(access)) return start(appends_, request, [=, this] { return append(access.memory); });

  std::unique_lock lock(pointer_mutex_, std::defer_lock);
  if (!access.at) lock.lock();
  const FileView seen = view(access.through);
  const uint64_t position = access.at ? *access.at : seen.pattern().bytes_before(pointer_);
  const uint64_t bytes = access.at ? 0 : access.memory.size();
  if (bytes > 0 && bytes > seen.pattern().bytes_before(kMaxFileBytes) - position) {
    return fail(Code::kOverflow, "{}: the file pointer would pass the largest offset", label());
  }
  ADIOS_TRY(start(request_pool, request, [=, this] { return move(access, position, seen); }));
  if (bytes > 0) pointer_ = behind(seen, position, bytes);
  return {};
}

Result<> OpenFile::set_io_mode(int mode) {
  if (!group_) return fail(Code::kInvalid, "{}: its connection has no group", label());
  // The others are waiting, so a failure is kept for afterwards.
  Result<> flushed = flush();
  const std::scoped_lock pointer_lock(pointer_mutex_);
  if (const auto known = ADIOS_TRY(coordinated())) {
    ADIOS_TRY(known->set_mode(mode));
    return flushed;
  }
  Party party = ADIOS_TRY(Party(*group_).offshoot(raw(file_->id())).within(label()));
  const bool was_atomic = file_->atomic();
  const auto made = std::make_shared<Coordinated>(file_, std::move(party), append_, pointer_);
  if (Result<> set = made->set_mode(mode); !set) {
    file_->set_atomic(was_atomic);
    return set;
  }
  const std::scoped_lock lock(mutex_);
  if (!closing_) coordinated_ = made;
  return flushed;
}

Result<std::shared_ptr<Coordinated>> OpenFile::coordinated(Through through) const {
  const std::scoped_lock lock(mutex_);
  if (coordinated_ && through == Through::kView && !view_.pattern().is_whole_file()) {
    return fail(Code::kInvalid, "{}: an I/O mode does not go with a view", label());
  }
  return coordinated_;
}

/// After an access that went past `data_`.
Result<ReadCount> OpenFile::count_of(const Access& access, const Result<uint64_t>& moved) {
  if (access.direction == Direction::kWrite) data_.invalidate();
  if (!moved) return moved.error();
  return ReadCount{*moved, access.memory.size() - *moved};
}

Result<> OpenFile::submit_to(Coordinated& mode, const Access& access, const RequestPtr& request) {
  ADIOS_TRY(data_.flush());
  {
    const std::scoped_lock lock(mutex_);
    if (closing_) return fail(Code::kBadHandle, "{}: it is closed", label());
    while (!requests_.empty() && requests_.front()->finished()) requests_.pop_front();
    requests_.push_back(request);
  }
  const auto done = [=, this](const Result<uint64_t>& moved) {
    request->promise.set_value(without_exceptions([&] { return count_of(access, moved); }));
  };
  return without_exceptions([&] { return mode.start(flow_of(access), access.memory, done); });
}

template <class Queue>
Result<> OpenFile::start(Queue& queue, const RequestPtr& request,
                         std::function<Result<ReadCount>()> work) {
  const std::scoped_lock lock(mutex_);
  if (closing_) return fail(Code::kBadHandle, "{}: it is closed", label());
  while (!requests_.empty() && requests_.front()->finished()) requests_.pop_front();
  ADIOS_TRY(queue.submit([request, work = std::move(work)] {
    try {
      request->promise.set_value(work());
    } catch (const std::exception&) {
      request->promise.set_exception(std::current_exception());
    }
  }));
  requests_.push_back(request);
  return {};
}

void OpenFile::await_requests() {
  std::unique_lock lock(mutex_);
  const std::deque<RequestPtr> made = requests_;
  lock.unlock();
  for (const RequestPtr& request : made) request->outcome.wait();
}

Result<> OpenFile::flush() {
  await_requests();
  data_.invalidate();
  return data_.flush();
}

Result<> OpenFile::close() {
  {
    const std::scoped_lock lock(mutex_);
    closing_ = true;
  }
  stop_stream();
  await_requests();
  std::unique_lock lock(mutex_);
  // Leaves the other members when this call ends, and so after the close.
  const std::shared_ptr<Coordinated> mode = std::move(coordinated_);
  lock.unlock();
  return data_.close();
}

bool OpenFile::closing() const {
  const std::scoped_lock lock(mutex_);
  return closing_;
}

Result<> OpenFile::seek(Through through, int64_t offset, int whence) {
  if (const auto mode = ADIOS_TRY(coordinated(through))) {
    Result<> flushed = data_.flush();
    ADIOS_TRY(mode->seek(offset, whence));
    return flushed;
  }
  ADIOS_TRY(check_whence(whence).within(label()));
  const std::scoped_lock lock(pointer_mutex_);
  const Pattern pattern = view(through).pattern();
  uint64_t origin = whence == SEEK_CUR ? pointer_ : 0;
  if (whence == SEEK_END) origin = ADIOS_TRY(data_.size());
  int64_t target = 0;
  if (__builtin_add_overflow(pattern.bytes_before(origin), offset, &target) ||
      std::cmp_greater(target, pattern.bytes_before(kMaxFileBytes))) {
    return fail(Code::kOverflow, "{}: seek past the largest offset", label());
  }
  if (target < 0) return fail(Code::kInvalid, "{}: seek to offset {}", label(), target);
  pointer_ = pattern.offset_of(target);
  return {};
}

Result<> OpenFile::seek_shared(int64_t offset, int whence) {
  ADIOS_TRY(check_whence(whence).within(label()));
  if (whence == SEEK_END) {
    const uint64_t size = ADIOS_TRY(data_.size());
    if (__builtin_add_overflow(view().pattern().bytes_before(size), offset, &offset)) {
      return fail(Code::kOverflow, "{}: seek past the largest offset", label());
    }
  }
  SharedPointer pointer(file());
  ADIOS_TRY(whence == SEEK_CUR ? pointer.seek_by(offset) : pointer.seek(offset));
  return {};
}

Result<uint64_t> OpenFile::position() const {
  if (const auto mode = ADIOS_TRY(coordinated())) return mode->position();
  const std::scoped_lock lock(pointer_mutex_);
  return pointer_;
}

void OpenFile::set_view(FileView view) {
  const std::scoped_lock pointer_lock(pointer_mutex_);
  const std::scoped_lock lock(mutex_);
  view_ = std::move(view);
  pointer_ = 0;
}

FileView OpenFile::view(Through through) const {
  if (through == Through::kFile) return {};
  const std::scoped_lock lock(mutex_);
  return view_;
}

Result<> OpenFile::start_stream(const StreamOptions& options) {
  const std::scoped_lock lock(mutex_);
  if (closing_) return fail(Code::kBadHandle, "{}: it is closed", label());
  if (stream_) return fail(Code::kBusy, "{}: the handle has a stream; stop it first", label());
  stream_ = ADIOS_TRY(ReadStream::start(file_, options));
  return {};
}

Result<std::shared_ptr<ReadStream>> OpenFile::stream() const {
  const std::scoped_lock lock(mutex_);
  if (!stream_) return fail(Code::kInvalid, "{}: the handle has no stream", label());
  return stream_;
}

void OpenFile::stop_stream() {
  std::unique_lock lock(mutex_);
  const std::shared_ptr<ReadStream> stopped = std::move(stream_);
  lock.unlock();
  if (stopped) stopped->stop();
}

ReadCount OpenFile::status() const {
  const std::scoped_lock lock(mutex_);
  return status_;
}

void OpenFile::set_status(ReadCount status) {
  const std::scoped_lock lock(mutex_);
  status_ = status;
}

}  // namespace adios::native
