// What the clients do, and the record of what they were told.
#pragma once

#include "tests/sim/data_model.hpp"
#include "tests/sim/names_model.hpp"
#include "tests/sim/world.hpp"

namespace adios::sim {

/// Clients and faults often wait for the next beat, so that they meet.
constexpr Duration kBeat = 150ms;
inline Duration until_beat(Instant now) { return kBeat - now.time_since_epoch() % kBeat; }

/// Shared by all clients.
struct Records {
  RosterPtr roster;
  NameHistory names;  ///< Of the current round.
  DataHistory data;
  std::vector<FileId> directories;  ///< Worth trying; some may be gone.
  std::vector<FileId> files;

  /// In a round that changes the island's members: the fewest homes that a partition may have.
  std::optional<size_t> fewest_homes;
  uint32_t most_copies = 1;  ///< The island always keeps as many servers.

  Stamp last_stamp = 0;
  /// A client has just been told that something is safe: a good moment for a fault.
  Task on_promise = [] {};
};

/// How often each kind of operation is chosen, and on how many names.
struct Mix {
  std::vector<NameOp::Kind> name_ops;
  std::vector<DataOp::Kind> data_ops;
  size_t names = 0;
  size_t data_in_ten = 0;
  size_t steps = 0;
  size_t moves_in_twenty = 0;
};
Mix choose_mix(Dice& dice);

// The programs of clients.

/// Random operations on a few names.
void contend(World& world, ClientProcess& process, Records& records, const Mix& mix);
/// Rewrites a cell while one of its copies is cut off, together with a reader.
void write_past_a_reader(World& world, ClientProcess& process, Records& records);
/// Gives the root's partition rows for a snapshot of several pieces, and a log that gets trimmed.
void add_ballast(ClientProcess& process);
/// Ends once each partition has taken a change.
void change_every_partition(ClientProcess& process);
/// On a sound island: lists the tree into `names.after`, and reads each file.
void observe(World& world, ClientProcess& process, Records& records);

}  // namespace adios::sim
