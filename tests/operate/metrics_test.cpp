#include <set>

#include "tests/operate/support.hpp"

namespace adios::test {
namespace {

namespace fs = std::filesystem;
using Catch::Contains;
using Catch::StartsWith;

constexpr std::string_view kScrape = "GET /metrics HTTP/1.1\r\nHost: localhost\r\n\r\n";

size_t listening_ports(pid_t pid) {
  std::set<std::string> open;
  for (const auto& entry : fs::directory_iterator(fmt::format("/proc/{}/fd", pid))) {
    std::error_code closed;
    open.insert(fs::read_symlink(entry, closed));
  }
  size_t count = 0;
  std::istringstream lines(read_file("/proc/net/tcp") + read_file("/proc/net/tcp6"));
  for (std::string line; std::getline(lines, line);) {
    std::istringstream words(line);
    const std::vector<std::string> row(std::istream_iterator<std::string>(words), {});
    if (row.at(3) == "0A") count += open.erase("socket:[" + row.at(9) + "]");
  }
  return count;
}

UniqueFd visit_port(uint16_t port, std::string_view request) {
  UniqueFd socket = loopback_socket(port, false);
  ::send(socket.get(), request.data(), request.size(), MSG_NOSIGNAL);
  return socket;
}

/// Fails the test unless the server hangs up.
std::string read_to_end(const UniqueFd& socket) {
  std::string text;
  std::array<char, 4096> block{};
  ssize_t count = 0;
  while ((count = ::recv(socket.get(), block.data(), block.size(), 0)) > 0)
    text.append(block.data(), count);
  REQUIRE((count == 0 || errno == ECONNRESET));
  return text;
}

/// One server with metrics, in a folder with an odd name.
struct Scraped {
  Scraped() {
    CHECK(listening_ports(island.pid("s1")) == 1);
    island.down();
    const std::string odd = island.scratch() / "a\"b\\c\n} 1";
    fs::rename(island.dir(), odd);
    fs::create_directory_symlink(odd, island.dir());
    // The port of a server that has just stopped lies outside the range of outgoing connections.
    const TestIsland donor(1);
    port = donor.settings().servers[0].address.port;
    donor.down();
    edit_island(island,
                [&](Settings& settings) { settings.servers[0].metrics = {"127.0.0.1", port}; });
    island.up();
    CHECK(listening_ports(island.pid("s1")) == 2);
  }

  std::string fetch(std::string_view request = kScrape) const {
    return read_to_end(visit_port(port, request));
  }

  const TestIsland island{1};
  uint16_t port = 0;
};

TEST_CASE_METHOD(Scraped,
                 "metrics are off unless configured, count right, and keep names as text") {
  ok(island.adios({"cp", "-", "adios:/f"}, random_text(123'456, 1)));
  const std::string answer = fetch();
  const std::string page = answer.substr(answer.find("\r\n\r\n") + 4);
  CHECK_THAT(answer, StartsWith("HTTP/1.1 200 OK\r\n") &&
                         Contains(fmt::format("Content-Length: {}\r\n", page.size())));
  CHECK_THAT(page, Contains("# TYPE adios_payload_bytes_received_total counter\n"
                            "adios_payload_bytes_received_total{server=\"s1\"} 123456\n"));
  CHECK_THAT(page, Contains(R"(/a\"b\\c\\x0a} 1/s1/dev0"} 1)"
                            "\n"));
  CHECK_THAT(page, Contains(fmt::format("/s1/dev0\"}} {}\n", fs::space(island.dir()).capacity)));

  const std::string manual = read_file(ADIOS_SOURCE_DIR "/docs/operating.md");
  const auto sample = Catch::Matches(R"([a-z_]+\{([a-z]+="([^"\\]|\\["\\n])*",?)+\} [0-9.]+)");
  std::istringstream lines(page);
  for (std::string line; std::getline(lines, line);) {
    if (line.starts_with("# HELP ") || line.starts_with("# TYPE ")) continue;
    CHECK_THAT(line, sample);
    CHECK_THAT(manual, Contains("`" + line.substr(0, line.find('{')) + "`"));
  }
}

TEST_CASE_METHOD(Scraped, "scrapers that stall or talk nonsense harm nobody") {
  CHECK_THAT(fetch("HEAD /metrics?x HTTP/1.0\n\n"),
             Contains("200 OK") && Catch::EndsWith("\r\n\r\n"));
  CHECK_THAT(fetch("GET / HTTP/1.1\r\n\r\n"), StartsWith("HTTP/1.1 404"));
  CHECK_THAT(fetch("POST /metrics HTTP/1.1\r\n\r\n"), StartsWith("HTTP/1.1 405"));
  CHECK_THAT(fetch("\xff\n\n"), StartsWith("HTTP/1.1 400"));
  CHECK_THAT(fetch(std::string(8192, 'x')), StartsWith("HTTP/1.1 431"));

  std::vector<UniqueFd> stalled;
  for (int count = 0; count < 20; ++count) {
    visit_port(port, kScrape);
    stalled.push_back(visit_port(port, kScrape));
    stalled.push_back(visit_port(port, ""));
    stalled.push_back(visit_port(port, "GET /met"));
  }
  CHECK_THAT(fetch(), Contains("adios_serving{server=\"s1\"} 1\n"));
  ok(island.adios({"cp", "-", "adios:/f"}, "bytes"));
  CHECK(ok(island.adios({"cat", "adios:/f"})) == "bytes");
  CHECK(read_to_end(stalled[1]).empty());

  stalled.push_back(visit_port(port, "GET /met"));
  island.down();
  CHECK_THAT(read_file(island.dir() / "s1/server.log"), Catch::EndsWith("stopped\n"));
}

TEST_CASE("the key metrics takes a port, an address with a port, or off") {
  const auto parsed = [](const std::string& value) {
    return parse_settings("servers: [{name: s1, host: io1, devices: [d], metrics: " + value + "}]",
                          "/island.yaml");
  };
  using Offer = std::optional<Address>;
  for (const auto& [value, address] : {std::pair("9701", Offer({"io1", 9701})),
                                       {"'0.0.0.0:9701'", Offer({"0.0.0.0", 9701})},
                                       {"'[::1]:80'", Offer({"::1", 80})},
                                       {"Off", Offer()}}) {
    const Settings settings = must(parsed(value));
    CHECK(settings.servers[0].metrics == address);
    CHECK(must(parse_settings(to_yaml(settings), "/island.yaml")).servers[0].metrics == address);
  }
  for (const char* value : {"on", "io1", "0", "65536", "-1", "7701", "'io1:x'"}) {
    CHECK_THAT(refusal(parsed(value)).message, Contains("island.yaml:1: metrics: "));
  }
}

}  // namespace
}  // namespace adios::test
