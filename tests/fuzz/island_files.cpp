// Any text as an island file. Nothing that it names is opened or dialled.
#include <algorithm>

#include "conf/settings.hpp"
#include "conf/tuning.hpp"
#include "tests/fuzz/target.hpp"

namespace adios::fuzz {
namespace {

constexpr const char* kIslandFile = "/srv/lab/island.yaml";

Result<Settings> parse_alone(std::string_view yaml) {
  const auto home_only = [](const std::string& name) {
    return name == "HOME" ? std::optional<std::string>("/home/user") : std::nullopt;
  };
  return parse_settings(yaml, kIslandFile, {.environment = home_only});
}

bool is_same_tuning(const Tuning& one, const Tuning& other) {
  return one.timeout == other.timeout &&
         std::ranges::all_of(conf::tuning_keys(), [&](const conf::TuningKey& key) {
           return key.write(one) == key.write(other);
         });
}

bool is_same_server(const ServerEntry& one, const ServerEntry& other) {
  return one.name == other.name && one.address == other.address && one.devices == other.devices &&
         one.store == other.store && one.metrics == other.metrics &&
         is_same_tuning(one.tuning, other.tuning);
}

void run_island_file(ByteSpan input) {
  const Result<Settings> read = parse_alone(text_of(input));
  if (!read) return expect_fit_to_show(read.error(), kIslandFile);
  const Settings again = expect_value(parse_alone(to_yaml(*read)));
  expect(again.island == read->island && again.key_file == read->key_file && again.cc == read->cc &&
             again.partitions == read->partitions && is_same_tuning(again.tuning, read->tuning) &&
             std::ranges::equal(again.servers, read->servers, is_same_server),
         "settings are read back as they were written");
}

std::vector<Bytes> island_file_seeds() {
  const std::string server =
      "partitions: 8\nservers:\n- name: s1\n  host: \"[::1]\"\n  metrics: 127.0.0.1:9701\n"
      "  store: ~/store\n  devices: [../dev0, 'dev 1']\n";
  std::vector<Bytes> seeds = read_samples("conf/samples");
  for (const conf::TuningKey& key : conf::tuning_keys()) {
    seeds.push_back(to_bytes(fmt::format("{}{}: {}\n", server, key.name, key.write({}))));
  }
  seeds.push_back(to_bytes(to_yaml(expect_value(parse_alone(server)))));
  return seeds;
}

void mutate_island_file(Bytes& input, Random& random) {
  static const std::vector<Bytes> samples = island_file_seeds();
  reword(input, samples, random);
}

}  // namespace

const FuzzTarget island_files{run_island_file, island_file_seeds, mutate_island_file};

}  // namespace adios::fuzz
