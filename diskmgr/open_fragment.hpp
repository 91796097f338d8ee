#pragma once

#include "diskmgr/sieve.hpp"

namespace adios {

/// A fragment's note, file and sums, and the order in which they change. That order keeps the note
/// true wherever a crash or power cut falls; docs/formats.md lists it. It may be dropped at any
/// time, but without `store_sums` that is a crash: the next load takes some blocks on trust. Its
/// const calls may run at once, the others alone.
class OpenFragment {
 public:
  OpenFragment(DeviceMedium& medium, const FragmentName& name)
      : medium_(medium), name_(name), sums_(medium, name) {}

  /// Whether `bring_to` has nothing to do.
  bool is_at(Generation generation) const;
  /// Loads the fragment and applies the cuts that it lacks. The calls below need that.
  Result<> bring_to(const Fragment& fragment);
  /// Only loads it, and makes up for a crash.
  Result<> load();

  /// Null if it was never written, or is missing.
  BackendFile* file() const { return file_.get(); }
  uint64_t size() const { return file_ ? file_->size() : 0; }
  /// kLost if it is damaged, and `end` lies past the part that is left.
  Result<> check_reach(uint64_t end, uint64_t least_bytes) const;

  // The extents must be checked; those of a write hold some bytes, and end at `end`.
  Result<Checked> read(std::span<const Extent> extents, MutableByteSpan packed,
                       bool wants_checksum) const;
  Result<> write(const SummedWrite& write, uint64_t end);
  /// Within the file.
  Result<> punch(uint64_t begin, uint64_t end);
  /// A cut that keeps the generation.
  Result<> shorten(uint64_t bytes);

  /// Whether some sums may be in memory only.
  bool has_unstored_sums() const { return loaded_ && note_.sums && note_.sums->unstored_from; }
  /// Afterwards its sums survive the death of the process. Loads it only if that is needed.
  Result<> store_sums();
  /// Closes it. The next call must load it.
  void unload();
  /// Syncs the files and their names, then notes its length. Does not sync the notes.
  Result<> flush();
  /// The second half of `flush`, for files that were synced after `store_sums`.
  Result<> note_length();
  /// Takes in that the file was deleted or shortened while it was open, if it was.
  Result<> recheck();
  /// Needs no loading, so that it works with a damaged note.
  Result<> remove();

 private:
  Result<> save(const FragmentNote& note);
  SummedFile summed() const;
  /// Whether a power cut may have parted the sums from their blocks.
  bool has_shaken_sums(const FragmentNote& note) const;
  Result<> read_note();
  Result<> recover_sums();
  Result<> recompute_from(uint64_t block);
  Result<> save_sums();

  Result<> write_first(const SummedWrite& write, uint64_t end);
  Result<> make_file();
  /// Makes the note allow for a change of bytes [begin, end).
  Result<> prepare_change(uint64_t begin, uint64_t end);
  void count_as_unsynced();
  /// Raises the length in `note` to the file's.
  Result<> raise_length(FragmentNote& note);
  Result<> begin_cut(Generation generation, std::optional<uint64_t> bytes);
  Result<> shorten_file();
  Result<> finish_cut();

  DeviceMedium& medium_;
  const FragmentName name_;
  bool loaded_ = false;
  bool noted_ = false;
  FragmentNote note_;
  std::unique_ptr<BackendFile> file_;
  mutable SumTable sums_;
  uint64_t unstored_bytes_ = 0;          ///< Written since the sums were stored.
  std::optional<uint64_t> known_round_;  ///< What the medium's list of unsynced fragments has.
};

}  // namespace adios
