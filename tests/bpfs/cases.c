/* bpfs_cases NAME [ARGUMENT]: runs one case on the configured island. */
#include "tests/bpfs/cases.h"

#include <ad_func.h>

#include "tests/support/forked_leaks.h"

char* model;
const char* argument;

void require(bool holds, const char* what, const char* file, int line) {
  if (holds) return;
  fprintf(stderr, "%s:%d: %s\n", file, line, what);
  _Exit(1);
}

void expect(char* message, const char* words, const char* file, int line) {
  if (message == NULL) {
    require(words == NULL, "it succeeded, but should fail", file, line);
    return;
  }
  require(words != NULL && strstr(message, words) != NULL, message, file, line);
  require(bpfs_return_buffer(message) == NULL, "the message is no system buffer", file, line);
}

static int open_natively(const char* name, int mode, int* file) {
  static GA_ID island = -1;
  if (island < 0) REQUIRE(ADIOS_Connect(NULL, NULL, -1, &island) == ADIOS_SUCCESS);
  return ADIOS_File_open(island, name, mode, NULL, file);
}

void plant(const char* name, size_t bytes) {
  int file = 0;
  REQUIRE(open_natively(name, AD_MODE_WRONLY | AD_MODE_CREATE | AD_MODE_TRUNC, &file) == 0);
  REQUIRE(ADIOS_File_write(file, 0, model, (int64_t)bytes) == 0);
  REQUIRE(ADIOS_File_close(file) == 0);
}

bool holds(const char* name, const char* expected, size_t bytes) {
  int file = 0;
  int64_t count = 0;
  char* found = malloc(bytes + 1);
  REQUIRE(open_natively(name, AD_MODE_RDONLY, &file) == 0);
  REQUIRE(ADIOS_File_read(file, 0, found, (int64_t)bytes + 1) == 0);
  REQUIRE(ADIOS_File_get_count(file, &count) == 0 && ADIOS_File_close(file) == 0);
  const bool same = count == (int64_t)bytes && memcmp(found, expected, bytes) == 0;
  free(found);
  return same;
}

static int try_open(const char* name, int mode) {
  int file = 0;
  const int code = open_natively(name, mode, &file);
  return code == 0 ? ADIOS_File_close(file) : code;
}

bool exists(const char* name) { return try_open(name, AD_MODE_RDONLY) != ADIOS_ERR_NOT_FOUND; }

bool admits(const char* name, bool writer) {
  const int code = try_open(name, writer ? AD_MODE_WRONLY : AD_MODE_RDONLY);
  REQUIRE(code == 0 || code == ADIOS_ERR_BUSY);
  return code == 0;
}

long long dirty_bytes(const char* name) {
  int file = 0;
  ADIOS_Server_cache cache;
  REQUIRE(open_natively(name, AD_MODE_RDWR, &file) == 0);
  REQUIRE(ADIOS_File_get_server_cache(file, &cache) == 0 && ADIOS_File_close(file) == 0);
  return cache.dirty;
}

int main(int argc, char** argv) {
  REQUIRE(argc > 1);
  argument = argv[2];
  model = malloc(BYTES(kModelBlocks));
  uint64_t state = 1;
  for (size_t at = 0; at < BYTES(kModelBlocks); at += sizeof state) {
    state = (state ^ state >> 29U) * 6364136223846793005U + 1;
    memcpy(model + at, &state, sizeof state);
  }
  const struct Case* const lists[] = {api0_cases, data_cases, stdio_cases};
  for (size_t list = 0; list < 3; ++list) {
    for (const struct Case* one = lists[list]; one->name != NULL; ++one) {
      if (strcmp(one->name, argv[1]) != 0) continue;
      one->run();
      return 0;
    }
  }
  fprintf(stderr, "there is no case %s\n", argv[1]);
  return 2;
}
