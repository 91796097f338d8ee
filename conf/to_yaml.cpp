#include "conf/document.hpp"
#include "conf/island_file.hpp"
#include "conf/settings.hpp"
#include "conf/tuning.hpp"

namespace adios {
namespace {

using conf::Node;

void add(Node& parent, std::string_view key, std::string text) {
  parent.children.push_back(
      {.kind = Node::Kind::kScalar, .key = std::string(key), .text = std::move(text)});
}

void add_unless_empty(Node& parent, Node child) {
  if (!child.children.empty()) parent.children.push_back(std::move(child));
}

/// `folder` is empty or ends in a slash.
std::string relative_to(const std::string& folder, const std::string& path) {
  if (path.size() <= folder.size() || !path.starts_with(folder)) return path;
  const std::string rest = path.substr(folder.size());
  return rest.starts_with('~') ? "./" + rest : rest;
}

void add_tuning(Node& map, const Tuning& tuning, const Tuning& inherited) {
  constexpr std::string_view kInLayout = "layout.";
  Node layout{.kind = Node::Kind::kMap, .key = "layout"};
  for (const conf::TuningKey& key : conf::tuning_keys()) {
    std::string text = key.write(tuning);
    if (text == key.write(inherited)) continue;
    if (key.name.starts_with(kInLayout)) {
      add(layout, key.name.substr(kInLayout.size()), std::move(text));
    } else {
      add(map, key.name, std::move(text));
    }
  }
  add_unless_empty(map, std::move(layout));
}

Node server_node(const ServerEntry& server, const Tuning& inherited, const std::string& folder) {
  Node map{.kind = Node::Kind::kMap};
  add(map, "name", server.name);
  add(map, "host", server.address.host);
  add(map, "port", std::to_string(server.address.port));
  Node devices{.kind = Node::Kind::kList, .key = "devices"};
  for (const std::string& device : server.devices) add(devices, {}, relative_to(folder, device));
  add_unless_empty(map, std::move(devices));
  const bool by_default = server.store.empty() ||
                          (!server.devices.empty() &&
                           server.store == server.devices[0] + std::string(conf::kDefaultStore));
  if (!by_default) add(map, "store", relative_to(folder, server.store));
  if (server.metrics) {
    const bool same_host = server.metrics->host == server.address.host;
    add(map, "metrics",
        same_host ? std::to_string(server.metrics->port) : to_string(*server.metrics));
  }
  add_tuning(map, server.tuning, inherited);
  return map;
}

}  // namespace

std::string to_yaml(const Settings& settings) {
  const std::string folder = settings.file.substr(0, settings.file.rfind('/') + 1);
  const Settings defaults;
  Node root{.kind = Node::Kind::kMap};
  add(root, "island", settings.island);
  if (!settings.key_file.empty()) add(root, "key_file", relative_to(folder, settings.key_file));
  if (settings.cc != conf::addresses_of(settings.servers)) {
    Node cc{.kind = Node::Kind::kList, .key = "cc"};
    for (const Address& address : settings.cc) add(cc, {}, to_string(address));
    add_unless_empty(root, std::move(cc));
  }
  if (settings.partitions != defaults.partitions) {
    add(root, "partitions", std::to_string(settings.partitions));
  }
  add_tuning(root, settings.tuning, defaults.tuning);
  Node servers{.kind = Node::Kind::kList, .key = "servers"};
  for (const ServerEntry& server : settings.servers) {
    servers.children.push_back(server_node(server, settings.tuning, folder));
  }
  add_unless_empty(root, std::move(servers));
  return conf::write_document(root);
}

}  // namespace adios
