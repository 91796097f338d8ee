// SQLite in WAL mode with synchronous=NORMAL appends a commit to the log without syncing, and
// syncs both log and database before it reuses the log. A commit is therefore always either safe
// in the database or still in the log, so syncing the log makes it durable. That is done through a
// descriptor of our own, which needs no access to the connection; SQLite's POSIX locks, which
// closing any descriptor of a file would drop, are on the database and not on the log.
//
// Space is allocated ahead: in the database before a commit, so that a checkpoint cannot run out,
// and in the log after one. A commit that adds no pages thus works on a full disk.
#include "directory/sqlite_store.hpp"

#include <fcntl.h>
#include <sqlite3.h>
#include <sys/stat.h>

#include <algorithm>
#include <atomic>
#include <cerrno>
#include <filesystem>
#include <mutex>

#include "common/first_failure.hpp"
#include "common/unique_fd.hpp"

namespace adios {
namespace {

constexpr int64_t kApplicationId = 0x41444953;  // "ADIS"
constexpr int64_t kFormat = 1;
constexpr int64_t kPageBytes = 4096;
constexpr int64_t kFrameBytes = kPageBytes + 24;  // A page in the log.
constexpr int kCheckpointFrames = 1000;
constexpr int64_t kGrowthBytes = 256 * kKiB;
constexpr int64_t kLogRoomBytes = 512 * kKiB;
constexpr int64_t kReserveBytes = 4 * kGrowthBytes;

struct Release {
  void operator()(sqlite3* db) const { sqlite3_close(db); }
  void operator()(sqlite3_stmt* statement) const { sqlite3_finalize(statement); }
};
using Statement = std::unique_ptr<sqlite3_stmt, Release>;

void bind_blob(const Statement& statement, int index, std::string_view bytes) {
  // A null pointer would bind NULL instead of an empty blob. A blob that is too long leaves NULL
  // bound, which the table refuses.
  sqlite3_bind_blob64(statement.get(), index, bytes.empty() ? "" : bytes.data(), bytes.size(),
                      SQLITE_STATIC);
}

ByteSpan column(sqlite3_stmt* row, int index) {
  const auto* start = static_cast<const std::byte*>(sqlite3_column_blob(row, index));
  return {start, static_cast<size_t>(sqlite3_column_bytes(row, index))};
}

/// False only if the disk is full: a file system that cannot allocate ahead does without.
bool allocate(const UniqueFd& fd, int mode, int64_t bytes) {
  return ::fallocate(fd.get(), mode, 0, bytes) == 0 || (errno != ENOSPC && errno != EDQUOT);
}

class SqliteStore final : public Store {
 public:
  explicit SqliteStore(std::string file) : file_(std::move(file)) {}

  Result<> open() {
    ADIOS_TRY(connect());
    const bool blank = ADIOS_TRY(check_format());
    ADIOS_TRY(enter_wal_mode(blank));
    if (blank) {
      ADIOS_TRY(execute(fmt::format(
          "BEGIN; PRAGMA application_id={}; PRAGMA user_version={};"
          "CREATE TABLE entries(key BLOB PRIMARY KEY, value BLOB NOT NULL) WITHOUT ROWID; COMMIT",
          kApplicationId, kFormat)));
    }
    get_ = ADIOS_TRY(prepare("SELECT value FROM entries WHERE key = ?"));
    put_ = ADIOS_TRY(prepare("INSERT OR REPLACE INTO entries VALUES(?, ?)"));
    erase_ = ADIOS_TRY(prepare("DELETE FROM entries WHERE key = ?"));
    scan_ = ADIOS_TRY(prepare("SELECT key, value FROM entries WHERE key >= ? ORDER BY key"));
    begin_ = ADIOS_TRY(prepare("BEGIN"));
    commit_ = ADIOS_TRY(prepare("COMMIT"));
    page_count_ = ADIOS_TRY(prepare("PRAGMA page_count"));
    ADIOS_TRY(open_side_files());
    if (!blank) checkpoint();  // The log may have been left with no room.
    ADIOS_TRY(make_room_in_database());
    make_room_in_log();
    return failure_.health();
  }

  std::optional<Bytes> get(std::string_view key) override {
    std::optional<Bytes> value;
    bind_blob(get_, 1, key);
    record(run(get_, [&](sqlite3_stmt* row) {
      const ByteSpan bytes = column(row, 0);
      value.emplace(bytes.begin(), bytes.end());
      return false;
    }));
    return value;
  }

  void put(std::string_view key, ByteSpan value) override {
    if (!begin()) return;
    has_puts_ = true;
    bind_blob(put_, 1, key);
    bind_blob(put_, 2, text_of(value));
    record(run(put_));
  }

  void erase(std::string_view key) override {
    if (!begin()) return;
    bind_blob(erase_, 1, key);
    record(run(erase_));
  }

  void scan(std::string_view prefix, std::string_view from, const Visitor& visit) override {
    bind_blob(scan_, 1, std::max(prefix, from));
    record(run(scan_, [&](sqlite3_stmt* row) {
      const std::string_view key = text_of(column(row, 0));
      return key.starts_with(prefix) && visit(key, column(row, 1));
    }));
  }

  Result<> commit() override {
    if (!changing_ && !out_of_space_) return failure_.health();
    if (usable() && has_puts_) record(make_room_in_database());
    if (usable()) record(run(commit_));
    changing_ = has_puts_ = false;
    if (usable()) {
      ++commits_;
      make_room_in_log();
      return {};
    }
    if (sqlite3_get_autocommit(db_.get()) == 0) record(execute("ROLLBACK"));
    out_of_space_ = false;
    database_bytes_ = 0;  // A checkpoint may give back what was allocated for the undone changes.
    if (!failure_.happened()) checkpoint();
    ADIOS_TRY(failure_.health());
    return no_space();
  }

  Result<> sync() override {
    const uint64_t wanted = commits_;
    const std::lock_guard lock(sync_mutex_);
    if (synced_commits_ < wanted && !failure_.happened()) {
      const uint64_t covered = commits_;
      if (const Result<> synced = sync_files(); !synced) break_down(synced.error());
      synced_commits_ = covered;
    }
    return failure_.health();
  }

 private:
  Result<> connect() {
    // An absolute path cannot be taken for a URI or for ":memory:".
    std::error_code error;
    const std::filesystem::path path = std::filesystem::absolute(file_, error);
    if (error) return from_errno(error.value(), file_);
    sqlite3* db = nullptr;
    const int status =
        sqlite3_open_v2(path.c_str(), &db,
                        SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE | SQLITE_OPEN_NOMUTEX, nullptr);
    db_.reset(db);
    if (status != SQLITE_OK) return explain(status);
    if (sqlite3_db_readonly(db, "main") == 1) return from_errno(EACCES, "cannot write " + file_);
    return execute("PRAGMA locking_mode=EXCLUSIVE; PRAGMA cache_size=-6144");
  }

  /// Whether the database is blank. Changes nothing.
  Result<bool> check_format() {
    const int64_t application = ADIOS_TRY(number("PRAGMA application_id"));
    const int64_t format = ADIOS_TRY(number("PRAGMA user_version"));
    const int64_t tables = ADIOS_TRY(number("SELECT count(*) FROM sqlite_schema"));
    if (application == 0 && tables == 0) return true;
    if (application != kApplicationId) {
      return fail(Code::kCorrupt, "{} is another program's database", file_);
    }
    if (format != kFormat) {
      return fail(Code::kVersion,
                  "{} has store format {}, but this build reads only format {}; install the "
                  "release that wrote it",
                  file_, format, kFormat);
    }
    return false;
  }

  Result<> enter_wal_mode(bool blank) {
    // The switch writes one page of an empty file: a rollback journal would only add syncs.
    if (blank) {
      ADIOS_TRY(execute(fmt::format("PRAGMA page_size={}; PRAGMA journal_mode=OFF", kPageBytes)));
    }
    ADIOS_TRY(execute("PRAGMA synchronous=NORMAL; PRAGMA journal_mode=WAL"));
    int keep_log = 1;  // With its allocated space, for a restart on a full disk.
    sqlite3_file_control(db_.get(), "main", SQLITE_FCNTL_PERSIST_WAL, &keep_log);
    int growth = kGrowthBytes;
    sqlite3_file_control(db_.get(), "main", SQLITE_FCNTL_CHUNK_SIZE, &growth);
    // This replaces the automatic checkpoint, which hides a failed sync.
    sqlite3_wal_hook(
        db_.get(),
        [](void* self, sqlite3*, const char*, int frames) {
          static_cast<SqliteStore*>(self)->log_frames_ = frames;
          return SQLITE_OK;
        },
        this);
    return {};
  }

  Result<> open_side_files() {
    const char* database = sqlite3_db_filename(db_.get(), "main");
    const std::string folder = std::filesystem::path(database).parent_path();
    folder_ = UniqueFd(::open(folder.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
    if (!folder_) return from_errno(errno, folder);
    log_ = UniqueFd(::open(sqlite3_filename_wal(database), O_RDWR | O_CLOEXEC));
    if (!log_) return from_errno(errno, file_ + "-wal");
    reserve_ = UniqueFd(::open((file_ + "-reserve").c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0600));
    if (!reserve_) return from_errno(errno, file_ + "-reserve");
    return {};
  }

  Result<> make_room_in_database() {
    int64_t pages = 0;
    ADIOS_TRY(run(page_count_, [&](sqlite3_stmt* row) {
      pages = sqlite3_column_int64(row, 0);
      return false;
    }));
    if (pages * kPageBytes <= database_bytes_) return {};
    sqlite3_int64 bytes = (pages * kPageBytes + kGrowthBytes - 1) / kGrowthBytes * kGrowthBytes;
    bool had_room = true;
    while (sqlite3_file_control(db_.get(), "main", SQLITE_FCNTL_SIZE_HINT, &bytes) != SQLITE_OK) {
      if (!release_some_reserve()) return no_space();
      had_room = false;
    }
    database_bytes_ = bytes;
    if (had_room) allocate(reserve_, 0, kReserveBytes);
    return {};
  }

  /// A step at a time, as writers of file data would take whatever is left over.
  bool release_some_reserve() {
    const off_t bytes = ::lseek(reserve_.get(), 0, SEEK_END);
    return bytes > 0 && ::ftruncate(reserve_.get(), std::max<off_t>(bytes - kGrowthBytes, 0)) == 0;
  }

  void make_room_in_log() {
    const int64_t needed = log_frames_ * kFrameBytes + kLogRoomBytes;
    if (needed > log_bytes_ && allocate(log_, FALLOC_FL_KEEP_SIZE, needed + kGrowthBytes)) {
      log_bytes_ = needed + kGrowthBytes;
    }
    if (needed > log_bytes_ || log_frames_ >= kCheckpointFrames) checkpoint();
  }

  /// Lets the next commit start the log afresh.
  void checkpoint() {
    const int status = sqlite3_wal_checkpoint(db_.get(), "main");
    if (status == SQLITE_OK) {
      log_frames_ = 0;
    } else if (const Error error = explain(status); error.code != Code::kNoSpace) {
      break_down(error);
    }
  }

  Result<> sync_files() {
    struct stat status{};
    if (::fdatasync(log_.get()) != 0 || ::fstat(log_.get(), &status) != 0 ||
        (folder_ && ::fsync(folder_.get()) != 0)) {
      return from_errno(errno, "cannot sync " + file_);
    }
    folder_ = UniqueFd();
    if (status.st_nlink == 0) return fail(Code::kLost, "{} was deleted while in use", file_);
    return {};
  }

  bool begin() {
    if (usable() && !std::exchange(changing_, true)) record(run(begin_));
    return usable();
  }

  bool usable() const { return !failure_.happened() && !out_of_space_; }

  /// Keeps a failure for `commit` to report.
  void record(const Result<>& outcome) {
    if (outcome.is(Code::kNoSpace)) {
      out_of_space_ = true;
    } else if (!outcome) {
      break_down(outcome.error());
    }
  }

  void break_down(Error error) {
    if (error.code == Code::kNoSpace) error.code = Code::kIo;  // That code promises recovery.
    failure_.note(std::move(error));
  }

  Error no_space() const { return from_errno(ENOSPC, file_); }

  Error explain(int status) const {
    const int cause = sqlite3_system_errno(db_.get());
    switch (status) {
      case SQLITE_BUSY:
        return fail(Code::kBusy,
                    "{} is in use by another server; stop that one, or give each its own store",
                    file_);
      case SQLITE_FULL:
        return no_space();
      case SQLITE_CORRUPT:
      case SQLITE_NOTADB:
        return fail(Code::kCorrupt, "{} is damaged: {}", file_, sqlite3_errstr(status));
      case SQLITE_IOERR:
        if (sqlite3_extended_errcode(db_.get()) == SQLITE_IOERR_WRITE && cause == EDQUOT) {
          return no_space();
        }
        return fail(Code::kIo, "{}", from_errno(cause != 0 ? cause : EIO, file_).message);
      case SQLITE_CANTOPEN:
        return from_errno(cause != 0 ? cause : EIO, "cannot open " + file_);
      default:
        return fail(Code::kIo, "{}: {}", file_, sqlite3_errmsg(db_.get()));
    }
  }

  /// Gives each row to `visit` until that returns false.
  template <class Visit>
  Result<> run(const Statement& statement, Visit visit) {
    int status = sqlite3_step(statement.get());
    while (status == SQLITE_ROW && visit(statement.get())) status = sqlite3_step(statement.get());
    Result<> outcome;
    if (status != SQLITE_ROW && status != SQLITE_DONE) outcome = explain(status);
    sqlite3_reset(statement.get());
    sqlite3_clear_bindings(statement.get());
    return outcome;
  }

  Result<> run(const Statement& statement) {
    return run(statement, [](sqlite3_stmt*) { return true; });
  }

  Result<Statement> prepare(const char* sql) {
    sqlite3_stmt* statement = nullptr;
    const int status = sqlite3_prepare_v2(db_.get(), sql, -1, &statement, nullptr);
    if (status != SQLITE_OK) return explain(status);
    return Statement(statement);
  }

  Result<> execute(const std::string& sql) {
    const int status = sqlite3_exec(db_.get(), sql.c_str(), nullptr, nullptr, nullptr);
    if (status != SQLITE_OK) return explain(status);
    return {};
  }

  Result<int64_t> number(const char* sql) {
    const Statement query = ADIOS_TRY(prepare(sql));
    int64_t value = 0;
    ADIOS_TRY(run(query, [&](sqlite3_stmt* row) {
      value = sqlite3_column_int64(row, 0);
      return false;
    }));
    return value;
  }

  const std::string file_;
  std::unique_ptr<sqlite3, Release> db_;
  Statement get_, put_, erase_, scan_, begin_, commit_, page_count_;
  UniqueFd log_;
  UniqueFd reserve_;
  int64_t database_bytes_ = 0;  ///< Known to be allocated.
  int64_t log_bytes_ = 0;       ///< Known to be allocated.
  int log_frames_ = 0;

  // Since the last commit.
  bool changing_ = false;
  bool has_puts_ = false;
  bool out_of_space_ = false;

  std::atomic<uint64_t> commits_ = 1;  ///< The first stands for all that came before the opening.
  std::mutex sync_mutex_;
  uint64_t synced_commits_ = 0;
  UniqueFd folder_;  ///< Open until the names of the files are synced.

  FirstFailure failure_;
};

}  // namespace

Result<std::shared_ptr<Store>> open_sqlite_store(const std::string& file) {
  auto store = std::make_shared<SqliteStore>(file);
  ADIOS_TRY(store->open());
  return store;
}

}  // namespace adios
