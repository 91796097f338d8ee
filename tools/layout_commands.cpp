// adios layout check, map, show, view, get and set
#include "tools/layout_commands.hpp"

#include <algorithm>

#include "libclient/admin.hpp"
#include "libclient/defaults.hpp"
#include "tools/json.hpp"
#include "tools/layout_picture.hpp"
#include "tools/output.hpp"
#include "tools/paths.hpp"
#include "xdgdl/seed.hpp"

namespace adios::tools {
namespace {

/// A descriptor, and where it came from.
struct Subject {
  std::string label;
  Descriptor descriptor;
  Placement placement;
  std::optional<uint64_t> size;  ///< Of an island file.
  bool lacks_default = false;    ///< A directory, for which the island's default stands in.
  std::string remark;
};

/// Stripes name no devices, so the first ones stand for those that each new file will get.
Result<> describe_default(const IslandPath& at, Subject& subject) {
  const std::optional<Distribution> stored = ADIOS_TRY(default_layout(*at.session, at.path));
  if (stored && stored->descriptor) {
    subject.descriptor = *stored->descriptor;
    return {};
  }
  const DefaultLayout& usual = at.session->settings().tuning.layout;
  const uint64_t stripe =
      stored && stored->stripe_bytes > 0 ? stored->stripe_bytes : usual.stripe_bytes;
  const uint64_t width = stored && stored->width > 0 ? stored->width : usual.width;
  const IslandMap& map = at.session->roster().map();
  std::vector<DescriptorDevice> devices = devices_of(map);
  devices.resize(std::min({devices.size(), width, kMaxSlots}));
  subject.descriptor = ADIOS_TRY(stripe_over(std::vector(devices.size(), stripe), devices));
  subject.descriptor.island = map.name;
  if (stored) subject.descriptor.seed = stored->seed.value_or(0);
  subject.lacks_default = !stored;
  subject.remark = fmt::format("{}new files get stripes of {} over {}, chosen for each file",
                               stored ? "" : "no default layout, so ", format_size(stripe),
                               counted(devices.size(), "device"));
  if (subject.descriptor.seed != 0) {
    subject.remark += fmt::format(", and shuffled by seed {}", subject.descriptor.seed);
  }
  return {};
}

Result<Subject> island_subject(const IslandPath& at) {
  Subject subject{.label = at.label()};
  if (ADIOS_TRY(resolve(*at.session, at.path)).entry.type == FileType::kDirectory) {
    ADIOS_TRY(describe_default(at, subject));
  } else {
    subject.descriptor = ADIOS_TRY(descriptor_of(*at.session, at.path));
  }
  return subject;
}

Result<Subject> load_subject(const Arguments& arguments, bool with_size = false) {
  const std::string& written = arguments.operands[0];
  Locator locator(arguments);
  Subject subject{.label = printable(written)};
  if (locator.on_island(written)) {
    const IslandPath at = ADIOS_TRY(locator.find(written));
    subject = ADIOS_TRY(at.named(island_subject(at)));
    if (with_size) {
      const Attributes attributes = ADIOS_TRY(at.named(stat(*at.session, at.path)));
      if (attributes.type == FileType::kFile) subject.size = attributes.size;
    }
  } else {
    subject.descriptor = ADIOS_TRY(load_descriptor(written));
  }
  subject.placement = ADIOS_TRY(Placement::of(subject.descriptor));
  return subject;
}

std::string summary_of(const Subject& subject) {
  const Placement& placement = subject.placement;
  std::string text = counted(placement.devices.size(), "device");
  if (subject.size) text = fmt::format("{} on {}", format_size(*subject.size), text);
  if (placement.devices.size() == 1) return text;
  if (subject.descriptor.seed != 0) {
    return fmt::format("{}, shuffled by seed {} in rounds of {}", text, subject.descriptor.seed,
                       counted(placement.period_bytes, "byte"));
  }
  text += fmt::format(", repeating every {}", counted(placement.period_bytes, "byte"));
  if (placement.header_bytes > 0) text += fmt::format(" from byte {}", placement.header_bytes);
  return text;
}

Result<> run_check(const Arguments& arguments) {
  const Result<Subject> subject = load_subject(arguments, true);
  if (arguments.has("json")) {
    print_json(Json::Object{{"valid", static_cast<bool>(subject)},
                            {"error", subject ? Json() : Json(subject.error().message)}});
  } else if (subject) {
    print(fmt::format("{}: ok: {}\n", subject->label, summary_of(*subject)));
  }
  return subject ? Result<>() : subject.error();
}

Result<Range> range_of(const Arguments& arguments) {
  const uint64_t offset = ADIOS_TRY(parse_size(arguments.operands[1]).within("OFFSET"));
  const uint64_t length = ADIOS_TRY(parse_size(arguments.operands[2]).within("LENGTH"));
  if (length > kMaxFileBytes - offset) {
    return fail(Code::kOverflow, "OFFSET + LENGTH is past the largest file, {}", kMaxFileBytes);
  }
  return Range{offset, offset + length};
}

Result<> check_map(const Arguments& arguments) {
  ADIOS_TRY(range_of(arguments));
  return {};
}

Result<> run_map(const Arguments& arguments) {
  const Range range = ADIOS_TRY(range_of(arguments));
  const Placement placement = ADIOS_TRY(load_subject(arguments)).placement;
  const bool json = arguments.has("json");
  std::vector<std::string> places;
  places.reserve(placement.devices.size());
  for (const DescriptorDevice& device : placement.devices) {
    places.push_back(json ? fmt::format(R"("host": {}, "device": {})", json_text(device.host),
                                        json_text(device.device))
                          : printable(device.host + " " + device.device));
  }
  // There may be more runs than memory, so even the JSON is written as they come.
  if (json) print(R"({"runs": [)");
  placement.walk(range.begin, range.end, [&](const Run& run) {
    const auto& [offset, length, slot, local_offset] = run;
    if (json) print(offset == range.begin ? "\n  " : ",\n  ");
    print(json ? fmt::format(R"({{"offset": {}, "length": {}, {}, "local_offset": {}}})", offset,
                             length, places[slot], local_offset)
               : fmt::format("{} {} {} {}\n", offset, length, places[slot], local_offset));
    return static_cast<bool>(output_state());
  });
  if (json) print("\n]}\n");
  return {};
}

/// Of the whole file, or else of one period.
std::vector<Share> shares_of(const Subject& subject) {
  const Placement& placement = subject.placement;
  const uint64_t begin = subject.size ? 0 : placement.header_bytes;
  const uint64_t total = subject.size.value_or(placement.period_bytes);
  std::vector<Share> shares;
  for (const DescriptorDevice& device : placement.devices) {
    const uint64_t bytes = placement.bytes_in(shares.size(), begin, begin + total);
    shares.push_back({printable(device.host + " device " + device.device), bytes,
                      total == 0 ? 0 : static_cast<double>(bytes) / static_cast<double>(total)});
  }
  return shares;
}

Picture picture_of(const Subject& subject) {
  const Placement& placement = subject.placement;
  if (const std::optional<ArrayDistribution> array = described_array(subject.descriptor)) {
    return picture_of_array(placement, *array);
  }
  const uint64_t one = placement.header_bytes + placement.period_bytes;
  const uint64_t two = one + std::min(placement.period_bytes, kMaxFileBytes - one);
  return picture_of_bytes(placement, subject.size.value_or(two));
}

Result<> check_show(const Arguments& arguments) {
  if (!arguments.has("json") || !arguments.has("svg")) return {};
  return fail(Code::kInvalid, "--svg does not go with --json");
}

Result<> run_show(const Arguments& arguments) {
  const Subject subject = ADIOS_TRY(load_subject(arguments, true));
  const Placement& placement = subject.placement;
  const std::vector<Share> shares = shares_of(subject);
  const std::string title =
      subject.label + ": " + (subject.remark.empty() ? summary_of(subject) : subject.remark);
  if (arguments.has("svg")) {
    print(to_svg(title, picture_of(subject), shares));
    return {};
  }
  std::vector<Row> rows{
      {"", "SERVER", "DEVICE", subject.size ? "BYTES" : "BYTES A PERIOD", "SHARE", ""}};
  Json::Array devices;
  for (size_t slot = 0; slot < shares.size(); ++slot) {
    const DescriptorDevice& device = placement.devices[slot];
    const Share& share = shares[slot];
    rows.push_back({std::string(1, letter_of(slot)), printable(device.host),
                    printable(device.device), std::to_string(share.bytes),
                    fmt::format("{:.1f}%", share.fraction * 100),
                    std::string(static_cast<size_t>(share.fraction * 32), '#')});
    devices.emplace_back(
        Json::Object{{"host", device.host}, {"device", device.device}, {"bytes", share.bytes}});
  }
  if (arguments.has("json")) {
    print_json(Json::Object{{"size", subject.size ? Json(*subject.size) : Json()},
                            {"header_bytes", placement.header_bytes},
                            {"period_bytes", placement.period_bytes},
                            {"seed", subject.descriptor.seed},
                            {"devices", devices}});
    return {};
  }
  print(title + "\n\n");
  print_table("lllrrl", rows);
  draw(picture_of(subject));
  return {};
}

Json json_of(const View& view) {
  Json::Array blocks;
  for (const Block& block : view.blocks) {
    blocks.emplace_back(
        Json::Object{{"offset", block.offset},
                     {"repeat", block.repeat},
                     {"count", block.count},
                     {"stride", block.stride},
                     {"view", block.nested.empty() ? Json() : json_of(block.nested[0])}});
  }
  return Json::Object{{"skip_header", view.skip_header}, {"skip", view.skip}, {"blocks", blocks}};
}

Result<> check_view(const Arguments& arguments) {
  ADIOS_TRY(parse_size(arguments.operands[1]).within("RANK"));
  return {};
}

Result<> run_view(const Arguments& arguments) {
  const Subject subject = ADIOS_TRY(load_subject(arguments));
  const std::optional<ArrayDistribution> array = described_array(subject.descriptor);
  if (!array) return fail(Code::kInvalid, "{}: its TYPE is not a single ARRAY", subject.label);
  const uint64_t rank = ADIOS_TRY(parse_size(arguments.operands[1]));
  const std::optional<View> view = ADIOS_TRY(process_view(*array, rank).within(subject.label));
  if (arguments.has("json")) {
    print_json(Json::Object{{"view", view ? json_of(*view) : Json()}});
  } else {
    print(view ? view_to_xml(*view) : "<NOVIEW />\n");
  }
  return {};
}

Result<> run_get(const Arguments& arguments) {
  return for_each_path(arguments, [](const IslandPath& at) -> Result<> {
    const Subject subject = ADIOS_TRY(island_subject(at));
    const std::string remark = subject.label + ": " + subject.remark;
    if (subject.lacks_default) return Error{Code::kNotFound, remark};
    if (!subject.remark.empty()) note(remark);
    print(to_xml(subject.descriptor));
    return {};
  });
}

}  // namespace

Result<> check_layout_options(const Arguments& arguments) {
  if (arguments.has("layout") && (arguments.has("stripe") || arguments.has("width"))) {
    return fail(Code::kInvalid, "--layout goes with neither --stripe nor --width");
  }
  if (arguments.has("seed")) ADIOS_TRY(parse_seed(arguments.text("seed")).within("--seed"));
  if (arguments.count("copies") > kMaxCopies)
    return fail(Code::kLimit, "--copies: at most {}", kMaxCopies);
  return {};
}

Result<std::optional<Distribution>> asked_distribution(const Arguments& arguments) {
  Distribution distribution{.stripe_bytes = arguments.size("stripe").value_or(0),
                            .width = arguments.count("width").value_or(0),
                            .copies = arguments.count("copies").value_or(0)};
  if (arguments.has("seed")) distribution.seed = ADIOS_TRY(parse_seed(arguments.text("seed")));
  if (arguments.has("layout")) {
    distribution.descriptor = ADIOS_TRY(load_descriptor(arguments.text("layout")));
  } else if (!arguments.has("stripe") && !arguments.has("width") && !arguments.has("copies") &&
             !distribution.seed) {
    return std::optional<Distribution>();
  }
  return distribution;
}

std::vector<DescriptorDevice> devices_of(const IslandMap& map) {
  std::vector<DescriptorDevice> devices;
  for (size_t index = 0;; ++index) {
    const size_t before = devices.size();
    for (const ServerInfo& server : map.servers) {
      if (index < server.devices.size()) devices.push_back({server.name, std::to_string(index)});
    }
    if (devices.size() == before) return devices;
  }
}

Command layout_command() {
  return {.name = "layout",
          .summary = "Write, check and explain which bytes lie where",
          .example = "adios layout show adios:/results.h5",
          .children = {layout_generate_command(),
                       {.name = "check",
                        .summary = "Check that a descriptor gives every byte exactly one owner",
                        .operands = {"FILE", 1, 1},
                        .options = {json_option()},
                        .example = "adios layout check weighted.xml",
                        .run = run_check},
                       {.name = "map",
                        .summary = "Print each run as: offset length host device local_offset",
                        .operands = {"FILE_OR_PATH OFFSET LENGTH", 3, 3},
                        .options = {json_option()},
                        .example = "adios layout map weighted.xml 0 4MiB",
                        .check = check_map,
                        .run = run_map},
                       {.name = "show",
                        .summary = "Draw a descriptor, a file's layout or a directory's default",
                        .operands = {"FILE_OR_PATH", 1, 1},
                        .options = {{"--svg", Takes::kNothing, "", "Print SVG"}, json_option()},
                        .example = "adios layout show --svg adios:/results.h5 > results.svg",
                        .check = check_show,
                        .run = run_show},
                       {.name = "view",
                        .summary = "Print the view of one process on a distributed array",
                        .operands = {"FILE_OR_PATH RANK", 2, 2},
                        .options = {json_option()},
                        .example = "adios layout view tiles.xml 3",
                        .check = check_view,
                        .run = run_view},
                       {.name = "get",
                        .summary = "Print a file's descriptor or a directory's default",
                        .operands = {"PATH", 1, 1},
                        .example = "adios layout get adios:/results.h5 > results.xml",
                        .run = run_get},
                       layout_set_command()}};
}

}  // namespace adios::tools
