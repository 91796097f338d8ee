// The calls of pfslib.h that read and write.

#include <algorithm>
#include <array>
#include <climits>
#include <future>

#include "libclient/pfslib/shared_file.hpp"

using namespace adios;
using namespace adios::pfslib;

namespace {

/// The caller's memory for one access. Several pieces go through a copy, so that they are one.
class Pieces {
 public:
  static Result<std::shared_ptr<Pieces>> make(Flow flow, const iovec* iov, int count);

  MutableByteSpan memory() { return pieces_.size() == 1 ? pieces_[0] : MutableByteSpan(joined_); }
  /// After a read of so many bytes.
  void scatter(size_t bytes) const;

 private:
  std::vector<MutableByteSpan> pieces_;
  Bytes joined_;
};

Result<std::shared_ptr<Pieces>> Pieces::make(Flow flow, const iovec* iov, int count) {
  if (count < 0 || count > IOV_MAX) {
    return fail(Code::kInvalid, "a vector has 0 to {} pieces, not {}", IOV_MAX, count);
  }
  if (count > 0) ADIOS_TRY(not_null(iov, "iov"));
  auto made = std::make_shared<Pieces>();
  size_t total = 0;
  for (const iovec& piece : std::span(iov, count)) {
    if (piece.iov_len == 0) continue;
    ADIOS_TRY(not_null(piece.iov_base, "buffer"));
    if (piece.iov_len > UINT_MAX - total) return pfs_error(EPFSLIOLEN);
    total += piece.iov_len;
    made->pieces_.emplace_back(static_cast<std::byte*>(piece.iov_base), piece.iov_len);
  }
  if (made->pieces_.size() == 1) return made;
  made->joined_.resize(total);
  if (flow == Flow::kWrite) {
    auto next = made->joined_.begin();
    for (const MutableByteSpan piece : made->pieces_) next = std::ranges::copy(piece, next).out;
  }
  return made;
}

void Pieces::scatter(size_t bytes) const {
  if (pieces_.size() == 1) return;
  ByteSpan rest = ByteSpan(joined_).first(bytes);
  for (const MutableByteSpan piece : pieces_) {
    const size_t taken = std::min(piece.size(), rest.size());
    std::ranges::copy(rest.first(taken), piece.begin());
    rest = rest.subspan(taken);
  }
}

/// An access of the caller's, with what is left to do once its bytes have moved.
struct Errand {
  Flow flow;
  std::shared_ptr<Pieces> pieces;
  File* to_sync = nullptr;  ///< It lives until its accesses are done.

  Result<uint64_t> conclude(const Result<uint64_t>& moved) const {
    if (!moved) return moved;
    if (flow == Flow::kRead) pieces->scatter(*moved);
    if (to_sync != nullptr) ADIOS_TRY(to_sync->sync());
    return moved;
  }
};

/// `body` takes the Coordinated and the Errand.
template <class Body>
long run_errand(Flow flow, int fd, const iovec* iov, int count, const Body& body) {
  return or_minus_one([&]() -> Result<uint64_t> {
    const SharedFiles::Ptr file = ADIOS_TRY(shared_file(fd));
    const std::shared_ptr<Coordinated> access = file->access();
    const auto pieces = without_exceptions([&] { return Pieces::make(flow, iov, count); });
    if (!pieces) return access->refuse(flow, pieces.error());
    Errand errand{flow, *pieces};
    if (flow == Flow::kWrite && file->is_synchronous()) errand.to_sync = &access->file();
    return body(*access, errand);
  });
}

enum class Shortfall : uint8_t { kCounts, kFails };

long transfer_now(Flow flow, int fd, const iovec* iov, int count,
                  Shortfall shortfall = Shortfall::kCounts) {
  const auto body = [&](Coordinated& access, const Errand& errand) -> Result<uint64_t> {
    const MutableByteSpan memory = errand.pieces->memory();
    const uint64_t moved = ADIOS_TRY(errand.conclude(access.transfer(flow, memory)));
    if (moved == memory.size() || shortfall == Shortfall::kCounts) return moved;
    return pfs_error(EPFSLNBYTES, fmt::format("{}: the file ends after {} of {} bytes",
                                              access.file().label(), moved, memory.size()));
  };
  return run_errand(flow, fd, iov, count, body);
}

/// The accesses that are still to be waited for. An id is an index.
class Outstanding {
 public:
  using Future = std::shared_future<Result<uint64_t>>;

  Result<uint64_t> add(Future future) {
    const std::lock_guard lock(mutex_);
    const auto vacant = std::ranges::find(futures_, false, &Future::valid);
    if (vacant == futures_.end()) return pfs_error(EPFSLMREQUEST);
    *vacant = std::move(future);
    return static_cast<uint64_t>(vacant - futures_.begin());
  }

  /// Frees the id and returns its future; with `only_if_done`, none while the access runs.
  Result<std::optional<Future>> take(long id, bool only_if_done) {
    const std::lock_guard lock(mutex_);
    if (id < 0 || id >= std::ssize(futures_) || !futures_[id].valid()) return pfs_error(EPFSLBADID);
    if (only_if_done && futures_[id].wait_for(Duration(0)) != std::future_status::ready) {
      return std::optional<Future>();
    }
    return std::optional(std::exchange(futures_[id], {}));
  }

 private:
  std::mutex mutex_;
  std::array<Future, 20> futures_;
};

long transfer_later(Flow flow, int fd, const iovec* iov, int count) {
  const auto body = [&](Coordinated& access, const Errand& errand) -> Result<uint64_t> {
    const auto promise = std::make_shared<std::promise<Result<uint64_t>>>();
    const uint64_t id = ADIOS_TRY(per_process<Outstanding>().add(promise->get_future()));
    const Result<> started = without_exceptions([&] {
      return access.start(flow, errand.pieces->memory(), [=](const Result<uint64_t>& moved) {
        promise->set_value(without_exceptions([&] { return errand.conclude(moved); }));
      });
    });
    if (started) return id;
    static_cast<void>(per_process<Outstanding>().take(static_cast<long>(id), false));
    return started.error();
  };
  return run_errand(flow, fd, iov, count, body);
}

/// 1 if the access is done, and 0 if it runs.
long collect(long id, bool only_if_done) {
  return or_minus_one([&]() -> Result<int> {
    const auto future = ADIOS_TRY(per_process<Outstanding>().take(id, only_if_done));
    if (!future) return 0;
    ADIOS_TRY(future->get());
    return 1;
  });
}

iovec one_piece(const void* buffer, unsigned bytes) { return {const_cast<void*>(buffer), bytes}; }

}  // namespace

// NOLINTBEGIN(bugprone-reserved-identifier): the underscores are PFSLib's.

long _creadv(int fd, const iovec* iov, int count) {
  return transfer_now(Flow::kRead, fd, iov, count);
}
long _cwritev(int fd, const iovec* iov, int count) {
  return transfer_now(Flow::kWrite, fd, iov, count);
}
long _ireadv(int fd, const iovec* iov, int count) {
  return transfer_later(Flow::kRead, fd, iov, count);
}
long _iwritev(int fd, const iovec* iov, int count) {
  return transfer_later(Flow::kWrite, fd, iov, count);
}

long _cread(int fd, void* buffer, unsigned bytes) {
  const iovec piece = one_piece(buffer, bytes);
  return _creadv(fd, &piece, 1);
}
long _cwrite(int fd, const void* buffer, unsigned bytes) {
  const iovec piece = one_piece(buffer, bytes);
  return _cwritev(fd, &piece, 1);
}
long _iread(int fd, void* buffer, unsigned bytes) {
  const iovec piece = one_piece(buffer, bytes);
  return _ireadv(fd, &piece, 1);
}
long _iwrite(int fd, const void* buffer, unsigned bytes) {
  const iovec piece = one_piece(buffer, bytes);
  return _iwritev(fd, &piece, 1);
}

long _iodone(long id) { return collect(id, true); }
long _iowait(long id) { return collect(id, false) < 0 ? -1 : 0; }

// NOLINTEND(bugprone-reserved-identifier)

void cread(int fd, void* buffer, unsigned bytes) {
  const iovec piece = one_piece(buffer, bytes);
  or_exit("cread", transfer_now(Flow::kRead, fd, &piece, 1, Shortfall::kFails));
}
void creadv(int fd, const iovec* iov, int count) {
  or_exit("creadv", transfer_now(Flow::kRead, fd, iov, count, Shortfall::kFails));
}
void cwrite(int fd, const void* buffer, unsigned bytes) {
  or_exit("cwrite", _cwrite(fd, buffer, bytes));
}
void cwritev(int fd, const iovec* iov, int count) { or_exit("cwritev", _cwritev(fd, iov, count)); }

long iread(int fd, void* buffer, unsigned bytes) {
  return or_exit("iread", _iread(fd, buffer, bytes));
}
long ireadv(int fd, const iovec* iov, int count) {
  return or_exit("ireadv", _ireadv(fd, iov, count));
}
long iwrite(int fd, const void* buffer, unsigned bytes) {
  return or_exit("iwrite", _iwrite(fd, buffer, bytes));
}
long iwritev(int fd, const iovec* iov, int count) {
  return or_exit("iwritev", _iwritev(fd, iov, count));
}

long iodone(long id) { return or_exit("iodone", _iodone(id)); }
void iowait(long id) { or_exit("iowait", _iowait(id)); }
