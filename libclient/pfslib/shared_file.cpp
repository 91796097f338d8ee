#include "libclient/pfslib/shared_file.hpp"

#include <sys/stat.h>

#include "libclient/paragon.hpp"

namespace adios::pfslib {
namespace {

/// What pfslib_init was told, and the processes once they have met.
struct Application {
  std::mutex mutex;
  std::optional<Standing> standing;

  std::mutex meeting;  ///< Held while they meet; guards what follows.
  SessionPtr session;
  std::optional<Party> party;
};

Result<OpenOptions> options_of_flags(int flags, mode_t mode) {
  constexpr int kKnown = O_ACCMODE | O_CREAT | O_EXCL | O_TRUNC | O_APPEND | O_SYNC | O_DSYNC |
                         O_CLOEXEC | O_NOCTTY | O_LARGEFILE;
  const auto has = [&](int flag) { return (flags & flag) != 0; };
  const int access = flags & O_ACCMODE;
  if (has(O_NDELAY)) return pfs_error(EPFSLNDELAY);
  if (has(~kKnown) || access == O_ACCMODE) {
    return fail(Code::kInvalid, "a shared file cannot be opened with the flags {:#o}", flags);
  }
  // OpenOptions::append is left out: it would cost a message for each write in M_RECORD.
  return OpenOptions{.read = access != O_WRONLY,
                     .write = access != O_RDONLY,
                     .create = has(O_CREAT),
                     .exclusive = has(O_CREAT) && has(O_EXCL),
                     .truncate = has(O_TRUNC),
                     .mode = has(O_CREAT) ? mode & ALLPERMS & ~process_umask() : 0};
}

/// PFSLib knows no application, only processes that name the same file. So that is where they
/// first meet, for a moment, in a group that the next program can use again.
Result<Party> meet_at_file(const SessionPtr& session, const std::string& path, Standing standing) {
  return form_job(session, "pfslib:" + path, launch_mark(), standing);
}

/// The whole application stays together after its first meeting. From then on it finds out if one
/// of its processes has died, or names another file.
Result<Party> party_for(const SessionPtr& session, const Path& path, Standing standing) {
  const std::string text = absolute_text(path);
  const Standing own = ADIOS_TRY(own_standing());
  if (standing.size != own.size) return meet_at_file(session, text, standing);
  auto& application = per_process<Application>();
  const std::lock_guard lock(application.meeting);
  if (!application.party || application.session != session) {
    application.party = ADIOS_TRY(meet_at_file(session, text, standing));
    application.session = session;
  }
  application.party->renumber(standing.rank);
  return application.party->offshoot(crc32c(bytes_of(text)));
}

Result<uint64_t> id_of(const Result<FilePtr>& file) {
  if (!file) return file.error();
  return raw((*file)->id());
}

}  // namespace

Result<Standing> checked_standing(int count, int number) {
  if (number < 0 || number >= count || std::cmp_greater(count, kMaxMembers)) {
    return fail(Code::kInvalid,
                "no process is number {} of {}: they count from 0, and are at most {}", number,
                count, kMaxMembers);
  }
  return Standing{static_cast<uint32_t>(number), static_cast<uint32_t>(count)};
}

void set_own_standing(Standing standing) {
  auto& application = per_process<Application>();
  const std::scoped_lock lock(application.meeting, application.mutex);
  application.standing = standing;
  application.party.reset();
}

Result<Standing> own_standing() {
  auto& application = per_process<Application>();
  const std::lock_guard lock(application.mutex);
  if (!application.standing) return fail(Code::kInvalid, "pfslib_init has not been called");
  return *application.standing;
}

Result<SharedFiles::Ptr> shared_file(int fd) {
  Result<SharedFiles::Ptr> file = SharedFiles::find(fd);
  if (!file) return pfs_error(EPFSLBADF);
  return file;
}

SharedFile::SharedFile(SessionPtr session, Path path, OpenOptions options, Standing standing,
                       int flags)
    : session_(std::move(session)),
      path_(std::move(path)),
      options_(std::move(options)),
      standing_(standing),
      append_((flags & O_APPEND) != 0),
      synchronous_((flags & (O_SYNC | O_DSYNC)) != 0) {}

Result<SharedFiles::Ptr> SharedFile::open(const std::string& name, int flags, mode_t mode,
                                          Standing standing, std::optional<int> io_mode) {
  ADIOS_TRY(own_standing());
  const Result<OpenOptions> options = options_of_flags(flags, mode);
  if (!options && !io_mode) return options.error();
  const auto named = ADIOS_TRY(configured_islands().resolve(name));
  const SharedFiles::Ptr file(new SharedFile(named.first, named.second,
                                             options ? *options : OpenOptions{}, standing, flags));
  const Result<> valid = options ? Result<>() : options.error();
  const Result<> opened = io_mode ? file->open_together(*io_mode, valid) : file->open_alone();
  if (opened.is(Code::kLimit)) return pfs_error(EPFSLMFILE, opened.error().message);
  if (!opened) return opened.error();
  return file;
}

OpenOptions SharedFile::options_to_join(const Party& party) const {
  return {.read = options_.read, .write = options_.write, .group = party.token()};
}

Result<> SharedFile::open_alone() {
  FilePtr file = ADIOS_TRY(open_making_pfs(session_, path_, options_));
  access_ = std::make_shared<Coordinated>(std::move(file), std::nullopt, append_);
  return {};
}

Result<> SharedFile::open_together(int io_mode, const Result<>& valid) {
  Party party = ADIOS_TRY(party_for(session_, path_, standing_).within(path_.label()));
  // Nothing is created or emptied before all are known to agree.
  const Result<IoMode> checked = valid ? checked_io_mode(io_mode) : valid.error();
  const uint64_t intent = 2 * static_cast<uint64_t>(io_mode) + (append_ ? 1 : 0);
  ADIOS_TRY(party.meet(Occasion::kOpen, intent, checked ? Result<uint64_t>(0) : checked.error())
                .within(path_.label()));

  const bool is_first = party.number() == 0;
  OpenOptions options = options_;
  options.group = party.token();
  Result<FilePtr> file =
      is_first ? open_making_pfs(session_, path_, options) : Result<FilePtr>(FilePtr());
  ADIOS_TRY(party.meet(Occasion::kSequel, 0, is_first ? id_of(file) : Result<uint64_t>(0)));
  if (!is_first) file = File::open(session_, path_, options_to_join(party));
  const Result<uint64_t> id = id_of(file);
  ADIOS_TRY(party.meet(Occasion::kOpen, id ? *id : 0, id));

  access_ = std::make_shared<Coordinated>(std::move(*file), std::move(party), append_);
  has_party_ = true;
  return *checked == IoMode::kUnix ? Result<>() : access_->set_mode(io_mode);
}

std::shared_ptr<Coordinated> SharedFile::access() const {
  const std::lock_guard lock(mutex_);
  return access_;
}

/// The processes of a plain open meet here first. They need handles that share a pointer.
Result<> SharedFile::set_mode(int io_mode) {
  const std::lock_guard meeting(party_mutex_);
  const std::shared_ptr<Coordinated> before = access();
  if (has_party_) return before->set_mode(io_mode);

  const uint64_t position = ADIOS_TRY(before->position());
  Party party = ADIOS_TRY(party_for(session_, path_, standing_).within(path_.label()));
  Result<FilePtr> file = File::open(session_, path_, options_to_join(party));
  if (!file || (*file)->id() != before->file().id()) {
    file = File::open(session_, before->file().id(), options_to_join(party));
  }
  ADIOS_TRY(party.meet(Occasion::kSetMode, raw(before->file().id()), id_of(file)));
  const auto after =
      std::make_shared<Coordinated>(std::move(*file), std::move(party), append_, position);
  {
    const std::lock_guard lock(mutex_);
    access_ = after;
  }
  has_party_ = true;
  Result<> closed = before->file().close();
  ADIOS_TRY(after->set_mode(io_mode));
  return closed;
}

}  // namespace adios::pfslib
