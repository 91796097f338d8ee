// Clients that race each other for names, on real servers.

#include "tests/failover/support.hpp"

namespace adios::test {
namespace {

std::vector<SessionPtr> clients(const TestIsland& island, int count) {
  std::vector<SessionPtr> sessions(count);
  for (int number = 0; number < count; ++number) {
    sessions[number] = island.connect({{"routing", number % 2 == 0 ? "buddy" : "direct"}});
  }
  return sessions;
}

/// Success, or one of the errors that a race may cause.
Result<> or_lost_race(const Result<>& result, std::initializer_list<Code> allowed) {
  return result || std::ranges::count(allowed, result.error().code) != 0 ? Result<>() : result;
}

TEST_CASE("of 16 clients that create one name exclusively, one wins") {
  const TestIsland island(4);
  const auto sessions = clients(island, 16);
  for (int round = 0; round < 20; ++round) {
    std::atomic<int> winners = 0;
    in_parallel(16, [&](int client) {
      const Result<> made = touch(sessions[client], "/" + std::to_string(round));
      winners += made ? 1 : 0;
      return or_lost_race(made, {Code::kExists});
    });
    REQUIRE(winners == 1);
  }
}

TEST_CASE("a file that is replaced by rename is never absent and never mixed") {
  const TestIsland island(4);
  const auto sessions = clients(island, 2);
  must(make_directory(*sessions[0], "/drafts"));
  constexpr size_t kBytes = 20'000;
  put(sessions[0], "/f", Bytes(kBytes));
  Load replacer([&](uint64_t round) -> Result<> {
    const std::string draft = round % 2 == 0 ? "/draft" : "/drafts/f";
    const FilePtr file = ADIOS_TRY(
        File::open(sessions[0], draft,
                   {.write = true, .create = true, .distribution = {.stripe_bytes = 4096}}));
    ADIOS_TRY(file->write(0, Bytes(kBytes, static_cast<std::byte>(round))));
    ADIOS_TRY(file->close());
    return rename(*sessions[0], draft, "/f");
  });
  Load reader([&](uint64_t /*round*/) -> Result<> {
    Bytes memory(kBytes);
    const FilePtr file = ADIOS_TRY(File::open(sessions[1], "/f", {.read = true}));
    const ReadCount count = ADIOS_TRY(file->read(0, memory));
    if (count.real == kBytes && memory == Bytes(kBytes, memory[0])) return {};
    return fail(Code::kCorrupt, "the file is short or mixed");
  });
  replacer.let_run(100);
  reader.let_run(20);
  replacer.stop();
  reader.stop();
}

TEST_CASE("two directories that are moved into each other form no cycle, and lose nothing") {
  const TestIsland island(4);
  const auto sessions = clients(island, 2);
  Session& session = *sessions[0];
  for (int round = 0; round < 25; ++round) {
    const std::string top = "/" + std::to_string(round);
    const std::array<std::string, 2> folders{top + "/a", top + "/b"};
    for (const std::string& folder : folders) must(make_directories(session, folder + "/in"));
    std::atomic<int> moved = 0;
    in_parallel(2, [&](int client) {
      const Result<> done =
          rename(*sessions[client], folders[client], folders[1 - client] + "/in/moved");
      moved += done ? 1 : 0;
      return or_lost_race(done, {Code::kNotFound, Code::kInvalid});
    });
    REQUIRE(moved == 1);
    REQUIRE(tree(session, top).size() == 4);
  }
}

Result<> remove_tree(Session& session, const std::string& path) {
  for (const std::string& name : ADIOS_TRY(names_in(session, path))) {
    const std::string below = fmt::format("{}/{}", path, name);
    ADIOS_TRY(name == "f" ? remove_file(session, below) : remove_tree(session, below));
  }
  return remove_directory(session, path);
}

TEST_CASE("a tree that is made and removed at once can be listed and removed afterwards") {
  const TestIsland island(4);
  const auto sessions = clients(island, 4);
  in_parallel(4, [&](int client) -> Result<> {
    SeededRandom random(client);
    for (int round = 0; round < 60; ++round) {
      const std::string folder = fmt::format("/t/{}/{}", random.below(2), random.below(2));
      Result<> done = client < 2 ? make_directories(*sessions[client], folder)
                                 : remove_tree(*sessions[client], "/t");
      if (done && client < 2) done = touch(sessions[client], folder + "/f");
      ADIOS_TRY(or_lost_race(done, {Code::kNotFound, Code::kExists, Code::kNotEmpty}));
    }
    return {};
  });
  Session& session = *sessions[0];
  must(make_directories(session, "/t"));
  for (const std::string& path : tree(session)) must(stat(session, path));
  must(remove_tree(session, "/t"));
  CHECK(tree(session).empty());
  CHECK(must(stat(session, "/")).links == 2);
}

TEST_CASE("a rename onto a directory that is not empty fails and changes nothing") {
  const TestIsland island(4);
  const SessionPtr session = island.connect();
  for (const char* path : {"/a/x", "/b/y", "/c/d/z"}) must(make_directories(*session, path));
  const std::set<std::string> before = tree(*session);
  CHECK(rename(*session, "/a", "/b").is(Code::kNotEmpty));
  CHECK(rename(*session, "/a", "/c/d").is(Code::kNotEmpty));
  CHECK(rename(*session, "/c/d", "/c").is(Code::kNotEmpty));
  CHECK(tree(*session) == before);
}

/// Lists a page at a time, so that all it keeps is the last name.
void list_while_others_are_added(int entries) {
  const TestIsland island(4);
  const auto sessions = clients(island, 2);
  constexpr int kThreads = 32;
  const auto name = [](uint64_t number, const char* kind) {
    return fmt::format("{:06}{}", number, kind);
  };
  in_parallel(kThreads, [&](int thread) -> Result<> {
    for (int number = thread; number < entries; number += kThreads)
      ADIOS_TRY(touch(sessions[1], name(number, "-old")));
    return {};
  });
  Load adder([&](uint64_t round) {
    return touch(sessions[1],
                 name(SeededRandom(round).below(entries), "-new") + std::to_string(round));
  });
  std::string last;
  int old = 0;
  must(list(*sessions[0], "/", true, [&](const Listed& entry) -> Result<> {
    if (entry.name <= std::exchange(last, entry.name))
      return fail(Code::kCorrupt, "{} again", last);
    if (!last.ends_with("-old")) return {};
    if (last != name(old++, "-old"))
      return fail(Code::kCorrupt, "a name before {} is missing", last);
    if (old % (entries / 20) == 0) adder.let_run(3);
    return {};
  }));
  adder.stop();
  CHECK(old == entries);
}

TEST_CASE("a large directory lists each entry once while others are added") {
  list_while_others_are_added(3'000);
}

TEST_CASE("a directory of 100000 entries lists each once while others are added", "[.long]") {
  list_while_others_are_added(100'000);
}

}  // namespace
}  // namespace adios::test
