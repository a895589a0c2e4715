"""Writes an output atomically on any file system, and refuses one that would destroy an input or unrelated files.

For local paths it leaves that to `formats.io.destination`, whose rules it repeats for the others.
"""

import os
import sys
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, BinaryIO
from urllib.parse import unquote

from pyspark.sql import SparkSession

from sorites.dictionary.store.manifest import only_a_store, takes_a_store
from sorites.errors import OutputError
from sorites.formats.io import destination as local
from sorites.formats.io.files import STANDARD_STREAM, read_errors
from sorites.formats.io.options import WriteOptions
from sorites.formats.io.output import looks_like_parts, plan_output
from sorites.pipelines.backends.spark.io.inputs import matching, place_of
from sorites.pipelines.backends.spark.platform.files import FilePath
from sorites.pipelines.backends.spark.platform.folder import folder_at
from sorites.pipelines.backends.spark.platform.work import written_locally
from sorites.pipelines.core.data import is_spark_frame
from sorites.pipelines.core.reservations import check_local_output, holds_no_result


def input_paths(sources: Sequence[Any]) -> list[str]:
    """The paths among the sources, and the files behind each DataFrame as far as Spark tells."""
    paths = [os.fspath(source) for source in sources if isinstance(source, str | os.PathLike)]
    for frame in filter(is_spark_frame, sources):
        with suppress(Exception):
            paths += map(unquote, frame.inputFiles())
    return paths


def check_output(spark: SparkSession, path: str, options: WriteOptions, inputs: Sequence[str]) -> None:
    with local.write_errors(path):
        as_store = plan_output(path, options).syntax == "store"
        target = place_of(spark, path)
        if _is_stream(target, path):
            plan_output(STANDARD_STREAM, options)
            return
        check_apart(spark, target, inputs, "output")
        if target.is_local:
            check_local_output(_as_given(target, path), options.overwrite, as_store)
        elif target.system.find(target):
            folder = folder_at(target, path)
            names = folder.entries()
            if holds_no_result(folder, as_store):
                return
            if not looks_like_parts(names) and not (takes_a_store if as_store else only_a_store)(names):
                raise OutputError("This folder holds more than an earlier result, so it is never replaced.", path)
            if not options.overwrite:
                raise OutputError("The output exists already. --overwrite replaces it.", path)


def check_apart(spark: SparkSession, target: FilePath, inputs: Sequence[str], what: str) -> None:
    beside = []
    for path in inputs:
        with read_errors(path):
            source = place_of(spark, path)
            if source.root.lower().rstrip("/") != target.root.lower().rstrip("/"):
                continue
            beside += [_as_given(source, path)] if source.is_local else [root.place.path for root in matching(source)]
    if target.is_local:
        local.check_apart(target.path, beside, what)
        return
    for path in beside:
        shared = os.path.commonpath([path, target.path])
        if shared in (path, target.path):
            relation = "is also" if path == target.path else "lies in" if shared == path else "holds"
            raise OutputError(
                f"The {what} {relation} the input {target.at(path)}. Name another place for it.", str(target)
            )


@contextmanager
def new_file(spark: SparkSession, path: str, check: Callable[[], None]) -> Iterator[BinaryIO]:
    target = place_of(spark, path)
    if path == STANDARD_STREAM:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    elif _is_stream(target, path):
        with open(target.path, "wb") as stream:
            yield stream
    else:
        with replacing(target, check) as draft, written_locally(draft) as file, open(file, "wb") as stream:
            yield stream


@contextmanager
def replacing(target: FilePath, check: Callable[[], None]) -> Iterator[FilePath]:
    """Give a temporary path beside `target`. When the block ends and `check` passes, that is renamed to `target`."""
    if target.is_local:
        with local.replacing(target.path, check) as path:
            yield target.at(path)
        return
    files = target.system
    work = target.parent / f".sorites-{uuid.uuid4().hex[:12]}"
    new, old = work / "new", work / "old"
    files.make_folder(work)
    try:
        yield new
        check()
        if files.find(target):
            files.move(target, old)
        files.move(new, target)
    finally:
        if files.find(old) and not files.find(target):
            files.move(old, target)
        with suppress(OSError):
            files.remove(work)


def _is_stream(target: FilePath, path: str) -> bool:
    return path == STANDARD_STREAM or (target.is_local and local.is_device(target.path))


def _as_given(place: FilePath, path: str) -> str:
    """A local path, in the user's own spelling where Python understands it."""
    return path if path == STANDARD_STREAM or os.path.abspath(path) == place.path else place.path
