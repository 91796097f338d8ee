// The log has two halves. A row of the database, the mark, names the half that goes on from it, and
// the seed of that half's chain of hashes. A fold moves the rows from memory to the database, in
// one transaction with a new mark. If a power cut takes that, the old half is still whole.
#include "directory/logged_store.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <xxhash.h>

#include <algorithm>
#include <atomic>
#include <cerrno>
#include <filesystem>
#include <map>
#include <mutex>

#include "common/codec.hpp"
#include "common/random.hpp"
#include "common/unique_fd.hpp"
#include "directory/sqlite_store.hpp"

namespace adios {
namespace {

constexpr std::string_view kMarkKey = "\xff\xff\xff\xffredo";
constexpr size_t kHalfBytes = 512 * kKiB;
/// With less free space than this, commits go straight to the database, so that none is promised
/// which it has no room for. Its reserve covers the last fold before that.
constexpr uint64_t kLeastFreeBytes = 16 * kMiB;
constexpr size_t kRowsInPiece = 16;

struct RedoMark {
  uint8_t half = 0;
  uint64_t seed = 0;

  ADIOS_FIELDS(half, seed)
};

struct RedoHeader {
  static constexpr size_t kBytes = 12;
  uint32_t bytes = 0;
  uint64_t hash = 0;  ///< Of the changes, seeded with the hash before it.

  ADIOS_FIELDS(bytes, hash)
};

struct RedoChange {
  std::string key;
  std::optional<Bytes> value;  ///< None: erased.

  ADIOS_FIELDS(key, value)
};

class LoggedStore final : public Store {
 public:
  LoggedStore(std::shared_ptr<Store> database, std::string file)
      : database_(std::move(database)), file_(std::move(file)) {}

  Result<> open() {
    const std::optional<Bytes> mark = database_->get(kMarkKey);
    ADIOS_TRY(database_->commit());
    log_ = UniqueFd(::open(file_.c_str(), O_RDWR | O_CLOEXEC | (mark ? 0 : O_CREAT), 0600));
    if (!log_ && mark && errno == ENOENT) {
      return fail(Code::kLost, "{} is missing; it holds the store's newest changes", file_);
    }
    if (!log_) return from_errno(errno, file_);
    if (!mark) return create();
    mark_ = ADIOS_TRY(decode<RedoMark>(*mark).within(file_));
    return replay();
  }

  std::optional<Bytes> get(std::string_view key) override {
    const auto row = rows_.find(key);
    return row != rows_.end() ? row->second : database_->get(key);
  }

  void put(std::string_view key, ByteSpan value) override {
    change(key, Bytes(value.begin(), value.end()));
  }

  void erase(std::string_view key) override { change(key, {}); }

  void scan(std::string_view prefix, std::string_view from, const Visitor& visit) override {
    auto next = rows_.lower_bound(std::max(prefix, from));
    bool more = true;
    const auto visit_rows_below = [&](std::optional<std::string_view> end) {
      for (; more && next != rows_.end() && next->first.starts_with(prefix) &&
             (!end || next->first < *end);
           ++next) {
        if (next->second) more = visit(next->first, *next->second);
      }
    };
    database_->scan(prefix, from, [&](std::string_view key, ByteSpan value) {
      visit_rows_below(key);
      const bool is_hidden = key == kMarkKey || (next != rows_.end() && next->first == key);
      if (more && !is_hidden) more = visit(key, value);
      return more;
    });
    visit_rows_below({});
  }

  Result<> commit() override {
    ADIOS_TRY(health());
    ADIOS_TRY(database_->commit());
    if (undo_.empty()) return {};
    std::vector<RedoChange> changes;
    changes.reserve(undo_.size());
    for (const auto& [key, before] : undo_) changes.push_back({key, rows_.at(key)});
    const Bytes body = encode(changes);
    Result<> stored = end_ + RedoHeader::kBytes + body.size() <= room_ ? append(body) : fold();
    if (stored.is(Code::kNoSpace)) stored = commit_on_full_disk(changes);
    undo_.clear();
    return stored;
  }

  Result<> sync() override {
    const uint64_t wanted = appends_;
    ADIOS_TRY(database_->sync());
    const std::lock_guard lock(sync_mutex_);
    if (synced_appends_ < wanted && !failed_) {
      const uint64_t covered = appends_;
      struct stat status{};
      if (::fdatasync(log_.get()) != 0 || ::fstat(log_.get(), &status) != 0) {
        break_down(errno, "cannot sync ");
      } else if (status.st_nlink == 0) {
        break_down(fail(Code::kLost, "{} was deleted while in use", file_));
      }
      synced_appends_ = covered;
    }
    return health();
  }

 private:
  using Rows = std::map<std::string, std::optional<Bytes>, std::less<>>;

  /// The file is on disk before any mark tells of it.
  Result<> create() {
    if (const int error = ::posix_fallocate(log_.get(), 0, 2 * kHalfBytes)) {
      return from_errno(error, file_);
    }
    const std::string folder = std::filesystem::path(file_).parent_path() / ".";
    const UniqueFd names(::open(folder.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
    if (!names || ::fsync(log_.get()) != 0 || ::fsync(names.get()) != 0) {
      return from_errno(errno, "cannot sync " + file_);
    }
    return {};
  }

  /// Nothing is appended behind what this finds: records that a power cut has left there could
  /// join the chain again.
  Result<> replay() {
    Bytes half(kHalfBytes);
    const ssize_t got = ::pread(log_.get(), half.data(), half.size(), start());
    if (got < 0) return from_errno(errno, file_);
    if (got != std::ssize(half)) return fail(Code::kCorrupt, "{} has been cut short", file_);
    hash_ = mark_.seed;
    for (ByteSpan rest = half; rest.size() > RedoHeader::kBytes;) {
      const auto header = decode<RedoHeader>(rest.first(RedoHeader::kBytes)).take();
      rest = rest.subspan(RedoHeader::kBytes);
      if (header.bytes > rest.size() || chain(rest.first(header.bytes)) != header.hash) break;
      auto changes = ADIOS_TRY(decode<std::vector<RedoChange>>(rest.first(header.bytes)));
      for (RedoChange& one : changes) rows_[one.key] = std::move(one.value);
      hash_ = header.hash;
      rest = rest.subspan(header.bytes);
    }
    return {};
  }

  void change(std::string_view key, std::optional<Bytes> value) {
    const auto [row, is_new] = rows_.try_emplace(std::string(key));
    undo_.try_emplace(row->first, is_new ? std::nullopt : std::optional(std::move(row->second)));
    row->second = std::move(value);
  }

  Result<> append(const Bytes& body) {
    const RedoHeader header{static_cast<uint32_t>(body.size()), chain(body)};
    Bytes record = encode(header);
    record.insert(record.end(), body.begin(), body.end());
    const ssize_t written =
        ::pwrite(log_.get(), record.data(), record.size(), start() + static_cast<off_t>(end_));
    is_half_used_ = true;
    if (written == std::ssize(record)) {
      end_ += record.size();
      hash_ = header.hash;
      ++appends_;
      return {};
    }
    if (written >= 0 || errno == ENOSPC || errno == EDQUOT) return from_errno(ENOSPC, file_);
    break_down(errno, "cannot write ");
    return health();
  }

  /// Takes the uncommitted changes with it.
  Result<> fold() {
    RedoMark mark = mark_;
    if (is_half_used_) {
      // The other half is about to be overwritten, so the fold that left it must be on disk.
      ADIOS_TRY(sync());
      mark = {static_cast<uint8_t>(mark_.half == 0), SystemRandom().next()};
      database_->put(kMarkKey, encode(mark));
    }
    for (const auto& row : rows_) hand_over(row);
    ADIOS_TRY(database_->commit());
    rows_.clear();
    mark_ = mark;
    hash_ = mark.seed;
    end_ = 0;
    is_half_used_ = false;
    struct statvfs disk{};
    const bool is_roomy = ::fstatvfs(log_.get(), &disk) != 0 ||
                          uint64_t{disk.f_bavail} * disk.f_frsize >= kLeastFreeBytes;
    room_ = is_roomy ? kHalfBytes : 0;
    return {};
  }

  void hand_over(const Rows::value_type& row) {
    row.second ? database_->put(row.first, *row.second) : database_->erase(row.first);
  }

  /// The database always has room for a small transaction that adds no pages. So the earlier
  /// commits go there in pieces, which is safe while the log, synced, can repeat them.
  Result<> commit_on_full_disk(const std::vector<RedoChange>& changes) {
    undo();
    ADIOS_TRY(sync());
    std::vector<const Rows::value_type*> order;
    for (const auto& row : rows_) order.push_back(&row);
    std::ranges::stable_partition(order, [](const auto* row) { return !row->second; });
    for (size_t index = 0; index < order.size(); ++index) {
      hand_over(*order[index]);
      if ((index + 1) % kRowsInPiece == 0) ADIOS_TRY(database_->commit());
    }
    ADIOS_TRY(database_->commit());
    rows_.clear();
    for (const RedoChange& one : changes) change(one.key, one.value);
    Result<> folded = fold();
    if (!folded) undo();
    return folded;
  }

  void undo() {
    for (auto& [key, before] : std::exchange(undo_, {})) {
      before ? void(rows_[key] = std::move(*before)) : void(rows_.erase(key));
    }
  }

  off_t start() const { return mark_.half == 0 ? 0 : kHalfBytes; }
  uint64_t chain(ByteSpan body) const {
    return XXH3_64bits_withSeed(body.data(), body.size(), hash_);
  }

  void break_down(int number, const char* what) {
    break_down({Code::kIo, from_errno(number, what + file_).message});
  }

  void break_down(Error error) {
    const std::lock_guard lock(failure_mutex_);
    if (failed_) return;
    failure_ = std::move(error);
    failed_ = true;
  }

  Result<> health() const { return failed_ ? Result<>(failure_) : Result<>(); }

  const std::shared_ptr<Store> database_;
  const std::string file_;
  UniqueFd log_;
  RedoMark mark_;
  Rows rows_;  ///< Changed since the last fold.
  /// For each key that has changed since the last commit, what `rows_` had then.
  std::map<std::string, std::optional<std::optional<Bytes>>> undo_;
  size_t end_ = 0;
  size_t room_ = 0;  ///< So the first commit folds.
  uint64_t hash_ = 0;
  bool is_half_used_ = true;

  std::atomic<uint64_t> appends_ = 1;  ///< The first stands for all that came before the opening.
  std::mutex sync_mutex_;
  uint64_t synced_appends_ = 0;

  std::mutex failure_mutex_;
  Error failure_;  ///< Never changes once `failed_` is set.
  std::atomic<bool> failed_ = false;
};

}  // namespace

Result<std::shared_ptr<Store>> open_logged_store(const std::string& file) {
  auto store = std::make_shared<LoggedStore>(ADIOS_TRY(open_sqlite_store(file)), file + "-redo");
  ADIOS_TRY(store->open());
  return store;
}

}  // namespace adios
