"""Reads the triples that an update adds and deletes, and decides which stored nodes their blank nodes mean."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from sorites.errors import InputError
from sorites.formats.io.detection import split_suffixes
from sorites.formats.paths.layouts import DELTA_LOG
from sorites.formats.rdf.blank_nodes import scoped
from sorites.formats.rdf.graphs import columns_for
from sorites.pipelines.infer.dump import difference, with_blank_nodes
from sorites.pipelines.runtime.run import Run

# In other syntaxes a node may have no label, and the one that it is given could be that of any stored node.
_LABELLING = ("ntriples", "nquads", "parquet")


@dataclass(frozen=True)
class Changes:
    """`added` and `deleted` change the input. `absent` were to be deleted, but are not in it."""

    added: Any
    deleted: Any
    absent: Any


def read_changes(
    run: Run, stored: Any, add: Sequence[Any], delete: Sequence[Any], dump: Sequence[Any], constants: Collection[str]
) -> Changes:
    """Compare the changes, or else a whole new `dump`, with the `stored` input.

    Deleting comes first, so a triple that is both added and deleted stays.
    """
    engine, reading = run.engine, run.options.reading
    if dump:
        return Changes(*difference(run, stored, dump, constants), engine.empty)
    added = deleted = absent = engine.empty
    if add:
        added = engine.rows(run.data.load(add, reading, constants))
        if len(blank := with_blank_nodes(run, added)):
            added = added.minus(blank).plus(_relabelled(run, blank, added))
    else:
        run.data.ids(sorted(constants))
    if delete:
        rejects = reading.rejects and f"{reading.rejects.removesuffix('.tsv')}.delete.tsv"
        files = len(run.data.notes.files)
        deleted = engine.rows(run.data.load(delete, replace(reading, rejects=rejects, one_document=True), ()))
        deleted = _with_stored_labels(run, deleted, stored, run.data.notes.files[files:])
        absent = deleted.minus(stored)
    run.monitor.warn(*run.data.notes.messages)
    return Changes(added.minus(stored), deleted.minus(absent).minus(added), absent)


def _relabelled(run: Run, blank: Any, among: Any) -> Any:
    """Give blank nodes new labels, from a checksum of the triples `among` which they came.

    A rerun then adds nothing.
    """
    width = len(columns_for(run.options.reading))
    scope = f"u{run.data.digest(run.engine.table(among, width)):016x}_"
    return run.engine.rows(run.data.map_terms(run.engine.table(blank, width), partial(scoped, scope=scope), width))


def _with_stored_labels(run: Run, deleted: Any, stored: Any, files: Sequence[str]) -> Any:
    """Match blank nodes to stored ones.

    A file that an update added means its own nodes, and any other the store's labels.
    """
    if not len(blank := with_blank_nodes(run, deleted)):
        return deleted
    renamed = _relabelled(run, blank, deleted)
    blank, as_added = blank.minus(renamed), renamed.minus(blank)
    if not len(blank):
        return deleted
    if len(as_added.minus(stored)) < len(as_added):
        return deleted.minus(blank).plus(as_added)
    for file in files:
        is_table = DELTA_LOG in run.data.reservations.locate(file).names()
        if not is_table and (run.options.reading.input_format or split_suffixes(file)[0]) not in _LABELLING:
            cure = "Give them as N-Triples (.nt), with the labels that `sorites decompress` writes."
            raise InputError(f"Triples with blank nodes cannot be deleted through this file. {cure}", file)
    return deleted
