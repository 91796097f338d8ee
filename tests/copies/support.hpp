#pragma once

#include <sys/stat.h>

#include <fstream>

#include "libclient/holes.hpp"
#include "libclient/moves.hpp"
#include "tests/failover/support.hpp"
#include "tests/tools/support.hpp"

namespace adios::test {

inline Distribution two_copies(uint32_t width = 0) {
  return {.stripe_bytes = 64 * kKiB, .width = width, .copies = 2};
}

inline Arrangement arrangement_of(Session& session, const Path& path) {
  return must(record_of(session, path)).arrangement.value();
}

inline std::string server_of(const Session& session, DeviceId device) {
  return must(session.roster().place(device)).server->name;
}

/// The servers of the first slot's copies, the primary first.
inline std::vector<std::string> servers_of(Session& session, const Path& path) {
  std::vector<std::string> names;
  for (const FragmentCopy& copy : arrangement_of(session, path).readable(0)) {
    names.push_back(server_of(session, copy.device));
  }
  return names;
}

/// The file that holds the bytes of a copy.
inline std::filesystem::path file_of(const Session& session, FileId id, const FragmentCopy& copy) {
  const auto [server, index] = must(session.roster().place(copy.device));
  const std::string name = fmt::format("{:016x}-{}-{}", raw(id), copy.layout_version, copy.slot);
  for (const auto& path : fragment_files(server->devices[index].path, id)) {
    if (path.filename() == name) return path;
  }
  return {};
}

inline void require_equal_copies(Session& session, const Path& path) {
  const FileId id = must(stat(session, path)).id;
  const Arrangement arrangement = arrangement_of(session, path);
  REQUIRE_FALSE(arrangement.needs_work());
  for (const FragmentCopy& copy : arrangement.all()) {
    CAPTURE(copy.slot);
    REQUIRE(same(read_file(file_of(session, id, copy)),
                 read_file(file_of(session, id, arrangement.primary(copy.slot)))));
  }
}

/// With no command given.
inline void await_repair(Session& session, const Path& path) {
  REQUIRE(wait_until([&] { return !arrangement_of(session, path).needs_work(); }));
}

inline uint64_t allocated_bytes(const TestIsland& island, FileId id) {
  uint64_t bytes = 0;
  for (const auto& path : fragment_files(island.dir(), id)) {
    struct stat status{};
    if (::stat(path.c_str(), &status) == 0) bytes += status.st_blocks * 512;
  }
  return bytes;
}

inline void flip_bit(const std::filesystem::path& path, std::streamoff offset) {
  std::fstream file(path, std::ios::in | std::ios::out | std::ios::binary);
  const int byte = file.seekg(offset).get();
  REQUIRE(file.seekp(offset).put(static_cast<char>(byte ^ 0x10)).flush());
}

/// Writes, reads and now and then cuts one file at random, and compares it with a copy in memory.
class Churn {
 public:
  Churn(const SessionPtr& session, const Path& path, const Distribution& distribution, size_t bytes)
      : most_bytes_(bytes),
        model_(random_bytes(bytes, bytes)),
        file_(create(session, path, distribution)) {
    must(file_->write(0, model_));
    load_.emplace([this](uint64_t round) { return step(round); });
  }

  void let_run(uint64_t rounds) { load_->let_run(rounds); }
  /// What the file holds.
  Bytes finish() {
    load_->stop();
    must(file_->sync());
    must(file_->close());
    return model_;
  }

 private:
  Result<> step(uint64_t round) {
    const size_t offset = dice_.below(most_bytes_);
    const Bytes bytes =
        random_bytes(1 + dice_.below(std::min(most_bytes_ - offset, 300 * kKiB)), round);
    if (round % 50 == 49) {
      model_.resize(std::max(offset, most_bytes_ / 2));
      return file_->set_size(model_.size());
    }
    if (round % 2 == 0) {
      model_.resize(std::max(model_.size(), offset + bytes.size()));
      std::ranges::copy(bytes, model_.begin() + static_cast<ptrdiff_t>(offset));
      return file_->write(offset, bytes);
    }
    Bytes seen(bytes.size());
    seen.resize(ADIOS_TRY(file_->read(offset, seen)).real);
    const ByteSpan rest = ByteSpan(model_).subspan(std::min(offset, model_.size()));
    if (text_of(seen) == text_of(rest.first(std::min(rest.size(), bytes.size())))) return {};
    return fail(Code::kCorrupt, "round {}: wrong bytes after {}", round, offset);
  }

  size_t most_bytes_;
  Bytes model_;
  FilePtr file_;
  SeededRandom dice_{1};
  std::optional<Load> load_;
};

}  // namespace adios::test
