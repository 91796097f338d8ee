// The log has two halves. A row of the database, the mark, names the half that goes on from it, and
// the seed of that half's chain of hashes. A fold moves the rows from memory to the database, in
// one transaction with a new mark. If a power cut takes that, the old half is still whole.
//
// No one can tell how many pages the logged rows will need. So on a full disk they stay in the log,
// which has its space, and only new commits go to the database.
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
#include "common/first_failure.hpp"
#include "common/random.hpp"
#include "common/unique_fd.hpp"
#include "directory/sqlite_store.hpp"

namespace adios {
namespace {

constexpr std::string_view kMarkKey = "\xff\xff\xff\xffredo";
constexpr size_t kHalfBytes = 512 * kKiB;
/// With less free space than this, nothing is folded: it could spend the database's reserve.
constexpr uint64_t kLeastFreeBytes = 16 * kMiB;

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
    ADIOS_TRY(failure_.health());
    ADIOS_TRY(database_->commit());
    if (undo_.empty()) return {};
    Result<> stored = append();
    if (stored.is(Code::kNoSpace)) {
      room_ = 0;
      if (is_disk_roomy()) stored = fold();
    }
    if (stored.is(Code::kNoSpace)) stored = commit_beside_log();
    if (!stored) undo();
    undo_.clear();
    return stored;
  }

  Result<> sync() override {
    ADIOS_TRY(database_->sync());
    return sync_log();
  }

 private:
  /// What `rows_` had under a key at the last commit.
  struct Before {
    bool is_logged = false;
    std::optional<Bytes> value;
  };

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
    const ssize_t got =
        ::pread(log_.get(), half.data(), half.size(), static_cast<off_t>(start(mark_)));
    if (got < 0) return from_errno(errno, file_);
    if (got != std::ssize(half)) return fail(Code::kCorrupt, "{} has been cut short", file_);
    uint64_t hash = mark_.seed;
    for (ByteSpan rest = half; rest.size() > RedoHeader::kBytes;) {
      const auto header = decode<RedoHeader>(rest.first(RedoHeader::kBytes)).take();
      rest = rest.subspan(RedoHeader::kBytes);
      if (header.bytes > rest.size() || chain(hash, rest.first(header.bytes)) != header.hash) break;
      auto changes = ADIOS_TRY(decode<std::vector<RedoChange>>(rest.first(header.bytes)));
      for (RedoChange& one : changes) rows_[one.key] = std::move(one.value);
      hash = header.hash;
      rest = rest.subspan(header.bytes);
    }
    return {};
  }

  void change(std::string_view key, std::optional<Bytes> value) {
    const auto [row, is_new] = rows_.try_emplace(std::string(key));
    const auto [before, is_first] = undo_.try_emplace(row->first);
    if (is_first) before->second = {!is_new, std::move(row->second)};
    row->second = std::move(value);
  }

  void undo() {
    for (auto& [key, before] : undo_) {
      before.is_logged ? void(rows_[key] = std::move(before.value)) : void(rows_.erase(key));
    }
  }

  /// kNoSpace also if the half has no room.
  Result<> append() {
    std::vector<RedoChange> changes;
    changes.reserve(undo_.size());
    for (const auto& [key, before] : undo_) changes.push_back({key, rows_.at(key)});
    const Bytes body = encode(changes);
    if (end_ + RedoHeader::kBytes + body.size() > room_) return Error{Code::kNoSpace};
    is_half_used_ = true;
    const Result<uint64_t> hash = write_record(start(mark_) + end_, hash_, body);
    if (!hash) {
      has_torn_record_ = true;
      return hash.error();
    }
    hash_ = *hash;
    end_ += RedoHeader::kBytes + body.size();
    return {};
  }

  /// Returns the record's hash.
  Result<uint64_t> write_record(size_t at, uint64_t hash_before, const Bytes& body) {
    const RedoHeader header{static_cast<uint32_t>(body.size()), chain(hash_before, body)};
    Bytes record = encode(header);
    record.insert(record.end(), body.begin(), body.end());
    const ssize_t written =
        ::pwrite(log_.get(), record.data(), record.size(), static_cast<off_t>(at));
    if (written == std::ssize(record)) {
      ++records_;
      return header.hash;
    }
    if (written >= 0 || errno == ENOSPC || errno == EDQUOT) return from_errno(ENOSPC, file_);
    break_down(errno, "cannot write ");
    return failure_.health().error();
  }

  Result<> sync_log() {
    const uint64_t wanted = records_;
    const std::lock_guard lock(sync_mutex_);
    if (synced_records_ < wanted && !failure_.happened()) {
      const uint64_t covered = records_;
      struct stat status{};
      if (::fdatasync(log_.get()) != 0 || ::fstat(log_.get(), &status) != 0) {
        break_down(errno, "cannot sync ");
      } else if (status.st_nlink == 0) {
        failure_.note(fail(Code::kLost, "{} was deleted while in use", file_));
      }
      synced_records_ = covered;
    }
    return failure_.health();
  }

  /// Always with a new seed: a power cut that takes the mark must take the records behind it.
  Result<RedoMark> next_mark() {
    RedoMark next{mark_.half, SystemRandom().next()};
    if (is_half_used_) {
      // The other half is about to be overwritten, so the mark that left it must be on disk.
      ADIOS_TRY(database_->sync());
      next.half = static_cast<uint8_t>(mark_.half == 0);
    }
    return next;
  }

  /// Commits what the database has been handed, together with `mark`.
  Result<> commit_mark(const RedoMark& mark) {
    database_->put(kMarkKey, encode(mark));
    ADIOS_TRY(database_->commit());
    mark_ = mark;
    has_torn_record_ = false;
    return {};
  }

  /// Takes the uncommitted changes with it.
  Result<> fold() {
    const RedoMark mark = ADIOS_TRY(next_mark());
    for (const auto& [key, value] : rows_) hand_over(key, value);
    ADIOS_TRY(commit_mark(mark));
    rows_.clear();
    hash_ = mark.seed;
    end_ = 0;
    room_ = kHalfBytes;
    is_half_used_ = false;
    return {};
  }

  /// Gives the database only the uncommitted changes. A replay would hide those whose keys are in
  /// the log, so then the log is written anew without them. Nothing may be appended before a fold.
  Result<> commit_beside_log() {
    std::optional<RedoMark> mark;
    if (has_torn_record_ ||
        std::ranges::any_of(undo_, [](const auto& row) { return row.second.is_logged; })) {
      mark = ADIOS_TRY(copy_unchanged_rows());
    }
    ADIOS_TRY(sync_log());  // It holds the earlier commits, which this one must not outlive.
    for (const auto& [key, before] : undo_) hand_over(key, rows_.at(key));
    ADIOS_TRY(mark ? commit_mark(*mark) : database_->commit());
    for (const auto& [key, before] : undo_) rows_.erase(key);
    return {};
  }

  /// To the other half, as one record. They fit, since they came from a half.
  Result<RedoMark> copy_unchanged_rows() {
    std::vector<RedoChange> kept;
    for (const auto& [key, value] : rows_) {
      if (!undo_.contains(key)) kept.push_back({key, value});
    }
    const RedoMark mark = ADIOS_TRY(next_mark());
    const Bytes body = encode(kept);
    ADIOS_INVARIANT(is_half_used_ && RedoHeader::kBytes + body.size() <= kHalfBytes);
    ADIOS_TRY(write_record(start(mark), mark.seed, body));
    return mark;
  }

  void hand_over(const std::string& key, const std::optional<Bytes>& value) {
    value ? database_->put(key, *value) : database_->erase(key);
  }

  bool is_disk_roomy() const {
    struct statvfs disk{};
    return ::fstatvfs(log_.get(), &disk) != 0 ||
           uint64_t{disk.f_bavail} * disk.f_frsize >= kLeastFreeBytes;
  }

  static size_t start(const RedoMark& mark) { return mark.half == 0 ? 0 : kHalfBytes; }
  static uint64_t chain(uint64_t hash_before, ByteSpan body) {
    return XXH3_64bits_withSeed(body.data(), body.size(), hash_before);
  }

  void break_down(int number, const char* what) {
    failure_.note({Code::kIo, from_errno(number, what + file_).message});
  }

  const std::shared_ptr<Store> database_;
  const std::string file_;
  UniqueFd log_;
  RedoMark mark_;
  /// What the log holds, with the uncommitted changes laid over it. None: erased.
  std::map<std::string, std::optional<Bytes>, std::less<>> rows_;
  std::map<std::string, Before> undo_;  ///< For each key that has changed since the last commit.
  size_t end_ = 0;
  size_t room_ = 0;  ///< Only a fold makes room.
  uint64_t hash_ = 0;
  bool is_half_used_ = true;
  bool has_torn_record_ = false;  ///< It counts as whole if what it lacks was there already.

  std::atomic<uint64_t> records_ = 1;  ///< The first stands for all that came before the opening.
  std::mutex sync_mutex_;
  uint64_t synced_records_ = 0;

  FirstFailure failure_;
};

}  // namespace

Result<std::shared_ptr<Store>> open_logged_store(const std::string& file) {
  auto store = std::make_shared<LoggedStore>(ADIOS_TRY(open_sqlite_store(file)), file + "-redo");
  ADIOS_TRY(store->open());
  return store;
}

}  // namespace adios
