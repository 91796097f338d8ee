// Streams, and the share modes that keep a file still for them.
#include <adios_island.hpp>
#include <fstream>
#include <future>
#include <set>

#include "libclient/pace.hpp"
#include "libclient/read_stream.hpp"
#include "tests/coordination/peer.hpp"
#include "tests/tools/support.hpp"

namespace adios::test {
namespace {

using namespace std::chrono_literals;
namespace api = adios_island;

constexpr uint64_t kBlock = 1000;

/// The pieces of `content` that start `pitch` apart.
std::string pieces_of(const std::string& content, size_t bytes, size_t pitch, size_t first = 0) {
  std::string taken;
  for (size_t at = first; at < content.size(); at += pitch) taken += content.substr(at, bytes);
  return taken;
}

FileView every_other_block() {
  return must(FileView::make({.skip = kBlock, .blocks = {{.count = kBlock}}}));
}

std::string next_of(ReadStream& stream, size_t bytes) {
  std::string text(bytes, '?');
  text.resize(must(stream.read(std::as_writable_bytes(std::span(text)))));
  return text;
}

std::string rest_of(const api::File& file, size_t call_bytes) {
  std::string all;
  for (std::string text(call_bytes, '?'); text.size() == call_bytes; all += text) {
    text.resize(file.read_stream(text));
  }
  return all;
}

int open_code(const api::Island& client, int amode) {
  int fh = -1;
  const int code = ADIOS_File_open(client.handle(), "/f", amode, nullptr, &fh);
  return code == ADIOS_SUCCESS ? ADIOS_File_close(fh) : code;
}

uint64_t bytes_received(Session& session) {
  return must(session.counters()).traffic.payload_bytes_received;
}

uint64_t peak_memory_bytes(pid_t process) {
  std::ifstream status(fmt::format("/proc/{}/status", process));
  uint64_t kib = 0;
  for (std::string word; status >> word;) {
    if (word == "VmHWM:") status >> kib;
  }
  REQUIRE(kib > 0);
  return kib * kKiB;
}

TEST_CASE("a stream gives the bytes of its view and range, whatever its window and rate") {
  const TestIsland island(3);
  const api::Island client(island.conf());
  const api::File file = client.create("/f", api::Layout::striped(4096).with_seed(5));
  std::string content = random_text(700'001, 1);
  content.replace(100'000, 50'000, 50'000, '\0');
  file.write_at(0, content.substr(0, 100'000));
  file.set_hints(AD_HINT_WRITE_BEHIND);
  file.write_at(150'000, content.substr(150'000));

  file.start_stream();
  CHECK(bool{rest_of(file, 65'536) == content});
  CHECK(rest_of(file, 1).empty());
  file.stop_stream();

  file.set_view(api::View::strided(700, 2100, 33));
  const std::string viewed = pieces_of(content, 700, 2100, 33);
  const auto size = std::ssize(viewed);
  const std::vector<std::array<int64_t, 4>> cases{
      {0, -1, 0, 0},        {5, 100'000, 0, 3000},     {size - 40, -1, 0, 1},
      {9, 0, 0, 0},         {size, -1, 0, 0},          {INT64_MAX, INT64_MAX, 0, 0},
      {0, size, 0, 50'000}, {77, -1, 3'000'000, 9999}, {1, 50, 1000, 0}};
  for (const auto& [at, count, rate, window] : cases) {
    CAPTURE(at, count, rate, window);
    file.start_stream(at, count, rate, window);
    CHECK(bool{rest_of(file, 7777) == viewed.substr(std::min(at, size), count)});
    file.stop_stream();
  }
  CHECK(file.offset() == 0);
}

TEST_CASE("bytes arrive before they are read, as far as the window, and until the stop") {
  FOR_EACH_ROUTE();
  constexpr uint64_t kWindow = 800 * kBlock;
  const TestIsland island(2);
  const std::string content = random_text(10 * kWindow, 2);
  const std::string viewed = pieces_of(content, kBlock, 2 * kBlock);
  put(island.connect(), "/f", bytes_of(content), {.stripe_bytes = 16 * kKiB});
  const SessionPtr session = island.connect({{"routing", route}});
  const FilePtr file = open_to_read(session, "/f");
  const auto stream = must(ReadStream::start(
      file, {.view = every_other_block(), .window_bytes = kWindow, .unit_bytes = kBlock}));

  REQUIRE(wait_until([&] { return stream->ready_bytes() >= kWindow; }));
  await_silence(*island.connect());
  CHECK(bytes_received(*session) == kWindow);
  // 800 pieces, in 8 grants to 2 owners.
  CHECK(must(session->counters()).transfer_requests <= 16);

  CHECK(bool{next_of(*stream, kWindow / 2) == viewed.substr(0, kWindow / 2)});
  CHECK(stream->position() == kWindow / 2);
  REQUIRE(wait_until([&] { return stream->ready_bytes() >= kWindow; }));
  CHECK(bytes_received(*session) == kWindow * 3 / 2);

  next_of(*stream, kWindow);
  stream->stop();
  const ClientCounters at_stop = must(session->counters());
  CHECK(at_stop.traffic.payload_bytes_received <= kWindow * 5 / 2);
  CHECK(stream->ready_bytes() == 0);
  CHECK(stream->read({}).is(Code::kCancelled));
  await_silence(*island.connect());
  CHECK(must(session->counters()).transfer_requests == at_stop.transfer_requests);
  CHECK(bytes_received(*session) == at_stop.traffic.payload_bytes_received);
}

TEST_CASE(
    "a server does not grow for a reader that is slow, or that freezes with its window open") {
  constexpr uint64_t kWindow = 128 * kMiB;
  const TestIsland island(1, 1, {{"ADIOS_DATA_BUFLEN", "256KiB"}});
  must(create(island.connect(), "/f")->write(kGiB, bytes_of("end")));
  Peer frozen(island.settings({{"timeout", "60s"}}),
              [](const SessionPtr& own, const Line& line) -> Result<> {
                const FilePtr file = ADIOS_TRY(File::open(own, "/f", {.read = true}));
                line.say("open");
                line.hear();
                const auto stream = ADIOS_TRY(ReadStream::start(file, {.window_bytes = kWindow}));
                if (wait_until([&] { return own->counters().take().transfer_requests >= 8; })) {
                  line.say("granted");
                }
                line.hear();
                Bytes window(kWindow);
                return ADIOS_TRY(stream->read(window)) == kWindow ? Result<>() : fail(Code::kLost);
              });
  REQUIRE(frozen.hear() == "open");
  const SessionPtr session = island.connect();
  const uint64_t before = peak_memory_bytes(island.pid("s1"));

  island.freeze("s1");
  frozen.say("start");
  REQUIRE(frozen.hear() == "granted");
  frozen.freeze();
  island.thaw("s1");
  const auto slow = must(ReadStream::start(open_to_read(session, "/f"), {.window_bytes = kMiB}));
  for (int turn = 0; turn < 8; ++turn) {
    REQUIRE(wait_until([&] { return slow->ready_bytes() == kMiB; }));
    next_of(*slow, 512 * kKiB);
  }
  await_silence(*session);
  CHECK(peak_memory_bytes(island.pid("s1")) < before + kWindow / 4);
  frozen.thaw();
  frozen.say("read");
  CHECK(frozen.hear() == "end");
}

TEST_CASE("a paced stream sends nothing before its time, and a stop wakes its reader") {
  const TestIsland island(1);
  const SessionPtr session = island.connect();
  put(session, "/f", Bytes(100 * kBlock));
  const FilePtr file = open_to_read(session, "/f");
  const auto stream =
      must(ReadStream::start(file, {.bytes_per_second = 1e-30, .unit_bytes = kBlock}));
  Bytes memory(2 * kBlock);
  auto reader = std::async(std::launch::async, [&] { return stream->read(memory); });
  CHECK(wait_until([&] { return stream->position() == kBlock; }));
  stream->stop();
  CHECK(reader.get().is(Code::kCancelled));
  CHECK(bytes_received(*session) == kBlock);
}

TEST_CASE("late grants do not lower a rate, and a stall earns only a bounded burst") {
  const Instant start = Instant() + 1h;
  Pace pace(1000, 250ms, start);
  SeededRandom random(1);
  for (int grant = 0; grant < 1000; ++grant) {
    pace.spend(125, pace.due() + std::chrono::milliseconds(random.below(250)));
  }
  CHECK(pace.due() == start + 125s);

  const Instant back = start + 1h;
  uint64_t burst = 0;
  for (; pace.due() <= back; burst += 125) pace.spend(125, back);
  CHECK(burst == 250 + 125);
}

TEST_CASE("a stream outlasts a move and a server with a copy, and reports bytes that are gone") {
  const TestIsland island(3);
  const SessionPtr session = island.connect(brisk());
  const std::string content = random_text(3 * kMiB, 3);
  put(island.connect(), "/f", bytes_of(content), {.stripe_bytes = 8 * kKiB, .copies = 2});
  const auto stream =
      must(ReadStream::start(open_to_read(island.connect(), "/f"), {.window_bytes = 128 * kKiB}));
  std::string got = next_of(*stream, kMiB);
  REQUIRE(island.adios({"layout", "set", "/f", "--stripe", "5000", "--seed", "9"}).status == 0);
  got += next_of(*stream, kMiB);

  const std::string victim = plain_owner(*session);
  put(island.connect(), "/sole", bytes_of(content), {.stripe_bytes = kMiB});
  const FilePtr sole = open_to_read(session, "/sole");
  const std::vector<Slot> slots = sole->layout().slots;
  const auto is_victims = [&](const Slot& slot) {
    return must(session->roster().place(slot.devices[0])).server->name == victim;
  };
  const size_t intact = (std::ranges::find_if(slots, is_victims) - slots.begin()) * kMiB;
  island.kill(victim);
  got += next_of(*stream, 2 * kMiB);
  CHECK(bool{got == content});

  const auto broken = must(ReadStream::start(sole, {.window_bytes = 512 * kKiB}));
  if (intact > 0) CHECK(bool{next_of(*broken, 3 * kMiB) == content.substr(0, intact)});
  Bytes memory(1);
  CHECK_THAT(refusal(broken->read(memory)).message, Catch::Contains(victim));
  CHECK_FALSE(broken->read(memory));
  CHECK(broken->position() == intact);
}

TEST_CASE("streams refuse misuse, belong to their process, and end with their file") {
  const TestIsland island(1);
  const api::Island client(island.conf());
  api::File file = client.create("/f");
  file.write(std::string(100, 'x'));
  const int fh = file.handle();
  int64_t got = 0;
  char byte = 0;
  CHECK(ADIOS_File_stream_read(fh, &byte, 1, &got) == ADIOS_ERR_INVALID);
  CHECK(ADIOS_File_stream_stop(fh) == ADIOS_ERR_INVALID);
  CHECK(ADIOS_File_stream_start(fh, -1, 1, 0, 0) == ADIOS_ERR_INVALID);
  CHECK(ADIOS_File_stream_start(fh, 0, -2, 0, 0) == ADIOS_ERR_INVALID);
  CHECK(ADIOS_File_stream_start(fh, 0, 1, -1, 0) == ADIOS_ERR_INVALID);
  CHECK(ADIOS_File_stream_start(fh, 0, 1, 0, INT64_MAX) == ADIOS_ERR_LIMIT);
  CHECK_THROWS_WITH(client.open("/f", AD_MODE_WRONLY).start_stream(),
                    Catch::Contains("not open for reading"));

  file.start_stream(0, -1, 1);
  CHECK(ADIOS_File_stream_start(fh, 0, 1, 0, 0) == ADIOS_ERR_BUSY);
  CHECK(ADIOS_File_stream_read(fh, nullptr, 1, &got) == ADIOS_ERR_INVALID);
  CHECK(ADIOS_File_stream_read(fh, &byte, 1, nullptr) == ADIOS_ERR_INVALID);
  REQUIRE(wait_until([&] { return file.stream_ready() > 0; }));
  auto reader = std::async(std::launch::async, [&] {
    std::array<char, 100> all{};
    return ADIOS_File_stream_read(fh, all.data(), all.size(), &got);
  });
  CHECK(wait_until([&] { return file.stream_ready() == 0; }));
  file.close();
  CHECK(reader.get() == ADIOS_ERR_CANCELLED);

  auto stream = must(ReadStream::start(open_to_read(island.connect(), "/f"), {.window_bytes = 4}));
  const pid_t child = ::fork();
  if (child == 0) {
    const bool refused = stream->read({}).is(Code::kBadHandle);
    stream.reset();
    ::_exit(refused ? 0 : 1);
  }
  int status = -1;
  ::waitpid(child, &status, 0);
  CHECK(status == 0);
  CHECK(next_of(*stream, 200) == std::string(100, 'x'));
}

/// The accesses that a handle opened with `amode` leaves to others.
std::set<int> tolerated_by(int amode) {
  std::set<int> left{AD_MODE_RDONLY, AD_MODE_WRONLY, AD_MODE_RDWR};
  std::erase_if(left, [&](int access) {
    return ((amode & AD_MODE_DENY_READ) != 0 && access != AD_MODE_WRONLY) ||
           ((amode & AD_MODE_DENY_WRITE) != 0 && access != AD_MODE_RDONLY) ||
           ((amode & AD_MODE_DENY_UNLIKE) != 0 && (amode & access) == 0);
  });
  return left;
}

TEST_CASE("two opens go together exactly if each one's share mode tolerates the other") {
  const TestIsland island(1);
  const api::Island one(island.conf());
  const api::Island other(island.conf());
  one.create("/f").write(std::string("kept"));
  std::vector<std::pair<int, int>> modes;
  for (const int access : {AD_MODE_RDONLY, AD_MODE_WRONLY, AD_MODE_RDWR}) {
    for (const int denied :
         std::array<int, 5>{0, AD_MODE_DENY_READ, AD_MODE_DENY_WRITE,
                            AD_MODE_DENY_READ | AD_MODE_DENY_WRITE, AD_MODE_DENY_UNLIKE}) {
      modes.emplace_back(access, access | denied);
    }
  }
  for (const auto& first : modes) {
    const api::File held = one.open("/f", first.second);
    for (const auto& second : modes) {
      CAPTURE(first.second, second.second);
      const bool fit = tolerated_by(first.second).contains(second.first) &&
                       tolerated_by(second.second).contains(first.first);
      CHECK(open_code(other, second.second) == (fit ? 0 : ADIOS_ERR_BUSY));
    }
  }

  const api::File reader = one.open("/f", AD_MODE_RDONLY | AD_MODE_DENY_WRITE);
  CHECK(open_code(one, AD_MODE_WRONLY | AD_MODE_TRUNC) == ADIOS_ERR_BUSY);
  CHECK(reader.size() == 4);
}

TEST_CASE("a share mode spares its group, outlasts a restart, and ends with its holder's lease") {
  const TestIsland island(1);
  put(island.connect(), "/f", {});
  Peer holder(island.settings({{"timeout", "4s"}}),
              [](const SessionPtr& own, const Line& line) -> Result<> {
                const FilePtr file = ADIOS_TRY(File::open(
                    own, "/f", {.read = true, .group = "ours", .deny = {.write = true}}));
                line.say("open");
                line.hear();
                return {};
              });
  REQUIRE(holder.hear() == "open");
  island.stop("s1");
  island.up();
  const SessionPtr session = island.connect();
  CHECK_THAT(refusal(File::open(session, "/f", {.write = true})).message,
             Catch::Contains("denies an open for writing"));
  must(File::open(session, "/f", {.write = true, .group = "ours"}));
  holder.kill();
  CHECK(wait_until([&] { return static_cast<bool>(File::open(session, "/f", {.write = true})); }));
}

}  // namespace
}  // namespace adios::test
