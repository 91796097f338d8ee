// Groups, shared pointers and appends, among real processes.

#include "libclient/group.hpp"

#include "tests/coordination/peer.hpp"

namespace adios::test {
namespace {

using namespace std::chrono_literals;

std::string joined(const Gathered& gathered) {
  std::string text;
  for (const Bytes& contribution : gathered.contributions) text += text_of(contribution);
  return text;
}

/// Joins "g", and then at each word of the test contributes that word.
Peer::Work member(int count) {
  return [count](const SessionPtr& session, const Line& line) -> Result<> {
    const Result<GroupPtr> group = Group::join(session, "g", count, [&, told = false]() mutable {
      if (!std::exchange(told, true)) line.say("waiting");
      return false;
    });
    line.say(verdict(group));
    for (std::string word; group && (word = line.hear()) != "leave";) {
      const Result<Gathered> gathered = (*group)->exchange(bytes_of(word));
      line.say(gathered ? joined(*gathered) : verdict(gathered));
    }
    return {};
  };
}

FilePtr open_in(const SessionPtr& session, const std::string& token) {
  return must(
      File::open(session, "/f", {.read = true, .write = true, .create = true, .group = token}));
}

/// A line of 12 to 60 bytes.
std::string record(int writer, int index) {
  return fmt::format("{} {:8} {}\n", writer, index,
                     std::string((writer + index) % 49, static_cast<char>('a' + writer)));
}

/// The text is each writer's records, in its order, and nothing else.
void require_records(std::string_view text, int writers, int each) {
  std::vector<int> seen(writers);
  while (!text.empty()) {
    const int writer = text[0] - '0';
    if (writer < 0 || writer >= writers) FAIL("no record starts with " << text.substr(0, 60));
    const std::string expected = record(writer, seen[writer]++);
    if (!text.starts_with(expected)) FAIL(text.substr(0, 60) << " is not " << expected);
    text.remove_prefix(expected.size());
  }
  REQUIRE(seen == std::vector(writers, each));
}

TEST_CASE("eight processes append a thousand records each, and all are there, whole, once") {
  const TestIsland island(3);
  const SessionPtr own = island.connect();
  put(own, "/f", {}, {.stripe_bytes = 4 * kKiB});
  run_peers(island, 8, [](const SessionPtr& session, int writer) -> Result<> {
    const FilePtr file = ADIOS_TRY(File::open(session, "/f", {.write = true, .append = true}));
    for (int index = 0; index < 1000; ++index)
      ADIOS_TRY(file->append(bytes_of(record(writer, index))));
    return file->close();
  });
  require_records(text_in(*open_to_read(own, "/f")), 8, 1000);
}

TEST_CASE("a cohort exchanges by rank, and writes through one pointer to a file of its own") {
  const TestIsland island(3);
  run_peers(island, 4, [](const SessionPtr& session, int writer) -> Result<> {
    const GroupPtr group = ADIOS_TRY(Group::join(session, "g", 4));
    const FilePtr file = ADIOS_TRY(File::open(
        session, "/f", {.write = true, .create = true, .unique = true, .group = group->token()}));
    const uint32_t rank = group->standing().rank;
    for (int round = 0; round < 20; ++round) {
      const Gathered all = ADIOS_TRY(group->exchange(bytes_of(fmt::format("{}:{} ", round, rank))));
      if (joined(all) != fmt::format("{0}:0 {0}:1 {0}:2 {0}:3 ", round) || all.rank != rank) {
        return fail(Code::kCorrupt, "round {} gave {}", round, joined(all));
      }
    }
    for (int index = 0; index < 100; ++index) {
      ADIOS_TRY(SharedPointer(*file).write(bytes_of(record(writer, index))));
    }
    return file->close();
  });
  require_records(text_in(*open_to_read(island.connect(), "/f")), 4, 100);
}

TEST_CASE("a group grows and shrinks, and a later one of the same name is a stranger") {
  const TestIsland island(1);
  const SessionPtr session = island.connect();
  const GroupPtr first = must(Group::join(session, "g", -1));
  const Peer second(island.settings(), member(2));
  REQUIRE(second.hear() == "waiting");
  CHECK(must(first->current_standing()).size == 1);
  const GroupPtr third = must(Group::join(session, "g", 2));
  REQUIRE(second.hear() == "done");
  CHECK(third->standing().rank == 2);
  CHECK(third->standing().size == 3);
  CHECK(third->token() == first->token());

  // A member that leaves is no longer waited for.
  second.say("b");
  CHECK(third->exchange(bytes_of("c"), [] { return true; }).is(Code::kCancelled));
  must(first->leave());
  CHECK(second.hear() == "bc");
  CHECK(joined(must(third->exchange(bytes_of("resumed")))) == "bc");
  CHECK(third->standing().rank == 1);
  CHECK(first->barrier().is(Code::kBadHandle));

  const FilePtr file = must(File::open(
      session, "/f", {.write = true, .create = true, .unique = true, .group = third->token()}));
  second.say("leave");
  REQUIRE(second.hear() == "end");
  must(third->leave());
  const GroupPtr later = must(Group::join(session, "g", 1));
  CHECK(later->standing().size == 1);
  CHECK(File::open(session, "/f", {.read = true, .group = later->token()}).is(Code::kBusy));
  CHECK(File::open(session, "/f", {.read = true}).is(Code::kBusy));

  CHECK(later->exchange(Bytes(kMaxContributionBytes + 1)).is(Code::kLimit));
  CHECK(Group::join(session, "", 1).is(Code::kInvalid));
  CHECK(Group::join(session, "h", int64_t{1} << 32).is(Code::kLimit));
}

TEST_CASE("a cohort fails for all if its members disagree, or one dies") {
  const TestIsland island(1);
  const SessionPtr session = island.connect(brisk());
  const Peer other(island.settings(brisk()), member(3));
  REQUIRE(other.hear() == "waiting");
  CHECK_THAT(refusal(Group::join(session, "g", 2)).message, Catch::Contains("3 and 2"));
  CHECK(other.hear() == verdict(Code::kInvalid));

  Peer doomed(island.settings(brisk()), member(3));
  REQUIRE(doomed.hear() == "waiting");
  const Cancelled kill = [&] {
    doomed.kill();
    return false;
  };
  CHECK(Group::join(session, "g", 3, kill).is(Code::kMemberLost));
  CHECK(must(Group::join(session, "g", 1))->standing().size == 1);
}

TEST_CASE("a slow member is waited for, and a death fails the same one call for all") {
  const TestIsland island(2);
  Peer doomed(island.settings(brisk()), member(3));
  REQUIRE(doomed.hear() == "waiting");
  const Peer other(island.settings(brisk()), member(3));
  REQUIRE(other.hear() == "waiting");
  const GroupPtr group = must(Group::join(island.connect(brisk()), "g", 3));
  REQUIRE(doomed.hear() == "done");
  REQUIRE(other.hear() == "done");

  other.say("b");
  doomed.say("a");
  REQUIRE(other.hear(2s).empty());
  CHECK(joined(must(group->exchange(bytes_of("c")))) == "abc");
  CHECK(other.hear() == "abc");
  CHECK(doomed.hear() == "abc");

  const bool killed = GENERATE(true, false);
  killed ? doomed.kill() : doomed.freeze();
  CHECK(group->barrier().is(Code::kMemberLost));
  other.say("late");
  CHECK(other.hear() == verdict(Code::kMemberLost));
  other.say("B");
  CHECK(joined(must(group->exchange(bytes_of("C")))) == "BC");
  CHECK(group->standing().rank == 1);
  if (killed) return;
  doomed.thaw();
  for (int call = 0; call < 3; ++call) {
    doomed.say("A");
    CHECK(doomed.hear() == verdict(Code::kMemberLost));
  }
}

TEST_CASE("a group and its pointer outlive a crash of their server") {
  const TestIsland island(1);
  const SessionPtr session = island.connect();
  const GroupPtr one = must(Group::join(session, "g", 0));
  const GroupPtr two = must(Group::join(session, "g", 0));
  const FilePtr file = open_in(session, one->token());
  must(SharedPointer(*file).seek(7));
  CHECK(one->exchange(bytes_of("a"), [] { return true; }).is(Code::kCancelled));
  island.kill("s1");
  island.up();
  CHECK(joined(must(two->exchange(bytes_of("b")))) == "ab");
  CHECK(must(SharedPointer(*file).position()) == 7);
}

TEST_CASE("a shared pointer counts a view's bytes, stops at the end, and goes with its users") {
  const TestIsland island(2);
  const SessionPtr session = island.connect();
  const FilePtr one = open_in(session, "t");
  const FilePtr two = open_in(island.connect(), "t");
  must(one->write(0, bytes_of("a.b.c.d.e")));
  const FileView letters = must(FileView::make({.skip = 1, .blocks = {{.count = 1}}}));
  const auto next = [&](File& file) {
    Bytes memory(3);
    memory.resize(must(SharedPointer(file).read(memory, letters)).real);
    return std::string(text_of(memory));
  };
  CHECK(next(*one) == "abc");
  CHECK(next(*two) == "de");
  CHECK(next(*one).empty());
  CHECK(must(SharedPointer(*two).write(bytes_of("f"), letters)) == 5);
  CHECK(must(SharedPointer(*one).seek_by(-5)) == 1);
  must(two->set_size(3));
  CHECK(next(*one) == "b");
  CHECK(must(SharedPointer(*two).position()) == 2);
  CHECK(must(SharedPointer(*open_in(session, "other")).position()) == 0);

  SharedPointer pointer(*one);
  CHECK(pointer.seek_by(-3).is(Code::kInvalid));
  CHECK(pointer.seek_by(INT64_MAX).is(Code::kOverflow));
  CHECK(pointer.advance(UINT64_MAX).is(Code::kOverflow));
  CHECK(SharedPointer(*open_to_read(session, "/f")).position().is(Code::kInvalid));
  must(one->close());
  CHECK(must(SharedPointer(*two).position()) == 2);
  must(two->close());
  CHECK(must(SharedPointer(*open_in(session, "t")).position()) == 0);
}

}  // namespace
}  // namespace adios::test
