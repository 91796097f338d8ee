// A range of a view that the servers send ahead of its reader.
#pragma once

#include "libclient/file.hpp"

namespace adios {

struct StreamOptions {
  FileView view;
  uint64_t position = 0;        ///< In the view.
  uint64_t bytes = UINT64_MAX;  ///< Of the view. The end of the file ends the stream sooner.
  double bytes_per_second = 0;  ///< Zero: as fast as the reader takes them.
  /// The most that is on its way or waits to be read. Zero: kDefaultWindowBytes.
  uint64_t window_bytes = 0;
  /// The reader's block. Bytes arrive in multiples of it, and the window is raised to hold one.
  uint64_t unit_bytes = 1;
};

/// Safe from any thread. The window is a few buffers. Each free one is granted to the owners with
/// one request, however many pieces of the file it is for; they send nothing that was not granted,
/// and keep nothing for the stream in between.
///
/// With a rate, the first buffer is granted at once, and each other when the rate has reached its
/// first byte. A stream that has fallen behind makes up for kMostCatchUp, and gives up the rest.
///
/// Each buffer is read as by File::read when it is granted, so later writes may be missed.
class ReadStream {
 public:
  static constexpr uint64_t kDefaultWindowBytes = 8 * kMiB;
  static constexpr uint64_t kMaxWindowBytes = kGiB;
  static constexpr std::chrono::milliseconds kMostCatchUp{250};

  /// Fails unless the file is open for reading.
  static Result<std::unique_ptr<ReadStream>> start(FilePtr file, const StreamOptions& options);
  ReadStream(const ReadStream&) = delete;
  ReadStream& operator=(const ReadStream&) = delete;
  /// Stops.
  ~ReadStream();

  /// Waits for the next bytes, and returns how many: all of `memory`, unless the stream ends or
  /// fails there. A failure is reported once the bytes before it are read, and from then on.
  /// Calls take turns.
  Result<uint64_t> read(MutableByteSpan memory);
  /// In the view, of the next byte to be read.
  uint64_t position() const;
  /// How many bytes `read` would give without waiting.
  uint64_t ready_bytes() const;
  /// Drops what was not read, and returns once nothing is on its way. Reads that wait, and later
  /// ones, give kCancelled. Stop a stream before closing its file.
  void stop();

 private:
  class Flow;
  explicit ReadStream(std::shared_ptr<Flow> flow);

  const std::shared_ptr<Flow> flow_;
};

}  // namespace adios
