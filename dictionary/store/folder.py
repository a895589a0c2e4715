"""The file operations that a store's bookkeeping needs, all of which an object store can do, and their local form."""

import os
import shutil
import stat
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, Protocol


class Status(NamedTuple):
    """`modified` is in seconds, by the file system's clock."""

    size: int
    modified: float
    is_folder: bool


class Folder(Protocol):
    """Paths are relative, and "" is the folder itself. `name` is what the user calls it. Failures are OSErrors."""

    name: str

    def entries(self, path: str = "") -> list[str]:
        """The names in a folder, and none for anything else."""

    def status(self, path: str) -> Status | None: ...

    def read(self, path: str) -> bytes | None: ...

    def write(self, path: str, content: bytes) -> None:
        """Make or replace a file, and the folders above it."""

    def move(self, path: str, target: str) -> None:
        """Move a file, replacing any that is at `target`."""

    def remove(self, path: str) -> None:
        """Remove a file or a whole folder, if it is there."""


class LocalFolder:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.name = os.fspath(path)
        self.path = Path(path).absolute()

    def entries(self, path: str = "") -> list[str]:
        with suppress(FileNotFoundError, NotADirectoryError):
            return sorted(os.listdir(self.path / path))
        return []

    def status(self, path: str) -> Status | None:
        with suppress(FileNotFoundError, NotADirectoryError):
            found = (self.path / path).stat()
            return Status(found.st_size, found.st_mtime, stat.S_ISDIR(found.st_mode))
        return None

    def read(self, path: str) -> bytes | None:
        with suppress(FileNotFoundError, NotADirectoryError):
            return (self.path / path).read_bytes()
        return None

    def write(self, path: str, content: bytes) -> None:
        file = self.path / path
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(content)
        if content:
            flush(file)

    def move(self, path: str, target: str) -> None:
        os.replace(self.path / path, self.path / target)
        # Some systems cannot open a folder. The move must reach the disk before the old files are removed.
        with suppress(OSError):
            flush((self.path / target).parent)

    def remove(self, path: str) -> None:
        place = self.path / path
        with suppress(FileNotFoundError):
            shutil.rmtree(place) if place.is_dir() and not place.is_symlink() else place.unlink()


def flush(path: Path) -> None:
    """After a power cut, a manifest must not name files that never reached the disk."""
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
