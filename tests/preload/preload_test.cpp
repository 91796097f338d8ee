// adios run and the preload library. The model is the same program in a local folder.

#include <csignal>
#include <regex>

#include "tests/tools/support.hpp"

namespace adios::test {
namespace {

const std::string kProbe = ADIOS_PROBES "/preload_probe";
const std::string kLinkedProbe = ADIOS_PROBES "/linked_probe";

/// Runs `command` in the scratch folder. The agent has no standard error, so a race must end it.
Outcome launch(const TestIsland& island, const Arguments& command, Variables variables = {}) {
  Arguments words{"env", "-C", island.scratch().path(), "LC_ALL=C", "TSAN_OPTIONS=halt_on_error=1"};
  words.insert(words.end(), command.begin(), command.end());
  variables["ADIOS_CONF"] = island.conf();
  return run(words, "", variables);
}

Arguments preloaded(Arguments command) {
  command.insert(command.begin(), {program("adios"), "run", "--"});
  return command;
}

void check_no_difference(const Arguments& diff) {
  const Outcome outcome = run(diff);
  INFO(outcome.out.substr(0, 2000) << outcome.err);
  CHECK(outcome.status == 0);
}

/// Gives each command an empty folder as its last argument: `local` on the disk, and `remote` on
/// the island. Both must succeed, print the same, and leave the same behind.
void compare(const TestIsland& island, Arguments local, Arguments remote) {
  const TempDir scratch;
  const std::string top = std::filesystem::canonical(scratch.path());
  std::filesystem::create_directory(top + "/work");
  ok(island.adios({"mkdir", "/work"}));
  local.push_back(top + "/work");
  remote.emplace_back("/adios/work");
  const std::string expected = ok(launch(island, local));
  CHECK_FALSE(expected.empty());
  const Outcome outcome = launch(island, remote);
  INFO(outcome.err);
  CHECK(outcome.err.empty());
  write_file(top + "/expected", expected);
  write_file(top + "/printed", std::regex_replace(ok(outcome), std::regex("/adios"), top));
  check_no_difference({"diff", "-a", top + "/expected", top + "/printed"});

  ok(island.adios({"cp", "-r", "adios:/work", top + "/stored"}));
  check_no_difference({"diff", "-rq", "--no-dereference", top + "/work", top + "/stored"});
  ok(island.adios({"rm", "-r", "/work"}));
}

/// The script works in $d: once by absolute paths, and once from within. $source is a local tree.
void compare_script(const std::string& script) {
  const TestIsland island(3);
  write_file(island.scratch() / "big", random_text(3 * kMiB + 17, 1));
  const std::string start =
      "set -e -o pipefail; here=$PWD source=" ADIOS_SOURCE_DIR "/examples; export d=$1;";
  for (const char* entry : {"", "cd $d; d=.;"}) {
    const Arguments command{"bash", "-c", fmt::format("{}{}{}", start, entry, script), "bash"};
    compare(island, command, preloaded(command));
  }
}

TEST_CASE("cp, mv, rm, mkdir, ls, find, grep and tar work on trees") {
  compare_script(R"(
    mkdir -p $d/a/b/c; cp $here/big $d/a; cp -r $source $d/a/b/tree; cp -a $source $d/kept
    ln -s ../big $d/a/b/soft; ln $d/a/big $d/hard; chmod 640 $d/hard; cp -r $d/a $d/again
    mv $d/again/b $d/moved; mv $d/moved $here/out; mv $here/out $d/back; rm -r $d/again
    touch -d 2001-01-01 $d/hard; ls -l $d/a/big; ls -l $d/kept/layouts | tail -n +2; ls -AF $d
    tar cf $d/all.tar -C $d a kept; mkdir $d/unpacked; tar xf $d/all.tar -C $d/unpacked
    tar czf $d/all.tgz -C $d kept; tar tzf $d/all.tgz | sort; rm $d/all.t*
    diff -r $d/a $d/unpacked/a; grep -rc ISLAND $d/back | sort
    find $d/unpacked/kept -type f -printf '%p %T@\n' | sort
    find $d -printf '%p %y %m %l\n' -type f -printf '%p %s %n\n' | sort
    find $d/kept -name '*.xml' -execdir wc -c {} \; | sort; rmdir $d/a 2>&1 || echo $d/k*/l*)");
}

TEST_CASE("cat, more, od, dd, cmp, sha256sum, sed and vim work on files") {
  compare_script(R"(
    dd if=$here/big of=$d/f bs=4k status=none; cat $d/f $d/f > $d/twice; cmp $d/f $here/big
    dd if=$d/f of=$d/twice bs=1000 skip=7 seek=2000 count=99 conv=notrunc,fsync status=none
    cat $d/twice | cksum; sha256sum $d/f $d/twice - < $d/f; od -j 1048570 -N 40 -t x1 $d/f
    truncate -s 9M $d/f; cp --sparse=always $d/f $d/sparse; tail -c 3 $d/sparse | od
    seq 100 > $d/text; more $d/text | tail -n 3; sed -i s/1/one/ $d/text; tac $d/text | sed -n 1p
    vim -es -u NONE -i NONE -c 'set backup bsk=' -c '%s/2/two/g' -c wq $d/text; cat $d/text; ls -A $d)");
}

TEST_CASE("descriptors that a shell redirects reach the programs that it starts") {
  compare_script(R"sh(
    sh -c 'echo a > $d/f; sort < $d/f >> $d/g'; cat $d/g
    for shell in sh bash; do $shell -ec '
      { echo one; seq 3; /bin/echo two; ls /none || :; printf "end\n"; } > $d/log 2>&1
      { read first; head -n 2; sed s/^/-/; } < $d/log
      exec 3>> $d/g 4<> $d/log; echo $first >&3; read line <&4; echo ONE >&4; cat /dev/fd/4
      for i in 1 2 3 4; do seq 500 >> $d/many & done; wait; sort -n -o $d/many $d/many
      echo "echo sourced" > $d/script; . $d/script; sh $d/script; sh < $d/script
      tee $d/tee < $d/g > /dev/null; wc < $d/tee; cd $d; /bin/pwd; cd ..; ls work'
    done)sh");
}

TEST_CASE("Python's open, os and shutil work") {
  compare_script(R"py(python3 - $d $source <<'END'
import os, pathlib, shutil, sqlite3, subprocess, sys, tempfile
d, source = sys.argv[1:]
os.makedirs(d + '/a/b')
with open(d + '/a/f', 'w') as f: f.write('line\n' * 9999)
with open(d + '/a/f', 'r+b') as f: f.seek(7); f.write(b'X'); f.truncate(12); f.seek(0); print(f.read())
with open(d + '/a/f', 'a') as f: print(f.tell()); subprocess.run(['pwd'], stdout=subprocess.PIPE, cwd=d, check=True)
shutil.copytree(source, d + '/tree'); shutil.copy2(d + '/a/f', d + '/g'); shutil.move(d + '/g', d + '/a/b')
os.symlink('a/f', d + '/soft'); os.utime(d + '/soft', (1, 2)); os.replace(d + '/a/f', d + '/a/h')
print(os.stat(d + '/a/h').st_mtime, os.path.exists(d + '/soft'), os.path.realpath(d + '/soft'))
print(sorted((top, sorted(files)) for top, _, files in os.walk(d)), shutil.disk_usage(d).total > 0)
shutil.rmtree(d + '/tree/layouts'); print(sorted(map(str, pathlib.Path(d).glob('*/*'))))
with tempfile.TemporaryFile(dir=d) as f: f.write(b'brief'); f.seek(0); print(f.read())
db = sqlite3.connect(d + '/db'); db.execute('create table t as select 7'); db.commit()
print(db.execute('select * from t').fetchall())
os.chdir(d + '/a'); print(os.getcwd(), sorted(os.listdir()))
END)py");
}

TEST_CASE("calls give what they give on a local disk, preloaded or linked in") {
  const TestIsland island(3);
  for (const char* scene : {"descriptors", "names", "listings", "processes", "c_streams",
                            "cpp_streams", "standard_streams", "lasting_locks"}) {
    INFO(scene);
    compare(island, {kProbe, scene}, preloaded({kProbe, scene}));
  }
  for (const char* scene : {"descriptors", "processes", "cpp_streams"}) {
    INFO(scene);
    compare(island, {kProbe, scene}, {kLinkedProbe, scene});
  }
}

TEST_CASE("random calls through several descriptors agree with a local file") {
  compare(TestIsland(3), {kProbe, "exercise"}, preloaded({kProbe, "exercise"}));
}

TEST_CASE("local paths are left to libc") {
  const TestIsland island(1);
  for (const char* scene : {"descriptors", "names", "listings", "c_streams", "standard_streams"}) {
    const auto printed = [&](const Arguments& command) {
      std::filesystem::remove_all(island.scratch() / "local");
      std::filesystem::create_directory(island.scratch() / "local");
      return ok(launch(island, command));
    };
    const Arguments command{kProbe, scene, island.scratch() / "local"};
    CHECK(printed(preloaded(command)) == printed(command));
  }
  CHECK(ok(island.adios({"ls", "/"})).empty());
}

TEST_CASE("a call that cannot be served fails, and a write that passes the library by arrives") {
  const TestIsland island(1);
  const std::string refused = "mmap: ENODEV\ncopy_file_range: EXDEV\nsendfile: EINVAL\n";
  CHECK_THAT(ok(launch(island, preloaded({kProbe, "refusals", "/adios"}))),
             Catch::EndsWith(refused + "raw read: EAGAIN\nraw write: 1\n" + refused +
                             "raw read: EINVAL\nraw write: ENOTCONN\n"));
  CHECK(ok(island.adios({"cat", "/file"})) == "text!");
}

TEST_CASE("a descriptor beside a new file, or beside the local source of cp, sets the layout") {
  const TestIsland island(4);
  const Outcome outcome = shell(island, R"sh(
    set -e; adios layout generate --width 2 --stripe 12k > .vd.copied; echo faulty > .vd.plain
    seq 9999 | tee copied > plain; adios cp --layout .vd.copied copied adios:/model
    adios run -- sh -ec 'cp copied plain /adios; cp .vd.copied /adios/.vd.new; cat plain > /adios/new'
    map() { adios layout map adios:/$1 0 48k; }
    for name in copied new; do cmp <(map model) <(map $name); done
    test $(map plain | wc -l) = 1; adios cat /plain | cmp - plain)sh");
  ok(outcome);
  CHECK_THAT(outcome.err, Catch::Contains(".vd.plain") && Catch::Contains("default layout"));
}

TEST_CASE("what a program wrote is stored though it ends by _exit or a signal") {
  const TestIsland island(1);
  for (const auto& [scene, status] : {std::pair("vanish", 0), {"be_killed", 128 + SIGKILL}}) {
    CHECK(launch(island, preloaded({kProbe, scene, "/adios"})).status == status);
    CHECK(ok(island.adios({"cat", "/file"})) == "asked streamed");
    ok(island.adios({"rm", "/file"}));
  }
  ok(launch(island, {kLinkedProbe, "vanish", "/adios"}));
  CHECK(wait_until([&] { return island.adios({"cat", "/file"}).out == "asked streamed"; }));
}

TEST_CASE("a write that is lost with a server or the agent is reported") {
  const std::string lost = GENERATE("lose_server", "lose_agent");
  const std::string complaint = lost == "lose_server" ? "adios:/file" : "the agent has died";
  const TestIsland island(1);
  const auto attempt = [&](const Arguments& command) {
    island.up();
    return launch(island, command,
                  {{"SERVER_PID", std::to_string(island.pid("s1"))}, {"ADIOS_TIMEOUT", "1s"}});
  };
  const Outcome careful = attempt(preloaded({kProbe, lost, "/adios"}));
  CHECK(careful.out == "fsync: 0\nwrite: 0\nclose: 0\n");
  fails(careful, 1, complaint);
  fails(attempt(preloaded({kProbe, lost + "_and_vanish", "/adios"})), 1, complaint);
  fails(attempt({kLinkedProbe, lost + "_and_exit", "/adios"}), 0, "may not have reached");
}

TEST_CASE("a shell that takes back a redirection hears of a write that was lost") {
  const TestIsland island(1);
  const std::string script =
      fmt::format("{{ kill -9 {}; echo a; }} > /adios/f; true", island.pid("s1"));
  fails(launch(island, preloaded({"bash", "-c", script}), {{"ADIOS_TIMEOUT", "1s"}}), 1,
        "may not have reached");
}

TEST_CASE("the agent stores a delayed write though no call follows it") {
  ok(shell(TestIsland(1), R"sh(
    watch() {
      for i in {1..300}; do [ "$(adios cat /log)" = line ] && exec touch seen; sleep 0.1; done
    }
    watch | adios run -- sh -c 'exec > /adios/log; echo line; read end || :' && test -e seen)sh"));
}

TEST_CASE("a shared agent has the settings that its starter was loaded with") {
  const TestIsland island(1);
  const TestIsland other(1);
  ok(shell(island, "export OTHER=" + other.conf() + R"sh(
    ADIOS_CONF=island/island.yaml LD_PRELOAD=${2%/*}/../lib/libadfsinvoke.so python3 -c 'import os
os.environ["ADIOS_CONF"] = os.environ["OTHER"]
os.chdir(os.path.dirname(os.path.dirname(os.environ["OTHER"])))
os.mkdir("/adios/made")')sh"));
  CHECK_THAT(ok(island.adios({"ls", "/"})), Catch::Contains("made"));
  CHECK(ok(other.adios({"ls", "/"})).empty());
}

TEST_CASE("the name of a descriptor does not give away the next") {
  ok(launch(TestIsland(1), preloaded({"python3", "-c", R"py(import ctypes, os
def handle():
    name, size = ctypes.create_string_buffer(110), ctypes.c_uint(110)
    assert ctypes.CDLL(None).getsockname(os.open('/adios', os.O_RDONLY), name, ctypes.byref(size)) == 0
    return int(name.raw[size.value - 16:size.value], 16)
assert len({handle() - handle() for _ in range(4)}) == 4)py"})));
}

TEST_CASE("a lock ends with a close, though there was another during the wait for it") {
  ok(launch(TestIsland(1), preloaded({"python3", "-c", R"py(import fcntl, os, struct, threading
holder, waiting, probe = (os.open('/adios/f', os.O_RDWR | os.O_CREAT) for _ in range(3))
def lock(fd, kind, byte):
    try: return fcntl.fcntl(fd, fcntl.F_OFD_SETLK, struct.pack('hhqqi4x', kind, 0, byte, 1, 0))
    except BlockingIOError: return None
assert lock(holder, fcntl.F_WRLCK, 0)
waiter = threading.Thread(target=fcntl.lockf, args=(waiting, fcntl.LOCK_EX, 2))
waiter.start()
# No request may overtake one that waits.
while lock(probe, fcntl.F_WRLCK, 1): lock(probe, fcntl.F_UNLCK, 1)
os.close(os.dup(waiting))
lock(holder, fcntl.F_UNLCK, 0)
waiter.join()
assert not lock(probe, fcntl.F_WRLCK, 0)
os.close(os.dup(waiting))
assert lock(probe, fcntl.F_WRLCK, 0))py"})));
}

TEST_CASE("adios run, as the leader of a session, passes on the hangup of its terminal") {
  CHECK(ok(launch(TestIsland(1), {"python3", "-c", R"py(import os, pty, signal, sys
signal.signal(signal.SIGHUP, signal.SIG_DFL)
child, terminal = pty.fork()
if child == 0: os.execl(sys.argv[1], 'adios', 'run', '--', 'sh', '-c', 'echo ready; exec sleep 30')
while b'\n' not in os.read(terminal, 99): pass
os.close(terminal)
print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])))py",
                                  program("adios")})) == "129\n");
}

TEST_CASE("adios run passes on arguments, settings, signals and the exit status") {
  const TestIsland island(1);
  CHECK(ok(island.adios({"run", "--", "printf", "[%s]", "", "--help"})) == "[][--help]");
  CHECK(island.adios({"run", "--", "sh", "-c", "exit 7"}).status == 7);
  CHECK(island.adios({"run", "--", "sh", "-c", "kill $PPID; exec sleep 60"}).status ==
        128 + SIGTERM);
  fails(island.adios({"run", "--", "no-such-program"}), 127, "no-such-program");
  const std::string folder = island.scratch() / "elsewhere";
  ok(launch(island, preloaded({"touch", "elsewhere/made"}), {{"ADIOS_ADIOS_DIR", folder}}));
  CHECK(ok(island.adios({"ls", "/"})) == "made\n");
  island.down();
  fails(island.adios({"run", "--", "true"}), 1, "cannot enter the island");
}

TEST_CASE("adios run --mpi loads the MPI-IO library alone, or says that it is missing") {
  const TestIsland island(1);
  const std::string top = std::filesystem::canonical(island.scratch().path());
  ok(shell(island, "mkdir bin lib; cp $(command -v adios) bin"));
  const Arguments command{top + "/bin/adios", "run",        "--mpi",      "--",
                          "printenv",         "LD_PRELOAD", "ADIOS_CONF", "ADIOS_AGENT"};
  fails(launch(island, command), 1, "libadios-island-mpiio.so was not built");
  // The loader passes over an empty file.
  write_file(top + "/lib/libadios-island-mpiio.so", "");
  CHECK(launch(island, command).out ==
        top + "/lib/libadios-island-mpiio.so\n" + island.conf() + "\n");
}

}  // namespace
}  // namespace adios::test
