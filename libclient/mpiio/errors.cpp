#include "libclient/mpiio/errors.hpp"

#include <deque>
#include <map>
#include <mutex>

namespace adios::mpiio {
namespace {

constexpr int kFirstClassCode = 0x8000;
/// MPI never frees an error code, so those of a class are used in turn.
constexpr size_t kCodesPerClass = 64;

int class_of(Code code) {
  if (static_cast<int>(code) >= kFirstClassCode) return static_cast<int>(code) - kFirstClassCode;
  switch (code) {
    case Code::kInvalid:
    case Code::kOverflow:
      return MPI_ERR_ARG;
    case Code::kNotFound:
      return MPI_ERR_NO_SUCH_FILE;
    case Code::kExists:
      return MPI_ERR_FILE_EXISTS;
    case Code::kNotDirectory:
    case Code::kIsDirectory:
    case Code::kNameTooLong:
    case Code::kLinkLoop:
      return MPI_ERR_BAD_FILE;
    case Code::kAccess:
    case Code::kNotPermitted:
      return MPI_ERR_ACCESS;
    case Code::kNoSpace:
      return MPI_ERR_NO_SPACE;
    case Code::kBadHandle:
      return MPI_ERR_FILE;
    case Code::kBusy:
      return MPI_ERR_FILE_IN_USE;
    case Code::kUnsupported:
      return MPI_ERR_UNSUPPORTED_OPERATION;
    default:
      return MPI_ERR_IO;
  }
}

bool needs_message(int error_class) {
  return error_class == MPI_ERR_IO || error_class == MPI_ERR_NO_SPACE ||
         error_class == MPI_ERR_INFO_VALUE || error_class == MPI_ERR_TYPE;
}

}  // namespace

Code code_of_class(int error_class) { return static_cast<Code>(kFirstClassCode + error_class); }

Result<> check_mpi(int code, std::string_view what) {
  if (code == MPI_SUCCESS) return {};
  int error_class = MPI_ERR_UNKNOWN;
  PMPI_Error_class(code, &error_class);
  return refuse(error_class, "{} failed", what);
}

int mpi_code(const Error& error) {
  static std::mutex mutex;
  static auto& codes = *new std::map<int, std::deque<int>>;
  const int error_class = class_of(error.code);
  if (!needs_message(error_class)) return error_class;

  const std::lock_guard lock(mutex);
  std::deque<int>& used = codes[error_class];
  int code = 0;
  if (used.size() == kCodesPerClass) {
    code = used.front();
    used.pop_front();
  } else if (PMPI_Add_error_code(error_class, &code) != MPI_SUCCESS) {
    return error_class;
  }
  used.push_back(code);
  PMPI_Add_error_string(code, error.message.substr(0, MPI_MAX_ERROR_STRING - 2).c_str());
  return code;
}

}  // namespace adios::mpiio
