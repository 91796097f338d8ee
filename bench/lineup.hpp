// The systems that take turns in a workload, behind one interface.
#pragma once

#include "bench/island.hpp"
#include "bench/scratch.hpp"
#include "bench/workload.hpp"

namespace adios::bench {

/// A system, and a directory on it that is empty at first.
struct Contender {
  System system;
  std::string folder;  ///< The directory as a local path. Empty for the native API.
  std::function<Result<SubjectPtr>()> make_file;
  /// Makes an empty file and closes it. kExists if the name is taken.
  std::function<Result<>(const std::string& name)> create;
  std::function<Result<>(const std::string& name)> remove;
};

/// `adios mount` of an island, with the settings of the island's session.
class IslandMount {
 public:
  static Result<std::unique_ptr<IslandMount>> start(const Context& context, const Island& island);
  IslandMount(const IslandMount&) = delete;
  IslandMount& operator=(const IslandMount&) = delete;
  ~IslandMount();

  std::string point() const { return scratch_->path() / "mount"; }

 private:
  explicit IslandMount(std::unique_ptr<Scratch> scratch) : scratch_(std::move(scratch)) {}

  std::unique_ptr<Scratch> scratch_;
  std::unique_ptr<Background> process_;
};

/// Owns what its contenders run on, and takes it all down.
class Lineup {
 public:
  explicit Lineup(const Context& context) : context_(context) {}

  const std::vector<Contender>& contenders() const { return contenders_; }

  /// The disk, the peers, the native API on an island of each size, and on the largest size the
  /// mount and Unix sockets.
  Result<> add_all(std::vector<uint32_t> sizes);
  Result<> add_disk();
  Result<> add_peers(const std::vector<BenchPeer>& peers);
  /// The native API on a new island of `system.servers`, with `setting` as for Island::start.
  Result<> add_variant(const System& system, const std::string& setting);
  /// With the arguments of Island::make_file.
  void add_native(const System& system, Island& island, uint32_t copies = 0,
                  const std::shared_ptr<Session>& through = {});
  /// Skipped where the island cannot be mounted.
  Result<> add_mount(const Island& island);

  /// Keeps the island for as long as the lineup lasts.
  Result<Island*> keep(Result<std::unique_ptr<Island>> island);
  /// The user's island, or else a new one of the largest size.
  Result<Island*> largest_island();
  /// The user's island, or else a new one of each size, the largest last.
  Result<std::vector<Island*>> islands(std::vector<uint32_t> sizes);

 private:
  const Context& context_;
  // They end in the reverse order: a mount before its island.
  std::vector<std::unique_ptr<Scratch>> folders_;
  std::vector<std::unique_ptr<Island>> islands_;
  std::vector<std::unique_ptr<IslandMount>> mounts_;
  std::vector<Contender> contenders_;
};

/// The two metrics of writing a new file and reading it back.
struct FileMetrics {
  /// `what` is added to the conditions.
  FileMetrics(const BenchOptions& options, const std::string& workload, const std::string& what);

  Metric write;
  Metric read;
};

/// One turn: writes and syncs a new file, checks every byte, times a read, and deletes the file.
Result<> time_file(const Context& context, const FileMetrics& metrics, const Contender& contender,
                   uint64_t bytes, const Content& content);
/// A turn for each contender.
Result<> time_files(const Context& context, const FileMetrics& metrics, const Lineup& lineup,
                    uint64_t bytes, const Content& content);

}  // namespace adios::bench
