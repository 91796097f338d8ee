/* Every fourth rank serves an island, and the others write a checkpoint to it, over MPI.
 *
 *   mpirun -n 8 serving_ranks /tmp/island
 */
#include <ad_mpi.h>

static double field[1 << 20];

static void check(int code) {
  if (code == ADIOS_SUCCESS) return;
  fprintf(stderr, "%s\n", ADIOS_Last_error());
  MPI_Abort(MPI_COMM_WORLD, 1);
}

/* The application. It uses `app` wherever it would use MPI_COMM_WORLD. */
static void compute(MPI_Comm app) {
  int rank = 0;
  int ranks = 0;
  MPI_Comm_rank(app, &rank);
  MPI_Comm_size(app, &ranks);
  for (size_t cell = 0; cell < sizeof field / sizeof *field; ++cell) field[cell] = rank;

  GA_ID island = 0;
  int file = 0;
  int64_t size = 0;
  check(ADIOS_Connect(NULL, NULL, 0, &island));
  check(ADIOS_File_open(island, "checkpoint", AD_MODE_WRONLY | AD_MODE_CREATE, NULL, &file));
  check(ADIOS_File_write(file, rank * (int64_t)sizeof field, field, sizeof field));
  MPI_Barrier(app);
  check(ADIOS_File_get_size(file, &size));
  if (rank == 0) printf("%d ranks wrote %lld bytes\n", ranks, (long long)size);
  check(ADIOS_File_close(file));
  check(ADIOS_Disconnect(island));
}

int main(int argc, char** argv) {
  int threads = 0;
  int rank = 0;
  MPI_Init_thread(&argc, &argv, MPI_THREAD_MULTIPLE, &threads);
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);

  MPI_Comm app = MPI_COMM_NULL;
  const int role = rank % 4 == 0 ? AD_RANK_SERVES : AD_RANK_COMPUTES;
  check(ADIOS_MPI_Init(MPI_COMM_WORLD, argc > 1 ? argv[1] : "island", role, &app));
  if (app != MPI_COMM_NULL) {
    compute(app);
    MPI_Comm_free(&app);
  }
  check(ADIOS_MPI_Finalize()); /* A rank that serves sleeps here until the others are done. */
  MPI_Finalize();
  return 0;
}
