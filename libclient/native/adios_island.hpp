// The native interface of ADIOS Island as C++20 classes, over the calls of ad_func.h, whose
// comments hold here too. Link with -ladios-island.
//
// A failure throws Error. Positions and counts are in bytes. The classes that hold a handle are
// move-only; one that was moved from or closed throws ADIOS_ERR_BAD_HANDLE. Their const members
// are safe from any thread. Destructors drop errors, so call `close` or `wait` where those matter.
#pragma once

#include <atomic>
#include <cstddef>
#include <exception>
#include <memory>
#include <ranges>
#include <span>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "ad_func.h"

namespace adios_island {

class Error : public std::runtime_error {
 public:
  Error(int code, const char* message) : std::runtime_error(message), code_(code) {}
  /// An ADIOS_ERR_ value.
  int code() const noexcept { return code_; }

 private:
  int code_;
};

using Dimension = ADIOS_Dimension;
using Info = ADIOS_Info;
using Piece = ADIOS_Piece;

/// A std::span, vector, array, string or the like, of plain values. An array is all of its
/// elements, so a string literal brings its closing zero: write "text"sv.
template <class T>
concept Memory = std::ranges::contiguous_range<T> && std::ranges::sized_range<T> &&
                 std::is_trivially_copyable_v<std::ranges::range_value_t<T>>;
/// Not a temporary that owns its values, which would be gone before a request has finished.
template <class T>
concept LastingMemory = Memory<T> && std::ranges::borrowed_range<T>;

namespace detail {

inline void check(int code) {
  if (code != ADIOS_SUCCESS) throw Error(code, ADIOS_Last_error());
}

/// What `call` stores through its last parameter.
template <class Out, class Call, class... Args>
Out get(Call call, Args... args) {
  Out out{};
  check(call(args..., &out));
  return out;
}

/// The bytes that the call with this result moved.
inline int64_t moved(int code) {
  check(code);
  return get<ADIOS_Status>(ADIOS_Last_status).real;
}

/// The answer of a call that ends in `buf, capacity, count`.
template <class Call, class... Args>
std::string answer(Call call, Args... args) {
  for (std::string text(256, 0);;) {
    int64_t count = 0;
    const int code = call(args..., text.data(), std::ssize(text), &count);
    const bool too_small = code == ADIOS_ERR_OVERFLOW && count > std::ssize(text);
    if (!too_small) check(code);
    text.resize(static_cast<size_t>(count));
    if (!too_small) return text;
  }
}

template <Memory T>
int64_t bytes_in(T& memory) {
  return static_cast<int64_t>(std::span(memory).size_bytes());
}

template <int (*End)(int)>
class Handle {
 public:
  explicit Handle(int number = -1) noexcept : number_(number) {}
  Handle(Handle&& other) noexcept : number_(other.release()) {}
  Handle& operator=(Handle&& other) noexcept {
    const Handle old(std::exchange(number_, other.release()));
    return *this;
  }
  ~Handle() {
    if (number_ != -1) End(number_);
  }

  int get() const noexcept { return number_; }
  int release() noexcept { return std::exchange(number_, -1); }

 private:
  int number_;
};

}  // namespace detail

/// An array dealt out to a grid of processes. It gives both a Layout and each process's View.
struct Array {
  int64_t element_bytes = 1;
  std::vector<Dimension> dims;
  int order = AD_ORDER_ROW;

  static Dimension whole(int64_t extent) { return {extent, AD_SPREAD_NONE, 1, 0}; }
  static Dimension block(int64_t extent, int64_t processes) {
    return {extent, AD_SPREAD_BLOCK, processes, 0};
  }
  static Dimension cyclic(int64_t extent, int64_t processes, int64_t k = 1) {
    return {extent, AD_SPREAD_CYCLIC, processes, k};
  }

  /// The size of the part of `rank`.
  int64_t bytes_of(int rank) const {
    const ADIOS_Array array = described();
    Access_Desc view{};
    const auto bytes = detail::get<int64_t>(ADIOS_View_array, &array, rank, &view);
    ADIOS_View_free(&view);
    return bytes;
  }
  /// Valid while `dims` is.
  ADIOS_Array described() const {
    return {element_bytes, order, static_cast<int>(dims.size()), dims.data()};
  }
};

/// Which bytes of a file a process touches. A value; each builder step returns a longer one.
class View {
 public:
  static View whole() { return View().take(1); }
  /// Pieces of `bytes`, whose starts lie `pitch` apart, from the offset `first` on.
  static View strided(int64_t bytes, int64_t pitch, int64_t first = 0) {
    if (bytes < 0 || pitch < bytes) throw Error(ADIOS_ERR_INVALID, "strided pieces overlap");
    return View().take(bytes).skip(pitch - bytes).from(first);
  }
  static View subarray(const std::vector<int64_t>& sizes, const std::vector<int64_t>& subsizes,
                       const std::vector<int64_t>& starts, int64_t element_bytes,
                       int order = AD_ORDER_ROW) {
    if (subsizes.size() != sizes.size() || starts.size() != sizes.size()) {
      throw Error(ADIOS_ERR_INVALID, "sizes, subsizes and starts differ in length");
    }
    return adopt(detail::get<Access_Desc>(ADIOS_View_subarray, static_cast<int>(sizes.size()),
                                          sizes.data(), subsizes.data(), starts.data(),
                                          element_bytes, order));
  }
  static View of_rank(const Array& array, int rank) {
    const ADIOS_Array described = array.described();
    Access_Desc view{};
    detail::check(ADIOS_View_array(&described, rank, &view, nullptr));
    return adopt(view);
  }

  /// Takes `bytes`, `repeat` times with `gap` bytes between.
  [[nodiscard]] View take(int64_t bytes, int64_t repeat = 1, int64_t gap = 0) const {
    return with({skip_, repeat, bytes, gap, nullptr}, nullptr);
  }
  /// Takes one pass of `unit`, likewise.
  [[nodiscard]] View take(const View& unit, int64_t repeat = 1, int64_t gap = 0) const {
    // With blocks of its own, as those of `unit` may be ours, and would then hold themselves.
    const auto kept = std::make_shared<std::pair<View, Access_Desc>>(unit.apart(0), Access_Desc{});
    kept->second = kept->first.described();
    return with({skip_, repeat, 1, gap, &kept->second}, kept);
  }
  [[nodiscard]] View skip(int64_t bytes) const {
    View longer = *this;
    if (bytes < 0 || __builtin_add_overflow(skip_, bytes, &longer.skip_)) {
      throw Error(ADIOS_ERR_INVALID, "a skip is negative or too large");
    }
    return longer;
  }
  /// The pattern starts at `offset`, as behind a header.
  [[nodiscard]] View from(int64_t offset) const {
    View moved = *this;
    moved.header_ = offset;
    return moved;
  }

  /// Valid while this view is.
  Access_Desc described() const {
    return {header_, static_cast<int64_t>(size()), skip_, row_ ? row_->blocks.data() : nullptr};
  }

 private:
  friend class File;

  /// Views that begin alike share one, so a builder step seldom copies. Each place is filled once,
  /// by the view that claims it.
  struct Row {
    explicit Row(size_t places) : blocks(places), subtypes(places) {}

    std::atomic<size_t> claimed = 0;
    std::vector<basic_block> blocks;
    std::vector<std::shared_ptr<const void>> subtypes;  ///< Keeps what the blocks point to.
  };

  static View adopt(Access_Desc lent) {
    const auto release = [lent](const void*) mutable { ADIOS_View_free(&lent); };
    const std::shared_ptr<const void> owner(lent.basics, release);
    View view;
    for (int64_t at = 0; at < lent.no_blocks; ++at) view = view.with(lent.basics[at], owner);
    return view.skip(lent.skip).from(lent.skip_header);
  }
  size_t size() const { return row_ ? size_ : 0; }
  /// The same view in a new row, with `spare` free places.
  View apart(size_t spare) const {
    View same = *this;
    same.row_ = std::make_shared<Row>(size() + spare);
    same.row_->claimed = same.size_ = size();
    for (size_t at = 0; at < size(); ++at) {
      same.row_->blocks[at] = row_->blocks[at];
      same.row_->subtypes[at] = row_->subtypes[at];
    }
    return same;
  }
  View with(const basic_block& block, std::shared_ptr<const void> subtype) const {
    size_t place = size();
    if (!row_ || place == row_->blocks.size() ||
        !row_->claimed.compare_exchange_strong(place, place + 1)) {
      return apart(size() + 1).with(block, std::move(subtype));
    }
    row_->blocks[place] = block;
    row_->subtypes[place] = std::move(subtype);
    View longer = *this;
    ++longer.size_;
    longer.skip_ = 0;
    return longer;
  }

  int64_t header_ = 0;
  int64_t skip_ = 0;
  std::shared_ptr<Row> row_;
  size_t size_ = 0;  ///< The first so many blocks of the row are this view's.
};

/// Where the bytes of a new file go. At first, the default. See also Island::layout_for.
class Layout {
 public:
  Layout() = default;
  static Layout from_file(const std::string& xdgdl_path) {
    return Layout(detail::get<SERVER_DIST*>(ADIOS_Dist_from_file, xdgdl_path.c_str()));
  }
  static Layout from_string(const std::string& xdgdl) {
    return Layout(detail::get<SERVER_DIST*>(ADIOS_Dist_from_string, xdgdl.c_str()));
  }
  static Layout striped(int64_t stripe_bytes, int width = 0) {
    return Layout(detail::get<SERVER_DIST*>(ADIOS_Dist_striped, stripe_bytes, width));
  }
  Layout with_seed(uint64_t seed) const {
    return Layout(detail::get<SERVER_DIST*>(ADIOS_Dist_seeded, handle(), seed));
  }
  Layout with_copies(int copies) const {
    return Layout(detail::get<SERVER_DIST*>(ADIOS_Dist_copies, handle(), copies));
  }

  const SERVER_DIST* handle() const noexcept { return dist_.get(); }

 private:
  friend class Island;
  explicit Layout(SERVER_DIST* dist) : dist_(dist, ADIOS_Dist_free) {}

  std::shared_ptr<const SERVER_DIST> dist_;
};

/// A read or write under way. The destructor waits for it.
class [[nodiscard]] Request {
 public:
  /// Whether `wait` would return, or throw, at once.
  bool finished() const {
    int flag = 0;
    const int code = ADIOS_File_test(req_.get(), &flag);
    if (flag == 0) detail::check(code);
    return flag != 0;
  }
  /// Returns the bytes moved.
  int64_t wait() { return detail::moved(ADIOS_File_wait(req_.release())); }

 private:
  friend class File;
  explicit Request(int req) : req_(req) {}

  detail::Handle<ADIOS_File_wait> req_;
};

/// Reads, writes and seeks go through the view, which at first is the whole file. Those that end
/// in `_at` leave the file pointer alone. A read returns its bytes: fewer at the end of the file.
class File {
 public:
  void set_view(const View& view) const {
    const Access_Desc described = view.described();
    detail::check(ADIOS_File_set_struct(handle(), &described));
  }
  View view() const { return View::adopt(get<Access_Desc>(ADIOS_File_get_struct)); }

  int64_t read(Memory auto&& into) const { return read_at(-1, into); }
  int64_t read_at(int64_t at, Memory auto&& into) const {
    return detail::moved(
        ADIOS_File_read_struct(handle(), at, std::ranges::data(into), detail::bytes_in(into)));
  }
  void write(const Memory auto& from) const { write_at(-1, from); }
  void write_at(int64_t at, const Memory auto& from) const {
    call(ADIOS_File_write_struct, at, std::ranges::data(from), detail::bytes_in(from));
  }

  Request iread(LastingMemory auto&& into) const { return iread_at(-1, into); }
  Request iread_at(int64_t at, LastingMemory auto&& into) const {
    return Request(
        get<int>(ADIOS_File_iread_struct, at, std::ranges::data(into), detail::bytes_in(into)));
  }
  Request iwrite(LastingMemory auto&& from) const { return iwrite_at(-1, from); }
  Request iwrite_at(int64_t at, LastingMemory auto&& from) const {
    return Request(
        get<int>(ADIOS_File_iwrite_struct, at, std::ranges::data(from), detail::bytes_in(from)));
  }

  /// Pieces are in file offsets, and must fit the memory.
  int64_t read_list(std::span<const Piece> pieces, Memory auto&& into) const {
    check_fit(pieces, detail::bytes_in(into));
    return detail::moved(
        ADIOS_File_read_list(handle(), pieces.data(), std::ssize(pieces), std::ranges::data(into)));
  }
  void write_list(std::span<const Piece> pieces, const Memory auto& from) const {
    check_fit(pieces, detail::bytes_in(from));
    call(ADIOS_File_write_list, pieces.data(), std::ssize(pieces), std::ranges::data(from));
  }

  void seek(int64_t offset, int whence = SEEK_SET) const {
    call(ADIOS_File_seek_struct, offset, whence);
  }
  /// In the file, whatever the view.
  int64_t offset() const { return get<int64_t, int (*)(int, int64_t*)>(ADIOS_File_get_position); }
  int64_t size() const { return get<int64_t, int (*)(int, int64_t*)>(ADIOS_File_get_size); }
  void resize(int64_t size) const { call(ADIOS_File_set_size, size); }

  int64_t read_shared(Memory auto&& into) const {
    return detail::moved(
        ADIOS_File_read_shared(handle(), std::ranges::data(into), detail::bytes_in(into)));
  }
  void write_shared(const Memory auto& from) const {
    call(ADIOS_File_write_shared, std::ranges::data(from), detail::bytes_in(from));
  }
  void seek_shared(int64_t offset, int whence = SEEK_SET) const {
    call(ADIOS_File_seek_shared, offset, whence);
  }
  int64_t position_shared() const { return get<int64_t>(ADIOS_File_get_position_shared); }

  void lock(int64_t offset = 0, int64_t count = 0, int mode = AD_LOCK_EXCLUSIVE) const {
    call(ADIOS_File_lock, offset, count, mode);
  }
  bool try_lock(int64_t offset = 0, int64_t count = 0, int mode = AD_LOCK_EXCLUSIVE) const {
    const int code = ADIOS_File_try_lock(handle(), offset, count, mode);
    if (code != ADIOS_ERR_BUSY) detail::check(code);
    return code == ADIOS_SUCCESS;
  }
  void unlock(int64_t offset = 0, int64_t count = 0) const {
    call(ADIOS_File_unlock, offset, count);
  }
  void set_atomic(bool atomic) const { call(ADIOS_File_set_atomic, atomic ? 1 : 0); }
  void set_iomode(int iomode) const { call(ADIOS_File_set_iomode, iomode); }

  void start_stream(int64_t at = 0, int64_t count = -1, int64_t bytes_per_second = 0,
                    int64_t window_bytes = 0) const {
    call(ADIOS_File_stream_start, at, count, bytes_per_second, window_bytes);
  }
  int64_t read_stream(Memory auto&& into) const {
    return get<int64_t>(ADIOS_File_stream_read, std::ranges::data(into), detail::bytes_in(into));
  }
  int64_t stream_ready() const { return get<int64_t>(ADIOS_File_stream_ready); }
  void stop_stream() const { call(ADIOS_File_stream_stop); }

  void set_hints(int hints) const { call(ADIOS_File_set_hints, hints); }
  void prefetch(int64_t offset, int64_t count) const { call(ADIOS_File_prefetch, offset, count); }
  void set_client_cache(int64_t bytes) const { call(ADIOS_File_set_client_cache, bytes); }
  ADIOS_Client_cache client_cache() const {
    return get<ADIOS_Client_cache>(ADIOS_File_get_client_cache);
  }
  void set_server_cache(int64_t bytes, int policy = AD_CACHE_LRU) const {
    call(ADIOS_File_set_server_cache, bytes, policy);
  }
  void preload(int64_t offset = 0, int64_t count = 0) const {
    call(ADIOS_File_preload, offset, count);
  }
  ADIOS_Server_cache server_cache() const {
    return get<ADIOS_Server_cache>(ADIOS_File_get_server_cache);
  }
  void flush() const { call(ADIOS_File_flush); }
  void sync() const { call(ADIOS_File_sync); }
  void close() { detail::check(ADIOS_File_close(fh_.release())); }

  /// For the calls of ad_func.h.
  int handle() const noexcept { return fh_.get(); }

 private:
  friend class Island;
  explicit File(int fh) : fh_(fh) {}

  template <class Call, class... Args>
  void call(Call function, Args... args) const {
    detail::check(function(handle(), args...));
  }
  template <class Out, class Call, class... Args>
  Out get(Call function, Args... args) const {
    return detail::get<Out>(function, handle(), args...);
  }
  static void check_fit(std::span<const Piece> pieces, int64_t room) {
    for (const Piece& piece : pieces) {
      if (piece.count > room) throw Error(ADIOS_ERR_INVALID, "the pieces do not fit the memory");
      if (piece.count > 0) room -= piece.count;
    }
  }

  detail::Handle<ADIOS_File_close> fh_;
};

struct Entry {
  std::string name;
  int type = AD_TYPE_FILE;
};

/// A connection. Ending it closes its files.
class Island {
 public:
  using Name = const std::string&;

  /// `where` is "host[:port]", an island file, or empty for the configured island.
  explicit Island(Name where = {}) : bh_(connect(where, nullptr, 0)) {}
  /// As a member of a group that starts with `count` of them.
  Island(Name where, Name group, int count) : bh_(connect(where, group.c_str(), count)) {}

  File open(Name name, int amode = AD_MODE_RDONLY, const Layout& layout = {}) const {
    return File(detail::get<int>(ADIOS_File_open, handle(), name.c_str(), amode, layout.handle()));
  }
  /// Opens to read and write, and makes the file if there is none. It is not emptied.
  File create(Name name, const Layout& layout = {}) const {
    return open(name, AD_MODE_RDWR | AD_MODE_CREATE, layout);
  }
  /// Keeps each rank's part whole on one device.
  Layout layout_for(const Array& array) const {
    const ADIOS_Array described = array.described();
    return Layout(detail::get<SERVER_DIST*>(ADIOS_Dist_array, handle(), &described));
  }

  void remove(Name name) const { call(ADIOS_File_delete, name); }
  void rename(Name from, Name to) const { call(ADIOS_File_rename, from, to.c_str()); }
  void rename_noreplace(Name from, Name to) const {
    call(ADIOS_File_rename_noreplace, from, to.c_str());
  }
  void link(Name existing, Name name) const { call(ADIOS_Link, existing, name.c_str()); }
  void symlink(Name target, Name name) const { call(ADIOS_Symlink, target, name.c_str()); }
  std::string readlink(Name name) const {
    std::string target = detail::answer(ADIOS_Readlink, handle(), name.c_str());
    target.pop_back();
    return target;
  }

  void mkdir(Name name, int mode = 0755) const { call(ADIOS_Dir_create, name, mode); }
  void rmdir(Name name) const { call(ADIOS_Dir_delete, name); }
  void set_default_layout(Name directory, const Layout& layout) const {
    call(ADIOS_Dir_set_dist, directory, layout.handle());
  }
  std::vector<Entry> list(Name directory) const {
    struct Listing {
      std::vector<Entry> entries;
      std::exception_ptr failure;
    } listing;
    const auto add = [](const char* name, int type, void* context) {
      auto& into = *static_cast<Listing*>(context);
      try {
        into.entries.push_back({name, type});
      } catch (...) {
        into.failure = std::current_exception();
      }
      return into.failure ? 1 : 0;
    };
    call(ADIOS_Dir_list, directory, +add, &listing);
    if (listing.failure) std::rethrow_exception(listing.failure);
    return std::move(listing.entries);
  }

  Info stat(Name name) const { return detail::get<Info>(ADIOS_Stat, handle(), name.c_str()); }
  Info lstat(Name name) const { return detail::get<Info>(ADIOS_Lstat, handle(), name.c_str()); }
  void chmod(Name name, int mode) const { call(ADIOS_Chmod, name, mode); }
  void chown(Name name, int64_t uid, int64_t gid) const { call(ADIOS_Chown, name, uid, gid); }
  void set_times(Name name, int64_t atime_ns, int64_t mtime_ns) const {
    call(ADIOS_Set_times, name, atime_ns, mtime_ns);
  }

  void set_xattr(Name name, Name key, const std::string& value) const {
    call(ADIOS_Xattr_set, name, key.c_str(), value.data(), std::ssize(value));
  }
  void remove_xattr(Name name, Name key) const { call(ADIOS_Xattr_remove, name, key.c_str()); }
  std::string xattr(Name name, Name key) const {
    return detail::answer(ADIOS_Xattr_get, handle(), name.c_str(), key.c_str());
  }
  std::vector<std::string> xattrs(Name name) const {
    const std::string joined = detail::answer(ADIOS_Xattr_list, handle(), name.c_str());
    std::vector<std::string> keys;
    for (size_t at = 0; at < joined.size(); at += keys.back().size() + 1) {
      keys.emplace_back(&joined[at]);
    }
    return keys;
  }

  int rank() const { return standing().first; }
  int group_size() const { return standing().second; }
  void barrier() const { detail::check(ADIOS_Group_barrier(handle())); }

  void close() { detail::check(ADIOS_Disconnect(bh_.release())); }
  /// For the calls of ad_func.h.
  GA_ID handle() const noexcept { return bh_.get(); }

 private:
  std::pair<int, int> standing() const {
    std::pair<int, int> both;
    detail::check(ADIOS_Group_rank(handle(), &both.first, &both.second));
    return both;
  }
  static GA_ID connect(Name where, const char* group, int count) {
    return detail::get<GA_ID>(ADIOS_Connect, where.c_str(), group, count);
  }
  template <class Call, class... Args>
  void call(Call function, Name name, Args... args) const {
    detail::check(function(handle(), name.c_str(), args...));
  }

  detail::Handle<ADIOS_Disconnect> bh_;
};

}  // namespace adios_island
