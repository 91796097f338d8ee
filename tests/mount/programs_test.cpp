// The command itself, and real programs on what it mounts.

#include "tests/mount/mounted.hpp"

namespace adios::test {
namespace {

/// Runs `script` in a local folder and on a mount; both must succeed, and print the same.
void compare_with_local(const std::string& script) {
  const TestIsland island(3);
  const Mounted mount(island, "mnt");
  const std::string start = "set -e; source=" ADIOS_SOURCE_DIR "; export LC_ALL=C;";
  const std::string local = ok(shell(island, start + "mkdir local; cd local;" + script));
  CHECK_FALSE(local.empty());
  CHECK(ok(shell(island, start + "cd mnt;" + script)) == local);
}

TEST_CASE("the mount ends with fusermount3, or in the foreground with a signal") {
  NEEDS_FUSE();
  const TestIsland island(1);
  ok(shell(island, R"sh(
    set -e; mkdir mnt; export XDG_STATE_HOME=$PWD/state; trap 'fusermount3 -uzq mnt || :' EXIT
    printed=$(adios mount mnt 2>&1); test -z "$printed"
    echo kept > mnt/f; fusermount3 -u mnt; test ! -e mnt/f
    until grep -q unmounted state/adios-island/mount.log; do sleep 0.01; done

    adios mount --foreground mnt 2> log & server=$!
    until test -e mnt/f; do kill -0 $server; sleep 0.01; done
    mkfifo held; (printf delayed; echo > held; exec sleep 60) 1<> mnt/g & holder=$!
    read < held; kill $server; wait $server; kill $holder
    test "$(adios cat /g)" = delayed; grep -q unmounted log; ls mnt)sh"));
}

TEST_CASE("a mount that cannot start says why") {
  NEEDS_FUSE();
  const TestIsland island(1);
  const std::string folder = island.scratch().path();
  fails(island.adios({"mount", folder + "/none"}), 1, "No such file");
  fails(island.adios({"mount", island.conf()}), 1, "Not a directory");
  island.down();
  std::filesystem::create_directory(folder + "/mnt");
  fails(island.adios({"mount", folder + "/mnt", "--log", folder + "/log"}), 1,
        "cannot enter the island");
}

TEST_CASE("without /dev/fuse, mount points to adios run") {
  if (run({"unshare", "-rm", "true"}).status != 0) return skip("this test needs a mount namespace");
  const TempDir folder;
  fails(run({"unshare", "-rm", "sh", "-c", R"(mount -t tmpfs none /dev && exec "$0" mount "$1")",
             program("adios"), folder.path()}),
        1, "adios run");
}

TEST_CASE("cp, rsync and tar copy a tree with all that is known of it") {
  NEEDS_FUSE();
  compare_with_local(R"(
    cp -a $source/examples tree; ln -s layouts tree/soft; ln tree/layouts/nested.xml tree/hard
    setfattr -n user.note -v kept tree/hard; touch -h -d 2001-01-01 tree/soft tree
    cp -a tree copied; rsync -aHX tree/ synced; mkdir unpacked
    tar -c --xattrs --format=posix -C tree . | tar -xp --xattrs -C unpacked
    for copy in copied synced unpacked; do
      diff -r tree $copy; getfattr -d $copy/hard
      find $copy -printf '%p %y %m %T@\n' -type f -printf '%p %s %n\n' | sort
    done)");
}

TEST_CASE("git clones, and make builds") {
  NEEDS_FUSE();
  compare_with_local(R"(
    export GIT_CONFIG_GLOBAL=/dev/null; git init -q origin; cd origin; cp -r $source/docs .
    echo 'int puts(const char*); int main(void) { puts("built"); }' > main.c
    echo 'main: main.o' > Makefile; git add .; git -c user.name=A -c user.email=a@b commit -qm one
    git clone -q --no-local . ../clone; cd ../clone; git fsck --strict; git status --short
    git rev-parse HEAD^{tree}; make -s; ./main; make -q; touch main.c; make -q || echo outdated)");
}

TEST_CASE("two SQLite writers lose no update, on one mount or on two") {
  NEEDS_FUSE();
  const TestIsland island(3);
  const Mounted one(island, "one");
  const Mounted two(island, "two");
  const std::string script = R"sh(
    set -e
    count() {
      for i in {1..15}; do echo 'update t set n = n + 1;'; done | sqlite3 -bail -cmd '.timeout 60000' $1
    }
    for case in 'delete one' 'delete two' 'wal one'; do
      set -- $case; db=$1-$2.db
      sqlite3 one/$db "pragma journal_mode = $1; create table t(n); insert into t values (0)"
      count one/$db & count $2/$db; wait $!
      sqlite3 two/$db 'select n from t; pragma integrity_check'
    done)sh";
  CHECK(ok(shell(island, script)) == "delete\n30\nok\ndelete\n30\nok\nwal\n30\nok\n");
}

}  // namespace
}  // namespace adios::test
