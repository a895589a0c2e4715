"""Reads a printed proof back, and checks each step against the rules with the naive evaluator."""

import re
from collections import defaultdict
from dataclasses import dataclass, field

import naive
import pyoxigraph as ox

from sorites.rules.builtins.expressions import evaluator
from sorites.rules.builtins.functions import truth
from sorites.rules.program import STANDARD_PREFIXES, TRIPLE, Call
from sorites.rules.syntax.parser import parse

TURTLE = ox.RdfFormat.TURTLE
LINE = re.compile(r"((?:│  |   )*[├└]─ )?(.*?)(?:  \[(?:see \((\d+)\)|([^\]]*))\](?:  \((\d+)\))?)?")


@dataclass
class Node:
    text: str
    see: str | None
    why: str | None
    number: str | None
    below: list = field(default_factory=list)


class PrintedProof:
    def __init__(self, text):
        lines = text.partition("\n\nThe input that")[0].splitlines()
        declared = [line for line in lines if line.startswith("PREFIX ")]
        self.prefixes = "\n".join([*(f"PREFIX {name}: <{iri}>" for name, iri in STANDARD_PREFIXES.items()), *declared])
        self.nodes, path = [], []
        for line in (line for line in lines if line and line not in declared):
            lead, *parts = LINE.fullmatch(line).groups()
            node, path = Node(*parts), path[: len(lead or "") // 3]
            if path:
                path[-1].below.append(node)
            path.append(node)
            self.nodes.append(node)

    def fact(self, node):
        call = re.fullmatch(r"([\w/-]+)\((.*)\)", node.text)
        if call:
            return (call[1], *(str(quad.object) for quad in ox.parse(f"{self.prefixes} _:s <a:p> {call[2]} .", TURTLE)))
        # A number may stand where Turtle wants a node, so all three are read as objects.
        terms = ["rdf:type" if term == "a" else term for term in node.text.split(" ", 2)]
        quads = ox.parse(f"{self.prefixes} _:s <a:p> {' , '.join(terms)} .", TURTLE)
        return (TRIPLE, *(str(quad.object) for quad in quads))

    def check(self, program, given, possible):
        """Returns the root's fact. `possible` are the facts that are true or undefined."""
        numbered = {node.number: node for node in self.nodes if node.number}
        proved = defaultdict(int)
        for node in self.nodes:
            if node.see:
                assert (numbered[node.see].text, node.below) == (node.text, [])
            elif node.why in ("input", "stated with the rules", "about the term"):
                stated = {(fact.relation, *fact.terms) for fact in program.facts}
                fact = self.fact(node)
                assert fact in {"input": given, "stated with the rules": stated}.get(node.why, possible)
                assert not node.below
            elif node.why:
                proved[node.text] += node.text != "inconsistency"
                assert any(
                    self._is_instance(node, rule, possible) for rule in program.rules if rule.name == node.why
                ), node
        assert max(proved.values(), default=0) <= 1
        self._check_no_cycle(numbered)
        return None if self.nodes[0].text == "inconsistency" else self.fact(self.nodes[0])

    def _check_no_cycle(self, numbered):
        waiting, founded = self.nodes[::-1], set()
        while waiting:
            before = len(founded)
            for node in waiting:
                if all(id(need) in founded for need in ([numbered[node.see]] if node.see else node.below)):
                    founded.add(id(node))
            assert len(founded) > before
            waiting = [node for node in waiting if id(node) not in founded]

    def _is_instance(self, node, rule, possible):
        premises = {self.fact(below) for below in node.below if below.why or below.see}
        tests = [below.text for below in node.below if not (below.why or below.see)]
        for binding in naive.matches(rule.body, premises, {}):
            for bind in rule.binds:
                binding.setdefault(bind.variable, _value(bind.expression, binding))
            head = rule.head and _ground(rule.head, binding)
            if (
                (head is None if node.text == "inconsistency" else head == self.fact(node))
                and premises == {_ground(atom, binding) for atom in rule.body}
                and all(_value(bind.expression, binding) == binding[bind.variable] is not None for bind in rule.binds)
                and all(truth(_value(test, binding)) for test in rule.filters)
                and not any(_has_match(no, binding, possible) for no in rule.negations)
                and self._shows(tests, rule, binding)
            ):
                return True
        return False

    def _shows(self, tests, rule, binding):
        """Whether the printed tests, read by the rule parser, are the rule's own with these values."""
        if len(tests) != len(rule.binds) + len(rule.filters) + len(rule.negations):
            return False
        if rule.origin.name:
            return True
        wanted = [
            *(Call("sameTerm", (_filled(bind.expression, binding), binding[bind.variable])) for bind in rule.binds),
            *(_filled(test, binding) for test in rule.filters),
        ]
        texts = [re.sub(r"^BIND\((.*) AS (.*)\)$", r"FILTER(sameTerm(\1, \2))", text) for text in tests]
        texts = [re.sub(r"^NOT ([^ (]+) ([^ (]+) ([^ (]+)$", r"NOT [\1, \2, \3]", text) for text in texts]
        (shown,) = parse(f"{self.prefixes} :- {', '.join(['any(1)', *texts])} .", "proof").rules
        negated = [[_ground(atom, _outer(no, binding)) for atom in no.atoms] for no in rule.negations]
        return list(shown.filters) == wanted and negated == [
            [_ground(a, {}) for a in no.atoms] for no in shown.negations
        ]


def _ground(atom, binding):
    return (atom.relation, *(binding.get(term, term) for term in atom.terms))


def _filled(expression, binding):
    if isinstance(expression, Call):
        return Call(expression.function, tuple(_filled(argument, binding) for argument in expression.arguments))
    return binding.get(expression, expression)


def _value(expression, binding):
    return evaluator(_filled(expression, binding), {})(())


def _outer(negation, binding):
    return {variable: term for variable, term in binding.items() if variable not in negation.local}


def _has_match(negation, binding, facts):
    return any(True for _ in naive.matches(negation.atoms, facts, _outer(negation, binding)))
