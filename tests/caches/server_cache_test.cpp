// Server caches on real islands.
#include "libclient/server_cache.hpp"

#include <adios_island.hpp>
#include <csignal>

#include "libclient/scrub.hpp"
#include "tests/copies/support.hpp"

namespace adios::test {
namespace {

using Catch::Contains;

constexpr CacheSettings kWriteBack{.bytes = kMiB, .write_back = true};

Distribution one_device() { return {.stripe_bytes = kMiB, .width = 1}; }

CacheReport cache_of(File& file) {
  CacheReport sum;
  for (const CacheReport& report : must(ServerCache(file).status())) {
    sum.settings.bytes += report.settings.bytes;
    sum.counts += report.counts;
  }
  return sum;
}

uint64_t disk_calls_of(Session& session) {
  uint64_t calls = 0;
  for (const ServerReport& report : island_status(session)) {
    calls += must(report.status).counters.disk_calls;
  }
  return calls;
}

void overlay(Bytes& model, uint64_t offset, ByteSpan bytes) {
  model.resize(std::max(model.size(), offset + bytes.size()));
  std::ranges::copy(bytes, model.begin() + static_cast<ptrdiff_t>(offset));
}

void kill_and_restart(const TestIsland& island) {
  island.kill("s1");
  island.up();
}

TEST_CASE("the native calls set a cache, preload it, count its hits and take it back") {
  const TestIsland island(3);
  const SessionPtr session = island.connect();
  const Bytes content = random_bytes(18 * kMiB, 1);
  put(session, "/f", content, {.stripe_bytes = 64 * kKiB, .width = 3});
  const adios_island::Island connection(island.conf());
  const adios_island::File file = connection.open("/f");
  const int fh = file.handle();
  CHECK(file.server_cache().servers == 0);
  CHECK(ADIOS_File_preload(fh, 0, 0) == ADIOS_ERR_INVALID);
  CHECK_THAT(ADIOS_Last_error(), Contains("no cache"));
  CHECK(ADIOS_File_set_server_cache(fh, -1, AD_CACHE_LRU) == ADIOS_ERR_INVALID);
  CHECK(ADIOS_File_set_server_cache(fh, 1, 3) == ADIOS_ERR_INVALID);
  CHECK(ADIOS_File_set_server_cache(fh, 1, AD_CACHE_WRITE_BACK) == ADIOS_ERR_BAD_HANDLE);
  CHECK(ADIOS_File_set_server_cache(fh, INT64_MAX, AD_CACHE_LRU) == ADIOS_ERR_LIMIT);
  CHECK(ADIOS_File_get_server_cache(fh, nullptr) == ADIOS_ERR_INVALID);

  file.set_server_cache(kMiB, AD_CACHE_FIFO);
  file.preload(3 * kMiB, 128 * kKiB);
  CHECK(file.server_cache().used == 128 * kKiB);
  file.preload();
  CHECK(file.server_cache().used == 3 * kMiB);
  CHECK(file.server_cache().device_reads == 48);
  file.set_server_cache(6 * kMiB, AD_CACHE_RANDOM);
  file.preload();

  const uint64_t calls = disk_calls_of(*session);
  require_read(*open_to_read(session, "/f"), 0, content.size(), content);
  CHECK(disk_calls_of(*session) == calls);
  const ADIOS_Server_cache cache = file.server_cache();
  CHECK(cache.servers == 3);
  CHECK(cache.policy == AD_CACHE_RANDOM);
  CHECK(cache.capacity == 18 * kMiB);
  CHECK(cache.used == 18 * kMiB);
  CHECK(cache.device_reads == 288);
  CHECK(cache.hits == 288);
  CHECK(cache.misses == 0);
  file.set_server_cache(0);
  CHECK(file.server_cache().capacity == 0);
  file.set_server_cache(kMiB);
  CHECK(ADIOS_File_set_server_cache(fh, kMiB, AD_CACHE_WRITE_BACK) == ADIOS_ERR_BAD_HANDLE);
  CHECK(file.server_cache().capacity == 0);
}

TEST_CASE("a server's limit holds over all files, and its memory comes back") {
  const TestIsland island(1, 2, {{"ADIOS_MAX_CACHE", "4MiB"}});
  const SessionPtr session = island.connect();
  const FilePtr first = create(session, "/first");
  const FilePtr second = create(session, "/second");
  must(ServerCache(*first).set({3 * kMiB}));
  const Error full = refusal(ServerCache(*second).set({2 * kMiB}));
  CHECK(full.code == Code::kLimit);
  CHECK_THAT(full.message, Contains("/second") && Contains("s1") && Contains("max_cache"));
  must(ServerCache(*second).share_reads(kGiB));
  CHECK(cache_of(*second).settings.bytes == kMiB);
  must(second->close());

  const FilePtr again = open_to_read(session, "/first");
  must(ServerCache(*again).set({4 * kMiB}));
  CHECK(cache_of(*first).settings.bytes == 4 * kMiB);
  must(again->close());
  CHECK(cache_of(*first).settings.bytes == 3 * kMiB);
  must(remove_file(*session, "/first"));
  must(first->close());
  must(ServerCache(*create(session, "/third")).set({4 * kMiB}));
}

TEST_CASE("the cache of a client that is gone is written out, whether or not another keeps it") {
  const TestIsland island(1);
  const SessionPtr session = island.connect();
  const FilePtr file = create(session, "/f");
  const CacheSettings own =
      GENERATE(CacheSettings{}, CacheSettings{2 * kMiB}, CacheSettings{2 * kMiB, {}, true});
  CAPTURE(own.bytes, own.write_back);
  must(ServerCache(*file).set(own));
  CHECK(run({WRITER, island.conf(), "/f", "last words"}).status == 128 + SIGKILL);
  REQUIRE(wait_until([&] { return cache_of(*file).settings.bytes == own.bytes; }));
  CHECK(cache_of(*file).counts.dirty_bytes == 0);
  kill_and_restart(island);
  require_content(*file, bytes_of("last words"));
}

TEST_CASE("readers who share a range read the devices once, whatever cache the user has set") {
  const TestIsland island(2);
  const SessionPtr session = island.connect();
  const Bytes content = random_bytes(4 * kMiB, 1);
  put(session, "/f", content);
  const FilePtr user = open_to_read(session, "/f");
  const uint64_t own_bytes = GENERATE(uint64_t{0}, 64 * kKiB);
  must(ServerCache(*user).set({own_bytes}));
  const FilePtr leader = open_to_read(session, "/f");
  must(ServerCache(*leader).share_reads(3 * kMiB));
  in_parallel(4, [&, settings = island.settings()](int) -> Result<> {
    const SessionPtr own = ADIOS_TRY(Session::connect(settings));
    const FilePtr file = ADIOS_TRY(File::open(own, "/f", {.read = true}));
    Bytes seen(3 * kMiB);
    ADIOS_TRY(file->read(100, seen));
    return std::equal(seen.begin(), seen.end(), &content[100]) ? Result<>() : fail(Code::kCorrupt);
  });
  CHECK(cache_of(*user).counts.device_reads == 49);
  must(leader->close());
  CHECK(cache_of(*user).settings.bytes == 2 * own_bytes);
}

TEST_CASE("writers with and without write-back, cuts, holes and a move agree with a model") {
  const TestIsland island(3);
  const SessionPtr session = island.connect();
  const std::array files{create(session, "/f", {.stripe_bytes = 100 * kKiB, .width = 2}),
                         open_to_change(island.connect(), "/f")};
  Bytes model;
  SeededRandom dice(3);
  for (uint64_t step = 0; step < 400; ++step) {
    CAPTURE(step);
    if (step % 100 == 0) must(ServerCache(*files[0]).set({256 * kKiB, {}, step < 300}));
    if (step == 150) must(start_move(*session, files[0]->id(), {.stripe_bytes = 64 * kKiB}));
    if (step == 220) must(start_move(*session, files[0]->id(), {.copies = 2}));
    if (step == 199 || step == 299) await_repair(*session, "/f");
    File& file = *files.at(dice.below(2));
    const uint64_t offset = dice.below(kMiB);
    const Bytes bytes = random_bytes(1 + dice.below(150 * kKiB), step);
    const uint64_t begin = std::min<uint64_t>(offset, model.size());
    const auto part = std::span(model).subspan(begin, std::min(bytes.size(), model.size() - begin));
    const uint64_t kind = dice.below(20);
    if (kind == 0) {
      must(file.set_size(offset));
      model.resize(offset);
    } else if (kind == 1) {
      must(Holes(file).punch(offset, bytes.size()));
      std::ranges::fill(part, std::byte{});
    } else if (kind < 11) {
      must(file.write(offset, bytes));
      overlay(model, offset, bytes);
    } else {
      require_read(file, offset, bytes.size(), part);
      REQUIRE(must(file.size()) == model.size());
    }
  }
  CHECK(cache_of(*files[1]).counts.hits > 0);
  CHECK(ServerCache(*files[0]).set(kWriteBack).is(Code::kUnsupported));
  CHECK(cache_of(*files[1]).settings.bytes == 0);
  for (const FilePtr& file : files) must(file->close());
  await_repair(*session, "/f");
  require_equal_copies(*session, "/f");
  require_content(session, "/f", model);
}

TEST_CASE("a scrub reads the device, not the cache") {
  const TestIsland island(1);
  const SessionPtr session = island.connect();
  const Bytes content = random_bytes(100 * kKiB, 1);
  const FileId id = put(session, "/f", content, one_device());
  const FilePtr file = open_to_read(session, "/f");
  must(ServerCache(*file).set({kMiB}));
  must(ServerCache(*file).preload());
  flip_bit(file_of(*session, id, arrangement_of(*session, "/f").primary(0)), 9);
  require_content(*file, content);
  CHECK(must(scrub(*session, [](uint64_t) {})).damaged.size() == 1);
}

TEST_CASE("a writer is told when a server was killed with its bytes, and no one else loses any") {
  const std::string call = GENERATE(as<std::string>(), "sync", "close", "write_out");
  CAPTURE(call);
  const TestIsland island(1);
  const SessionPtr session = island.connect();
  Bytes model = random_bytes(200 * kKiB, 1);
  put(session, "/f", model, one_device());
  const FilePtr eager = open_to_change(session, "/f");
  const FilePtr plain = open_to_change(session, "/f");
  must(ServerCache(*eager).set(kWriteBack));
  must(eager->write(10, bytes_of("held")));
  must(plain->write(20, bytes_of("through")));
  overlay(model, 10, bytes_of("held"));
  overlay(model, 20, bytes_of("through"));
  must(eager->write(100 * kKiB, bytes_of("lost")));
  require_read(*plain, 100 * kKiB, 4, bytes_of("lost"));
  CHECK(cache_of(*plain).counts.dirty_bytes == 64 * kKiB);

  kill_and_restart(island);
  must(eager->write(30, bytes_of("later")));
  overlay(model, 30, bytes_of("later"));
  const Error loss = refusal(call == "sync"    ? eager->sync()
                             : call == "close" ? eager->close()
                                               : ServerCache(*eager).write_out());
  CHECK(loss.code == Code::kLost);
  CHECK_THAT(loss.message, Contains("s1") && Contains("write-back"));
  if (call != "close") must(eager->sync());
  must(plain->sync());
  require_content(*plain, model);
}

TEST_CASE("held bytes past the end that were lost give an error until they are cut off") {
  const TestIsland island(1);
  const SessionPtr session = island.connect();
  const FilePtr file = create(session, "/f");
  must(ServerCache(*file).set(kWriteBack));
  must(file->write(0, bytes_of("lost")));
  kill_and_restart(island);
  CHECK(file->sync().is(Code::kLost));
  CHECK(file->close().is(Code::kLost));
  Bytes memory(4);
  const FilePtr reader = open_to_read(session, "/f");
  // The owner hears of the close when it next reads the record.
  CHECK(wait_until([&] { return reader->read(0, memory).is(Code::kLost); }));
  must(open_to_change(session, "/f")->set_size(0));
  require_content(*reader, {});
}

TEST_CASE("a sync, a close, turning it off and a clean stop each save the held bytes") {
  const TestIsland island(1);
  const SessionPtr session = island.connect();
  const Bytes content = random_bytes(300 * kKiB, 1);
  const auto held = [&](const std::string& path) {
    FilePtr file = create(session, path);
    must(ServerCache(*file).set(kWriteBack));
    must(file->write(0, content));
    REQUIRE(cache_of(*file).counts.dirty_bytes == 320 * kKiB);
    REQUIRE(fragment_files(island.dir(), file->id()).empty());
    return file;
  };
  const FilePtr stopped = held("/stopped");
  island.stop("s1");
  island.up();
  must(stopped->close());

  const FilePtr synced = held("/synced");
  const FilePtr off = held("/off");
  must(synced->sync());
  CHECK(cache_of(*synced).counts.device_writes == 5);
  must(ServerCache(*off).set({}));
  const FilePtr through = held("/through");
  must(ServerCache(*through).set({kMiB}));
  CHECK(cache_of(*through).counts.dirty_bytes == 0);
  must(through->close());
  must(held("/closed")->close());
  kill_and_restart(island);
  must(synced->close());
  must(off->close());
  for (const char* path : {"/stopped", "/synced", "/off", "/through", "/closed"}) {
    require_content(session, path, content);
  }
}

TEST_CASE("a close does not succeed while the server with its held bytes is down") {
  const TestIsland island(3);
  const SessionPtr session = island.connect({{"timeout", "2s"}});
  const FilePtr file = create(session, "/f", one_device());
  must(ServerCache(*file).set(kWriteBack));
  must(file->write(0, bytes_of("held")));
  island.kill(servers_of(*session, "/f").front());
  CHECK_FALSE(file->close());
}

}  // namespace
}  // namespace adios::test
