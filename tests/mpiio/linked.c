/* What only C can ask for, in a program that is linked with the library. It ends by an error under
 * MPI_ERRORS_ARE_FATAL. */
#include <mpi.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>

#define REQUIRE(condition) require(condition, #condition, __LINE__)

/* More than one stage of a conversion. */
enum { kValues = 1500000 };

static MPI_File handled_file;
static int handled_code;
static short values[kValues];
static long long stored[kValues];

static void require(bool holds, const char* condition, int line) {
  if (holds) return;
  fprintf(stderr, "line %d: %s\n", line, condition);
  MPI_Abort(MPI_COMM_WORLD, 1);
}

static MPI_File create(const char* name) {
  MPI_File file = MPI_FILE_NULL;
  REQUIRE(MPI_File_open(MPI_COMM_WORLD, name, MPI_MODE_CREATE | MPI_MODE_RDWR, MPI_INFO_NULL,
                        &file) == MPI_SUCCESS);
  return file;
}

static void note_error(MPI_File* file, int* code, ...) {
  handled_file = *file;
  handled_code = *code;
}

static void handlers_are_inherited_and_called(void) {
  MPI_Errhandler handler = MPI_ERRHANDLER_NULL;
  MPI_File_create_errhandler(note_error, &handler);
  MPI_File_set_errhandler(MPI_FILE_NULL, handler);
  REQUIRE(MPI_File_delete("adios:/none", MPI_INFO_NULL) == MPI_ERR_NO_SUCH_FILE);
  REQUIRE(handled_code == MPI_ERR_NO_SUCH_FILE);

  MPI_File file = create("adios:/handled");
  MPI_File_set_errhandler(MPI_FILE_NULL, MPI_ERRORS_RETURN);
  MPI_Errhandler_free(&handler);
  REQUIRE(MPI_File_f2c(MPI_File_c2f(file)) == file);
  REQUIRE(MPI_File_write(file, values, -1, MPI_INT, MPI_STATUS_IGNORE) == MPI_ERR_COUNT);
  REQUIRE(handled_file == file && handled_code == MPI_ERR_COUNT);
  REQUIRE(MPI_File_write(file, NULL, 1, MPI_INT, MPI_STATUS_IGNORE) == MPI_ERR_BUFFER);
  REQUIRE(MPI_File_get_size(file, NULL) == MPI_ERR_ARG);
  REQUIRE(MPI_File_close(&file) == MPI_SUCCESS && file == MPI_FILE_NULL);
}

static void absolute_addresses_work(void) {
  char on_stack[] = "stack";
  static char in_data[] = "data";
  MPI_Aint addresses[2];
  MPI_Get_address(on_stack, &addresses[0]);
  MPI_Get_address(in_data, &addresses[1]);
  MPI_Datatype both = MPI_DATATYPE_NULL;
  MPI_Type_create_hindexed(2, (int[]){5, 5}, addresses, MPI_CHAR, &both);
  MPI_Type_commit(&both);

  MPI_File file = create("adios:/bottom");
  MPI_Request request = MPI_REQUEST_NULL;
  REQUIRE(MPI_File_iwrite(file, MPI_BOTTOM, 1, both, &request) == MPI_SUCCESS);
  MPI_Type_free(&both);
  REQUIRE(MPI_Wait(&request, MPI_STATUS_IGNORE) == MPI_SUCCESS);
  char found[10] = "";
  MPI_File_read_at(file, 0, found, sizeof found, MPI_CHAR, MPI_STATUS_IGNORE);
  REQUIRE(strcmp(found, "stackdata") == 0);
  MPI_File_close(&file);
}

/* The representation "wide" stores a short as a long long. */
static int wide_extent(MPI_Datatype type, MPI_Aint* extent, void* state) {
  *extent = type == MPI_SHORT ? sizeof(long long) : 1;
  return state == values ? MPI_SUCCESS : MPI_ERR_OTHER;
}

static int widen(void* memory, MPI_Datatype type, int count, void* file, MPI_Offset at,
                 void* state) {
  for (int i = 0; i < count; ++i) ((long long*)file)[i] = ((short*)memory)[at + i];
  return type == MPI_SHORT && state == values ? MPI_SUCCESS : MPI_ERR_OTHER;
}

static int narrow(void* memory, MPI_Datatype type, int count, void* file, MPI_Offset at,
                  void* state) {
  for (int i = 0; i < count; ++i) ((short*)memory)[at + i] = (short)((long long*)file)[i];
  return type == MPI_SHORT && state == values ? MPI_SUCCESS : MPI_ERR_OTHER;
}

static void a_registered_representation_converts(void) {
  REQUIRE(MPI_Register_datarep("wide", narrow, widen, wide_extent, values) == MPI_SUCCESS);
  REQUIRE(MPI_Register_datarep("wide", narrow, widen, wide_extent, values) == MPI_ERR_DUP_DATAREP);
  MPI_File file = create("adios:/wide");
  MPI_File_set_view(file, 0, MPI_SHORT, MPI_SHORT, "wide", MPI_INFO_NULL);
  for (int i = 0; i < kValues; ++i) values[i] = (short)(i % 30011);
  MPI_Request request = MPI_REQUEST_NULL;
  MPI_File_iwrite(file, values, kValues, MPI_SHORT, &request);
  REQUIRE(MPI_Wait(&request, MPI_STATUS_IGNORE) == MPI_SUCCESS);

  MPI_Status status;
  int count = 0;
  MPI_File_read_at(file, 1, values, kValues, MPI_SHORT, &status);
  MPI_Get_count(&status, MPI_SHORT, &count);
  REQUIRE(count == kValues - 1);
  MPI_File_set_view(file, 0, MPI_BYTE, MPI_BYTE, "native", MPI_INFO_NULL);
  MPI_File_read(file, stored, kValues, MPI_LONG_LONG, MPI_STATUS_IGNORE);
  for (int i = 1; i < kValues; ++i) REQUIRE(stored[i] == i % 30011 && values[i - 1] == stored[i]);
  MPI_File_close(&file);
}

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  handlers_are_inherited_and_called();
  absolute_addresses_work();
  a_registered_representation_converts();
  puts("all passed");
  fflush(stdout);

  MPI_File file = MPI_FILE_NULL;
  MPI_File_set_errhandler(MPI_FILE_NULL, MPI_ERRORS_ARE_FATAL);
  MPI_File_open(MPI_COMM_WORLD, "adios:/missing", MPI_MODE_RDONLY, MPI_INFO_NULL, &file);
  return MPI_Finalize();
}
