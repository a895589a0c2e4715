"""Paths on any file system that Spark reaches, and the operations that we need on them."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO

LOCAL_ROOT = "file:"
# A session may be set to pass over what it cannot read. We never are.
_EXACT = {"ignoreCorruptFiles": "false", "ignoreMissingFiles": "false"}
# Hadoop refuses a local file that was edited after it wrote a .crc file for it, and takes long to write those.
_WITHOUT_CHECKSUM_FILES = {
    "fs.file.impl": "org.apache.hadoop.fs.RawLocalFileSystem",
    "fs.file.impl.disable.cache": "true",
}


@dataclass(frozen=True)
class FilePath:
    """A file or folder, which need not exist. `root` is a URI's scheme and authority, and `path` is not escaped."""

    system: FileSystem
    root: str
    path: str

    def __str__(self) -> str:
        return self.path if self.is_local else self.uri

    def __truediv__(self, name: str) -> FilePath:
        return self.at(f"{self.path.rstrip('/')}/{name}")

    def at(self, path: str) -> FilePath:
        return FilePath(self.system, self.root, path)

    @property
    def is_local(self) -> bool:
        return self.root == LOCAL_ROOT

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    @property
    def parent(self) -> FilePath:
        return self.at(self.path.rpartition("/")[0] or "/")

    @property
    def uri(self) -> str:
        return self.root + self.path

    @property
    def pattern(self) -> str:
        """The glob that matches only this place. Spark's readers take every path as a glob."""
        return self.root + re.sub(r"([\\*?\[\]{}])", r"\\\1", self.path)

    @property
    def options(self) -> dict[str, str]:
        """For Spark's readers and writers of this place."""
        return _EXACT | _WITHOUT_CHECKSUM_FILES if self.is_local else _EXACT

    def walk(self) -> Iterator[Entry]:
        """The files under a folder, without the hidden ones and those of Spark's own, which start with . or _."""
        for entry in self.system.children(self):
            if not entry.place.name.startswith((".", "_")):
                yield from entry.place.walk() if entry.is_folder else [entry]


@dataclass(frozen=True)
class Entry:
    place: FilePath
    is_folder: bool
    size: int
    modified: float = 0


class FileSystem(ABC):
    """Every method raises OSError when it fails."""

    @abstractmethod
    def find(self, place: FilePath) -> Entry | None: ...

    @abstractmethod
    def children(self, folder: FilePath) -> list[Entry]: ...

    @abstractmethod
    def open(self, file: FilePath) -> BinaryIO:
        """A stream for reading a little. `download` is the fast way to read much."""

    @abstractmethod
    def download(self, file: FilePath, local: str) -> None: ...

    @abstractmethod
    def upload(self, local: str, file: FilePath) -> None: ...

    @abstractmethod
    def make_folder(self, folder: FilePath) -> None: ...

    @abstractmethod
    def move(self, file: FilePath, target: FilePath) -> None:
        """Move a file, replacing any that is at `target`."""

    @abstractmethod
    def remove(self, place: FilePath) -> None:
        """Remove a file or a whole folder, if it is there."""
