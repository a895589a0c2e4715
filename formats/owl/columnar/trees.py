"""Finds the syntax tree of each line of a block, and checks it against the grammar."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sorites.formats.owl.columnar import constructs
from sorites.formats.owl.columnar.constructs import CLOSING, IRI, OTHER, SORT
from sorites.formats.owl.columnar.tokens import Numbers, Vocabulary

Positions = NDArray[np.intp]
Mask = NDArray[np.bool_]

# The mapping takes a step for each level.
_DEEPEST = 16


class Trees(NamedTuple):
    """The nodes of all lines, level by level, so that the arguments of a construct are neighbours.

    The first five have an entry for each node; `sorts` is what its place asks for. The last three have one for each
    construct: its node, the node of its first argument, and how many arguments it has.
    """

    tokens: Numbers
    kinds: NDArray[np.uint8]
    lines: Positions
    levels: NDArray[np.uint8]
    sorts: NDArray[np.uint8]
    constructs: Positions
    firsts: Positions
    counts: Positions


def parse(tokens: Numbers, counts: Numbers, vocabulary: Vocabulary) -> tuple[Trees, Mask]:
    """The trees, and for each line whether it is empty or one ordinary axiom. Only those lines' trees are of use."""
    kinds = vocabulary.kinds.take(tokens)
    lines = np.arange(len(counts)).repeat(counts)
    depths, ordinary = _depths(kinds, lines, counts)

    nodes = np.flatnonzero(ordinary.take(lines) & (kinds != CLOSING))
    opens = kinds < IRI
    levels = (depths - opens).take(nodes).astype(np.uint8)
    order = levels.argsort(kind="stable")
    nodes, levels = nodes.take(order), levels.take(order)
    tokens, kinds, lines = tokens.take(nodes), kinds.take(nodes), lines.take(nodes)
    # In this order, the nth run of arguments belongs to the nth construct.
    parents, firsts = np.flatnonzero(kinds < IRI), np.flatnonzero(opens.take(nodes - 1))
    arities = np.diff(firsts, append=len(nodes))

    roots = len(nodes) - int(arities.sum())
    outer = kinds.take(parents).repeat(arities)
    places = np.minimum(np.arange(roots, len(nodes)) - firsts.repeat(arities), constructs.MOST_ARGUMENTS - 1)
    sorts = np.concatenate([np.full(roots, SORT["axiom"], np.uint8), constructs.EXPECTED[outer, places]])
    ordinary[lines[~constructs.FITS[kinds, sorts]]] = False
    wanted = constructs.ARITY.take(kinds.take(parents))
    ordinary[lines[parents[(wanted != arities) & (wanted > 0)]]] = False
    ordinary[lines[(levels > 1) & ~vocabulary.plain.take(tokens)]] = False
    return Trees(tokens, kinds, lines, levels, sorts, parents, firsts, arities), ordinary


def _depths(kinds: NDArray[np.uint8], lines: Positions, counts: Numbers) -> tuple[NDArray[np.int32], Mask]:
    """How many constructs of its line are open after each token, and which lines are one tree or none."""
    opens, closes = kinds < IRI, kinds == CLOSING
    running = np.zeros(len(kinds) + 1, np.int32)
    np.cumsum(opens.view(np.int8) - closes.view(np.int8), out=running[1:])
    ends = counts.cumsum(dtype=np.intp)
    depths = running[1:] - running.take(ends - counts).repeat(counts)
    last = np.zeros(len(kinds), bool)
    last[ends[counts > 0] - 1] = True
    odd = (kinds == OTHER) | (depths > _DEEPEST) | (depths < 0) | ((depths == 0) != last) | (last & ~closes)
    odd[:-1] |= opens[:-1] & closes[1:]
    whole = np.ones(len(counts), bool)
    whole[lines[odd]] = False
    return depths, whole
