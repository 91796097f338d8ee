/* An ordinary user of parallel HDF5 and of PnetCDF. Each rank has some columns of a grid.
 *
 * formats write|read PREFIX...
 */
#include <hdf5.h>
#include <mpi.h>
#include <pnetcdf.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>

#define REQUIRE(condition) require(condition, #condition, __LINE__)

enum { kRows = 60, kColumns = 48 };

static bool writing;
static int first_column;
static int width;
static int cells[kRows * kColumns];

static void require(bool holds, const char* condition, int line) {
  if (holds) return;
  fprintf(stderr, "line %d: %s\n", line, condition);
  MPI_Abort(MPI_COMM_WORLD, 1);
}

static int expected(int variable, int cell) {
  return 10000 * variable + cell / width * kColumns + first_column + cell % width;
}

static void prepare(int variable) {
  for (int i = 0; i < kRows * width; ++i) cells[i] = writing ? expected(variable, i) : -1;
}

static void verify(int variable) {
  for (int i = 0; i < kRows * width; ++i) REQUIRE(cells[i] == expected(variable, i));
}

static void hdf5_dataset(hid_t file, int variable, bool chunked, bool collective) {
  char name[32];
  snprintf(name, sizeof name, "%s-%s", chunked ? "chunked" : "contiguous",
           collective ? "collective" : "independent");
  const hsize_t part[] = {kRows, width};
  const hid_t in_file = H5Screate_simple(2, (hsize_t[]){kRows, kColumns}, NULL);
  const hid_t in_memory = H5Screate_simple(2, part, NULL);
  const hid_t creation = H5Pcreate(H5P_DATASET_CREATE);
  const hid_t transfer = H5Pcreate(H5P_DATASET_XFER);
  if (chunked) H5Pset_chunk(creation, 2, (hsize_t[]){7, 10});
  H5Pset_dxpl_mpio(transfer, collective ? H5FD_MPIO_COLLECTIVE : H5FD_MPIO_INDEPENDENT);
  const hid_t set =
      writing ? H5Dcreate2(file, name, H5T_NATIVE_INT, in_file, H5P_DEFAULT, creation, H5P_DEFAULT)
              : H5Dopen2(file, name, H5P_DEFAULT);
  H5Sselect_hyperslab(in_file, H5S_SELECT_SET, (hsize_t[]){0, first_column}, NULL, part, NULL);

  prepare(variable);
  REQUIRE((writing ? H5Dwrite(set, H5T_NATIVE_INT, in_memory, in_file, transfer, cells)
                   : H5Dread(set, H5T_NATIVE_INT, in_memory, in_file, transfer, cells)) >= 0);
  verify(variable);
  H5D_mpio_actual_io_mode_t mode = H5D_MPIO_NO_COLLECTIVE;
  H5Pget_mpio_actual_io_mode(transfer, &mode);
  REQUIRE(collective == (mode != H5D_MPIO_NO_COLLECTIVE));

  REQUIRE(H5Dclose(set) >= 0);
  H5Pclose(transfer);
  H5Pclose(creation);
  H5Sclose(in_memory);
  H5Sclose(in_file);
}

static void hdf5_file(const char* name) {
  const hid_t access = H5Pcreate(H5P_FILE_ACCESS);
  H5Pset_fapl_mpio(access, MPI_COMM_WORLD, MPI_INFO_NULL);
  const hid_t file = writing ? H5Fcreate(name, H5F_ACC_TRUNC, H5P_DEFAULT, access)
                             : H5Fopen(name, H5F_ACC_RDONLY, access);
  REQUIRE(file >= 0);
  for (int variable = 0; variable < 4; ++variable) {
    hdf5_dataset(file, variable, variable / 2, variable % 2);
  }
  REQUIRE(H5Fclose(file) >= 0);
  H5Pclose(access);
}

static int netcdf_create(const char* name) {
  int file = 0;
  int axes[3];
  int variable = 0;
  REQUIRE(ncmpi_create(MPI_COMM_WORLD, name, NC_64BIT_DATA, MPI_INFO_NULL, &file) == NC_NOERR);
  ncmpi_def_dim(file, "time", NC_UNLIMITED, &axes[0]);
  ncmpi_def_dim(file, "row", kRows, &axes[1]);
  ncmpi_def_dim(file, "column", kColumns, &axes[2]);
  ncmpi_def_var(file, "grid", NC_INT, 3, axes, &variable);
  REQUIRE(ncmpi_enddef(file) == NC_NOERR);
  int other = 0;
  REQUIRE(ncmpi_create(MPI_COMM_WORLD, name, NC_NOCLOBBER, MPI_INFO_NULL, &other) == NC_EEXIST);
  return file;
}

/* Record 0 is collective, 1 non-blocking, and 2 independent. */
static void netcdf_record(int file, int record) {
  const MPI_Offset start[] = {record, 0, first_column};
  const MPI_Offset count[] = {1, kRows, width};
  int request = 0;
  int status = NC_NOERR;
  prepare(record);
  if (record == 0) {
    status = writing ? ncmpi_put_vara_int_all(file, 0, start, count, cells)
                     : ncmpi_get_vara_int_all(file, 0, start, count, cells);
  } else if (record == 1) {
    REQUIRE((writing ? ncmpi_iput_vara_int(file, 0, start, count, cells, &request)
                     : ncmpi_iget_vara_int(file, 0, start, count, cells, &request)) == NC_NOERR);
    REQUIRE(ncmpi_wait_all(file, 1, &request, &status) == NC_NOERR);
  } else {
    REQUIRE(ncmpi_begin_indep_data(file) == NC_NOERR);
    status = writing ? ncmpi_put_vara_int(file, 0, start, count, cells)
                     : ncmpi_get_vara_int(file, 0, start, count, cells);
    REQUIRE(ncmpi_end_indep_data(file) == NC_NOERR);
  }
  REQUIRE(status == NC_NOERR);
  verify(record);
}

static void netcdf_file(const char* name) {
  int file = 0;
  if (writing) {
    file = netcdf_create(name);
  } else {
    const int status = ncmpi_open(MPI_COMM_WORLD, name, NC_NOWRITE, MPI_INFO_NULL, &file);
    require(status == NC_NOERR, ncmpi_strerror(status), __LINE__);
  }
  for (int record = 0; record < 3; ++record) netcdf_record(file, record);
  REQUIRE(ncmpi_close(file) == NC_NOERR);
}

int main(int argc, char** argv) {
  int rank = 0;
  int ranks = 0;
  MPI_Init(&argc, &argv);
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_size(MPI_COMM_WORLD, &ranks);
  REQUIRE(argc > 2 && kColumns % ranks == 0);
  writing = strcmp(argv[1], "write") == 0;
  width = kColumns / ranks;
  first_column = rank * width;
  for (int i = 2; i < argc; ++i) {
    char name[4096];
    snprintf(name, sizeof name, "%shdf5.h5", argv[i]);
    hdf5_file(name);
    snprintf(name, sizeof name, "%spnetcdf.nc", argv[i]);
    netcdf_file(name);
  }
  return MPI_Finalize();
}
