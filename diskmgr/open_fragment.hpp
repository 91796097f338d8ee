#pragma once

#include "diskmgr/medium.hpp"

namespace adios {

/// A fragment's note and file, and the order in which they change. That order keeps the note true
/// wherever a crash or power cut falls; docs/formats.md lists it. It holds nothing that it could
/// not load again. Its const calls may run at once, the others alone.
class OpenFragment {
 public:
  OpenFragment(DeviceMedium& medium, const FragmentName& name) : medium_(medium), name_(name) {}

  /// Whether `bring_to` has nothing to do.
  bool is_at(Generation generation) const;
  /// Loads the fragment and applies the cuts that it lacks. The calls below need that.
  Result<> bring_to(const Fragment& fragment);
  /// Only loads it, and finishes a cut that was interrupted.
  Result<> load();

  /// Null if it was never written, or is missing.
  BackendFile* file() const { return file_.get(); }
  uint64_t size() const { return file_ ? file_->size() : 0; }
  /// kLost if it is damaged, and `end` lies past the part that is left.
  Result<> check_reach(uint64_t end, uint64_t least_bytes) const;

  /// Afterwards there is a file, and the note says that it is being written.
  Result<> prepare_write(Generation generation);
  /// A cut that keeps the generation.
  Result<> shorten(uint64_t bytes);
  /// Syncs the file and its name, then notes its length. Does not sync the notes.
  Result<> flush();
  /// The second half of `flush`, for a file that is known to be synced.
  Result<> note_length();
  /// Takes in that the file was deleted or shortened while it was open, if it was.
  Result<> recheck();
  /// Needs no loading, so that it works with a damaged note.
  Result<> remove();

 private:
  Result<> save(const FragmentNote& note);
  Result<> make_file();
  Result<> begin_cut(Generation generation, std::optional<uint64_t> bytes);
  Result<> finish_cut();

  DeviceMedium& medium_;
  const FragmentName name_;
  bool loaded_ = false;
  bool noted_ = false;
  FragmentNote note_;
  std::unique_ptr<BackendFile> file_;
};

}  // namespace adios
