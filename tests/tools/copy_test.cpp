#include <sys/stat.h>

#include <csignal>

#include "tests/tools/support.hpp"

namespace adios::test {
namespace {

namespace fs = std::filesystem;

uint64_t stored_bytes(const std::string& path) {
  struct stat found{};
  REQUIRE(::stat(path.c_str(), &found) == 0);
  return found.st_blocks * 512;
}

TEST_CASE("cp moves a file in, within and out unchanged") {
  const TestIsland island(4);
  const std::string in = island.scratch() / "in";
  const std::string out = island.scratch() / "out";
  // Empty, tiny, on the edge of cp's buffer, and round its buffers more than once.
  for (const size_t size : {0UL, 1UL, 16 * kMiB, 33 * kMiB + 5}) {
    CAPTURE(size);
    const std::string content = random_text(size, size);
    write_file(in, content);
    CHECK(ok(island.adios({"cp", in, "adios:/a"})).empty());
    ok(island.adios({"cp", "adios:/a", "/adios/b"}));
    ok(island.adios({"cp", "adios:/b", out}));
    CHECK(same(read_file(out), content));
  }
}

TEST_CASE("a file comes back unchanged under each example layout") {
  const TestIsland island(4, 3);
  const std::string content = random_text(9 * kMiB + 11, 1);
  size_t layouts = 0;
  for (const fs::directory_entry& entry : fs::directory_iterator(kLayouts)) {
    const std::string layout = entry.path();
    CAPTURE(layout);
    ok(island.adios({"cp", "--layout", layout, "-", "adios:/f"}, content));
    CHECK(same(ok(island.adios({"cat", "adios:/f"})), content));

    const std::string stored = island.scratch() / "stored.xml";
    write_file(stored, ok(island.adios({"layout", "get", "adios:/f"})));
    CHECK(same(ok(island.adios({"layout", "map", stored, "0", "20000"})),
               ok(island.adios({"layout", "map", layout, "0", "20000"}))));
    ++layouts;
  }
  CHECK(layouts > 1);
}

TEST_CASE("cp and cat work with pipes and devices") {
  const TestIsland island(2);
  const std::string content = random_text(3 * kMiB, 2);
  write_file(island.scratch() / "in", content);
  ok(shell(island, "cat in | ad_cp - adios:/f"));
  CHECK(same(ok(shell(island, "ad_cp adios:/f - | cat")), content));
  CHECK(same(ok(island.adios({"cat", "adios:/f", "/f"})), content + content));
  CHECK(same(ok(shell(island, "echo x >log; ad_cp adios:/f /dev/stdout >>log; cat log")),
             "x\n" + content));
  ok(shell(island, "mkfifo p; timeout 20 cmp p in & ad_cp adios:/f p && wait $! && test -p p"));
  fails(shell(island, "adios cat adios:/f >/dev/full"), 1, "No space left");
  fails(shell(island, "adios ls >/dev/full"), 1, "standard output");
  fails(shell(island, "adios cat adios:/f >&-"), 1, "standard output");

  const Outcome verbose = island.adios({"cp", "-v", "adios:/f", "adios:/g"});
  CHECK(ok(verbose).empty());
  CHECK_THAT(verbose.err, Catch::Contains("3.0 MiB in") && Catch::Contains("B/s"));
}

TEST_CASE("cp keeps holes, the size and the permission bits both ways") {
  const TestIsland island(2);
  ok(shell(island,
           "printf a | dd of=in bs=1 seek=5000000 && printf b | dd of=in bs=1 seek=20000000 && "
           "truncate -s 40000001 in && chmod 0461 in"));
  const auto kib_on_devices = [&] {
    return std::stoul(ok(shell(island, "du -kc island/s?/dev0 | tail -1")));
  };
  const uint64_t kib_before = kib_on_devices();
  for (const std::string copy_in : {"ad_cp in adios:/f", "cat in | ad_cp - adios:/f"}) {
    CAPTURE(copy_in);
    ok(shell(island, copy_in + " && ad_cp adios:/f out && cmp in out"));
    CHECK(stored_bytes(island.scratch() / "out") < kMiB);
    CHECK(kib_on_devices() < kib_before + 2048);
  }
  CHECK(ok(shell(island, "ad_cp in adios:/f && ad_cp adios:/f out && stat -c %a out")) == "461\n");
}

TEST_CASE("cp puts several sources into a directory, and goes on past a bad one") {
  const TestIsland island(1);
  ok(shell(island, "mkdir d; echo 1 >a; echo 2 >'[b,c]'; echo 3 >d/a; echo 4 >-x; adios mkdir /d"));
  fails(shell(island, "ad_cp a missing '[b,c]' -- -x adios:/d"), 1, "missing");
  CHECK(ok(island.adios({"ls", "adios:/d"})) == "-x\n[b,c]\na\n");
  fails(shell(island, "ad_cp a d/a adios:/d"), 1, "earlier source");
  CHECK(ok(island.adios({"cat", "adios:/d/a"})) == "1\n");

  fails(shell(island, "ad_cp a d/a adios:/new"), 1, "not a directory");
  fails(shell(island, "ad_cp a adios:/new/"), 1, "adios:/new/");
  fails(shell(island, "ad_cp d adios:/new"), 1, "-r");
  fails(shell(island, "ad_cp a b"), 1, "island path");
  fails(shell(island, "ad_cp adios:/d/a adios:/d"), 1, "the same");
  fails(shell(island, "ad_cp - adios:/d"), 1, "no name");
  fails(shell(island, "ad_cp --copies 9 a adios:/new"), 2, "at most 8");
  fails(shell(island, "ad_cp --stripe 1k adios:/d/a b"), 1, "layout");
  CHECK(ok(island.adios({"ls"})) == "d\n");
  CHECK_FALSE(fs::exists(island.scratch() / "b"));
}

TEST_CASE("cp -r copies a tree, says what it skips, and stays inside its target") {
  const TestIsland island(3);
  ok(shell(island, "mkdir -p t/sub/deep t/empty; echo 1 >t/a; echo 2 >t/sub/deep/b"));
  ok(shell(island, "ad_cp -r t adios:/t && ad_cp -r adios:/t adios:/u && ad_cp -r adios:/u back"));
  ok(shell(island, "diff -r t back"));
  ok(shell(island, "mkdir all && ad_cp -r adios:/ all && diff -r t all/u"));

  fails(shell(island, "ad_cp -r adios:/t adios:/t/sub"), 1, "into itself");
  fails(shell(island, "ad_cp -r adios:/ adios:/t"), 1, "into itself");
  fails(shell(island, "mkfifo t/pipe; ad_cp -r t/. adios:/v"), 1, "pipe: skipped");
  CHECK(ok(island.adios({"ls", "adios:/v"})) == "a\nempty\nsub\n");

  ok(shell(island, "mkdir -p away x/t; echo 0 >away/a; ln -s ../../away/a ../../away x/t/"));
  fails(shell(island, "mv x/t/away x/t/sub; ad_cp -r adios:/t x"), 1, "x/t/sub");
  CHECK(ok(shell(island, "ls away; cat away/a x/t/a")) == "a\n0\n1\n");
  ok(shell(island, "mkdir -p y/z; ad_cp -r adios:/t/sub/.. y/z && diff -r back y/z"));
}

TEST_CASE("symbolic links are copied, listed and removed as links") {
  const TestIsland island(1);
  ok(shell(island,
           "mkdir -p t/d; echo 1 >t/d/f; ln -s d t/dir; ln -s d/f t/file; ln -s no t/lost"));
  // The second round replaces the links of the first.
  ok(shell(
      island,
      "mkdir out; for i in 1 2; do ad_cp -r t adios:/ && ad_cp -r adios:/t out || exit; done"));
  ok(shell(island, "diff -r --no-dereference t out/t"));
  CHECK_THAT(ok(island.adios({"ls", "-l", "adios:/t"})), Catch::Contains(" lost -> no\n"));
  CHECK(ok(island.adios({"ls", "adios:/t/dir"})) == "f\n");
  CHECK(ok(island.adios({"ls", "adios:/t/lost"})) == "adios:/t/lost\n");
  CHECK_THAT(ok(island.adios({"stat", "adios:/t/lost"})), Catch::Contains("lost -> no"));
  CHECK_THAT(ok(island.adios({"stat", "-L", "adios:/t/dir"})), Catch::Contains("directory"));
  fails(shell(island, "ad_cp -r adios:/t/file adios:/t/d/f"), 1, "the same");

  ok(island.adios({"cp", "-", "adios:/t/file"}, "named"));
  ok(shell(island, "mkdir -p u/dir; echo 2 >u/file; echo 3 >u/dir/f"));
  fails(shell(island, "ad_cp -r u/. adios:/t"), 1, "adios:/t/dir: not a directory");
  CHECK(ok(island.adios({"cat", "adios:/t/d/f", "adios:/t/file"})) == "named2\n");

  ok(shell(island, "mkdir v; ln -s /t v/up; ad_cp -r v adios:/v"));
  fails(island.adios({"rm", "-r", "adios:/v/up/"}), 1, "adios:/v/up/");
  ok(island.adios({"rm", "-r", "adios:/v", "adios:/t/dir"}));
  CHECK(ok(island.adios({"cat", "adios:/t/d/f"})) == "named");
}

TEST_CASE("commands take the names of other islands, and cp copies between them") {
  const TestIsland island(1);
  const TestIsland other(1);
  const auto both = [&](const std::string& script) {
    return shell(island, fmt::format("export ADIOS_ISLANDS=far='{}'; {}", other.conf(), script));
  };
  ok(both("adios mkdir adios:/d && echo 1 | adios cp - adios:/d/f"));
  ok(both("adios cp -r adios:/d adios://far/ && adios mv adios://far/d/f adios://far/d/g"));
  CHECK(ok(other.adios({"cat", "adios:/d/g"})) == "1\n");
  CHECK(ok(both("adios cat adios://far/d/g adios:/d/f")) == "1\n1\n");
  CHECK(ok(both("adios ls adios://far/d/g")) == "adios://far/d/g\n");
  CHECK_THAT(ok(both("adios layout show adios://far/d/g")), Catch::StartsWith("adios://far/d/g"));
  fails(both("adios stat adios://far/d/f"), 1, "adios://far/d/f");
  fails(both("adios mv adios:/d/f adios://far/d"), 1, "different islands");
  ok(both("adios rm -r adios://far/d"));
  CHECK(ok(other.adios({"ls"})).empty());
  CHECK(ok(island.adios({"ls", "adios:/d"})) == "f\n");
}

TEST_CASE("a copy that is interrupted leaves the old file and no new name") {
  const TestIsland island(2);
  ok(island.adios({"cp", "-", "adios:/f"}, "old"));
  // Once the pipe has taken more than both of cp's buffers, some of it is on the island.
  const Outcome ended = shell(island,
                              "mkfifo p; ad_cp p adios:/f & exec 3>p; "
                              "head -c 40M /dev/urandom >&3; kill -TERM $!; wait $!");
  CHECK(ended.status == 128 + SIGTERM);
  fails(shell(island, "ad_cp - adios:/f <."), 1, "standard input");
  CHECK(ok(island.adios({"ls"})) == "f\n");
  CHECK(ok(island.adios({"cat", "adios:/f"})) == "old");
}

TEST_CASE("a copy whose read fails names the server and leaves the local file alone") {
  const TestIsland island(2, 1, {{"ADIOS_TIMEOUT", "2s"}});
  ok(island.adios({"cp", "-", "adios:/f"}, random_text(4 * kMiB, 3)));
  island.down();
  fs::remove_all(island.dir() / "s2/dev0");
  fs::create_directory(island.dir() / "s2/dev0");
  island.up();
  fails(shell(island, "mkdir d; echo old >d/out; ad_cp adios:/f d/out"), 1, "s2");
  CHECK(ok(shell(island, "ls -A d; cat d/out")) == "out\nold\n");
  CHECK_THAT(ok(island.adios({"status"})), Catch::Contains("0/1"));
  fails(island.adios({"df"}), 1, "s2");
}

}  // namespace
}  // namespace adios::test
