#include "xdgdl/description.hpp"

#include <algorithm>
#include <cctype>
#include <map>
#include <pugixml.hpp>
#include <set>

#include "common/text.hpp"
#include "xdgdl/xml_text.hpp"

namespace adios {
namespace {

using Node = pugi::xml_node;

bool is_named(Node node, std::string_view name) { return node.name() == name; }

class Checker {
 public:
  explicit Checker(Blame blame) : blame_(std::move(blame)) {}

  Result<> check(Node root) {
    for (const Node grid : root.children("PROCESSORS")) ADIOS_TRY(check_processors(grid));
    for (const Node type : root.children("TYPE")) ADIOS_TRY(bytes_of(type));
    for (const Node align : root.children("ALIGN")) ADIOS_TRY(check_align(align));
    return {};
  }

  /// After `check`: the array that is all of the data, if there is one.
  std::optional<ArrayDistribution> sole_array(Node root) {
    Node node = root.child("TYPE");
    if (node.next_sibling("TYPE")) return {};
    while (is_named(node, "TYPE") && node.first_child() == node.last_child())
      node = node.first_child();
    if (!is_named(node, "ARRAY")) return {};
    const Result<ArrayDistribution> array = read_array(node);
    return array && process_count(*array) ? std::optional(*array) : std::nullopt;
  }

 private:
  template <class... Args>
  Error fault(Node node, fmt::format_string<Args...> text, Args&&... args) const {
    return blame_(node, fail(Code::kInvalid, text, std::forward<Args>(args)...));
  }

  Result<std::string> required(Node node, const char* name) const {
    std::string value = node.attribute(name).value();
    if (value.empty()) return fault(node, "{} is missing or empty", name);
    return value;
  }

  /// Bounds may be negative, as in Fortran.
  Result<int64_t> integer(Node node, const char* name) const {
    const std::string written = ADIOS_TRY(required(node, name));
    const bool negative = written.starts_with('-');
    const Result<uint64_t> size = parse_size(written.substr(negative ? 1 : 0));
    if (!size) return blame_(node, size.error().within(name));
    const int64_t value = static_cast<int64_t>(*size) * (negative ? -1 : 1);
    node.attribute(name) = value;
    return value;
  }

  Result<uint64_t> positive(Node node, const char* name) const {
    const int64_t value = ADIOS_TRY(integer(node, name));
    if (value <= 0) return fault(node, "{} must be above zero", name);
    return static_cast<uint64_t>(value);
  }

  /// The index of the attribute's value in `words`; 0 if it is left out.
  Result<size_t> keyword(Node node, const char* name, const std::vector<std::string>& words) const {
    pugi::xml_attribute attribute = node.attribute(name);
    if (!attribute) return 0;
    std::string upper = attribute.value();
    for (char& letter : upper)
      letter = static_cast<char>(std::toupper(static_cast<uint8_t>(letter)));
    const auto found = std::ranges::find(words, upper);
    if (found == words.end()) {
      std::string allowed;
      for (const std::string& word : words) allowed += (allowed.empty() ? "" : ", ") + word;
      return fault(node, "{} '{}' is none of {}", name, excerpt(attribute.value()), allowed);
    }
    attribute = upper.c_str();
    return found - words.begin();
  }

  Result<uint64_t> extent_of(Node dimension) const {
    const int64_t lower = dimension.attribute("LOWER") ? ADIOS_TRY(integer(dimension, "LOWER")) : 1;
    const int64_t upper = ADIOS_TRY(integer(dimension, "UPPER"));
    if (upper < lower) return fault(dimension, "UPPER {} is below LOWER {}", upper, lower);
    return static_cast<uint64_t>(upper) - static_cast<uint64_t>(lower) + 1;
  }

  Result<> check_processors(Node grid) {
    const std::string name = ADIOS_TRY(required(grid, "NAME"));
    const auto [entry, added] = grids_.try_emplace(name);
    if (!added) return fault(grid, "the name '{}' is given twice", excerpt(name));
    if (!grid.first_child()) return fault(grid, "has no PROC_DIMENSION");
    for (const Node dimension : grid) entry->second.push_back(ADIOS_TRY(extent_of(dimension)));
    return {};
  }

  /// Of a TYPE, ETYPE or ARRAY.
  Result<uint64_t> bytes_of(Node node) {
    names_.insert({node.attribute("NAME").value(), node.attribute("TYPENAME").value()});
    if (is_named(node, "ETYPE")) {
      ADIOS_TRY(required(node, "TYPE"));
      return positive(node, "LENGTH");
    }
    uint64_t bytes = 0;
    bool overflow = false;
    if (is_named(node, "ARRAY")) {
      const ArrayDistribution array = ADIOS_TRY(read_array(node));
      bytes = array.element_bytes;
      for (const ArrayDimension& dimension : array.dimensions) {
        overflow = __builtin_mul_overflow(bytes, dimension.extent, &bytes) || overflow;
      }
    } else {
      if (!node.first_child()) return fault(node, "has no ETYPE, ARRAY or TYPE");
      for (const Node member : node) {
        const uint64_t own = ADIOS_TRY(bytes_of(member));
        overflow = __builtin_add_overflow(bytes, own, &bytes) || overflow;
      }
    }
    if (overflow || bytes > kMaxFileBytes) return fault(node, "its size does not fit in 63 bits");
    return bytes;
  }

  Result<ArrayDimension> read_dimension(Node node) const {
    ArrayDimension dimension;
    dimension.extent = ADIOS_TRY(extent_of(node));
    dimension.spread =
        static_cast<Spread>(ADIOS_TRY(keyword(node, "DISTRIBUTE", {"NO", "BLOCK", "CYCLIC"})));
    // 1 is the DTD's default, which for BLOCK cannot mean blocks of one element.
    const uint64_t k = node.attribute("DIST_SKALAR") ? ADIOS_TRY(positive(node, "DIST_SKALAR")) : 1;
    dimension.block_elements = k > 1 ? k : 0;
    return dimension;
  }

  Result<ArrayDistribution> read_array(Node node) {
    const Node type = node.child("TYPE");
    if (!type || type.next_sibling("TYPE")) return fault(node, "must hold exactly one TYPE");
    if (!node.child("DIMENSION")) return fault(node, "has no DIMENSION");
    node.prepend_move(type);
    ArrayDistribution array;
    array.element_bytes = ADIOS_TRY(bytes_of(type));
    array.order = static_cast<ArrayOrder>(ADIOS_TRY(keyword(node, "MAJOR", {"ROW", "COLUMN"})));
    for (const Node dimension : node.children("DIMENSION")) {
      array.dimensions.push_back(ADIOS_TRY(read_dimension(dimension)));
    }
    ADIOS_TRY(assign_processors(node, array));
    return array;
  }

  /// As in HPF, the grid has a dimension for each distributed one of the array; or, as in MPI, one
  /// for each.
  Result<> assign_processors(Node node, ArrayDistribution& array) const {
    const std::string onto = node.attribute("DISTRIBUTE_ONTO").value();
    if (onto.empty()) return {};
    const auto grid = grids_.find(onto);
    if (grid == grids_.end()) {
      return fault(node, "DISTRIBUTE_ONTO '{}' names no PROCESSORS", excerpt(onto));
    }
    const std::vector<uint64_t>& extents = grid->second;
    const size_t all = array.dimensions.size();
    const size_t spread =
        all - std::ranges::count(array.dimensions, Spread::kNone, &ArrayDimension::spread);
    if (spread > 0 && extents.size() != spread && extents.size() != all) {
      return fault(node, "{} of its dimensions are distributed, but PROCESSORS '{}' has {}", spread,
                   excerpt(onto), extents.size());
    }
    size_t next = 0;
    for (ArrayDimension& dimension : array.dimensions) {
      if (dimension.spread != Spread::kNone) dimension.processors = extents[next];
      if (dimension.spread != Spread::kNone || extents.size() == all) ++next;
    }
    const Result<uint64_t> ranks = process_count(array);
    return ranks ? Result<>() : blame_(node, ranks.error());
  }

  /// A name may carry subscripts: "a(i, j)".
  Result<> check_align(Node align) const {
    for (const char* side : {"WHAT", "WITH"}) {
      const std::string written = ADIOS_TRY(required(align, side));
      const std::string name = trimmed(written.substr(0, written.find('(')));
      if (!names_.contains(written) &&
          (name.empty() || (!names_.contains(name) && !grids_.contains(name)))) {
        return fault(align, "{} '{}' names no TYPE, ETYPE, ARRAY or PROCESSORS", side,
                     excerpt(written));
      }
    }
    return {};
  }

  Blame blame_;
  std::map<std::string, std::vector<uint64_t>> grids_;
  std::set<std::string> names_;
};

}  // namespace

Result<> check_description(const pugi::xml_node& root, const Blame& blame) {
  return Checker(blame).check(root);
}

std::optional<ArrayDistribution> described_array(const Descriptor& descriptor) {
  // A stored description comes from any client, so its depth is bounded like a descriptor's.
  const Result<std::string> text = clean_xml(descriptor.description, "");
  pugi::xml_document document;
  if (!text || !document.load_string(text->c_str())) return {};
  Checker checker([](const Node&, const Error& error) { return error; });
  return checker.check(document) ? checker.sole_array(document) : std::nullopt;
}

std::string describe_array(const ArrayDistribution& distribution) {
  std::string grid;
  std::string dimensions;
  for (const ArrayDimension& dimension : distribution.dimensions) {
    dimensions += fmt::format(R"(<DIMENSION UPPER="{}" DISTRIBUTE=)", dimension.extent);
    if (dimension.spread == Spread::kNone) {
      dimensions += R"("NO"/>)";
      continue;
    }
    grid += fmt::format(R"(<PROC_DIMENSION UPPER="{}"/>)", dimension.processors);
    dimensions += dimension.spread == Spread::kBlock ? R"("BLOCK")" : R"("CYCLIC")";
    if (dimension.block_elements > 1) {
      dimensions += fmt::format(R"( DIST_SKALAR="{}")", block_length(dimension));
    }
    dimensions += "/>";
  }
  return fmt::format(
      R"({}<TYPE><ARRAY MAJOR="{}"{}><TYPE><ETYPE TYPE="BYTES" LENGTH="{}"/></TYPE>{}</ARRAY></TYPE>)",
      grid.empty() ? "" : R"(<PROCESSORS NAME="grid">)" + grid + "</PROCESSORS>",
      distribution.order == ArrayOrder::kRow ? "ROW" : "COLUMN",
      grid.empty() ? "" : R"( DISTRIBUTE_ONTO="grid")", distribution.element_bytes, dimensions);
}

}  // namespace adios
