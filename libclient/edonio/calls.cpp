// The calls of edonio.h.
#include "libclient/edonio/calls.hpp"

#include <algorithm>
#include <cerrno>
#include <numeric>

#include "libclient/edonio/edonio.h"
#include "libclient/edonio/job.hpp"
#include "libclient/edonio/shared_file.hpp"
#include "libclient/interface.hpp"
#include "libclient/paragon.hpp"

namespace adios::edonio {
namespace {

/// Not 0 to 2, which a program may take for its standard streams.
using Descriptors = HandleTable<SharedFile, 3>;

struct ProcessState {
  std::mutex start_mutex;  ///< Held throughout do_nio.
  std::unique_ptr<Job> owned;
  std::atomic<Job*> job = nullptr;
  std::atomic<uint64_t> data_cache_bytes = 512 * kKiB;
  std::atomic<uint64_t> disk_cache_bytes = 4096 * kKiB;
};

ProcessState& state() { return per_process<ProcessState>(); }

/// `body` returns a Result<uint64_t> that fits an Int.
template <class Int = int, class Body>
Int answer(const char* call, const Body& body) {
  const Result<uint64_t> result = without_exceptions(body);
  if (result) return static_cast<Int>(*result);
  std::fprintf(stderr, "%s: %s\n", call, result.error().message.c_str());
  errno = to_errno(result.error().code);
  return -1;
}

/// The same, and `body` takes the Job.
template <class Int = int, class Body>
Int in_job(const char* call, const Body& body) {
  return answer<Int>(call, [&]() -> Result<uint64_t> {
    Job* const job = state().job;
    if (job == nullptr) return fail(Code::kInvalid, "do_nio has not been called");
    return body(*job);
  });
}

/// The same, and `body` takes the SharedFile.
template <class Int = int, class Body>
Int on_file(const char* call, int fd, const Body& body) {
  return in_job<Int>(call, [&](Job&) -> Result<uint64_t> {
    const Descriptors::Ptr file = ADIOS_TRY(Descriptors::find(fd));
    return body(*file);
  });
}

/// Does `work` on the file, and meets the others, also if there is no such file. Returns 0.
template <class Work>
Result<uint64_t> together(Job& job, Occasion occasion, const Result<Descriptors::Ptr>& file,
                          const Work& work) {
  if (!file) return job.agree(occasion, 0, file.error());
  return job.agree(occasion, raw((*file)->id()), without_exceptions([&] { return work(**file); }));
}

Result<> share_out_data_cache() {
  std::map<int, Descriptors::Ptr> readers = Descriptors::all();
  std::erase_if(readers, [](const auto& open) { return open.second->use() != Use::kRead; });
  for (const auto& [fd, file] : readers) {
    ADIOS_TRY(file->set_data_cache(state().data_cache_bytes / readers.size()));
  }
  return {};
}

Result<> set_cache_sizes(const Job& job, int data_kib, int disk_kib) {
  if (data_kib < 0) return fail(Code::kInvalid, "data_size is negative: {}", data_kib);
  if (disk_kib < 1) return fail(Code::kInvalid, "disk_size is not positive: {}", disk_kib);
  state().data_cache_bytes = data_kib * kKiB;
  state().disk_cache_bytes = disk_kib * kKiB;
  for (const auto& [fd, file] : Descriptors::all()) {
    ADIOS_TRY(file->resize_disk_cache(state().disk_cache_bytes * job.count()));
  }
  return share_out_data_cache();
}

Result<> check_open(const char* path, int flags) {
  ADIOS_TRY(not_null(path, "path"));
  const int access = flags & O_ACCMODE;
  const int known = O_ACCMODE | O_CLOEXEC | (access == O_RDONLY ? 0 : O_CREAT | O_EXCL | O_TRUNC);
  if (access != O_ACCMODE && (flags & ~known) == 0) return {};
  return fail(Code::kInvalid, "the flags are not supported; edonio.h lists those that are");
}

Result<FilePtr> open_path(const char* path, const OpenOptions& options) {
  return without_exceptions([&]() -> Result<FilePtr> {
    const auto where = ADIOS_TRY(configured_islands().resolve(path));
    return open_making_pfs(where.first, where.second, options);
  });
}

template <class T>
Result<> outcome_of(const Result<T>& result) {
  return result ? Result<>() : result.error();
}

Result<uint64_t> open_together(Job& job, const char* path, int flags, int mode) {
  // No file is made or emptied before all have asked for the same.
  const Result<> valid = check_open(path, flags);
  const uint64_t request = valid ? uint64_t{crc32c(bytes_of(path))} << 32 | flags : 0;
  ADIOS_TRY(job.agree(Occasion::kOpen, request, valid));

  const int access = flags & O_ACCMODE;
  OpenOptions options{.read = access != O_WRONLY, .write = access != O_RDONLY};
  Result<FilePtr> file = FilePtr();
  if (options.write) {
    if (job.leads()) {
      options.create = true;
      options.exclusive = (flags & O_EXCL) != 0;
      options.truncate = access == O_WRONLY || (flags & O_TRUNC) != 0;
      options.mode = mode & 07777 & ~process_umask();
      file = open_path(path, options);
    }
    ADIOS_TRY(job.agree(Occasion::kOpen, request, outcome_of(file)));
  }
  if (!*file) file = open_path(path, options);
  ADIOS_TRY(job.agree(Occasion::kOpen, file ? raw((*file)->id()) : 0, outcome_of(file)));

  const Use use = !options.write ? Use::kRead : options.read ? Use::kBoth : Use::kWrite;
  const int fd = Descriptors::add(std::make_shared<SharedFile>(*file, use));
  // Without its cache a file reads the same.
  static_cast<void>(share_out_data_cache());
  return static_cast<uint64_t>(fd);
}

Result<> check_buffer(const void* buf, int nbytes) {
  if (nbytes < 0) return fail(Code::kInvalid, "nbytes is negative: {}", nbytes);
  return nbytes > 0 ? not_null(buf, "buf") : Result<>();
}

template <class Int>
Int seek(const char* call, int fd, Int offset, int whence) {
  return on_file<Int>(call, fd, [&](SharedFile& file) {
    return file.seek(offset, whence, std::numeric_limits<Int>::max());
  });
}

template <class Int>
Int announce_size(const char* call, int fd, Int nbytes) {
  const auto check = [&](const SharedFile& file) -> Result<> {
    if (file.use() == Use::kRead)
      return fail(Code::kBadHandle, "{}: it is read-only", file.label());
    if (nbytes < 0) return fail(Code::kInvalid, "nbytes is negative: {}", nbytes);
    return {};
  };
  return in_job<Int>(call, [&](Job& job) -> Result<uint64_t> {
    ADIOS_TRY(together(job, Occasion::kSetSize, Descriptors::find(fd), check));
    return static_cast<uint64_t>(nbytes);
  });
}

}  // namespace

int barrier() {
  return in_job("dogsync", [](Job& job) { return job.agree(Occasion::kBarrier, 0); });
}

int sum(int* numbers, int count) {
  return in_job("gisum", [&](Job& job) -> Result<uint64_t> {
    const Result<> valid =
        count < 0 ? fail(Code::kInvalid, "n is negative: {}", count) : Result<>();
    ADIOS_TRY(job.agree(Occasion::kSum, static_cast<uint64_t>(count), valid));
    for (int& number : std::span(numbers, count)) {
      const std::vector<uint64_t> all =
          ADIOS_TRY(job.meet(Occasion::kSequel, 0, static_cast<uint64_t>(number)));
      number = static_cast<int>(std::reduce(all.begin(), all.end()));
    }
    return uint64_t{0};
  });
}

Standing own_standing() {
  const Job* const job = state().job;
  return job != nullptr ? Standing{job->id(), job->count()} : launch_standing();
}

}  // namespace adios::edonio

using namespace adios;
using namespace adios::edonio;

int do_nio(int myid, int nproc) {
  return answer("do_nio", [&]() -> Result<uint64_t> {
    const std::lock_guard lock(state().start_mutex);
    if (state().owned) return fail(Code::kInvalid, "it has been called already");
    const SessionPtr session = ADIOS_TRY(configured_islands().session());
    state().owned = ADIOS_TRY(Job::form(session, myid, nproc));
    state().job = state().owned.get();
    return uint64_t{0};
  });
}

int do_open(const char* path, int flags, int mode) {
  return in_job("do_open", [&](Job& job) { return open_together(job, path, flags, mode); });
}

int do_read(int fd, void* buf, int nbytes) {
  return on_file("do_read", fd, [&](SharedFile& file) -> Result<uint64_t> {
    ADIOS_TRY(check_buffer(buf, nbytes));
    ADIOS_TRY(file.read({static_cast<std::byte*>(buf), static_cast<size_t>(nbytes)}));
    return static_cast<uint64_t>(nbytes);
  });
}

int do_write(int fd, const void* buf, int nbytes) {
  return on_file("do_write", fd, [&](SharedFile& file) -> Result<uint64_t> {
    ADIOS_TRY(check_buffer(buf, nbytes));
    ADIOS_TRY(file.write({static_cast<const std::byte*>(buf), static_cast<size_t>(nbytes)}));
    return static_cast<uint64_t>(nbytes);
  });
}

int do_lseek(int fd, int offset, int whence) { return seek("do_lseek", fd, offset, whence); }
esize_t do_eseek(int fd, esize_t offset, int whence) {
  return seek("do_eseek", fd, offset, whence);
}

int do_lsize(int fd, int nbytes) { return announce_size("do_lsize", fd, nbytes); }
esize_t do_esize(int fd, esize_t nbytes) { return announce_size("do_esize", fd, nbytes); }

int do_flush(int fd) {
  return in_job("do_flush", [&](Job& job) {
    return together(job, Occasion::kFlush, Descriptors::find(fd), std::mem_fn(&SharedFile::sync));
  });
}

int do_close(int fd) {
  return in_job("do_close", [&](Job& job) {
    return together(job, Occasion::kClose, Descriptors::remove(fd), [](SharedFile& file) {
      static_cast<void>(share_out_data_cache());
      return file.close();
    });
  });
}

int do_csize(int data_size, int disk_size) {
  return in_job("do_csize", [&](Job& job) {
    return job.agree(Occasion::kSetCaches, 0, set_cache_sizes(job, data_size, disk_size));
  });
}

void do_preload(int fd) {
  in_job("do_preload", [&](Job& job) -> Result<uint64_t> {
    const Result<Descriptors::Ptr> found = Descriptors::find(fd);
    if (!found) return job.agree(Occasion::kPreload, 0, found.error());
    const std::vector<uint64_t> pointers =
        ADIOS_TRY(job.meet(Occasion::kPreload, raw((*found)->id()), (*found)->position()));
    const uint64_t lowest = std::ranges::min(pointers);
    return together(job, Occasion::kPreload, found, [&](SharedFile& file) {
      const bool acts = job.leads() && file.use() != Use::kWrite;
      return acts ? file.preload(lowest, state().disk_cache_bytes * job.count()) : Result<>();
    });
  });
}

int do_check() {
  return in_job("do_check", [](Job&) -> Result<uint64_t> {
    Result<> first;
    for (const auto& [fd, file] : Descriptors::all()) {
      const Result<> sent = file->send();
      if (first) first = sent;
    }
    ADIOS_TRY(first);
    return uint64_t{0};
  });
}
