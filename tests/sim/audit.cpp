#include "tests/sim/audit.hpp"

#include <algorithm>

#include "directory/partition_log.hpp"
#include "directory/tables.hpp"
#include "diskmgr/formats.hpp"

namespace adios::sim {
namespace {

using Rows = std::map<std::string, Bytes>;

struct NameSpace {
  std::map<FileId, Node> nodes;
  std::map<FileId, Arrangement> arrangements;
  std::multimap<FileId, FileId> children;
};

template <class... Args>
Error wrong(fmt::format_string<Args...> text, Args&&... args) {
  return fail(Code::kCorrupt, text, std::forward<Args>(args)...).within("stores");
}

Rows rows_under(Store& store, const std::string& prefix) {
  Rows rows;
  store.scan(prefix, prefix, [&](std::string_view key, ByteSpan value) {
    rows.emplace(key.substr(prefix.size()), Bytes(value.begin(), value.end()));
    return true;
  });
  return rows;
}

/// Whether a log's first entry has gone, and some later one is there.
bool is_trimmed(Store& store, PartitionId partition) {
  const std::string entries = rows_prefix(static_cast<PartitionId>(raw(partition) | 0x8000U)) + "e";
  LogIndex first = 0;
  store.scan(entries, entries, [&](std::string_view key, ByteSpan /*entry*/) {
    first = keys::last_number(key);
    return false;
  });
  return first > 1;
}

Result<Rows> agreed_rows(World& world, const Roster& roster, PartitionId partition) {
  std::optional<Rows> agreed;
  for (const ServerId home : roster.homes(partition)) {
    Rows rows = rows_under(world.servers[raw(home) - 1].store(), rows_prefix(partition));
    if (agreed && rows != *agreed) return wrong("the homes of p{} differ", raw(partition));
    agreed = std::move(rows);
    if (is_trimmed(world.servers[raw(home) - 1].store(), partition))
      world.trace.count("log trimmed");
  }
  for (const ServerInfo& server : roster.map().servers) {
    if (std::ranges::count(roster.homes(partition), server.id) == 0 &&
        !rows_under(world.servers[raw(server.id) - 1].store(), rows_prefix(partition)).empty()) {
      return wrong("{} keeps rows of p{}, and is no home of it", server.name, raw(partition));
    }
  }
  return std::move(*agreed);
}

Result<> take_rows(const Rows& rows, PartitionId partition, NameSpace& names) {
  const auto kind = [](const auto& key) { return key.bytes[0]; };
  for (const auto& [key, value] : rows) {
    const FileId id{keys::last_number(key.substr(1, sizeof(FileId)))};
    bool left_over = key[0] == kind(keys::intents()) || key[0] == kind(keys::move_lock()) ||
                     key[0] == kind(keys::chores()) || key[0] == kind(keys::holds()) ||
                     key[0] == kind(keys::moves());
    if (key[0] == kind(keys::node(id))) {
      const Node& node = names.nodes[id] = ADIOS_TRY(decode<Node>(value));
      left_over = !node.holders.empty();
    } else if (key[0] == kind(keys::entry(id))) {
      names.children.emplace(id, ADIOS_TRY(decode<StoredEntry>(value)).entry.id);
    } else if (key[0] == kind(keys::arrangement(id))) {
      names.arrangements[id] = ADIOS_TRY(decode<Arrangement>(value));
      left_over = !rows.contains(keys::node(id).bytes);
    } else if (key[0] == kind(keys::prepared(partition))) {
      left_over = !ADIOS_TRY(decode<Prepared>(value)).steps.empty();
    }
    if (left_over) return wrong("p{} is left with row {} {:x}", raw(partition), key[0], raw(id));
  }
  return {};
}

Result<> check_tree(const NameSpace& names) {
  std::map<FileId, uint32_t> links{{kRootDirectory, 2}};
  size_t entries = 0;
  for (std::vector<FileId> left{kRootDirectory}; !left.empty();) {
    const FileId directory = left.back();
    left.pop_back();
    for (auto [at, end] = names.children.equal_range(directory); at != end; ++at, ++entries) {
      const FileId id = at->second;
      if (!names.nodes.contains(id)) return wrong("the entry for {:x} dangles", raw(id));
      ++links[id];
      if (!is_directory_id(id)) continue;
      if (links[id]++ != 1 || names.nodes.at(id).parent != directory) {
        return wrong("directory {:x} has two parents", raw(id));
      }
      ++links[directory];
      left.push_back(id);
    }
  }
  if (entries != names.children.size()) return wrong("some entries are cut off from the root");
  for (const auto& [id, node] : names.nodes) {
    if (links[id] == 0 || node.attributes.links != links[id]) {
      return wrong("{:x} counts {} links, and has {}", raw(id), node.attributes.links, links[id]);
    }
  }
  return {};
}

ServerHost& host_of(World& world, const ServerInfo& server) {
  return world.servers[raw(server.id) - 1];
}

/// A fragment's file counts only if its note has survived too.
Result<Bytes> noted_bytes(World& world, const Roster& roster, FileId id, const FragmentCopy& copy) {
  const Result<Roster::Place> place = roster.place(copy.device);
  if (!place) return Bytes();
  ServerHost& server = host_of(world, *place->server);
  const FragmentName name{id, copy.layout_version, copy.slot};
  const std::optional<Bytes> note = server.notes().get(note_key(name));
  if (!note || !ADIOS_TRY(decode_note(*note)).made) return Bytes();
  return server.fragment_bytes(name);
}

/// Only a file that has lost bytes may stay unsettled, or unrepaired, or have unequal copies.
Result<> check_fragments(World& world, const Roster& roster, const Node& node,
                         const Arrangement& arrangement) {
  const FileId id = node.attributes.id;
  const Fragmenter fragmenter = ADIOS_TRY(Fragmenter::make(arrangement.layout));
  bool equal = true;
  for (const FragmentCopy& copy : copies_of(arrangement.layout)) {
    const Bytes bytes = ADIOS_TRY(noted_bytes(world, roster, id, copy));
    if (arrangement.is_readable(copy) &&
        bytes.size() < fragmenter.local_offset(copy.slot, node.contents.slots[copy.slot].end)) {
      return {};
    }
    equal &= bytes == ADIOS_TRY(noted_bytes(world, roster, id, arrangement.primary(copy.slot)));
  }
  // A device can know of a loss that the record does not.
  if (!arrangement.trouble.empty() && world.shaken_files.contains(id)) return {};
  if (arrangement.layout.version > 1) world.trace.count("file restriped");
  if (!node.attributes.settled || !node.contents.cuts.empty())
    return wrong("{:x} is not settled", raw(id));
  if (arrangement.needs_work())
    return wrong("{:x} is left unwell: {}", raw(id), arrangement.trouble);
  // A power cut can take from one copy a tail that no record has heard of.
  return equal || world.has_lost_power ? Result<>() : wrong("the copies of {:x} differ", raw(id));
}

Result<> check_no_orphans(ServerHost& server, DeviceId device, const NameSpace& names) {
  for (const auto& [key, note] : rows_under(server.notes(), std::string(kNotePrefix))) {
    const FragmentName name = ADIOS_TRY(parse_note_key(std::string(kNotePrefix) + key));
    const auto file = names.arrangements.find(name.file);
    if (file == names.arrangements.end() ||
        !file->second.uses({name.slot, device, name.layout_version})) {
      return wrong("{} keeps {}, which is dead or has moved", server.name(), fragment_file(name));
    }
  }
  return {};
}

}  // namespace

Result<> audit(World& world, const Roster& roster, Orphans orphans) {
  NameSpace names;
  for (uint16_t number = 0; roster.has(PartitionId{number}); ++number) {
    const PartitionId partition{number};
    const Rows rows = ADIOS_TRY(agreed_rows(world, roster, partition));
    ADIOS_TRY(take_rows(rows, partition, names));
  }
  ADIOS_TRY(check_tree(names));
  for (const auto& [id, arrangement] : names.arrangements) {
    ADIOS_TRY(check_fragments(world, roster, names.nodes.at(id), arrangement));
  }
  if (orphans == Orphans::kAllowed) return {};
  for (const ServerInfo& server : roster.map().servers) {
    ADIOS_TRY(check_no_orphans(host_of(world, server), server.devices.at(0).id, names));
  }
  return {};
}

}  // namespace adios::sim
