// What a descriptor of do_open stands for in one process.
#pragma once

#include "libclient/buffered_file.hpp"

namespace adios::edonio {

enum class Use : uint8_t { kRead, kWrite, kBoth };

/// Safe from any thread. Nothing here waits for another process.
class SharedFile {
 public:
  SharedFile(FilePtr file, Use use);

  Use use() const { return use_; }
  FileId id() const { return data_.file().id(); }
  const std::string& label() const { return data_.file().label(); }

  /// All of `memory`, or nothing.
  Result<> read(MutableByteSpan memory);
  Result<> write(ByteSpan memory);
  /// kOverflow beyond `most`.
  Result<uint64_t> seek(int64_t offset, int whence, int64_t most);
  uint64_t position() const;

  /// Once a write is known to be lost, these three fail ever after: programs of this interface
  /// seldom look at what do_write returns.
  Result<> send();
  Result<> sync();
  Result<> close();

  Result<> set_data_cache(uint64_t bytes);
  /// `bytes` is for all its servers together.
  Result<> preload(uint64_t offset, uint64_t bytes);
  /// Does nothing before a `preload`.
  Result<> resize_disk_cache(uint64_t bytes);

 private:
  // With the lock held.
  Result<> remember(const Result<>& outcome);
  Result<> set_disk_cache(uint64_t bytes);

  BufferedFile data_;
  const Use use_;

  mutable std::mutex mutex_;
  uint64_t pointer_ = 0;
  uint64_t least_size_;
  Result<> intact_;
  bool has_disk_cache_ = false;
};

}  // namespace adios::edonio
