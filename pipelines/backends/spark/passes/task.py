"""What executors do to a block: apply the streamed clauses in a pass, and sort out its triples after the merge."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from sorites.dictionary.blocks import Block, Origin
from sorites.dictionary.local import kinds_of
from sorites.kernel.evaluation.fixpoint import saturate
from sorites.kernel.evaluation.join import Bindings, holds
from sorites.kernel.storage.relation import EMPTY, Facts, Relation
from sorites.pipelines.backends.spark.blocks.cells import Cell, Kind
from sorites.pipelines.backends.spark.blocks.merging import block_of, with_samples
from sorites.pipelines.backends.spark.blocks.patterns import Patterns, positions_in
from sorites.rules.planning.streaming import Pattern
from sorites.rules.program import TRIPLE, Call, Clause

# A block that grows beyond this many triples is begun again in halves.
MOST_TRIPLES = 3_000_000


class _Outgrown(Exception):
    pass


@dataclass
class _Limit:
    """A `Watcher` for the kernel."""

    rows: float

    def growing(self, clause: Clause, size: int) -> None:
        if size > self.rows:
            raise _Outgrown

    def round_done(self, by_clause: Mapping[Clause, int], sizes: Mapping[str, int]) -> bool:
        return True


class BlockRules:
    """One pass. The constants of `clauses` and the values of `schema` are positions in `terms`.

    It copies out the triples that the strategy needs: conclusions that match the `cached` patterns, whose stated
    matches it has already, and all triples that match the `demanded` ones.
    """

    def __init__(
        self,
        clauses: Sequence[Clause],
        terms: pl.Series,
        schema: Mapping[str, NDArray[np.uint32]],
        cached: Collection[Pattern],
        demanded: Collection[Pattern],
    ) -> None:
        self.clauses = clauses
        self._terms = terms
        self._schema = schema
        self._cached, self._demanded = Patterns(cached), Patterns(demanded)
        self._most_triples = MOST_TRIPLES

    def __call__(self, cells: Iterable[Cell]) -> Iterator[Cell]:
        schema = {name: Relation.of(list(columns)) for name, columns in self._schema.items()}
        for cell in cells:
            for block in self._closed(cell.block, schema) if self.clauses else [cell.block]:
                inferred = block.origins == Origin.INFERRED
                if self.clauses:
                    yield from with_samples(block)
                    yield Cell(Kind.COUNT, tag=Origin.INFERRED, rows=int(inferred.sum()))
                if (needed := self._demanded.mask(block) | (inferred & self._cached.mask(block))).any():
                    yield Cell.of(block.take(needed), Kind.MATCHES)

    def _closed(self, block: Block, schema: Facts) -> Iterator[Block]:
        """The block with its conclusions. Those of the schema alone are left out, since the strategy has them."""
        terms = pl.concat([self._terms, block.terms])
        numbers = np.arange(len(self._terms), len(terms), dtype=np.uint32)
        shared = positions_in(block.terms, self._terms)
        numbers[shared.drop_nulls().to_numpy()] = shared.is_not_null().arg_true().to_numpy()
        stated, known = Relation.of(list(numbers.take(block.triples))), schema.get(TRIPLE, EMPTY)
        limit = _Limit(len(known) + self._most_triples if len(block) > 1 else float("inf"))
        try:
            facts = saturate(self.clauses, schema, {TRIPLE: stated.minus(known)}, {}, kinds_of(terms), limit)
        except _Outgrown:
            for half in np.array_split(np.arange(len(block)), 2):
                yield from self._closed(block.take(half), schema)
            return
        closed = block_of(terms, stated, facts[TRIPLE].minus(known).minus(stated))
        yield closed.take(np.arange(len(closed)))


def sorted_out(written: Clause | None, noted: Patterns, block: Block) -> Iterator[Cell]:
    """The cells of a merged block, with its counts and copies of the stated triples that are `noted`.

    A conclusion is unwritten unless it passes the filters of `written`, a clause whose head names the three terms.
    """
    origins = block.origins.copy()
    if written:
        origins[(origins == Origin.INFERRED) & ~_passes(written, block)] = Origin.UNWRITTEN
    yield Cell.of(replace(block, origins=origins))
    for origin, count in enumerate(np.bincount(origins).tolist()):
        yield Cell(Kind.COUNT, tag=origin, rows=count)
    if (wanted := (origins == Origin.STATED) & noted.mask(block)).any():
        yield Cell.of(block.take(wanted), Kind.MATCHES)


def _passes(clause: Clause, block: Block) -> NDArray[np.bool_]:
    constants = pl.Series(sorted(map(str, clause.constants)), dtype=pl.String)
    # A constant that the block lacks gets a number that no term has.
    numbers = dict(zip(constants, positions_in(block.terms, constants).fill_null(len(block.terms)), strict=True))
    bindings = Bindings(len(block), dict(zip(clause.head.variables, block.triples, strict=True)))
    test = Call("&&", clause.map_constants(lambda term: int(numbers[term])).filters)
    return holds(test, bindings, kinds_of(block.terms))
