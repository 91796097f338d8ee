// Each call, used wrongly.
#include <sys/wait.h>
#include <unistd.h>

#include <fstream>
#include <set>

#include "tests/api/harness.hpp"

namespace adios::test {
namespace {

/// Good arguments, of which a test spoils one.
struct Given {
  int handle = 0;
  int64_t at = 0;
  int64_t count = 1;
  bool null = false;  ///< Every pointer but the name.
  const char* name = "f";

  template <class T>
  T* to() const {
    static T places[8];
    return null ? nullptr : places;
  }
  const char* text() const { return null ? nullptr : "user.text"; }
};

enum Takes : unsigned { kAt = 1, kCount = 2, kPointer = 4, kName = 8, kReads = 16, kWrites = 32 };
constexpr unsigned kData = kAt | kCount | kPointer;

struct Call {
  std::string name;
  unsigned takes = 0;
  int (*make)(const Given&) = nullptr;
};

#define CALL(takes, name, ...)                                                             \
  Call {                                                                                   \
    #name, takes, [](const Given& a) { return name(a.handle __VA_OPT__(, ) __VA_ARGS__); } \
  }

const ADIOS_Piece* piece(const Given& a) {
  static ADIOS_Piece one;
  return &(one = {a.at, a.count});
}

const std::vector<Call> kFileCalls{
    CALL(kData | kReads, ADIOS_File_read, a.at, a.to<char>(), a.count),
    CALL(kData | kWrites, ADIOS_File_write, a.at, a.to<char>(), a.count),
    CALL(kData | kReads, ADIOS_File_read_struct, a.at, a.to<char>(), a.count),
    CALL(kData | kWrites, ADIOS_File_write_struct, a.at, a.to<char>(), a.count),
    CALL(kData | kReads, ADIOS_File_iread, a.at, a.to<char>(), a.count, a.to<int>()),
    CALL(kData | kWrites, ADIOS_File_iwrite, a.at, a.to<char>(), a.count, a.to<int>()),
    CALL(kData | kReads, ADIOS_File_iread_struct, a.at, a.to<char>(), a.count, a.to<int>()),
    CALL(kData | kWrites, ADIOS_File_iwrite_struct, a.at, a.to<char>(), a.count, a.to<int>()),
    CALL(kData | kReads, ADIOS_File_read_list, piece(a), 1, a.to<char>()),
    CALL(kData | kWrites, ADIOS_File_write_list, piece(a), 1, a.to<char>()),
    CALL(kCount | kPointer | kReads, ADIOS_File_read_shared, a.to<char>(), a.count),
    CALL(kCount | kPointer | kWrites, ADIOS_File_write_shared, a.to<char>(), a.count),
    CALL(kAt, ADIOS_File_seek, a.at, SEEK_SET),
    CALL(kAt, ADIOS_File_seek_struct, a.at, SEEK_SET),
    CALL(kAt, ADIOS_File_seek_shared, a.at, SEEK_SET),
    CALL(kCount | kWrites, ADIOS_File_set_size, a.count),
    CALL(kPointer, ADIOS_File_get_size, a.to<int64_t>()),
    CALL(kPointer, ADIOS_File_get_size_int, a.to<int>()),
    CALL(kPointer, ADIOS_File_get_position, a.to<int64_t>()),
    CALL(kPointer, ADIOS_File_get_position_int, a.to<int>()),
    CALL(kPointer, ADIOS_File_get_position_shared, a.to<int64_t>()),
    CALL(kPointer, ADIOS_File_get_count, a.to<int64_t>()),
    CALL(kPointer, ADIOS_File_get_count_int, a.to<int>()),
    CALL(kPointer, ADIOS_File_get_status, a.to<ADIOS_Status>()),
    CALL(kPointer, ADIOS_File_get_struct, a.to<Access_Desc>()),
    CALL(kPointer, ADIOS_File_set_struct, a.to<Access_Desc>()),
    CALL(kPointer, ADIOS_File_set_view, a.to<Access_Desc>()),
    CALL(kCount, ADIOS_File_set_hints, static_cast<int>(a.count)),
    CALL(kAt | kCount | kReads, ADIOS_File_prefetch, a.at, a.count),
    CALL(kCount, ADIOS_File_set_client_cache, std::min<int64_t>(a.count, 0)),
    CALL(kPointer, ADIOS_File_get_client_cache, a.to<ADIOS_Client_cache>()),
    CALL(kCount, ADIOS_File_set_server_cache, std::min<int64_t>(a.count, 0), AD_CACHE_LRU),
    CALL(kPointer, ADIOS_File_get_server_cache, a.to<ADIOS_Server_cache>()),
    CALL(kAt | kCount, ADIOS_File_preload, a.at, a.count),
    CALL(kAt | kCount | kReads, ADIOS_File_stream_start, a.at, a.count, 0, 0),
    CALL(kCount | kPointer, ADIOS_File_stream_read, a.to<char>(), a.count, a.to<int64_t>()),
    CALL(kPointer, ADIOS_File_stream_ready, a.to<int64_t>()),
    CALL(0, ADIOS_File_stream_stop),
    CALL(kAt | kCount | kWrites, ADIOS_File_lock, a.at, a.count, AD_LOCK_EXCLUSIVE),
    CALL(kAt | kCount | kReads, ADIOS_File_try_lock, a.at, a.count, AD_LOCK_SHARED),
    CALL(kAt | kCount, ADIOS_File_unlock, a.at, a.count),
    CALL(0, ADIOS_File_set_atomic, 1),
    CALL(0, ADIOS_File_set_iomode, AD_IOMODE_LOG),
    CALL(0, ADIOS_File_flush),
    CALL(0, ADIOS_File_sync),
    CALL(0, ADIOS_File_close),
};

const std::vector<Call> kRequestCalls{
    CALL(kPointer, ADIOS_File_test, a.to<int>()),
    CALL(0, ADIOS_File_wait),
    CALL(0, ADIOS_File_wait_status, a.to<ADIOS_Status>()),
};

int ignore_entry(const char* /*entry*/, int /*type*/, void* /*context*/) { return 0; }

constexpr unsigned kNamed = kName | kPointer;
const std::vector<Call> kConnectionCalls{
    CALL(kNamed, ADIOS_File_open, a.name, kNew, nullptr, a.to<int>()),
    CALL(kName, ADIOS_File_delete, a.name),
    CALL(kNamed, ADIOS_File_rename, a.name, a.text()),
    CALL(kNamed, ADIOS_File_rename_noreplace, a.name, a.text()),
    CALL(kName | kCount, ADIOS_Dir_create, a.name, static_cast<int>(a.count)),
    CALL(kName, ADIOS_Dir_delete, a.name),
    CALL(kNamed, ADIOS_Dir_list, a.name, a.null ? nullptr : ignore_entry, nullptr),
    CALL(kName, ADIOS_Dir_set_dist, a.name, nullptr),
    CALL(kNamed, ADIOS_Stat, a.name, a.to<ADIOS_Info>()),
    CALL(kNamed, ADIOS_Lstat, a.name, a.to<ADIOS_Info>()),
    CALL(kNamed, ADIOS_Link, a.name, a.text()),
    CALL(kNamed, ADIOS_Symlink, a.text(), a.name),
    CALL(kNamed | kCount, ADIOS_Readlink, a.name, a.to<char>(), a.count, a.to<int64_t>()),
    CALL(kName | kCount, ADIOS_Chmod, a.name, static_cast<int>(a.count)),
    CALL(kName | kAt | kCount, ADIOS_Chown, a.name, a.at, a.count),
    CALL(kName, ADIOS_Set_times, a.name, 0, 0),
    CALL(kNamed | kCount, ADIOS_Xattr_set, a.name, a.text(), a.to<char>(), a.count),
    CALL(kNamed, ADIOS_Xattr_remove, a.name, a.text()),
    CALL(kNamed | kCount, ADIOS_Xattr_get, a.name, a.text(), a.to<char>(), a.count,
         a.to<int64_t>()),
    CALL(kNamed | kCount, ADIOS_Xattr_list, a.name, a.to<char>(), a.count, a.to<int64_t>()),
    CALL(kPointer, ADIOS_Dist_array, a.to<ADIOS_Array>(), a.to<SERVER_DIST*>()),
    CALL(kPointer, ADIOS_Group_rank, a.to<int>(), a.to<int>()),
    CALL(0, ADIOS_Group_barrier),
    CALL(0, ADIOS_Disconnect),
};

/// The calls that take all of `takes` and do not give `code`.
std::string deviants(const std::vector<Call>& calls, unsigned takes, const Given& arguments,
                     int code) {
  std::string names;
  for (const Call& call : calls) {
    if ((call.takes & takes) != takes) continue;
    if (const int got = call.make(arguments); got != code) {
      names += fmt::format("{} gave {}; ", call.name, got);
    }
  }
  return names;
}

#define ALL_GIVE(...) CHECK_THAT(deviants(__VA_ARGS__), Catch::Equals(""))

TEST_CASE("the tables of misuse name every call that takes a handle") {
  std::set<std::string> listed;
  for (const auto* calls : {&kFileCalls, &kRequestCalls, &kConnectionCalls}) {
    for (const Call& call : *calls) listed.insert(call.name);
  }
  std::set<std::string> declared;
  std::ifstream header(ADIOS_SOURCE_DIR "/libclient/native/ad_func.h");
  for (std::string line; std::getline(header, line);) {
    for (const char* first : {"(int fh", "(int req", "(GA_ID bh"}) {
      const size_t at = line.find(first);
      if (line.starts_with("int ") && at != std::string::npos)
        declared.insert(line.substr(4, at - 4));
    }
  }
  CHECK(listed == declared);
}

TEST_CASE("every call refuses bad handles, null pointers, negative numbers and the wrong mode") {
  const TestIsland servers(2);
  const api::Island island(servers.conf(), "alone", 1);
  const api::File file = island.create("f");
  file.write(std::string("kept"));
  const int closed = island.create("f").handle();
  const int disconnected = api::Island(servers.conf()).handle();

  for (const int bad : {closed, disconnected, 0, -1, INT32_MAX, INT32_MIN}) {
    for (const auto* calls : {&kFileCalls, &kRequestCalls, &kConnectionCalls}) {
      ALL_GIVE(*calls, 0, {bad}, ADIOS_ERR_BAD_HANDLE);
    }
  }
  ALL_GIVE(kFileCalls, 0, {island.handle()}, ADIOS_ERR_BAD_HANDLE);
  ALL_GIVE(kRequestCalls, 0, {file.handle()}, ADIOS_ERR_BAD_HANDLE);
  ALL_GIVE(kConnectionCalls, 0, {file.handle()}, ADIOS_ERR_BAD_HANDLE);

  for (const bool on_file : {true, false}) {
    const std::vector<Call>& calls = on_file ? kFileCalls : kConnectionCalls;
    const int handle = on_file ? file.handle() : island.handle();
    ALL_GIVE(calls, kPointer, {.handle = handle, .null = true}, ADIOS_ERR_INVALID);
    ALL_GIVE(calls, kName, {.handle = handle, .name = nullptr}, ADIOS_ERR_INVALID);
    for (const int64_t negative : {int64_t{-2}, INT64_MIN + 0x80000000}) {
      ALL_GIVE(calls, kAt, {.handle = handle, .at = negative}, ADIOS_ERR_INVALID);
      ALL_GIVE(calls, kCount, {.handle = handle, .count = negative}, ADIOS_ERR_INVALID);
    }
  }
  ALL_GIVE(kRequestCalls, kPointer, {.null = true}, ADIOS_ERR_INVALID);

  const api::File reader = island.open("f", AD_MODE_RDONLY);
  const api::File writer = island.open("f", AD_MODE_WRONLY);
  for (const int hints : {0, AD_HINT_SEQUENTIAL | AD_HINT_WRITE_BEHIND}) {
    reader.set_hints(hints);
    writer.set_hints(hints);
    ALL_GIVE(kFileCalls, kWrites, {reader.handle()}, ADIOS_ERR_BAD_HANDLE);
    ALL_GIVE(kFileCalls, kReads, {writer.handle()}, ADIOS_ERR_BAD_HANDLE);
  }
  CHECK(text_at(file, 0) == "kept");
}

TEST_CASE("ranges past the largest offset are refused, or read as the end of the file") {
  const TestIsland servers(1);
  const api::Island island(servers.conf());
  const api::File file = island.create("f");
  const int fh = file.handle();
  std::string memory(4, 'x');
  int req = 0;
  for (const int hints : {0, AD_HINT_SEQUENTIAL | AD_HINT_WRITE_BEHIND}) {
    file.set_hints(hints);
    for (const api::View& view : {api::View::whole(), api::View::strided(1, 2)}) {
      file.set_view(view);
      CHECK(thrown([&] { file.write_at(INT64_MAX - 1, memory); }) == ADIOS_ERR_OVERFLOW);
      for (int again = 0; again < 2; ++again) CHECK(file.read_at(INT64_MAX - 1, memory) == 0);
      OK(ADIOS_File_seek(fh, INT64_MAX - 1, SEEK_SET));
      CHECK(ADIOS_File_iwrite_struct(fh, -1, memory.data(), 4, &req) == ADIOS_ERR_OVERFLOW);
      CHECK(ADIOS_File_seek_struct(fh, 2, SEEK_CUR) == ADIOS_ERR_OVERFLOW);
      CHECK(file.offset() == INT64_MAX - 1);
    }
  }
  file.prefetch(INT64_MAX - 1, INT64_MAX);
  const api::Piece past{INT64_MAX, 1};
  const std::array<api::Piece, 2> huge{{{0, INT64_MAX}, {0, 1}}};
  CHECK(ADIOS_File_write_list(fh, &past, 1, memory.data()) == ADIOS_ERR_OVERFLOW);
  CHECK(ADIOS_File_read_list(fh, huge.data(), 2, memory.data()) == ADIOS_ERR_OVERFLOW);
  CHECK(ADIOS_File_read_list(fh, &past, INT64_MAX, memory.data()) == ADIOS_ERR_OVERFLOW);
  CHECK(ADIOS_File_read_list(fh, &past, -1, memory.data()) == ADIOS_ERR_INVALID);
  CHECK(ADIOS_File_read_list(fh, nullptr, 1, memory.data()) == ADIOS_ERR_INVALID);
  CHECK(thrown([&] { file.read_list(huge, memory); }) == ADIOS_ERR_INVALID);
  CHECK(ADIOS_File_lock(fh, INT64_MAX, 1, AD_LOCK_SHARED) == ADIOS_ERR_OVERFLOW);
  CHECK(ADIOS_File_lock(fh, 0, 1, 0) == ADIOS_ERR_INVALID);
  CHECK(ADIOS_File_write_shared(fh, memory.data(), 1) == ADIOS_ERR_INVALID);
  CHECK(ADIOS_Group_barrier(island.handle()) == ADIOS_ERR_INVALID);
  CHECK(ADIOS_Last_status(nullptr) == ADIOS_ERR_INVALID);
  CHECK(file.size() == 0);
}

TEST_CASE("views that are cyclic, huge, empty or negative are refused, and the old one stays") {
  const TestIsland servers(1);
  const api::Island island(servers.conf());
  const api::File file = island.create("f");
  file.set_view(api::View::strided(3, 5, 7));
  const auto set = [&](const Access_Desc& view) {
    return ADIOS_File_set_struct(file.handle(), &view);
  };

  basic_block block{0, 1, 1, 0, nullptr};
  Access_Desc loop{0, 1, 0, &block};
  CHECK(set({-1, 1, 0, &block}) == ADIOS_ERR_INVALID);
  CHECK(set({0, -1, 0, &block}) == ADIOS_ERR_INVALID);
  CHECK(set({0, 0, 5, nullptr}) == ADIOS_ERR_INVALID);
  CHECK(set({0, 1, 0, nullptr}) == ADIOS_ERR_INVALID);
  CHECK(set({0, INT64_MAX, 0, &block}) == ADIOS_ERR_LIMIT);
  CHECK(set({0, 1, INT64_MAX, &block}) == ADIOS_ERR_OVERFLOW);
  block.subtype = &loop;
  CHECK(set(loop) == ADIOS_ERR_INVALID);
  CHECK_THAT(ADIOS_Last_error(), Catch::Contains("subtype of itself"));
  ADIOS_View_free(&loop);
  ADIOS_View_free(nullptr);
  CHECK(loop.basics == &block);

  api::View doubled = api::View::whole();
  for (int level = 0; level < 60; ++level) doubled = api::View().take(doubled).take(doubled);
  CHECK(set(doubled.described()) == ADIOS_ERR_LIMIT);
  api::View deep = api::View::whole();
  for (int level = 0; level < 100; ++level) deep = api::View().take(deep);
  CHECK(set(deep.described()) == ADIOS_ERR_LIMIT);
  CHECK(file.view().described().skip_header == 7);

  using api::Array;
  using api::View;
  CHECK(thrown([] { View::subarray({4}, {2}, {3}, 1); }) == ADIOS_ERR_INVALID);
  CHECK(thrown([] { View::subarray({4}, {2}, {-1}, 1); }) == ADIOS_ERR_INVALID);
  CHECK(thrown([] { View::subarray({}, {}, {}, 1); }) == ADIOS_ERR_INVALID);
  CHECK(thrown([] { View::subarray({4}, {2}, {0}, 1, 9); }) == ADIOS_ERR_INVALID);
  CHECK(thrown([] { View::subarray({INT64_MAX}, {2}, {0}, 8); }) == ADIOS_ERR_OVERFLOW);
  CHECK(thrown([] { View::of_rank({1, {Array::block(4, 2)}}, 2); }) == ADIOS_ERR_INVALID);
  CHECK(thrown([] { View::of_rank({1, {Array::block(4, 2)}}, -1); }) == ADIOS_ERR_INVALID);
  CHECK(thrown([] { View::of_rank({1, {{4, 7, 1, 0}}}, 0); }) == ADIOS_ERR_INVALID);
  CHECK(ADIOS_View_subarray(1, nullptr, nullptr, nullptr, 1, 0, &loop) == ADIOS_ERR_INVALID);
  CHECK(ADIOS_View_array(nullptr, 0, &loop, nullptr) == ADIOS_ERR_INVALID);
}

TEST_CASE("a forked child is refused its parent's handles, and makes requests of its own") {
  const TestIsland servers(2);
  const api::Island island(servers.conf(), "parent", 1);
  const api::File file = island.create("f");
  int req = 0;
  OK(ADIOS_File_iwrite(file.handle(), 0, "a", 1, &req));
  file.flush();
  file.set_hints(AD_HINT_WRITE_BEHIND);
  file.write_at(1, std::string("b"));

  const pid_t child = ::fork();
  if (child == 0) {
    ::alarm(60);
    std::string wrong = deviants(kFileCalls, 0, {file.handle()}, ADIOS_ERR_BAD_HANDLE) +
                        deviants(kRequestCalls, 0, {req}, ADIOS_ERR_BAD_HANDLE) +
                        deviants(kConnectionCalls, 0, {island.handle()}, ADIOS_ERR_BAD_HANDLE);
#ifndef __SANITIZE_THREAD__  // It allows no new thread after a fork.
    const int code = thrown([&] {
      api::Island(servers.conf()).create("f").iwrite_at(2, std::string_view("c")).wait();
    });
    if (code != ADIOS_SUCCESS) wrong += ADIOS_Last_error();
#endif
    std::fputs(wrong.c_str(), stderr);
    ::_exit(wrong.empty() ? 0 : 1);
  }
  int status = -1;
  REQUIRE(::waitpid(child, &status, 0) == child);
  CHECK(status == 0);
  OK(ADIOS_File_wait(req));
  CHECK(text_at(file, 0, 2) == "ab");
}

}  // namespace
}  // namespace adios::test
