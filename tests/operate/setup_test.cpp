// Each mistake in setting up gets one sentence, which names the cure.
#include <unistd.h>

#include <thread>

#include "comm/frame.hpp"
#include "tests/operate/support.hpp"

namespace adios::test {
namespace {

namespace fs = std::filesystem;
using Catch::Contains;

void check_refusal(const Outcome& outcome, const std::string& cause, const std::string& cure,
                   std::source_location where = std::source_location::current()) {
  INFO("line " << where.line() << ": " << outcome.err);
  CHECK(outcome.status == 1);
  CHECK(std::ranges::count(outcome.err, '\n') == 1);
  CHECK_THAT(outcome.err, Contains(cause) && Contains("; " + cure) && !Contains(". "));
}

/// A server that is expected to refuse. `words` run it.
Outcome serve(const std::string& conf, Arguments words = {}) {
  words.insert(words.end(), {"timeout", "30", program("ad_serv"), "--conf", conf, "--name", "s1"});
  return run(words);
}

/// In front of a command, makes permission bits hold for root too.
Arguments without_privileges() {
  if (::geteuid() != 0) return {"env"};
  return {"setpriv", "--bounding-set=-all", "--inh-caps=-all"};
}

/// Another island of one server, with the same key, in the scratch folder.
std::string second_island(const TestIsland& island, uint16_t port, const std::string& folders) {
  const std::string conf = island.scratch() / "second.yaml";
  write_file(conf,
             fmt::format("key_file: island/island.key\nservers: [{{name: s1, port: {}, {}}}]\n",
                         port, folders));
  return conf;
}

uint16_t first_port(const TestIsland& island) { return island.settings().servers[0].address.port; }

TEST_CASE("a port that is in use") {
  const TestIsland island(1);
  const TestIsland other(1);
  const uint16_t port = first_port(island);
  check_refusal(serve(second_island(island, port, "devices: [new]")),
                fmt::format("127.0.0.1:{}: Address already in use", port),
                "stop the program that has the port, or change it in the island file");

  other.down();
  edit_island(other,
              [&](Settings& settings) { settings.servers[0].metrics = {"127.0.0.1", port}; });
  check_refusal(serve(other.conf()), "metrics: cannot listen",
                "stop the program that has the port");
  edit_island(other, [&](Settings& settings) {
    settings.servers[0].metrics.reset();
    settings.cc[0].port = settings.servers[0].address.port = port;
  });
  check_refusal(other.adios({"up", other.dir()}), "is taken", "stop that, or change the port");
}

TEST_CASE("a device that is not writable") {
  const TestIsland island(1, 2);
  island.down();
  const std::string closed = island.dir() / "s1/dev1";
  fs::permissions(closed, fs::perms{0500});
  const auto refusal_with = [&](const std::string& device) {
    return serve(second_island(island, first_port(island), "devices: [" + device + "]"),
                 without_privileges());
  };
  check_refusal(refusal_with(closed), "cannot write to the device folder " + closed,
                "run chown -R");
  check_refusal(refusal_with(closed + "/new"), "cannot make the device folder", "make it for user");
  check_refusal(refusal_with(island.conf()), "cannot make the device folder", "move the file");

  // A server that has joined its island goes on with its other devices.
  Arguments up = without_privileges();
  up.insert(up.end(), {program("adios"), "up", island.dir()});
  fails(run(up), 0, "run chown -R");
  CHECK_THAT(ok(island.adios({"status"})), Contains("1/2") && Contains("run chown -R"));
  fs::permissions(closed, fs::perms{0700});
}

TEST_CASE("two servers on one device") {
  const TestIsland island(2);
  island.stop("s2");
  const uint16_t port = island.settings().servers[1].address.port;
  fs::create_directory_symlink("island/s1/dev0", island.scratch() / "alias");
  check_refusal(serve(second_island(island, port, "devices: [alias]")),
                "alias is in use by another server",
                "stop that server, or give each its own folder");
  check_refusal(serve(second_island(island, port, "devices: [new], store: island/s1/store")),
                "in use by another server", "stop that one, or give each its own store");
  edit_island(island, [](Settings& settings) {
    settings.servers[1].devices = settings.servers[0].devices;
  });
  check_refusal(serve(island.conf()), "s1/dev0' is already used on line", "give each its own");
}

TEST_CASE("another island's device") {
  const TestIsland island(1, 2);
  const TestIsland other(1);
  island.down();
  other.down();
  const std::string foreign = island.dir() / "s1/dev1";
  fs::remove_all(foreign);
  fs::rename(other.dir() / "s1/dev0", foreign);
  check_refusal(
      serve(second_island(island, first_port(island), "devices: [" + foreign + "], store: new")),
      "belongs to an island that no server's store knows",
      "restore the stores, or empty the device");

  const std::string sentence = "; put the right disk there, or empty it and run 'adios heal'";
  fails(island.adios({"up", island.dir()}), 0, sentence);
  CHECK_THAT(ok(island.adios({"status"})),
             Contains(foreign + " belongs to another island") && Contains(sentence));
  ok(shell(island, "find island/s1/dev1 -mindepth 1 -delete && adios heal --wait"));
  CHECK_THAT(ok(island.adios({"status"})), Contains("is healthy") && Contains("2/2"));
}

TEST_CASE("a key that all can read") {
  const TestIsland island(1);
  const std::string key = island.dir() / "island.key";
  fs::permissions(key, fs::perms{0644});
  for (const Outcome& outcome :
       {serve(island.conf()), island.adios({"ls"}), island.adios({"up", island.dir()})}) {
    check_refusal(outcome, "mode 0644 opens it to others", "run chmod g-w,o= " + key);
  }
}

TEST_CASE("a wrong key, at a client and at a server") {
  const TestIsland island(3);
  ok(shell(island, "umask 077; echo 0123456789abcdef0123 >other.key"));
  const std::string cure = "copy the island's own to both";
  check_refusal(shell(island, "ADIOS_KEY_FILE=other.key adios ls"), "wrong key", cure);

  island.stop("s3");
  ok(shell(island, "ADIOS_KEY_FILE=other.key ad_serv --conf \"$ADIOS_CONF\" --name s3 2>s3.log &"));
  CHECK(wait_until(
      [&] { return read_file(island.scratch() / "s3.log").find(cure) != std::string::npos; }));
  CHECK_THAT(ok(island.adios({"status"})), Contains("1 server down") && Contains(cure));
}

TEST_CASE("a version that differs, on the wire and on disk") {
  const TestIsland island(1);
  const UniqueFd listener = loopback_socket(0, true);
  UniqueFd client;
  std::jthread later_server([&] {
    client = UniqueFd(::accept(listener.get(), nullptr, nullptr));
    const HeaderBytes header = encode_header({.version = kProtocolVersion + 1});
    ::send(client.get(), header.data(), header.size(), MSG_NOSIGNAL);
  });
  const std::string entry = fmt::format("ADIOS_CC=127.0.0.1:{}", port_of(listener));
  check_refusal(shell(island, entry + " adios ls --transport tcp"), "protocol versions differ",
                "install the same release on both");

  island.down();
  // SQLite's user_version is the big-endian number at byte 60, unless its log has a newer one.
  ok(shell(
      island,
      "cd island/s1/store; rm names.db-wal; printf c | dd of=names.db bs=1 seek=63 conv=notrunc"));
  check_refusal(serve(island.conf()), "has store format 99", "install the release that wrote it");
}

TEST_CASE("too few file descriptors") {
  const TestIsland island(1);
  const std::string cure = "raise the limit with ulimit -n, or with LimitNOFILE under systemd";
  check_refusal(shell(island, "ulimit -n 12; adios ls"), "may open only 12", cure);
  island.down();
  check_refusal(serve(island.conf(), {"prlimit", "--nofile=40"}), "may open only 40", cure);

  // With a few more it keeps fewer files open, and says so.
  ok(shell(island,
           "ulimit -n 128; adios up island && mkdir t && "
           "for i in {1..80}; do echo $i >t/$i; done && "
           "adios cp -r t adios:/ && adios cp -r adios:/t back && diff -r t back"));
  CHECK_THAT(read_file(island.dir() / "s1/server.log"),
             Contains("[warning] with 128 file descriptors") && Contains(cure));
}

}  // namespace
}  // namespace adios::test
