"""Loads and exports the relations of users' rules, by calling the code of the run's back end."""

import os
from collections.abc import Sequence
from types import ModuleType
from typing import Any, cast

import polars as pl

from sorites.formats.io.options import ReadOptions, WriteOptions
from sorites.formats.tabular.relations import RelationReader, plan_export
from sorites.pipelines.backends.local import relations as local_relations
from sorites.pipelines.backends.local.data import LocalData
from sorites.pipelines.core.data import Data, Table


def load_relation(
    data: Data[Table], name: str, source: Any, arity: int, options: ReadOptions, header: bool | None = None
) -> Table:
    """The rows of a file, folder, glob or frame, with any duplicates that they have. Call it after `data.load`."""
    source = os.fspath(source) if isinstance(source, os.PathLike) else source
    return cast(Table, _side(data).load(data, source, RelationReader(name, arity, options, header)))


def check_export(data: Data[Any], path: str, overwrite: bool, inputs: Sequence[Any]) -> None:
    """Refuse a path that `export_relation` would refuse, or that is or lies in an input."""
    plan_export(path)
    data.check_output(path, WriteOptions(overwrite=overwrite), inputs)


def export_relation(data: Data[Table], table: Table, arity: int, path: str, overwrite: bool) -> None:
    """Write one file, which appears whole or not at all."""

    def check() -> None:
        check_export(data, path, overwrite, data.notes.files)

    check()
    _side(data).export(data, table, arity, path, check)


def relation_to_polars(data: Data[Table], table: Table, arity: int) -> pl.DataFrame:
    """The columns `c0`, `c1`, ..., typed as in a Parquet export."""
    return cast(pl.DataFrame, _side(data).to_polars(data, table, arity))


def _side(data: Data[Any]) -> ModuleType:
    if isinstance(data, LocalData):
        return local_relations
    from sorites.pipelines.backends.spark.io import relations

    return relations
