// The seam under a device: a flat set of sparse files.
#pragma once

#include <memory>
#include <string>

#include "common/codec.hpp"

namespace adios {

struct Space {
  uint64_t total_bytes = 0;
  uint64_t free_bytes = 0;
  uint64_t disk = 0;  ///< Equal for devices of one machine that share a file system.

  ADIOS_FIELDS(total_bytes, free_bytes, disk)
};

/// Buffers aligned to this let O_DIRECT skip a copy.
constexpr size_t kDiskAlignment = 4096;

/// `read`, `seek` and `verify` may run on several threads at once; the other calls run alone. It
/// must not outlive its Backend. Any call may give kLost if the file was deleted or shortened from
/// outside.
class BackendFile {
 public:
  virtual ~BackendFile() = default;

  /// Costs no system call.
  virtual uint64_t size() const = 0;
  /// Fills all of `target`, which ends within the file. Holes read as zeros.
  virtual Result<> read(uint64_t offset, MutableByteSpan target) = 0;
  /// A failure may leave a first part written.
  virtual Result<> write(uint64_t offset, ByteSpan source) = 0;
  /// `bytes` is at most the size.
  virtual Result<> shorten(uint64_t bytes) = 0;
  /// The bytes, which end within the file, read as zeros. Their space is freed where that can be.
  virtual Result<> punch(uint64_t offset, uint64_t bytes) = 0;
  /// The first data, or hole, from `offset` on, which is within the file; the size if there is
  /// none.
  virtual Result<uint64_t> seek(uint64_t offset, bool to_data) = 0;
  /// The bytes and the size survive a power cut; the name may not.
  virtual Result<> sync() = 0;
  /// kLost if the file was deleted or shortened from outside.
  virtual Result<> verify() = 0;
};

/// A name is "file" or "folder/file". Safe from several threads, for different names.
class Backend {
 public:
  virtual ~Backend() = default;

  /// Where the files are, for messages.
  virtual std::string place() const = 0;
  /// Stays the same until a power cut or a restart of the machine.
  virtual uint64_t boot() const = 0;
  /// Null if there is no such file.
  virtual Result<std::unique_ptr<BackendFile>> open(const std::string& name) = 0;
  /// An empty file, under a name that is not in use.
  virtual Result<std::unique_ptr<BackendFile>> create(const std::string& name) = 0;
  /// Succeeds if there is no such file.
  virtual Result<> remove(const std::string& name) = 0;
  /// That the name is there, or is gone, survives a power cut.
  virtual Result<> sync_name(const std::string& name) = 0;
  /// Every file and name survives a power cut. May wait for the rest of the file system too.
  virtual Result<> sync_all() = 0;
  virtual Result<Space> space() = 0;
};

/// These make `folder` if it is missing, and lock it against a second server.
Result<std::shared_ptr<Backend>> open_buffered_backend(const std::string& folder);
Result<std::shared_ptr<Backend>> open_direct_backend(const std::string& folder);

}  // namespace adios
