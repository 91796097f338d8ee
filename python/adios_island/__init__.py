"""ADIOS Island for Python: the fsspec file system behind adios:// URLs."""

from .file import File
from .filesystem import IslandFileSystem

__all__ = ["File", "IslandFileSystem"]
