// A File from open to close, and what it knows of its record.

#include <algorithm>

#include "libclient/file.hpp"
#include "libclient/last_link.hpp"
#include "libclient/server_cache.hpp"

namespace adios {
namespace {

Result<> check_options(const OpenOptions& options) {
  if (!options.read && !options.write) return fail(Code::kInvalid, "neither read nor write access");
  if (!options.write && (options.truncate || options.append || options.unnamed)) {
    return fail(Code::kInvalid, "this mode needs write access");
  }
  if (options.group.size() > kMaxNameBytes) {
    return fail(Code::kNameTooLong, "a group's token has at most {} bytes", kMaxNameBytes);
  }
  return {};
}

Hold new_hold(Session& session, const OpenOptions& options) {
  Hold hold = session.new_hold();
  hold.read = options.read;
  hold.write = options.write;
  hold.append = options.append;
  hold.unique = options.unique;
  hold.group = options.group;
  hold.deny = options.deny;
  return hold;
}

Error lapse() {
  return fail(Code::kIo,
              "this client was silent for longer than its lease, or was released, and the handle "
              "has lost its locks and its shared pointer; open the file again");
}

/// An open whose answer was lost may hold the file all the same, so it is taken back.
template <class C>
Result<Opened> ask_to_open(Session& session, FileId subject, const C& command) {
  Result<Opened> opened = session.ask(subject, command);
  if (!opened && opened.error().uncertain) {
    session.close_later(session.roster().partition_of(subject), {.handle = command.hold.handle});
  }
  return opened;
}

}  // namespace

Result<FileView> FileView::make(View view) {
  FileView made;
  made.pattern_ = ADIOS_TRY(Pattern::compile(view));
  made.view_ = std::make_shared<const View>(std::move(view));
  return made;
}

Result<FilePtr> File::open(const SessionPtr& session, const Path& path,
                           const OpenOptions& options) {
  ADIOS_TRY(check_options(options).within(path.label()));
  return session->while_stale([&] { return try_open(session, path, options); });
}

Result<FilePtr> File::open(const SessionPtr& session, FileId id, const OpenOptions& options) {
  const std::string label = fmt::format("file {:016x}", raw(id));
  ADIOS_TRY(check_options(options).within(label));
  if (options.create || options.unnamed || options.delete_on_close) {
    return fail(Code::kInvalid, "{}: this mode needs a path", label);
  }
  const Hold hold = new_hold(*session, options);
  const Opened opened = ADIOS_TRY(ask_to_open(*session, id, Attach{id, hold}).within(label));
  return finish_open(session, label, {}, hold, opened, options);
}

Result<FilePtr> File::try_open(const SessionPtr& session, Path path, const OpenOptions& options) {
  const std::string label = path.label();
  Open command{
      .hold = new_hold(*session, options), .exclusive = options.exclusive, .mode = options.mode};
  if (options.create || options.unnamed) {
    command.create = ADIOS_TRY(place(*session, options.distribution).within(label));
  }

  Place where;
  Opened opened;
  const auto open_at = [&](const Place& at) -> Result<Entry> {
    where = at;
    if (at.name.empty() || at.must_be_directory) return fail(Code::kIsDirectory);
    if (at.name.size() > kMaxNameBytes) {
      return fail(Code::kNameTooLong, "a name has at most {} bytes", kMaxNameBytes);
    }
    command.directory = at.directory;
    command.name = options.unnamed ? "" : at.name;
    opened = ADIOS_TRY(ask_to_open(*session, at.directory, command));
    return opened.entry;
  };
  Result<Path> reached = follow_last_links(*session, path, open_at);
  // A slash at the end does not make a directory of what is none, or is missing.
  if (where.must_be_directory && !command.create) ADIOS_TRY(resolve(*session, path));
  ADIOS_TRY(std::move(reached).within(label));
  if (!opened.record) {
    Result<Opened> attached =
        ask_to_open(*session, opened.entry.id, Attach{opened.entry.id, command.hold});
    if (attached.is(Code::kNotFound)) attached = fail(Code::kStale);
    opened = ADIOS_TRY(std::move(attached).within(label));
  }
  return finish_open(session, label, std::move(where), command.hold, opened, options);
}

Result<FilePtr> File::finish_open(const SessionPtr& session, const std::string& label, Place place,
                                  Hold hold, const Opened& opened, const OpenOptions& options) {
  if (!opened.record || !opened.record->arrangement) return fail(Code::kCorrupt).within(label);
  ChartPtr chart = ADIOS_TRY(chart_of(*opened.record->arrangement).within(label));
  FilePtr file(
      new File(session, label, std::move(place), std::move(hold), opened, std::move(chart)));
  const bool is_empty =
      opened.record->attributes.size == 0 && file->knows_all_writes(*opened.record);
  if (options.truncate && !is_empty) {
    file->attributes_ = ADIOS_TRY(file->persist([&] { return file->try_set_size(0); }));
  }
  file->delete_on_close_ = options.delete_on_close;
  return file;
}

File::File(SessionPtr session, std::string label, Place place, Hold hold, const Opened& opened,
           ChartPtr chart)
    : session_(std::move(session)),
      label_(std::move(label)),
      place_(std::move(place)),
      hold_(std::move(hold)),
      id_(opened.entry.id),
      attributes_(opened.record->attributes),
      known_{opened.record->contents.generation, opened.epoch, attributes_.size, opened.tenure,
             std::move(chart)},
      progress_{.generation = known_.generation, .revision = known_.chart->arrangement.revision} {
  session_->keep(session_->roster().partition_of(id_));
}

File::~File() { static_cast<void>(close()); }

Result<> File::close() {
  ADIOS_TRY(session_->usable());
  {
    const std::lock_guard lock(mutex_);
    if (!std::exchange(open_, false)) return fail(Code::kBadHandle, "{}: it is closed", label_);
  }
  const Result<> left = ServerCache(*this).leave();
  Result<Empty> removed = Empty{};
  if (delete_on_close_) {
    removed = session_->ask(place_.directory, Remove{place_.directory, place_.name, false, id_});
  }
  const Close command{id_, hold_.handle, progress()};
  const Result<Empty> closed = session_->ask(id_, command);
  session_->release(session_->roster().partition_of(id_));
  if (!closed) {
    session_->close_later(session_->roster().partition_of(id_), command);
    return closed.error().within(label_);
  }
  const std::lock_guard lock(mutex_);
  if (loss_) return loss_->within(label_);
  if (!left) return left.error().within(label_);
  if (lapsed_) return lapse().within(label_);
  return removed || removed.is(Code::kNotFound) ? Result<>() : removed.error().within(label_);
}

Result<> File::publish(Replace replace) {
  ADIOS_TRY(knowledge(false, true).within(label_));
  if (place_.name.empty()) return fail(Code::kInvalid, "{}: it was opened without a path", label_);
  const AddName command{place_.directory, place_.name, {id_}, replace == Replace::kYes};
  ADIOS_TRY(session_->ask(place_.directory, command).within(label_));
  return {};
}

Result<File::Knowledge> File::knowledge(bool to_read, bool to_write) const {
  ADIOS_TRY(session_->usable());
  const std::lock_guard lock(mutex_);
  if (!open_) return fail(Code::kBadHandle, "it is closed");
  if (lapsed_) return lapse();
  if ((to_read && !hold_.read) || (to_write && !hold_.write)) {
    return fail(Code::kBadHandle, "it is not open for {}", to_read ? "reading" : "writing");
  }
  return known_;
}

Progress File::progress() const {
  const std::lock_guard lock(mutex_);
  Progress progress = progress_;
  progress.exact &= writes_under_way_ == 0;
  return progress;
}

void File::forget_modified() {
  if (!session_->usable()) return;
  const std::lock_guard lock(mutex_);
  progress_.modified = false;
}

/// Whether the record and this handle's progress together tell where every fragment ends.
bool File::knows_all_writes(const Record& record) const {
  const std::lock_guard lock(mutex_);
  return record.attributes.settled ||
         (!record.doubted && record.contents.writers == std::vector{known_.epoch} &&
          record.contents.generation == progress_.generation && progress_.exact &&
          writes_under_way_ == 0);
}

/// Learns the file's generation. If the lease has run out, takes a new one, unless something that
/// went with the old one would be missed.
Result<> File::refresh() {
  ADIOS_TRY(knowledge(false, false));
  const Result<Opened> opened = session_->ask(id_, Attach{id_, hold_, true});
  if (opened.is(Code::kNotFound)) {
    return fail(Code::kNotFound, "the file has no name, and went when this client's lease ran out");
  }
  ADIOS_TRY(opened);
  if (!opened->record) return fail(Code::kCorrupt);
  ADIOS_TRY(learn_arrangement(*opened->record));
  const Generation generation = opened->record->contents.generation;
  const std::lock_guard lock(mutex_);
  if (!open_ || lapsed_ || (opened->tenure > known_.tenure && relies_on_lease())) {
    // The handle has no use for the lease that it may just have taken.
    session_->close_later(session_->roster().partition_of(id_),
                          {id_, hold_.handle, {.exact = false, .torn = true}});
    if (!open_) return fail(Code::kBadHandle, "it is closed");
    lapsed_ = true;
    return lapse();
  }
  known_.tenure = std::max(known_.tenure, opened->tenure);
  known_.epoch = std::max(known_.epoch, opened->epoch);
  if (generation > known_.generation) {
    known_.generation = generation;
    known_.least_size = opened->record->attributes.size;
    progress_.exact &= std::exchange(progress_.ends, {}).empty() && writes_under_way_ == 0;
    progress_.generation = generation;
  }
  return {};
}

Result<File::ChartPtr> File::chart_of(const Arrangement& arrangement) {
  Fragmenter fragmenter = ADIOS_TRY(Fragmenter::make(arrangement.layout));
  return std::make_shared<const Chart>(Chart{arrangement, std::move(fragmenter)});
}

File::ChartPtr File::chart() const {
  const std::lock_guard lock(mutex_);
  return known_.chart;
}

Result<> File::learn_arrangement(const Record& record) {
  if (!record.arrangement || record.arrangement->revision <= chart()->arrangement.revision)
    return {};
  ChartPtr newer = ADIOS_TRY(chart_of(*record.arrangement));
  const Arrangement& arrangement = newer->arrangement;
  const std::lock_guard lock(mutex_);
  if (arrangement.revision <= progress_.revision) return {};
  if (arrangement.layout.version != known_.chart->arrangement.layout.version) {
    progress_.exact &= std::exchange(progress_.ends, {}).empty() && writes_under_way_ == 0;
  }
  // A stale copy is filled anew, whatever has become of its server.
  std::erase_if(unsynced_in_, [&](const auto& entry) {
    return has_copy(arrangement.layout, entry.first) && !arrangement.is_readable(entry.first);
  });
  progress_.revision = arrangement.revision;
  known_.chart = std::move(newer);
  return {};
}

bool File::is_alike(const Knowledge& known) const {
  return known.generation == known_.generation &&
         known.chart->arrangement.layout.version == known_.chart->arrangement.layout.version;
}

void File::learn_size(Generation generation, uint64_t size) {
  const std::lock_guard lock(mutex_);
  if (generation == known_.generation) known_.least_size = std::max(known_.least_size, size);
}

}  // namespace adios
