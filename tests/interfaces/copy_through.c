/* copy_through INTERFACE write NAME: copies standard input to a file on the
 * island. copy_through INTERFACE read NAME...: copies the files to standard
 * output. */
#include <ad_func.h>
#include <api0.h>
#include <edonio.h>
#include <p_stdio.h>
#include <pfslib.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#ifdef WITH_MPI
#include <mpi.h>
#endif

#define REQUIRE(condition) require(condition, #condition)

enum { kRoom = 8 << 20 };
static char data[kRoom];
static bool writing;

static void require(bool holds, const char* condition) {
  if (holds) return;
  fprintf(stderr, "failed: %s\n", condition);
  exit(1);
}

/* Each of these writes `bytes` of `data`, or reads the whole file into it. It
 * returns how many. */

static int by_native(const char* name, int bytes) {
  GA_ID island = 0;
  int file = 0;
  REQUIRE(ADIOS_Connect(NULL, NULL, -1, &island) == 0);
  const int mode = writing ? AD_MODE_WRONLY | AD_MODE_CREATE : AD_MODE_RDONLY;
  REQUIRE(ADIOS_File_open(island, name, mode, NULL, &file) == 0);
  REQUIRE(writing ? ADIOS_File_write(file, 0, data, bytes) == 0
                  : ADIOS_File_read(file, 0, data, kRoom) == 0);
  REQUIRE(ADIOS_File_get_count(file, &bytes) == 0 && ADIOS_Disconnect(island) == 0);
  return bytes;
}

static int by_pfslib(const char* name, int bytes) {
  const int file = gopen(name, writing ? O_WRONLY | O_CREAT : O_RDONLY, M_RECORD, 0644);
  bytes = (int)(writing ? _cwrite(file, data, bytes) : _cread(file, data, kRoom));
  REQUIRE(bytes >= 0 && close(file) == 0);
  return bytes;
}

static void succeeds(char* message) { require(message == NULL, message); }

static int by_api0(const char* name, int bytes) {
  const unsigned block = bpfs_blocksize();
  bpfs_open_attributes_t attributes = BPFS_OPEN_ATTRIBUTES_INITIALIZER;
  attributes.open_mapping = BPFS_MAPPING_RANDOM;
  PFILE* file = NULL;
  unsigned count = bytes;
  succeeds(bpfs_open(name, writing ? BPFS_WRITE_ONLY : BPFS_READ_ONLY, &attributes, &file));
  if (writing) {
    const unsigned rest = count % block;
    succeeds(bpfs_block_write(file, 0, count / block, data, NULL));
    succeeds(bpfs_partial_block_write(file, count / block, rest, data + count - rest, NULL));
  } else {
    succeeds(bpfs_block_read(file, 0, kRoom / block, data, &count));
  }
  succeeds(bpfs_close(file));
  return (int)count;
}

static int by_p_stdio(const char* name, int bytes) {
  P_FILE* stream = p_fopen(name, writing ? "w" : "rs");
  bytes = (int)(writing ? p_fwrite(data, 1, bytes, stream) : p_fread(data, 1, kRoom, stream));
  REQUIRE(p_ferror(stream) == 0 && p_fclose(stream) == 0);
  return bytes;
}

static int by_edonio(const char* name, int bytes) {
  const int file = do_open(name, writing ? O_WRONLY : O_RDONLY, 0644);
  if (!writing) bytes = do_lseek(file, 0, SEEK_END);
  REQUIRE(do_lseek(file, 0, SEEK_SET) == 0);
  REQUIRE((writing ? do_write(file, data, bytes) : do_read(file, data, bytes)) == bytes);
  REQUIRE(do_close(file) == 0);
  return bytes;
}

#ifdef WITH_MPI
static int by_mpi(const char* name, int bytes) {
  MPI_File file = MPI_FILE_NULL;
  MPI_Status status;
  MPI_File_set_errhandler(MPI_FILE_NULL, MPI_ERRORS_ARE_FATAL);
  MPI_File_open(MPI_COMM_WORLD, name, writing ? MPI_MODE_WRONLY | MPI_MODE_CREATE : MPI_MODE_RDONLY,
                MPI_INFO_NULL, &file);
  if (writing) {
    MPI_File_write(file, data, bytes, MPI_BYTE, &status);
  } else {
    MPI_File_read(file, data, kRoom, MPI_BYTE, &status);
  }
  MPI_Get_count(&status, MPI_BYTE, &bytes);
  MPI_File_close(&file);
  return bytes;
}

static void end_mpi(void) { MPI_Finalize(); }
#endif

typedef int (*Copy)(const char* name, int bytes);

static Copy begin(const char* interface) {
  if (strcmp(interface, "native") == 0) return by_native;
  if (strcmp(interface, "api0") == 0) return by_api0;
  if (strcmp(interface, "p_stdio") == 0) return by_p_stdio;
  if (strcmp(interface, "pfslib") == 0) {
    pfslib_init("", 1, 0);
    return by_pfslib;
  }
#ifdef WITH_MPI
  if (strcmp(interface, "mpi") == 0) {
    REQUIRE(MPI_Init(NULL, NULL) == MPI_SUCCESS && atexit(end_mpi) == 0);
    return by_mpi;
  }
#endif
  REQUIRE(strcmp(interface, "edonio") == 0 && do_nio(0, 1) == 0);
  return by_edonio;
}

int main(int argc, char** argv) {
  REQUIRE(argc > 3);
  writing = strcmp(argv[2], "write") == 0;
  const Copy copy = begin(argv[1]);
  if (writing) {
    const int bytes = (int)fread(data, 1, kRoom, stdin);
    REQUIRE(copy(argv[3], bytes) == bytes);
  }
  for (int at = 3; !writing && at < argc; ++at) {
    const size_t bytes = copy(argv[at], 0);
    REQUIRE(fwrite(data, 1, bytes, stdout) == bytes && fflush(stdout) == 0);
  }
  return 0;
}
