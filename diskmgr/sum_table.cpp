#include "diskmgr/sum_table.hpp"

#include <algorithm>

namespace adios {
namespace {

/// For one fragment: the sums of 8 GiB.
constexpr size_t kMostSumPages = 2048;
constexpr size_t kMostChangedSumPages = 1536;

}  // namespace

template <class Visit>
Result<> SumTable::for_each_run(uint64_t first, uint64_t end, Visit visit) {
  for (uint64_t block = first; block < end;) {
    SumPage* holder = block < kNotedSums ? nullptr : ADIOS_TRY(page(block / kSumsInPage));
    std::span<uint32_t> run = holder ? std::span<uint32_t>(holder->sums) : noted_;
    run = run.subspan(block % kSumsInPage);
    run = run.first(std::min<uint64_t>(run.size(), end - block));
    ADIOS_TRY(visit(run, block - first, holder));
    block += run.size();
  }
  return {};
}

template <class Action>
Result<> SumTable::with_file(Action action) {
  for (bool again = false;; again = true) {
    if (!looked_for_file_) file_ = ADIOS_TRY(medium_.backend().open(sums_file(name_)));
    looked_for_file_ = true;
    Result<> outcome = action();
    if (again || !outcome.is(Code::kLost)) return outcome;
    looked_for_file_ = false;
    for (auto& [index, cached] : pages_) {
      cached.allocated = false;
      touch(&cached);
    }
  }
}

void SumTable::reset(std::span<const uint32_t> noted, uint64_t end) {
  noted_ = {};
  std::copy_n(noted.begin(), std::min({uint64_t{noted.size()}, kNotedSums, end}), noted_.begin());
  drop(pages_.begin(), pages_.end());
  file_.reset();
  lapsed_ = looked_for_file_ = was_cut_ = false;
  void_from_ = end;
}

std::vector<uint32_t> SumTable::noted() const {
  size_t count = noted_.size();
  while (count > 0 && noted_[count - 1] == 0) --count;
  return {noted_.data(), noted_.data() + count};
}

Result<> SumTable::get(uint64_t first, std::span<uint32_t> sums) {
  const std::lock_guard lock(mutex_);
  return for_each_run(first, first + sums.size(), [&](auto run, uint64_t done, SumPage*) {
    std::ranges::copy(run, &sums[done]);
    return Result<>();
  });
}

Result<uint32_t> SumTable::get(uint64_t block) {
  uint32_t sum = 0;
  ADIOS_TRY(get(block, {&sum, 1}));
  return sum;
}

Result<> SumTable::reserve(uint64_t first, uint64_t end) {
  ADIOS_TRY(spill());
  return for_each_run(first, end, [&](auto, uint64_t done, SumPage* holder) {
    if (holder == nullptr) return Result<>();
    touch(holder);  // That keeps it in memory.
    return with_file([&]() -> Result<> {
      ADIOS_TRY(prepare_file());
      if (!holder->allocated) ADIOS_TRY(write_page((first + done) / kSumsInPage, *holder));
      holder->allocated = true;
      return {};
    });
  });
}

Result<> SumTable::set(uint64_t first, std::span<const uint32_t> sums) {
  return for_each_run(first, first + sums.size(), [&](auto run, uint64_t done, SumPage* holder) {
    const auto wanted = sums.subspan(done, run.size());
    if (!std::ranges::equal(wanted, run)) touch(holder);
    std::ranges::copy(wanted, run.begin());
    return Result<>();
  });
}

Result<> SumTable::zero(uint64_t first, uint64_t end) {
  static constexpr std::array<uint32_t, 2 * kSumsInPage> kZeros{};
  return set(first, std::span(kZeros).first(end - first));
}

Result<> SumTable::clear(uint64_t first, uint64_t end) {
  // The first page counts as a part of one, since the note holds some of its sums.
  const uint64_t first_page = std::max<uint64_t>((first + kSumsInPage - 1) / kSumsInPage, 1);
  const uint64_t end_page = end / kSumsInPage;
  if (first_page >= end_page) return first < end ? zero(first, end) : Result<>();
  ADIOS_TRY(zero(first, first_page * kSumsInPage));
  ADIOS_TRY(zero(end_page * kSumsInPage, end));
  drop(pages_.lower_bound(first_page), pages_.lower_bound(end_page));
  return with_file([&]() -> Result<> {
    const uint64_t from = first_page * kSumPageBytes;
    const uint64_t to = std::min(end_page * kSumPageBytes, file_ ? file_->size() : 0);
    return from < to ? file_->punch(from, to - from) : Result<>();
  });
}

void SumTable::cut(uint64_t first) {
  std::ranges::fill(std::span(noted_).subspan(std::min(first, kNotedSums)), 0);
  const uint64_t kept_pages = first > kNotedSums ? (first + kSumsInPage - 1) / kSumsInPage : 0;
  drop(pages_.lower_bound(kept_pages), pages_.end());
  if (const auto last = pages_.find(first / kSumsInPage); last != pages_.end()) {
    std::ranges::fill(std::span(last->second.sums).subspan(first % kSumsInPage), 0);
  }
  void_from_ = std::min(void_from_, first);
  was_cut_ = true;
}

Result<> SumTable::spill() {
  if (changed_pages_ < kMostChangedSumPages) return {};
  return with_file([&] { return write_changed_pages(); });
}

Result<> SumTable::store(uint64_t blocks) {
  if (changed_pages_ == 0 && !was_cut_) return {};
  ADIOS_TRY(
      with_file([&] { return file_ || blocks > kNotedSums ? write_changed_pages() : Result<>(); }));
  was_cut_ = false;
  return {};
}

Result<> SumTable::sync(uint64_t blocks, uint64_t synced_blocks) {
  if (blocks <= kNotedSums) return store(blocks);
  const auto write_and_sync = [&]() -> Result<> {
    ADIOS_TRY(write_changed_pages());
    return medium_.after_sync(file_->sync());
  };
  ADIOS_TRY(with_file(write_and_sync));
  if (new_name_ || synced_blocks <= kNotedSums) {
    ADIOS_TRY(medium_.after_sync(medium_.backend().sync_name(sums_file(name_))));
  }
  new_name_ = was_cut_ = false;
  return {};
}

Result<> SumTable::remove() {
  reset({}, 0);
  const std::string path = sums_file(name_);
  // Looking first spares a small fragment the sync.
  if (const auto file = medium_.backend().open(path); file && !*file) return {};
  ADIOS_TRY(medium_.backend().remove(path));
  return medium_.after_sync(medium_.backend().sync_name(path));
}

Result<SumTable::SumPage*> SumTable::page(uint64_t index) {
  if (const auto found = pages_.find(index); found != pages_.end()) return &found->second;
  SumPage loaded;
  ADIOS_TRY(with_file([&] { return read_page(index, loaded); }));
  if (pages_.size() >= kMostSumPages && changed_pages_ < pages_.size()) {
    // The next one up: as good as any for random access, and the furthest back for a scan.
    auto victim = pages_.upper_bound(index);
    while (victim == pages_.end() || victim->second.changed) {
      victim = victim == pages_.end() ? pages_.begin() : std::next(victim);
    }
    drop(victim, std::next(victim));
  }
  ++medium_.cached_sum_pages;
  return &pages_.emplace(index, loaded).first->second;
}

Result<> SumTable::read_page(uint64_t index, SumPage& page) {
  const uint64_t first = index * kSumsInPage;
  const uint64_t stored = file_ ? file_->size() / sizeof(uint32_t) : 0;
  const uint64_t end = std::min({first + kSumsInPage, stored, void_from_});
  page = {};
  if (end <= std::max(first, kNotedSums)) return {};
  ++medium_.disk_calls;
  ADIOS_TRY(file_->read(index * kSumPageBytes,
                        std::as_writable_bytes(std::span(page.sums).first(end - first))));
  page.allocated = !page.is_blank();
  return {};
}

Result<> SumTable::write_page(uint64_t index, const SumPage& page) {
  ++medium_.disk_calls;
  return file_->write(index * kSumPageBytes, std::as_bytes(std::span(page.sums)));
}

Result<> SumTable::write_changed_pages() {
  ADIOS_TRY(prepare_file());
  for (auto& [index, cached] : pages_) {
    if (!cached.changed) continue;
    const uint64_t offset = index * kSumPageBytes;
    const bool blank = cached.is_blank();
    if (!blank) {
      ADIOS_TRY(write_page(index, cached));
    } else if (offset < file_->size() &&
               !file_->punch(offset, std::min(kSumPageBytes, file_->size() - offset))) {
      ADIOS_TRY(write_page(index, cached));  // Not every file system can punch.
    }
    cached.allocated = !blank;
    cached.changed = false;
    --changed_pages_;
  }
  return {};
}

Result<> SumTable::prepare_file() {
  if (!file_) {
    file_ = ADIOS_TRY(medium_.backend().create(sums_file(name_)));
    new_name_ = true;
  }
  if (void_from_ == kNoBlock) return {};
  const uint64_t kept = void_from_ > kNotedSums ? void_from_ * sizeof(uint32_t) : 0;
  if (file_->size() > kept) ADIOS_TRY(file_->shorten(kept));
  void_from_ = kNoBlock;
  return {};
}

void SumTable::touch(SumPage* page) {
  if (page != nullptr && !std::exchange(page->changed, true)) ++changed_pages_;
}

void SumTable::drop(SumPages::iterator first, SumPages::iterator end) {
  while (first != end) {
    if (first->second.changed) --changed_pages_;
    --medium_.cached_sum_pages;
    first = pages_.erase(first);
  }
}

}  // namespace adios
