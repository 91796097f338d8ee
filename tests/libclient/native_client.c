// A C program on the native interface. Each scenario copies "in" to "out" on the configured island,
// and exits with 0 if all went as the header says.
#include <ad_func.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "../support/forked_leaks.h"

#define EXPECT(condition) expect(condition, #condition, __LINE__)
#define OK(call) EXPECT((call) == ADIOS_SUCCESS)

// A sanitizer's allocator can stay locked in a child if another thread was in it at the fork.
#if defined(__SANITIZE_ADDRESS__) || defined(__SANITIZE_THREAD__)
#define FORKS_WHILE_ALLOCATING 0
#else
#define FORKS_WHILE_ALLOCATING 1
#endif

static GA_ID bh;
static int in;
static int out;
static atomic_int reads;

static void expect(int holds, const char* condition, int line) {
  if (holds) return;
  fprintf(stderr, "line %d: %s: %s\n", line, condition, ADIOS_Last_error());
  _exit(1);
}

static void copy(void) {
  char buf[1024];
  int count = 0;
  do {
    OK(ADIOS_File_read(in, -1, (void*)buf, 1024));
    OK(ADIOS_File_get_count(in, &count));
    OK(ADIOS_File_write(out, -1, (void*)buf, count));
  } while (count == 1024);

  int narrow[2] = {-1, -1};
  int64_t wide = -1;
  OK(ADIOS_File_get_size(in, &narrow[0]));
  OK(ADIOS_File_get_position(out, &wide));
  EXPECT(narrow[0] == wide && narrow[1] == -1);
}

static void* read_forever(void* unused) {
  for (;; ++reads) {
    char byte = 0;
    OK(ADIOS_File_seek(in, 0, SEEK_SET));
    OK(ADIOS_File_read(in, -1, &byte, 1));
  }
  return unused;
}

/// Keeps the library's locks and sockets in use until the process ends.
static void start_reader(void) {
  pthread_t thread;
  EXPECT(pthread_create(&thread, NULL, read_forever, NULL) == 0);
  while (reads == 0) sched_yield();
}

static void act_as_child(void) {
  alarm(30);
  char byte = 0;
  int fh = 0;
  EXPECT(ADIOS_File_read(in, -1, &byte, 1) == ADIOS_ERR_BAD_HANDLE);
  EXPECT(strstr(ADIOS_Last_error(), "fork") != NULL);
  EXPECT(ADIOS_File_close(out) == ADIOS_ERR_BAD_HANDLE);
  EXPECT(ADIOS_File_open(bh, "in", AD_MODE_RDONLY, NULL, &fh) == ADIOS_ERR_BAD_HANDLE);
  EXPECT(ADIOS_Disconnect(bh) == ADIOS_ERR_BAD_HANDLE);

  // ThreadSanitizer gives up when a new thread gets the id that one of the parent's had.
#ifndef __SANITIZE_THREAD__
  GA_ID own = 0;
  OK(ADIOS_Connect(NULL, NULL, -1, &own));
  OK(ADIOS_File_open(own, "in", AD_MODE_RDONLY, NULL, &fh));
  OK(ADIOS_File_read(fh, -1, &byte, 1));
  OK(ADIOS_Disconnect(own));
#endif
  exit(0);
}

static void fork_children(void) {
  for (int i = 0; i < 20; ++i) {
    const pid_t child = fork();
    if (child == 0) act_as_child();
    int status = -1;
    EXPECT(waitpid(child, &status, 0) == child && status == 0);
  }
  OK(ADIOS_File_sync(out));
}

static void call_while_exiting(void) {
  GA_ID late = 0;
  OK(ADIOS_Connect(NULL, NULL, -1, &late));
  EXPECT(ADIOS_File_close(-1) == ADIOS_ERR_BAD_HANDLE && *ADIOS_Last_error() != '\0');
  OK(ADIOS_File_sync(out));
}

int main(int argc, char** argv) {
  EXPECT(argc == 2);
  if (strcmp(argv[1], "exit") == 0) atexit(call_while_exiting);
  OK(ADIOS_Connect(NULL, NULL, -1, &bh));
  OK(ADIOS_File_open(bh, "in", AD_MODE_RDONLY, NULL, &in));
  OK(ADIOS_File_open(bh, "out", AD_MODE_WRONLY | AD_MODE_CREATE, NULL, &out));
  copy();

  if (strcmp(argv[1], "copy") == 0) {
    OK(ADIOS_File_close(in));
    OK(ADIOS_File_close(out));
    OK(ADIOS_Disconnect(bh));
    return 0;
  }
  const int forks = strcmp(argv[1], "fork") == 0;
  if (!forks || FORKS_WHILE_ALLOCATING) start_reader();
  if (forks) fork_children();
  return 0;
}
