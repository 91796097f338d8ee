"""The calls of ad_func.h that the package uses, and this process's connections."""

import ctypes
import errno
import os
from collections import defaultdict
from ctypes import POINTER, c_char_p, c_int, c_int64, c_uint32, c_uint64, c_void_p
from pathlib import Path
from typing import Any

SCHEME = "adios://"
RDONLY, WRONLY, RDWR, CREATE, EXCL, APPEND, TRUNC = 2, 4, 8, 1, 64, 128, 512

# For the codes from -1 down.
ERRNOS = (
    errno.EINVAL, errno.ENOENT, errno.EEXIST, errno.ENOTDIR, errno.EISDIR, errno.ENOTEMPTY,
    errno.EACCES, errno.EPERM, errno.ENOSPC, errno.ENAMETOOLONG, errno.EOVERFLOW, errno.EFBIG,
    errno.EBADF, errno.EIO, errno.EIO, errno.EIO, errno.EHOSTUNREACH, errno.ETIMEDOUT,
    errno.EKEYREJECTED, errno.EPROTO, errno.EINVAL, errno.EOPNOTSUPP, errno.EBUSY, errno.ESTALE,
    errno.ELOOP, errno.ECANCELED, errno.ENODATA, errno.EOWNERDEAD, errno.EAGAIN, errno.EINVAL,
)


class Info(ctypes.Structure):
    _fields_ = [
        ("id", c_uint64), ("size", c_int64),
        ("atime_ns", c_int64), ("mtime_ns", c_int64), ("ctime_ns", c_int64),
        ("mode", c_uint32), ("uid", c_uint32), ("gid", c_uint32), ("links", c_uint32),
        ("type", c_int), ("reserved", c_int64 * 8),
    ]


_Visitor = ctypes.CFUNCTYPE(c_int, c_char_p)  # Its further arguments are not needed.
_ARGUMENTS: dict[str, list[Any]] = {
    "Connect": [c_char_p, c_char_p, c_int, POINTER(c_int)],
    "Disconnect": [c_int],
    "Stat": [c_int, c_char_p, POINTER(Info)],
    "Lstat": [c_int, c_char_p, POINTER(Info)],
    "Dir_create": [c_int, c_char_p, c_int],
    "Dir_delete": [c_int, c_char_p],
    "Dir_list": [c_int, c_char_p, _Visitor, c_void_p],
    "File_delete": [c_int, c_char_p],
    "File_rename": [c_int, c_char_p, c_char_p],
    "File_open": [c_int, c_char_p, c_int, c_void_p, POINTER(c_int)],
    "File_close": [c_int],
    "File_sync": [c_int],
    "File_read": [c_int, c_int64, c_void_p, c_int64],
    "File_write": [c_int, c_int64, c_void_p, c_int64],
    "File_seek": [c_int, c_int64, c_int],
    "File_set_size": [c_int, c_int64],
    "File_get_size": [c_int, POINTER(c_int64)],
    "File_get_count": [c_int, POINTER(c_int64)],
    "File_get_position": [c_int, POINTER(c_int64)],
}


def _load() -> ctypes.CDLL:
    here = Path(__file__).resolve().parent
    loaded = ctypes.CDLL(str(here / (here / "library.path").read_text()))
    loaded.ADIOS_Last_error.restype = c_char_p
    for name, arguments in _ARGUMENTS.items():
        getattr(loaded, "ADIOS_" + name).argtypes = arguments
    return loaded


_library = _load()
_connections: dict[str, int] = {}  # By island; "" is the configured one.
os.register_at_fork(after_in_child=_connections.clear)


def call(name: str, *arguments: object) -> None:
    """Calls ADIOS_`name` without the interpreter's lock. A failure is an OSError."""
    code = getattr(_library, "ADIOS_" + name)(*map(_for_c, arguments))
    if code != 0:
        number = ERRNOS[-code - 1] if -code <= len(ERRNOS) else errno.EIO
        raise OSError(number, _library.ADIOS_Last_error().decode(errors="backslashreplace"))


def _for_c(argument: object) -> object:
    """Refuses what ctypes would cut short without a word."""
    if isinstance(argument, int) and not -2**63 <= argument < 2**63:
        raise OverflowError(f"{argument} does not fit into 64 bits")
    if not isinstance(argument, str):
        return argument
    if "\0" in argument:
        raise ValueError("embedded null byte")
    return os.fsencode(argument)


def split(path: str) -> tuple[str, str]:
    """Gives "adios://ISLAND", or "" for the configured island, and the path from its root."""
    if path.startswith(SCHEME):
        island, _, rest = path.removeprefix(SCHEME).partition("/")
        return SCHEME + island if island else "", "/" + rest.strip("/")
    return "", "/" + path.removeprefix("adios:").strip("/")


def connection(island: str) -> int:
    # No lock: an island that is down would hold up the others, and a fork could inherit it taken.
    if island not in _connections:
        handle = c_int()
        call("Connect", island, None, 0, handle)
        if _connections.setdefault(island, handle.value) != handle.value:
            call("Disconnect", handle)
    return _connections[island]


def call_on(path: str, name: str, *arguments: object) -> None:
    """For the calls that start with a connection and a name."""
    island, within = split(path)
    call(name, connection(island), within, *arguments)


def names_in(path: str) -> list[str]:
    # The visitor notes a name and returns 0, and runs no Python code: a Ctrl-C would be raised in
    # that, and ctypes would drop both it and the name.
    names: defaultdict[bytes, int] = defaultdict(int)
    call_on(path, "Dir_list", _Visitor(names.__getitem__), None)
    return [os.fsdecode(name) for name in names]
