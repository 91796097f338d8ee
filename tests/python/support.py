"""Real islands for the tests, and a directory on the configured one for each test."""

import os
import subprocess
import tempfile
import unittest
from pathlib import Path

from adios_island import IslandFileSystem

BUILD = Path(os.environ["BUILD_DIR"])
SOURCE = Path(__file__).resolve().parents[2]


def adios(*arguments: str, data: bytes = b"") -> bytes:
    return subprocess.run([str(BUILD / "bin/adios"), *arguments], input=data,
                          stdout=subprocess.PIPE, check=True, timeout=120).stdout


def start_island(servers: int) -> str:
    """Returns its island file. It is stopped when the module's tests have run."""
    scratch = tempfile.TemporaryDirectory(prefix="adios-test-")
    unittest.addModuleCleanup(scratch.cleanup)
    conf = f"{scratch.name}/island/island.yaml"
    unittest.addModuleCleanup(adios, "down", "--force", "--conf", conf)
    adios("up", os.path.dirname(conf), "--servers", str(servers))
    return conf


def configure_island() -> None:
    for name in [name for name in os.environ if name.startswith("ADIOS_")]:
        del os.environ[name]
    os.environ["ADIOS_CONF"] = start_island(3)


class IslandCase(unittest.TestCase):
    def setUp(self) -> None:
        self.fs = IslandFileSystem()
        self.dir = "/" + self.id()
        self.url = "adios://" + self.dir
        adios("mkdir", self.dir)
        scratch = tempfile.TemporaryDirectory(prefix="adios-test-")
        self.addCleanup(scratch.cleanup)
        self.local = Path(scratch.name)
