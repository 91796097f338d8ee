/* The four processes of the workload `elements`. They write the corners of each brick of a grid, a
 * column of bricks to a record and the records dealt out in turn, and then read them back.
 *
 * usage: ad_elements METHOD FILE ROWS RESULT
 * RESULT gets the seconds of the writing and of the reading, each from open to close. */
#include <ad_func.h>
#include <edonio.h>
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

enum { kProcesses = 4, kSide = 100, kCorners = 8, kCacheKiB = 512 };

typedef struct {
  int32_t corners[kSide][kCorners];
} Column;

typedef struct {
  const char* name;
  void (*start)(int rank);
  int (*open)(const char* path, bool writing);
  void (*move)(int file, bool writing, int64_t offset, Column* column);
  void (*close)(int file, bool writing); /* What was written is on disk afterwards. */
} Method;

static void require(bool holds, const char* what) {
  if (holds) return;
  perror(what);
  _exit(1);
}

static void posix_start(int rank) { (void)rank; }
static int posix_open(const char* path, bool writing) {
  const int file = open(path, writing ? O_WRONLY | O_CREAT : O_RDONLY, 0600);
  require(file >= 0, path);
  return file;
}
static void posix_move(int file, bool writing, int64_t offset, Column* column) {
  const ssize_t moved = writing ? pwrite(file, column, sizeof *column, offset)
                                : pread(file, column, sizeof *column, offset);
  require(moved == sizeof *column, writing ? "pwrite" : "pread");
}
static void posix_close(int file, bool writing) {
  require((!writing || fsync(file) == 0) && close(file) == 0, "close");
}

static GA_ID island;

static void succeed(int code) {
  if (code == ADIOS_SUCCESS) return;
  fprintf(stderr, "%s\n", ADIOS_Last_error());
  _exit(1);
}
static void native_start(int rank) {
  (void)rank;
  succeed(ADIOS_Connect(NULL, NULL, 0, &island));
}
static int native_open(const char* path, bool writing) {
  const int mode = writing ? AD_MODE_WRONLY | AD_MODE_CREATE : AD_MODE_RDONLY;
  int file = -1;
  succeed(ADIOS_File_open(island, path, mode, NULL, &file));
  return file;
}
static int hinted_open(const char* path, bool writing) {
  const int file = native_open(path, writing);
  succeed(writing ? ADIOS_File_set_hints(file, AD_HINT_GATHER)
                  : ADIOS_File_set_client_cache(file, (int64_t)kCacheKiB * 1024));
  return file;
}
static void native_move(int file, bool writing, int64_t offset, Column* column) {
  succeed(writing ? ADIOS_File_write(file, offset, column, sizeof *column)
                  : ADIOS_File_read(file, offset, column, sizeof *column));
}
static void native_close(int file, bool writing) {
  if (writing) succeed(ADIOS_File_sync(file));
  succeed(ADIOS_File_close(file));
}

static void edonio_start(int rank) { require(do_nio(rank, kProcesses) == 0, "do_nio"); }
static int edonio_open(const char* path, bool writing) {
  const int file = do_open(path, writing ? O_WRONLY : O_RDONLY, 0600);
  require(file >= 0, path);
  return file;
}
static void edonio_move(int file, bool writing, int64_t offset, Column* column) {
  require(do_eseek(file, offset, SEEK_SET) == offset, "do_eseek");
  const int moved =
      writing ? do_write(file, column, sizeof *column) : do_read(file, column, sizeof *column);
  require(moved == sizeof *column, writing ? "do_write" : "do_read");
}
static void edonio_close(int file, bool writing) {
  (void)writing;
  require(do_close(file) == 0, "do_close");
}

static const Method kMethods[] = {
    {"posix", posix_start, posix_open, posix_move, posix_close},
    {"calls", native_start, native_open, native_move, native_close},
    {"hints", native_start, hinted_open, native_move, native_close},
    {"edonio", edonio_start, edonio_open, edonio_move, edonio_close},
};

/* Points are numbered from 1: upwards first, then along a row, then row by row. */
static void fill(Column* column, int record) {
  const int points = kSide + 1;
  for (int level = 0; level < kSide; ++level) {
    for (int corner = 0; corner < kCorners; ++corner) {
      const int x = record % kSide + (corner & 1);
      const int y = record / kSide + (corner >> 1 & 1);
      column->corners[level][corner] = 1 + (y * points + x) * points + level + (corner >> 2);
    }
  }
}

static double now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

typedef struct {
  pthread_barrier_t barrier;
  double seconds[2][kProcesses]; /* Of the writing, and of the reading. */
} Shared;

static void work(const Method* method, const char* path, int records, int rank, Shared* shared) {
  const int own = records / kProcesses;
  Column* columns = malloc(own * sizeof(Column));
  require(columns != NULL, "malloc");
  for (int i = 0; i < own; ++i) fill(&columns[i], i * kProcesses + rank);
  method->start(rank);

  for (int pass = 0; pass < 2; ++pass) {
    const bool writing = pass == 0;
    if (!writing) memset(columns, 0, own * sizeof(Column));
    pthread_barrier_wait(&shared->barrier);
    const double began = now();
    const int file = method->open(path, writing);
    for (int i = 0; i < own; ++i) {
      method->move(file, writing, (i * kProcesses + rank) * (int64_t)sizeof(Column), &columns[i]);
    }
    method->close(file, writing);
    pthread_barrier_wait(&shared->barrier);
    shared->seconds[pass][rank] = now() - began;
  }

  for (int i = 0; i < own; ++i) {
    Column expected;
    fill(&expected, i * kProcesses + rank);
    if (memcmp(&expected, &columns[i], sizeof expected) == 0) continue;
    fprintf(stderr, "record %d came back wrong\n", i * kProcesses + rank);
    _exit(1);
  }
}

/* Once one fails the others are ended, since they would wait for it. */
static bool all_succeed(pid_t* children) {
  bool well = true;
  int status = 0;
  for (pid_t ended; (ended = wait(&status)) > 0;) {
    well = well && status == 0;
    for (int rank = 0; rank < kProcesses; ++rank) {
      if (children[rank] == ended) children[rank] = 0;
      if (!well && children[rank] > 0) kill(children[rank], SIGKILL);
    }
  }
  return well;
}

static double longest(const double* seconds) {
  double most = 0;
  for (int rank = 0; rank < kProcesses; ++rank) most = seconds[rank] > most ? seconds[rank] : most;
  return most;
}

int main(int count, char** words) {
  if (count == 2 && strcmp(words[1], "--version") == 0)
    return puts("ad_elements " ADIOS_VERSION) < 0;
  const Method* method = NULL;
  for (size_t i = 0; count == 5 && i < sizeof kMethods / sizeof *kMethods; ++i) {
    if (strcmp(words[1], kMethods[i].name) == 0) method = &kMethods[i];
  }
  const long rows = method != NULL ? strtol(words[3], NULL, 10) : 0;
  if (rows < 1 || rows > kSide) {
    fputs("usage: ad_elements posix|calls|hints|edonio FILE ROWS(1-100) RESULT\n", stderr);
    return 2;
  }

  Shared* shared =
      mmap(NULL, sizeof *shared, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  require(shared != MAP_FAILED, "mmap");
  pthread_barrierattr_t across;
  pthread_barrierattr_init(&across);
  pthread_barrierattr_setpshared(&across, PTHREAD_PROCESS_SHARED);
  pthread_barrier_init(&shared->barrier, &across, kProcesses);

  pid_t children[kProcesses];
  for (int rank = 0; rank < kProcesses; ++rank) {
    children[rank] = fork();
    if (children[rank] < 0) {
      while (rank-- > 0) kill(children[rank], SIGKILL);
      require(false, "fork");
    }
    if (children[rank] > 0) continue;
    work(method, words[2], (int)rows * kSide, rank, shared);
    _exit(0);
  }
  if (!all_succeed(children)) return 1;

  FILE* result = fopen(words[4], "w");
  require(result != NULL, words[4]);
  fprintf(result, "%.6f %.6f\n", longest(shared->seconds[0]), longest(shared->seconds[1]));
  require(fclose(result) == 0, words[4]);
  return 0;
}
