#include "libclient/mount/layout_attribute.hpp"

#include <charconv>
#include <sstream>

#include "libclient/admin.hpp"
#include "libclient/defaults.hpp"
#include "xdgdl/seed.hpp"

namespace adios::mount {
namespace {

Path itself(FileId id) { return Path::verbatim("", id); }

Result<> parse_word(std::string_view word, Distribution& distribution) {
  const std::string_view value = word.substr(word.find('=') + 1);
  if (word.starts_with("stripe=")) {
    distribution.stripe_bytes = ADIOS_TRY(parse_size(value));
    return {};
  }
  if (word.starts_with("seed=")) {
    distribution.seed = ADIOS_TRY(parse_seed(value));
    return {};
  }
  if (word.starts_with("width=") || word.starts_with("copies=")) {
    uint32_t& count = word.starts_with("width=") ? distribution.width : distribution.copies;
    const auto parsed = std::from_chars(value.begin(), value.end(), count);
    if (parsed.ec == std::errc() && parsed.ptr == value.end()) return {};
  }
  return fail(Code::kInvalid, "'{}' is not stripe=SIZE, width=N, copies=N or seed=N",
              printable(word));
}

Result<Distribution> parse(std::string_view value) {
  Distribution distribution;
  if (value.find('<') != std::string_view::npos) {
    distribution.descriptor = ADIOS_TRY(parse_descriptor(value, kLayoutAttribute));
    return distribution;
  }
  std::istringstream words{std::string(value)};
  for (std::string word; words >> word;) ADIOS_TRY(parse_word(word, distribution));
  if (distribution.stripe_bytes == 0 && distribution.width == 0 && distribution.copies == 0 &&
      !distribution.seed) {
    return fail(Code::kInvalid, "it names no layout");
  }
  return distribution;
}

Result<> confirm_file_layout(Session& session, FileId id, const Distribution& wanted) {
  const Distribution present{ADIOS_TRY(descriptor_of(session, itself(id)))};
  const Layout has = ADIOS_TRY(place(session.roster(), present)).layout;
  const Layout asked = ADIOS_TRY(place(session.roster(), wanted)).layout;
  if (has == asked) return {};
  return fail(Code::kUnsupported, "an attribute does not move a file; 'adios layout set' does");
}

Result<FileType> type_of(Session& session, FileId id) {
  return ADIOS_TRY(session.ask(id, GetRecord{id})).attributes.type;
}

}  // namespace

Result<std::string> get_layout(Session& session, FileId id) {
  const FileType type = ADIOS_TRY(type_of(session, id));
  if (type == FileType::kFile) return to_xml(ADIOS_TRY(descriptor_of(session, itself(id))));
  if (type != FileType::kDirectory) return fail(Code::kNoAttribute);
  const std::optional<Distribution> stored = ADIOS_TRY(default_layout(session, itself(id)));
  if (!stored) return fail(Code::kNoAttribute);
  if (stored->descriptor) return to_xml(*stored->descriptor);
  return fmt::format("stripe={} width={}{}{}", stored->stripe_bytes, stored->width,
                     stored->copies == 0 ? "" : fmt::format(" copies={}", stored->copies),
                     stored->seed ? fmt::format(" seed={}", *stored->seed) : "");
}

Result<> set_layout(Session& session, FileId id, std::string_view value) {
  const Distribution wanted = ADIOS_TRY(parse(value));
  if (ADIOS_TRY(type_of(session, id)) == FileType::kFile) {
    return confirm_file_layout(session, id, wanted);
  }
  return set_default_layout(session, itself(id), wanted);
}

Result<> remove_layout(Session& session, FileId id) {
  if (ADIOS_TRY(type_of(session, id)) == FileType::kFile) {
    return fail(Code::kUnsupported, "a file always has a layout");
  }
  ADIOS_TRY(get_layout(session, id));
  return set_default_layout(session, itself(id), std::nullopt);
}

}  // namespace adios::mount
