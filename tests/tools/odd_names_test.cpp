// Names that are awkward for a shell, a terminal, JSON or XML, through every way in and out.

#include <nlohmann/json.hpp>
#include <set>

#include "libclient/group.hpp"
#include "tests/libclient/harness.hpp"
#include "tests/mount/mounted.hpp"

namespace adios::test {
namespace {

namespace fs = std::filesystem;
using Catch::Contains;

/// After the plain ones: CSI, a right-to-left override, a line separator, and one that XML forbids.
const std::string kOdd = "-a b\n\"'<&\033[2J\xff\xc2\x9b\xe2\x80\xae\xe2\x80\xa8\xef\xbf\xbf.z";
const std::string kOddShown =
    R"(-a b\x0a"'<&\x1b[2J\xff\xc2\x9b\xe2\x80\xae\xe2\x80\xa8\xef\xbf\xbf.z)";
const std::string kOddInJson = R"(-a b\n\"'<&\u001b[2J\ufffd\u009b\u202e\u2028\uffff.z)";

const std::set<std::string> kOddNames{kOdd,
                                      " ",
                                      "\n",
                                      "-",
                                      "--",
                                      "-rf",
                                      "...",
                                      ".. ",
                                      "..\\..",
                                      "%2e%2e",
                                      "*",
                                      "[a,b]",
                                      "$(true)",
                                      "adios:",
                                      "adios:..",
                                      "{}",
                                      "\xc0\xae\xc0\xae",
                                      std::string(255, '\xfe')};

bool is_plain_ascii(const std::string& text) {
  return std::ranges::all_of(text,
                             [](char one) { return one == '\n' || (one >= ' ' && one <= '~'); });
}

/// Stands for the codes that end a line of progress, which is drawn over.
constexpr char kErased = '~';

/// Both streams of `command` as a terminal gets them. $N is the odd name.
std::string on_terminal(const TestIsland& island, const std::string& command) {
  const std::string folder = fs::path(program("adios")).parent_path();
  std::string text = run({"env", "-C", island.scratch().path(), "script", "-qec",
                          "PATH=$BIN:$PATH; " + command, "/dev/null"},
                         "",
                         {{"ADIOS_CONF", island.conf()},
                          {"BIN", folder},
                          {"N", kOdd},
                          {"NO_COLOR", "1"},
                          {"SHELL", "/bin/sh"}})
                         .out;
  for (size_t at = 0; (at = text.find("\033[K", at)) != std::string::npos;)
    text.replace(at, 3, 1, kErased);
  std::erase(text, '\r');
  return text;
}

void check_shown(const TestIsland& island, std::initializer_list<const char*> commands) {
  for (const std::string command : commands) {
    const std::string text = on_terminal(island, command);
    CAPTURE(command, text);
    CHECK(is_plain_ascii(text));
    const bool json = command.find("--json") != std::string::npos;
    CHECK_THAT(text, Contains(json ? kOddInJson : kOddShown));
    if (json) CHECK(nlohmann::json::accept(text.substr(text.rfind(kErased) + 1)));
  }
}

std::set<std::string> local_names(const fs::path& folder) {
  std::set<std::string> names;
  for (const fs::directory_entry& entry : fs::directory_iterator(folder)) {
    names.insert(entry.path().filename());
  }
  return names;
}

/// Under each name a directory, with a file and a link of that name in "file" and "link".
void make_odd_tree(const fs::path& root) {
  for (const std::string& name : kOddNames) {
    fs::create_directories(root / name / "file");
    fs::create_directories(root / name / "link");
    write_file(root / name / "file" / name, name);
    fs::create_symlink("../file/" + name, root / name / "link" / name);
  }
}

TEST_CASE("every command shows an odd name as text: on a terminal, in JSON and in SVG") {
  const TestIsland island(2);
  const std::string path = "/" + kOdd + "/" + kOdd;
  write_file(island.scratch() / kOdd, "no descriptor");
  write_file(island.scratch() / (".vd." + kOdd), "<" + kOdd);
  check_shown(island, {
                          R"sh(adios mkdir "/$N" "/$N")sh",
                          R"sh(adios cp -v -- "$N" "adios:/$N")sh",
                          R"sh(adios ln -s -- "$N" "/$N/link"; adios ls -l "/$N")sh",
                          R"sh(adios ls)sh",
                          R"sh(adios ls / "/$N")sh",
                          R"sh(adios ls --json)sh",
                          R"sh(adios stat "/$N/link")sh",
                          R"sh(adios stat --json "/$N/link")sh",
                          R"sh(adios layout show "adios:/$N/$N")sh",
                          R"sh(adios layout check "adios:/$N/$N")sh",
                          R"sh(adios layout view "adios:/$N/$N" 0)sh",
                          R"sh(adios layout get "/$N")sh",
                          R"sh(adios layout set --clear "/$N/$N")sh",
                          R"sh(adios layout check -- "$N")sh",
                          R"sh(adios layout map "./$N.gone" 0 1)sh",
                          R"sh(adios cp --layout "./$N" "./$N" adios:/f)sh",
                          R"sh(adios cp "./$N.gone" adios:/)sh",
                          R"sh(adios cp "adios:/$N/$N" "./$N/below")sh",
                          R"sh(adios cp -r "adios:/$N" "adios:/$N")sh",
                          R"sh(adios cat "/$N")sh",
                          R"sh(adios cat "adios://$N/f")sh",
                          R"sh(adios mv "/$N" "/$N/below")sh",
                          R"sh(adios ln "/$N/$N" "/$N/link")sh",
                          R"sh(adios rm "/$N")sh",
                          R"sh(adios truncate -s 1 "/$N")sh",
                          R"sh(adios truncate -s "1$N" /f)sh",
                          R"sh(adios ls "-$N")sh",
                          R"sh(adios "x$N")sh",
                          R"sh(adios ls --conf "./$N")sh",
                          R"sh(adios ls --conf "./$N.gone")sh",
                          R"sh(adios ls --timeout "1$N")sh",
                          R"sh(adios up "./$N/below")sh",
                          R"sh(adios mount "./$N.gone")sh",
                          R"sh(adios run -- "./$N.gone")sh",
                          R"sh(adios server drain -- "$N")sh",
                          R"sh(adios server add-device s1 "./$N")sh",
                      });

  const std::string svg = ok(island.adios({"layout", "show", "--svg", "adios:" + path}));
  CHECK(is_plain_ascii(svg));
  CHECK_THAT(ok(run({"xmllint", "--xpath", "string(/*)", "-"}, svg)), Contains(kOddShown));

  const SessionPtr session = island.connect();
  const FileId id = must(stat(*session, path)).id;
  {
    const FilePtr file = must(File::open(session, path, {.read = true}));
    const auto group = must(Group::join(session, kOdd, 1));
    check_shown(island, {R"sh(adios holds "/$N/$N")sh", R"sh(adios holds --group="$N")sh",
                         "adios holds", "adios holds --json", "adios release --all"});
  }

  island.down();
  for (const fs::path& fragment : fragment_files(island.dir(), id)) fs::remove(fragment);
  island.up();
  check_shown(island, {R"sh(adios cat "/$N/$N")sh", "adios fsck", "adios fsck --json",
                       "adios scrub", "adios scrub --json", "adios heal", "adios fsck --repair"});
}

TEST_CASE("an island in a folder with an odd name works, and shows that name as text") {
  const TestIsland other(1);
  const std::string conf = other.scratch() / (kOdd + "/island.yaml");
  const std::shared_ptr<void> down(nullptr, [&](void*) { run({"adios", "down", "--conf", conf}); });
  const std::string shown = on_terminal(other, R"sh(adios up "./$N" --servers 1)sh");
  CHECK(is_plain_ascii(shown));
  const std::string piped = ok(run({"adios", "up", other.scratch() / kOdd}));
  const std::string echo = R"sh(printf %s "$ADIOS_CONF")sh";
  CHECK(ok(run({"bash", "-c", shown.substr(shown.find("export ")) + echo})) == conf);
  CHECK(ok(run({"sh", "-c", piped + echo})) == conf);
  ok(run({"adios", "cp", "--conf", conf, "-", "adios:/f"}, "bytes"));
  check_shown(other, {R"sh(adios stat /f --conf "./$N")sh", R"sh(adios df --conf "./$N")sh",
                      R"sh(adios status --json --conf "./$N")sh"});

  ok(run({"adios", "down", "--conf", conf}));
  fs::remove_all(other.scratch() / (kOdd + "/s1/dev0"));
  check_shown(other, {R"sh(adios up "./$N")sh", R"sh(adios status --conf "./$N")sh",
                      R"sh(cat "./$N/s1/server.log")sh"});
}

TEST_CASE("odd names come back exact through cp -r, run and the API, and reach no device") {
  const TestIsland island(2);
  make_odd_tree(island.scratch() / "tree");
  ok(shell(island,
           "mkdir out && adios cp -r tree adios:/a && adios cp -r adios:/a adios:/b && "
           "adios cp -r adios:/b out/back && diff -r --no-dereference tree out/back"));
  ok(shell(island, "adios run -- diff -r --no-dereference tree /adios/b"));
  CHECK(local_names(island.scratch().path()) == std::set<std::string>{"island", "out", "tree"});
  CHECK(local_names(island.scratch() / "out") == std::set<std::string>{"back"});

  const SessionPtr session = island.connect();
  std::set<std::string> listed;
  must(list(*session, "/b", false, [&](const Listed& entry) {
    listed.insert(entry.name);
    return Result<>();
  }));
  CHECK(listed == kOddNames);
  for (const std::string& name : kOddNames) {
    CAPTURE(name);
    const std::string link = fmt::format("/a/{0}/link/{0}", name);
    must(rename(*session, fmt::format("/b/{0}/file/{0}", name), "/" + name));
    CHECK(ok(island.adios({"cat", "/" + name, link})) == name + name);
  }
  for (const auto& entry : fs::recursive_directory_iterator(island.dir())) {
    CHECK_THAT(entry.path().filename().string(), Catch::Matches("\\.?[a-z0-9][a-z0-9._-]*"));
  }

  // Not even a client that skips the walk of a path can store a name that would lead elsewhere.
  const Entry file = must(resolve(*session, "/-")).entry;
  for (const std::string& name : {std::string(".."), {"."}, {"../x"}, {"/x"}, {"..\0x", 4}}) {
    CHECK(session->ask(kRootDirectory, AddName{kRootDirectory, name, file}).is(Code::kInvalid));
  }
  ok(island.adios({"rm", "-r", "/a", "/b"}));
}

TEST_CASE(
    "cp -r follows no link out of its target, be it copied just before, in either direction") {
  const TestIsland island(1);
  // Both sources have an "x" and an "f": first as links that lead away, then as the real thing.
  ok(shell(island,
           "mkdir -p away one/t two/t/x out; echo 0 >away/f; echo 1 >two/t/f; echo 1 >two/t/x/f; "
           "ln -s ../../away one/t/x; ln -s ../../away/f one/t/f; "
           "adios cp -r away one two adios:/ && adios mkdir /out"));
  fails(shell(island, "adios cp -r one/t two/t adios:/out"), 1, "out/t/x: not a directory");
  fails(shell(island, "adios cp -r adios:/one/t adios:/two/t out"), 1, "out/t/x: not a directory");
  CHECK(ok(shell(island, "ls away; cat away/f out/t/f")) == "f\n0\n1\n");
  CHECK(ok(shell(island, "adios ls /away; adios cat /away/f /out/t/f")) == "f\n0\n1\n");
}

TEST_CASE("odd names come back exact through a mount, and are text in its log") {
  NEEDS_FUSE();
  const TestIsland island(1);
  make_odd_tree(island.scratch() / "tree");
  const Mounted mount(island, kOdd);
  make_odd_tree(mount / "tree");
  CHECK(local_names(mount / "tree") == kOddNames);
  ok(run({"diff", "-r", "--no-dereference", island.scratch() / "tree", mount / "tree"}));
  ok(shell(island, "adios cp -r adios:/tree back && diff -r --no-dereference tree back"));

  write_file(mount / (".vd." + kOdd), "<" + kOdd);
  write_file(mount / kOdd, "bytes");
  CHECK_THAT(mount.log(), Contains(kOddShown + ": mounted") && Contains(kOddShown + " gets the"));
  CHECK(is_plain_ascii(mount.log()));
}

}  // namespace
}  // namespace adios::test
