// The functions that the library exports. Each has both its names: programs in C call MPI_x, while
// Open MPI's Fortran bindings, and profiling tools, call PMPI_x.
#include "libclient/mpiio/handles.hpp"

using namespace adios::mpiio;

namespace {

constexpr Start::Kind kAtOffset = Start::Kind::kOffset;
constexpr Start::Kind kOwn = Start::Kind::kOwnPointer;
constexpr Start::Kind kShared = Start::Kind::kSharedPointer;
constexpr Start::Kind kOrdered = Start::Kind::kInRankOrder;

}  // namespace

// mpi.h has declared all of them, with C linkage and default visibility.
// NOLINTBEGIN(bugprone-macro-parentheses)

#define ADIOS_ALSO_MPI(name) \
  extern "C" decltype(PMPI_##name) MPI_##name __attribute__((alias("PMPI_" #name)))

/// MPI_File_`name`: for an island file the Result<> that follows, else Open MPI's function.
#define ADIOS_CALL(name, parameters, arguments, ...)              \
  int PMPI_File_##name parameters {                               \
    const auto file = island_file(fh);                            \
    if (!file) return ADIOS_OPEN_MPI(PMPI_File_##name) arguments; \
    return report(fh, caught([&] { return __VA_ARGS__; }));       \
  }                                                               \
  ADIOS_ALSO_MPI(File_##name)

/// Such a call with one more parameter, for the member of the same name.
#define ADIOS_SIMPLE_CALL(name, Type) \
  ADIOS_CALL(name, (MPI_File fh, Type value), (fh, value), file->name(value))

/// A read or write at a pointer, and one at an offset. `Last` is a status or a request.
#define ADIOS_ACCESS(name, Data, flow, kind, member, Last)                            \
  ADIOS_CALL(name, (MPI_File fh, Data buf, int count, MPI_Datatype type, Last* last), \
             (fh, buf, count, type, last), file->member({kind}, {flow, buf, count, type}, last))
#define ADIOS_ACCESS_AT(name, Data, flow, member, Last)                                        \
  ADIOS_CALL(name,                                                                             \
             (MPI_File fh, MPI_Offset at, Data buf, int count, MPI_Datatype type, Last* last), \
             (fh, at, buf, count, type, last),                                                 \
             file->member({kAtOffset, at}, {flow, buf, count, type}, last))

#define ADIOS_BEGIN(name, Data, flow, kind)                                                       \
  ADIOS_CALL(name, (MPI_File fh, Data buf, int count, MPI_Datatype type), (fh, buf, count, type), \
             file->begin_split({kind}, {flow, buf, count, type}))
#define ADIOS_END(name, Data, flow, kind)                                           \
  ADIOS_CALL(name, (MPI_File fh, Data buf, MPI_Status * status), (fh, buf, status), \
             file->end_split(kind, flow, status))

/// Table 13.1 of the standard, for `verb` read or write.
#define ADIOS_ACCESSES(verb, Data, flow, together)                                               \
  ADIOS_ACCESS_AT(verb##_at, Data, flow, transfer, MPI_Status);                                  \
  ADIOS_ACCESS_AT(verb##_at_all, Data, flow, together, MPI_Status);                              \
  ADIOS_ACCESS_AT(i##verb##_at, Data, flow, start_transfer, MPI_Request);                        \
  ADIOS_ACCESS_AT(i##verb##_at_all, Data, flow, start_transfer, MPI_Request);                    \
  ADIOS_ACCESS(verb, Data, flow, kOwn, transfer, MPI_Status);                                    \
  ADIOS_ACCESS(verb##_all, Data, flow, kOwn, together, MPI_Status);                              \
  ADIOS_ACCESS(i##verb, Data, flow, kOwn, start_transfer, MPI_Request);                          \
  ADIOS_ACCESS(i##verb##_all, Data, flow, kOwn, start_transfer, MPI_Request);                    \
  ADIOS_ACCESS(verb##_shared, Data, flow, kShared, transfer, MPI_Status);                        \
  ADIOS_ACCESS(i##verb##_shared, Data, flow, kShared, start_transfer, MPI_Request);              \
  ADIOS_ACCESS(verb##_ordered, Data, flow, kOrdered, transfer, MPI_Status);                      \
  ADIOS_CALL(                                                                                    \
      verb##_at_all_begin, (MPI_File fh, MPI_Offset at, Data buf, int count, MPI_Datatype type), \
      (fh, at, buf, count, type), file->begin_split({kAtOffset, at}, {flow, buf, count, type})); \
  ADIOS_BEGIN(verb##_all_begin, Data, flow, kOwn);                                               \
  ADIOS_BEGIN(verb##_ordered_begin, Data, flow, kOrdered);                                       \
  ADIOS_END(verb##_at_all_end, Data, flow, kAtOffset);                                           \
  ADIOS_END(verb##_all_end, Data, flow, kOwn);                                                   \
  ADIOS_END(verb##_ordered_end, Data, flow, kOrdered)

// NOLINTEND(bugprone-macro-parentheses)

ADIOS_ACCESSES(read, void*, Flow::kRead, transfer);
ADIOS_ACCESSES(write, const void*, Flow::kWrite, write_together);

ADIOS_SIMPLE_CALL(set_size, MPI_Offset);
ADIOS_SIMPLE_CALL(preallocate, MPI_Offset);
ADIOS_SIMPLE_CALL(get_size, MPI_Offset*);
ADIOS_SIMPLE_CALL(get_group, MPI_Group*);
ADIOS_SIMPLE_CALL(get_amode, int*);
ADIOS_SIMPLE_CALL(get_info, MPI_Info*);
ADIOS_SIMPLE_CALL(set_atomicity, int);
ADIOS_SIMPLE_CALL(get_atomicity, int*);
ADIOS_SIMPLE_CALL(get_position, MPI_Offset*);
ADIOS_SIMPLE_CALL(get_position_shared, MPI_Offset*);

ADIOS_CALL(sync, (MPI_File fh), (fh), file->sync());
// Every hint that we know is fixed by the open.
ADIOS_CALL(set_info, (MPI_File fh, MPI_Info info), (fh, info), adios::Result<>());
ADIOS_CALL(seek, (MPI_File fh, MPI_Offset offset, int whence), (fh, offset, whence),
           file->seek(offset, whence));
ADIOS_CALL(seek_shared, (MPI_File fh, MPI_Offset offset, int whence), (fh, offset, whence),
           file->seek_shared(offset, whence));
ADIOS_CALL(get_byte_offset, (MPI_File fh, MPI_Offset offset, MPI_Offset* disp), (fh, offset, disp),
           file->get_byte_offset(offset, disp));
ADIOS_CALL(get_type_extent, (MPI_File fh, MPI_Datatype type, MPI_Aint* extent), (fh, type, extent),
           file->get_type_extent(type, extent));
ADIOS_CALL(set_view,
           (MPI_File fh, MPI_Offset disp, MPI_Datatype etype, MPI_Datatype filetype,
            const char* datarep, MPI_Info info),
           (fh, disp, etype, filetype, datarep, info),
           file->set_view(disp, etype, filetype, datarep));
ADIOS_CALL(get_view,
           (MPI_File fh, MPI_Offset* disp, MPI_Datatype* etype, MPI_Datatype* filetype,
            char* datarep),
           (fh, disp, etype, filetype, datarep), file->get_view(disp, etype, filetype, datarep));

int PMPI_File_open(MPI_Comm comm, const char* filename, int amode, MPI_Info info, MPI_File* fh) {
  if (is_island_name(filename)) return open_handle(comm, filename, amode, info, fh);
  return ADIOS_OPEN_MPI(PMPI_File_open)(comm, filename, amode, info, fh);
}
ADIOS_ALSO_MPI(File_open);

int PMPI_File_close(MPI_File* fh) {
  const auto file = fh == nullptr ? nullptr : island_file(*fh);
  return file ? close_handle(*file, fh) : ADIOS_OPEN_MPI(PMPI_File_close)(fh);
}
ADIOS_ALSO_MPI(File_close);

int PMPI_File_delete(const char* filename, MPI_Info info) {
  if (!is_island_name(filename)) return ADIOS_OPEN_MPI(PMPI_File_delete)(filename, info);
  return report(MPI_FILE_NULL, caught([&] { return delete_file(filename); }));
}
ADIOS_ALSO_MPI(File_delete);

// Open MPI has no representations of the user's, and refuses this call.
int PMPI_Register_datarep(const char* datarep, MPI_Datarep_conversion_function* read,
                          MPI_Datarep_conversion_function* write,
                          MPI_Datarep_extent_function* extent, void* state) {
  return report(MPI_FILE_NULL, caught([&] {
                  return register_representation({datarep == nullptr ? "" : datarep,
                                                  Representation::Kind::kRegistered, read, write,
                                                  extent, state});
                }));
}
ADIOS_ALSO_MPI(Register_datarep);
