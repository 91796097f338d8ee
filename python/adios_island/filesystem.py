"""The fsspec file system.

A path is "/dir/file" on the configured island, and keeps its "adios://ISLAND" on any other. So
one instance serves all islands, and has no state to pickle or to lose in a fork.
"""

import errno
import os
import posixpath
import shutil
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timezone
from glob import has_magic
from typing import Any

from fsspec import AbstractFileSystem

from . import _native
from .file import BUFFER_BYTES, File

Details = dict[str, Any]
_TYPES = {1: "file", 2: "directory", 3: "link"}
_ROOT_ID = 1
_DIRECTORY_MODE = 0o755


class IslandFileSystem(AbstractFileSystem):  # type: ignore[misc]
    """Files on ADIOS islands, as adios:///dir/file or adios://ISLAND/dir/file."""

    protocol = "adios"
    root_marker = "/"

    @classmethod
    def _strip_protocol(cls, path: Any) -> Any:
        if isinstance(path, list):
            return [cls._strip_protocol(one) for one in path]
        island, within = _native.split(os.fsdecode(path))
        return (island + within).rstrip("/") or "/"

    @classmethod
    def _parent(cls, path: str) -> str:
        island, within = _native.split(cls._strip_protocol(path))
        return str(cls._strip_protocol(island + posixpath.dirname(within)))

    # Looking. Where fsspec takes any failure for "absent", these pass it on.

    def info(self, path: str, follow_symlinks: bool = True, **kwargs: Any) -> Details:
        path = self._strip_protocol(path)
        found = _native.Info()
        _native.call_on(path, "Stat" if follow_symlinks else "Lstat", found)
        return {
            "name": path, "size": found.size, "type": _TYPES.get(found.type, "other"),
            "mode": found.mode, "uid": found.uid, "gid": found.gid, "nlink": found.links,
            "ino": found.id, "mtime": found.mtime_ns / 1e9,
        }

    def _type(self, path: str, follow_symlinks: bool = True) -> str | None:
        try:
            return str(self.info(path, follow_symlinks)["type"])
        except (FileNotFoundError, NotADirectoryError):
            return None

    def exists(self, path: str, **kwargs: Any) -> bool:
        return self._type(path) is not None

    def lexists(self, path: str, **kwargs: Any) -> bool:
        return self._type(path, follow_symlinks=False) is not None

    def isdir(self, path: str) -> bool:
        return self._type(path) == "directory"

    def isfile(self, path: str) -> bool:
        return self._type(path) == "file"

    def modified(self, path: str) -> datetime:
        return datetime.fromtimestamp(self.info(path)["mtime"], timezone.utc)

    def ls(self, path: str, detail: bool = True, **kwargs: Any) -> list[Any]:
        path = self._strip_protocol(path)
        try:
            names = [posixpath.join(path, name) for name in _native.names_in(path)]
        except NotADirectoryError:
            names = [self.info(path)["name"]]
        if not detail:
            return names
        entries = []
        for name in names:
            with suppress(FileNotFoundError):  # Removed since it was listed.
                entries.append(self.info(name, follow_symlinks=False))
        return entries

    def walk(self, path: str, maxdepth: int | None = None, topdown: bool = True,
             detail: bool = False, **kwargs: Any) -> Iterator[tuple[str, Any, Any]]:
        path = self._strip_protocol(path)
        try:
            entries = self.ls(path)
        except (FileNotFoundError, NotADirectoryError):
            return
        folders: Details = {}
        files: Details = {}
        for entry in entries:
            name = entry["name"][len(path):].lstrip("/")
            (folders if entry["type"] == "directory" else files)[name] = entry
        level: tuple[str, Any, Any] = (
            (path, folders, files) if detail else (path, list(folders), list(files)))
        if topdown:
            yield level
        if maxdepth is None or maxdepth > 1:
            for name in level[1]:
                yield from self.walk(posixpath.join(path, name), maxdepth and maxdepth - 1,
                                     topdown, detail)
        if not topdown:
            yield level

    def glob(self, path: str, **kwargs: Any) -> Any:
        """A name that exists as it is written is no pattern."""
        name = self._strip_protocol(path)
        if not has_magic(name) or not self.lexists(name):
            return super().glob(path, **kwargs)
        return {name: self.info(name, follow_symlinks=False)} if kwargs.get("detail") else [name]

    def expand_path(self, path: str | list[str], recursive: bool = False,
                    maxdepth: int | None = None, **kwargs: Any) -> list[str]:
        """Goes down through no symbolic link, and takes no name that it finds for a pattern."""
        found = set()
        for given in self._strip_protocol(path if isinstance(path, list) else [path]):
            for name in self.glob(given) if has_magic(given) else [given]:
                found.add(name)
                if recursive and self.info(name, follow_symlinks=False)["type"] == "directory":
                    found.update(self.find(name, maxdepth=maxdepth, withdirs=True))
        if not found and path != []:
            raise FileNotFoundError(errno.ENOENT, "nothing matches", path)
        return sorted(found)

    # Changing names.

    def mkdir(self, path: str, create_parents: bool = True, **kwargs: Any) -> None:
        path = self._strip_protocol(path)
        if create_parents and not self.exists(self._parent(path)):
            self.makedirs(self._parent(path), exist_ok=True)
        _native.call_on(path, "Dir_create", _DIRECTORY_MODE)

    def makedirs(self, path: str, exist_ok: bool = False) -> None:
        if exist_ok and self.isdir(path):
            return
        try:
            self.mkdir(path)
        except FileExistsError:
            if not exist_ok or not self.isdir(path):
                raise

    def rmdir(self, path: str) -> None:
        _native.call_on(self._strip_protocol(path), "Dir_delete")

    def rm_file(self, path: str) -> None:
        _native.call_on(self._strip_protocol(path), "File_delete")

    def rm(self, path: str | list[str], recursive: bool = False,
           maxdepth: int | None = None) -> None:
        names = self.expand_path(path, recursive, maxdepth)
        if not recursive:
            for name in names:
                self.rm_file(name)
            return
        entries = [self.info(name, follow_symlinks=False) for name in reversed(names)]
        if any(entry["ino"] == _ROOT_ID for entry in entries):
            raise PermissionError(errno.EPERM, "the root is never removed", path)
        for entry in entries:
            (self.rmdir if entry["type"] == "directory" else self.rm_file)(entry["name"])

    def mv(self, path1: str | list[str], path2: str, recursive: bool = False,
           maxdepth: int | None = None, **kwargs: Any) -> None:
        """Renames atomically, or moves into the directory `path2`."""
        sources = self.expand_path(path1)
        into = len(sources) > 1 or os.fsdecode(path2).endswith("/") or self.isdir(path2)
        for source in sources:
            target = self._strip_protocol(path2)
            if into:
                target = posixpath.join(target, posixpath.basename(source))
            island, within = _native.split(target)
            if island == _native.split(source)[0]:
                _native.call_on(source, "File_rename", within)
            else:  # The library knows whether these are two names of one island.
                _native.call("File_rename", _native.connection(""), source, target)

    # Bytes.

    def _open(self, path: str, mode: str = "rb", block_size: int | None = None,
              autocommit: bool = True, **kwargs: Any) -> File:
        if not autocommit and mode != "rb":
            raise NotImplementedError("an island has no transactions")
        return File(self._strip_protocol(path), mode, block_size or BUFFER_BYTES)

    def cat_file(self, path: str, start: int | None = None, end: int | None = None,
                 **kwargs: Any) -> bytes:
        with self._open(path, block_size=1) as file:
            start, end, _ = slice(start, end).indices(file.size)
            file.seek(start)
            return file.read(max(end - start, 0))

    def cp_file(self, path1: str, path2: str, **kwargs: Any) -> None:
        source = self.info(path1)
        if source["type"] == "directory":
            self.makedirs(path2, exist_ok=True)
            return
        with suppress(FileNotFoundError):
            # An id alone could be that of a file on another island.
            if {**self.info(path2), "name": source["name"]} == source:
                raise shutil.SameFileError(f"{path1!r} and {path2!r} are the same file")
        self.makedirs(self._parent(path2), exist_ok=True)
        with self._open(path1) as reader, self.open(path2, "wb") as writer:
            shutil.copyfileobj(reader, writer, self.blocksize)
