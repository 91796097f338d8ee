"""Each family of calls, on 4 ranks.

calls.py LOCAL_FOLDER DESCRIPTOR
"""

import pathlib
import struct
import sys

import numpy as np
from harness import (FOLDER, MPI, NEW, RANK, SIZE, WORLD, case, content, ints, new_name, opened,
                     refused, run_cases, same)

EVERY_FOURTH = MPI.INT.Create_resized(0, 4 * SIZE).Commit()


def ways(file, verb, form):
    """The blocking, non-blocking and split calls of one form, all as blocking ones."""
    def waiting(start):
        return lambda *given: start(*given[:-1]).Wait(given[-1])

    def split(begin, end):
        return lambda *given: (begin(*given[:-1]), end(*given[-2:]))

    name = verb + form
    found = [getattr(file, name)]
    if form != "_ordered":
        found.append(waiting(getattr(file, "I" + name.lower())))
    if form.endswith(("_all", "_ordered")):
        found.append(split(getattr(file, name + "_begin"), getattr(file, name + "_end")))
    return found


def counted(call, *arguments):
    status = MPI.Status()
    call(*arguments, status)
    return status.Get_count(MPI.INT)


@case
def every_call_with_an_offset_or_a_pointer_of_its_own_moves_the_right_data():
    for form in ("_at", "_at_all", "", "_all"):
        explicit = form.startswith("_at")
        with opened(striping_unit=20) as file:
            file.Set_view(4 * RANK, MPI.INT, EVERY_FOURTH)
            writes, reads = ways(file, "Write", form), ways(file, "Read", form)
            mine = ints(range(RANK, 10 * SIZE * len(writes), SIZE)).reshape(-1, 10)
            for step, write in enumerate(writes):
                same(counted(write, *[10 * step] * explicit, mine[step]), 10)
                same(file.Get_position(), 0 if explicit else 10 * step + 10)
            file.Seek(0)
            for step, read in enumerate(reads):
                found = ints([0] * 10)
                same(counted(read, *[10 * step] * explicit, found), 10)
                same(found, mine[step])
            same(content(file, np.int32), range(mine.size * SIZE))


@case
def a_collective_write_of_short_pieces_keeps_the_gaps_between_them():
    """Large enough for two rounds of two-phase I/O. The last rank has nothing to write."""
    rows, columns, skipped = 45_000, 101, 7
    with opened() as file:
        if RANK == 0:
            file.Write_at(0, np.full(rows * columns + 1, -1, np.int32))
        grid = ints(range(rows * columns)).reshape(rows, columns)
        part = MPI.INT.Create_subarray([3, columns], [3, 30], [0, 31 * min(RANK, 2)]).Commit()
        file.Set_view(4, MPI.INT, part)
        mine = grid[skipped:, 31 * RANK:31 * RANK + 30]
        if RANK == 1:
            scattered = MPI.INT.Create_subarray(grid.shape, mine.shape, [skipped, 31]).Commit()
            data = [grid, 1, scattered]
        else:
            data = mine.copy() if RANK < 3 else ints([])
        same(counted(file.Write_at_all, 30 * skipped, data), mine.size if RANK < 3 else 0)
        grid[:skipped] = grid[:, 30::31] = grid[:, 92:] = -1
        same(content(file, np.int32), np.append(-1, grid))


@case
def ordered_calls_go_in_rank_order():
    with opened() as file:
        file.Set_view(0, MPI.INT, MPI.INT)
        for step, write in enumerate(ways(file, "Write", "_ordered")):
            same(counted(write, ints([10 * step + RANK] * RANK)), RANK)
        same(file.Get_position_shared(), 12)
        file.Seek_shared(-12, MPI.SEEK_CUR)
        for step, read in enumerate(ways(file, "Read", "_ordered")):
            found = ints([0] * RANK)
            same(counted(read, found), RANK)
            same(found, [10 * step + RANK] * RANK)
        file.Seek_shared(-5, MPI.SEEK_END)
        same(counted(file.Read_ordered, ints([0, 0])), [2, 2, 1, 0][RANK])
        same(content(file, np.int32), [1, 2, 2, 3, 3, 3, 11, 12, 12, 13, 13, 13])
        same(file.Get_position_shared(), 0)


@case
def the_shared_pointer_gives_each_record_one_place():
    with opened() as file:
        for step, write in enumerate(ways(file, "Write", "_shared") * 5):
            same(counted(write, ints([10 * RANK + step] * 3)), 3)
        file.Seek_shared(0)
        seen = []
        for read in ways(file, "Read", "_shared") * 5:
            found = ints([0] * 3)
            same(counted(read, found), 3)
            same(found, [found[0]] * 3)
            seen.append(found[0])
        same(sorted(WORLD.allreduce(seen)), range(10 * SIZE))
        same(file.Get_position(), 0)


@case
def requests_mix_with_those_of_messages():
    with opened() as file:
        blocks = [ints([100 * RANK + step] * 1000) for step in range(40)]
        requests = [file.Iwrite_at(4000 * (40 * RANK + i), data) for i, data in enumerate(blocks)]
        received = ints([0])
        requests.append(WORLD.Irecv(received, (RANK + 1) % SIZE))
        requests.append(WORLD.Isend(blocks[0][:1], (RANK - 1) % SIZE))
        requests.pop(0).Free()
        while not requests[0].Test():
            pass
        MPI.Request.Waitany(requests)
        MPI.Request.Waitall(requests)
        same(received, [100 * ((RANK + 1) % SIZE)])
        same(content(file, np.int32), np.concatenate(WORLD.allreduce(blocks)))


@case
def a_read_at_the_end_counts_what_it_got_and_leaves_the_rest():
    with opened() as file:
        if RANK == 0:
            file.Write_at(8, ints(range(2, 10)))
        file.Set_view(4 * RANK, MPI.INT, EVERY_FOURTH)
        mine = ([0, 0] + list(range(2, 10)))[RANK::SIZE]
        for read in ways(file, "Read", "_at_all"):
            found = ints([-1] * 5)
            same(counted(read, 0, found), len(mine))
            same(found, mine + [-1] * (5 - len(mine)))
            same(counted(read, 1 << 40, found), 0)
        pairs, found, status = MPI.INT.Create_vector(2, 1, 2).Commit(), ints([-1] * 6), MPI.Status()
        file.Read([found, 2, pairs], status)
        same(status.Get_elements(pairs), len(mine))
        same(status.Get_count(pairs), 1 if len(mine) == 2 else MPI.UNDEFINED)
        same(found[[0, 2, 3, 5]], mine + [-1] * (4 - len(mine)))
        same(file.Get_position(), 4)
        file.Seek(-1, MPI.SEEK_END)
        same(file.Get_position(), len(mine) - 1)
        file.Seek(2, MPI.SEEK_CUR)
        same(file.Get_byte_offset(file.Get_position()), 4 * RANK + 16 * (len(mine) + 1))


@case
def sizes_change_for_all_at_once():
    with opened() as file:
        file.Write_at_all(4 * RANK, ints([RANK + 1]))
        file.Set_size(8)
        same(content(file, np.int32), [1, 2])
        file.Preallocate(4)
        same(file.Get_size(), 8)
        file.Preallocate(9 << 20)
        same(content(file, np.int32), np.pad([1, 2], (0, (9 << 18) - 2)))
        file.Set_size(1 << 40)
        file.Sync()
        same(file.Get_size(), 1 << 40)
        refused(MPI.ERR_NOT_SAME, file.Set_size, RANK)
        refused(MPI.ERR_ARG, file.Set_size, -1)


@case
def open_modes_are_kept():
    name = new_name()
    refused(MPI.ERR_NO_SUCH_FILE, MPI.File.Open, WORLD, name)
    with opened(name, MPI.MODE_CREATE | MPI.MODE_WRONLY | MPI.MODE_UNIQUE_OPEN) as file:
        file.Write_ordered(ints([RANK]))
        refused(MPI.ERR_ACCESS, file.Read_at, 0, ints([0]))
        refused(MPI.ERR_FILE_IN_USE, MPI.File.Open, WORLD, name)
        same(file.Get_group().Get_size(), SIZE)
    refused(MPI.ERR_FILE_EXISTS, MPI.File.Open, WORLD, name, NEW)
    with opened(name, MPI.MODE_RDWR | MPI.MODE_APPEND) as file:
        same([file.Get_position(), file.Get_position_shared()], [16, 16])
        file.Write_ordered(ints([4 + RANK]))
    mode = MPI.MODE_RDONLY | MPI.MODE_DELETE_ON_CLOSE
    with opened(name, mode) as file:
        same(file.Get_amode(), mode)
        refused(MPI.ERR_READ_ONLY, file.Write_at, 0, ints([0]))
        refused(MPI.ERR_READ_ONLY, file.Set_size, 0)
        same(content(file, np.int32), range(8))
    refused(MPI.ERR_NO_SUCH_FILE, MPI.File.Delete, name)


@case
def a_sequential_file_has_only_the_shared_pointer():
    name = new_name()
    with opened(name, MPI.MODE_CREATE | MPI.MODE_WRONLY | MPI.MODE_SEQUENTIAL) as file:
        file.Write_ordered(ints([RANK]))
        file.Set_view(MPI.DISPLACEMENT_CURRENT, MPI.INT, MPI.INT)
        same(file.Get_view()[0], 16)
        file.Write_ordered(ints([4 + RANK]))
        refused(MPI.ERR_UNSUPPORTED_OPERATION, file.Write, ints([0]))
        refused(MPI.ERR_UNSUPPORTED_OPERATION, file.Seek_shared, 0)
    with opened(name, MPI.MODE_RDONLY) as file:
        same(content(file, np.int32), range(8))
    if RANK == 0:
        MPI.File.Delete(name)
        refused(MPI.ERR_NO_SUCH_FILE, MPI.File.Open, MPI.COMM_SELF, name)


@case
def bpfs_is_another_prefix_for_the_same_files():
    with opened("bpfs:/prefixed") as file:
        file.Write_at_all(4 * RANK, ints([RANK]))
    with opened("adios:/prefixed", MPI.MODE_RDONLY) as file:
        same(file.Get_size(), 4 * SIZE)
    WORLD.Barrier()
    if RANK == 0:
        MPI.File.Delete("bpfs:/prefixed")
        refused(MPI.ERR_NO_SUCH_FILE, MPI.File.Open, MPI.COMM_SELF, "adios:/prefixed")


@case
def bad_arguments_are_refused_and_leave_nobody_waiting():
    for mode in (0, MPI.MODE_RDONLY | MPI.MODE_CREATE, MPI.MODE_RDWR | MPI.MODE_WRONLY):
        refused(MPI.ERR_AMODE, MPI.File.Open, WORLD, new_name(), mode)
    refused(MPI.ERR_NOT_SAME, MPI.File.Open, WORLD, new_name(), NEW | MPI.MODE_APPEND * (RANK & 1))
    refused(MPI.ERR_BAD_FILE, MPI.File.Open, WORLD, "adios:/")
    with opened() as file:
        backwards = MPI.INT.Create_indexed([1, 1], [1, 0]).Commit()
        text = refused(MPI.ERR_TYPE, file.Set_view, 0, MPI.INT, backwards if RANK == 2 else MPI.INT)
        assert "decrease" in text, text
        refused(MPI.ERR_TYPE, file.Set_view, 0, MPI.DOUBLE, MPI.INT)
        refused(MPI.ERR_ARG, file.Set_view, -1)
        refused(MPI.ERR_UNSUPPORTED_DATAREP, file.Set_view, 0, MPI.INT, MPI.INT, "none")
        refused(MPI.ERR_NOT_SAME, file.Set_view, 0, MPI.INT if RANK else MPI.SHORT, MPI.INT)
        file.Set_view(0, MPI.INT, MPI.INT)
        refused(MPI.ERR_ARG, file.Read_at, -1, ints([0]))
        refused(MPI.ERR_ARG, file.Write_at, 1 << 62, ints([0]))
        refused(MPI.ERR_ARG, file.Seek, -1, MPI.SEEK_CUR)
        refused(MPI.ERR_IO, file.Read_all_end, ints([0]))
        if RANK == 1:
            refused(MPI.ERR_TYPE, file.Write_ordered, b"odd")
        else:
            file.Write_ordered(ints([RANK]))
        same(content(file, np.int32), [0, 2, 3])


@case
def a_view_is_given_back_after_its_types_are_freed():
    with opened() as file:
        filetype = MPI.INT.Create_vector(3, 2, 5).Commit()
        file.Set_view(24, MPI.INT, filetype, "external32")
        filetype.Free()
        displacement, etype, filetype, representation = file.Get_view()
        assert (displacement, etype, representation) == (24, MPI.INT, "external32")
        same([filetype.size, filetype.extent], [24, 48])
        filetype.Free()


@case
def filetypes_that_make_no_view_work_as_lists():
    with opened() as file:
        starts = np.cumsum(np.random.default_rng(1).integers(2, 9, 800_000))
        irregular = MPI.INT.Create_indexed_block(1, starts.tolist() if RANK == 0 else []).Commit()
        file.Set_view(0, MPI.INT, irregular)
        file.Write_all(ints(starts if RANK == 0 else []))
        image = np.zeros(starts[-1] + 1, np.int32)
        image[starts] = starts
        same(content(file, np.int32), image)

        file.Set_size(0)
        file.Write_at_all(0, ints(range(10)))
        file.Set_view(0, MPI.INT, MPI.INT.Create_indexed([3, 3], [0, 1]).Commit())
        found = ints([-1] * 18)
        same(counted(file.Read, found), 14)
        same(found[:14], [0, 1, 2, 1, 2, 3, 4, 5, 6, 5, 6, 7, 8, 9])
        refused(MPI.ERR_TYPE, file.Write, found)
        # Each tile starts within the one before.
        file.Set_view(0, MPI.INT, MPI.INT.Create_vector(2, 1, 5).Create_resized(0, 4).Commit())
        same(counted(file.Read, found), 11)
        same(found[:11], [0, 5, 1, 6, 2, 7, 3, 8, 4, 9, 5])


@case
def external32_is_as_the_standard_says():
    samples = [
        (MPI.SHORT, np.array([-2], np.int16), struct.pack(">h", -2)),
        (MPI.LONG, np.array([-3, 1 << 30], np.int64), struct.pack(">ii", -3, 1 << 30)),
        (MPI.UNSIGNED_LONG, np.array([1 << 31], np.uint64), struct.pack(">I", 1 << 31)),
        (MPI.WCHAR, ints([0x20AC]), b"\x20\xac"),
        (MPI.DOUBLE, np.array([0.1]), struct.pack(">d", 0.1)),
        (MPI.C_FLOAT_COMPLEX, np.array([1 + 2j], np.complex64), struct.pack(">ff", 1, 2)),
        (MPI.LONG_DOUBLE, np.array([-1.5], np.longdouble), b"\xbf\xff\x80" + bytes(13)),
        (MPI.SHORT_INT, np.array([(1, 2), (3, 4)], np.dtype("i2,i4", align=True)),
         struct.pack(">hihi", 1, 2, 3, 4))]
    with opened() as file:
        for datatype, values, stored in samples:
            file.Set_size(0)
            file.Set_view(0, datatype, datatype, "external32")
            same(file.Get_type_extent(datatype) * values.size, len(stored))
            file.Write_all([values, values.size, datatype])
            found, status = np.zeros(5, values.dtype), MPI.Status()
            file.Iread_at(0, [found, 5, datatype]).Wait(status)
            same(found[:status.Get_count(datatype)], values)
            same(content(file).tobytes(), stored)

        file.Set_size(0)
        every_fourth = MPI.LONG.Create_subarray([SIZE], [1], [RANK]).Commit()
        file.Set_view(0, MPI.LONG, every_fourth, "external32")
        file.Write_all([np.arange(RANK, 400, SIZE, np.int64), MPI.LONG])
        refused(MPI.ERR_CONVERSION, file.Write, [np.array([1 << 31], np.int64), MPI.LONG])
        same(content(file, ">i4"), range(400))


@case
def an_atomic_access_is_whole_even_if_it_takes_several_requests():
    halves = MPI.INT.Create_vector(2, 1_100_000, 1_100_001).Commit()
    with opened(striping_unit=4096) as file:
        file.Set_atomicity(True)
        assert file.Get_atomicity()
        for _ in range(6):
            data = np.full(2_200_001, RANK, np.int32)
            if RANK % 2 == 0:
                file.Write_at(0, [data, 1, halves])
            elif counted(file.Read_at, 0, [data, 1, halves]) > 0:
                data[1_100_000] = data[0]
                same(data.min(), data.max())
            assert file.Get_size() in (0, halves.size)


@case
def hints_set_the_layout_and_are_reported():
    with opened("adios:/striped", striping_factor=2, striping_unit=8192, file_perm="600") as file:
        file.Write_at_all(8192 * RANK, bytes(8192))
    with opened("adios:/striped", MPI.MODE_RDWR | MPI.MODE_CREATE, striping_factor=1) as file:
        file.Set_info(MPI.INFO_ENV)
        same(dict(file.Get_info()), {"filename": "adios:/striped", "file_perm": "0600",
                                     "striping_factor": "2", "striping_unit": "8192",
                                     "collective_buffering": "true"})
    with opened("adios:/described", adios_layout=sys.argv[2]) as file:
        same(file.Get_info()["adios_layout"], sys.argv[2])
    for key in ("striping_factor", "striping_unit", "adios_layout", "file_perm"):
        assert key in refused(MPI.ERR_INFO_VALUE, opened(**{key: "nonsense"}).__enter__)


@case
def hints_seed_the_stripes_and_set_up_caches():
    def cache_hints(file):
        hints = file.Get_info().items()
        return {key[6:]: value for key, value in hints if key.startswith("adios_")}

    def stored_on_devices(marker):
        return any(marker in path.read_bytes()
                   for path in pathlib.Path(FOLDER).glob("island/s*/dev*/*/*-1-*"))

    marker = b"held by rank %d" % RANK
    with opened("adios:/cached", adios_striping_seed=7, striping_unit=4096,
                adios_server_cache="1MiB", adios_replacement="fifo", adios_write_back="true",
                adios_client_cache="1MiB") as file:
        same(cache_hints(file), {"striping_seed": "7", "server_cache": "1048576",
                                 "preload": "false", "replacement": "fifo", "write_back": "true"})
        file.Write_at(4096 * RANK, marker.ljust(4096))
        assert not stored_on_devices(marker)
        WORLD.Barrier()
        file.Sync()
        assert stored_on_devices(marker)

    with opened("adios:/cached", MPI.MODE_RDONLY, adios_server_cache="1MiB", adios_preload="true",
                adios_write_back="true", adios_client_cache="1MiB") as file:
        same(cache_hints(file), {"striping_seed": "7", "server_cache": "1048576", "preload": "true",
                                 "replacement": "lru", "write_back": "false",
                                 "client_cache": "1048576"})
        found = bytearray(len(marker))
        file.Set_view(4096 * RANK)
        file.Read_at(0, found)
        with opened("adios:/cached", MPI.MODE_WRONLY, adios_server_cache="1024GiB") as writer:
            same(cache_hints(writer), {"striping_seed": "7"})
            writer.Write_at(4096 * RANK, marker.upper())
        file.Read_at(0, found)
        assert found == marker
        file.Sync()
        file.Read_at(0, found)
        assert found == marker.upper()

    for key in ("striping_seed", "server_cache", "replacement", "write_back", "preload",
                "client_cache", "gather"):
        assert key in refused(MPI.ERR_INFO_VALUE, opened(**{f"adios_{key}": "nonsense"}).__enter__)


@case
def gathered_writes_wait_for_a_sync_but_keep_their_order():
    name = new_name()
    with opened(name, adios_gather="true") as file, opened(name, MPI.MODE_RDONLY) as witness:
        same([file.Get_info()[key] for key in ("adios_gather", "collective_buffering")],
             ["true", "false"])
        file.Set_view(4 * RANK, MPI.INT, EVERY_FOURTH)
        for index in range(100):
            file.Write_at(index, ints([index * SIZE + RANK]))
        same(witness.Get_size(), 0)
        WORLD.Barrier()
        file.Sync()
        same(content(witness, np.int32), range(100 * SIZE))
        WORLD.Barrier()

        file.Write_at(50, ints([-1]))
        file.Set_size(0)
        file.Preallocate(8 * SIZE)
        file.Write_at(0, ints([-1]))
        file.Write_at_all(0, ints([RANK, SIZE + RANK]))
        file.Sync()
        same(content(witness, np.int32), range(2 * SIZE))
        WORLD.Barrier()

        file.Write_at(2, ints([2 * SIZE + RANK]))
        file.Set_atomicity(True)
        file.Write_at(3, ints([3 * SIZE + RANK]))
        WORLD.Barrier()
        same(content(witness, np.int32), range(4 * SIZE))


@case
def other_names_go_to_open_mpi():
    with opened(f"{FOLDER}/local") as local, opened() as remote:
        for file in (local, remote):
            file.Iwrite_at(4 * RANK, ints([RANK])).Wait()
    same(np.fromfile(f"{FOLDER}/local", np.int32), range(SIZE))
    refused(MPI.ERR_NO_SUCH_FILE, MPI.File.Open, WORLD, f"{FOLDER}/adios:none")


run_cases()
