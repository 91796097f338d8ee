#include "diskmgr/open_fragment.hpp"

#include <algorithm>

namespace adios {

bool OpenFragment::is_at(Generation generation) const {
  return loaded_ && !note_.cut_to && note_.generation == generation;
}

Result<> OpenFragment::load() {
  if (!loaded_) {
    const std::optional<FragmentNote> note = ADIOS_TRY(medium_.get_note(name_));
    noted_ = note.has_value();
    note_ = note.value_or(FragmentNote{});
    if (note_.made) file_ = ADIOS_TRY(medium_.backend().open(fragment_file(name_)));
    // A power cut can keep the note of a new fragment and lose its file. No synced byte is gone
    // then, and an error would make the synced bytes of the rest of the file hard to get at.
    const uint64_t boot = medium_.backend().boot();
    if (!file_ && note_.bytes == 0 && note_.unsynced_in_boot.value_or(boot) != boot) {
      note_ = {.generation = note_.generation};
    }
    loaded_ = true;
  }
  return note_.cut_to ? finish_cut() : Result<>();
}

Result<> OpenFragment::bring_to(const Fragment& fragment) {
  ADIOS_TRY(load());
  if (noted_ && note_.generation > fragment.generation) {
    return fail(Code::kStale, "the fragment is at generation {}, and the request at {}",
                raw(note_.generation), raw(fragment.generation));
  }
  std::optional<uint64_t> smallest;
  for (const FragmentCut& cut : fragment.cuts) {
    if ((!noted_ || cut.generation > note_.generation) && cut.generation <= fragment.generation) {
      smallest = std::min(cut.bytes, smallest.value_or(cut.bytes));
    }
  }
  // Reading a hole leaves no note. A cut does, so that a late write from before it is refused.
  if (!noted_ && !smallest) note_.generation = fragment.generation;
  if (noted_ ? note_.generation == fragment.generation : !smallest) return {};
  ADIOS_TRY(begin_cut(fragment.generation, smallest));
  return note_.cut_to ? finish_cut() : medium_.sync_notes();
}

Result<> OpenFragment::shorten(uint64_t bytes) {
  const bool missing = note_.made && !file_;
  if (!missing && std::max(size(), note_.bytes) <= bytes) return {};
  ADIOS_TRY(begin_cut(note_.generation, bytes));
  ADIOS_TRY(finish_cut());
  return medium_.sync_notes();
}

Result<> OpenFragment::begin_cut(Generation generation, std::optional<uint64_t> bytes) {
  ADIOS_TRY(recheck());
  FragmentNote note = note_;
  note.generation = generation;
  if (bytes) {
    note.bytes = std::min(note.bytes, *bytes);
    if (note.made) note.cut_to = bytes;
  }
  return save(note);
}

Result<> OpenFragment::finish_cut() {
  // The lower length must be on the disk before the file shrinks, or that would look like a loss.
  ADIOS_TRY(medium_.sync_notes());
  const uint64_t bytes = *note_.cut_to;
  if (size() > bytes) ADIOS_TRY(file_->shorten(bytes));
  if (!file_ && bytes == 0) return save({.generation = note_.generation});
  // The cut may be applied again until the note that `flush` saves is synced. That harms no synced
  // data: whatever syncs later writes syncs the notes too.
  return flush();
}

Result<> OpenFragment::check_reach(uint64_t end, uint64_t least_bytes) const {
  const uint64_t expected = std::max(note_.bytes, least_bytes);
  const bool missing = note_.made && !file_;
  if (end <= size() || (!missing && size() >= expected)) return {};
  const std::string path = medium_.backend().place() + "/" + fragment_file(name_);
  if (!file_) return fail(Code::kLost, "the fragment {} is missing", path);
  return fail(Code::kLost, "the fragment {} has only {} of its {} bytes", path, size(), expected);
}

Result<> OpenFragment::prepare_write(Generation generation) {
  const uint64_t boot = medium_.backend().boot();
  if (note_.unsynced_in_boot == boot) return {};
  if (!note_.made) ADIOS_TRY(make_file());
  Result<> saved = save(
      {.generation = generation, .bytes = note_.bytes, .made = true, .unsynced_in_boot = boot});
  if (!note_.made) {
    file_.reset();
    ADIOS_TRY(medium_.backend().remove(fragment_file(name_)));
  }
  return saved;
}

Result<> OpenFragment::make_file() {
  ADIOS_TRY(medium_.verify());  // A wiped folder takes no new data.
  const std::string path = fragment_file(name_);
  std::unique_ptr<BackendFile> file = ADIOS_TRY(medium_.backend().open(path));
  if (file) {
    // A leftover. Its bytes must be gone for good before a note vouches for the file.
    ADIOS_TRY(file->shorten(0));
    ADIOS_TRY(medium_.after_sync(file->sync()));
  } else {
    file = ADIOS_TRY(medium_.backend().create(path));
  }
  file_ = std::move(file);
  return {};
}

Result<> OpenFragment::flush() {
  if (file_ && (note_.unsynced_in_boot || note_.cut_to || size() > note_.bytes)) {
    ADIOS_TRY(medium_.after_sync(file_->sync()));
    // A length is only ever noted after the name was synced.
    if (note_.bytes == 0) {
      ADIOS_TRY(medium_.after_sync(medium_.backend().sync_name(fragment_file(name_))));
    }
  }
  return note_length();
}

Result<> OpenFragment::note_length() {
  // The length never falls here: that would forget a loss.
  const FragmentNote note{
      .generation = note_.generation, .bytes = std::max(note_.bytes, size()), .made = note_.made};
  return note == note_ ? Result<>() : save(note);
}

Result<> OpenFragment::recheck() {
  if (!file_) return {};
  if (Result<> sound = file_->verify(); !sound.is(Code::kLost)) return sound;
  FragmentNote note = note_;
  note.bytes = std::min(std::max(note.bytes, size()), note.cut_to.value_or(kMaxFileBytes));
  ADIOS_TRY(save(note));
  file_ = ADIOS_TRY(medium_.backend().open(fragment_file(name_)));
  return {};
}

Result<> OpenFragment::remove() {
  const Result<std::optional<FragmentNote>> note = medium_.get_note(name_);
  const bool may_have_file = !note || (*note && (*note)->made);
  loaded_ = false;
  file_.reset();
  // The file goes first: that makes room, and a note that outlives a crash gets listed and removed
  // again, where a file without a note would stay for ever.
  const std::string path = fragment_file(name_);
  ADIOS_TRY(medium_.backend().remove(path));
  if (may_have_file) ADIOS_TRY(medium_.after_sync(medium_.backend().sync_name(path)));
  return medium_.erase_note(name_);
}

Result<> OpenFragment::save(const FragmentNote& note) {
  ADIOS_TRY(medium_.put_note(name_, note));
  note_ = note;
  noted_ = true;
  return {};
}

}  // namespace adios
