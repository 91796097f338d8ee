#include "tests/tools/support.hpp"

namespace adios::test {
namespace {

using Catch::Contains;

struct Example {
  std::string command;
  std::string output;
};

/// In a console block, "$ " starts a command, "> " continues it, and the rest is its output.
std::vector<Example> examples_in(const std::string& page) {
  std::vector<Example> examples;
  std::istringstream lines(page);
  bool inside = false;
  for (std::string line; std::getline(lines, line);) {
    if (line.starts_with("```")) {
      inside = line == "```console";
    } else if (inside && line.starts_with("$ ")) {
      examples.push_back({line.substr(2), ""});
    } else if (inside && line.starts_with("> ")) {
      examples.at(examples.size() - 1).command += "\n" + line.substr(2);
    } else if (inside) {
      examples.at(examples.size() - 1).output += line + "\n";
    }
  }
  return examples;
}

Outcome generate(Arguments options) {
  options.insert(options.begin(), {"adios", "layout", "generate"});
  return run(options);
}

TEST_CASE("the examples of the page on layouts print what it shows") {
  const TestIsland island(4);
  const std::vector<Example> examples = examples_in(read_file(ADIOS_SOURCE_DIR "/docs/layouts.md"));
  REQUIRE(examples.size() > 10);
  for (const Example& example : examples) {
    CAPTURE(example.command);
    const Outcome outcome = shell(island, example.command);
    CHECK(ok(outcome) == example.output);
    CHECK(outcome.err.empty());
  }
}

TEST_CASE("a description comes back from the island, valid against the DTD") {
  const TestIsland island(2);
  const std::string xml =
      ok(shell(island, "adios cp --layout '" + kLayouts +
                           "matrix.xml' - adios:/f && adios layout get adios:/f"));
  for (const char* kept : {R"(<PROCESSORS NAME="pair">)", R"(<DIMENSION LOWER="0" UPPER="5")",
                           R"(<ETYPE TYPE="DOUBLE" LENGTH="8")", R"(<ALIGN WHAT="heat")"}) {
    CHECK_THAT(xml, Contains(kept));
  }
  ok(island.adios({"cp", "-", "adios:/plain"}));
  const std::string dtd = ADIOS_SOURCE_DIR "/xdgdl/xdgdl.dtd";
  for (const std::string& written :
       {xml, ok(island.adios({"layout", "get", "adios:/plain"})),
        ok(island.adios({"layout", "generate"})),
        ok(generate({"--servers=4", "--array=2x3", "--element=1", "--grid=4", "--order=column",
                     "--distribute=block,none"}))}) {
    ok(run({"xmllint", "--valid", "--noout", "-"}, written));
    ok(run({"xmllint", "--dtdvalid", dtd, "--noout", "-"}, written));
  }
  std::string invalid = xml;
  invalid.insert(invalid.rfind("<ISLAND"), "<NOVIEW/>");
  CHECK(run({"xmllint", "--valid", "--noout", "-"}, invalid).status != 0);
}

TEST_CASE("layout generate names what is wrong with its options") {
  fails(generate({"--servers=2", "--weights=1,2,3"}), 1, "3 numbers for 2 devices");
  fails(generate({"--servers=a,a:0"}), 1, "a device 0 is given twice");
  fails(generate({"--servers=2", "--stripe=4E", "--weights=9,1"}), 1, "63 bits");
  fails(generate({"--grid=2"}), 2, "--grid needs --array");
  fails(generate({"--array=4x4", "--grid=2x2"}), 2, "--element");
  fails(generate({"--array=4x0", "--element=1"}), 2, "--array: must be above zero");
  fails(generate({"--array=4x4", "--element=1", "--grid=2"}), 2, "--grid needs 2 numbers");
  fails(generate({"--array=4", "--element=1", "--distribute=round"}), 2, "'round' is none of");
}

TEST_CASE("the SVG of an array has a cell for each element, and each device's share") {
  const TempDir dir;
  write_file(dir / "<&>", ok(generate({"--servers=2", "--array=3x4", "--element=8", "--grid=2",
                                       "--distribute=cyclic,none", "--order=column"})));
  const std::string svg = ok(run({"adios", "layout", "show", "--svg", dir / "<&>"}));
  const std::string texts = ok(run({"xmllint", "--xpath", "//*[.='A' or .='B']/text()", "-"}, svg));
  CHECK(texts == "A\nA\nA\nA\nB\nB\nB\nB\nA\nA\nA\nA\nA\nB\n");
  CHECK_THAT(svg, Contains("66.7% (64 B)") && Contains("33.3% (32 B)"));
  fails(run({"adios", "layout", "view", dir / "<&>", "2"}), 1, "ranks are 0 to 1");
  fails(run({"adios", "layout", "view", kLayouts + "header.xml", "0"}), 1, "not a single ARRAY");
}

TEST_CASE("a new file follows the options, else .vd.NAME, else its directory's default") {
  const TestIsland island(2);
  const auto period_of = [&](const std::string& path) {
    const std::string line = ok(island.adios({"layout", "check", path}));
    return std::stoul(line.substr(line.find("every ") + 6));
  };
  ok(shell(island, "mkdir t; echo >t/a; echo >t/b; adios mkdir adios:/d"));
  write_file(island.scratch() / "t/.vd.a", ok(generate({"--servers=2", "--stripe=5"})));
  fails(island.adios({"layout", "get", "adios:/d"}), 1, "no default layout");
  ok(island.adios({"layout", "set", "adios:/d", "--layout", kLayouts + "five-seven.xml"}));
  CHECK_THAT(ok(island.adios({"layout", "get", "adios:/d"})), Contains(R"(COUNT="7")"));
  CHECK_THAT(ok(island.adios({"layout", "show", "adios:/d"})), Contains("AAAAABBBBBBB"));

  ok(shell(island, "ad_cp -r t adios:/d && ad_cp -r adios:/d/t adios:/u"));
  ok(shell(island, "ad_cp --stripe 4 t/a adios:/d/asked"));
  CHECK(period_of("adios:/d/t/a") == 10);
  CHECK(period_of("adios:/u/a") == 10);
  CHECK(period_of("adios:/d/t/b") == 12);
  CHECK(period_of("adios:/d/asked") == 8);

  for (const std::string faulty : {"echo '<oops' >t/.vd.b", "mkfifo t/.vd.b",
                                   "adios layout generate --servers s1,s9 >t/.vd.b"}) {
    ok(shell(island, "rm -f t/.vd.b; adios rm -f adios:/d/b; " + faulty));
    fails(shell(island, "ad_cp --strict t/b adios:/d"), 1, "t/.vd.b");
    fails(island.adios({"stat", "adios:/d/b"}), 1, "adios:/d/b");
    fails(shell(island, "ad_cp t/b adios:/d"), 0, "warning: t/.vd.b");
    CHECK(period_of("adios:/d/b") == 12);
  }
  fails(island.adios({"layout", "set", "adios:/d/b", "--clear"}), 1, "a file always has a layout");
  fails(island.adios({"layout", "set", "adios:/d"}), 2, "--clear");
  ok(island.adios({"layout", "set", "adios:/d", "--clear"}));
  CHECK_THAT(ok(island.adios({"layout", "show", "adios:/d"})), Contains("no default layout"));
}

}  // namespace
}  // namespace adios::test
