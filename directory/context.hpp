// What a command runs against, and the rules that several commands share.
#pragma once

#include "directory/machine.hpp"

namespace adios {

enum Permission : uint8_t { kMayEnter = 1, kMayWrite = 2, kMayRead = 4 };

bool in_group(const Credentials& who, uint32_t gid);
bool owns(const Credentials& who, const Attributes& attributes);
Result<> permit(const Credentials& who, const Attributes& attributes, unsigned wanted);
/// Whether `who` may remove only what it owns from this directory.
bool owner_only(const Credentials& who, const Attributes& directory);
Result<> check_name(const std::string& name);

struct Context {
  Tables tables;
  const Roster& roster;
  PartitionId partition{};
  const Order& order;
  int64_t now_ns = 0;
  Head head;
  Effects effects;

  const Credentials& who() const { return order.who; }
  ClientId client() const { return order.request.client; }
  bool is_local(FileId id) const { return roster.partition_of(id) == partition; }

  /// Whatever intents are doing to it, and even if it is dead.
  Result<Node> raw_node(FileId id);
  /// kAgain while an intent has it locked.
  Result<Node> node(FileId id);
  Result<Node> directory(FileId id, const Credentials& asker, unsigned wanted);
  /// A zero id if the name is free; kAgain while an intent has it locked.
  Result<StoredEntry> entry(FileId directory, const std::string& name);

  /// A node of the caller's, with one name.
  Node new_node(FileType type, uint32_t mode, const Attributes& parent) const;
  /// Stores a node with all that follows from its fields, or forgets it if nothing is left of it.
  void save(Node& node);
  void forget(const Node& node);
};

/// Carries out the steps at once if they are all in this partition, else opens an intent.
Result<Empty> perform(Context& context, const std::vector<Step>& steps);

// name_commands.cpp
Result<Found> run(Context& context, const Lookup& command);
Result<Page> run(Context& context, const List& command);
Result<uint64_t> run(Context& context, const GetMoveTurn& command);
Result<Empty> run(Context& context, const MakeDirectory& command);
Result<Empty> run(Context& context, const Remove& command);
Result<Empty> run(Context& context, const AddName& command);
Result<Empty> run(Context& context, const Rename& command);

// file_commands.cpp
Result<Record> run(Context& context, const GetRecord& command);
Result<std::string> run(Context& context, const GetDescription& command);
Result<Opened> run(Context& context, const Open& command);
Result<Opened> run(Context& context, const Attach& command);
Result<Empty> run(Context& context, const Close& command);
Result<Empty> run(Context& context, const Flush& command);
Result<Record> run(Context& context, const Truncate& command);
Result<Reserve::Reply> run(Context& context, const Reserve& command);
Result<Empty> run(Context& context, const Expire& command);
Result<Empty> run(Context& context, const Surveyed& command);
Result<Empty> run(Context& context, const Forget& command);

// intent_commands.cpp
Result<Prepare::Reply> run(Context& context, const Prepare& command);
Result<bool> run(Context& context, const Decide& command);
Result<Empty> run(Context& context, const Finish& command);
Result<Empty> run(Context& context, const Conclude& command);

}  // namespace adios
