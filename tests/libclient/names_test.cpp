// The name space on real servers, and the space that files take and give back.
#include <future>

#include "tests/libclient/harness.hpp"

namespace adios::test {
namespace {

using Names = std::vector<std::string>;

const Bytes kSample = random_bytes(48 * kKiB, 1);

Names names_in(Session& session, const Path& path) {
  Names names;
  must(list(session, path, false, [&](const Listed& listed) {
    names.push_back(listed.name);
    return Result<>();
  }));
  return names;
}

/// Makes a directory at `path` whose entries lie on `server`.
void make_directory_on(Session& session, const std::string& path, const std::string& server) {
  for (int tries = 0; tries < 200; ++tries) {
    must(make_directory(session, path));
    if (home_of(session, must(stat(session, path)).id) == server) return;
    must(remove_directory(session, path));
  }
  FAIL("no directory fell to " << server);
}

bool is_reclaimed(const TestIsland& island, FileId id) {
  return wait_until([&] { return fragment_files(island.dir(), id).empty(); });
}

/// Runs `act` for each of `count` numbers at once, and returns how many succeeded.
int winners(int count, const std::function<bool(int)>& act) {
  std::vector<std::future<bool>> racers;
  racers.reserve(count);
  for (int i = 0; i < count; ++i) racers.push_back(std::async(std::launch::async, act, i));
  int won = 0;
  for (auto& racer : racers) won += racer.get() ? 1 : 0;
  return won;
}

TEST_CASE("deleting a file frees its fragments and no others") {
  FOR_EACH_ROUTE();
  const TestIsland island(3);
  const SessionPtr session = island.connect({{"routing", route}});
  const FileId gone = put(session, "/gone", kSample, layout("three-servers"));
  put(session, "/kept", kSample, layout("three-servers"));
  REQUIRE(fragment_files(island.dir(), gone).size() == 3);

  must(remove_file(*session, "/gone"));
  CHECK(is_reclaimed(island, gone));
  CHECK(remove_file(*session, "/gone").is(Code::kNotFound));
  require_content(session, "/kept", kSample);
}

TEST_CASE("a file deleted while open stays usable until it is closed") {
  FOR_EACH_ROUTE();
  const TestIsland island(3);
  const SessionPtr other = island.connect({{"routing", route}});
  const FilePtr file = create(island.connect({{"routing", route}}), "/f", layout("three-servers"));
  must(file->write(0, ByteSpan(kSample).first(5'000)));
  const FilePtr reader = open_to_read(other, "/f");

  must(remove_file(*other, "/f"));
  CHECK(stat(*other, "/f").is(Code::kNotFound));
  put(other, "/f", bytes_of("new"));
  must(file->write(5'000, ByteSpan(kSample).subspan(5'000)));
  must(file->sync());
  must(file->close());
  island.down();
  island.up();
  require_content(*reader, kSample);

  must(reader->close());
  CHECK(is_reclaimed(island, file->id()));
  require_content(other, "/f", bytes_of("new"));
}

TEST_CASE("an unnamed file appears whole when published, and vanishes otherwise") {
  FOR_EACH_ROUTE();
  const TestIsland island(3);
  const SessionPtr session = island.connect({{"routing", route}});
  const OpenOptions unnamed{.write = true, .create = true, .unnamed = true};
  const FilePtr first = must(File::open(session, "/f", unnamed));
  const FilePtr second = must(File::open(session, "/f", unnamed));
  must(first->write(0, kSample));
  must(second->write(0, bytes_of("late")));
  CHECK(names_in(*session, "/").empty());

  must(first->publish(Replace::kNo));
  CHECK(second->publish(Replace::kNo).is(Code::kExists));
  must(first->close());
  must(second->close());
  CHECK(is_reclaimed(island, second->id()));
  require_content(session, "/f", kSample);
}

TEST_CASE("files and directories move between directories on different servers") {
  FOR_EACH_ROUTE();
  const TestIsland island(3);
  const SessionPtr session = island.connect({{"routing", route}});
  make_directory_on(*session, "/a", "s1");
  make_directory_on(*session, "/b", "s2");
  make_directory_on(*session, "/a/sub", "s3");
  put(session, "/a/f", kSample);
  const FileId replaced = put(session, "/b/g", bytes_of("old"));

  CHECK(rename(*session, "/a/f", "/b/g", Replace::kNo).is(Code::kExists));
  must(rename(*session, "/a/f", "/b/g"));
  CHECK(names_in(*session, "/a") == Names{"sub"});
  require_content(session, "/b/g", kSample);
  CHECK(is_reclaimed(island, replaced));

  must(rename(*session, "/b/g", "/a/sub/h"));
  must(rename(*session, "/a/sub", "/b/sub"));
  CHECK(rename(*session, "/b", "/b/sub/b").is(Code::kInvalid));
  CHECK(rename(*session, "/a", "/b").is(Code::kNotEmpty));
  CHECK(rename(*session, "/b/sub/h", "/a").is(Code::kIsDirectory));
  CHECK(rename(*session, "/a", "/b/sub/h").is(Code::kNotDirectory));
  CHECK(rename(*session, "/a/none", "/b/none").is(Code::kNotFound));

  for (const std::string server : {"s1", "s2", "s3"}) island.kill(server);
  island.up();
  CHECK(names_in(*session, "/a").empty());
  CHECK(names_in(*session, "/b/sub/..") == Names{"sub"});
  require_content(session, "/b/sub/h", kSample);
}

TEST_CASE("a directory on another server than its parent is removed only when empty") {
  FOR_EACH_ROUTE();
  const TestIsland island(3);
  const SessionPtr session = island.connect({{"routing", route}});
  make_directory_on(*session, "/a", "s1");
  make_directory_on(*session, "/a/b", "s2");
  put(session, "/f", kSample);
  must(rename(*session, "/f", "/a/b/f"));
  const FileId file = must(stat(*session, "/a/b/f")).id;
  const FileId inner = must(stat(*session, "/a/b")).id;

  CHECK(make_directory(*session, "/a/b").is(Code::kExists));
  CHECK(make_directory(*session, "/a/b/f/g").is(Code::kNotDirectory));
  CHECK(remove_directory(*session, "/a/b").is(Code::kNotEmpty));
  CHECK(remove_directory(*session, "/a/b/f").is(Code::kNotDirectory));
  CHECK(remove_file(*session, "/a/b").is(Code::kIsDirectory));
  must(remove_file(*session, "/a/b/f"));
  must(remove_directory(*session, "/a/b"));
  CHECK(make_directory(*session, Path("late", inner)).is(Code::kNotFound));
  must(remove_directory(*session, "/a"));
  CHECK(names_in(*session, "/").empty());
  CHECK(is_reclaimed(island, file));
}

TEST_CASE("an exclusive create, a move of one file and two crossed moves each have one winner") {
  FOR_EACH_ROUTE();
  const TestIsland island(3);
  std::vector<SessionPtr> sessions;
  for (const std::string server : {"s1", "s2", "s3"}) {
    sessions.push_back(island.connect({{"routing", route}}));
    make_directory_on(*sessions.back(), "/" + server, server);
  }
  for (int round = 0; round < 5; ++round) {
    const std::string name = fmt::format("/f{}", round);
    const auto create_it = [&](int i) {
      const OpenOptions options{.write = true, .create = true, .exclusive = true};
      return static_cast<bool>(File::open(sessions[i], name, options));
    };
    const auto move_it = [&](int i) {
      return static_cast<bool>(rename(*sessions[i], name, fmt::format("/s{}{}", i + 1, name)));
    };
    CHECK(winners(3, create_it) == 1);
    CHECK(winners(3, move_it) == 1);

    const Names pair{fmt::format("/s1/d{}", round), fmt::format("/s2/d{}", round)};
    for (const std::string& path : pair) must(make_directory(*sessions[0], path));
    const auto move_into_other = [&](int i) {
      return static_cast<bool>(rename(*sessions[i], pair[i], pair[1 - i] + "/inner"));
    };
    CHECK(winners(2, move_into_other) == 1);
  }
}

TEST_CASE("a long listing comes in pages, whole and in order") {
  const TestIsland island(2);
  const SessionPtr writer = island.connect();
  Names expected;
  for (int i = 0; i < 2'500; ++i) {
    put(writer, expected.emplace_back(fmt::format("{}-{}", i, std::string(i % 200, 'n'))), {});
  }
  std::ranges::sort(expected);

  for (const std::string route : {"buddy", "direct"}) {
    const SessionPtr session = island.connect({{"routing", route}});
    must(stat(*session, "/"));
    const uint64_t before = must(session->counters()).traffic.messages_sent;
    CHECK((names_in(*session, "/") == expected));
    const uint64_t pages = must(session->counters()).traffic.messages_sent - before;
    CHECK(pages >= 3);
    CHECK(pages <= 50);
  }

  size_t visited = 0;
  must(list(*writer, "/", true, [&](const Listed& listed) {
    ++visited;
    return remove_file(*writer, listed.name);
  }));
  CHECK(visited == expected.size());
  CHECK(names_in(*writer, "/").empty());
}

}  // namespace
}  // namespace adios::test
