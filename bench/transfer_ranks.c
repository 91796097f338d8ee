/* ad_transfer: the MPI program of the benchmark's workloads mpi-io and transports.
 *
 * ad_transfer mpi-io FILE BYTES RESULT     One rank, through MPI_File_*.
 * ad_transfer served FOLDER BYTES RESULT   Rank 0, through the native API and the MPI transport, on
 *                                          an island in FOLDER that the other ranks serve.
 *
 * It makes the passes of the benchmark's sequential workload over a new file, and deletes it. The
 * seconds of the write with its sync, and of the read, go to the local file RESULT. Any error ends
 * the job.
 */
#include <ad_mpi.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { kCallBytes = 8 << 20, kPageBytes = 4096, kFiller = 0xa5 };
enum Pass { kWrite, kCheckEveryByte, kCheckStamps };

static bool served;
static MPI_File mpi_file;
static int native_file;
static unsigned char buffer[kCallBytes];

static void require(bool holds, const char* complaint) {
  if (holds) return;
  fprintf(stderr, "ad_transfer: %s\n", complaint);
  MPI_Abort(MPI_COMM_WORLD, 1);
  exit(1);
}

static void must(int code) { require(code == 0, ADIOS_Last_error()); }

static void move(bool writes, int64_t offset, int count) {
  if (served) {
    must(writes ? ADIOS_File_write(native_file, offset, buffer, count)
                : ADIOS_File_read(native_file, offset, buffer, count));
  } else if (writes) {
    MPI_File_write_at(mpi_file, offset, buffer, count, MPI_BYTE, MPI_STATUS_IGNORE);
  } else {
    MPI_File_read_at(mpi_file, offset, buffer, count, MPI_BYTE, MPI_STATUS_IGNORE);
  }
}

/* A page is filler under a stamp made from its offset. */
static void visit_pages(enum Pass pass, int64_t offset, int count) {
  static unsigned char page[kPageBytes];
  memset(page, kFiller, sizeof page);
  const size_t covered = pass == kCheckEveryByte ? sizeof page : sizeof offset;
  for (int at = 0; at < count; at += kPageBytes) {
    const int64_t stamp = ~(offset + at);
    const size_t left = (size_t)(count - at);
    const size_t length = left < covered ? left : covered;
    memcpy(page, &stamp, sizeof stamp);
    if (pass == kWrite) {
      memcpy(buffer + at, page, length);
    } else {
      require(memcmp(buffer + at, page, length) == 0, "the file holds wrong bytes");
    }
  }
}

static double time_pass(enum Pass pass, int64_t bytes) {
  memset(buffer, kFiller, sizeof buffer);
  const double start = MPI_Wtime();
  for (int64_t offset = 0; offset < bytes; offset += kCallBytes) {
    const int count = bytes - offset < kCallBytes ? (int)(bytes - offset) : kCallBytes;
    if (pass == kWrite) visit_pages(pass, offset, count);
    if (pass == kCheckEveryByte) memset(buffer, 0, sizeof buffer);
    move(pass == kWrite, offset, count);
    if (pass != kWrite) visit_pages(pass, offset, count);
  }
  if (pass == kWrite && served) must(ADIOS_File_sync(native_file));
  if (pass == kWrite && !served) MPI_File_sync(mpi_file);
  return MPI_Wtime() - start;
}

static void measure(int64_t bytes, const char* result_name) {
  const double write_seconds = time_pass(kWrite, bytes);
  time_pass(kCheckEveryByte, bytes);
  const double read_seconds = time_pass(kCheckStamps, bytes);
  FILE* const result = fopen(result_name, "w");
  require(result != NULL && fprintf(result, "%.9f %.9f\n", write_seconds, read_seconds) > 0 &&
              fclose(result) == 0,
          "the result cannot be written");
}

static void measure_served(const char* folder, int64_t bytes, const char* result_name) {
  int rank = 0;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm clients = MPI_COMM_NULL;
  must(ADIOS_MPI_Init(MPI_COMM_WORLD, folder, rank == 0 ? AD_RANK_COMPUTES : AD_RANK_SERVES,
                      &clients));
  if (rank == 0) {
    GA_ID island = 0;
    must(ADIOS_Connect(NULL, NULL, 0, &island));
    must(ADIOS_File_open(island, "/transfer",
                         AD_MODE_RDWR | AD_MODE_CREATE | AD_MODE_DELETE_ON_CLOSE, NULL,
                         &native_file));
    measure(bytes, result_name);
    must(ADIOS_File_close(native_file));
    must(ADIOS_Disconnect(island));
    MPI_Comm_free(&clients);
  }
  must(ADIOS_MPI_Finalize());
}

int main(int argc, char** argv) {
  if (argc == 2 && strcmp(argv[1], "--version") == 0) return puts("ad_transfer " ADIOS_VERSION) < 0;
  int provided = 0;
  MPI_Init_thread(&argc, &argv, MPI_THREAD_MULTIPLE, &provided);
  MPI_File_set_errhandler(MPI_FILE_NULL, MPI_ERRORS_ARE_FATAL);
  require(argc == 5, "this program is run by 'adios bench'");
  served = strcmp(argv[1], "served") == 0;
  const int64_t bytes = strtoll(argv[3], NULL, 10);
  if (served) {
    measure_served(argv[2], bytes, argv[4]);
  } else {
    MPI_File_open(MPI_COMM_WORLD, argv[2],
                  MPI_MODE_RDWR | MPI_MODE_CREATE | MPI_MODE_EXCL | MPI_MODE_DELETE_ON_CLOSE,
                  MPI_INFO_NULL, &mpi_file);
    measure(bytes, argv[4]);
    MPI_File_close(&mpi_file);
  }
  return MPI_Finalize();
}
