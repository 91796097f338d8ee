// Where Results become errno, and the plain calls end the process.
#pragma once

#define PFSLIB_NO_MACROS
#include "libclient/interface.hpp"
#include "libclient/pfslib/pfslib.h"

namespace adios::pfslib {

/// An error that sets errno to just this `number`, of the system or of pfslib_errno.h.
Error pfs_error(int number, std::string detail = {});

/// Sets errno, keeps the message for pfslib_perror, and returns -1.
long report_in_errno(const Error& error);

/// Runs `body`, which returns a Result of a number, for a call with an underscore.
template <class Body>
long or_minus_one(const Body& body) {
  const auto result = without_exceptions(body);
  return result ? static_cast<long>(*result) : report_in_errno(result.error());
}

/// Makes the plain `call` of what its twin with an underscore returned.
long or_exit(const char* call, long result);

}  // namespace adios::pfslib
