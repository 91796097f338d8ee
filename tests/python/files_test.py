"""Open files: bytes, modes, threads, forks and pickles."""

import errno
import io
import multiprocessing
import pickle
import random
import unittest
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import fsspec
from support import IslandCase, adios, configure_island

from adios_island import File, IslandFileSystem

setUpModule = configure_island


def double(fs: IslandFileSystem, source: Any, target: str) -> None:
    with source as file:
        fs.pipe_file(target, file.read() * 2)


class Files(IslandCase):
    def test_a_file_agrees_with_a_local_one(self) -> None:
        dice = random.Random(1)
        with File(self.dir + "/f", "w+b", 5000) as ours, open(self.local / "f", "w+b", 0) as model:
            for _ in range(400):
                size = dice.choice([0, 1, 700, 5000, 200_000])
                call, arguments = dice.choice([
                    ("write", (dice.randbytes(size),)), ("write", (b"line\n",)), ("read", (size,)),
                    ("read", ()), ("readline", (700,)), ("seek", (dice.randrange(300_000),)),
                    ("seek", (0, 2)), ("seek", (size, 1)), ("tell", ()), ("truncate", (size,)),
                    ("truncate", ())])
                self.assertEqual(getattr(ours, call)(*arguments), getattr(model, call)(*arguments))
        self.assertEqual(adios("cat", self.dir + "/f"), (self.local / "f").read_bytes())

    def test_more_than_one_call_takes_is_written_and_read_whole(self) -> None:
        data = random.Random(2).randbytes(1_000_003) * 70
        self.fs.pipe_file(self.dir + "/f", data)
        self.assertTrue(self.fs.cat_file(self.dir + "/f") == data)
        with self.fs.open(self.dir + "/f") as file:
            self.assertTrue(file.read() == data)

    def test_ranges_are_slices(self) -> None:
        data = bytes(range(100))
        adios("cp", "-", f"adios:{self.dir}/f", data=data)
        for start in (None, 0, 7, -7, 200):
            for end in (None, 0, 6, 50, -3, 200):
                self.assertEqual(self.fs.cat_file(self.dir + "/f", start, end), data[start:end])
        self.assertEqual(self.fs.tail(self.dir + "/f", 4), data[-4:])

    def test_modes_mean_what_they_mean_to_open(self) -> None:
        path = self.dir + "/f"
        self.assertRaises(FileNotFoundError, self.fs.open, path, "r+b")
        with self.fs.open(path, "x", encoding="utf-8") as text:
            text.write("één")
        self.assertRaises(FileExistsError, self.fs.open, path, "xb")
        self.assertRaises(ValueError, self.fs.open, path, "rwb")
        with File(path, "ab") as first, File(path, "ab") as second:
            first.write(b"1")
            first.sync()
            second.write(b"2")
            self.assertRaises(io.UnsupportedOperation, first.read)
        with File(path) as reader:
            self.assertEqual(reader.read().decode(), "één12")
            self.assertRaises(io.UnsupportedOperation, reader.write, b"x")
        self.assertRaises(ValueError, reader.read)
        with File(path, "wb") as writer:
            self.assertRaises(OverflowError, writer.truncate, 2**64 + 1)
            self.assertEqual(writer.size, 0)

    def test_a_transaction_is_refused_before_it_changes_anything(self) -> None:
        with self.assertRaises(NotImplementedError), self.fs.transaction:
            self.fs.pipe_file(self.dir + "/f", b"x")
        self.assertEqual(self.fs.ls(self.dir), [])

    def test_threads_share_a_file_system(self) -> None:
        def round_trip(number: int) -> bytes:
            with fsspec.open(f"{self.url}/made/on/demand/{number}", "wb") as file:
                file.write(b"x" * number)
            return self.fs.cat_file(f"{self.dir}/made/on/demand/{number}")

        with ThreadPoolExecutor(8) as pool:
            self.assertEqual(list(pool.map(round_trip, range(32))), [b"x" * n for n in range(32)])

    def test_workers_take_file_systems_and_files(self) -> None:
        self.fs.pipe_file(self.dir + "/f", b"abc")
        for method in ("fork", "spawn"):
            with File(self.dir + "/f") as file, multiprocessing.get_context(method).Pool(2) as pool:
                file.read(1)
                targets = [f"{self.dir}/{method}{number}" for number in range(2)]
                pool.starmap(double, [(self.fs, file, targets[0]),
                                      (self.fs, fsspec.open(self.url + "/f"), targets[1])])
                self.assertEqual(file.read(), b"bc")
            self.assertEqual(adios("cat", *targets), b"bcbc" b"abcabc")

    def test_a_writer_stays_with_its_process(self) -> None:
        with File(self.dir + "/f", "ab") as file:
            file.write(b"once")
            self.assertRaises(TypeError, pickle.dumps, file)

            def in_child() -> None:
                with self.assertRaises(OSError) as raised:
                    file.close()
                self.assertEqual(raised.exception.errno, errno.EBADF)

            child = multiprocessing.get_context("fork").Process(target=in_child)
            child.start()
            child.join()
            self.assertEqual(child.exitcode, 0)
        self.assertEqual(adios("cat", self.dir + "/f"), b"once")


if __name__ == "__main__":
    unittest.main()
