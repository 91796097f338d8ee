#include "tools/volume.hpp"

namespace adios::tools {
namespace {

class IslandSource final : public Source {
 public:
  explicit IslandSource(FilePtr file) : file_(std::move(file)) {}

  Result<Piece> read(MutableByteSpan buffer) override {
    const ReadCount count = ADIOS_TRY(file_->read(position_, buffer));
    const Piece piece{position_, count.real, count.real < buffer.size()};
    position_ += count.real;
    return piece;
  }

 private:
  FilePtr file_;
  uint64_t position_ = 0;
};

class IslandSink final : public Sink {
 public:
  explicit IslandSink(FilePtr file) : file_(std::move(file)) {}

  Result<> write(uint64_t offset, ByteSpan bytes) override {
    end_ = offset + bytes.size();
    return file_->write(offset, bytes);
  }

  Result<> finish(uint64_t size) override {
    if (size != end_) ADIOS_TRY(file_->set_size(size));
    ADIOS_TRY(file_->sync());
    ADIOS_TRY(file_->publish(Replace::kYes));
    return file_->close();
  }

  /// Each hole splits a write in two, which costs a round trip.
  uint64_t hole_bytes() const override { return 64 * kKiB; }

 private:
  FilePtr file_;
  uint64_t end_ = 0;
};

class IslandVolume final : public Volume {
 public:
  IslandVolume(SessionPtr session, Distribution distribution)
      : session_(std::move(session)), distribution_(std::move(distribution)) {}

  std::string label(const std::string& path) const override { return Path(path).label(); }

  /// By the record alone, so that a file whose owners are down can still be replaced.
  Result<Node> examine(const std::string& path, Follow follow) override {
    const Attributes found = ADIOS_TRY(record_of(*session_, path, follow)).attributes;
    const NodeKind kind = found.type == FileType::kFile        ? NodeKind::kFile
                          : found.type == FileType::kDirectory ? NodeKind::kDirectory
                                                               : NodeKind::kSymlink;
    return Node{kind, found.mode & 0777U, found.settled ? std::optional(found.size) : std::nullopt};
  }

  Result<std::vector<std::string>> names_in(const std::string& directory) override {
    std::vector<std::string> names;
    ADIOS_TRY(list(*session_, directory, false, [&](const Listed& listed) {
      names.push_back(listed.name);
      return Result<>();
    }));
    return names;
  }

  Result<> make_directory(const std::string& path, uint32_t mode) override {
    return adios::make_directory(*session_, path, mode);
  }

  Result<std::unique_ptr<Source>> open(const std::string& path) override {
    FilePtr file = ADIOS_TRY(File::open(session_, path, {.read = true}));
    return std::make_unique<IslandSource>(std::move(file));
  }

  Result<std::unique_ptr<Sink>> create(const std::string& path, uint32_t mode,
                                       Follow /*follow*/) override {
    const OpenOptions options{.write = true,
                              .create = true,
                              .unnamed = true,
                              .mode = mode,
                              .distribution = distribution_};
    FilePtr file = ADIOS_TRY(File::open(session_, path, options));
    return std::make_unique<IslandSink>(std::move(file));
  }

 private:
  SessionPtr session_;
  Distribution distribution_;
};

}  // namespace

std::unique_ptr<Volume> island_volume(SessionPtr session, Distribution distribution) {
  return std::make_unique<IslandVolume>(std::move(session), std::move(distribution));
}

}  // namespace adios::tools
