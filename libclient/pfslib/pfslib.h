/* PFSLib, the parallel file calls of the Intel Paragon, on the configured ADIOS island. For C and
 * C++. Link with -ladios-island-pfslib.
 *
 * Errors.   A call that starts with an underscore returns -1 and sets errno, to a code of the
 *           system or of pfslib_errno.h. Its plain twin prints the error and exits with status 1.
 *           pfslib_open, pfslib_close and pfslib_lseek return -1, as the system's do.
 * Names.    The name of a shared file is a path on the island, with or without "adios:". A relative
 *           one starts at the island's root. /pfs is made when a file is first created in it.
 * Together. A call marked "together" waits until all processes of the file have made it. If they
 *           made different calls on it, or gave different modes, offsets or M_GLOBAL lengths, all
 *           get EPFSLMIXIO and nothing changes. If one gave bad flags or buffers, all get its
 *           error. Once one has died, such calls give EPFSLREMOTE.
 * Jobs.     The processes find each other in their first such call, by the file's name: one that
 *           never comes, or names another file, is waited for. They must be of one user, and agree
 *           on $ADIOS_JOB or else on their launch by mpirun or srun, if they have any. Jobs that
 *           are alike in all this must not be in that call at the same time.
 * Threads.  Any thread may make any call. A forked child starts afresh, with pfslib_init.
 * Macros.   open, close and lseek are defined to the calls below. C++ code that uses these words
 *           otherwise, as in <fstream>, defines PFSLIB_NO_MACROS first.
 */
#ifndef ADIOS_PFSLIB_H
#define ADIOS_PFSLIB_H

/* These come before the macros, so that their declarations keep their names. */
#include <fcntl.h>
#include <sys/types.h>
#include <sys/uio.h>
#include <unistd.h>

#include "pfslib_errno.h"

#define M_UNIX 0   /* A pointer each, and atomic accesses. The mode after a plain open. */
#define M_LOG 1    /* One pointer; first come, first served. */
#define M_SYNC 2   /* One pointer. Accesses are made together, and lie in order of number. */
#define M_RECORD 3 /* The same order without waiting; all use the same lengths, unchecked. */
#define M_GLOBAL 4 /* Accesses are made together, to the same bytes. Process 0 writes them. */

#define SIZE_SET 0
#define SIZE_CUR 1
#define SIZE_END 2

#ifdef __cplusplus
extern "C" {
#endif
#pragma GCC visibility push(default)
/* NOLINTBEGIN(bugprone-reserved-identifier): the underscores are PFSLib's. */

/* Comes first. This process is `number`, from 0, of `count`. It waits for no other. `host` and the
 * thresholds are ignored. Both forms exit if they fail. */
void pfslib_init(const char* host, int count, int number);
void _pfslib_init(const char* host, int count, int number, int server_threshold,
                  int client_threshold);
/* As perror, but it knows PFSLib's codes, and adds to those what the island said. */
void pfslib_perror(const char* text);

/* Opening. `flags` has an access mode, and any of O_CREAT, O_EXCL, O_TRUNC, O_APPEND and O_SYNC or
 * O_DSYNC. O_CLOEXEC, O_NOCTTY and O_LARGEFILE change nothing, and other flags are refused. */

/* A local file if `name` holds three or more '#' in a row, which become this process's number in at
 * least three digits. Else a shared one, in M_UNIX, if it holds "pfs" or starts with "adios:". Else
 * a local one. The third argument is the mode_t that goes with O_CREAT. As in the report's manual,
 * and unlike in its chapter 3, each process opens the file by itself. So O_TRUNC and O_EXCL act
 * once for each, and a late O_TRUNC cuts what others have written: gopen has them act once for all.
 */
int pfslib_open(const char* name, int flags, ...);
/* Together; always a shared file. Process 0 creates or empties it, by its own `flags` and `mode`.
 * The others then open it, which `mode` must allow. All or none give O_APPEND. */
int gopen(const char* name, int flags, int io_mode, mode_t mode);
int _gopen(const char* name, int flags, int io_mode, mode_t mode);
/* A shared file of `count` processes. With `global`, as _gopen; without, `io_mode` is ignored. */
int _pfslib_open(const char* name, int flags, mode_t mode, int io_mode, int count, int number,
                 int global);
/* For local files too. Together, other than in M_UNIX or after a death has been reported. The file
 * is closed unless the error is EPFSLMIXIO. */
int pfslib_close(int fd);

/* Together. If the pointers differ, and the new mode is not M_UNIX, the farthest counts. */
void setiomode(int fd, int io_mode);
long _setiomode(int fd, int io_mode);
long iomode(int fd);
long _iomode(int fd);

/* For local files too. Together in M_SYNC, M_RECORD and M_GLOBAL. In M_RECORD the pointer is where
 * the next record of process 0 starts, and each access moves it by a record of every process. */
off_t pfslib_lseek(int fd, off_t offset, int whence);
/* 1 if the pointer is at or past the end of the file, else 0. */
long iseof(int fd);
long _iseof(int fd);
/* Makes the file at least as long as `offset` from SIZE_SET, _CUR or _END. Returns its size. */
long lsize(int fd, off_t offset, int whence);
long _lsize(int fd, off_t offset, int whence);

/* The underscore forms return the bytes moved. A read that meets the end of the file is short for
 * them, and an error for the plain forms. All pieces of a vector are one access. */
void cread(int fd, void* buffer, unsigned int bytes);
long _cread(int fd, void* buffer, unsigned int bytes);
void creadv(int fd, const struct iovec* iov, int count);
long _creadv(int fd, const struct iovec* iov, int count);
void cwrite(int fd, const void* buffer, unsigned int bytes);
long _cwrite(int fd, const void* buffer, unsigned int bytes);
void cwritev(int fd, const struct iovec* iov, int count);
long _cwritev(int fd, const struct iovec* iov, int count);

/* The same in the background. They wait for no other process, and return an id, of which a process
 * has 20. The buffers are in use until the access is done; `iov` itself is not. A file's accesses
 * run in order, and its other calls, but for iomode, wait for them. A short read is no error.
 * Only iowait and iodone report a failure; close does not. A process that ends before its accesses
 * are done loses them. */
long iread(int fd, void* buffer, unsigned int bytes);
long _iread(int fd, void* buffer, unsigned int bytes);
long ireadv(int fd, const struct iovec* iov, int count);
long _ireadv(int fd, const struct iovec* iov, int count);
long iwrite(int fd, const void* buffer, unsigned int bytes);
long _iwrite(int fd, const void* buffer, unsigned int bytes);
long iwritev(int fd, const struct iovec* iov, int count);
long _iwritev(int fd, const struct iovec* iov, int count);

/* 0 while the access runs. Else they free the id, and return 1 or report its failure. */
long iodone(long id);
long _iodone(long id);
/* They wait, free the id, and report the failure if there was one. _iowait returns 0. */
void iowait(long id);
long _iowait(long id);

/* NOLINTEND(bugprone-reserved-identifier) */
#pragma GCC visibility pop
#ifdef __cplusplus
}
#endif

#ifndef PFSLIB_NO_MACROS
#undef open
#undef close
#undef lseek
#define open pfslib_open
#define close pfslib_close
#define lseek pfslib_lseek
#endif

#endif
