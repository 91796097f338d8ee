// Servers whose stored rows and notes have been changed under them. They may refuse whatever they
// are asked, and may refuse to start, but must neither crash nor hang.
#include "directory/attribute_rows.hpp"
#include "directory/coordination.hpp"
#include "directory/partition_log.hpp"
#include "diskmgr/formats.hpp"
#include "tests/fuzz/samples.hpp"

namespace adios::fuzz {
namespace {

constexpr int kActsAfterDamage = 16;

struct Damage {
  bool in_notes = false;  ///< Else in the store of names.
  std::string key;
  std::optional<Bytes> value;  ///< Of a fragment's note, without its format and checksum.

  bool is_note() const { return in_notes && key.starts_with(kNotePrefix); }
  /// Whether it is a row of a partition, which all servers have alike, and read each time.
  bool is_row() const { return !in_notes && key.size() > 2 && key[0] == 0; }
  ADIOS_FIELDS(in_notes, key, value)
};

struct Mishap {
  std::vector<Damage> damages;
  uint64_t acts_seed = 0;
  bool restart = false;

  ADIOS_FIELDS(damages, acts_seed, restart)
};

Form form_of(const Damage& damage) {
  static const std::map<char, Form> rows{
      {'H', kFormOf<Head>},        {'n', kFormOf<Node>},      {'l', kFormOf<Arrangement>},
      {'e', kFormOf<StoredEntry>}, {'m', kFormOf<Memory>},    {'h', kFormOf<uint32_t>},
      {'a', kFormOf<XattrIndex>},  {'L', kFormOf<LockTable>}, {'G', kFormOf<StoredGroup>},
      {'f', kFormOf<Placement>},   {'N', kFormOf<FileId>},    {'F', kFormOf<FullRound>}};
  static const std::map<char, Form> log{{'b', kFormOf<Ballot>}, {'e', kFormOf<LogEntry>}};
  if (damage.is_note()) return kFormOf<FragmentNote>;
  const std::map<char, Form>& forms = damage.is_row() ? rows : log;
  const auto found = damage.key.size() > 2 ? forms.find(damage.key[2]) : forms.end();
  return found != forms.end() ? found->second : kFormOf<Empty>;
}

/// Returns what is to be stored. A note gets a right checksum, so that its fields are used.
Bytes check_and_seal(const Damage& damage) {
  const Bytes& value = *damage.value;
  form_of(damage).decodes(value);
  if (const Result<DeviceIdentity> identity = decode_identity(value)) {
    expect(encode_identity(*identity) == value, "an identity has one byte form");
  }
  const Result<FragmentNote> note = decode<FragmentNote>(value);
  if (!damage.is_note() || !note) return value;
  Bytes sealed = encode_note(*note);
  expect(expect_value(decode_note(sealed)) == *note, "a note is read back as it was written");
  return sealed;
}

/// The island has a few more kinds of row than `Actor::furnish` gives it.
void fill(Actor& actor) {
  const Furniture furniture = actor.furnish();
  const RosterPtr roster = expect_value(Roster::make(furniture.map));
  expect_value(actor.ask(roster->partition_of(furniture.directory),
                         SetDefaultLayout{furniture.directory, Placement{{.stripe_bytes = 9}}}));
  expect_value(actor.ask(roster->partition_of(furniture.group),
                         Contribute{{furniture.group, HandleId{3}}, 0, Bytes(4)}));
}

void run_mishap(ByteSpan input) {
  const std::optional<Mishap> mishap = round_trip<Mishap>(input);
  if (!mishap) return;
  SmallIsland island;
  Actor actor(island);
  fill(actor);
  for (const Damage& damage : mishap->damages) {
    for (size_t server = 0; server < (damage.is_row() ? SmallIsland::kServers : 1); ++server) {
      Store& store = damage.in_notes ? island.notes(server) : island.names(server);
      damage.value ? store.put(damage.key, check_and_seal(damage)) : store.erase(damage.key);
      expect_value(store.commit());
    }
  }
  if (mishap->restart) {
    island.restart();
    island.run_for(1s);
  }
  SeededRandom random(mishap->acts_seed);
  for (int count = 0; count < kActsAfterDamage; ++count) {
    (void)actor.perform(one_of(samples().acts, random));
  }
  // Its leases run out, and the chores that follow are done.
  island.run_for(3s);
}

const std::vector<Damage>& sound_rows() {
  static const std::vector<Damage> rows = [] {
    SmallIsland island;
    Actor actor(island);
    fill(actor);
    std::vector<Damage> found;
    for (const bool in_notes : {false, true}) {
      (in_notes ? island.notes(0) : island.names(0))
          .scan("", "", [&](std::string_view key, ByteSpan value) {
            Damage& row = found.emplace_back(
                Damage{in_notes, std::string(key), Bytes(value.begin(), value.end())});
            if (row.is_note()) row.value = encode(expect_value(decode_note(value)));
            return true;
          });
    }
    return found;
  }();
  return rows;
}

template <class T>
Damage with_change(Damage row, void (*change)(T&)) {
  T value = expect_value(decode<T>(*row.value));
  change(value);
  row.value = encode(value);
  return row;
}

/// The row, changed so that it decodes but disagrees with itself or with another.
std::vector<Damage> contradictions(const Damage& row) {
  if (row.is_row() && row.key[2] == 'n') {
    return {with_change<Node>(row, [](Node& node) { node.contents.slots.clear(); }),
            with_change<Node>(row, [](Node& node) { node.has_retired = true; })};
  }
  if (row.is_row() && row.key[2] == 'l') {
    return {with_change<Arrangement>(
        row, [](Arrangement& one) { one.states.assign(2, CopyState::kStale); })};
  }
  return {};
}

std::vector<Bytes> mishap_seeds() {
  std::vector<Bytes> seeds;
  for (const Damage& row : sound_rows()) {
    seeds.push_back(encode(Mishap{{row}, seeds.size(), !row.is_row()}));
    for (const Damage& damage : contradictions(row)) seeds.push_back(encode(Mishap{{damage}, 1}));
  }
  return seeds;
}

void mutate_mishap(Bytes& input, Random& random) {
  Result<Mishap> read = decode<Mishap>(input);
  Mishap mishap = read ? std::move(*read) : Mishap();
  if (mishap.damages.empty() || random.below(4) == 0) {
    mishap.damages.resize(std::min<size_t>(mishap.damages.size(), 2));
    mishap.damages.push_back(one_of(sound_rows(), random));
  }
  Damage& damage = mishap.damages.back();
  if (!damage.value || random.below(8) == 0) {
    FieldMutator::change(mishap, random);
  } else {
    form_of(damage).mutate(*damage.value, random);
    mishap.restart |= !damage.is_row();
    mishap.acts_seed = random.next();
  }
  input = encode(mishap);
}

}  // namespace

const FuzzTarget records{run_mishap, mishap_seeds, mutate_mishap};

}  // namespace adios::fuzz
