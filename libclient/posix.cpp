#include "libclient/posix.hpp"

#include <set>

#include "libclient/admin.hpp"

namespace adios {
namespace {

constexpr uint64_t kBlockBytes = 4096;
/// Programs take st_blksize for the size of their buffers.
constexpr uint64_t kGoodCallBytes = kMiB;
constexpr int64_t kNsInSecond = 1'000'000'000;

timespec to_timespec(int64_t ns) {
  const int64_t rest = ns % kNsInSecond;
  return {ns / kNsInSecond - (rest < 0 ? 1 : 0), rest < 0 ? rest + kNsInSecond : rest};
}

}  // namespace

mode_t type_bits(FileType type) {
  switch (type) {
    case FileType::kFile:
      return S_IFREG;
    case FileType::kDirectory:
      return S_IFDIR;
    case FileType::kSymlink:
      return S_IFLNK;
    case FileType::kFifo:
      return S_IFIFO;
    case FileType::kSocket:
      return S_IFSOCK;
    case FileType::kCharDevice:
      return S_IFCHR;
    case FileType::kBlockDevice:
      return S_IFBLK;
  }
  return 0;
}

struct stat to_stat(const Attributes& attributes) {
  struct stat status{};
  status.st_ino = raw(attributes.id);
  status.st_mode = type_bits(attributes.type) | attributes.mode;
  status.st_nlink = attributes.links;
  status.st_uid = attributes.uid;
  status.st_gid = attributes.gid;
  status.st_rdev = attributes.rdev;
  status.st_size = static_cast<off_t>(attributes.size);
  status.st_blksize = kGoodCallBytes;
  status.st_blocks = static_cast<blkcnt_t>((attributes.size + S_BLKSIZE - 1) / S_BLKSIZE);
  status.st_atim = to_timespec(attributes.atime_ns);
  status.st_mtim = to_timespec(attributes.mtime_ns);
  status.st_ctim = to_timespec(attributes.ctime_ns);
  return status;
}

Result<struct statvfs> island_space(Session& session) {
  struct statvfs space{};
  space.f_bsize = space.f_frsize = kBlockBytes;
  space.f_namemax = kMaxNameBytes;
  space.f_fsid = raw(session.roster().map().island);
  std::set<std::pair<std::string, uint64_t>> disks;
  std::optional<Error> silence;
  for (const auto& [server, status] : island_status(session)) {
    if (!status) {
      silence = status.error();
      continue;
    }
    for (const DeviceStatus& device : status->devices) {
      if (device.fault || !disks.emplace(status->machine, device.disk).second) continue;
      space.f_blocks += device.total_bytes / kBlockBytes;
      space.f_bfree += device.free_bytes / kBlockBytes;
    }
  }
  if (disks.empty() && silence) return *silence;
  space.f_bavail = space.f_bfree;
  return space;
}

Result<std::optional<Descriptor>> descriptor_beside(const SessionPtr& session, FileId directory,
                                                    const std::string& name) {
  const Path path(".vd." + name, directory);
  if (path.text.size() > kMaxNameBytes) return std::optional<Descriptor>();
  // A lookup costs no log entry, and most files have no descriptor.
  const Result<Attributes> attributes = stat(*session, path);
  if (attributes.is(Code::kNotFound)) return std::optional<Descriptor>();
  // One byte too many lets the parser say that the file is too large.
  Bytes text(std::min<uint64_t>(ADIOS_TRY(attributes).size, kMaxDescriptorBytes + 1));
  const FilePtr file = ADIOS_TRY(File::open(session, path, {.read = true}));
  text.resize(ADIOS_TRY(file->read(0, text)).real);
  Descriptor descriptor = ADIOS_TRY(parse_descriptor(text_of(text), path.label()));
  ADIOS_TRY(place(*session, {.descriptor = descriptor}).within(path.label()));
  return std::optional(std::move(descriptor));
}

}  // namespace adios
