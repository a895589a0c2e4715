"""Brings aggregates up to date. Only the groups that have gained or lost a member are computed again."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from sorites.pipelines.core.engine import Rows
from sorites.pipelines.core.maintenance.difference import Difference
from sorites.pipelines.core.maintenance.overdeletion import NotIncremental
from sorites.pipelines.core.maintenance.strata import Maintenance
from sorites.pipelines.core.values.aggregation import aggregated
from sorites.rules.planning import deletion
from sorites.rules.planning.deletion import LOST
from sorites.rules.planning.lowering import Aggregation
from sorites.rules.program import Atom, Clause

_OUT_OF_ORDER = "an aggregate may depend on a result that comes after it"


def maintain_aggregates(maintenance: Maintenance[Rows]) -> None:
    """Layer by layer, in the order of the plan. Data that needs another order, or has none, is left to a new run."""
    layers = [[step for step in layer if isinstance(step, Aggregation)] for layer in maintenance.plan.layers]
    done: list[Aggregation] = []
    for layer in layers:
        members = maintenance.differences
        results = {s.filled: _changed(s, maintenance, c) for s in layer if (c := members.get(s.members.relation))}
        done += layer
        if any(results.values()):
            gained = {name: change.gained for name, change in results.items()}
            changed = maintenance.apply(gained, {name: change.lost for name, change in results.items()})
            if any(step.members.relation in changed for step in done):
                raise NotIncremental(_OUT_OF_ORDER)
    for position, layer in enumerate(layers):
        if _influences((step for later in layers[position:] for step in later), layer, maintenance):
            raise NotIncremental(_OUT_OF_ORDER)


def _changed(step: Aggregation, maintenance: Maintenance[Rows], members: Difference[Rows]) -> Difference[Rows]:
    engine, facts = maintenance.engine, maintenance.model.true
    results = Atom(step.filled, (*step.groups, *deletion.any_row("", 2).terms))
    if step.groups:
        groups, changed = Atom("groups", step.groups), {step.members.relation: members.gained.beside(members.lost)}
        facts = {**facts, groups.relation: engine.query(Clause("", groups, (step.members,)), changed)}
        rows, old = (engine.query(Clause("", atom, (groups, atom)), facts) for atom in (step.members, results))
    else:
        rows, old = (facts.get(atom.relation, engine.empty) for atom in (step.members, results))
    return Difference.between(old, aggregated(step, engine, maintenance.data, rows))


def _influences(sources: Iterable[Aggregation], targets: Sequence[Aggregation], maintenance: Maintenance[Rows]) -> bool:
    """Whether a result takes part in deriving a member, which it could then keep alive though its cause is gone."""
    facts, members = maintenance.model.true, [step.members for step in targets]
    clauses = deletion.overdeleting(deletion.leading_to(members, maintenance.plan.clauses), blocking=LOST)
    results = {LOST + step.filled: facts[step.filled] for step in sources if step.filled in facts}
    reached = maintenance.auxiliary.saturate((replace(c, negated=()) for c in clauses), facts, results, {})
    return any(len(reached.get(LOST + atom.relation, ())) for atom in members)
