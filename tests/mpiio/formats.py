"""An ordinary user of h5py and of mpi4py.

formats.py write|read PREFIX...
"""

import sys

import h5py
import numpy as np
from mpi4py import MPI

WORLD = MPI.COMM_WORLD
GRID = np.arange(60 * 48, dtype=np.float64).reshape(60, 48)
WIDTH = 48 // WORLD.size
MINE = np.s_[:, WIDTH * WORLD.rank:WIDTH * (WORLD.rank + 1)]


def open_raw(prefix, mode):
    file = MPI.File.Open(WORLD, prefix + "mpi4py.bin", mode)
    columns = MPI.DOUBLE.Create_subarray(GRID.shape, [60, WIDTH], [0, MINE[1].start]).Commit()
    file.Set_view(0, MPI.DOUBLE, columns)
    return file


def write(prefix):
    with h5py.File(prefix + "h5py.h5", "w", driver="mpio", comm=WORLD) as file:
        file.attrs["title"] = np.bytes_("a grid")
        file.create_dataset("plain", GRID.shape, "f8")[MINE] = GRID[MINE]
        packed = file.create_dataset("packed", GRID.shape, "f8", chunks=(7, 10), compression="gzip")
        with packed.collective:
            packed[MINE] = GRID[MINE]
    file = open_raw(prefix, MPI.MODE_CREATE | MPI.MODE_WRONLY)
    file.Write_all(GRID[MINE].copy())
    file.Close()


def read(prefix):
    with h5py.File(prefix + "h5py.h5", "r", driver="mpio", comm=WORLD) as file:
        assert file.attrs["title"] == b"a grid"
        for name in ("plain", "packed"):
            assert np.array_equal(file[name][MINE], GRID[MINE]), name
    found = np.zeros((60, WIDTH))
    file = open_raw(prefix, MPI.MODE_RDONLY)
    file.Read_all(found)
    file.Close()
    assert np.array_equal(found, GRID[MINE])


for each in sys.argv[2:]:
    {"write": write, "read": read}[sys.argv[1]](each)
