// An open file.
#pragma once

#include <memory>
#include <mutex>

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
  bool unique = false;           ///< No one else may have the file open.
  bool delete_on_close = false;  ///< Removes the name, if it still stands for this file.
  /// Makes a new file that gets its name only from `publish`, and vanishes otherwise.
  bool unnamed = false;
  uint32_t mode = 0644;
  Distribution distribution;  ///< Used if the file is created.
};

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
  /// Gives an unnamed file the path that it was opened with, in one step.
  Result<> publish(Replace replace);
  /// Later calls fail.
  Result<> close();

  FileId id() const { return id_; }
  const Layout& layout() const { return layout_; }
  const std::string& label() const { return label_; }
  Session& session() const { return *session_; }

 private:
  /// What this handle knows of the file in one generation.
  struct Knowledge {
    Generation generation{};
    Epoch epoch{};
    uint64_t least_size = 0;
  };

  File(SessionPtr session, std::string label, Place place, Hold hold, const Opened& opened,
       Fragmenter fragmenter);

  static Result<std::shared_ptr<File>> try_open(const SessionPtr& session, Path path,
                                                const OpenOptions& options);
  Result<Knowledge> knowledge(bool to_read, bool to_write) const;
  Result<TransferPlan> plan(uint64_t position, MutableByteSpan memory, const FileView& view) const;
  /// Repeats `attempt` while it fails because the handle is out of date, and names the file.
  template <class F>
  auto persist(const F& attempt) {
    return session_
        ->while_stale([&] {
          auto result = attempt();
          if (!result.is(Code::kStale) && !result.is(Code::kNotFound)) return result;
          if (const Result<> refreshed = refresh(); !refreshed) result = refreshed.error();
          return result;
        })
        .within(label_);
  }
  Result<> refresh();
  void learn_size(Generation generation, uint64_t size);

  Progress progress() const;
  /// Sets the plan's range, and the parts that own it.
  void aim(TransferPlan& plan, Range range, Generation generation) const;
  void note_cycle(uint32_t slot, PowerCycle cycle);
  bool knows_all_writes(const Record& record) const;

  Result<uint64_t> try_read(TransferPlan plan);
  Result<> try_write(TransferPlan plan, const Knowledge& known);
  Result<uint64_t> reserve(uint64_t bytes, const Knowledge& known);
  Result<uint64_t> try_size(const Knowledge& known);
  Result<> try_set_size(uint64_t size);
  Result<> try_sync();

  const SessionPtr session_;
  const std::string label_;
  const Place place_;
  const Hold hold_;
  const FileId id_;
  const Layout layout_;
  const Fragmenter fragmenter_;
  bool delete_on_close_ = false;

  mutable std::mutex mutex_;
  bool open_ = true;
  Knowledge known_;
  Progress progress_;
  size_t writes_under_way_ = 0;
  uint64_t writes_begun_ = 0;
  std::map<uint32_t, PowerCycle> unsynced_in_;  ///< By slot.
  std::optional<Error> loss_;  ///< Of acknowledged writes; the next sync or close reports it.
};
using FilePtr = std::shared_ptr<File>;

}  // namespace adios
