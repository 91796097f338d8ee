#include "tests/sim/audit.hpp"

#include "directory/partition_log.hpp"
#include "directory/tables.hpp"
#include "diskmgr/formats.hpp"

namespace adios::sim {
namespace {

using Rows = std::map<std::string, Bytes>;

struct NameSpace {
  std::map<FileId, Node> nodes;
  std::map<FileId, Layout> layouts;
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
                     key[0] == kind(keys::chores()) || key[0] == kind(keys::holds());
    if (key[0] == kind(keys::node(id))) {
      const Node& node = names.nodes[id] = ADIOS_TRY(decode<Node>(value));
      left_over = !node.holders.empty();
    } else if (key[0] == kind(keys::entry(id))) {
      names.children.emplace(id, ADIOS_TRY(decode<StoredEntry>(value)).entry.id);
    } else if (key[0] == kind(keys::layout(id))) {
      names.layouts[id] = ADIOS_TRY(decode<Layout>(value));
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

/// A fragment's file counts only if its note has survived too.
Result<uint64_t> noted_bytes(ServerHost& server, const FragmentName& name) {
  const std::optional<Bytes> note = server.notes().get(note_key(name));
  if (!note || !ADIOS_TRY(decode_note(*note)).made) return uint64_t{0};
  const auto file = ADIOS_TRY(server.backend().open(fragment_file(name)));
  return file ? file->size() : 0;
}

/// Only a file that has lost bytes may stay unsettled.
Result<> check_settled(World& world, const Roster& roster, const Node& node, const Layout& layout) {
  if (node.attributes.settled && node.contents.cuts.empty()) return {};
  const FileId id = node.attributes.id;
  const Fragmenter fragmenter = ADIOS_TRY(Fragmenter::make(layout));
  for (uint32_t slot = 0; slot < layout.slots.size(); ++slot) {
    const Result<Roster::Place> place = roster.place(layout.slots[slot].devices[0]);
    if (place.is(Code::kLost)) return {};
    const ServerId owner = ADIOS_TRY(place).server->id;
    const uint64_t bytes =
        ADIOS_TRY(noted_bytes(world.servers[raw(owner) - 1], {id, layout.version, slot}));
    if (bytes < fragmenter.local_offset(slot, node.contents.slots[slot].end)) {
      return {};
    }
  }
  return wrong("{:x} is not settled", raw(id));
}

Result<> check_no_orphans(ServerHost& server, const NameSpace& names) {
  for (const auto& [key, note] : rows_under(server.notes(), std::string(kNotePrefix))) {
    const FileId id = ADIOS_TRY(parse_note_key(std::string(kNotePrefix) + key)).file;
    if (!names.nodes.contains(id)) {
      return wrong("{} keeps a fragment of the dead file {:x}", server.name(), raw(id));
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
  for (const auto& [id, layout] : names.layouts) {
    ADIOS_TRY(check_settled(world, roster, names.nodes.at(id), layout));
  }
  if (orphans == Orphans::kAllowed) return {};
  for (const ServerInfo& server : roster.map().servers) {
    ADIOS_TRY(check_no_orphans(world.servers[raw(server.id) - 1], names));
  }
  return {};
}

}  // namespace adios::sim
