// What the I/O modes cost, their native calls, and the commands that list and release holds.
#include <future>

#include "libclient/coordinated.hpp"
#include "libclient/holdings.hpp"
#include "libclient/locks.hpp"
#include "libclient/server_cache.hpp"
#include "tests/api/harness.hpp"
#include "tests/libclient/harness.hpp"

namespace adios::test {
namespace {

constexpr uint32_t kMembers = 4;

/// Runs `work` for each member at once. Catch2's checks are for the main thread only.
template <class Work>
auto side_by_side(const Work& work) {
  using Value = decltype(work(0U));
  std::vector<std::future<Value>> running;
  running.reserve(kMembers);
  for (uint32_t me = 0; me < kMembers; ++me) {
    running.push_back(std::async(std::launch::async, work, me));
  }
  std::vector<Value> values;
  values.reserve(kMembers);
  for (auto& one : running) values.push_back(one.get());
  return values;
}

/// By number, each with a session of its own that renews no lease while a test runs.
std::vector<std::shared_ptr<Coordinated>> members_in(const TestIsland& island, IoMode mode,
                                                     bool append = false) {
  const Settings settings = island.settings({{"timeout", "600s"}, {"routing", "direct"}});
  const auto join = [&](uint32_t me) -> Result<std::shared_ptr<Coordinated>> {
    const SessionPtr session = ADIOS_TRY(Session::connect(settings));
    const GroupPtr group = ADIOS_TRY(Group::join(session, "job", kMembers));
    const OpenOptions options{.read = true, .write = true, .group = group->token()};
    const FilePtr file = ADIOS_TRY(File::open(session, "/f", options));
    auto member =
        std::make_shared<Coordinated>(file, Party(session, group, Standing{me, kMembers}), append);
    ADIOS_TRY(member->set_mode(raw(mode)));
    return member;
  };
  std::vector<std::shared_ptr<Coordinated>> members;
  for (auto& joined : side_by_side(join)) members.push_back(must(std::move(joined)));
  return members;
}

TEST_CASE("a write in M_RECORD sends its bytes and no other message, with append too") {
  const TestIsland island(1);
  const bool append = GENERATE(false, true);
  const SessionPtr session = island.connect();
  put(session, "/f", bytes_of("old"));
  const auto members = members_in(island, IoMode::kRecord, append);
  constexpr size_t kRecords = 20;
  for (uint32_t me = 0; me < kMembers; ++me) {
    Session& own = members[me]->file().session();
    Bytes record(2, static_cast<std::byte>('a' + me));
    must(members[me]->transfer(Flow::kWrite, record));  // It may have to connect.
    const uint64_t before = must(own.counters()).traffic.messages_sent;
    for (size_t count = 0; count < kRecords; ++count) {
      must(members[me]->transfer(Flow::kWrite, record));
    }
    CHECK(must(own.counters()).traffic.messages_sent - before == kRecords);
  }
  std::string expected = append ? "old" : "";
  for (size_t count = 0; count <= kRecords; ++count) expected += "aabbccdd";
  require_content(session, "/f", bytes_of(expected));
}

TEST_CASE("four readers in M_GLOBAL fetch each block from its device once") {
  const TestIsland island(2);
  const size_t chunk = GENERATE(1000, 3 * kMiB + 1);
  const Bytes content = random_bytes(std::min<size_t>(300 * chunk, 12 * kMiB), 1);
  put(island.connect(), "/f", content);
  const auto members = members_in(island, IoMode::kGlobal);
  const auto read_all = [&](uint32_t me) -> Result<bool> {
    Bytes seen(content.size() + chunk);
    size_t total = 0;
    for (uint64_t count = chunk; count == chunk; total += count) {
      count = ADIOS_TRY(members[me]->transfer(Flow::kRead, std::span(seen).subspan(total, chunk)));
    }
    seen.resize(total);
    return seen == content;
  };
  for (const Result<bool>& same : side_by_side(read_all)) CHECK(must(same));

  CacheCounts counts;
  for (const CacheReport& report : must(ServerCache(members[0]->file()).status())) {
    counts += report.counts;
  }
  const size_t blocks = (content.size() + kCacheBlockBytes - 1) / kCacheBlockBytes;
  CHECK(counts.device_reads == blocks);
  CHECK(counts.hits + counts.misses >= kMembers * blocks);
}

TEST_CASE("a write in M_GLOBAL is sent by one member") {
  const TestIsland island(1);
  put(island.connect(), "/f", {});
  const auto members = members_in(island, IoMode::kGlobal);
  Bytes content = random_bytes(100 * kKiB, 2);
  const auto write = [&](uint32_t me) { return members[me]->transfer(Flow::kWrite, content); };
  for (const Result<uint64_t>& moved : side_by_side(write)) CHECK(must(moved) == content.size());
  for (uint32_t me = 0; me < kMembers; ++me) {
    CHECK(must(members[me]->file().session().counters()).transfer_requests == (me == 0 ? 1 : 0));
    require_content(members[me]->file(), content);
  }
}

TEST_CASE("the native calls at the file pointer follow the I/O mode") {
  const TestIsland servers(2);
  const auto work = [&](uint32_t) {
    const api::Island island(servers.conf(), "job", kMembers);
    int rank = 0;
    int size = 0;
    ADIOS_Group_rank(island.handle(), &rank, &size);
    const api::File file = island.open("f", kNew);
    const std::string own(1, static_cast<char>('a' + rank));
    std::string told;
    const auto tell = [&](int64_t number) { told += fmt::format("{} ", number); };

    tell(thrown([&] { file.set_iomode(rank == 0 ? AD_IOMODE_LOG : AD_IOMODE_SYNC); }));
    for (const int mode : {AD_IOMODE_GLOBAL, AD_IOMODE_SYNC, AD_IOMODE_RECORD}) {
      file.set_iomode(mode);
      int request = 0;
      ADIOS_File_iwrite(file.handle(), -1, own.data(), 1, &request);
      ADIOS_Group_barrier(island.handle());
      file.write(own);
      tell(ADIOS_File_wait(request));
      tell(file.offset());
    }
    tell(thrown([&] { file.seek(rank); }));
    file.set_iomode(AD_IOMODE_LOG);
    file.write(std::string("."));
    file.set_iomode(AD_IOMODE_UNIX);
    file.seek(-6, SEEK_CUR);
    std::string tail(10, '?');
    tail.resize(file.read(tail));
    file.set_view(api::View::strided(1, 2));
    tell(thrown([&] { file.write(own); }));
    return told + tail + " " + text_at(island.open("f", AD_MODE_RDONLY), 0);
  };
  for (const std::string& told : side_by_side(work)) {
    CHECK(told == "-30 0 2 0 10 0 18 -30 -1 cd.... aaabcdabcdabcdabcd....");
  }
  const api::Island alone(servers.conf());
  CHECK(thrown([&] { alone.open("f", kNew).set_iomode(AD_IOMODE_LOG); }) == ADIOS_ERR_INVALID);
}

TEST_CASE("adios holds lists the open files and groups of every partition") {
  const TestIsland island(3);
  const SessionPtr session = island.connect();
  std::vector<FilePtr> files;
  std::set<PartitionId> partitions;
  for (int number = 0; number < 8; ++number) {
    must(make_directory(*session, fmt::format("/d{}", number)));
    files.push_back(create(session, fmt::format("/d{}/f", number)));
    partitions.insert(session->roster().partition_of(files.back()->id()));
  }
  REQUIRE(partitions.size() > 1);
  // More than a page in one partition.
  for (int number = 0; number < 300; ++number) {
    files.push_back(create(session, fmt::format("/d0/many{}", number)));
  }
  const FilePtr again = open_to_read(session, "/d1/f");
  must(Locks(*files[1]).lock({}));
  must(remove_file(*session, "/d2/f"));
  const GroupPtr group = must(Group::join(session, "job", 1));
  CHECK(must(list_holdings(*session)).size() == files.size() + 1);

  const std::string all = island.adios({"holds"}).out;
  CHECK(std::ranges::count(all, '\n') == std::ssize(files) + 2);
  CHECK_THAT(all, Catch::Contains("adios:/d7/f\n") && Catch::Contains("group 'job'\n") &&
                      Catch::Contains(fmt::format("file {:016x}\n", raw(files[2]->id()))));
  std::string json = island.adios({"holds", "--json", "--group", "job", "adios:/d1/f"}).out;
  std::erase_if(json, [](char letter) { return letter == ' ' || letter == '\n'; });
  CHECK(json == fmt::format(R"({{"files":[{{"path":"/d1/f","id":"{0:016x}","client":"{1:016x}",)"
                            R"("handles":2,"writes":true,"locks":1,"waits":false}}],"groups":)"
                            R"([{{"name":"job","client":"{1:016x}","seats":1,"waits":false}}]}})",
                            raw(files[1]->id()), raw(session->id())));

  const PartitionId some = *partitions.begin();
  const ActingAs user({.uid = 1234, .gid = 1234});
  CHECK(session->ask(some, ListHoldings{}).is(Code::kNotPermitted));
  CHECK(session->ask(some, ReleaseHoldings{}).is(Code::kNotPermitted));
}

TEST_CASE("adios release frees a file from a live holder, whose writes then land no more") {
  const TestIsland island(2);
  const SessionPtr holder = island.connect();
  const SessionPtr heir = island.connect();
  const FilePtr locked = create(holder, "/locked");
  const FilePtr spared = create(holder, "/spared");
  must(Locks(*locked).lock({}));
  must(Locks(*spared).lock({}));
  must(locked->write(0, bytes_of("first")));
  const FilePtr next = open_to_change(heir, "/locked");
  CHECK(Locks(*next).try_lock({}).is(Code::kBusy));

  CHECK(island.adios({"release"}).status == 2);
  CHECK(island.adios({"release", "--all", "adios:/locked"}).status == 2);
  CHECK(island.adios({"release", "adios:/absent"}).status == 1);
  CHECK(island.adios({"release", "adios:/locked"}).out == "adios:/locked: taken from 2 clients\n");
  must(Locks(*next).try_lock({}));
  CHECK(locked->write(0, bytes_of("stale")).is(Code::kIo));
  must(next->write(5, bytes_of(" heir")));
  require_content(heir, "/locked", bytes_of("first heir"));
  must(spared->write(0, bytes_of("still mine")));
  CHECK(Locks(*open_to_change(heir, "/spared")).try_lock({}).is(Code::kBusy));
}

TEST_CASE("adios release ends the wait of a cohort that will never be complete") {
  const TestIsland island(2);
  const SessionPtr session = island.connect();
  const GroupPtr other = must(Group::join(session, "other", 1));
  const FilePtr unique =
      must(File::open(session, "/f", {.write = true, .create = true, .unique = true}));
  std::atomic<bool> over = false;
  auto waiting = std::async(std::launch::async, [&] {
    return Group::join(session, "stuck", 2, [&] { return over.load(); });
  });
  CHECK(wait_until([&] {
    return island.adios({"holds", "--group", "stuck"}).out.find(" yes ") != std::string::npos;
  }));
  CHECK(island.adios({"release", "--group", "stuck"}).out ==
        "group 'stuck': taken from 1 client\n");
  over = true;
  CHECK(waiting.get().is(Code::kMemberLost));
  must(other->barrier());

  CHECK(island.adios({"release", "--all"}).status == 0);
  CHECK(must(list_holdings(*session)).empty());
  CHECK(other->barrier().is(Code::kMemberLost));
  CHECK(File::open(island.connect(), "/f", {.read = true}));
}

}  // namespace
}  // namespace adios::test
