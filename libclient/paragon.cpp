#include "libclient/paragon.hpp"

#include <sys/stat.h>
#include <unistd.h>

#include <charconv>
#include <cstdlib>

namespace adios {
namespace {

constexpr Duration kJobMeetingPause = std::chrono::milliseconds(10);

std::string launch_variable(const char* name) {
  const char* const value = std::getenv(name);
  return value != nullptr ? value : "";
}

/// 0 if it has none.
uint32_t launch_number(const char* name) {
  const std::string text = launch_variable(name);
  uint32_t number = 0;
  std::from_chars(text.data(), text.data() + text.size(), number);
  return number;
}

/// A group of just `count` processes. The next job that is alike waits until they have left it.
Result<GroupPtr> meet_job(const SessionPtr& session, std::string_view subject,
                          std::string_view mark, uint32_t count) {
  const std::string whole = fmt::format("{}\n{}", subject, mark);
  const std::string name =
      fmt::format("{}/{}/{:08x}", subject.substr(0, 200), ::geteuid(), crc32c(bytes_of(whole)));
  while (true) {
    GroupPtr meeting = ADIOS_TRY(Group::join(session, name, count));
    if (meeting->standing().size == count) return meeting;
    // An earlier job has not moved on yet. All who came together find that, and all try again.
    ADIOS_TRY(meeting->leave());
    session->pause(kJobMeetingPause);
  }
}

}  // namespace

std::string launch_mark() {
  if (const std::string job = launch_variable("ADIOS_JOB"); !job.empty()) return "named " + job;
  if (const std::string job = launch_variable("PMIX_NAMESPACE"); !job.empty()) return "pmix " + job;
  if (const std::string step = launch_variable("SLURM_STEP_ID"); !step.empty()) {
    return fmt::format("slurm {}.{}", launch_variable("SLURM_JOB_ID"), step);
  }
  return {};
}

Standing launch_standing() {
  // Under Slurm, mpirun starts its daemons with srun, and the program inherits their variables.
  for (const auto& [rank, size] : {std::pair("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
                                   std::pair("SLURM_PROCID", "SLURM_STEP_NUM_TASKS")}) {
    const Standing standing{launch_number(rank), launch_number(size)};
    if (standing.rank < standing.size) return standing;
  }
  return {.rank = 0, .size = 1};
}

Result<Party> form_job(const SessionPtr& session, std::string_view subject, std::string_view mark,
                       Standing standing) {
  GroupPtr meeting = ADIOS_TRY(meet_job(session, subject, mark, standing.size));
  Result<Party> party = Party(session, std::move(meeting), standing).offshoot(0);
  if (!party.is(Code::kInvalid)) return party;
  return fail(Code::kInvalid, "{}; if they are of two jobs, give each job its own $ADIOS_JOB",
              party.error().message);
}

std::string absolute_text(const Path& path) {
  return path.text.starts_with('/') ? path.text : "/" + path.text;
}

Result<FilePtr> open_making_pfs(const SessionPtr& session, const Path& path,
                                const OpenOptions& options) {
  Result<FilePtr> file = File::open(session, path, options);
  if (!file.is(Code::kNotFound) || !options.create || !absolute_text(path).starts_with("/pfs/")) {
    return file;
  }
  // Another process may be first; any other failure shows in the open.
  static_cast<void>(make_directory(*session, "/pfs", S_ISVTX | ACCESSPERMS));
  return File::open(session, path, options);
}

}  // namespace adios
