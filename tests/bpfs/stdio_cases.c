/* The calls of p_stdio.h. */
#include <errno.h>
#include <limits.h>
#include <p_stdio.h>

#include "tests/bpfs/cases.h"

static char ours[BYTES(kModelBlocks)];
static char theirs[BYTES(kModelBlocks)];

static size_t below(size_t bound) {
  static unsigned long long state = 1;
  state = state * 6364136223846793005U + 1442695040888963407U;
  return (state >> 33U) % bound;
}

static void read_both(P_FILE* stream, FILE* twin, size_t size, size_t count) {
  const size_t got = fread(theirs, size, count, twin);
  REQUIRE(p_fread(ours, size, count, stream) == got && memcmp(ours, theirs, got * size) == 0);
  REQUIRE(p_fgetc(stream) == fgetc(twin));
}

static void write_both(P_FILE* stream, FILE* twin, size_t size, size_t count) {
  const char* data = model + below(kBlock);
  const int letter = (int)below(512) - 256;
  REQUIRE(p_fwrite(data, size, count, stream) == fwrite(data, size, count, twin));
  REQUIRE(p_fputc(letter, stream) == fputc(letter, twin));
}

static void seek_both(P_FILE* stream, FILE* twin) {
  const int whence = (int[]){SEEK_SET, SEEK_CUR, SEEK_END}[below(3)];
  const long offset = (long)below(200000) - (whence == SEEK_SET ? 0 : 180000);
  if (fseek(twin, offset, whence) == 0) {
    REQUIRE(p_fseek(stream, offset, whence) == 0);
    return;
  }
  REQUIRE(p_fseek(stream, offset, whence) == EOF && errno == EINVAL && p_ferror(stream) == EOF);
  p_rewind(stream);
  REQUIRE(fseek(twin, 0, SEEK_SET) == 0);
  clearerr(twin);
}

/* The same random calls on a stream, and on the C library's of the local file `argument`. */
static void as_the_c_library(void) {
  P_FILE* stream = p_fopen("/twin", "wb+");
  FILE* twin = fopen(argument, "wb+");
  REQUIRE(stream != NULL && twin != NULL);
  p_fpos_t our_mark;
  fpos_t their_mark;
  for (int round = 0; round < 500; ++round) {
    if (round % 5 == 0) {
      REQUIRE(p_fgetpos(stream, &our_mark) == 0 && fgetpos(twin, &their_mark) == 0);
    }
    if (below(4) == 0) {
      REQUIRE(p_fsetpos(stream, &our_mark) == 0 && fsetpos(twin, &their_mark) == 0);
    } else {
      seek_both(stream, twin);
    }
    const bool writes = below(2) == 0;
    for (size_t calls = below(4); calls > 0; --calls) {
      const size_t count = below(below(3) == 0 ? 30000 : 100);
      (writes ? write_both : read_both)(stream, twin, 1 + below(8), count);
      REQUIRE(p_ftell(stream) == ftell(twin) && p_ferror(stream) == 0);
      REQUIRE(p_feof(stream) == (feof(twin) != 0 ? EOF : 0));
    }
  }
  REQUIRE(p_fclose(stream) == 0 && fseek(twin, 0, SEEK_SET) == 0);
  const size_t bytes = fread(theirs, 1, sizeof theirs, twin);
  REQUIRE(fclose(twin) == 0 && holds("/twin", theirs, bytes));
}

static void stdio_modes(void) {
  const struct {
    const char* mode;
    bool reads, writes, empties, admits_readers, admits_writers;
  } modes[] = {{"r", 1, 0, 0, 1, 1},   {"rb", 1, 0, 0, 1, 1},  {"r+", 1, 1, 0, 1, 1},
               {"rb+", 1, 1, 0, 1, 1}, {"r+b", 1, 1, 0, 1, 1}, {"rs", 1, 0, 0, 1, 0},
               {"rbs", 1, 0, 0, 1, 0}, {"w", 0, 1, 1, 1, 1},   {"wb", 0, 1, 1, 1, 1},
               {"w+", 1, 1, 1, 1, 1},  {"wb+", 1, 1, 1, 1, 1}, {"w+b", 1, 1, 1, 1, 1},
               {"ws", 0, 1, 1, 0, 0},  {"wbs", 0, 1, 1, 0, 0}};
  for (size_t at = 0; at < sizeof modes / sizeof modes[0]; ++at) {
    plant("/moded", kTail);
    P_FILE* stream = p_fopen("/moded", modes[at].mode);
    REQUIRE(stream != NULL);
    REQUIRE(admits("/moded", false) == modes[at].admits_readers);
    REQUIRE(admits("/moded", true) == modes[at].admits_writers);
    REQUIRE((p_fputc(model[0], stream) != EOF) == modes[at].writes);
    REQUIRE((p_fseek(stream, 0, SEEK_SET) == 0) == (strchr(modes[at].mode, 's') == NULL));
    p_clearerr(stream);
    REQUIRE(p_fgetc(stream) == (modes[at].reads ? (unsigned char)model[0] : EOF));
    REQUIRE(p_ferror(stream) == (modes[at].reads ? 0 : EOF));
    REQUIRE(p_fclose(stream) == 0 && holds("/moded", model, modes[at].empties ? 1 : kTail));
  }
  const char* const bad[] = {"", "a", "b", "br", "r+s", "rw", NULL};
  for (size_t at = 0; at < sizeof bad / sizeof bad[0]; ++at) {
    REQUIRE(p_fopen("/moded", bad[at]) == NULL && errno == EINVAL);
  }
  REQUIRE(p_fopen("/absent", "r+") == NULL && errno == ENOENT);
  P_FILE* reader = p_fopen("/moded", "r");
  REQUIRE(p_fopen("/moded", "ws") == NULL && errno == EBUSY);
  REQUIRE(p_fclose(reader) == 0 && holds("/moded", model, 1));
  REQUIRE(p_fclose(reader) == EOF && errno == EBADF && p_ftell(reader) == -1);
}

static void stdio_streaming(void) {
  const size_t bytes = BYTES(200) + kTail;
  plant("/film", bytes);
  P_FILE* stream = p_fopen("/film", "rs");
  p_fpos_t start;
  REQUIRE(p_fgetpos(stream, &start) == 0);
  for (size_t at = 0; p_feof(stream) == 0;) {
    at += p_fread(ours + at, 1, below(200000), stream);
    REQUIRE(p_fflush(stream) == 0 && p_ftell(stream) == (long)at);
  }
  REQUIRE(p_ftell(stream) == (long)bytes && memcmp(ours, model, bytes) == 0);
  REQUIRE(p_ferror(stream) == 0 && p_fsetpos(stream, &start) == EOF && errno == EINVAL);
  p_rewind(stream);
  REQUIRE(p_ferror(stream) == EOF && p_feof(stream) == EOF && p_ftell(stream) == (long)bytes);
  REQUIRE(p_fclose(stream) == 0);
}

static void stdio_sharing(void) {
  P_FILE* writer = p_fopen("/log", "w");
  P_FILE* reader = p_fopen("/log", "r");
  REQUIRE(p_fgetc(reader) == EOF && p_feof(reader) == EOF);
  REQUIRE(p_fwrite("ab", 2, 1, writer) == 1 && p_fflush(writer) == 0 && holds("/log", "ab", 2));
  REQUIRE(p_fgetc(reader) == EOF);
  p_clearerr(reader);
  REQUIRE(p_feof(reader) == 0 && p_fgetc(reader) == 'a');
  REQUIRE(p_fseek(writer, 1, SEEK_SET) == 0 && p_fputc('c', writer) == 'c' && p_fflush(NULL) == 0);
  REQUIRE(p_fgetc(reader) == 'c');
  REQUIRE(p_fseek(reader, LONG_MAX, SEEK_CUR) == EOF && errno == EOVERFLOW);
  REQUIRE(p_fwrite("", (size_t)-1, 2, writer) == 0 && errno == EOVERFLOW);

  REQUIRE(p_fputc('d', writer) == 'd' && p_freopen("/next", "w", writer) == writer);
  REQUIRE(p_ferror(writer) == 0 && p_fputc('e', writer) == 'e');
  REQUIRE(p_freopen("/absent", "r", writer) == NULL && errno == ENOENT);
  REQUIRE(p_fputc('f', writer) == EOF && errno == EBADF && p_fclose(reader) == 0);

  REQUIRE(p_rename("/log", "/next") == EOF && errno == EEXIST);
  REQUIRE(holds("/log", "acd", 3) && holds("/next", "e", 1));
  REQUIRE(p_remove("/next") == 0);
  REQUIRE(p_remove("/next") == EOF && errno == ENOENT);
  REQUIRE(p_rename("/log", "/next") == 0 && !exists("/log") && holds("/next", "acd", 3));
}

static P_FILE* farewell;
static void write_farewell(void) { REQUIRE(p_fputc('b', farewell) == 'b'); }

static void stdio_exit(void) {
  REQUIRE(atexit(write_farewell) == 0);
  farewell = p_fopen("/farewell", "ws");
  REQUIRE(p_fputc('a', farewell) == 'a');
}

const struct Case stdio_cases[] = {
    CASE(as_the_c_library), CASE(stdio_modes), CASE(stdio_streaming),
    CASE(stdio_sharing),    CASE(stdio_exit),  {NULL, NULL},
};
