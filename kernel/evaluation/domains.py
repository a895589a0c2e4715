"""Chooses one layout for all the runs of a derived relation whose ids are too many to share a word evenly.

Left alone, each run would rank its own ids, and have to be unpacked to meet another. But where each clause copies a
column from a relation that does not change, all the ids that the column can have are known from the start.
"""

from collections.abc import Sequence

import numpy as np

from sorites.kernel.storage.layout import WORD_BITS, Column, Packed, Ranks
from sorites.kernel.storage.relation import EMPTY, Facts, stored
from sorites.rules.program import Clause, Variable


def shared_layout(name: str, clauses: Sequence[Clause], given: Facts, ids: int) -> Packed | None:
    """For a relation that the clauses derive from the `given` facts, whose ids are all below `ids`."""
    writers = [clause for clause in clauses if clause.head.relation == name]
    derived = {clause.head.relation for clause in clauses}
    fixed = {relation: rows for relation, rows in given.items() if relation not in derived}
    arity = len(writers[0].head.terms)
    widths, ranks = [ids.bit_length()] * arity, list[Ranks | None]([None] * arity)
    if sum(widths) <= WORD_BITS or given.get(name, EMPTY).runs:
        return None
    # Searches are by the first columns, so ranks cost least in the last.
    for position in reversed(range(arity)):
        domains = [found for clause in writers if (found := _domain(clause, position, fixed)) is not None]
        if len(domains) == len(writers):
            ranks[position] = ranked = Ranks(np.concatenate(domains), ids)
            widths[position] = len(ranked.ids).bit_length()
            if sum(widths) <= WORD_BITS:
                return Packed(tuple(widths), tuple(ranks))
    return None


def _domain(clause: Clause, position: int, fixed: Facts) -> Column | None:
    term = stored(clause.head.terms)[position]
    if not isinstance(term, Variable):
        return np.array([term], np.uint32)
    atoms = [atom for atom in clause.body if term in atom.terms and fixed.get(atom.relation, EMPTY).runs]
    if not atoms:
        return None
    atom = min(atoms, key=lambda atom: len(fixed[atom.relation]))
    return np.concatenate([run.column(stored(atom.terms).index(term)) for run in fixed[atom.relation].runs])
