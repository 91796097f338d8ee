#include "diskmgr/medium.hpp"

#include "diskmgr/identity.hpp"

namespace adios {

uint64_t UnsyncedFragments::add(const FragmentName& name) {
  const std::lock_guard lock(mutex_);
  return rounds_[name] = round_;
}

void UnsyncedFragments::erase(const FragmentName& name) {
  const std::lock_guard lock(mutex_);
  rounds_.erase(name);
}

bool UnsyncedFragments::empty() const {
  const std::lock_guard lock(mutex_);
  return rounds_.empty();
}

std::vector<FragmentName> UnsyncedFragments::written_before(uint64_t round) const {
  std::vector<FragmentName> names;
  const std::lock_guard lock(mutex_);
  for (const auto& [name, written] : rounds_) {
    if (written < round) names.push_back(name);
  }
  return names;
}

bool UnsyncedFragments::was_written_before(const FragmentName& name, uint64_t round) const {
  const std::lock_guard lock(mutex_);
  const auto found = rounds_.find(name);
  return found != rounds_.end() && found->second < round;
}

std::string DeviceMedium::path_of(const FragmentName& name) const {
  return backend_->place() + "/" + fragment_file(name);
}

Result<> DeviceMedium::verify() { return check_medium(*backend_, identity_); }

Result<std::optional<FragmentNote>> DeviceMedium::get_note(const FragmentName& name) {
  const std::lock_guard lock(notes_mutex_);
  const std::optional<Bytes> bytes = notes_->get(note_key(name));
  ADIOS_TRY(notes_->commit());  // A failed store answers "none".
  if (!bytes) return std::nullopt;
  Result<FragmentNote> note = decode_note(*bytes);
  if (note) return *note;
  return note.error().within("the note of " + path_of(name));
}

Result<> DeviceMedium::put_note(const FragmentName& name, const FragmentNote& note) {
  const std::lock_guard lock(notes_mutex_);
  notes_->put(note_key(name), encode_note(note));
  return notes_->commit();
}

Result<> DeviceMedium::erase_note(const FragmentName& name) {
  const std::lock_guard lock(notes_mutex_);
  notes_->erase(note_key(name));
  return notes_->commit();
}

Result<std::vector<DeviceMedium::Noted>> DeviceMedium::list_notes(
    const std::optional<FragmentName>& after, size_t most) {
  std::vector<Noted> found;
  if (most == 0) return found;
  Result<FragmentName> name = FragmentName{};
  const std::string from = after ? note_key(*after) + '\0' : "";
  const std::lock_guard lock(notes_mutex_);
  notes_->scan(kNotePrefix, from, [&](std::string_view key, ByteSpan value) {
    name = parse_note_key(key);
    if (!name) return false;
    const Result<FragmentNote> note = decode_note(value);
    found.push_back({*name, note ? note->unsynced_in_boot : std::nullopt});
    return found.size() < most;
  });
  ADIOS_TRY(notes_->commit());
  if (!name) return name.error().within(backend_->place());
  return found;
}

Result<> DeviceMedium::after_sync(Result<> outcome) {
  if (outcome || outcome.is(Code::kLost)) return outcome;
  failure_.note(fail(Code::kIo, "the device {} is out of service: {}", backend_->place(),
                     outcome.error().message));
  return in_service();
}

Result<> DeviceMedium::in_service() const { return failure_.health(); }

}  // namespace adios
