/* The native interface of ADIOS Island, for C and C++. Link with -ladios-island.
 *
 * Results.  A call returns ADIOS_SUCCESS or a negative ADIOS_ERR_ code. None throws or ends the
 *           process; a bad handle, a null pointer or a value out of range is an error.
 * Waiting.  A call blocks until it is done, or a server has been silent for the `timeout` setting.
 * Paths.    A name is a path on the connection's island, with or without "adios:", or
 *           "adios://ISLAND/path" on another, which is connected to when it is first named.
 * Threads.  Any call may be made from any thread, with any handle.
 * Handles.  They are positive, and a number comes round again only after two thousand million
 *           others. A call that fails to make one stores -1, or NULL for a SERVER_DIST.
 * fork.     In a child, the parent's connections, files and requests give ADIOS_ERR_BAD_HANDLE and
 *           stay usable in the parent. The child may connect anew.
 * exit.     A program may end with files open. What it wrote is kept, but for unfinished requests
 *           and delayed writes. The island lets go of the files when their lease runs out.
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
  ADIOS_ERR_AGAIN = -29,   /* Nothing was done, and a retry will do. */
  ADIOS_ERR_MISMATCH = -30 /* The members of a group made different calls. */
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
 * island file or of its folder, "adios://ISLAND" as in a path, or NULL for the configured island.
 * Unless `gname` is NULL, the connection joins that group. The call then waits until `gcount`
 * connections have asked with the same name and count; with `gcount` <= 0 it joins at once. */
int ADIOS_Connect(const char* island, const char* gname, int gcount, GA_ID* bh);
/* Closes the files that are still open through `bh`, and leaves its group. The handle is gone even
 * if that fails. */
int ADIOS_Disconnect(GA_ID bh);
/* Gives a connection of this process to the island that has a server with this name, host or
 * "host:port". If there is none, connects to that address. A handle that was there already is
 * not copied: disconnecting it ends it for all who use it. */
int ADIOS_Get_hostname(const char* hostname, GA_ID* bh);
/* Stops the island that this process is connected to, or else the configured one, whoever else
 * uses it. This process's files are closed first, and its connections end. With connections to
 * several islands, gives ADIOS_ERR_INVALID and does nothing. */
int ADIOS_Shutdown(void);

/* Arrays, and how they are dealt out to a grid of processes, as in HPF */

/* Which index runs fastest in the file: the last, as in C, or the first, as in Fortran. */
enum { AD_ORDER_ROW = 0, AD_ORDER_COLUMN = 1 };
enum { AD_SPREAD_NONE = 0, AD_SPREAD_BLOCK = 1, AD_SPREAD_CYCLIC = 2 };

typedef struct ADIOS_Dimension {
  int64_t extent;    /* In elements. */
  int spread;        /* AD_SPREAD_ */
  int64_t processes; /* Along this dimension of the grid; 0 or 1 with AD_SPREAD_NONE. */
  int64_t block;     /* The k of BLOCK(k) or CYCLIC(k); 0 for plain BLOCK or CYCLIC. */
} ADIOS_Dimension;

/* It starts at byte 0. Ranks count through the grid with the last dimension fastest. */
typedef struct ADIOS_Array {
  int64_t element_bytes;
  int order; /* AD_ORDER_ */
  int ndims;
  const ADIOS_Dimension* dims;
} ADIOS_Array;

/* Distributions: where the bytes of a new file go */

typedef struct ADIOS_Dist SERVER_DIST;

/* From an xDGDL descriptor, which must give every byte exactly one owner. */
int ADIOS_Dist_from_file(const char* xdgdl_path, SERVER_DIST** desc);
int ADIOS_Dist_from_string(const char* xdgdl, SERVER_DIST** desc);
/* Round-robin stripes over at most `width` devices. Zero, for either, means the default. */
int ADIOS_Dist_striped(int64_t stripe_bytes, int width, SERVER_DIST** desc);
/* As `base`, or if that is NULL the default, but each round of stripes is dealt out to the devices
 * in another order, which follows from `seed`; 0 is round-robin. `base` must be equal stripes. */
int ADIOS_Dist_seeded(const SERVER_DIST* base, uint64_t seed, SERVER_DIST** desc);
/* Keeps each rank's part of `array` whole on one device of the island. */
int ADIOS_Dist_array(GA_ID bh, const ADIOS_Array* array, SERVER_DIST** desc);
/* As `base`, or if that is NULL the default, with each byte on `copies` servers. */
int ADIOS_Dist_copies(const SERVER_DIST* base, int copies, SERVER_DIST** desc);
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
  AD_MODE_UNIQUE_OPEN = 32,     /* Others, except the group, get ADIOS_ERR_BUSY. */
  AD_MODE_EXCL = 64,            /* With CREATE: ADIOS_ERR_EXISTS if the name is taken. */
  AD_MODE_APPEND = 128,         /* The file pointer starts at the end; see ADIOS_File_write. */
  AD_MODE_TRUNC = 512,          /* Empties the file. Not with RDONLY. */
  /* Share modes. An open gives ADIOS_ERR_BUSY if a handle outside its group denies it, or would be
   * denied by it. They end with the close, or within the timeout if their process dies. */
  AD_MODE_DENY_READ = 1024,
  AD_MODE_DENY_WRITE = 2048,
  AD_MODE_DENY_UNLIKE = 4096 /* Denies those with another of RDONLY, WRONLY and RDWR. */
};

/* `desc` lays out a file that this call creates; NULL means the island's default. */
int ADIOS_File_open(GA_ID bh, const char* name, int amode, const SERVER_DIST* desc, int* fh);
/* Flushes first. The handle is gone even if this fails. */
int ADIOS_File_close(int fh);
/* Those who have the file open can use it until they close it. */
int ADIOS_File_delete(GA_ID bh, const char* name);
/* Atomic. Replaces `to` if it exists. */
int ADIOS_File_rename(GA_ID bh, const char* from, const char* to);
/* The same, but gives ADIOS_ERR_EXISTS instead. */
int ADIOS_File_rename_noreplace(GA_ID bh, const char* from, const char* to);
/* Flushes. Then what was written, and the file's path, survive a power cut. */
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
/* A file offset, whatever the view. */
int ADIOS_File_get_position(int fh, int64_t* pos);

/* Of the handle's last finished read or write, by any thread; all zero if that one failed. A
 * request counts when a wait or test finds it finished. */
typedef struct ADIOS_Status {
  int64_t real;    /* Bytes read, holes included, or written. */
  int64_t fictive; /* Bytes asked for beyond the end of the file. */
  int eof;         /* Whether there were any such. */
} ADIOS_Status;

int ADIOS_File_get_status(int fh, ADIOS_Status* status);
/* The status's real bytes. */
int ADIOS_File_get_count(int fh, int64_t* count);
/* Likewise, but of this thread, on any handle: for threads that share one. */
int ADIOS_Last_status(ADIOS_Status* status);

/* Views: which bytes of the file the _struct calls touch
 *
 * After `skip_header` bytes, the blocks and then `skip` bytes repeat without end. A view takes at
 * least one byte, is nested at most 100 deep, and has at most 250,000 blocks and subtypes, a shared
 * one counting each time.
 */

typedef struct Access_Desc {
  int64_t skip_header;
  int64_t no_blocks;
  int64_t skip;
  struct basic_block* basics;
} Access_Desc;

/* Skips `offset` bytes, then takes `count` units `repeat` times, with `stride` bytes between
 * repetitions. A unit is a byte, or one pass of `subtype` with both its skips. */
typedef struct basic_block {
  int64_t offset;
  int64_t repeat;
  int64_t count;
  int64_t stride;
  struct Access_Desc* subtype;
} basic_block;

/* Two names of one call. Copies the view, and puts the file pointer at 0. */
int ADIOS_File_set_struct(int fh, const Access_Desc* view);
int ADIOS_File_set_view(int fh, const Access_Desc* view);

/* These three fill in `*view`, with zeros if they fail. What it then points to is the caller's, and
 * outlasts the file, until ADIOS_View_free. */

/* At first, the view is the whole file. */
int ADIOS_File_get_struct(int fh, Access_Desc* view);
/* `subsizes` elements from `starts` on, in each dimension of an array of `sizes`. */
int ADIOS_View_subarray(int ndims, const int64_t* sizes, const int64_t* subsizes,
                        const int64_t* starts, int64_t element_bytes, int order, Access_Desc* view);
/* The elements of `rank`, and their size unless `bytes` is NULL. If it has none, the size is 0 and
 * the view starts behind the array. */
int ADIOS_View_array(const ADIOS_Array* array, int rank, Access_Desc* view, int64_t* bytes);
/* Zeroes `*view` too. Ignores NULL, and a view that none of those calls made. */
void ADIOS_View_free(Access_Desc* view);

/* As the plain calls, but `at`, `count` and `offset` count the view's bytes. There is one file
 * pointer: these start at the view's first byte at or after it. They append only if the view
 * is the whole file. */
int ADIOS_File_read_struct(int fh, int64_t at, void* buf, int64_t count);
int ADIOS_File_write_struct(int fh, int64_t at, const void* buf, int64_t count);
int ADIOS_File_seek_struct(int fh, int64_t offset, int whence);

/* Lists: pieces of the file, in any order, whose bytes follow one another in `buf`. The view and
 * the file pointer play no part. */

typedef struct ADIOS_Piece {
  int64_t offset;
  int64_t count;
} ADIOS_Piece;

/* The places in `buf` of bytes beyond the end of the file are left as they were. */
int ADIOS_File_read_list(int fh, const ADIOS_Piece* pieces, int64_t npieces, void* buf);
/* Where pieces overlap, the later one wins. */
int ADIOS_File_write_list(int fh, const ADIOS_Piece* pieces, int64_t npieces, const void* buf);

/* Requests: reads and writes that go on while the caller computes
 *
 * `buf` is in use until the request has finished. With `at` -1, the file pointer moves at once by
 * all of `count`, whatever comes of it. Requests finish in any order, except that appends keep
 * theirs; those move the pointer when they finish. A request needs one wait, even after its file
 * was closed, and only that or a test reports its failure.
 */

int ADIOS_File_iread(int fh, int64_t at, void* buf, int64_t count, int* req);
int ADIOS_File_iwrite(int fh, int64_t at, const void* buf, int64_t count, int* req);
int ADIOS_File_iread_struct(int fh, int64_t at, void* buf, int64_t count, int* req);
int ADIOS_File_iwrite_struct(int fh, int64_t at, const void* buf, int64_t count, int* req);
/* Sets `*flag` to 0, or sets it to 1 and returns the finished request's result. `req` stays. */
int ADIOS_File_test(int req, int* flag);
/* Return the request's result, and end `req`. `status` may be NULL. */
int ADIOS_File_wait(int req);
int ADIOS_File_wait_status(int req, ADIOS_Status* status);

/* Streams: the servers send a range of the view ahead of its reader
 *
 * A handle has at most one. It keeps the view that it started with, leaves the file pointer alone,
 * and may miss writes that follow its start. Closing the file stops it.
 */

/* Flushes, and starts at byte `at` of the view, for `count` bytes or with -1 to the end of the
 * file. `bytes_per_second` 0 is as fast as they are read. At most `window_bytes` (0: 8 MiB; up to 1
 * GiB) are on their way or unread. ADIOS_ERR_BUSY if the last stream was not stopped. */
int ADIOS_File_stream_start(int fh, int64_t at, int64_t count, int64_t bytes_per_second,
                            int64_t window_bytes);
/* Waits for the next `count` bytes. `*got` is less only where the stream ends, or before a failure,
 * which all further calls report. */
int ADIOS_File_stream_read(int fh, void* buf, int64_t count, int64_t* got);
/* How many bytes can be read without waiting. */
int ADIOS_File_stream_ready(int fh, int64_t* count);
/* Drops what was not read. A read that waits gives ADIOS_ERR_CANCELLED. */
int ADIOS_File_stream_stop(int fh);

/* Hints. Without them, the library keeps no byte of a file. A handle always sees its own writes. */

enum {
  AD_HINT_RANDOM = 0,       /* The default. */
  AD_HINT_SEQUENTIAL = 1,   /* Reads ahead, and so may miss others' writes until a flush. */
  AD_HINT_WRITE_BEHIND = 2, /* Joins plain writes that adjoin, and sends them by the next flush.
                             * The next write, set_size, flush, sync or close reports a failure. */
  AD_HINT_GATHER = 4        /* Likewise, wherever they lie: 1 MiB of them travels as one list. */
};

/* Replaces the handle's hints, after sending delayed writes and forgetting what was read ahead. */
int ADIOS_File_set_hints(int fh, int hints);
/* Starts to read up to 16 MiB ahead, for plain reads, which may miss others' writes likewise. */
int ADIOS_File_prefetch(int fh, int64_t offset, int64_t count);
/* Waits for the handle's requests, sends its delayed writes, and forgets what it read ahead. */
int ADIOS_File_flush(int fh);

/* Gives a handle with AD_MODE_RDONLY a new cache in this process, of at most `bytes`; 0 for none.
 * It serves plain reads, which may miss others' writes until a flush empties it. */
int ADIOS_File_set_client_cache(int fh, int64_t bytes);

typedef struct ADIOS_Client_cache {
  int64_t capacity; /* In bytes. */
  int64_t used;
  int64_t hits;   /* Reads that needed no server. */
  int64_t misses; /* Those that did. */
} ADIOS_Client_cache;

int ADIOS_File_get_client_cache(int fh, ADIOS_Client_cache* cache);

/* The file's cache on the servers that hold it
 *
 * It serves all clients, and changes nothing that they see. It lasts while a handle that asked for
 * it is open; of several, the last to ask sets size and replacement.
 */

/* One of the first three, and perhaps the last. */
enum {
  AD_CACHE_LRU = 0,
  AD_CACHE_FIFO = 1,
  AD_CACHE_RANDOM = 2,
  AD_CACHE_WRITE_BACK = 4 /* This handle's writes may stay in memory until a sync or the close,
                           * which gives ADIOS_ERR_LOST if a server was killed meanwhile. Not for
                           * a file with copies. */
};

/* Flushes. `bytes` is for each server; 0 takes back what this handle asked for, and so does a
 * failure. ADIOS_ERR_LIMIT if a server would pass its `max_cache` setting. */
int ADIOS_File_set_server_cache(int fh, int64_t bytes, int policy);
/* Fills the free room of that cache with `count` bytes of the file; 0 means to the end. */
int ADIOS_File_preload(int fh, int64_t offset, int64_t count);

/* Summed over the servers. Hits and misses count blocks of 64 KiB. */
typedef struct ADIOS_Server_cache {
  int64_t capacity; /* In bytes. */
  int64_t used;
  int64_t dirty;
  int64_t hits;
  int64_t misses;
  int64_t device_reads;
  int64_t device_writes;
  int servers; /* Those that have a cache for the file. */
  int policy;  /* AD_CACHE_ */
} ADIOS_Server_cache;

int ADIOS_File_get_server_cache(int fh, ADIOS_Server_cache* cache);

/* Working together
 *
 * A wait for another client lasts as long as that one lives. If it dies, its locks end within the
 * timeout, and one barrier gives ADIOS_ERR_MEMBER_LOST to all others; the next is among them.
 */

/* As of the connect or the last barrier. Ranks run from 0, and close up when a member goes. */
int ADIOS_Group_rank(GA_ID bh, int* rank, int* size);
int ADIOS_Group_barrier(GA_ID bh);

/* The handles that a group has on one file share a further pointer. It counts the bytes of their
 * view, which they should agree on. Each call has a range of its own, even one that fails. The
 * pointer goes with the last of these handles, so put a barrier after the open. */
int ADIOS_File_read_shared(int fh, void* buf, int64_t count);
int ADIOS_File_write_shared(int fh, const void* buf, int64_t count);
int ADIOS_File_seek_shared(int fh, int64_t offset, int whence);
int ADIOS_File_get_position_shared(int fh, int64_t* pos);

/* Advisory locks on `count` bytes of the file; 0 means to any end. They belong to the handle, and
 * replace what it had there. Each call flushes first, and changes no lock if that fails. */
enum { AD_LOCK_SHARED = 1, AD_LOCK_EXCLUSIVE = 2 };
/* ADIOS_ERR_BUSY for a deadlock among the locks of this file. */
int ADIOS_File_lock(int fh, int64_t offset, int64_t count, int mode);
/* ADIOS_ERR_BUSY instead of waiting. */
int ADIOS_File_try_lock(int fh, int64_t offset, int64_t count, int mode);
int ADIOS_File_unlock(int fh, int64_t offset, int64_t count);

/* Flushes. In atomic mode hints have no effect, and each read or write, other than of a list,
 * happens at one instant for all handles in that mode. */
int ADIOS_File_set_atomic(int fh, int atomic);

/* I/O modes: how the members' reads, writes and seeks at the file pointer fit together. */
enum {
  AD_IOMODE_UNIX = 0,   /* A pointer each. The only mode that is atomic. */
  AD_IOMODE_LOG = 1,    /* The group's shared pointer; first come, first served. */
  AD_IOMODE_SYNC = 2,   /* All make each call; their bytes lie in order of rank. */
  AD_IOMODE_RECORD = 3, /* The same layout without waiting, if all use the same counts. */
  AD_IOMODE_GLOBAL = 4  /* All make each call, for the same bytes, which rank 0 writes. */
};
/* Every member of the connection's group calls this with its handle of one file. It flushes, and
 * from then on calls at the file pointer follow the mode, with the ranks of the first such call;
 * they use no hints and refuse a view. In SYNC, RECORD and GLOBAL all seek together, to one offset.
 * Members that disagree get ADIOS_ERR_MISMATCH. Once one has died or closed its handle, whatever
 * needs them all fails. */
int ADIOS_File_set_iomode(int fh, int iomode);

/* Directories, links and attributes. Permissions are those of POSIX; no umask applies. */

enum {
  AD_TYPE_FILE = 1,
  AD_TYPE_DIRECTORY = 2,
  AD_TYPE_SYMLINK = 3,
  AD_TYPE_OTHER = 4 /* A pipe, socket or device node. */
};

typedef struct ADIOS_Info {
  uint64_t id; /* Never used again on its island. */
  int64_t size;
  int64_t atime_ns; /* Since 1970. */
  int64_t mtime_ns;
  int64_t ctime_ns;
  uint32_t mode; /* The 12 permission bits. */
  uint32_t uid;
  uint32_t gid;
  uint32_t links;
  int type;            /* AD_TYPE_ */
  int64_t reserved[8]; /* Zero. */
} ADIOS_Info;

int ADIOS_Dir_create(GA_ID bh, const char* name, int mode);
/* It must be empty. */
int ADIOS_Dir_delete(GA_ID bh, const char* name);
/* Calls `visit` for each entry but "." and "..", in byte order, until it returns other than 0,
 * which is no failure. `visit` may make any call, and must not throw. */
int ADIOS_Dir_list(GA_ID bh, const char* name,
                   int (*visit)(const char* entry, int type, void* context), void* context);
/* For files made in it later without a distribution, and new subdirectories. NULL removes it. */
int ADIOS_Dir_set_dist(GA_ID bh, const char* name, const SERVER_DIST* desc);

int ADIOS_Stat(GA_ID bh, const char* name, ADIOS_Info* info);
/* Of a symbolic link itself. */
int ADIOS_Lstat(GA_ID bh, const char* name, ADIOS_Info* info);
int ADIOS_Link(GA_ID bh, const char* existing, const char* name);
int ADIOS_Symlink(GA_ID bh, const char* target, const char* name);
int ADIOS_Chmod(GA_ID bh, const char* name, int mode);
/* -1 leaves either as it is. */
int ADIOS_Chown(GA_ID bh, const char* name, int64_t uid, int64_t gid);
int ADIOS_Set_times(GA_ID bh, const char* name, int64_t atime_ns, int64_t mtime_ns);

/* Extended attributes, whose keys start with "user.". */
int ADIOS_Xattr_set(GA_ID bh, const char* name, const char* key, const void* value, int64_t count);
int ADIOS_Xattr_remove(GA_ID bh, const char* name, const char* key);

/* These three store the size of their answer in `*count`, and the answer in `buf`. If it is larger
 * than `capacity`, they give ADIOS_ERR_OVERFLOW and leave `buf` alone. */

/* The target, and a zero byte. */
int ADIOS_Readlink(GA_ID bh, const char* name, char* buf, int64_t capacity, int64_t* count);
int ADIOS_Xattr_get(GA_ID bh, const char* name, const char* key, void* buf, int64_t capacity,
                    int64_t* count);
/* The keys, each with a zero byte. */
int ADIOS_Xattr_list(GA_ID bh, const char* name, char* buf, int64_t capacity, int64_t* count);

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
