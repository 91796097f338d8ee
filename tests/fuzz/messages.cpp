// Whatever a client, with the key or without it, may send to a server.
#include "comm/map_messages.hpp"
#include "tests/fuzz/samples.hpp"

namespace adios::fuzz {
namespace {

using Script = std::vector<Act>;

constexpr size_t kMostActs = 24;

void perform_and_check(Actor& actor, const Act& act) {
  const auto form = samples().forms.find(act.opcode);
  if (form != samples().forms.end()) form->second.decodes(act.body);
  const Result<Bytes> reply = actor.perform(act);
  const auto as_reply = samples().decodes_as_reply.find(act.opcode);
  if (as_reply == samples().decodes_as_reply.end()) return;
  as_reply->second(act.body);
  if (reply && act.manner <= Manner::kRequest) {
    expect(as_reply->second(*reply), "a reply decodes");
  }
}

/// The copies that a vanished writer leaves are compared, in a step for each stretch of data. A
/// device has room for 4,096 of those.
bool falls_idle(SmallIsland& island) {
  for (int round = 0; round < 60; ++round) {
    const uint64_t tasks = island.tasks_run();
    island.run_for(500ms);
    if ((island.tasks_run() - tasks) * SmallIsland::kTaskTime < 250ms) return true;
  }
  return false;
}

void run_script(ByteSpan input) {
  const std::optional<Script> script = round_trip<Script>(input);
  if (!script || script->size() > kMostActs) return;
  SmallIsland island;
  Actor actor(island);
  const IslandMap map = actor.furnish().map;
  for (const Act& act : *script) perform_and_check(actor, act);
  (void)actor.perform({Manner::kHangUp});
  island.run_for(2s);

  // Whoever has the key may stop servers, and may add some that are not there.
  if (island.has_ended()) return;
  Actor bystander(island, ClientId{0x21});
  expect(!expect_value(bystander.call(GetStatus{})).fault, "the store has not failed");
  if (expect_value(bystander.call(FetchMap{map.epoch}))) return;
  bystander.expect_service(map);
  expect(falls_idle(island), "a client that has gone keeps no server busy");
}

std::vector<Bytes> script_seeds() {
  std::vector<Bytes> seeds;
  for (const Act& act : samples().acts) seeds.push_back(encode(Script{act}));
  return seeds;
}

/// An island costs more than an act, so one input tries several changes.
void mutate_script(Bytes& input, Random& random) {
  Result<Script> read = decode<Script>(input);
  Script script = read ? std::move(*read) : Script();
  do {
    if (script.size() >= kMostActs) script.resize(random.below(kMostActs));
    const size_t at = random.below(script.size() + 1);
    if (at == script.size() || random.below(3) == 0) {
      script.insert(script.begin() + static_cast<ptrdiff_t>(at), one_of(samples().acts, random));
      if (random.below(3) == 0) continue;
    }
    Act& act = script[at];
    const auto form = samples().forms.find(act.opcode);
    if (form == samples().forms.end() || random.below(8) == 0) {
      FieldMutator::change(act, random);
    } else {
      form->second.mutate(act.body, random);
    }
  } while (random.below(4) != 0);
  input = encode(script);
}

}  // namespace

const FuzzTarget messages{run_script, script_seeds, mutate_script};

}  // namespace adios::fuzz
