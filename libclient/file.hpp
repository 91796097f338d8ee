// An open file.
#pragma once

#include <memory>
#include <mutex>

#include "libclient/detour.hpp"
#include "libclient/distribution.hpp"
#include "libclient/names.hpp"

namespace adios {

struct OpenOptions {
  bool read = false;
  bool write = false;
  bool create = false;
  bool exclusive = false;  ///< With `create`: fail if the name exists.
  bool truncate = false;
  bool append = false;           ///< This handle will mostly `append`, which makes that cheaper.
  bool unique = false;           ///< No one outside `group` may have the file open.
  bool delete_on_close = false;  ///< Removes the name, if it still stands for this file.
  /// Makes a new file that gets its name only from `publish`, and vanishes otherwise.
  bool unnamed = false;
  uint32_t mode = 0644;
  Distribution distribution;  ///< Used if the file is created.
  /// Group::token, or any other name of up to kMaxNameBytes. The handles of a file that agree on
  /// it have a SharedPointer, and `unique` does not keep them from each other.
  std::string group;
  /// The share mode. Like `unique`, it spares `group`, and lasts until the close or until this
  /// client's lease runs out.
  Denial deny;
};

struct Tenant;

/// A view with its evaluator. By default, the whole file.
class FileView {
 public:
  FileView() = default;
  static Result<FileView> make(View view);

  const Pattern& pattern() const { return pattern_; }
  /// Null for the whole file.
  const View* view() const { return view_.get(); }

 private:
  std::shared_ptr<const View> view_;
  Pattern pattern_;
};

/// A read's bytes: real ones (holes included) first, then fictive ones past the end of the file.
struct ReadCount {
  uint64_t real = 0;
  uint64_t fictive = 0;
};

/// Safe from any thread. It has no file pointer and caches no data. Positions count the bytes of
/// the view. Errors start with the path.
class File {
 public:
  static Result<std::shared_ptr<File>> open(const SessionPtr& session, const Path& path,
                                            const OpenOptions& options);
  /// A file that has lost its last name opens only while this client has it open. The options
  /// that are about a name are refused.
  static Result<std::shared_ptr<File>> open(const SessionPtr& session, FileId id,
                                            const OpenOptions& options);
  File(const File&) = delete;
  File& operator=(const File&) = delete;
  /// Closes the file if that was not done, and drops the error.
  ~File();

  /// Memory past the real bytes is left as it was.
  Result<ReadCount> read(uint64_t position, MutableByteSpan memory, const FileView& view = {});
  Result<> write(uint64_t position, ByteSpan memory, const FileView& view = {});
  /// Writes at the end of the file, whole, whoever else appends. Returns the offset.
  Result<uint64_t> append(ByteSpan memory);

  Result<uint64_t> size();
  Result<> set_size(uint64_t size);
  /// What was written, and the file's path, survive a power cut. kLost, once, if a power cut may
  /// have taken some of it already.
  Result<> sync();
  /// Tells the record how far this handle has written, and sets the modification time, as a close
  /// does. Waits for no disk, and sends nothing if there was no write since the last report.
  Result<> report();
  /// The writes so far will not set the modification time. Call it before setting the times.
  void forget_modified();
  /// In atomic mode each read, write, append, `size` and `set_size` happens at one instant for
  /// all other handles in atomic mode.
  void set_atomic(bool atomic) { atomic_ = atomic; }
  bool atomic() const { return atomic_; }
  /// Gives an unnamed file the path that it was opened with, in one step.
  Result<> publish(Replace replace);
  /// Later calls fail.
  Result<> close();

  FileId id() const { return id_; }
  /// As of the open. The size is a lower bound unless it is settled.
  const Attributes& attributes() const { return attributes_; }
  /// As last heard of.
  Layout layout() const { return chart()->arrangement.layout; }
  const std::string& label() const { return label_; }
  Session& session() const { return *session_; }

 private:
  friend class Holes;
  friend class Locks;
  friend class ReadStream;
  friend class ServerCache;
  friend class SharedPointer;

  struct Chart {
    Arrangement arrangement;
    Fragmenter fragmenter;
  };
  using ChartPtr = std::shared_ptr<const Chart>;

  /// What this handle knows of the file in one generation.
  struct Knowledge {
    Generation generation{};
    Epoch epoch{};
    uint64_t least_size = 0;
    Tenure tenure{};
    ChartPtr chart;
  };

  File(SessionPtr session, std::string label, Place place, Hold hold, const Opened& opened,
       ChartPtr chart);

  static Result<std::shared_ptr<File>> try_open(const SessionPtr& session, Path path,
                                                const OpenOptions& options);
  static Result<std::shared_ptr<File>> finish_open(const SessionPtr& session,
                                                   const std::string& label, Place place, Hold hold,
                                                   const Opened& opened,
                                                   const OpenOptions& options);
  Result<Knowledge> knowledge(bool to_read, bool to_write) const;
  Result<TransferPlan> plan(uint64_t position, MutableByteSpan memory, const FileView& view) const;
  /// Repeats `attempt` while it fails because the handle is out of date, and names the file.
  template <class F>
  auto persist(const F& attempt) {
    bool uncertain = false;
    auto outcome = session_->while_stale([&] {
      auto result = attempt();
      uncertain |= !result && result.error().uncertain;
      if (!result.is(Code::kStale) && !result.is(Code::kNotFound)) return result;
      if (const Result<> refreshed = refresh(); !refreshed) result = refreshed.error();
      return result;
    });
    if (!outcome)
      outcome = Error{outcome.error().code, outcome.error().message,
                      uncertain || outcome.error().uncertain};
    return std::move(outcome).within(label_);
  }
  /// The same for a change of bytes, which may leave the copies unequal if it fails.
  template <class F>
  auto persist_in_writing(const F& attempt) {
    auto outcome = persist(attempt);
    if (!outcome && outcome.error().uncertain) {
      const std::lock_guard lock(mutex_);
      progress_.torn = true;
    }
    return outcome;
  }
  Result<> refresh();
  void learn_size(Generation generation, uint64_t size);
  static Result<ChartPtr> chart_of(const Arrangement& arrangement);
  ChartPtr chart() const;
  /// Takes in the record's arrangement, if it has one that is newer.
  Result<> learn_arrangement(const Record& record);
  /// With the lock held: whether the generation and the slots are still those of `known`.
  bool is_alike(const Knowledge& known) const;

  Tenant tenant(const Knowledge& known) const;
  /// With the lock held: whether a new lease would not make up for the loss of this one.
  bool relies_on_lease() const { return holds_locks_ || atomic_calls_ > 0 || uses_pointer_; }
  /// Fails if the handle has locks by its own account only.
  Result<> confirm_locks();
  /// In atomic mode, runs `access` under a lock on the bytes of the file that `range` spans.
  Result<> atomically(bool changes, const Pattern& view, Range range,
                      const std::function<Result<>()>& access);
  /// Returns once no owner serves by a record older than `version`.
  void fence(uint64_t version);

  Progress progress() const;
  template <class C>
  Result<> send_progress(Progress reported);
  Progress progress_under(const Knowledge& known) const;
  std::vector<Part> parts(const Knowledge& known, const Pattern& view, Range range) const;
  Result<> read_from(const Knowledge& known, std::vector<Part>& parts, uint64_t position,
                     const Detour::Attempt& attempt);
  Result<> write_to(const Knowledge& known, const std::vector<Part>& parts,
                    const Detour::Attempt& attempt);
  /// Aims the plan at the owners of `range`, and carries it out.
  Result<Tally> transfer(const Knowledge& known, TransferPlan& plan, Range range);
  void note_cycle(const Witness& witness);
  std::vector<Witness> former_witnesses(const Arrangement& arrangement);
  bool knows_all_writes(const Record& record) const;

  Result<uint64_t> try_read(TransferPlan plan);
  Result<> try_write(TransferPlan plan, const Knowledge& known);
  Result<uint64_t> reserve(uint64_t bytes, const Knowledge& known);
  Result<uint64_t> try_size(const Knowledge& known);
  Result<uint64_t> append_at_end(ByteSpan memory);
  Result<Attributes> try_set_size(uint64_t size);
  Result<> try_sync();

  const SessionPtr session_;
  const std::string label_;
  const Place place_;
  const Hold hold_;
  const FileId id_;
  Attributes attributes_;
  bool delete_on_close_ = false;
  std::atomic<bool> atomic_ = false;

  mutable std::mutex mutex_;
  bool open_ = true;
  Knowledge known_;
  Progress progress_;
  size_t writes_under_way_ = 0;
  uint64_t writes_begun_ = 0;
  uint64_t writes_reported_ = 0;
  bool holds_locks_ = false;
  uint64_t locks_as_of_ = 0;  ///< The order of the answer that said so.
  size_t atomic_calls_ = 0;
  bool uses_pointer_ = false;
  bool lapsed_ = false;  ///< It lost a lease that it relied on.
  uint64_t fenced_ = 0;
  std::map<FragmentCopy, PowerCycle> unsynced_in_;
  /// Where writes may wait in a write-back cache, with the number of the last such witness.
  std::map<std::pair<FragmentCopy, ServerLife>, uint64_t> held_in_;
  uint64_t held_witnesses_ = 0;
  std::set<ServerId> cache_servers_;  ///< Those that this handle has asked for a cache.
  uint64_t shared_read_bytes_ = 0;
  std::optional<Error> loss_;  ///< Of acknowledged writes; the next sync or close reports it.
};
using FilePtr = std::shared_ptr<File>;

}  // namespace adios
