#include <algorithm>
#include <tuple>

#include "libclient/attributes.hpp"
#include "libclient/holes.hpp"
#include "libclient/last_link.hpp"
#include "tools/draft.hpp"
#include "tools/interrupt.hpp"
#include "tools/volume.hpp"

namespace adios::tools {
namespace {

class IslandSource final : public Source {
 public:
  explicit IslandSource(FilePtr file) : file_(std::move(file)) {}

  Result<Piece> read(MutableByteSpan buffer) override {
    // A buffer that ended in zeros may be the start of a long hole.
    if (std::exchange(in_zeros_, false)) {
      const uint64_t size = ADIOS_TRY(file_->size());
      position_ = ADIOS_TRY(Holes(*file_).next_data(position_)).value_or(std::max(size, position_));
    }
    const ReadCount count = ADIOS_TRY(file_->read(position_, buffer));
    in_zeros_ = !std::ranges::any_of(buffer.last(std::min<size_t>(buffer.size(), 64 * kKiB)),
                                     [](std::byte byte) { return byte != std::byte{}; });
    const Piece piece{position_, count.real, count.real < buffer.size()};
    position_ += count.real;
    return piece;
  }

 private:
  FilePtr file_;
  uint64_t position_ = 0;
  bool in_zeros_ = false;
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

NodeKind kind_of(FileType type) {
  if (type == FileType::kFile) return NodeKind::kFile;
  if (type == FileType::kDirectory) return NodeKind::kDirectory;
  return type == FileType::kSymlink ? NodeKind::kSymlink : NodeKind::kSpecial;
}

/// Where the symbolic links at the end of `path` lead; `path` itself if they lead nowhere.
Result<Path> behind_links(Session& session, const Path& path) {
  const Result<Found> end = resolve(session, path);
  if (end.is(Code::kNotFound)) return path;
  ADIOS_TRY(end);
  const auto look_up = [&](const Place& place) -> Result<Entry> {
    return ADIOS_TRY(session.ask(place.directory, Lookup{place.directory, place.name})).entry;
  };
  return follow_last_links(session, path, look_up).within(path.label());
}

class IslandVolume final : public Volume {
 public:
  explicit IslandVolume(IslandPath anywhere) : island_(std::move(anywhere)) {}

  std::string label(const std::string& path) const override { return island_.at(path).label(); }

  /// By the record alone, so that a file whose owners are down can still be replaced.
  Result<Node> examine(const std::string& path, Follow follow) override {
    const Attributes found =
        ADIOS_TRY(island_.named(record_of(session(), path, follow))).attributes;
    return Node{kind_of(found.type), found.mode & 0777U,
                found.settled ? std::optional(found.size) : std::nullopt};
  }

  Result<std::vector<std::string>> names_in(const std::string& directory) override {
    std::vector<std::string> names;
    ADIOS_TRY(island_.named(list(session(), directory, false, [&](const Listed& listed) {
      names.push_back(listed.name);
      return Result<>();
    })));
    return names;
  }

  Result<> make_directory(const std::string& path, uint32_t mode) override {
    return island_.named(adios::make_directory(session(), path, mode));
  }

  Result<std::unique_ptr<Source>> open(const std::string& path) override {
    FilePtr file = ADIOS_TRY(island_.named(File::open(island_.session, path, {.read = true})));
    return std::make_unique<IslandSource>(std::move(file));
  }

  Result<std::string> read_link(const std::string& path) override {
    return island_.named(read_symlink(session(), Path(path)));
  }

  Result<> make_link(const std::string& target, const std::string& path) override {
    const Result<Attributes> made = island_.named(make_symlink(session(), target, path));
    if (!made.is(Code::kExists)) return made ? Result<>() : made.error();
    const HeldInterrupts held;
    const std::string hidden = hidden_sibling(path);
    ADIOS_TRY(make_symlink(session(), target, hidden).within(label(path)));
    const Result<> renamed = rename(session(), hidden, path);
    if (!renamed) std::ignore = remove_file(session(), hidden);
    return island_.named(renamed);
  }

  Result<std::unique_ptr<Sink>> create(const std::string& path, uint32_t mode, Follow follow,
                                       const Distribution& distribution) override {
    const Path target = follow == Follow::kYes
                            ? ADIOS_TRY(island_.named(behind_links(session(), path)))
                            : Path(path);
    const OpenOptions options{
        .write = true, .create = true, .unnamed = true, .mode = mode, .distribution = distribution};
    FilePtr file = ADIOS_TRY(island_.named(File::open(island_.session, target, options)));
    return std::make_unique<IslandSink>(std::move(file));
  }

 private:
  Session& session() const { return *island_.session; }

  IslandPath island_;
};

}  // namespace

std::unique_ptr<Volume> island_volume(const IslandPath& anywhere) {
  return std::make_unique<IslandVolume>(anywhere);
}

}  // namespace adios::tools
