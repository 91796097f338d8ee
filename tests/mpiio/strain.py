"""Large buffers and a silent server, on one rank.

strain.py LOCAL_FOLDER SERVER_PID
"""

import contextlib
import os
import signal
import sys

import numpy as np
from harness import MPI, NEW, case, opened, refused, run_cases, same

SERVER = int(sys.argv[2])


def peak_bytes():
    with open("/proc/self/status") as status:
        return 1024 * int(status.read().split("VmHWM:")[1].split()[0])


def is_frozen():
    for thread in os.listdir(f"/proc/{SERVER}/task"):
        with open(f"/proc/{SERVER}/task/{thread}/stat") as stat:
            if ") T " not in stat.read():
                return False
    return True


@contextlib.contextmanager
def frozen_server():
    os.kill(SERVER, signal.SIGSTOP)
    try:
        while not is_frozen():
            os.sched_yield()
        yield
    finally:
        os.kill(SERVER, signal.SIGCONT)


@case
def scattered_memory_is_not_copied_whole():
    rows = 100_000
    data = np.empty((rows, 129), np.int64)
    data[:] = np.arange(rows).reshape(-1, 1)
    without_halo = MPI.INT64_T.Create_vector(rows, 128, 129).Commit()
    for representation in ("native", "external32"):
        with opened(mode=NEW | MPI.MODE_DELETE_ON_CLOSE) as file:
            file.Set_view(0, MPI.INT64_T, MPI.INT64_T, representation)
            before = peak_bytes()
            file.Write_at(0, [data, 1, without_halo])
            data[:, :128] = -1
            file.Read_at(0, [data, 1, without_halo])
            assert peak_bytes() - before < without_halo.size / 2
        same(data.min(axis=1), range(rows))
        same(data.max(axis=1), range(rows))


@case
def a_request_returns_before_the_servers_answer():
    data = bytes(300)
    with opened("adios:/wide", striping_unit=100) as file:
        with frozen_server():
            request = file.Iwrite_at(0, data)
            assert not request.Test()
        request.Wait()
        same(file.Get_size(), 300)


@case
def a_silent_server_is_an_error_that_names_it():
    data = bytearray(300)
    file = MPI.File.Open(MPI.COMM_WORLD, "adios:/wide", MPI.MODE_RDONLY)
    with frozen_server():
        request = file.Iread_at(0, data)
        for text in refused(MPI.ERR_IO, file.Read_at, 0, data), refused(MPI.ERR_IO, request.Wait):
            assert "adios:/wide" in text and "s2" in text, text
    file.Close()


run_cases()
