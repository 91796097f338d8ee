#include "tools/local_island.hpp"

#include "tools/volume.hpp"

namespace adios::tools {
namespace {

std::vector<Address> addresses_in(const Settings& settings) {
  std::vector<Address> addresses;
  addresses.reserve(settings.servers.size());
  for (const ServerEntry& server : settings.servers) addresses.push_back(server.address);
  return addresses;
}

}  // namespace

Result<> edit_servers(const std::string& island_file,
                      const std::function<Result<>(Settings&)>& edit) {
  // What the environment overrides must not end up in the file.
  const Overrides none{{}, [](const std::string&) { return std::nullopt; }};
  Settings settings = ADIOS_TRY(load_settings(island_file, none));
  const bool enters_anywhere = settings.cc == addresses_in(settings);
  ADIOS_TRY(edit(settings));
  if (enters_anywhere) settings.cc = addresses_in(settings);
  const std::string text = to_yaml(settings);
  ADIOS_TRY(parse_settings(text, island_file, none));
  return write_small_file(island_file, text);
}

}  // namespace adios::tools
