/* The native interface of ADIOS Island, for C and C++. Link with -ladios-island.
 *
 * Results.  A call returns ADIOS_SUCCESS or a negative ADIOS_ERR_ code. None throws or ends the
 *           process; a bad handle, a null pointer or a value out of range is an error.
 * Waiting.  A call blocks until it is done, or a server has been silent for the `timeout` setting.
 * Paths.    A name is an island path, with or without "adios:".
 * Threads.  Any call may be made from any thread, with any handle.
 * Handles.  They are positive, and a number comes round again only after two thousand million
 *           others. A call that fails to make one stores -1, or NULL for a SERVER_DIST.
 * fork.     In a child, the parent's connections and files give ADIOS_ERR_BAD_HANDLE and stay
 *           usable in the parent. The child may connect anew.
 * exit.     A program may end with files open. What it wrote is kept, and the island lets go of
 *           the files when their lease runs out.
 */
#ifndef ADIOS_AD_FUNC_H
#define ADIOS_AD_FUNC_H

#include <stdint.h>
#include <stdio.h> /* SEEK_SET, SEEK_CUR, SEEK_END */

#ifdef __cplusplus
extern "C" {
#endif
#pragma GCC visibility push(default)

/* Errors */

enum {
  ADIOS_SUCCESS = 0,
  ADIOS_ERR_INVALID = -1,
  ADIOS_ERR_NOT_FOUND = -2,
  ADIOS_ERR_EXISTS = -3,
  ADIOS_ERR_NOT_DIRECTORY = -4,
  ADIOS_ERR_IS_DIRECTORY = -5,
  ADIOS_ERR_NOT_EMPTY = -6,
  ADIOS_ERR_ACCESS = -7,
  ADIOS_ERR_NOT_PERMITTED = -8,
  ADIOS_ERR_NO_SPACE = -9,
  ADIOS_ERR_NAME_TOO_LONG = -10,
  ADIOS_ERR_OVERFLOW = -11,
  ADIOS_ERR_LIMIT = -12, /* A limit of size, number, work or memory was passed. */
  ADIOS_ERR_BAD_HANDLE = -13,
  ADIOS_ERR_IO = -14,
  ADIOS_ERR_LOST = -15, /* Stored bytes are missing. */
  ADIOS_ERR_CORRUPT = -16,
  ADIOS_ERR_UNREACHABLE = -17,
  ADIOS_ERR_TIMEOUT = -18,
  ADIOS_ERR_WRONG_KEY = -19,
  ADIOS_ERR_VERSION = -20, /* A protocol or format that this library does not know. */
  ADIOS_ERR_CONFIG = -21,
  ADIOS_ERR_UNSUPPORTED = -22,
  ADIOS_ERR_BUSY = -23,
  ADIOS_ERR_STALE = -24,
  ADIOS_ERR_LINK_LOOP = -25,
  ADIOS_ERR_CANCELLED = -26,
  ADIOS_ERR_NO_ATTRIBUTE = -27,
  ADIOS_ERR_MEMBER_LOST = -28,
  ADIOS_ERR_AGAIN = -29 /* Nothing was done, and a retry will do. */
};

/* A few words on any code. The text is static. */
const char* ADIOS_Strerror(int code);
/* This thread's last failure, with file, server and cause; "" if there was none. It ends in
 * "(outcome unknown)" if the call may have taken effect. Valid until the thread's next failure. */
const char* ADIOS_Last_error(void);

/* Connections */

/* A buddy handle: one connection to one island. */
typedef int GA_ID;

/* `island` is "host[:port]" of any server (port 7701, with the configured key), the path of an
 * island file or of its folder, or NULL for the configured island. `gname` must be NULL: groups
 * give ADIOS_ERR_UNSUPPORTED. Without a group, `gcount` is ignored. */
int ADIOS_Connect(const char* island, const char* gname, int gcount, GA_ID* bh);
/* Closes the files that are still open through `bh`. The handle is gone even if that fails. */
int ADIOS_Disconnect(GA_ID bh);
/* Gives a connection of this process to the island that has a server with this name, host or
 * "host:port". If there is none, connects to that address. */
int ADIOS_Get_hostname(const char* hostname, GA_ID* bh);
/* Stops the island that this process is connected to, or else the configured one, whoever else
 * uses it. This process's files are closed first, and its connections end. With connections to
 * several islands, gives ADIOS_ERR_INVALID and does nothing. */
int ADIOS_Shutdown(void);

/* Distributions: where the bytes of a new file go */

typedef struct ADIOS_Dist SERVER_DIST;

/* From an xDGDL descriptor, which must give every byte exactly one owner. */
int ADIOS_Dist_from_file(const char* xdgdl_path, SERVER_DIST** desc);
int ADIOS_Dist_from_string(const char* xdgdl, SERVER_DIST** desc);
/* Round-robin stripes over at most `width` devices. Zero, for either, means the default. */
int ADIOS_Dist_striped(int64_t stripe_bytes, int width, SERVER_DIST** desc);
/* Open files do not need it. NULL is ignored. */
void ADIOS_Dist_free(SERVER_DIST* desc);

/* Files */

/* Exactly one of the first three, with any of the rest. */
enum {
  AD_MODE_RDONLY = 2,
  AD_MODE_WRONLY = 4,
  AD_MODE_RDWR = 8,
  AD_MODE_CREATE = 1,           /* Makes the file, with permissions 0644, if there is none. */
  AD_MODE_DELETE_ON_CLOSE = 16, /* Closing removes the name, if it still stands for this file. */
  AD_MODE_UNIQUE_OPEN = 32,     /* No other handle may have the file open: ADIOS_ERR_BUSY. */
  AD_MODE_EXCL = 64,            /* With CREATE: ADIOS_ERR_EXISTS if the name is taken. */
  AD_MODE_APPEND = 128,         /* The file pointer starts at the end; see ADIOS_File_write. */
  AD_MODE_TRUNC = 512           /* Empties the file. Not with RDONLY. */
};

/* `desc` lays out a file that this call creates; NULL means the island's default. */
int ADIOS_File_open(GA_ID bh, const char* name, int amode, const SERVER_DIST* desc, int* fh);
/* The handle is gone even if this fails. */
int ADIOS_File_close(int fh);
/* Those who have the file open can use it until they close it. */
int ADIOS_File_delete(GA_ID bh, const char* name);
/* Atomic. Replaces `to` if it exists. */
int ADIOS_File_rename(GA_ID bh, const char* from, const char* to);
/* What was written, and the file's path, survive a power cut. */
int ADIOS_File_sync(int fh);
/* Cuts the file, or extends it with zeros. The file pointer stays. */
int ADIOS_File_set_size(int fh, int64_t size);
int ADIOS_File_get_size(int fh, int64_t* size);

/* Reading and writing
 *
 * `at` is a byte offset, which leaves the file pointer alone, or -1 to use and move it. Calls at
 * the file pointer of one handle take turns, so each has a range of its own, and one that fails
 * does not move it. Calls with an offset run at the same time.
 */

/* Succeeds with a short count at the end of the file, and leaves the rest of `buf` as it was.
 * Holes read as zeros. Bytes that are lost or out of reach are an error. */
int ADIOS_File_read(int fh, int64_t at, void* buf, int64_t count);
/* Success means that all bytes are stored, and that every later read by any client sees them.
 * After a failure, any part of them may be. With AD_MODE_APPEND and `at` -1, they go to the end of
 * the file in one piece, whoever else appends, and the file pointer moves behind them. */
int ADIOS_File_write(int fh, int64_t at, const void* buf, int64_t count);
/* `whence` is SEEK_SET, SEEK_CUR or SEEK_END. The pointer may pass the end of the file. */
int ADIOS_File_seek(int fh, int64_t offset, int whence);
int ADIOS_File_get_position(int fh, int64_t* pos);

/* Of the handle's last finished read or write, by any thread; all zero if that one failed. */
typedef struct ADIOS_Status {
  int64_t real;    /* Bytes read, holes included, or written. */
  int64_t fictive; /* Bytes asked for beyond the end of the file. */
  int eof;         /* Whether there were any such. */
} ADIOS_Status;

int ADIOS_File_get_status(int fh, ADIOS_Status* status);
/* The status's real bytes. */
int ADIOS_File_get_count(int fh, int64_t* count);

/* Results as `int`
 *
 * In C++, and in C11 or later, the plain names take an `int*` too and stand for these. A value
 * that does not fit gives ADIOS_ERR_OVERFLOW and is not stored.
 */

int ADIOS_File_get_size_int(int fh, int* size);
int ADIOS_File_get_position_int(int fh, int* pos);
int ADIOS_File_get_count_int(int fh, int* count);

#pragma GCC visibility pop
#ifdef __cplusplus
}

extern "C++" {
inline int ADIOS_File_get_size(int fh, int* size) { return ADIOS_File_get_size_int(fh, size); }
inline int ADIOS_File_get_position(int fh, int* pos) {
  return ADIOS_File_get_position_int(fh, pos);
}
inline int ADIOS_File_get_count(int fh, int* count) { return ADIOS_File_get_count_int(fh, count); }
}
#elif defined(__STDC_VERSION__) && __STDC_VERSION__ >= 201112L
#define ADIOS_BY_WIDTH(call, fh, out) _Generic((out), int*: call##_int, default: (call))(fh, out)
#define ADIOS_File_get_size(fh, size) ADIOS_BY_WIDTH(ADIOS_File_get_size, fh, size)
#define ADIOS_File_get_position(fh, pos) ADIOS_BY_WIDTH(ADIOS_File_get_position, fh, pos)
#define ADIOS_File_get_count(fh, count) ADIOS_BY_WIDTH(ADIOS_File_get_count, fh, count)
#endif

#endif
