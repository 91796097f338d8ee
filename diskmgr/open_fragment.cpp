#include "diskmgr/open_fragment.hpp"

#include <algorithm>

namespace adios {

namespace {

/// Sums are stored after this much writing, which bounds the work after the death of the process.
constexpr uint64_t kMostUnstoredBytes = 256 * kMiB;
constexpr uint64_t kFirstMarkBlocks = kMiB / kBlockBytes;

bool is_marked(const NotedSums& sums, uint64_t first, uint64_t end) {
  return std::ranges::any_of(
      sums.dirty, [&](const DirtyBlocks& mark) { return mark.first <= first && end <= mark.end; });
}

/// A mark costs a sync, so each is four times as coarse as the one before; the 23rd covers all.
void add_mark(NotedSums& sums, uint64_t first, uint64_t end) {
  const uint64_t grain = kFirstMarkBlocks << (2 * std::min<size_t>(sums.dirty.size(), 22));
  sums.dirty.push_back({first / grain * grain, (end + grain - 1) / grain * grain});
}

}  // namespace

bool OpenFragment::is_at(Generation generation) const {
  return loaded_ && !sums_.lapsed() && !note_.cut_to && note_.generation == generation;
}

SummedFile OpenFragment::summed() const {
  return {medium_, name_, *file_, note_.sums ? &sums_ : nullptr};
}

Result<> OpenFragment::load() {
  if (!loaded_ || sums_.lapsed()) {
    unload();
    ADIOS_TRY(read_note());
    if (note_.cut_to) ADIOS_TRY(shorten_file());
    if (file_ && note_.sums) ADIOS_TRY(recover_sums());
    loaded_ = true;
  }
  return note_.cut_to ? finish_cut() : Result<>();
}

void OpenFragment::unload() {
  loaded_ = false;
  file_.reset();
  sums_.reset({}, 0);
}

Result<> OpenFragment::read_note() {
  std::optional<FragmentNote> note = ADIOS_TRY(medium_.get_note(name_));
  noted_ = note.has_value();
  note_ = std::move(note).value_or(FragmentNote{});
  if (note_.made) file_ = ADIOS_TRY(medium_.backend().open(fragment_file(name_)));
  // A power cut can keep the note of a new fragment and lose its file. No synced byte is gone
  // then, and an error would make the synced bytes of the rest of the file hard to get at.
  const uint64_t boot = medium_.backend().boot();
  if (!file_ && note_.bytes == 0 && note_.unsynced_in_boot.value_or(boot) != boot) {
    note_ = {.generation = note_.generation, .unsynced_in_boot = note_.unsynced_in_boot};
  }
  if (note_.sums) sums_.reset(note_.sums->first, blocks_in(std::max(size(), note_.bytes)));
  return {};
}

bool OpenFragment::has_shaken_sums(const FragmentNote& note) const {
  // Boot 0 is one whose id could not be read.
  const uint64_t boot = medium_.backend().boot();
  return note.sums && note.unsynced_in_boot && (note.sums->boot != boot || boot == 0);
}

Result<> OpenFragment::recover_sums() {
  NotedSums& sums = *note_.sums;
  // A power cut can take the commit that announced an append, and keep its bytes or their sums.
  const bool outgrew_note = !note_.unsynced_in_boot && size() > note_.bytes;
  if (outgrew_note || has_shaken_sums(note_)) {
    sums.boot = medium_.backend().boot();
    sums.unstored_from = 0;
    note_.unsynced_in_boot = note_.unsynced_in_boot.value_or(sums.boot);
  }
  if (!note_.unsynced_in_boot) {
    return size() == note_.bytes ? summed().recompute_after(size(), sums.last) : Result<>();
  }
  if (!sums.unstored_from) return {};
  ADIOS_TRY(recompute_from(*sums.unstored_from));
  if (outgrew_note) count_as_unsynced();
  // A full disk must not stop reads. The note goes on saying that these sums are not stored.
  Result<> saved = save_sums();
  return saved.is(Code::kNoSpace) ? Result<>() : saved;
}

Result<> OpenFragment::recompute_from(uint64_t block) {
  SummedFile file = summed();
  if (block > note_.bytes / kBlockBytes) {
    sums_.cut(block);
    ADIOS_TRY(file.recompute(block, blocks_in(size())));
  } else if (size() >= note_.bytes) {
    sums_.cut(blocks_in(note_.bytes));
    ADIOS_TRY(file.recompute_after(note_.bytes, note_.sums->last));
  }
  std::vector<DirtyBlocks> marks = note_.sums->dirty;
  std::ranges::sort(marks, {}, &DirtyBlocks::first);
  for (const DirtyBlocks& mark : marks) {
    const uint64_t end = std::min(mark.end, blocks_in(note_.bytes));
    ADIOS_TRY(file.recompute(std::max(block, mark.first), end));
    block = std::max(block, end);
  }
  return {};
}

Result<> OpenFragment::store_sums() {
  if (!loaded_) {
    const std::optional<FragmentNote> note = ADIOS_TRY(medium_.get_note(name_));
    if (!note || !note->sums || !(note->sums->unstored_from || has_shaken_sums(*note))) return {};
  }
  ADIOS_TRY(load());
  return has_unstored_sums() ? save_sums() : Result<>();
}

Result<> OpenFragment::save_sums() {
  ADIOS_TRY(sums_.store(blocks_in(size())));
  FragmentNote note = note_;
  note.sums->first = sums_.noted();
  note.sums->unstored_from.reset();
  unstored_bytes_ = 0;
  return save(note);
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
  if (!bytes) return save(note);
  note.bytes = std::min(note.bytes, *bytes);
  if (note.made) note.cut_to = bytes;
  if (!note.sums || *bytes > size()) return save(note);

  const uint64_t block = *bytes / kBlockBytes;
  const uint64_t edge_end = std::min(round_to_blocks(*bytes), size());
  const bool has_edge = *bytes % kBlockBytes != 0;
  const uint32_t edge = has_edge ? ADIOS_TRY(summed().sum_without(*bytes, edge_end)) : 0;
  if (*bytes == note.bytes) note.sums->last = edge;
  if (note.unsynced_in_boot) {
    note.sums->unstored_from = std::min(block, note.sums->unstored_from.value_or(block));
  }
  ADIOS_TRY(save(note));
  Result<> followed = has_edge ? sums_.set(block, edge) : Result<>();
  if (!followed) sums_.lapse();
  return followed;
}

Result<> OpenFragment::shorten_file() {
  // The lower length must be on the disk before the file shrinks, or that would look like a loss.
  ADIOS_TRY(medium_.sync_notes());
  if (size() > *note_.cut_to) ADIOS_TRY(file_->shorten(*note_.cut_to));
  sums_.cut(blocks_in(*note_.cut_to));
  return {};
}

Result<> OpenFragment::finish_cut() {
  ADIOS_TRY(shorten_file());
  if (!file_ && note_.cut_to == 0) {
    ADIOS_TRY(sums_.remove());
    return save({.generation = note_.generation});
  }
  // The cut may be applied again until the note that `flush` saves is synced. That harms no synced
  // data: whatever syncs later writes syncs the notes too.
  return flush();
}

Result<> OpenFragment::check_reach(uint64_t end, uint64_t least_bytes) const {
  const uint64_t expected = std::max(note_.bytes, least_bytes);
  const bool missing = note_.made && !file_;
  if (end <= size() || (!missing && size() >= expected)) return {};
  const std::string path = medium_.path_of(name_);
  if (!file_) return fail(Code::kLost, "the fragment {} is missing", path);
  return fail(Code::kLost, "the fragment {} has only {} of its {} bytes", path, size(), expected);
}

Result<Checked> OpenFragment::read(std::span<const Extent> extents, MutableByteSpan packed,
                                   bool wants_checksum) const {
  if (!file_) return Checked{};
  return read_extents(summed(), extents, packed, wants_checksum);
}

Result<> OpenFragment::write(const SummedWrite& write, uint64_t end) {
  if (!note_.made) return write_first(write, end);
  const auto has_bytes = [](const Extent& extent) { return extent.bytes() > 0; };
  if (unstored_bytes_ >= kMostUnstoredBytes && has_unstored_sums()) ADIOS_TRY(save_sums());
  ADIOS_TRY(prepare_change(std::ranges::find_if(write.extents, has_bytes)->offset, end));
  unstored_bytes_ += write.packed.size();
  return write_extents(summed(), write);
}

Result<> OpenFragment::write_first(const SummedWrite& write, uint64_t end) {
  ADIOS_TRY(make_file());
  const uint64_t boot = medium_.backend().boot();
  FragmentNote note{.generation = note_.generation, .made = true, .unsynced_in_boot = boot};
  if (medium_.checksums) note.sums = NotedSums{.boot = boot, .unstored_from = 0};
  sums_.reset({}, 0);
  // A small fragment is written before it is noted, so that one commit takes its sums too.
  const bool small = note.sums && blocks_in(end) <= kNotedSums;
  Result<> outcome;
  if (small) {
    outcome = write_extents({medium_, name_, *file_, &sums_}, write);
    note.sums = NotedSums{.first = sums_.noted(), .boot = boot};
  }
  if (outcome) outcome = save(note);
  if (!outcome) {
    unload();
    ADIOS_TRY(medium_.backend().remove(fragment_file(name_)));
    return outcome;
  }
  count_as_unsynced();
  return small ? Result<>() : write_extents(summed(), write);
}

Result<> OpenFragment::punch(uint64_t begin, uint64_t end) {
  ADIOS_TRY(prepare_change(begin, end));
  return summed().punch(begin, end);
}

Result<> OpenFragment::prepare_change(uint64_t begin, uint64_t end) {
  const uint64_t boot = medium_.backend().boot();
  const bool summing = medium_.checksums && (note_.sums || std::max(size(), note_.bytes) == 0);
  const uint64_t first = std::min(begin, size()) / kBlockBytes;
  const uint64_t synced_end = blocks_in(std::min(end, note_.bytes));
  const bool drops_sums = note_.sums && !summing;
  const bool marks = summing && begin < note_.bytes && !is_marked(*note_.sums, first, synced_end);
  const bool lowers = summing && (!has_unstored_sums() || first < *note_.sums->unstored_from);
  count_as_unsynced();
  if (note_.unsynced_in_boot == boot && !drops_sums && !marks && !lowers) return {};

  FragmentNote note = note_;
  note.unsynced_in_boot = boot;
  if (drops_sums) note.sums.reset();
  if (summing && !note.sums) note.sums.emplace();
  if (marks) add_mark(*note.sums, first, synced_end);
  if (lowers) {
    // Going twice as far from the end keeps the commits few, in whatever order the writes come.
    const uint64_t margin = has_unstored_sums() ? blocks_in(size()) - first : 0;
    note.sums->unstored_from = first - std::min(first, margin);
    note.sums->boot = boot;
  }
  ADIOS_TRY(save(note));
  if (marks || drops_sums) ADIOS_TRY(medium_.sync_notes());
  return drops_sums ? sums_.remove() : Result<>();
}

void OpenFragment::count_as_unsynced() {
  if (known_round_ != medium_.unsynced.round()) known_round_ = medium_.unsynced.add(name_);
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
    if (note_.sums) ADIOS_TRY(sums_.sync(blocks_in(size()), blocks_in(note_.bytes)));
    // A length is only ever noted after the name was synced.
    if (note_.bytes == 0) {
      ADIOS_TRY(medium_.after_sync(medium_.backend().sync_name(fragment_file(name_))));
    }
  }
  return note_length();
}

Result<> OpenFragment::note_length() {
  FragmentNote note{.generation = note_.generation, .bytes = note_.bytes, .made = note_.made};
  if (note_.sums) note.sums = NotedSums{.first = sums_.noted(), .last = note_.sums->last};
  ADIOS_TRY(raise_length(note));
  if (note != note_) ADIOS_TRY(save(note));
  medium_.unsynced.erase(name_);
  known_round_.reset();
  unstored_bytes_ = 0;
  return {};
}

Result<> OpenFragment::raise_length(FragmentNote& note) {
  const uint64_t bytes = std::min(size(), note.cut_to.value_or(kMaxFileBytes));
  if (bytes < note.bytes) return {};  // Lowering it would forget a loss.
  note.bytes = bytes;
  if (note.sums) {
    note.sums->last = bytes % kBlockBytes == 0 ? 0 : ADIOS_TRY(sums_.get(bytes / kBlockBytes));
  }
  return {};
}

Result<> OpenFragment::recheck() {
  if (!file_) return {};
  if (Result<> sound = file_->verify(); !sound.is(Code::kLost)) return sound;
  FragmentNote note = note_;
  ADIOS_TRY(raise_length(note));
  if (note.sums && note.bytes > note_.bytes) {  // These bytes were not synced.
    add_mark(*note.sums, note_.bytes / kBlockBytes, blocks_in(note.bytes));
  }
  ADIOS_TRY(save(note));
  file_ = ADIOS_TRY(medium_.backend().open(fragment_file(name_)));
  return {};
}

Result<> OpenFragment::remove() {
  const Result<std::optional<FragmentNote>> note = medium_.get_note(name_);
  const bool may_have_file = !note || (*note && (*note)->made);
  unload();
  // The file goes first: that makes room, and a note that outlives a crash gets listed and removed
  // again, where a file without a note would stay for ever.
  const std::string path = fragment_file(name_);
  ADIOS_TRY(medium_.backend().remove(path));
  if (may_have_file) ADIOS_TRY(medium_.after_sync(medium_.backend().sync_name(path)));
  ADIOS_TRY(sums_.remove());
  ADIOS_TRY(medium_.erase_note(name_));
  medium_.unsynced.erase(name_);
  known_round_.reset();
  return {};
}

Result<> OpenFragment::save(const FragmentNote& note) {
  ADIOS_TRY(medium_.put_note(name_, note));
  note_ = note;
  noted_ = true;
  return {};
}

}  // namespace adios
