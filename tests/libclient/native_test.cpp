// The C interface, through the shared library.
#include <ad_func.h>

#include <climits>
#include <future>
#include <set>

#include "tests/libclient/harness.hpp"

#define OK(call) require_ok((call), #call, __LINE__)

namespace adios::test {
namespace {

using Catch::Contains;

constexpr int kNew = AD_MODE_RDWR | AD_MODE_CREATE;

void require_ok(int code, const char* call, int line) {
  INFO("line " << line << ": " << call << ": " << ADIOS_Last_error());
  REQUIRE(code == ADIOS_SUCCESS);
}

/// An island that the environment points to, and a connection to it.
struct Native {
  explicit Native(const std::string& route = "auto") {
    ::setenv("ADIOS_CONF", island.conf().c_str(), 1);
    ::setenv("ADIOS_ROUTING", route.c_str(), 1);
    OK(ADIOS_Connect(island.conf().c_str(), nullptr, -1, &bh));
  }
  Native(const Native&) = delete;
  Native& operator=(const Native&) = delete;
  ~Native() {
    ADIOS_Disconnect(bh);
    ::unsetenv("ADIOS_CONF");
    ::unsetenv("ADIOS_ROUTING");
  }

  int open(const char* name, int amode, const SERVER_DIST* desc = nullptr) const {
    int fh = 0;
    OK(ADIOS_File_open(bh, name, amode, desc, &fh));
    return fh;
  }
  int open_error(const char* name, int amode, const SERVER_DIST* desc = nullptr) const {
    int fh = 0;
    const int code = ADIOS_File_open(bh, name, amode, desc, &fh);
    CHECK(fh == -1);
    return code;
  }
  std::string address(size_t server) const { return to_string(island.settings().cc.at(server)); }
  Outcome run_client(const std::string& scenario) const {
    return run({NATIVE_CLIENT, scenario}, "", {{"ADIOS_CONF", island.conf()}});
  }

  TestIsland island{3};
  GA_ID bh = 0;
};

int64_t number(int (*get)(int, int64_t*), int fh) {
  int64_t value = -1;
  OK(get(fh, &value));
  return value;
}

void write_text(int fh, int64_t at, std::string_view text) {
  OK(ADIOS_File_write(fh, at, text.data(), std::ssize(text)));
}

std::string read_text(int fh, int64_t at, int64_t most) {
  std::string text(most, '?');
  OK(ADIOS_File_read(fh, at, text.data(), most));
  text.resize(number(ADIOS_File_get_count, fh));
  return text;
}

TEST_CASE("reads at the file pointer meet the end with a short count and fictive bytes") {
  FOR_EACH_ROUTE();
  const Native native(route);
  SERVER_DIST* desc = nullptr;
  OK(ADIOS_Dist_from_file(layout_file("three-servers").c_str(), &desc));
  const int fh = native.open("adios:/f", kNew, desc);
  ADIOS_Dist_free(desc);
  const std::string content(text_of(random_bytes(13 * kKiB, 1)));
  write_text(fh, 0, content);
  OK(ADIOS_File_sync(fh));

  std::string seen;
  for (const int64_t real : {4096, 4096, 4096, 1024, 0}) {
    seen += read_text(fh, -1, 4096);
    ADIOS_Status status{};
    OK(ADIOS_File_get_status(fh, &status));
    CHECK(status.real == real);
    CHECK(status.fictive == 4096 - real);
    CHECK(status.eof == (real < 4096 ? 1 : 0));
    CHECK(number(ADIOS_File_get_position, fh) == std::ssize(seen));
  }
  CHECK((seen == content));
  CHECK(must(fragments_of(*native.island.connect(), "/f")).at(0).server == "s1");
}

TEST_CASE("only seeks and calls at -1 move the file pointer") {
  const Native native;
  const int fh = native.open("f", kNew);
  write_text(fh, -1, "abcdef");
  write_text(fh, 1, "B");
  CHECK(number(ADIOS_File_get_count, fh) == 1);
  CHECK(read_text(fh, 0, 3) == "aBc");
  OK(ADIOS_File_set_size(fh, 4));
  CHECK(number(ADIOS_File_get_position, fh) == 6);

  OK(ADIOS_File_seek(fh, -1, SEEK_CUR));
  write_text(fh, -1, "!");
  OK(ADIOS_File_seek(fh, -3, SEEK_END));
  CHECK(read_text(fh, -1, 10) == std::string("d\0!", 3));
  CHECK(ADIOS_File_seek(fh, -7, SEEK_CUR) == ADIOS_ERR_INVALID);
  CHECK(ADIOS_File_seek(fh, INT64_MAX, SEEK_END) == ADIOS_ERR_OVERFLOW);
  CHECK(ADIOS_File_seek(fh, 0, 17) == ADIOS_ERR_INVALID);
  CHECK(number(ADIOS_File_get_position, fh) == 6);

  OK(ADIOS_File_seek(fh, INT64_MAX, SEEK_SET));
  CHECK(read_text(fh, -1, 10).empty());
  CHECK(ADIOS_File_write(fh, -1, "x", 1) == ADIOS_ERR_OVERFLOW);
  CHECK(number(ADIOS_File_get_position, fh) == INT64_MAX);
  CHECK(number(ADIOS_File_get_size, fh) == 6);
}

TEST_CASE("an int result is stored if it fits, and else refused") {
  const Native native;
  const int fh = native.open("f", kNew);
  int value = 0;
  OK(ADIOS_File_seek(fh, INT_MAX - 2, SEEK_SET));
  write_text(fh, -1, "xy");
  OK(ADIOS_File_get_size(fh, &value));
  CHECK(value == INT_MAX);
  write_text(fh, -1, "z");
  OK(ADIOS_File_get_count(fh, &value));
  CHECK(ADIOS_File_get_size(fh, &value) == ADIOS_ERR_OVERFLOW);
  CHECK(ADIOS_File_get_position(fh, &value) == ADIOS_ERR_OVERFLOW);
  CHECK(value == 1);
  CHECK(number(ADIOS_File_get_size, fh) == int64_t{INT_MAX} + 1);
}

TEST_CASE("each mode of open does what it says") {
  const Native native;
  CHECK(native.open_error("f", AD_MODE_RDONLY) == ADIOS_ERR_NOT_FOUND);
  CHECK_THAT(ADIOS_Last_error(), Contains("adios:/f"));
  CHECK(native.open_error("/", AD_MODE_RDWR) == ADIOS_ERR_IS_DIRECTORY);
  const int writer = native.open("f", AD_MODE_WRONLY | AD_MODE_CREATE | AD_MODE_EXCL);
  write_text(writer, -1, "one");
  CHECK(native.open_error("f", kNew | AD_MODE_EXCL) == ADIOS_ERR_EXISTS);
  CHECK(native.open_error("f", AD_MODE_RDONLY | AD_MODE_UNIQUE_OPEN) == ADIOS_ERR_BUSY);

  const int reader = native.open("f", AD_MODE_RDONLY);
  char byte = 0;
  CHECK(ADIOS_File_read(writer, 0, &byte, 1) == ADIOS_ERR_BAD_HANDLE);
  CHECK(ADIOS_File_write(reader, 0, &byte, 1) == ADIOS_ERR_BAD_HANDLE);
  CHECK(ADIOS_File_set_size(reader, 0) == ADIOS_ERR_BAD_HANDLE);

  const int appender = native.open("f", AD_MODE_WRONLY | AD_MODE_APPEND);
  CHECK(number(ADIOS_File_get_position, appender) == 3);
  write_text(writer, -1, "two");
  write_text(appender, -1, "three");
  write_text(appender, 0, "O");
  CHECK(number(ADIOS_File_get_position, appender) == 11);
  CHECK(read_text(reader, 0, 20) == "Onetwothree");
  for (const int fh : {writer, reader, appender}) OK(ADIOS_File_close(fh));

  const int last = native.open(
      "f", AD_MODE_RDWR | AD_MODE_TRUNC | AD_MODE_UNIQUE_OPEN | AD_MODE_DELETE_ON_CLOSE);
  CHECK(number(ADIOS_File_get_size, last) == 0);
  CHECK(native.open_error("f", AD_MODE_RDONLY) == ADIOS_ERR_BUSY);
  OK(ADIOS_File_close(last));
  CHECK(native.open_error("f", AD_MODE_RDONLY) == ADIOS_ERR_NOT_FOUND);
}

TEST_CASE("a layout takes a number of copies") {
  const Native native;
  SERVER_DIST* stripes = nullptr;
  SERVER_DIST* desc = nullptr;
  OK(ADIOS_Dist_striped(3, 1, &stripes));
  CHECK(ADIOS_Dist_copies(stripes, 0, &desc) == ADIOS_ERR_INVALID);
  OK(ADIOS_Dist_copies(stripes, 2, &desc));
  write_text(native.open("a", kNew, desc), 0, "abcdefgh");
  ADIOS_Dist_free(stripes);
  ADIOS_Dist_free(desc);

  const std::vector<FragmentReport> fragments = must(fragments_of(*native.island.connect(), "a"));
  REQUIRE(fragments.size() == 2);
  CHECK(must(fragments[0].bytes) + must(fragments[1].bytes) == 16);
}

TEST_CASE("a striped file is renamed over another, and deleted") {
  const Native native;
  SERVER_DIST* desc = nullptr;
  OK(ADIOS_Dist_striped(3, 2, &desc));
  write_text(native.open("a", kNew, desc), 0, "abcdefgh");
  ADIOS_Dist_free(desc);
  OK(ADIOS_File_close(native.open("b", kNew)));
  OK(ADIOS_File_rename(native.bh, "a", "b"));

  const std::vector<FragmentReport> fragments = must(fragments_of(*native.island.connect(), "b"));
  REQUIRE(fragments.size() == 2);
  CHECK(must(fragments[0].bytes) == 5);
  CHECK(ADIOS_File_delete(native.bh, "a") == ADIOS_ERR_NOT_FOUND);
  OK(ADIOS_File_delete(native.bh, "b"));
  CHECK(native.open_error("b", AD_MODE_RDONLY) == ADIOS_ERR_NOT_FOUND);
}

TEST_CASE("bad arguments and stale handles are errors") {
  const Native native;
  const int fh = native.open("f", kNew);
  write_text(fh, -1, "abc");
  char byte = 0;
  int out = 0;
  SERVER_DIST* desc = nullptr;
  for (const int code : {
           ADIOS_Connect(nullptr, nullptr, -1, nullptr),
           ADIOS_Get_hostname(nullptr, &out),
           ADIOS_File_open(native.bh, "f", kNew, nullptr, nullptr),
           native.open_error(nullptr, kNew),
           native.open_error("f", AD_MODE_CREATE),
           native.open_error("f", AD_MODE_RDONLY | AD_MODE_WRONLY),
           native.open_error("f", AD_MODE_RDONLY | AD_MODE_TRUNC),
           native.open_error("f", AD_MODE_RDWR | AD_MODE_EXCL),
           native.open_error("f", AD_MODE_RDWR | INT_MIN),
           ADIOS_File_delete(native.bh, nullptr),
           ADIOS_File_rename(native.bh, "f", nullptr),
           ADIOS_File_read(fh, -2, &byte, 1),
           ADIOS_File_read(fh, 0, nullptr, 1),
           ADIOS_File_write(fh, 0, &byte, -1),
           ADIOS_File_set_size(fh, -1),
           ADIOS_File_get_size_int(fh, nullptr),
           ADIOS_File_get_status(fh, nullptr),
           ADIOS_Dist_from_file(nullptr, &desc),
           ADIOS_Dist_from_string("<PARSTORAGE", &desc),
           ADIOS_Dist_striped(-1, 0, &desc),
       }) {
    CHECK(code == ADIOS_ERR_INVALID);
  }
  CHECK(number(ADIOS_File_get_count, fh) == 0);
  OK(ADIOS_File_write(fh, 100, nullptr, 0));
  CHECK(read_text(fh, 0, 200) == "abc");

  OK(ADIOS_Dist_striped(0, 0, &desc));
  ADIOS_Dist_free(desc);
  ADIOS_Dist_free(desc);
  ADIOS_Dist_free(nullptr);
  CHECK(native.open_error("g", kNew, desc) == ADIOS_ERR_BAD_HANDLE);

  OK(ADIOS_File_close(fh));
  const int next = native.open("f", kNew);
  for (const int bad : {fh, native.bh, 0, -1, INT_MAX}) {
    CHECK(ADIOS_File_read(bad, 0, &byte, 1) == ADIOS_ERR_BAD_HANDLE);
    CHECK(ADIOS_File_close(bad) == ADIOS_ERR_BAD_HANDLE);
  }
  CHECK(ADIOS_Disconnect(next) == ADIOS_ERR_BAD_HANDLE);
}

TEST_CASE("the error codes are the negatives of the client's, and each thread has its last error") {
  const std::vector<int> codes{ADIOS_ERR_INVALID,      ADIOS_ERR_NOT_FOUND,
                               ADIOS_ERR_EXISTS,       ADIOS_ERR_NOT_DIRECTORY,
                               ADIOS_ERR_IS_DIRECTORY, ADIOS_ERR_NOT_EMPTY,
                               ADIOS_ERR_ACCESS,       ADIOS_ERR_NOT_PERMITTED,
                               ADIOS_ERR_NO_SPACE,     ADIOS_ERR_NAME_TOO_LONG,
                               ADIOS_ERR_OVERFLOW,     ADIOS_ERR_LIMIT,
                               ADIOS_ERR_BAD_HANDLE,   ADIOS_ERR_IO,
                               ADIOS_ERR_LOST,         ADIOS_ERR_CORRUPT,
                               ADIOS_ERR_UNREACHABLE,  ADIOS_ERR_TIMEOUT,
                               ADIOS_ERR_WRONG_KEY,    ADIOS_ERR_VERSION,
                               ADIOS_ERR_CONFIG,       ADIOS_ERR_UNSUPPORTED,
                               ADIOS_ERR_BUSY,         ADIOS_ERR_STALE,
                               ADIOS_ERR_LINK_LOOP,    ADIOS_ERR_CANCELLED,
                               ADIOS_ERR_NO_ATTRIBUTE, ADIOS_ERR_MEMBER_LOST,
                               ADIOS_ERR_AGAIN,        ADIOS_ERR_MISMATCH};
  for (int i = 0; i < std::ssize(codes); ++i) {
    CHECK(codes[i] == -1 - i);
    CHECK(ADIOS_Strerror(codes[i]) == std::string(describe(static_cast<Code>(i + 1))));
  }
  // A new Code needs its name in the header.
  for (const int unknown : {codes.back() - 1, 1, -65'537, INT_MIN}) {
    CHECK(ADIOS_Strerror(unknown) == std::string("unknown error"));
  }

  CHECK(ADIOS_File_close(-5) == ADIOS_ERR_BAD_HANDLE);
  auto other = std::async(std::launch::async, [] {
    const std::string at_first = ADIOS_Last_error();
    ADIOS_File_close(-6);
    return at_first;
  });
  CHECK(other.get().empty());
  CHECK_THAT(ADIOS_Last_error(), Contains("-5"));
}

TEST_CASE("a connection is made by address, folder or environment, and takes its files with it") {
  const Native native;
  write_text(native.open("f", kNew), 0, "text");
  const std::string folder = native.island.dir();
  const std::string address = native.address(2);
  for (const char* island : {address.c_str(), folder.c_str(), static_cast<const char*>(nullptr)}) {
    GA_ID bh = 0;
    int fh = 0;
    OK(ADIOS_Connect(island, nullptr, -1, &bh));
    OK(ADIOS_File_open(bh, "f", AD_MODE_RDONLY, nullptr, &fh));
    CHECK(read_text(fh, -1, 10) == "text");
    OK(ADIOS_File_open(bh, "scratch", kNew | AD_MODE_DELETE_ON_CLOSE, nullptr, &fh));
    OK(ADIOS_Disconnect(bh));
    CHECK(ADIOS_File_sync(fh) == ADIOS_ERR_BAD_HANDLE);
    CHECK(ADIOS_Disconnect(bh) == ADIOS_ERR_BAD_HANDLE);
    CHECK(native.open_error("scratch", AD_MODE_RDONLY) == ADIOS_ERR_NOT_FOUND);
  }
  GA_ID found = 0;
  CHECK(ADIOS_Connect((folder + "/none.yaml").c_str(), nullptr, -1, &found) == ADIOS_ERR_CONFIG);
  OK(ADIOS_Get_hostname(address.c_str(), &found));
  CHECK(found == native.bh);
  OK(ADIOS_Disconnect(found));
  OK(ADIOS_Get_hostname(address.c_str(), &found));
  OK(ADIOS_File_delete(found, "f"));
  OK(ADIOS_Disconnect(found));
}

TEST_CASE("a shutdown keeps what was written, and refuses to choose between islands") {
  const Native native;
  const int fh = native.open("f", kNew);
  write_text(fh, 0, "text");
  const TestIsland second(1);
  GA_ID other = 0;
  OK(ADIOS_Connect(second.conf().c_str(), nullptr, -1, &other));
  CHECK(ADIOS_Shutdown() == ADIOS_ERR_INVALID);
  OK(ADIOS_Disconnect(other));

  const auto all_ended = [&] {
    return native.island.pid("s1") + native.island.pid("s2") + native.island.pid("s3") == 0;
  };
  OK(ADIOS_Shutdown());
  CHECK(wait_until(all_ended));
  CHECK(ADIOS_File_sync(fh) == ADIOS_ERR_BAD_HANDLE);
  CHECK(second.pid("s1") != 0);
  native.island.up();
  require_content(native.island.connect(), "f", bytes_of("text"));
  OK(ADIOS_Shutdown());
  CHECK(wait_until(all_ended));
}

TEST_CASE("threads that share a file pointer, or append, each get records of their own") {
  FOR_EACH_ROUTE();
  const bool append = GENERATE(false, true);
  CAPTURE(append);
  constexpr int kThreads = 4;
  constexpr int kEach = 50;
  constexpr int64_t kRecordBytes = 1'000;
  using Records = std::multiset<std::string>;
  const auto record = [](int id) { return fmt::format("{0:<500}{0:>500}", id); };
  const auto from_threads = [](const std::function<Records(int)>& work) {
    std::array<std::future<Records>, kThreads> threads;
    for (int i = 0; i < kThreads; ++i) threads.at(i) = std::async(std::launch::async, work, i);
    Records all;
    for (auto& thread : threads) all.merge(thread.get());
    return all;
  };

  const Native native(route);
  std::array<int, kThreads> writers{};
  writers.fill(native.open("f", kNew));
  for (int& fh : writers) fh = append ? native.open("f", kNew | AD_MODE_APPEND) : fh;
  const Records written = from_threads([&](int thread) {
    Records done;
    for (int i = 0; i < kEach; ++i) {
      const std::string text = record(thread * kEach + i);
      if (ADIOS_File_write(writers.at(thread), -1, text.data(), kRecordBytes) == 0)
        done.insert(text);
    }
    return done;
  });
  REQUIRE(std::ssize(written) == int64_t{kThreads} * kEach);

  const int reader = native.open("f", AD_MODE_RDONLY);
  const Records read = from_threads([&](int) {
    Records got;
    for (int i = 0; i < kEach + 5; ++i) {
      std::string text(kRecordBytes, '?');
      if (ADIOS_File_read(reader, -1, text.data(), kRecordBytes) != 0 || text[0] != '?') {
        got.insert(text);
      }
    }
    return got;
  });
  CHECK((read == written));
  CHECK(number(ADIOS_File_get_position, reader) == kRecordBytes * kThreads * kEach);
}

TEST_CASE("a disconnect under a writing thread ends its calls with a bad handle") {
  const Native native;
  const int fh = native.open("f", kNew);
  std::atomic<int> writes = 0;
  auto writer = std::async(std::launch::async, [&] {
    int code = 0;
    while ((code = ADIOS_File_write(fh, -1, "x", 1)) == 0) ++writes;
    return code;
  });
  CHECK(wait_until([&] { return writes > 10; }));
  OK(ADIOS_Disconnect(native.bh));
  CHECK(writer.get() == ADIOS_ERR_BAD_HANDLE);
  CHECK(must(stat(*native.island.connect(), "f")).size >= static_cast<uint64_t>(writes));
}

TEST_CASE("a C program copies a file, forks, and exits with files open") {
  const std::string scenario = GENERATE(as<std::string>(), "copy", "fork", "exit");
  const Native native;
  const SessionPtr session = native.island.connect();
  const Bytes content = random_bytes(2'500, 2);
  put(session, "in", content);
  const Outcome outcome = native.run_client(scenario);
  CAPTURE(scenario, outcome.err);
  REQUIRE(outcome.status == 0);
  require_content(session, "out", content);
}

}  // namespace
}  // namespace adios::test
