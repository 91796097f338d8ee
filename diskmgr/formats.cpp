#include "diskmgr/formats.hpp"

#include <algorithm>

namespace adios {
namespace {

constexpr uint16_t kIdentityFormat = 1;
/// Covers the fragment's files as well as the note.
constexpr uint16_t kFragmentFormat = 1;
constexpr std::string_view kIdentityMagic = "ADIOSDEV";

/// `magic`, the format, the value, and a checksum of all three.
template <class T>
Bytes seal(std::string_view magic, uint16_t format, const T& value) {
  Encoder encoder;
  for (const char letter : magic) encoder(letter);
  encoder(format, value);
  Bytes bytes = std::move(encoder).take();
  const Bytes checksum = encode(crc32c(bytes));
  bytes.insert(bytes.end(), checksum.begin(), checksum.end());
  return bytes;
}

template <class T>
Result<T> unseal(std::string_view magic, uint16_t known_format, ByteSpan bytes) {
  if (bytes.size() < magic.size() + sizeof(uint16_t) + sizeof(uint32_t) ||
      !text_of(bytes).starts_with(magic)) {
    return fail(Code::kCorrupt, "it is damaged, or is not ours");
  }
  const ByteSpan sealed = bytes.first(bytes.size() - sizeof(uint32_t));
  if (*decode<uint32_t>(bytes.last(sizeof(uint32_t))) != crc32c(sealed)) {
    return fail(Code::kCorrupt, "it fails its checksum");
  }
  const uint16_t format = *decode<uint16_t>(sealed.subspan(magic.size(), sizeof(uint16_t)));
  if (format != known_format) {
    return fail(Code::kVersion,
                "it has format {}, but this build reads only format {}; install the release "
                "that wrote it",
                format, known_format);
  }
  return decode<T>(sealed.subspan(magic.size() + sizeof(uint16_t)));
}

/// Turns each number of an encoded FragmentName from little-endian to big-endian, or back.
void swap_byte_order(Bytes& name) {
  std::reverse(name.begin(), name.begin() + 8);
  std::reverse(name.begin() + 8, name.begin() + 12);
  std::reverse(name.begin() + 12, name.end());
}

}  // namespace

std::string fragment_file(const FragmentName& name) {
  return fmt::format("{:02x}/{:016x}-{}-{}", crc32c(encode(name)) & 0xffU, raw(name.file),
                     name.layout_version, name.slot);
}

std::string sums_file(const FragmentName& name) {
  std::string path = fragment_file(name);
  return path.insert(path.find('/') + 1, "sums-");
}

std::string note_key(const FragmentName& name) {
  Bytes bytes = encode(name);
  swap_byte_order(bytes);
  return std::string(kNotePrefix).append(text_of(bytes));
}

Result<FragmentName> parse_note_key(std::string_view key) {
  if (key.size() != kNotePrefix.size() + 16) return fail(Code::kCorrupt, "a note's key is damaged");
  const ByteSpan name = bytes_of(key.substr(kNotePrefix.size()));
  Bytes bytes(name.begin(), name.end());
  swap_byte_order(bytes);
  return decode<FragmentName>(bytes);
}

Bytes encode_identity(const DeviceIdentity& identity) {
  return seal(kIdentityMagic, kIdentityFormat, identity);
}

Result<DeviceIdentity> decode_identity(ByteSpan bytes) {
  return unseal<DeviceIdentity>(kIdentityMagic, kIdentityFormat, bytes);
}

Bytes encode_note(const FragmentNote& note) { return seal("", kFragmentFormat, note); }

Result<FragmentNote> decode_note(ByteSpan bytes) {
  return unseal<FragmentNote>("", kFragmentFormat, bytes);
}

}  // namespace adios
