/* Usage: job_files FOLDER ROLES STEP...
 * ROLES has a letter for each rank: c computes, s serves, b does both. A failed check ends the job
 * with status 1. A failed ADIOS_MPI_Init is printed by every rank, and is no failure. */
#include <ad_mpi.h>
#include <stdlib.h>
#include <string.h>

#define CHECK(condition) ((condition) ? (void)0 : give_up(#condition, __LINE__))
#define MUST(call) CHECK((call) == ADIOS_SUCCESS)

/* No piece lines up with a stripe or a message. */
enum { PIECE = 1000, PIECES = 12000, BYTES = PIECE * PIECES, FAR = 1 << 30 };

static MPI_Comm app;
static int rank, ranks;
static GA_ID island;
static unsigned char buffer[BYTES + 1];

static void give_up(const char* what, int line) {
  fprintf(stderr, "line %d: %s: %s\n", line, what, ADIOS_Last_error());
  MPI_Abort(MPI_COMM_WORLD, 1);
}

static unsigned char byte_at(int64_t offset) {
  return (unsigned char)(offset % 251 + offset / 4099);
}

/* Each rank writes every n-th piece of one file, in one call. */
static void write_pieces(void) {
  const int64_t pieces = (PIECES - rank + ranks - 1) / ranks;
  for (int64_t at = 0; at < pieces * PIECE; ++at) {
    buffer[at] = byte_at((at / PIECE * ranks + rank) * PIECE + at % PIECE);
  }
  struct basic_block block = {.offset = (int64_t)rank * PIECE, .repeat = 1, .count = PIECE};
  const Access_Desc view = {
      .no_blocks = 1, .skip = (int64_t)(ranks - 1 - rank) * PIECE, .basics = &block};
  int file = 0;
  MUST(ADIOS_File_open(island, "pieces", AD_MODE_WRONLY | AD_MODE_CREATE, NULL, &file));
  MUST(ADIOS_File_set_view(file, &view));
  MUST(ADIOS_File_write_struct(file, 0, buffer, pieces * PIECE));
  MUST(ADIOS_File_sync(file));
  MUST(ADIOS_File_close(file));
}

static void read_whole(void) {
  int file = 0;
  int64_t count = 0;
  memset(buffer, 0, sizeof buffer);
  MUST(ADIOS_File_open(island, "pieces", AD_MODE_RDONLY, NULL, &file));
  MUST(ADIOS_File_read(file, 0, buffer, sizeof buffer));
  MUST(ADIOS_File_get_count(file, &count));
  CHECK(count == BYTES);
  for (int64_t at = 0; at < BYTES; ++at) CHECK(buffer[at] == byte_at(at));
  MUST(ADIOS_File_close(file));
}

/* One winner of a create; a hole; a cut; a rename; a delete. */
static void use_names(void) {
  int file = 0;
  int64_t size = 0;
  const int opened =
      ADIOS_File_open(island, "race", AD_MODE_RDWR | AD_MODE_CREATE | AD_MODE_EXCL, NULL, &file);
  int winners = opened == ADIOS_SUCCESS;
  CHECK(winners || opened == ADIOS_ERR_EXISTS);
  MPI_Allreduce(MPI_IN_PLACE, &winners, 1, MPI_INT, MPI_SUM, app);
  CHECK(winners == 1);
  if (opened != ADIOS_SUCCESS) return;
  MUST(ADIOS_File_write(file, FAR, "x", 1));
  MUST(ADIOS_File_read(file, FAR - 2, buffer, 3));
  CHECK(memcmp(buffer, "\0\0x", 3) == 0);
  MUST(ADIOS_File_set_size(file, 5));
  MUST(ADIOS_File_get_size(file, &size));
  CHECK(size == 5);
  MUST(ADIOS_File_close(file));
  MUST(ADIOS_File_rename(island, "race", "won"));
  CHECK(ADIOS_File_delete(island, "race") == ADIOS_ERR_NOT_FOUND);
  MUST(ADIOS_File_delete(island, "won"));
}

static void shut_down(void) {
  if (rank == 0) MUST(ADIOS_Shutdown());
  MPI_Barrier(app);
  GA_ID late = 0;
  CHECK(ADIOS_Connect(NULL, NULL, 0, &late) == ADIOS_ERR_UNREACHABLE);
}

static void compute(char** steps) {
  MPI_Comm_rank(app, &rank);
  MPI_Comm_size(app, &ranks);
  MUST(ADIOS_Connect(NULL, "job", ranks, &island));
  int connected = 1;
  for (; *steps != NULL; ++steps) {
    if (strcmp(*steps, "write") == 0) write_pieces();
    if (strcmp(*steps, "read") == 0) read_whole();
    if (strcmp(*steps, "names") == 0) use_names();
    if (strcmp(*steps, "shutdown") == 0) {
      MUST(ADIOS_Disconnect(island));
      connected = 0;
      MPI_Barrier(app);
      shut_down();
    }
    MPI_Barrier(app);
    if (rank == 0) printf("%s: done on %d ranks\n", *steps, ranks);
  }
  if (connected) MUST(ADIOS_Disconnect(island));
  MPI_Comm_free(&app);
}

int main(int argc, char** argv) {
  int threads = 0;
  int own = 0;
  MPI_Init_thread(&argc, &argv, MPI_THREAD_MULTIPLE, &threads);
  MPI_Comm_rank(MPI_COMM_WORLD, &own);
  const char letter = argv[2][own];
  const int role =
      (strchr("cb", letter) ? AD_RANK_COMPUTES : 0) | (strchr("sb", letter) ? AD_RANK_SERVES : 0);
  if (ADIOS_MPI_Init(MPI_COMM_WORLD, argv[1], role, &app) != ADIOS_SUCCESS) {
    CHECK(app == MPI_COMM_NULL);
    printf("refused: %s\n", ADIOS_Last_error());
  } else {
    CHECK((app == MPI_COMM_NULL) == (letter == 's'));
    if (app != MPI_COMM_NULL) compute(argv + 3);
    /* Every other rank leaves it to MPI_Finalize. */
    if (own % 2 == 0) MUST(ADIOS_MPI_Finalize());
  }
  MPI_Finalize();
  return 0;
}
