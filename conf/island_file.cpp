#include "conf/island_file.hpp"

#include <algorithm>
#include <filesystem>
#include <map>

#include "common/trim.hpp"
#include "conf/document.hpp"
#include "conf/tuning.hpp"
#include "conf/values.hpp"

namespace adios::conf {
namespace {

using Kind = Node::Kind;
using Text = std::string_view;

constexpr Text kDefaultHost = "127.0.0.1";

Result<std::string> parse_host(Text text) {
  text = trim(text);
  const Address address = ADIOS_TRY(parse_address(text));
  if (text != address.host && text != "[" + address.host + "]") {
    return fail(Code::kConfig, "'{}' holds a port, which belongs in the key 'port'", text);
  }
  return address.host;
}

/// A lone port is one of `own_host`.
Result<std::optional<Address>> parse_metrics(const std::string& own_host, Text text) {
  text = trim(text);
  if (lower(text) == "off") return std::nullopt;
  const bool is_lone_port = text.find_first_not_of("0123456789") == Text::npos;
  if (is_lone_port) {
    return Address{own_host, static_cast<uint16_t>(ADIOS_TRY(parse_count(text, 1, 65535)))};
  }
  // An address that names no port is given the default one, which is for clients.
  const Result<Address> address = parse_address(text);
  if (address && !parse_host(text)) return *address;
  return fail(Code::kConfig, "'{}' is not a port such as 9701, or host:9701, or off", text);
}

/// One spelling for a host, as far as that can be told without a resolver.
std::string plain_host(const std::string& host) {
  const std::string name = lower(host);
  return name == "localhost" ? std::string(kDefaultHost) : name;
}

/// Servers on different machines may use the same paths; all loopback hosts are one machine.
std::string machine_of(const std::string& host) {
  const std::string name = plain_host(host);
  return name.starts_with("127.") || name == "::1" ? std::string(kDefaultHost) : name;
}

const Node* member(const Node& map, Text key) {
  const auto found = std::ranges::find(map.children, key, &Node::key);
  return found == map.children.end() ? nullptr : &*found;
}

/// A list's items, or a lone value as a list of one.
std::span<const Node> items_of(const Node& node) {
  if (node.kind == Kind::kList || node.kind == Kind::kNull) return node.children;
  return {&node, 1};
}

class Reader {
 public:
  Reader(const std::string& file, std::string home)
      : file_(file), folder_(std::filesystem::path(file).parent_path()), home_(std::move(home)) {}

  Result<Settings> read_island(const Node& root) {
    if (root.kind != Kind::kMap && root.kind != Kind::kNull) {
      return at(root, "expected keys and values, such as 'servers: [...]'");
    }
    Settings settings{.file = file_};
    ADIOS_TRY(
        read_tuning(root, {"island", "key_file", "cc", "partitions", "servers"}, settings.tuning));
    settings.key_file = std::filesystem::path(folder_) / kDefaultKeyFile;
    ADIOS_TRY(read_member(root, "island", settings.island, parse_name));
    ADIOS_TRY(
        read_member(root, "key_file", settings.key_file, [&](Text text) { return path(text); }));
    ADIOS_TRY(read_member(root, "partitions", settings.partitions,
                          [](Text text) { return parse_count(text, 1, 4096); }));
    if (const Node* servers = member(root, "servers")) {
      if (items_of(*servers).empty()) return at(*servers, "servers: the list is empty");
      for (const Node& item : items_of(*servers)) {
        ServerEntry server = ADIOS_TRY(read_server(item, settings.tuning));
        settings.servers.push_back(std::move(server));
      }
    }
    const Node* cc = member(root, "cc");
    settings.cc = cc != nullptr ? ADIOS_TRY(read_cc(*cc)) : addresses_of(settings.servers);
    return settings;
  }

 private:
  Error at(const Node& node, Text reason) const {
    return fail(Code::kConfig, "{}:{}: {}", printable(file_), node.line, reason);
  }

  /// What `parse` makes of a single value, with the place in any error.
  template <class Parse>
  std::invoke_result_t<Parse, Text> value(const Node& node, Text key, Parse parse) const {
    const auto refuse = [&](Text reason) { return at(node, fmt::format("{}: {}", key, reason)); };
    if (node.kind == Kind::kNull) return refuse("has no value");
    if (node.kind != Kind::kScalar) return refuse("expected one value, not a list or a map");
    if (const std::string shown = printable(node.text); shown != node.text) {
      return refuse(fmt::format("'{}' holds a control character or is not UTF-8", shown));
    }
    auto parsed = parse(node.text);
    if (!parsed) return refuse(parsed.error().message);
    return parsed;
  }

  /// Leaves `field` alone if `map` has no such key.
  template <class Field, class Parse>
  Result<> read_member(const Node& map, Text key, Field& field, Parse parse) const {
    if (const Node* node = member(map, key)) {
      field = static_cast<Field>(ADIOS_TRY(value(*node, key, parse)));
    }
    return {};
  }

  Result<std::string> path(Text text) const {
    if (!text.starts_with("~/")) return absolute_path(text, folder_);
    if (home_.empty()) return fail(Code::kConfig, "'{}' needs $HOME, which is not set", text);
    return absolute_path(home_ + std::string(text.substr(1)));
  }

  /// Reads the cascading keys of `map`, and refuses any other key that is not in `known`.
  Result<> read_tuning(const Node& map, std::vector<Text> known, Tuning& tuning) const {
    std::vector<Node> members;
    for (const Node& node : map.children) {
      if (std::ranges::find(known, node.key) != known.end()) continue;
      if (node.key != "layout") {
        members.push_back(node);
        continue;
      }
      if (node.kind != Kind::kMap) return at(node, "layout: expected a map such as {stripe: 1MiB}");
      for (Node inner : node.children) {
        inner.key.insert(0, "layout.");
        if (const Node* twin = member(map, inner.key)) {
          return at(*twin, fmt::format("duplicate key '{}', also on line {}", printable(inner.key),
                                       inner.line));
        }
        members.push_back(std::move(inner));
      }
    }
    for (const Node& node : members) {
      const TuningKey* key = find_tuning_key(node.key);
      if (key == nullptr) {
        known.emplace_back("layout");
        for (const TuningKey& other : tuning_keys()) known.push_back(other.name);
        return at(node, unknown_key(node.key, known).message);
      }
      ADIOS_TRY(value(node, node.key, [&](Text text) { return key->read(tuning, text); }));
    }
    return {};
  }

  Result<std::vector<Address>> read_cc(const Node& node) const {
    std::vector<Address> all;
    for (const Node& item : items_of(node)) {
      const std::vector<Address> some = ADIOS_TRY(value(item, "cc", parse_addresses));
      all.insert(all.end(), some.begin(), some.end());
    }
    if (all.empty()) return at(node, "cc: the list is empty");
    return all;
  }

  Result<ServerEntry> read_server(const Node& map, const Tuning& inherited) {
    if (map.kind != Kind::kMap) {
      return at(map, "servers: expected an entry such as {name: s1, devices: [s1/dev0]}");
    }
    ServerEntry server{.address = {std::string(kDefaultHost)}, .tuning = inherited};
    ADIOS_TRY(
        read_tuning(map, {"name", "host", "port", "devices", "store", "metrics"}, server.tuning));
    ADIOS_TRY(read_member(map, "name", server.name, parse_name));
    if (server.name.empty()) return at(map, "name: a server needs one");
    ADIOS_TRY(claim(*member(map, "name"), "name", server.name, {"name", server.name}));

    Address& address = server.address;
    ADIOS_TRY(read_member(map, "host", address.host, parse_host));
    ADIOS_TRY(read_member(map, "port", address.port,
                          [](Text text) { return parse_count(text, 1, 65535); }));
    const Node* port = member(map, "port");
    const Claim endpoint{"address", to_string({plain_host(address.host), address.port})};
    ADIOS_TRY(claim(port != nullptr ? *port : map, "port", to_string(address), endpoint));

    ADIOS_TRY(read_metrics(map, server));
    ADIOS_TRY(read_folders(map, server));
    return server;
  }

  Result<> read_metrics(const Node& map, ServerEntry& server) {
    const std::string& host = server.address.host;
    ADIOS_TRY(read_member(map, "metrics", server.metrics, std::bind_front(parse_metrics, host)));
    if (!server.metrics) return {};
    // The host in it may be 0.0.0.0 or loopback, which every machine has for itself.
    const Claim endpoint{"address", to_string({plain_host(host), server.metrics->port})};
    return claim(*member(map, "metrics"), "metrics", to_string(*server.metrics), endpoint);
  }

  Result<> read_folders(const Node& map, ServerEntry& server) {
    const std::string machine = "folders of " + machine_of(server.address.host);
    const auto parse_path = [&](Text text) { return path(text); };
    const Node* devices = member(map, "devices");
    if (devices == nullptr || items_of(*devices).empty()) {
      return at(devices != nullptr ? *devices : map,
                fmt::format("devices: server '{}' needs at least one folder", server.name));
    }
    for (const Node& item : items_of(*devices)) {
      const std::string folder = ADIOS_TRY(value(item, "devices", parse_path));
      ADIOS_TRY(claim(item, "devices", folder, {machine, folder}));
      server.devices.push_back(folder);
    }
    server.store = server.devices.front() + std::string(kDefaultStore);
    ADIOS_TRY(read_member(map, "store", server.store, parse_path));
    const Node* store = member(map, "store");
    return claim(store != nullptr ? *store : *devices, "store", server.store,
                 {machine, server.store});
  }

  /// A scope, and a value that may occur in it once.
  using Claim = std::pair<std::string, std::string>;

  Result<> claim(const Node& node, Text key, Text shown, const Claim& what) {
    const auto [first, fresh] = claimed_on_line_.emplace(what, node.line);
    if (fresh) return {};
    return at(node, fmt::format("{}: '{}' is already used on line {}; give each its own", key,
                                printable(shown), first->second));
  }

  std::string file_;
  std::string folder_;
  std::string home_;
  std::map<Claim, int> claimed_on_line_;
};

}  // namespace

Result<Settings> read_island_file(std::string_view yaml, const std::string& file,
                                  const std::string& home) {
  const Node root = ADIOS_TRY(read_document(yaml, printable(file)));
  return Reader(file, home).read_island(root);
}

Result<std::vector<Address>> parse_addresses(std::string_view text) {
  std::vector<Address> addresses;
  for (size_t start = 0; start <= text.size();) {
    const size_t end = std::min(text.find(',', start), text.size());
    Address address = ADIOS_TRY(parse_address(text.substr(start, end - start)));
    addresses.push_back(std::move(address));
    start = end + 1;
  }
  return addresses;
}

std::vector<Address> addresses_of(const std::vector<ServerEntry>& servers) {
  std::vector<Address> addresses;
  addresses.reserve(servers.size());
  for (const ServerEntry& server : servers) addresses.push_back(server.address);
  return addresses;
}

}  // namespace adios::conf
