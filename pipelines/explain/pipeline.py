"""Finds and prints a proof. It evaluates the rules again for that, so runs that need no proof pay nothing."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from sorites.errors import UsageError
from sorites.formats.rdf.rdflib_graphs import blank_nodes, is_node
from sorites.kernel.storage.relation import Relation
from sorites.pipelines.backends.local.data import LocalData
from sorites.pipelines.explain.goals import ENTAILED, for_classification, parse_goal
from sorites.pipelines.explain.prover import INPUT, Prover
from sorites.pipelines.explain.tree import proof_lines
from sorites.pipelines.runtime.run import Run
from sorites.rules.planning.planner import make_plan
from sorites.rules.program import TRIPLE, Atom, Program
from sorites.rules.syntax.names import Names, atom_text

# In a proof of more lines, the input is hard to find among the steps.
_SCREEN = 30
_UNDEFINED = "is undefined: it hangs on a cycle through negation, and is neither true nor false"


def explain(run: Run, program: Program, given: Mapping[str, Relation], triple: str | Sequence[str] | None) -> str:
    """A proof of `triple` from the rows `given`; with none, of one match of each constraint that has any."""
    data = local_data(run)
    if run.options.reading.graphs:
        raise UsageError("there are no proofs for separate graphs. Ask with the default graph and one other as input.")
    if run.plan.cycled:
        raise UsageError("there are no proofs for rules with RETRACT, since a fact may outlast its premises.")
    goal, names = goal_of(run, program, triple), Names(program.prefixes)
    if program.classifies:
        program, goal = for_classification(program, goal)
    plan = make_plan(program, merge_equal=False)

    def label(fact: Atom) -> str:
        if any(fact.relation == constraint.violations.relation for constraint in plan.constraints):
            return "inconsistency"
        return atom_text(replace(fact, relation=TRIPLE) if fact.relation == ENTAILED else fact, names)

    with run.phase("explain"):
        prover = Prover(plan, data, run.options, given)
        proof, limit = prover.proof(goal), prover.monitor.stopped_by
    if proof:
        lines = proof_lines(proof.roots, proof.why, names, label)[1:]
        inputs = sorted(label(fact) for fact, why in proof.why.items() if why == INPUT)
        if len(lines) >= _SCREEN and inputs:
            lines += ["", "The input that this uses:", *(f"  {fact}" for fact in inputs)]
    elif goal:
        verdict = f"was not derived before {limit} was reached" if limit else "does not follow"
        lines = [f"{label(goal)} {_UNDEFINED if prover.is_undefined else verdict}."]
    else:
        return f"No inconsistency was found before {limit} was reached." if limit else "No inconsistency follows."
    declarations = names.declarations()
    return "\n".join([*declarations, "", *lines] if declarations else lines)


def local_data(run: Run) -> LocalData:
    if not isinstance(run.data, LocalData):
        raise UsageError('proofs are found in this process. Run again with the strategy "local" to get one.')
    return run.data


def goal_of(run: Run, program: Program, triple: str | Sequence[str] | None) -> Atom | None:
    if triple is None:
        return None
    if not isinstance(triple, str) and any(map(is_node, triple)):
        # A blank node of an rdflib graph has another label in a run that has several inputs.
        dictionary = local_data(run).dictionary
        blanks = blank_nodes(run.inputs, dictionary.decode(dictionary.matching("^_:")))
        terms: dict[str, str] = {node: term for term, node in blanks.items()}
        triple = [terms.get(part, part) for part in triple]
    return parse_goal(triple, program, run.options.reading, run.data.notes.prefixes)
