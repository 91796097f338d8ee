#include <sys/stat.h>

#include <fstream>
#include <sstream>
#include <thread>

#include "conf/key.hpp"
#include "conf/settings.hpp"
#include "conf/tuning.hpp"
#include "tests/support/check.hpp"

namespace adios::test {
namespace {

using namespace std::chrono_literals;
using Catch::Contains;
using Strings = std::vector<std::string>;
using Table = std::map<std::string, std::string>;

const std::string kOneServer = "servers: [{name: s1, devices: [d]}]\n";

/// Hides the process's own environment.
Overrides with(const Table& variables = {}, const Table& flags = {}) {
  return {flags, [variables](const std::string& name) -> std::optional<std::string> {
            if (!variables.contains(name)) return std::nullopt;
            return variables.at(name);
          }};
}

Result<Settings> parse(const std::string& yaml, const Overrides& overrides = with()) {
  return parse_settings(yaml, "/lab/island.yaml", overrides);
}

void write_file(const std::filesystem::path& path, const std::string& text, mode_t mode = 0600) {
  std::filesystem::create_directories(path.parent_path());
  std::ofstream(path) << text;
  REQUIRE(::chmod(path.c_str(), mode) == 0);
}

TEST_CASE("a file with only servers gets the defaults") {
  const Settings settings = must(parse(kOneServer));
  CHECK(settings.island == "local");
  CHECK(settings.key_file == "/lab/island.key");
  CHECK(settings.cc == std::vector<Address>{{"127.0.0.1", 7701}});
  const ServerEntry server = must(settings.server("s1"));
  CHECK(server.devices == Strings{"/lab/d"});
  CHECK(server.store == "/lab/d/store");
  CHECK_THAT(refusal(settings.server("s2")).message, Contains("'s2'") && Contains("lists s1"));
}

TEST_CASE("every key is read, and comes back from to_yaml") {
  const Settings read = must(parse(R"(
island: "null"
key_file: ~/k
cc: ["[::1]:9", b]
partitions: 7
adios_dir: /mnt/a/
data_buflen: 64 KiB
max_app: 5
max_srv_file: 6
frag_mem_entries: 8
srv_group_name: g
timeout: 1.5s
routing: Buddy
transport: TCP
backend: memory
log_level: warn
layout: {stripe: 4097, width: 3, copies: 2}
checksums: off
repair_rate: 3MiB
max_cache: 5MiB
servers:
  - {name: a, host: "::1", port: 9, devices: ["x: #y", ./~/z, ../labs], store: s, routing: auto}
)",
                                   with({{"HOME", "/home/u"}})));
  const Settings settings = GENERATE(false, true) ? must(parse(to_yaml(read))) : read;
  CHECK(settings.island == "null");
  CHECK(settings.key_file == "/home/u/k");
  CHECK(settings.cc == std::vector<Address>{{"::1", 9}, {"b", 7701}});
  CHECK(settings.partitions == 7);
  CHECK(settings.tuning.routing == Routing::kBuddy);
  const ServerEntry server = must(settings.server("a"));
  CHECK(server.address == Address{"::1", 9});
  CHECK(server.devices == Strings{"/lab/x: #y", "/lab/~/z", "/labs"});
  CHECK(server.store == "/lab/s");
  const Tuning& tuning = server.tuning;
  CHECK(tuning.adios_dir == "/mnt/a");
  CHECK(tuning.data_buflen == 65536);
  CHECK(tuning.max_app == 5);
  CHECK(tuning.max_srv_file == 6);
  CHECK(tuning.frag_mem_entries == 8);
  CHECK(tuning.srv_group_name == "g");
  CHECK(tuning.timeout == 1500ms);
  CHECK(tuning.routing == Routing::kAuto);
  CHECK(tuning.transport == TransportKind::kTcp);
  CHECK(tuning.backend == BackendKind::kMemory);
  CHECK(tuning.log_level == LogLevel::kWarn);
  CHECK(tuning.layout.stripe_bytes == 4097);
  CHECK(tuning.layout.width == 3);
  CHECK(tuning.layout.copies == 2);
  CHECK_FALSE(tuning.checksums);
  CHECK(tuning.repair_rate == 3 * kMiB);
  CHECK(tuning.max_cache == 5 * kMiB);
}

TEST_CASE("a written island file can move with its folder") {
  const Settings moved =
      must(parse_settings(to_yaml(must(parse(kOneServer))), "/b/i.yaml", with()));
  CHECK(moved.key_file == "/b/island.key");
  CHECK(moved.servers.at(0).store == "/b/d/store");
}

TEST_CASE("settings cascade from island to server to environment to flags") {
  const std::string yaml =
      "servers:\n- {name: a, devices: a}\n- {name: b, port: 2, devices: b, timeout: 2}\ntimeout: 1";
  const auto timeouts = [&](const Overrides& overrides) {
    const Settings settings = must(parse(yaml, overrides));
    return std::vector{settings.tuning.timeout, settings.servers.at(0).tuning.timeout,
                       settings.servers.at(1).tuning.timeout};
  };
  using Times = std::vector<Duration>;
  CHECK(timeouts(with({{"ADIOS_TIMEOUT", ""}})) == Times{1s, 1s, 2s});
  CHECK(timeouts(with({{"ADIOS_TIMEOUT", "3"}})) == Times{3s, 3s, 3s});
  CHECK(timeouts(with({{"ADIOS_TIMEOUT", "3"}}, {{"timeout", "4"}})) == Times{4s, 4s, 4s});
}

TEST_CASE("times are read as people write them") {
  const std::map<std::string, Duration> times{
      {"10", 10s}, {"0.25", 250ms}, {"500 ms", 500ms}, {"2m", 120s}, {"1 H", 3600s}};
  for (const auto& [text, time] : times) {
    CHECK(must(parse(kOneServer, with({}, {{"timeout", text}}))).tuning.timeout == time);
  }
}

TEST_CASE("a mistake in the file is named with its line and key") {
  const Table mistakes{
      {"timout: 1", "2: unknown key 'timout'; did you mean 'timeout'?"},
      {"stripe: 1", "2: unknown key 'stripe'; did you mean 'layout.stripe'?"},
      {"layout:\n  widht: 1", "3: unknown key 'layout.widht'; did you mean 'layout.width'?"},
      {"zebra: 1", "2: unknown key 'zebra'; the keys here are island,"},
      {"timeout: 1\ntimeout: 2", "3: duplicate key 'timeout', first on line 2"},
      {"layout: {width: 1}\nlayout.width: 2", "3: duplicate key 'layout.width'"},
      {"timeout:\n\nrouting: auto", "2: timeout: has no value"},
      {"timeout: [1]", "2: timeout: expected one value"},
      {"timeout: soon", "2: timeout: 'soon' is not a time"},
      {"timeout: 0", "2: timeout: '0' is not from 1ms to 24h"},
      {"data_buflen: 17M", "2: data_buflen: '17M' is not from 4KiB to 16MiB"},
      {"max_app: -1", "2: max_app: '-1' is not a whole number"},
      {"partitions: 4097", "2: partitions: '4097'"},
      {"routing: fast", "2: routing: 'fast' is not one of auto, buddy, direct"},
      {"transport: udp", "2: transport: 'udp' is not one of auto, tcp, mpi"},
      {"layout: {copies: 9}", "2: layout.copies: "},
      {"adios_dir: adios", "2: adios_dir: 'adios' is not an absolute path"},
      {"key_file: caf\xe9", "2: key_file: 'caf\\xe9' holds a control character or is not UTF-8"},
      {"cc: []", "2: cc: the list is empty"},
      {"cc: a:b", "2: cc: 'a:b' is not an address"},
      {"---\nisland: b", "2: stray text or a second YAML document"},
  };
  for (const auto& [text, message] : mistakes) {
    const Error error = refusal(parse(kOneServer + text));
    CHECK(error.code == Code::kConfig);
    CHECK_THAT(error.message, Catch::StartsWith("/lab/island.yaml:" + message));
  }
  CHECK_THAT(refusal(parse("")).message, Contains("servers: missing"));
  CHECK_THAT(refusal(parse(kOneServer + "island:\u00a0x")).message, Contains("no-break space"));
  CHECK_THAT(refusal(parse("layout:\n\twidth: 1")).message, Contains("not tabs"));
  CHECK_THAT(refusal(parse("```\n" + kOneServer + "```")).message, Contains("Markdown fence"));
  CHECK_THAT(refusal(parse("MAX_APP 5")).message, Contains("expected keys and values"));
}

TEST_CASE("servers that are incomplete or collide are refused") {
  const Table mistakes{
      {"{name: a, port: 2, devices: [e]}", "name: 'a' is already used on line 2"},
      {"{name: b, host: LocalHost, devices: [e]}", "port: 'LocalHost:7701' is already used"},
      {"{name: b, host: 127.0.0.2, devices: [x/../d/]}", "devices: '/lab/d' is already used"},
      {"{name: b, port: 2, devices: [e, e]}", "devices: '/lab/e' is already used"},
      {"{name: b, port: 2, devices: [e], store: d/store}", "store: '/lab/d/store' is already"},
      {"{name: b, port: 2, devices: []}", "devices: server 'b' needs at least one folder"},
      {"{name: ../b, port: 2, devices: [e]}", "name: '../b' is not a name"},
      {"{port: 2, devices: [e]}", "name: a server needs one"},
      {"{name: b, port: 65536, devices: [e]}", "port: '65536'"},
      {"{name: b, host: 'h:2', devices: [e]}", "host: 'h:2' holds a port"},
      {"b", "servers: expected an entry"},
  };
  for (const auto& [text, message] : mistakes) {
    CHECK_THAT(refusal(parse("servers:\n- {name: a, devices: [d]}\n- " + text)).message,
               Catch::StartsWith("/lab/island.yaml:3: " + message));
  }
}

TEST_CASE("a bad override names its variable or flag") {
  CHECK_THAT(refusal(parse(kOneServer, with({{"ADIOS_LAYOUT_STRIPE", "0"}}))).message,
             Contains("environment variable ADIOS_LAYOUT_STRIPE: '0'"));
  CHECK_THAT(refusal(parse(kOneServer, with({}, {{"routing", "x"}}))).message,
             Contains("flag routing: 'x'"));
  CHECK_THAT(refusal(parse(kOneServer, with({}, {{"ruoting", "auto"}}))).message,
             Contains("did you mean 'routing'"));
}

TEST_CASE("encodings and line ends do not change the result") {
  const auto saved = [](const std::string& end) {
    return "timeout: 3 # caf\xe9" + end + "servers:" + end + "- name: a" + end + "  devices: d" +
           end;
  };
  std::string little = "\xff\xfe";
  std::string big = "\xfe\xff";
  for (const char letter : saved("\r\n")) {
    little += {letter, '\0'};
    big += {'\0', letter};
  }
  const std::string clean = to_yaml(must(parse("{timeout: 3, servers: [{name: a, devices: d}]}")));
  for (const std::string& text :
       {saved("\n"), saved("\r\n"), saved("\r"), "\xef\xbb\xbf" + saved("\n"), little, big}) {
    CHECK(to_yaml(must(parse(text))) == clean);
  }
}

TEST_CASE("size, nesting and alias expansion are bounded") {
  CHECK_THAT(refusal(parse(std::string(kMiB + 1, '#'))).message, Contains("larger than"));
  CHECK_THAT(refusal(parse("cc: " + std::string(5000, '['))).message, Contains("nested more"));
  CHECK_THAT(refusal(parse("cc: &a [*a]")).message, Contains("alias refers to the value"));
  std::string repeated = "k0: &a0 x\n";
  for (int level = 1; level < 12; ++level) {
    repeated += fmt::format("k{0}: &a{0} [*a{1}, *a{1}, *a{1}, *a{1}, *a{1}]\n", level, level - 1);
  }
  CHECK_THAT(refusal(parse(repeated)).message, Contains("too many values"));
}

TEST_CASE("the file is found by flag, then ADIOS_CONF, then the config folder") {
  const TempDir dir;
  write_file(dir / "flag/island.yaml", kOneServer + "island: flag");
  write_file(dir / "named.yaml", kOneServer + "island: named");
  write_file(dir / "xdg/adios-island/island.yaml", kOneServer + "island: xdg");
  write_file(dir / ".config/adios-island/island.yaml", kOneServer + "island: home");
  Table variables{{"HOME", dir.path()}};
  CHECK(must(load_settings("", with(variables))).island == "home");
  variables["XDG_CONFIG_HOME"] = dir / "xdg";
  CHECK(must(load_settings("", with(variables))).island == "xdg");
  variables["ADIOS_CONF"] = dir / "named.yaml";
  CHECK(must(load_settings("", with(variables))).island == "named");
  CHECK(must(load_settings(dir / "flag", with(variables))).file == dir / "flag/island.yaml");

  const Settings client = must(load_client_settings({"::1", 5}, with(variables)));
  CHECK(client.cc == std::vector<Address>{{"::1", 5}});
  CHECK(client.key_file == dir / "island.key");

  variables["ADIOS_CONF"] = dir / "gone.yaml";
  CHECK_THAT(refusal(load_settings("", with(variables))).message, Contains("gone.yaml: No such"));
}

TEST_CASE("an address and a key need no file") {
  const Settings settings =
      must(load_settings("", with({{"ADIOS_CC", "a, b:2"}, {"ADIOS_KEY_FILE", "k"}})));
  CHECK(settings.cc == std::vector<Address>{{"a", 7701}, {"b", 2}});
  CHECK(settings.key_file == (std::filesystem::current_path() / "k").string());
  if (!std::filesystem::exists("/etc/adios-island/island.yaml")) {
    CHECK_THAT(refusal(load_client_settings({"a"}, with())).message,
               Contains("set ADIOS_KEY_FILE"));
  }
}

TEST_CASE("the samples load") {
  std::map<std::string, size_t> servers;
  for (const auto& sample : std::filesystem::directory_iterator(ADIOS_SOURCE_DIR "/conf/samples")) {
    servers[sample.path().stem()] = must(load_settings(sample.path(), with())).servers.size();
  }
  CHECK(servers == std::map<std::string, size_t>{{"client", 0}, {"cluster", 3}, {"minimal", 1}});
}

TEST_CASE("the manual gives each cascading key its default and its variable") {
  std::ostringstream manual;
  manual << std::ifstream(ADIOS_SOURCE_DIR "/docs/configuration.md").rdbuf();
  for (const conf::TuningKey& key : conf::tuning_keys()) {
    const std::string row = fmt::format("| `{}` | `{}` | `{}` |", key.name,
                                        conf::environment_name(key.name), key.write({}));
    INFO(row);
    CHECK(manual.str().find(row) != std::string::npos);
  }
}

TEST_CASE("a new key is private, random and never replaced") {
  const TempDir dir;
  must(create_key(dir / "a"));
  must(create_key(dir / "b"));
  const Bytes key = must(load_key(dir / "a"));
  CHECK(key.size() == 64);
  CHECK(key != must(load_key(dir / "b")));
  CHECK(std::filesystem::status(dir / "a").permissions() == std::filesystem::perms(0600));
  CHECK(create_key(dir / "a").is(Code::kExists));
  CHECK(key == must(load_key(dir / "a")));
}

TEST_CASE("of several creators of one key, one wins and none leaves a draft") {
  const TempDir dir;
  std::array<Result<>, 8> results;
  {
    std::vector<std::jthread> creators;
    creators.reserve(results.size());
    for (Result<>& result : results) creators.emplace_back([&] { result = create_key(dir / "k"); });
  }
  CHECK(std::ranges::count_if(results, [](auto& one) { return one.is(Code::kExists); }) == 7);
  must(load_key(dir / "k"));
  CHECK(std::distance(std::filesystem::directory_iterator(dir.path()), {}) == 1);
}

TEST_CASE("a key that is exposed, short or no file is refused") {
  const TempDir dir;
  write_file(dir / "key", "0123456789abcdef\r\n", 0640);
  CHECK(text_of(must(load_key(dir / "key"))) == "0123456789abcdef");
  write_file(dir / "key", "0123456789abcdef", 0644);
  CHECK_THAT(refusal(load_key(dir / "key")).message, Contains("chmod g-w,o="));
  write_file(dir / "key", "0123456789abcde\n");
  CHECK_THAT(refusal(load_key(dir / "key")).message, Contains("too short"));
  REQUIRE(::mkfifo((dir / "fifo").c_str(), 0600) == 0);
  CHECK_THAT(refusal(load_key(dir / "fifo")).message, Contains("not a regular file"));
}

}  // namespace
}  // namespace adios::test
