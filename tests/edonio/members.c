/* Jobs that use edonio.h, and look at the effect through the native API.
 *
 * usage: edonio_members SCENE NPROC [PATH]
 * Starts NPROC processes that play the scene, and prints how each ended. */
#include <ad_func.h>
#include <edonio.h>
#include <errno.h>
#include <limits.h>
#include <signal.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

void donio_(const int* myid, const int* nproc);
int doopen_(const char* path, const int* flags, const int* mode, size_t path_length);
int doread_(const int* fd, void* buf, const int* nbytes);
int dowrite_(const int* fd, const void* buf, const int* nbytes);
int dolseek_(const int* fd, const int* offset, const int* whence);
void doeseek_(const int* fd, const int* offset, const int* whence, int* position);
void dolsize_(const int* fd, const int* nbytes);
void doesize_(const int* fd, const int* nbytes);
void doflush_(const int* fd);
void doclose_(const int* fd);
void docsize_(const int* data_size, const int* disk_size);
void dopreload_(const int* fd);
void docheck_(void);
void dogsync_(void);
int mynode_(void);
int numnodes_(void);
void gisum_(int* numbers, const int* count, int* work);
double dclock_(void);

enum { kRecordBytes = 3200, kRecords = 2000, kMiB = 1 << 20, kMostProcesses = 4 };

static int me;
static int all;
static const char* path = "/f";

static void check(bool holds, const char* text, int line) {
  if (holds) return;
  fprintf(stderr, "process %d, line %d: %s (errno %d)\n", me, line, text, errno);
  _exit(3);
}
#define CHECK(condition) check(condition, #condition, __LINE__)
#define REFUSED(call, number) CHECK((errno = 0, (call) == -1 && errno == (number)))
#define REF(value) (&(int){value})

/* A handle of the native API, which has no part in the job. */
static int witness(int amode) {
  static GA_ID island;
  int file = -1;
  CHECK(island != 0 || ADIOS_Connect(NULL, NULL, 0, &island) == 0);
  CHECK(ADIOS_File_open(island, path, amode, NULL, &file) == 0);
  return file;
}

static char stored_at(int64_t offset) {
  char byte = '?';
  const int file = witness(AD_MODE_RDONLY);
  CHECK(ADIOS_File_read(file, offset, &byte, 1) == 0 && ADIOS_File_close(file) == 0);
  return byte;
}

static void store_at(int64_t offset, char byte) {
  const int file = witness(AD_MODE_WRONLY | AD_MODE_CREATE);
  CHECK(ADIOS_File_write(file, offset, &byte, 1) == 0 && ADIOS_File_close(file) == 0);
}

static ADIOS_Server_cache server_cache(void) {
  ADIOS_Server_cache cache;
  const int file = witness(AD_MODE_RDONLY);
  CHECK(ADIOS_File_get_server_cache(file, &cache) == 0 && ADIOS_File_close(file) == 0);
  return cache;
}

static char read_at(int fd, esize_t offset) {
  char byte = '?';
  CHECK(do_eseek(fd, offset, SEEK_SET) == offset && do_read(fd, &byte, 1) == 1);
  return byte;
}

static void write_at(int fd, esize_t offset, char byte) {
  CHECK(do_eseek(fd, offset, SEEK_SET) == offset && do_write(fd, &byte, 1) == 1);
}

static int start(int flags) {
  CHECK(do_nio(me, all) == 0);
  const int fd = do_open(path, flags, 0666);
  CHECK(fd >= 0);
  return fd;
}

/* Each word of the file is its own index. */
static void fill(int* record, int number) {
  for (int i = 0; i < kRecordBytes / 4; ++i) record[i] = number * (kRecordBytes / 4) + i;
}

static void records(void) {
  int record[kRecordBytes / 4];
  int found[kRecordBytes / 4];
  umask(027);
  int fd = start(O_WRONLY);
  CHECK(do_lsize(fd, INT_MAX) == INT_MAX && do_esize(fd, INT64_MAX) == INT64_MAX);
  CHECK(do_lseek(fd, me * kRecordBytes, SEEK_SET) == me * kRecordBytes);
  for (int number = me; number < kRecords; number += all) {
    fill(record, number);
    CHECK(do_write(fd, record, kRecordBytes) == kRecordBytes);
    CHECK(do_lseek(fd, (all - 1) * kRecordBytes, SEEK_CUR) == (number + all) * kRecordBytes);
  }
  CHECK(do_close(fd) == 0);

  fd = do_open(path, O_RDONLY, 0);
  CHECK(do_lseek(fd, 0, SEEK_END) == kRecords * kRecordBytes);
  for (int number = (me + 1) % all; number < kRecords; number += all) {
    fill(record, number);
    CHECK(do_lseek(fd, number * kRecordBytes, SEEK_SET) >= 0);
    CHECK(do_read(fd, found, kRecordBytes) == kRecordBytes);
    CHECK(memcmp(record, found, kRecordBytes) == 0);
  }
  CHECK(do_close(fd) == 0);
}

static void visibility(void) {
  const int next = (me + 1) % all;
  int fd = start(O_WRONLY);
  write_at(fd, me, 'a');
  dogsync_();
  CHECK(stored_at(next) == '?');
  dogsync_();
  CHECK(do_check() == 0 && stored_at(me) == 'a');
  write_at(fd, all + me, 'b');
  CHECK(do_flush(fd) == 0 && stored_at(all + next) == 'b');
  CHECK(do_lseek(fd, 0, SEEK_END) == 2 * all && do_close(fd) == 0);

  fd = do_open(path, O_RDWR, 0);
  CHECK(read_at(fd, next) == 'a');
  dogsync_();
  write_at(fd, me, 'c');
  dogsync_();
  CHECK(read_at(fd, next) == 'c' && do_close(fd) == 0);

  fd = do_open(path, O_RDONLY, 0);
  CHECK(read_at(fd, me) == 'c');
  store_at(me, 'd');
  CHECK(read_at(fd, me) == 'c');
  CHECK(do_flush(fd) == 0 && read_at(fd, me) == 'd');
  CHECK(do_csize(0, 1) == 0 && read_at(fd, me) == 'd');
  store_at(me, 'e');
  CHECK(read_at(fd, me) == 'e' && do_close(fd) == 0);

  for (int flags = O_WRONLY; flags != 0; flags = flags == O_WRONLY ? O_RDWR | O_TRUNC : 0) {
    store_at(me, 'f');
    fd = do_open(path, flags, 0);
    CHECK(do_lseek(fd, 0, SEEK_END) == 0 && do_close(fd) == 0);
  }
}

static void far_out(void) {
  const esize_t far = (esize_t)5 << 32;
  const int fd = start(O_RDWR);
  write_at(fd, far + me, (char)('0' + me));
  CHECK(do_flush(fd) == 0 && do_eseek(fd, -1, SEEK_END) == far + all - 1);
  REFUSED(do_lseek(fd, 0, SEEK_CUR), EOVERFLOW);
  REFUSED(do_eseek(fd, INT64_MAX, SEEK_CUR), EOVERFLOW);
  char bytes[2] = "??";
  REFUSED(do_read(fd, bytes, 2), EINVAL);
  CHECK(bytes[0] == '?' && do_read(fd, bytes, 1) == 1 && bytes[0] == '0' + all - 1);
  CHECK(read_at(fd, far - 1) == 0 && do_eseek(fd, INT64_MAX, SEEK_SET) == INT64_MAX);
  REFUSED(do_write(fd, bytes, 1), EOVERFLOW);
  CHECK(do_close(fd) == 0);
}

/* The file has 8 MiB, on two servers. */
static void preload(void) {
  const int fd = start(O_RDONLY);
  CHECK(do_csize(0, 512) == 0 && server_cache().servers == 0);
  CHECK(do_lseek(fd, (7 - me) * kMiB, SEEK_SET) >= 0);
  do_preload(fd);
  CHECK(server_cache().capacity == 2L * kMiB && server_cache().used == 2L * kMiB);
  read_at(fd, 4 * kMiB + me * (kMiB / 2));
  dogsync_();
  CHECK(server_cache().hits == all && server_cache().misses == 0);
  dogsync_();
  CHECK(do_csize(0, 64) == 0 && server_cache().used == kMiB / 4);
  dogsync_();
  CHECK(do_csize(0, INT_MAX) == 0 && do_lseek(fd, 0, SEEK_SET) == 0);
  do_preload(fd);
  CHECK(server_cache().used == 8L * kMiB);
  dogsync_();
  CHECK(do_close(fd) == 0 && server_cache().servers == 0);
}

static void misuse(void) {
  char byte = 0;
  REFUSED(do_open(path, O_RDONLY, 0), EINVAL);
  REFUSED(do_check(), EINVAL);
  REFUSED(do_nio(0, 0), EINVAL);
  REFUSED(do_nio(me / 2, all), EINVAL);
  REFUSED(do_nio(me - 1, all), EINVAL);
  const int out = start(O_WRONLY);
  REFUSED(do_nio(me, all), EINVAL);
  write_at(out, me, 'a');
  CHECK(do_flush(out) == 0);

  REFUSED(do_open("/absent", O_RDONLY, 0), ENOENT);
  REFUSED(do_open("/absent/f", O_WRONLY, 0666), ENOENT);
  REFUSED(do_open(path, O_WRONLY | O_CREAT | O_EXCL, 0666), EEXIST);
  REFUSED(do_open(path, O_WRONLY | O_APPEND, 0666), EINVAL);
  REFUSED(do_open(path, O_RDONLY | O_TRUNC, 0), EINVAL);
  REFUSED(do_open(me == 2 ? NULL : path, O_WRONLY, 0666), EINVAL);
  REFUSED(do_open(me == 2 ? "/other" : path, O_WRONLY, 0666), EINVAL);
  REFUSED(do_open(path, me == 2 ? O_RDONLY : O_WRONLY, 0666), EINVAL);
  CHECK(stored_at(me) == 'a');

  const int in = do_open(path, O_RDONLY, 0);
  REFUSED(do_read(out, &byte, 1), EBADF);
  REFUSED(do_write(in, &byte, 1), EBADF);
  REFUSED(do_lsize(in, 1), EBADF);
  REFUSED(do_esize(out, -me), EINVAL);
  REFUSED(do_read(in, NULL, 1), EINVAL);
  REFUSED(do_write(out, &byte, -1), EINVAL);
  REFUSED(do_lseek(in, -1, SEEK_SET), EINVAL);
  REFUSED(do_lseek(in, 0, 3), EINVAL);
  REFUSED(do_csize(1, me), EINVAL);
  REFUSED(do_csize(-1, 1), EINVAL);
  REFUSED(do_flush(me == 1 ? -1 : out), EBADF);
  REFUSED(me == 1 ? do_lsize(out, 1) : do_flush(out), EINVAL);
  CHECK(do_close(in) == 0 && do_close(out) == 0);
  REFUSED(do_read(in, &byte, 1), EBADF);
  REFUSED(do_close(in), EBADF);
}

static void death(void) {
  const int fd = start(O_WRONLY);
  write_at(fd, me, 'a');
  dogsync_();
  if (me == 2) raise(SIGKILL);
  REFUSED(do_flush(fd), EOWNERDEAD);
  write_at(fd, all + me, 'b');
  REFUSED(do_flush(fd), EOWNERDEAD);
  REFUSED(do_open(path, O_WRONLY, 0666), EOWNERDEAD);
  REFUSED(do_close(fd), EOWNERDEAD);
}

/* Creates the file to say that the job has formed, and goes on once it has a byte. */
static void lingering(void) {
  const int fd = start(O_RDWR);
  while (do_lseek(fd, 0, SEEK_END) == 0) usleep(10000);
  CHECK(do_close(fd) == 0);
}

/* The one server is gone while the write is sent, and back before the flush. */
static void outage(void) {
  const int fd = start(O_WRONLY);
  write_at(fd, 0, 'a');
  /* NOLINTNEXTLINE(bugprone-command-processor): the test gives the commands. */
  CHECK(system("$GO_AWAY") == 0 && do_check() == -1 && system("$COME_BACK >&2") == 0);
  CHECK(do_flush(fd) == -1 && do_close(fd) == -1);
}

static void fortran(void) {
  const char padded[] = "/f    x";
  const int far[2] = {INT_MIN + me, 1};
  const int64_t far_offset = ((int64_t)3 << 31) + me;
  int position[2] = {0, 0};
  char byte = '?';
  donio_(&me, &all);
  CHECK(doopen_(padded, REF(1024 + 1), REF(0666), 6) == -1);
  int fd = doopen_(padded, REF(512 + 1), REF(0666), 6);
  doesize_(&fd, far);
  doeseek_(&fd, far, REF(SEEK_SET), position);
  CHECK(position[0] == far[0] && position[1] == 1 && dowrite_(&fd, "a", REF(1)) == 1);
  docheck_();
  CHECK(stored_at(far_offset) == 'a' && dolseek_(&fd, REF(0), REF(SEEK_CUR)) == -1);
  CHECK(dolseek_(&fd, &me, REF(SEEK_SET)) == me && dowrite_(&fd, "b", REF(1)) == 1);
  doflush_(&fd);
  CHECK(stored_at((me + 1) % all) == 'b');
  doclose_(&fd);
  REFUSED(do_write(fd, "c", 1), EBADF);

  fd = doopen_("/f\0rest", REF(512 + 2), REF(0), 7);
  docsize_(REF(0), REF(64));
  dopreload_(&fd);
  CHECK(server_cache().capacity == (int64_t)all * 64 * 1024 && server_cache().used > 0);
  CHECK(doread_(&fd, &byte, REF(1)) == 1 && byte == 'b');
  dolsize_(&fd, REF(1));
  dolsize_(&fd, REF(-1));
}

static void paragon(void) {
  CHECK(unsetenv("OMPI_COMM_WORLD_SIZE") == 0 && unsetenv("SLURM_STEP_NUM_TASKS") == 0);
  CHECK(mynode_() == 0 && numnodes_() == 1);
  CHECK(setenv("SLURM_PROCID", "5", 1) == 0 && setenv("SLURM_STEP_NUM_TASKS", "6", 1) == 0);
  CHECK(mynode_() == 5 && numnodes_() == 6);
  CHECK(setenv("OMPI_COMM_WORLD_RANK", "7", 1) == 0 && setenv("OMPI_COMM_WORLD_SIZE", "9", 1) == 0);
  CHECK(mynode_() == 7 && numnodes_() == 9);
  donio_(&me, &all);
  CHECK(mynode_() == me && numnodes_() == all);

  struct timespec now;
  const double before = dclock_();
  CHECK(clock_gettime(CLOCK_MONOTONIC, &now) == 0);
  CHECK(before < (double)now.tv_sec + 1 && dclock_() >= (double)now.tv_sec);

  int numbers[3] = {me, -100, me};
  gisum_(numbers, REF(2), NULL);
  CHECK(numbers[0] == 6 && numbers[1] == -400 && numbers[2] == me);
  gisum_(numbers, REF(me == 3 ? 0 : 1), NULL);
}

static const struct {
  const char* name;
  void (*play)(void);
} kScenes[] = {{"records", records},     {"visibility", visibility}, {"far_out", far_out},
               {"preload", preload},     {"misuse", misuse},         {"death", death},
               {"lingering", lingering}, {"outage", outage},         {"fortran", fortran},
               {"paragon", paragon}};

int main(int count, char** words) {
  void (*play)(void) = NULL;
  for (size_t i = 0; count > 2 && i < sizeof kScenes / sizeof *kScenes; ++i) {
    if (strcmp(words[1], kScenes[i].name) == 0) play = kScenes[i].play;
  }
  if (play == NULL) return 2;
  all = (int)strtol(words[2], NULL, 10);
  CHECK(all <= kMostProcesses);
  if (count > 3) path = words[3];

  pid_t children[kMostProcesses] = {0};
  for (me = 0; me < all; ++me) {
    children[me] = fork();
    CHECK(children[me] >= 0);
    if (children[me] > 0) continue;
    alarm(100);
    play();
    return 0;
  }
  for (int child = 0; child < all; ++child) {
    int status = 0;
    CHECK(waitpid(children[child], &status, 0) > 0);
    putchar(WIFEXITED(status) ? '0' + WEXITSTATUS(status) : 'x');
  }
  return 0;
}
