"""pandas, NumPy and the manual's example; and the package once it is installed."""

import gzip
import os
import re
import shutil
import subprocess
import sys
import unittest

import fsspec
import numpy
import pandas
from support import BUILD, SOURCE, IslandCase, adios, configure_island

setUpModule = configure_island


def python(code: str, **variables: str) -> str:
    """Runs in a new interpreter, which has imported nothing."""
    done = subprocess.run([sys.executable, "-c", code], env={**os.environ, **variables}, text=True,
                          capture_output=True, timeout=120)
    if done.returncode != 0 or done.stderr:
        raise AssertionError(done.stderr)
    return done.stdout


class Programs(IslandCase):
    def test_the_manuals_examples_print_what_they_say(self) -> None:
        manual = (SOURCE / "docs/python.md").read_text()
        code = "".join(re.findall(r"```python\n(.*?)```", manual, re.DOTALL))
        self.assertEqual(python(code).splitlines(), re.findall(r"print\(.*  # (.*)", code))
        self.assertEqual(adios("cat", "/runs/first.csv"), b"step,error\n1,0.5\n2,0.25\n")

    def test_pandas_writes_appends_and_reads(self) -> None:
        table = pandas.DataFrame({"n": range(150_000), "text": "é, \"x\"\n"})
        table.to_csv(self.url + "/t.csv", index=False)
        table.to_csv(self.url + "/t.csv", index=False, header=False, mode="a")
        pandas.testing.assert_frame_equal(pandas.read_csv(self.url + "/t.csv"),
                                          pandas.concat([table, table], ignore_index=True))
        head = table.head(100)
        head.to_csv(self.url + "/t.csv.gz")
        self.assertEqual(gzip.decompress(adios("cat", self.dir + "/t.csv.gz")).decode(),
                         head.to_csv())
        head.to_pickle(self.url + "/t.zip")
        pandas.testing.assert_frame_equal(pandas.read_pickle(self.url + "/t.zip"), head)
        self.assertRaises(FileNotFoundError, pandas.read_csv, self.url + "/missing.csv")

    def test_numpy_saves_and_loads(self) -> None:
        array = numpy.arange(600_000.0).reshape(1000, 600)
        with fsspec.open(self.url + "/a.npy", "wb") as file:
            numpy.save(file, array)
        adios("cp", f"adios:{self.dir}/a.npy", str(self.local))
        self.assertTrue((numpy.load(self.local / "a.npy") == array).all())
        with fsspec.open(self.url + "/a.npz", "wb") as file:
            numpy.savez(file, first=array, second=array.T)
        with fsspec.open(self.url + "/a.npy") as one, fsspec.open(self.url + "/a.npz") as two:
            self.assertTrue((numpy.load(one) == numpy.load(two)["second"].T).all())

    def test_urls_chain(self) -> None:
        pandas.DataFrame({"n": [7]}).to_csv(self.url + "/t.csv.zip", index=False)
        for url in (f"zip://t.csv::{self.url}/t.csv.zip",
                    f"zip://t.csv::simplecache::{self.url}/t.csv.zip"):
            with fsspec.open(url, simplecache={"cache_storage": str(self.local)}) as file:
                self.assertEqual(file.read(), b"n\n7\n")

    def test_a_file_left_open_is_written_at_exit(self) -> None:
        python(f"import fsspec; f = fsspec.open('{self.url}/f', 'wb').open(); f.write(b'late')")
        self.assertEqual(adios("cat", self.dir + "/f"), b"late")

    def test_an_installed_package_finds_the_library_of_its_prefix(self) -> None:
        subprocess.run([os.environ["CMAKE"], "--install", BUILD / "python", "--prefix", "/first"],
                       env={**os.environ, "DESTDIR": str(self.local)}, check=True,
                       stdout=subprocess.DEVNULL)
        prefix = (self.local / "first").rename(self.local / "moved")
        libraries = prefix / os.environ["INSTALL_LIBDIR"]
        libraries.mkdir(parents=True, exist_ok=True)
        for library in BUILD.glob("lib/libadios-island.so.*"):
            shutil.copy(library, libraries, follow_symlinks=False)
        maps = python(f"import fsspec; fsspec.filesystem('adios').touch('{self.dir}/f');"
                      "print(open('/proc/self/maps').read())",
                      PYTHONPATH=str(prefix / os.environ["INSTALL_PYTHONDIR"]))
        self.assertIn(f"{libraries.resolve()}/libadios-island.so", maps)
        self.assertEqual(adios("ls", self.dir), b"f\n")


if __name__ == "__main__":
    unittest.main()
