/* EDONIO's interface (D'Azevedo and Romine, 1995) on ADIOS Island. Link with -ladios-island-edonio.
 *
 * Failure.     A call that fails returns -1, sets errno, and prints the cause on standard error.
 * Collective.  All processes make such a call, in the same order and for the same file. It returns
 *              once all have, and fails for all if it fails for one. Once a process has died, every
 *              collective call fails, since what it had gathered is lost.
 * Paths.       They are paths on the configured island, or "adios://ISLAND/path". A relative one
 *              starts at the island's root. /pfs is made when a file is first created in it.
 * Threads.     Any thread may call. A forked child starts anew, with do_nio.
 *
 * Fortran 77.  The same names without the underscore, with default INTEGER arguments, and DOGSYNC,
 *              a barrier. DOOPEN, DOLSEEK, DOREAD and DOWRITE are INTEGER functions. The first two
 *              return -1 if they fail; the others, but for DOPRELOAD, end the program (status 1).
 *              DOESEEK(FD, OFFSET, WHENCE, POSITION) and DOESIZE take an esize_t as two INTEGERs,
 *              the low half first. A path ends at CHAR(0), or else before its trailing blanks.
 *              Flags are 0, 1 or 2 for O_RDONLY, O_WRONLY and O_RDWR; 512, which the report's
 *              program adds to have the file made, may be added and changes nothing. fnx.h has the
 *              routines of the Paragon itself that this program calls.
 */
#ifndef ADIOS_EDONIO_H
#define ADIOS_EDONIO_H

#include <fcntl.h> /* O_RDONLY, O_WRONLY, O_RDWR */
#include <stdint.h>
#include <stdio.h> /* SEEK_SET, SEEK_CUR, SEEK_END */

#ifdef __cplusplus
extern "C" {
#endif
#pragma GCC visibility push(default)

typedef int64_t esize_t;

/* Comes first, once. Waits for `nproc` processes of one job, whose ids are 0 to `nproc` - 1.
 * A job is the processes of one user that agree on the first of these that they have: $ADIOS_JOB;
 * their launch by mpirun; their launch by srun; their program's name and working directory. Jobs
 * that are alike in that may run together, but must not be in this call at the same time. */
int do_nio(int myid, int nproc);

/* Collective. Returns a descriptor for these calls only.
 * O_RDONLY  Reads go through the data cache, and may miss others' writes until a do_flush.
 * O_WRONLY  Empties the file. Writes are gathered, and others see them after a do_flush.
 * O_RDWR    Each read and write goes to the servers, so all see a write once it has returned.
 * The last two make the file if there is none, with process 0's `mode` less its umask, and may come
 * with O_CREAT, O_EXCL and O_TRUNC. O_CLOEXEC changes nothing. Other flags, O_APPEND too, are
 * EINVAL. The other processes open the file after process 0, so `mode` must allow that. */
int do_open(const char* path, int flags, int mode);

/* Both return `nbytes`, and move this process's pointer unless they fail. A read that would pass
 * the end of the file is EINVAL, and reads nothing. Gaps read as zeros. If a gathered write fails
 * later on, so does every do_flush and do_close of the descriptor from then on. */
int do_read(int fd, void* buf, int nbytes);
int do_write(int fd, const void* buf, int nbytes);

/* Return the new position; EOVERFLOW, with the pointer unmoved, if it does not fit the result.
 * SEEK_END does not count what other processes have only gathered. */
int do_lseek(int fd, int offset, int whence);
esize_t do_eseek(int fd, esize_t offset, int whence);

/* Collective, for a file that is open to write. They return `nbytes`, and otherwise ignore it: the
 * island allocates nothing ahead. */
int do_lsize(int fd, int nbytes);
esize_t do_esize(int fd, esize_t nbytes);

/* Collective. Afterwards what all have written is on disk, and the file's data cache is empty. */
int do_flush(int fd);
/* Collective, and flushes. The descriptor is gone even if it fails. A process that ends without
 * it loses what it has gathered. */
int do_close(int fd);

/* Collective. Sets two limits in KiB, at first 512 and 4096. This process's read-only files share
 * `data_size` equally; 0 turns their cache off. `disk_size` is at least 1: see do_preload. */
int do_csize(int data_size, int disk_size);
/* Collective. Gives the file a cache on its servers, of `nproc` times process 0's `disk_size` in
 * all or what they can spare, and fills its free room from the lowest of all pointers on. For a
 * write-only file it is only a barrier. */
void do_preload(int fd);

/* Sends what this process has gathered. No process serves another, so none needs to call it. */
int do_check(void);

#pragma GCC visibility pop
#ifdef __cplusplus
}
#endif

#endif
