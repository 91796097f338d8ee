// One mount, through system calls.

#include <dirent.h>
#include <sys/mman.h>
#include <sys/xattr.h>

#include <set>

#include "tests/mount/mounted.hpp"

namespace adios::test {
namespace {

using Catch::Contains;

constexpr const char* kLayout = "user.adios.layout";

int set_layout(const std::string& path, const std::string& value) {
  return errno_of(::setxattr(path.c_str(), kLayout, value.data(), value.size(), 0));
}

std::string layout_of(const std::string& path) {
  std::string value(64 * kKiB, '\0');
  value.resize(std::max<ssize_t>(::getxattr(path.c_str(), kLayout, value.data(), value.size()), 0));
  return value;
}

/// The same steps on a file of the mount and on a local one, which must then agree.
class Exerciser {
 public:
  Exerciser(std::string mounted, const std::string& local, uint64_t seed)
      : path_(std::move(mounted)), model_(must_open(local, O_RDWR | O_CREAT)), random_(seed) {
    for (UniqueFd& file : files_) file = must_open(path_, O_RDWR | O_CREAT);
  }

  void step() {
    UniqueFd& file = files_.at(random_.below(files_.size()));
    const auto offset = static_cast<off_t>(random_.below(kMostBytes));
    const size_t bytes = 1 + random_.below(random_.below(4) == 0 ? 300 * kKiB : 9000);
    const uint64_t choice = random_.below(100);
    CAPTURE(choice, offset, bytes);
    if (choice < 30) {
      REQUIRE(same(read_at(file, offset, bytes), read_at(model_, offset, bytes)));
    } else if (choice < 60) {
      const std::string text = random_text(bytes, random_.next());
      write_at(file, offset, text);
      write_at(model_, offset, text);
    } else if (choice < 78) {
      through_mapping(file, offset, bytes, choice < 71);
    } else if (choice < 82) {
      REQUIRE(::ftruncate(file.get(), offset) == 0);
      REQUIRE(::ftruncate(model_.get(), offset) == 0);
    } else if (choice < 89) {
      const int mode = choice < 88 ? FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE : 0;
      REQUIRE(errno_of(::fallocate(file.get(), mode, offset, static_cast<off_t>(bytes))) == 0);
      REQUIRE(errno_of(::fallocate(model_.get(), mode, offset, static_cast<off_t>(bytes))) == 0);
    } else if (choice < 91) {
      const std::string text = random_text(bytes, random_.next());
      write_at(must_open(path_, O_WRONLY | O_APPEND), 0, text);
      write_at(model_, status_of(model_).st_size, text);
    } else if (choice < 95) {
      REQUIRE(status_of(file).st_size == status_of(model_).st_size);
    } else {
      REQUIRE(::close(file.release()) == 0);
      file = must_open(path_, O_RDWR);
    }
  }

  void finish() {
    for (UniqueFd& file : files_) REQUIRE(::close(file.release()) == 0);
  }

 private:
  static constexpr uint64_t kMostBytes = 3 * kMiB;

  void through_mapping(const UniqueFd& file, off_t offset, size_t bytes, bool write) {
    const auto size = static_cast<size_t>(status_of(model_).st_size);
    if (size == 0) return;
    offset %= static_cast<off_t>(size);
    bytes = std::min<size_t>(bytes, size - offset);
    void* const mapping = ::mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_SHARED, file.get(), 0);
    REQUIRE(mapping != MAP_FAILED);
    char* const at = static_cast<char*>(mapping) + offset;
    if (write) {
      const std::string text = random_text(bytes, random_.next());
      text.copy(at, bytes);
      write_at(model_, offset, text);
    }
    const std::string seen(at, bytes);
    REQUIRE(::munmap(mapping, size) == 0);
    REQUIRE(same(seen, read_at(model_, offset, bytes)));
  }

  std::string path_;
  std::array<UniqueFd, 2> files_;
  UniqueFd model_;
  SeededRandom random_;
};

void exercise(uint64_t seed, int steps) {
  const TestIsland island(3);
  const Mounted mount(island, "mnt");
  REQUIRE(set_layout(mount.path(), "stripe=64k") == 0);
  Exerciser exerciser(mount / "file", island.scratch() / "model", seed);
  for (int step = 0; step < steps; ++step) {
    CAPTURE(seed, step);
    exerciser.step();
  }
  exerciser.finish();
  CHECK(same(ok(island.adios({"cat", "/file"})), read_file(island.scratch() / "model")));
}

TEST_CASE("a file agrees with a local one through 3,000 random operations") {
  NEEDS_FUSE();
  exercise(1, 3000);
}

TEST_CASE("a file agrees with a local one through 100,000 random operations", "[.long]") {
  NEEDS_FUSE();
  exercise(Catch::rngSeed(), 100'000);
}

TEST_CASE("names, links, modes, times and extended attributes behave as on a local disk") {
  NEEDS_FUSE();
  const TestIsland island(3);
  const Mounted mount(island, "mnt");
  const std::string script = R"(
    exec 2>&1; umask 022; export LC_ALL=C TZ=UTC
    mkdir -p a/b c; echo one > a/f; ln a/f c/hard; ln -s ../a/f c/soft; mkfifo a/pipe
    echo odd > 'adios:x'; cat 'adios:x' c/soft; readlink c/soft
    chmod 4750 a/f; touch -d '2001-02-03 04:05:06.789' a/f; stat -c '%a %h %s %y' c/hard
    echo two >> c/hard; truncate -s 6 a/f; od -c a/f; : > c/hard; wc -c a/f
    inode=$(stat -c %i a/f); mv a/f a/b/g; mv a/b c/; test $inode = $(stat -c %i c/b/g) && echo same
    rmdir c; mkdir a; mv c c/b; rm a; cat a/none; touch $(printf 'n%.0s' {1..256})
    setfattr -n user.k -v value c/hard; getfattr -d c/b/g; setfattr -x user.k c/hard
    getfattr -n user.k c/hard
    exec 3<> kept 4<> a/pipe; rm kept a/pipe; echo still >&3; cat /dev/fd/3
    stat -L -c '%F %h' /dev/fd/3 /dev/fd/4
    mkdir gone; (cd gone; rmdir ../gone; stat -c %h .; touch x)
    cp /bin/echo run; chmod 111 run; ./run ran; sync . c/hard
    find * -printf '%p %y %m %n\n' | sort)";
  const std::string local = ok(shell(island, "mkdir local; cd local;" + script));
  CHECK_THAT(local, Contains("4750 2 4 2001-02-03 04:05:06.789"));
  // Not every local file system counts a directory's links.
  const auto comparable = [](const std::string& text) {
    return ok(run({"sed", "-E", "s/( d [0-7]+) [0-9]+$/\\1/"}, text));
  };
  CHECK(comparable(ok(shell(island, "cd mnt;" + script))) == comparable(local));
}

TEST_CASE("rename can refuse to replace, and cannot exchange") {
  NEEDS_FUSE();
  const TestIsland island(1);
  const Mounted mount(island, "mnt");
  write_file(mount / "a", "a");
  write_file(mount / "b", "b");
  const auto rename = [&](const char* to, unsigned flags) {
    return errno_of(
        ::renameat2(AT_FDCWD, (mount / "a").c_str(), AT_FDCWD, (mount / to).c_str(), flags));
  };
  CHECK(rename("b", RENAME_NOREPLACE) == EEXIST);
  CHECK(rename("b", RENAME_EXCHANGE) == EINVAL);
  CHECK(rename("c", RENAME_NOREPLACE) == 0);
  CHECK(read_file(mount / "b") + read_file(mount / "c") == "ba");
}

TEST_CASE("delayed writes show in the size, and leave times that were set after them") {
  NEEDS_FUSE();
  const TestIsland island(2);
  const Mounted mount(island, "mnt");
  UniqueFd file = must_open(mount / "f", O_WRONLY | O_CREAT);
  write_at(file, 0, "abc");
  CHECK(status_of(mount / "f").st_size == 3);
  write_at(file, 3, "def");
  CHECK(read_file(mount / "f") == "abcdef");
  write_at(file, 6, "ghi");
  const std::array<timespec, 2> times{{{1000, 1}, {2000, 2}}};
  REQUIRE(::futimens(file.get(), times.data()) == 0);
  REQUIRE(::close(file.release()) == 0);
  const Mounted other(island, "other");
  CHECK(status_of(other / "f").st_mtim.tv_sec == 2000);
  CHECK(status_of(other / "f").st_size == 9);
  CHECK(status_of(other / "f").st_ino == status_of(mount / "f").st_ino);
}

TEST_CASE("a new file's attributes follow each change of a quick succession") {
  NEEDS_FUSE();
  const TestIsland island(2);
  const Mounted mount(island, "mnt");
  const Mounted other(island, "other");
  const std::array<timespec, 2> times{{{1000, 1}, {2000, 2}}};
  const std::vector<std::function<int(int, const std::string&)>> steps{
      [](int fd, const auto&) { return ::write(fd, "abc", 3) == 3 ? 0 : -1; },
      [&](int fd, const auto&) { return ::futimens(fd, times.data()); },
      [](int fd, const auto&) { return ::fchown(fd, ::getuid(), ::getgid()); },
      [](int fd, const auto&) { return ::fchmod(fd, 0600); },
      [](int fd, const auto&) { return ::ftruncate(fd, 1); },
      [](int fd, const auto&) { return ::fallocate(fd, 0, 0, 20); },
      [](int, const auto& path) { return ::link(path.c_str(), (path + "+").c_str()); }};
  const auto summary = [](const struct stat& status) {
    return fmt::format("{} bytes, mode {:o}, {} links, time set: {}", status.st_size,
                       status.st_mode, status.st_nlink, status.st_mtim.tv_sec == 2000);
  };
  SeededRandom random(1);
  for (int round = 0; round < 60; ++round) {
    const std::string name = std::to_string(round);
    const std::string twin = island.scratch() / name;
    UniqueFd file = must_open(mount / name, O_WRONLY | O_CREAT);
    const UniqueFd local = must_open(twin, O_WRONLY | O_CREAT);
    for (int count = 0; count < 6; ++count) {
      const size_t step = random.below(steps.size());
      CAPTURE(round, count, step);
      REQUIRE(errno_of(steps[step](file.get(), mount / name)) ==
              errno_of(steps[step](local.get(), twin)));
      if (random.below(2) == 0) REQUIRE(summary(status_of(file)) == summary(status_of(local)));
    }
    REQUIRE(::close(file.release()) == 0);
    REQUIRE(summary(status_of(other / name)) == summary(status_of(local)));
  }
}

TEST_CASE("holes are punched and found") {
  NEEDS_FUSE();
  const TestIsland island(3);
  const Mounted mount(island, "mnt");
  constexpr off_t kUnit = kMiB;
  const UniqueFd file = must_open(mount / "f", O_RDWR | O_CREAT);
  write_at(file, 5 * kUnit, random_text(3 * kUnit, 1));
  CHECK(::lseek(file.get(), 0, SEEK_DATA) == 5 * kUnit);
  CHECK(::lseek(file.get(), 5 * kUnit, SEEK_HOLE) == 8 * kUnit);
  REQUIRE(::fallocate(file.get(), FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 6 * kUnit, kUnit) ==
          0);
  CHECK(::lseek(file.get(), 5 * kUnit, SEEK_HOLE) == 6 * kUnit);
  CHECK(::lseek(file.get(), 6 * kUnit, SEEK_DATA) == 7 * kUnit);
  CHECK(errno_of(::lseek(file.get(), 8 * kUnit, SEEK_DATA)) == ENXIO);
  CHECK(errno_of(::fallocate(file.get(), FALLOC_FL_COLLAPSE_RANGE, 0, kUnit)) == EOPNOTSUPP);
  REQUIRE(::fallocate(file.get(), FALLOC_FL_ZERO_RANGE, 7 * kUnit, 2 * kUnit) == 0);
  CHECK(same(read_at(file, 6 * kUnit, 4 * kUnit), std::string(3 * kUnit, '\0')));
}

TEST_CASE("a listing's positions hold while its entries are removed") {
  NEEDS_FUSE();
  const TestIsland island(1);
  const Mounted mount(island, "mnt");
  constexpr size_t kFiles = 1100;
  for (size_t index = 0; index < kFiles; ++index) {
    REQUIRE(::mkfifo((mount / std::to_string(index)).c_str(), 0600) == 0);
  }
  const std::unique_ptr<DIR, int (*)(DIR*)> folder(::opendir(mount.path().c_str()), ::closedir);
  REQUIRE(folder);
  std::map<long, std::string> by_position;
  std::set<std::string> names;
  for (long at = 0; const dirent* entry = ::readdir(folder.get()); at = ::telldir(folder.get())) {
    REQUIRE(names.insert(entry->d_name).second);
    if (names.size() % 100 == 0) {
      by_position[at] = entry->d_name;
    } else if (entry->d_type == DT_FIFO) {
      REQUIRE(::unlink((mount / entry->d_name).c_str()) == 0);
    }
  }
  CHECK(names.size() == kFiles + 2);
  for (const auto& [position, name] : by_position) {
    ::seekdir(folder.get(), position);
    const dirent* const entry = ::readdir(folder.get());
    CHECK((entry != nullptr && entry->d_name == name));
  }
  ::rewinddir(folder.get());
  size_t left = 0;
  while (::readdir(folder.get()) != nullptr) ++left;
  CHECK(left == by_position.size() + 2);
}

TEST_CASE("the space of a disk that all servers share counts once") {
  NEEDS_FUSE();
  const TestIsland island(3, 2);
  const Mounted mount(island, "mnt");
  const uintmax_t disk = std::filesystem::space(island.dir()).capacity;
  CHECK(std::filesystem::space(mount.path()).capacity / kMiB == disk / kMiB);
}

TEST_CASE("a descriptor beside a new file, or an attribute of its directory, sets its layout") {
  NEEDS_FUSE();
  const TestIsland island(3);
  const Mounted mount(island, "mnt");
  const std::string descriptor = read_file(kLayouts + "five-seven.xml");
  const auto owners = [&](const std::string& path) {
    return ok(island.adios({"layout", "map", path, "0", "24"}));
  };
  const std::string described = owners(kLayouts + "five-seven.xml");

  write_file(mount / ".vd.beside", descriptor);
  write_file(mount / "beside", "some bytes");
  CHECK(owners("adios:/beside") == described);
  CHECK(layout_of(mount / "beside") == ok(island.adios({"layout", "get", "adios:/beside"})));
  CHECK(set_layout(mount / "beside", descriptor) == 0);
  CHECK(set_layout(mount / "beside", "width=1") == EOPNOTSUPP);
  CHECK(::listxattr((mount / "beside").c_str(), nullptr, 0) == 0);
  CHECK(read_file(mount / "beside") == "some bytes");

  write_file(mount / ".vd.faulty", "<nonsense");
  write_file(mount / "faulty", "kept");
  CHECK(read_file(mount / "faulty") == "kept");
  CHECK_THAT(mount.log(), Contains("faulty gets the default layout"));

  std::filesystem::create_directory(mount / "d");
  CHECK(set_layout(mount / "d", "<nonsense") == EINVAL);
  CHECK(set_layout(mount / "d", "width=two") == EINVAL);
  REQUIRE(set_layout(mount / "d", "stripe=64k width=2") == 0);
  CHECK(layout_of(mount / "d") == "stripe=65536 width=2");
  REQUIRE(set_layout(mount / "d", "seed=3 stripe=1k") == 0);
  CHECK(layout_of(mount / "d") == "stripe=1024 width=0 seed=3");
  write_file(mount / "d/shuffled", "x");
  CHECK_THAT(layout_of(mount / "d/shuffled"), Contains("SEED=\"3\""));
  CHECK(set_layout(mount / "d/shuffled", layout_of(mount / "d/shuffled")) == 0);
  REQUIRE(set_layout(mount / "d", layout_of(mount / "beside")) == 0);
  write_file(mount / "d/inherits", "x");
  CHECK(owners("adios:/d/inherits") == described);
  CHECK(::removexattr((mount / "d").c_str(), kLayout) == 0);
  CHECK(errno_of(::getxattr((mount / "d").c_str(), kLayout, nullptr, 0)) == ENODATA);
}

TEST_CASE("other users act in their own names") {
  NEEDS_FUSE();
  if (::geteuid() != 0) return skip("only root can act as another user");
  const TestIsland island(1);
  const Mounted mount(island, "mnt", {"--allow-other"});
  const std::string script = R"(
    exec 2>&1; umask 022; chmod 755 .
    mkdir -m 770 team; chgrp 77 team; echo secret > secret; chmod 600 secret
    for f in written appended; do echo x > $f; chmod 6777 $f; done
    cp /bin/echo run; chmod 711 run
    setpriv --reuid 55 --regid 66 --groups 77 sh -c '
      cat secret; touch new; chmod 777 secret; echo mine > team/f; ./run ran
      echo y 1<> written; echo y >> appended'
    stat -c '%n %u %g %a' team/f written appended)";
  const std::string local = ok(shell(island, "mkdir local; cd local;" + script));
  CHECK_THAT(local, Contains("team/f 55 66 644"));
  CHECK(ok(shell(island, "cd mnt;" + script)) == local);
}

}  // namespace
}  // namespace adios::test
