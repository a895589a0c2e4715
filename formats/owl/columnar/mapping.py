"""Maps the trees of a block to triples, a level and a construct at a time, from the innermost out."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from sorites.formats.io.numbering import Numbering
from sorites.formats.owl.columnar.constructs import AXIOMS, CONNECTIVES, IRI, KIND, RESTRICTIONS, SORT
from sorites.formats.owl.columnar.tokens import Vocabulary
from sorites.formats.owl.columnar.trees import Mask, Positions, Trees
from sorites.formats.owl.expressions import ENTITIES
from sorites.formats.owl.graph import DECLARED_AS, Description, blank_labels
from sorites.formats.owl.terms import BUILT_IN, LABEL, TYPE
from sorites.formats.rdf.terms import COLUMNS, owl, rdf

_NAMES = list(KIND)


class Mapping:
    """It remembers the declarations and expressions that it has written, as `Graph` does."""

    def __init__(self, vocabulary: Vocabulary, annotations: bool) -> None:
        self.vocabulary = vocabulary
        self._annotations = annotations
        self._declared = {sort: np.zeros(0, bool) for sort in DECLARED_AS}
        self._written = Numbering()

    def __len__(self) -> int:
        return len(self.vocabulary.kinds) + self._written.size

    def triples(self, trees: Trees, lines: Mask) -> Iterator[pl.DataFrame]:
        """The triples of the chosen `lines`."""
        chosen = lines.take(trees.lines)
        # Each node's term, as a position in `_terms`. The expressions of this block follow the vocabulary there.
        self._terms, self._term_of = self.vocabulary.terms, trees.tokens.astype(np.intp)
        steps = trees.levels.take(trees.constructs).astype(np.uint16) * len(KIND) + trees.kinds.take(trees.constructs)
        live = chosen.take(trees.constructs)
        for step in np.flatnonzero(np.bincount(steps[live]))[::-1]:
            at, name = np.flatnonzero((steps == step) & live), _NAMES[step % len(KIND)]
            nodes, firsts = trees.constructs[at], trees.firsts[at]
            if name in RESTRICTIONS:
                yield from self._restrictions(RESTRICTIONS[name], nodes, firsts)
            elif name in CONNECTIVES:
                yield from self._connectives(CONNECTIVES[name], nodes, firsts, trees.counts[at])
            elif name in ENTITIES:
                entities = self._undeclared(ENTITIES[name], self._term_of[firsts], again=True)
                yield _frame(entities, TYPE, DECLARED_AS[ENTITIES[name]])
            elif name in AXIOMS:
                yield self._axioms(name, firsts)
        iris = np.flatnonzero(chosen & (trees.kinds == IRI))
        tokens, sorts = self._term_of[iris], trees.sorts[iris]
        for sort, kind in DECLARED_AS.items():
            entities = self._undeclared(sort, tokens[sorts == SORT[sort]])
            for namespace in BUILT_IN:
                entities = entities.filter(~entities.str.starts_with(namespace))
            yield _frame(entities, TYPE, kind)

    def _undeclared(self, sort: str, tokens: Positions, again: bool = False) -> pl.Series:
        """A declaration is written `again`, because a built-in name is not declared by its use."""
        declared = self._declared[sort]
        declared = self._declared[sort] = np.pad(declared, (0, len(self.vocabulary.kinds) - len(declared)))
        new = tokens if again else np.unique(tokens[~declared.take(tokens)])
        declared[new] = True
        return self._terms.gather(new)

    def _axioms(self, name: str, firsts: Positions) -> pl.DataFrame:
        parts = (p if isinstance(p, str) else self._terms.gather(self._term_of[firsts + p]) for p in AXIOMS[name])
        triples = _frame(*parts)
        return triples.filter(predicate=LABEL) if name == "AnnotationAssertion" and not self._annotations else triples

    def _restrictions(self, predicate: str, nodes: Positions, firsts: Positions) -> Iterator[pl.DataFrame]:
        pairs, which = np.unique(self._term_of[firsts] << 32 | self._term_of[firsts + 1], return_inverse=True)
        roles, fillers = self._terms.gather(pairs >> 32), self._terms.gather(pairs & 0xFFFFFFFF)
        description = [(TYPE, owl("Restriction")), (owl("onProperty"), "{}"), (predicate, "{}")]
        labels, new = self._name(nodes, which, description, roles, fillers)
        labels = labels.gather(new)
        yield _frame(labels, TYPE, owl("Restriction"))
        yield _frame(labels, owl("onProperty"), roles.gather(new))
        yield _frame(labels, predicate, fillers.gather(new))

    def _connectives(
        self, predicate: str, nodes: Positions, firsts: Positions, counts: Positions
    ) -> Iterator[pl.DataFrame]:
        owners = np.arange(len(nodes)).repeat(counts)
        operands = self._terms.gather(
            self._term_of[(firsts - counts.cumsum() + counts)[owners] + np.arange(len(owners))]
        )
        # Each list is sorted, and has no member twice.
        _, order = np.unique(owners << 32 | operands.rank("dense").to_numpy(), return_index=True)
        owners, operands = owners[order], operands.gather(order)
        lists = pl.DataFrame({"owner": pl.Series(owners).set_sorted(), "operand": operands})
        joined = lists.group_by("owner", maintain_order=True).agg("operand")["operand"].list.join("', '")
        description: Description = [(TYPE, owl("Class")), (predicate, ["{}"])]
        labels, new = self._name(nodes, np.arange(len(nodes)), description, joined)
        stems = labels.gather(new)
        yield _frame(stems, TYPE, owl("Class"))
        yield _frame(stems, predicate, stems + "p1n0")

        is_new = np.zeros(len(nodes), bool)
        is_new[new] = True
        at = np.flatnonzero(is_new[owners])
        owners = owners[at]
        starts = np.diff(owners, prepend=-1) > 0
        places = np.arange(len(at)) - np.flatnonzero(starts)[starts.cumsum() - 1]
        cells = pl.select(pl.format("{}p1n{}", labels.gather(owners), pl.Series(places))).to_series()
        yield _frame(cells, rdf("first"), operands.gather(at))
        rests = pl.when(pl.Series(np.roll(starts, -1))).then(pl.lit(rdf("nil"))).otherwise(cells.shift(-1))
        yield _frame(cells, rdf("rest"), pl.select(rests).to_series())

    def _name(
        self, nodes: Positions, which: Positions, description: Description, *parts: pl.Series
    ) -> tuple[pl.Series, Positions]:
        """The labels of expressions, whose `parts` fill the gaps in a description, and which have not been written."""
        texts = pl.select(pl.format(repr(description), *parts).cast(pl.Binary)).to_series()
        labels = pl.Series(blank_labels(texts.to_list()), dtype=pl.String)
        self._term_of[nodes] = len(self._terms) + which
        self._terms = pl.concat([self._terms, labels], rechunk=False)
        return labels, self._written.add(labels)[1]


def _frame(*parts: pl.Series | str) -> pl.DataFrame:
    return pl.DataFrame(dict(zip(COLUMNS, parts, strict=True)))
