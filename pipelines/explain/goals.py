"""Parses the triple or fact that a user wants a proof of, and adds the rules that a classification needs to conclude
it.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from sorites.errors import UsageError
from sorites.formats.io.options import ReadOptions
from sorites.formats.rdf.iris import BadTerm
from sorites.formats.rdf.prefixes import OBO, Prefixes
from sorites.formats.rdf.rdflib_graphs import is_node, term_of
from sorites.formats.rdf.statements import text_of
from sorites.formats.rdf.terms import Triple, owl, rdfs
from sorites.formats.rdf.turtle_lexer import fault_in
from sorites.rules.program import RDF_TYPE, STANDARD_PREFIXES, TRIPLE, Atom, Program, is_internal
from sorites.rules.sets.loading import built_in_file

# The relations in which el-entailments.dlog is told of a goal, and concludes triples.
ASKED, ENTAILED = "el/asked", "el/entailed"
# By their words in Manchester syntax.
_EL_PREDICATES = {"Type": RDF_TYPE, "SubClassOf": rdfs("subClassOf"), "EquivalentTo": owl("equivalentClass")}
_OBO_ID = re.compile(r"([A-Za-z]\w*):([A-Z]?[0-9]+)")
_FACT = re.compile(r"([^\W\d]\w*)\s*\((.*)\)", re.DOTALL)
_DELIMITED = r""""(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|<[^<>]*>|\\."""
_TRIPLE_TERM = rf"""(?:<<\((?:{_DELIMITED}|[^"'<>()\\])*)+\)>>(?:\s*\)>>)*"""
_TERM = re.compile(rf"""\s*({_TRIPLE_TERM}|(?:{_DELIMITED}|[^\s,"'<>\\])+)\s*,?""")


def parse_goal(goal: str | Sequence[str], program: Program, options: ReadOptions, of_input: Mapping[str, str]) -> Atom:
    """A triple as Turtle writes it, three such terms or terms of rdflib, or a fact `name(term, ...)`.

    The prefixes of the rules come before those `of_input`.
    """
    relation, texts = TRIPLE, list(goal)
    if isinstance(goal, str):
        text = re.sub(r"(?<!\\)\.\Z", "", goal.strip()).rstrip()
        if fact := _FACT.fullmatch(text):
            relation, text = fact[1], fact[2]
        texts = _TERM.findall(text) if not _TERM.sub("", text) else []
    if relation != TRIPLE and (relation not in program.arities or is_internal(relation)):
        raise UsageError(f"the rules have no relation called {relation!r}.")
    if len(texts) != program.arities[relation]:
        form = "a triple is three terms, as in '<http://example.org/ada> a owl:Thing'"
        wanted = form if relation == TRIPLE else f"{relation} takes {program.arities[relation]} terms"
        raise UsageError(f"cannot explain {goal!r}: {wanted}.")
    prefixes = {**Prefixes(of_input).namespaces, **program.prefixes}
    return Atom(relation, tuple(_term(text, prefixes, options) for text in texts))


def _term(given: object, prefixes: Mapping[str, str], options: ReadOptions) -> str:
    import pyoxigraph as ox

    if is_node(given):
        try:
            return term_of(given, options)
        except BadTerm as error:
            raise UsageError(f"cannot explain it: {error}") from None
    if (text := str(given)) == "a" or text in _EL_PREDICATES:
        return _EL_PREDICATES.get(text, RDF_TYPE)
    if (obo_id := _OBO_ID.fullmatch(text)) and obo_id[1] not in prefixes:
        return f"<{OBO}{obo_id[1]}_{obo_id[2]}>"
    if fault := fault_in(text.encode(errors="replace")):
        raise UsageError(f"cannot explain it: {fault}")
    declared = "".join(f"PREFIX {name}: <{iri}>\n" for name, iri in {**STANDARD_PREFIXES, **prefixes}.items())
    try:
        statement = f"{declared}_:s <a:p> {text}\n."
        quads = list(ox.parse(statement, ox.RdfFormat.TURTLE, base_iri=options.base, lenient=options.lenient))
    except SyntaxError:
        quads = []
    if len(quads) != 1 or text.startswith(("[", "(")):
        advice = "Write an IRI as <http://...>, or with a prefix that the input or a rule file declares."
        raise UsageError(f"cannot explain it: {text} is not a term. {advice}")
    return text_of(quads[0].object)


def for_classification(program: Program, goal: Atom | None) -> tuple[Program, Atom | None]:
    """The EL rules with those that conclude the goal, or with constraints if there is none."""
    rule_set = next(rule.origin for rule in program.rules if rule.origin.classifies)
    if goal is None:
        return replace(program, rules=(*program.rules, *built_in_file("el-clashes", rule_set).rules)), None
    if goal.relation != TRIPLE:
        return program, goal
    subject, _, object_ = require_el_triple(goal)
    # Both ways round, for an equivalence.
    facts = *program.facts, Atom(ASKED, (subject, object_)), Atom(ASKED, (object_, subject))
    rules = *program.rules, *built_in_file("el-entailments", rule_set).rules
    return replace(program, rules=rules, facts=facts), Atom(ENTAILED, goal.terms)


def require_el_triple(goal: Atom) -> Triple:
    subject, predicate, object_ = map(str, goal.terms)
    if predicate not in _EL_PREDICATES.values():
        raise UsageError("a classification explains triples of rdfs:subClassOf, owl:equivalentClass and rdf:type.")
    return subject, predicate, object_
