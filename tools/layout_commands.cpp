// adios layout check, map, show and get
#include <algorithm>

#include "libclient/admin.hpp"
#include "tools/json.hpp"
#include "tools/layout_picture.hpp"
#include "tools/output.hpp"
#include "tools/paths.hpp"

namespace adios::tools {
namespace {

/// A descriptor, with the size of the island file that it came from, if it did.
struct Subject {
  std::string label;
  Placement placement;
  std::optional<uint64_t> size;
};

/// Without an island file there is no `adios_dir`, and descriptor files need none.
bool names_island_file(const Arguments& arguments) {
  const std::string& written = arguments.operands[0];
  const Result<Settings> settings = arguments.settings();
  return settings ? on_island(written, settings->tuning.adios_dir).has_value()
                  : written.starts_with(kIslandPrefix);
}

Result<Subject> load_subject(const Arguments& arguments) {
  Subject subject;
  Descriptor descriptor;
  if (names_island_file(arguments)) {
    const SessionPtr session = ADIOS_TRY(connect(arguments));
    const Path path = island_path(*session, arguments.operands[0]);
    descriptor = ADIOS_TRY(descriptor_of(*session, path));
    subject.size = ADIOS_TRY(stat(*session, path)).size;
    subject.label = path.label();
  } else {
    descriptor = ADIOS_TRY(load_descriptor(arguments.operands[0]));
    subject.label = printable(arguments.operands[0]);
  }
  subject.placement = ADIOS_TRY(Placement::of(descriptor));
  return subject;
}

std::string summary_of(const Subject& subject) {
  const Placement& placement = subject.placement;
  std::string text = counted(placement.devices.size(), "device");
  if (subject.size) text = fmt::format("{} on {}", format_size(*subject.size), text);
  if (placement.devices.size() == 1) return text;
  text += fmt::format(", repeating every {}", counted(placement.period_bytes, "byte"));
  if (placement.header_bytes > 0) text += fmt::format(" from byte {}", placement.header_bytes);
  return text;
}

Result<> run_check(const Arguments& arguments) {
  const Result<Subject> subject = load_subject(arguments);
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

Result<> run_show(const Arguments& arguments) {
  const Subject subject = ADIOS_TRY(load_subject(arguments));
  const Placement& placement = subject.placement;
  // Shares are of the whole file, or else of one period.
  const uint64_t begin = subject.size ? 0 : placement.header_bytes;
  const uint64_t total = subject.size.value_or(placement.period_bytes);

  std::vector<Row> rows{
      {"", "SERVER", "DEVICE", subject.size ? "BYTES" : "BYTES A PERIOD", "SHARE", ""}};
  Json::Array devices;
  for (size_t slot = 0; slot < placement.devices.size(); ++slot) {
    const DescriptorDevice& device = placement.devices[slot];
    const uint64_t bytes = placement.bytes_in(slot, begin, begin + total);
    const double share = total == 0 ? 0 : static_cast<double>(bytes) / static_cast<double>(total);
    rows.push_back({std::string(1, letter_of(slot)), printable(device.host),
                    printable(device.device), std::to_string(bytes),
                    fmt::format("{:.1f}%", share * 100),
                    std::string(static_cast<size_t>(share * 32), '#')});
    devices.emplace_back(
        Json::Object{{"host", device.host}, {"device", device.device}, {"bytes", bytes}});
  }
  if (arguments.has("json")) {
    print_json(Json::Object{{"size", subject.size ? Json(*subject.size) : Json()},
                            {"header_bytes", placement.header_bytes},
                            {"period_bytes", placement.period_bytes},
                            {"devices", devices}});
    return {};
  }
  print(fmt::format("{}: {}\n\n", subject.label, summary_of(subject)));
  print_table("lllrrl", rows);
  const uint64_t first_period_end = begin + total;
  const uint64_t two_periods = first_period_end + std::min(total, kMaxFileBytes - first_period_end);
  draw(placement, subject.size.value_or(two_periods));
  return {};
}

Result<> run_get(const Arguments& arguments) {
  return for_each_path(arguments, [](const SessionPtr& session, const Path& path) -> Result<> {
    print(to_xml(ADIOS_TRY(descriptor_of(*session, path))));
    return {};
  });
}

}  // namespace

Command layout_command() {
  return {.name = "layout",
          .summary = "Check and explain which bytes lie where",
          .example = "adios layout show adios:/results.h5",
          .children = {{.name = "check",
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
                        .summary = "Draw the layout of a descriptor or an island file",
                        .operands = {"FILE_OR_PATH", 1, 1},
                        .options = {json_option()},
                        .example = "adios layout show adios:/results.h5",
                        .run = run_show},
                       {.name = "get",
                        .summary = "Print an island file's descriptor",
                        .operands = {"PATH", 1, 1},
                        .example = "adios layout get adios:/results.h5 > results.xml",
                        .run = run_get}}};
}

}  // namespace adios::tools
