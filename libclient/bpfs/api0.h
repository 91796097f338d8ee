/* API0 of BPFS (R. D. Russell, LIP report 98-28) on an island. Link with -ladios-island-bpfs.
 * "Choice" marks where the report is silent or at odds with itself.
 *
 * Results.  NULL, or a buffer with a message, to be given to bpfs_perror or bpfs_return_buffer.
 *           Wherever a result is stored through a pointer, NULL means that it is not wanted,
 *           except for a PFILE and for a buffer that is all of the result.
 * Pairs.    bpfs_X is bpfs_start_X and then bpfs_wait_for_X. Do not wait after a start has failed.
 * Names.    Paths on the configured island, with or without "adios:", or "adios://ISLAND/path".
 * Threads.  Any call may be made from any thread. A PFILE that is used up gives an error.
 * fork.     The parent's PFILEs and buffers mean nothing in a child, which may open its own.
 */
#ifndef ADIOS_API0_H
#define ADIOS_API0_H

#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif
#pragma GCC visibility push(default)

typedef struct bpfs_file PFILE;

/* Beginning and end */

/* Connects, as any other call does if it comes first. With `dump_stuff`, bpfs_endup prints to
 * standard error how many buffers were used. */
char* bpfs_setup(unsigned int dump_stuff);
/* Finishes what was started, and closes all files. It also runs when the program exits. Buffers
 * stay valid, and the library may be used again. */
char* bpfs_endup(void);

/* Buffers */

/* Choice: 65536. Every buffer holds at least that many bytes. */
unsigned int bpfs_blocksize(void);
char* bpfs_get_buffer(char** buf);
char* bpfs_return_buffer(char* buf);
/* Prints "info: buf" to standard error, and returns the buffer. Does nothing if `buf` is NULL. */
void bpfs_perror(const char* info, char* buf);

/* Locations */

typedef struct bpfs_location {
  char host[256];
  unsigned short port;
} bpfs_location_t;

/* The text is "host:port". What `buf` leaves out comes from `extra`, and a port that both leave out
 * is 7701. Either may be NULL. */
char* bpfs_strtolocation(const char* buf, const char* extra, bpfs_location_t* location);
char* bpfs_locationtostr(bpfs_location_t* location, char** buf);

/* Mappings */

#define BPFS_MAPPING_REGULAR 1U
#define BPFS_MAPPING_RANDOM 2U /* Each file gets a seed of its own, and keeps it. */
/* Reported, with a thickness of 0, for a layout that another interface made and that is not one of
 * stripes of whole blocks. Such a file is read and written like any other. */
#define BPFS_MAPPING_OTHER 0xffffffffU

/* The server of a block, from 0 to nservers - 1. It must depend on its arguments only, and is
 * called on another thread. */
typedef unsigned int (*bpfs_mapping_function_t)(unsigned int block, unsigned int nservers,
                                                unsigned int thickness);

/* Choice: the report leaves open how a program provides a mapping. This gives `number`, from 3 up,
 * to `function`; NULL takes it back.
 *
 * An open that creates a file stores the function as a layout, so no reader needs it. It must
 * repeat after at most 65536 blocks, and use every server, or the open fails. That it repeats is
 * checked on the first 2^20 blocks, on 64 either side of each higher power of two, and on 2^18
 * spread over all others. Where it strays unseen, the stored period holds; no data is harmed. */
char* bpfs_register_mapping(unsigned int number, bpfs_mapping_function_t function);

/* Opening and closing */

/* While a file is open in one of these modes, an open through any interface fails unless it asks
 * for the same access. BPFS_WRITE_ONLY admits no other open at all. */
#define BPFS_READ_ONLY 1U
#define BPFS_WRITE_ONLY 2U
#define BPFS_READ_WRITE 3U

typedef struct bpfs_open_attributes {
  unsigned int open_truncate; /* 0 or 1. Ignored unless the mode is BPFS_WRITE_ONLY. */
  /* 0: the file must exist; 1: it must not; 2: either. Ignored with BPFS_READ_ONLY. */
  unsigned int open_create;
  unsigned int open_no_reply_on_write; /* 0 or 1; see bpfs_start_buffer_write. */
  /* The rest is ignored unless the file is created. It overrides the directory's default layout. */
  unsigned int open_protection; /* As it is, without the umask. */
  unsigned int open_mapping;    /* 0: regular. */
  unsigned int open_thickness;  /* Blocks in a stripe. 0: one. */
  /* 0: all of the list, or without a list all of the island. Fewer: the first of the list. */
  unsigned int open_nservers;
  /* Locations or server names, between commas or blanks. One device of each is used. */
  const char* open_server_list;
} bpfs_open_attributes_t;

#define BPFS_OPEN_ATTRIBUTES_INITIALIZER {0, 2, 1, 0666, 0, 0, 0, NULL}

/* One for each fragment. A file of another interface may have several on a server. */
typedef struct bpfs_server_status {
  bpfs_location_t server_location; /* Of the first copy. */
  unsigned short server_protection;
  unsigned int server_full_blocks; /* Holes count. */
  unsigned int server_extra_bytes;
} bpfs_server_status_t;

/* A wait that fails uses up the PFILE. */
char* bpfs_start_open(const char* file_name, unsigned int mode, bpfs_open_attributes_t* attr,
                      PFILE** pfptr);
char* bpfs_wait_for_open(PFILE* pfptr);
char* bpfs_open(const char* file_name, unsigned int mode, bpfs_open_attributes_t* attr,
                PFILE** pfptr);

/* As of the open. `file_name` and `buf` get buffers. */
char* bpfs_open_information(PFILE* pfptr, char** file_name, unsigned int* mode,
                            unsigned int* mapping, unsigned int* thickness, unsigned int* nservers,
                            bpfs_server_status_t** buf);

/* Finishes the writes and syncs that were started, and reports a failure of one that no wait has
 * reported. The file is closed even so. */
char* bpfs_start_close(PFILE* pfptr);
char* bpfs_wait_for_close(PFILE* pfptr);
char* bpfs_close(PFILE* pfptr);

/* What was written before the start survives a power cut. That includes writes that were started
 * but not waited for: if one of them fails, so does the sync. */
char* bpfs_start_sync(PFILE* pfptr);
char* bpfs_wait_for_sync(PFILE* pfptr);
char* bpfs_sync(PFILE* pfptr);

/* Reading and writing
 *
 * A `total_blocks` of 0 counts as 1. Up to 64 transfers of a file are under way; one more start
 * waits for the oldest. Choice: transfers that overlap take effect in the order of their starts,
 * storage needs no alignment, and bytes that were never written read as zeros. */

/* Fetches up to 32 of the blocks ahead of the waits, and the others as room is made, so those may
 * show a later write. Choice: a wait reads a block that was not started. It gives a buffer even at
 * the end of the file. While a buffer stream is on, the start does nothing. */
char* bpfs_start_buffer_read(PFILE* pfptr, unsigned int start_block, unsigned int total_blocks);
char* bpfs_wait_for_buffer_read(PFILE* pfptr, unsigned int blockno, char** buf,
                                unsigned int* nbytes);
char* bpfs_buffer_read(PFILE* pfptr, unsigned int blockno, char** buf, unsigned int* nbytes);

/* The start takes the buffer even if it fails. With open_no_reply_on_write, the wait is optional,
 * ignores `blockno`, and at once gives the block size; a failure is not lost, but reported by the
 * next sync or the close. Choice: bpfs_buffer_write takes the length from `*nbytes`, or a whole
 * block for NULL. */
char* bpfs_start_buffer_write(PFILE* pfptr, unsigned int blockno, char* buf, unsigned int nbytes);
char* bpfs_wait_for_buffer_write(PFILE* pfptr, unsigned int blockno, unsigned int* nbytes);
char* bpfs_buffer_write(PFILE* pfptr, unsigned int blockno, char* buf, unsigned int* nbytes);

/* At most 65535 blocks, so that `nbytes` can count them. */
char* bpfs_start_block_read(PFILE* pfptr, unsigned int start_block, unsigned int total_blocks,
                            char* storage);
char* bpfs_wait_for_block_read(PFILE* pfptr, unsigned int start_block, unsigned int* nbytes);
char* bpfs_block_read(PFILE* pfptr, unsigned int start_block, unsigned int total_blocks,
                      char* storage, unsigned int* nbytes);

/* After the wait, the servers have the bytes. */
char* bpfs_start_block_write(PFILE* pfptr, unsigned int start_block, unsigned int total_blocks,
                             const char* storage);
char* bpfs_start_partial_block_write(PFILE* pfptr, unsigned int start_block, unsigned int nbytes,
                                     const char* storage);
char* bpfs_wait_for_block_write(PFILE* pfptr, unsigned int start_block, unsigned int* nbytes);
char* bpfs_block_write(PFILE* pfptr, unsigned int start_block, unsigned int total_blocks,
                       const char* storage, unsigned int* nbytes);
char* bpfs_partial_block_write(PFILE* pfptr, unsigned int start_block, unsigned int in_bytes,
                               const char* storage, unsigned int* out_bytes);

/* Streams
 *
 * For BPFS_READ_ONLY, one at a time, with any mapping and any stride but 0. A `total_blocks` of 0
 * runs to the end of the file. The rate is `rate_blocks` in `rate_seconds`; with either 0 there is
 * no limit. With only `rate_seconds` 0, `rate_blocks` is the length of the queue, which is else 128
 * blocks and never more than 16384.
 *
 * A buffer stream is read with bpfs_wait_for_buffer_read, and a block stream with block reads; the
 * other kind of read fails meanwhile. The stream ends by itself at a block that cannot be had, once
 * `total_blocks` have been read, or when a read finds nothing beyond the end of the file. Choice:
 * asking for a block that the stream does not bring, or so far out of turn that more than a queue
 * of blocks would be passed over, is an error that leaves the stream on, and not a deadlock. */
char* bpfs_start_buffer_stream_on(PFILE* pfptr, unsigned int start_block, unsigned int stride,
                                  unsigned int total_blocks, unsigned int rate_blocks,
                                  unsigned int rate_seconds);
char* bpfs_wait_for_buffer_stream_on(PFILE* pfptr);
char* bpfs_buffer_stream_on(PFILE* pfptr, unsigned int start_block, unsigned int stride,
                            unsigned int total_blocks, unsigned int rate_blocks,
                            unsigned int rate_seconds);

char* bpfs_start_block_stream_on(PFILE* pfptr, unsigned int start_block, unsigned int stride,
                                 unsigned int total_blocks, unsigned int rate_blocks,
                                 unsigned int rate_seconds);
char* bpfs_wait_for_block_stream_on(PFILE* pfptr);
char* bpfs_block_stream_on(PFILE* pfptr, unsigned int start_block, unsigned int stride,
                           unsigned int total_blocks, unsigned int rate_blocks,
                           unsigned int rate_seconds);

/* Succeeds without a stream too. Reads that were waiting for the stream go on without it. */
char* bpfs_start_stream_off(PFILE* pfptr);
char* bpfs_wait_for_stream_off(PFILE* pfptr);
char* bpfs_stream_off(PFILE* pfptr);

/* The servers' caches
 *
 * `buf` gets a buffer with six numbers for each server of the file:
 *   0  1 if the cache is on. If not, all six are 0.
 *   1  Replacement: 1 FIFO, 2 LRU (the default), 3 random.
 *   2  Writes: 1 through (the default), 2 back.
 *   3  Bins of the hash table. There is none to size, so this is the same as number 4.
 *   4  The most blocks that it holds (by default 256).
 *   5  The blocks that it holds now.
 * In `array`, 0 means the default, or no change if the cache is on; numbers 0, 3 and 5 are ignored.
 *
 * Choice: a cache serves all clients, and lasts until each PFILE that turned it on has turned it
 * off or is closed. Write-back is for that PFILE's writes only. It needs a mode that writes, and a
 * file with one copy. A bpfs_cache_on that asks for what cannot be had acts as bpfs_cache_off. */
#define BPFS_CACHE_ON_INITIALIZER {0, 0, 0, 0, 0, 0}

char* bpfs_start_cache_status(PFILE* pfptr);
char* bpfs_wait_for_cache_status(PFILE* pfptr, unsigned int* nservers, unsigned int** buf);
char* bpfs_cache_status(PFILE* pfptr, unsigned int* nservers, unsigned int** buf);

char* bpfs_start_cache_on(PFILE* pfptr, unsigned int* array);
char* bpfs_wait_for_cache_on(PFILE* pfptr, unsigned int* nservers, unsigned int** buf);
char* bpfs_cache_on(PFILE* pfptr, unsigned int* nservers, unsigned int* array, unsigned int** buf);

char* bpfs_start_cache_off(PFILE* pfptr);
char* bpfs_wait_for_cache_off(PFILE* pfptr);
char* bpfs_cache_off(PFILE* pfptr);

/* Files by name
 *
 * The PFILE of a start is good for its wait only. Status, move and link need no server that the
 * name does not need, and a move or link happens whole or not at all. */

/* `total_blocks` and `extra_bytes` are the sums over `buf`, so the size is total_blocks times the
 * block size, plus extra_bytes, with any mapping. The appendix's `total_bytes` is a slip. */
char* bpfs_start_status(const char* file_name, PFILE** pfptr);
char* bpfs_wait_for_status(PFILE* pfptr, unsigned int* mapping, unsigned int* thickness,
                           unsigned int* nservers, bpfs_server_status_t** buf,
                           unsigned int* total_blocks, unsigned int* extra_bytes);
char* bpfs_status(const char* file_name, unsigned int* mapping, unsigned int* thickness,
                  unsigned int* nservers, bpfs_server_status_t** buf, unsigned int* total_blocks,
                  unsigned int* extra_bytes);

/* Deletes nothing unless every server of the file answers for its fragments. */
char* bpfs_start_delete(const char* file_name, PFILE** pfptr);
char* bpfs_wait_for_delete(PFILE* pfptr);
char* bpfs_delete(const char* file_name);

/* Deletes the file even if a server does not answer, and then reports that server. Its fragments
 * go when it is back. */
char* bpfs_start_erase(const char* file_name, PFILE** pfptr);
char* bpfs_wait_for_erase(PFILE* pfptr);
char* bpfs_erase(const char* file_name);

/* Both fail if `new_file_name` exists. */
char* bpfs_start_move(const char* file_name, const char* new_file_name, PFILE** pfptr);
char* bpfs_wait_for_move(PFILE* pfptr);
char* bpfs_move(const char* file_name, const char* new_file_name);

char* bpfs_start_link(const char* file_name, const char* new_file_name, PFILE** pfptr);
char* bpfs_wait_for_link(PFILE* pfptr);
char* bpfs_link(const char* file_name, const char* new_file_name);

#pragma GCC visibility pop
#ifdef __cplusplus
}
#endif

#endif
