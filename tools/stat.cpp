// adios stat
#include <array>

#include "libclient/admin.hpp"
#include "tools/attribute_text.hpp"
#include "tools/output.hpp"

namespace adios::tools {
namespace {

constexpr std::array kCopyStates{"current", "unsure", "joining", "stale"};

void print_stat_json(const IslandPath& at, const Attributes& attributes, const std::string& target,
                     const std::vector<FragmentReport>& fragments) {
  Json::Object object{{"path", at.written()}, {"type", name_of(attributes.type).word}};
  add_attributes(object, attributes);
  if (!target.empty()) object.push_back({"target", target});
  Json::Array array;
  for (const FragmentReport& fragment : fragments) {
    Json::Object one{{"server", fragment.server},
                     {"device", fragment.device},
                     {"device_path", fragment.device_path},
                     {"slot", fragment.slot},
                     {"state", kCopyStates.at(raw(fragment.state))},
                     {"bytes", fragment.bytes ? Json(*fragment.bytes) : Json()}};
    if (!fragment.bytes) one.push_back({"error", fragment.bytes.error().message});
    array.emplace_back(std::move(one));
  }
  object.push_back({"fragments", array});
  print_json(object);
}

void print_stat(const IslandPath& at, const Attributes& attributes, const std::string& target,
                const std::vector<FragmentReport>& fragments) {
  Owners owners;
  print_table("ll",
              {{"Path:", at.label() + (target.empty() ? "" : " -> " + printable(target))},
               {"Type:", name_of(attributes.type).word},
               {"Size:", fmt::format("{} ({})", attributes.size, format_size(attributes.size))},
               {"Mode:", fmt::format("{:04o} ({})", attributes.mode, mode_text(attributes))},
               {"Owner:", owners.user(attributes.uid) + ":" + owners.group(attributes.gid)},
               {"Links:", std::to_string(attributes.links)},
               {"Modified:", format_time(attributes.mtime_ns)},
               {"Id:", fmt::format("{:016x}", raw(attributes.id))}});
  if (fragments.empty()) return;
  std::vector<Row> rows{{"SLOT", "SERVER", "DEVICE", "BYTES", "STATE", "PATH"}};
  for (const FragmentReport& fragment : fragments) {
    rows.push_back({std::to_string(fragment.slot), printable(fragment.server),
                    std::to_string(fragment.device),
                    fragment.bytes ? std::to_string(*fragment.bytes) : "?",
                    kCopyStates.at(raw(fragment.state)), printable(fragment.device_path)});
  }
  print("\n");
  print_table("rlrrll", rows);
}

Result<> run_stat(const Arguments& arguments) {
  return for_each_path(arguments, [&](const IslandPath& at) -> Result<> {
    const Follow follow = arguments.has("dereference") ? Follow::kYes : Follow::kNo;
    const Attributes attributes = ADIOS_TRY(stat(*at.session, at.path, follow));
    const std::string target = ADIOS_TRY(target_of(at, attributes.type));
    std::vector<FragmentReport> fragments;
    if (attributes.type == FileType::kFile) {
      fragments = ADIOS_TRY(fragments_of(*at.session, at.path));
    }
    (arguments.has("json") ? print_stat_json : print_stat)(at, attributes, target, fragments);
    // The name and size are known all the same, so a fragment out of reach is only a warning.
    for (const FragmentReport& fragment : fragments) {
      if (!fragment.bytes && fragment.state != CopyState::kStale)
        note("warning: " + fragment.bytes.error().message);
    }
    return {};
  });
}

}  // namespace

Command stat_command() {
  return {.name = "stat",
          .summary = "Show a file's attributes and fragments",
          .operands = {"PATH", 1, 1},
          .options = {{"-L,--dereference", Takes::kNothing, "", "Follow a symbolic link"},
                      json_option()},
          .example = "adios stat --json adios:/runs/results.h5",
          .run = run_stat};
}

}  // namespace adios::tools
