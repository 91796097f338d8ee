// adios layout generate
#include <algorithm>
#include <cctype>

#include "tools/layout_commands.hpp"
#include "tools/output.hpp"
#include "tools/paths.hpp"
#include "xdgdl/array.hpp"

namespace adios::tools {
namespace {

using Numbers = std::vector<uint64_t>;

std::vector<std::string> words_of(const Arguments& arguments, const std::string& option) {
  return arguments.has(option) ? arguments.options.at(option) : std::vector<std::string>();
}

std::string lowered(std::string text) {
  for (char& letter : text) letter = static_cast<char>(std::tolower(static_cast<uint8_t>(letter)));
  return text;
}

Result<uint64_t> parse_extent(std::string_view text) {
  const uint64_t extent = ADIOS_TRY(parse_size(text));
  if (extent == 0) return fail(Code::kInvalid, "must be above zero");
  return extent;
}

/// "100x200" or "100,200".
Result<Numbers> extents_of(const Arguments& arguments, const std::string& option) {
  Numbers extents;
  for (const std::string& word : words_of(arguments, option)) {
    for (size_t begin = 0; begin <= word.size();) {
      const size_t end = std::min(word.find_first_of("xX", begin), word.size());
      extents.push_back(
          ADIOS_TRY(parse_extent(word.substr(begin, end - begin)).within("--" + option)));
      begin = end + 1;
    }
  }
  return extents;
}

Result<> read_spread(const std::string& written, ArrayDimension& dimension) {
  const size_t open = written.ends_with(')') ? written.find('(') : std::string::npos;
  const std::string word = lowered(written.substr(0, open));
  if (open == std::string::npos && (word == "none" || word == "no" || word == "*")) return {};
  if (word != "block" && word != "cyclic") {
    return fail(Code::kInvalid, "'{}' is none of block, block(K), cyclic, cyclic(K), none",
                printable(written));
  }
  dimension.spread = word == "block" ? Spread::kBlock : Spread::kCyclic;
  if (open != std::string::npos) {
    dimension.block_elements =
        ADIOS_TRY(parse_extent(written.substr(open + 1, written.size() - open - 2)));
  }
  return {};
}

Result<> assign_grid(const Numbers& grid, std::vector<ArrayDimension>& dimensions) {
  const size_t spread =
      dimensions.size() - std::ranges::count(dimensions, Spread::kNone, &ArrayDimension::spread);
  if (grid.size() != spread && grid.size() != dimensions.size()) {
    return fail(Code::kInvalid, "--grid needs {}, one for each distributed dimension",
                counted(spread, "number"));
  }
  size_t next = 0;
  for (ArrayDimension& dimension : dimensions) {
    if (grid.size() == dimensions.size() || dimension.spread != Spread::kNone) {
      dimension.processors = grid[next++];
    }
  }
  return {};
}

Result<ArrayDistribution> array_of(const Arguments& arguments) {
  if (!arguments.has("element")) return fail(Code::kInvalid, "--array needs --element SIZE");
  const std::string order = arguments.has("order") ? lowered(arguments.text("order")) : "row";
  if (order != "row" && order != "column") return fail(Code::kInvalid, "--order is row or column");
  ArrayDistribution array{.element_bytes = arguments.size("element").value_or(0),
                          .order = order == "row" ? ArrayOrder::kRow : ArrayOrder::kColumn};
  const Numbers extents = ADIOS_TRY(extents_of(arguments, "array"));
  std::vector<std::string> spreads = words_of(arguments, "distribute");
  if (spreads.empty()) spreads.assign(extents.size(), "block");
  if (spreads.size() != extents.size()) {
    return fail(Code::kInvalid, "--distribute needs {}, one for each dimension",
                counted(extents.size(), "word"));
  }
  for (size_t at = 0; at < extents.size(); ++at) {
    array.dimensions.push_back({.extent = extents[at]});
    ADIOS_TRY(read_spread(spreads[at], array.dimensions.back()).within("--distribute"));
  }
  const Numbers grid = ADIOS_TRY(extents_of(arguments, "grid"));
  ADIOS_TRY(assign_grid(grid, array.dimensions));
  ADIOS_TRY(process_count(array));
  return array;
}

/// The devices to choose from, and what goes with them.
struct Site {
  std::string island = "island";
  std::vector<DescriptorDevice> devices;
  DefaultLayout defaults;
};

Site named_site(const std::vector<std::string>& names) {
  Site site;
  if (const Result<uint32_t> count = parse_count(names[0]); count && names.size() == 1) {
    // One too many is enough to be refused.
    for (size_t number = 1; number <= std::min<size_t>(*count, kMaxSlots + 1); ++number) {
      site.devices.push_back({fmt::format("s{}", number), "0"});
    }
    return site;
  }
  for (const std::string& name : names) {
    const size_t colon = name.find(':');
    site.devices.push_back(
        {name.substr(0, colon), colon == std::string::npos ? "0" : name.substr(colon + 1)});
  }
  return site;
}

Result<Site> island_site(const Arguments& arguments) {
  const SessionPtr session = ADIOS_TRY(connect(arguments).within("without --servers"));
  const IslandMap& map = session->roster().map();
  return Site{map.name, devices_of(map), session->settings().tuning.layout};
}

Result<Descriptor> stripes_of(const Arguments& arguments, const Site& site) {
  const uint64_t stripe = arguments.size("stripe").value_or(site.defaults.stripe_bytes);
  const Numbers weights = arguments.has("weights") ? ADIOS_TRY(extents_of(arguments, "weights"))
                                                   : Numbers(site.devices.size(), 1);
  if (weights.size() != site.devices.size()) {
    return fail(Code::kInvalid, "--weights has {} for {}; --servers or --width chooses devices",
                counted(weights.size(), "number"), counted(site.devices.size(), "device"));
  }
  Numbers bytes;
  for (const uint64_t weight : weights) {
    bytes.push_back(weight > kMaxFileBytes / stripe ? UINT64_MAX : weight * stripe);
  }
  return stripe_over(bytes, site.devices);
}

Result<> check_generate(const Arguments& arguments) {
  const bool array = arguments.has("array");
  for (const char* option : {"stripe", "weights"}) {
    if (array && arguments.has(option)) {
      return fail(Code::kInvalid, "--{} does not go with --array", option);
    }
  }
  for (const char* option : {"element", "distribute", "grid", "order"}) {
    if (!array && arguments.has(option)) return fail(Code::kInvalid, "--{} needs --array", option);
  }
  if (array) ADIOS_TRY(array_of(arguments));
  return {};
}

Result<> run_generate(const Arguments& arguments) {
  Site site = ADIOS_TRY(arguments.has("servers") ? named_site(words_of(arguments, "servers"))
                                                 : island_site(arguments));
  site.devices.resize(
      std::min<size_t>(site.devices.size(), arguments.count("width").value_or(UINT32_MAX)));
  Descriptor descriptor =
      ADIOS_TRY(arguments.has("array") ? distribute(*array_of(arguments), site.devices)
                                       : stripes_of(arguments, site));
  descriptor.island = site.island;
  const std::string xml = to_xml(descriptor);
  // Only the reader knows all limits, and which names are allowed.
  ADIOS_TRY(parse_descriptor(xml, "the generated descriptor"));
  print(xml);
  return {};
}

}  // namespace

Command layout_generate_command() {
  return {
      .name = "generate",
      .summary = "Print a descriptor for stripes, weighted stripes or a distributed array",
      .options = {{"--servers", Takes::kTexts, "NAME[:DEVICE],...",
                   "Or N for s1..sN (default: all devices of the island)"},
                  {"--width", Takes::kCount, "N", "Use at most this many devices"},
                  {"--stripe", Takes::kSize, "SIZE", "The size of a stripe of weight 1"},
                  {"--weights", Takes::kCounts, "N,...", "One for each device"},
                  {"--array", Takes::kTexts, "NxM...", "The array's extents"},
                  {"--element", Takes::kSize, "SIZE", "The size of one element"},
                  {"--distribute", Takes::kTexts, "HOW,...",
                   "For each dimension: block (default), block(K), cyclic, cyclic(K) or none"},
                  {"--grid", Takes::kTexts, "PxQ...", "Processes along each distributed dimension"},
                  {"--order", Takes::kText, "ORDER", "row (default, as in C) or column"}},
      .example = "adios layout generate --array 1000x1000 --element 8 --grid 2x2 > tiles.xml",
      .check = check_generate,
      .run = run_generate};
}

}  // namespace adios::tools
