// The buffers of a process that lives long and has many files open.

#include "libclient/buffered_file.hpp"
#include "tests/mount/mounted.hpp"

namespace adios::test {
namespace {

TEST_CASE("the mount stores a delayed write though no call follows it") {
  NEEDS_FUSE();
  const TestIsland island(1);
  const Mounted writing(island, "one");
  const Mounted reading(island, "two");
  const UniqueFd log = must_open(writing / "log", O_WRONLY | O_CREAT);
  write_at(log, 0, "first ");
  CHECK(wait_until([&] { return read_file(reading / "log") == "first "; }));
  write_at(log, 6, "second");
  CHECK(wait_until([&] { return read_file(reading / "log") == "first second"; }));
}

TEST_CASE("a mount that is ended with a write lost exits with a failure") {
  NEEDS_FUSE();
  const TestIsland island(1);
  fails(shell(island, fmt::format("server={}", island.pid("s1")) + R"sh(
    mkdir mnt; touch log; adios mount -f --timeout 1s mnt 2> log & mount=$!
    trap 'fusermount3 -uzq mnt; tail -n 1 log >&2' EXIT
    until grep -q ': mounted' log; do kill -0 $mount || exit 2; sleep 0.05; done
    exec 3> mnt/f; kill -9 $server; echo lost >&3
    kill $mount; wait $mount)sh"),
        1, "still open: delayed write");
}

TEST_CASE("idle readers leave buffers for writes") {
  const TestIsland island(1);
  const FilePtr file =
      must(File::open(island.connect(), Path("f"), {.read = true, .write = true, .create = true}));
  std::deque<BufferedFile> readers;
  while (readers.size() * BufferedFile::kMaxReadBuffers < BufferedFile::kMaxProcessBuffers) {
    must(readers.emplace_back(file).prefetch(0, kMaxFileBytes));
  }
  BufferedFile writer(file, {.write_behind = true});
  must(writer.write(0, bytes_of("delayed")));
  CHECK(must(file->size()) == 0);
}

}  // namespace
}  // namespace adios::test
