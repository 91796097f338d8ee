// Several islands from one process, and an island inside a process.
#include "libclient/islands.hpp"

#include <fstream>
#include <thread>

#include "tests/libclient/harness.hpp"

namespace adios::test {
namespace {

namespace fs = std::filesystem;
using Catch::Contains;

Overrides environment(const Variables& variables) {
  return {.environment = [variables](const std::string& name) {
    return variables.contains(name) ? variables.at(name) : "";
  }};
}

Outcome client(const std::string& program, const std::string& conf, Arguments words) {
  words.insert(words.begin(), program);
  return run(words, "", {{"ADIOS_CONF", conf}});
}

/// What the program printed, which must have succeeded.
std::string embedded(const std::string& conf, const Arguments& words) {
  const Outcome outcome = client(EMBEDDED_CLIENT, conf, words);
  CHECK(outcome.err.empty());
  REQUIRE(outcome.status == 0);
  return outcome.out;
}

TEST_CASE("each way to name an island leads to it, and to one session") {
  const TestIsland own(1);
  const TestIsland other(1);
  put(own.connect(), "/f", bytes_of("own"));
  put(other.connect(), "/f", bytes_of("other"));
  const fs::path config = own.scratch() / "adios-island";
  fs::create_directory(config);
  fs::create_directory_symlink(other.dir(), config / "folder");
  const std::string address = to_string(other.settings().cc[0]);
  std::ofstream(config / "file.yaml")
      << "cc: " << address << "\nkey_file: " << other.settings().key_file << "\n";
  const Variables variables{{"XDG_CONFIG_HOME", own.scratch().path()},
                            {"ADIOS_KEY_FILE", own.settings().key_file},
                            {"ADIOS_ISLANDS", "gone=/no/such.yaml, listed=" + other.conf()}};
  Islands islands(own.settings(), environment(variables));

  const std::vector<std::string> names{"listed", "folder", "file", "listed"};
  std::vector<Result<SessionPtr>> sessions(names.size(), SessionPtr());
  {
    std::vector<std::jthread> threads;
    threads.reserve(names.size());
    for (size_t index = 0; index < names.size(); ++index) {
      threads.emplace_back([&, index] { sessions[index] = islands.session(names[index]); });
    }
  }
  for (size_t index = 0; index < names.size(); ++index) {
    const auto [session, path] = must(islands.resolve("adios://" + names[index] + "/f"));
    CHECK((session == must(sessions[0]) && session == must(sessions[index])));
    require_content(session, path, bytes_of("other"));
  }
  const std::string by_address = "adios://" + to_string(own.settings().cc[0]) + "/f";
  for (const std::string name :
       {"/f", "adios:/f", "adios:///f", "adios://local/f", by_address.c_str()}) {
    const auto [session, path] = must(islands.resolve(name));
    CHECK(session == must(islands.session()));
    require_content(session, path, bytes_of("own"));
  }
  CHECK(must(islands.resolve("adios://listed")).second.text == "/");
  CHECK(islands.session(address).is(Code::kWrongKey));
  CHECK_THAT(refusal(islands.session("gone")).message, Contains("/no/such.yaml"));
  CHECK(Islands(own.settings(), environment({{"ADIOS_ISLANDS", "x"}}))
            .session("x")
            .is(Code::kConfig));

  Islands homeless(fail(Code::kConfig, "no island file"), environment(variables));
  CHECK(homeless.resolve("/f").is(Code::kConfig));
  CHECK(homeless.resolve("adios://listed/f"));

  const SessionPtr session = must(islands.session());
  must(make_directory(*session, "/listed"));
  const Error error =
      refusal(File::open(session, "adios://listed/f", {.write = true, .create = true}));
  CHECK_THAT(error.message, Contains("adios://listed/f: it names an island"));
  CHECK(make_directories(*session, "adios://listed/f").is(Code::kInvalid));
  CHECK(run({"adios", "ln", "adios://listed/f", "adios:/g"}, "",
            {{"ADIOS_CONF", own.conf()}, {"ADIOS_ISLANDS", "listed=" + other.conf()}})
            .status == 1);
  CHECK(stat(*session, "/g").is(Code::kNotFound));
}

TEST_CASE("a program runs an island inside itself, on a folder that a daemon serves later") {
  // For its clean-up only: the program makes the folder anew.
  const TestIsland island(1);
  island.down();
  fs::remove_all(island.dir());
  CHECK(embedded(island.dir(), {"connect", "open", "+first", "sockets", "disconnect", "connect",
                                "connect", "disconnect", "connect", "open", "print"}) ==
        "0 sockets\nfirst\n");
  island.up();
  CHECK(client(PLAIN_CLIENT, island.conf(), {"connect", "open", "print"}).out == "first\n");
}

TEST_CASE("a program takes over the folder of a daemon, but not while that runs") {
  const TestIsland island(1);
  put(island.connect(), "/note", bytes_of("served"));
  const Outcome refused = client(EMBEDDED_CLIENT, island.conf(), {"connect"});
  CHECK(refused.status == 1);
  CHECK_THAT(refused.err, Contains("library mode") && Contains("in use"));
  island.down();

  CHECK(embedded(island.conf(), {"connect", "open", "print", "+before", "fork", "+ after"}) ==
        "served\nchild refused\n");
  CHECK(embedded(island.dir(), {"connect", "shutdown", "connect", "open", "print"}) ==
        "before after\n");
  embedded(island.conf(), {"connect", "open", "+BEFORE", "crash"});
  island.up();
  require_content(island.connect(), "/note", bytes_of("BEFORE after"));
}

TEST_CASE("library mode refuses an island of several servers, and a folder it cannot make") {
  const TempDir scratch;
  std::ofstream(scratch / "island.yaml")
      << "servers: [{name: a, port: 1, devices: [a]}, {name: b, port: 2, devices: [b]}]\n";
  CHECK_THAT(client(EMBEDDED_CLIENT, scratch.path(), {"connect"}).err, Contains("one server"));
  const Outcome blocked = client(EMBEDDED_CLIENT, scratch / "island.yaml/below", {"connect"});
  CHECK(blocked.status == 1);
  CHECK_THAT(blocked.err, Contains("island.yaml"));
}

}  // namespace
}  // namespace adios::test
