"""An open file of an island."""

import ctypes
import io
import os
from typing import Any

from . import _native

BUFFER_BYTES = 1 << 20
# Bounds the copy that a write needs, and the time until Python can see a Ctrl-C.
_MOST_BYTES_IN_CALL = 64 << 20
_FLAGS = {
    "r": 0,
    "w": _native.CREATE | _native.TRUNC,
    "x": _native.CREATE | _native.EXCL,
    "a": _native.CREATE | _native.APPEND,
}


class _Handle(io.RawIOBase):
    """Each call goes to the library."""

    _owner = 0  # The process that has it open.

    def __init__(self, path: str, mode: str) -> None:
        kind = mode.replace("b", "", 1).replace("+", "", 1)
        if kind not in _FLAGS:
            raise ValueError(f"invalid mode: {mode!r}")
        one_way = _native.RDONLY if kind == "r" else _native.WRONLY
        self._access = _native.RDWR if "+" in mode else one_way
        self._number = ctypes.c_int()
        _native.call_on(path, "File_open", self._access | _FLAGS[kind], None, self._number)
        self._owner = os.getpid()

    def call(self, name: str, *arguments: object) -> None:
        _native.call("File_" + name, self._number, *arguments)

    def get(self, name: str) -> int:
        value = ctypes.c_int64()
        self.call("get_" + name, value)
        return value.value

    def readable(self) -> bool:
        return self._access != _native.WRONLY

    def writable(self) -> bool:
        return self._access != _native.RDONLY

    def seekable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count = min(len(buffer), _MOST_BYTES_IN_CALL)
        self.call("read", -1, (ctypes.c_char * count).from_buffer(buffer), count)
        return self.get("count")

    def readall(self) -> bytes:
        left = self.get("size") - self.tell()
        pieces = []
        while left > 0 and (piece := self.read(min(left, _MOST_BYTES_IN_CALL))):
            pieces.append(piece)
            left -= len(piece)
        return b"".join(pieces)

    def write(self, buffer: Any) -> int:
        piece = bytes(buffer[:_MOST_BYTES_IN_CALL])
        self.call("write", -1, piece, len(piece))
        return len(piece)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self.call("seek", offset, whence)
        return self.tell()

    def tell(self) -> int:
        return self.get("position")

    def close(self) -> None:
        super().close()
        owner, self._owner = self._owner, 0
        if owner == os.getpid():
            self.call("close")


class File(io.BufferedIOBase):
    """A binary file, with the modes of `open`. One that only reads can be pickled.

    It holds one of io's buffered files instead of being one, since NumPy would ask that for a
    file descriptor.
    """

    _buffered: io.BufferedIOBase = io.BytesIO()
    _buffered.close()  # For a file that could not be opened.

    def __init__(self, path: str, mode: str = "rb", buffer_bytes: int = BUFFER_BYTES) -> None:
        if buffer_bytes <= 0:
            raise ValueError("a buffer needs at least one byte")
        self.name = path
        self.mode = mode
        self._buffer_bytes = buffer_bytes
        self._handle = _Handle(path, mode)
        if not self._handle.writable():
            self._buffered = io.BufferedReader(self._handle, buffer_bytes)
        elif not self._handle.readable():
            self._buffered = io.BufferedWriter(self._handle, buffer_bytes)
        else:
            self._buffered = io.BufferedRandom(self._handle, buffer_bytes)

    def __reduce__(self) -> tuple[Any, ...]:
        if self.writable():
            raise TypeError(f"cannot pickle {self.name}, which is open for writing")
        return File, (self.name, self.mode, self._buffer_bytes), {"position": self.tell()}

    def __setstate__(self, state: dict[str, int]) -> None:
        self.seek(state["position"])

    @property
    def size(self) -> int:
        self.flush()
        return self._handle.get("size")

    def sync(self) -> None:
        """What was written, and the file's path, then survive a power cut."""
        self.flush()
        self._handle.call("sync")

    def truncate(self, size: int | None = None) -> int:
        if not self.writable():
            raise io.UnsupportedOperation("truncate")
        self.flush()
        size = self.tell() if size is None else size
        self._handle.call("set_size", size)
        return size

    @property
    def closed(self) -> bool:
        return self._buffered.closed

    def readable(self) -> bool:
        return self._handle.readable()

    def writable(self) -> bool:
        return self._handle.writable()

    def seekable(self) -> bool:
        return True

    def read(self, size: int | None = -1) -> bytes:
        return self._buffered.read(size)

    def read1(self, size: int = -1) -> bytes:
        return self._buffered.read1(size)

    def readinto(self, buffer: Any) -> int:
        return self._buffered.readinto(buffer)

    def readline(self, size: int | None = -1) -> bytes:
        return self._buffered.readline(size)

    def write(self, buffer: Any) -> int:
        return self._buffered.write(buffer)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        return self._buffered.seek(offset, whence)

    def tell(self) -> int:
        return self._buffered.tell()

    def flush(self) -> None:
        self._buffered.flush()

    def close(self) -> None:
        self._buffered.close()
