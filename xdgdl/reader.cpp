// XML to a checked Descriptor.
#include <fcntl.h>

#include <algorithm>
#include <cerrno>
#include <map>
#include <pugixml.hpp>
#include <sstream>

#include "common/text.hpp"
#include "common/unique_fd.hpp"
#include "xdgdl/coverage.hpp"
#include "xdgdl/description.hpp"
#include "xdgdl/descriptor.hpp"
#include "xdgdl/seed.hpp"
#include "xdgdl/shape.hpp"
#include "xdgdl/xml_text.hpp"

namespace adios {
namespace {

using Node = pugi::xml_node;
using Names = std::vector<const char*>;

/// What an element may have and hold.
struct Rule {
  Names attributes;
  Names children;
};

const Rule& rule_of(std::string_view element) {
  static const std::map<std::string_view, Rule> rules{
      {"", {{}, {"PARSTORAGE"}}},
      {"PARSTORAGE", {{"VERSION", "TIMESTAMP"}, {"PROCESSORS", "TYPE", "ALIGN", "ISLAND"}}},
      {"PROCESSORS", {{"NAME"}, {"PROC_DIMENSION"}}},
      {"PROC_DIMENSION", {{"LOWER", "UPPER"}, {}}},
      {"TYPE", {{"TYPENAME", "NAME"}, {"ETYPE", "ARRAY", "TYPE"}}},
      {"ETYPE", {{"TYPE", "LENGTH", "NAME"}, {}}},
      {"ARRAY", {{"NAME", "MAJOR", "DISTRIBUTE_ONTO"}, {"TYPE", "DIMENSION"}}},
      {"DIMENSION", {{"LOWER", "UPPER", "DISTRIBUTE", "DIST_SKALAR"}, {}}},
      {"ALIGN", {{"WHAT", "WITH"}, {}}},
      {"ISLAND", {{"NAME", "SEED"}, {"SERVER"}}},
      {"SERVER", {{"HOST"}, {"DEVICE"}}},
      {"DEVICE", {{"DEVICE_ID"}, {"VIEW", "NOVIEW"}}},
      {"NOVIEW", {}},
      {"VIEW", {{"SKIP_HEADER", "SKIP"}, {"BLOCK"}}},
      {"BLOCK", {{"OFFSET", "REPEAT", "COUNT", "STRIDE"}, {"VIEW", "BYTEBLOCK"}}},
      {"BYTEBLOCK", {}},
  };
  return rules.at(element);
}

/// The one of `names` that `written` spells in any letter case, or null.
const char* spelled(const Names& names, std::string_view written) {
  const auto same = [](char letter, char upper) {
    return (letter >= 'a' && letter <= 'z' ? letter - 'a' + 'A' : letter) == upper;
  };
  for (const char* name : names) {
    if (std::ranges::equal(written, std::string_view(name), same)) return name;
  }
  return nullptr;
}

std::string listed(const Names& names) {
  std::string list;
  for (const char* name : names) list += (list.empty() ? "" : ", ") + std::string(name);
  return list.empty() ? "none" : list;
}

bool is(Node node, std::string_view name) { return node.name() == name; }

/// pugixml lets through character references that no other parser would read back.
bool is_xml_text(const std::string& text) {
  const auto ascii = [](char letter) { return letter >= ' ' && letter <= '~'; };
  if (std::ranges::all_of(text, ascii)) return true;
  const std::wstring points = pugi::as_wide(text);
  return pugi::as_utf8(points) == text && std::ranges::all_of(points, [](wchar_t point) {
           return point == '\t' || point == '\n' || point == '\r' ||
                  (point >= ' ' && point < 0xd800) || (point >= 0xe000 && point < 0xfffe) ||
                  (point >= 0x10000 && point < 0x110000);
         });
}

void copy_canonical(Node from, Node parent) {
  Node copy = parent.append_child(from.name());
  for (const char* name : rule_of(from.name()).attributes) {
    if (const pugi::xml_attribute given = from.attribute(name)) {
      copy.append_attribute(name) = given.value();
    }
  }
  for (const Node child : from) copy_canonical(child, copy);
}

std::string description_of(Node root) {
  pugi::xml_document canonical;
  for (const char* name : {"PROCESSORS", "TYPE", "ALIGN"}) {
    for (const Node element : root.children(name)) copy_canonical(element, canonical);
  }
  std::ostringstream text;
  canonical.print(text, "", pugi::format_raw);
  return text.str();
}

Result<> read_seed(Node island, Descriptor& descriptor) {
  const pugi::xml_attribute seed = island.attribute("SEED");
  if (!seed) return {};
  descriptor.seed = ADIOS_TRY(parse_seed(seed.value()));
  ADIOS_TRY(outline(descriptor));
  return {};
}

class Reader {
 public:
  Reader(std::string text, std::string origin)
      : text_(std::move(text)), origin_(std::move(origin)) {}

  Result<Descriptor> read() {
    // pugixml skips a DOCTYPE, and knows no entities but the five of XML itself.
    pugi::xml_document document;
    const pugi::xml_parse_result parsed =
        document.load_buffer(text_.data(), text_.size(), pugi::parse_default | pugi::parse_fragment,
                             pugi::encoding_utf8);
    if (!parsed) {
      return fail(Code::kInvalid, "{}:{}: malformed XML: {}", origin_,
                  line_at(text_, parsed.offset), parsed.description());
    }
    ADIOS_TRY(check_names(document));
    const Node root = ADIOS_TRY(only(document, "PARSTORAGE"));
    const std::string version = root.attribute("VERSION").as_string("1");
    if (version != "1" && !version.starts_with("1.")) {
      return at(root, fail(Code::kVersion, "VERSION '{}' is not 1.0", excerpt(version)));
    }
    const Node island = ADIOS_TRY(only(root, "ISLAND"));
    ADIOS_TRY(
        check_description(root, [this](Node node, const Error& error) { return at(node, error); }));
    Descriptor descriptor{.island = island.attribute("NAME").value(),
                          .timestamp = root.attribute("TIMESTAMP").value(),
                          .description = description_of(root)};
    for (const Node server : island) {
      const std::string host = ADIOS_TRY(required(server, "HOST"));
      for (const Node device : server) {
        descriptor.devices.push_back(ADIOS_TRY(read_device(device, host)));
      }
    }
    if (descriptor.devices.empty()) return at(island, fail(Code::kInvalid, "has no DEVICE"));
    ADIOS_TRY(check_owners(island, descriptor));
    if (const Result<> seeded = read_seed(island, descriptor); !seeded) {
      return at(island, seeded.error().within("SEED"));
    }
    return descriptor;
  }

 private:
  size_t line_of(Node node) const {
    const size_t offset = std::max<ptrdiff_t>(node.offset_debug(), 0);
    return line_at(text_, text_.find_first_not_of(" \t\n", offset));
  }

  Error at(Node node, const Error& error) const {
    const Error named = is(node, "") ? error : error.within(excerpt(node.name()));
    return named.within(fmt::format("{}:{}", origin_, line_of(node)));
  }

  /// Refuses unknown names in and below `node`, puts the others in upper case, and trims values.
  /// pugixml renames in place when the length is the same, so nodes keep their offsets.
  Result<> check_names(Node node) const {
    const Rule& rule = rule_of(node.name());
    for (pugi::xml_attribute attribute : node.attributes()) {
      const char* name = spelled(rule.attributes, attribute.name());
      if (name == nullptr) {
        return at(node, fail(Code::kInvalid, "unknown attribute {} (allowed: {})",
                             excerpt(attribute.name()), listed(rule.attributes)));
      }
      attribute.set_name(name);
      attribute = trimmed(attribute.value()).c_str();
      if (!is_xml_text(attribute.value())) {
        return at(node, fail(Code::kInvalid, "{} holds a character that XML does not allow", name));
      }
      if (node.attribute(name) != attribute) {
        return at(node, fail(Code::kInvalid, "{} is given twice", name));
      }
    }
    for (Node child : node) {
      if (child.type() != pugi::node_element) {
        return at(child, fail(Code::kInvalid, "unexpected text '{}' {} {}",
                              excerpt(trimmed(child.value())), is(node, "") ? "outside" : "in",
                              is(node, "") ? "PARSTORAGE" : node.name()));
      }
      const char* name = spelled(rule.children, child.name());
      if (name == nullptr) {
        return at(child, fail(Code::kInvalid, "unknown or misplaced element (allowed here: {})",
                              listed(rule.children)));
      }
      child.set_name(name);
      ADIOS_TRY(check_names(child));
    }
    return {};
  }

  Result<Node> only(Node parent, const char* name) const {
    const Node first = parent.child(name);
    if (!first) return at(parent, fail(Code::kInvalid, "{} is missing", name));
    if (const Node second = first.next_sibling(name)) {
      return at(second, fail(Code::kInvalid, "given twice; a descriptor has only one"));
    }
    return first;
  }

  Result<Node> only_child(Node parent) const {
    if (parent.first_child() && parent.first_child() == parent.last_child()) {
      return parent.first_child();
    }
    return at(parent, fail(Code::kInvalid, "must hold exactly one of {}",
                           listed(rule_of(parent.name()).children)));
  }

  Result<std::string> required(Node node, const char* name) const {
    std::string value = node.attribute(name).value();
    if (value.empty()) return at(node, fail(Code::kInvalid, "{} is missing or empty", name));
    return value;
  }

  Result<uint64_t> number(Node node, const char* name) const {
    const std::string written = ADIOS_TRY(required(node, name));
    Result<uint64_t> size = parse_size(written);
    if (!size) return at(node, size.error().within(name));
    return size;
  }

  Result<View> read_view(Node node, size_t depth) const {
    if (depth > kMaxViewDepth) {
      return at(node, fail(Code::kLimit, "views are nested more than {} deep", kMaxViewDepth));
    }
    if (!node.first_child()) return at(node, fail(Code::kInvalid, "has no BLOCK"));
    View view;
    view.skip_header = ADIOS_TRY(number(node, "SKIP_HEADER"));
    view.skip = ADIOS_TRY(number(node, "SKIP"));
    for (const Node element : node) {
      Block& block = view.blocks.emplace_back();
      block.offset = ADIOS_TRY(number(element, "OFFSET"));
      block.repeat = ADIOS_TRY(number(element, "REPEAT"));
      block.count = ADIOS_TRY(number(element, "COUNT"));
      block.stride = ADIOS_TRY(number(element, "STRIDE"));
      const Node unit = ADIOS_TRY(only_child(element));
      if (is(unit, "VIEW")) block.nested.push_back(ADIOS_TRY(read_view(unit, depth + 1)));
    }
    return view;
  }

  Result<DescriptorDevice> read_device(Node node, const std::string& host) {
    if (devices_.size() == kMaxSlots) {
      return at(node, fail(Code::kLimit, "there are more than {} devices", kMaxSlots));
    }
    std::string id = ADIOS_TRY(required(node, "DEVICE_ID"));
    if (id.find_first_not_of("0123456789") == std::string::npos) {
      id.erase(0, std::min(id.find_first_not_of('0'), id.size() - 1));
    }
    // These are copied for each device and shown on terminals.
    for (const std::string& name : {host, id}) {
      if (name.size() > kLongestName || printable(name) != name) {
        return at(node, fail(Code::kInvalid, "'{}' cannot name a server or device", excerpt(name)));
      }
    }
    const auto [entry, added] = devices_.try_emplace({host, id}, node);
    if (!added) {
      return at(node, fail(Code::kInvalid, "{} device {} is given twice, first on line {}", host,
                           id, line_of(entry->second)));
    }
    DescriptorDevice device{host, id};
    const Node content = ADIOS_TRY(only_child(node));
    if (is(content, "NOVIEW")) return device;
    device.view = ADIOS_TRY(read_view(content, 1));
    const Result<Shape> shape = shape_of(*device.view, 0, blocks_left_);
    if (!shape) return at(content, shape.error());
    return device;
  }

  Result<> check_owners(Node island, const Descriptor& descriptor) const {
    std::vector<DescriptorDevice> slots = holders(descriptor);
    std::vector<View> views;
    views.reserve(slots.size());
    for (DescriptorDevice& slot : slots) views.push_back(std::move(*slot.view));
    const Result<> covered = check_coverage(views, [&](size_t slot) {
      const DescriptorDevice& device = slots[slot];
      return fmt::format("{} device {} (line {})", device.host, device.device,
                         line_of(devices_.at({device.host, device.device})));
    });
    if (!covered) return at(island, covered.error());
    return {};
  }

  static constexpr size_t kLongestName = 4096;

  std::string text_;
  std::string origin_;
  std::map<std::pair<std::string, std::string>, Node> devices_;
  size_t blocks_left_ = kMaxBlocks;
};

}  // namespace

Result<Descriptor> parse_descriptor(std::string_view xml, std::string_view origin) {
  const std::string name = printable(origin);
  std::string text = ADIOS_TRY(clean_xml(xml, name));
  return Reader(std::move(text), name).read();
}

Result<Descriptor> load_descriptor(const std::string& path) {
  const UniqueFd file(::open(path.c_str(), O_RDONLY | O_CLOEXEC));
  if (!file) {
    const int number = errno;
    return from_errno(number, printable(path));
  }
  // A pipe has no size to ask for, so read until the text is known to be too large.
  std::string xml;
  std::vector<char> buffer(64 * kKiB);
  while (xml.size() <= kMaxDescriptorBytes) {
    const ssize_t got = ::read(file.get(), buffer.data(), buffer.size());
    const int number = errno;
    if (got == 0) break;
    if (got > 0) xml.append(buffer.data(), got);
    if (got < 0 && number != EINTR) return from_errno(number, printable(path));
  }
  return parse_descriptor(xml, path);
}

}  // namespace adios
