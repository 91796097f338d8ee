"""What the MPI test programs share. Each is run as: PROGRAM LOCAL_FOLDER [ARGUMENT...]"""

import contextlib
import itertools
import sys
import traceback

import mpi4py
import numpy as np

# What most programs ask for, and the harder case for non-blocking calls.
mpi4py.rc.thread_level = "single"
from mpi4py import MPI  # noqa: E402

WORLD = MPI.COMM_WORLD
RANK = WORLD.rank
SIZE = WORLD.size
FOLDER = sys.argv[1]
NEW = MPI.MODE_CREATE | MPI.MODE_EXCL | MPI.MODE_RDWR

_cases = []
_numbers = itertools.count()


def case(function):
    _cases.append(function)
    return function


def run_cases():
    for function in _cases:
        try:
            function()
            WORLD.Barrier()
        except BaseException:
            print(f"rank {RANK}: {function.__name__}\n{traceback.format_exc()}", flush=True)
            WORLD.Abort(1)
    if RANK == 0:
        print(f"{len(_cases)} cases passed")


def new_name():
    return f"adios:/file{next(_numbers)}"


@contextlib.contextmanager
def opened(name=None, mode=NEW, comm=WORLD, **hints):
    info = MPI.Info.Create()
    for key, value in hints.items():
        info.Set(key, str(value))
    try:
        file = MPI.File.Open(comm, name or new_name(), mode, info)
    finally:
        info.Free()
    # A rank that fails does not close: it would wait for the others.
    yield file
    file.Close()


def refused(error_class, function, *arguments):
    """Returns the error's text."""
    try:
        function(*arguments)
    except MPI.Exception as error:
        same(error.Get_error_class(), error_class)
        return error.Get_error_string()
    raise AssertionError(f"it succeeded, but should give error class {error_class}")


def same(found, expected):
    if not np.array_equal(found, expected):
        raise AssertionError(f"found {found!r}, expected {expected!r}")


def ints(values):
    return np.array(values, np.int32)


def content(file, dtype=np.uint8):
    """Collective, and resets the view."""
    file.Set_view()
    data = np.empty(file.Get_size(), np.uint8)
    file.Read_at(0, data)
    WORLD.Barrier()
    return data.view(dtype)
