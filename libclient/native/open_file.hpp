// What a file handle stands for: a file, its pointer, and the status of the last call.
#pragma once

#include <mutex>
#include <optional>

#include "libclient/file.hpp"

namespace adios::native {

/// Safe from any thread.
class OpenFile {
 public:
  /// An offset, or none for the file pointer.
  using At = std::optional<uint64_t>;

  OpenFile(FilePtr file, bool append, uint64_t pointer)
      : file_(std::move(file)), append_(append), pointer_(pointer) {}

  File& file() const { return *file_; }

  Result<ReadCount> read(At at, MutableByteSpan memory);
  Result<ReadCount> write(At at, ByteSpan memory);
  Result<> seek(int64_t offset, int whence);
  uint64_t position() const;

  ReadCount status() const;
  void set_status(ReadCount status);

 private:
  const FilePtr file_;
  const bool append_;

  /// Held throughout a call at the pointer: where a read ends is known only once it has.
  mutable std::mutex pointer_mutex_;
  uint64_t pointer_;

  mutable std::mutex status_mutex_;
  ReadCount status_;
};
using OpenFilePtr = std::shared_ptr<OpenFile>;

}  // namespace adios::native
