"""A store's `Folder` on any file system that Spark reaches."""

from pathlib import Path

from sorites.dictionary.store.folder import LocalFolder, Status
from sorites.pipelines.backends.spark.platform.file_systems import local_place
from sorites.pipelines.backends.spark.platform.files import FilePath
from sorites.pipelines.backends.spark.platform.work import read_locally, written_locally


class RemoteFolder:
    """See `dictionary.store.folder.Folder` for what each method promises."""

    def __init__(self, place: FilePath, name: str) -> None:
        self.place = place
        self.name = name
        self._files = place.system

    def entries(self, path: str = "") -> list[str]:
        found = self._files.find(self._at(path))
        return [entry.place.name for entry in self._files.children(found.place)] if found and found.is_folder else []

    def status(self, path: str) -> Status | None:
        found = self._files.find(self._at(path))
        return Status(found.size, found.modified, found.is_folder) if found else None

    def read(self, path: str) -> bytes | None:
        if self._files.find(self._at(path)) is None:
            return None
        with read_locally(self._at(path)) as local:
            return Path(local).read_bytes()

    def write(self, path: str, content: bytes) -> None:
        self._files.make_folder(self._at(path).parent)
        with written_locally(self._at(path)) as local:
            Path(local).write_bytes(content)

    def move(self, path: str, target: str) -> None:
        self._files.move(self._at(path), self._at(target))

    def remove(self, path: str) -> None:
        self._files.remove(self._at(path))

    def _at(self, path: str) -> FilePath:
        return self.place / path if path else self.place


def folder_at(place: FilePath, name: str) -> LocalFolder | RemoteFolder:
    if not place.is_local:
        return RemoteFolder(place, name)
    folder = LocalFolder(place.path)
    folder.name = name
    return folder


def place_of_folder(folder: object) -> FilePath:
    assert isinstance(folder, LocalFolder | RemoteFolder)
    return folder.place if isinstance(folder, RemoteFolder) else local_place(str(folder.path))
