"""URLs, directories, odd names and errors."""

import errno
import os
import re
import shutil
import signal
import time
import unittest
from pathlib import Path
from unittest import mock

import fsspec
from support import SOURCE, IslandCase, adios, configure_island, start_island

from adios_island import _native

setUpModule = configure_island
ODD_NAMES = ["a b", "line\nbreak", "'\"", "\x1b[31m", "é", os.fsdecode(b"\xff\xfe"), "...",
             "%20#x", "what?", "[1]", "1", "adios:", "back\\slash", "-", "x" * 255]


class Names(IslandCase):
    def test_all_spellings_lead_to_one_file(self) -> None:
        adios("cp", "-", f"adios:{self.dir}/f", data=b"x")
        conf = Path(os.environ["ADIOS_CONF"]).read_text()
        name, port = (re.findall(rf"\b{key}: *(\w+)", conf)[0] for key in ("island", "port"))
        path = self.dir + "/f"
        for url in (f"adios://{path}", f"adios://{name}{path}", f"adios://127.0.0.1:{port}{path}"):
            with fsspec.open(url) as file:
                self.assertEqual(file.read(), adios("cat", url))
            self.assertEqual([self.fs.unstrip_protocol(one) for one in self.fs.glob(url + "*")],
                             [url])
        for spelling in (path, path[1:], "adios:" + path, Path(path), f"{self.dir}/..{path}"):
            self.assertEqual(self.fs.cat(spelling), b"x")
        self.fs.mv(f"adios://{name}{path}", self.dir + "/g")
        self.assertEqual(adios("ls", self.dir), b"g\n")

    def test_another_island_needs_no_configured_one(self) -> None:
        with mock.patch.dict(os.environ, ADIOS_ISLANDS="far=" + start_island(1)):
            with mock.patch.dict(os.environ, ADIOS_CONF=str(self.local / "missing.yaml")):
                with fsspec.open("adios://far/d/f", "wb") as file:
                    file.write(b"far")
            self.assertEqual(adios("cat", "adios://far/d/f"), b"far")
            self.assertEqual(self.fs.find("adios://far"), ["adios://far/d/f"])
            self.fs.cp("adios://far/d", self.dir + "/d", recursive=True)
            self.assertEqual(adios("cat", self.dir + "/d/f"), b"far")
            with self.assertRaisesRegex(OSError, "different islands"):
                self.fs.mv("adios://far/d/f", self.dir)

    def test_odd_names_round_trip(self) -> None:
        for name in ODD_NAMES:
            with fsspec.open(f"{self.url}/odd/{name}", "wb") as file:
                file.write(os.fsencode(name))
        for name in ODD_NAMES:
            with fsspec.open(f"{self.url}/odd/{name}") as file:
                self.assertEqual(file.read(), os.fsencode(name))
        self.assertEqual(adios("ls", self.dir + "/odd"),
                         b"".join(name + b"\n" for name in sorted(map(os.fsencode, ODD_NAMES))))
        self.fs.get(self.dir + "/odd", str(self.local / "odd"), recursive=True)
        self.assertCountEqual(os.listdir(self.local / "odd"), ODD_NAMES)
        self.fs.put(str(self.local / "odd"), self.dir + "/back", recursive=True)
        self.assertEqual(self.fs.cat(self.dir + "/back/*"),
                         {f"{self.dir}/back/{name}": os.fsencode(name) for name in ODD_NAMES})
        self.fs.rm(self.dir + "/odd/[1]")
        self.assertTrue(self.fs.exists(self.dir + "/odd/1"))
        self.fs.rm(self.dir + "/*", recursive=True)
        self.assertEqual(adios("ls", self.dir), b"")
        self.assertRaises(ValueError, self.fs.touch, self.dir + "/cut\0short")

    def test_a_tree_is_listed_moved_and_removed(self) -> None:
        top = self.dir
        self.fs.makedirs(top + "/a/b")
        self.fs.pipe({top + "/a/b/deep": b"123", top + "/a/f": b"1"})
        self.assertEqual(list(self.fs.walk(top)),
                         [(top, ["a"], []), (top + "/a", ["b"], ["f"]),
                          (top + "/a/b", [], ["deep"])])
        self.assertEqual(self.fs.find(top, maxdepth=2), [top + "/a/f"])
        self.assertEqual(self.fs.ls(top + "/a/f", detail=False), [top + "/a/f"])
        self.assertIn(top, self.fs.glob("/*"))
        self.assertEqual(self.fs.du(top), 4)
        info = self.fs.info(top + "/a/f")
        self.assertEqual((info["mode"], info["uid"], info["nlink"]), (0o644, os.geteuid(), 1))
        self.assertAlmostEqual(self.fs.modified(top + "/a/f").timestamp(), time.time(), delta=3600)
        self.fs.mv(top + "/a", top + "/c")
        self.fs.mv(top + "/c/f", top)
        self.assertEqual(self.fs.info(top + "/f")["ino"], info["ino"])
        self.fs.rm(top + "/c", recursive=True)
        self.assertEqual(adios("ls", top), b"f\n")

    def test_removing_and_copying_spare_what_was_not_meant(self) -> None:
        self.fs.makedirs(self.dir + "/kept")
        self.fs.makedirs(self.dir + "/tree")
        self.fs.pipe(self.dir + "/kept/f", b"x")
        for link in ("/link", "/tree/link"):
            adios("ln", "-s", f"adios:{self.dir}/kept", self.dir + link)
        self.assertRaises(shutil.SameFileError, self.fs.cp, self.dir + "/link/f",
                          self.dir + "/kept/f")
        self.fs.rm([self.dir + "/link", self.dir + "/tree"], recursive=True)
        for root in ("", "adios:///", self.dir + "/.."):
            self.assertRaises(PermissionError, self.fs.rm, root, recursive=True)
        self.assertEqual(self.fs.cat(self.dir + "/**/f"), {self.dir + "/kept/f": b"x"})

    def test_an_interrupt_during_a_listing_is_not_lost(self) -> None:
        self.fs.touch(self.dir + "/f")
        before = signal.signal(signal.SIGALRM, signal.default_int_handler)
        self.addCleanup(signal.signal, signal.SIGALRM, before)
        for microseconds in range(10, 400, 10):
            with self.assertRaises(KeyboardInterrupt):
                signal.setitimer(signal.ITIMER_REAL, microseconds / 1e6)
                for _ in range(10_000):
                    self.assertEqual(self.fs.ls(self.dir, detail=False), [self.dir + "/f"])

    def test_errors_are_those_of_a_local_disk(self) -> None:
        fs, top = self.fs, self.dir
        fs.touch(top + "/f")
        with self.assertRaisesRegex(FileNotFoundError, top + "/missing"):
            fs.open(top + "/missing")
        self.assertRaises(FileNotFoundError, fs.ls, top + "/missing")
        self.assertRaises(FileNotFoundError, fs.rm, top + "/missing", recursive=True)
        self.assertRaises(FileNotFoundError, fs.mkdir, top + "/a/b", create_parents=False)
        self.assertRaises(FileExistsError, fs.makedirs, top)
        self.assertRaises(FileExistsError, fs.makedirs, top + "/f", exist_ok=True)
        self.assertRaises(IsADirectoryError, fs.open, top)
        self.assertRaises(IsADirectoryError, fs.rm, top)
        self.assertRaises(NotADirectoryError, fs.ls, top + "/f/g")
        with self.assertRaises(OSError) as raised:
            fs.rmdir(top)
        self.assertEqual(raised.exception.errno, errno.ENOTEMPTY)
        self.assertFalse(fs.exists(top + "/f/g"))

    def test_each_code_has_the_errno_that_the_library_gives_it(self) -> None:
        codes = re.findall(r"ADIOS_ERR_\w+ = -(\d+)",
                           (SOURCE / "libclient/native/ad_func.h").read_text())
        names = re.findall(r"Meaning\{Code::\w+, (\w+),",
                           (SOURCE / "common/result.cpp").read_text())
        self.assertEqual(dict(enumerate(_native.ERRNOS, 1)),
                         {int(code): getattr(errno, name) for code, name in zip(codes, names)})

    def test_an_island_that_is_down_is_not_empty(self) -> None:
        conf = start_island(1)
        with mock.patch.dict(os.environ, ADIOS_ISLANDS="frail=" + conf, ADIOS_TIMEOUT="1s"):
            self.assertTrue(self.fs.isdir("adios://frail"))
        adios("down", "--force", "--conf", conf)
        for ask in (self.fs.exists, self.fs.isfile, self.fs.find):
            with self.assertRaises(OSError) as raised:
                ask("adios://frail/f")
            self.assertIn(raised.exception.errno, (errno.EHOSTUNREACH, errno.ETIMEDOUT))
        adios("up", os.path.dirname(conf))
        self.assertFalse(self.fs.exists("adios://frail/f"))


if __name__ == "__main__":
    unittest.main()
