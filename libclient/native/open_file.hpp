// What a file handle stands for: a file, its pointer and view, its requests, and its last status.
#pragma once

#include <future>
#include <mutex>
#include <optional>

#include "libclient/buffered_file.hpp"
#include "libclient/coordinated.hpp"
#include "libclient/read_stream.hpp"
#include "libclient/serial_queue.hpp"

namespace adios::native {

class OpenFile;

/// Which bytes a position counts: all of the file's, or those of the handle's view.
enum class Through : uint8_t { kFile, kView };
enum class Direction : uint8_t { kRead, kWrite };

/// One read or write. A write never stores through `memory`.
struct Access {
  Direction direction = Direction::kRead;
  Through through = Through::kFile;
  std::optional<uint64_t> at;  ///< None for the file pointer.
  MutableByteSpan memory;
};

/// An access that runs in the background. It outlives its file.
struct Request {
  explicit Request(std::weak_ptr<OpenFile> of) : file(std::move(of)) {}

  std::weak_ptr<OpenFile> file;
  std::promise<Result<ReadCount>> promise;
  std::shared_future<Result<ReadCount>> outcome = promise.get_future();

  bool finished() const { return outcome.wait_for(Duration(0)) == std::future_status::ready; }
};
using RequestPtr = std::shared_ptr<Request>;

/// Safe from any thread. Once it has been given a request, it must be closed.
class OpenFile {
 public:
  /// `group` is the connection's, if it has one.
  OpenFile(FilePtr file, bool append, uint64_t pointer, std::optional<Party> group);

  File& file() const { return data_.file(); }
  BufferedFile& data() { return data_; }
  const std::string& label() const { return file().label(); }

  Result<ReadCount> transfer(const Access& access);
  Result<ReadCount> transfer_list(Direction direction, std::span<const Range> ranges,
                                  MutableByteSpan memory);
  /// Through the view, at the pointer that the group shares.
  Result<ReadCount> transfer_shared(Direction direction, MutableByteSpan memory);
  /// `request` gets the outcome. If this fails, the caller has to give it one.
  Result<> submit(const Access& access, const RequestPtr& request);

  Result<> seek(Through through, int64_t offset, int whence);
  Result<> seek_shared(int64_t offset, int whence);
  Result<uint64_t> position() const;
  /// Collective. From then on the file pointer is that of a Coordinated.
  Result<> set_io_mode(int mode);
  /// Puts the file pointer at 0.
  void set_view(FileView view);
  FileView view(Through through = Through::kView) const;

  /// Waits for the requests made so far, sends delayed writes, and forgets what was read ahead.
  Result<> flush();
  Result<> close();
  bool closing() const;

  Result<> start_stream(const StreamOptions& options);
  /// Fails if there is none.
  Result<std::shared_ptr<ReadStream>> stream() const;
  void stop_stream();

  ReadCount status() const;
  void set_status(ReadCount status);

 private:
  bool appends(const Access& access) const;
  Result<ReadCount> move(const Access& access, uint64_t position, const FileView& view);

  /// Null until an I/O mode is set. After that, fails `through` a view that is not the whole file.
  Result<std::shared_ptr<Coordinated>> coordinated(Through through = Through::kFile) const;
  Result<ReadCount> count_of(const Access& access, const Result<uint64_t>& moved);
  Result<> submit_to(Coordinated& mode, const Access& access, const RequestPtr& request);

  /// `queue` is a TaskPool or a SerialQueue.
  template <class Queue>
  Result<> start(Queue& queue, const RequestPtr& request, std::function<Result<ReadCount>()> work);
  Result<ReadCount> append(ByteSpan memory);
  void await_requests();

  const FilePtr file_;
  BufferedFile data_;
  const bool append_;
  const std::optional<Party> group_;

  /// Held throughout a blocking call at the pointer: where a read ends is known only once it has.
  mutable std::mutex pointer_mutex_;
  uint64_t pointer_;  ///< A file offset, whatever the view.

  /// Taken after `pointer_mutex_`, and never held for long.
  mutable std::mutex mutex_;
  FileView view_;
  ReadCount status_;
  std::deque<RequestPtr> requests_;
  std::shared_ptr<ReadStream> stream_;
  std::shared_ptr<Coordinated> coordinated_;
  bool closing_ = false;

  SerialQueue appends_;
};
using OpenFilePtr = std::shared_ptr<OpenFile>;

}  // namespace adios::native
