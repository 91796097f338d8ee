// The Fortran 77 routines, as gfortran calls them: an underscore after the name, arguments by
// reference, and the length of a string after them all.
#include <chrono>
#include <cstdlib>
#include <string>

#include "libclient/edonio/calls.hpp"
#include "libclient/edonio/edonio.h"

namespace {

/// O_CREAT where the report's program ran. Here the same bit would empty the file.
constexpr int kParagonCreate = 512;

/// For the routines whose callers cannot see a failure, and would go on with wrong data.
template <class Int>
Int or_stop(Int result) {
  if (result < 0) std::exit(1);
  return result;
}

esize_t joined(const int* halves) {
  return static_cast<esize_t>(uint64_t{static_cast<uint32_t>(halves[1])} << 32 |
                              static_cast<uint32_t>(halves[0]));
}

std::string path_of(std::string_view text) {
  const size_t zero = text.find('\0');
  return std::string(text.substr(0, zero != text.npos ? zero : text.find_last_not_of(' ') + 1));
}

}  // namespace

#pragma GCC visibility push(default)
extern "C" {

void donio_(const int* myid, const int* nproc) { or_stop(do_nio(*myid, *nproc)); }

int doopen_(const char* path, const int* flags, const int* mode, size_t path_length) {
  const int access = *flags & ~kParagonCreate;
  const bool known = access == O_RDONLY || access == O_WRONLY || access == O_RDWR;
  return do_open(path_of({path, path_length}).c_str(),
                 known ? access : adios::edonio::kRefusedFlags, *mode);
}

int doread_(const int* fd, void* buf, const int* nbytes) {
  return or_stop(do_read(*fd, buf, *nbytes));
}
int dowrite_(const int* fd, const void* buf, const int* nbytes) {
  return or_stop(do_write(*fd, buf, *nbytes));
}

int dolseek_(const int* fd, const int* offset, const int* whence) {
  return do_lseek(*fd, *offset, *whence);
}
void doeseek_(const int* fd, const int* offset, const int* whence, int* position) {
  const esize_t reached = or_stop(do_eseek(*fd, joined(offset), *whence));
  position[0] = static_cast<int>(reached);
  position[1] = static_cast<int>(reached >> 32);
}

void dolsize_(const int* fd, const int* nbytes) { or_stop(do_lsize(*fd, *nbytes)); }
void doesize_(const int* fd, const int* nbytes) { or_stop(do_esize(*fd, joined(nbytes))); }
void doflush_(const int* fd) { or_stop(do_flush(*fd)); }
void doclose_(const int* fd) { or_stop(do_close(*fd)); }
void docsize_(const int* data_size, const int* disk_size) {
  or_stop(do_csize(*data_size, *disk_size));
}
void dopreload_(const int* fd) { do_preload(*fd); }
void docheck_() { or_stop(do_check()); }
void dogsync_() { or_stop(adios::edonio::barrier()); }

// Those of fnx.h.

int mynode_() { return static_cast<int>(adios::edonio::own_standing().rank); }
int numnodes_() { return static_cast<int>(adios::edonio::own_standing().size); }
void gisum_(int* numbers, const int* count, int* /*work*/) {
  or_stop(adios::edonio::sum(numbers, *count));
}
double dclock_() {
  return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
}

}  // extern "C"
#pragma GCC visibility pop
