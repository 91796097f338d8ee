#include "xdgdl/xml_text.hpp"

#include <algorithm>
#include <cctype>
#include <pugixml.hpp>

#include "common/text.hpp"
#include "xdgdl/descriptor.hpp"

namespace adios {
namespace {

// A level of nesting is a VIEW and a BLOCK, and a block is at most two elements. The slack lets
// the reader, which can name the element, be the one to refuse what is just past a limit.
constexpr size_t kMaxElementDepth = 2 * kMaxViewDepth + 32;
constexpr size_t kMaxElements = 3 * kMaxBlocks;

static_assert(sizeof(wchar_t) == 4, "a wide character holds a whole code point");

std::optional<std::string> from_utf16(std::string_view saved, bool big_endian) {
  if (saved.size() % 2 != 0) return std::nullopt;
  std::wstring points;
  bool pair_open = false;
  for (size_t at = 0; at < saved.size(); at += 2) {
    const wchar_t unit = static_cast<uint8_t>(saved[at + (big_endian ? 0 : 1)]) * 256 +
                         static_cast<uint8_t>(saved[at + (big_endian ? 1 : 0)]);
    if (pair_open != (unit >= 0xdc00 && unit < 0xe000)) return std::nullopt;
    if (pair_open) {
      points.back() = 0x10000 + (points.back() - 0xd800) * 0x400 + (unit - 0xdc00);
    } else {
      points += unit;
    }
    pair_open = unit >= 0xd800 && unit < 0xdc00;
  }
  if (pair_open) return std::nullopt;
  return pugi::as_utf8(points);
}

/// Goes by the bytes and not by the XML declaration, which editors leave as it was.
std::optional<std::string> to_utf8(std::string_view saved) {
  if (saved.size() >= 2) {
    if (saved.starts_with("\xfe\xff") || saved[0] == '\0') return from_utf16(saved, true);
    if (saved.starts_with("\xff\xfe") || saved[1] == '\0') return from_utf16(saved, false);
  }
  if (saved.starts_with("\xef\xbb\xbf")) saved.remove_prefix(3);
  std::string text(saved);
  const auto ascii = [](char letter) { return static_cast<uint8_t>(letter) < 0x80; };
  if (std::ranges::all_of(text, ascii) || pugi::as_utf8(pugi::as_wide(text)) == text) return text;
  std::wstring latin1;
  for (const char letter : text) latin1 += static_cast<uint8_t>(letter);
  return pugi::as_utf8(latin1);
}

void unify_line_ends(std::string& text) {
  size_t kept = 0;
  for (size_t at = 0; at < text.size(); ++at) {
    if (text[at] == '\r' && text[at + 1] == '\n') continue;
    text[kept++] = text[at] == '\r' ? '\n' : text[at];
  }
  text.resize(kept);
}

/// Moves `rest` to `out`, up to and with the first `end` at or after `from`; all of it if none.
void copy_through(std::string_view& rest, std::string_view end, size_t from, std::string& out) {
  const size_t found = rest.find(end, from);
  const size_t length = found == std::string_view::npos ? rest.size() : found + end.size();
  out += rest.substr(0, length);
  rest.remove_prefix(length);
}

/// Moves the rest of a tag to `out`. A '<' ends it too: a DOCTYPE may hold further tags.
void copy_tag(std::string_view& rest, std::string& out) {
  while (!rest.empty() && rest[0] != '<' && out.back() != '>') {
    if (rest[0] == '"' || rest[0] == '\'') {
      copy_through(rest, rest.substr(0, 1), 1, out);
      if (!rest.empty() && std::isalpha(static_cast<uint8_t>(rest[0])) != 0) out += ' ';
    } else {
      out += rest[0];
      rest.remove_prefix(1);
    }
  }
}

Result<std::string> tidy_tags(std::string_view rest, std::string_view origin) {
  std::string out;
  out.reserve(rest.size());
  size_t depth = 0;
  size_t elements = 0;
  for (copy_through(rest, "<", 0, out); !rest.empty(); copy_through(rest, "<", 0, out)) {
    const char kind = rest[0];
    if (rest.starts_with("!--")) {
      copy_through(rest, "-->", 3, out);
    } else if (rest.starts_with("![CDATA[")) {
      copy_through(rest, "]]>", 0, out);
    } else if (kind == '?') {
      copy_through(rest, "?>", 0, out);
    } else {
      copy_tag(rest, out);
    }
    if (kind == '/' && depth > 0) --depth;
    if (kind == '/' || kind == '!' || kind == '?') continue;
    if (!out.ends_with("/>") && ++depth > kMaxElementDepth) {
      return fail(Code::kLimit, "{}:{}: elements are nested too deep; the limit is {} views",
                  origin, line_at(out, out.size()), kMaxViewDepth);
    }
    if (++elements > kMaxElements) {
      return fail(Code::kLimit, "{}:{}: there are too many elements; the limit is {} blocks",
                  origin, line_at(out, out.size()), kMaxBlocks);
    }
  }
  return out;
}

}  // namespace

Result<std::string> clean_xml(std::string_view saved, std::string_view origin) {
  if (saved.size() > kMaxDescriptorBytes) {
    return fail(Code::kLimit, "{}: larger than {} MiB, the limit for a descriptor", origin,
                kMaxDescriptorBytes / kMiB);
  }
  std::optional<std::string> text = to_utf8(saved);
  if (!text || text->find('\0') != std::string::npos) {
    return fail(Code::kInvalid, "{}: not text in UTF-8, UTF-16 or Latin-1", origin);
  }
  unify_line_ends(*text);
  return tidy_tags(*text, origin);
}

std::string excerpt(std::string_view text) {
  constexpr size_t kLongest = 80;
  return printable(text.substr(0, kLongest)) + (text.size() > kLongest ? "..." : "");
}

std::string trimmed(std::string_view text) {
  text.remove_prefix(std::min(text.find_first_not_of(" \t\n"), text.size()));
  return std::string(text.substr(0, text.find_last_not_of(" \t\n") + 1));
}

size_t line_at(std::string_view text, size_t offset) {
  return 1 + std::ranges::count(text.substr(0, offset), '\n');
}

}  // namespace adios
