"""Seeded random datatypes, in the file and in memory. The island must agree with a model made of
MPI_Pack and MPI_Unpack, and with Open MPI's own MPI-IO on a local file.

datatypes.py LOCAL_FOLDER FIRST_SEED END_SEED
"""

import math
import random
import sys

import numpy as np
from harness import FOLDER, MPI, NEW, RANK, SIZE, case, opened, run_cases, same

BASICS = [MPI.BYTE, MPI.SHORT, MPI.INT, MPI.DOUBLE]
UNTOUCHED = 0xA5


class Maker:
    """Types whose pieces ascend, within their bounds. For memory, lists are shuffled too."""

    def __init__(self, dice, basics, shuffled):
        self.dice = dice
        self.basics = basics
        self.shuffled = shuffled

    def make(self, depth):
        if depth == 0:
            return self.dice.choice(self.basics)
        constructor = self.dice.choice([
            self.contiguous, self.vector, self.hvector, self.indexed, self.hindexed,
            self.indexed_block, self.hindexed_block, self.struct, self.subarray, self.darray,
            self.resized, self.dup])
        while True:
            made = constructor(self.make(self.dice.randrange(depth // 2, depth)))
            if made.size > 0:
                return made.Commit()

    def few(self, least=1, most=4):
        return self.dice.randint(least, most)

    def places(self, lengths):
        """Starts for blocks of these lengths, with gaps between some."""
        order = list(range(len(lengths)))
        if self.shuffled:
            self.dice.shuffle(order)
        starts, end = [0] * len(lengths), 0
        for index in order:
            starts[index] = end + self.few(0, 2)
            end = starts[index] + lengths[index]
        return starts

    def lengths(self):
        return [self.few(0, 3) for _ in range(self.few())]

    def contiguous(self, old):
        return old.Create_contiguous(self.few())

    def vector(self, old):
        length = self.few()
        return old.Create_vector(self.few(), length, length + self.few(0))

    def hvector(self, old):
        length = self.few()
        return old.Create_hvector(self.few(), length, length * old.extent + 8 * self.few(0))

    def indexed(self, old):
        lengths = self.lengths()
        return old.Create_indexed(lengths, self.places(lengths))

    def hindexed(self, old):
        lengths = self.lengths()
        return old.Create_hindexed(lengths, [at * old.extent for at in self.places(lengths)])

    def indexed_block(self, old):
        length = self.few()
        return old.Create_indexed_block(length, self.places([length] * self.few()))

    def hindexed_block(self, old):
        length = self.few()
        starts = self.places([length] * self.few())
        return old.Create_hindexed_block(length, [at * old.extent for at in starts])

    def struct(self, old):
        members = [old] + [self.make(self.few(0, 1)) for _ in range(self.few(0, 2))]
        lengths = [self.few() for _ in members]
        starts = self.places([-(-(m.lb + n * m.extent) // 8) for m, n in zip(members, lengths)])
        made = MPI.Datatype.Create_struct(lengths, [8 * at for at in starts], members)
        # Explicit bounds of one member hide the data of the others.
        end = made.true_lb + made.true_extent
        inside = made.lb <= made.true_lb and end <= made.ub
        return made if inside else made.Create_resized(0, end + -end % 8)

    def order(self):
        return self.dice.choice([MPI.ORDER_C, MPI.ORDER_FORTRAN])

    def from_zero(self, old):
        return old if old.lb == 0 else old.Create_resized(0, old.ub)

    def subarray(self, old):
        sizes = [self.few(1, 5) for _ in range(self.few(1, 3))]
        parts = [self.few(1, size) for size in sizes]
        starts = [self.few(0, size - part) for size, part in zip(sizes, parts)]
        return self.from_zero(old).Create_subarray(sizes, parts, starts, self.order())

    def darray(self, old):
        axes = [self.darray_axis() for _ in range(self.few(1, 3))]
        sizes, kinds, blocks, grid = map(list, zip(*axes))
        ranks = math.prod(grid)
        return self.from_zero(old).Create_darray(
            ranks, self.dice.randrange(ranks), sizes, kinds, blocks, grid, self.order())

    def darray_axis(self):
        size, ranks, default = self.few(2, 9), self.few(1, 3), MPI.DISTRIBUTE_DFLT_DARG
        return self.dice.choice([
            (size, MPI.DISTRIBUTE_NONE, default, 1),
            (size, MPI.DISTRIBUTE_BLOCK, default, ranks),
            (size, MPI.DISTRIBUTE_BLOCK, size // ranks + self.few(1, 2), ranks),
            (size, MPI.DISTRIBUTE_CYCLIC, default, ranks),
            (size, MPI.DISTRIBUTE_CYCLIC, self.few(1, 3), ranks)])

    def resized(self, old):
        return old.Create_resized(0, old.ub + 8 * self.few(0))

    def dup(self, old):
        return old.Dup()


def offsets_of(datatype, count):
    """Where each byte of `count` items lies, as MPI_Pack sees it."""
    places = np.arange(datatype.lb + count * datatype.extent, dtype=np.int64)
    offsets = np.zeros(count * datatype.size, np.int64)
    for shift in range(0, 32, 8):
        packed = np.empty(count * datatype.size, np.uint8)
        digits = (places >> shift).astype(np.uint8)
        MPI.COMM_SELF.Sendrecv([digits, count, datatype], 0, 0, packed)
        offsets |= packed.astype(np.int64) << shift
    return offsets


def small_type(maker):
    while True:
        made = maker.make(maker.few(1, 4))
        if made.ub <= 200_000 and made.size <= 20_000:
            return made


def check_seed(seed):
    dice = random.Random(seed)
    etype = dice.choice(BASICS)
    basics = BASICS if etype == MPI.BYTE else [etype]
    filetype = small_type(Maker(dice, basics, False))
    memtype = small_type(Maker(dice, basics, True))
    displacement = dice.randrange(100)
    offset = dice.randrange(2 * filetype.size // etype.size)
    count = dice.randint(1, min(50, 3 * filetype.size // memtype.size + 1))

    in_memory = offsets_of(memtype, count)
    first = offset * etype.size
    tiles = (first + in_memory.size) // filetype.size + 1
    in_file = displacement + offsets_of(filetype, tiles)[first:first + in_memory.size]
    data = np.frombuffer(dice.randbytes(memtype.lb + count * memtype.extent), np.uint8)
    image = np.zeros(in_file[-1] + 1, np.uint8)
    image[in_file] = data[in_memory]
    read_back = np.full(data.size, UNTOUCHED, np.uint8)
    read_back[in_memory] = data[in_memory]

    stripe = dice.choice([64, 1000, 65536])
    for name in (f"adios:/seed{seed}", f"{FOLDER}/seed{seed}"):
        mode = NEW | MPI.MODE_DELETE_ON_CLOSE
        with opened(name, mode, MPI.COMM_SELF, striping_unit=stripe) as file:
            file.Set_view(displacement, etype, filetype)
            file.Write_at(offset, [data, count, memtype])
            found, status = np.full(data.size, UNTOUCHED, np.uint8), MPI.Status()
            file.Read_at(offset, [found, count, memtype], status)
            offset_in_bytes = file.Get_byte_offset(offset)
            file.Set_view()
            whole = np.empty(file.Get_size(), np.uint8)
            file.Read_at(0, whole)
        try:
            same(whole, image)
            same(found, read_back)
            same(status.Get_count(memtype), count)
            if name.startswith("adios:"):
                same(offset_in_bytes, in_file[0])
        except AssertionError as error:
            raise AssertionError(name) from error


@case
def random_datatypes_give_the_same_bytes_as_the_model_and_as_open_mpi():
    for seed in range(int(sys.argv[2]) + RANK, int(sys.argv[3]), SIZE):
        check_seed(seed)


run_cases()
