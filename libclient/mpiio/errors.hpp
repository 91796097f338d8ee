// Errors in the terms of MPI.
#pragma once

#include <mpi.h>

#include <exception>
#include <new>

#include "common/result.hpp"

namespace adios::mpiio {

/// A Code that stands for one of MPI's error classes. It never leaves this library.
Code code_of_class(int error_class);

template <class... Args>
Error refuse(int error_class, fmt::format_string<Args...> text, Args&&... args) {
  return fail(code_of_class(error_class), text, std::forward<Args>(args)...);
}

/// For an error that Open MPI returned.
Result<> check_mpi(int code, std::string_view what);

/// What a call returns: the class itself where that says it all, since programs compare with it;
/// else a code of that class, whose MPI_Error_string is the message.
int mpi_code(const Error& error);

/// Runs `body`, which returns a Result, and turns exceptions into errors.
template <class Body>
auto caught(const Body& body) -> decltype(body()) {
  try {
    return body();
  } catch (const std::bad_alloc&) {
    return refuse(MPI_ERR_NO_MEM, "out of memory");
  } catch (const std::exception& exception) {
    return Error{Code::kIo, exception.what()};
  }
}

template <class T>
Result<> store(T* out, T value) {
  if (out == nullptr) return refuse(MPI_ERR_ARG, "the pointer for a result is null");
  *out = value;
  return {};
}

}  // namespace adios::mpiio
