// The two functions of PnetCDF that go around MPI-IO. Each cuts the prefix off a name and uses the
// rest as a local path: one to read the file's format, the other to empty a file that it replaces.
#include <dlfcn.h>
#include <link.h>
#include <unistd.h>

#include <array>
#include <cstdio>
#include <cstring>

#include "libclient/mpiio/errors.hpp"
#include "libclient/mpiio/opening.hpp"

namespace adios::mpiio {
namespace {

// Numbers of PnetCDF's interface, so that the build does not need its header.
constexpr int kNcNoClobber = 0x4;
constexpr int kNcUnknownFormat = -1;
constexpr int kNcHdf5Format = 3;
constexpr int kNcExists = -35;
constexpr int kNcNotNetcdf = -51;
constexpr int kNcAccess = -77;
constexpr int kNcFileError = -204;
constexpr int kNcNotFound = -220;

/// RTLD_NEXT misses a library that was loaded privately, as Python's modules are.
void* pnetcdf_symbol(const char* name) {
  if (void* const next = ::dlsym(RTLD_NEXT, name)) return next;
  std::string path;
  ::dl_iterate_phdr(
      [](dl_phdr_info* object, size_t, void* found) {
        if (std::strstr(object->dlpi_name, "libpnetcdf") == nullptr) return 0;
        *static_cast<std::string*>(found) = object->dlpi_name;
        return 1;
      },
      &path);
  void* const library = path.empty() ? nullptr : ::dlopen(path.c_str(), RTLD_LAZY | RTLD_NOLOAD);
  void* const symbol = library == nullptr ? nullptr : ::dlsym(library, name);
  ADIOS_INVARIANT(symbol != nullptr);
  return symbol;
}

int netcdf_code(const Error& error) {
  if (error.code == Code::kNotFound) return kNcNotFound;
  if (error.code == Code::kExists) return kNcExists;
  if (error.code == Code::kAccess || error.code == Code::kNotPermitted) return kNcAccess;
  // That code alone would hide the cause.
  std::fprintf(stderr, "adios: %s\n", error.message.c_str());
  return kNcFileError;
}

Result<int> format_of(const char* name) {
  const auto [session, path] = ADIOS_TRY(resolve_name(name));
  const FilePtr file = ADIOS_TRY(File::open(session, path, {.read = true}));
  std::array<char, 4> magic{};
  ADIOS_TRY(file->read(0, std::as_writable_bytes(std::span(magic))));
  const std::string_view text(magic.data(), magic.size());
  if (text == "CDF\1" || text == "CDF\2" || text == "CDF\5") return int{magic[3]};
  return text == "\211HDF" ? kNcHdf5Format : kNcUnknownFormat;
}

/// Returns 0, as Team::delegate wants a number.
Result<uint64_t> make_way(const char* name, bool replace) {
  const auto [session, path] = ADIOS_TRY(resolve_name(name));
  const Result<Found> found = resolve(*session, path, Follow::kNo);
  if (found.is(Code::kNotFound)) return uint64_t{0};
  ADIOS_TRY(found);
  if (!replace) return fail(Code::kExists);
  // Emptied rather than deleted, as on a local disk: links and permissions stay.
  const FilePtr file = ADIOS_TRY(File::open(session, path, {.write = true, .truncate = true}));
  ADIOS_TRY(file->close());
  return uint64_t{0};
}

Result<> make_way_together(MPI_Comm comm, const char* name, bool replace) {
  Team team = ADIOS_TRY(Team::duplicate(comm));
  const Result<uint64_t> made = team.delegate([&] { return make_way(name, replace); });
  team.release();
  ADIOS_TRY(made);
  return {};
}

}  // namespace

extern "C" [[gnu::visibility("default")]] int ncmpi_inq_file_format(const char* name, int* format) {
  if (!is_island_name(name) || format == nullptr) {
    return reinterpret_cast<decltype(&ncmpi_inq_file_format)>(pnetcdf_symbol(__func__))(name,
                                                                                        format);
  }
  const Result<int> found = caught([&] { return format_of(name); });
  *format = found ? *found : kNcUnknownFormat;
  if (!found) return netcdf_code(found.error());
  return *format == kNcUnknownFormat ? kNcNotNetcdf : 0;
}

extern "C" [[gnu::visibility("default")]] int ncmpi_create(MPI_Comm comm, const char* name,
                                                           int mode, MPI_Info info, int* id) {
  auto* const create = reinterpret_cast<decltype(&ncmpi_create)>(pnetcdf_symbol(__func__));
  if (!is_island_name(name)) return create(comm, name, mode, info, id);
  const Result<> ready =
      caught([&] { return make_way_together(comm, name, (mode & kNcNoClobber) == 0); });
  if (!ready) return netcdf_code(ready.error());
  // Only where it is needed, since ncmpi_inq_path gives the name back.
  const bool endangers_local_file = ::access(std::strchr(name, ':') + 1, F_OK) == 0;
  const std::string safe = std::string(endangers_local_file ? kNameGuard : "") + name;
  return create(comm, safe.c_str(), mode, info, id);
}

}  // namespace adios::mpiio
