// What a command runs against, and the rules that several commands share.
#pragma once

#include "comm/attribute_commands.hpp"
#include "directory/machine.hpp"

namespace adios {

bool in_group(const Credentials& who, uint32_t gid);
bool may_set_group_bit(const Credentials& who, uint32_t gid);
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
  Result<Arrangement> arrangement(const Node& node);
  /// Leaves the arrangement out if it is `known`.
  Record record_of(const Node& node, std::optional<Revision> known = {});
};

/// Carries out the steps at once if they are all in this partition, else opens an intent.
Result<Empty> perform(Context& context, const std::vector<Step>& steps);

/// One command: how it is ordered, and what it does.
struct Handler {
  Opcode opcode;
  Result<OrderKind> (*classify)(ByteSpan body, PartitionId partition);
  Outcome (*run)(Context& context);
};

/// For a command C that has a `Result<C::Reply> run(Context&, const C&)`. A change whose need for
/// the disk depends on its fields also has a `bool needs_disk(const C&, PartitionId)`.
template <class C, OrderKind kKind>
constexpr Handler handler() {
  return {C::kOpcode,
          [](ByteSpan body, [[maybe_unused]] PartitionId partition) -> Result<OrderKind> {
            const Result<C> command = decode<C>(body);
            if (!command) return command.error();
            if constexpr (requires { needs_disk(*command, partition); }) {
              if (needs_disk(*command, partition)) return OrderKind::kDurableChange;
            }
            return kKind;
          },
          [](Context& context) -> Outcome {
            const Result<C> command = decode<C>(context.order.body);
            if (!command) return command.error();
            const Result<typename C::Reply> reply = run(context, *command);
            return reply ? Outcome(encode(*reply)) : Outcome(reply.error());
          }};
}

/// Each family of commands has a file of its own.
std::vector<Handler> name_handlers();
std::vector<Handler> attribute_handlers();
std::vector<Handler> file_handlers();
std::vector<Handler> copy_handlers();
std::vector<Handler> intent_handlers();

}  // namespace adios
