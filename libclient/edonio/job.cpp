#include "libclient/edonio/job.hpp"

#include <cerrno>
#include <filesystem>

#include "libclient/paragon.hpp"

namespace adios::edonio {
namespace {

/// What the processes of one job have in common, and others mostly do not.
std::string job_mark() {
  if (std::string mark = launch_mark(); !mark.empty()) return mark;
  std::error_code ignored;
  return fmt::format("program {} in {}", program_invocation_short_name,
                     std::filesystem::current_path(ignored).string());
}

}  // namespace

Result<std::unique_ptr<Job>> Job::form(const SessionPtr& session, int id, int count) {
  if (count < 1) return fail(Code::kInvalid, "nproc must be at least 1, and is {}", count);
  const Standing standing{static_cast<uint32_t>(id), static_cast<uint32_t>(count)};
  Party party = ADIOS_TRY(form_job(session, "edonio", job_mark(), standing));
  return std::make_unique<Job>(std::move(party));
}

Result<std::vector<uint64_t>> Job::meet(Occasion occasion, uint64_t subject,
                                        const Result<uint64_t>& own) {
  const std::lock_guard lock(mutex_);
  Result<std::vector<uint64_t>> values = party_.meet(occasion, subject, own);
  if (!own) return own.error();
  return values;
}

Result<uint64_t> Job::agree(Occasion occasion, uint64_t subject, const Result<>& own) {
  ADIOS_TRY(meet(occasion, subject, own ? Result<uint64_t>(0) : own.error()));
  return uint64_t{0};
}

}  // namespace adios::edonio
