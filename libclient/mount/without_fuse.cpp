// Takes the place of this folder in a build without FUSE.
#include "libclient/mount/mount.hpp"

namespace adios::mount {

Result<> check_fuse() {
  return fail(Code::kUnsupported,
              "this adios was built without FUSE; install libfuse3-dev and build again, or use "
              "`adios run -- COMMAND`");
}

Result<> serve(SessionPtr /*session*/, const Options& /*options*/) { return check_fuse(); }

}  // namespace adios::mount
