// PFSLib's calls and modes, from real processes.
#include <sys/stat.h>

#include <climits>
#include <set>

#include "libclient/holdings.hpp"
#include "tests/pfslib/processes.hpp"

namespace adios::test {
namespace {

using Catch::Contains;

/// 'a' for process 0, and so on.
std::string letters(int me, size_t count) {
  return std::string(count, static_cast<char>('a' + me));
}

void put_text(int fd, const std::string& text) {
  cwrite(fd, text.data(), static_cast<unsigned>(text.size()));
}

std::string get_text(int fd, unsigned most) {
  std::string text(most, '?');
  const long count = _cread(fd, text.data(), most);
  EXPECT(count >= 0);
  text.resize(count);
  return text;
}

off_t tell(int fd) { return pfslib_lseek(fd, 0, SEEK_CUR); }

TEST_CASE("in M_UNIX each process has its pointer, and the later write wins") {
  Program program;
  program.run([&](int me) {
    const int fd = gopen("/f", kFresh, M_UNIX, 0644);
    EXPECT(iomode(fd) == M_UNIX);
    program.backwards(me, [&] { put_text(fd, letters(me, 2 * me + 2)); });
    EXPECT(tell(fd) == 2 * me + 2 && iseof(fd) == (me == 3));
    EXPECT(get_text(fd, 100) == std::string("aabbccdd").substr(2 * me + 2));
    EXPECT(_iseof(fd) == 1 && get_text(fd, 1).empty());
    EXPECT(pfslib_lseek(fd, -3, SEEK_END) == 5 && get_text(fd, 2) == "cd");
    EXPECT_ERRNO(EINVAL, pfslib_lseek(fd, -100, SEEK_CUR));
    program.backwards(me, [&] { EXPECT(pfslib_close(fd) == 0); });
  });
  CHECK(program.content("/f") == "aabbccdd");
}

TEST_CASE("in M_UNIX no read sees parts of two writes, although they span servers") {
  constexpr unsigned kBytes = 3 * kMiB;
  Program program;
  program.run([&](int me) {
    const int fd = gopen("/f", kFresh, M_UNIX, 0644);
    std::string own = letters(me, kBytes);
    const std::array<iovec, 2> halves{{{own.data(), kBytes / 2}, {&own[kBytes / 2], kBytes / 2}}};
    for (int round = 0; round < 15; ++round) {
      pfslib_lseek(fd, 0, SEEK_SET);
      round % 2 == 0 ? put_text(fd, own) : cwritev(fd, halves.data(), 2);
      pfslib_lseek(fd, 0, SEEK_SET);
      const std::string seen = get_text(fd, kBytes);
      EXPECT(seen == std::string(kBytes, seen[0]));
    }
    EXPECT(pfslib_close(fd) == 0);
  });
}

TEST_CASE("in M_LOG accesses follow one another in the order of the calls") {
  Program program;
  program.run([&](int me) {
    const int fd = gopen("/f", kFresh, M_LOG, 0644);
    const std::string own = letters(me, me + 1);
    program.backwards(me, [&] { put_text(fd, own); });
    long id = -1;
    program.backwards(me, [&] { id = iwrite(fd, own.data(), 1); });
    iowait(id);
    program.meet();
    EXPECT(tell(fd) == 14 && iseof(fd) == 1);
    program.meet();
    if (me == 1) EXPECT(pfslib_lseek(fd, 0, SEEK_SET) == 0);
    program.meet();
    program.backwards(me, [&] { EXPECT(get_text(fd, me + 1) == own); });
    program.backwards(me, [&] {
      EXPECT(get_text(fd, 3) == (me == 3 ? "dcb" : me == 2 ? "a" : ""));
    });
    EXPECT(tell(fd) == 14 && pfslib_close(fd) == 0);
  });
  CHECK(program.content("/f") == "ddddcccbbadcba");
}

TEST_CASE("in M_LOG writes that race are all kept, whole, and in each writer's order") {
  Program program;
  const int flags = GENERATE(0, O_APPEND);
  program.run([&](int me) {
    const int fd = gopen("/f", kFresh | flags, M_LOG, 0644);
    for (int line = 0; line < 25; ++line) put_text(fd, fmt::format("{} {}\n", me, line));
    program.meet();
    EXPECT(iseof(fd) == 1 && pfslib_close(fd) == 0);
  });
  std::istringstream lines(program.content("/f"));
  std::vector<int> next(kProcesses);
  for (int writer = 0, line = 0; lines >> writer >> line;) REQUIRE(line == next.at(writer)++);
  CHECK(next == std::vector<int>(kProcesses, 25));
}

TEST_CASE("in M_SYNC accesses of any length lie in the order of the numbers") {
  Program program;
  program.run([&](int me) {
    const int fd = gopen("/f", kFresh, M_SYNC, 0644);
    put_text(fd, letters(me, me + 1));
    put_text(fd, letters(me, 3 - me));
    EXPECT(tell(fd) == 16 && pfslib_lseek(fd, -6, SEEK_END) == 10);
    const std::array<std::string, 4> shares{"aaab", "bc", "", ""};
    EXPECT(get_text(fd, 4) == shares[me]);
    EXPECT(tell(fd) == 16 && iseof(fd) == 1 && pfslib_close(fd) == 0);
  });
  CHECK(program.content("/f") == "abbcccddddaaabbc");
}

TEST_CASE("in M_RECORD records lie in the order of the numbers, though no process waits") {
  Program program;
  program.run([&](int me) {
    const int fd = gopen("/f", kFresh, M_RECORD, 0644);
    program.backwards(me, [&] {
      put_text(fd, letters(me, 2));
      put_text(fd, letters(me, 1));
    });
    EXPECT(tell(fd) == 12 && pfslib_lseek(fd, 2, SEEK_SET) == 2);
    const std::array<std::string, 4> records{"bbcc", "ddab", "cd", ""};
    program.backwards(me, [&] { EXPECT(get_text(fd, 4) == records[me]); });
    EXPECT(iseof(fd) == 1 && pfslib_close(fd) == 0);
  });
  CHECK(program.content("/f") == "aabbccddabcd");
}

TEST_CASE("in M_GLOBAL one write is made, and all read the same") {
  Program program;
  program.run([&](int me) {
    const int fd = gopen("/f", kFresh, M_GLOBAL, 0644);
    put_text(fd, "head ");
    put_text(fd, letters(me, 3));
    EXPECT(iseof(fd) == 1 && pfslib_lseek(fd, 0, SEEK_SET) == 0);
    EXPECT(get_text(fd, 4) == "head" && get_text(fd, 100) == " aaa");
    EXPECT(tell(fd) == 8 && pfslib_close(fd) == 0);
  });
  CHECK(program.content("/f") == "head aaa");
}

TEST_CASE("with O_APPEND every mode writes behind what is there") {
  Program program;
  const std::array<std::string, 5> added{"ddccbbaa", "ddccbbaa", "abcdabcd", "abcdabcd", "aa"};
  for (const int mode : {M_UNIX, M_LOG, M_SYNC, M_RECORD, M_GLOBAL}) {
    CAPTURE(mode);
    program.store("/f", "old ");
    program.run([&](int me) {
      const int fd = gopen("/f", O_RDWR | O_APPEND, mode, 0);
      const auto twice = [&] {
        put_text(fd, letters(me, 1));
        put_text(fd, letters(me, 1));
      };
      EXPECT(tell(fd) == 0);
      program.meet();
      mode == M_SYNC || mode == M_GLOBAL ? twice() : program.backwards(me, twice);
      EXPECT(tell(fd) == (mode == M_UNIX ? 12 - 2 * me : 4 + std::ssize(added[mode])));
      EXPECT(pfslib_close(fd) == 0);
    });
    CHECK(program.content("/f") == "old " + added[mode]);
  }
}

TEST_CASE("a process that dies gives the others an error, and their bytes stay") {
  Program program;
  using namespace std::string_literals;
  const auto [mode, expected] = GENERATE(table<int, std::string>({{M_UNIX, "aabbccdda"},
                                                                  {M_LOG, "ddccbbaaa"},
                                                                  {M_SYNC, "aabbccdd"},
                                                                  {M_RECORD, "aabbccddab\0d"s},
                                                                  {M_GLOBAL, "aa"}}));
  CAPTURE(mode);
  const auto work = [&, mode = mode](int me) {
    const int fd = gopen("/f", kFresh, mode, 0644);
    const bool together = mode == M_SYNC || mode == M_GLOBAL;
    const std::string own = letters(me, 2);
    if (mode == M_UNIX) pfslib_lseek(fd, 2L * me, SEEK_SET);
    together ? put_text(fd, own) : program.backwards(me, [&] { put_text(fd, own); });
    program.meet();
    if (me == 2) ::raise(SIGKILL);

    if (mode == M_UNIX) pfslib_lseek(fd, 8, SEEK_SET);
    if (together) {
      EXPECT_ERRNO(EPFSLREMOTE, _cwrite(fd, own.data(), 1));
      EXPECT_ERRNO(EPFSLREMOTE, _iowait(iwrite(fd, own.data(), 1)));
    } else if (mode == M_RECORD || me == 0) {
      put_text(fd, letters(me, 1));
    }
    if (mode == M_UNIX) EXPECT_ERRNO(EPFSLREMOTE, _setiomode(fd, M_LOG));
    if (mode == M_LOG || mode == M_RECORD) {
      EXPECT_ERRNO(EPFSLREMOTE, pfslib_close(fd));
    } else {
      EXPECT(pfslib_close(fd) == 0);
    }
    EXPECT_ERRNO(EPFSLBADF, pfslib_close(fd));
    EXPECT_ERRNO(EPFSLREMOTE, _gopen("/next", kFresh, mode, 0644));
    pfslib_perror("next");
  };
  CHECK_THAT(program.run(work, {0, 0, kKilled, 0}), Contains("a member died"));
  CHECK(program.content("/f") == expected);
}

TEST_CASE("processes that disagree all get EPFSLMIXIO, and can go on") {
  Program program;
  const std::string errors = program.run([&](int me) {
    const bool odd = me == 3;
    char byte = 'x';
    EXPECT_ERRNO(EPFSLMIXIO, _gopen("/f", kFresh, odd ? M_LOG : M_SYNC, 0644));
    EXPECT_ERRNO(EPFSLMIXIO, _gopen(odd ? "/g" : "/f", kFresh, M_SYNC, 0644));
    EXPECT_ERRNO(ENOENT, _gopen("/f", O_RDWR, M_SYNC, 0));
    const int fd = gopen("/f", kFresh, M_SYNC, 0644);
    EXPECT_ERRNO(EPFSLMIXIO, odd ? _cread(fd, &byte, 1) : _cwrite(fd, &byte, 1));
    pfslib_perror("told");
    EXPECT_ERRNO(EPFSLMIXIO, odd ? pfslib_close(fd) : _iowait(iwrite(fd, &byte, 1)));
    EXPECT_ERRNO(EPFSLMIXIO, odd ? _setiomode(fd, M_SYNC) : pfslib_lseek(fd, 0, SEEK_SET));
    EXPECT_ERRNO(EPFSLMIXIO, pfslib_lseek(fd, me, SEEK_SET));
    EXPECT_ERRNO(EPFSLMIXIO, _setiomode(fd, odd ? M_LOG : M_RECORD));
    EXPECT_ERRNO(EPFSLINVAL, _setiomode(fd, odd ? 5 : M_RECORD));
    EXPECT(_iomode(fd) == M_SYNC && tell(fd) == 0);
    put_text(fd, letters(me, 1));
    setiomode(fd, M_GLOBAL);
    EXPECT_ERRNO(EPFSLMIXIO, _cwrite(fd, "yz", odd ? 1 : 2));
    setiomode(fd, M_UNIX);
    if (!odd) EXPECT_ERRNO(EPFSLMIXIO, _setiomode(fd, M_LOG));
    EXPECT(pfslib_close(fd) == 0);
    const int mixed = pfslib_open("adios:/f", odd ? O_WRONLY | O_APPEND : O_WRONLY, 0);
    for (const int mode : {M_SYNC, M_RECORD}) EXPECT_ERRNO(EPFSLMIXIO, _setiomode(mixed, mode));
    EXPECT(_setiomode(mixed, M_LOG) == 0 && pfslib_close(mixed) == 0);
  });
  CHECK_THAT(errors, Contains("told: PFSLib: the processes made different calls: adios:/f: member "
                              "0 writes while member 3 reads"));
  CHECK(program.content("/f") == "abcd");
}

TEST_CASE("one process's bad flags or buffer fail the call of all, and they stay in step") {
  Program program;
  const std::string errors = program.run([&](int me) {
    const bool odd = me == 1;
    EXPECT_ERRNO(EPFSLNDELAY, _gopen("/f", odd ? kFresh | O_NDELAY : kFresh, M_SYNC, 0644));
    const int fd = gopen("/f", kFresh, M_SYNC, 0644);
    char byte = 'x';
    char* const buffer = odd ? nullptr : &byte;
    for (const int mode : {M_SYNC, M_GLOBAL}) {
      setiomode(fd, mode);
      EXPECT_ERRNO(EPFSLINVAL, _cwrite(fd, buffer, 1));
      pfslib_perror(nullptr);
      EXPECT_ERRNO(EPFSLINVAL, odd ? _iread(fd, buffer, 1) : _iowait(iread(fd, buffer, 1)));
      put_text(fd, letters(me, 1));
    }
    EXPECT(pfslib_close(fd) == 0);
  });
  CHECK_THAT(errors, Contains("adios:/f: argument 'buffer' is null (in member 1)"));
  CHECK(program.content("/f") == "abcda");
}

TEST_CASE("two jobs that start with the same file at once are kept apart by their name") {
  Program program;
  program.store("/input", "xy");
  program.run([&](int me) {
    const std::string job = me < 2 ? "low" : "high";
    ::setenv("ADIOS_JOB", job.c_str(), 1);
    pfslib_init("", 2, me % 2);
    // Number 0 of each job is there first, so that the two would be taken for one.
    if (me == 1) {
      const SessionPtr session = program.island().connect();
      EXPECT(wait_until([&] {
        return std::ranges::count(must(list_holdings(*session)), true, &Holding::waits) == 2;
      }));
    }
    if (me == 3) EXPECT(wait_until([&] { return program.arrivals() > 0; }));
    if (me == 1) program.arrive();
    const int input = gopen("/input", O_RDONLY, M_SYNC, 0);
    const int output = gopen(job.c_str(), kFresh, M_SYNC, 0644);
    put_text(output, get_text(input, 1) + letters(me, 1));
    EXPECT(pfslib_close(input) == 0 && pfslib_close(output) == 0);
  });
  CHECK(program.content("/low") + program.content("/high") == "xaybxcyd");
}

TEST_CASE("in M_LOG a read that is started after an append comes after it") {
  Program program;
  program.store("/f", "old");
  const auto work = [](int) {
    const int fd = gopen("/f", O_RDWR | O_APPEND, M_LOG, 0);
    char byte = '?';
    const long writing = iwrite(fd, "er", 2);
    iowait(iread(fd, &byte, 1));
    iowait(writing);
    EXPECT(byte == '?' && tell(fd) == 5 && pfslib_close(fd) == 0);
  };
  program.run(work, {0});
  CHECK(program.content("/f") == "older");
}

TEST_CASE("a file that was opened plainly goes through all modes with one position") {
  Program program;
  program.run([&](int me) {
    const int fd = pfslib_open("/pfs/f", O_RDWR | O_CREAT, 0644);
    EXPECT(iomode(fd) == M_UNIX);
    if (me == 1) put_text(fd, "<");
    setiomode(fd, M_LOG);
    program.backwards(me, [&] { put_text(fd, letters(me, 1)); });
    for (const int mode : {M_RECORD, M_SYNC, M_GLOBAL}) {
      EXPECT(_setiomode(fd, mode) == 0 && iomode(fd) == mode);
      put_text(fd, letters(me, 1));
    }
    setiomode(fd, M_UNIX);
    EXPECT(tell(fd) == 14 && pfslib_close(fd) == 0);
  });
  CHECK(program.content("/pfs/f") == "<dcbaabcdabcda");
}

TEST_CASE("two opens of a file have a pointer each, and some processes can share a file alone") {
  Program program;
  program.run([&](int me) {
    const int writer = gopen("/f", kFresh | O_EXCL | O_SYNC, M_LOG, 0644);
    const int reader = gopen("adios:/f", O_RDONLY, M_LOG, 0);
    program.backwards(me, [&] { put_text(writer, letters(me, 1)); });
    program.backwards(me, [&] { EXPECT(get_text(reader, 1) == letters(me, 1)); });
    EXPECT_ERRNO(EBADF, _cwrite(reader, "x", 1));
    EXPECT_ERRNO(EBADF, _iwrite(reader, "x", 1));
    EXPECT(tell(reader) == 4 && pfslib_close(writer) == 0 && pfslib_close(reader) == 0);
    EXPECT_ERRNO(EEXIST, _gopen("/f", kFresh | O_EXCL, M_LOG, 0644));

    const char* const name = me < 2 ? "low" : "high";
    EXPECT_ERRNO(EPFSLINVAL, _pfslib_open(name, kFresh, 0644, M_SYNC, 2, 0, 1));
    const int fd = _pfslib_open(name, kFresh, 0644, M_SYNC, 2, 1 - me % 2, me < 2);
    EXPECT(iomode(fd) == (me < 2 ? M_SYNC : M_UNIX));
    setiomode(fd, M_RECORD);
    put_text(fd, letters(me, 1));
    EXPECT(pfslib_close(fd) == 0);
  });
  CHECK(program.content("/low") + program.content("/high") == "badc");
}

TEST_CASE("asynchronous accesses wait for no other process, and a process has 20 of them") {
  Program program;
  program.run([&](int me) {
    const int first = gopen("/first", kFresh, M_SYNC, 0644);
    const int second = gopen("/second", kFresh, M_GLOBAL, 0644);
    const std::string own = letters(me, 1);
    std::set<long> ids;
    program.backwards(me, [&] {
      if (me % 2 == 0) ids.insert(_iwrite(second, own.data(), 1));
      for (int round = 0; round < 19; ++round) ids.insert(iwrite(first, own.data(), 1));
      if (me % 2 == 1) ids.insert(_iwrite(second, own.data(), 1));
      EXPECT(ids.size() == 20 && *ids.begin() >= 0);
      EXPECT_ERRNO(EPFSLMREQUEST, _iwrite(first, own.data(), 1));
      for (const long id : ids) EXPECT(me == 0 || (iodone(id) == 0 && _iodone(id) == 0));
    });
    EXPECT(iseof(first) == 1 && iseof(second) == 1);
    for (const long id : ids) {
      EXPECT(id % 2 == 0 ? iodone(id) == 1 : _iowait(id) == 0);
      EXPECT_ERRNO(EPFSLBADID, _iodone(id));
    }
    EXPECT_ERRNO(EPFSLBADID, _iowait(-1));
    EXPECT_ERRNO(EPFSLBADID, _iowait(20));

    std::string seen = "???";
    pfslib_lseek(first, 70, SEEK_SET);
    const long whole = iread(first, &seen[0], 1);
    const long cut = _iread(first, &seen[1], 2);
    EXPECT(pfslib_close(first) == 0 && pfslib_close(second) == 0);
    iowait(cut);
    EXPECT(_iodone(whole) == 1);
    EXPECT(seen == std::string(1, "cdab"[me]) + (me == 0 ? "cd" : "??"));
  });
  std::string rounds;
  for (int round = 0; round < 19; ++round) rounds += "abcd";
  CHECK(program.content("/first") == rounds);
  CHECK(program.content("/second") == "a");
}

TEST_CASE("the pieces of a vector are one record") {
  Program program;
  program.run([&](int me) {
    const int fd = gopen("/f", kFresh, M_RECORD, 0644);
    std::string text = "?" + letters(me, 1);
    const std::array<iovec, 3> pieces{{{&text[1], 1}, {nullptr, 0}, {&text[0], 1}}};
    const iovec* const iov = pieces.data();
    const std::array<std::function<void()>, 4> writes{
        [&] { cwritev(fd, iov, 3); }, [&] { EXPECT(_cwritev(fd, iov, 3) == 2); },
        [&] { iowait(iwritev(fd, iov, 3)); }, [&] { iowait(_iwritev(fd, iov, 3)); }};
    const std::array<std::function<void()>, 4> reads{
        [&] { creadv(fd, iov, 3); }, [&] { EXPECT(_creadv(fd, iov, 3) == 2); },
        [&] { iowait(ireadv(fd, iov, 3)); }, [&] { iowait(_ireadv(fd, iov, 3)); }};
    for (int form = 0; form < 4; ++form) {
      text[0] = static_cast<char>('0' + form);
      writes[form]();
    }
    pfslib_lseek(fd, 0, SEEK_SET);
    for (int form = 0; form < 4; ++form) {
      text[0] = text[1] = '?';
      reads[form]();
      EXPECT(text == std::to_string(form) + letters(me, 1));
    }
    pfslib_lseek(fd, -1, SEEK_END);
    text[0] = text[1] = '?';
    EXPECT(_creadv(fd, iov, 3) == (me == 0) && text == (me == 0 ? "?3" : "??"));

    const std::array<iovec, 2> huge{{{text.data(), UINT_MAX}, {text.data(), 1}}};
    EXPECT_ERRNO(EPFSLIOLEN, _cwritev(fd, huge.data(), 2));
    EXPECT_ERRNO(EPFSLINVAL, _creadv(fd, iov, -1));
    EXPECT_ERRNO(EPFSLINVAL, _iwritev(fd, nullptr, 1));
    EXPECT_ERRNO(EPFSLINVAL, _cread(fd, nullptr, 1));
    EXPECT(pfslib_close(fd) == 0);
  });
  CHECK(program.content("/f") == "a0b0c0d0a1b1c1d1a2b2c2d2a3b3c3d3");
}

TEST_CASE("names with ### or without pfs are local files") {
  Program program;
  const std::string folder = program.island().scratch().path();
  program.run([&](int me) {
    EXPECT(::chdir(folder.c_str()) == 0);
    ::umask(027);
    for (const std::string& name : {std::string("pfs.###.log"), fmt::format("plain{}", me)}) {
      const int fd = pfslib_open(name.c_str(), kFresh, 0666);
      EXPECT(::write(fd, "xyz", 3) == 3 && pfslib_lseek(fd, 1, SEEK_SET) == 1);
      EXPECT(::write(fd, letters(me, 1).data(), 1) == 1);
      EXPECT_ERRNO(EPFSLBADF, _cwrite(fd, "x", 1));
      EXPECT(pfslib_close(fd) == 0);
      EXPECT_ERRNO(EBADF, pfslib_close(fd));
    }
    EXPECT_ERRNO(ENOENT, pfslib_open("absent", O_RDONLY));
    EXPECT_ERRNO(ENOENT, pfslib_open("absent.pfs", O_RDONLY));
    EXPECT(pfslib_close(pfslib_open("shared.pfs", O_WRONLY | O_CREAT, 0666)) == 0);
  });
  CHECK(local_text(folder + "/pfs.002.log") == "xcz");
  CHECK(local_text(folder + "/plain3") == "xdz");
  CHECK(!std::filesystem::exists(folder + "/shared.pfs"));
  CHECK_THAT(program.island().adios({"ls", "-l", "adios:/shared.pfs"}).out, Contains("-rw-r-----"));
}

TEST_CASE("lsize only ever makes a file longer") {
  Program program;
  const auto work = [](int) {
    _pfslib_init(nullptr, 1, 0, 1024, 1024);
    const int fd = gopen("/f", kFresh, M_UNIX, 0644);
    put_text(fd, "abc");
    EXPECT(lsize(fd, 1, SIZE_SET) == 3 && lsize(fd, 5, SIZE_SET) == 5);
    EXPECT(_lsize(fd, 3, SIZE_CUR) == 6 && _lsize(fd, 1, SIZE_END) == 7);
    EXPECT(lsize(fd, -100, SIZE_END) == 7 && tell(fd) == 3 && iseof(fd) == 0);
    EXPECT_ERRNO(EPFSLINVAL, _lsize(fd, 1, 3));
    EXPECT_ERRNO(EFBIG, _lsize(fd, INT64_MAX, SIZE_END));
    EXPECT(pfslib_close(fd) == 0);
  };
  program.run(work, {0});
  CHECK(program.content("/f") == std::string("abc\0\0\0\0", 7));
}

TEST_CASE("the plain calls end the process with a message, where the others set errno") {
  Program program;
  program.store("/f", "abc");
  const auto dying_of = [&](const std::function<void()>& call) {
    return program.run([&](int) { call(); }, {1});
  };
  std::array<char, 4> memory{};
  const auto read_whole_and_past = [&] {
    const int fd = gopen("/f", O_RDONLY, M_UNIX, 0);
    cread(fd, memory.data(), 2);
    EXPECT(std::string(memory.data()) == "ab");
    cread(fd, memory.data(), 2);
  };
  CHECK_THAT(dying_of(read_whole_and_past),
             Contains("cread: PFSLib: fewer bytes") && Contains("after 1 of 2"));
  CHECK_THAT(dying_of([] { gopen("/absent", O_RDONLY, M_UNIX, 0); }),
             Contains("gopen: adios:/absent: no such file", Catch::CaseSensitive::No));
  CHECK_THAT(dying_of([] { cwrite(7, "x", 1); }), Contains("cwrite: PFSLib: not the descriptor"));
  CHECK_THAT(dying_of([] { iowait(3); }), Contains("iowait: PFSLib: not the id"));
  CHECK_THAT(dying_of([] { pfslib_init("", 2, 2); }), Contains("no process is number 2 of 2"));
  const auto start_without_island = [] {
    ::setenv("ADIOS_CONF", "/absent.yaml", 1);
    pfslib_init("", 1, 0);
  };
  CHECK_THAT(dying_of(start_without_island),
             Contains("a server cannot be reached") && Contains("/absent.yaml"));

  const auto work = [&](int) {
    EXPECT_ERRNO(EPFSLNDELAY, _gopen("/f", O_RDONLY | O_NDELAY, M_UNIX, 0));
    EXPECT_ERRNO(EPFSLINVAL, _gopen("/f", O_RDONLY | O_DIRECTORY, M_UNIX, 0));
    EXPECT_ERRNO(EPFSLINVAL, _gopen("/f", kFresh, -1, 0));
    EXPECT_ERRNO(EPFSLINVAL, _gopen(nullptr, O_RDONLY, M_UNIX, 0));
    EXPECT_ERRNO(ENAMETOOLONG, _gopen(std::string(300, 'n').c_str(), kFresh, M_UNIX, 0644));
    EXPECT_ERRNO(EPFSLBADF, _iomode(0));
    EXPECT_ERRNO(EPFSLBADF, _iseof(INT_MAX));
  };
  program.run(work, {0});
  CHECK(program.content("/f") == "abc");
}

TEST_CASE("servers that are gone give EPFSLNOIOD, at the wait for an asynchronous access") {
  Program program;
  const std::array servers{program.island().pid("s1"), program.island().pid("s2")};
  const auto work = [&](int) {
    const int fd = gopen("/f", kFresh, M_RECORD, 0644);
    for (const pid_t server : servers) EXPECT(::kill(server, SIGKILL) == 0);
    EXPECT_ERRNO(EPFSLNOIOD, _iowait(iwrite(fd, "x", 1)));
  };
  program.run(work, {0});
}

TEST_CASE("the PFSLib example runs") {
  const TestIsland island(2);
  const Outcome outcome = run({EXAMPLES "/pfslib_records"}, "", {{"ADIOS_CONF", island.conf()}});
  CAPTURE(outcome.err);
  CHECK(outcome.status == 0);
  CHECK(outcome.out == "12 records in order\n");
}

}  // namespace
}  // namespace adios::test
