// What the calls do when they are used well, and the examples.
#include <unistd.h>

#include <fstream>
#include <future>
#include <sstream>

#include "tests/api/harness.hpp"

namespace adios::test {
namespace {

using Catch::Contains;
using namespace std::literals;

std::string source_text(const std::string& path) {
  std::ostringstream text;
  text << std::ifstream(ADIOS_SOURCE_DIR "/" + path).rdbuf();
  return text.str();
}

std::string output_of(const std::string& example, const std::string& conf) {
  const Outcome outcome = run({EXAMPLES "/" + example}, "", {{"ADIOS_CONF", conf}});
  INFO(example << ": " << outcome.err);
  REQUIRE(outcome.status == 0);
  return outcome.out;
}

TEST_CASE("the examples print what they say") {
  const TestIsland island(4);
  CHECK(output_of("hello_c", island.conf()) == "Hello, island! (size 14, pointer at 14)\n");
  CHECK(output_of("hello_cpp", island.conf()) == "7 1007 999007\n");
  CHECK(output_of("views", island.conf()) == "bclmvw\nacdiklqs\nagou\njklqrs\nghopwx\nhide\n");

  CHECK(output_of("stream", island.conf()) == "one two six \n");
  CHECK(output_of("overlap", island.conf()) == "6400000 bytes\n");
  std::vector<double> steps;
  for (int step = 0; step < 8; ++step) steps.insert(steps.end(), 100'000, step);
  CHECK((island.adios({"cat", "adios:/steps"}).out == text_of(std::as_bytes(std::span(steps)))));

  CHECK(output_of("tiles", island.conf()) ==
        " 11 21 31 41 51 61\n 12 22 32 42 52 62\n 13 23 33 43 53 63\n"
        " 14 24 34 44 54 64\n 15 25 35 45 55 65\n 16 26 36 46 56 66\n");
  const std::string layout = island.adios({"layout", "get", "adios:/tiles"}).out;
  CHECK_THAT(layout, Contains("\"s1\"") && Contains("\"s4\"") && Contains("<DIMENSION"));
}

TEST_CASE("the C example runs in library mode, where no server was started") {
  const TempDir folder;
  CHECK_THAT(output_of("hello_embedded", folder / "island"), Contains("Hello, island!"));
  CHECK(std::filesystem::exists(folder / "island/island.yaml"));
}

TEST_CASE("all code in the README and the API pages is the text of an example") {
  std::string examples;
  for (const auto& entry : std::filesystem::directory_iterator(ADIOS_SOURCE_DIR "/examples")) {
    if (entry.is_regular_file()) examples += source_text("examples" / entry.path().filename());
  }
  for (const char* page : {"README.md", "docs/api.md", "docs/older-interfaces.md"}) {
    const std::string text = source_text(page);
    int blocks = 0;
    for (const std::string_view fence : {"```c\n", "```cpp\n", "```fortran\n"}) {
      for (size_t at = text.find(fence); at != std::string::npos; at = text.find(fence, at)) {
        at += fence.size();
        CHECK_THAT(examples, Contains(text.substr(at, text.find("```", at) - at)));
        ++blocks;
      }
    }
    CHECK(blocks > 0);
  }
}

TEST_CASE("requests are made while the server stands still, and each has its own result") {
  const TestIsland servers(1);
  const api::Island island(servers.conf());
  api::File file = island.create("f");
  file.write("abcdef"sv);
  file.seek(2);
  std::string first(3, '?');
  std::string second(3, '?');

  servers.freeze("s1");
  api::Request reading = file.iread(first);
  int req = 0;
  OK(ADIOS_File_iread(file.handle(), -1, second.data(), 3, &req));
  api::Request writing = file.iwrite_at(0, "A"sv);
  CHECK(file.offset() == 8);
  CHECK_FALSE(reading.finished());
  CHECK_FALSE(writing.finished());
  servers.thaw("s1");

  REQUIRE(wait_until([&] { return reading.finished(); }));
  int count = 0;
  OK(ADIOS_File_get_count(file.handle(), &count));
  CHECK(count == 3);
  file.close();
  CHECK(writing.finished());
  CHECK(writing.wait() == 1);
  CHECK(reading.wait() == 3);
  ADIOS_Status status{};
  OK(ADIOS_File_wait_status(req, &status));
  CHECK(std::tuple(status.real, status.fictive, status.eof) == std::tuple(1, 2, 1));
  CHECK(first + second == "cdef??");
  CHECK(ADIOS_File_wait(req) == ADIOS_ERR_BAD_HANDLE);
}

TEST_CASE("appends in the background keep their order, and a disconnect waits for them") {
  const TestIsland servers(2);
  api::Island island(servers.conf());
  const api::File file = island.open("log", kNew | AD_MODE_APPEND);
  const std::string records = random_text(1000, 1);
  std::vector<api::Request> requests;
  for (size_t at = 0; at < records.size(); at += 10) {
    requests.push_back(file.iwrite(std::span(records).subspan(at, 10)));
  }
  island.close();
  CHECK((servers.adios({"cat", "adios:/log"}).out == records));
  for (api::Request& request : requests) CHECK(request.wait() == 10);
}

TEST_CASE("appends that wait on one file hold up no request on another") {
  const TestIsland servers(1);
  const api::Island island(servers.conf());
  const TestIsland stopped(1);
  const api::Island far(stopped.conf());
  const api::File log = far.open("log", kNew | AD_MODE_APPEND);
  const api::File other = island.create("other");
  stopped.freeze("s1");
  std::vector<api::Request> appends;
  appends.reserve(100);
  while (appends.size() < 100) appends.push_back(log.iwrite("a"sv));
  CHECK(other.iwrite("b"sv).wait() == 1);
  CHECK_FALSE(appends.front().finished());
  stopped.thaw("s1");
  for (api::Request& append : appends) CHECK(append.wait() == 1);
}

TEST_CASE("a builder step leaves other views as they are, and seldom copies the blocks") {
  const auto counts = [](const api::View& view) {
    const Access_Desc described = view.described();
    std::string text;
    for (const basic_block& block : std::span(described.basics, described.no_blocks)) {
      text += std::to_string(block.count);
    }
    return text;
  };
  const api::View stem = api::View().take(1).take(2);
  const api::View one = stem.take(3);
  const api::View other = stem.take(4).take(5);
  CHECK(counts(stem) + " " + counts(one) + " " + counts(other) == "12 123 1245");

  api::View view;
  int copies = 0;
  for (int step = 0; step < 10'000; ++step) {
    const api::View before = view;
    view = (step % 2 == 0 ? view.take(1) : view.take(stem)).skip(1);
    copies += view.described().basics != before.described().basics ? 1 : 0;
  }
  CHECK(view.described().no_blocks == 10'000);
  CHECK(copies < 20);
}

TEST_CASE("a request that fails says so to its test and its wait") {
  const TestIsland servers(1);
  const api::Island island(servers.conf());
  const api::File file = island.create("f");
  api::Request request = file.iwrite_at(INT64_MAX, "ab"sv);
  REQUIRE(wait_until([&] { return request.finished(); }));
  CHECK(thrown([&] { request.wait(); }) == ADIOS_ERR_OVERFLOW);
}

TEST_CASE("plain calls and those through the view move one pointer") {
  const TestIsland servers(2);
  const api::Island island(servers.conf());
  const api::File file = island.create("f");
  const int fh = file.handle();
  file.write("0123456789abcdef"sv);
  basic_block pairs{.offset = 1, .repeat = 2, .count = 2, .stride = 1};
  const Access_Desc view{.skip_header = 2, .no_blocks = 1, .skip = 1, .basics = &pairs};
  OK(ADIOS_File_set_view(fh, &view));
  pairs.count = 99;
  CHECK(text_at(file, -1, 2) == "34");
  char plain = 0;
  OK(ADIOS_File_read(fh, -1, &plain, 1));
  CHECK(plain == '5');
  CHECK(text_at(file, -1, 3) == "67a");
  file.seek(-2, SEEK_CUR);
  CHECK(file.offset() == 7);
  file.seek(-1, SEEK_END);
  CHECK(text_at(file, -1) == "e");

  Access_Desc copy{};
  OK(ADIOS_File_get_struct(fh, &copy));
  file.set_view(api::View::whole());
  CHECK(std::tuple(copy.skip_header, copy.no_blocks, copy.skip, copy.basics->count) ==
        std::tuple(2, 1, 1, 2));
  Access_Desc alias = copy;
  ADIOS_View_free(&copy);
  CHECK(copy.basics == nullptr);
  ADIOS_View_free(&alias);
}

TEST_CASE("a rank that gets no element has a view that reads nothing") {
  const api::Array array{4, {api::Array::block(2, 3), api::Array::whole(5)}};
  CHECK(array.bytes_of(1) == 20);
  CHECK(array.bytes_of(2) == 0);
  CHECK(api::View::of_rank(array, 2).described().skip_header == 40);
}

TEST_CASE("hints delay what others see until a flush, a lock or atomic mode") {
  const TestIsland servers(2);
  const api::Island island(servers.conf());
  const api::File file = island.create("f");
  const api::File other = island.create("f");
  file.set_hints(AD_HINT_WRITE_BEHIND);
  file.write_at(0, "one"sv);
  CHECK(text_at(other, 0).empty());
  file.flush();
  other.prefetch(0, 3);
  CHECK(text_at(other, 0) == "one");

  file.lock(0, 3);
  CHECK_FALSE(other.try_lock(2, 0, AD_LOCK_SHARED));
  CHECK(other.try_lock(3, 1));
  other.prefetch(0, 3);
  CHECK(text_at(other, 0) == "one");
  file.write_at(0, "two"sv);
  file.unlock(0, 3);
  CHECK(text_at(other, 0) == "one");
  other.lock(0, 3, AD_LOCK_SHARED);
  CHECK(text_at(other, 0) == "two");

  file.set_atomic(true);
  file.write_at(0, "six"sv);
  CHECK(text_at(other, 0) == "six");
}

TEST_CASE("closing a file ends a wait for a lock on it") {
  const TestIsland servers(1);
  const api::Island island(servers.conf());
  const api::File holder = island.create("f");
  api::File waiter = island.create("f");
  const api::File witness = island.create("f");
  holder.lock(0, 1);
  auto waiting = std::async(std::launch::async, ADIOS_File_lock, waiter.handle(), 0, 2,
                            int{AD_LOCK_EXCLUSIVE});
  // A request in the queue is in the way of later ones.
  CHECK(wait_until([&] { return !witness.try_lock(1, 1) || (witness.unlock(), false); }));
  waiter.close();
  CHECK(waiting.get() < 0);
}

TEST_CASE("a group has ranks, a file to itself, and one pointer in it") {
  const TestIsland servers(2);
  const auto join = [&] { return api::Island(servers.conf(), "pair", 2); };
  auto joining = std::async(std::launch::async, join);
  const api::Island one = join();
  api::Island two = joining.get();
  CHECK(one.rank() + two.rank() == 1);
  CHECK(one.group_size() == 2);
  {
    const api::File first = one.open("f", kNew | AD_MODE_UNIQUE_OPEN);
    const api::File second = two.open("f", kNew | AD_MODE_UNIQUE_OPEN);
    CHECK(thrown([&] { api::Island(servers.conf()).open("f"); }) == ADIOS_ERR_BUSY);
    first.write_shared("ab"sv);
    second.write_shared("cde"sv);
    CHECK(first.position_shared() == 5);
    first.seek_shared(-4, SEEK_END);
    second.seek_shared(1, SEEK_CUR);
    std::string rest(4, '?');
    CHECK(first.read_shared(rest) == 3);
    CHECK(rest == "cde?");
    CHECK(first.offset() == 0);
  }
  two.close();
  one.barrier();
  CHECK(std::pair(one.rank(), one.group_size()) == std::pair(0, 1));
}

TEST_CASE("directories, links and attributes are made, seen and removed") {
  const TestIsland servers(3);
  const api::Island island(servers.conf());
  island.mkdir("d", 0750);
  island.set_default_layout("d", api::Layout::striped(4321, 2));
  island.create("d/file").write("abc"sv);
  CHECK_THAT(servers.adios({"layout", "get", "adios:/d/file"}).out, Contains("\"4321\""));
  island.link("d/file", "d/hard");
  const std::string far = std::string(300, '/') + "d/file";
  island.symlink(far, "d/soft");
  CHECK(island.readlink("d/soft") == far);
  CHECK(island.lstat("d/soft").type == AD_TYPE_SYMLINK);
  CHECK(island.stat("d").mode == 0750);

  island.chmod("d/hard", 0600);
  island.chown("d/hard", -1, ::getegid());
  island.set_times("d/hard", 5, 7);
  const api::Info info = island.stat("d/soft");
  CHECK(std::tuple(info.type, info.size, info.links, info.mode, info.atime_ns, info.mtime_ns) ==
        std::tuple(AD_TYPE_FILE, 3, 2U, 0600U, 5, 7));
  CHECK(std::tuple(info.id, info.uid, info.gid) ==
        std::tuple(island.stat("d/file").id, ::geteuid(), ::getegid()));

  island.set_xattr("d/file", "user.a", "x\0y"s);
  island.set_xattr("d/file", "user.b", "");
  CHECK(island.xattr("d/file", "user.a") == "x\0y"s);
  CHECK(island.xattrs("d/file") == std::vector{"user.a"s, "user.b"s});
  island.remove_xattr("d/file", "user.a");
  CHECK(thrown([&] { island.xattr("d/file", "user.a"); }) == ADIOS_ERR_NO_ATTRIBUTE);

  int visits = 0;
  const auto stop = [](const char*, int, void* count) { return ++*static_cast<int*>(count); };
  OK(ADIOS_Dir_list(island.handle(), "d", stop, &visits));
  CHECK(visits == 1);
  CHECK(thrown([&] { island.rmdir("d"); }) == ADIOS_ERR_NOT_EMPTY);
  island.rename("d/hard", "d/link");
  CHECK(thrown([&] { island.rename_noreplace("d/link", "d"); }) == ADIOS_ERR_EXISTS);
  std::string listing;
  for (const api::Entry& entry : island.list("d")) {
    listing += fmt::format("{}:{} ", entry.name, entry.type);
    island.remove("d/" + entry.name);
  }
  CHECK(listing == "file:1 link:1 soft:3 ");
  island.rmdir("d");
  CHECK(island.list("/").empty());
}

TEST_CASE("an append goes behind all that was written or submitted before it") {
  const TestIsland servers(1);
  const api::Island island(servers.conf());
  const api::File first = island.open("f", AD_MODE_RDWR | AD_MODE_CREATE | AD_MODE_APPEND);
  const api::File second = island.open("f", AD_MODE_RDWR | AD_MODE_APPEND);
  first.write_at(0, "header"sv);
  std::vector<api::Request> requests;
  requests.reserve(20);
  while (requests.size() < 20) requests.push_back(second.iwrite("a"sv));
  second.write("Z"sv);
  CHECK(servers.adios({"cat", "adios:/f"}).out == "header" + std::string(20, 'a') + "Z");
}

TEST_CASE("a name may lie on another island, but a rename stays on one") {
  const TestIsland near(1);
  const TestIsland far(1);
  const Setting islands("ADIOS_ISLANDS", "far=" + far.conf());
  const api::Island island(near.conf());
  island.create("adios://far/f").write("there"sv);
  CHECK(far.adios({"cat", "adios:/f"}).out == "there");
  CHECK(island.stat("adios://far/f").size == 5);
  CHECK(island.list("/").empty());
  CHECK(thrown([&] { island.rename("adios://far/f", "f"); }) == ADIOS_ERR_UNSUPPORTED);
}

TEST_CASE("the classes move their handles, and end the ones they replace") {
  static_assert(!std::is_copy_constructible_v<api::Island> &&
                !std::is_copy_constructible_v<api::File> &&
                !std::is_copy_constructible_v<api::Request> && !api::LastingMemory<std::string>);
  const TestIsland servers(1);
  const api::Island island(servers.conf());
  api::File file = island.open("gone", kNew | AD_MODE_DELETE_ON_CLOSE);
  api::File kept = island.create("kept");
  file = std::move(kept);
  CHECK(island.list("/").size() == 1);
  // NOLINTNEXTLINE(bugprone-use-after-move): that is what is tested.
  CHECK(thrown([&] { kept.size(); }) == ADIOS_ERR_BAD_HANDLE);
  CHECK(file.size() == 0);
  CHECK_THROWS_WITH(island.open("gone"), Contains("adios:/gone"));
}

}  // namespace
}  // namespace adios::test
