"""One write and one read on each rank, of a million pieces. The caller counts the requests.

pieces.py LOCAL_FOLDER COLLECTIVE_BUFFERING
"""

import sys

import numpy as np
from harness import MPI, RANK, SIZE, case, opened, run_cases, same


@case
def interleaved_subarrays_come_back():
    comb = MPI.SHORT.Create_resized(0, 2 * SIZE).Create_subarray(
        [100, 101, 101], [100, 100, 100], [0, 1, 1]).Commit()
    data = np.arange(1_000_000).astype(np.int16) + RANK
    found = np.zeros_like(data)
    with opened(collective_buffering=sys.argv[2]) as file:
        file.Set_view(2 * RANK, MPI.SHORT, comb)
        file.Write_all(data)
        file.Sync()
        file.Read_at_all(0, found)
    same(found, data)


run_cases()
