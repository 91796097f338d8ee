#pragma once

#include <map>

#include "diskmgr/medium.hpp"

namespace adios {

/// The sums of one fragment's blocks. The first kNotedSums are for its note to keep; the rest lie
/// in a sparse file, of which some pages are cached and written back late. What that file lacks
/// counts as 0, so its loss makes every block of data fail. `get` may run on several threads at
/// once; the other calls run alone.
class SumTable {
 public:
  SumTable(DeviceMedium& medium, const FragmentName& name) : medium_(medium), name_(name) {}
  SumTable(const SumTable&) = delete;
  SumTable& operator=(const SumTable&) = delete;
  ~SumTable() { reset({}, 0); }

  /// Starts afresh, with no call to the medium. The sums from block `end` on are 0.
  void reset(std::span<const uint32_t> noted, uint64_t end);
  /// For the note.
  std::vector<uint32_t> noted() const;

  Result<> get(uint64_t first, std::span<uint32_t> sums);
  Result<uint32_t> get(uint64_t block);
  /// Takes the space for the sums of blocks [first, end), so that the next `set` of them cannot
  /// fail, and a full disk cannot keep them from being stored.
  Result<> reserve(uint64_t first, uint64_t end);
  Result<> set(uint64_t first, std::span<const uint32_t> sums);
  Result<> set(uint64_t block, uint32_t sum) { return set(block, {&sum, 1}); }
  /// The sums of blocks [first, end) become 0, and take no space.
  Result<> clear(uint64_t first, uint64_t end);
  /// The same for all from block `first` on.
  void cut(uint64_t first);

  /// Stores the changed pages if they are many.
  Result<> spill();
  /// Brings the file up to date, for a fragment of `blocks` blocks.
  Result<> store(uint64_t blocks);
  /// Also makes it survive a power cut, given that the first `synced_blocks` once did.
  Result<> sync(uint64_t blocks, uint64_t synced_blocks);
  /// Deletes the file, durably.
  Result<> remove();

  /// Says that the data changed in a way that the sums could not follow. Lasts until `reset`.
  void lapse() { lapsed_ = true; }
  bool lapsed() const { return lapsed_; }

 private:
  static constexpr uint64_t kSumsInPage = kSumPageBytes / sizeof(uint32_t);
  static constexpr uint64_t kNoBlock = std::numeric_limits<uint64_t>::max();

  struct SumPage {
    std::array<uint32_t, kSumsInPage> sums{};
    bool allocated = false;  ///< It has its space in the file.
    bool changed = false;

    bool is_blank() const { return sums == std::array<uint32_t, kSumsInPage>{}; }
  };
  using SumPages = std::map<uint64_t, SumPage>;

  /// Calls `visit(sums, how many came before, their page or null)` for each run in memory.
  template <class Visit>
  Result<> for_each_run(uint64_t first, uint64_t end, Visit visit);
  /// Runs `action` on the file, and again if that was deleted or shortened from outside.
  template <class Action>
  Result<> with_file(Action action);
  Result<SumPage*> page(uint64_t index);
  Result<> read_page(uint64_t index, SumPage& page);
  Result<> write_page(uint64_t index, const SumPage& page);
  Result<> write_changed_pages();
  /// Afterwards there is a file, and it holds nothing from `void_from_` on.
  Result<> prepare_file();
  Result<> zero(uint64_t first, uint64_t end);
  void touch(SumPage* page);
  void drop(SumPages::iterator first, SumPages::iterator end);

  DeviceMedium& medium_;
  const FragmentName name_;
  std::array<uint32_t, kNotedSums> noted_{};
  bool lapsed_ = false;

  std::mutex mutex_;  ///< Between calls of `get`.
  SumPages pages_;
  size_t changed_pages_ = 0;
  bool looked_for_file_ = false;
  std::unique_ptr<BackendFile> file_;
  bool new_name_ = false;
  uint64_t void_from_ = 0;  ///< What the file holds for this block and later ones counts as 0.
  bool was_cut_ = false;    ///< A reload would not know of `void_from_`.
};

}  // namespace adios
