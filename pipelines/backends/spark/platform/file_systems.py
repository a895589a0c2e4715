"""Reaches a file system through Hadoop where there is a JVM, and through pyarrow for local files and Spark Connect."""

from __future__ import annotations

import io
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any, BinaryIO, cast
from urllib.parse import unquote

from pyarrow import fs

from sorites.pipelines.backends.spark.platform.failures import first_line, is_from_spark
from sorites.pipelines.backends.spark.platform.files import LOCAL_ROOT, Entry, FilePath, FileSystem
from sorites.pipelines.backends.spark.platform.session import is_connect

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_URI = re.compile(r"([A-Za-z][A-Za-z0-9+.-]+:(?://[^/]*|(?=/)))(.*)", re.DOTALL)


@contextmanager
def as_os_errors() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if not is_from_spark(error):
            raise
        raise OSError(first_line(error)) from error


class ArrowFiles(FileSystem):
    """Local files, and those of a Spark Connect server, which the client has to reach by itself."""

    def __init__(self, files: Any, prefix: str = "") -> None:
        self._files = files
        # pyarrow starts an object store's paths with the bucket, where Hadoop has it in the authority.
        self._prefix = prefix

    @classmethod
    def serving(cls, root: str) -> ArrowFiles:
        try:
            files, prefix = fs.FileSystem.from_uri(root.replace("s3a://", "s3://", 1) + "/")
        except ValueError as error:
            raise OSError(f"over Spark Connect, files are reached through pyarrow: {first_line(error)}") from error
        return cls(files, prefix.rstrip("/"))

    def find(self, place: FilePath) -> Entry | None:
        info = self._files.get_file_info(self._path(place))
        return None if info.type == fs.FileType.NotFound else self._entry(place, info)

    def children(self, folder: FilePath) -> list[Entry]:
        found = self._files.get_file_info(fs.FileSelector(self._path(folder)))
        return [self._entry(folder / info.base_name, info) for info in sorted(found, key=lambda info: info.path)]

    def open(self, file: FilePath) -> BinaryIO:
        return cast(BinaryIO, self._files.open_input_file(self._path(file)))

    def download(self, file: FilePath, local: str) -> None:
        fs.copy_files(self._path(file), local, self._files, fs.LocalFileSystem())

    def upload(self, local: str, file: FilePath) -> None:
        fs.copy_files(local, self._path(file), fs.LocalFileSystem(), self._files)

    def make_folder(self, folder: FilePath) -> None:
        self._files.create_dir(self._path(folder))

    def move(self, file: FilePath, target: FilePath) -> None:
        self._files.move(self._path(file), self._path(target))

    def remove(self, place: FilePath) -> None:
        if entry := self.find(place):
            with suppress(FileNotFoundError):
                (self._files.delete_dir if entry.is_folder else self._files.delete_file)(self._path(place))

    def _path(self, place: FilePath) -> str:
        return self._prefix + place.path

    @staticmethod
    def _entry(place: FilePath, info: Any) -> Entry:
        return Entry(place, info.type == fs.FileType.Directory, info.size or 0, (info.mtime_ns or 0) / 1e9)


LOCAL_FILES = ArrowFiles(fs.LocalFileSystem())


class HadoopFiles(FileSystem):
    """The file system of a URI, with the session's own settings and credentials."""

    @as_os_errors()
    def __init__(self, spark: SparkSession, uri: str) -> None:
        self._path = cast(Any, spark)._jvm.org.apache.hadoop.fs.Path
        self._files = self._path(uri).getFileSystem(_hadoop_settings(spark))

    @staticmethod
    def default_is_local(spark: SparkSession) -> bool:
        return str(_hadoop_settings(spark).get("fs.defaultFS", "file:")).startswith("file:")

    @as_os_errors()
    def qualified(self, name: str) -> FilePath:
        uri = self._files.makeQualified(self._path(name)).toString()
        return FilePath(self, *(parts.groups() if (parts := _URI.fullmatch(uri)) else ("", uri)))

    @as_os_errors()
    def find(self, place: FilePath) -> Entry | None:
        path = self._path(place.uri)
        return self._entry(place, self._files.getFileStatus(path)) if self._files.exists(path) else None

    @as_os_errors()
    def children(self, folder: FilePath) -> list[Entry]:
        found = {status.getPath().getName(): status for status in self._files.listStatus(self._path(folder.uri))}
        return [self._entry(folder / name, found[name]) for name in sorted(found)]

    @as_os_errors()
    def open(self, file: FilePath) -> BinaryIO:
        return io.BufferedReader(_JavaStream(self._files.open(self._path(file.uri))))

    @as_os_errors()
    def download(self, file: FilePath, local: str) -> None:
        delete_source, without_checksum_file = False, True
        self._files.copyToLocalFile(delete_source, self._path(file.uri), self._path(local), without_checksum_file)

    @as_os_errors()
    def upload(self, local: str, file: FilePath) -> None:
        self._files.copyFromLocalFile(self._path(local), self._path(file.uri))

    @as_os_errors()
    def make_folder(self, folder: FilePath) -> None:
        if not self._files.mkdirs(self._path(folder.uri)):
            raise OSError(f"the folder {folder} cannot be made")

    @as_os_errors()
    def move(self, file: FilePath, target: FilePath) -> None:
        source, destination = self._path(file.uri), self._path(target.uri)
        # Most file systems refuse to rename over a file; those that can, do it in one step.
        if not self._files.rename(source, destination):
            replaced = self._files.exists(source) and self._files.delete(destination, False)
            if not (replaced and self._files.rename(source, destination)):
                raise OSError(f"{file} cannot be moved to {target}")

    @as_os_errors()
    def remove(self, place: FilePath) -> None:
        self._files.delete(self._path(place.uri), True)

    @staticmethod
    def _entry(place: FilePath, status: Any) -> Entry:
        return Entry(place, status.isDirectory(), status.getLen(), status.getModificationTime() / 1e3)


def _hadoop_settings(spark: SparkSession) -> Any:
    return cast(Any, spark)._jsparkSession.sessionState().newHadoopConf()


class _JavaStream(io.RawIOBase):
    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def readable(self) -> bool:
        return True

    @as_os_errors()
    def readinto(self, buffer: Any) -> int:
        chunk = self._stream.readNBytes(len(buffer))
        buffer[: len(chunk)] = chunk
        return len(chunk)

    def close(self) -> None:
        if not self.closed:
            super().close()
            with as_os_errors():
                self._stream.close()


def locate(spark: SparkSession, name: str) -> FilePath:
    """The file that Spark means by a path or URI. A path without a scheme is on Hadoop's default file system."""
    uri = _URI.fullmatch(name)
    if uri and uri[1].lower() in (LOCAL_ROOT, "file://", "file://localhost"):
        return local_place(uri[2] if os.path.lexists(uri[2]) else unquote(uri[2]))
    if is_connect(spark):
        return FilePath(ArrowFiles.serving(uri[1]), uri[1], uri[2].rstrip("/") or "/") if uri else local_place(name)
    if not uri and HadoopFiles.default_is_local(spark):
        return local_place(name)
    files = HadoopFiles(spark, name)
    return files.qualified(name)


def local_place(path: str) -> FilePath:
    return FilePath(LOCAL_FILES, LOCAL_ROOT, os.path.abspath(path))
