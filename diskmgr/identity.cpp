// How a device gets its identity, and proves it. The notes get it before the medium does, so a
// medium with an identity and notes without one means that the notes were lost.
#include "diskmgr/identity.hpp"

#include <algorithm>

#include "diskmgr/formats.hpp"

namespace adios {
namespace {

constexpr uint64_t kMostIdentityBytes = 4096;

Result<std::optional<DeviceIdentity>> identity_in(Store& notes, const std::string& place) {
  const std::optional<Bytes> bytes = notes.get(kIdentityKey);
  ADIOS_TRY(notes.commit());
  if (!bytes) return std::nullopt;
  return ADIOS_TRY(decode_identity(*bytes).within("the identity in the notes of " + place));
}

Error mismatch(std::string_view what, const DeviceIdentity& found, const DeviceIdentity& wanted) {
  if (found.island != wanted.island) {
    return fail(Code::kLost,
                "{} belongs to another island ({:016x}; this is {:016x}); put the right disk "
                "there, or empty it and run 'adios heal'",
                what, raw(found.island), raw(wanted.island));
  }
  return fail(Code::kLost,
              "{} was swapped: it is device {:016x}, but should be device {:016x}; put the "
              "right disk there",
              what, raw(found.device), raw(wanted.device));
}

Result<> write_identity_file(Backend& backend, const DeviceIdentity& identity) {
  ADIOS_TRY(backend.remove(kIdentityFile));
  const auto file = ADIOS_TRY(backend.create(kIdentityFile));
  return file->write(0, encode_identity(identity));
}

Result<> format_blank(Backend& backend, Store& notes, const DeviceIdentity& identity) {
  bool used = false;
  notes.scan(kNotePrefix, "", [&](std::string_view, ByteSpan) {
    used = true;
    return false;
  });
  ADIOS_TRY(notes.commit());
  if (used) {
    return fail(Code::kLost, "{} was wiped: it has no identity, but its notes list fragments",
                backend.place());
  }
  notes.put(kIdentityKey, encode_identity(identity));
  ADIOS_TRY(notes.commit());
  ADIOS_TRY(notes.sync());
  return write_identity_file(backend, identity);
}

}  // namespace

Result<> check_medium(Backend& backend, const DeviceIdentity& identity) {
  const std::optional<DeviceIdentity> found = ADIOS_TRY(Device::identify(backend));
  if (!found) {
    return fail(Code::kLost,
                "{} was wiped, or its disk is not mounted: it should be device {:016x}, but has no "
                "identity",
                backend.place(), raw(identity.device));
  }
  if (*found != identity) return mismatch(backend.place(), *found, identity);
  return {};
}

Result<> check_identity(Backend& backend, Store& notes, const DeviceIdentity& identity) {
  ADIOS_TRY(check_medium(backend, identity));
  const std::optional<DeviceIdentity> noted = ADIOS_TRY(identity_in(notes, backend.place()));
  if (!noted) {
    return fail(Code::kLost, "the notes of {} are gone, so holes cannot be told from lost data",
                backend.place());
  }
  if (*noted != identity) return mismatch("the note store of " + backend.place(), *noted, identity);
  return {};
}

Result<std::optional<DeviceIdentity>> Device::identify(Backend& backend) {
  const auto file = ADIOS_TRY(backend.open(kIdentityFile));
  if (!file) return std::nullopt;
  Bytes bytes(std::min(file->size(), kMostIdentityBytes));
  ADIOS_TRY(file->read(0, bytes));
  // A crash during `format` can leave the file empty, or its size without its bytes.
  if (bytes == Bytes(bytes.size())) return std::nullopt;
  return ADIOS_TRY(decode_identity(bytes).within(backend.place() + "/" + kIdentityFile));
}

Result<> Device::format(Backend& backend, Store& notes, const DeviceIdentity& identity) {
  const std::optional<DeviceIdentity> found = ADIOS_TRY(identify(backend));
  ADIOS_TRY(found ? check_identity(backend, notes, identity)
                  : format_blank(backend, notes, identity));
  const auto file = ADIOS_TRY(backend.open(kIdentityFile));
  if (!file) return fail(Code::kLost, "{} was wiped while it was being set up", backend.place());
  ADIOS_TRY(file->sync());
  return backend.sync_name(kIdentityFile);
}

}  // namespace adios
