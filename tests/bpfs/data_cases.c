/* Reading, writing, streams and caches. */
#include <limits.h>
#include <p_stdio.h>
#include <time.h>

#include "tests/bpfs/cases.h"

/* Of a planted file, which has a tail after them. */
enum { kBlocks = 200 };

static char storage[BYTES(kModelBlocks)];

static PFILE* opened(const char* name, unsigned mode, bool replies) {
  PFILE* file = NULL;
  bpfs_open_attributes_t attributes = BPFS_OPEN_ATTRIBUTES_INITIALIZER;
  attributes.open_no_reply_on_write = !replies;
  OK(bpfs_open(name, mode, &attributes, &file));
  return file;
}

static PFILE* planted(const char* name) {
  plant(name, BYTES(kBlocks) + kTail);
  return opened(name, BPFS_READ_ONLY, false);
}

static char* filled(unsigned block) {
  char* buffer = NULL;
  OK(bpfs_get_buffer(&buffer));
  return memcpy(buffer, model + BYTES(block), kBlock);
}

static bool is_block(const char* data, unsigned bytes, unsigned block) {
  const unsigned expected = block < kBlocks ? kBlock : block == kBlocks ? kTail : 0;
  return bytes == expected && (bytes == 0 || memcmp(data, model + BYTES(block), bytes) == 0);
}

static bool buffer_comes(PFILE* file, unsigned block) {
  char* buffer = NULL;
  unsigned bytes = 1;
  OK(bpfs_wait_for_buffer_read(file, block, &buffer, &bytes));
  const bool right = is_block(buffer, bytes, block);
  OK(bpfs_return_buffer(buffer));
  return right;
}

static bool block_comes(PFILE* file, unsigned block) {
  unsigned bytes = 1;
  OK(bpfs_block_read(file, block, 0, storage, &bytes));
  return is_block(storage, bytes, block);
}

static void buffered_reads(void) {
  PFILE* file = planted("/read");
  OK(bpfs_start_buffer_read(file, 0, 150));
  for (unsigned turn = 0; turn < 150; ++turn) REQUIRE(buffer_comes(file, turn * 77 % 150));
  /* Far more than fits in memory. */
  OK(bpfs_start_buffer_read(file, 190, UINT_MAX));
  for (unsigned block = 190; block < kBlocks + 3; ++block) REQUIRE(buffer_comes(file, block));

  char* buffer = NULL;
  unsigned bytes = 0;
  OK(bpfs_buffer_read(file, 5, &buffer, &bytes));
  REQUIRE(is_block(buffer, bytes, 5));
  REFUSED(bpfs_start_buffer_write(file, 0, buffer, 1), "not open for writing");
  REFUSED(bpfs_return_buffer(buffer), "not a system buffer");
  REFUSED(bpfs_sync(file), "not open for writing");
  OK(bpfs_start_buffer_read(file, 0, 20));
  OK(bpfs_close(file));
}

static void buffered_writes(void) {
  unsigned bytes = 0;
  PFILE* file = opened("/replies", BPFS_WRITE_ONLY, true);
  for (unsigned block = kBlocks; block-- > 0;) {
    OK(bpfs_start_buffer_write(file, block, filled(block), kBlock));
  }
  for (unsigned block = 0; block < kBlocks; ++block) {
    OK(bpfs_wait_for_buffer_write(file, block, &bytes));
    REQUIRE(bytes == kBlock);
  }
  REFUSED(bpfs_wait_for_buffer_write(file, 0, &bytes), "no buffered write was started at block 0");
  bytes = kTail;
  OK(bpfs_buffer_write(file, kBlocks, filled(kBlocks), &bytes));
  REQUIRE(bytes == kTail);
  REFUSED(bpfs_start_buffer_write(file, 0, filled(1), kBlock + 1), "more than a block");
  REFUSED(bpfs_start_buffer_write(file, 0, model, 1), "not a system buffer");
  REFUSED(bpfs_start_buffer_read(file, 0, 1), "not open for reading");
  OK(bpfs_close(file));
  REQUIRE(holds("/replies", model, BYTES(kBlocks) + kTail));
}

static void writes_without_reply(void) {
  PFILE* file = opened("/quiet", BPFS_READ_WRITE, false);
  PFILE* other = opened("/quiet", BPFS_READ_WRITE, false);
  for (unsigned block = 0; block < kBlocks; ++block) {
    char* buffer = NULL;
    unsigned bytes = 0;
    for (unsigned draft = 4; draft-- > 0;) {
      OK(bpfs_start_buffer_write(file, block, filled(block + draft), kBlock));
    }
    if (block % 8 != 0) continue;
    OK(bpfs_buffer_read(file, block, &buffer, &bytes));
    REQUIRE(is_block(buffer, bytes, block));
    OK(bpfs_return_buffer(buffer));
  }
  unsigned bytes = kTail;
  OK(bpfs_buffer_write(file, kBlocks, filled(kBlocks), &bytes));
  REQUIRE(bytes == kBlock);
  OK(bpfs_start_sync(file));
  OK(bpfs_wait_for_sync(file));
  for (unsigned block = kBlocks + 1; block-- > 0;) REQUIRE(block_comes(other, block));
  OK(bpfs_close(file));
  OK(bpfs_close(other));
}

static void direct_transfers(void) {
  unsigned bytes = 0;
  PFILE* file = opened("/direct", BPFS_READ_WRITE, false);
  OK(bpfs_start_partial_block_write(file, kBlocks, kTail, model + BYTES(kBlocks)));
  OK(bpfs_start_block_write(file, 1, kBlocks - 1, model + kBlock));
  OK(bpfs_wait_for_block_write(file, 1, &bytes));
  REQUIRE(bytes == BYTES(kBlocks - 1));
  OK(bpfs_wait_for_block_write(file, kBlocks, &bytes));
  REQUIRE(bytes == kTail);
  storage[0] = 1;
  OK(bpfs_block_read(file, 0, 1, storage, &bytes));
  REQUIRE(bytes == kBlock && storage[0] == 0);
  OK(bpfs_block_write(file, 0, 0, model, &bytes));
  REQUIRE(bytes == kBlock);

  OK(bpfs_start_block_read(file, 0, 150, storage));
  OK(bpfs_start_block_read(file, 150, 100, storage + BYTES(150)));
  OK(bpfs_wait_for_block_read(file, 150, &bytes));
  REQUIRE(bytes == BYTES(50) + kTail);
  OK(bpfs_wait_for_block_read(file, 0, &bytes));
  REQUIRE(bytes == BYTES(150) && memcmp(storage, model, BYTES(kBlocks) + kTail) == 0);
  REQUIRE(block_comes(file, UINT_MAX));

  REFUSED(bpfs_wait_for_block_read(file, 0, &bytes), "no block read was started");
  REFUSED(bpfs_block_read(file, 0, 65536, storage, &bytes), "at most 65535 blocks");
  REFUSED(bpfs_block_write(file, 0, 1, NULL, &bytes), "null");
  REFUSED(bpfs_partial_block_write(file, 0, kBlock + 1, model, &bytes), "more than a block");
  REFUSED(bpfs_buffer_stream_on(file, 0, 1, 0, 0, 0), "needs BPFS_READ_ONLY");
  OK(bpfs_close(file));
  REQUIRE(holds("/direct", model, BYTES(kBlocks) + kTail));
}

/* Some of the first three blocks of /wide, and of /empty, lie on s2, which is down. */
static void writing_without_a_server(void) {
  PFILE* unheard = opened("/empty", BPFS_WRITE_ONLY, false);
  OK(bpfs_start_block_write(unheard, 0, 3, model));
  OK(bpfs_start_sync(unheard));
  PFILE* files[4];
  for (unsigned at = 0; at < 4; ++at) {
    files[at] = opened("/wide", BPFS_READ_WRITE, false);
    if (at == 2) OK(bpfs_start_block_write(files[at], 0, 3, model));
    for (unsigned block = 0; at != 2 && block < 3; ++block) {
      OK(bpfs_buffer_write(files[at], block, filled(block), NULL));
    }
  }
  OK(bpfs_start_sync(files[3]));
  REFUSED(bpfs_close(files[0]), "s2");
  REFUSED(bpfs_close(files[2]), "s2");
  REFUSED(bpfs_sync(files[1]), "s2");
  bpfs_perror("close", bpfs_close(files[1]));
  REFUSED(bpfs_close(files[3]), "s2");
  REFUSED(bpfs_wait_for_sync(unheard), "s2");
  REFUSED(bpfs_wait_for_block_write(unheard, 0, NULL), "s2");

  P_FILE* rewound = p_fopen("/wide", "r+");
  REQUIRE(p_fwrite(model, 1, BYTES(3), rewound) == BYTES(3));
  p_rewind(rewound);
  p_rewind(rewound);
  REQUIRE(p_fclose(rewound) == EOF);
}

static void buffer_streams(void) {
  char* buffer = NULL;
  PFILE* file = planted("/buffers");
  REFUSED(bpfs_buffer_stream_on(file, 0, 0, 0, 0, 0), "stride is 0");
  OK(bpfs_start_buffer_stream_on(file, 2, 3, 0, 4, 0));
  OK(bpfs_wait_for_buffer_stream_on(file));
  REFUSED(bpfs_block_stream_on(file, 0, 1, 0, 0, 0), "on already");
  REFUSED(bpfs_block_read(file, 2, 1, storage, NULL), "a buffer stream is on");
  REFUSED(bpfs_wait_for_buffer_read(file, 3, &buffer, NULL), "not one of the stream's");
  REFUSED(bpfs_wait_for_buffer_read(file, 17, &buffer, NULL), "more than 4 blocks");
  OK(bpfs_start_buffer_read(file, 0, 9));
  REQUIRE(buffer_comes(file, 14) && buffer_comes(file, 5) && buffer_comes(file, 2));
  REFUSED(bpfs_wait_for_buffer_read(file, 5, &buffer, NULL), "was read");
  REQUIRE(buffer_comes(file, 11) && buffer_comes(file, 8));
  for (unsigned block = 17; block < kBlocks + 6; block += 3) REQUIRE(buffer_comes(file, block));
  REQUIRE(block_comes(file, 0));
  OK(bpfs_stream_off(file));

  OK(bpfs_buffer_stream_on(file, 10, 1, 2, 0, 0));
  REFUSED(bpfs_wait_for_buffer_read(file, 12, &buffer, NULL), "not one of the stream's");
  REQUIRE(buffer_comes(file, 10) && buffer_comes(file, 11) && block_comes(file, 0));
  OK(bpfs_buffer_stream_on(file, 0, 1, 0, 0, 0));
  OK(bpfs_close(file));
}

static void block_streams(void) {
  unsigned bytes = 0;
  PFILE* file = planted("/blocks");
  OK(bpfs_start_block_stream_on(file, 0, 1, 0, 2, 0));
  OK(bpfs_wait_for_block_stream_on(file));
  REFUSED(bpfs_start_buffer_read(file, 0, 1), "a block stream is on");
  OK(bpfs_start_block_read(file, 0, 150, storage));
  OK(bpfs_start_block_read(file, 150, 100, storage + BYTES(150)));
  OK(bpfs_wait_for_block_read(file, 150, &bytes));
  REQUIRE(bytes == BYTES(50) + kTail);
  OK(bpfs_wait_for_block_read(file, 0, &bytes));
  REQUIRE(bytes == BYTES(150) && memcmp(storage, model, BYTES(kBlocks) + kTail) == 0);

  /* A block a day: only turning it off lets the second one come. */
  OK(bpfs_block_stream_on(file, 1, 7, 0, 1, 86400));
  REQUIRE(block_comes(file, 1));
  OK(bpfs_start_block_read(file, 8, 1, storage));
  OK(bpfs_start_stream_off(file));
  OK(bpfs_wait_for_block_read(file, 8, &bytes));
  REQUIRE(is_block(storage, bytes, 8));
  OK(bpfs_wait_for_stream_off(file));
  REQUIRE(buffer_comes(file, 3));
  OK(bpfs_close(file));
}

static double seconds(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

/* A busy machine can only make it later. */
static void streams_with_a_rate(void) {
  PFILE* file = planted("/paced");
  const double start = seconds();
  OK(bpfs_buffer_stream_on(file, 0, 1, 20, 40 * kBlock, kBlock));
  for (unsigned block = 0; block < 20; ++block) REQUIRE(buffer_comes(file, block));
  REQUIRE(seconds() - start > 0.35);
  OK(bpfs_close(file));
}

/* Whether all three servers report these numbers. */
static bool reports(unsigned* numbers, unsigned servers, const unsigned* expected) {
  bool same = servers == 3;
  for (size_t at = 0; same && at < 18; ++at) same = numbers[at] == expected[at % 6];
  OK(bpfs_return_buffer((char*)numbers));
  return same;
}

static void caches(void) {
  unsigned servers = 0;
  unsigned* numbers = NULL;
  unsigned settings[] = BPFS_CACHE_ON_INITIALIZER;
  const unsigned off[6] = {0};
  PFILE* file = opened("/cached", BPFS_READ_WRITE, true);
  OK(bpfs_block_write(file, 0, 30, model, NULL));
  OK(bpfs_cache_status(file, &servers, &numbers));
  REQUIRE(reports(numbers, servers, off));
  OK(bpfs_cache_on(file, &servers, NULL, &numbers));
  REQUIRE(reports(numbers, servers, (unsigned[]){1, 2, 1, 256, 256, 0}));

  settings[1] = 1;
  settings[4] = 4;
  OK(bpfs_start_cache_on(file, settings));
  OK(bpfs_wait_for_cache_on(file, NULL, NULL));
  for (unsigned block = 0; block < 30; ++block) REQUIRE(block_comes(file, block));
  OK(bpfs_start_cache_status(file));
  OK(bpfs_wait_for_cache_status(file, &servers, &numbers));
  REQUIRE(reports(numbers, servers, (unsigned[]){1, 1, 1, 4, 4, 4}));

  OK(bpfs_cache_on(file, &servers, (unsigned[]){0, 0, 2, 0, 0, 0}, &numbers));
  REQUIRE(reports(numbers, servers, (unsigned[]){1, 1, 2, 4, 4, 4}));
  OK(bpfs_cache_on(file, &servers, (unsigned[]){0, 3, 0, 0, 0, 0}, &numbers));
  REQUIRE(reports(numbers, servers, (unsigned[]){1, 3, 2, 4, 4, 4}));
  REFUSED(bpfs_cache_on(file, NULL, (unsigned[]){0, 4, 0, 0, 0, 0}, NULL), "replacement");
  for (unsigned block = 30; block < 40; ++block) {
    OK(bpfs_buffer_write(file, block, filled(block), NULL));
  }
  OK(bpfs_start_cache_off(file));
  OK(bpfs_wait_for_cache_off(file));
  OK(bpfs_cache_status(file, &servers, &numbers));
  REQUIRE(reports(numbers, servers, off));
  OK(bpfs_cache_on(file, NULL, NULL, NULL));
  OK(bpfs_cache_off(file));
  OK(bpfs_cache_status(file, &servers, &numbers));
  REQUIRE(reports(numbers, servers, off));
  OK(bpfs_sync(file));
  OK(bpfs_close(file));
  REQUIRE(holds("/cached", model, BYTES(40)));
}

static void syncing(void) {
  PFILE* file = opened("/synced", BPFS_READ_WRITE, false);
  OK(bpfs_cache_on(file, NULL, (unsigned[]){0, 0, 2, 0, 0, 0}, NULL));
  OK(bpfs_block_write(file, 0, 3, model, NULL));
  REQUIRE(dirty_bytes("/synced") == BYTES(3));
  OK(bpfs_sync(file));
  REQUIRE(dirty_bytes("/synced") == 0);

  /* Only a sync of the whole file takes what another handle left in the caches. */
  P_FILE* stream = p_fopen("/synced", "r+");
  OK(bpfs_block_write(file, 3, 3, model + BYTES(3), NULL));
  REQUIRE(p_fputc(model[0], stream) != EOF && p_fseek(stream, 0, SEEK_SET) == 0);
  REQUIRE(dirty_bytes("/synced") == BYTES(3));
  REQUIRE(p_fflush(stream) == 0 && dirty_bytes("/synced") == 0 && p_fclose(stream) == 0);
  OK(bpfs_close(file));
  REQUIRE(holds("/synced", model, BYTES(6)));
}

const struct Case data_cases[] = {
    CASE(buffered_reads),
    CASE(buffered_writes),
    CASE(writes_without_reply),
    CASE(direct_transfers),
    CASE(writing_without_a_server),
    CASE(buffer_streams),
    CASE(block_streams),
    CASE(streams_with_a_rate),
    CASE(caches),
    CASE(syncing),
    {NULL, NULL},
};
