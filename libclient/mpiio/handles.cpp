#include "libclient/mpiio/handles.hpp"

#include <dlfcn.h>
#include <unistd.h>

#include <cstdio>
#include <shared_mutex>

namespace adios::mpiio {
namespace {

struct HandleTable {
  std::shared_mutex mutex;
  std::map<MPI_File, std::shared_ptr<IslandFile>> files;
};

HandleTable& handle_table() {
  static auto& table = *new HandleTable;
  return table;
}

/// It starts with the error handler of MPI_FILE_NULL.
Result<MPI_File> open_stand_in() {
  // This always exists, and Open MPI can leave no lock file beside it. Its last name is unique on
  // the host, which matters because Open MPI names a semaphore after it.
  const std::string path = fmt::format("/proc/{}", ::getpid());
  static std::mutex one_collective_call_at_a_time;
  const std::lock_guard lock(one_collective_call_at_a_time);
  MPI_File handle = MPI_FILE_NULL;
  ADIOS_TRY(check_mpi(ADIOS_OPEN_MPI(PMPI_File_open)(MPI_COMM_SELF, path.c_str(), MPI_MODE_RDONLY,
                                                     MPI_INFO_NULL, &handle),
                      "opening " + path));
  return handle;
}

void close_stand_in(MPI_File handle) { ADIOS_OPEN_MPI(PMPI_File_close)(&handle); }

Result<MPI_File> open_island_file(MPI_Comm comm, const char* name, int amode, MPI_Info info) {
  Team team = ADIOS_TRY(Team::duplicate(comm));
  const Result<MPI_File> handle = open_stand_in();
  const Result<> opened = caught([&]() -> Result<> {
    ADIOS_TRY(team.agree(handle ? Result<>() : handle.error()));
    Opening opening = ADIOS_TRY(open_together(team, name, amode, info));
    auto file = std::make_shared<IslandFile>(team, amode, std::move(opening));
    const std::lock_guard lock(handle_table().mutex);
    handle_table().files.emplace(*handle, std::move(file));
    return {};
  });
  if (opened) return *handle;
  if (handle) close_stand_in(*handle);
  team.release();
  return opened.error();
}

}  // namespace

void* next_symbol(const char* name) {
  void* const symbol = ::dlsym(RTLD_NEXT, name);
  ADIOS_INVARIANT(symbol != nullptr);
  return symbol;
}

std::shared_ptr<IslandFile> island_file(MPI_File handle) {
  HandleTable& table = handle_table();
  const std::shared_lock lock(table.mutex);
  const auto found = table.files.find(handle);
  return found == table.files.end() ? nullptr : found->second;
}

int open_handle(MPI_Comm comm, const char* name, int amode, MPI_Info info, MPI_File* handle) {
  return report(MPI_FILE_NULL, caught([&]() -> Result<> {
                  ADIOS_TRY(store<MPI_File>(handle, MPI_FILE_NULL));
                  *handle = ADIOS_TRY(open_island_file(comm, name, amode, info));
                  return {};
                }));
}

int close_handle(IslandFile& file, MPI_File* handle) {
  const Result<> closed = caught([&] { return file.close(); });
  {
    const std::lock_guard lock(handle_table().mutex);
    handle_table().files.erase(*handle);
  }
  const int code = report(*handle, closed);
  close_stand_in(std::exchange(*handle, MPI_FILE_NULL));
  return code;
}

int report(MPI_File handle, const Result<>& outcome) {
  if (outcome) return MPI_SUCCESS;
  const int code = mpi_code(outcome.error());
  MPI_Errhandler handler = MPI_ERRHANDLER_NULL;
  if (PMPI_File_get_errhandler(handle, &handler) != MPI_SUCCESS) return code;
  const bool returns = handler == MPI_ERRORS_RETURN;
  // Open MPI's last words would name the stand-in.
  if (handler == MPI_ERRORS_ARE_FATAL) {
    std::fprintf(stderr, "adios: %s\n", outcome.error().message.c_str());
  }
  PMPI_Errhandler_free(&handler);
  if (returns) return code;

  if (handle != MPI_FILE_NULL) {
    PMPI_File_call_errhandler(handle, code);
  } else if (const Result<MPI_File> stand_in = open_stand_in()) {
    // Open MPI refuses to call the handler of MPI_FILE_NULL itself.
    PMPI_File_call_errhandler(*stand_in, code);
    close_stand_in(*stand_in);
  }
  return code;
}

}  // namespace adios::mpiio
