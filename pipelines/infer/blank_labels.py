"""For `--inferred-only`: gives blank nodes the labels that the input has for them, so that the two can be joined."""

from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from sorites.formats.rdf.graphs import columns_for
from sorites.formats.rdf.rdflib_graphs import is_graph
from sorites.formats.rdf.triple_terms import START, WITH_BLANK_NODE, blank_nodes_in, relabelled
from sorites.formats.sources import documents, is_path
from sorites.pipelines.runtime.run import Run

# The labels that the readers make up: for a node that has none, or one that N-Triples cannot hold.
_MADE_UP = r"\A_:(?:anon[0-9]+|e[0-9a-f]{16,}\w*|x-[0-9a-f]+|u[0-9a-f]{16}_.*)\z"
_MOST_LABELS = 2_000_000
_CURE = "Without --inferred-only the output has the input too, under the same labels."


def with_labels_of_input(run: Run, sources: Sequence[Any], given: Mapping[str, Any], inferred: Any) -> Any:
    """With several documents, the run has put a prefix before each label. It goes where the label alone is unique."""
    # `to_rdflib` gives a graph's own nodes back.
    if not len(inferred) or any(not is_path(source) and is_graph(source) for source in sources):
        return inferred
    if (ours := _blank_nodes(run, inferred)) is not None and ours.is_empty():
        return inferred
    inputs = documents(run.data.reservations.locate, sources, run.options.reading)
    scopes = (len({document.scope for document in inputs}) > 1) + any(f.endswith(".zip") for f in run.data.notes.files)
    if ours is None or (known := _blank_nodes(run, given[run.input]) if scopes else ours) is None:
        run.monitor.warn(f"there are too many blank nodes to check that they have the input's labels. {_CURE}")
        return inferred
    node, label = pl.col("node"), pl.col("label")
    quoting, known, ours = ours.filter(ours.str.starts_with(START)).unique(), _nodes_in(known), _nodes_in(ours)
    nodes = pl.concat([known, ours]).unique().to_frame("node")
    nodes = nodes.with_columns(label=node.str.replace(rf"\A_:(?:f[0-9]+_){{0,{scopes}}}", "_:"))
    is_unique = label.is_unique() & (~label.is_in(node.implode()) | (label == node))
    nodes = nodes.with_columns(usable=is_unique & ~label.str.contains(_MADE_UP)).filter(node.is_in(ours.implode()))
    if len(lost := nodes.filter(~pl.col("usable"))):
        run.monitor.warn(
            f"some conclusions cannot be joined to the input, because they are about blank nodes that have no label "
            f"there, or the same one in several files: {len(lost):,}, such as {lost['node'].min()!s}. {_CURE} "
            "--named-only leaves out the conclusions about class expressions."
        )
    if (changes := nodes.filter(pl.col("usable"), node != label).drop("usable")).is_empty():
        return inferred
    if len(quoting):
        new = dict(changes.iter_rows())
        terms = [relabelled(term, lambda old: new.get(old, old)) for term in quoting]
        changes = pl.concat([changes, pl.DataFrame({"node": quoting, "label": terms}).filter(node != label)])
    if run.passes and run.passes.blocks:
        return inferred.relabelled(dict(changes.iter_rows()))
    return run.engine.substitute(
        inferred, len(columns_for(run.options.reading)), run.engine.rows(run.data.encode(changes))
    )


def _nodes_in(terms: pl.Series) -> pl.Series:
    is_triple = terms.str.starts_with(START)
    inner = [node for term in terms.filter(is_triple) for node in blank_nodes_in(term)]
    return pl.concat([terms.filter(~is_triple), pl.Series(terms.name, inner, pl.String)])


def _blank_nodes(run: Run, rows: Any) -> pl.Series | None:
    """With the triple terms that have any. None if they are too many."""
    if run.passes and run.passes.blocks:
        found: pl.Series | None = rows.blank_nodes(_MOST_LABELS)
        return found
    table = run.engine.table(rows, len(columns_for(run.options.reading)))
    if len(blanks := run.engine.rows(run.data.terms_matching(WITH_BLANK_NODE, [table]))) > _MOST_LABELS:
        return None
    return (
        run.data.to_polars(run.engine.table(blanks, 1), ["node"])["node"] if len(blanks) else pl.Series(dtype=pl.String)
    )
