/* ad_checkpoint: the MPI program of the benchmark's checkpoint workload.
 *
 * ad_checkpoint FILE SIDE collective|independent RESULT
 *
 * Four ranks hold a cube of SIDE^3 doubles, cut in two along each of its two fastest axes. They
 * write it to the new FILE, read it back to check it, and delete it. The seconds from the open to
 * the end of the close go to the local file RESULT. Any error ends the job.
 */
#include <mpi.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { kRanks = 4 };

static int rank;
static int side;
static int half;

static void require(bool holds, const char* complaint) {
  if (holds) return;
  fprintf(stderr, "ad_checkpoint: %s\n", complaint);
  MPI_Abort(MPI_COMM_WORLD, 1);
  exit(1);
}

static size_t cells_per_rank(void) { return (size_t)side * half * half; }

/* A cell holds its own index in the cube. */
static double value_of(size_t cell) {
  const size_t plane = cell / half / half;
  const size_t row = cell / half % half + (size_t)(rank / 2) * half;
  const size_t column = cell % half + (size_t)(rank % 2) * half;
  return (double)((plane * side + row) * side + column);
}

static MPI_File open_cube(const char* name, int mode) {
  MPI_Datatype mine = MPI_DATATYPE_NULL;
  MPI_Type_create_subarray(3, (int[]){side, side, side}, (int[]){side, half, half},
                           (int[]){0, rank / 2 * half, rank % 2 * half}, MPI_ORDER_C, MPI_DOUBLE,
                           &mine);
  MPI_Type_commit(&mine);
  MPI_File file = MPI_FILE_NULL;
  MPI_File_open(MPI_COMM_WORLD, name, mode, MPI_INFO_NULL, &file);
  MPI_File_set_view(file, 0, MPI_DOUBLE, mine, "native", MPI_INFO_NULL);
  MPI_Type_free(&mine);
  return file;
}

static double time_checkpoint(const char* name, const double* block, bool collective) {
  MPI_Barrier(MPI_COMM_WORLD);
  const double start = MPI_Wtime();
  MPI_File file = open_cube(name, MPI_MODE_CREATE | MPI_MODE_EXCL | MPI_MODE_WRONLY);
  (collective ? MPI_File_write_all : MPI_File_write)(file, block, (int)cells_per_rank(), MPI_DOUBLE,
                                                     MPI_STATUS_IGNORE);
  MPI_File_sync(file);
  MPI_File_close(&file);
  MPI_Barrier(MPI_COMM_WORLD);
  return MPI_Wtime() - start;
}

static void check_and_delete(const char* name, double* block) {
  memset(block, 0xff, cells_per_rank() * sizeof(double));
  MPI_File file = open_cube(name, MPI_MODE_RDONLY | MPI_MODE_DELETE_ON_CLOSE);
  MPI_File_read_all(file, block, (int)cells_per_rank(), MPI_DOUBLE, MPI_STATUS_IGNORE);
  MPI_File_close(&file);
  for (size_t cell = 0; cell < cells_per_rank(); ++cell) {
    require(block[cell] == value_of(cell), "the checkpoint holds wrong bytes");
  }
}

int main(int argc, char** argv) {
  if (argc == 2 && strcmp(argv[1], "--version") == 0)
    return puts("ad_checkpoint " ADIOS_VERSION) < 0;
  int ranks = 0;
  MPI_Init(&argc, &argv);
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_size(MPI_COMM_WORLD, &ranks);
  MPI_File_set_errhandler(MPI_FILE_NULL, MPI_ERRORS_ARE_FATAL);
  require(argc == 5 && ranks == kRanks, "this program is run by 'adios bench'");
  const long wanted = strtol(argv[2], NULL, 10);
  require(wanted > 0 && wanted <= 1000 && wanted % kRanks == 0,
          "the side must be a multiple of 4, up to 1000");
  side = (int)wanted;
  half = side / 2;

  double* const block = malloc(cells_per_rank() * sizeof(double));
  require(block != NULL, "out of memory");
  for (size_t cell = 0; cell < cells_per_rank(); ++cell) block[cell] = value_of(cell);
  /* The first open loads code and makes connections, on any file system. */
  MPI_File first = open_cube(argv[1], MPI_MODE_CREATE | MPI_MODE_WRONLY | MPI_MODE_DELETE_ON_CLOSE);
  MPI_File_close(&first);
  const double seconds = time_checkpoint(argv[1], block, strcmp(argv[3], "collective") == 0);
  check_and_delete(argv[1], block);
  free(block);
  if (rank == 0) {
    FILE* const result = fopen(argv[4], "w");
    require(result != NULL && fprintf(result, "%.9f\n", seconds) > 0 && fclose(result) == 0,
            "the result cannot be written");
  }
  return MPI_Finalize();
}
