#include "diskmgr/memory_backend.hpp"

#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <shared_mutex>

namespace adios {
namespace {

constexpr uint64_t kPageBytes = 4096;
using Page = std::array<std::byte, kPageBytes>;
using Pages = std::map<uint64_t, std::unique_ptr<Page>>;

constexpr uint64_t pages_in(uint64_t bytes) { return (bytes + kPageBytes - 1) / kPageBytes; }
bool toss(Random& random) { return random.below(2) == 0; }

}  // namespace

struct MemoryBackend::Budget {
  std::atomic<uint64_t> capacity_bytes = 0;
  std::atomic<uint64_t> used_bytes = 0;
};

/// A file's bytes. A page is copied only when a synced one is first changed.
class MemoryBackend::Content {
 public:
  explicit Content(std::shared_ptr<Budget> budget) : budget_(std::move(budget)) {}
  ~Content() { budget_->used_bytes -= pages_.size() * kPageBytes; }

  uint64_t size() const { return size_; }

  void read(uint64_t offset, MutableByteSpan target) const {
    const std::shared_lock lock(mutex_);
    auto page = pages_.lower_bound(offset / kPageBytes);
    while (!target.empty()) {
      const uint64_t skip = offset % kPageBytes;
      const uint64_t bytes = std::min<uint64_t>(target.size(), kPageBytes - skip);
      if (page != pages_.end() && page->first == offset / kPageBytes) {
        std::memcpy(target.data(), (page++)->second->data() + skip, bytes);
      } else {
        std::memset(target.data(), 0, bytes);
      }
      offset += bytes;
      target = target.subspan(bytes);
    }
  }

  Result<> write(uint64_t offset, ByteSpan source) {
    const std::lock_guard lock(mutex_);
    for (auto page = pages_.lower_bound(offset / kPageBytes); !source.empty(); ++page) {
      const uint64_t index = offset / kPageBytes;
      const uint64_t skip = offset % kPageBytes;
      const uint64_t bytes = std::min<uint64_t>(source.size(), kPageBytes - skip);
      if (page != pages_.end() && page->first == index) {
        remember(index, page->second.get());
      } else {
        if (budget_->used_bytes.fetch_add(kPageBytes) + kPageBytes > budget_->capacity_bytes) {
          budget_->used_bytes -= kPageBytes;
          return fail(Code::kNoSpace, "no space left on the memory device");
        }
        remember(index, nullptr);
        page = pages_.emplace_hint(page, index, std::make_unique_for_overwrite<Page>());
        if (bytes < kPageBytes) page->second->fill({});
      }
      std::memcpy(page->second->data() + skip, source.data(), bytes);
      offset += bytes;
      source = source.subspan(bytes);
      if (offset > size_) size_ = offset;
    }
    return {};
  }

  void shorten(uint64_t bytes) {
    const std::lock_guard lock(mutex_);
    for (auto page = pages_.lower_bound(bytes / kPageBytes); page != pages_.end(); ++page) {
      if (page->first * kPageBytes < bytes) {
        remember(page->first, page->second.get());
      } else if (page->first < pages_in(synced_size_)) {
        synced_pages_.try_emplace(page->first, std::move(page->second));
      }
    }
    resize(bytes);
  }

  void punch(uint64_t offset, uint64_t end) {
    const std::lock_guard lock(mutex_);
    auto page = pages_.lower_bound(offset / kPageBytes);
    while (page != pages_.end() && page->first * kPageBytes < end) {
      const uint64_t start = page->first * kPageBytes;
      const uint64_t from = std::max(offset, start) - start;
      const uint64_t to = std::min(end - start, kPageBytes);
      remember(page->first, page->second.get());
      std::fill(page->second->begin() + from, page->second->begin() + to, std::byte{});
      const bool whole = to - from == kPageBytes;
      if (whole) budget_->used_bytes -= kPageBytes;
      page = whole ? pages_.erase(page) : std::next(page);
    }
  }

  uint64_t seek(uint64_t offset, bool to_data) const {
    const std::shared_lock lock(mutex_);
    uint64_t index = offset / kPageBytes;
    auto page = pages_.lower_bound(index);
    if (to_data) {
      index = page != pages_.end() ? page->first : pages_in(size_);
    } else {
      for (; page != pages_.end() && page->first == index; ++page) ++index;
    }
    return std::clamp<uint64_t>(index * kPageBytes, offset, size_);
  }

  void sync() {
    const std::lock_guard lock(mutex_);
    synced_pages_.clear();
    synced_size_ = size_;
  }

  void power_cut(Random& random) {
    budget_->used_bytes -= pages_.size() * kPageBytes;
    for (auto page = pages_.lower_bound(pages_in(synced_size_)); page != pages_.end();) {
      page = toss(random) ? pages_.erase(page) : std::next(page);
    }
    for (auto& [index, old] : synced_pages_) {
      if (toss(random)) continue;
      pages_.erase(index);
      if (old) pages_.emplace(index, std::move(old));
    }
    budget_->used_bytes += pages_.size() * kPageBytes;
    resize(toss(random) ? synced_size_ : size());
    sync();
  }

  std::atomic<bool> named = true;

 private:
  /// Before page `index` changes; `page` is null for a hole.
  void remember(uint64_t index, const Page* page) {
    if (index >= pages_in(synced_size_)) return;
    const auto [old, first_change] = synced_pages_.try_emplace(index);
    if (first_change && page != nullptr) old->second = std::make_unique<Page>(*page);
  }

  void resize(uint64_t bytes) {
    const size_t before = pages_.size();
    pages_.erase(pages_.lower_bound(pages_in(bytes)), pages_.end());
    budget_->used_bytes -= (before - pages_.size()) * kPageBytes;
    if (const auto last = pages_.find(bytes / kPageBytes); last != pages_.end()) {
      std::fill(last->second->begin() + bytes % kPageBytes, last->second->end(), std::byte{});
    }
    size_ = bytes;
  }

  const std::shared_ptr<Budget> budget_;
  mutable std::shared_mutex mutex_;
  Pages pages_;
  std::atomic<uint64_t> size_ = 0;
  Pages synced_pages_;  ///< Of the pages below `synced_size_` that changed; null for a hole.
  uint64_t synced_size_ = 0;
};

class MemoryBackend::File final : public BackendFile {
 public:
  File(std::shared_ptr<Content> content, std::string name)
      : content_(std::move(content)), name_(std::move(name)), size_(content_->size()) {}

  uint64_t size() const override { return size_; }

  Result<> read(uint64_t offset, MutableByteSpan target) override {
    ADIOS_TRY(verify());
    content_->read(offset, target);
    return {};
  }

  Result<> write(uint64_t offset, ByteSpan source) override {
    ADIOS_TRY(verify());
    Result<> written = content_->write(offset, source);
    size_ = content_->size();
    return written;
  }

  Result<> shorten(uint64_t bytes) override {
    ADIOS_TRY(verify());
    content_->shorten(bytes);
    size_ = bytes;
    return {};
  }

  Result<> punch(uint64_t offset, uint64_t bytes) override {
    ADIOS_TRY(verify());
    content_->punch(offset, offset + bytes);
    return {};
  }

  Result<uint64_t> seek(uint64_t offset, bool to_data) override {
    ADIOS_TRY(verify());
    return content_->seek(offset, to_data);
  }

  Result<> sync() override {
    content_->sync();
    return verify();
  }

  Result<> verify() override {
    if (content_->named && content_->size() >= size_) return {};
    return fail(Code::kLost, "memory/{} was deleted or shortened while in use", name_);
  }

 private:
  std::shared_ptr<Content> content_;
  std::string name_;
  uint64_t size_;
};

MemoryBackend::MemoryBackend() : budget_(std::make_shared<Budget>()) {
  static const uint64_t machine_bytes = ::sysconf(_SC_PHYS_PAGES) * ::sysconf(_SC_PAGESIZE);
  set_capacity(machine_bytes / 2);
}

Result<std::unique_ptr<BackendFile>> MemoryBackend::open(const std::string& name) {
  const std::lock_guard lock(mutex_);
  const auto found = names_.find(name);
  if (found == names_.end()) return nullptr;
  return std::make_unique<File>(found->second, name);
}

Result<std::unique_ptr<BackendFile>> MemoryBackend::create(const std::string& name) {
  const std::lock_guard lock(mutex_);
  const auto [entry, added] = names_.emplace(name, std::make_shared<Content>(budget_));
  if (!added) return fail(Code::kIo, "cannot create memory/{}: it exists", name);
  return std::make_unique<File>(entry->second, name);
}

Result<> MemoryBackend::remove(const std::string& name) {
  const std::lock_guard lock(mutex_);
  if (const auto removed = names_.extract(name)) removed.mapped()->named = false;
  return {};
}

Result<> MemoryBackend::sync_name(const std::string& name) {
  const std::lock_guard lock(mutex_);
  synced_names_.erase(name);
  if (const auto found = names_.find(name); found != names_.end()) synced_names_.insert(*found);
  return {};
}

Result<> MemoryBackend::sync_all() {
  const std::lock_guard lock(mutex_);
  for (const auto& [name, content] : names_) content->sync();
  synced_names_ = names_;
  return {};
}

Result<Space> MemoryBackend::space() {
  // Each has a capacity of its own, and no file system has a number with the top bit set.
  const uint64_t disk = uint64_t{1} << 63U | static_cast<uint64_t>(::getpid()) << 40U |
                        (reinterpret_cast<uintptr_t>(this) & ((uint64_t{1} << 40U) - 1));
  const uint64_t total = budget_->capacity_bytes;
  return Space{total, total - std::min<uint64_t>(total, budget_->used_bytes), disk};
}

void MemoryBackend::set_capacity(uint64_t bytes) { budget_->capacity_bytes = bytes; }

void MemoryBackend::power_cut(Random& random) {
  const std::lock_guard lock(mutex_);
  std::erase_if(names_, [&](const auto& entry) {
    return !synced_names_.contains(entry.first) && toss(random);
  });
  for (const auto& [name, content] : synced_names_) {
    if (toss(random)) names_[name] = content;
  }
  for (const auto& [name, content] : names_) {
    content->named = true;
    content->power_cut(random);
  }
  ++boot_;
  synced_names_ = names_;
}

}  // namespace adios
