#include "libclient/mount/mount.hpp"

#include <fcntl.h>

#include <array>

#include "common/unique_fd.hpp"
#include "libclient/mount/request.hpp"

namespace adios::mount {
namespace {

constexpr const char* kDevice = "/dev/fuse";
/// libfuse starts a thread when none is idle. Serving a lock can wait for reads and writes of the
/// kernel's, so the limit is far above what programs ask at once.
constexpr unsigned kMaxThreads = 2 * kMaxWaiters;
constexpr unsigned kMaxIdleThreads = 32;
constexpr unsigned kMaxBackgroundRequests = 32;

void start(void* user_data, fuse_conn_info* connection) {
  // With its writeback cache, the kernel would go by its own size and times whatever other mounts
  // do. Checking the attributes at each read would end every delay of a write. Truncation and the
  // clearing of setuid come as requests of their own.
  connection->want &=
      ~(FUSE_CAP_WRITEBACK_CACHE | FUSE_CAP_AUTO_INVAL_DATA | FUSE_CAP_ATOMIC_O_TRUNC |
        FUSE_CAP_HANDLE_KILLPRIV | FUSE_CAP_READDIRPLUS_AUTO);
  connection->max_write = kMiB;
  connection->max_background = kMaxBackgroundRequests;
  connection->congestion_threshold = kMaxBackgroundRequests;
  if (const auto& on_ready = static_cast<Mount*>(user_data)->on_ready) on_ready();
}

fuse_session* new_session(Mount& mount, bool allow_other) {
  fuse_lowlevel_ops operations{.init = start};
  add_name_operations(operations);
  add_attribute_operations(operations);
  add_file_operations(operations);
  add_lock_operations(operations);

  std::string program = "adios";
  std::string options = "-ofsname=adios,subtype=adios,default_permissions,noatime";
  if (allow_other) options += ",allow_other";
  std::array words{program.data(), options.data()};
  fuse_args arguments{.argc = words.size(), .argv = words.data()};
  fuse_session* const session =
      fuse_session_new(&arguments, &operations, sizeof operations, &mount);
  fuse_opt_free_args(&arguments);
  return session;
}

Result<> run_loop(fuse_session* session) {
  const std::unique_ptr<fuse_loop_config, void (*)(fuse_loop_config*)> config(
      fuse_loop_cfg_create(), fuse_loop_cfg_destroy);
  fuse_loop_cfg_set_max_threads(config.get(), kMaxThreads);
  fuse_loop_cfg_set_idle_threads(config.get(), kMaxIdleThreads);
  // Above zero, it is the signal that ended the loop.
  const int ended = fuse_session_loop_mt(session, config.get());
  return ended >= 0 ? Result<>() : from_errno(-ended, kDevice);
}

}  // namespace

Result<> check_fuse() {
  if (UniqueFd(::open(kDevice, O_RDWR | O_CLOEXEC))) return {};
  const Error cause = from_errno(errno, kDevice);
  return fail(cause.code, "{}; without FUSE, use `adios run -- COMMAND`", cause.message);
}

Result<> serve(SessionPtr session, const Options& options) {
  const std::string shown = printable(options.directory);
  Mount mount{std::move(session), [&] {
                if (options.on_ready) options.on_ready();
                log(fmt::format("{}: mounted", shown));
              }};
  const std::unique_ptr<fuse_session, void (*)(fuse_session*)> kernel(
      new_session(mount, options.allow_other), fuse_session_destroy);
  mount.kernel = kernel.get();
  // libfuse prints its reasons.
  if (!kernel || fuse_set_signal_handlers(mount.kernel) != 0) {
    return fail(Code::kIo, "cannot set up FUSE");
  }
  Result<> outcome = fail(Code::kIo, "cannot mount on {}", shown);
  if (fuse_session_mount(mount.kernel, options.directory.c_str()) == 0) {
    outcome = run_loop(mount.kernel);
    for (const Error& failure : mount.files.close_all()) {
      log(failure.message);
      if (outcome) outcome = failure.within("closing the files that were still open");
    }
    fuse_session_unmount(mount.kernel);
    log(fmt::format("{}: unmounted", shown));
  }
  fuse_remove_signal_handlers(mount.kernel);
  return outcome;
}

}  // namespace adios::mount
